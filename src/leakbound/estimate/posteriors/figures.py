"""The figures of one output's posterior, whose means over all outputs are the answer.

With x[w] the expected gain of the guess w under the posterior, and s = (alpha - 1) / alpha:

    guess chance     max of x
    vulnerability    |x|_alpha, as a share of the most that it can be
    or, near 1       (|x|_alpha - sum(x)) / s, which is minus the Shannon entropy at alpha = 1

A computed posterior is within some distance d of the true one, in total variation. So each figure
comes as a lower and an upper value. docs/method/sampling.md derives how far apart they must be.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from leakbound.arrays import Floats
from leakbound.estimate.bracket import ROUNDING
from leakbound.estimate.posteriors.model import log_of
from leakbound.measure.measure import Measure
from leakbound.measure.norms import (
    excesses,
    expm1_over,
    is_near_shannon,
    log_norms,
    vulnerability_exponent,
)
from leakbound.tables.matrices import RowLayout

LEAST_ALPHA = 0.01
"""Below this order, the shares of the largest possible norm underflow and say nothing."""


@dataclass(frozen=True, eq=False)
class EntropyFigure:
    """The figure whose mean gives the entropy of a finite order."""

    measure: Measure

    @cached_property
    def span(self) -> tuple[float, float]:
        """The least and the most that it can be, for any posterior."""
        if not is_near_shannon(self._alpha):
            return 0.0, 1.0
        exponent = vulnerability_exponent(self._alpha)
        widest = expm1_over(exponent, np.array(-math.log(self._guesses)))
        return self._total * float(widest) * (1 + ROUNDING) - ROUNDING, 0.0

    def limits(self, gains: Floats, distances: Floats) -> tuple[Floats, Floats]:
        """Its lower and upper value, for rows x whose posteriors are off by these distances."""
        if is_near_shannon(self._alpha):
            values = excesses(gains, RowLayout(), self._alpha)
            margins = self._margins_near_shannon(distances)
            low, high = values - margins, values + margins
        else:
            shares = np.exp(log_norms(gains, RowLayout(), self._alpha) - self._log_largest_norm)
            # A change of the posterior takes at most d * (the largest norm) from x, and adds as
            # much. Above order 1 norms are subadditive, and below it their alpha-th powers are.
            power = min(self._alpha, 1.0)
            powers, margins = shares**power, distances**power
            low = np.maximum(powers - margins, 0) ** (1 / power)
            high = (powers + margins) ** (1 / power)
        return np.clip(low, *self.span), np.clip(high, *self.span)

    def bits(self, mean: float) -> float:
        """The entropy, if this is the figure's mean."""
        if is_near_shannon(self._alpha):
            return self.measure.bits(mean)
        return self.measure.bits(float(log_of(np.array(mean))) + self._log_largest_norm)

    @property
    def _alpha(self) -> float:
        return self.measure.alpha

    @property
    def _guesses(self) -> int:
        return self.measure.gain.guess_count

    @cached_property
    def _total(self) -> float:
        """The most that sum(x) can be."""
        return float(self.measure.gain.totals().max())

    @cached_property
    def _log_largest_norm(self) -> float:
        """Above order 1, no entry of x passes 1. Below, an even spread has the largest norm."""
        order, total = self._alpha, self._total
        if order >= 1:
            return math.log(total) / (order if total > 1 else 1) + ROUNDING
        return math.log(total) + (1 / order - 1) * math.log(self._guesses) + ROUNDING

    def _margins_near_shannon(self, distances: Floats) -> Floats:
        """Adding the mass e to x lowers the figure by at most

            e (1 - (z^(alpha - 1) - 1) / (alpha - 1)),     z = e / (guesses * B)

        where B is at least the norm of x. It never raises it.
        """
        masses = distances * self._total
        log_bound = max(self._log_largest_norm, math.log(self._total))
        log_shares = np.log(masses / self._guesses) - log_bound
        return masses * (1 - expm1_over(self._alpha - 1, log_shares))
