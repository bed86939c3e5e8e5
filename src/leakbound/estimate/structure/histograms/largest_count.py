"""The mean of X = max over k of c[k] h[k], for multinomial counts h and scores c.

    E X = integral over x > 0 of P(X > x)

The counts are independent Poisson counts, given that their total is n. So P(X > x) is the n-th
coefficient of D = (the product of their series) - (the same with each cut off at c[k] h[k] <= x),
over the n-th coefficient of the whole product. A few Fourier coefficients of D give it, and each is
a step function of x. "The chance of a right guess" in docs/method/structure.md bounds the errors.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from leakbound import deadline
from leakbound.arrays import Floats, Indices
from leakbound.estimate.structure.windows import binomial_law, poisson_law, reach, rounding_of_law
from leakbound.tables.laws.characteristic import Complexes

_TAIL = 1e-25
_RARE = 1e-9
"""Where counts pass x this rarely, the chance that any does is as good as the sum of theirs."""

# The share of E X that the frequencies which are left out may change. With three or four buckets
# the coefficients fall slowly, and past so many frequencies the looser aim is taken.
_AIMED_ERROR = 1e-9
_LOOSER_AIM = 1e-7
_FEW_FREQUENCIES = 256

_CANDIDATES = 48
"""How many choices of the highest frequency are weighed."""

_ENTRIES_AT_ONCE = 1 << 20
_ENTRY_WORK = 25
_BUCKET_WORK = 1e5


class _Bucket(NamedTuple):
    """Buckets that are alike, with the Poisson law of the count of each."""

    score: float
    share: float
    copies: int
    counts: Indices
    chances: Floats

    @property
    def levels(self) -> Floats:
        return np.asarray(self.score * self.counts)


@dataclass(frozen=True)
class _SeriesProduct:
    """Fourier coefficients of the product of some buckets' series."""

    whole: Complexes
    starts: Indices
    """The thresholds from which each row of `cut` holds."""

    cut: Complexes
    """D: the part in which some level passes the threshold."""

    def __mul__(self, other: _SeriesProduct) -> _SeriesProduct:
        starts = np.union1d(self.starts, other.starts)
        own, theirs = self._cut_at(starts), other._cut_at(starts)
        return _SeriesProduct(
            self.whole * other.whole, starts, own * other.whole + (self.whole - own) * theirs
        )

    def _cut_at(self, starts: Indices) -> Complexes:
        if len(starts) == len(self.starts):
            return self.cut
        return self.cut[np.searchsorted(self.starts, starts, "right") - 1]


def distinct_buckets(scores: Floats, shares: Floats) -> tuple[Floats, Indices]:
    """The distinct pairs of a score and a share, and how often each occurs."""
    return np.unique(np.column_stack([scores, shares]), axis=0, return_counts=True)


@dataclass(frozen=True, eq=False)
class LargestCount:
    """E X for `size` members who are in each bucket with these shares. Some score is positive."""

    scores: Floats
    shares: Floats
    size: int

    def limits(self) -> tuple[float, float]:
        """A lower and an upper limit on E X."""
        thresholds, passing = self._thresholds
        floor, widths = thresholds[0], np.diff(thresholds)
        chances = self._chances_of_passing() if len(widths) else np.zeros(0)
        errors = self._errors(passing[:-1])
        beyond, overlap = self._beyond(thresholds[-1])
        low = floor * (1 - _TAIL) + widths @ (chances - errors).clip(0, 1) + beyond * (1 - overlap)
        high = floor + widths @ (chances + errors).clip(0, 1) + beyond
        return float(low), float(high)

    @property
    def work(self) -> float:
        thresholds, _ = self._thresholds
        counts = sum(len(bucket.counts) for bucket in self._buckets)
        merges = 2 * sum(bucket.copies.bit_length() for bucket in self._buckets)
        steps = min(len(thresholds) * merges, counts * (1 + 2 * math.log2(merges)))
        chunks = math.ceil((self._highest_frequency + 1) / self._chunk)
        entries = (counts + steps) * (self._highest_frequency + 1)
        return _ENTRY_WORK * entries + _BUCKET_WORK * len(self._buckets) * (chunks + 1)

    # Which thresholds matter

    @cached_property
    def _all_buckets(self) -> list[_Bucket]:
        pairs, copies = distinct_buckets(self.scores, self.shares)
        return [
            self._bucket(score, share, count)
            for (score, share), count in zip(pairs.tolist(), copies.tolist(), strict=True)
        ]

    def _bucket(self, score: float, share: float, copies: int) -> _Bucket:
        deadline.check_in_a_try()
        return _Bucket(score, share, copies, *poisson_law(self.size * share, _TAIL))

    @cached_property
    def _chance_of_size(self) -> float:
        """The chance that the Poisson counts add up to n."""
        counts, chances = poisson_law(self.size, _TAIL)
        return float(chances[self.size - counts[0]])

    @cached_property
    def _thresholds(self) -> tuple[Floats, Floats]:
        """The levels at which P(X > x) may change, and S: how many Poisson counts pass each.

        X is below the first with a chance under the tail, and passes the last only rarely.
        """
        buckets = self._all_buckets
        levels, places = np.unique(np.concatenate([b.levels for b in buckets]), return_inverse=True)
        mass = np.bincount(places, np.concatenate([b.copies * b.chances for b in buckets]))
        passing = np.append(mass[:0:-1].cumsum()[::-1], 0.0)
        # P(X <= x) is at most exp(-S) over the chance of the size.
        crowded = int(np.sum(passing > 1 - math.log(_TAIL * self._chance_of_size)))
        first = max(crowded, int(np.searchsorted(levels, max(b.levels[0] for b in buckets))))
        last = max(first, int(np.count_nonzero(passing > _RARE)))
        return levels[first : last + 1], passing[first : last + 1]

    @cached_property
    def _buckets(self) -> list[_Bucket]:
        """The buckets, with those that pass no threshold as one."""
        floor = self._thresholds[0][0]
        binding = [bucket for bucket in self._all_buckets if bucket.levels[-1] > floor]
        idle = [one.copies * one.share for one in self._all_buckets if one.levels[-1] <= floor]
        return [*binding, self._bucket(0.0, math.fsum(idle), 1)] if idle else binding

    def _beyond(self, ceiling: float) -> tuple[float, float]:
        """The sum of the E max(c h - ceiling, 0), and the most of it that X may fall short by.

        Counts are negatively correlated, so if S pass on average, some does with at least
        S - S^2 / 2.
        """
        excess = passing = 0.0
        for bucket in self._buckets:
            counts, chances = binomial_law(self.size, bucket.share, _TAIL)
            above = bucket.score * counts - ceiling
            excess += bucket.copies * float(chances @ above.clip(min=0))
            passing += bucket.copies * float(chances @ (above > 0))
        return excess, min(passing / 2, 1.0)

    # Which frequencies matter

    @cached_property
    def _period(self) -> int:
        """N, which is odd. The total is n + N or more, or n - N or less, only within the tail."""
        return math.ceil(float(reach(self.size, 1, _TAIL))) | 1

    @cached_property
    def _left_out(self) -> tuple[Indices, Floats, Floats]:
        """Choices of the highest frequency, and for each two bounds on what the rest may add.

        The first is on a chance itself, and the second on its ratio to S.
        """
        half = self._period // 2
        choices = np.unique(np.geomspace(1, half, _CANDIDATES).round().astype(np.intp))
        sines = np.sin(math.pi * choices / self._period)
        floor = self._thresholds[0][0]
        log_product, log_least = np.zeros((2, len(choices)))
        for bucket in self._buckets:
            deadline.check_in_a_try()
            # Two bounds on a coefficient of the series, whole or cut. Both fall with the frequency.
            as_unimodal = bucket.chances.max() / sines
            as_poisson = np.exp(-2 * self.size * bucket.share * sines**2) + 4 * _TAIL
            as_poisson += bucket.chances[bucket.levels > floor].sum()
            logs = np.log(np.minimum(as_unimodal, as_poisson).clip(max=1))
            log_product += bucket.copies * logs
            log_least = np.minimum(log_least, logs)
        # Each frequency stands for itself and its conjugate.
        weights = np.diff(choices, append=half) * 2 / (self._period * self._chance_of_size)
        absolute, relative = 2 * np.exp(log_product), np.exp(log_product - log_least)
        return choices, _sums_from(weights * absolute), _sums_from(weights * relative)

    @cached_property
    def _choice(self) -> int:
        """The first choice of `_left_out` that is precise enough. The last leaves nothing out."""
        thresholds, passing = self._thresholds
        widths, passing = np.diff(thresholds), passing[:-1]
        rough_mean = thresholds[0] + widths @ passing.clip(max=1)
        frequencies, absolute, relative = self._left_out
        aims = np.where(frequencies < _FEW_FREQUENCIES, _AIMED_ERROR, _LOOSER_AIM)
        return next(
            choice
            for choice, aim in enumerate(aims)
            if widths @ np.minimum(absolute[choice], relative[choice] * passing) <= aim * rough_mean
        )

    @property
    def _highest_frequency(self) -> int:
        return int(self._left_out[0][self._choice])

    def _errors(self, passing: Floats) -> Floats:
        """A bound on the error of each P(X > x): from frequencies, rounding and cut tails."""
        _, absolute, relative = self._left_out
        left_out = np.minimum(absolute[self._choice], relative[self._choice] * passing)
        frequencies = 2 * self._highest_frequency + 1
        of_buckets = sum(one.copies * rounding_of_law(len(one.counts)) for one in self._buckets)
        # The Fourier sum and the chance of the size are rounded too.
        rounding = (2 * of_buckets + 3 * rounding_of_law(self._period)) * frequencies / self._period
        tails = 8 * _TAIL * (len(self.shares) + 1)
        return np.asarray(
            left_out + (rounding * passing.clip(max=1) + tails) / self._chance_of_size
        )

    # The Fourier sum

    @property
    def _chunk(self) -> int:
        """How many frequencies are taken at once."""
        longest = max(len(self._thresholds[0]), *(len(bucket.counts) for bucket in self._buckets))
        return max(4, _ENTRIES_AT_ONCE // longest)

    @cached_property
    def _roots(self) -> Complexes:
        return np.exp(2j * math.pi * np.arange(self._period) / self._period)

    def _chances_of_passing(self) -> Floats:
        """P(X > x) for each threshold but the last."""
        count = len(self._thresholds[0]) - 1
        total = np.zeros(count)
        every = np.arange(self._highest_frequency + 1)
        for frequencies in np.split(every, every[self._chunk :: self._chunk]):
            product = self._product(self._buckets, frequencies)
            turns = self._roots[-self.size * frequencies % self._period]
            sums = (product.cut @ (np.where(frequencies > 0, 2, 1) * turns)).real
            total += np.repeat(sums, np.diff(product.starts, append=count))
        return total / (self._period * self._chance_of_size)

    def _product(self, buckets: Sequence[_Bucket], frequencies: Indices) -> _SeriesProduct:
        """Halves are multiplied last, so that most products have few steps."""
        if len(buckets) > 1:
            half = len(buckets) // 2
            left, right = buckets[:half], buckets[half:]
            return self._product(left, frequencies) * self._product(right, frequencies)
        (bucket,) = buckets
        power = series = self._series(bucket, frequencies)
        for digit in f"{bucket.copies:b}"[1:]:
            power = power * power * series if digit == "1" else power * power
        return power

    def _series(self, bucket: _Bucket, frequencies: Indices) -> _SeriesProduct:
        thresholds, levels = self._thresholds[0], bucket.levels
        terms = self._roots[np.outer(bucket.counts, frequencies) % self._period]
        terms *= bucket.chances[:, None]
        tails = np.vstack([_sums_from(terms), np.zeros(len(frequencies))])
        inside = levels[(levels > thresholds[0]) & (levels < thresholds[-1])]
        starts = np.append(0, np.searchsorted(thresholds, inside))
        return _SeriesProduct(
            tails[0], starts, tails[np.searchsorted(levels, thresholds[starts], "right")]
        )


def _sums_from(terms: NDArray[Any]) -> NDArray[Any]:
    """For each row, the sum of it and all later rows."""
    return terms[::-1].cumsum(axis=0)[::-1]
