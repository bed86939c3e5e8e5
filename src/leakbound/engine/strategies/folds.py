"""Sums, minima and maxima over independent blocks of inputs, also several at once."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import reduce

from leakbound import limits
from leakbound.engine.algebra import connected, folded, items_of
from leakbound.engine.enumeration.enumeration import Enumeration
from leakbound.engine.factors import Factor
from leakbound.engine.step import LawStep, Scope, described
from leakbound.expr.multisets import multiset_count
from leakbound.expr.ranges import Range, Ranges
from leakbound.expr.rewrite import substitute
from leakbound.expr.tree import ONE, Const, Fold, FoldOp, Item, Node, Var, names_in
from leakbound.tables.laws import sums
from leakbound.tables.laws.law import Grid, Law
from leakbound.tables.laws.support import floored_law

_CHEAP_ENOUGH_TO_TRY = 5e7

Block = tuple[tuple[Node, ...], Scope, int]
"""What one block adds to each fold, its scope, and how many independent copies there are."""


def operation(node: Node) -> FoldOp:
    return node.op if isinstance(node, Fold) else "sum"


def blocks_of(nodes: tuple[Node, ...], scope: Scope) -> list[Block] | None:
    """The folds' items in independent blocks, unless all of them hang together."""
    lists = [items_of(node, operation(node)) for node in nodes]
    blocks = []
    for items in connected(dict.fromkeys(item for listed in lists for item in listed)):
        group = _only_group(items)
        member, inner = scope.with_member(group) if group else ("", scope)
        shares = tuple(
            _share(
                node, [_for_member(i, member) if group else i for i in listed if i in items], scope
            )
            for node, listed in zip(nodes, lists, strict=True)
        )
        blocks.append((shares, inner, scope.ranges.counts[group] if group else 1))
    varying = [inner for shares, inner, _ in blocks if names_in(shares) or inner is not scope]
    is_progress = len(varying) > 1 or any(inner is not scope for inner in varying)
    return blocks if is_progress else None


def _only_group(items: Sequence[Item]) -> str | None:
    """The group, if each item is one loop over it that looks at one member at a time."""
    for item in items:
        if len(item.loops) != 1 or not item.value.names | item.times.names <= {item.loops[0][0]}:
            return None
    return items[0].loops[0][1]


def _for_member(item: Item, member: str) -> Item:
    value, times = (substitute(child, {item.loops[0][0]: Var(member)}) for child in item.children)
    return Item(value, times)


def _share(node: Node, items: list[Item], scope: Scope) -> Node:
    name, whole = operation(node), scope.ranges(node)
    if name == "sum":
        return folded(name, items) if items else Const(0)
    # The far end of the result's range never wins, so it stands in for an empty list.
    neutral = Item(Const(whole.high if name == "min" else whole.low))
    return folded(name, items if any(item.times == ONE for item in items) else [*items, neutral])


def fold_steps(nodes: tuple[Node, ...], scope: Scope) -> Iterator[LawStep]:
    blocks = blocks_of(nodes, scope)
    if blocks is None:
        return
    parts = [(inner.plan(shares), count) for shares, inner, count in blocks]
    if all(operation(node) == "sum" for node in nodes):
        grids = [Grid(tuple(map(inner.ranges, shares))) for shares, inner, _ in blocks]
        yield _convolution(nodes, parts, grids, scope.precision)
    else:
        yield _pairwise(nodes, parts, scope)


def _convolution(
    nodes: tuple[Node, ...],
    parts: list[tuple[LawStep, int]],
    grids: list[Grid],
    precision: sums.Precision,
) -> LawStep:
    def laws() -> list[tuple[Law, int]]:
        return sums.alike_merged([(step.law, count) for step, count in parts])

    if all(step.work < _CHEAP_ENOUGH_TO_TRY for step, _ in parts):
        plan = sums.estimate_for(laws(), precision)
    else:
        shapes = [(grid, step.size, n) for grid, (step, n) in zip(grids, parts, strict=True)]
        plan = sums.estimate(shapes, None, precision)
    return LawStep(
        "FFT" if plan.by_fft else "convolve",
        f"{described(nodes)} from {sum(count for _, count in parts):,} independent parts",
        plan.work,
        plan.size,
        lambda: sums.sum_of(laws(), precision),
        tuple(step for step, _ in parts),
        50 * min(plan.cells, 4 * plan.size) if not plan.by_fft else 50 * plan.cells,
        plan.cells,
    )


def _pairwise(nodes: tuple[Node, ...], parts: list[tuple[LawStep, int]], scope: Scope) -> LawStep:
    cells = Grid(tuple(map(scope.ranges, nodes))).cells
    ways = math.prod(int(multiset_count(int(step.size), count)) for step, count in parts)
    size = min(cells, limits.capped(ways))
    each = 15 if cells <= 20 * size else 200
    work = sum(
        min(n * (4e5 + each * size * step.size / 2), (4e5 + each * size**2) * n.bit_length())
        for step, n in parts
    )
    names = [operation(node) for node in nodes]

    def combine(left: Law, right: Law) -> Law:
        law = _combined(left, right, names)
        return floored_law(law) if scope.precision.keeps_support else law

    def run() -> Law:
        return reduce(combine, (_power(step.law, count, combine) for step, count in parts))

    title = f"{described(nodes)} from {sum(count for _, count in parts):,} independent parts"
    return LawStep("fold", title, work, size, run, tuple(step for step, _ in parts), 100 * size)


def _power(law: Law, count: int, combine: Callable[[Law, Law], Law]) -> Law:
    def doubling_pays(total: Law, have: int) -> bool:
        return total.size <= have * law.size

    return sums.folded_copies(law, count, combine, doubling_pays, "Folding")


def _combined(left: Law, right: Law, names: list[FoldOp]) -> Law:
    factors = []
    for side, law in (("left", left.points()), ("right", right.points())):
        columns = {f"{side}{i}": column for i, column in enumerate(law.columns)}
        factors.append(Factor(columns, law.mass, law.truncated_mass))
    ranges = Ranges({name: Range.of(c) for f in factors for name, c in f.columns.items()}, {})
    nodes = tuple(
        Fold(name, (Item(Var(f"left{i}")), Item(Var(f"right{i}")))) for i, name in enumerate(names)
    )
    return Enumeration(nodes, ranges, float(left.size) * right.size).law(factors)
