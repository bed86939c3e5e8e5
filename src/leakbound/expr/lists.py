"""Lists as the parser holds them, and the trees that it builds from them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from leakbound.expr.operators import fold_named, operator_named
from leakbound.expr.tree import (
    ONE,
    ZERO,
    Const,
    Float,
    Fold,
    Item,
    Node,
    Op,
    Select,
    add,
    op,
    truth,
)


@dataclass(frozen=True)
class Entry:
    """Something that Python computes as it makes a list: an element, or a value on the way there.

    In `[1 for v in [z // y]]`, 1 is an element. `z // y` is not, but it can still fail.
    """

    item: Item
    is_element: bool = True

    def unused(self) -> Entry:
        return Entry(self.item, is_element=False)


def items_in(entries: Sequence[Entry]) -> tuple[Item, ...]:
    return tuple(entry.item for entry in entries if entry.is_element)


def with_filter(item: Item, condition: Node) -> Item:
    """The item, kept only where a further condition of 0 or 1 holds."""
    if condition == ONE:
        return item
    return replace(item, times=condition if item.times == ONE else op("and", item.times, condition))


def nested_in(around: Item, item: Item) -> Item:
    """The item, inside the loops and filters of another."""
    return with_filter(Item(item.value, around.times, around.loops + item.loops), item.times)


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


def median(items: tuple[Item, ...], length: Node, is_low: bool) -> Node:
    """Of n sorted elements, the low median is number (n - 1) // 2 and the high one n // 2."""
    offset = -1 if is_low else 0
    if isinstance(length, Const):
        return Select(items, Const((length.value + offset) // 2))
    return Select(items, median_index(length, offset))


def median_index(length: Node, offset: int) -> Node:
    return op("//", add(length, Const(offset)), Const(2))


def can_fail(node: Node) -> bool:
    """Whether any part has a hazard, as far as can be told without ranges."""
    return any(map(_has_own_hazard, node.walk()))


def _has_own_hazard(node: Node) -> bool:
    match node:
        case Op(name, args):
            hazards = operator_named(name).hazards
            return not all(_is_positive_constant(args[hazard.operand]) for hazard in hazards)
        case Fold(name):
            return bool(fold_named(name).hazards)
    return isinstance(node, Select)


def _is_positive_constant(node: Node) -> bool:
    return isinstance(node, Const | Float) and node.value > 0
