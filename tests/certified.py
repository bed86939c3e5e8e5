"""Random small searches, and the checks that every answer to one must pass."""

import tempfile
from fractions import Fraction
from pathlib import Path

import pytest

import brute
import generate
import leakbound as lb

GAINS = [
    ({}, None, None),
    ({"property": "y % 2"}, lambda w, y: w == y % 2, lambda ys: [0, 1]),
    ({"within": 1}, lambda w, y: abs(w - y) <= 1, lambda ys: ys),
    (
        {"gain": "1 / (1 + abs(guess - y))", "guesses": [-1, 2]},
        lambda w, y: Fraction(1, 1 + abs(w - y)),
        lambda ys: [-1, 2],
    ),
]


class Case:
    """A random small scenario, and the brute-force objective of any noise on it."""

    def __init__(self, rng, alphas, scales=(1, 1, 1, 2, 3)):
        self.parties = {
            "x": generate.party(rng, "attacker", 3),
            "y": generate.party(rng, "target", 5),
        }
        self.parties["z"] = generate.party(rng, "spectator", 3)
        body = rng.choice(
            [
                "x + y + z",
                "x*y + z",
                "y*z - x",
                "max(x, y) + z",
                "y + x*z",
                "(y + z) // 2 * x",
                "y*y + x",
            ]
        )
        self.scale, self.alpha = rng.choice(scales), rng.choice(alphas)
        self.function = f"{self.scale} * ({body})"
        keys, self.gain, guesses = rng.choice(GAINS[:2] if abs(self.alpha - 1) < 1e-3 else GAINS)
        self.guesses = guesses and guesses(brute.domain(self.parties["y"]))
        self.scenario = lb.Scenario(self.function, self.parties, alpha=self.alpha, **keys)
        self.options = {
            "distortion": rng.randint(0, 3 * self.scale) if self.scale < 9 else rng.randint(5, 25),
            "against": rng.choice(["average", "worst"]),
            "mechanism": rng.choice(["additive", "additive", "per-output"]),
            "unbiased": rng.random() < 0.3,
            "max_variance": rng.choice([None, None, 0.4 * self.scale**2, 1.5 * self.scale]),
        }

    def __repr__(self):
        return f"{self.function} {self.alpha} {self.options} {self.scenario.within} {self.parties}"

    def objective(self, rule):
        def channel(output):
            return brute.additive(rule(output))(output)

        rows = brute.by_input(
            self.function, self.parties, self.alpha, channel, self.gain, self.guesses
        )
        return brute.average(rows) if self.options["against"] == "average" else brute.worst(rows)

    def gained_tables(self):
        for attack, chance in brute.draws(self.parties, "attacker"):
            table = brute.joint(self.function, self.parties, attack)
            if self.gain:
                table = {
                    output: {
                        w: sum(self.gain(w, *t) * p for t, p in column.items())
                        for w in self.guesses
                    }
                    for output, column in table.items()
                }
            if chance or self.options["against"] == "worst":
                yield table

    def allowed_near(self, rng, noise):
        """A random allowed noise, at a random distance from this one."""
        reach, cap = self.options["distortion"], self.options["max_variance"]
        other = generate.noise(rng, reach) if reach else {0: 1}
        if self.options["unbiased"]:
            other = {k: (other.get(k, 0) + other.get(-k, 0)) / 2 for k in range(-reach, reach + 1)}
        square = sum(k * k * p for k, p in other.items())
        if cap is not None and square > cap:
            other = {k: p * Fraction(cap) / square for k, p in other.items() if k}
            other[0] = 1 - sum(other.values())
        share = rng.choice([1, Fraction(1, 10), Fraction(1, 1000)])
        return {
            k: share * other.get(k, 0) + (1 - share) * Fraction(noise.get(k, 0))
            for k in {*other, *noise}
        }


def rule_of(noise):
    return noise.rule if isinstance(noise, lb.PerOutputNoise) else lambda output: noise


def check(case, rng, must_close=True, **more):
    options = case.options
    best = lb.optimize(case.scenario, **options, **more)
    rule = rule_of(best.noise)
    assert best.entropy == pytest.approx(case.objective(rule), abs=1e-9)
    assert best.gap_is_closed or not must_close
    assert best.noise.distortion <= options["distortion"]
    for output in range(-300, 300) if options["mechanism"] == "per-output" else [0]:
        assert not (options["unbiased"] and rule(output).mean)
        assert (
            options["max_variance"] is None or rule(output).mean_square <= options["max_variance"]
        )
    for _ in range(4):
        rivals = {}

        def rival(output, rivals=rivals):
            key = output if options["mechanism"] == "per-output" else None
            return rivals.setdefault(key, case.allowed_near(rng, rule(output)))

        assert case.objective(rival) <= best.upper_bound + 1e-12
    with tempfile.TemporaryDirectory() as folder:
        best.save(Path(folder, "noise.json"))
        checked = lb.verify(case.scenario, Path(folder, "noise.json"))
    assert checked.is_valid, checked.reason
    assert checked.upper_bound >= best.entropy
    assert checked.not_checked or checked.upper_bound <= best.upper_bound + 1e-8
    return best
