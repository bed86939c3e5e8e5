"""The limits against the exact wealth of the bets, and against their promise."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from leakbound.estimate import confidence
from leakbound.estimate.confidence import Moments, lower_limit, mean_range, upper_limit

DRAWS = st.lists(st.floats(0, 1, allow_subnormal=False), min_size=1, max_size=40)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(DRAWS, DRAWS)
def test_moments_add_up(first, second):
    both, whole = Moments.of(first) + Moments.of(second), np.array(first + second)
    assert both.count == len(whole)
    assert both.mean == pytest.approx(whole.mean(), abs=1e-14)
    assert both.scatter == pytest.approx(whole.var() * len(whole), abs=1e-13)


@settings(derandomize=True, max_examples=100, deadline=None)
@given(DRAWS, st.integers(1, 3000), st.sampled_from([0.2, 1e-3, 1e-9]))
def test_some_bet_has_really_won_at_the_lower_limit(values, copies, failure):
    limit = lower_limit(Moments.of(values * copies), 0.0, failure)
    if limit > 1e-100:
        gains = np.array(values) / limit - 1
        wealth = max(copies * np.log1p(bet * gains).sum() for bet in confidence._BETS)
        assert wealth >= math.log(len(confidence._BETS) / failure)


@pytest.mark.parametrize(("usual", "rare", "chance"), [(0, 1, 0.5), (0.05, 1, 0.002), (1, 0, 0.02)])
def test_a_range_that_is_watched_all_along_keeps_its_promise(usual, rare, chance):
    rng = np.random.default_rng(1)
    truth = usual + (rare - usual) * chance
    runs, failure, missed = 100, 0.2, 0
    for _ in range(runs):
        moments, ranges = Moments(), []
        for size in np.geomspace(2, 2000, 15).astype(int):
            moments += Moments.of(np.where(rng.random(size) < chance, rare, usual))
            ranges.append(mean_range(moments, 0.0, 1.0, failure))
        missed += any(not low <= truth <= high for low, high in ranges)
    assert missed <= failure * runs


@pytest.mark.parametrize("count", [10**3, 10**5, 10**7, 10**9])
def test_a_range_is_not_much_wider_than_the_normal_approximation(count):
    low, high = mean_range(Moments(count, 0.4, 0.04 * count), 0.0, 1.0, 1e-3)
    normal = 2 * 3.29 * 0.2 / math.sqrt(count)
    assert normal < high - low < 1.65 * normal
    assert confidence.draws_for(high - low, 0.2, 1.0, 1e-3) == pytest.approx(count, rel=0.4)


@pytest.mark.parametrize("count", [100, 10**6])
def test_an_event_that_was_never_seen_may_still_have_a_chance(count):
    exact = 1 - 1e-3 ** (1 / count)
    assert exact < upper_limit(Moments.of_hits(0, count), 1.0, 1e-3) < 2 * exact


def test_too_few_draws_say_nothing():
    assert mean_range(Moments(), 2.0, 5.0, 0.01) == (2.0, 5.0)
    assert mean_range(Moments.of([3.0]), 2.0, 5.0, 0.01) == (2.0, 5.0)
