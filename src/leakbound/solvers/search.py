"""Find the best noise, with a bound that no allowed noise beats.

1. Solve a convex problem: the problem itself, or the secant of an average that is not convex.
2. If remainder classes that were left out hold the bound back, add them and solve again.
3. If the problem is not convex, close the remaining gap by branch and bound.
4. Among the noises that are as good as the best, look for the least distorting (`ties`).

Constrained additive noise on a wide lattice has too many classes for that, and goes `by_class`.

The methods are generators of ever better states, which are read here with an eye on the clock. So a
search that is stopped at any moment still has its best noise and a true bound.
"""

from __future__ import annotations

from collections.abc import Generator, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from leakbound import deadline
from leakbound.arrays import Floats
from leakbound.solvers.certificate.attacks import Certificate
from leakbound.solvers.certificate.bound import proved_leakage
from leakbound.solvers.certificate.json_form import certificate_as_json
from leakbound.solvers.clock import Clock, OutOfTimeError, StopReason
from leakbound.solvers.convex.by_class.search import ClassDecomposition, can_search_by_class
from leakbound.solvers.convex.choice import ConvexSolver
from leakbound.solvers.convex.state import ConvexProblem, State
from leakbound.solvers.formulation.convolved_game import ConvolvedGame
from leakbound.solvers.formulation.feasible_set import FeasibleSet
from leakbound.solvers.formulation.game import Game
from leakbound.solvers.formulation.objective import WeightedSum
from leakbound.solvers.formulation.problem import Problem
from leakbound.solvers.nonconvex.average import AverageState, bound_by_whole_secant
from leakbound.solvers.nonconvex.search import close_gap, remainders_to_add
from leakbound.solvers.ties import (
    NoiseVector,
    SearchState,
    break_ties,
    clock_for_ties,
    largest_loss,
)
from leakbound.threads import one_blas_thread
from leakbound.units import Nats

# Shares of the tolerance. What is left goes to breaking ties and to rounding the weights.
_CONVEX_SHARE = 0.25
_SHARE_BY_CLASS = 0.5
_BRANCHING_SHARE = 0.98
_SECANT_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class Answer:
    """What a search found.

    Attributes:
        noises: One or more noises that are equally good, to choose the least distorting from.
        leakage: The value of the objective for them.
        least_leakage: A lower bound on it, over all allowed noises.
        certificate: The best attack; None if the search was stopped before it had one.
        game: The game that was searched last.
        is_convex: If not, the certificate may prove less than `least_leakage`.
        stopped_by: What ended the search early, if anything.
    """

    noises: Sequence[NoiseVector]
    leakage: Nats
    least_leakage: Nats
    certificate: Certificate | None
    game: Game
    is_convex: bool
    stopped_by: StopReason | None

    def certificate_as_json(self) -> dict[str, Any]:
        return certificate_as_json(self.certificate, self.game, self.is_convex)


def solve(
    problem: Problem,
    tolerance: Nats,
    clock: Clock,
    start: Mapping[int, float] | None = None,
    extra_remainders: frozenset[int] = frozenset(),
) -> Answer:
    """Search until the gap is within the tolerance, or the time is up.

    `start` is an allowed additive noise that is known to be good, and `extra_remainders` are
    classes that are known to be needed.
    """
    feasible_set = problem.feasible_set(extra_remainders)
    search: _SearchInOneGame | _SearchByClass
    if can_search_by_class(problem, feasible_set):
        search = _SearchByClass(problem, tolerance, start)
    else:
        search = _SearchInOneGame(problem, tolerance, feasible_set, start)
    stopped_by: StopReason | None = None
    try:
        with one_blas_thread():
            search.run(clock)
            if clock.seeks_gentlest:
                search.break_ties(clock)
    except OutOfTimeError:
        stopped_by = "time limit"
    except KeyboardInterrupt:
        if not clock.ends_on_interrupt:
            raise
        stopped_by = "interrupt"
    state, ties = search.outcome()
    return Answer(
        noises=ties or [NoiseVector(state.game, state.incumbent.noise)],
        leakage=state.leakage,
        least_leakage=_final_bound(problem, state),
        certificate=state.certificate,
        game=state.game,
        is_convex=problem.is_convex,
        stopped_by=stopped_by,
    )


def _final_bound(problem: Problem, state: SearchState) -> Nats:
    """The bound to report. Where it can be, it is computed from the certificate as `verify` does.

    A certificate does not hold the boxes of branch and bound. In a convolved game, computing its
    cut again would take about as long as the search did, and so pass the time limit.
    """
    certificate = state.certificate
    if problem.is_convex and certificate and not isinstance(certificate.game, ConvolvedGame):
        with deadline.lifted():
            return proved_leakage(problem, certificate)
    return min(state.least_leakage, state.leakage)


class _SearchByClass:
    """Steps 1, 2 and 4 at once, with each remainder class solved on its own."""

    def __init__(
        self, problem: Problem, tolerance: Nats, start: Mapping[int, float] | None
    ) -> None:
        self._tolerance = tolerance
        share = Nats(_SHARE_BY_CLASS * min(tolerance, 1))
        self._decomposition = ClassDecomposition(problem, share, start)

    def run(self, clock: Clock) -> None:
        for state in self._decomposition.states():
            clock.tick(state.gap)

    def break_ties(self, clock: Clock) -> None:
        decomposition = self._decomposition
        if decomposition.state.leakage < decomposition.leakage_without_noise:
            own_clock = clock_for_ties(clock)
            for _ in decomposition.less_distorting_states(largest_loss(self._tolerance)):
                if own_clock.left <= 0:
                    break

    def outcome(self) -> tuple[SearchState, list[NoiseVector]]:
        return self._decomposition.state, []


class _SearchInOneGame:
    """Steps 1 to 4. `solver` and `leakage_without_noise` belong to the latest game."""

    def __init__(
        self,
        problem: Problem,
        tolerance: Nats,
        feasible_set: FeasibleSet,
        start: Mapping[int, float] | None,
    ) -> None:
        self._problem = problem
        self._tolerance = tolerance
        good_noise = _as_vector(start, feasible_set) if start else None
        self._state = self.first_state(feasible_set, good_noise)
        self._in_earlier_game: SearchState | None = None
        self._ties: list[NoiseVector] = []

    def run(self, clock: Clock) -> None:
        for newer in self.states(self._state):
            earlier, state = self._in_earlier_game, self._state
            if newer.game is not state.game and (earlier is None or state.gap <= earlier.gap):
                self._in_earlier_game = state
            self._state = newer
            clock.tick(newer.gap)

    def break_ties(self, clock: Clock) -> None:
        if self._state.leakage < self.leakage_without_noise:
            self._state, self._ties = break_ties(
                self._problem, self.solver, self._state, self._tolerance, clock
            )

    def outcome(self) -> tuple[SearchState, list[NoiseVector]]:
        """The best state so far, and the noises that tie with its own, if they were sought."""
        # A game with more classes starts without a bound, and may have been stopped before it
        # caught up.
        earlier = self._in_earlier_game
        if earlier is not None and earlier.gap < self._state.gap:
            return earlier, []
        return self._state, self._ties

    def first_state(self, feasible_set: FeasibleSet, good_noise: Floats | None) -> SearchState:
        """Build the game for this feasible set, and try no noise and the good one."""
        objective = self._problem.objective
        game = self._problem.game(feasible_set)
        self.solver = ConvexSolver(game, objective)
        state: SearchState
        if self._problem.is_convex:
            tolerance = Nats(_CONVEX_SHARE * min(self._tolerance, 1))
            convex = ConvexProblem(game, objective, tolerance, is_final=True)
            state = convex.start_at(feasible_set.no_noise(), is_warm=good_noise is not None)
        else:
            assert isinstance(objective, WeightedSum)
            tolerance = Nats(_BRANCHING_SHARE * self._tolerance)
            state = AverageState.start_at(
                feasible_set.no_noise(), game, objective.weights, tolerance
            )
        self.leakage_without_noise = state.leakage
        return state if good_noise is None else state.with_noise(good_noise)

    def states(self, state: SearchState) -> Iterator[SearchState]:
        while True:
            if isinstance(state, State):
                state, wanted = yield from self._solve_convex(state)
            else:
                state, wanted = yield from self._solve_secant(state)
            narrower = state.game.feasible_set
            if wanted <= narrower.extra_remainders and isinstance(state, AverageState):
                state, wanted = yield from self._branch(state)
            if wanted <= narrower.extra_remainders:
                return
            wider = narrower.with_remainders(wanted)
            state = self.first_state(wider, wider.embed_vector(state.incumbent.noise, narrower))
            yield state

    def _branch(
        self, start: AverageState
    ) -> Generator[AverageState, None, tuple[AverageState, frozenset[int]]]:
        state = start
        for state in close_gap(self._problem, start, self.solver):
            yield state
        return state, remainders_to_add(state)

    def _solve_convex(self, start: State) -> Generator[State, None, tuple[State, frozenset[int]]]:
        """Also returns the remainder classes that the search should add."""
        state = start
        for state in self.solver.improve(start):
            yield state
        if not _lacks_classes(state):
            return state, frozenset()
        return state, state.searched_bound.weakest_remainders

    def _solve_secant(
        self, start: AverageState
    ) -> Generator[AverageState, None, tuple[AverageState, frozenset[int]]]:
        tolerance = Nats(_SECANT_SHARE * self._tolerance)
        state, convex = yield from bound_by_whole_secant(start, self.solver, tolerance)
        if not _lacks_classes(convex):
            return state, frozenset()
        return state, convex.searched_bound.weakest_remainders


def _lacks_classes(state: State) -> bool:
    """Whether the bound over all classes lags behind that over the classes that were searched."""
    return state.least_searched_leakage - state.least_leakage > state.problem.tolerance


def _as_vector(noise: Mapping[int, float], feasible_set: FeasibleSet) -> Floats | None:
    """An additive noise as a vector of the set, shifted if that is allowed and needed."""
    places = {int(offset): place for place, offset in enumerate(feasible_set.offsets)}
    shifts = [0]
    if not feasible_set.constraints.is_constrained:
        least = min(noise)
        nearest = sorted(places, key=lambda offset: abs(offset - least))[:2]
        shifts = [offset - least for offset in nearest]
    for shift in shifts:
        if all(offset + shift in places for offset in noise):
            rule = np.zeros(len(places))
            rule[[places[offset + shift] for offset in noise]] = list(noise.values())
            return np.tile(rule, feasible_set.rules)
    return None
