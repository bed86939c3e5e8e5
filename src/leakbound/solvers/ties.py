"""Among the noises that leak least, find the one with the least mean square.

    minimise  objective(risks(p)) + penalty * E[k^2]

For a small penalty the answer still leaks least, and among such noises it distorts least. A result
is taken only if its leakage has not risen, so this step can never spoil the optimum.

The search covers enough remainder classes for the least leakage, but a noise that ties with the
best may distort less on other classes. So the same problem is solved again on more of them.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

from leakbound.arrays import Floats
from leakbound.solvers.clock import Clock
from leakbound.solvers.convex.choice import MOST_FINE_OFFSETS, MOST_SIMPLEX_ENTRIES, ConvexSolver
from leakbound.solvers.convex.state import Candidate, ConvexProblem, State
from leakbound.solvers.formulation.feasible_set import MEAN_SQUARE, FeasibleSet
from leakbound.solvers.formulation.game import Game
from leakbound.solvers.formulation.objective import WeightedSum
from leakbound.solvers.formulation.problem import Problem
from leakbound.solvers.formulation.stored_game import StoredGame
from leakbound.solvers.nonconvex.average import AverageState
from leakbound.units import Nats

SearchState = State | AverageState

_SECONDS = 5
"""Breaking ties may take this long, plus twice what the search took."""

_LARGEST_LOSS = Nats(1e-7)
_LEAST_SAVING = 1e-3
_MOST_ENTRIES_ON_MORE_CLASSES = 2e6


class NoiseVector(NamedTuple):
    """A noise, with the game whose offsets it is over."""

    game: Game
    chances: Floats


def break_ties(
    problem: Problem, solver: ConvexSolver, state: SearchState, tolerance: Nats, clock: Clock
) -> tuple[SearchState, list[NoiseVector]]:
    """Noises as good as the state's incumbent, the first of them in its own game.

    The state is returned too, since a noise that is met here may even be a little better.
    """
    breaker = _TieBreaker(problem, state, tolerance, clock)
    noise = state.incumbent.noise
    if not _is_unique(state):
        gentler = breaker.least_distorting(solver, noise)
        noise = breaker.state.incumbent.noise if gentler is None else gentler
    noises = [NoiseVector(state.game, noise)]
    if isinstance(state.game, StoredGame) and _other_classes_may_distort_less(state):
        noises += breaker.on_more_classes(state.game, noise)
    return breaker.state, noises


def largest_loss(tolerance: Nats) -> Nats:
    """How much more than the best a noise may leak, and still tie with it."""
    return Nats(min(tolerance / 4, _LARGEST_LOSS))


def clock_for_ties(clock: Clock) -> Clock:
    """The time for breaking ties, after a search that ran on this clock."""
    return Clock(min(clock.left, _SECONDS + 2 * clock.spent))


class _TieBreaker:
    def __init__(self, problem: Problem, state: SearchState, tolerance: Nats, clock: Clock) -> None:
        self.state = state
        self._problem = problem
        self._largest_loss = largest_loss(tolerance)
        self._clock = clock_for_ties(clock)
        self._objective = problem.objective
        if isinstance(state, AverageState):
            # Near its optimum, the average has the same ties as its tangent.
            slopes = state.tangent_slopes()
            self._objective = WeightedSum(slopes / slopes.sum())

    def least_distorting(self, solver: ConvexSolver, start: Floats) -> Floats | None:
        """A noise in the solver's game that leaks no more than `start` and distorts less."""
        game = solver.game
        costs = game.distortion_costs()
        scale = game.risk_per_nat(self.state.incumbent.value)
        for penalty in solver.tie_penalties:
            tolerance = Nats(max(1e-6 * penalty, 2e-10))
            convex = ConvexProblem(game, self._objective, tolerance, penalty * scale * costs)
            found = self._solve(solver, convex.start_at(start, is_warm=True))
            if game is self.state.game:
                self.state = self.state.with_noise(found.noise, found.risks)
            if costs @ found.noise > (1 - _LEAST_SAVING) * (costs @ start):
                return None
            leakage = self._problem.objective(game.leakages(found.risks))
            if leakage - self.state.leakage <= self._largest_loss:
                return found.noise
        return None

    def on_more_classes(self, game: StoredGame, noise: Floats) -> Iterator[NoiseVector]:
        """The classes that are needed depend on the answer, so they are refined with it."""
        latest = NoiseVector(game, noise)
        deviation = math.inf
        while latest.game.deviation(latest.chances) < 0.95 * deviation and self._clock.left > 0:
            deviation = latest.game.deviation(latest.chances)
            wider = _with_classes_for_ties(game.feasible_set, deviation)
            if wider.remainders == latest.game.feasible_set.remainders:
                return
            if not _is_affordable(game, wider):
                return
            solver = ConvexSolver(self._problem.stored_game(wider), self._objective)
            found = self.least_distorting(solver, wider.embed_vector(noise, game.feasible_set))
            if found is None:
                return
            latest = NoiseVector(solver.game, found)
            yield latest

    def _solve(self, solver: ConvexSolver, start: State) -> Candidate:
        best = start.incumbent
        for state in solver.improve(start, with_fallback=False):
            best = state.incumbent
            if self._clock.left <= 0:
                break
        return best


def _is_unique(state: SearchState) -> bool:
    return isinstance(state, State) and state.is_unique


def _other_classes_may_distort_less(state: SearchState) -> bool:
    feasible_set, certificate = state.game.feasible_set, state.certificate
    lattice = feasible_set.lattice
    if len(feasible_set.remainders) == lattice:
        return False
    # Where the cap on variance has a positive dual, every best noise meets the cap exactly.
    if certificate and (certificate.constraint_duals[:, MEAN_SQUARE] > 1e-6).all():
        return False
    if not _is_unique(state) or feasible_set.rules > 1:
        return True
    if feasible_set.constraints.is_constrained:
        # An optimum on a class that was left out would show as a mixture of its two neighbours.
        used = feasible_set.offsets[state.incumbent.noise > 1e-5]
        return len({offset % lattice for offset in used.tolist()}) > 1
    # One channel's only optimum can merely be shifted, which `weights` does. For several, it may
    # fall into parts on different classes, if more than one class has room for it.
    return state.game.channel_count > 1 and 2 * feasible_set.constraints.reach % lattice > 0


def _with_classes_for_ties(feasible_set: FeasibleSet, deviation: float) -> FeasibleSet:
    """Enough remainder classes to come within 1% of any noise's mean square, at equal leakage.

    Noise on a class between two of these leaks the same when it is shifted onto both, in the shares
    that keep its mean. With the two classes h apart, that adds at most h^2 / 4 to its mean square.
    So h is a fifth of the noise's standard `deviation`, or of the class's distance from 0 where
    that is larger.
    """
    remainders = {feasible_set.lattice // 2}
    remainder = 0
    while 2 * remainder < feasible_set.lattice:
        remainders.add(remainder)
        remainder += max(int(max(deviation, remainder) / 5), 1)
    return feasible_set.with_remainders(remainders)


def _is_affordable(game: StoredGame, wider: FeasibleSet) -> bool:
    growth = len(wider.remainders) / len(game.feasible_set.remainders)
    most_entries = _MOST_ENTRIES_ON_MORE_CLASSES if wider.rules == 1 else MOST_SIMPLEX_ENTRIES
    has_few_offsets = growth * len(game.feasible_set.offsets) <= MOST_FINE_OFFSETS
    return has_few_offsets and growth * game.entry_count <= most_entries
