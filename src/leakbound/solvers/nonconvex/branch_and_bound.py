"""Branch and bound over the risks, for the least average leakage F.

Within a box low <= r <= high, each leakage lies above its secant. So for the noises whose risks are
in the box,

    F(p)  >=  constant + slopes @ r(p).

Minimising the right side is a convex problem, and any of its dual points, that is any attack,
bounds F over the box. A box whose bound reaches the cutoff, just below the incumbent, is settled.
Any other is split where its secant is worst. The secant's error falls with the square of a box's
width.
"""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Generator, Iterator
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from leakbound.arrays import Floats
from leakbound.solvers.certificate.secant import Box
from leakbound.solvers.convex.choice import ConvexSolver
from leakbound.solvers.nonconvex.average import AverageState, majorise_minimise, minimise_linear
from leakbound.units import Nats

_TRACE = 1e-12
"""The weight of the other channels when one is minimised alone. The solvers need it positive."""


class BoxBound(NamedTuple):
    """What a relaxation found out about a box.

    Attributes:
        state: The search's state, with any better noise that was met.
        bound: A lower bound on F over `box`.
        box: The given box, or a part of it outside which F is at least the cutoff.
        risks: The risks at the relaxation's optimum: where to split.
    """

    state: AverageState
    bound: float
    box: Box
    risks: Floats


class Relaxation(Protocol):
    def bound(
        self, state: AverageState, box: Box, cutoff: float
    ) -> Generator[AverageState, None, BoxBound]: ...


class SecantRelaxation:
    """Bounds a box by minimising its secant over all noises, in the box or not.

    That is weaker than `CutRelaxation`, but works with any convex method, and so at any size.
    """

    def __init__(self, solver: ConvexSolver) -> None:
        self._solver = solver
        self._knows_least_risks = False

    def bound(
        self, state: AverageState, box: Box, cutoff: float
    ) -> Generator[AverageState, None, BoxBound]:
        if not self._knows_least_risks:
            state, box = yield from self._raise_to_least_risks(state, box)
            self._knows_least_risks = True
        slopes, constant = box.secant(state.game, state.weights)
        tolerance = Nats(state.tolerance / 10)
        state, convex = yield from minimise_linear(state, self._solver, slopes, tolerance)
        bound = constant + float(slopes.sum()) * convex.bound.value
        return BoxBound(state, bound, box, convex.incumbent.risks)

    def _raise_to_least_risks(
        self, state: AverageState, box: Box
    ) -> Generator[AverageState, None, tuple[AverageState, Box]]:
        """Lift the first box to the least risk that each channel can have on its own."""
        low = box.low.copy()
        for channel, alone in enumerate(np.eye(len(low))):
            slopes = alone + _TRACE
            state, convex = yield from minimise_linear(state, self._solver, slopes, state.tolerance)
            # The other channels added at most this much to the bound.
            least = convex.bound.value - _TRACE * box.high.sum()
            low[channel] = min(max(least, 0), box.high[channel])
        return state, Box(low, box.high)


class _Node(NamedTuple):
    """An open box. The one with the least bound is taken first, and among equals the oldest."""

    bound: float
    age: int
    box: Box


def branch_and_bound(
    state: AverageState, solver: ConvexSolver, relaxation: Relaxation
) -> Iterator[AverageState]:
    ages = itertools.count()
    open_nodes = [_Node(state.least_leakage, next(ages), Box.of_all_risks(state.game))]
    least_settled = math.inf
    last_local_optimum = state.leakage
    while open_nodes and state.gap > state.tolerance:
        node = heapq.heappop(open_nodes)
        cutoff = state.leakage - state.tolerance
        state, bound, box, risks = yield from relaxation.bound(state, node.box, cutoff)
        bound = max(bound, node.bound)
        if box is not node.box:
            least_settled = min(least_settled, cutoff)
        errors = box.secant_errors(state.game, state.weights, risks)
        if bound >= cutoff or errors.sum() < state.tolerance / 100:
            least_settled = min(least_settled, bound)
        else:
            for half in split(box, int(errors.argmax()), risks):
                heapq.heappush(open_nodes, _Node(bound, next(ages), half))

        least_open = open_nodes[0].bound if open_nodes else math.inf
        least = max(state.least_leakage, min(least_settled, least_open))
        state = replace(state, least_leakage=Nats(least))
        yield state
        if state.leakage < last_local_optimum - state.tolerance / 10:
            start = state
            for state in majorise_minimise(start, solver):
                yield state
            last_local_optimum = state.leakage


def split(box: Box, channel: int, risks: Floats) -> tuple[Box, Box]:
    """Split near the relaxation's optimum, moved a quarter of the way to the box's middle."""
    middle = (box.low[channel] + box.high[channel]) / 2
    low, high = box.low.copy(), box.high.copy()
    low[channel] = high[channel] = 0.75 * risks[channel] + 0.25 * middle
    return Box(box.low, high), Box(low, box.high)
