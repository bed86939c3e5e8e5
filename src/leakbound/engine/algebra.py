"""Rewrite expressions so that their structure shows, and take them apart."""

from __future__ import annotations

from collections.abc import Iterable, Sequence, Set
from dataclasses import replace
from typing import TypeVar

from leakbound.expr.ranges import Ranges
from leakbound.expr.rewrite import rebuilt
from leakbound.expr.tree import (
    ONE,
    Const,
    Fold,
    FoldOp,
    Item,
    Node,
    Op,
    Select,
    Var,
    length,
    negated,
    op,
    scaled,
)

N = TypeVar("N", bound=Node)


def simplified(node: Node, ranges: Ranges) -> Node:
    """An equal expression with constants folded and with nested sums, minima and maxima flat."""
    if isinstance(node, Item):
        inside = ranges.inside(node)
        return rebuilt(node, lambda child: simplified(child, inside))
    if ranges(node).step == 0:
        return Const(ranges(node).low)
    node = rebuilt(node, lambda child: simplified(child, ranges))
    match node:
        case (
            Fold("sum")
            | Op("neg" | "~", _)
            | Op("*", (Const(), _) | (_, Const()))
            | Op("<<", (_, Const()))
        ):
            return _collected(node, ranges)
        case Op("//", (value, Const(1))):
            return value
        case Op("if", (Const(test), then, otherwise)):
            return then if test else otherwise
        case Op(">>", (value, Const(amount))) if 0 <= amount < 64:
            return op("//", value, Const(1 << amount))
        case Select(items, Const(0 | -1 as index)):
            return _flat("max" if index else "min", items)
        case Fold(name, items):
            return _flat(name, items)
    return node


def folded(name: FoldOp, items: Sequence[Item]) -> Node:
    return items[0].value if len(items) == 1 and items[0].is_single else Fold(name, tuple(items))


def items_of(node: Node, name: FoldOp = "sum") -> tuple[Item, ...]:
    return node.items if isinstance(node, Fold) and node.op == name else (Item(node),)


def _flat(name: FoldOp, items: Iterable[Item]) -> Node:
    nested = (items_of(item.value, name) if item.is_single else [item] for item in items)
    return folded(name, [item for inner in nested for item in inner])


def _collected(node: Node, ranges: Ranges) -> Node:
    factors: dict[Item, int] = {}
    for factor, item in _terms(node, ranges):
        factors[item] = factors.get(item, 0) + factor
    return folded(
        "sum",
        [
            replace(item, value=Const(factor) if item.value == ONE else scaled(factor, item.value))
            for item, factor in factors.items()
            if factor
        ]
        or [Item(Const(0))],
    )


def _terms(node: Node, ranges: Ranges, factor: int = 1) -> Iterable[tuple[int, Item]]:
    match node:
        case Const(value):
            yield factor * value, Item(ONE)
        case Op("neg" | "~" as name, (inner,)):
            yield from _terms(inner, ranges, -factor)
            yield -factor * (name == "~"), Item(ONE)
        case Op("*", (Const(value), inner) | (inner, Const(value))):
            yield from _terms(inner, ranges, factor * value)
        case Op("<<", (inner, Const(amount))):
            yield from _terms(inner, ranges, factor << max(amount, 0))
        case Fold("sum", items):
            for item in items:
                for inner_factor, term in _terms(item.value, ranges.inside(item), factor):
                    yield from _distributed(inner_factor, term, item, ranges)
        case _:
            yield factor, Item(node)


def _distributed(
    factor: int, term: Item, around: Item, ranges: Ranges
) -> Iterable[tuple[int, Item]]:
    """One term of an item's value, under the item's loops and filter."""
    if around.is_single:
        yield factor, term
        return
    value, bound = folded("sum", [term]), {variable for variable, _ in around.loops}
    if around.times == ONE and value.names.isdisjoint(bound):
        yield factor * ranges.repeats(around), term
        return
    if isinstance(value, Op) and value.op == "*":
        for outside, inside in (value.args, value.args[::-1]):
            if bound and outside.names.isdisjoint(bound):
                yield factor, Item(op("*", outside, Fold("sum", (replace(around, value=inside),))))
                return
    yield factor, replace(around, value=value)


def connected(nodes: Iterable[N], through: Set[str] | None = None) -> list[list[N]]:
    """The nodes in blocks that share no name, or none of `through`."""
    blocks: list[tuple[frozenset[str], list[N]]] = []
    for node in nodes:
        names, members = node.names if through is None else node.names & through, [node]
        for block in [block for block in blocks if not names.isdisjoint(block[0])]:
            blocks.remove(block)
            names, members = names | block[0], block[1] + members
        blocks.append((names, members))
    return [members for _, members in blocks]


class Features:
    """Swaps parts of expressions for new variables, and remembers what each stands for."""

    def __init__(self, prefix: str) -> None:
        self.prefix = prefix
        self.names: dict[Node, str] = {}

    def variable(self, node: Node) -> Var:
        return Var(self.names.setdefault(node, f"{self.prefix}{len(self.names) + 1}"))

    def extract(self, node: Node, inside: Set[str]) -> Node:
        """Swap each largest part that depends on names in `inside` alone."""
        if node.names.isdisjoint(inside):
            return node
        if node.names <= inside and not isinstance(node, Item):
            return self.variable(node)
        return rebuilt(bundled(node, inside), lambda child: self.extract(child, inside))

    def ranges(self, ranges: Ranges) -> Ranges:
        return ranges.extended({name: ranges(node) for node, name in self.names.items()})


def bundled(node: Node, inside: Set[str]) -> Node:
    """In a fold, gather the items that depend on `inside` alone into one."""
    if not isinstance(node, Fold):
        return node
    gathered = [item for item in node.items if item.names and item.names <= inside]
    rest = [item for item in node.items if item not in gathered]
    if not gathered or not rest:
        return node
    if node.op != "sum" and all(item.times != ONE for item in gathered):
        # Every one may be filtered out; the bundle then counts as absent too.
        present = op(
            ">", Fold("sum", tuple(replace(item, value=ONE) for item in gathered)), Const(0)
        )
        return Fold(node.op, (*rest, Item(Fold(node.op, tuple(gathered)), present)))
    return Fold(node.op, (*rest, Item(folded(node.op, gathered))))


def defined_everywhere(node: Node, ranges: Ranges) -> Node:
    """An equal expression with one fixed value where a list lacks the element that is asked for.

    Behind a guard such a part may take any value, and which one depends on how it is evaluated.
    """
    if isinstance(node, Item):
        inside = ranges.inside(node)
        return rebuilt(node, lambda child: defined_everywhere(child, inside))
    fallback = Const(ranges(node).low)
    node = rebuilt(node, lambda child: defined_everywhere(child, ranges))
    match node:
        case Fold("min" | "max", items) if ranges(length(items)).low == 0:
            return op("if", length(items), node, fallback)
        case Select(items, index):
            size = length(items)
            shortest = ranges(size).low
            if not -shortest <= ranges(index).low <= ranges(index).high < shortest:
                is_inside = op("and", op("<", index, size), op(">=", index, negated(size)))
                return op("if", is_inside, node, fallback)
    return node


def has_loops(node: Node) -> bool:
    return isinstance(node, Fold | Select) and any(item.loops for item in node.items)
