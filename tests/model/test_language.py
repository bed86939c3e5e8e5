"""Random scenarios with records, lists, words and decimals agree with Python's own evaluation."""

import math
from fractions import Fraction

import brute_language as python
import generate_language
import pytest
from generate_language import CONSTANTS
from hypothesis import assume, given, settings

import brute
import generate
import leakbound as lb
from leakbound.arrays import integers
from leakbound.expr.evaluate import evaluate
from leakbound.model.computation import Computation, Output
from leakbound.model.flat.flatten import flatten
from leakbound.model.inputs import by_member
from leakbound.model.party import REAL_ROLES, ranges_of
from leakbound.model.scenario import opened_outputs, output_units


def as_given(value):
    if hasattr(value, "_asdict"):
        return value._asdict()
    return list(map(as_given, value)) if isinstance(value, list) else value


def cells_on(scenario, every_input):
    """For each input, the cells of the scenario's only output, as the engine would compute them."""
    (layout,) = opened_outputs(scenario).layouts.values()
    flat = flatten([cell.tree for cell in layout.cells], scenario.parties, has_whole_domains=True)
    outputs = tuple(Output("", tree) for tree in flat.trees)
    unfolded = Computation(outputs, flat.parties).single_out(*REAL_ROLES)
    given = [{name: as_given(value) for name, value in one.items()} for one in every_input]
    rows = [by_member(flat.packing.packed(one)) for one in given]
    columns = {name: integers(row[name] for row in rows) for name in rows[0]}
    values = evaluate([o.tree for o in unfolded.outputs], columns, ranges_of(unfolded.parties))
    lists = [column.tolist() * (len(rows) // len(column)) for column in values]
    for cell, codes in zip(layout.cells, lists, strict=True):
        assert all(code in cell.range for code in codes)
    return layout, list(zip(*lists, strict=True)) or [()] * len(rows)


def scenario_unless_a_slip(function, parties, **keys):
    """A word that never occurs is taken for a slip, and a random one may be that."""
    try:
        return lb.Scenario(function, parties, constants=CONSTANTS, **keys)
    except lb.InputError as error:
        assume("which never occurs" not in error.problem)
        raise


def check_values_and_faults(rng):
    parties, types = generate_language.parties(rng)
    function = generate_language.Expressions(rng, risky=True).output(types)
    every = [inputs for inputs, _ in python.draws(parties, *REAL_ROLES)]
    code = python.compiled(function)
    try:
        expected = [python.value_of(code, CONSTANTS | inputs) for inputs in every]
    except python.FAULTS:
        with pytest.raises(lb.InputError):
            lb.Scenario(function, parties, constants=CONSTANTS)
        return
    layout, cells = cells_on(scenario_unless_a_slip(function, parties), every)
    assert [python.exactly(layout.form.read(iter(row))) for row in cells] == expected, function
    # Equal values must have equal cells, or the cells would give away more than the value.
    assert len(set(cells)) == len(set(expected)), function
    for row in set(cells):
        written = layout.form.write(layout.form.read(iter(row)))
        fillers = (cell.filler for cell in layout.cells)
        assert tuple(f if c is None else c for c, f in zip(written, fillers, strict=True)) == row


def random_goal(rng, parties, types):
    """The scenario's keys, what is sought, and the gain with its guesses."""
    targets = {name: keys for name, keys in parties.items() if keys["role"] == "target"}
    if rng.random() < 0.3:
        return {}, None, ()
    sought = generate_language.Expressions(rng).number(
        rng.randint(0, 1), {n: types[n] for n in targets}
    )
    if rng.random() < 0.4:
        return {"property": sought}, sought, ()
    code = python.compiled(sought)
    guesses = {python.value_of(code, CONSTANTS | t) for t, _ in python.draws(targets, "target")}
    if rng.random() < 0.5:
        near = (lambda w, t: abs(w - t) <= Fraction(3, 4), guesses)
        return {"property": sought, "within": 0.75}, sought, near
    near = (lambda w, t: abs(w - t) <= abs(t) * Fraction(1, 10), guesses)
    return {"property": sought, "within": "10%"}, sought, near


def random_noise(rng, scenario):
    try:
        scale, step, cells = output_units(scenario, "output")
    except lb.InputError:
        return None
    if cells > 3 or rng.random() < 0.4:
        return None
    return {Fraction(-step, scale): Fraction(1, 3), 0: Fraction(2, 3)}


def check_entropies(rng):
    parties, types = generate_language.parties(rng)
    function = generate_language.Expressions(rng).output(types)
    keys, sought, gain = random_goal(rng, parties, types)
    alpha = rng.choice([2, math.inf] if gain else [1, 2, math.inf])
    scenario = scenario_unless_a_slip(function, parties, **keys)
    noise = random_noise(rng, scenario)
    result = lb.analyze(scenario, noise, alpha=alpha)

    rows = [
        (attack, chance, brute.entropy(table, alpha, *gain))
        for attack, chance in python.draws(parties, "attacker")
        for table in [python.joint(function, parties, attack, CONSTANTS, sought, noise)]
    ]
    case = (function, keys, noise)
    assert result.average_entropy == pytest.approx(brute.average(rows), abs=1e-9), case
    assert result.worst_entropy == pytest.approx(brute.worst(rows), abs=1e-9), case
    by_input = {python.exactly(attack): bits for attack, _, bits in rows}
    for row in result.by_input:
        assert row.entropy == pytest.approx(by_input[python.exactly(row.input)], abs=1e-9), case


@settings(max_examples=250)
@given(generate.rngs)
def test_values_and_faults_are_pythons(rng):
    check_values_and_faults(rng)


@settings(max_examples=60)
@given(generate.rngs)
def test_entropies_equal_brute_force(rng):
    check_entropies(rng)
