"""Order statistics of independent inputs: the k-th smallest is at most o when k + 1 of them are."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from leakbound import limits
from leakbound.arrays import Floats, Integers, totals_by
from leakbound.engine.algebra import connected
from leakbound.engine.step import LawStep, Scope, described
from leakbound.expr.rewrite import substitute
from leakbound.expr.tree import ONE, Const, Fold, Item, Node, Select, Var
from leakbound.tables.laws.law import Law, Points
from leakbound.tables.laws.sums import alike_merged

_ILL_CONDITIONED = 1e-4
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)

Crowd = tuple[Floats, Floats, int]
"""For each value: the chance that a member is at most it, and above it; then the members."""


def independent_items(items: Sequence[Item], scope: Scope) -> list[tuple[LawStep, int]] | None:
    """The law and number of each item's elements, if all elements are independent."""
    if not items or len(connected(items)) < len(items) or any(i.times != ONE for i in items):
        return None
    parts = []
    for item in items:
        if not item.loops:
            parts.append((scope.plan((item.value,)), 1))
            continue
        variable, group = item.loops[0]
        if len(item.loops) > 1 or not item.value.names <= {variable}:
            return None
        member, inner = scope.with_member(group)
        step = inner.plan((substitute(item.value, {variable: Var(member)}),))
        parts.append((step, scope.ranges.counts[group]))
    return parts


def ranked(node: Node) -> tuple[tuple[Item, ...], int] | None:
    """The items and the fixed index, if the node is an order statistic."""
    match node:
        case Select(items, Const(index)):
            return items, index
        case Fold("min" | "max" as name, items):
            return items, -(name == "max")
    return None


def order_work(parts: Sequence[tuple[LawStep, int]], ranks: int) -> tuple[float, float, float]:
    """Values, work and memory."""
    values = sum(step.size for step, _ in parts)
    counts = sorted(count for _, count in parts)
    others = 1.0 + sum(counts[:-1])
    work = values * others * (2000 * ranks + 10 * sum(counts[:-2])) + 1e6
    return values, work, 100 * values * (others + ranks)


def order_steps(nodes: tuple[Node, ...], scope: Scope) -> Iterator[LawStep]:
    found = ranked(nodes[0]) if len(nodes) == 1 else None
    parts = independent_items(found[0], scope) if found else None
    if not found or not parts:
        return
    total = sum(count for _, count in parts)
    rank = min(max(found[1] + total * (found[1] < 0), 0), total - 1)

    def run() -> Law:
        sample = Sample([(step.law, count) for step, count in parts], scope.precision.floor)
        mass = sample.chance_of_rank(rank)
        return Points.merged([sample.values], mass / mass.sum(), sample.truncated_mass)

    values, work, memory = order_work(parts, 1)
    size = min(values, limits.capped(scope.ranges(nodes[0]).count))
    steps = tuple(step for step, _ in parts)
    yield LawStep("order statistic", described(nodes), work, size, run, steps, memory)


@dataclass(frozen=True, eq=False)
class Sample:
    """Independent draws: some number from each law.

    Every event that is possible gets a chance of at least `floor`.
    """

    parts: Sequence[tuple[Law, int]]
    floor: float = 0.0

    @cached_property
    def _laws(self) -> list[tuple[Points, int]]:
        merged = [(law.points(), count) for law, count in alike_merged(self.parts)]
        return sorted(merged, key=lambda part: part[1])

    @property
    def size(self) -> int:
        return sum(count for _, count in self.parts)

    @property
    def truncated_mass(self) -> float:
        # Normalising spreads what a law lacks over it, which at most doubles the error.
        return 2 * sum(count * law.shortfall for law, count in self.parts)

    @cached_property
    def values(self) -> Integers:
        return np.unique(np.concatenate([law.columns[0] for law, _ in self._laws]))

    @cached_property
    def _masses(self) -> list[Floats]:
        places = (np.searchsorted(self.values, law.columns[0]) for law, _ in self._laws)
        return [
            totals_by(place, law.mass / law.mass.sum(), len(self.values))
            for place, (law, _) in zip(places, self._laws, strict=True)
        ]

    @cached_property
    def _crowds(self) -> list[Crowd]:
        """At each value, after one entry for a point below them all."""
        return [
            (np.append(0, mass.cumsum()), np.append(mass[::-1].cumsum()[::-1], 0), count)
            for mass, (_, count) in zip(self._masses, self._laws, strict=True)
        ]

    @cached_property
    def _others(self) -> Floats:
        return _count_law(self._crowds[:-1], len(self.values) + 1)

    def chance_of_count(self, count: int) -> Floats:
        """That exactly this many draws are at most each value, after a point below them all."""
        fewest, most = self._possible_counts
        is_possible = (fewest <= count) & (count <= most)
        chance = _exactly(self._others, self._crowds[-1], count)
        return np.asarray(np.maximum(chance, self.floor * is_possible))

    @cached_property
    def _possible_counts(self) -> tuple[Integers, Integers]:
        """The fewest and the most draws that can be at most each value."""
        fewest = np.sum([members * (above == 0) for _, above, members in self._crowds], axis=0)
        most = np.sum([members * (below > 0) for below, _, members in self._crowds], axis=0)
        return fewest, most

    def chance_of_rank(self, rank: int) -> Floats:
        """That `sorted(draws)[rank]` is each value."""
        from scipy.special import betainc

        if not 0 <= rank < self.size:
            return np.zeros(len(self.values))
        below, above, members = self._crowds[-1]
        needed = rank + 1 - np.arange(self._others.shape[1])
        a, b = np.clip(needed, 1, members), np.clip(members - needed + 1, 1, members)
        low, high = np.minimum(below, 1)[:, None], np.minimum(above, 1)[:, None]
        enough, lacking = betainc(a, b, low), betainc(b, a, high)
        sure, never = needed < 1, needed > members
        at_most = (self._others * np.where(sure | never, sure, enough)).sum(axis=1)
        beyond = (self._others * np.where(sure | never, never, lacking)).sum(axis=1)
        is_low = at_most[1:] < beyond[:-1]
        mass = np.where(is_low, np.diff(at_most), -np.diff(beyond))
        shaky = np.flatnonzero(mass < _ILL_CONDITIONED * np.where(is_low, at_most[1:], beyond[:-1]))
        if shaky.size:
            mass[shaky] = self._integrated(rank, shaky)
        fewest, most = self._possible_counts
        is_possible = (fewest[:-1] <= rank) & (rank < most[1:])
        return np.asarray(np.maximum(mass, self.floor * is_possible))

    def _integrated(self, rank: int, places: Integers) -> Floats:
        """The same without subtracting: break ties uniformly and integrate the density."""
        total = np.zeros(len(places))
        for share, weight in zip((_NODES + 1) / 2, _WEIGHTS / 2, strict=True):
            crowds = [
                (
                    low[places] + share * mass[places],
                    high[places + 1] + (1 - share) * mass[places],
                    n,
                )
                for (low, high, n), mass in zip(self._crowds, self._masses, strict=True)
            ]
            for at, (low, high, count) in enumerate(crowds):
                rest = [*crowds[:at], (low, high, count - 1), *crowds[at + 1 :]]
                chance = _exactly(_count_law(rest[:-1], len(places)), rest[-1], rank)
                total += weight * count * self._masses[at][places] * chance
        return total


def _binomial(crowd: Crowd, counts: Integers) -> Floats:
    from scipy.special import gammaln, xlogy

    below, above, members = crowd
    k = np.clip(counts, 0, members)
    ways = gammaln(members + 1) - gammaln(k + 1) - gammaln(members - k + 1)
    total = (below + above)[:, None]
    logs = ways + xlogy(k, below[:, None] / total) + xlogy(members - k, above[:, None] / total)
    return np.asarray(np.exp(logs) * (k == counts))


def _count_law(crowds: Sequence[Crowd], values: int) -> Floats:
    law = np.ones((values, 1))
    for crowd in crowds:
        short, long = sorted((law, _binomial(crowd, np.arange(crowd[2] + 1))), key=np.size)
        law = np.zeros((values, short.shape[1] + long.shape[1] - 1))
        for count, chance in enumerate(short.T):
            law[:, count : count + long.shape[1]] += chance[:, None] * long
    return law


def _exactly(others: Floats, crowd: Crowd, count: int) -> Floats:
    return np.asarray((others * _binomial(crowd, count - np.arange(others.shape[1]))).sum(axis=1))
