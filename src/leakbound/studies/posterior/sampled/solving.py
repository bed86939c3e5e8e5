"""A table of the ways in which a few members can bring some sums into the preimage.

Let F0(s) be the weight of the point s of the preimage. Each member that is taken in gives

    F'(r) = sum over its kinds k of p(k) F(r + a(k))

So F(r) is the likelihood of the output if all the other members add up to r. Those are drawn, and
kept with the chance F(r) / max F. The members in the table are then drawn one by one, last first,
each kind with its share of the sum above. That gives exact draws from the posterior, and keeps more
of them the flatter F is.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from leakbound.arrays import MACHINE_BITS, Floats, Indices, Integers

_MOST_ENTRIES_OF_A_MEMBER = 4_500_000


class _Level(NamedTuple):
    """The terms of F' for one member, sorted by their point r.

    Attributes:
        bounds: The terms of the point number i are those from `bounds[i]` up to `bounds[i + 1]`.
        running: Before each term, the total of the earlier ones, each as a share of its F'(r).
        earlier: For each term, the number of the point r + a(k) in the table before.
    """

    summand: int
    bounds: Indices
    running: Floats
    kinds: Indices
    earlier: Indices


@dataclass(eq=False)
class SolvingTable:
    """F, as a share of its greatest value.

    Attributes:
        points: A column for each point at which it is positive, in lexicographic order.
        log_peak: The logarithm of the greatest value.
        longest: The most that the members outside the table add along each axis.
        entries: How many terms have been written.
        levels: One for each member that was taken in.
    """

    points: Integers
    shares: Floats
    log_peak: float
    longest: Integers
    entries: int = 0
    levels: list[_Level] = field(default_factory=list)

    @classmethod
    def of(cls, points: Integers, weights: Floats, longest: Integers) -> SolvingTable | None:
        """The table without any member. None if its points are too far apart to be numbered."""
        if not _can_be_numbered(np.ptp(points, axis=1)):
            return None
        order = np.lexsort(points[::-1])
        peak = float(weights.max())
        return cls(points[:, order], weights[order] / peak, math.log(peak), longest)

    def has_room_for(self, steps: Integers, most_entries: float) -> bool:
        more = len(self.shares) * steps.shape[1]
        fits = more <= _MOST_ENTRIES_OF_A_MEMBER and self.entries + more <= most_entries
        return fits and _can_be_numbered(np.ptp(self.points, axis=1) + steps.max(axis=1))

    def take_in(self, summand: int, steps: Integers, chances: Floats) -> bool:
        """Add one copy of a summand, whose kinds add these steps with these chances.

        False if no point is left that the other members can reach. The table is then of no use.
        """
        self.longest = self.longest - steps.max(axis=1)
        self.entries += len(self.shares) * len(chances)
        is_reached = np.ones((len(chances), len(self.shares)), dtype=bool)
        for own, added, most in zip(self.points, steps, self.longest, strict=True):
            is_reached &= (own >= added[:, None]) & (own <= most + added[:, None])
        kinds, earlier = np.nonzero(is_reached)
        terms = chances[kinds] * self.shares[earlier]
        if not terms.any():
            return False
        kinds, earlier, terms = kinds[terms > 0], earlier[terms > 0], terms[terms > 0]

        points = self.points[:, earlier] - steps[:, kinds]
        numbers = _numbers(points, points.min(axis=1), np.ptp(points, axis=1))
        order = numbers.argsort(kind="stable")
        starts = np.flatnonzero(np.diff(numbers[order], prepend=-1))
        bounds = np.append(starts, len(order))
        totals = np.add.reduceat(terms[order], starts)
        running = np.append(0.0, np.cumsum(terms[order] / totals.repeat(np.diff(bounds))))
        self.levels.append(_Level(summand, bounds, running, kinds[order], earlier[order]))
        self.points, self.shares = points[:, order[starts]], totals / totals.max()
        self.log_peak += math.log(totals.max())
        return True


@dataclass(frozen=True, eq=False)
class Solver:
    """A finished table, ready to be looked up."""

    table: SolvingTable
    least: Integers
    spans: Integers
    numbers: Integers

    @classmethod
    def of(cls, table: SolvingTable) -> Solver:
        least, spans = table.points.min(axis=1), np.ptp(table.points, axis=1)
        return cls(table, least, spans, _numbers(table.points, least, spans))

    def keep(self, sums: Integers, rng: np.random.Generator) -> tuple[Indices, Indices]:
        """The samples (columns) that are kept, and the number of the point of each."""
        offsets = sums - self.least[:, None]
        samples = np.flatnonzero(((offsets >= 0) & (offsets <= self.spans[:, None])).all(axis=0))
        numbers = _numbers(sums[:, samples], self.least, self.spans)
        places = self.numbers.searchsorted(numbers).clip(max=len(self.numbers) - 1)
        shares = np.where(self.numbers[places] == numbers, self.table.shares[places], 0.0)
        is_kept = rng.random(len(samples)) < shares
        return samples[is_kept], places[is_kept]

    def solve(self, places: Indices, rng: np.random.Generator) -> dict[int, list[Indices]]:
        """By summand, the kinds of its copies in the table, in the samples at these points."""
        found: dict[int, list[Indices]] = {}
        for level in reversed(self.table.levels):
            first, stop = level.bounds[places], level.bounds[places + 1]
            luck = rng.uniform(level.running[first], level.running[stop])
            terms = np.clip(level.running.searchsorted(luck, "right") - 1, first, stop - 1)
            found.setdefault(level.summand, []).append(level.kinds[terms])
            places = level.earlier[terms]
        return found


def _can_be_numbered(spans: Integers) -> bool:
    return math.prod(span + 1 for span in spans.tolist()).bit_length() < MACHINE_BITS


def _numbers(points: Integers, least: Integers, spans: Integers) -> Integers:
    """Number the points of a box in lexicographic order."""
    numbers = np.zeros(points.shape[1], dtype=np.int64)
    for own, start, span in zip(points, least, spans, strict=True):
        numbers = numbers * (span + 1) + (own - start)
    return numbers
