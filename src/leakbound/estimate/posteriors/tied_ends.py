"""The chance of a total, for members who all lie between two ends and who must reach them.

Count values from the lower end, so that the upper is w. Of the n others let i be at 0, j at w, and
r between. With a and b the chances of the two ends, and g the prior between them, their total y has

    Q(y) = sum over i + j + r = n of n! / (i! j! r!) a^i b^j g^{*r}(y - j w)

Each end needs a member, so the sum runs over i >= 1 unless the target is at 0, and over j >= 1
unless it is at w. The likelihood of the target's value t is Q(total - t). On a fine domain ties are
rare, and only a few terms count; the others go into the error.
"""

from __future__ import annotations

import math

import numpy as np
import scipy

from leakbound.arrays import Floats
from leakbound.estimate.posteriors.model import EPS
from leakbound.estimate.posteriors.multinomial import log_factor, log_power
from leakbound.tables.laws.fft import fft_relative_error


class Terms:
    """The terms of Q for `size` others, their prior from one end to the other, and one total.

    Attributes:
        log_factor: The logarithm of the factor that the likelihoods leave out.
    """

    def __init__(self, prior: Floats, size: int, total: int) -> None:
        self._size, self._width, self._total = size, len(prior) - 1, total
        inside = float(np.einsum("i->", prior[1:-1]))
        lower, upper = float(prior[0]), float(prior[-1]) if self._width else 0.0
        self.log_factor = float(log_power(inside + lower + upper, size))
        self._inside = prior / (inside or math.inf)
        self._inside[0] = self._inside[-1] = 0.0
        j = np.arange(size + 1)
        r = j[:, None]
        self._at_lower, self._at_upper = size - r - j, j
        i = np.maximum(self._at_lower, 0)
        logs = math.lgamma(size + 1) + log_factor(lower, i) + log_factor(upper, j)
        logs += log_factor(inside, r)
        logs[self._at_lower < 0] = -np.inf
        self._weights = np.exp(logs - self.log_factor if inside + lower + upper else logs)
        """[r, j]: the multinomial chance of such counts."""

    def likelihoods(
        self, needs_lower: bool, needs_upper: bool, negligible: float
    ) -> tuple[Floats, float]:
        """Q(total - t) for each t from 0 to w, and a bound on the error of each."""
        width, weights = self._width, self._weights
        values = np.zeros(width + 1)
        if not width:
            return values + weights.sum() * (self._total == 0), 0.0
        has_lower, has_upper = self._at_lower >= needs_lower, self._at_upper >= needs_upper
        # A term with r = 0 is a single spike, which may be all that an output has.
        counts = (weights > negligible * (weights * has_lower * has_upper).max()) & (weights > 0)
        counts[0] = weights[0] > 0
        between = np.argwhere(counts & has_lower & has_upper).tolist()
        at_ends = {0: np.argwhere(counts & has_upper), width: np.argwhere(counts & has_lower)}
        # At a single point, the last convolution is one sum of products.
        wanted = {r for r, _ in between}
        wanted |= {r - 1 for r, _ in np.vstack(list(at_ends.values())) if r not in wanted}
        most_shifts = int(np.argwhere(counts[1:])[:, 1].max(initial=0))
        powers, fft_error = self._powers(wanted, self._total - (most_shifts + 2) * width)

        for r, j in between:
            start, run = _reversed_run(powers[r], self._total - j * width, 1, width)
            values[start : start + len(run)] += weights[r, j] * run
        for value, terms in at_ends.items():
            for r, j in terms.tolist():
                rest = self._total - value - j * width
                if r in powers:
                    chance = _reversed_run(powers[r], rest, 0, 1)[1].sum()
                else:
                    start, run = _reversed_run(powers[r - 1], rest, 0, width + 1)
                    chance = np.einsum("i,i", run, self._inside[start : start + len(run)])
                values[value] += weights[r, j] * chance

        # No g^{*r} is above the peak of g. A weight is the exponential of a sum of logarithms.
        peak = float(self._inside.max())
        inexact = fft_error * weights[2:].sum(where=(has_lower | has_upper)[2:])
        rounding = 8 * EPS * (self._size + 2) * (math.log(self._size + 2) + 750) + EPS * width
        error = peak * weights.sum(where=~counts) + inexact + rounding * values.max()
        return values, float(error)

    def _powers(self, wanted: set[int], lowest: int) -> tuple[dict[int, Floats], float]:
        """The wanted g^{*r}, good from `lowest` to the total; and each cell's largest error."""
        powers = {0: np.ones(1), 1: self._inside}
        highest = max(wanted, default=0)
        if highest < 2:
            return powers, 0.0
        # What wraps round lands below `lowest`.
        reach = highest * self._width
        least_period = max(min(self._total, reach), reach - max(lowest, 0), self._width) + 1
        period = scipy.fft.next_fast_len(least_period, real=True)
        spectrum = scipy.fft.rfft(self._inside, period)
        power = spectrum.copy()
        for r in range(2, highest + 1):
            power *= spectrum
            if r in wanted:
                powers[r] = np.maximum(scipy.fft.irfft(power, period), 0)
        return powers, (highest + 1) * fft_relative_error(period) + 8 * highest * EPS


def _reversed_run(array: Floats, total: int, start: int, stop: int) -> tuple[int, Floats]:
    """The first t from `start` up to `stop` at which array[total - t] exists, and those entries."""
    start, stop = max(start, total - len(array) + 1), min(stop, total + 1)
    if start >= stop:
        return 0, array[:0]
    return start, array[total - stop + 1 : total - start + 1][::-1]
