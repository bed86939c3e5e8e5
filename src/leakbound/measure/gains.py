"""Turn rows over secrets into rows over guesses: M[o, w] = sum over t of g(w, t) P(o, t)."""

from functools import cached_property

import numpy as np
from scipy import sparse

from leakbound import limits
from leakbound.arrays import Floats
from leakbound.model.gains.gain import Gain, GradedGain, IdentityGain, PropertyGain, WithinGain
from leakbound.tables.shifted import moving_sums
from leakbound.tables.table import Matrix, as_dense

_NARROW_WINDOW = 12


class Gained:
    """A gain as a linear map on blocks of a table."""

    def __init__(self, gain: Gain) -> None:
        self.gain = gain

    @cached_property
    def matrix(self) -> Matrix:
        """Secrets by guesses."""
        gain, count = self.gain, len(self.gain.secrets)
        if isinstance(gain, GradedGain):
            return gain.matrix.T
        if isinstance(gain, WithinGain):
            starts, stops = gain.windows
            ends = np.concatenate([[0], np.cumsum(stops - starts)])
            limits.check_memory(24.0 * ends[-1], "The windows of 'within'")
            guesses = np.arange(ends[-1]) - np.repeat(ends[:-1] - starts, stops - starts)
            return sparse.csr_array((np.ones(ends[-1]), guesses, ends), shape=(count, count))
        winners = gain.right_guess if isinstance(gain, PropertyGain) else np.arange(count)
        return sparse.csr_array((np.ones(count), winners, np.arange(count + 1)))

    @cached_property
    def _radius(self) -> int | None:
        """For wide windows on an evenly spaced domain, their reach in secrets."""
        gain = self.gain
        if not isinstance(gain, WithinGain):
            return None
        (starts, stops), secrets = gain.windows, np.arange(len(gain.secrets))
        radius = int(stops[0]) - 1
        is_even = np.array_equal(starts, np.maximum(secrets - radius, 0))
        return radius if is_even and radius > _NARROW_WINDOW else None

    @property
    def work(self) -> float:
        """For each cell of a dense block."""
        if isinstance(self.gain, IdentityGain):
            return 0
        if isinstance(self.gain, GradedGain):
            return 1 + self.gain.guess_count / 10
        return 10 if self._radius else 2 + self.matrix.nnz / len(self.gain.secrets)

    def __call__(self, block: Matrix) -> Matrix:
        if isinstance(self.gain, IdentityGain):
            return block
        if self._radius is not None and (not sparse.issparse(block) or block.shape[1] < 5000):
            sums = moving_sums(as_dense(block), 2 * self._radius + 1)
            return sums[:, self._radius : -self._radius]
        return block @ self.matrix

    def best_window_sums(self, block: Floats) -> Floats | None:
        """Each row's largest gain by running totals, which lose no digits of the largest sum."""
        if self._radius is None:
            return None
        width = 2 * self._radius + 1
        totals = np.cumsum(block, axis=1)
        if width >= totals.shape[1]:
            return totals[:, -1:]
        inner = (totals[:, width:] - totals[:, :-width]).max(axis=1)
        return np.asarray(np.maximum(inner, totals[:, width - 1])[:, None])

    def backwards(self, block: Floats) -> Floats:
        """The transposed map: from worths of guesses to worths of secrets."""
        if isinstance(self.gain, IdentityGain | WithinGain):
            return as_dense(self(block))
        return np.asarray(block @ self.matrix.T)
