"""A frontier keeps its time limit and stays true, and its comparisons are the best of their kind.

The clock here is simulated: each search takes a second.
"""

import math
import time

import numpy as np
import pytest

import brute
import leakbound as lb
from leakbound import deadline
from leakbound.assess import search
from leakbound.solvers.clock import Clock
from leakbound.studies.frontier import schedule

LUMPS = dict(enumerate([1, 7, 2, 9, 1, 1, 6, 2, 1, 4]))
PARTIES = {
    "y": {"role": "target", "range": [0, 9], "prior": LUMPS},
    "z": {"role": "spectator", "range": [0, 9], "prior": LUMPS},
}
SCENARIO = lb.Scenario("y + z", PARTIES)


@pytest.fixture(scope="module")
def whole():
    return {point.distortion: point for point in lb.frontier(SCENARIO, 8).points}


@pytest.fixture
def clock(monkeypatch):
    now, solve = [0.0], search.solve

    def in_a_second(*arguments):
        now[0] += 1
        deadline.check()
        return solve(*arguments)

    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    monkeypatch.setattr(search, "solve", in_a_second)
    return now


def test_any_beginning_of_the_order_is_evenly_spread():
    assert list(schedule.coarse_to_fine(range(9))) == [4, 2, 6, 1, 3, 5, 7]
    assert list(schedule.coarse_to_fine([0, 5])) == list(schedule.coarse_to_fine([0])) == []


@pytest.mark.parametrize(("limit", "distortions"), [(0, [0, 8]), (4, [0, 2, 4, 6, 8])])
def test_a_short_limit_leaves_a_coarser_curve(whole, clock, limit, distortions):
    result = lb.frontier(SCENARIO, 8, time_limit=limit)
    assert clock[0] <= 1.2 * limit + 2
    assert [point.distortion for point in result.points] == distortions
    assert "before all distortions were solved" in str(result).replace("\n", " ")
    for point in result.points:
        truth = whole[point.distortion]
        assert truth.uniform - 1e-9 <= point.entropy <= truth.upper_bound
        assert point.upper_bound >= truth.entropy


def test_a_search_that_is_stopped_at_once_does_not_lose_to_a_usual_noise(whole, monkeypatch):
    def stop(*_):
        raise deadline.OutOfTimeError

    monkeypatch.setattr(Clock, "tick", stop)
    for point in lb.frontier(SCENARIO, 3, max_variance=3).points:
        assert point.entropy >= max(point.laplace, point.gaussian) - 1e-6
        assert point.entropy <= whole[point.distortion].upper_bound


def test_a_goal_is_not_settled_if_smaller_distortions_were_left_out(whole, clock):
    goal = (whole[2].upper_bound + whole[3].entropy) / 2
    hurried = lb.frontier(SCENARIO, 8, goal=goal, time_limit=4)
    assert (hurried.distortion, hurried.goal_is_settled) == (4, False)
    settled = lb.frontier(SCENARIO, 8, goal=goal)
    assert (settled.distortion, settled.goal_is_settled, settled.warnings) == (3, True, ())


def test_a_robust_frontier_keeps_the_limit_too(clock):
    result = lb.frontier(SCENARIO, 8, robust=True, time_limit=9)
    assert clock[0] <= 1.2 * 9 + 2
    assert [point.distortion for point in result.points][:1] == [0]
    assert result.points[-1].distortion == 8
    assert len(result.points) < 9


@pytest.mark.parametrize("mechanism", ["additive", "per-output"])
def test_tables_that_are_late_give_way_to_candidates(whole, monkeypatch, mechanism):
    def too_late(*_):
        raise deadline.PastDeadlineError

    monkeypatch.setattr("leakbound.studies.frontier.curve.building_tables", too_late)
    result = lb.frontier(SCENARIO, 1, mechanism=mechanism)
    assert result.mechanism == "additive"
    assert any("did not fit into the time limit" in one for one in result.warnings)
    low, high = result.points[-1].entropy_range
    assert low <= whole[1].upper_bound
    assert high >= whole[1].uniform - 1e-9


@pytest.mark.parametrize(("alpha", "cap"), [(math.inf, None), (math.inf, 3), (2, None)])
def test_no_scale_beats_the_laplace_and_gaussian_noise_that_is_shown(alpha, cap):
    point = lb.frontier(SCENARIO, 4, alpha=alpha, max_variance=cap).points[-1]
    table, offsets = np.zeros((19, 10)), np.arange(-4, 5)
    for output, column in brute.joint("y + z", PARTIES, {}).items():
        for (secret,), chance in column.items():
            table[output, secret] = chance
    shifted = np.array([np.pad(table, ((shift, 8 - shift), (0, 0))) for shift in range(9)])
    for shown, power in ((point.laplace, 1), (point.gaussian, 2)):
        weights = np.exp(-(np.abs(offsets / np.geomspace(0.2, 1e4, 3000)[:, None]) ** power))
        noises = weights / weights.sum(axis=1, keepdims=True)
        noises = noises[noises @ offsets**2 <= (cap or math.inf)]
        least = np.linalg.norm(np.tensordot(noises, shifted, 1), alpha, axis=2).sum(axis=1).min()
        scanned = -math.log2(least) * (1 if alpha == math.inf else alpha / (alpha - 1))
        assert scanned - 1e-5 <= shown <= scanned + 2e-3
