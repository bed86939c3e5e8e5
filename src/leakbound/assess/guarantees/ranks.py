"""Recognise cells that are ranks of one sorted list, such as quartiles.

If one element of a list moves by d, the sorted list moves by d in all, spread over its ranks. Under
one log-concave noise, moves of several cells show no more than their sum does in a single cell.
"""

from collections import Counter
from collections.abc import Sequence, Set

from leakbound.assess.informed.sensitivity import sensitivity
from leakbound.engine.simplify import simplify
from leakbound.expr.ranges import Ranges
from leakbound.expr.tree import ONE, Const, Fold, Item, Node, Select


def total_move_of_ranks(trees: Sequence[Node], target: Set[str], ranges: Ranges) -> int | None:
    """The most that the cells move in all. None unless they are distinct ranks of one list."""
    lists: list[Counter[Item]] = []
    indices = []
    for tree in trees:
        match simplify(tree, ranges):
            case Select(items, Const(index)):
                indices.append(index)
            case Fold("min" | "max" as end, items):
                indices.append(0 if end == "min" else -1)
            case _:
                return None
        lists.append(Counter(items))
    elements = list(lists[0].elements())
    if any(other != lists[0] for other in lists) or any(item.times != ONE for item in elements):
        return None
    length = sum(map(ranges.repeats, elements))
    own = [item for item in elements if not item.names.isdisjoint(target)]
    if len({index % length for index in indices}) < len(indices) or any(i.loops for i in own):
        return None
    return sum(sensitivity(item.value, target, ranges) for item in own)
