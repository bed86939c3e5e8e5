"""From rows over secrets to rows over guesses: a joint table P becomes the gain table

    M[o, w] = sum over secrets t of g(w, t) P(o, t)

This is a product with the gain's matrix, which is avoided where the gain has more structure.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from leakbound import limits
from leakbound.arrays import Floats
from leakbound.model.gains.gain import Gain, GradedGain, IdentityGain, PropertyGain, WithinGain
from leakbound.tables.matrices import Matrix, as_dense, least_positive
from leakbound.tables.shift_matrix import moving_sums

# A cost model in nanoseconds for each cell of a block, fitted to benchmarks.
_MOVING_SUM_WORK = 10
_SPARSE_PRODUCT_WORK = 2
_DENSE_PRODUCTS_IN_A_NANOSECOND = 10
_NARROW_RADIUS = 12
"""Up to this radius, a sparse product is quicker than moving sums."""
_MOST_SECRETS_TO_FILL_IN = 5000
"""A sparse block that is wider is not made dense for the sake of moving sums."""

_BYTES_PER_WINDOW_ENTRY = 24.0


class GainMap:
    """A gain as a linear map. Call it on a block of a joint table, for that of the gain table."""

    def __init__(self, gain: Gain) -> None:
        self.gain = gain

    def __call__(self, block: Matrix) -> Matrix:
        if isinstance(self.gain, IdentityGain):
            return block
        radius = self._radius
        stays_sparse = sparse.issparse(block) and block.shape[1] >= _MOST_SECRETS_TO_FILL_IN
        if radius is None or stays_sparse:
            return block @ self.matrix
        return moving_sums(as_dense(block), 2 * radius + 1)[:, radius:-radius]

    def backwards(self, block: Floats) -> Floats:
        """The transposed map: from a number for each guess to one for each secret."""
        is_symmetric = isinstance(self.gain, IdentityGain | WithinGain)
        return as_dense(self(block)) if is_symmetric else np.asarray(block @ self.matrix.T)

    def best_window_sums(self, block: Floats) -> Floats | None:
        """For wide `within` windows, each row's largest gain as a column; else None.

        Differences of running totals would lose the digits of a small sum, but not of the largest.
        """
        if self._radius is None:
            return None
        width = 2 * self._radius + 1
        totals = np.cumsum(block, axis=1)
        if width >= totals.shape[1]:
            return totals[:, -1:]
        first_window = totals[:, width - 1]
        later_windows = (totals[:, width:] - totals[:, :-width]).max(axis=1)
        return np.asarray(np.maximum(later_windows, first_window)[:, None])

    @property
    def work(self) -> float:
        """The estimated nanoseconds for each cell of a dense block."""
        if isinstance(self.gain, IdentityGain):
            return 0
        if isinstance(self.gain, GradedGain):
            return 1 + self.gain.guess_count / _DENSE_PRODUCTS_IN_A_NANOSECOND
        if self._radius is not None:
            return _MOVING_SUM_WORK
        return _SPARSE_PRODUCT_WORK + float(self.matrix.nnz) / len(self.gain.secrets)

    @cached_property
    def least_gain(self) -> float:
        """The least positive g(w, t)."""
        return least_positive(self.gain.matrix) if isinstance(self.gain, GradedGain) else 1.0

    @cached_property
    def matrix(self) -> Matrix:
        """g(w, t), with a row for each secret t and a column for each guess w."""
        gain = self.gain
        if isinstance(gain, GradedGain):
            return gain.matrix.T
        if isinstance(gain, WithinGain):
            return _window_matrix(gain)
        count = len(gain.secrets)
        right_guess = gain.right_guess if isinstance(gain, PropertyGain) else np.arange(count)
        return sparse.csr_array((np.ones(count), right_guess, np.arange(count + 1)))

    @cached_property
    def _radius(self) -> int | None:
        """For wide windows on an evenly spaced domain, how many secrets they reach on each side."""
        if not isinstance(self.gain, WithinGain):
            return None
        starts, stops = self.gain.windows
        radius = int(stops[0]) - 1
        is_even = np.array_equal(starts, np.maximum(np.arange(len(starts)) - radius, 0))
        return radius if is_even and radius > _NARROW_RADIUS else None


def _window_matrix(gain: WithinGain) -> Matrix:
    """Row t has ones from `starts[t]` up to `stops[t]`."""
    starts, stops = gain.windows
    lengths = stops - starts
    row_ends = np.concatenate([[0], np.cumsum(lengths)])
    entries = row_ends[-1]
    limits.check_memory(_BYTES_PER_WINDOW_ENTRY * entries, "The windows of 'within'")
    guesses = np.arange(entries) - np.repeat(row_ends[:-1] - starts, lengths)
    return sparse.csr_array((np.ones(entries), guesses, row_ends), shape=(len(starts),) * 2)
