"""What a guessing rule earns, for any order and gain.

A rule gives each output a distribution p over the guesses. With s = (alpha - 1) / alpha, its score
on the secret t is the sum over guesses w of g(w, t) f(p[w]), where

    f(p) = p^s               well above alpha = 1, and the best mean score is V
    f(p) = (p^s - 1) / s     elsewhere, which is log p at alpha = 1

The best p is proportional to the alpha-th power of the gain table's row (Hoelder's inequality). At
alpha = inf it names one guess. So an entropy is a falling function of the best mean score.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import sparse

from leakbound.arrays import Floats, Indices
from leakbound.measure.measure import Measure
from leakbound.measure.norms import expm1_over, is_near_shannon, vulnerability_exponent
from leakbound.model.gains.gain import GradedGain
from leakbound.model.gains.within import Windows, WithinGain
from leakbound.tables.matrices import BLOCK_CELLS, Matrix, RowLayout, as_dense

_MOST_KIND_GAINS = 4_000_000


class Scores:
    """The scores of one measure, on tables with a column for each of the target's kinds."""

    def __init__(self, measure: Measure, secrets_of_kind: sparse.csr_array) -> None:
        self.measure = measure
        self.secrets_of_kind = secrets_of_kind
        self.exponent = vulnerability_exponent(measure.alpha)
        self.is_logarithmic = measure.alpha < 1 or is_near_shannon(measure.alpha)
        """Whether f is the second form, which is never positive, and has no least value."""
        self.largest_total = float(measure.gain.totals().max())

    @property
    def most(self) -> float:
        """The largest score of any rule on any secret."""
        return 0.0 if self.is_logarithmic else self.largest_total ** (1 / self.measure.alpha)

    def least(self, least_chance: float) -> float:
        """The least score of a rule that gives every guess at least this chance."""
        if not self.is_logarithmic:
            return 0.0
        return self.largest_total * float(self.of_chances(np.array(least_chance)))

    def of_chances(self, chances: Floats) -> Floats:
        """f(p)."""
        if not self.is_logarithmic:
            return chances**self.exponent
        with np.errstate(over="ignore"):
            return expm1_over(self.exponent, np.log(chances))

    def entropy(self, score: float) -> float:
        """The entropy in bits, if this is the best mean score."""
        if is_near_shannon(self.measure.alpha):
            return self.measure.bits(score)
        vulnerability = self.measure.mass + self.exponent * score if self.is_logarithmic else score
        return self.measure.bits(math.log(vulnerability) if vulnerability > 0 else -math.inf)

    def best_total(self, weights: sparse.csr_array) -> float:
        """The score, summed over the samples, of the rule that is best for them."""
        if math.isinf(self.measure.alpha):
            return float(self.best_guesses(weights)[1].sum())
        statistic = self.measure.statistic(self._blocks(weights))
        if is_near_shannon(self.measure.alpha):
            return statistic
        with np.errstate(over="ignore"):
            norms = float(np.exp(statistic))
        if not self.is_logarithmic:
            return norms
        mass = float((weights @ (self.secrets_of_kind @ self.measure.gain.totals())).sum())
        return (norms - mass) / self.exponent

    def best_guesses(self, weights: sparse.csr_array) -> tuple[Indices, Floats]:
        """At alpha = inf, for each row the guess that gains most, and what it gains."""
        if self._windows is None:
            found = [_peaks(block) for block in self._gain_blocks(weights)]
        else:
            blocks = _sparse_blocks(weights, self._values_of_kind)
            found = [_best_windows(block, *self._windows) for block in blocks]
        guesses, gains = zip(*found, strict=True)
        return np.concatenate(guesses), np.concatenate(gains)

    def gains_of_guesses(self, weights: sparse.csr_array, guesses: Indices) -> Floats:
        """At alpha = inf, what the samples of each row gain if it has this guess."""
        gains, start = [], 0
        windows = self._windows
        blocks = self._gain_blocks(weights)
        for block in blocks if windows is None else _sparse_blocks(weights, self._values_of_kind):
            own = guesses[start : start + block.shape[0]]
            start += len(own)
            if windows is None:
                gains.append(as_dense(block[np.arange(len(own)), own]))
            else:
                starts, stops = (np.repeat(ends[own], np.diff(block.indptr)) for ends in windows)
                block.data *= (starts <= block.indices) & (block.indices < stops)
                gains.append(block.sum(axis=1))
        return np.concatenate(gains)

    def by_kind(self, by_guess: Floats) -> Floats:
        """From rows of f(p[w]), the score on each kind."""
        return np.asarray(self.measure.gain_map.backwards(by_guess) @ self.secrets_of_kind.T)

    def work_of(self, weights: sparse.csr_array) -> float:
        """The estimated nanoseconds of one pass over a table."""
        kinds, secrets = self.secrets_of_kind.shape
        entries = float(weights.nnz * max(self.secrets_of_kind.nnz / kinds, 1))
        if self._is_thin or self._windows is not None:
            return 50 * entries
        return entries + float(weights.shape[0] * secrets * self.measure.work)

    @cached_property
    def gains_of_kinds(self) -> sparse.csr_array | None:
        """The mean gain of each guess (column) on each kind (row), if those are few."""
        kinds, secrets = self.secrets_of_kind.shape
        if kinds * max(secrets, self.measure.gain.guess_count) > _MOST_KIND_GAINS:
            return None
        return sparse.csr_array(self.measure.gain_map(self.secrets_of_kind.toarray()))

    @property
    def _is_thin(self) -> bool:
        """Whether one guess wins on each secret, so that a sparse table stays sparse."""
        return not isinstance(self.measure.gain, GradedGain | WithinGain)

    def _gain_blocks(self, weights: sparse.csr_array) -> Iterator[Matrix]:
        return map(self.measure.gain_map, self._blocks(weights))

    def _blocks(self, weights: sparse.csr_array) -> Iterator[Matrix]:
        """The table over secrets, some rows at a time."""
        if self._is_thin:
            return _sparse_blocks(weights, self.secrets_of_kind)
        width = max(self.secrets_of_kind.shape[1], self.measure.gain.guess_count)
        return map(as_dense, _products(weights, self.secrets_of_kind, BLOCK_CELLS // width))

    @property
    def _windows(self) -> Windows | None:
        """Each guess's run of values, if the goal is `within` and one guess is sought."""
        gain = self.measure.gain
        is_one_guess = math.isinf(self.measure.alpha)
        return gain.windows if is_one_guess and isinstance(gain, WithinGain) else None

    @cached_property
    def _values_of_kind(self) -> sparse.csr_array:
        """For `within`, P(the sought value | kind)."""
        gain = self.measure.gain
        assert isinstance(gain, WithinGain)
        shares = self.secrets_of_kind.tocoo()
        places = (shares.row, gain.value_of_secret[shares.col])
        return sparse.csr_array((shares.data, places), shape=(shares.shape[0], gain.guess_count))


def _sparse_blocks(weights: sparse.csr_array, spread: sparse.csr_array) -> Iterator[Matrix]:
    """The product, in blocks of rows whose entries fit in the processor's cache."""
    widest = int(np.diff(weights.indptr).max()) * int(np.diff(spread.indptr).max())
    return _products(weights, spread, BLOCK_CELLS // min(widest, spread.nnz))


def _products(weights: sparse.csr_array, spread: sparse.csr_array, height: int) -> Iterator[Matrix]:
    height = max(height, 1)
    for start in range(0, weights.shape[0], height):
        yield weights[start : start + height] @ spread


def _peaks(block: Matrix) -> tuple[Indices, Floats]:
    """The place and the value of each row's largest entry."""
    if not sparse.issparse(block):
        return block.argmax(axis=1), block.max(axis=1)
    places, peaks = np.zeros(block.shape[0], dtype=np.intp), np.zeros(block.shape[0])
    values, rows = RowLayout.of(block)
    if values.size:
        filled = np.diff(block.indptr) > 0
        peaks[filled] = rows.peak(values)
        places[filled] = block.indices[_places_of_peaks(values, rows, peaks[filled])]
    return places, peaks


def _places_of_peaks(values: Floats, rows: RowLayout, peaks: Floats) -> Indices:
    """For each row of a flat array, the place of one entry that equals its peak."""
    places = np.where(values == rows.spread(peaks), np.arange(len(values)), -1)
    return np.asarray(np.maximum.reduceat(places, rows.starts))


def _best_windows(
    block: sparse.csr_array, starts: Indices, stops: Indices
) -> tuple[Indices, Floats]:
    """`_peaks` of the gain table, without making it. No row is empty.

    Take the first secret in the best window. The last window that still holds that secret ends no
    earlier, and so is as good. Hence there is only one window to try for each entry.
    """
    block.sort_indices()
    values, rows = RowLayout.of(block)
    width = block.shape[1] + 1
    row_offsets = rows.spread(np.arange(block.shape[0]) * width)
    keys = row_offsets + block.indices
    guesses = (starts.searchsorted(block.indices, "right") - 1).clip(0)
    totals = np.concatenate([[0], values.cumsum()])
    first, last = (keys.searchsorted(row_offsets + ends[guesses]) for ends in (starts, stops))
    gains = totals[last] - totals[first]
    peaks = rows.peak(gains)
    best = _places_of_peaks(gains, rows, peaks)
    # Of the windows that hold the same entries, the middle one does best on new samples.
    earliest = stops.searchsorted(block.indices[(last[best] - 1).clip(0)], "right")
    return (np.minimum(earliest, guesses[best]) + guesses[best]) // 2, peaks
