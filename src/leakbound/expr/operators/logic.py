"""Comparisons, which give 0 or 1, and the operators that choose among their operands."""

import ast
import operator
from collections.abc import Callable

import numpy as np

from leakbound.expr.interval import Range, exactly, hull
from leakbound.expr.operators.definition import Operator, PythonNumber, define
from leakbound.expr.operators.gates import Gates, Operand, Value, choose, is_false
from leakbound.expr.operators.notation import Notation, infix

_ZERO_OR_ONE = Range(0, 1)


def _less(gates: Gates, left: Operand, right: Operand) -> Value:
    return gates.is_negative(left.value - right.value, left.range - right.range)


def _equal(gates: Gates, left: Operand, right: Operand) -> Value:
    return gates.is_zero(left.value - right.value, left.range - right.range)


def _comparison(
    symbol: str,
    spelling: type[ast.cmpop],
    compare: Callable[[PythonNumber, PythonNumber], PythonNumber],
    circuit: Callable[[Gates, Operand, Operand], Value],
) -> Operator:
    return Operator(
        name=symbol,
        notation=infix(spelling, symbol),
        on_numbers=compare,
        on_arrays=compare,
        range=lambda left, right: _ZERO_OR_ONE,
        hazards=(),
        commutes=symbol in ("==", "!="),
        kernel=lambda left, right: f"{left} {symbol} {right}",
        circuit=circuit,
    )


define(_comparison("<", ast.Lt, operator.lt, _less))
define(_comparison(">", ast.Gt, operator.gt, lambda gates, a, b: _less(gates, b, a)))
define(_comparison("<=", ast.LtE, operator.le, lambda gates, a, b: 1 - _less(gates, b, a)))
define(_comparison(">=", ast.GtE, operator.ge, lambda gates, a, b: 1 - _less(gates, a, b)))
define(_comparison("==", ast.Eq, operator.eq, _equal))
define(_comparison("!=", ast.NotEq, operator.ne, lambda gates, a, b: 1 - _equal(gates, a, b)))

define(
    Operator(
        name="not",
        notation=Notation(spelling=ast.Not, arity=1, template="not {0}"),
        on_numbers=operator.not_,
        on_arrays=lambda x: x == 0,
        range=lambda x: _ZERO_OR_ONE,
        hazards=(),
        commutes=False,
        kernel=lambda x: f"{x} == 0",
        circuit=is_false,
    )
)
define(
    Operator(
        name="and",
        notation=infix(ast.And, "and"),
        on_numbers=lambda left, right: left and right,
        on_arrays=lambda left, right: np.where(left != 0, right, left),
        range=lambda left, right: hull([exactly(0), right]),
        hazards=(),
        commutes=False,
        guards={1: True},
        kernel=lambda left, right: f"{right} if {left} != 0 else {left}",
        circuit=lambda gates, left, right: (1 - is_false(gates, left)) * right.value,
    )
)
define(
    Operator(
        name="or",
        notation=infix(ast.Or, "or"),
        on_numbers=lambda left, right: left or right,
        on_arrays=lambda left, right: np.where(left != 0, left, right),
        range=lambda left, right: hull([left, right]),
        hazards=(),
        commutes=False,
        guards={1: False},
        kernel=lambda left, right: f"{left} if {left} != 0 else {right}",
        circuit=lambda gates, left, right: left.value + is_false(gates, left) * right.value,
    )
)
define(
    Operator(
        name="if",
        notation=Notation(spelling=ast.IfExp, arity=3, template="{1} if {0} else {2}"),
        on_numbers=lambda test, then, otherwise: then if test else otherwise,
        on_arrays=lambda test, then, otherwise: np.where(test != 0, then, otherwise),
        range=lambda test, then, otherwise: hull([then, otherwise]),
        hazards=(),
        commutes=False,
        guards={1: True, 2: False},
        kernel=lambda test, then, otherwise: f"{then} if {test} != 0 else {otherwise}",
        circuit=lambda gates, test, then, otherwise: choose(
            is_false(gates, test), otherwise.value, then.value
        ),
        circuit_orders_operands=True,
    )
)

# `len([1 // y])` is 1, but fails in Python at y = 0. The parser keeps such an unused part as the
# first operand of "after", so that its faults are found. Users cannot write this operator.
define(
    Operator(
        name="after",
        notation=Notation(spelling=None, arity=2, template="{1}", binds_tightly=True),
        on_numbers=lambda unused, result: result,
        on_arrays=lambda unused, result: result,
        range=lambda unused, result: result,
        hazards=(),
        commutes=False,
        kernel=lambda unused, result: f"{result}",
        circuit=lambda gates, unused, result: result.value,
    )
)
