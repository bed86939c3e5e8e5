"""Narrow the gap of an average over many channels of a banded game, which is too large to branch.

No noise gives a channel less risk than the one that is made for it alone, and shifted copies of a
table share that least risk. So one small search for each table lifts the box of all risks from 0.
The secant over the smaller box errs less, and the attack that was found already bounds it too:

    F  >=  constant + slopes @ r  >=  constant + m (u @ r) + (slopes - m u) @ low,

for its channel weights u, and the largest m with m u <= slopes.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from leakbound.solvers.certificate.attacks import Certificate
from leakbound.solvers.certificate.bound import least_worth
from leakbound.solvers.certificate.secant import Box
from leakbound.solvers.convex.choice import ConvexSolver
from leakbound.solvers.formulation.banded_game import BandedGame
from leakbound.solvers.formulation.objective import Maximum, WeightedSum
from leakbound.solvers.formulation.problem import Problem
from leakbound.solvers.nonconvex.average import AverageState, majorise_minimise
from leakbound.solvers.nonconvex.secant_relaxation import least_risk

_MOST_CHANNELS_TO_BRANCH = 8


def is_too_large_to_branch(state: AverageState) -> bool:
    game = state.game
    return isinstance(game, BandedGame) and game.channel_count > _MOST_CHANNELS_TO_BRANCH


def narrow_gap(state: AverageState, solver: ConvexSolver) -> Iterator[AverageState]:
    """Raise the bound of the whole secant, and then descend to a local optimum."""
    game = state.game
    assert isinstance(game, BandedGame)
    if state.gap > state.tolerance and state.certificate is not None:
        certificate, box = state.certificate, Box.of_all_risks(game)
        low, constraints = box.low.copy(), game.feasible_set.constraints
        for table in game.tables:
            alone = Problem([table.first], Maximum(), constraints, is_per_output=True)
            low[table.channels] = yield from least_risk(
                state, alone.banded_game(alone.feasible_set())
            )
        box = Box(np.minimum(low, box.high), box.high)
        state = state.with_bound(_bound_in(box, state, certificate))
        yield state
    if state.gap > state.tolerance:
        yield from majorise_minimise(state, solver, state.tolerance)


def _bound_in(box: Box, state: AverageState, certificate: Certificate) -> float:
    slopes, constant = box.secant(state.game, state.weights)
    weights = certificate.channel_weights
    worth = least_worth(certificate.feasible_set, certificate.cut(), certificate.constraint_duals)
    multiple = WeightedSum(slopes).largest_multiple(weights)
    return constant + multiple * worth.value + float((slopes - multiple * weights) @ box.low)
