"""The search of `cohort`, and its proof that a loss falls, against brute force."""

import csv
import math
import random
from itertools import pairwise
from unittest import mock

import brute_language as python
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import brute
import leakbound as lb
from leakbound.assess.chosen_measure import measure_for
from leakbound.assess.ranges.effort import Effort
from leakbound.assess.ranges.estimate import Estimate
from leakbound.estimate.bracket import Bracket, Span
from leakbound.files import noise_argument
from leakbound.files.noise_argument import noise_by_output
from leakbound.studies.cohort import search
from leakbound.studies.cohort.counts import LossByCount
from leakbound.studies.cohort.falling import loss_is_proved_to_fall
from leakbound.views.rows import as_csv


def parties_of(count, rng=None):
    def party(role):
        weights = [rng.randint(1, 6) if rng else 1 for _ in range(3)]
        return {"role": role, "values": [0, 1, 2], "prior": dict(enumerate(weights))}

    others = {"x": party("attacker") | {"values": [0, 1], "prior": {0: 1, 1: 1}}}
    return {"me": party("target"), **others, "g": party("spectator") | {"count": count}}


def is_proved(function, noise=None, parties=None, **keys):
    scenario = lb.Scenario(function, parties or parties_of(3), **keys)
    return loss_is_proved_to_fall(scenario, "g", noise_by_output(scenario, noise))


SUMS = [
    "[sum(c == b for c in [me, *g]) for b in range(3)]",
    "[[me, x, *g].count(b) for b in range(2)]",
    "me * me * x - 2 * sum(g) + len(g)",
    "[sum(v * v for v in [me, *g] if v != x), me + sum(g)]",
    "sum(v > k for v in [me, *g] for k in range(2))",
]
WITHOUT_NOISE = ["sorted([me, *g])", "[mean([me, *g]), min(me, *g), max(v % 2 for v in [me, *g])]"]


@pytest.mark.parametrize("alpha", [0.5, 1, math.inf])
@pytest.mark.parametrize("function", SUMS + WITHOUT_NOISE)
def test_what_is_proved_to_fall_does(function, alpha):
    noise = {0: 0.75, 1: 0.25} if function in SUMS and alpha == 1 else None
    assert is_proved(function, noise)
    for attack in ({"x": 0}, {"x": 1}):
        tables = [
            python.joint(function, parties_of(count, random.Random(function)), attack, noise=noise)
            for count in range(1, 5)
        ]
        entropies = [brute.entropy(table, alpha) for table in tables]
        assert all(later >= earlier - 1e-12 for earlier, later in pairwise(entropies))


@pytest.mark.parametrize(
    "function",
    [
        "median_low([me, *g])",
        "me * (len(g) == 777) + sum(g)",
        "me * len(g) + sum(g)",
        "sum(v > me for v in g)",
        "sum(me for v in g)",
        "sum(v * w for v in [me, *g] for w in g)",
        "sum(v > mean(g) for v in [me, *g])",
        "me + sum(g) >= 12",
        "me + sum(g) if sum(g) > 3 else None",
        "round(mean([me, *g]))",
        "me + mean(g)",
        "g.count(me)",
        "[sum(v == k for v in g) for k in [me]]",
        "sum(k * v for k, v in enumerate([*g, me]))",
        "sorted([me, *g])[2]",
        "sum([me, *g][1:])",
        "max(me, sum(g))",
        "sum(v == x for x in [me] for v in g)",
        "[sum(v == x for v in g) for x in [me]]",
        {"n": "sum(g)", "m": "me * n"},
        {"n": "len(g)", "m": "me + sum(v * (n % 2) for v in g)"},
    ],
    ids=str,
)
def test_nothing_else_is_proved_to_fall(function):
    assert not is_proved(function)


def test_noise_roles_and_audiences_that_break_the_proof():
    derived = {"total": "me + sum(g)", "odd": "total % 2"}
    assert is_proved(derived)
    assert not is_proved(derived, {"total": {0: 1, 1: 1}})
    assert not is_proved(derived, audience={"total": ["me"]})
    assert not is_proved("max(me, *g)", {0: 1, 1: 1})
    assert not is_proved("mean([me, *g])", {0: 1, 1: 1})
    attackers = parties_of(3)
    attackers["g"]["role"] = "attacker"
    assert not is_proved("me + sum(g)", parties=attackers)


def histogram(buckets, count):
    party = {"range": [0, buckets - 1]}
    parties = {"me": party | {"role": "target"}, "g": party | {"role": "spectator", "count": count}}
    return lb.Scenario(f"[[me, *g].count(b) for b in range({buckets})]", parties, alpha=1)


def shannon_loss(buckets, count):
    """P(me = k | histogram h) = h_k / n, and h_k is binomial."""
    size = count + 1
    own = 1 + np.arange(size)
    return math.log2(buckets) + stats.binom.pmf(own - 1, count, 1 / buckets) @ np.log2(own / size)


@pytest.mark.parametrize(
    "least", [150_000, *(pytest.param(n, marks=pytest.mark.slow) for n in (7, 1234))]
)
def test_the_least_batch_of_a_histogram(least):
    limit = (shannon_loss(30, least - 1) + shannon_loss(30, least)) / 2
    result = lb.cohort(histogram(30, 999), "g", limit)
    low, high = result.count_range
    assert result.is_proved_to_fall and high == result.count
    assert low <= least <= high <= low + least // 1000
    assert len(result.curve) < 30
    for point in result.curve:
        assert point.loss == pytest.approx(shannon_loss(30, point.count), abs=2e-6)


def test_noise_on_many_cells_is_not_left_to_tables_at_small_counts():
    result = lb.cohort(histogram(12, 99), "g", 0.5, "uniform(20)", up_to=2, time_limit=10)
    assert result.count is not None
    assert all(point.loss_range[0] <= shannon_loss(12, point.count) for point in result.curve)


def test_the_search_stops_at_up_to():
    result = lb.cohort(histogram(30, 999), "g", 1e-4, up_to=5000)
    assert (result.count, result.count_range) == (None, (5001, None))
    assert str(result).startswith("No count of g up to 5,000 keeps")


def searched(function, loss_of, width, max_loss, **keys):
    """A cohort without tables, in which the loss at each count is known to within a width."""
    efforts = []

    def estimate(assessor, effort, noises):
        efforts.append(effort)
        measure, loss = assessor.measure, loss_of(assessor.computation.parties["g"].count)
        left = measure.prior_entropy - loss
        bracket = Bracket(entropy=Span(left - width / 2, left + width / 2))
        return Estimate(
            measure=measure,
            attackers=None,
            computation=assessor.computation,
            average=bracket,
            worst=bracket,
            worst_input={},
            failure=effort.failure,
        )

    with (
        mock.patch("leakbound.studies.cohort.scan", return_value=False),
        mock.patch.object(search, "estimate", estimate),
    ):
        result = lb.cohort(lb.Scenario(function, parties_of(2000)), "g", max_loss, **keys)
    assert sum(effort.failure for effort in efforts) <= 0.001
    assert len({effort.stream for effort in efforts}) == len(efforts)
    return result


@pytest.mark.parametrize("seed", range(25))
def test_the_count_is_enough_and_the_range_holds_the_least(seed):
    rng = random.Random(seed)
    power, floor = rng.uniform(0.4, 1.5), rng.choice([0, 0.01])
    least = round(10 ** rng.uniform(0, 5))

    def loss_of(count):
        return floor + count**-power

    limit = (loss_of(least) + loss_of(least - 0.5)) / 2
    width = rng.choice([0, 0.01, 0.3]) * (limit - floor)
    result = searched("me + sum(g)", loss_of, width, limit)
    low, high = result.count_range
    assert low <= least <= high == result.count
    assert loss_of(high) + width / 2 <= limit + 1e-12
    # It is not much wider than the ranges force it to be.
    forced = [(limit - floor + side * width / 2) ** (-1 / power) for side in (1, -1)]
    assert high - low <= 1.6 * (forced[1] - forced[0]) + (2 if width else 0)


def test_an_assumption_is_named_and_kept_out_of_the_range():
    result = searched("median_low([me, *g])", lambda count: count**-0.5, 0.002, 0.05)
    assert not result.is_proved_to_fall and result.count_range == (1, result.count)
    assert 300 < result.least_if_falling <= 400 <= result.count < 500
    text = " ".join(str(result).split())
    assert "is the smallest count" not in text and "assumed that the loss falls" in text
    assert "99.9% confidence" in text and " open" in text
    row = next(csv.DictReader(as_csv(result).splitlines()))
    assert float(row["loss_low"]) < float(row["loss_high"]) == pytest.approx(float(row["loss"]))
    assert result.plot(Figure().add_subplot()).collections


def test_a_few_smaller_counts_are_all_tried_if_the_loss_may_rise():
    result = searched("median_low([me, *g])", lambda n: 0.0 if n == 5 or n > 20 else 1.0, 0, 0.5)
    assert result.count_range == (5, 5) and "not always safer" in str(result)


def test_ranges_that_never_clear_the_limit_give_no_count():
    result = searched("me + sum(g)", lambda count: count**-0.5, 0.2, 0.05)
    assert result.count is None and result.count_range[0] <= 400
    assert "was shown to keep" in str(result)


def test_a_noise_that_does_not_fit_a_count_is_not_blamed_on_the_function():
    scenario = lb.Scenario("mean([me, *g])", parties_of(1))
    result = lb.cohort(scenario, "g", 0, {-0.5: 1, 0: 1, 0.5: 1}, up_to=6)
    assert [point.count for point in result.curve] == [1, 3, 5]
    assert result.notes[0].startswith("The noise does not fit the output's unit at 3 of the counts")


def test_with_exact_it_refuses_as_before(monkeypatch):
    monkeypatch.setenv("LEAKBOUND_MAX_MINUTES", "0.001")
    with pytest.raises(lb.LimitError, match="no smaller count is enough"):
        lb.cohort(histogram(8, 999), "g", 0.01, exact=True)


@pytest.mark.parametrize("function", ["me + sum(g)", "mean([me, *g])"])
def test_a_noise_file_is_read_once(function, tmp_path):
    scenario, path = lb.Scenario(function, parties_of(1)), tmp_path / "noise.json"
    lb.optimize(lb.Scenario("me + sum(g)", parties_of(1)), 1).save(path)
    reader = mock.patch.object(noise_argument, "single_noise", wraps=noise_argument.single_noise)
    with reader as spy:
        result = lb.cohort(scenario, "g", 0, path, up_to=4)
    assert [call.args[0] for call in spy.call_args_list].count(path) == 1
    for point in result.curve:
        alone = lb.analyze(lb.Scenario(function, parties_of(point.count)), path)
        assert point.loss == pytest.approx(alone.worst_leakage)


def test_where_the_loss_falls_a_range_is_limited_by_its_neighbours():
    scenario = lb.Scenario("me + sum(g)", parties_of(3))
    counts = LossByCount(scenario, "g", measure_for(scenario, None), None, {}, 0.35, Effort())
    for count, ends in {1: (0.1, 0.6), 2: (0.0, 1.5), 3: (0.2, 0.3), 4: (0.1, 0.9)}.items():
        counts.add_range(count, ends)
    counts.narrow_by_neighbours()
    narrowed = [(0.2, 0.6), (0.2, 0.6), (0.2, 0.3), (0.1, 0.3)]
    assert [point.loss_range for point in counts.curve] == narrowed
    assert [point.is_within_limit for point in counts.curve] == [False, False, True, True]
