"""Tighten the bound under a cap on variance, where the outputs lie on a wide lattice.

Closing that gap can take attacks on a hundred remainder classes, which is too many for one game.
But fix the channel weights u and the constraints' duals of the best certificate so far. For
additive noise at alpha >= 1, the risk of a mixture of classes is the mixture of their risks, so the
Lagrangian falls apart into one small problem for each class c:

    minimise  u @ risks(q) + (Lagrangian terms of c's offsets) @ q   over the noises q on c.

All of them use the same small game. The least of their optima is a lower bound, and their duals,
side by side, are its certificate. A class with a lower optimum than the search's own holds better
noise, and should join the search.
"""

from __future__ import annotations

from collections.abc import Generator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from leakbound.arrays import Floats
from leakbound.solvers.certificate.attacks import AttackByClass, Certificate, side_by_side
from leakbound.solvers.certificate.bound import least_worth
from leakbound.solvers.convex.choice import ConvexSolver
from leakbound.solvers.convex.state import Bound, ConvexProblem, State
from leakbound.solvers.formulation.objective import WeightedSum
from leakbound.solvers.formulation.problem import Problem
from leakbound.units import Nats


class _SolvedClass(NamedTuple):
    certificate: Certificate
    cut: Floats
    value: float


class ClassDecomposition:
    """Keeps the game of one class, and its solver, for as long as the search goes on."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._game = problem.game(problem.feasible_set().single_class())
        channels = self._game.channel_count
        self._solver = ConvexSolver(self._game, WeightedSum(np.full(channels, 1 / channels)))

    def tighten(self, state: State) -> Generator[State, None, tuple[State, frozenset[int]]]:
        """Raise the bound. Also returns the class, if any, that the search should add."""
        best_attack = state.searched_bound.certificate
        if best_attack is None:
            return state, frozenset()
        duals = best_attack.constraint_duals
        weights = best_attack.channel_weights / best_attack.channel_weights.sum()
        covered = state.game.feasible_set
        solved: dict[int, _SolvedClass] = {}
        while True:
            for remainder in covered.remainders - solved.keys():
                found = yield from self._solve_class(remainder, duals, weights, state)
                if found is None:
                    return state, frozenset()
                solved[remainder] = found
            cuts = {remainder: one.cut for remainder, one in solved.items()}
            worth = least_worth(covered, side_by_side(covered, cuts), duals)
            if worth.value > state.bound.value:
                parts = {remainder: one.certificate for remainder, one in solved.items()}
                certificate = AttackByClass(self._game, duals, covered, parts, weights)
                state = replace(state, bound=Bound(worth.value, certificate))
            if state.gap <= 2 * state.problem.tolerance:
                return state, frozenset()

            # A class is added only once no unsolved one could be much better still.
            searched = state.searched_bound.value
            lowest = min(searched, *(one.value for one in solved.values()))
            is_settled = lowest - worth.value <= (searched - lowest) / 2
            if is_settled or worth.weakest_remainders <= covered.remainders:
                return state, _most_promising(solved, state)
            covered = covered.with_remainders(worth.weakest_remainders)

    def _solve_class(
        self, remainder: int, duals: Floats, weights: Floats, whole: State
    ) -> Generator[State, None, _SolvedClass | None]:
        """The state of the `whole` search is yielded meanwhile, so that it can be stopped."""
        feasible_set = whole.game.feasible_set
        (terms,) = feasible_set.lagrangian_terms(duals, feasible_set.offsets_of(remainder))
        # The solvers need a penalty of at least 0. A class with one offset fewer than the fullest
        # must not use the last, which a prohibitive penalty sees to.
        prohibitive = 10 * (1 + whole.incumbent.value) + np.ptp(terms)
        penalty = np.full(self._game.feasible_set.size, prohibitive)
        penalty[: len(terms)] = terms - terms.min()
        tolerance = Nats(whole.problem.tolerance / 4)
        problem = ConvexProblem(self._game, WeightedSum(weights), tolerance, penalty)
        start = problem.start_at(self._game.feasible_set.no_noise(), is_warm=False)
        # Every class needs an attack, also one that proves no more than the trivial bound of 0.
        state = start = replace(start, bound=Bound(-1.0))
        for state in self._solver.improve(start):  # noqa: B007  (the last one is the result)
            yield whole
        yield whole
        if state.certificate is None:
            return None
        value = state.incumbent.value + float(terms.min())
        return _SolvedClass(state.certificate, state.certificate.cut(), value)


def _most_promising(solved: dict[int, _SolvedClass], state: State) -> frozenset[int]:
    """The best class that the search lacks, if it beats those that the search has."""
    lacking = solved.keys() - state.game.feasible_set.remainders
    if not lacking:
        return frozenset()
    best = min(sorted(lacking), key=lambda remainder: solved[remainder].value)
    gain = state.least_searched_leakage - state.game.leakage(solved[best].value)
    return frozenset([best]) if gain > state.problem.tolerance else frozenset()
