"""From the likelihoods of the target's kinds to the expected gain of each guess.

    weight of a secret  =  the sum over its rows of prior * P(output | the row's kind)
    gain of a guess     =  the sum over secrets of g(guess, secret) * weight

Secrets that every guess treats alike share one *place*, and impossible ones have none.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import sparse

from leakbound.arrays import Floats, Indices
from leakbound.estimate.posteriors.cells import Cells
from leakbound.estimate.posteriors.windows import GuessWindows
from leakbound.model.gains.gain import Gain, GradedGain, PropertyGain
from leakbound.model.gains.within import WithinGain
from leakbound.tables.matrices import Matrix, as_dense

_MOST_KINDS_FOR_A_MATRIX = 400
_MOST_MATRIX_CELLS = 10_000_000
"""Up to these sizes, one product with a dense matrix is the quickest way from kinds to guesses."""


class Guesses:
    """The gains of all guesses, for likelihoods whose columns are the kinds from `first` on."""

    def __init__(self, cells: Cells, kind_of_row: Indices) -> None:
        gain = cells.measure.gain
        secrets = cells.tallies.secret_of_row[cells.target_rows]
        labels, places = _ranks(_labels(gain)[secrets])
        self._kinds = int(kind_of_row.max()) + 1
        self._guess_count = gain.guess_count
        self._chances = cells.target_chances
        self._kind_of_row = kind_of_row
        self._place_of_row = places
        self._secret_of_row = secrets
        sought = gain.secrets.sought_value
        self._sought_of_row = secrets if sought is None else sought[secrets]
        self._is_one_to_one = np.array_equal(kind_of_row, np.arange(len(places))) and (
            np.array_equal(places, kind_of_row)
        )
        self._graded = gain.matrix.T[labels] if isinstance(gain, GradedGain) else None
        self._windows = None
        if isinstance(gain, WithinGain):
            starts, stops = gain.windows
            self._windows = GuessWindows(labels.searchsorted(starts), labels.searchsorted(stops))

    @cached_property
    def least_sure_gain(self) -> float:
        """The least that attackers who know the secret gain."""
        return 1.0 if self._graded is None else float(self._graded.max(axis=1).min())

    def best(self, likelihoods: Floats, first: int) -> tuple[Floats, Floats]:
        """The weight of each row, and its largest gain."""
        kinds = slice(first, first + likelihoods.shape[1])
        if self._has_matrix:
            # With the rows along the last axis, the maximum is taken for many of them at once.
            gains = self._matrix_of_contenders[kinds].T @ likelihoods.T
            return gains[0].copy(), gains[1:].max(axis=0)
        if self._maximal_windows is not None and self._is_one_to_one:
            return self._maximal_windows.best(likelihoods, self._chances[kinds], first)
        weights, first = self._weights(likelihoods, first)
        if self._maximal_windows is not None:
            return self._maximal_windows.best(weights, np.ones(weights.shape[1]), first)
        return weights.sum(axis=1), self._gains(weights, first, None).max(axis=1)

    def all(self, likelihoods: Floats, first: int) -> Floats:
        """The gains in each row. Guesses that gain nothing may be left out."""
        if self._has_matrix:
            return likelihoods @ self._matrix[first : first + likelihoods.shape[1]]
        return self._gains(*self._weights(likelihoods, first), self._windows)

    def by_secret(self, likelihoods: Floats, first: int) -> Floats:
        """The weights of the secrets, up to the last that is possible."""
        return np.asarray(likelihoods @ self._to_secrets[first : first + likelihoods.shape[1]])

    def heaviest_value(self, likelihoods: Floats, first: int) -> Floats:
        """The largest weight in each row of any one value of what the attackers seek."""
        kinds = slice(first, first + likelihoods.shape[1])
        if self._peak_of_kind is None:
            return np.asarray((likelihoods @ self._to_sought[kinds]).max(axis=1))
        return np.asarray((likelihoods * self._peak_of_kind[kinds]).max(axis=1))

    @property
    def width(self) -> int:
        """About how many numbers each row takes on its way."""
        return max(self._kinds, self._guess_count)

    def _weights(self, likelihoods: Floats, first: int) -> tuple[Floats, int]:
        """The weights of a run of places, and the first of those."""
        kinds = slice(first, first + likelihoods.shape[1])
        if self._is_one_to_one:
            return likelihoods * self._chances[kinds], first
        spread = self._to_places if likelihoods.shape[1] == self._kinds else self._to_places[kinds]
        return np.ascontiguousarray(likelihoods @ spread), 0

    def _gains(self, weights: Floats, first: int, windows: GuessWindows | None) -> Floats:
        if self._graded is not None:
            return np.asarray(weights @ self._graded[first : first + weights.shape[1]])
        return weights if windows is None else windows.sums(weights, first)

    @cached_property
    def _maximal_windows(self) -> GuessWindows | None:
        return self._windows and self._windows.maximal()

    @cached_property
    def _to_places(self) -> Matrix:
        return sparse.csr_array((self._chances, (self._kind_of_row, self._place_of_row)))

    @cached_property
    def _to_secrets(self) -> Matrix:
        return sparse.csr_array((self._chances, (self._kind_of_row, self._secret_of_row)))

    @cached_property
    def _to_sought(self) -> Matrix:
        return sparse.csr_array((self._chances, (self._kind_of_row, self._sought_of_row)))

    @cached_property
    def _peak_of_kind(self) -> Floats | None:
        """The prior of each kind's likeliest row. None if some sought value has several rows."""
        if np.bincount(self._sought_of_row).max() > 1:
            return None
        peaks = np.zeros(self._kinds)
        np.maximum.at(peaks, self._kind_of_row, self._chances)
        return peaks

    @property
    def _has_matrix(self) -> bool:
        if self._is_one_to_one and self._windows is None:
            return False
        cells = self._kinds * max(self._guess_count, len(self._chances))
        return self._kinds <= _MOST_KINDS_FOR_A_MATRIX and cells <= _MOST_MATRIX_CELLS

    @cached_property
    def _matrix(self) -> Floats:
        """What a likelihood of 1 for each kind (row) adds to the gain of each guess (column)."""
        return self._gains(as_dense(self._to_places), 0, self._windows)

    @cached_property
    def _matrix_of_contenders(self) -> Floats:
        """Each kind's prior, and that matrix without the guesses that never beat a neighbour."""
        matrix = self._gains(as_dense(self._to_places), 0, self._maximal_windows)
        rises = (matrix[:, :-1] <= matrix[:, 1:]).all(axis=0)
        falls = (matrix[:, :-1] >= matrix[:, 1:]).all(axis=0) & ~rises
        contenders = matrix[:, ~(np.append(rises, False) | np.insert(falls, 0, False))]
        return np.column_stack([self._to_places.sum(axis=1), contenders])


def _labels(gain: Gain) -> Indices:
    """For each secret, a number that settles what each guess gains on it."""
    if isinstance(gain, PropertyGain):
        return gain.right_guess
    if isinstance(gain, WithinGain):
        return gain.value_of_secret
    return np.arange(len(gain.secrets))


def _ranks(labels: Indices) -> tuple[Indices, Indices]:
    """The distinct labels in ascending order, and where each label stands among those."""
    is_used = np.bincount(labels) > 0
    return np.flatnonzero(is_used), (is_used.cumsum() - 1)[labels]
