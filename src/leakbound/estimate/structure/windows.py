"""Where a sum of independent terms is likely to lie, and the law of a count within that window.

Bernstein's inequality: if no term is more than b from its mean, and the sum has the variance v,
then the sum is t or more above its mean with probability at most exp(-t^2 / (2 v + 2 b t / 3)).
The same holds below the mean, and for a Poisson count with b = 1.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from leakbound.arrays import Floats, Indices

_EPS = float(np.finfo(float).eps)
_ROUNDINGS_PER_COUNT = 4
_SPARE_ROUNDINGS = 16


def reach(variance: Any, largest_step: Any, tail: float) -> Any:
    """The t at which Bernstein's bound equals `tail`, for numbers or for arrays."""
    log_odds = -math.log(tail)
    third = largest_step * log_odds / 3
    return third + np.sqrt(third**2 + 2 * log_odds * variance)


class CountLaw(NamedTuple):
    """The chances of consecutive counts, scaled to total 1. Under `tail` lies beyond each end."""

    counts: Indices
    chances: Floats


def poisson_law(mean: float, tail: float) -> CountLaw:
    counts = _likely_counts(mean, tail)
    return _from_ratios(counts, mean / counts[1:])


def binomial_law(trials: int, chance: float, tail: float) -> CountLaw:
    if chance >= 1:
        return CountLaw(np.array([trials]), np.ones(1))
    counts = _likely_counts(trials * chance, tail)
    counts = counts[counts <= trials]
    return _from_ratios(counts, (trials + 1 - counts[1:]) / counts[1:] * (chance / (1 - chance)))


def rounding_of_law(length: int) -> float:
    """The relative error of any sum of terms that are weighed by a law of so many counts."""
    return _EPS * (_ROUNDINGS_PER_COUNT * length + _SPARE_ROUNDINGS)


def _likely_counts(mean: float, tail: float) -> Indices:
    distance = reach(mean, 1, tail)
    return np.arange(max(math.floor(mean - distance), 0), math.ceil(mean + distance) + 1)


def _from_ratios(counts: Indices, ratios: Floats) -> CountLaw:
    """From each chance over the one before, multiplied out from the mode.

    Each step adds a few roundings. Logarithms of factorials would lose eight digits at 10^7.
    """
    mode = int(np.count_nonzero(ratios > 1))
    below = np.cumprod(1 / ratios[:mode][::-1])[::-1]
    chances = np.concatenate([below, [1.0], np.cumprod(ratios[mode:])])
    return CountLaw(counts, chances / chances.sum())
