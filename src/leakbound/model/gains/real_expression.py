"""Interpret a gain expression: the integer language, plus `/` and decimals."""

import ast
import operator
import statistics
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any

from leakbound import limits
from leakbound.errors import InputError, LimitError, brief
from leakbound.expr import syntax
from leakbound.expr.parser import parse
from leakbound.model.party import Party

Function = Callable[[Any, dict[str, Any]], Any]
"""Takes a guess and the targets' inputs."""


class _AsIntegers(ast.NodeTransformer):
    """Swap `/` and decimals for integer look-alikes, so that the one parser checks the rest."""

    def visit_Div(self, node: ast.Div) -> ast.AST:
        return ast.FloorDiv()

    def visit_Constant(self, node: ast.Constant) -> ast.AST:
        return ast.Constant(1) if isinstance(node.value, float) else node


def interpreter(
    text: str, guesses: Sequence[Any], targets: Mapping[str, Party]
) -> tuple[Function, int]:
    """The expression as a function, and roughly how many steps one call takes."""
    for guess in guesses:
        if isinstance(guess, bool) or not isinstance(guess, int | float) or not abs(guess) < 1e300:
            raise InputError(f"the guess {brief(guess)} is not a number.", "List numbers only.")
    counts = {name: party.count for name, party in targets.items()} | {"guess": None}
    try:
        look_alike = ast.unparse(_AsIntegers().visit(syntax.read(text)))
    except RecursionError:
        raise syntax.too_deep() from None
    tree, *more = parse(look_alike, counts)
    if more:
        raise InputError(f"{brief(text)} is a tuple.", "Give one number in [0, 1].")
    source = syntax.read(text)
    loops = sum(isinstance(part, ast.comprehension) for part in ast.walk(source))
    steps = tree.size * max(party.count or 1 for party in targets.values()) ** loops
    return lambda guess, inputs: _value(source, inputs | {"guess": guess}), steps


def _bounded(function: Callable[[Any, Any], Any], bits: Callable[[Any, Any], Any]) -> Any:
    def checked(left: Any, right: Any) -> Any:
        if (
            isinstance(left, int)
            and isinstance(right, int)
            and bits(left, right) > limits.VALUE_BITS
        ):
            raise LimitError(
                f"a value grows past the limit of {limits.VALUE_BITS:,} bits.",
                "Use smaller exponents.",
            )
        return function(left, right)

    return checked


_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: _bounded(
        operator.mul, lambda left, right: left.bit_length() + right.bit_length() - 1
    ),
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: _bounded(operator.pow, lambda left, right: (left.bit_length() - 1) * max(right, 0)),
    ast.LShift: _bounded(operator.lshift, lambda left, right: left.bit_length() + right),
    ast.RShift: operator.rshift,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.BitXor: operator.xor,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Invert: lambda value: ~(value + 0),
    ast.Not: operator.not_,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    function.__name__: function
    for function in (
        *(abs, min, max, sum, len, any, all, sorted),
        *(statistics.median_low, statistics.median_high),
    )
}


def _value(node: ast.expr, names: Mapping[str, Any]) -> Any:
    match node:
        case ast.Constant(value=value):
            return value
        case ast.Name(id=name):
            return names[name]
        case ast.UnaryOp():
            return _OPERATORS[type(node.op)](_value(node.operand, names))
        case ast.BinOp():
            return _OPERATORS[type(node.op)](_value(node.left, names), _value(node.right, names))
        case ast.BoolOp():
            for operand in node.values:
                value = _value(operand, names)
                if bool(value) == isinstance(node.op, ast.Or):
                    break
            return value
        case ast.Compare():
            pairs = pairwise(_value(part, names) for part in (node.left, *node.comparators))
            return all(_OPERATORS[type(t)](*pair) for t, pair in zip(node.ops, pairs, strict=True))
        case ast.IfExp():
            return _value(node.body if _value(node.test, names) else node.orelse, names)
        case ast.Call(func=ast.Name(id=name)):
            return _FUNCTIONS[name](*_elements(node.args, names))
        case ast.Subscript():
            return _value(node.value, names)[_value(node.slice, names)]
        case ast.List() | ast.Tuple():
            return _elements(node.elts, names)
    assert isinstance(node, ast.ListComp | ast.GeneratorExp)
    values = _comprehension(node.elt, node.generators, names)
    return list(values) if isinstance(node, ast.ListComp) else values


def _elements(nodes: list[ast.expr], names: Mapping[str, Any]) -> list[Any]:
    values: list[Any] = []
    for node in nodes:
        values += (
            _value(node.value, names) if isinstance(node, ast.Starred) else [_value(node, names)]
        )
    return values


def _comprehension(
    element: ast.expr, clauses: list[ast.comprehension], names: Mapping[str, Any]
) -> Iterable[Any]:
    if not clauses:
        yield _value(element, names)
        return
    for value in _value(clauses[0].iter, names):
        inner = {**names, ast.unparse(clauses[0].target): value}
        if all(_value(condition, inner) for condition in clauses[0].ifs):
            yield from _comprehension(element, clauses[1:], inner)
