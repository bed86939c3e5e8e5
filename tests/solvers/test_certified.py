"""No allowed noise beats the bound, the gap closes, and the saved file verifies."""

import math
from dataclasses import replace
from fractions import Fraction

import pytest
from certified import Case, check
from hypothesis import given, settings

import brute
import generate
import leakbound as lb
from leakbound.assess import threat_model
from leakbound.solvers import search
from leakbound.solvers.convex import choice as convex
from leakbound.solvers.formulation import problem
from leakbound.solvers.nonconvex.average import majorise_minimise
from linear_program import best_entropy, least_ratio, rule_shares


def is_convex(case):
    return case.alpha <= 1 or case.options["against"] == "worst"


@settings(max_examples=80)
@given(generate.rngs)
def test_convex_cases_close_and_no_noise_beats_their_bound(rng):
    case = Case(rng, [0.05, 0.5, 0.95, 1, 1 + 1e-12, 1.05, 2, 30, 5000, 1e7, 1e12, math.inf])
    if not is_convex(case) and rng.random() < 0.5:
        case.options["against"] = "worst"
    elif not is_convex(case):
        case.parties["x"]["prior"] = {brute.domain(case.parties["x"])[-1]: 1}
        case.scenario = replace(case.scenario, parties=case.parties)
    if case.options["mechanism"] == "per-output" and case.alpha in (5000, 1e7):
        case.options["mechanism"] = "additive"
    assert check(case, rng).gap <= 1e-6


@settings(max_examples=30)
@given(generate.rngs)
def test_the_average_over_several_inputs_closes_by_branching(rng):
    case = Case(rng, [1.05, 2, 20, math.inf, math.inf], scales=(1, 1, 2))
    case.options["against"] = "average"
    assert check(case, rng).gap <= 1e-3


@settings(max_examples=60)
@given(generate.rngs)
def test_the_optimum_is_that_of_a_plain_linear_program_over_every_offset(rng):
    case = Case(rng, [math.inf], scales=(1, 2, 3, 10, 13))
    case.options["against"] = "worst"
    with pytest.MonkeyPatch.context() as patch:
        by_cuts = rng.random() < 0.5
        patch.setattr(convex, "_cuts_are_quicker", lambda game, objective: by_cuts)
        best = check(case, rng)
    constraints = {key: case.options[key] for key in ("unbiased", "max_variance", "distortion")}
    per_output = case.options["mechanism"] == "per-output"
    truth = best_entropy(list(case.gained_tables()), per_output=per_output, **constraints)
    assert truth - 1e-6 <= best.entropy <= truth + 1e-8
    assert best.upper_bound >= truth - 1e-8


@pytest.mark.slow
@settings(max_examples=100)
@given(generate.rngs)
def test_among_equally_good_noises_the_least_distorting_is_returned(rng):
    case = Case(rng, [math.inf], scales=(1, 1, 2, 3, 10, 13, 25))
    distortion = rng.randint(2, 12) if case.scale < 10 else rng.randint(case.scale // 2, 40)
    case.options |= {"against": "worst", "mechanism": "additive", "distortion": distortion}
    best = lb.optimize(case.scenario, **case.options)
    constraints = {key: case.options[key] for key in ("unbiased", "max_variance", "distortion")}
    tables = [(table, 1) for table in case.gained_tables()]
    least = least_ratio(tables, at_most=least_ratio(tables, **constraints) + 1e-10, **constraints)
    if best.noise_helps:
        assert best.noise.mean_square <= least + 0.01 * (1 + least)
    assert best.noise_helps or best.noise == {0: 1}


@pytest.mark.parametrize("alpha", [math.inf, 2, 1, 0.5])
@pytest.mark.parametrize("unbiased", [False, True])
def test_the_least_mean_square_is_sought_across_remainder_classes(alpha, unbiased):
    parties = {"y": {"role": "target", "values": [0, 100], "prior": {0: 9, 100: 1}}}
    best = lb.optimize(lb.Scenario("y", parties, alpha=alpha), 99, unbiased=unbiased)
    centred = lb.optimize(lb.Scenario("y", parties, alpha=alpha), 50)
    # Only offsets 100 apart hide anything, and centred on their mean they distort least.
    low, high = centred.noise.values()
    assert best.entropy == pytest.approx(centred.entropy, abs=1e-6)
    assert best.noise.mean_square == pytest.approx(100**2 * low * high, rel=0.012)


@settings(max_examples=60)
@given(generate.rngs)
def test_per_output_noise_distorts_least_also_where_additive_noise_is_as_good(rng):
    parties = {"y": generate.party(rng, "target", 3)}
    function = f"{rng.choice([1, 1, 10])} * y"
    options = {"distortion": rng.choice([1, 2, 6]), "unbiased": rng.random() < 0.3}
    best = lb.optimize(lb.Scenario(function, parties), mechanism="per-output", **options)
    table = brute.joint(function, parties, {})
    optimum = least_ratio([(table, 1)], per_output=True, **options)
    least = least_ratio([(table, 1)], per_output=True, at_most=optimum + 1e-10, **options)
    shares = rule_shares([table])
    found = sum(share * best.noise.rule(output).mean_square for output, share in shares.items())
    assert found <= 1.02 * least + 1e-4


@pytest.mark.parametrize("function", ["x * y * 10**320", "y * 10**320 + x * (y > 0)"])
def test_outputs_past_the_range_of_a_float(function):
    parties = {"x": lb.Party("attacker", range=(0, 2)), "y": lb.Party("target", range=(0, 2))}
    scenario = lb.Scenario(function, parties)
    exact = lb.analyze(scenario).average_entropy
    assert lb.optimize(scenario, 1).entropy == pytest.approx(exact)
    assert lb.frontier(scenario, 2).points[-1].entropy == pytest.approx(exact)


def test_per_output_noise_is_centred_too():
    parties = {"y": {"role": "target", "values": [0, 10], "prior": {0: 9, 10: 1}}}
    noise = lb.optimize(lb.Scenario("y", parties), 9, mechanism="per-output").noise
    assert 0.9 * noise.rule(0).mean_square + 0.1 * noise.rule(10).mean_square <= 9.1


@settings(max_examples=30)
@given(generate.rngs)
def test_tables_too_large_to_store_give_true_bounds(rng):
    case = Case(rng, [0.5, 1, 1.05, 3, math.inf])
    case.options |= {"against": "worst", "mechanism": "additive"}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(problem, "MOST_STORED_ENTRIES", 0)
        patch.setattr(threat_model, "MOST_LISTED_CELLS", 0)
        assert check(case, rng, must_close=False, time_limit=5).gap < 1e-4


def test_a_coarse_family_of_noises_still_gets_a_true_bound(monkeypatch):
    parties = {
        name: {"role": role, "range": [1, 12], "prior": "linear"}
        for name, role in (("y", "target"), ("z", "spectator"))
    }
    scenario = lb.Scenario("15*y - 23*z", parties)
    truth = lb.optimize(scenario, 40)
    monkeypatch.setattr(convex, "MOST_FINE_OFFSETS", 10)
    monkeypatch.setattr(convex, "_COARSE_RUNS", 10)
    monkeypatch.setattr(convex.CuttingPlanes, "improve", lambda self, state: iter(()))
    coarse = lb.optimize(scenario, 40)
    assert coarse.entropy_without_noise < coarse.entropy < truth.entropy < coarse.upper_bound
    assert not coarse.gap_is_closed


def test_branching_escapes_where_a_local_search_gets_stuck(monkeypatch):
    function = "x*(y + z) + z"
    parties = {
        "x": {"role": "attacker", "values": [1, 3]},
        "y": {"role": "target", "range": [1, 6]},
        "z": {"role": "spectator", "range": [1, 2]},
    }
    grid = max(
        brute.average(brute.by_input(function, parties, math.inf, brute.additive(noise)))
        for down in range(21)
        for up in range(21 - down)
        for noise in [
            {-1: Fraction(down, 20), 0: Fraction(20 - down - up, 20), 1: Fraction(up, 20)}
        ]
    )
    best = lb.optimize(lb.Scenario(function, parties), 1)
    assert grid - 1e-6 <= best.entropy <= best.upper_bound <= grid + 1e-3
    monkeypatch.setattr(search, "close_gap", lambda _, *start: majorise_minimise(*start, 1e-7))
    stuck = lb.optimize(lb.Scenario(function, parties), 1)
    assert stuck.entropy < grid - 0.01 and grid <= stuck.upper_bound and not stuck.gap_is_closed


def test_noise_for_a_large_group_and_thousands_of_offsets():
    prior = {"distribution": "lognormal", "median": 300, "sigma": 0.38}
    parties = {
        "t": lb.Party("target", range=(1, 1000), prior=prior),
        "g": lb.Party("spectator", range=(1, 1000), prior=prior, count=1000),
    }
    scenario = lb.Scenario("t + sum(g)", parties, alpha=1)
    best = lb.optimize(scenario, 3000)
    assert best.gap_is_closed and best.entropy_with_uniform_noise < best.entropy
    # Next to a nearly normal sum, the most variance hides best.
    ends = lb.analyze(scenario, {-3000: 1, 3000: 1}).average_entropy
    assert ends - 1e-6 <= best.entropy and ends <= best.upper_bound + 1e-8
