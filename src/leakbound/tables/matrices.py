"""Operations that serve dense and sparse matrices alike."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from leakbound import progress
from leakbound.arrays import Floats, Indices, totals_by

Matrix = Any
"""A two-dimensional NumPy array or a SciPy CSR array."""

BLOCK_CELLS = 1 << 18
"""The entries in one block of rows: 2 MB, so that a few passes over it stay in the cache."""

# NumPy pays a fixed cost for each row that it reduces. Up to these lengths, which were found by
# timing, other loops are quicker.
_SHORT_SPARSE_ROW = 4
_SHORT_DENSE_ROW = 8

# A table is stored sparsely if it has more cells than this, and less than this share is filled.
_ALWAYS_DENSE_CELLS = 20_000
_DENSE_SHARE = 0.25

_STRIPE_WORK = 2e8
"""The nanoseconds of a product between two looks at the clock."""


def is_worth_storing_sparsely(filled: float, cells: float) -> bool:
    return filled < _DENSE_SHARE * cells and cells > _ALWAYS_DENSE_CELLS


def product_in_stripes(left: Matrix, right: Matrix, work: float) -> Matrix:
    """left @ right, which takes so many nanoseconds, in stripes of rows so that it can be ended."""
    if work <= _STRIPE_WORK:
        return left @ right
    starts = range(0, left.shape[0], math.ceil(left.shape[0] * _STRIPE_WORK / work))
    tracked = progress.tracked(starts, "Applying the noise", len(starts))
    stripes = [left[start : start + starts.step] @ right for start in tracked]
    return sparse.vstack(stripes, format="csr") if sparse.issparse(right) else np.vstack(stripes)


def stored_cells(matrix: Matrix) -> int:
    return int(matrix.nnz if sparse.issparse(matrix) else matrix.size)


def row_sums(matrix: Matrix) -> Floats:
    return np.asarray(matrix.sum(axis=1))


def least_positive(matrix: Matrix) -> float:
    """The least positive entry of an array of probabilities; 1 if there is none."""
    values = matrix.data if sparse.issparse(matrix) else matrix
    return float(values.min(where=values > 0, initial=1.0))


def as_dense(matrix: Matrix) -> Floats:
    return np.asarray(matrix.toarray() if sparse.issparse(matrix) else matrix)


@dataclass(frozen=True, eq=False)
class RowLayout:
    """Which values belong to which row, so that one formula serves dense and sparse matrices.

    By default the values are a two-dimensional array. With `in_runs` they are a flat array that
    holds one row after another, as the `data` of a CSR matrix does.
    """

    lengths: Indices = field(default_factory=lambda: np.zeros(0, np.intp))
    is_dense: bool = True

    @classmethod
    def of(cls, matrix: Matrix) -> tuple[Floats, RowLayout]:
        """The stored values of a matrix, and their layout. Empty sparse rows are left out."""
        if not sparse.issparse(matrix):
            return matrix, cls()
        lengths = np.diff(matrix.indptr)
        return matrix.data, cls.in_runs(lengths[lengths > 0])

    @classmethod
    def in_runs(cls, lengths: Indices) -> RowLayout:
        """The layout of a flat array whose rows have these positive lengths."""
        return cls(lengths, is_dense=False)

    @cached_property
    def starts(self) -> Indices:
        """Where each row begins in a flat array."""
        return np.asarray(self.lengths.cumsum() - self.lengths)

    @cached_property
    def _row_of_each_value(self) -> Indices | None:
        """None unless the rows are so short that going by value is quicker than going by row."""
        if self.is_dense or self.lengths.sum() > _SHORT_SPARSE_ROW * len(self.lengths):
            return None
        return np.repeat(np.arange(len(self.lengths)), self.lengths)

    def reduce(self, operation: np.ufunc, values: Floats) -> Floats:
        """One number for each row: its values, combined by `operation`."""
        if not self.is_dense:
            return np.asarray(operation.reduceat(values, self.starts))
        if values.shape[1] > _SHORT_DENSE_ROW:
            return np.asarray(operation.reduce(values, axis=1))
        result = values[:, 0].copy()
        for column in values.T[1:]:
            operation(result, column, out=result)
        return result

    def total(self, values: Floats) -> Floats:
        """The sum of each row."""
        if self._row_of_each_value is not None:
            return totals_by(self._row_of_each_value, values)
        return self.reduce(np.add, values)

    def peak(self, values: Floats) -> Floats:
        """The largest value of each row."""
        return self.reduce(np.maximum, values)

    def spread(self, by_row: NDArray[Any]) -> NDArray[Any]:
        """One number for each row, broadcast to the values of that row."""
        if self._row_of_each_value is not None:
            return by_row.take(self._row_of_each_value)
        return by_row[:, None] if self.is_dense else np.repeat(by_row, self.lengths)


def exposed_mass(block: Matrix) -> float:
    """The mass of the rows with a single positive entry: outputs that leave one possible secret."""
    values, rows = RowLayout.of(block)
    if not values.size:
        return 0.0
    possible_secrets = rows.total(np.sign(values))
    return float(rows.total(values)[possible_secrets == 1].sum())
