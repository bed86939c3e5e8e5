"""Per-output noise on tables of salaries, against the default time limit."""

import leakbound as lb
from benchmarks.harness import heading, in_own_process, row, seconds
from benchmarks.waits import scenarios

_DEFAULT_LIMIT = 60
_DISTORTION = 5000


def _search(step, options):
    """The gap, and the gain over additive noise. No step means the three salaries."""
    scenario = scenarios.twelve(step=step) if step else scenarios.three()
    best = lb.optimize(scenario, _DISTORTION, mechanism="per-output", **options)
    additive = lb.analyze(scenario, noise=best.noise.otherwise).average_entropy
    return best.gap, best.entropy - additive


def per_output():
    heading("problem", "time", "share of 60 s", "memory", "gain over additive", "gap")
    for name, step, options in (
        ("three salaries, worst input, to 1e-3", None, {"against": "worst", "tolerance": 1e-3}),
        ("three salaries, average, to 0.02", None, {"tolerance": 0.02}),
        ("twelve, step 1,000, worst input, to 1e-4", 1000, {"against": "worst", "tolerance": 1e-4}),
        ("twelve, step 100: one rule", 100, {}),
    ):
        spent, megabytes, (gap, gain) = in_own_process(_search, step, options)
        share = f"{spent / _DEFAULT_LIMIT:.2f}"
        row(name, seconds(spent), share, f"{megabytes:.0f} MB", f"{max(gain, 0):.4f}", f"{gap:.1e}")


SUITES = {"per-output": per_output}
