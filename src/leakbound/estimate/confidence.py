"""Confidence limits for the mean of a bounded figure, which hold at every sample size at once.

So sampling may stop whenever the range looks narrow enough. To test whether draws X >= 0 have the
mean m, bet a fraction f of one's wealth on each. After N draws the wealth is

    W(m) = product of (1 + f y),     y = X / m - 1 >= -1

At the true mean this is a fair game, so the chance that W ever reaches 1 / failure is at most
`failure` (Ville's inequality). W falls as m grows, so a mean at which it has got there is a lower
limit. Only the draws' mean and variance are needed, since

    log(1 + f y) >= f y - psi(f) y^2,     psi(f) = -log(1 - f) - f

The best f depends on the variance and on N. A fixed list of them is tried, each with an equal share
of the failure. docs/method/sampling.md has the details.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from leakbound.arrays import Floats

_BETS = np.array([15 / 16, 3 / 4, *(2.0 ** -np.arange(1, 19))])
"""The fractions f. One that is off by a factor of sqrt(2) widens a range by 6%."""

_PENALTIES = -np.log1p(-_BETS) - _BETS
"""psi(f) for each of them."""

_ROUNDING = 1e-12
"""A limit gives up this share of the numbers that it comes from, for the rounding of their sums."""


@dataclass(frozen=True)
class Moments:
    """All that the limits need to know of some draws. Those of two batches can be added.

    Attributes:
        count: The number of draws.
        mean: Their mean.
        scatter: The sum of their squared distances from that mean.
    """

    count: int = 0
    mean: float = 0.0
    scatter: float = 0.0

    @classmethod
    def of(cls, draws: ArrayLike) -> Moments:
        """The moments of an array of independent draws."""
        values = np.asarray(draws, dtype=float)
        if not values.size:
            return cls()
        mean = float(values.mean())
        return cls(values.size, mean, float(np.square(values - mean).sum()))

    @classmethod
    def of_hits(cls, hits: int, count: int) -> Moments:
        """The moments of `count` draws, of which `hits` are 1 and the others 0."""
        return cls(count, hits / count, hits * (count - hits) / count) if count else cls()

    def __add__(self, other: Moments) -> Moments:
        if not (self.count and other.count):
            return self if self.count else other
        count = self.count + other.count
        gap, share = other.mean - self.mean, other.count / count
        between = gap * gap * self.count * share
        return Moments(count, self.mean + gap * share, self.scatter + other.scatter + between)

    def __neg__(self) -> Moments:
        return Moments(self.count, -self.mean, self.scatter)


def lower_limit(moments: Moments, least: float, failure: float) -> float:
    """A number that the true mean is not below, if no draw can be below `least`.

    The chance that this is wrong at any sample size, however many are tried, is at most `failure`.
    The limit also holds for the mean of any figure that is, draw by draw, at least the one given.
    """
    return float(lower_limits(moments.count, moments.mean, moments.scatter, least, failure))


def lower_limits(
    count: int, means: ArrayLike, scatters: ArrayLike, least: ArrayLike, failure: float
) -> Floats:
    """`lower_limit` for many figures of the same draws, each with this failure.

    Shift the draws by `least`, and let r be their variance over their squared mean. The bound on
    log W reaches log(bets / failure) at m = mean / (1 + d), where d is the smaller root of

        f d - psi(f) (r (1 + d)^2 + d^2) = log(bets / failure) / N
    """
    means, least = np.asarray(means, dtype=float), np.asarray(least, dtype=float)
    if not count:
        return np.asarray(least + np.zeros_like(means))
    # Where the height is 0 or no bet wins, what is computed is not used.
    with np.errstate(all="ignore"):
        height = means - least - _ROUNDING * (np.abs(means) + np.abs(least))
        deviation = np.sqrt(np.divide(scatters, count))
        # Draws that are all above `least` have r < N, whatever rounding suggests.
        relative_variance = np.minimum(deviation / height, math.sqrt(count))[..., None] ** 2
        needed = math.log(len(_BETS) / failure) / count
        square = _PENALTIES * (1 + relative_variance)
        linear = _BETS - 2 * _PENALTIES * relative_variance
        constant = _PENALTIES * relative_variance + needed
        discriminant = linear * linear - 4 * square * constant
        wins = (linear > 0) & (discriminant > 0)
        roots = np.where(wins, 2 * constant / (linear + np.sqrt(discriminant)), np.inf)
        return np.where(height > 0, least + height / (1 + roots.min(axis=-1)), least)


def upper_limit(moments: Moments, most: float, failure: float) -> float:
    """A number that the true mean is not above, if no draw can be above `most`.

    It allows for a value of `most` that is too rare to have been drawn: even if all N draws are
    equal, it lies about log(20 / failure) / N of the way from them to `most`.
    """
    return -lower_limit(-moments, -most, failure)


def mean_range(moments: Moments, least: float, most: float, failure: float) -> tuple[float, float]:
    """Both limits, each with half of the failure."""
    return lower_limit(moments, least, failure / 2), upper_limit(moments, most, failure / 2)


def draws_for(width: float, deviation: float, span: float, failure: float) -> float:
    """About how many draws make `mean_range` so narrow. This is for planning, and proves nothing.

    `deviation` is the draws' standard deviation, and `span` the distance from `least` to `most`.
    """
    needed = math.log(2 * len(_BETS) / failure)
    return needed * (8 * (deviation / width) ** 2 + 2 * span / width)
