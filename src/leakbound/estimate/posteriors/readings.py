"""How likely some cells of one total are to be opened as they were, for each amount of the target.

With f the law of the others' total, and a the target's amount:

    P(opened | a) = sum over totals s of f(s - a) P(opened | s)

There are three ways to compute this, and `reading_of` picks the quickest that fits:

    _Shifted    one cell that moves in step with the total: f and the noise are convolved once
    _Stepped    cells without noise that never turn back, such as a rounded mean: they leave an
                interval of totals, and the sum is a difference of running totals of f
    _Summed     anything else: the sum is taken for each output
"""

from __future__ import annotations

import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from leakbound import deadline
from leakbound.arrays import Floats, Indices, Integers, distinct_rows
from leakbound.estimate.posteriors.cells import Cells
from leakbound.estimate.posteriors.model import EPS, row_blocks
from leakbound.estimate.posteriors.totals import TotalLaw
from leakbound.tables.laws.fft import FFT_WORK, convolve_with_error

_MOST_CELLS_TO_PAD = 100_000
_MOST_MATRIX_CELLS = 4_000_000
_MOST_SPREAD_NOISE = 20_000_000

# A cost model in nanoseconds.
_LOOK_UP_WORK = 2.0
_NOISE_WORK = 3.0
_PRODUCT_WORK = 0.05


class ShiftLookup:
    """Looks up array[s - a] for each amount a. Beyond its ends the array keeps a fixed value."""

    def __init__(self, array: Floats, first: int, amounts: Indices, beyond: float = 0.0) -> None:
        self._array, self._beyond = array, beyond
        self._steps = amounts - amounts[0]
        self._origin = first + int(amounts[0])
        self._span = int(self._steps[-1]) + 1

    def at(self, totals: Integers) -> Floats:
        """A row for each total s."""
        places, width = totals - self._origin, len(self._steps)
        if width < self._span and len(self._array) + self._span > _MOST_CELLS_TO_PAD:
            places = places[:, None] - self._steps
            inside = self._array.take(places, mode="clip") * (places >= 0)
            return np.where(places < len(self._array), inside, self._beyond)
        last = len(self._array) + self._span
        starts = np.minimum(np.maximum(last - 1 - places, 0), last)
        if width < self._span:
            return np.asarray(self._padded.take(starts[:, None] + self._steps))
        if len(starts) == 1:
            return self._padded[None, starts[0] : starts[0] + width]
        return np.asarray(sliding_window_view(self._padded, width)[starts])

    @cached_property
    def _padded(self) -> Floats:
        """Reversed, so that the entries for ascending amounts stand side by side."""
        margins = np.full(self._span, self._beyond), np.zeros(self._span)
        return np.concatenate([margins[0], self._array[::-1], margins[1]])


class CellChances(ABC):
    """P(opened | amount). Each value is within `error` of the truth."""

    error: float

    @abstractmethod
    def chances(self, opened: Integers) -> Floats:
        """For `opened[row, cell, repeat]`, a column for each amount. It may be a view."""

    def possible(self, opened: Integers) -> tuple[int, int]:
        """The run of columns outside which a single output has only zeros."""
        return 0, sys.maxsize


def reading_of(
    cells: Cells,
    numbers: Sequence[int],
    exact: Callable[[int, Integers], Integers],
    law: TotalLaw,
    amounts: Indices,
) -> CellChances:
    """The reading of the cells with these numbers. `exact(cell, totals)` gives a cell's values."""
    totals = np.arange(law.first + amounts[0], law.first + len(law.chances) + amounts[-1])
    values = [exact(cell, totals) for cell in numbers]
    noises = [cells.noises[cell] for cell in numbers]
    moves = [np.diff(column) for column in values]
    if len(numbers) == 1 and len(totals) > 1 and moves[0].min() == moves[0].max() != 0:
        slope, noise = int(moves[0][0]), noises[0]
        start = int(values[0][0])
        if noise is None:
            return _Shifted(law, amounts, int(totals[0]), start, slope)
        if noise.is_additive and cells.repeats == 1:
            rule = noise.usual
            stride, remainder = divmod(rule.step, abs(slope))
            if not remainder and rule.lattice_size * stride <= _MOST_SPREAD_NOISE:
                direction = 1 if slope > 0 else -1
                spread = TotalLaw(0, rule.on_lattice(abs(slope))[::direction])
                start += int(rule.offsets[::direction][0])
                return _Shifted(law + spread, amounts, int(totals[0]), start, slope)
    is_monotone = all((move >= 0).all() or (move <= 0).all() for move in moves)
    if is_monotone and not any(noises):
        return _Stepped(law, amounts, int(totals[0]), values)
    return _Summed(cells, numbers, law, amounts, values)


def is_shifted(cells: Cells, numbers: Sequence[int]) -> bool:
    """Whether these cells are likely to get the quickest reading, which only looks values up."""
    if len(numbers) > 1 or cells.line(numbers[0]) is None:
        return False
    noise = cells.noises[numbers[0]]
    return noise is None or (noise.is_additive and cells.repeats == 1)


def reading_work(cells: Cells, numbers: Sequence[int], totals: float, amounts: float) -> float:
    """The estimated nanoseconds for each output, with so many totals and amounts."""
    if is_shifted(cells, numbers) or not any(cells.noises[cell] for cell in numbers):
        return _LOOK_UP_WORK * amounts
    by_totals = min(_PRODUCT_WORK * amounts, FFT_WORK) + _NOISE_WORK * len(numbers) * cells.repeats
    return totals * by_totals


class _Shifted(CellChances):
    """The cell is `start` at the total `origin`, and moves by `slope`. `law` includes its noise."""

    def __init__(
        self, law: TotalLaw, amounts: Indices, origin: int, start: int, slope: int
    ) -> None:
        self.error = law.cell_error
        self._shifts = ShiftLookup(law.chances, law.first, amounts)
        self._amounts = amounts
        self._totals = range(law.first, law.first + len(law.chances))
        self._origin, self._start, self._slope = origin, start, slope

    def chances(self, opened: Integers) -> Floats:
        return self._shifts.at(self._totals_of(opened))

    def possible(self, opened: Integers) -> tuple[int, int]:
        total = int(self._totals_of(opened)[0])
        ends = self._amounts.searchsorted([total - self._totals[-1], total - self._totals[0] + 1])
        return int(ends[0]), int(ends[1])

    def _totals_of(self, opened: Integers) -> Integers:
        """The total that gives each value; for a value between two steps, one out of reach."""
        steps, remainders = np.divmod(opened[:, 0, 0] - self._start, self._slope)
        return np.where(remainders == 0, steps + self._origin, -1)


class _Stepped(CellChances):
    """`values` holds each cell's value at the totals from `origin` on."""

    def __init__(
        self, law: TotalLaw, amounts: Indices, origin: int, values: Sequence[Integers]
    ) -> None:
        running = law.chances.cumsum()
        self.error = law.error + 2 * EPS * len(running)
        self._running = ShiftLookup(running, law.first, amounts, beyond=float(running[-1]))
        self._origin = origin
        self._signs = [1 if column[0] <= column[-1] else -1 for column in values]
        self._ascending = [sign * column for sign, column in zip(self._signs, values, strict=True)]

    def chances(self, opened: Integers) -> Floats:
        starts, stops = [], []
        for cell, (sign, ascending) in enumerate(zip(self._signs, self._ascending, strict=True)):
            starts.append(ascending.searchsorted(sign * opened[:, cell, 0], "left"))
            stops.append(ascending.searchsorted(sign * opened[:, cell, 0], "right"))
        start = np.max(starts, axis=0)
        stop = np.maximum(np.min(stops, axis=0), start)
        before = self._origin - 1
        return self._running.at(before + stop) - self._running.at(before + start)


class _Summed(CellChances):
    """`values` holds each cell's value at every total that the law and the amounts can give."""

    def __init__(
        self,
        cells: Cells,
        numbers: Sequence[int],
        law: TotalLaw,
        amounts: Indices,
        values: Sequence[Integers],
    ) -> None:
        self._cells, self._numbers, self._law = cells, numbers, law
        self._steps = amounts - amounts[0]
        # Totals at which all the cells agree, as with a rounded mean, are one state.
        first_totals, self._state_of_total = distinct_rows(list(values))
        self._states = [column[first_totals] for column in values]
        self._has_matrix = len(values[0]) * len(amounts) <= _MOST_MATRIX_CELLS
        self.error = law.error + EPS * len(values[0])
        if not self._has_matrix:
            # This bound grows with the signal's norm, and no chance is above 1.
            self.error += convolve_with_error(np.ones(len(values[0])), law.chances)[1]

    def chances(self, opened: Integers) -> Floats:
        first_rows, row_numbers = distinct_rows(list(opened.reshape(len(opened), -1).T))
        distinct = opened[first_rows]
        chances = np.empty((len(distinct), len(self._steps)))
        for rows in row_blocks(len(distinct), len(self._states[0])):
            deadline.check()
            given = np.ones(1)
            for place, (cell, states) in enumerate(zip(self._numbers, self._states, strict=True)):
                given = given * self._cells.chances(cell, distinct[rows, place], states)
            chances[rows] = given @ self._matrix if self._has_matrix else self._correlated(given)
        return chances[row_numbers]

    @cached_property
    def _matrix(self) -> Floats:
        """P(state | amount), with a row for each state."""
        law, count = self._law.chances, len(self._states[0])
        runs = (self._state_of_total[step : step + len(law)] for step in self._steps)
        return np.column_stack([np.bincount(states, law, count) for states in runs])

    def _correlated(self, given: Floats) -> Floats:
        backwards = self._law.chances[::-1]
        places = self._steps + len(backwards) - 1
        rows = [
            convolve_with_error(row[self._state_of_total], backwards)[0][places] for row in given
        ]
        return np.maximum(rows, 0)
