"""The tables of all classes of attacker input at once, where the output tells the bin of a total.

    output = the bin that holds (the attackers' shift + the secret's shift + a draw from one law)

A cap, a threshold and a rounding are such outputs. A row of a table is a weighted sum of some rows
of the totals' table, as `bins` describes. The attackers' input only moves the bins over those, so
most rows of one class are rows of other classes too. Each distinct row is made once. "Bins of a
sum" in docs/method/tables.md has the formulas.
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
from leakbound.tables.bins import RowShape
from leakbound.tables.laws.convolve import PRODUCT_WORK
from leakbound.tables.shift_matrix import ShiftMatrix
from leakbound.tables.shifted import ShiftTable
from leakbound.tables.sizes import ShiftMatrixSize
from leakbound.threads import one_blas_thread

RowFigures = Callable[[ShiftMatrix, Indices], Floats]
"""Takes a matrix and the numbers of some rows. Gives an array [figure, row]."""

# A cost model in nanoseconds, fitted to benchmarks.
_PART_WORK = 2e5

_PRODUCTS_BETWEEN_CHECKS = 500_000_000


class MovedRows(NamedTuple):
    """Rows of one shape that some classes have, each class moved by its own number of cells.

    In class `classes[k]`, row i ends at the total `ends[i] - moves[k]`. The least move is 0.
    """

    shape: RowShape
    ends: Indices
    classes: Indices
    moves: Indices

    @property
    def reach(self) -> int:
        return int(self.moves.max())

    @property
    def rows(self) -> slice:
        """From the least end under any move, to the greatest."""
        return slice(int(self.ends[0]) - self.reach, int(self.ends[-1]) + 1)

    @property
    def marks(self) -> Floats:
        """How many rows end at each total, from the first end on."""
        return totals_by(self.ends - self.ends[0], np.ones(len(self.ends)))

    @property
    def products(self) -> float:
        return float(self.ends[-1] - self.ends[0] + 1) * (self.reach + 1)

    def reached(self) -> Indices:
        """The ends of these rows under every move."""
        moved = totals_by(self.reach - self.moves, np.ones(len(self.moves)))
        is_reached = _correlation(np.pad(self.marks, self.reach), moved[::-1]) > 0
        return np.asarray(self.rows.start + np.flatnonzero(is_reached))

    def sums(self, figure: Floats) -> Floats:
        """For each class, the sum over its rows of a figure that is given for all of `rows`."""
        return _correlation(figure, self.marks)[self.reach - self.moves]


@dataclass(frozen=True, eq=False)
class BinnedTotals:
    """One table for each class of attacker input. They can be measured, and nothing else."""

    totals: ShiftTable
    """The table of the total without the attackers' shift. Its row numbers are what is binned."""

    rows: Sequence[MovedRows]
    """Together they are all the rows of every class."""

    class_count: int

    def sums_over_rows(self, figures_of: RowFigures, count: int) -> Floats:
        """An array [figure, class] with the sum of each of `count` figures over a class's rows."""
        sums = np.zeros((count, self.class_count))
        for shape in progress.tracked(self._by_shape, "Shapes of rows", len(self._by_shape)):
            for classes, part in self._sums_at(shape, figures_of):
                sums[:, classes] += part
        return sums

    def work(self, work_of_figures: Callable[[ShiftMatrixSize, float], float], count: int) -> float:
        """The estimated nanoseconds of `sums_over_rows`.

        `work_of_figures` is given a matrix, and how many of its rows are asked for.
        """
        matrix = self.totals.shift_matrix
        work = 0.0
        for shape, parts in self._by_shape.items():
            length = matrix.length + shape.extent - 1
            rows = sum(
                min(len(part.ends) * len(part.moves), part.rows.stop - part.rows.start)
                for part in parts
            )
            least_ratio = matrix.log_least_ratio
            size = ShiftMatrixSize(length, matrix.span, 1, matrix.secrets, 1.0, False, least_ratio)
            work += shape.work(matrix.length) + work_of_figures(
                size, min(rows, size.cells / size.secrets)
            )
            products = sum(part.products for part in parts)
            work += _PART_WORK * len(parts) + (count + 1) * PRODUCT_WORK * products
        return work

    @cached_property
    def _by_shape(self) -> dict[RowShape, list[MovedRows]]:
        by_shape = defaultdict(list)
        for part in self.rows:
            by_shape[part.shape].append(part)
        return by_shape

    def _sums_at(self, shape: RowShape, figures_of: RowFigures) -> Iterator[tuple[Indices, Floats]]:
        """Some classes at a time, with their sums over the rows of this shape."""
        parts = self._by_shape[shape]
        # Row j of this matrix is the row of this shape that ends at the total j.
        matrix = self.totals.shift_matrix
        matrix = replace(matrix, pmf=shape.applied_to(matrix.pmf))
        first = min(part.rows.start for part in parts)
        is_needed = np.zeros(max(part.rows.stop for part in parts) - first, dtype=bool)
        for part in parts:
            is_needed[part.reached() - first] = True
        rows = first + np.flatnonzero(is_needed)
        rows = rows[(rows >= 0) & (rows < matrix.height)]
        found = figures_of(matrix, rows)
        figures = np.zeros((len(found), len(is_needed)))
        figures[:, rows - first] = found
        for part in parts:
            own = figures[:, part.rows.start - first : part.rows.stop - first]
            yield part.classes, np.array([part.sums(figure) for figure in own])


def _correlation(values: Floats, weights: Floats) -> Floats:
    """Entry i is the sum over j of values[i + j] weights[j], wherever all of those exist."""
    starts = range(0, len(values) - len(weights) + 1, _PRODUCTS_BETWEEN_CHECKS // len(weights) + 1)
    with one_blas_thread():
        pieces = [
            np.correlate(values[start : start + starts.step + len(weights) - 1], weights)
            for start in progress.tracked(starts, "Adding up rows", len(starts))
        ]
    return np.concatenate(pieces)
