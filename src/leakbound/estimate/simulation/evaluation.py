"""The value of any tree in each of many samples. Groups stay folded, and parts are shared.

A loop over a group gets an axis of its own, in front of those of the loops around it. So a value
inside two loops has the axes (inner member, outer member, sample), and NumPy broadcasts the rest.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from leakbound.arrays import Integers
from leakbound.estimate.simulation.products import running_totals
from leakbound.expr.operators import integer_operator
from leakbound.expr.tree import ONE, Const, Fold, Item, Lookup, Node, Op, Select, Var, unknown_node


class Elements(NamedTuple):
    """Part of a list. The first axis runs over its values, and `times` is None if all are 1."""

    values: Integers
    times: Integers | None


class SortedList:
    """A list in each sample, from which any element of the sorted order can be read.

    To be total, an index that the list lacks gives one of the values, as `select_on_arrays` does.
    """

    def __init__(self, parts: Sequence[Elements]) -> None:
        arrays = [array for part in parts for array in part if array is not None]
        shape = np.broadcast_shapes(*(array.shape[1:] for array in arrays))
        heights = [max(len(array) for array in part if array is not None) for part in parts]

        def stacked(columns: Sequence[Integers | int]) -> Integers:
            pairs = zip(columns, heights, strict=True)
            return np.concatenate([np.broadcast_to(one, (height, *shape)) for one, height in pairs])

        self._ends: Integers | None = None
        """For each of the ordered values, the rank after that of its last copy."""
        if all(part.times is None for part in parts):
            self._ordered = np.sort(stacked([part.values for part in parts]), axis=0)
            return
        times = stacked([1 if part.times is None else part.times for part in parts])
        levels = np.unique(np.concatenate([part.values.ravel() for part in parts]))
        if len(levels) <= 2 * len(times):
            places = stacked([levels.searchsorted(part.values) for part in parts])
            self._ordered = levels.reshape(-1, *[1] * len(shape))
            self._ends = running_totals(_histograms(places, times, len(levels)))
        else:
            values = stacked([part.values for part in parts])
            order = values.argsort(axis=0)
            self._ordered = np.take_along_axis(values, order, 0)
            self._ends = running_totals(np.take_along_axis(times, order, 0))

    def __getitem__(self, index: Integers) -> Integers:
        if self._ends is None:
            place = np.where(index < 0, index + len(self._ordered), index)
        else:
            rank = np.where(index < 0, index + self._ends[-1], index)
            place = (_with_axes(self._ends, rank.ndim) <= rank).sum(axis=0)
        place = np.clip(place, 0, len(self._ordered) - 1).astype(np.intp)
        ordered = _with_axes(self._ordered, place.ndim)
        place = place.reshape(*[1] * (ordered.ndim - place.ndim), *place.shape)
        return np.asarray(np.take_along_axis(ordered, place, 0)[0])


def _with_axes(rows: Integers, axes: int) -> Integers:
    """The rows, each with at least so many axes."""
    return rows.reshape(len(rows), *[1] * (axes + 1 - rows.ndim), *rows.shape[1:])


def _histograms(places: Integers, times: Integers, levels: int) -> Integers:
    """For each level and sample, the sum of the `times` whose place is that level."""
    shape = places.shape[1:]
    size = math.prod(shape)
    cells = places * size + np.arange(size).reshape(shape)
    totals = np.zeros(levels * size, dtype=times.dtype)
    np.add.at(totals, cells.ravel(), times.ravel())
    return totals.reshape(levels, *shape)


class Evaluation:
    """Call it with a tree, for an array that broadcasts to the samples.

    Args:
        values: The samples of each variable. More may be added while it is in use.
        groups: The members of each group, as a list.
        dtype: int64 if that holds every part of every tree, else `object`.
    """

    def __init__(
        self, values: dict[str, Integers], groups: Mapping[str, Elements], dtype: type
    ) -> None:
        self._values = values
        self._groups = groups
        self._dtype = dtype
        self._outer: Evaluation | None = None
        self._axes = 1
        self._results: dict[Node, Integers] = {}
        self._lists: dict[tuple[Item, ...], SortedList] = {}

    def __call__(self, node: Node) -> Integers:
        if self._outer is not None and node.names.isdisjoint(self._values):
            return self._outer(node)
        result = self._results.get(node)
        if result is None:
            result = np.asarray(self._compute(node))
            if result.dtype == bool:
                # Straight to objects, these would become True and False, not 1 and 0.
                result = result.astype(np.int64)
            result = self._results[node] = result.astype(self._dtype, copy=False)
        return result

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
                return reduce(np.add, map(self._total, items))
            case Fold(name, items):
                return self._extreme(items, np.minimum if name == "min" else np.maximum)
            case Select(items, index):
                if items not in self._lists:
                    self._lists[items] = SortedList([self._elements(item) for item in items])
                return self._lists[items][self(index)]
            case Lookup(_, args, axes, table):
                pairs = zip(axes, args, strict=True)
                return np.asarray(table[tuple(axis.searchsorted(self(arg)) for axis, arg in pairs)])
        raise unknown_node(node)

    def _total(self, item: Item) -> Integers:
        if item.is_single:
            return self(item.value)
        values, times = self._elements(item)
        terms = values if times is None else values * times
        return np.asarray(terms[0] if len(terms) == 1 else terms.sum(axis=0))

    def _extreme(self, items: tuple[Item, ...], better: np.ufunc) -> Integers:
        """A value that is filtered out is swapped for the worst, which changes no other list."""
        parts = [self._elements(item) for item in items]
        if any(part.times is not None for part in parts):
            worse = np.maximum if better is np.minimum else np.minimum
            worst = worse.reduce([worse.reduce(part.values, axis=None) for part in parts])
            filler: Integers = np.array([worst], dtype=self._dtype)
        bests = (
            better.reduce(values if times is None else np.where(times, values, filler), axis=0)
            for values, times in parts
        )
        return np.asarray(reduce(better, bests))

    def _elements(self, item: Item) -> Elements:
        """The item's elements, with all of its loops on the first axis."""
        inside = self
        factors: list[Integers] = []
        heights: list[int] = []
        for variable, group in item.loops:
            members, counts = self._groups[group]
            inside = inside._within_loop(variable, members)
            heights.insert(0, len(members))
            if counts is not None:
                factors.append(_with_axes(counts, inside._axes - 1))
        if item.times != ONE:
            factors.append(inside(item.times))

        def by_element(array: Integers) -> Integers:
            shape = (*[1] * (inside._axes - array.ndim), *array.shape)[len(heights) :]
            if not heights:
                return array.reshape(1, *shape)
            return np.broadcast_to(array, (*heights, *shape)).reshape(-1, *shape)

        times = by_element(reduce(np.multiply, factors)) if factors else None
        return Elements(by_element(inside(item.value)), times)

    def _within_loop(self, variable: str, members: Integers) -> Evaluation:
        inner = Evaluation({variable: _with_axes(members, self._axes)}, self._groups, self._dtype)
        inner._outer = self
        inner._axes = self._axes + 1
        return inner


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
