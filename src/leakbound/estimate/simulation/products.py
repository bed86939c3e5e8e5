"""Multiply many vectors by one matrix, in whichever way its pattern makes quickest.

Sums such as "how many bid at least p", for every p, fill half of their matrix. But each row differs
from the next in one place, and summation by parts turns that into a sparse product:

    sum over k of M[k, s] x[k] = sum over k of (M[k, s] - M[k + 1, s]) (x[0] + ... + x[k])
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

# A cost model in nanoseconds for each vector, fitted to benchmarks.
_SPARSE_ENTRY_WORK = 1.0
_DENSE_ENTRY_WORK = 0.08
_ROW_WORK = 1.5


class Product:
    """The map from x to M' x, for a matrix M with a row for each kind. Call it on columns x.

    Args:
        matrix: M. If it holds integers, the results are exact as long as they fit in 64 bits,
            since overflow on the way wraps around and cancels.
        fits_floats: Whether floats hold every partial sum well enough, so that BLAS may be used.
    """

    def __init__(self, matrix: sparse.csr_array, *, fits_floats: bool) -> None:
        kinds, results = matrix.shape
        below = sparse.vstack([matrix[1:], sparse.csr_array((1, results), dtype=matrix.dtype)])
        differences = sparse.csr_array(matrix - below)
        differences.eliminate_zeros()
        works = {
            "sparse": _SPARSE_ENTRY_WORK * matrix.nnz,
            "by parts": _SPARSE_ENTRY_WORK * differences.nnz + _ROW_WORK * kinds,
        }
        if fits_floats:
            works["dense"] = _DENSE_ENTRY_WORK * kinds * results + _ROW_WORK * kinds
        self._way = min(works, key=works.__getitem__)
        self.work = works[self._way] + _ROW_WORK * results
        """The estimated nanoseconds for each column."""
        self._dtype = matrix.dtype
        if self._way == "dense":
            self._transposed = matrix.T.toarray().astype(float)
        else:
            self._transposed = sparse.csr_array(
                (matrix if self._way == "sparse" else differences).T
            )

    def __call__(self, columns: NDArray[Any]) -> NDArray[Any]:
        if self._way == "by parts":
            columns = running_totals(columns)
        return np.asarray(self._transposed @ columns, dtype=self._dtype)


def running_totals(rows: NDArray[Any]) -> NDArray[Any]:
    """`rows.cumsum(axis=0)`. NumPy goes down one column at a time, which is slow for many."""
    if rows[0].size < 100:
        return rows.cumsum(axis=0)
    totals = np.empty_like(rows)
    totals[0] = rows[0]
    for row in range(1, len(rows)):
        np.add(totals[row - 1], rows[row], out=totals[row])
    return totals
