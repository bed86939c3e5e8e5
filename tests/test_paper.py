"""The examples and theorems of Ah-Fat and Huth,
"Optimal Accuracy-Privacy Trade-Off for Secure Multi-Party Computations"."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings

import brute
import generate
import leakbound as lb
from leakbound.assess.chosen_measure import measure_for
from leakbound.assess.paper_search import noisy_output_count
from leakbound.assess.threat_model import ThreatModel
from leakbound.model.scenario import opened_computation
from leakbound.solvers.formulation.constraints import NoiseConstraints
from leakbound.solvers.nonconvex import basin_hopping
from places import EXAMPLES

NOISES = [
    "{-2: 1/4, 0: 1/4, 2: 1/4, 4: 1/4}",
    "{-1: 1/4, 0: 1/4, 1: 1/4, 2: 1/4}",
    "{-3: 1/8, -2: 1/8, -1: 1/8, 0: 1/4, 1: 1/8, 2: 1/8, 3: 1/8}",
]


def example(name):
    return lb.load(EXAMPLES / f"{name}.toml")


def curve(result):
    return np.array([row.entropy for row in result.by_input])


def test_example_1_input_15_reveals_the_target_and_input_2_reveals_little():
    rows = lb.analyze(example("example1")).by_input
    assert (rows[14].input, rows[14].entropy) == ({"x": 15}, 0)
    assert rows[14].exposure == pytest.approx(1)
    # With x = 2 the output is 4 (y + z): 59 values, each with a best guess worth 1/900.
    assert rows[1].entropy == max(row.entropy for row in rows) == pytest.approx(math.log2(900 / 59))


def test_example_2_each_noise_lies_above_the_exact_curve():
    exact = curve(lb.analyze(example("example1")))
    noisy = [curve(lb.analyze(example("example1"), noise)) for noise in NOISES]
    assert all((one >= exact - 1e-12).all() and one.mean() > exact.mean() + 0.5 for one in noisy)
    assert curve(lb.analyze(example("example2"))) == pytest.approx(noisy[0])


def test_example_3_the_gain_is_at_most_2_bits_and_the_first_noise_beats_the_second():
    results = [lb.analyze(example("example1"), noise) for noise in NOISES]
    for result in results:
        assert result.substitution.gain_upper_bound == pytest.approx(2)
        assert all(row.entropy <= row.entropy_without_noise + 2 + 1e-12 for row in result.by_input)
    assert results[0].average_entropy > results[1].average_entropy
    released = lb.analyze(example("example3"))
    assert curve(released) == pytest.approx(curve(results[2]))
    assert (released.substitution.distortion, released.substitution.is_close) == (3, True)


@pytest.mark.parametrize("tenths", range(11))
def test_example_4_larger_orders_approach_the_objective_from_below(tenths):
    r, noise = tenths / 10, {0: tenths, 1: 10 - tenths}
    values = [
        (1 - 1 / a) * lb.analyze(example("example4"), noise, alpha=a).average_entropy
        for a in (3, 4, 10, math.inf)
    ]
    assert values == sorted(values)
    # Only the outputs 1, 2 and 3, of chances 2/9, 4/9 and 1/9, can meet; 6 stands alone.
    chances = 2 * r + max(2 * (1 - r), 4 * r) + max(4 * (1 - r), r) + (1 - r) + 2
    assert values[-1] == pytest.approx(-math.log2(chances / 9), abs=1e-12)


def test_example_5_the_optimum_and_uniform_noise():
    best = lb.optimize(example("parity"), 1)
    assert list(best.noise.values()) == pytest.approx([17 / 57, 28 / 57, 12 / 57], abs=1e-4)
    assert (best.entropy, best.entropy_with_uniform_noise) == pytest.approx(
        (0.775161, 0.565732), abs=1e-6
    )
    assert 0.77 <= best.upper_bound <= 0.78
    assert best.worst_entropy == 0


def objective_of(scenario, distortion, epsilon):
    threat, allowed = (
        ThreatModel.of(scenario, measure_for(scenario, None), "average", 1, "output", {}),
        NoiseConstraints(distortion),
    )
    outputs = noisy_output_count(opened_computation(scenario), allowed)
    return basin_hopping.smoothed_entropy(
        threat.design_problem(False).problem(allowed), epsilon, outputs
    )


def test_example_5_by_the_papers_own_method():
    objective = objective_of(example("parity"), 1, 0.01)
    assert (objective.alpha, objective.outputs) == (200, 5656)
    assert objective.delta == pytest.approx(3.0e-7, abs=1e-8)
    found, again = (
        lb.optimize(example("parity"), 1, method="basin-hopping", tolerance=0.01, seed=3)
        for _ in "12"
    )
    assert [round(chance, 2) for chance in found.noise.values()] == [0.30, 0.49, 0.21]
    assert 0.77 <= found.entropy < 0.78 and found.upper_bound is None
    assert found.noise.weights == again.noise.weights


def small_scenario(rng, **measure):
    parties = {
        "x": generate.party(rng, "attacker", 2),
        "y": generate.party(rng, "target"),
        "z": generate.party(rng, "spectator"),
    }
    function = f"y + {generate.Expressions(rng, parties).number(2)}".replace("2 ** 70", "5")
    return lb.Scenario(function, parties, **measure), parties


RELEASES = [
    "output + phi",
    "output * phi + psi",
    "(output + phi) // 2 * 2 - psi",
    "max(output, phi) ^ psi",
    "output if phi else psi",
]


@settings(max_examples=80)
@given(generate.rngs)
def test_theorems_1_and_2_bound_the_gain_of_any_release(rng):
    alpha, release = rng.choice(generate.ALPHAS), rng.choice(RELEASES)
    scenario, parties = small_scenario(rng, alpha=alpha)
    virtual = {name: generate.party(rng, "virtual", 3) for name in ("phi", "psi")}
    result = lb.analyze(replace(scenario, parties=parties | virtual, release=release))
    rows = brute.by_input(
        release.replace("output", f"({scenario.function})"), parties | virtual, alpha
    )
    assert curve(result) == pytest.approx([bits for _, _, bits in rows], abs=1e-9)

    outputs = {
        brute.python_value(scenario.function, i)
        for i, _ in brute.draws(parties, "attacker", "target", "spectator")
    }
    draws = [(draw, chance) for draw, chance in brute.draws(virtual, "virtual") if chance]
    opened = [
        {o: brute.python_value(release, draw | {"output": o}) for o in outputs} for draw, _ in draws
    ]
    change = result.substitution
    assert change.distortion == max(abs(new - old) for one in opened for old, new in one.items())
    assert change.is_close == all(len(set(one.values())) == len(outputs) for one in opened)
    gains = curve(result) - curve(lb.analyze(scenario))
    assert gains.min() >= -1e-12
    if change.is_close:
        own = brute.entropy({0: {(at,): chance for at, (_, chance) in enumerate(draws)}}, alpha)
        assert gains.max() - 1e-12 <= change.gain_upper_bound == pytest.approx(own, abs=1e-9)
    else:
        assert change.gain_upper_bound is None


@settings(max_examples=40)
@given(generate.rngs)
def test_theorem_3_smoothing_moves_the_objective_by_at_most_epsilon(rng):
    epsilon = rng.choice([0.5, 0.01, 1e-4])
    scenario, _ = small_scenario(
        rng,
        alpha=rng.choice([1.5, 4, 200]),
        **rng.choice([{}, {"within": 1}, {"property": "y % 2"}]),
    )
    objective = objective_of(scenario, 2, epsilon)
    weights = {int(offset): rng.randint(1, 9) for offset in objective.game.feasible_set.offsets}
    vector = np.array(list(weights.values())) / sum(weights.values())
    assert 0 < lb.analyze(scenario, weights).average_entropy - objective(vector)[0] <= epsilon


@settings(max_examples=20)
@given(generate.rngs)
def test_theorem_4_optima_converge_from_below_as_one_over_alpha(rng):
    scenario, parties = small_scenario(rng)
    guesses, limit = len(brute.domain(parties["y"])), lb.optimize(scenario, 1)
    for alpha in (2, 20, 200):
        best, scale = lb.optimize(scenario, 1, alpha=alpha), 1 - 1 / alpha
        assert scale * best.entropy <= limit.upper_bound + 1e-12
        assert limit.entropy - scale * best.upper_bound <= math.log2(guesses) / alpha + 1e-12
