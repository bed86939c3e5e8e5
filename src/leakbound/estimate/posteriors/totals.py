"""Totals of independent amounts: their laws, and draws of them.

An *amount* is what one member adds to a total, counted in steps from the least that any may add.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from leakbound import deadline
from leakbound.arrays import Floats, Indices, Integers, totals_by
from leakbound.estimate.posteriors.model import EPS, row_blocks
from leakbound.estimate.simulation.draws import Urn
from leakbound.tables.laws.fft import FFT_WORK, convolve_with_error

_CUT_TAIL = 1e-22
"""The mass that is cut from each end of a long law."""

_NEVER_CUT = 500
_DEVIATIONS_KEPT = 17
"""About how many standard deviations the law of a total spans, once its tails are cut."""

_MOST_COPIES_ONE_BY_ONE = 64
_MOST_CELLS_ONE_BY_ONE = 400

# A cost model in nanoseconds.
_MEMBER_WORK = 14.0
_BINOMIAL_WORK = 60.0


@dataclass(frozen=True, eq=False)
class TotalLaw:
    """The chances of the totals `first`, `first + 1`, ... Any other total counts as impossible.

    Attributes:
        error: A bound on the sum over all totals of |chance - true chance|.
        cell_error: A bound on each term of that sum.
    """

    first: int
    chances: Floats
    error: float = 0.0
    cell_error: float = 0.0

    def __add__(self, other: TotalLaw) -> TotalLaw:
        """The law of the sum of two independent totals.

        With true laws f and g, and computed ones F and G,

            F * G - f * g = (F - f) * G + f * (G - g)

        Each cell of such a term is at most the one factor's sum times the other's peak.
        """
        deadline.check()
        chances, fft_error = convolve_with_error(self.chances, other.chances)
        np.maximum(chances, 0, out=chances)
        # A direct sum of n positive products is off by under n eps of itself.
        rounding = 0.0 if fft_error else EPS * min(len(self.chances), len(other.chances))
        error = self.error + other.error + self.error * other.error
        from_self = min(self.cell_error * (1 + other.error), self.error * other.peak)
        from_other = min(other.cell_error, other.error * (self.peak + self.cell_error))
        return TotalLaw(
            self.first + other.first,
            chances,
            error + fft_error * math.sqrt(len(chances)) + rounding * (1 + error),
            from_self + from_other + fft_error + rounding * float(chances.max()),
        ).trimmed(fft_error)

    def at(self, totals: Integers) -> Floats:
        """The chance of each of these totals."""
        places = totals - self.first
        return self.chances.take(places, mode="clip") * (
            (places >= 0) & (places < len(self.chances))
        )

    @cached_property
    def peak(self) -> float:
        return float(self.chances.max())

    def trimmed(self, fft_error: float = 0.0) -> TotalLaw:
        """Without the ends that hold next to nothing, or that are far below an FFT's error."""
        if len(self.chances) <= _NEVER_CUT:
            return self
        kept = np.flatnonzero(self.chances > max(fft_error / 1000, _CUT_TAIL / len(self.chances)))
        ends = np.concatenate([self.chances[: kept[0]], self.chances[kept[-1] + 1 :]])
        return TotalLaw(
            self.first + int(kept[0]),
            self.chances[kept[0] : kept[-1] + 1],
            self.error + float(ends.sum()),
            self.cell_error + float(ends.max(initial=0.0)),
        )


NOTHING = TotalLaw(0, np.ones(1))


@dataclass(frozen=True, eq=False)
class Amounts:
    """The amounts that one member may add, in ascending order, with chances that sum to 1."""

    values: Indices
    chances: Floats
    _laws: dict[int, TotalLaw] = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, values: Integers, weights: Floats) -> Amounts:
        """From amounts in any order, which may repeat."""
        distinct, places = np.unique(values, return_inverse=True)
        chances = totals_by(places, weights)
        return cls(distinct, chances / chances.sum())

    def law(self, copies: int) -> TotalLaw:
        """The law of the total of so many members.

        Each count is always reached by the same steps, so the order of requests changes no digit.
        """
        if copies not in self._laws:
            self._laws[copies] = self._new_law(copies)
        return self._laws[copies]

    def cells(self, copies: float) -> float:
        """About how long that law is."""
        width = float(self.values[-1] - self.values[0])
        spread = _DEVIATIONS_KEPT * self._deviation * math.sqrt(copies)
        return 1 + min(copies * width, max(spread, width) + width / 2)

    def law_work(self, copies: float) -> float:
        """The estimated nanoseconds for that law, given the laws of smaller counts."""
        return 2 * FFT_WORK * self.cells(copies)

    def draw_work(self, copies: float) -> float:
        return min(copies * _MEMBER_WORK, len(self.values) * _BINOMIAL_WORK)

    def draw(self, rng: np.random.Generator, counts: Integers) -> Integers:
        """For each count, the total of so many fresh members."""
        totals = np.empty(len(counts), dtype=np.int64)
        usual = float(counts.mean())
        by_value = usual * _MEMBER_WORK > len(self.values) * _BINOMIAL_WORK
        for rows in row_blocks(len(counts), len(self.values) if by_value else math.ceil(usual)):
            if by_value:
                totals[rows] = rng.multinomial(counts[rows], self.chances) @ self.values
                continue
            ends = counts[rows].cumsum()
            running = np.zeros(ends[-1] + 1, dtype=np.int64)
            self.values.take(self._urn.draw(rng, int(ends[-1]))).cumsum(out=running[1:])
            totals[rows] = running[ends] - running[ends - counts[rows]]
        return totals

    @cached_property
    def _urn(self) -> Urn:
        return Urn(self.chances)

    @cached_property
    def _deviation(self) -> float:
        mean = self.chances @ self.values
        return math.sqrt(self.chances @ np.square(self.values - mean))

    def _new_law(self, copies: int) -> TotalLaw:
        if copies == 0:
            return NOTHING
        if copies == 1:
            chances = totals_by(self.values - self.values[0], self.chances)
            return TotalLaw(int(self.values[0]), chances).trimmed()
        is_short = len(self.law(1).chances) <= _MOST_CELLS_ONE_BY_ONE
        part = 1 if is_short and copies <= _MOST_COPIES_ONE_BY_ONE else copies // 2
        return self.law(copies - part) + self.law(part)


def law_of_all(groups: Sequence[tuple[Amounts, int]]) -> TotalLaw:
    """The law of the total of several groups, each with its number of members."""
    laws = [amounts.law(copies) for amounts, copies in groups] or [NOTHING]
    while len(laws) > 1:
        pairs = [left + right for left, right in zip(laws[::2], laws[1::2], strict=False)]
        laws = pairs + laws[2 * len(pairs) :]
    return laws[0]
