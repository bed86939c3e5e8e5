"""Branch and bound for alpha > 1 averaged over several attacker inputs.

There the leakage is a weighted sum of logarithms of the convex f. Over a box of values of f, the
logarithm lies above its secant, which leaves a convex problem; smaller boxes close the gap.
"""

from __future__ import annotations

import heapq
import itertools
from typing import Protocol

import numpy as np

from leakbound.arrays import Floats
from leakbound.measure.norms import slope
from leakbound.solvers.certificate.bound import Box
from leakbound.solvers.convex.choice import Convex
from leakbound.solvers.record import Record

_MOST_CLIMBS = 30
_CLIMB_TARGET = 1e-7


class Average(Record):
    """The non-convex problem. Its values and bounds are leakages already."""

    weights: Floats

    def objective(self, values: Floats) -> float:
        return float(self.weights @ self.game.leakage(values))

    def nats(self, value: float) -> float:
        return value

    def tangent(self) -> Floats:
        """The weights of the convex problem that touches this one at the best noise."""
        return self.weights / (1 + slope(self.game.alpha) * self.values)

    def weighted(self, weights: Floats, target: float, penalty: Floats | None = None) -> Record:
        record = Record(
            self.game, weights / weights.sum(), self.clock, target, penalty, parent=self
        )
        record.offer(self.noise, self.values)
        record.is_warm = True
        return record


class Relaxation(Protocol):
    def __call__(self, box: Box, cutoff: float) -> tuple[float, Box, Floats]:
        """A bound over the box, its part that may be below the cutoff, and where to split."""


class WeightedSolves:
    """Bounds a box by solving its secant problem over all noises. For large noise spaces."""

    def __init__(self, average: Average, convex: Convex) -> None:
        self.average, self.convex = average, convex
        self.is_tightened = False

    def __call__(self, box: Box, cutoff: float) -> tuple[float, Box, Floats]:
        average, low = self.average, box.low.copy()
        if not self.is_tightened:
            for at, alone in enumerate(np.eye(len(low))):
                record = average.weighted(alone + 1e-12, average.target)
                self.convex.solve(record)
                low[at] = min(max(record.bound - 1e-12 * box.high.sum(), 0), box.high[at])
            box, self.is_tightened = Box(low, box.high), True
        slopes, constant = box.secant(average.game, average.weights)
        record = average.weighted(slopes, average.target / 10)
        self.convex.solve(record)
        return constant + float(slopes.sum()) * record.bound, box, record.values


def climb(average: Average, convex: Convex) -> None:
    """Replace each logarithm by its tangent and solve again, until that gains nothing."""
    for _ in range(_MOST_CLIMBS):
        before = average.value
        convex.solve(average.weighted(average.tangent(), _CLIMB_TARGET))
        if average.value > before - _CLIMB_TARGET:
            return


def branch_and_bound(average: Average, convex: Convex, relaxation: Relaxation, root: Box) -> None:
    game, order = average.game, itertools.count()
    waiting, settled, climbed = [(average.bound, next(order), root)], np.inf, average.value
    while waiting and average.gap > average.target:
        inherited, _, box = waiting[0]
        cutoff = average.value - average.target
        bound, smaller, values = relaxation(box, cutoff)
        heapq.heappop(waiting)
        bound = max(bound, inherited)
        if smaller is not box:
            settled = min(settled, cutoff)
        shortfalls = smaller.shortfalls(game, average.weights, values)
        if bound >= cutoff or shortfalls.sum() < average.target / 100:
            settled = min(settled, bound)
        else:
            at = int(shortfalls.argmax())
            low, high = smaller.low.copy(), smaller.high.copy()
            low[at] = high[at] = 0.75 * values[at] + 0.125 * (low[at] + high[at])
            for half in (Box(smaller.low, high), Box(low, smaller.high)):
                heapq.heappush(waiting, (bound, next(order), half))
        average.bound = max(average.bound, min(settled, waiting[0][0] if waiting else np.inf))
        if average.value < climbed - average.target / 10:
            climb(average, convex)
            climbed = average.value
        average.tick()
