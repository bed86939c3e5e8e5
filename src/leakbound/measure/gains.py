"""From rows over secrets to rows over guesses: a joint table P becomes the gain table

    M[o, w] = sum over secrets t of g(w, t) P(o, t)

This is a product with the gain's matrix, which is avoided where the gain has more structure.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from leakbound import limits
from leakbound.arrays import Floats
from leakbound.model.gains.gain import Gain, GradedGain, IdentityGain, PropertyGain
from leakbound.model.gains.within import Windows, WithinGain
from leakbound.tables.matrices import Matrix, as_dense, least_positive
from leakbound.tables.shift_matrix import moving_sums

# A cost model in nanoseconds for each cell of a block, fitted to benchmarks.
_MOVING_SUM_WORK = 10
_SPARSE_PRODUCT_WORK = 2
_DENSE_PRODUCTS_IN_A_NANOSECOND = 10
_NARROW_RADIUS = 12
"""Up to this radius, a sparse product is quicker than moving sums."""
_WIDE_WINDOW = 100
"""From so many secrets for each guess, windows of uneven widths are summed too."""

_MOST_SECRETS_TO_FILL_IN = 5000
"""A sparse block that is wider is not made dense for the sake of moving sums."""

_BYTES_PER_WINDOW_ENTRY = 24.0


class GainMap:
    """A gain as a linear map. Call it on a block of a joint table, for that of the gain table."""

    def __init__(self, gain: Gain) -> None:
        self.gain = gain

    def __call__(self, block: Matrix) -> Matrix:
        gain = self.gain
        if isinstance(gain, IdentityGain):
            return block
        stays_sparse = sparse.issparse(block) and block.shape[1] >= _MOST_SECRETS_TO_FILL_IN
        if not self._has_wide_windows or stays_sparse:
            return block @ self.matrix
        assert isinstance(gain, WithinGain)
        return self._window_sums(as_dense(self._by_value(block)), gain.windows)

    def backwards(self, block: Floats) -> Floats:
        """The transposed map: from a number for each guess to one for each secret."""
        gain = self.gain
        if isinstance(gain, IdentityGain):
            return as_dense(block)
        if not self._has_wide_windows:
            return np.asarray(block @ self.matrix.T)
        assert isinstance(gain, WithinGain)
        by_value = self._window_sums(as_dense(block), gain.winning_guesses)
        return by_value if gain.is_on_secrets else by_value[:, gain.value_of_secret]

    def best_window_sums(self, block: Floats) -> Floats | None:
        """For wide `within` windows, each row's largest gain as a column; else None.

        Differences of running totals would lose the digits of a small sum, but not of the largest.
        """
        if not self._has_wide_windows:
            return None
        assert isinstance(self.gain, WithinGain)
        totals = np.cumsum(self._by_value(block), axis=1)
        if self._radius is None:
            starts, stops = self.gain.windows
            before = np.where(starts > 0, totals[:, starts - 1], 0)
            return np.asarray((totals[:, stops - 1] - before).max(axis=1, keepdims=True))
        width = 2 * self._radius + 1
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
        if self._has_wide_windows:
            return _MOVING_SUM_WORK * max(1, self.gain.guess_count / len(self.gain.secrets))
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
            starts, stops = gain.winning_guesses
            values = gain.value_of_secret
            return _window_matrix((starts[values], stops[values]), gain.guess_count)
        count = len(gain.secrets)
        right_guess = gain.right_guess if isinstance(gain, PropertyGain) else np.arange(count)
        return sparse.csr_array((np.ones(count), right_guess, np.arange(count + 1)))

    @cached_property
    def _radius(self) -> int | None:
        """If all windows reach equally many values on each side, and that is many: how many."""
        if not isinstance(self.gain, WithinGain):
            return None
        starts, stops = self.gain.windows
        radius = int(stops[0]) - 1
        places = np.arange(len(starts))
        is_even = np.array_equal(starts, np.maximum(places - radius, 0)) and np.array_equal(
            stops, np.minimum(places + radius + 1, len(places))
        )
        return radius if is_even and radius > _NARROW_RADIUS else None

    @cached_property
    def _has_wide_windows(self) -> bool:
        """Whether the gain is `within`, and sums over its windows beat a sparse product."""
        if not isinstance(self.gain, WithinGain):
            return False
        entries = self.gain.totals().sum()
        return self._radius is not None or entries > _WIDE_WINDOW * self.gain.guess_count

    def _by_value(self, block: Matrix) -> Matrix:
        """For `within`, the columns of the secrets added up by the value that is sought."""
        assert isinstance(self.gain, WithinGain)
        return block if self.gain.is_on_secrets else block @ self._value_matrix

    @cached_property
    def _value_matrix(self) -> Matrix:
        assert isinstance(self.gain, WithinGain)
        values = self.gain.value_of_secret
        return _window_matrix((values, values + 1), self.gain.guess_count)

    def _window_sums(self, block: Floats, windows: Windows) -> Floats:
        radius = self._radius
        if radius is None:
            return uneven_window_sums(block, windows)
        return moving_sums(block, 2 * radius + 1)[:, radius:-radius]


def uneven_window_sums(block: Floats, windows: Windows) -> Floats:
    """Each row's sum over each window, for windows whose ends both rise.

    The windows that hold a common column are split just after it. Each is then a running total
    leftwards from there plus one rightwards, so nothing is subtracted, and small sums keep their
    digits.
    """
    starts, stops = windows
    sums = np.empty((len(block), len(starts)))
    first = 0
    while first < len(starts):
        split = stops[first]
        last = int(np.searchsorted(starts, split, "left"))
        leftwards = np.cumsum(block[:, starts[first] : split][:, ::-1], axis=1)
        # It starts at the common column, which then counts as 0.
        right_of_split = block[:, split - 1 : stops[last - 1]].copy()
        right_of_split[:, 0] = 0
        rightwards = np.cumsum(right_of_split, axis=1)
        own = slice(first, last)
        sums[:, own] = leftwards[:, split - 1 - starts[own]] + rightwards[:, stops[own] - split]
        first = last
    return sums


def _window_matrix(windows: Windows, columns: int) -> Matrix:
    """Row t has ones from `starts[t]` up to `stops[t]`."""
    starts, stops = windows
    lengths = stops - starts
    row_ends = np.concatenate([[0], np.cumsum(lengths)])
    entries = row_ends[-1]
    limits.check_memory(_BYTES_PER_WINDOW_ENTRY * entries, "The windows of 'within'")
    guesses = np.arange(entries) - np.repeat(row_ends[:-1] - starts, lengths)
    return sparse.csr_array((np.ones(entries), guesses, row_ends), shape=(len(starts), columns))
