"""Build new trees from old ones: substitute for variables, and unfold groups into their parts.

To unfold a group is to replace each loop over it by an item for each of its parts. A part is one
member, a value that several members share, or a smaller group that stays a loop.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import cast

from leakbound import deadline
from leakbound.expr.operators import operator_named
from leakbound.expr.tree import (
    ONE,
    Call,
    Checked,
    Fold,
    Item,
    Lookup,
    Node,
    Op,
    Part,
    Select,
    Var,
    op,
)


def map_children(node: Node, change: Callable[[Node], Node]) -> Node:
    """The node with `change` applied to each child."""
    deadline.check_in_a_try()
    match node:
        case Op() | Lookup() | Call():
            return replace(node, args=tuple(map(change, node.args)))
        case Item(value, times, loops):
            return Item(change(value), change(times), loops)
        case Fold(name, items):
            return Fold(name, tuple(cast(Item, change(item)) for item in items))
        case Select(items, index):
            return Select(tuple(cast(Item, change(item)) for item in items), change(index))
        case Part(of):
            return replace(node, of=change(of))
        case Checked(result, operands, condition, problem, remedy):
            return Checked(change(result), change(operands), change(condition), problem, remedy)
    return node


def without_checks(node: Node) -> Node:
    """The tree without the parts that the parser kept only so that their faults are found."""
    if not node.has_checks:
        return node
    match node:
        case Checked(result) | Op("after", (_, result)):
            return without_checks(result)
    return map_children(node, without_checks)


def substitute(node: Node, values: Mapping[str, Node]) -> Node:
    """The node with these expressions in place of the variables that no loop binds."""
    if node.names.isdisjoint(values):
        return node
    if isinstance(node, Var):
        return values[node.name]
    if isinstance(node, Item) and node.loops:
        bound = node.loop_variables
        values = {name: value for name, value in values.items() if name not in bound}
    return map_children(node, lambda child: substitute(child, values))


def replace_subtree(node: Node, old: Node, new: Node) -> Node:
    """The node with `new` for every occurrence of `old`, which must use no loop variable."""
    if node == old:
        return new
    if not old.names <= node.names:
        return node
    return map_children(node, lambda child: replace_subtree(child, old, new))


def unfold(node: Node, group: str, parts: Sequence[Item | str]) -> Node:
    """Replace a group by its parts: members (a value, some number of times) or smaller groups."""
    if group not in node.names:
        return node
    node = map_children(node, lambda child: unfold(child, group, parts))
    if not isinstance(node, Fold | Select):
        return node
    items = tuple(new for item in node.items for new in _unfold_item(item, group, parts))
    return replace(node, items=items)


def _unfold_item(item: Item, group: str, parts: Sequence[Item | str], start: int = 0) -> list[Item]:
    """Unfold the item's loops over the group, from loop number `start` on, one at a time."""
    at = next((i for i in range(start, len(item.loops)) if item.loops[i][1] == group), None)
    if at is None:
        return [item]
    variable, _ = item.loops[at]
    outer, inner = item.loops[:at], item.loops[at + 1 :]
    items = []
    for part in parts:
        if isinstance(part, str):
            over_smaller_group = replace(item, loops=(*outer, (variable, part), *inner))
            items += _unfold_item(over_smaller_group, group, parts, at + 1)
            continue
        value = substitute(item.value, {variable: part.value})
        times = substitute(item.times, {variable: part.value})
        if part.times != ONE:
            times = part.times if times == ONE else op("*", part.times, times)
        items += _unfold_item(Item(value, times, outer + inner), group, parts, at)
    return items


def member_names(group: str, count: int) -> list[str]:
    """The variables for a group's members. No party can have such a name, so none clashes."""
    return [f"{group}[{index}]" for index in range(count)]


def unfold_members(node: Node, group: str, count: int) -> Node:
    """Replace a group by one variable for each member, named by `member_names`."""
    return unfold(node, group, [Item(Var(name)) for name in member_names(group, count)])


def loop_nesting(node: Node, group: str) -> int:
    """How many loops over the group stand inside one another."""
    if group not in node.names:
        return 0
    own = [name for _, name in node.loops].count(group) if isinstance(node, Item) else 0
    return own + max((loop_nesting(child, group) for child in node.children), default=0)


def unordered_form(node: Node) -> str:
    """Text that is equal for trees that differ only in the order of commuting parts."""
    parts = [unordered_form(child) for child in node.children]
    if isinstance(node, Fold) or (isinstance(node, Op) and operator_named(node.op).commutes):
        parts.sort()
    elif isinstance(node, Select):
        parts[:-1] = sorted(parts[:-1])
    return f"{type(node).__name__}{node.label!r}({','.join(parts)})"
