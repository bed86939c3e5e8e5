"""Choose the method for a game.

    the game                     alpha = inf                          finite alpha
    stored, additive             cutting planes or interior point     barrier
    stored, per-output           simplex or interior point            barrier
    banded, per-output           interior point                       barrier
    convolved                    cutting planes                       cutting planes

With very many offsets, the first method keeps to a coarse basis. Cutting planes over all offsets
then take over, as they do wherever a method for additive noise falls short.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Protocol

from leakbound.solvers.certificate.attacks import MixedReplies, Reply
from leakbound.solvers.convex.banded.interior_point import BandedInteriorPoint
from leakbound.solvers.convex.barrier import BarrierMethod
from leakbound.solvers.convex.cutting_planes import CuttingPlanes
from leakbound.solvers.convex.interior_point import InteriorPoint
from leakbound.solvers.convex.simplex import Simplex
from leakbound.solvers.convex.state import State
from leakbound.solvers.formulation.banded_game import BandedGame
from leakbound.solvers.formulation.game import Game
from leakbound.solvers.formulation.objective import Maximum, Objective
from leakbound.solvers.formulation.stored_game import StoredGame

MOST_FINE_OFFSETS = 700
"""Past this many offsets, a dense Newton system costs too much, and a coarse basis is used."""

MOST_SIMPLEX_ENTRIES = 60_000
_MOST_SIMPLEX_CHANNELS_IN_A_MAXIMUM = 4
_MOST_CELLS_FOR_TIES = 100_000
_COARSE_RUNS = 150
_COARSE_RUNS_FOR_CUTS = 12


class ConvexMethod(Protocol):
    def improve(self, state: State) -> Iterator[State]:
        """Ever better states, until one is solved or the method stalls."""


class ConvexSolver:
    """Solves problems of one game, and keeps what its methods prepare or learn for the next one.

    The problems may differ in their penalties and weights, but not in the kind of `objective`.
    """

    def __init__(self, game: Game, objective: Objective) -> None:
        self.game = game
        self._objective = objective

    def improve(self, state: State, *, with_fallback: bool = True) -> Iterator[State]:
        """Ever better states. There is none if the given one is solved already."""
        feasible_set = self.game.feasible_set
        if len(feasible_set.offsets) == 1:
            yield _prove_only_noise(state)
            return
        if state.is_solved:
            return
        start = state
        for state in self._first_method.improve(start):
            yield state
        has_fallback = feasible_set.rules == 1 and not self._starts_with_all_cuts
        if not (with_fallback and has_fallback):
            return
        if feasible_set.size > MOST_FINE_OFFSETS or not isinstance(self.game, StoredGame):
            # The bound over a coarse basis says nothing of what all offsets can do.
            searched_bound = state.searched_bound._replace(value=state.bound.value)
            state = replace(state, searched_bound=searched_bound)
            yield state
        if state.leakage - state.least_searched_leakage > 2 * state.problem.tolerance:
            yield from self._all_cuts.improve(replace(state, is_warm=True, is_unique=False))

    @property
    def tie_penalties(self) -> tuple[float, ...]:
        """Penalties on distortion that can break ties, to try in turn.

        A vertex method notices the smallest. An interior one needs a larger one to resolve it.
        A large banded game gets none, since each would take longer than the search did.
        """
        if isinstance(self.game, BandedGame) and self.game.cell_count > _MOST_CELLS_FOR_TIES:
            return ()
        return (1e-5,) if isinstance(self._first_method, CuttingPlanes) else (1e-3, 1e-5)

    @cached_property
    def _all_cuts(self) -> CuttingPlanes:
        return CuttingPlanes(self.game, self.game.feasible_set, self._objective)

    @property
    def _starts_with_all_cuts(self) -> bool:
        first = self._first_method
        return isinstance(first, CuttingPlanes) and first.feasible_set is self.game.feasible_set

    @cached_property
    def _first_method(self) -> ConvexMethod:
        game, feasible_set = self.game, self.game.feasible_set
        if isinstance(game, BandedGame):
            is_linear = game.is_linear
            return BandedInteriorPoint(game) if is_linear else BarrierMethod(game, feasible_set)
        if not isinstance(game, StoredGame):
            if feasible_set.size <= 4 * _COARSE_RUNS_FOR_CUTS:
                return self._all_cuts
            coarse = feasible_set.coarsened(_COARSE_RUNS_FOR_CUTS)
            return CuttingPlanes(game, coarse, self._objective)
        if feasible_set.rules == 1 and feasible_set.size > MOST_FINE_OFFSETS:
            feasible_set = feasible_set.coarsened(_COARSE_RUNS)
        if not game.is_linear:
            return BarrierMethod(game, feasible_set)
        if feasible_set.rules == 1 and _cuts_are_quicker(game, self._objective):
            return self._all_cuts
        if feasible_set.rules > 1 and _simplex_is_quicker(game, self._objective):
            return Simplex(game, self._objective)
        return InteriorPoint(game, feasible_set)


def _prove_only_noise(state: State) -> State:
    """With one offset there is one noise, and the best reply to it is the whole proof."""
    game, noise = state.game, state.incumbent.noise
    risks, cuts = game.risks_and_cuts(noise)
    weights = state.problem.objective.weights_at(risks)
    certificate = MixedReplies(game, game.feasible_set.no_duals(), [Reply(noise, weights)])
    return state.with_certificate(certificate, game.feasible_set, weights @ cuts)


def _simplex_is_quicker(game: StoredGame, objective: Objective) -> bool:
    """Size, and rows that tie many channels together, slow the simplex method badly."""
    ties_many_channels = (
        isinstance(objective, Maximum) and game.channel_count > _MOST_SIMPLEX_CHANNELS_IN_A_MAXIMUM
    )
    return game.entry_count <= MOST_SIMPLEX_ENTRIES and not ties_many_channels


def _cuts_are_quicker(game: StoredGame, objective: Objective) -> bool:
    """Rounds times nanoseconds a round, for both methods. The numbers are fitted to benchmarks."""
    offsets, cells, entries = game.feasible_set.size, game.matrix.shape[0], game.entry_count
    cuts_a_round = 1 if isinstance(objective, Maximum) else game.channel_count
    cut_rounds = 6 * offsets + offsets**2 / 4
    cut_round = 2 * entries + 10 * cells + 2.5e5 + 2e3 * offsets * cuts_a_round
    newton_rounds = min(5 + 1.2 * offsets, 40)
    hessian = min(0.15 * cells * offsets**2, entries**2 / cells)
    newton_round = hessian + 8 * entries + 90 * cells + 2e5
    return bool(cut_rounds * cut_round < newton_rounds * newton_round)
