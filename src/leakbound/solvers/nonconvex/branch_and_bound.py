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
from collections.abc import Generator
from typing import NamedTuple, Protocol

from leakbound.arrays import Floats
from leakbound.solvers.certificate.secant import Box
from leakbound.solvers.convex.choice import ConvexSolver
from leakbound.solvers.nonconvex.average import AverageState, majorise_minimise
from leakbound.units import Nats


class BoxBound(NamedTuple):
    """What a relaxation found out about a box.

    Attributes:
        state: The search's state, with any better noise or bound that was met.
        bound: A lower bound on F over the given box.
        box: The given box, or a part of it outside which F is at least the cutoff.
        risks: The risks at the relaxation's optimum: where to split.
    """

    state: AverageState
    bound: float
    box: Box
    risks: Floats


class Relaxation(Protocol):
    def bound(
        self, state: AverageState, box: Box, cutoff: float, elsewhere: float
    ) -> Generator[AverageState, None, BoxBound]:
        """`elsewhere` bounds F outside the box, so that states on the way can carry a bound."""


class _OpenBox(NamedTuple):
    """The one with the least bound is taken first, and among equals the oldest."""

    bound: float
    age: int
    box: Box


def branch_and_bound(
    state: AverageState,
    solver: ConvexSolver,
    relaxation: Relaxation,
    root: Box,
    aim: Nats,
    outside: float = math.inf,
) -> Generator[AverageState, None, AverageState]:
    """Ever better states, until the gap is at most `aim`. `outside` bounds F outside the root."""
    ages = itertools.count()
    open_boxes = [_OpenBox(-math.inf, next(ages), root)]
    least_settled = outside
    last_local_optimum = state.leakage
    while open_boxes and state.gap > aim:
        parents_bound, _, whole = heapq.heappop(open_boxes)
        cutoff = state.leakage - aim
        elsewhere = min(least_settled, _least_bound(open_boxes))
        state, bound, box, risks = yield from relaxation.bound(state, whole, cutoff, elsewhere)
        bound = max(bound, parents_bound)
        errors = box.secant_errors(state.game, state.weights, risks)
        parts: tuple[Box, ...] = ()
        if state.leakage - aim < cutoff - state.tolerance / 10:
            # The bound was only made as exact as the earlier incumbent needed.
            parts = (box,)
        elif errors.sum() >= state.tolerance / 100:
            parts = split(box, int(errors.argmax()), risks)
        if bound >= state.leakage - aim or not parts:
            least_settled = min(least_settled, bound)
        else:
            if box is not whole:
                least_settled = min(least_settled, cutoff)
            for part in parts:
                heapq.heappush(open_boxes, _OpenBox(bound, next(ages), part))

        state = state.with_bound(min(least_settled, _least_bound(open_boxes)))
        yield state
        if state.leakage < last_local_optimum - state.tolerance / 10:
            state = yield from majorise_minimise(state, solver, Nats(state.tolerance / 10))
            last_local_optimum = state.leakage
    return state


def _least_bound(open_boxes: list[_OpenBox]) -> float:
    return open_boxes[0].bound if open_boxes else math.inf


def split(box: Box, channel: int, risks: Floats) -> tuple[Box, Box]:
    """Split near the relaxation's optimum, moved a quarter of the way to the box's middle."""
    middle = (box.low[channel] + box.high[channel]) / 2
    low, high = box.low.copy(), box.high.copy()
    low[channel] = high[channel] = 0.75 * risks[channel] + 0.25 * middle
    return Box(box.low, high), Box(low, box.high)
