"""The methods for per-output noise on large tables, forced on small ones."""

import json
import math
import random

import numpy as np
import pytest
from certified import Case, check
from hypothesis import given, settings

import generate
import leakbound as lb
from leakbound.assess.chosen_measure import measure_for
from leakbound.assess.threat_model import ThreatModel
from leakbound.files.noise_file import _checksum
from leakbound.solvers.formulation import banded_size
from leakbound.solvers.formulation.banded_size import BandedSize
from leakbound.solvers.formulation.constraints import NoiseConstraints
from leakbound.solvers.nonconvex import banded
from linear_program import best_entropy

PARTIES = {
    "x": lb.Party("attacker", range=(0, 3)),
    "y": lb.Party("target", range=(0, 5), prior="linear"),
    "z": lb.Party("spectator", range=(0, 2)),
}
TOTAL = lb.Scenario("x + y + z", PARTIES)


@pytest.fixture(autouse=True, scope="module")
def never_stored():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(BandedSize, "is_better_stored", False)
        yield


def per_output_case(rng, alphas, against, scales=(1, 1, 2, 10)):
    case = Case(rng, alphas, scales)
    case.options |= {"mechanism": "per-output", "against": against}
    return case


def optimum_of_the_plain_program(case):
    constraints = {key: case.options[key] for key in ("unbiased", "max_variance", "distortion")}
    return best_entropy(list(case.gained_tables()), per_output=True, **constraints)


def design_of(scenario, output):
    threat = ThreatModel.of(scenario, measure_for(scenario, None), "worst", 1, output, {})
    return threat.design_problem(is_per_output=True)


@settings(max_examples=6)
@given(generate.rngs)
def test_the_optimum_is_that_of_a_plain_linear_program(rng):
    case = per_output_case(rng, [math.inf], "worst")
    best, truth = check(case, rng), optimum_of_the_plain_program(case)
    assert truth - 1e-6 <= best.entropy <= truth + 1e-8
    assert best.upper_bound >= truth - 1e-8


@pytest.mark.slow
@settings(max_examples=12)
@given(generate.rngs)
def test_finite_orders_close(rng):
    case = per_output_case(rng, [0.05, 0.5, 0.95, 1, 1.05, 2, 30], "worst")
    if case.alpha <= 1 and rng.random() < 0.5:
        case.options["against"] = "average"
    assert check(case, rng).gap <= 1e-6


@pytest.mark.parametrize("alpha", [0.5, 1, 2, math.inf])
def test_both_games_agree_on_two_outputs_with_gaps(alpha):
    outputs = {"total": "x + y * y + z", "parity": "y * z % 2"}
    scenario = lb.Scenario(outputs, PARTIES, alpha=alpha)
    problem = design_of(scenario, "total").problem(NoiseConstraints(2))
    feasible_set = problem.feasible_set()
    noise = feasible_set.noise(np.random.default_rng(0).random(feasible_set.size))
    stored, game = problem.stored_game(feasible_set), problem.banded_game(feasible_set)
    assert len(game.tables) == 1
    assert game.risks(noise) == pytest.approx(stored.risks(noise), abs=1e-12)
    assert game.rule_masses == pytest.approx(stored.rule_masses)
    cuts = stored.risks_and_cuts(noise).cuts
    assert game.risks_and_cuts(noise).cuts == pytest.approx(cuts, abs=1e-12)


def test_shifted_tables_share_their_entries():
    channels = design_of(TOTAL, "output").channels
    assert len(channels) == 4
    assert len({id(channel.table.joint) for channel in channels}) == 1


@pytest.mark.parametrize("alpha", [pytest.param(2, marks=pytest.mark.slow), math.inf])
def test_the_bound_without_branching_lies_between_the_secant_and_the_optimum(
    alpha, monkeypatch, tmp_path
):
    options = {"mechanism": "per-output", "alpha": alpha}
    monkeypatch.setattr(BandedSize, "is_better_stored", True)
    optimum = lb.optimize(TOTAL, 1, tolerance=2e-3, **options)
    monkeypatch.setattr(BandedSize, "is_better_stored", False)
    monkeypatch.setattr(banded, "_MOST_CHANNELS_TO_BRANCH", 0)
    best = lb.optimize(TOTAL, 1, **options)
    best.save(tmp_path / "noise.json")
    of_the_secant = lb.verify(TOTAL, tmp_path / "noise.json").lower_bound
    assert of_the_secant + 0.005 < best.lower_bound <= optimum.leakage
    assert best.leakage == pytest.approx(optimum.leakage, abs=3e-3)


def changed_file(best, path, change):
    best.save(path)
    content = json.loads(path.read_text())
    change(content)
    path.write_text(json.dumps(content | {"checksum": _checksum(content)}))
    return path


def overclaim(content):
    """Claim that the noise in the file is the best."""
    claim = content["claim"]
    claim["lower_bound"], claim["upper_bound"] = claim["leakage"], claim["entropy"]


def test_no_list_of_guesses_proves_more_than_the_truth(tmp_path):
    best = lb.optimize(TOTAL, 1, mechanism="per-output", against="worst")

    def guess_everything_twice(content):
        for channel in content["certificate"]["guesses"]:
            channel["cells"] = 2 * list(range(-6, 100))
            channel["chances"] = [1] * len(channel["cells"])

    path = changed_file(best, tmp_path / "noise.json", guess_everything_twice)
    assert "proves only 0.000" in lb.verify(TOTAL, path).reason


def test_a_stored_game_reads_the_banded_certificate_alike(tmp_path):
    best = lb.optimize(TOTAL, 2, mechanism="per-output", against="worst", unbiased=True)
    path = changed_file(best, tmp_path / "n.json", lambda c: c["certificate"].update(stored=True))
    assert lb.verify(TOTAL, path).lower_bound == pytest.approx(best.lower_bound, abs=1e-10)


@pytest.fixture
def too_large(monkeypatch):
    monkeypatch.setattr(banded_size, "_STEPS", 1e20)


@pytest.mark.parametrize("seed", range(10))
def test_one_rule_comes_with_a_bound_on_all_per_output_noise(seed, too_large):
    rng = random.Random(seed)
    case = per_output_case(rng, [math.inf] if seed % 2 else [0.5, 1, 2], "worst")
    if seed % 4 == 0:
        case.options["against"] = "average"
    best = check(case, rng, must_close=False)
    assert not best.noise.rules
    assert "No rules for single outputs" in best.notes[-1]
    if case.alpha == math.inf:
        assert best.upper_bound >= optimum_of_the_plain_program(case) - 1e-8


def test_one_rule_is_nearly_the_best_on_a_smooth_table(too_large, tmp_path):
    bell = {"range": (0, 60), "prior": {"distribution": "normal", "mean": 30, "sd": 8}}
    parties = {"x": PARTIES["x"], "y": lb.Party("target", **bell)}
    parties["staff"] = lb.Party("spectator", count=4, **bell)
    scenario = lb.Scenario("x + y + sum(staff)", parties, alpha=1)
    best = lb.optimize(scenario, 2, mechanism="per-output")
    assert 1e-6 < best.gap < 0.02 * best.leakage
    path = changed_file(best, tmp_path / "noise.json", overclaim)
    assert "proves only" in lb.verify(scenario, path).reason


def test_forbidden_values_past_the_limit_are_refused_before_the_tables(too_large, monkeypatch):
    monkeypatch.delattr(ThreatModel, "design_problem")
    with pytest.raises(lb.LimitError, match="Use a smaller distortion or a larger step;"):
        lb.optimize(TOTAL, 1, mechanism="per-output", never=[4])
