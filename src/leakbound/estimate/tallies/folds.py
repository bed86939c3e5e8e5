"""Rewrite cells as functions of sums and order statistics over independent members.

An item of a list is *local* if one member's input settles it. `c == 3 for c in clients` is local,
and `c > me for c in clients` is not. Each fold of local items is swapped for a variable.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence, Set
from typing import NamedTuple

from leakbound.engine.algebra import has_loops, map_item, total_of
from leakbound.engine.blocks import memberwise_group
from leakbound.expr.rewrite import map_children
from leakbound.expr.tree import ONE, Const, Fold, Item, Node, Select, Var

Items = tuple[Item, ...]

_INDEX_OF_EXTREME = {"min": Const(0), "max": Const(-1)}


class NotMemberwiseError(Exception):
    """A loop over a group looks at more than the current member."""


class RankedElement(NamedTuple):
    """`sorted(list)[index]`. A minimum has the index 0, and a maximum -1.

    The index may use the variables of sums, and of earlier order statistics. Behind a guard, an
    index that the list lacks may give any value.
    """

    list_number: int
    position: Node


def sum_name(number: int) -> str:
    """The variable of a sum. No party's name has a space."""
    return f"sum {number}"


def statistic_name(number: int) -> str:
    return f"statistic {number}"


class Folds:
    """The sums and order statistics that have been swapped for variables, each with its number.

    `is_one_member` says whether some single parties may be taken together as one member.
    """

    def __init__(self, is_one_member: Callable[[Set[str]], bool]) -> None:
        self._is_one_member = is_one_member
        self.sums: dict[Items, int] = {}
        self.lists: dict[Items, int] = {}
        self.statistics: dict[RankedElement, int] = {}
        self.replaced: dict[str, Node] = {}
        """What each variable stands for."""
        self._results: dict[Node, Node] = {}
        self._is_local_list: dict[Items, bool] = {}

    def extract(self, node: Node) -> Node:
        """The node with variables for its tallies. It then names no party."""
        if not node.names:
            return node
        if node not in self._results:
            self._results[node] = self._extract(node)
        return self._results[node]

    def _extract(self, node: Node) -> Node:
        match node:
            case Fold("sum", items):
                return self._extract_sum(items)
            case Fold(operator, items) if self._are_local(items):
                return self._statistic(node, items, _INDEX_OF_EXTREME[operator])
            case Fold():
                return self._extract_extreme(node)
            case Select(items, index) if self._are_local(items):
                return self._statistic(node, items, self.extract(index))
            case Item() if node.loops:
                raise NotMemberwiseError
            case Item():
                return map_item(node, self.extract)
        if len(node.names) == 1 and self._is_local(Item(node)):
            return self._sum((Item(node),))
        return map_children(node, self.extract)

    def _extract_sum(self, items: Items) -> Node:
        local, others = self._split(items)
        return total_of([Item(self._sum(local)), *others] if local else others)

    def _extract_extreme(self, node: Fold) -> Node:
        """A minimum or maximum of which only some items are local."""
        if not has_loops(node):
            return map_children(node, self.extract)
        local, others = self._split(node.items)
        if all(item.times != ONE for item in local):
            # They may be filtered away, and then have no extreme to pass on.
            raise NotMemberwiseError
        return Fold(node.op, (Item(self.extract(Fold(node.op, local))), *others))

    def _split(self, items: Items) -> tuple[Items, list[Item]]:
        """The local items but for constants, and the others with their own tallies extracted."""
        local, others = [], []
        for item in items:
            if item.names and self._is_local(item):
                local.append(item)
            elif item.loops:
                raise NotMemberwiseError
            else:
                others.append(map_item(item, self.extract))
        return tuple(local), others

    def _sum(self, items: Items) -> Var:
        name = sum_name(self.sums.setdefault(items, len(self.sums)))
        self.replaced.setdefault(name, total_of(items))
        return Var(name)

    def _statistic(self, node: Node, items: Items, index: Node) -> Var:
        statistic = RankedElement(self.lists.setdefault(items, len(self.lists)), index)
        name = statistic_name(self.statistics.setdefault(statistic, len(self.statistics)))
        self.replaced.setdefault(name, node)
        return Var(name)

    def _are_local(self, items: Items) -> bool:
        if items not in self._is_local_list:
            self._is_local_list[items] = all(map(self._is_local, items))
        return self._is_local_list[items]

    def _is_local(self, item: Item) -> bool:
        if item.loops:
            return memberwise_group(item) is not None and not _any_loops(item.children)
        return self._is_one_member(item.names) and not _any_loops(item.children)


def _any_loops(nodes: Sequence[Node]) -> bool:
    return any(has_loops(part) for node in nodes for part in node.walk())
