"""Mehrotra's predictor and corrector on the linear program of a banded game (`program`).

The certificate is the dual point's guessing strategy. That has a chance for every cell, far more
than a file should hold. At a vertex only as many rows are undecided as there are variables, so each
row keeps its likeliest guess, and only the weightiest other guesses stay. The bound is that of the
shortened strategy. Where many guesses tie, it lags behind the program's, and more of them are kept.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from leakbound.arrays import Floats
from leakbound.solvers.certificate.attacks import ListedGuesses
from leakbound.solvers.convex.banded.cells import CellLayout
from leakbound.solvers.convex.banded.program import BandedDirections, BandedPoint, BandedProgram
from leakbound.solvers.convex.banded.system import BlockHessian
from leakbound.solvers.convex.newton_system import longest_step
from leakbound.solvers.convex.state import State
from leakbound.solvers.formulation.banded_game import BandedGame

_MOST_STEPS = 300
_TO_THE_BOUNDARY = 0.9
_LEAST_AIM, _MOST_AIM = 1e-4, 0.3
"""The gap that a step aims at, as a share of the present one."""

_LEAST_GAP = 1e-3
"""As a share of the tolerance. If that does not close the certificate's gap, nothing will."""

_OTHER_GUESSES_PER_VARIABLE = 2
_MOST_OTHER_GUESSES = 1_000_000
_NEGLIGIBLE_SHARE = 0.01
"""Guesses are dropped if each is worth less than this share of the tolerance, over the rows."""

_DECIMALS = 10


class BandedInteriorPoint:
    def __init__(self, game: BandedGame) -> None:
        self._game = game
        self._layout = CellLayout(game)
        self._hessian = BlockHessian(game)

    def improve(self, state: State) -> Iterator[State]:
        program = BandedProgram(state.problem, self._layout, self._hessian)
        point = program.first_point()
        path = point.primal * point.dual / point.gap
        room = _OTHER_GUESSES_PER_VARIABLE * self._game.feasible_set.size
        # Once rounding makes a Newton system singular, what was found so far stands.
        with suppress(np.linalg.LinAlgError):
            for _ in range(_MOST_STEPS):
                state = self._with_point(state, program, point, room)
                yield state
                if state.is_solved or point.gap < _LEAST_GAP * state.problem.tolerance:
                    return
                if state.incumbent.value - state.searched_bound.value > 2 * point.gap:
                    room = min(2 * room, _MOST_OTHER_GUESSES)
                point = _next_point(program, point, path)

    def _with_point(
        self, state: State, program: BandedProgram, point: BandedPoint, room: int
    ) -> State:
        """Try the point's noise, and its guessing strategy as a certificate."""
        game, layout, feasible_set = self._game, self._layout, self._game.feasible_set
        noise = feasible_set.noise(point.primal[program.variables])
        peaks = layout.peak(layout.cells(noise))
        risks = np.bincount(game.row_channels, peaks) - 1 + game.fines @ noise

        weights = program.channel_weights(point) / program.channel_weights(point).sum()
        chances = self._shortened(point.dual[program.cells], peaks, state.problem.tolerance, room)
        by_row = layout.by_row(chances) * weights[game.row_channels, None]
        cut = layout.summed(by_row) - 1 / feasible_set.rules + game.fines
        duals = feasible_set.constraint_duals(point.equation_duals)
        certificate = ListedGuesses(game, duals, layout.listed(chances), weights)
        return state.with_noise(noise, risks).with_certificate(certificate, feasible_set, cut)

    def _shortened(self, duals: Floats, peaks: Floats, tolerance: float, room: int) -> Floats:
        """The chance of each guess, from the cells' duals and each row's largest cell.

        At most `room` guesses stay that are not their row's likeliest.
        """
        layout = self._layout
        stakes = duals * layout.spread(peaks)
        likeliest = layout.peak(stakes)
        is_likeliest = stakes == layout.spread(likeliest)
        negligible = _NEGLIGIBLE_SHARE * tolerance / len(peaks)
        others = stakes[(stakes > negligible) & ~is_likeliest]
        least = np.partition(others, -room)[-room] if len(others) > room else negligible
        kept = duals * np.where(is_likeliest, stakes > negligible, stakes > least)
        chances = kept / layout.spread(np.maximum(layout.total(kept), 1e-300))
        # Rounding down keeps the file short, and the strategy valid.
        return np.asarray(np.floor(chances * 10.0**_DECIMALS) / 10.0**_DECIMALS)


def _next_point(program: BandedProgram, point: BandedPoint, path: Floats) -> BandedPoint:
    """Aim at a gap of 0 first. The further that gets, the smaller the gap that is really aimed at.

    The second direction also cancels the first one's second-order term.
    """
    directions = BandedDirections(program, point)
    predictor = directions.towards(0.0)
    reached = _moved(point, predictor, 1.0).gap / point.gap
    aim = min(max(reached**2, _LEAST_AIM), _MOST_AIM) * point.gap
    corrector = directions.towards(aim * path - predictor.primal * predictor.dual)
    return _moved(point, corrector, _TO_THE_BOUNDARY)


def _moved(point: BandedPoint, direction: BandedPoint, share: float) -> BandedPoint:
    """Each side goes this share of the longest step that keeps it positive."""
    primal_length = share * longest_step(point.primal, direction.primal)
    dual_length = share * longest_step(point.dual, direction.dual)
    return BandedPoint(
        point.primal + primal_length * direction.primal,
        point.dual + dual_length * direction.dual,
        point.equation_duals + dual_length * direction.equation_duals,
    )
