"""The target is pinned down only where every other value is impossible, not merely very rare."""

import math
from fractions import Fraction

import pytest
from hypothesis import given, settings
from scipy import stats

import brute
import generate
import leakbound as lb
from leakbound.assess import figures
from leakbound.tables.laws import sums


def two_values(function, gap, **group):
    parties = {"y": lb.Party("target", values=[0, gap]), "g": lb.Party("spectator", **group)}
    return lb.Scenario(function, parties)


def chance_of_a_sum_below(limit, members, top):
    """Of members that are uniform on 0..top, by inclusion and exclusion."""
    ways = sum(
        (-1) ** k * math.comb(members, k) * math.comb(limit - 1 - k * (top + 1) + members, members)
        for k in range((limit - 1) // (top + 1) + 1)
    )
    return float(Fraction(ways, (top + 1) ** members))


@pytest.mark.parametrize(("members", "gap"), [(100, 4000), (1000, 47_000), (1000, 30_000)])
@pytest.mark.parametrize("function", ["y + sum(g)", "2 * (y + sum(g))", "abs(y + sum(g) + 1)"])
def test_cut_tails_do_not_count_as_impossible(function, members, gap):
    result = lb.analyze(two_values(function, gap, range=(0, 100), count=members))
    # Only y = 0 gives a total below the gap, and the top end mirrors that.
    truth = chance_of_a_sum_below(gap, members, 100)
    assert result.average_exposure == pytest.approx(truth, abs=1e-8)
    assert not result.exposure_is_upper_bound and not result.notes


def test_noise_and_a_divisor_move_the_edge():
    scenario = two_values("(y + sum(g)) // 10", 4000, range=(0, 100), count=100)
    lowest, highest = (chance_of_a_sum_below(edge, 100, 100) for edge in (4000, 3991))
    assert lb.analyze(scenario).average_exposure == pytest.approx((lowest + highest) / 2, abs=1e-9)
    scenario = two_values("y + sum(g)", 4000, range=(0, 100), count=100)
    truth = sum(chance_of_a_sum_below(4000 - offset, 100, 100) for offset in (0, 50)) / 2
    assert lb.analyze(scenario, {0: 1, 50: 1}).average_exposure == pytest.approx(truth, abs=1e-9)


@pytest.mark.parametrize(("gap", "truth"), [(1, 1), (200_001, 1), (200_000, 0)])
def test_gaps_in_a_prior_are_kept(gap, truth):
    prior = {0: 1, 2: 1, 200: 1}
    result = lb.analyze(two_values("y + sum(g)", gap, range=(0, 200), prior=prior, count=5000))
    assert result.average_exposure == pytest.approx(truth, abs=1e-7)
    assert not result.exposure_is_upper_bound


@pytest.mark.parametrize(
    ("function", "truth"),
    [
        # The median is nearly always 50, but it can be anything.
        ("y + median_low(g)", 0),
        ("y + median_low([y, *g])", 0),
        # The maximum is nearly always 100, which y = 0 and y = 40 can give; 140 is y = 40 alone.
        ("y + max(g)", 0.5),
        ("y + max(g) - min(g)", 0.5),
    ],
)
def test_order_statistics_that_underflow(function, truth):
    result = lb.analyze(two_values(function, 40, range=(0, 100), count=20_000))
    assert result.average_exposure == pytest.approx(truth, abs=1e-7)
    assert not result.exposure_is_upper_bound


@pytest.mark.parametrize(
    ("prior", "truth"),
    [
        ({"distribution": "normal", "mean": 1000, "sd": 1}, 0),
        ({"distribution": "binomial", "n": 499, "p": 0.5}, 1),
    ],
)
def test_a_prior_whose_tails_underflow(prior, truth):
    result = lb.analyze(two_values("y + g", 500, range=(0, 2000), prior=prior))
    assert result.average_exposure == pytest.approx(truth, abs=1e-9)
    assert not result.exposure_is_upper_bound


def test_where_the_support_is_unknown_the_words_say_at_most():
    result = lb.analyze(two_values("y + g", 500, range=(0, 2000), prior=stats.norm(1000, 1)))
    assert result.exposure_is_upper_bound
    assert "at most 100%" in str(result) and "only an upper bound" in result.notes[-1]


def test_posterior_tells_rare_from_impossible():
    scenario = two_values("y + sum(g)", 47_000, range=(0, 100), count=1000)
    assert lb.posterior(scenario, output=46_999).observed.is_exposure is True
    assert lb.posterior(scenario, output=47_000).observed.is_exposure is False


@settings(max_examples=150)
@given(generate.rngs)
def test_every_strategy_keeps_the_support_under_coarse_tails_and_underflow(rng):
    parties = generate.parties(rng)
    for party in parties.values():
        if rng.random() < 0.5:
            values = brute.domain(party)
            party["prior"] = {value: rng.choice([1, 10**170]) for value in values}
    function = generate.Expressions(rng, parties).function()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sums, "_NEVER_CUT_CELLS", 0)
        patch.setattr(figures, "_NEGLIGIBLE_EXPOSURE", -1)
        if rng.random() < 0.7:
            patch.setattr("leakbound.engine.planner.SMALL_LAW_WORK", 0)
            patch.setattr("leakbound.engine.enumeration.enumeration.Enumeration._array_work", 1e7)
        result = lb.analyze(lb.Scenario(function, parties))
    assert not result.exposure_is_upper_bound
    for row in result.by_input[:6]:
        truth = brute.exposure(brute.joint(function, parties, dict(row.input)))
        assert row.exposure == pytest.approx(truth, abs=1e-9)
