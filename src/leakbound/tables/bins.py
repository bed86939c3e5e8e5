"""Bins of neighbouring totals, and the rows that they give, sorted by their shape.

Totals are counted in cells of their grid. Without noise, a row is the sum of the totals in one bin.
Under additive noise it is a mixture of several bins: of all whose output the noise can move there.
Two rows have the same *shape* if one is the other moved by whole cells.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from leakbound import deadline
from leakbound.arrays import Floats, Indices, Integers, exact_sum, totals_by
from leakbound.tables.channels import AdditiveChannel
from leakbound.tables.laws.convolve import PRODUCT_WORK, convolve_arrays
from leakbound.tables.laws.law import grid_through
from leakbound.tables.shift_matrix import moving_sums

# A cost model in nanoseconds, fitted to benchmarks.
_CELL_WORK = 30
_SOURCE_WORK = 25
"""For each noisy output and offset, to find the bin that it comes from."""

_SOURCES_AT_ONCE = 1 << 16
_LONGEST_PERIOD = 32


class RowShape(NamedTuple):
    """A mixture of bins, each by its width, its chance, and how far its end is from the row's."""

    widths: tuple[int, ...]
    chances: tuple[float, ...] = (1.0,)
    distances: tuple[int, ...] = (0,)

    @property
    def extent(self) -> int:
        """The number of totals from the row's first to its last."""
        return max(map(sum, zip(self.widths, self.distances, strict=True)))

    def applied_to(self, pmf: Floats) -> Floats:
        """Entry j is the chance of the row of this shape that ends at j. Nothing is subtracted."""
        mixture = np.zeros(len(pmf) + self.extent - 1)
        for width, nearest, weights in self._by_width():
            part = convolve_arrays(moving_sums(pmf, width), weights)
            mixture[nearest : nearest + len(part)] += part
        return mixture

    def work(self, length: int) -> float:
        """That of `applied_to`, for a distribution of this length."""
        return sum(
            (_CELL_WORK + PRODUCT_WORK * len(weights)) * (length + width)
            for width, _, weights in self._by_width()
        )

    def _by_width(self) -> Iterator[tuple[int, int, Floats]]:
        """Each width, its least distance, and the chance at each distance from there on."""
        widths, chances, distances = map(np.array, self)
        for width in sorted(set(self.widths)):
            own = widths == width
            nearest = int(distances[own].min())
            yield width, nearest, totals_by(distances[own] - nearest, chances[own])


class Bins(NamedTuple):
    """Bin i holds the totals from `edges[i]` up to, but without, `edges[i + 1]`."""

    edges: Indices

    outputs: Integers
    """Each bin's value of the first output."""

    def rows(self) -> Iterator[tuple[RowShape, Indices]]:
        """Each shape of row, and the last total of each row that has it, ascending."""
        widths = np.diff(self.edges)
        for width in np.unique(widths).tolist():
            yield RowShape((width,)), self.edges[1:][widths == width] - 1

    def noisy_rows(self, noise: AdditiveChannel) -> Iterator[tuple[RowShape, Indices]]:
        """`rows` under noise, for bins that hold all possible totals and have one output."""
        width = 2 * noise.reach
        bins = self._continued(width)._mirrored()._continued(width)._mirrored()
        ends_by_shape = defaultdict(list)
        for sources in bins._sources(noise):
            has_source = sources >= 0
            starts, ends = bins.edges[sources], bins.edges[sources + 1] - 1
            counts = (has_source & (ends >= self.edges[0]) & (starts < self.edges[-1])).any(axis=1)
            row_ends = ends.max(axis=1, where=has_source, initial=bins.edges[0])
            shapes = np.hstack([ends + 1 - starts, row_ends[:, None] - ends])
            shapes *= np.tile(has_source, 2)
            for row in np.flatnonzero(counts).tolist():
                ends_by_shape[shapes[row].tobytes()].append(row_ends[row])
        for packed, row_ends_of_shape in ends_by_shape.items():
            widths, distances = np.frombuffer(packed, self.edges.dtype).reshape(2, -1)
            parts = (part[widths > 0].tolist() for part in (widths, noise.chances, distances))
            yield RowShape(*map(tuple, parts)), np.sort(row_ends_of_shape)

    def noisy_rows_work(self, noise: AdditiveChannel) -> float:
        noisy_outputs = grid_through([self.outputs]) + grid_through([noise.offsets])
        return _SOURCE_WORK * noisy_outputs.cells * len(noise.offsets)

    def _mirrored(self) -> Bins:
        return Bins(-self.edges[::-1], self.outputs[::-1])

    def _continued(self, distance: int) -> Bins:
        """More bins after the last, in the pattern of those before it, over so many outputs more.

        No total past the last is possible, so this changes no row. But near the end, where each
        row would have a shape of its own, the rows get the shapes of those in the middle.
        """
        widths, steps = np.diff(self.edges), np.diff(self.outputs)
        # The last bin may be cut short, so the pattern is that of the bins before it.
        period = _period_at_the_end(widths[1:-1], steps[1:])
        is_monotone = (steps > 0).all() or (steps < 0).all()
        if not (period and is_monotone) or widths[-1] > widths[-1 - period]:
            return self
        count = min(distance // abs(int(steps[-period:].sum())) + 1, len(widths)) * period
        more_edges = self.edges[-2] + np.resize(widths[-1 - period : -1], count + 1).cumsum()
        more_outputs = exact_sum(
            np.resize(steps[-period:], count).astype(object).cumsum(), int(self.outputs[-1])
        )
        return Bins(np.append(self.edges[:-1], more_edges), np.append(self.outputs, more_outputs))

    def _sources(self, noise: AdditiveChannel) -> Iterator[Indices]:
        """For some noisy outputs at a time, the bin that each offset moves there, or -1."""
        exact, offsets = grid_through([self.outputs]).axes[0], grid_through([noise.offsets]).axes[0]
        noisy = exact + offsets
        step = noisy.step or 1
        moves = ((noise.offsets - offsets.low) // step).astype(np.intp)
        padding = int(moves.max())
        bin_at = np.full(padding + noisy.count, -1)
        places = ((self.outputs - exact.low) // step).astype(np.intp)
        bin_at[padding + places] = np.arange(len(places))
        height = max(1, _SOURCES_AT_ONCE // len(moves))
        for start in range(0, noisy.count, height):
            deadline.check()
            rows = np.arange(start, min(start + height, noisy.count))
            yield bin_at[padding + rows[:, None] - moves]


def _period_at_the_end(*sequences: Integers) -> int:
    """The least period of the last entries of all these equally long sequences, or 0."""
    ends = [sequence[-2 * _LONGEST_PERIOD :] for sequence in sequences]
    for period in range(1, len(ends[0]) // 2 + 1):
        if all((end[period:] == end[:-period]).all() for end in ends):
            return period
    return 0
