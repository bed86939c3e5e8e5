"""Wherever the time limit cuts a study, it still answers, and all that it says is true.

The clock is simulated: it stands still, but for one stall at a chosen reading. So each choice puts
the cut somewhere else. The right figures are those of the same study without a cut.
"""

import itertools
import math
import time
from functools import cache, partial
from unittest import mock

import pytest

import leakbound as lb
from leakbound import deadline
from leakbound.assess.design_problem import DesignProblem
from leakbound.assess.ranges.estimator import estimate
from leakbound.assess.threat_model import ThreatModel
from leakbound.studies.optimize import by_solver, solver_outcome

LIMIT = 10
SLACK = 1e-5

PARTIES = {
    "x": lb.Party("attacker", range=(1, 3)),
    "y": lb.Party("target", range=(0, 5), prior=[0, 0, 1, 2, 2, 2, 3, 4, 5, 5]),
    "g": lb.Party("spectator", range=(0, 2), count=2),
}
NUMBER = lb.Scenario("(y + sum(g)) // x", PARTIES)
PARITY = lb.Scenario("(y % 2 + sum(g)) // x", PARTIES)

SEARCHES = {
    "plain": (NUMBER, {"against": "worst"}),
    "constrained": (NUMBER, {"alpha": 1, "unbiased": True, "max_variance": 1}),
    "robust": (NUMBER, {"against": "worst", "robust": True}),
    "per-output": (NUMBER, {"against": "worst", "mechanism": "per-output"}),
    "guarantee": (PARITY, {"against": "worst", "epsilon": 1, "delta": 0.3}),
}
NO_DRAWS = {"resamples": 0, "splits": 0}


def stalled(study, reading=math.inf, seconds=0):
    """The result if the clock jumps at this reading; and how often it was read."""
    count = itertools.count()
    with mock.patch.object(time, "monotonic", lambda: seconds * (next(count) >= reading)):
        return study(time_limit=LIMIT), next(count)


def holds(ends, value):
    return ends[0] - SLACK <= value <= ends[1] + SLACK


def optimize(name, **more):
    scenario, options = SEARCHES[name]
    return lb.optimize(scenario, 3, **(options | NO_DRAWS | more))


@cache
def uncut(name, **more):
    return stalled(partial(optimize, name, **more))


def check_is_true(name, best, folder):
    scenario, options = SEARCHES[name]
    right = lb.analyze(scenario, best.noise, alpha=options.get("alpha"), resamples=0)
    assert holds(best.entropy_range, getattr(right, f"{best.against}_entropy"))
    assert best.worst_entropy <= right.worst_entropy + SLACK
    optimum, _ = uncut(name, mechanism=best.mechanism)
    assert best.upper_bound >= optimum.entropy - SLACK
    if best.regret is not None:
        assert optimum.least_regret - SLACK <= best.regret
        assert best.least_regret <= optimum.regret + SLACK
    assert best.gap_is_closed or (best.stopped_by == "time limit" and "time_limit" in str(best))
    best.save(folder / "noise.json")
    assert lb.verify(scenario, folder / "noise.json").is_valid


@pytest.fixture
def slowed(monkeypatch):
    """Makes a function take so many seconds, and look at the deadline. Returns the clock."""
    now = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])

    def slow_down(owner, name, seconds):
        function = getattr(owner, name)

        def slowly(*given, **named):
            now[0] = min(now[0] + seconds, max(deadline.end(), now[0]))
            deadline.check()
            return function(*given, **named)

        monkeypatch.setattr(owner, name, slowly)
        return now

    return slow_down


@pytest.mark.parametrize("name", SEARCHES)
def test_a_search_that_gets_no_time_at_all_is_true_and_can_be_verified(name, tmp_path):
    best, _ = stalled(partial(optimize, name), reading=10, seconds=100)
    assert best.comparison and best.mechanism == "additive" and best.noise_helps
    check_is_true(name, best, tmp_path)


@pytest.mark.parametrize("name", SEARCHES)
def test_a_search_without_a_first_step_gives_a_plain_noise(name, monkeypatch, tmp_path):
    monkeypatch.setattr(time, "monotonic", lambda: 0.0)
    for step in ("restricted_search", "least_regret"):
        monkeypatch.setattr(solver_outcome, step, mock.Mock(side_effect=deadline.PastDeadlineError))
    best = optimize(name, time_limit=LIMIT)
    monkeypatch.undo()
    assert not best.comparison and best.lower_bound == 0 and best.error_bound < SLACK
    check_is_true(name, best, tmp_path)


def test_slow_tables_give_way_to_candidates_only_under_a_named_limit(slowed):
    now = slowed(ThreatModel, "design_problem", 1000)
    best = optimize("guarantee", time_limit=LIMIT)
    assert now[0] <= 1.2 * LIMIT + 2
    assert best.comparison and "could not be built and scored" in best.warnings[0]
    patient = optimize("guarantee")
    assert now[0] > 1000 and patient.gap_is_closed and not patient.comparison
    assert best.entropy - SLACK <= patient.entropy <= best.upper_bound + SLACK


def test_the_search_leaves_time_to_score_its_noise(slowed, monkeypatch):
    now = slowed(DesignProblem, "_measure", 0.5)
    search = solver_outcome.restricted_search

    def to_the_last_second(design, output, constraints, tolerance, clock, without_noise):
        now[0] += clock.left
        return search(design, output, constraints, tolerance, clock, without_noise)

    monkeypatch.setattr(solver_outcome, "restricted_search", to_the_last_second)
    best = optimize("plain", time_limit=LIMIT)
    assert LIMIT / 2 < now[0] <= LIMIT and best.informed_entropy is not None


def test_a_worst_input_that_was_not_found_is_taken_at_its_worst(slowed):
    slowed(by_solver, "worst_case", 100)
    best = optimize("constrained", time_limit=LIMIT)
    assert not best.worst_is_known and best.worst_entropy == 0 and best.gap_is_closed
    assert "this noise, worst input" not in str(best) and "no time to find" in str(best)


def cut_results(study):
    """Without a cut, and then with one at each of some places."""
    whole, readings = stalled(study)
    places = (10, readings // 4, readings // 2)
    return whole, [stalled(study, place, seconds=100)[0] for place in places]


def test_an_analysis_that_is_cut():
    whole, results = cut_results(partial(lb.analyze, NUMBER, "uniform(1)", resamples=3))
    for cut in results:
        assert holds(cut.entropy_range, whole.average_entropy)
        assert cut.worst_leakage >= whole.worst_leakage - SLACK
        assert "`time_limit`" in str(cut)


def test_no_bound_is_drawn_on_top_of_an_exact_output_that_was_cut(monkeypatch):
    now, estimates = [0.0], []
    monkeypatch.setattr(time, "monotonic", lambda: now[0])

    def late_for_the_second(*given, **named):
        now[0] += 100 * len(estimates)
        estimates.append(estimate(*given, **named))
        return estimates[-1]

    monkeypatch.setattr("leakbound.studies.analyze.estimate", late_for_the_second)
    result = lb.analyze(lb.Scenario("y + sum(g)", PARTIES), {0: 9, 1: 1}, resamples=0)
    change = result.substitution
    assert result.method == "exact" and change.gain_range
    # The low end of the exact output's range, plus the bound on the gain, is no bound.
    assert change.average_without_noise + change.gain_upper_bound < result.average_entropy
    assert not any("bound" in label.get_text() for label in result.plot().get_xticklabels())


def test_an_audit_that_is_cut():
    whole, results = cut_results(partial(lb.audit, NUMBER))
    assert results[0].is_partial
    for cut in results:
        assert holds(cut.worst_leakage_range, whole.worst_leakage)
        assert cut.worst_leakage >= whole.worst_leakage - SLACK


def test_a_stress_test_that_is_cut():
    whole, results = cut_results(partial(lb.stress, PARITY, "uniform(1)", epsilon=1))
    for cut in results:
        assert any("time limit" in note for note in cut.notes)
        for name in ("guess_chance", "informed_guess_chance", "capacity"):
            ends = getattr(cut, f"{name}_range")
            assert ends is None or holds(ends, getattr(whole, name))
        assert cut.delta is None or cut.delta >= whole.delta


def test_a_search_for_a_count_that_is_cut():
    whole, results = cut_results(partial(lb.cohort, NUMBER, "g", 0.9, up_to=6))
    for cut in results:
        least, enough = cut.count_range
        assert least <= whole.count <= (enough or math.inf)


def test_a_report_that_is_cut_says_what_it_leaves_out():
    page, _ = stalled(partial(lb.report, PARITY, 1), reading=10, seconds=100)
    assert "A picture is left out" in page.html and "could not be built and scored" in page.html
    assert "The audit is left out" in " ".join(str(page).split())
    assert "`time_limit`" in page.omissions[-1]
    assert "about each other was not examined" in page.recommendation
    assert "gives a fuller page" in page.html and page.recommendation.startswith("Do not open")
