"""By how much several runs tell less than the exact output, in one measure.

With s = (alpha - 1) / alpha, give a row x of the gain table the figure

    f(x) = |x|_alpha / s,        or near alpha = 1, (|x|_alpha - sum(x)) / s

It is convex at every order, and its sum over the rows settles the entropy. Let x[o] be the gains
under the posterior of the exact output o. An observation that leaves the chance q[o] to each has

    gap = sum over o of q[o] f(x[o]) - f(sum over o of q[o] x[o]) >= 0

The sum of f under repeats is that of the exact table, less the mean gap.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from scipy import sparse

from leakbound.arrays import Floats
from leakbound.estimate.bracket import ROUNDING
from leakbound.measure.measure import Measure
from leakbound.measure.norms import (
    excesses,
    expm1_over,
    is_near_shannon,
    log_norms,
    vulnerability_exponent,
)
from leakbound.measure.shortfall import Interval, covering_interval
from leakbound.noise.repeats.run import OneRun, power, rows_of_entries, with_entries
from leakbound.tables.matrices import Matrix, RowLayout, as_dense, row_sums, stored_cells

LEAST_DENSE_SHARE = 1 / 40
"""Gains that fill this share of their table are mixed more quickly as a dense array."""


class MeasureGap:
    """The gap of one run's table in one measure. `output_chances` holds each P(o), all positive."""

    def __init__(self, run: OneRun, output_chances: Floats, measure: Measure) -> None:
        self.measure = measure
        self._run = run
        self._output_chances = output_chances
        self._exponent = vulnerability_exponent(measure.alpha)
        gains = measure.gain_map(run.joint)
        if stored_cells(gains) >= LEAST_DENSE_SHARE * math.prod(gains.shape):
            self.gains = as_dense(gains) / output_chances[:, None]
        else:
            self.gains = with_entries(gains, gains.data / output_chances[rows_of_entries(gains)])
        self._figures = self._figures_of(self.gains)
        self._norms = self._exponent * self._figures
        if is_near_shannon(measure.alpha):
            self._norms += row_sums(self.gains)

    def at(self, posteriors: Matrix) -> Floats:
        """The gap of some observations, from a row q for each."""
        gaps = posteriors @ self._figures - self._figures_of(posteriors @ self.gains)
        return np.asarray(np.maximum(gaps, 0))

    @cached_property
    def most(self) -> Floats:
        """For each output, the largest gap of any observation that it can give.

        With R - 1 rivals, that is at most (1 - R^-s) / s times the largest norm among all R.
        """
        rivals = self._run.overlaps
        largest = with_entries(rivals, self._norms[rivals.indices]).max(axis=1).toarray()
        factors = -expm1_over(self._exponent, -np.log1p(np.diff(rivals.indptr)))
        return np.asarray(factors * np.maximum(largest, self._norms) * (1 + ROUNDING))

    def chernoff_bound(self, repeats: int) -> float:
        """A bound on the mean gap. With a[o] = P(o) |x[o]|_alpha and k = min(alpha, 1/2), it is

        c * sum over rivals o, r of a[o]^k a[r]^(1 - k) (sum over v of C[v, o]^k C[v, r]^(1 - k))^n
        """
        run, alpha = self._run, self.measure.alpha
        share = min(alpha, 0.5)
        coefficients = run.by_rivals(share, 1 - share)
        if not coefficients.nnz:
            return 0.0
        factor = 0.5 if math.isinf(alpha) else 1.0
        if alpha < 0.5:
            rivals = int(np.diff(coefficients.indptr).max())
            factor = ((rivals + 1) ** (1 / alpha) - 1) / (rivals * -self._exponent)
        powers = with_entries(coefficients, power(coefficients.data * (1 + run.rounding), repeats))
        norms = self._output_chances * self._norms
        return factor * float(norms**share @ (powers @ norms ** (1 - share)))

    def of_one_run(self) -> float:
        """The mean gap after a single run, which more runs can only lower."""
        channel = self._run.channel
        joint = with_entries(channel, channel.data * self._output_chances[channel.indices])
        return float(self.at(joint).sum())

    def entropy(self, least_gap: float, most_gap: float) -> Interval:
        """The entropy under repeats, if the mean gap lies between these."""
        exact = float(self._output_chances @ self._figures)
        sums = [exact - least_gap, exact - most_gap]
        if not is_near_shannon(self.measure.alpha):
            vulnerabilities = (self._exponent * value for value in sums)
            sums = [math.log(one) if one > 0 else -math.inf for one in vulnerabilities]
        return covering_interval(sums, self.measure, self._run.truncated_mass)

    def _figures_of(self, gains: Matrix) -> Floats:
        """f of each row."""
        alpha = self.measure.alpha
        values, layout = RowLayout.of(gains)
        figures = np.zeros(gains.shape[0])
        if not values.size:
            return figures
        filled = np.diff(gains.indptr) > 0 if sparse.issparse(gains) else slice(None)
        if is_near_shannon(alpha):
            figures[filled] = excesses(values, layout, alpha)
        elif math.isinf(alpha):
            figures[filled] = layout.peak(values)
        else:
            figures[filled] = np.exp(log_norms(values, layout, alpha)) / self._exponent
        return figures
