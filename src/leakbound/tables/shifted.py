"""The table of a sum in which the secret only shifts the random part.

    output = (shift[secret] + a draw from one law) // divisor

Only the law is stored. Additive noise convolves that law, so the table keeps its form. Several
outputs are handled as one, by numbering the cells of their grid: a shift in the grid is then a
shift in the numbers.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from leakbound import limits
from leakbound.arrays import Floats, Indices, Integers, exact_sum, integers, progression
from leakbound.expr.interval import Range
from leakbound.tables.channels import AdditiveChannel
from leakbound.tables.laws.law import Dense, Grid, Points, grid_through
from leakbound.tables.laws.sums import Precision, sum_of
from leakbound.tables.matrices import least_positive
from leakbound.tables.shift_matrix import ShiftMatrix, moving_sums
from leakbound.tables.sizes import (
    BYTES_PER_TOTAL,
    BYTES_TO_LIST_A_CELL,
    NoiseSize,
    ShiftedSize,
    layout,
    merges_no_totals,
)
from leakbound.tables.table import ListedTable, Result, RowSummary, Table

# Cost models for each cell of the grid of totals, fitted to benchmarks. Work is in nanoseconds.
_BYTES_TO_HOLD = 40
_EXPOSURE_WORK = 60


@dataclass(frozen=True, eq=False)
class ShiftTable(Table):
    """The table of (shifts[secret] + a draw from `law`) // divisor.

    `weights` is the prior, and `shifts` has an array for each output. A divisor above 1 needs a
    single output.
    """

    weights: Floats
    shifts: tuple[Integers, ...]
    law: Dense
    divisor: int = 1

    @cached_property
    def grid(self) -> Grid:
        """The totals, before the division."""
        return layout(self._shift_grid, self.law.grid, self.divisor)

    @cached_property
    def _shift_grid(self) -> Grid:
        return grid_through(self.shifts)

    @property
    def size(self) -> ShiftedSize:
        return replace(self._size_without_matrix, built=self._measured_matrix)

    @property
    def _size_without_matrix(self) -> ShiftedSize:
        return ShiftedSize(
            shifts=self._shift_grid,
            law=self.law.grid,
            points=self.law.size,
            secrets=len(self.weights),
            divisor=self.divisor,
        )

    @cached_property
    def shift_matrix(self) -> ShiftMatrix:
        """The table's entries."""
        grid = self.grid
        limits.check_memory(BYTES_PER_TOTAL * grid.cells, "The outputs")
        pairs = zip(self.shifts, self.law.grid.axes, strict=True)
        least_totals = [exact_sum(shift, axis.low) for shift, axis in pairs]
        positions = np.asarray(np.ravel_multi_index(grid.places_of(least_totals), grid.shape))
        pmf = self.law.flattened_in(grid)
        if self.divisor == 1:
            return ShiftMatrix(self.weights, positions, pmf, cell_error=self.law.cell_error)
        # A quotient's chance is a moving sum, read at the last total that has this quotient.
        (axis,) = grid.axes
        cells_per_quotient = self.divisor // axis.step
        return ShiftMatrix(
            self.weights,
            positions,
            pmf=moving_sums(pmf, cells_per_quotient),
            stride=cells_per_quotient,
            first=(self.divisor - 1 - axis.low % self.divisor) // axis.step,
            cell_error=cells_per_quotient * self.law.cell_error,
        )

    @cached_property
    def _measured_matrix(self) -> ShiftMatrix:
        """The rows without their outputs. A divisor up to the totals' step merges none of them."""
        if merges_no_totals(self._shift_grid, self.law.grid, self.divisor):
            return replace(self, divisor=1).shift_matrix
        return self.shift_matrix

    @property
    def truncated_mass(self) -> float:
        return self.law.truncated_mass

    @property
    def shortfall(self) -> float:
        return self.law.shortfall

    @property
    def row_shortfall(self) -> float:
        return self.truncated_mass + self.shift_matrix.cell_error

    @property
    def cells(self) -> float:
        return self.shift_matrix.cells

    @property
    def bytes_held(self) -> float:
        return _BYTES_TO_HOLD * self.grid.cells

    def blocks(self) -> Iterator[Floats]:
        return self._measured_matrix.polyphase.blocks()

    @cached_property
    def least_entry(self) -> float:
        return least_positive(self.weights) * least_positive(self.law.mass)

    def summarise(self, summary: RowSummary[Result]) -> Result:
        return summary.from_shifts(self, self._measured_matrix)

    def exposure(self) -> float:
        return min(1.0, self._measured_matrix.exposed_mass() + self.shortfall)

    @property
    def exposure_work(self) -> float:
        return _EXPOSURE_WORK * self.grid.cells

    def pieces(self) -> Iterator[ListedTable]:
        return map(self._piece, self.shift_matrix.row_slices())

    def listed(self) -> ListedTable:
        limits.check_memory(BYTES_TO_LIST_A_CELL * self.cells, "The whole table")
        rows = self.shift_matrix.reached_rows
        return self._piece(slice(rows.start, rows.stop))

    def held(self, most_listed_cells: float) -> Table:
        return self if self.cells > most_listed_cells else self.listed()

    def row(self, output: tuple[int, ...]) -> Floats | None:
        number = self._row_number(output)
        return None if number is None else self._piece(slice(number, number + 1)).row(output)

    def output_step(self, axis: int) -> int:
        return self.grid.axes[axis].step if self.divisor == 1 else 1

    def with_truncated_mass(self, more: float) -> ShiftTable:
        return replace(self, law=replace(self.law, truncated_mass=self.truncated_mass + more))

    def with_cell_errors_added(self) -> Table:
        law = self.law
        if not law.cell_error:
            return self
        return replace(self, law=replace(law, mass=law.mass + law.cell_error, cell_error=0.0))

    def with_additive_noise(self, axis: int, noise: AdditiveChannel, precision: Precision) -> Table:
        """total // divisor + offset = (total + divisor * offset) // divisor, so add to the law."""
        count = len(noise.offsets)
        if not self._size_without_matrix.keeps_its_form(
            NoiseSize(axis, Range.of(noise.offsets), count)
        ):
            return self.through_channel(axis, noise)
        columns = [np.zeros(count, int) for _ in self.shifts]
        columns[axis] = progression(0, self.divisor, noise.offsets)
        added = Points(tuple(columns), noise.chances)
        return replace(self, law=sum_of([(self.law, 1), (added, 1)], precision).dense())

    @property
    def is_convolution(self) -> bool:
        return True

    def noise_as_convolution(self, offsets: Integers) -> tuple[ShiftMatrix, Indices] | None:
        step = self.grid.axes[0].step
        if len(self.shifts) > 1 or not step or (np.diff(offsets) * self.divisor % step).any():
            return None
        places = ((offsets - offsets[0]) * self.divisor // step).astype(np.intp)
        return self.shift_matrix, places

    def _piece(self, part: slice) -> ListedTable:
        """Some rows of the shift matrix, with their outputs."""
        # With several outputs, the padding of the flattened law reaches past the last cell.
        rows = np.arange(part.start, min(part.stop, int(self.grid.cells)))
        joint = self.shift_matrix.rows(part)[: len(rows)]
        return ListedTable.from_rows(self._outputs_at(rows), joint, self.shortfall)

    def _outputs_at(self, rows: Indices) -> tuple[Integers, ...]:
        if self.divisor == 1:
            return self.grid.values_at(rows)
        return (progression(self.grid.axes[0].low // self.divisor, 1, rows),)

    def _row_number(self, output: tuple[int, ...]) -> int | None:
        if self.divisor > 1:
            row = output[0] - self.grid.axes[0].low // self.divisor
        elif all(value in axis for value, axis in zip(output, self.grid.axes, strict=True)):
            places = self.grid.places_of([integers([value]) for value in output])
            row = int(np.ravel_multi_index(places, self.grid.shape)[0])
        else:
            return None
        return row if row in self.shift_matrix.reached_rows else None
