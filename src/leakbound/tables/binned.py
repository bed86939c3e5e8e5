"""The tables of all classes of attacker input at once, where the output tells the bin of a total.

    output = the bin that holds (the attackers' shift + the secret's shift + a draw from one law)

A cap, a threshold and a rounding are such outputs. A row of a table is the sum of some neighbouring
rows of the totals' table. The attackers' input only moves the bins over those, so most rows of one
class are rows of other classes too. Each distinct row is made once. "Bins of a sum" in
docs/method/tables.md has the formulas.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from leakbound import progress
from leakbound.arrays import Floats, Indices, totals_by
from leakbound.tables.laws.convolve import PRODUCT_WORK
from leakbound.tables.shift_matrix import ShiftMatrix, moving_sums
from leakbound.tables.shifted import ShiftTable
from leakbound.tables.sizes import ShiftMatrixSize
from leakbound.threads import one_blas_thread

RowFigures = Callable[[ShiftMatrix, Indices], Floats]
"""Takes a matrix and the numbers of some rows. Gives an array [figure, row]."""

# A cost model in nanoseconds, fitted to benchmarks.
_BINS_WORK = 1e5
_CELL_WORK = 30

_PRODUCTS_BETWEEN_CHECKS = 500_000_000


class Binning(NamedTuple):
    """Some classes whose bins are the same but for a move by whole cells.

    Bin i of class `classes[k]` holds the totals from `edges[i] - moves[k]` up to, but without,
    `edges[i + 1] - moves[k]`. The least move is 0.
    """

    classes: Indices
    moves: Indices
    edges: Indices


class _EqualBins(NamedTuple):
    """The bins of one binning that have one width, by the last total of each."""

    binning: Binning
    lasts: Indices

    @property
    def reach(self) -> int:
        return int(self.binning.moves.max())

    @property
    def rows(self) -> slice:
        """From the least last total under any move, to the greatest."""
        return slice(int(self.lasts[0]) - self.reach, int(self.lasts[-1]) + 1)

    @property
    def marks(self) -> Floats:
        """1 at each last total, counted from the first of them."""
        return totals_by(self.lasts - self.lasts[0], np.ones(len(self.lasts)))

    @property
    def products(self) -> float:
        return float(self.lasts[-1] - self.lasts[0] + 1) * (self.reach + 1)

    def reached(self) -> Indices:
        """The last totals of these bins under every move."""
        moved = totals_by(self.reach - self.binning.moves, np.ones(len(self.binning.moves)))
        is_reached = _correlation(np.pad(self.marks, self.reach), moved[::-1]) > 0
        return np.asarray(self.rows.start + np.flatnonzero(is_reached))

    def sums(self, figure: Floats) -> Floats:
        """For each class, the sum over these bins of a figure that is given for all of `rows`."""
        return _correlation(figure, self.marks)[self.reach - self.binning.moves]


@dataclass(frozen=True, eq=False)
class BinnedTotals:
    """One table for each class of attacker input. They can be measured, and nothing else."""

    totals: ShiftTable
    """The table of the total without the attackers' shift. Its row numbers are what is binned."""

    binnings: Sequence[Binning]
    """Each class is in one of them."""

    @property
    def class_count(self) -> int:
        return sum(len(binning.classes) for binning in self.binnings)

    def sums_over_rows(self, figures_of: RowFigures) -> Floats:
        """An array [figure, class] that holds the sum of each figure over that class's rows."""
        parts = [part for width in self._widths() for part in self._sums_at(width, figures_of)]
        sums = np.zeros((len(parts[0][1]), self.class_count))
        for classes, part in parts:
            sums[:, classes] += part
        return sums

    def work(self, work_of_figures: Callable[[ShiftMatrixSize, float], float], count: int) -> float:
        """The estimated nanoseconds of `sums_over_rows`, for so many figures.

        `work_of_figures` is given a matrix, and how many of its rows are asked for.
        """
        matrix = self.totals.shift_matrix
        work = 0.0
        for width, all_bins in self._by_width.items():
            length = matrix.length + width - 1
            rows = sum(
                min(len(bins.lasts) * len(bins.binning.moves), bins.rows.stop - bins.rows.start)
                for bins in all_bins
            )
            size = ShiftMatrixSize(
                length, matrix.span, 1, matrix.secrets, 1.0, log_least_ratio=matrix.log_least_ratio
            )
            work += _CELL_WORK * length + work_of_figures(size, min(rows, length + matrix.span))
            products = sum(bins.products for bins in all_bins)
            work += _BINS_WORK * len(all_bins) + (count + 1) * PRODUCT_WORK * products
        return work

    def _widths(self) -> Iterator[int]:
        return progress.tracked(self._by_width, "Widths of bins", len(self._by_width))

    @cached_property
    def _by_width(self) -> dict[int, list[_EqualBins]]:
        by_width = defaultdict(list)
        for binning in self.binnings:
            widths = np.diff(binning.edges)
            for width in np.unique(widths).tolist():
                by_width[width].append(_EqualBins(binning, binning.edges[1:][widths == width] - 1))
        return by_width

    def _sums_at(self, width: int, figures_of: RowFigures) -> Iterator[tuple[Indices, Floats]]:
        """For each binning, its classes and their sums over the bins of this width."""
        all_bins = self._by_width[width]
        # Row j of this matrix is the bin whose last total is j.
        matrix = self.totals.shift_matrix
        matrix = replace(matrix, pmf=moving_sums(matrix.pmf, width))
        first = min(bins.rows.start for bins in all_bins)
        is_needed = np.zeros(max(bins.rows.stop for bins in all_bins) - first, dtype=bool)
        for bins in all_bins:
            is_needed[bins.reached() - first] = True
        rows = first + np.flatnonzero(is_needed)
        rows = rows[(rows >= 0) & (rows < matrix.height)]
        found = figures_of(matrix, rows)
        figures = np.zeros((len(found), len(is_needed)))
        figures[:, rows - first] = found
        for bins in all_bins:
            own = figures[:, bins.rows.start - first : bins.rows.stop - first]
            yield bins.binning.classes, np.array([bins.sums(figure) for figure in own])


def _correlation(values: Floats, weights: Floats) -> Floats:
    """Entry i is the sum over j of values[i + j] weights[j], wherever all of those exist."""
    starts = range(0, len(values) - len(weights) + 1, _PRODUCTS_BETWEEN_CHECKS // len(weights) + 1)
    with one_blas_thread():
        pieces = [
            np.correlate(values[start : start + starts.step + len(weights) - 1], weights)
            for start in progress.tracked(starts, "Adding up rows", len(starts))
        ]
    return np.concatenate(pieces)
