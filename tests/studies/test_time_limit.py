"""The time limit holds for work that has begun. The clock here is simulated."""

import math
import time

import pytest

import leakbound as lb
from leakbound import cluster, deadline, limits, progress
from leakbound.assess.ranges import estimator
from leakbound.engine import plan

PARTIES = {
    "x": lb.Party("attacker", range=(1, 60)),
    "y": lb.Party("target", range=(0, 9)),
    "g": lb.Party("spectator", range=(0, 9), count=3),
}
SCENARIO = lb.Scenario("(y + sum(g)) % (x + 1)", PARTIES)


@pytest.fixture
def clock(monkeypatch):
    """A clock that moves only when a test adds to its one entry."""
    now = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    return now


def steps_taken(clock, steps, seconds_each, limit):
    taken = 0
    with deadline.ending_by(clock[0] + limit) as cutoff:
        try:
            for _ in progress.tracked(range(steps), "Steps", steps):
                clock[0] += seconds_each
                taken += 1
        except lb.LimitError:
            assert cutoff.has_cut
    return taken


@pytest.mark.parametrize(("steps", "taken"), [(90, 90), (100, 100), (110, 97), (1000, 10)])
def test_a_loop_ends_at_the_deadline_or_once_it_is_hopeless(clock, steps, taken):
    assert steps_taken(clock, steps, seconds_each=1, limit=100) == pytest.approx(taken, abs=1)


def test_an_inner_deadline_cannot_put_off_an_outer_one(clock):
    with deadline.ending_by(2):
        assert steps_taken(clock, 3, seconds_each=1, limit=100) == 2


@pytest.mark.parametrize("limit", [0, 0.2, 3, 60])
@pytest.mark.parametrize("start_up", [0, 1.2])
def test_a_command_counts_its_start_up_and_its_plot(clock, limit, start_up):
    clock[0] = start_up
    with deadline.counted_from(0), deadline.reserving(0.5), deadline.time_limit(limit):
        assert deadline.aim() <= max(limit - 0.5, start_up + 0.5)
        assert start_up < deadline.end() <= 1.2 * limit + 2
        assert deadline.seconds_left() >= min(limit, 0.5) - 1e-9


def test_a_study_inside_another_counts_from_its_own_start(clock):
    with deadline.counted_from(0), deadline.time_limit(100):
        clock[0] = 50
        with deadline.time_limit(10):
            assert deadline.aim() == 60
        with deadline.time_limit(80), deadline.share(0.5):
            assert deadline.aim() == 75


def test_the_basic_routines_give_up_only_in_a_try(clock):
    with deadline.time_limit(1):
        clock[0] = 100
        deadline.check_in_a_try()
        with deadline.ending_after(5), pytest.raises(deadline.PastDeadlineError):
            deadline.check_in_a_try()
        with deadline.lifted():
            deadline.check()


@pytest.mark.parametrize("noise", [None, "uniform(1)"])
def test_tables_that_are_slower_than_planned_give_way_to_a_range(clock, monkeypatch, noise):
    exact = lb.analyze(SCENARIO, noise)
    build = plan.TableBuilder.table

    def slowly(self, given):
        clock[0] += 1
        return build(self, given)

    monkeypatch.setattr(plan.TableBuilder, "table", slowly)
    result = lb.analyze(SCENARIO, noise, time_limit=10)
    assert clock[0] <= 1.2 * 10 + 2
    assert result.method != "exact" or result.error_bound <= 2 * limits.ERROR_BITS
    assert estimator.CUT_SHORT in result.advice
    low, high = result.entropy_range
    assert low - 1e-9 <= exact.average_entropy <= high + 1e-9
    assert lb.analyze(SCENARIO, noise, exact=True).method == "exact"
    start = clock[0]
    with pytest.raises(lb.LimitError, match="time limit"):
        lb.analyze(SCENARIO, noise, time_limit=10, exact=True)
    assert clock[0] - start <= 1.2 * 10 + 2


@pytest.mark.parametrize("cores", [1, 64])
def test_more_cores_do_not_turn_a_range_into_a_table(cores, monkeypatch):
    monkeypatch.setattr(cluster, "cores", lambda: cores)
    with limits.work_within(10), pytest.raises(limits.PastTimeLimitError) as refusal:
        limits.check_work(20e9, "A table", cores=cores)
    assert refusal.value.seconds == 20
    with limits.work_within(10):
        assert limits.counted_cores(cores) == 1
    with limits.work_within(math.inf):
        assert limits.counted_cores(cores) == cores


def test_an_exact_route_goes_before_a_slow_table():
    parties = {
        "me": lb.Party("target", range=(0, 2)),
        "cases": lb.Party("spectator", range=(0, 2), count=199),
        "controls": lb.Party("spectator", range=(0, 2), count=200),
    }
    total = "sum([me, *cases, *controls])"
    function = f"800 * (sum([me, *cases]) - sum(controls))**2 > 4 * {total} * (800 - {total})"
    result = lb.analyze(lb.Scenario(function, parties, alpha=1), explain=True)
    assert result.method == "exact" and result.plan.steps[0].startswith("no table")


@pytest.mark.parametrize(("count", "is_planned"), [(3, True), (5000, False)])
def test_only_a_hopeless_table_of_sums_is_not_planned(count, is_planned, monkeypatch):
    planned = []
    builder = plan.Plan.builder
    monkeypatch.setattr(estimator, "_FEW_INPUTS", 0)
    monkeypatch.setattr(plan.Plan, "builder", lambda *given: planned.append(1) or builder(*given))
    parties = {"y": lb.Party("target", range=(0, 9))}
    parties["g"] = lb.Party("spectator", range=(0, 9), count=count)
    scenario = lb.Scenario("[sum(v == b for v in [y, *g]) for b in range(10)]", parties)
    assert lb.analyze(scenario).method == "exact"
    assert bool(planned) == is_planned
