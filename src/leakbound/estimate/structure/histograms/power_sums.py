"""A histogram's vulnerability at a finite order, where no guess couples buckets.

With c[k] the alpha-norm of r[k, :] and s = 1 / alpha, the shared buckets give

    V = E X^s / n,        X = sum over k of (c[k] h[k])^alpha

Scale X to the mean 1, and let L(u) = E exp(-u X). For s below 2, other than 1,

    E X^s = 1 + (integral over u > 0 of (L(u) - exp(-u)) u^(-s) du / u) / Gamma(-s)

L is a coefficient of a product of Poisson series, as in `largest_count`. Without it, the variance
of X still gives limits. "Other orders" in docs/method/structure.md has the proofs.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from leakbound.arrays import Floats, Indices
from leakbound.estimate.bracket import Span
from leakbound.estimate.structure.histograms.histogram import Histogram, rounded
from leakbound.estimate.structure.histograms.largest_count import distinct_buckets
from leakbound.estimate.structure.windows import (
    binomial_law,
    poisson_law,
    reach,
    rounding_of_law,
)
from leakbound.measure.norms import log_norms, log_sum_exp
from leakbound.tables.laws.fft import fft_relative_error
from leakbound.tables.matrices import RowLayout

_HIGHEST_ORDER = 8
_TAIL_OF_MOMENTS = 1e-200
"""Up to that order, this cannot show in a moment of order 2 alpha of 10^7 members."""
_TAIL = 1e-25

_STEP = 1 / 3
_ERROR_OF_THE_RULE = 2e-13
"""With that step in log u, the trapezoid rule's error for one value x of X, over x^s."""
_NEGLIGIBLE = 1e-12
"""The nodes begin and end where the integrand is sure to be below this."""
_NODES_AT_ONCE = 16
_MOST_NODES = 400

_ROUNDING_OF_WEIGHTS = 2e-12
"""The relative error of a weight that went through logarithms of up to 4,000."""

_LEAST_PRECISE_ORDER = 0.9

_MOST_WORK_WHILE_PLANNING = 3e9
_USUAL_NODES = 64
_BUCKET_WORK = 2e5
_COUNT_WORK = 3000
_CELL_WORK = 25


@dataclass(frozen=True, eq=False)
class PowerSums:
    """Limits on log V for one histogram."""

    histogram: Histogram
    alpha: float

    @classmethod
    def of(cls, histogram: Histogram, alpha: float) -> PowerSums | None:
        """None if the formulas do not apply."""
        if alpha > _HIGHEST_ORDER or alpha == 1 or not histogram.has_small_gain_table:
            return None
        is_usable = histogram.ratios.nnz and not histogram.couples_buckets
        return cls(histogram, alpha) if is_usable else None

    @property
    def work_of_moments(self) -> float:
        shares = self._buckets[1]
        spreads = float(np.sqrt(self.histogram.size * shares).sum())
        return _BUCKET_WORK * len(shares) + _COUNT_WORK * spreads

    @property
    def work_of_integral(self) -> float:
        each = _USUAL_NODES * (_CELL_WORK * self._period + _BUCKET_WORK / _NODES_AT_ONCE)
        return self.work_of_moments + each * (len(self._buckets[1]) + 1)

    @property
    def integral_is_precise(self) -> bool:
        """It magnifies rounding at a low order, and if rare buckets of great weight spread X."""
        is_quick = self.work_of_moments <= _MOST_WORK_WHILE_PLANNING
        return self.alpha >= _LEAST_PRECISE_ORDER and is_quick and self._moments[1] <= 0

    def by_moments(self) -> Span:
        """E X^s lies between 1 and (1 + Var X)^(s - 1), if s is at most 2."""
        power = 1 / self.alpha
        by_hoelder = (power - 1) * np.logaddexp(0, self._moments[1]) if power <= 2 else math.inf
        return self._log_vulnerability(*sorted([0.0, float(by_hoelder)]))

    def by_integral(self) -> Span:
        """For alpha above 1 / 2. Nothing is learnt if X is all but constant, or wildly spread."""
        log_variance = self._moments[1]
        if not math.log(_NEGLIGIBLE) < log_variance < -math.log(_NEGLIGIBLE):
            return Span()
        ends = 1 + np.array(self._integral(math.exp(log_variance))) / math.gamma(-1 / self.alpha)
        low, high = (math.log(end) if end > 0 else -math.inf for end in sorted(ends))
        return self._log_vulnerability(low, high)

    def _log_vulnerability(self, low: float, high: float) -> Span:
        """From limits on log E X^s, for the scaled X."""
        values, rows = RowLayout.of(self.histogram.foreign_gains)
        of_foreign = log_sum_exp(log_norms(values, rows, self.alpha)) if values.size else -math.inf
        scale = self._moments[0] / self.alpha - math.log(self.histogram.size)
        ends = np.logaddexp([scale + low, scale + high], of_foreign)
        return Span(*ends.tolist()).widened(self._rounding_of_mean / self.alpha)

    @cached_property
    def _buckets(self) -> tuple[Floats, Floats, Indices]:
        """For each distinct bucket: log c^alpha, its share, and how many there are."""
        ratios = self.histogram.ratios.copy()
        ratios.data = rounded(ratios.data)
        log_weights = np.full(len(ratios.indptr) - 1, -math.inf)
        has_gain = np.diff(ratios.indptr) > 0
        log_weights[has_gain] = self.alpha * log_norms(*RowLayout.of(ratios), self.alpha)
        shares = self.histogram.shares[self.histogram.is_shared]
        pairs, copies = distinct_buckets(log_weights, shares)
        return pairs[:, 0], pairs[:, 1], copies

    @cached_property
    def _moments(self) -> tuple[float, float]:
        """log E X, and a bound on the log of the variance of the scaled X.

        The counts are negatively associated, so that variance is at most the sum of its terms'.
        """
        log_weights, shares, copies = self._buckets
        moments = np.array([self._power_moments(share) for share in shares])
        with np.errstate(divide="ignore"):
            log_means, log_variances = np.log(moments.T * copies)
        log_mean = log_sum_exp(log_weights + log_means)
        return log_mean, log_sum_exp(2 * log_weights + log_variances) - 2 * log_mean

    def _power_moments(self, share: float) -> tuple[float, float]:
        """The mean and the variance of h^alpha, for one bucket."""
        counts, chances = binomial_law(self.histogram.size, share, _TAIL_OF_MOMENTS)
        powers = counts.astype(float) ** self.alpha
        mean = float(chances @ powers)
        return mean, float(chances @ (powers - mean) ** 2)

    @property
    def _rounding_of_mean(self) -> float:
        longest = 2 * math.ceil(reach(self.histogram.size, 1, _TAIL_OF_MOMENTS))
        return rounding_of_law(longest) + _ROUNDING_OF_WEIGHTS

    def _integral(self, variance: float) -> tuple[float, float]:
        """Limits on the integral. L(u) - exp(-u) lies between 0 and u^2 Var X / 2, and L falls."""
        power = 1 / self.alpha
        first = math.sqrt(2 * _NEGLIGIBLE / variance)
        low, high = 0.0, variance / 2 * first ** (2 - power) / (2 - power)
        for start in range(0, _MOST_NODES, _NODES_AT_ONCE):
            nodes = first * np.exp(_STEP * np.arange(start, start + _NODES_AT_ONCE))
            transform, errors = self._laplace_transform(nodes)
            excess, ceiling = transform - np.exp(-nodes), nodes**2 * variance / 2
            weights = _STEP * nodes**-power
            low += float(weights @ (excess - errors).clip(0, ceiling))
            high += float(weights @ (excess + errors).clip(0, ceiling))
            if transform[-1] * weights[-1] < _NEGLIGIBLE:
                break
        high += float(transform[-1] + errors[-1]) * nodes[-1] ** -power / power
        of_rule = _ERROR_OF_THE_RULE * (2 + variance)
        return low - of_rule, high + of_rule

    @cached_property
    def _period(self) -> int:
        """The total of the Poisson counts is this far from n only within the tail."""
        from scipy import fft

        distance = 2 * math.ceil(reach(self.histogram.size, 1, _TAIL)) + 3
        return int(fft.next_fast_len(distance, real=True))

    def _laplace_transform(self, nodes: Floats) -> tuple[Floats, Floats]:
        """L at each node, and a bound on its error, as in `tables.laws.fourier`."""
        from scipy import fft

        size, period = self.histogram.size, self._period
        product = np.ones((len(nodes), period // 2 + 1), dtype=complex)
        size_of_product = np.ones(product.shape)
        relative_error = np.full(product.shape, fft_relative_error(period))
        for log_weight, share, copies in zip(*self._buckets, strict=True):
            counts, chances = poisson_law(size * share, _TAIL)
            terms = math.exp(min(log_weight - self._moments[0], 300)) * counts ** float(self.alpha)
            series = np.zeros((len(nodes), period))
            series[:, counts % period] = chances * np.exp(-np.outer(nodes, terms))
            spectrum = fft.rfft(series)
            error = fft_relative_error(period) + rounding_of_law(len(counts))
            sizes = np.abs(spectrum) + error
            product *= spectrum**copies
            size_of_product *= sizes**copies
            relative_error += copies * error / sizes
        counts, chances = poisson_law(size, _TAIL)
        chance_of_size = chances[size - counts[0]]
        rounding = 2 * (size_of_product * relative_error).sum(axis=1) / period
        errors = (rounding + 8 * _TAIL * (len(self.histogram.shares) + 1)) / chance_of_size
        # If X is scaled by 1 + e, L moves by under e. So it does with the chance of the size.
        errors += 2 * self._rounding_of_mean
        return fft.irfft(product, period)[:, size % period] / chance_of_size, errors
