"""From the samples that gave an output to ranges for its figures.

A sample is a weight for each of the target's kinds: 1 for the kind that was drawn, or its share if
every member of a like group may serve as the target. Each *figure*, which is the probability of a
value or the chance of a guess, is linear in those weights and lies from 0 to 1. All figures share
the failure equally.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import sparse

from leakbound.arrays import Floats
from leakbound.estimate.confidence import Moments, lower_limits, mean_range
from leakbound.estimate.simulation.source import SampleSource
from leakbound.measure.measure import Measure
from leakbound.studies.posterior.outcomes import beliefs_in_ranges
from leakbound.studies.posterior.result import Belief, Outcome
from leakbound.tables.matrices import Matrix, as_dense
from leakbound.views.ranges import Ends

# The shares of the failure. The rest covers the two assumptions of `FigureMap.extremes`.
_SHARE_OF_THE_OUTPUT = 0.09
_SHARE_OF_THE_VALUES = 0.45
_SHARE_OF_THE_GUESSES = 0.45

_LOG_NEGLIGIBLE = math.log(1e-22)
"""Among all the samples that can be drawn, a chance this small comes up with one in 1e10."""

# Past these sizes, variances are not computed but limited by mean (1 - mean).
_MOST_KINDS = 1500
_MOST_COEFFICIENTS = 10_000_000

_MOST_WAITING_SAMPLES = 1024
_MOST_FIGURES_AT_ONCE = 20_000
_ROUNDING = 1e-12

# A cost model in nanoseconds.
_SAMPLE_WORK = 30.0
_PRODUCT_WORK = 0.04
_LIMIT_WORK = 600.0


class FigureMap:
    """How the values' probabilities and the guesses' chances follow from the kinds' weights."""

    def __init__(self, measure: Measure, source: SampleSource) -> None:
        self.measure, self.pool = measure, source.pool
        self.secrets_of_kind = source.secrets_of_kind
        self.kinds, secrets = source.secrets_of_kind.shape
        coefficients = self.kinds * (secrets + measure.gain.guess_count)
        self.has_variances = self.kinds <= _MOST_KINDS and coefficients <= _MOST_COEFFICIENTS
        self.values_of_kind = self.gains_of_kind = None
        if self.has_variances:
            by_secret = as_dense(source.secrets_of_kind)
            self.values_of_kind = as_dense(measure.by_sought_value(by_secret))
            self.gains_of_kind = as_dense(measure.gain_map(by_secret))

    def extremes(self, of_kind: Floats, log_scale: float) -> tuple[Floats, Floats]:
        """The least and the most that each figure (column) is in any sample.

        If the target is just like a group, a figure is its mean over n independent members. By
        Bernstein's inequality it is, but for a chance of 2 exp(-K), no further from its prior than

            sqrt(2 K variance / n) + 2 K span / (3 n)

        The output multiplies that chance by at most 1 / P(output), and P(output) is exp(log_scale)
        times the share of samples that is kept. If that share is negligible, none is kept at all.
        """
        is_possible = self.secrets_of_kind.sum(axis=1) > 0
        least, most = of_kind[is_possible].min(axis=0), of_kind[is_possible].max(axis=0)
        if not (self.pool and self._is_like_its_group):
            return least, most
        prior = self.pool.chances @ of_kind
        variance = self.pool.chances @ np.square(of_kind - prior)
        rate = (-2 * _LOG_NEGLIGIBLE - log_scale) / (self.pool.group.members + 1)
        radius = np.sqrt(2 * rate * variance) + 2 * rate * (most - least) / 3 + _ROUNDING
        return np.maximum(least, prior - radius), np.minimum(most, prior + radius)

    @property
    def _is_like_its_group(self) -> bool:
        pool = self.pool
        if not (pool and pool.group.is_counted and pool.kind_in_group[pool.chances > 0].min() >= 0):
            return False
        in_group = np.where(pool.kind_in_group >= 0, pool.group.urn.chances[pool.kind_in_group], 0)
        return np.allclose(pool.chances, in_group, rtol=_ROUNDING / 10, atol=0)


class Matches:
    """The samples that were kept for one output.

    Args:
        log_scale: The logarithm of P(output), over the share of the tries that is kept.
        log_scale_of_inputs: The same for the cells that bear on the targets.
    """

    def __init__(
        self, figures: FigureMap, failure: float, log_scale: float, log_scale_of_inputs: float
    ) -> None:
        self._figures, self._failure = figures, failure
        self._log_scale, self._log_scale_of_inputs = log_scale, log_scale_of_inputs
        self.tries = self.count = 0
        self._totals = np.zeros(figures.kinds)
        self._products = np.zeros((figures.kinds,) * 2 if figures.has_variances else 0)
        self._waiting: list[Floats] = []

    @property
    def work(self) -> float:
        """The estimated nanoseconds for each sample that is kept."""
        is_dense = self._figures.pool and self._figures.pool.is_dense
        return _SAMPLE_WORK + (_PRODUCT_WORK * self._products.size if is_dense else 0)

    @property
    def look_work(self) -> float:
        """Those for `guess_chance`."""
        guesses = self._figures.measure.gain.guess_count
        return guesses * (_LIMIT_WORK + _PRODUCT_WORK * self._products.size)

    def add(self, weights: Matrix, tries: int) -> None:
        """`weights` has a column for each sample that was kept, of so many tries."""
        self.tries += tries
        if not weights.shape[1]:
            return
        self.count += weights.shape[1]
        self._totals += np.asarray(weights.sum(axis=1)).ravel()
        if self._figures.has_variances and sparse.issparse(weights):
            products = sparse.coo_array(weights @ weights.T)
            np.add.at(self._products, (products.row, products.col), products.data)
        elif self._figures.has_variances:
            self._waiting.append(as_dense(weights))
            if sum(each.shape[1] for each in self._waiting) >= _MOST_WAITING_SAMPLES:
                self._add_waiting()

    def guess_chance(self) -> Ends:
        """A range for the chance of the best guess."""
        lows, highs = self._guess_limits()
        return float(lows.max()), float(highs.max())

    def outcome(self, output: Any) -> Outcome:
        """The guess that it names has the highest low end, so its chance is in the range too."""
        measure = self._figures.measure
        lows, highs = self._guess_limits()
        by_secret = self._by_secret if self.count else measure.gain.secrets.chances[None, :]
        best = np.lexsort((-as_dense(measure.gain_map(by_secret))[0], -lows))[0]
        kept = Moments.of_hits(self.count, self.tries)
        low, high = mean_range(kept, 0.0, 1.0, _SHARE_OF_THE_OUTPUT * self._failure)
        scale = math.exp(self._log_scale)
        probability = min(low * scale, 1.0), min(high * scale, 1.0)
        values_seen = np.count_nonzero(measure.by_sought_value(self._by_secret))
        return Outcome(
            output=output,
            probability=probability[1],
            best_guess=measure.gain.guess(int(best)),
            guess_chance=float(highs.max()),
            is_exposure=False if values_seen > 1 else None,
            probability_range=probability,
            guess_chance_range=(float(lows.max()), float(highs.max())),
        )

    def beliefs(self) -> tuple[Belief, ...]:
        measure = self._figures.measure
        means = as_dense(measure.by_sought_value(self._by_secret))[0]
        lows, highs = self._limits(means, self._figures.values_of_kind, _SHARE_OF_THE_VALUES)
        # The probabilities sum to 1, so none is more than the others leave.
        highs = np.minimum(highs, 1 - lows.sum() + lows + _ROUNDING).clip(min=lows)
        return beliefs_in_ranges(lows, highs, measure)

    @property
    def _by_secret(self) -> Floats:
        """The mean of the samples, as one row over the secrets."""
        return np.asarray(self._totals / max(self.count, 1) @ self._figures.secrets_of_kind)[None]

    def _guess_limits(self) -> tuple[Floats, Floats]:
        means = as_dense(self._figures.measure.gain_map(self._by_secret))[0]
        return self._limits(means, self._figures.gains_of_kind, _SHARE_OF_THE_GUESSES)

    def _limits(self, means: Floats, of_kind: Floats | None, share: float) -> tuple[Floats, Floats]:
        """The low and the high ends for the figures with these means."""
        means = means.clip(0, 1)
        least, most, squares = np.zeros(len(means)), np.ones(len(means)), self.count * means
        if of_kind is not None and self.count:
            self._add_waiting()
            least, most = self._figures.extremes(of_kind, self._log_scale_of_inputs)
            squares = np.einsum("kf,kf->f", self._products @ of_kind, of_kind)
        scatters = np.maximum(squares - self.count * means**2, 0) + _ROUNDING * squares
        failure = share * self._failure / (2 * len(means))
        lows, highs = np.empty((2, len(means)))
        for start in range(0, len(means), _MOST_FIGURES_AT_ONCE):
            own = slice(start, start + _MOST_FIGURES_AT_ONCE)
            lows[own] = lower_limits(self.count, means[own], scatters[own], least[own], failure)
            highs[own] = -lower_limits(self.count, -means[own], scatters[own], -most[own], failure)
        return (lows * (1 - _ROUNDING)).clip(0, 1), (highs * (1 + _ROUNDING)).clip(0, 1) + 0.0

    def _add_waiting(self) -> None:
        """One large product is far quicker than many small ones."""
        if self._waiting:
            weights = np.hstack(self._waiting)
            self._products += weights @ weights.T
            self._waiting = []
