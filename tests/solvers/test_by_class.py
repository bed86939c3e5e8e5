"""Constrained noise on a wide lattice, whose remainder classes are solved one by one."""

import json
import math

import pytest
from certified import Case, check
from hypothesis import given, settings

import generate
import leakbound as lb
from leakbound.solvers.convex.by_class import search as by_class
from leakbound.solvers.formulation import problem
from linear_program import best_entropy


def constrained_case(rng, alphas, steps):
    case = Case(rng, alphas, scales=steps)
    step = case.scale
    cap = rng.choice([None, 0.02 * step**2, 0.4 * step**2, 1.5 * step**2])
    case.options = {
        "distortion": rng.randint(step // 2 + 1, 3 * step),
        "against": "worst" if case.alpha > 1 else case.options["against"],
        "mechanism": "additive",
        "unbiased": cap is None or rng.random() < 0.5,
        "max_variance": cap,
    }
    return case


def constraints_of(case):
    return {key: case.options[key] for key in ("unbiased", "max_variance", "distortion")}


@pytest.mark.parametrize("game", ["stored", "stored, by the general methods", "convolved"])
@settings(max_examples=4)
@given(generate.rngs)
def test_the_optimum_is_that_of_a_linear_program_over_every_offset(game, rng):
    case = constrained_case(rng, [math.inf], steps=(9, 10, 13))
    with pytest.MonkeyPatch.context() as patch:
        if game != "stored":
            patch.setattr(by_class, "_MOST_CELLS_FOR_ROW_GENERATION", 0)
        if game == "convolved":
            patch.setattr(problem, "MOST_STORED_ENTRIES", 0)
        best = check(case, rng)
    truth = best_entropy(list(case.gained_tables()), **constraints_of(case))
    assert truth - 1e-6 <= best.entropy <= truth + 1e-8
    assert best.upper_bound >= truth - 1e-8


@settings(max_examples=4)
@given(generate.rngs)
def test_at_a_finite_order_it_agrees_with_one_game_over_every_offset(rng):
    case = constrained_case(rng, [1, 2, 8], steps=(9, 10))
    best = check(case, rng)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("leakbound.solvers.search.can_search_by_class", lambda *_: False)
        patch.setattr("leakbound.solvers.formulation.feasible_set.FEW_REMAINDERS", 10)
        whole = lb.optimize(case.scenario, **case.options)
    assert best.entropy == pytest.approx(whole.entropy, abs=1e-6)
    assert best.upper_bound >= whole.entropy - 1e-9


@pytest.mark.parametrize("alpha", ["inf", 1])
@pytest.mark.parametrize("step", [1000, 10**19])
def test_a_few_classes_prove_the_bound_for_very_many(alpha, step, tmp_path):
    prior = dict(enumerate([3, 9, 4, 7, 1, 5, 2, 1]))
    parties = {
        "y": lb.Party("target", range=(0, 7), prior=prior),
        "z": lb.Party("spectator", range=(0, 7), prior=prior),
    }
    scenario, file = lb.Scenario(f"{step} * (y + z)", parties, alpha=alpha), tmp_path / "noise.json"
    best = lb.optimize(scenario, 4 * step, unbiased=True, max_variance=step**2)
    assert best.gap <= 1e-6
    assert best.noise.mean == 0
    best.save(file)
    assert lb.verify(scenario, file, strict=True).is_valid

    # Without the classes in the middle of the lattice's step, the same attacks prove less.
    saved = json.loads(file.read_text())
    classes = saved["certificate"]["classes"]
    assert 3 < len(classes) < 200
    saved["certificate"]["classes"] = {key: classes[key] for key in ("0", "1", str(step - 1))}
    file.write_text(json.dumps(saved))
    assert not lb.verify(scenario, file, strict=True).is_valid
