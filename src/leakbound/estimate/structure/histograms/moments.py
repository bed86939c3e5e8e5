"""The cautious limit on a histogram's vulnerability V, from moments, for any order and gain.

With Y[w] = sum over k of r[k, w] h[k] / n, the shared buckets give V = E |Y|_alpha. For X >= 0 and
rho = E X^2 / (E X)^2, the inequalities of Jensen and Hoelder put E X^s between

    (E X)^s      and      (E X)^s rho^(s - 1)        for 0 < s <= 2

Everything here is a logarithm, since powers overflow. docs/method/structure.md has the proofs.
"""

import math

import numpy as np

from leakbound.arrays import Floats
from leakbound.estimate.structure.histograms.histogram import Histogram
from leakbound.measure.norms import log_sum_exp
from leakbound.tables.matrices import as_dense

_LARGEST_RATIOS = (2.0, 30.0, math.inf)
"""Buckets with a ratio past one of these are given away, since they would swamp the moments."""
_TILTS = 2.0 ** np.arange(-6, 4.5, 0.5)
"""Multiples of the tilt that would be best if every Y[w] were normal."""
_LARGEST_EXPONENT = 600.0

_PASS_WORK = 60


def log_limit_work(histogram: Histogram) -> float:
    secrets, guesses = len(histogram.measure.gain.secrets), histogram.measure.gain.guess_count
    return len(_LARGEST_RATIOS) * len(_TILTS) * _PASS_WORK * (secrets + guesses)


def log_limit(histogram: Histogram, alpha: float) -> float:
    """log V at its most revealing: an upper limit above alpha = 1, and a lower one below it."""
    ratios = np.full(len(histogram.shares), math.inf)
    np.divide(histogram.target_shares, histogram.shares, out=ratios, where=histogram.is_shared)
    choices = {(ratios < largest).tobytes(): ratios < largest for largest in _LARGEST_RATIOS}
    found = [
        _MomentLimits(histogram, np.where(kept, ratios, 0)).log_limit(alpha)
        for kept in choices.values()
    ]
    return min(found) if alpha > 1 else max(found)


class _MomentLimits:
    """The histogram of attackers who are told the secret if it is in a bucket of ratio 0."""

    def __init__(self, histogram: Histogram, ratios: Floats) -> None:
        self.histogram = histogram
        self.size = histogram.size
        self.is_kept = ratios > 0
        self.ratios = np.where(self.is_kept, ratios, 1)
        """For each bucket, the target's share over that of the others."""

    def _mean(self, values: Floats) -> Floats:
        """For each guess, a bound on the mean of f(r[k, w]) for one member, from f(ratios[k]).

        f must be convex with f(0) = 0. For r[k, w] is `ratios[k]` times a mean gain in [0, 1].
        """
        weights = np.where(self.is_kept, values / self.ratios, 0) @ self.histogram.joint
        return as_dense(self.histogram.measure.gain_map(weights[None, :])).ravel()

    def log_limit(self, alpha: float) -> float:
        told = (~self.is_kept).astype(float) @ self.histogram.joint
        totals = self.histogram.measure.gain.totals()
        is_told = (told > 0) & (totals > 0)
        of_told = log_sum_exp(np.log(told[is_told]) + np.log(totals[is_told]) / alpha)
        means = self._mean(self.ratios)
        if not means.any():
            return of_told
        if alpha <= 2:
            of_kept = self._by_two_moments(means, alpha)
        else:
            of_kept = self._by_tilting(means, alpha)
        return float(np.logaddexp(of_kept, of_told))

    def _by_two_moments(self, means: Floats, alpha: float) -> float:
        """V is on one side of (sum over w of E Y[w]^alpha)^(1 / alpha)."""
        squares, means = self._mean(self.ratios**2)[means > 0], means[means > 0]
        # E Y^2 = mean^2 (1 - 1 / n) + squares / n
        log_means = np.log(means)
        log_rho = np.logaddexp(
            math.log1p(-1 / self.size),
            np.log(np.maximum(squares, np.finfo(float).tiny) / self.size) - 2 * log_means,
        )
        return log_sum_exp(alpha * log_means + (alpha - 1) * log_rho) / alpha

    def _by_tilting(self, means: Floats, alpha: float) -> float:
        """From K[w] = log E exp(t Y[w]), for any t > 0:

        E max Y <= log(sum exp(K)) / t,        E Y^alpha <= (alpha / (e t))^alpha exp(K)
        """
        if math.isinf(alpha):
            variance = self._mean(self.ratios**2).max() / self.size
            usual_tilt = math.sqrt(2 * math.log(len(means) + 1) / max(variance, 1e-200))
        else:
            usual_tilt = alpha / means.max()
        largest_tilt = _LARGEST_EXPONENT * self.size / self.ratios[self.is_kept].max()
        tilts = np.unique(np.minimum(usual_tilt * _TILTS, largest_tilt))
        best_by_guess, best = np.full(np.count_nonzero(means), math.inf), math.inf
        for tilt in tilts:
            growth = np.expm1(tilt / self.size * np.where(self.is_kept, self.ratios, 0))
            cumulants = self.size * np.log1p(self._mean(growth)[means > 0])
            if math.isinf(alpha):
                best = min(best, log_sum_exp(cumulants) / tilt)
            else:
                log_factor = alpha * (math.log(alpha / tilt) - 1)
                np.minimum(best_by_guess, log_factor + cumulants, out=best_by_guess)
        if math.isinf(alpha):
            return math.log(best) if best > 0 else math.inf
        return log_sum_exp(best_by_guess) / alpha
