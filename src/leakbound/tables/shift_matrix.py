"""A matrix whose columns are one distribution, shifted and scaled. Only that one is stored.

This is the joint table of `secret + random part`. It may have billions of entries, so its rows are
made on demand, as windows that slide over the distribution.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from leakbound import progress
from leakbound.arrays import Floats, Indices, totals_by
from leakbound.tables.laws.fft import convolve_with_error
from leakbound.tables.matrices import BLOCK_CELLS, exposed_mass, least_positive

_CELLS_WORTH_READING = 1e6
"""Up to this size, reading every row is quicker than first finding the rows that expose."""


def moving_sums(values: Floats, width: int, spacing: int = 1) -> Floats:
    """Along the last axis, entry i is the sum of values[i - j * spacing] for j below `width`.

    The values are cut into groups of `width` terms. Any window is then the end of one group plus
    the start of the next. Nothing is subtracted, so even a small sum keeps its digits.
    """
    *leading, length = values.shape
    padding = (width - 1) * spacing
    group_count = -(-(length + 2 * padding) // (width * spacing)) + 1
    groups = np.zeros((*leading, group_count, width, spacing))
    groups.reshape(*leading, -1)[..., padding : padding + length] = values
    sums = groups[..., :-1, ::-1, :].cumsum(axis=-2)[..., ::-1, :]
    sums[..., 1:, :] += groups[..., 1:, :-1, :].cumsum(axis=-2)
    return sums.reshape(*leading, -1)[..., : length + padding]


def second_differences(values: Floats, step: int) -> Floats:
    """Entry x + step is values[x - step] - 2 values[x] + values[x + step], with 0 past the ends."""
    # Differences of close floats are exact, but the sum of the two outer terms is not.
    for _ in range(2):
        differences = np.zeros(len(values) + step)
        differences[:-step] = values
        differences[step:] -= values
        values = differences
    return values


def curvature_of(pmf: Floats, bends: Floats) -> float:
    """The second differences of one sign, as a share of the mass. Those of both signs sum to 0."""
    return float(np.abs(bends).sum() / pmf.sum()) / 2


@dataclass(frozen=True, eq=False)
class ShiftMatrix:
    """The matrix with a column for each secret t, and in row j the entry

        weights[t] * pmf[first + j * stride - positions[t]]

    where `pmf` is 0 outside its array.
    """

    weights: Floats
    """The prior."""

    positions: Indices
    """By how many cells each secret shifts the distribution."""

    pmf: Floats
    """The probability mass function of the random part."""

    stride: int = 1
    """Only every `stride`-th total is a row. `pmf` then holds sums over that many cells."""

    first: int = 0
    """The total of row 0, which is below `stride`."""

    cell_error: float = 0.0
    """How far each entry of `pmf` may lie below the truth."""

    @property
    def secrets(self) -> int:
        return len(self.weights)

    @property
    def length(self) -> int:
        return len(self.pmf)

    @property
    def has_cell_errors(self) -> bool:
        return self.cell_error > 0

    @cached_property
    def log_least_ratio(self) -> float:
        """The logarithm of a lower bound on the least positive entry over the largest."""
        factors = (self.weights, self.pmf)
        return sum(math.log(least_positive(one)) - math.log(one.max()) for one in factors)

    @cached_property
    def curvature(self) -> float:
        """How much the distribution bends from row to row."""
        pmf = self.trimmed.pmf
        return curvature_of(pmf, second_differences(pmf, self.stride))

    @cached_property
    def span(self) -> int:
        """The largest shift."""
        return int(self.positions.max())

    @property
    def height(self) -> int:
        """The number of rows, with those that are all zeros."""
        return len(range(self.first, len(self.pmf) + self.span, self.stride))

    @cached_property
    def _support(self) -> slice:
        """From the first positive entry of `pmf` to its last."""
        positive = self.pmf > 0
        return slice(int(positive.argmax()), len(positive) - int(positive[::-1].argmax()))

    @cached_property
    def trimmed(self) -> ShiftMatrix:
        """The same rows, but for those of zeros at both ends."""
        first = (self.first - self._support.start) % self.stride
        return replace(self, pmf=self.pmf[self._support], first=first)

    @cached_property
    def polyphase(self) -> ShiftMatrix:
        """The same rows in another order, with no gaps between the shifts and fewer rows of zeros.

        If all shifts are multiples of m, the row of the total o reads only pmf[o % m :: m], one
        *phase* of the distribution. The phases that some row reads, and that are not all 0, are
        laid end to end, so far apart that no row reads two. Cell errors do not carry over.
        """
        matrix = self.trimmed
        step = int(np.gcd.reduce(matrix.positions))
        common = math.gcd(step, matrix.stride)
        stride = matrix.stride // common
        if step <= 1 or step // common * stride > len(matrix.pmf) + matrix.span:
            return matrix
        totals = matrix.first + matrix.stride * np.arange(step // common)
        firsts, remainders = np.divmod(totals, step)
        phases = np.pad(matrix.pmf, (0, -len(matrix.pmf) % step)).reshape(-1, step).T
        is_read = np.asarray(phases.any(axis=1))[remainders]
        if not is_read.any():
            return matrix
        length = phases.shape[1]
        strides_apart = -(-(length + matrix.span // step) // stride) + 1
        pmf = np.zeros((np.count_nonzero(is_read), strides_apart * stride))
        # Each phase is moved so that its first row has the total stride - 1.
        places = (stride - 1 - firsts[is_read])[:, None] + np.arange(length)
        np.put_along_axis(pmf, places, phases[remainders[is_read]], axis=1)
        return ShiftMatrix(self.weights, self.positions // step, pmf.ravel(), stride, stride - 1)

    @property
    def reached_rows(self) -> range:
        """The rows that the positive part of the distribution reaches under some shift."""
        start = self._first_row_from(self._support.start)
        return range(start, self._first_row_from(self._support.stop + self.span))

    def _first_row_from(self, total: int) -> int:
        return -((self.first - total) // self.stride)

    @property
    def cells(self) -> float:
        """How many entries a pass over the matrix reads."""
        return float(len(self.reached_rows)) * len(self.weights)

    def with_cell_errors_added(self) -> ShiftMatrix:
        """Each entry at the top of its error."""
        return replace(self, pmf=self.pmf + self.cell_error, cell_error=0.0)

    @cached_property
    def _windows(self) -> Floats:
        """A view, not a copy, whose entry [j, p] is pmf[first + j * stride - p]."""
        backwards = np.pad(self.pmf[::-1], self.span)
        return sliding_window_view(backwards, self.span + 1)[::-1][self.first :: self.stride]

    @cached_property
    def _shifts_are_consecutive(self) -> bool:
        return np.array_equal(self.positions, np.arange(len(self.positions)))

    def rows(self, which: slice | Indices) -> Floats:
        """Some rows, written out."""
        if isinstance(which, slice):
            if self._shifts_are_consecutive:
                return self._windows[which] * self.weights
            block = self._windows[which][:, self.positions]
        elif self._shifts_are_consecutive:
            block = self._windows[which]
        else:
            block = self._windows[which[:, None], self.positions]
        # A second array of this size would cost more in fresh pages than all the arithmetic.
        block *= self.weights
        return block

    def row_slices(self) -> Iterator[slice]:
        """The reached rows, cut into blocks that are small enough to stay in the cache."""
        rows = self.reached_rows
        height = max(1, BLOCK_CELLS // 4 // len(self.weights))
        starts = rows[::height]
        for start in progress.tracked(starts, "Blocks of outputs", len(starts)):
            yield slice(start, min(start + height, rows.stop))

    def blocks(self) -> Iterator[Floats]:
        return map(self.rows, self.row_slices())

    def exposed_mass(self) -> float:
        """The mass of the rows that have a single positive entry."""
        matrix = self.polyphase.trimmed
        if matrix.cells <= _CELLS_WORTH_READING:
            return sum(map(exposed_mass, matrix.blocks()))
        rows = matrix.rows_with_one_secret()
        height = max(1, BLOCK_CELLS // len(matrix.weights))
        starts = range(0, len(rows), height)
        return sum(exposed_mass(matrix.rows(rows[start : start + height])) for start in starts)

    def rows_with_one_secret(self) -> Indices:
        """The rows with a single positive entry.

        Convolving the two supports counts the secrets that can give each total.
        """
        secrets_by_shift = totals_by(self.positions, self.weights > 0)
        possible = self.pmf > 0
        # Deep inside an unbroken stretch of the support, every secret is possible. That part is
        # left out of the convolution, and the totals after it are then moved back.
        middle = len(possible) // 2
        gaps = np.flatnonzero(~possible)
        start = int(gaps[gaps <= middle].max(initial=-1)) + 1 + len(secrets_by_shift)
        stop = int(gaps[gaps >= middle].min(initial=len(possible)))
        skipped = max(stop - start, 0) if secrets_by_shift.sum() > 1 else 0
        shortened = np.delete(possible, slice(start, start + skipped))
        counts, _ = convolve_with_error(shortened.astype(float), secrets_by_shift)
        totals = np.flatnonzero(np.rint(counts) == 1)
        totals[totals >= start] += skipped
        rows, remainders = np.divmod(totals, self.stride)
        return np.asarray(rows[remainders == self.first])
