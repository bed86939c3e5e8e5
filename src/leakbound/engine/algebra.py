"""Build and take apart the sums, minima and maxima of an expression tree.

These three are *folds*: each combines a list of items. An item is one value, or a comprehension
over a group that stands for all its members at once.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Sequence, Set
from typing import TypeVar

from leakbound.expr.tree import ZERO, Fold, FoldOp, Item, Node, Select, Var

N = TypeVar("N", bound=Node)


def fold_of(operator: FoldOp, items: Sequence[Item]) -> Node:
    """The sum, minimum or maximum of the items. That of one plain value is the value itself."""
    if len(items) == 1 and items[0].is_single:
        return items[0].value
    return Fold(operator, tuple(items))


def total_of(items: Sequence[Item]) -> Node:
    """The sum of the items, which is 0 if there are none."""
    return fold_of("sum", items) if items else ZERO


def fold_operator(node: Node) -> FoldOp:
    """How the node combines its items. What is no fold counts as a sum of one term."""
    return node.op if isinstance(node, Fold) else "sum"


def items_of(node: Node, operator: FoldOp = "sum") -> tuple[Item, ...]:
    """The items that this operator combines into the node: the inverse of `fold_of`."""
    if isinstance(node, Fold) and node.op == operator:
        return node.items
    return (Item(node),)


def map_item(item: Item, change: Callable[[Node], Node]) -> Item:
    """The item with a change applied to its value and to its filter."""
    return Item(change(item.value), change(item.times), item.loops)


def has_loops(node: Node) -> bool:
    """Whether the node combines or sorts a list that runs over a group."""
    return isinstance(node, Fold | Select) and any(item.loops for item in node.items)


def count_mentions(nodes: Sequence[Node]) -> Counter[str]:
    """How often each variable is read, and each group is looped over."""
    mentions: Counter[str] = Counter()
    for node in nodes:
        for part in node.walk():
            if isinstance(part, Var):
                mentions[part.name] += 1
            elif isinstance(part, Item):
                mentions.update(group for _, group in part.loops)
    return mentions


def connected_components(nodes: Iterable[N], through: Set[str] | None = None) -> list[list[N]]:
    """The nodes in the smallest sets that share no name with each other.

    Inputs are independent, so these sets are too. If `through` is given, only its names connect.
    """
    # Each set is filed under the place of its last node, and stands in the result in that order.
    components: dict[int, list[N]] = {}
    merged_into: dict[int, int] = {}
    last_use: dict[str, int] = {}
    for place, node in enumerate(nodes):
        names = node.names if through is None else [n for n in node.names if n in through]
        touched = {_final_place(last_use[name], merged_into) for name in names if name in last_use}
        parts = [components.pop(other) for other in sorted(touched, reverse=True)]
        members = parts[0] if parts else []
        for part in parts[1:]:
            members += part
        members.append(node)
        components[place] = members
        merged_into |= dict.fromkeys(touched, place)
        last_use |= dict.fromkeys(names, place)
    return list(components.values())


def _final_place(place: int, merged_into: dict[int, int]) -> int:
    """Follow a chain of merges to its end, and shorten it for the next time."""
    chain = []
    while place in merged_into:
        chain.append(place)
        place = merged_into[place]
    merged_into |= dict.fromkeys(chain, place)
    return place
