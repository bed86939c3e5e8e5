"""Substitution in expression trees, and unfolding groups into their members."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import cast

from leakbound.expr.tree import ONE, Fold, Item, Lookup, Node, Op, Select, Var, op

_COMMUTING = ("*", "&", "|", "^", "==", "!=")


def rebuilt(node: Node, change: Callable[[Node], Node]) -> Node:
    """The node with `change` applied to each child."""
    match node:
        case Op() | Lookup():
            return replace(node, args=tuple(map(change, node.args)))
        case Item(value, times, loops):
            return Item(change(value), change(times), loops)
        case Fold(name, items):
            return Fold(name, tuple(cast(Item, change(item)) for item in items))
        case Select(items, index):
            return Select(tuple(cast(Item, change(item)) for item in items), change(index))
    return node


def substitute(node: Node, values: Mapping[str, Node]) -> Node:
    if node.names.isdisjoint(values):
        return node
    if isinstance(node, Var):
        return values[node.name]
    if isinstance(node, Item) and node.loops:
        bound = {variable for variable, _ in node.loops}
        values = {name: value for name, value in values.items() if name not in bound}
    return rebuilt(node, lambda child: substitute(child, values))


def replaced(node: Node, old: Node, new: Node) -> Node:
    """The node with every occurrence of the closed expression `old` swapped for `new`."""
    if node == old:
        return new
    if not old.names <= node.names:
        return node
    return rebuilt(node, lambda child: replaced(child, old, new))


def unfold(node: Node, group: str, parts: Sequence[Item | str]) -> Node:
    """Replace a group by its parts: members (a value, some number of times) or smaller groups."""
    if group not in node.names:
        return node
    node = rebuilt(node, lambda child: unfold(child, group, parts))
    if not isinstance(node, Fold | Select):
        return node
    items = tuple(new for item in node.items for new in _unfolded(item, group, parts, 0))
    return replace(node, items=items)


def _unfolded(item: Item, group: str, parts: Sequence[Item | str], start: int) -> list[Item]:
    at = next((i for i in range(start, len(item.loops)) if item.loops[i][1] == group), None)
    if at is None:
        return [item]
    before, variable, after = item.loops[:at], item.loops[at][0], item.loops[at + 1 :]
    items = []
    for part in parts:
        if isinstance(part, str):
            smaller = replace(item, loops=(*before, (variable, part), *after))
            items += _unfolded(smaller, group, parts, at + 1)
            continue
        value, times = (substitute(child, {variable: part.value}) for child in item.children)
        if part.times != ONE:
            times = part.times if times == ONE else op("*", part.times, times)
        items += _unfolded(Item(value, times, before + after), group, parts, at)
    return items


def member_names(group: str, count: int) -> list[str]:
    return [f"{group}[{index}]" for index in range(count)]


def unfold_members(node: Node, group: str, count: int) -> Node:
    """Replace a group by one variable for each member, named by `member_names`."""
    return unfold(node, group, [Item(Var(name)) for name in member_names(group, count)])


def loop_nesting(node: Node, group: str) -> int:
    """How many loops over the group stand inside one another."""
    if group not in node.names:
        return 0
    own = sum(name == group for _, name in node.loops) if isinstance(node, Item) else 0
    return own + max((loop_nesting(child, group) for child in node.children), default=0)


def unordered_form(node: Node) -> str:
    """Text that is equal for trees that differ only in the order of commuting parts."""
    parts = [unordered_form(child) for child in node.children]
    if isinstance(node, Fold) or (isinstance(node, Op) and node.op in _COMMUTING):
        parts.sort()
    elif isinstance(node, Select):
        parts[:-1] = sorted(parts[:-1])
    return f"{type(node).__name__}{node.label!r}({','.join(parts)})"
