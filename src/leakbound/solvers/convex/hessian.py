"""The Hessian that both Newton methods need.

Let a_i be the row of the game's matrix for cell i, times a scale, and let each cell have a weight
d_i > 0. Summed over the outputs, with i running over one output's cells,

    H = sum_outputs [ sum_i d_i a_i a_i'  -  (sum_i d_i a_i) (sum_i d_i a_i)' / sum_i d_i ].

Each term is a weighted covariance of that output's rows. H has one row for each variable of the
noise, however large the table is.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy import sparse

from leakbound import deadline
from leakbound.arrays import Floats
from leakbound.solvers.formulation.feasible_set import FeasibleSet
from leakbound.solvers.formulation.stored_game import StoredGame
from leakbound.tables.matrices import RowLayout

_DENSE_SHARE = 0.25
_FEW_ENTRIES = 5000
"""The overhead of one sparse operation, in entries of a dense one."""

_MOST_PAIRS = 25_000_000

_SHARE_FOR_DENSE_PRODUCTS = 0.1
"""A sparse product does the square of this share of the work, but about 100 times as slowly."""

_ENTRIES_AT_ONCE = 1 << 21


class Hessian(ABC):
    """Computes H for any weights. What does not depend on them is prepared once.

    `matrix` is the game's, in the solvers' variables and in the form that suits its density.
    """

    def __init__(self, matrix: Any, outputs: RowLayout) -> None:
        self.matrix = matrix
        self._outputs = outputs

    @abstractmethod
    def __call__(self, weights: Floats, scales: Floats) -> Any: ...

    def _root_totals(self, weights: Floats) -> Floats:
        return np.sqrt(np.maximum(self._outputs.total(weights), 1e-300))


def hessian_for(game: StoredGame, feasible_set: FeasibleSet) -> Hessian:
    matrix = feasible_set.in_variables(game.matrix)
    outputs = game.cells_by_output
    cell_count, width = matrix.shape
    if feasible_set.rules > 1:
        return _ByProducts(sparse.csr_array(matrix), outputs, stays_sparse=True)
    if matrix.nnz > _DENSE_SHARE * cell_count * width - _FEW_ENTRIES:
        return _ByProducts(matrix.toarray(order="C"), outputs, stays_sparse=False)
    matrix = sparse.csr_array(matrix)
    row_lengths = np.diff(matrix.indptr)
    pair_count = int(row_lengths @ (row_lengths + 1)) // 2
    if max(pair_count, len(outputs.lengths) * width) <= _MOST_PAIRS:
        return _ByListedPairs(matrix, outputs)
    return _ByProducts(matrix, outputs, stays_sparse=False)


class _ByProducts(Hessian):
    """H = A' D A - B' B, where B has the row sum_i d_i a_i / sqrt(sum_i d_i) for each output."""

    def __init__(self, matrix: Any, outputs: RowLayout, stays_sparse: bool) -> None:
        super().__init__(matrix, outputs)
        self._stays_sparse = stays_sparse
        cells = matrix.shape[0]
        self._sum_by_output = sparse.csr_array(
            (np.ones(cells), np.arange(cells), np.append(outputs.starts, cells))
        )

    def __call__(self, weights: Floats, scales: Floats) -> Any:
        scaled_weights = weights * scales
        self._sum_by_output.data = scaled_weights / self._outputs.spread(self._root_totals(weights))
        means = self._sum_by_output @ self.matrix
        if isinstance(self.matrix, np.ndarray):
            return (self.matrix.T * (scaled_weights * scales)) @ self.matrix - means.T @ means
        weighted = self.matrix.copy()
        weighted.data *= np.repeat(scaled_weights * scales, np.diff(weighted.indptr))
        of_cells = weighted.T.tocsr() @ self.matrix
        deadline.check()
        if self._stays_sparse:
            return of_cells - means.T @ means
        return of_cells.toarray() - _dense_gram(means)


def _dense_gram(rows: Any) -> Floats:
    """B' B for a sparse B. An output's row joins those of all its cells, so it is often full."""
    count, width = rows.shape
    if rows.nnz < _SHARE_FOR_DENSE_PRODUCTS * count * width:
        return np.asarray((rows.T @ rows).toarray())
    gram = np.zeros((width, width))
    height = max(_ENTRIES_AT_ONCE // width, 1)
    for start in range(0, count, height):
        deadline.check()
        block = rows[start : start + height].toarray()
        gram += block.T @ block
    return gram


class _ByListedPairs(Hessian):
    """For short sparse rows: both sums are linear in the weights, and so are stored as matrices."""

    def __init__(self, matrix: Any, outputs: RowLayout) -> None:
        super().__init__(matrix, outputs)
        cell_count, width = matrix.shape
        output_count = len(outputs.lengths)
        output_of = outputs.spread(np.arange(output_count))
        places = np.repeat(output_of * width, np.diff(matrix.indptr)) + matrix.indices
        self._row_sums = sparse.csc_array(
            (matrix.data, places, matrix.indptr), shape=(output_count * width, cell_count)
        )
        self._half_outer_products = _half_outer_products(matrix)

    def __call__(self, weights: Floats, scales: Floats) -> Any:
        width = self.matrix.shape[1]
        scaled_weights = weights * scales
        half = (self._half_outer_products @ (scaled_weights * scales)).reshape(width, width)
        sums = (self._row_sums @ scaled_weights).reshape(-1, width)
        means = sums / self._root_totals(weights)[:, None]
        return half + half.T - means.T @ means


def _half_outer_products(matrix: Any) -> Any:
    """Column i holds, flattened, a matrix U with U + U' = a_i a_i'."""
    cell_count, width = matrix.shape
    row_lengths = np.diff(matrix.indptr)
    entries = np.arange(matrix.nnz, dtype=np.int32)
    # Each entry is paired with itself, and with the entries after it in its row.
    partner_counts = (np.repeat(matrix.indptr[1:], row_lengths) - entries).astype(np.int32)
    own_pairs = np.cumsum(partner_counts) - partner_counts
    firsts = np.repeat(entries, partner_counts)
    seconds = firsts + (np.arange(len(firsts)) - np.repeat(own_pairs, partner_counts))
    products = matrix.data[firsts] * matrix.data[seconds]
    products[own_pairs] /= 2
    places = matrix.indices[firsts] * width + matrix.indices[seconds]
    column_starts = np.append(0, np.cumsum(row_lengths * (row_lengths + 1) // 2))
    return sparse.csc_array((products, places, column_starts), shape=(width * width, cell_count))
