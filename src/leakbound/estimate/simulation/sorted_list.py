"""A list in each of many samples, and its elements in sorted order."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from leakbound.arrays import Integers
from leakbound.estimate.simulation.products import running_totals


class SampledElements(NamedTuple):
    """Part of a list. The first axis runs over its values, and `times` is None if all are 1."""

    values: Integers
    times: Integers | None


class SampledList:
    """A list in each sample, from which any element of the sorted order can be read.

    To be total, an index that the list lacks gives one of the values, as `select_on_arrays` does.
    """

    def __init__(self, parts: Sequence[SampledElements]) -> None:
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
            place = (with_axes(self._ends, rank.ndim) <= rank).sum(axis=0)
        place = np.clip(place, 0, len(self._ordered) - 1).astype(np.intp)
        ordered = with_axes(self._ordered, place.ndim)
        place = place.reshape(*[1] * (ordered.ndim - place.ndim), *place.shape)
        return np.asarray(np.take_along_axis(ordered, place, 0)[0])


def with_axes(rows: Integers, axes: int) -> Integers:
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
