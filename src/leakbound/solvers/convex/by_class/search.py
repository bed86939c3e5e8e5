"""Alternate between the best mixture of the shapes so far, and better shapes at its duals.

1. Solve the classes that the mixture uses. If one has a better shape, mix again.
2. Otherwise solve as many classes as a bound over all of them needs. Either that closes the gap, or
   some class has a better shape.

Ties are broken in the same way, with a small penalty on the mean square.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from leakbound.arrays import Floats, integers
from leakbound.solvers.convex.by_class.game import GameByClass
from leakbound.solvers.convex.by_class.mixture import BestMixture, MixtureProgram, Shape
from leakbound.solvers.convex.by_class.pricing import ClassMethod, NoAttackError, Pricing
from leakbound.solvers.convex.by_class.row_generation import RowGeneration
from leakbound.solvers.convex.by_class.warm_newton import WarmNewton
from leakbound.solvers.convex.choice import MOST_FINE_OFFSETS, ConvexSolver
from leakbound.solvers.convex.state import Bound, ConvexProblem, State
from leakbound.solvers.formulation.feasible_set import FEW_REMAINDERS, FeasibleSet
from leakbound.solvers.formulation.game import Game
from leakbound.solvers.formulation.objective import WeightedSum
from leakbound.solvers.formulation.problem import Problem
from leakbound.solvers.formulation.stored_game import StoredGame
from leakbound.units import Nats

_LEAST_TOLERANCE = 2e-10
_MOST_STALLS = 3
_LEAST_GAIN = 0.2
"""In tolerances. A smaller gain on the mixture's own classes leads to step 2."""

_RISE_OF_THE_LEAST_GAIN = 1.2
"""For each round of step 1, which would otherwise creep from class to class for ever."""

_BELL_VARIANCES = (0.6, 1.5)
"""Of the first shapes, as shares of the cap."""

_BINDING_DUAL = 1e-6
_TIE_PENALTY = 1e-5
_TIE_ACCURACY = 3e-3
"""As a share of the mean square."""

_MOST_CELLS_FOR_ROW_GENERATION = 1e6


def can_search_by_class(problem: Problem, feasible_set: FeasibleSet) -> bool:
    """Whether the decomposition holds, and there are enough classes for it to pay."""
    constraints, lattice = problem.constraints, feasible_set.lattice
    return (
        constraints.is_constrained
        and feasible_set.rules == 1
        and FEW_REMAINDERS < lattice <= 2 * constraints.reach
        and problem.channels[0].measure.alpha >= 1
        and problem.is_convex
    )


class ClassDecomposition:
    """A search for a problem that `can_search_by_class` accepts.

    Attributes:
        state: The best so far. Its game has the classes that its noise uses.
    """

    def __init__(
        self, problem: Problem, tolerance: Nats, start: Mapping[int, float] | None
    ) -> None:
        self._problem = problem
        self._tolerance = tolerance
        self._feasible_set = feasible_set = replace(problem.feasible_set(), is_symmetric=False)
        self._game = problem.game(feasible_set.single_class())
        self._method = _method_for(self._game)
        self._start = start or {}
        exact = self._shape(np.ones(1))
        self._shapes = [exact]
        self._mixture: BestMixture | None = None
        self.leakage_without_noise = self._game.leakage(problem.objective(exact.risks))
        self.state = self._state_at({0: 1.0}, exact.risks, Bound())

    def states(self) -> Iterator[State]:
        """Ever better states, until the gap is within the tolerance or the search stalls."""
        for chances in self._first_shapes():
            self._shapes.append(self._shape(chances))
            yield self.state
        program = MixtureProgram(self._feasible_set, self._problem.objective, self._shapes)
        self._shapes = program.shapes
        for found in self._rounds(program, self._tolerance):
            if isinstance(found, Pricing):
                bound = max(self.state.bound, found.bound(), key=lambda one: one.value)
                self.state = replace(self.state, bound=bound)
            elif found:
                self._mixture = found
                if found.value < self.state.incumbent.value:
                    self.state = self._state_at(found.chances(), found.risks, self.state.bound)
            yield self.state
            if self.state.gap <= self._tolerance:
                return

    def less_distorting_states(self, largest_loss: Nats) -> Iterator[State]:
        """States whose noise leaks at most so much more than the best, and distorts ever less."""
        best, objective, leakage = self._mixture, self._problem.objective, self.state.leakage
        # Where the cap on variance has a positive dual, every best noise meets the cap exactly.
        if best is None or best.duals.of_square > _BINDING_DUAL:
            return
        # The penalty is what the present mean square costs, so the last can lose no more than that.
        for cost in (_TIE_PENALTY, largest_loss):
            while mean_square := best.mean_square:
                penalty = cost * self._game.risk_per_nat(best.value) / mean_square
                program = MixtureProgram(self._feasible_set, objective, self._shapes, penalty)
                self._shapes, is_tie = program.shapes, False
                for found in self._rounds(program, Nats(_TIE_ACCURACY * cost)):
                    if isinstance(found, BestMixture):
                        loss = self._game.leakage(objective(found.risks)) - leakage
                        is_tie = loss <= largest_loss
                        if is_tie and found.mean_square < (1 - _TIE_ACCURACY) * best.mean_square:
                            best, bound = found, self.state.bound
                            self.state = self._state_at(found.chances(), found.risks, bound)
                    yield self.state
                if not is_tie:
                    break
                if best.mean_square > mean_square / 2:
                    return

    def _rounds(
        self, program: MixtureProgram, tolerance: Nats
    ) -> Iterator[BestMixture | Pricing | None]:
        """Each new mixture, each pricing that has a new bound, and None in between."""
        least_gain, stalls, last_value = np.inf, 0, np.inf
        with suppress(NoAttackError):
            while stalls < _MOST_STALLS and (mixture := program.solve()):
                yield mixture
                in_risk = max(tolerance, _LEAST_TOLERANCE) * self._game.risk_per_nat(mixture.value)
                pricing = Pricing(
                    self._feasible_set, self._game, self._method, mixture, program.penalty, in_risk
                )
                for placed, _ in mixture.parts:
                    moved = program.best_place(placed.shape, mixture.duals)
                    yield from pricing.solve_class_of(moved.first, moved.chances())
                    if pricing.gain > least_gain:
                        least_gain *= _RISE_OF_THE_LEAST_GAIN
                        break
                else:
                    yield from pricing.solve_edges()
                    yield pricing
                    yield from pricing.solve_between()
                    yield pricing
                    if pricing.gain <= in_risk / 1.5:
                        return
                    stalls = stalls + 1 if mixture.value > last_value - in_risk / 100 else 0
                    least_gain, last_value = _LEAST_GAIN * in_risk, mixture.value
                for one in pricing.solved.values():
                    if one.value < mixture.value + pricing.gain:
                        program.add(one.shape)

    def _first_shapes(self) -> Iterator[Floats]:
        """The classes of the start, and bells on both sides of the cap, which give first duals."""
        step, size = self._feasible_set.lattice, self._game.feasible_set.size
        reach = self._problem.constraints.reach
        by_class: dict[int, Floats] = defaultdict(lambda: np.zeros(size))
        for offset, chance in self._start.items():
            by_class[offset % step][(offset + reach) // step] = chance
        yield from (one / one.sum() for one in by_class.values() if np.count_nonzero(one) > 1)
        if not self._problem.constraints.caps_variance:
            yield np.full(size, 1 / size)
            return
        squares = ((np.arange(size) - (size - 1) // 2) * (step / self._feasible_set.unit)) ** 2
        for variance in _BELL_VARIANCES:
            # A cap below the lattice's own scale is spent on rare steps to a neighbour.
            exponents = squares / (2 * max(variance, squares[squares > 0].min() / 4))
            bell = np.where(exponents < 10, np.exp(-np.minimum(exponents, 10)), 0)
            yield bell / bell.sum()

    def _shape(self, chances: Floats) -> Shape:
        noise = np.pad(chances, (0, self._game.feasible_set.size - len(chances)))
        return Shape.of(noise, self._game.risks(noise), self._feasible_set.lattice)

    def _state_at(self, chances: Mapping[int, float], risks: Floats, bound: Bound) -> State:
        remainders = frozenset(offset % self._feasible_set.lattice for offset in chances)
        feasible_set = self._problem.feasible_set(remainders)
        game = GameByClass(self._problem.channels, feasible_set, self._game)
        noise = np.zeros(feasible_set.size)
        noise[np.searchsorted(feasible_set.offsets, integers(chances))] = list(chances.values())
        problem = ConvexProblem(game, self._problem.objective, self._tolerance)
        return replace(problem.start_at(noise, risks, is_warm=False), bound=bound)


class _GeneralMethods:
    """The methods for any game. Of those, only cutting planes gain from the earlier classes."""

    def __init__(self, game: Game) -> None:
        self._solver = ConvexSolver(game, WeightedSum(np.ones(game.channel_count)))

    def solve(self, problem: ConvexProblem, start: Floats) -> Iterator[State]:
        return self._solver.improve(problem.start_at(start, is_warm=True).without_bound())


def _method_for(game: Game) -> ClassMethod:
    if isinstance(game, StoredGame) and game.feasible_set.size <= MOST_FINE_OFFSETS:
        if not game.is_linear:
            return WarmNewton(game)
        if game.matrix.shape[0] <= _MOST_CELLS_FOR_ROW_GENERATION:
            return RowGeneration(game)
    return _GeneralMethods(game)
