"""Bound a box by minimising its secant over all noises, in the box or not.

That is weaker than `cut_relaxation`, but works with any convex method, and so at any size.
"""

from __future__ import annotations

from collections.abc import Generator
from dataclasses import replace

import numpy as np

from leakbound.solvers.certificate.secant import Box
from leakbound.solvers.convex.choice import ConvexSolver
from leakbound.solvers.convex.state import ConvexProblem
from leakbound.solvers.formulation.game import Game
from leakbound.solvers.formulation.objective import Maximum
from leakbound.solvers.formulation.problem import Problem
from leakbound.solvers.nonconvex.average import AverageState
from leakbound.solvers.nonconvex.branch_and_bound import BoxBound
from leakbound.units import Nats

_ACCURACY = 0.1
"""A box is left once its bound could rise by only this share of what it lacks to the cutoff."""


class SecantRelaxation:
    """Bounds every box with the same solver, which keeps what it learns."""

    def __init__(self, solver: ConvexSolver) -> None:
        self._solver = solver

    def bound(
        self, state: AverageState, box: Box, cutoff: float, elsewhere: float
    ) -> Generator[AverageState, None, BoxBound]:
        slopes, constant = box.secant(state.game, state.weights)
        convex = start = state.linearised(slopes, Nats(state.tolerance / 10))
        bound = constant
        for convex in self._solver.improve(start):
            bound = constant + float(slopes.sum()) * convex.bound.value
            state = state.with_noise(convex.latest.noise, convex.latest.risks)
            state = state.with_bound(min(bound, elsewhere))
            yield state
            at_most = constant + float(slopes @ convex.incumbent.risks)
            if bound >= cutoff or at_most - bound <= _ACCURACY * (cutoff - bound):
                break
        return BoxBound(state, bound, box, convex.incumbent.risks)


def box_of_least_risks(
    problem: Problem, state: AverageState
) -> Generator[AverageState, None, tuple[AverageState, Box]]:
    """The box of all risks, lifted to the least that each channel can have on its own."""
    box = Box.of_all_risks(state.game)
    for at in np.argsort(-state.weights):
        alone = replace(problem, channels=[problem.channels[at]], objective=Maximum())
        least = yield from least_risk(state, alone.game(alone.feasible_set()))
        box.low[at] = np.clip(least, 0, box.high[at])
        state = state.with_bound(float(state.weights @ state.game.leakages(box.low)))
        yield state
        if state.gap <= state.tolerance:
            break
    return state, box


def least_risk(state: AverageState, game: Game) -> Generator[AverageState, None, float]:
    """A lower bound on the risk in a game of one channel. The state is yielded to keep the time."""
    problem = ConvexProblem(game, Maximum(), state.tolerance)
    start, least = problem.start_at(game.feasible_set.no_noise(), is_warm=False), 0.0
    for convex in ConvexSolver(game, problem.objective).improve(start):
        least = convex.bound.value
        yield state
    return least
