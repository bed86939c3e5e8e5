"""Gain expressions on floats, which allow what exact numbers cannot: any power, such as a root.

A gain is computed so if its targets are whole numbers, and it keeps to arithmetic and the functions
that `is_for_floats` names. Any other gain is exact, like every other expression.

Floats round, so the order of a sum can decide a comparison. And no fault is ruled out beforehand,
so it matters exactly which elements `any` and `all` reach. The tree that is evaluated therefore has
every list written out in Python's order, with a variable for each member of a group.
"""

import ast
from collections.abc import Mapping
from dataclasses import dataclass

from leakbound.expr.interval import Range, exactly
from leakbound.expr.lowering import sequences
from leakbound.expr.lowering.calls import as_number
from leakbound.expr.lowering.comprehensions import NameScope
from leakbound.expr.lowering.context import Context, Site
from leakbound.expr.lowering.values import List, Number, Value
from leakbound.expr.operators import function_names
from leakbound.expr.parser import Parser
from leakbound.expr.shapes import Repeated, Shape
from leakbound.expr.tree import Const, Float, Node, Var

_FUNCTIONS = {
    "abs",
    "min",
    "max",
    "sum",
    "len",
    "any",
    "all",
    "median_low",
    "median_high",
    "sorted",
}
_EXACT_ONLY = (ast.Attribute, ast.keyword, ast.Slice, ast.In, ast.NotIn, ast.Is, ast.IsNot)

_ANY_NUMBER = Range(-(1 << 64), 1 << 64)


def is_for_floats(source: ast.expr, constants: Mapping[str, Value]) -> bool:
    """Whether the expression uses only numbers, lists of them, and the plainest functions."""
    for part in ast.walk(source):
        match part:
            case ast.Call(func=ast.Name(id=name)) if name not in {*_FUNCTIONS, *function_names()}:
                return False
            case ast.Subscript(value=ast.Call(func=ast.Name(id="sorted"))):
                pass
            case ast.Subscript() | ast.Constant(value=str() | None):
                return False
            case ast.Name(id=name) if name in constants:
                return False
        if isinstance(part, _EXACT_ONLY):
            return False
    return True


def estimate_steps(source: ast.expr, targets: Mapping[str, Shape]) -> int:
    """Check a gain expression, and say roughly how many steps one evaluation takes.

    The estimate is cautious: as if each `for` ran over the largest group, all inside one another.
    """
    tree = _FloatParser(_FloatContext(targets)).tree(source)
    loops = sum(isinstance(part, ast.comprehension) for part in ast.walk(source))
    groups = (shape.length for shape in targets.values() if isinstance(shape, Repeated))
    return int(tree.size * max(groups, default=1) ** loops)


def parse_real(source: ast.expr, targets: Mapping[str, Shape]) -> Node:
    """The tree for `evaluate_on_numbers`, of an expression that `estimate_steps` has checked.

    Its variables are `guess`, the targets, and for a group its `member_names`.
    """
    return _InOrderParser(_FloatContext(targets)).tree(source)


@dataclass(frozen=True, eq=False)
class _Guess(Var):
    @property
    def can_fail(self) -> bool:
        """A guess may be a float."""
        return True


class _FloatContext(Context):
    most_steps = 1_000_000
    """A tree of so many nodes takes a few hundred megabytes."""

    def __init__(self, targets: Mapping[str, Shape]) -> None:
        super().__init__(targets, {"guess": Number(_Guess("guess"))}, groups=targets.keys())

    def range(self, node: Node) -> Range:
        """Nothing is known of a float, so every check stays in the tree."""
        return exactly(node.value) if isinstance(node, Const) else _ANY_NUMBER


class _FloatParser(Parser):
    """The parser in which every number is one tree, and every operator is Python's own."""

    def tree(self, source: ast.expr) -> Node:
        return as_number(self.value(source, NameScope()), self.at(source)).numerator

    def constant(self, source: ast.Constant) -> Value:
        if isinstance(source.value, float):
            return Number(Float(source.value))
        return super().constant(source)

    def binary(self, source: ast.BinOp, scope: NameScope) -> Number:
        return self.apply(self.operator(source.op, source), [source.left, source.right], scope)


class _InOrderParser(_FloatParser):
    """The parser that writes out each list in the order in which Python goes through it."""

    def check_size(self, node: Node) -> None:
        """The limits on size apply to the tree with its groups folded."""

    def list(self, source: ast.expr, scope: NameScope) -> List:
        return sequences.written_out(super().list(source, scope), Site(self.context, source))
