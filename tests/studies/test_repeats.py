"""Several runs with fresh noise, by every route, against a sum over all multisets of values."""

import itertools
import math
import random
from collections import Counter
from dataclasses import replace
from fractions import Fraction
from functools import cache

import numpy as np
import pytest

import leakbound as lb
from leakbound.assess import observation
from leakbound.assess.ranges import estimator
from leakbound.assess.ranges.repeats import unrolled
from leakbound.estimate.repeats import easier
from leakbound.noise.repeats import summaries
from leakbound.noise.repeats.summaries import best_summary, confusion, without_tails
from leakbound.noise.repeats.table import spread_chances
from tests import brute, generate

GOALS = [
    ({}, None, None),
    ({"property": "y % 2"}, lambda w, y: w == y % 2, lambda values: [0, 1]),
    ({"within": 1}, lambda w, y: abs(w - y) <= 1, list),
    (
        {"gain": "max(0, 1 - abs(guess - y) / 4)", "guesses": [-2, 0, 3]},
        lambda w, y: max(0, 1 - Fraction(abs(w - y), 4)),
        lambda values: [-2, 0, 3],
    ),
]
RELEASE = "(output + phi) // 2"


def in_any_order(once, repeats):
    """The channel to the multiset of the runs' values."""

    @cache
    def channel(output):
        rule = once(output)
        return {
            run: math.factorial(repeats)
            * math.prod(rule[v] ** n / math.factorial(n) for v, n in Counter(run).items())
            for run in itertools.combinations_with_replacement(sorted(rule), repeats)
        }

    return channel


class Case:
    """A random scenario with one kind of randomness, and each attacker input's true figures."""

    def __init__(self, seed, kind, repeats):
        rng = random.Random(f"{kind} {seed}")
        parties = {
            "x": generate.party(rng, "attacker", 2),
            "y": generate.party(rng, "target"),
            "z": generate.party(rng, "spectator", 3),
        }
        function = rng.choice(["x*y + z", "x + y + z", "(x + y) // 2 - z"])
        goal, gain, guesses = rng.choice(GOALS)
        guesses = guesses and guesses(brute.domain(parties["y"]))
        alphas = [0.15, 0.5, 0.7, *generate.ALPHAS]
        alpha = rng.choice([one for one in alphas if one != 1 or goal.keys() <= {"property"}])
        self.repeats = rng.choice(repeats)
        self.noise, once = self._randomness(rng, kind)
        if kind == "release":
            goal = goal | {"release": RELEASE}
        virtual = {"phi": {"role": "virtual", "values": [0, 1, 3]}} if kind == "release" else {}
        self.scenario = lb.Scenario(function, parties | virtual, alpha=alpha, **goal)
        self.truths = []
        for attack, _ in brute.draws(parties, "attacker"):
            table = brute.joint(function, parties, attack, in_any_order(once, self.repeats))
            self.truths.append(
                (
                    brute.entropy(table, alpha, gain, guesses),
                    2 ** -brute.entropy(table, math.inf, gain, guesses),
                    brute.exposure(table),
                )
            )

    @staticmethod
    def _randomness(rng, kind):
        if kind == "release":
            return None, lambda output: {
                value: Fraction(count, 3)
                for value, count in Counter((output + phi) // 2 for phi in (0, 1, 3)).items()
            }
        noise = generate.noise(rng, 2)
        if kind == "uniform":
            size, step = rng.randint(2, 4), rng.randint(1, 2)
            noise = {step * place - 1: Fraction(1, size) for place in range(size)}
        if kind != "per-output":
            return noise, brute.additive(noise)
        # Neighbours that are moved onto the same values can never be told apart.
        rules = {o: {-(o % 2): Fraction(1, 3), 1 - o % 2: Fraction(2, 3)} for o in range(-4, 2)}
        rules |= {output: generate.noise(rng, 2) for output in range(2, 6)}
        return lb.PerOutputNoise(rules, noise), lambda o: brute.additive(rules.get(o, noise))(o)

    def analysis(self, **options):
        return lb.analyze(self.scenario, self.noise, repeats=self.repeats, **options)

    def check_ranges(self, result):
        for row, (entropy, chance, exposure) in zip(result.by_input, self.truths, strict=True):
            assert row.entropy_range[0] - 1e-11 <= entropy <= row.entropy_range[1] + 1e-11
            assert row.guess_chance_range[0] - 1e-11 <= chance <= row.guess_chance + 1e-11
            assert exposure <= row.exposure + 1e-11


KINDS = ["additive", "uniform", "per-output", "release"]
FEW_AND_MANY = [range(4), pytest.param(range(4, 16), marks=pytest.mark.slow)]


@pytest.fixture
def without_the_table_of_the_runs(monkeypatch):
    def refuse(*arguments):
        raise lb.LimitError("too many.")

    monkeypatch.setattr(observation, "repeated", refuse)
    monkeypatch.setattr(observation, "repeated_uniform", refuse)


@pytest.mark.parametrize("seeds", FEW_AND_MANY)
@pytest.mark.parametrize("kind", KINDS)
def test_the_table_of_the_runs_is_exact(kind, seeds):
    for seed in seeds:
        case = Case(seed, kind, [2, 3, 5, 8])
        result = case.analysis(exact=True)
        found = [(row.entropy, row.guess_chance, row.exposure) for row in result.by_input]
        assert np.array(found) == pytest.approx(np.array(case.truths), abs=1e-10)


@pytest.mark.usefixtures("without_the_table_of_the_runs")
@pytest.mark.parametrize("seeds", FEW_AND_MANY)
@pytest.mark.parametrize("kind", KINDS)
def test_the_ranges_of_listed_tables_hold_the_truth(kind, seeds):
    for seed in seeds:
        case = Case(seed, kind, [2, 4, 9])
        result = case.analysis(precision=0.03, time_limit=600)
        case.check_ranges(result)
        assert np.ptp(result.entropy_range) <= 0.03 and np.ptp(result.worst_entropy_range) <= 0.03


@pytest.mark.usefixtures("without_the_table_of_the_runs")
@pytest.mark.parametrize("kind", KINDS)
def test_the_proved_ranges_hold_the_truth_without_samples(kind, monkeypatch):
    budget = estimator.Effort.budget
    monkeypatch.setattr(estimator.Effort, "budget", lambda own: replace(budget(own), failure=0.0))
    for seed in range(20, 25):
        case = Case(seed, kind, [3, 6, 9] if kind == "uniform" else [3, 9, 16])
        result = case.analysis()
        assert result.confidence == 1
        case.check_ranges(result)


@pytest.mark.usefixtures("without_the_table_of_the_runs")
@pytest.mark.parametrize("kind", ["additive", "per-output", "release"])
def test_easier_questions_hold_the_truth_where_no_table_is_listed(kind, monkeypatch):
    monkeypatch.setattr(estimator, "estimate_repeats", lambda *arguments: None)
    monkeypatch.setattr(easier, "MOST_RUNS_TO_DRAW", 2)
    monkeypatch.setattr(unrolled, "MOST_RUNS_TO_DRAW", 2)
    for seed in range(2):
        case = Case(seed, kind, [6, 14])
        case.check_ranges(case.analysis(precision=0.5))


@pytest.mark.usefixtures("without_the_table_of_the_runs")
def test_per_output_noise_without_rules_is_not_left_out():
    for seed in range(1, 5):
        case = Case(seed, "additive", [4])
        case.noise = lb.PerOutputNoise({}, case.noise)
        case.check_ranges(case.analysis(precision=0.03))


@pytest.mark.parametrize("repeats", [200, 10**6, 10**30])
@pytest.mark.parametrize("noise", ["uniform(1)", {-1: 3, 0: 5, 1: 2}])
def test_many_runs_are_exactly_the_output_without_noise(noise, repeats):
    parties = {"y": lb.Party("target", range=(0, 9)), "z": lb.Party("spectator", range=(0, 3))}
    scenario = lb.Scenario("y + z", parties, alpha=2)
    result, plain = lb.analyze(scenario, noise, repeats=repeats, exact=True), lb.analyze(scenario)
    assert result.average_entropy == pytest.approx(plain.average_entropy, abs=1e-13)
    assert result.average_exposure == pytest.approx(2 / 40)
    assert not result.exposure_is_upper_bound


def test_samples_cost_no_more_for_a_million_runs():
    # The runs tell the two outputs apart by a count whose means are one deviation apart.
    scenario = lb.Scenario("y", {"y": lb.Party("target", range=(0, 1))})
    rules = {0: {0: 4000, 1: 3000, 2: 3000}, 1: {-1: 4000, 0: 3004, 1: 2996}}
    result = lb.analyze(scenario, lb.PerOutputNoise(rules), repeats=10**6, precision=0.005)
    distance = 1000 * math.sqrt(2 * 0.0004**2 / 0.3)
    chance = (1 + math.erf(distance / 2 / math.sqrt(2))) / 2
    assert result.method == "sampled"
    assert result.guess_chance_range[0] - 1e-3 < chance < result.guess_chance_range[1] + 1e-3


@pytest.mark.parametrize(("size", "repeats"), [(1, 3), (2, 2), (5, 2), (4, 6)])
def test_the_spread_of_uniform_draws(size, repeats):
    runs = itertools.product(range(size), repeat=repeats)
    counts = Counter(max(run) - min(run) for run in runs)
    expected = [counts[spread] / size**repeats for spread in range(size)]
    assert spread_chances(size, repeats) == pytest.approx(expected, abs=1e-15)


@pytest.mark.parametrize(
    ("weights", "summary"),
    [
        ({-2: 1, 0: 1, 2: 1, 4: 9}, max),
        ({-3: 9, 0: 1, 3: 1}, min),
        ({-2: 1, -1: 4, 0: 6, 1: 4, 2: 1}, lambda run: (sum(run) + 2) // 5),
    ],
)
def test_the_best_summary_has_the_law_of_that_statistic(weights, summary):
    noise, law = lb.Noise(weights), Counter()
    for run in itertools.product(weights, repeat=5):
        law[summary(run)] += math.prod(noise[offset] for offset in run)
    ((mode, _),) = law.most_common(1)
    found = best_summary(noise, 5)
    assert dict(found.noise) == pytest.approx({value - mode: law[value] for value in law})
    assert found.error < 1e-12


@pytest.mark.parametrize("repeats", [4, 7, 200])
def test_where_a_sum_would_be_too_long_the_summary_is_a_median(repeats, monkeypatch):
    monkeypatch.setattr(summaries, "_MOST_DEVIATION", 1)
    weights = {-3: 3, -1: 17, 0: 30, 2: 17, 5: 3}
    below = [0, *itertools.accumulate(Fraction(weight, 70) for weight in weights.values())]
    counts = range((repeats + 1) // 2, repeats + 1)
    at_most = [
        sum(math.comb(repeats, k) * p**k * (1 - p) ** (repeats - k) for k in counts) for p in below
    ]
    found = best_summary(lb.Noise(weights), repeats)
    errors = [
        found.noise.get(offset, 0) - (high - low)
        for offset, (low, high) in zip(weights, itertools.pairwise(at_most), strict=True)
    ]
    assert np.abs(errors).sum() / 2 <= found.error < 1e-9


def test_confusion_adds_up_the_shifts_of_uniform_noise():
    expected = 2 * (0.75**6 + 0.5**6 + 0.25**6)
    assert confusion(lb.Noise({-3: 1, 0: 1, 3: 1, 6: 1}), 6) == pytest.approx(expected)


def test_cut_tails_are_counted():
    noise = lb.Noise("laplace(1)")
    shorter, error = without_tails(noise, 1e-6)
    assert 1e-7 < error <= 1e-6
    assert error == pytest.approx(sum(noise[k] for k in noise if k not in shorter))
