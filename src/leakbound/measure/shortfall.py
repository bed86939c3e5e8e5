"""How far the entropy can move when the mass that a table lacks is put back.

An inexact table never overstates, so the true statistic lies to one side of the stored one. This
module bounds how far. "From lacking mass to bits" in docs/method/error-bounds.md has the proofs.
In the formulas,

    d    is the truncated mass, which may lie anywhere
    c    is the sum of the cell errors of all rows; a cell lacks at most its error times the prior
    W    is the number of guesses
    G    is the largest sum of the gains of all guesses, for one secret
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from leakbound.measure.measure import Measure
from leakbound.measure.norms import is_near_shannon, vulnerability_exponent
from leakbound.units import Bits

# For 1 / 1.1 <= alpha < 1, the proof gives (100 / 9) W^1.11 d^0.9. These round it up.
_BELOW_ONE_FACTOR = 13
_BELOW_ONE_GUESS_POWER = 1.12
_BELOW_ONE_MASS_POWER = 0.9


@dataclass(frozen=True)
class Interval:
    """Bounds on an entropy."""

    low: Bits
    high: Bits

    @property
    def middle(self) -> Bits:
        return Bits((self.low + self.high) / 2)

    @property
    def width(self) -> Bits:
        return Bits(self.high - self.low)

    @property
    def error(self) -> Bits:
        """The farthest that the truth can be from the middle."""
        return Bits(self.width / 2)


def covering_interval(
    statistics: Sequence[float], measure: Measure, truncated_mass: float, cell_errors: float = 0.0
) -> Interval:
    """Bounds on the true entropy, if the stored table's statistic lies between `statistics`.

    `truncated_mass` is d and `cell_errors` is c. Below alpha = 1, c must be 0.
    """
    values = list(statistics)
    if truncated_mass or cell_errors:
        values += [_farthest_statistic(one, measure, truncated_mass, cell_errors) for one in values]
    entropies = [measure.bits(value) for value in values]
    return Interval(min(entropies), max(entropies))


def _farthest_statistic(
    value: float, measure: Measure, truncated_mass: float, cell_errors: float
) -> float:
    """The farthest that the true statistic can be from the stored one, which is `value`."""
    alpha = measure.alpha
    if is_near_shannon(alpha):
        if alpha < 1:
            return value - _fall_just_below_one(measure, truncated_mass)
        return value - _fall_from_one_on(measure, truncated_mass + cell_errors)
    if alpha < 1:
        # true V^alpha <= V^alpha + W d^alpha
        log_growth = alpha * math.log(truncated_mass) + math.log(measure.gain.guess_count)
        return float(np.logaddexp(alpha * value, log_growth) / alpha)
    # true V <= V + d G^(1 / alpha) + c (the prior's V)
    of_truncation = truncated_mass * _largest_total(measure) ** (1 / alpha)
    prior_vulnerability = 2 ** (-vulnerability_exponent(alpha) * measure.prior_entropy)
    return math.log(math.exp(value) + of_truncation + cell_errors * prior_vulnerability)


def _fall_from_one_on(measure: Measure, shortfall: float) -> float:
    """For 1 <= alpha <= 1 / 0.9, with A = (d + c) G, the statistic falls by at most

    alpha A (log(W (mass + A) / A) + 1)
    """
    added = shortfall * _largest_total(measure)
    log_ratio = math.log(measure.gain.guess_count * (measure.mass + added) / added)
    return measure.alpha * added * (log_ratio + 1)


def _fall_just_below_one(measure: Measure, truncated_mass: float) -> float:
    """For 1 / 1.1 <= alpha < 1, the statistic falls by at most 13 W^1.12 d^0.9."""
    of_guesses = measure.gain.guess_count**_BELOW_ONE_GUESS_POWER
    return float(_BELOW_ONE_FACTOR * of_guesses * truncated_mass**_BELOW_ONE_MASS_POWER)


def _largest_total(measure: Measure) -> float:
    """G."""
    return float(measure.gain.totals().max())
