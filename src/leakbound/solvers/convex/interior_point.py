"""A primal-dual interior-point method for the linear program of alpha = inf.

With M[o, w] the gain of guess w at output o, and p[k] the chance of offset k:

    minimise sum_o t[o]   subject to   t[o] >= sum_k M[o - k, w] p[k]   for all o, w

Its dual picks a guessing strategy q(w | o) that scores well at every offset. That q is the
certificate. `epigraph_program` states both for several channels, and gives the Newton directions.

The method starts with Mehrotra's predictor and corrector. Among many near ties, a few cells block
every such step. From then on the steps move the noise alone, and each t is put at its best after
each step, so that no cell can block them.
"""

from __future__ import annotations

from collections.abc import Generator, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from leakbound.arrays import Floats
from leakbound.solvers.certificate.attacks import GuessingStrategy
from leakbound.solvers.convex.epigraph_program import Directions, EpigraphProgram, Point
from leakbound.solvers.convex.hessian import hessian_for
from leakbound.solvers.convex.newton_system import TO_THE_BOUNDARY, longest_step
from leakbound.solvers.convex.state import State
from leakbound.solvers.formulation.feasible_set import FeasibleSet
from leakbound.solvers.formulation.stored_game import StoredGame

_LEAST_GAP = 1e-3
"""As a share of the tolerance. If that does not close the certificate's gap, nothing will."""

# Mehrotra's steps count as blocked after this many in a row that each gain less than this share.
_LEAST_GAIN = 0.3
_BLOCKED_STEPS, _BLOCKED_STEPS_WHEN_LARGE = 4, 2
_MANY_CELLS = 20_000

_MOST_SMOOTH_STEPS = 300
_STEP_COUNT_BELOW_TOLERANCE = 15
"""There, slow progress is likeliest due to rounding, so each step counts as this many."""

_GAP_FACTOR = 0.15
_CENTRED, _CENTRED_AT_THE_END = 0.02, 1e-5
_DUAL_LEEWAY = 1000.0
_SUFFICIENT_DECREASE = 0.01
_BACKTRACK, _MOST_BACKTRACKS = 0.4, 30


class InteriorPoint:
    def __init__(self, game: StoredGame, feasible_set: FeasibleSet) -> None:
        self._game = game
        self._feasible_set = feasible_set
        self._hessian = hessian_for(game, feasible_set)

    def improve(self, state: State) -> Iterator[State]:
        program = EpigraphProgram.of(state.problem, self._game, self._feasible_set, self._hessian)
        point = program.first_point()
        # The path keeps the first point's proportions, so rare outputs have small products.
        path = point.primal * point.dual / point.gap
        # Once rounding makes a Newton system singular, what was found so far stands.
        with suppress(np.linalg.LinAlgError):
            blocked = yield from _predict_and_correct(program, path, point, state)
            if blocked:
                yield from _move_noise_alone(program, path, *blocked)


def _predict_and_correct(
    program: EpigraphProgram, path: Floats, point: Point, state: State
) -> Generator[State, None, tuple[Point, State] | None]:
    """Mehrotra's steps. Returns where they were blocked, or None if they reached the end."""
    tolerance = state.problem.tolerance
    is_large = len(program.cell_scales) >= _MANY_CELLS
    short_steps = 0
    while short_steps < (_BLOCKED_STEPS_WHEN_LARGE if is_large else _BLOCKED_STEPS):
        gap = point.gap
        # A certificate costs as much as a step, so it is made only when it might suffice.
        if gap < 3 * tolerance * (1 + state.incumbent.value):
            state = _with_point(state, program, point)
        yield state
        if state.is_solved or gap < _LEAST_GAP * tolerance:
            return None
        directions = program.directions_from(point)
        move = _corrected_direction(directions, point, path)
        if gap < 100 * tolerance * (1 + state.incumbent.value):
            is_unique = directions.system.shows_unique_optimum(point.primal[program.variables], gap)
            state = replace(state, is_unique=is_unique)
        primal_length = TO_THE_BOUNDARY * longest_step(point.primal, move.primal)
        dual_length = TO_THE_BOUNDARY * longest_step(point.dual, move.dual)
        point = Point(
            point.primal + primal_length * move.primal,
            point.dual + dual_length * move.dual,
            point.equation_duals + dual_length * move.equation_duals,
        )
        short_steps = short_steps + 1 if point.gap > (1 - _LEAST_GAIN) * gap else 0
    return point, state


def _corrected_direction(directions: Directions, point: Point, path: Floats) -> Point:
    """Aim at a gap of 0 first. The further that gets, the smaller the gap that is really aimed at.

    The second direction also cancels the first one's second-order term.
    """
    predictor = directions.towards(np.zeros(len(point.primal)))
    primal_length = longest_step(point.primal, predictor.primal)
    dual_length = longest_step(point.dual, predictor.dual)
    predicted_primal = point.primal + primal_length * predictor.primal
    predicted_gap = float(predicted_primal @ (point.dual + dual_length * predictor.dual))
    gap = point.gap
    aim = min(max(predicted_gap / gap, 0.01), 1) ** 2 * gap
    second_order = min(primal_length, dual_length) * predictor.primal * predictor.dual
    return directions.towards(aim * path - second_order)


def _move_noise_alone(
    program: EpigraphProgram, path: Floats, point: Point, state: State
) -> Iterator[State]:
    """Newton steps on the merit as a smooth function of the noise, with a line search."""
    tolerance = state.problem.tolerance
    gap = point.gap
    primal, merit = program.centre(
        point.primal[program.variables], gap * path, program.channel_weights(point)
    )
    steps_left = _MOST_SMOOTH_STEPS
    while steps_left > 0:
        steps_left -= _STEP_COUNT_BELOW_TOLERANCE if gap < tolerance / 2 else 1
        products = gap * path
        central = products / primal
        dual = np.clip(point.dual, central / _DUAL_LEEWAY, central * _DUAL_LEEWAY)
        directions = program.directions_from(Point(primal, dual, point.equation_duals))
        move = directions.towards(products)
        # The duals take the full step, which makes them nearly feasible: a good certificate.
        dual = np.maximum(dual + move.dual, 1e-3 * dual)
        point = Point(primal, dual, point.equation_duals + move.equation_duals)
        state = _with_point(state, program, point)
        variables = primal[program.variables]
        if state.is_solved:
            yield replace(state, is_unique=directions.system.shows_unique_optimum(variables, gap))
            return
        yield state

        change, weights = move.primal[program.variables], program.channel_weights(point)
        decrement = float(move.primal**2 @ directions.ratios)
        length = TO_THE_BOUNDARY * longest_step(variables, change)
        start_merit = merit
        for _ in range(_MOST_BACKTRACKS):
            primal, merit = program.centre(variables + length * change, products, weights)
            wanted = _SUFFICIENT_DECREASE * length * decrement
            if merit <= start_merit - wanted + 1e-13 * abs(start_merit):
                break
            length *= _BACKTRACK
        if decrement < (_CENTRED if gap > tolerance / 2 else _CENTRED_AT_THE_END) * gap:
            gap *= _GAP_FACTOR
            if gap < _LEAST_GAP * tolerance:
                return
            primal, merit = program.centre(primal[program.variables], gap * path, weights)


def _with_point(state: State, program: EpigraphProgram, point: Point) -> State:
    """Try the point's noise, and its guessing strategy as a certificate."""
    game, feasible_set = program.game, program.feasible_set
    guesses, weights = point.dual[program.cells], program.channel_weights(point)
    certificate = GuessingStrategy(
        game=game,
        constraint_duals=feasible_set.constraint_duals(point.equation_duals),
        guess_chances=guesses / game.cells_by_output.spread(game.cells_by_output.total(guesses)),
        weights=weights / weights.sum(),
    )
    noise = feasible_set.noise(point.primal[program.variables])
    return state.with_noise(noise).with_certificate(certificate, feasible_set)
