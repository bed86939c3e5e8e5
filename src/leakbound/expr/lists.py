"""The trees of a few functions of a list: `and` and `or` of many, `any`, and the medians."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from leakbound.expr.tree import ONE, ZERO, Const, Fold, Item, Node, add, op, truth


def both(first: Node, second: Node) -> Node:
    """The `and` of two conditions of 0 or 1."""
    if ONE in (first, second):
        return second if first == ONE else first
    return op("and", first, second)


def chain(name: str, operands: Sequence[Node]) -> Node:
    """`a and b and c`, or the same with `or`, as a balanced tree that stays shallow."""
    if len(operands) == 1:
        return operands[0]
    half = len(operands) // 2
    return op(name, chain(name, operands[:half]), chain(name, operands[half:]))


def has_witness(wanted: bool, items: tuple[Item, ...]) -> Node:
    """1 if some element has the wanted truth value, else 0."""
    witnesses = tuple(
        replace(item, value=truth(item.value) if wanted else op("not", item.value))
        for item in items
    )
    return op(">", Fold("sum", witnesses), ZERO)


def median_index(length: Node, offset: int) -> Node:
    """Of n sorted elements, the low median is number (n - 1) // 2 and the high one n // 2."""
    if isinstance(length, Const):
        return Const((length.value + offset) // 2)
    return op("//", add(length, Const(offset)), Const(2))


def element_at(nodes: Sequence[Node], index: Node, first: int = 0) -> Node:
    """`nodes[index - first]`, as a balanced tree of choices."""
    if all(node == nodes[0] for node in nodes):
        return nodes[0]
    half = len(nodes) // 2
    lower = element_at(nodes[:half], index, first)
    upper = element_at(nodes[half:], index, first + half)
    return op("if", op("<", index, Const(first + half)), lower, upper)
