"""Split one or several folds into blocks of items that are independent of each other.

Sums, minima and maxima can be taken in any order, so each block can be folded first. For the pair
`a + b + sum(g), max(a, *g)` the blocks contribute

    (a, a)        (b, nothing)        (v, v) for each member v of g

and the members of g are independent copies of one block.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from leakbound.engine.algebra import (
    connected_components,
    fold_of,
    fold_operator,
    items_of,
    total_of,
)
from leakbound.engine.scope import Scope
from leakbound.engine.step import LawStep, describe
from leakbound.expr.rewrite import substitute
from leakbound.expr.tree import ONE, Const, Item, Node, Var, names_in


class Copies(NamedTuple):
    """A law that is planned, and how many independent draws from it there are."""

    step: LawStep
    number: int


@dataclass(frozen=True, eq=False, kw_only=True)
class IndependentBlock:
    """Items that share no input with any other block."""

    contributions: tuple[Node, ...]
    """What the block adds to each of the folds."""

    scope: Scope

    group: str | None
    """If the block stands for each member of a group in turn, that group."""

    @property
    def copies(self) -> int:
        return 1 if self.group is None else self.scope.ranges.counts[self.group]

    def plan(self) -> Copies:
        return Copies(self.scope.plan(self.contributions), self.copies)


def independent_blocks(nodes: tuple[Node, ...], scope: Scope) -> list[IndependentBlock] | None:
    """The blocks of these folds, or None if splitting would not make the problem smaller."""
    folds = [items_of(node, fold_operator(node)) for node in nodes]
    components = connected_components(dict.fromkeys(item for items in folds for item in items))
    scope.effort.spend(len(components) * len(nodes))
    places = {item: place for place, component in enumerate(components) for item in component}
    items_by_block: list[list[list[Item]]] = [[[] for _ in nodes] for _ in components]
    for number, items in enumerate(folds):
        for item in items:
            items_by_block[places[item]][number].append(item)
    blocks = [_block(items_by_fold, nodes, scope) for items_by_fold in items_by_block]
    varying = [block for block in blocks if names_in(block.contributions)]
    if len(varying) > 1 or any(block.group for block in blocks):
        return blocks
    return None


def describe_fold(nodes: tuple[Node, ...], parts: Sequence[Copies]) -> str:
    """The title of a step that combines these independent parts."""
    return f"{describe(nodes)} from {sum(part.number for part in parts):,} independent parts"


def memberwise_group(item: Item) -> str | None:
    """The group, if the item is one loop over it that looks at nothing but the current member."""
    if len(item.loops) != 1:
        return None
    ((variable, group),) = item.loops
    return group if item.value.names | item.times.names <= {variable} else None


def for_member(item: Item, member: str) -> Item:
    """The element of a loop over a group that belongs to one member."""
    ((variable, _),) = item.loops
    values = {variable: Var(member)}
    return Item(substitute(item.value, values), substitute(item.times, values))


def _block(
    items_by_fold: list[list[Item]], nodes: tuple[Node, ...], scope: Scope
) -> IndependentBlock:
    groups = [memberwise_group(item) for items in items_by_fold for item in items]
    group = groups[0] if all(groups) else None
    block_scope = scope
    if group is not None:
        member, block_scope = scope.with_member(group)
        items_by_fold = [[for_member(item, member) for item in items] for items in items_by_fold]
    contributions = tuple(
        _contribution(node, items, scope) for node, items in zip(nodes, items_by_fold, strict=True)
    )
    return IndependentBlock(contributions=contributions, scope=block_scope, group=group)


def _contribution(fold: Node, items: list[Item], scope: Scope) -> Node:
    """Some of a fold's items, combined as the fold combines them."""
    operator = fold_operator(fold)
    if operator == "sum":
        return total_of(items)
    if any(item.times == ONE for item in items):
        return fold_of(operator, items)
    # The list may be empty. The far end of the fold's range never wins, so it stands in.
    reach = scope.ranges(fold)
    neutral = reach.high if operator == "min" else reach.low
    return fold_of(operator, [*items, Item(Const(neutral))])
