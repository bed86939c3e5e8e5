"""The order statistics of independent draws, each from one of a few laws.

Let C(v) count the draws that are at most v. Ranks start at 0, so

    sorted(draws)[r] <= v    exactly when    C(v) >= r + 1

The n draws from a law with distribution function F add Binomial(n, F(v)) to C(v). The binomials of
all laws but the one with the most draws are convolved. That one enters through its tail, which
takes the same time for any n:

    P(Binomial(n, p) >= k) = I_p(k, n - k + 1)       (the regularised incomplete beta function)

See "Order statistics" in docs/method/tables.md.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from leakbound import deadline
from leakbound.arrays import Floats, Indices, Integers, totals_by
from leakbound.tables.laws.law import Law, Points
from leakbound.tables.laws.sums import alike_merged

# A difference of two tails that is below this share of them has lost four digits.
_ILL_CONDITIONED_SHARE = 1e-4

_BETAS_BETWEEN_CHECKS = 100_000

# Gauss-Legendre quadrature on [-1, 1]. Eight points are exact up to degree 15, which is 16 draws.
_QUADRATURE_POINTS, _QUADRATURE_WEIGHTS = np.polynomial.legendre.leggauss(8)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Binomial:
    """For each of several thresholds, how many of the draws from one law are at most it.

    Both chances are kept, since 1 - p has no digits left where p is near 1.
    """

    at_most: Floats
    above: Floats
    draws: int

    def chance_of(self, counts: Integers) -> Floats:
        """P(count), with a row for each threshold and a column for each of these counts."""
        from scipy.special import gammaln, xlogy

        deadline.check()
        n = self.draws
        k = np.clip(counts, 0, n)
        total = self.at_most + self.above
        p = (self.at_most / total)[:, None]
        q = (self.above / total)[:, None]
        log_ways = gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)
        return np.where(k == counts, np.exp(log_ways + xlogy(k, p) + xlogy(n - k, q)), 0.0)

    def tails(self, counts: Integers) -> tuple[Floats, Floats]:
        """P(at least the count) and P(less than the count), each to its own full precision."""
        n = self.draws
        k = np.clip(counts, 1, n)
        at_least = _incomplete_beta(k, n - k + 1, self.at_most)
        less = _incomplete_beta(n - k + 1, k, self.above)
        is_sure = counts < 1
        at_least[:, is_sure] = 1
        less[:, is_sure] = 0
        is_impossible = counts > n
        at_least[:, is_impossible] = 0
        less[:, is_impossible] = 1
        return at_least, less


class _Count:
    """For each of several thresholds, how many of all the draws are at most it."""

    def __init__(self, binomials: Sequence[_Binomial]) -> None:
        """The binomial with the most draws should come last."""
        *smaller, self._largest = binomials
        self._others = np.ones((len(self._largest.at_most), 1))
        for binomial in smaller:
            law = binomial.chance_of(np.arange(binomial.draws + 1))
            self._others = _convolve_rows(self._others, law)

    def chance_of(self, count: int) -> Floats:
        """P(C = count) = sum_j P(the others give j) P(the largest gives count - j)."""
        return self._average(self._largest.chance_of(self._still_needed(count)))

    def tails(self, count: int) -> tuple[Floats, Floats]:
        """P(C >= count) and P(C < count)."""
        at_least, less = self._largest.tails(self._still_needed(count))
        return self._average(at_least), self._average(less)

    def _still_needed(self, count: int) -> Integers:
        return count - np.arange(self._others.shape[1])

    def _average(self, by_count_of_others: Floats) -> Floats:
        return np.asarray((self._others * by_count_of_others).sum(axis=1))


@dataclass(frozen=True, eq=False)
class IndependentDraws:
    """Some number of independent draws from each of several laws of one variable.

    An inexact law is scaled to a total of 1 first, which may overstate it. So the chances that
    come from here must be multiplied by `retained_mass` before they enter a law or a table.
    """

    parts: Sequence[tuple[Law, int]]
    """Each law, and the number of draws from it."""

    floor: float = 0.0
    """The least probability that an event is given if it is possible."""

    @property
    def size(self) -> int:
        return sum(draws for _, draws in self.parts)

    @property
    def retained_mass(self) -> float:
        """A factor by which the chance of any event becomes a lower bound on its true chance.

        If law i lacks at most d_i, the true law is at least 1 - d_i times the scaled one. The draws
        are independent, so for n_i draws from each the factor is the product of (1 - d_i)^n_i.
        """
        return math.exp(self._log_retained_mass)

    @property
    def truncated_mass(self) -> float:
        """1 - `retained_mass`, with its digits kept."""
        return abs(math.expm1(self._log_retained_mass))

    @property
    def _log_retained_mass(self) -> float:
        return sum(draws * math.log1p(-law.shortfall) for law, draws in self.parts)

    @cached_property
    def values(self) -> Integers:
        """Every value that a draw can take, ascending."""
        return np.unique(np.concatenate([law.columns[0] for law, _ in self._distinct_laws]))

    def chance_of_count(self, count: int) -> Floats:
        """P(C(v) = count), first for a v below all of `values` and then for each of them."""
        fewest, most = self._possible_counts
        is_possible = (fewest <= count) & (count <= most)
        return self._with_floor(self._count.chance_of(count), is_possible)

    def chance_of_rank(self, rank: int) -> Floats:
        """P(sorted(draws)[rank] = v) for each of `values`. A rank out of range gives zeros."""
        if not 0 <= rank < self.size:
            return np.zeros(len(self.values))
        # With X the order statistic and u the value before v, subtract the smaller pair of
        #     P(X = v) = P(X <= v) - P(X <= u) = P(X > u) - P(X > v).
        at_most, above = self._count.tails(rank + 1)
        lower_tail = at_most[1:]
        upper_tail = above[:-1]
        mass = np.where(lower_tail < upper_tail, np.diff(at_most), -np.diff(above))
        smaller_tail = np.minimum(lower_tail, upper_tail)
        ill_conditioned = np.flatnonzero(mass < _ILL_CONDITIONED_SHARE * smaller_tail)
        if ill_conditioned.size:
            mass[ill_conditioned] = self._integrate_density(rank, ill_conditioned)
        fewest, most = self._possible_counts
        is_possible = (fewest[:-1] <= rank) & (rank < most[1:])
        return self._with_floor(mass, is_possible)

    def _integrate_density(self, rank: int, places: Indices) -> Floats:
        """`chance_of_rank` at some places of `values`, without a subtraction.

        Break ties by adding a uniform number in [0, 1) to each draw. The draw of this rank is at
        v + s if some draw is there, and exactly `rank` of the others are below it:

            P(X = v) = integral over s in [0, 1] of
                       sum_i n_i p_i(v) P(rank of the draws, less one from law i, are below v + s)
        """
        total = np.zeros(len(places))
        masses = [mass[places] for mass in self._masses]
        for s, weight in zip((_QUADRATURE_POINTS + 1) / 2, _QUADRATURE_WEIGHTS / 2, strict=True):
            binomials = [
                _Binomial(
                    at_most=binomial.at_most[places] + s * mass,
                    above=binomial.above[places + 1] + (1 - s) * mass,
                    draws=binomial.draws,
                )
                for binomial, mass in zip(self._binomials, masses, strict=True)
            ]
            for i, binomial in enumerate(binomials):
                others = list(binomials)
                others[i] = replace(binomial, draws=binomial.draws - 1)
                total += weight * binomial.draws * masses[i] * _Count(others).chance_of(rank)
        return total

    def _with_floor(self, chances: Floats, is_possible: Integers) -> Floats:
        return np.asarray(np.maximum(chances, np.where(is_possible, self.floor, 0.0)))

    @cached_property
    def _distinct_laws(self) -> list[tuple[Points, int]]:
        """The parts with equal laws merged, in ascending order of their draws."""
        merged = [(law.points(), draws) for law, draws in alike_merged(self.parts)]
        return sorted(merged, key=lambda part: part[1])

    @cached_property
    def _masses(self) -> list[Floats]:
        """For each distinct law, its probability at each of `values`."""
        masses = []
        for law, _ in self._distinct_laws:
            places = np.searchsorted(self.values, law.columns[0])
            masses.append(totals_by(places, law.mass / law.mass.sum(), len(self.values)))
        return masses

    @cached_property
    def _binomials(self) -> list[_Binomial]:
        """The thresholds are a point below all of `values`, and then each of them."""
        return [
            _Binomial(
                at_most=np.append(0, mass.cumsum()),
                above=np.append(mass[::-1].cumsum()[::-1], 0),
                draws=draws,
            )
            for mass, (_, draws) in zip(self._masses, self._distinct_laws, strict=True)
        ]

    @cached_property
    def _count(self) -> _Count:
        return _Count(self._binomials)

    @cached_property
    def _possible_counts(self) -> tuple[Integers, Integers]:
        """The fewest and the most draws that can be at most each threshold."""
        fewest = [np.where(one.above == 0, one.draws, 0) for one in self._binomials]
        most = [np.where(one.at_most > 0, one.draws, 0) for one in self._binomials]
        return np.sum(fewest, axis=0), np.sum(most, axis=0)


def _incomplete_beta(a: Integers, b: Integers, chances: Floats) -> Floats:
    """I_p(a, b), with a row for each chance p and a column for each pair a, b."""
    from scipy.special import betainc

    height = max(1, _BETAS_BETWEEN_CHECKS // len(a))
    rows = []
    for start in range(0, len(chances), height):
        deadline.check()
        rows.append(betainc(a, b, np.minimum(chances[start : start + height, None], 1)))
    return np.concatenate(rows)


def _convolve_rows(left: Floats, right: Floats) -> Floats:
    """Each row of one matrix convolved with the same row of the other."""
    narrow, wide = sorted((left, right), key=np.size)
    result = np.zeros((len(wide), narrow.shape[1] + wide.shape[1] - 1))
    for offset, column in enumerate(narrow.T):
        deadline.check()
        result[:, offset : offset + wide.shape[1]] += column[:, None] * wide
    return result
