"""Rewrite a cell so that less of the others' inputs stands beside the attackers' own.

The floor under all attacker inputs comes from attackers who are told each part of a cell in which
their input has no say. Each rewrite here keeps the cell's value, and makes those parts tell less.
"""

from __future__ import annotations

from collections.abc import Set

from leakbound.engine.algebra import items_of, total_of
from leakbound.expr.ranges import Ranges
from leakbound.expr.rewrite import map_children
from leakbound.expr.tree import (
    COMPARISONS,
    ZERO,
    Const,
    Fold,
    Item,
    Node,
    Op,
    Select,
    add,
    length,
    negated,
    op,
)

_MOST_NEIGHBOURS = 64


def telling_less(node: Node, own: Set[str], ranges: Ranges) -> Node:
    """An equal tree. `own` are the attackers' variables."""
    if own.isdisjoint(node.names) or node.names <= own or (isinstance(node, Item) and node.loops):
        return node
    node = map_children(node, lambda child: telling_less(child, own, ranges))
    match node:
        case Select(items, Const(rank)):
            return _among_neighbours(items, rank, own, ranges) or node
        case Op(name, (left, right)) if name in COMPARISONS:
            return _against_a_clamped_sum(name, left, right, own, ranges) or node
    return node


def _among_neighbours(
    items: tuple[Item, ...], rank: int, own: Set[str], ranges: Ranges
) -> Node | None:
    """The rank k is one of the attackers' c elements, or of the others' ranks k - c to k."""
    theirs = tuple(item for item in items if not own.isdisjoint(item.names))
    rest = tuple(item for item in items if own.isdisjoint(item.names))
    if not rest or not theirs or any(not item.names <= own for item in theirs):
        return None
    count, most = ranges(length(rest)), ranges(length(theirs)).high
    if count.low != count.high or not count.low or most > _MOST_NEIGHBOURS:
        return None
    if rank >= 0:
        first, last = max(rank - most, 0), min(rank, count.low - 1)
        rank -= first
    else:
        first, last = max(rank, -count.low), min(rank + most, -1)
        rank -= last + 1
    neighbours = (Item(Select(rest, Const(place))) for place in range(first, last + 1))
    return Select((*neighbours, *theirs), Const(rank)) if first <= last else None


def _against_a_clamped_sum(
    comparison: str, left: Node, right: Node, own: Set[str], ranges: Ranges
) -> Node | None:
    """In A + t compared with 0, where t is the attackers', A matters only as far as t reaches."""
    theirs, others = [], []
    for side, sign in ((left, lambda node: node), (right, negated)):
        for item in items_of(side):
            if not (item.names <= own or own.isdisjoint(item.names)):
                return None
        is_theirs = {item: bool(item.names) and item.names <= own for item in items_of(side)}
        theirs.append(sign(total_of([item for item in items_of(side) if is_theirs[item]])))
        others.append(sign(total_of([item for item in items_of(side) if not is_theirs[item]])))
    reach = ranges(add(*theirs))
    floored = Fold("max", (Item(add(*others)), Item(Const(-reach.high - 1))))
    clamped = Fold("min", (Item(floored), Item(Const(-reach.low + 1))))
    return op(comparison, add(clamped, *theirs), ZERO)
