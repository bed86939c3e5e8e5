"""Rewrite an expression into an equal one whose structure the strategies can recognise.

Constants are folded, and nested minima and maxima become flat. Whatever is linear becomes one flat
sum with like terms collected, so `2 * (y + sum(g)) - y` becomes `y + sum(2 * v for v in g)`.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from leakbound.engine.algebra import fold_of, items_of, total_of
from leakbound.expr.ranges import Ranges
from leakbound.expr.rewrite import map_children
from leakbound.expr.tree import ONE, Const, Fold, FoldOp, Item, Node, Op, Select, op, scaled

# A longer shift stays a shift, since its divisor would be a huge number.
_LONGEST_SHIFT_AS_DIVISION = 63


class _Multiple(NamedTuple):
    """`coefficient` times the sum of the item's elements. A constant is a multiple of 1."""

    coefficient: int
    item: Item


def simplify(node: Node, ranges: Ranges) -> Node:
    """An expression that equals the node wherever its variables are within their ranges."""
    if isinstance(node, Item):
        inside = ranges.inside(node)
        return map_children(node, lambda child: simplify(child, inside))
    if ranges(node).count == 1:
        return Const(ranges(node).low)
    node = map_children(node, lambda child: simplify(child, ranges))
    match node:
        case (
            Fold("sum")
            | Op("neg" | "~", _)
            | Op("*", (Const(), _) | (_, Const()))
            | Op("<<", (_, Const()))
        ):
            return _collect_terms(node, ranges)
        case Op("//", (value, Const(1))):
            return value
        case Op("if", (Const(test), then, otherwise)):
            return then if test else otherwise
        case Op(">>", (value, Const(amount))) if 0 <= amount <= _LONGEST_SHIFT_AS_DIVISION:
            return op("//", value, Const(1 << amount))
        case Select(items, Const(0)):
            return _flatten("min", items)
        case Select(items, Const(-1)):
            return _flatten("max", items)
        case Fold(operator, items):
            return _flatten(operator, items)
    return node


def _flatten(operator: FoldOp, items: Iterable[Item]) -> Node:
    """min(a, min(b, c)) = min(a, b, c), and the same for max."""
    flat: list[Item] = []
    for item in items:
        flat += items_of(item.value, operator) if item.is_single else [item]
    return fold_of(operator, flat)


def _collect_terms(node: Node, ranges: Ranges) -> Node:
    """A linear expression as one flat sum, in which each item stands once."""
    coefficients: dict[Item, int] = {}
    for coefficient, item in _terms(node, ranges, 1):
        coefficients[item] = coefficients.get(item, 0) + coefficient
    items = []
    for item, coefficient in coefficients.items():
        if coefficient != 0:
            value = Const(coefficient) if item.value == ONE else scaled(coefficient, item.value)
            items.append(replace(item, value=value))
    return total_of(items)


def _terms(node: Node, ranges: Ranges, coefficient: int) -> Iterator[_Multiple]:
    """Terms that add up to `coefficient` times the node."""
    match node:
        case Const(value):
            yield _Multiple(coefficient * value, Item(ONE))
        case Op("neg" | "~" as operator, (inner,)):
            # ~x = -x - 1. The constant of -x is 0, but it still fixes the order of the terms.
            constant = -1 if operator == "~" else 0
            yield from _terms(inner, ranges, -coefficient)
            yield _Multiple(coefficient * constant, Item(ONE))
        case Op("*", (Const(value), inner) | (inner, Const(value))):
            yield from _terms(inner, ranges, coefficient * value)
        case Op("<<", (inner, Const(amount))):
            yield from _terms(inner, ranges, coefficient << max(amount, 0))
        case Fold("sum", items):
            for item in items:
                for term in _terms(item.value, ranges.inside(item), coefficient):
                    yield _sum_over(item, term, ranges)
        case _:
            yield _Multiple(coefficient, Item(node))


def _sum_over(comprehension: Item, term: _Multiple, ranges: Ranges) -> _Multiple:
    """One term of a comprehension's value, summed over its loops and under its filter.

    What does not depend on the loop is taken out of it:

        sum(c for v in g) = len(g) * c          sum(c * f(v) for v in g) = c * sum(f(v) for v in g)
    """
    if comprehension.is_single:
        return term
    value = total_of([term.item])
    loop_variables = {variable for variable, _ in comprehension.loops}
    if comprehension.times == ONE and value.names.isdisjoint(loop_variables):
        return _Multiple(term.coefficient * ranges.repeats(comprehension), term.item)
    if loop_variables and isinstance(value, Op) and value.op == "*":
        for outside, inside in (value.args, value.args[::-1]):
            if outside.names.isdisjoint(loop_variables):
                inner_sum = Fold("sum", (replace(comprehension, value=inside),))
                return _Multiple(term.coefficient, Item(op("*", outside, inner_sum)))
    return _Multiple(term.coefficient, replace(comprehension, value=value))
