"""The sizes of a table, from which the work of adding noise and of measuring is estimated.

A table that is built knows its sizes, and a step of a plan predicts them. Either way they can be
taken through noise without touching an entry. Work is in nanoseconds, and memory in bytes.
"""

from __future__ import annotations

import math
import sys
from dataclasses import dataclass, replace
from typing import NamedTuple

from leakbound import limits
from leakbound.expr.interval import Range, exactly
from leakbound.tables.channels import BYTES_PER_TRANSITION, TRANSITION_WORK
from leakbound.tables.laws import sums
from leakbound.tables.laws.law import Grid
from leakbound.tables.matrices import is_worth_storing_sparsely
from leakbound.tables.shift_matrix import ShiftMatrix

# Cost models fitted to benchmarks.
BYTES_TO_LIST_A_CELL = 24
"""A sparse entry, and the copy that is made while it is built."""
BYTES_PER_TOTAL = 48
_BYTES_TO_LIST_A_DENSE_CELL = 16.0
_LISTING_WORK = 8
_DENSE_PRODUCT_WORK = 0.5
_SPARSE_PRODUCT_WORK = 3.0
_RESULT_CELL_WORK = 6
_CHANNEL_WORK = 4e5
_TOTAL_WORK = 15

_MOST_GROWTH_PER_OFFSET = 8
"""Noise off the outputs' lattice needs a finer grid. Past this growth, it is mostly empty."""
_MOST_PRODUCTS_TO_LIST = 2e7

_WINDOW_IN_DEVIATIONS = 16
"""About how many standard deviations a long sum keeps when its tails are cut."""
_CURVATURE_OF_A_NORMAL = 0.484
"""Half the integral of |f"| for the standard normal density f."""


class NoiseSize(NamedTuple):
    """The noise on output number `axis`, which moves each value by one of `count` offsets."""

    axis: int
    offsets: Range
    count_of_offsets: int
    is_additive: bool = True

    def grid(self, axes: int, factor: int = 1) -> Grid:
        """The offsets, times a factor, as moves of all the outputs."""
        moves = self.offsets * exactly(factor)
        return Grid(tuple(moves if axis == self.axis else exactly(0) for axis in range(axes)))


class Noised(NamedTuple):
    """The sizes of a table under noise, and what it takes to add that."""

    size: TableSize
    work: float
    memory: float


def product_cost(products: float, dense_cells: float, *, is_sparse: bool) -> tuple[float, float]:
    """The work and the memory of so many products, for a result of at most so many cells."""
    is_sparse = is_sparse or dense_cells >= 2 * products
    work = (_SPARSE_PRODUCT_WORK if is_sparse else _DENSE_PRODUCT_WORK) * products
    memory = min(BYTES_TO_LIST_A_CELL * products, _BYTES_TO_LIST_A_DENSE_CELL * dense_cells)
    return work + _RESULT_CELL_WORK * min(products, dense_cells), memory


@dataclass(frozen=True, kw_only=True)
class ListedSize:
    """A table whose every entry is read."""

    outputs: Grid
    """Holds all the outputs. There may be far fewer rows than it has cells."""

    rows: float
    secrets: int

    cells: float
    """The entries that are stored."""

    is_held: bool = True
    """Whether they are in memory all at once."""

    @classmethod
    def of(cls, outputs: Grid, secrets: int, entries: float, *, is_held: bool = True) -> ListedSize:
        """For at most so many positive entries."""
        entries = limits.capped(entries)
        rows = max(min(outputs.cells, entries), 1)
        cells = entries if is_worth_storing_sparsely(entries, rows * secrets) else rows * secrets
        return cls(outputs=outputs, rows=rows, secrets=secrets, cells=cells, is_held=is_held)

    @property
    def is_sparse(self) -> bool:
        return self.cells < self.rows * self.secrets

    def with_noise(self, noise: NoiseSize, precision: sums.Precision) -> Noised:
        outputs = self.outputs + noise.grid(len(self.outputs.axes))
        transitions = limits.capped(self.rows * noise.count_of_offsets)
        products = limits.capped(self.cells * noise.count_of_offsets)
        rows = min(outputs.cells, transitions)
        dense_cells = rows * self.secrets
        work, memory = product_cost(products, dense_cells, is_sparse=self.is_sparse)
        size = replace(self, outputs=outputs, rows=rows, cells=min(products, dense_cells))
        memory = max(memory, BYTES_PER_TRANSITION * transitions) if self.is_held else 0.0
        return Noised(size, _CHANNEL_WORK + TRANSITION_WORK * transitions + work, memory)


class ShiftMatrixSize(NamedTuple):
    """What is expected of a shift matrix. Each field stands for that of `ShiftMatrix`."""

    length: float
    span: float
    stride: int
    secrets: int
    curvature: float
    has_cell_errors: bool = False
    log_least_ratio: float = 0.0

    phases: int = 1
    """The step of the shifts."""

    filled_share: float = 1.0
    """The share of the phases that are not all 0."""

    @property
    def cells(self) -> float:
        return (self.length + self.span) / self.stride * self.secrets

    @property
    def polyphase(self) -> ShiftMatrixSize:
        common = math.gcd(self.phases, self.stride)
        length = (self.length + self.span) * self.filled_share / common
        span = self.span / self.phases
        return ShiftMatrixSize(
            max(length - span, 1), span, self.stride // common, self.secrets, self.curvature
        )


@dataclass(frozen=True, kw_only=True)
class ShiftedSize:
    """The table of (a shift for each secret + a draw from one law) // divisor."""

    shifts: Grid
    law: Grid

    points: float
    """The cells of the law that are positive."""

    secrets: int
    divisor: int

    may_be_smooth: bool = True
    """False once noise has filled the gaps of a coarser lattice, which often leaves ripples."""

    built: ShiftMatrix | None = None
    """The matrix that will be measured, if it is at hand."""

    @property
    def totals(self) -> Grid:
        return layout(self.shifts, self.law, self.divisor)

    @property
    def matrix(self) -> Shifts:
        if self.built is not None:
            return self.built
        if merges_no_totals(self.shifts, self.law, self.divisor):
            return replace(self, divisor=1).matrix
        totals = self.totals
        step = totals.axes[-1].step or 1
        stride = min(self.divisor // step, sys.maxsize) if self.divisor > 1 else 1
        is_line = len(totals.axes) == 1
        phases = min(max(self.shifts.axes[0].step // step, 1), sys.maxsize) if is_line else 1
        cells = limits.capped(totals.cells)
        span = min((limits.capped(self.shifts.cells) - 1) * phases, cells - 1)
        length = max(cells - span, 1)
        filled_share = min(max(self.points * stride / length, 1 / phases), 1)
        deviation = length / stride / _WINDOW_IN_DEVIATIONS
        is_smooth = self.may_be_smooth and is_line and 2 * self.points > length
        curvature = min(_CURVATURE_OF_A_NORMAL / deviation**2, 1) if is_smooth else 1.0
        return ShiftMatrixSize(
            length, span, stride, self.secrets, curvature, phases=phases, filled_share=filled_share
        )

    @property
    def listed(self) -> ListedSize:
        outputs = self.totals
        if self.divisor > 1:
            (axis,) = outputs.axes
            outputs = Grid((Range.between(axis.low // self.divisor, axis.high // self.divisor),))
        size = ListedSize.of(outputs, self.secrets, min(self.points, outputs.cells) * self.secrets)
        return replace(size, rows=min(size.rows, (self.shifts + self.law).cells))

    def keeps_its_form(self, noise: NoiseSize) -> bool:
        """Whether the noise is added to the law, or else the table is listed first."""
        if not noise.is_additive:
            return False
        totals, count = self.totals, noise.count_of_offsets
        finer = (totals + noise.grid(len(totals.axes), self.divisor)).cells
        if finer <= _MOST_GROWTH_PER_OFFSET * count * totals.cells:
            return True
        # On a line the empty phases are never read, so only the finer grid itself costs anything.
        products = self.listed.cells * count
        return len(totals.axes) == 1 and products > max(_MOST_PRODUCTS_TO_LIST, 4 * finer)

    def with_noise(self, noise: NoiseSize, precision: sums.Precision) -> Noised:
        if not self.keeps_its_form(noise):
            size, work, memory = self.listed.with_noise(noise, precision)
            listed_cells = (
                limits.capped(self.totals.cells) / limits.capped(self.divisor) * self.secrets
            )
            listed_cells = max(listed_cells, self.listed.cells)
            memory = max(memory, BYTES_TO_LIST_A_CELL * listed_cells)
            return Noised(size, work + _LISTING_WORK * listed_cells, memory)
        added = noise.grid(len(self.law.axes), self.divisor)
        parts = [(self.law, self.points, 1), (added, noise.count_of_offsets, 1)]
        adding = sums.estimate(parts, None, precision)
        law = self.law + added
        may_be_smooth = self.may_be_smooth and law.axes[0].step == self.law.axes[0].step
        noisy = replace(self, law=law, points=adding.size, may_be_smooth=may_be_smooth, built=None)
        cells = noisy.totals.cells
        work = _CHANNEL_WORK + adding.work + _TOTAL_WORK * cells
        return Noised(noisy, work, BYTES_PER_TOTAL * cells)


TableSize = ListedSize | ShiftedSize

Shifts = ShiftMatrix | ShiftMatrixSize
"""A shift matrix, built or expected, where only its sizes are read."""


def layout(shifts: Grid, law: Grid, divisor: int) -> Grid:
    """The grid of the totals shift + law, with a step that divides the divisor.

    Each quotient then comes from the same number of neighbouring cells.
    """
    grid = shifts + law
    if divisor == 1:
        return grid
    (axis,) = grid.axes
    return Grid((Range(axis.low, axis.high, math.gcd(axis.step, divisor)),))


def merges_no_totals(shifts: Grid, law: Grid, divisor: int) -> bool:
    """Whether there is a division that only renames the totals, as it is within their step."""
    return 1 < divisor <= (shifts + law).axes[0].step
