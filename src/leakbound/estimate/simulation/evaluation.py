"""The value of any tree in each of many samples. Groups stay folded, and parts are shared.

A loop over a group gets an axis of its own, in front of those of the loops around it. So a value
inside two loops has the axes (inner member, outer member, sample), and NumPy broadcasts the rest.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from leakbound.arrays import Integers
from leakbound.estimate.simulation.sorted_list import SampledElements, SampledList, with_axes
from leakbound.expr.operators import integer_operator
from leakbound.expr.tree import (
    ONE,
    Call,
    Const,
    Fold,
    Item,
    Lookup,
    Node,
    Op,
    Select,
    Var,
    unknown_node,
)

_LEAST_BUNDLE = 8
"""So many trees of one shape are evaluated as the rows of one array."""


class Evaluation:
    """Call it with a tree, for an array that broadcasts to the samples.

    Args:
        values: The samples of each variable. More may be added while it is in use.
        groups: The members of each group, as a list.
        dtype: int64 if that holds every part of every tree, else `object`.
    """

    def __init__(
        self, values: dict[str, Integers], groups: Mapping[str, SampledElements], dtype: type
    ) -> None:
        self._values = values
        self._groups = groups
        self._dtype = dtype
        self._outer: Evaluation | None = None
        self._axes = 1
        self._results: dict[Node, Integers] = {}
        self._lists: dict[tuple[Item, ...], SampledList] = {}
        self._calls: dict[tuple[Node, ...], Integers] = {}

    def __call__(self, node: Node) -> Integers:
        if self._outer is not None and node.names.isdisjoint(self._values):
            return self._outer(node)
        result = self._results.get(node)
        if result is None:
            result = self._results[node] = self._as_integers(self._compute(node))
        return result

    def _as_integers(self, values: Integers) -> Integers:
        values = np.asarray(values)
        if values.dtype == bool:
            # Straight to objects, these would become True and False, not 1 and 0.
            values = values.astype(np.int64)
        return values.astype(self._dtype, copy=False)

    def _compute(self, node: Node) -> Integers:
        match node:
            case Var(name):
                return self._values[name]
            case Const(value):
                return np.array([value], dtype=self._dtype)
            case Op(name, args):
                return np.asarray(integer_operator(name).on_arrays(*map(self, args)))
            case Fold(_, ()) | Select((), _):
                return np.zeros(1, dtype=np.int64)
            case Fold("sum", items):
                if all(item.is_single for item in items) and len(items) < _LEAST_BUNDLE:
                    return reduce(np.add, (self(item.value) for item in items))
                return reduce(np.add, map(_total, self._parts(items)))
            case Fold(name, items):
                return self._extreme(items, np.minimum if name == "min" else np.maximum)
            case Select(items, index):
                if items not in self._lists:
                    self._lists[items] = SampledList(self._parts(items))
                return self._lists[items][self(index)]
            case Lookup(_, args, axes, table):
                pairs = zip(axes, args, strict=True)
                return np.asarray(table[tuple(axis.searchsorted(self(arg)) for axis, arg in pairs)])
            case Call(_, cell, args, function):
                if args not in self._calls:
                    rows = np.array(np.broadcast_arrays(*map(self, args))).T.tolist()
                    self._calls[args] = np.array(function(rows), dtype=np.int64).T
                return np.asarray(self._calls[args][cell])
        raise unknown_node(node)

    def _parts(self, items: tuple[Item, ...]) -> list[SampledElements]:
        """A list's elements. Many without a loop make one part, as a comprehension wrote them."""
        plain = [item for item in items if not item.loops]
        if self._outer is not None or len(plain) < _LEAST_BUNDLE:
            return [self._elements(item) for item in items]
        filters = [item.times for item in plain]
        times = None if all(each is ONE for each in filters) else self._rows(filters)
        bundle = SampledElements(self._rows([item.value for item in plain]), times)
        return [bundle, *(self._elements(item) for item in items if item.loops)]

    def _rows(self, nodes: Sequence[Node]) -> Integers:
        """The values of many trees as rows, with one call of NumPy for all of one shape."""
        if all(node is nodes[0] for node in nodes):
            return np.broadcast_to(self(nodes[0]), (len(nodes), len(self(nodes[0]))))
        rows_by_shape = defaultdict(list)
        for row, node in enumerate(nodes):
            rows_by_shape[_shape_of(node)].append(row)
        blocks = [
            (rows, self._rows_of_one_shape([nodes[row] for row in rows], shape))
            for shape, rows in rows_by_shape.items()
        ]
        if len(blocks) == 1:
            return blocks[0][1]
        result = np.empty((len(nodes), max(block.shape[1] for _, block in blocks)), self._dtype)
        for rows, block in blocks:
            result[rows] = block
        return result

    def _rows_of_one_shape(self, nodes: list[Node], shape: object) -> Integers:
        if shape is Const:
            return np.array([[node.label] for node in nodes], dtype=self._dtype)
        if shape is None or len(nodes) < _LEAST_BUNDLE:
            values = list(map(self, nodes))
            width = max(map(len, values))
            return np.array([one if len(one) == width else one.repeat(width) for one in values])
        columns = zip(*(node.children for node in nodes), strict=True)
        if isinstance(shape, str):
            return self._as_integers(integer_operator(shape).on_arrays(*map(self._rows, columns)))
        return reduce(np.add, (self._rows([item.children[0] for item in c]) for c in columns))

    def _extreme(self, items: tuple[Item, ...], better: np.ufunc) -> Integers:
        """A value that is filtered out is swapped for the worst, which changes no other list."""
        parts = self._parts(items)
        if any(part.times is not None for part in parts):
            worse = np.maximum if better is np.minimum else np.minimum
            worst = worse.reduce([worse.reduce(part.values, axis=None) for part in parts])
            filler: Integers = np.array([worst], dtype=self._dtype)
        bests = (
            better.reduce(values if times is None else np.where(times, values, filler), axis=0)
            for values, times in parts
        )
        return np.asarray(reduce(better, bests))

    def _elements(self, item: Item) -> SampledElements:
        """The item's elements, with all of its loops on the first axis."""
        inside = self
        factors: list[Integers] = []
        heights: list[int] = []
        for variable, group in item.loops:
            members, counts = self._groups[group]
            inside = inside._within_loop(variable, members)
            heights.insert(0, len(members))
            if counts is not None:
                factors.append(with_axes(counts, inside._axes - 1))
        if item.times != ONE:
            factors.append(inside(item.times))

        def by_element(array: Integers) -> Integers:
            shape = (*[1] * (inside._axes - array.ndim), *array.shape)[len(heights) :]
            if not heights:
                return array.reshape(1, *shape)
            return np.broadcast_to(array, (*heights, *shape)).reshape(-1, *shape)

        times = by_element(reduce(np.multiply, factors)) if factors else None
        return SampledElements(by_element(inside(item.value)), times)

    def _within_loop(self, variable: str, members: Integers) -> Evaluation:
        inner = Evaluation({variable: with_axes(members, self._axes)}, self._groups, self._dtype)
        inner._outer = self
        inner._axes = self._axes + 1
        return inner


def _total(part: SampledElements) -> Integers:
    terms = part.values if part.times is None else part.values * part.times
    return np.asarray(terms[0] if len(terms) == 1 else terms.sum(axis=0))


def _shape_of(node: Node) -> object:
    """What trees must share at their root to be evaluated together; None if this one cannot be."""
    match node:
        case Const():
            return Const
        case Op(name):
            return name
        case Fold("sum", items) if 0 < len(items) < _LEAST_BUNDLE:
            return len(items) if all(item.is_single for item in items) else None
    return None


class TreeSize(NamedTuple):
    """What an `Evaluation` takes: its calls of NumPy, and the numbers that it makes per sample."""

    operations: int
    numbers: float


def size_of_trees(trees: Sequence[Node], heights: Mapping[str, int]) -> TreeSize:
    """`heights` has the number of rows in which each group is held."""
    seen: set[Node] = set()
    operations, numbers = 0, 0.0
    pending: list[tuple[Node, dict[str, int]]] = [(tree, {}) for tree in trees]
    while pending:
        node, loops = pending.pop()
        loops = {variable: rows for variable, rows in loops.items() if variable in node.names}
        if not node.names or (not loops and node in seen):
            continue
        seen.add(node)
        if isinstance(node, Item):
            loops |= {variable: heights[group] for variable, group in node.loops}
        if not isinstance(node, Var):
            operations += 1
            sorted_rows = 0
            if isinstance(node, Select):
                sorted_rows = sum(math.prod(heights[g] for _, g in i.loops) for i in node.items)
            numbers += math.prod(map(float, loops.values())) * (1 + sorted_rows)
        pending += [(child, loops) for child in node.children]
    return TreeSize(operations, numbers)
