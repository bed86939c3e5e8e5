"""Regret, guarantees and forbidden values on random scenarios, against brute force and an LP."""

import itertools
import math
import random
import re
from dataclasses import replace
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from joint_program import Allowed, least_ratio, least_regret
from scipy.optimize import minimize

import brute
import generate
import leakbound as lb
from leakbound.solvers.formulation.banded_size import BandedSize

BODIES = ["x + y + z", "x*y + z", "y*z - x", "max(x, y) + z", "(y + z) // 2", "y + x*z"]
ORDERS = [math.inf, math.inf, 0.5, 0.95, 1, 1.05, 2, 30]


class Case:
    """One scenario, measured by brute force."""

    def __init__(self, function, parties, alpha, against, is_parity=False):
        self.function, self.parties, self.alpha, self.against = function, parties, alpha, against
        self.is_parity = is_parity
        keys = {"property": "y % 2"} if is_parity else {}
        self.scenario = lb.Scenario(function, parties, alpha=alpha, **keys)

    def informed(self):
        parties = self.parties | {"z": self.parties["z"] | {"role": "attacker"}}
        return Case(self.function, parties, self.alpha, "worst", self.is_parity)

    def tables(self):
        """Each attacker input's chance, and its table of outputs and guesses."""
        for attack, chance in brute.draws(self.parties, "attacker"):
            table = {}
            for output, column in brute.joint(self.function, self.parties, attack).items():
                for (y,), mass in column.items():
                    row, guess = table.setdefault(output, {}), y % 2 if self.is_parity else y
                    row[guess] = row.get(guess, 0) + mass
            if chance or self.against == "worst":
                yield chance, table

    def entropy(self, rule):
        gain, guesses = (lambda w, y: w == y % 2, [0, 1]) if self.is_parity else (None, None)

        def channel(output):
            return brute.additive(rule(output))(output)

        rows = brute.by_input(self.function, self.parties, self.alpha, channel, gain, guesses)
        return brute.average(rows) if self.against == "average" else brute.worst(rows)


class Task:
    """A random small call of `optimize`."""

    def __init__(self, seed, orders=(math.inf,), opponents=("worst",), mechanisms=None):
        rng = self.rng = random.Random(seed)
        sizes = {"x": ("attacker", 2), "y": ("target", 4), "z": ("spectator", 3)}
        parties = {name: generate.party(rng, *size) for name, size in sizes.items()}
        scale = rng.choice([1, 1, 1, 2, 10])
        function, against = f"{scale} * ({rng.choice(BODIES)})", rng.choice(opponents)
        self.cases = [Case(function, parties, rng.choice(orders), against, rng.random() < 0.3)]
        mechanism = rng.choice(mechanisms or ["additive", "per-output"])
        self.options = {"against": against, "mechanism": mechanism, "unbiased": rng.random() < 0.3}
        if rng.random() < 0.6:
            self.options["robust"] = True
            self.cases.append(self.cases[0].informed())
        if rng.random() < 0.4:
            changed = parties | {"y": parties["y"] | {"prior": "linear"}}
            self.cases.append(Case(function, changed, rng.choice(orders), against, True))
            self.options["also"] = [self.cases[-1].scenario]

        rows = [
            [
                brute.python_value(function, {"x": x, "y": y, "z": z})
                for y in brute.domain(parties["y"])
            ]
            for x, z in itertools.product(brute.domain(parties["x"]), brute.domain(parties["z"]))
        ]
        pairs = {(a, b) for row in rows for a in row for b in row if a != b}
        outputs = {output for row in rows for output in row}
        distortion = rng.randint(1, 3 * scale)
        longest = max((a - b for a, b in pairs), default=0)
        if 0 < longest <= 20 and (rng.random() < 0.5 or len(self.cases) == 1):
            distortion = rng.randint(longest // 2, longest + 3)
            self.options["epsilon"] = rng.choice([0, 0.3, 1, 3])
            self.options["delta"] = rng.choice([0.6, 0.45, 0.3, 0.07, 0.001])
        if rng.random() < 0.3:
            self.options["max_variance"] = rng.choice([0.3, 0.7]) * distortion**2
        least, most, never = -math.inf, math.inf, []
        if mechanism == "per-output" and rng.random() < 0.6:
            least = self.options["min_output"] = min(outputs) + rng.choice([-1, 0, 0, 1])
            never = self.options["never"] = [rng.choice(sorted(outputs)) + rng.randint(0, 1)]
            if rng.random() < 0.5:
                most = self.options["max_output"] = max(max(outputs) + rng.randint(-1, 2), least)
        shared = ("unbiased", "max_variance", "epsilon", "delta")
        self.allowed = Allowed(
            distortion,
            per_output=mechanism == "per-output",
            pairs=pairs,
            outputs=outputs,
            is_forbidden=lambda value: value in never or not least <= value <= most,
            **{key: self.options[key] for key in shared if key in self.options},
        )

    def solved(self, folder, **more):
        """The result, once its weights and its file are checked. None if it is rightly refused."""
        scenario, allowed = self.cases[0].scenario, self.allowed
        if least_ratio([], allowed) is None:
            with pytest.raises(lb.InputError) as refusal:
                lb.optimize(scenario, allowed.distortion, **self.options)
            self.check_refusal(str(refusal.value))
            return None
        best = lb.optimize(scenario, allowed.distortion, **self.options, **more)
        rule = best.noise.rule if allowed.per_output else lambda output: best.noise
        self.check_is_allowed(rule, best.delta)
        assert best.entropy == pytest.approx(self.cases[0].entropy(rule), abs=1e-9)
        for figures, case in zip(best.cases, self.cases, strict=bool(best.cases)):
            assert figures.entropy == pytest.approx(case.entropy(rule), abs=1e-9)
        best.save(folder / "noise.json")
        self.verdict = lb.verify(scenario, folder / "noise.json", also=self.options.get("also", ()))
        assert self.verdict.is_valid, self.verdict.reason
        return best

    def check_refusal(self, message):
        if found := re.search(r"output (-?\d+):|outputs from (-?\d+) to (-?\d+):", message):
            low, high = int(found[1] or found[2]), int(found[1] or found[3])
            named = {output for output in self.allowed.outputs if low <= output <= high}
            assert least_ratio([], replace(self.allowed, epsilon=None, outputs=named)) is None
        elif found := re.search(r"would do is (\d+):", message):
            assert least_ratio([], replace(self.allowed, distortion=int(found[1]))) is not None
            assert least_ratio([], replace(self.allowed, distortion=int(found[1]) - 1)) is None
        else:
            assert "No distortion up to" in message
            assert least_ratio([], replace(self.allowed, distortion=60)) is None

    def check_is_allowed(self, rule, reported_delta):
        allowed = self.allowed
        for output in allowed.outputs:
            own = rule(output)
            assert own.distortion <= allowed.distortion
            assert not (allowed.unbiased and own.mean)
            assert allowed.max_variance is None or own.mean_square <= allowed.max_variance
            assert not any(allowed.is_forbidden(output + k) for k in own)
        if allowed.epsilon is not None:
            delta = max(exact_delta(rule, a, b, allowed.epsilon) for a, b in allowed.pairs)
            assert delta - 1e-25 <= mpmath.mpf(repr(reported_delta)) <= delta + 1e-12
            assert reported_delta <= allowed.delta


def exact_delta(rule, a, b, epsilon):
    def chances(output):
        weights = rule(output).weights
        return {
            output + k: brute.real(Fraction(w, sum(weights.values()))) for k, w in weights.items()
        }

    first, second = chances(a), chances(b)
    factor = mpmath.exp(mpmath.mpf(str(epsilon)))
    return sum(max(p - factor * second.get(value, 0), 0) for value, p in first.items())


def seeds(quick, slow):
    marked = (pytest.param(seed, marks=pytest.mark.slow) for seed in range(quick, quick + slow))
    return pytest.mark.parametrize("seed", [*range(quick), *marked])


@seeds(10, 30)
def test_regret_and_optimum_are_those_of_a_plain_linear_program(seed, tmp_path):
    task = Task(seed)
    if best := task.solved(tmp_path):
        cases = [[table for _, table in case.tables()] for case in task.cases]
        regret, optima = least_regret(cases, task.allowed)
        assert best.gap_is_closed
        assert not task.verdict.unproved_claims
        assert optima[0] - 1e-9 <= best.upper_bound <= optima[0] + 2e-6
        if len(cases) == 1:
            assert best.entropy == pytest.approx(optima[0], abs=2e-6)
        else:
            assert best.least_regret - 1e-9 <= regret <= best.regret + 1e-9
            assert best.regret == pytest.approx(regret, abs=2e-6)
            assert task.verdict.regret == pytest.approx(best.regret, abs=1e-8)


@seeds(2, 6)
def test_a_banded_game_keeps_to_forbidden_values_and_handicaps(seed, tmp_path, monkeypatch):
    monkeypatch.setattr(BandedSize, "is_better_stored", False)
    tasks = (Task(100 * seed + more, mechanisms=["per-output"]) for more in itertools.count())
    wanted = "robust" if seed % 4 == 1 else "never"
    task = next(
        one
        for one in tasks
        if one.options.keys() & {"robust", "never", "epsilon", "also"} == {wanted}
        and least_ratio([], one.allowed) is not None
    )
    best = task.solved(tmp_path)
    cases = [[table for _, table in case.tables()] for case in task.cases]
    regret, optima = least_regret(cases, task.allowed)
    assert best.gap_is_closed and not task.verdict.unproved_claims
    assert optima[0] - 1e-9 <= best.upper_bound <= optima[0] + 2e-6
    assert (best.regret or optima[0] - best.entropy) == pytest.approx(regret, abs=2e-6)


def entropy_by_floats(case, distortion):
    """The case's entropy as a function of additive noise, quick enough for a local search."""
    chances, matrices = [], []
    for chance, table in case.tables():
        guesses = sorted({guess for row in table.values() for guess in row})
        matrix = np.zeros(
            (max(table) - min(table) + 2 * distortion + 1, len(guesses), 2 * distortion + 1)
        )
        for (output, row), k in itertools.product(table.items(), range(2 * distortion + 1)):
            matrix[output - min(table) + k, :, k] = [row.get(guess, 0) for guess in guesses]
        chances.append(float(chance))
        matrices.append(matrix)

    def of_table(table):
        if case.alpha == 1:
            return -(
                table * np.log2((table + 1e-300) / (table.sum(1, keepdims=True) + 1e-300))
            ).sum()
        exponent = 1 if math.isinf(case.alpha) else 1 - 1 / case.alpha
        return -math.log2(np.linalg.norm(table, case.alpha, axis=1).sum()) / exponent

    def entropy(noise):
        each = [of_table(matrix @ noise) for matrix in matrices]
        return np.dot(chances, each) if case.against == "average" else min(each)

    return entropy


@seeds(0, 5)
def test_mixed_orders_and_averages_keep_their_claims(seed, tmp_path):
    task = Task(1000 + seed, ORDERS, ("average", "worst"))
    if best := task.solved(tmp_path):
        assert best.gap_is_closed


@seeds(1, 5)
def test_no_local_search_beats_the_least_regret_of_mixed_orders(seed):
    task = Task(2000 + seed, ORDERS, ("average", "worst"))
    stated = task.cases[0]
    other = Case(stated.function, stated.parties, 1 if stated.alpha > 1 else 3, stated.against)
    best = lb.optimize(
        stated.scenario, 2, robust=True, also=[other.scenario], against=stated.against
    )
    entropies = [entropy_by_floats(case, 2) for case in (stated, stated.informed(), other)]

    def least(loss):
        starts = np.random.default_rng(seed).random((2, 5))
        found = (minimize(lambda x: loss(x**2 / (x @ x)), x, method="Nelder-Mead") for x in starts)
        return min(one.fun for one in found)

    for entropy, figures in zip(entropies, best.cases, strict=True):
        assert -least(lambda noise, entropy=entropy: -entropy(noise)) <= figures.upper_bound + 1e-9
    pairs = list(zip(entropies, best.cases, strict=True))
    rival = least(lambda noise: max(own.best_entropy - entropy(noise) for entropy, own in pairs))
    assert best.gap_is_closed
    assert best.least_regret <= rival + 1e-9
