"""Find which parts of each input some trees read, and which they read together."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from leakbound.expr.rewrite import map_children
from leakbound.expr.shapes import Path
from leakbound.expr.tree import Const, Fold, Item, Node, Op, Part, Var, op

Readings = dict[str, list[set[Path]]]
"""For each name, the sets of its parts that are read together: in one loop, or else one by one."""


def readings_in(trees: Iterable[Node]) -> Readings:
    found: Readings = defaultdict(list)
    seen: set[Node] = set()

    def visit(node: Node, bound: frozenset[str]) -> None:
        if not bound:
            if node in seen:
                return
            seen.add(node)
        match node:
            case Part(Var(name), path) if name not in bound:
                found[name].append({path})
            case Var(name) if name not in bound:
                found[name].append({()})
            case Item(loops=loops) if loops:
                for variable, group in loops:
                    found[group].append(paths_read(node, variable))
                for child in node.children:
                    visit(child, bound | node.loop_variables)
            case _ if not node.names <= bound:
                for child in node.children:
                    visit(child, bound)

    for tree in trees:
        visit(tree, frozenset())
    return found


def paths_read(item: Item, variable: str) -> set[Path]:
    """The parts of the current member that one of an item's loops reads."""
    return {path for child in item.children for path in _paths_of(child, variable)}


def _paths_of(node: Node, variable: str) -> Iterator[Path]:
    if variable not in node.names:
        return
    if isinstance(node, Part | Var):
        yield node.path if isinstance(node, Part) else ()
        return
    for child in node.children:
        yield from _paths_of(child, variable)


def merged(sets: Iterable[Iterable[Path]]) -> list[set[Path]]:
    """The smallest disjoint sets of which each of these lies within one."""
    home: dict[Path, set[Path]] = {}
    for paths in sets:
        homes = {id(own): own for own in (home.setdefault(path, {path}) for path in paths)}
        if homes:
            largest = max(homes.values(), key=len)
            for own in homes.values():
                if own is not largest:
                    largest |= own
                    home.update(dict.fromkeys(own, largest))
    return list({id(own): own for own in home.values()}.values())


def with_sums_apart(node: Node, groups: Mapping[str, object]) -> Node:
    """sum(a(p) + b(p) for p in g) = sum(a(p) for p in g) + sum(b(p) for p in g), for these groups.

    The parts that a and b read are then no longer read together.
    """
    if node.names.isdisjoint(groups):
        return node
    node = map_children(node, lambda child: with_sums_apart(child, groups))
    if not (isinstance(node, Fold) and node.op == "sum"):
        return node
    items = []
    for item in node.items:
        is_over_group = any(group in groups for _, group in item.loops)
        items += (
            [replace(item, value=term) for term in _terms(item.value)] if is_over_group else [item]
        )
    return Fold("sum", tuple(items))


def _terms(node: Node) -> list[Node]:
    """Nodes that add up to this one."""
    match node:
        case Fold("sum", items) if items and all(item.is_single for item in items):
            return [term for item in items for term in _terms(item.value)]
        case Op("neg", (inner,)):
            return [op("neg", term) for term in _terms(inner)]
        case Op("*", (Const() as factor, inner) | (inner, Const() as factor)):
            return [op("*", factor, term) for term in _terms(inner)]
    return [node]
