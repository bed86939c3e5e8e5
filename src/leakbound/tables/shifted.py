"""Tables in which each secret only shifts one distribution, so that none need be stored."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from leakbound import limits, progress
from leakbound.arrays import Floats, Indices, Integers, exact_sum, integers, progression
from leakbound.expr.ranges import Range
from leakbound.tables.laws.law import Dense, Grid, grid_through
from leakbound.tables.table import BLOCK_CELLS, ListedTable, Table


def moving_sums(values: Floats, width: int, spacing: int = 1) -> Floats:
    """Along the last axis, entry i is the sum of values[i - j * spacing] for j below width.

    Nothing is subtracted, so a small sum beside a large one keeps its digits.
    """
    *leading, length = values.shape
    lead, run = (width - 1) * spacing, width * spacing
    padded = np.zeros((*leading, -(-(length + 2 * lead) // run) + 1, width, spacing))
    padded.reshape(*leading, -1)[..., lead : lead + length] = values
    sums = padded[..., :-1, ::-1, :].cumsum(axis=-2)[..., ::-1, :]
    sums[..., 1:, :] += padded[..., 1:, :-1, :].cumsum(axis=-2)
    return sums.reshape(*leading, -1)[..., : length + lead]


@dataclass(frozen=True, eq=False)
class ShiftMatrix:
    """The matrix whose row j holds weights[t] * kernel[first + j * stride - positions[t]].

    `first` is below `stride`. Each entry of the kernel may be short by `doubt`.
    """

    weights: Floats
    positions: Indices
    pmf: Floats
    stride: int = 1
    first: int = 0
    cell_error: float = 0.0

    @cached_property
    def span(self) -> int:
        return int(self.positions.max())

    @property
    def height(self) -> int:
        return len(range(self.first, len(self.pmf) + self.span, self.stride))

    @cached_property
    def _positive(self) -> slice:
        positive = self.pmf > 0
        return slice(int(positive.argmax()), len(positive) - int(positive[::-1].argmax()))

    @cached_property
    def trimmed(self) -> ShiftMatrix:
        """The same rows, but for zeros at both ends."""
        first = (self.first - self._positive.start) % self.stride
        return replace(self, pmf=self.pmf[self._positive], first=first)

    @property
    def live(self) -> range:
        """The rows that the kernel's positive part reaches."""
        ends = (self._positive.start, self._positive.stop + self.span)
        return range(*(-((self.first - end) // self.stride) for end in ends))

    @property
    def cells(self) -> float:
        return float(len(self.live)) * len(self.weights)

    @cached_property
    def _windows(self) -> Floats:
        """Row i, entry p: kernel[i - p]."""
        backwards = np.pad(self.pmf[::-1], self.span)
        return sliding_window_view(backwards, self.span + 1)[::-1][self.first :: self.stride]

    @cached_property
    def _in_order(self) -> bool:
        return np.array_equal(self.positions, np.arange(len(self.positions)))

    def rows(self, which: slice | Indices) -> Floats:
        if self._in_order:
            return self._windows[which] * self.weights
        if isinstance(which, slice):
            return self._windows[which][:, self.positions] * self.weights
        return self._windows[which[:, None], self.positions] * self.weights

    def row_slices(self) -> Iterator[slice]:
        live, height = self.live, max(1, BLOCK_CELLS // 4 // len(self.weights))
        for start in progress.tracked(live[::height], "Blocks of outputs", len(live[::height])):
            yield slice(start, min(start + height, live.stop))

    def blocks(self) -> Iterator[Floats]:
        return map(self.rows, self.row_slices())


def layout(shifts: Grid, law: Grid, divisor: int) -> Grid:
    """The grid of shift + law, fine enough for whole blocks of it to share a quotient."""
    grid = shifts + law
    if divisor == 1:
        return grid
    (axis,) = grid.axes
    return Grid((Range(axis.low, axis.high, math.gcd(axis.step, divisor)),))


@dataclass(frozen=True, eq=False)
class ShiftTable(Table):
    """The table of (shifts[secret] + a draw from `law`) // divisor; `weights` is the prior."""

    weights: Floats
    shifts: tuple[Integers, ...]
    law: Dense
    divisor: int = 1

    @cached_property
    def grid(self) -> Grid:
        return layout(grid_through(self.shifts), self.law.grid, self.divisor)

    @cached_property
    def shift_matrix(self) -> ShiftMatrix:
        grid = self.grid
        limits.check_memory(48 * grid.cells, "The outputs")
        corners = zip(self.shifts, self.law.grid.axes, strict=True)
        places = grid.places_of([exact_sum(shift, axis.low) for shift, axis in corners])
        positions = np.asarray(np.ravel_multi_index(places, grid.shape))
        kernel = self.law.flattened_in(grid)
        if self.divisor == 1:
            return ShiftMatrix(self.weights, positions, kernel, cell_error=self.law.cell_error)
        (axis,) = grid.axes
        width = self.divisor // axis.step
        first = (self.divisor - 1 - axis.low % self.divisor) // axis.step
        boxed = moving_sums(kernel, width)
        return ShiftMatrix(
            self.weights, positions, boxed, width, first, width * self.law.cell_error
        )

    @property
    def truncated_mass(self) -> float:
        return self.law.truncated_mass

    @property
    def cells(self) -> float:
        return self.shift_matrix.cells

    def blocks(self) -> Iterator[Floats]:
        return self.shift_matrix.blocks()

    def outputs_at(self, rows: Indices) -> tuple[Integers, ...]:
        if self.divisor == 1:
            return self.grid.values_at(rows)
        return (progression(self.grid.axes[0].low // self.divisor, 1, rows),)

    def row_of(self, output: tuple[int, ...]) -> int | None:
        if self.divisor > 1:
            row = output[0] - self.grid.axes[0].low // self.divisor
        elif all(value in axis for value, axis in zip(output, self.grid.axes, strict=True)):
            places = self.grid.places_of([integers([value]) for value in output])
            row = int(np.ravel_multi_index(places, self.grid.shape)[0])
        else:
            return None
        return row if row in self.shift_matrix.live else None

    def piece(self, part: slice) -> ListedTable:
        rows = np.arange(part.start, min(part.stop, int(self.grid.cells)))
        return ListedTable.tidied(
            self.outputs_at(rows), self.shift_matrix.rows(part)[: len(rows)], self.law.shortfall
        )

    def pieces(self) -> Iterator[ListedTable]:
        return map(self.piece, self.shift_matrix.row_slices())

    def listed(self) -> ListedTable:
        limits.check_memory(24 * self.cells, "The whole table")
        return self.piece(slice(self.shift_matrix.live.start, self.shift_matrix.live.stop))

    def row(self, output: tuple[int, ...]) -> Floats | None:
        number = self.row_of(output)
        return None if number is None else self.piece(slice(number, number + 1)).row(output)

    @property
    def shortfall(self) -> float:
        return self.law.shortfall

    @property
    def row_shortfall(self) -> float:
        return self.truncated_mass + self.shift_matrix.cell_error

    @property
    def bytes_held(self) -> float:
        return 40 * self.grid.cells

    def with_truncated_mass(self, more: float) -> Table:
        return replace(self, law=replace(self.law, truncated_mass=self.truncated_mass + more))

    def output_step(self, axis: int) -> int:
        return self.grid.axes[axis].step if self.divisor == 1 else 1

    def held(self, most_listed_cells: float) -> Table:
        return self if self.cells > most_listed_cells else self.listed()

    @property
    def is_convolution(self) -> bool:
        return True

    def noise_as_convolution(self, offsets: Integers) -> tuple[ShiftMatrix, Indices] | None:
        step = self.grid.axes[0].step
        if len(self.shifts) > 1 or not step or (np.diff(offsets) * self.divisor % step).any():
            return None
        places = ((offsets - offsets[0]) * self.divisor // step).astype(np.intp)
        return self.shift_matrix, places
