"""Every strategy that applies to an expression gives the table that brute force gives."""

import random
from collections import Counter, defaultdict

import numpy as np
import pytest
from hypothesis import given, settings

import brute
import generate
import leakbound as lb
from leakbound.engine import planner
from leakbound.engine.attackers import classes as attackers
from leakbound.engine.enumeration import enumeration, tiles
from leakbound.engine.plan import Plan
from leakbound.engine.scope import Scope
from leakbound.model.party import ranges_of
from leakbound.model.scenario import opened_computation
from leakbound.tables.laws import sums
from leakbound.tables.matrices import as_dense


def entries(table):
    found = {}
    for piece in table.pieces():
        joint = as_dense(piece.joint)
        for row, secret in zip(*np.nonzero(joint), strict=True):
            found[tuple(int(column[row]) for column in piece.outputs), secret] = joint[row, secret]
    return found


def as_tuple(output):
    return output if isinstance(output, tuple) else (output,)


def assert_same(found, expected, exact=True):
    if exact:
        assert found.keys() == expected.keys()
    for key in found.keys() | expected.keys():
        wanted = pytest.approx(float(expected.get(key, 0)), rel=1e-9, abs=0 if exact else 1e-11)
        assert found.get(key, 0) == wanted


def check_tables(function, parties, exact=True):
    plan = Plan(opened_computation(lb.Scenario(function, parties)), merge_shifts=False)
    numbers = {
        tuple(secret.values()): n for n, (secret, _) in enumerate(brute.draws(parties, "target"))
    }
    attacks = [attack for attack, _ in brute.draws(parties, "attacker")]
    steps = list(plan.builder(1).candidates())
    for attack in attacks[:: max(1, len(attacks) // 2)]:
        table = brute.joint(function, parties, attack)
        expected = {(as_tuple(o), numbers[t]): p for o in table for t, p in table[o].items()}
        for step in steps:
            if step.work < 3e8 and step.memory < 1e8:
                found = entries(step.run(plan.attackers.given_for([attack])[0]))
                assert_same(found, expected, exact and step.strategy != "function of a sum")
    return [step.strategy for step in steps]


def check_laws(function, parties):
    parties = {name: party | {"role": "target"} for name, party in parties.items()}
    computation = opened_computation(lb.Scenario(function, parties))
    scope = Scope(
        computation.parties, ranges_of(computation.parties), sums.Precision(), planner.plan_law
    )
    expected = defaultdict(int)
    for inputs, chance in brute.draws(parties, "target"):
        if chance:
            expected[as_tuple(brute.python_value(function, inputs))] += chance
    steps = list(planner.law_steps(tuple(output.tree for output in computation.outputs), scope))
    for step in steps:
        law = step.law.points()
        assert_same(
            dict(zip(zip(*(c.tolist() for c in law.columns), strict=True), law.mass, strict=True)),
            expected,
        )
    return [step.strategy for step in steps]


def random_case(rng):
    parties = generate.parties(rng)
    return generate.Expressions(rng, parties).function(), parties


@settings(max_examples=150)
@given(generate.rngs)
def test_every_table_strategy_equals_brute_force(rng):
    check_tables(*random_case(rng))


@settings(max_examples=100)
@given(generate.rngs)
def test_every_law_strategy_equals_brute_force(rng):
    check_laws(*random_case(rng))


def test_the_random_cases_reach_every_strategy():
    cases = [random_case(random.Random(seed)) for seed in range(40)]
    assert set(Counter(name for case in cases for name in check_tables(*case))) == {
        *("shift", "enumerate", "function of a sum", "order statistic", "condition")
    }
    assert {name for case in cases for name in check_laws(*case)} >= {
        *("enumerate", "convolve", "fold", "order statistic", "condition")
    }


@settings(max_examples=60)
@given(generate.rngs)
def test_the_routes_of_large_jobs_equal_brute_force_on_small_ones(rng):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sums, "WORTH_AN_FFT", 0)
        patch.setattr(sums, "FFT_WORK", 0.001)
        patch.setattr(planner, "SMALL_LAW_WORK", 0)
        patch.setattr(enumeration, "WINDOW_CELLS", 40)
        patch.setattr(tiles, "PIECE_TUPLES", 50)
        patch.setattr(tiles, "ARRAY_TILE", 20)
        function, parties = random_case(rng)
        if "70" not in function:
            check_tables(function, parties, exact=False)


KERNEL_CASES = [
    "(x - y) // z + y % -4 + (abs(y) if x < y <= z else ~y & 5) + (y * z) % 7 + (y * z + 40) // 3",
    "sorted([x, y, z, y * z])[y % 4 - 2] + max(v * y for v in g) + (not y * z) + (y ^ z | 2)",
    "(y ** z + (y << z) + (y * z >> z % 3) + (y and z) + (y - z or 4) + y * z * 2**40) % 101",
    "min([9, *[v for v in g if v > y]]), sum(v for v in g if v != z) + (x and y // x)",
]


@pytest.mark.parametrize("function", KERNEL_CASES)
def test_the_compiled_kernel_equals_brute_force(function, monkeypatch):
    monkeypatch.setattr(enumeration, "WORTH_COMPILING", 0)
    monkeypatch.setattr(tiles, "KERNEL_PIECE_TUPLES", 100)
    parties = {
        "x": {"role": "attacker", "range": [-1, 1]},
        "y": {"role": "target", "range": [-5, 6], "prior": "linear"},
        "z": {"role": "spectator", "range": [1, 5]},
        "g": {"role": "spectator", "range": [-1, 2], "count": 2, "prior": "linear"},
    }
    assert "kernel" in check_tables(function, parties)


def test_no_kernel_is_used_past_64_bits(monkeypatch):
    monkeypatch.setattr(enumeration, "WORTH_COMPILING", 0)
    parties = {
        "y": {"role": "target", "range": [1, 9]},
        "z": {"role": "spectator", "range": [1, 9]},
    }
    assert "kernel" not in check_tables("(y * z * 2**60) % 7", parties)


@settings(max_examples=120)
@given(generate.rngs)
def test_analyze_equals_brute_force_for_each_attacker_input(rng):
    function, parties = random_case(rng)
    alpha = rng.choice(generate.ALPHAS)
    is_single = not isinstance(
        brute.python_value(
            function, next(brute.draws(parties, "attacker", "target", "spectator"))[0]
        ),
        tuple,
    )
    noise = generate.noise(rng) if is_single and rng.random() < 0.5 else None
    channel = brute.additive(noise) if noise else None
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(attackers, "FEW_INPUTS", rng.choice([0, 1000]))
        result = lb.analyze(lb.Scenario(function, parties, alpha=alpha), noise)
    rows = brute.by_input(function, parties, alpha, channel)
    assert [row.input for row in result.by_input] == [attack for attack, _, _ in rows]
    assert [row.entropy for row in result.by_input] == pytest.approx(
        [h for _, _, h in rows], abs=1e-9
    )
    assert result.average_entropy == pytest.approx(brute.average(rows), abs=1e-9)
    assert result.worst_entropy == pytest.approx(brute.worst(rows), abs=1e-9)
    table = brute.joint(function, parties, result.worst_input, channel)
    assert brute.entropy(table, alpha) == pytest.approx(result.worst_entropy, abs=1e-9)
    (row,) = (row for row in result.by_input if row.input == result.worst_input)
    assert row.exposure == pytest.approx(brute.exposure(table), abs=1e-9)
    assert row.guess_chance == pytest.approx(2 ** -brute.entropy(table, np.inf), abs=1e-9)
