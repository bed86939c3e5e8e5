"""The average over 30 attacker inputs, which is not convex, against the default time limit."""

from functools import partial

import leakbound as lb
from benchmarks import scenarios
from benchmarks.harness import heading, row, seconds, timed

_DEFAULT_LIMIT = 60


def _example1_with_linear_priors():
    """Its outputs neither look alike nor are symmetric."""
    parties = {
        "x": lb.Party("attacker", range=(1, 30)),
        "y": scenarios.linear("target", 30),
        "z": scenarios.linear("spectator", 30),
    }
    return lb.Scenario("x*(2*y + z) + 2*z", parties)


def averages():
    heading("problem", "distortion", "time", "share of 60 s", "bits", "gain over uniform", "gap")
    for name, scenario, distortion, options in (
        ("Example 1", scenarios.example1(), 10, {}),
        ("Example 1", scenarios.example1(), 20, {}),
        ("Example 1, alpha = 2", scenarios.example1(), 10, {"alpha": 2}),
        ("Example 5 with any input", scenarios.example5("uniform"), 10, {}),
        (
            "Example 1, linear priors, to 0.02",
            _example1_with_linear_priors(),
            10,
            {"tolerance": 0.02},
        ),
    ):
        spent, best = timed(partial(lb.optimize, scenario, distortion, **options), budget=0)
        gain = max(best.entropy - best.entropy_with_uniform_noise, 0)
        row(
            name,
            distortion,
            seconds(spent),
            f"{spent / _DEFAULT_LIMIT:.2f}",
            f"{best.entropy:.6f}",
            f"{gain:.4f}",
            f"{best.gap:.1e}",
        )


SUITES = {"averages": averages}
