"""Every operator in the table means what Python means, in every form in which it is computed.

The tests go through the table, so a new operator is covered as soon as it is defined.
"""

import builtins
import dataclasses
import itertools
import math
import random

import numpy as np
import pytest

import brute
import leakbound as lb
from leakbound.arrays import integers
from leakbound.engine.enumeration import enumeration, kernel
from leakbound.expr import operators
from leakbound.expr.display import show
from leakbound.expr.evaluate import evaluate, evaluate_on_numbers
from leakbound.expr.interval import Range, exactly
from leakbound.expr.lowering.context import Context
from leakbound.expr.lowering.values import Number
from leakbound.expr.operators import FOLDS, OPERATORS, Hazard, Operator
from leakbound.expr.operators.arithmetic import power_range
from leakbound.expr.parser import parse
from leakbound.expr.ranges import Ranges
from leakbound.expr.shapes import Scalar
from leakbound.expr.tree import Const, Fold, Item, Op, Var, add, op
from leakbound.mpc.circuit import Circuit
from leakbound.mpc.columns import ColumnIndex
from leakbound.mpc.program import compile_program
from plain_machine import PlainMachine, Vector, opened_values

INTEGER_OPERATORS = [name for name, each in OPERATORS.items() if isinstance(each, Operator)]
NAMES = "abc"
ZERO_IS_ABSENT = Item(Var("b"), op("!=", Var("b"), Const(0)))
TREES = {
    **{
        name: Op(name, tuple(map(Var, NAMES[: OPERATORS[name].notation.arity])))
        for name in INTEGER_OPERATORS
    },
    **{f"{name}(list)": Fold(name, (Item(Var("a")), ZERO_IS_ABSENT)) for name in FOLDS},
}


def python_value(tree, values):
    """Python's own result, or None where it fails. A function that it lacks stands for itself."""
    functions = {
        each.notation.spelling: each.on_numbers
        for each in OPERATORS.values()
        if isinstance(each.notation.spelling, str) and not hasattr(builtins, each.notation.spelling)
    }
    # A filter without a loop is shown as `[b if b != 0]`, which Python cannot read.
    text = show(tree).replace("[b if", "[b for _ in [0] if")
    try:
        return eval(text, functions | values)
    except (ArithmeticError, ValueError, TypeError):
        return None


def is_hazardous(tree, values):
    hazards = OPERATORS[tree.op].hazards if isinstance(tree, Op) else ()
    tests = {"zero": lambda value: value == 0, "negative": lambda value: value < 0}
    return any(tests[hazard.when](values[tree.args[hazard.operand].name]) for hazard in hazards)


def random_range(rng):
    low, step = rng.randint(-7, 5), rng.choice([1, 1, 2, 3])
    return Range.between(low, low + step * rng.randint(0, 3), step, through=low)


def every_row(ranges):
    axes = (range(each.low, each.high + 1, each.step or 1) for each in ranges.values())
    return [dict(zip(ranges, row, strict=True)) for row in itertools.product(*axes)]


def on_arrays(tree, rows, ranges):
    columns = {name: integers(row[name] for row in rows) for name in rows[0]}
    return np.broadcast_to(evaluate([tree], columns, ranges)[0], len(rows)).tolist()


def check_value_range_and_circuit(tree):
    rng = random.Random(0)
    for _ in range(25):
        variables = {name: random_range(rng) for name in sorted(tree.names | {"a"})}
        ranges, rows = Ranges(variables, {}), every_row(variables)
        parties = {name: lb.Party("target", values=list(r)) for name, r in variables.items()}
        index = ColumnIndex(parties, [tree])
        for row, value in zip(rows, on_arrays(tree, rows, ranges), strict=True):
            expected = python_value(tree, row)
            assert isinstance(expected, int) != is_hazardous(tree, row)
            if isinstance(expected, int):
                assert value == expected == evaluate_on_numbers(tree, row)
            # These hold behind a guard too, where Python has no answer.
            assert value in ranges(tree)
            secrets = {name: Vector([number]) for name, number in row.items()}
            result = Vector([0]) + Circuit(PlainMachine(), secrets, index).value(tree)
            assert result.numbers == [value]


@pytest.mark.parametrize("name", TREES)
def test_value_range_hazards_and_circuit_are_pythons(name):
    check_value_range_and_circuit(TREES[name])


@pytest.mark.parametrize("name", INTEGER_OPERATORS)
def test_one_operand_in_every_place(name):
    check_value_range_and_circuit(Op(name, (Var("a"),) * OPERATORS[name].notation.arity))


@pytest.mark.parametrize("name", TREES)
def test_arrays_are_exact_past_64_bits(name):
    tree = TREES[name]
    variables = {"a": Range(-(2**70) - 1, 2**70 + 1, 2**70 + 1), "b": Range(1, 3), "c": Range(4, 5)}
    rows = every_row(variables)
    for row, value in zip(rows, on_arrays(tree, rows, Ranges(variables, {})), strict=True):
        assert is_hazardous(tree, row) or value == python_value(tree, row)


@pytest.mark.parametrize("name", OPERATORS)
def test_floats_are_pythons_and_commuting_is_true(name):
    operator = OPERATORS[name]
    tree = Op(name, tuple(map(Var, NAMES[: operator.notation.arity])))
    for row in itertools.product([-2.5, -1, 0, 0.5, 3], repeat=len(tree.args)):
        values = dict(zip(NAMES, row, strict=False))
        if (expected := python_value(tree, values)) is None:
            with pytest.raises((ArithmeticError, ValueError, TypeError)):
                evaluate_on_numbers(tree, values)
            continue
        assert evaluate_on_numbers(tree, values) == expected
        if operator.commutes:
            assert python_value(Op(name, tree.args[::-1]), values) == expected


@pytest.mark.parametrize("name", INTEGER_OPERATORS)
def test_what_is_shown_is_parsed_back(name):
    if OPERATORS[name].notation.spelling is not None:
        context = Context(dict.fromkeys(NAMES, Scalar(range(-3, 4))))
        assert parse(show(TREES[name]), context) == Number(TREES[name])


def test_every_kernel_equals_the_arrays():
    """Compiling is slow, so one kernel holds every operator, and a variable picks among them."""
    binary = [name for name in INTEGER_OPERATORS if OPERATORS[name].notation.arity == 2]
    # Constants and operands that are never negative get code of their own.
    special = [op(name, op("abs", Var("a")), Const(3)) for name in binary]
    trees = [*TREES.values(), *special]
    picked = add(*(op("*", op("==", Var("k"), Const(k)), tree) for k, tree in enumerate(trees)))
    variables = {"k": Range(0, len(trees) - 1), "a": Range(-4, 4), "b": Range(-3, 3)}
    variables["c"] = Range(-1, 2, 3)
    ranges, rows = Ranges(variables, {}), every_row(variables)
    expected = on_arrays(picked, rows, ranges)

    first = min(expected)
    counted = np.zeros((len(rows), max(expected) - first + 1))
    columns = {name: integers(row[name] for row in rows) for name in variables}
    run = kernel.compile_kernel(picked, ranges, outer=list(columns), inner=[])
    run(counted, first, np.arange(len(rows)), np.ones(len(rows)), np.ones(1), columns, {})
    for row, counts, value in zip(rows, counted, expected, strict=True):
        assert counts[value - first] == 1, (show(trees[row["k"]]), row)


CUBE = {
    "name": "cube",
    "notation": operators.function("cube"),
    "on_numbers": lambda x: x**3,
    "on_arrays": lambda x: x**3,
    "range": lambda x: power_range(x, exactly(3)),
    "hazards": (),
    "commutes": False,
    "kernel": lambda x: f"{x} * {x} * {x}",
    "circuit": lambda gates, x: x.value * x.value * x.value,
}
PARTIES = {
    "x": {"role": "attacker", "range": [0, 1]},
    "y": {"role": "target", "range": [-3, 4], "prior": "linear"},
    "z": {"role": "spectator", "range": [-2, 3]},
}
WITH_CUBE = "cube(y - x * z) % 7 + cube(y * z) // 50"


@pytest.fixture
def cube(monkeypatch):
    monkeypatch.setitem(brute.FUNCTIONS, "cube", lambda x: x * x * x)
    operators.define(Operator(**CUBE))
    yield
    del OPERATORS["cube"]


@pytest.mark.parametrize("is_compiled", [False, True])
def test_a_new_operator_is_analysed(cube, is_compiled, monkeypatch):
    kernels = []
    if is_compiled:
        compile_kernel = kernel.compile_kernel
        monkeypatch.setattr(enumeration, "WORTH_COMPILING", 0)
        monkeypatch.setattr(
            kernel, "compile_kernel", lambda *a: kernels.append(a[0]) or compile_kernel(*a)
        )
    result = lb.analyze(lb.Scenario(WITH_CUBE, PARTIES))
    rows = brute.by_input(WITH_CUBE, PARTIES, math.inf)
    assert [row.entropy for row in result.by_input] == pytest.approx([bits for *_, bits in rows])
    assert any("cube" in show(node) for node in kernels) == is_compiled


def test_a_new_operator_runs_in_the_circuit(cube):
    check_value_range_and_circuit(op("cube", Var("a")))
    scenario = lb.Scenario(WITH_CUBE, PARTIES)
    program = compile_program(scenario, {})
    for inputs, _ in brute.draws(PARTIES, "attacker", "target", "spectator"):
        expected = brute.python_value(WITH_CUBE, inputs)
        assert opened_values(program, scenario, inputs) == [expected]


def test_a_new_operator_serves_in_a_gain(cube):
    gain = lb.gain_of(lb.Scenario("y", PARTIES, gain="cube(abs(y) / guess)", guesses=[4]))
    assert gain.matrix.tolist() == [[(abs(y) / 4) ** 3 for y in range(-3, 5)]]
    with pytest.raises(lb.LimitError, match="limit of 4,096 bits"):
        lb.Scenario("y", PARTIES, gain="cube(" * 40 + "y" + ")" * 40, guesses=[0])


def test_a_new_operator_reserves_no_name(cube):
    parties = {"cube": PARTIES["y"]}
    expected = brute.average(brute.by_input("y ** 3 - y", {"y": PARTIES["y"]}, math.inf))
    result = lb.analyze(lb.Scenario("cube(cube) - cube", parties))
    assert result.average_entropy == pytest.approx(expected)


def test_a_new_hazard_is_searched_for(monkeypatch):
    hazard = Hazard(operand=0, when="negative", problem="is too flat", remedy="Lift it.")
    monkeypatch.setitem(OPERATORS, "cube", Operator(**CUBE | {"hazards": (hazard,)}))
    lb.Scenario("cube(y) if y > 0 else 0", PARTIES)
    with pytest.raises(lb.InputError, match=r"'cube\(y\)' is too flat when y = -3.\nLift it."):
        lb.Scenario("cube(y)", PARTIES)


@pytest.mark.parametrize("piece", [piece for piece in CUBE if piece != "name"])
def test_an_incomplete_definition_is_refused(piece):
    with pytest.raises(TypeError, match=piece):
        Operator(**{key: value for key, value in CUBE.items() if key != piece})
    with pytest.raises(TypeError, match=piece):
        Operator(**CUBE | {piece: None})


def test_a_definition_that_does_not_fit_is_refused():
    with pytest.raises(TypeError, match=r"2 argument\(s\) for `circuit`"):
        Operator(**CUBE | {"circuit": lambda x: x})
    with pytest.raises(ValueError, match="defined twice"):
        operators.define(OPERATORS["abs"])
    for taken in ("abs", "sum"):
        with pytest.raises(ValueError, match="written like another"):
            operators.define(Operator(**CUBE | {"notation": operators.function(taken)}))
    with pytest.raises(TypeError, match="circuit"):
        type(FOLDS["sum"])(**{k: v for k, v in vars(FOLDS["sum"]).items() if k != "circuit"})


@pytest.mark.parametrize("name", ["cube", "/"])
def test_an_operator_without_integer_pieces_is_an_error_everywhere(name):
    tree = dataclasses.replace(TREES["*"])
    object.__setattr__(tree, "op", name)
    variables = {"a": Range(0, 3), "b": Range(1, 3)}
    # With its range given, each use has to look the operator up for itself.
    parties = dict.fromkeys("ab", lb.Party("target", range=(1, 2)))
    ranges = Ranges(variables, {}, known={tree: Range(0, 9)})
    for use in (
        lambda: Ranges(variables, {})(tree),
        lambda: on_arrays(tree, every_row(variables), ranges),
        lambda: kernel.compile_kernel(tree, ranges, ["a"], ["b"]),
        lambda: Circuit(PlainMachine(), {}, ColumnIndex(parties, [tree])).value(tree),
    ):
        with pytest.raises(LookupError, match=f"'{name}'"):
            use()


def test_no_node_has_an_unknown_operator():
    with pytest.raises(LookupError, match="no operator 'cube'"):
        op("cube", Var("a"))
    with pytest.raises(LookupError, match="no fold 'product'"):
        Fold("product", ())
    with pytest.raises(TypeError, match="takes 1 operand"):
        op("abs", Var("a"), Var("b"))
