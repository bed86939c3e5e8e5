"""Newton's method at a finite alpha, from a noise that is nearly the best already.

With g the gradient of weights @ risks + penalty at the noise p, and H the Hessian, a step goes to

    the minimiser of  (g - g @ p) @ d + d' (H + 1 1') d / 2   over  p + d >= (a small share) * p,

scaled to sum to 1. The risks are homogeneous, so H p = 0, and the term 1 1' stands in for the
equation on the sum. This is a least-squares problem in non-negative variables. H costs several
gradients, so it is kept from step to step, and from problem to problem, while the gap falls fast.

Near 0, a chance's slope can go like its logarithm. Plain steps would creep up to such a chance, so
it is moved by factors, and the kept Hessian's entry follows it as 1 / p.

The best reply to each iterate is its certificate. Where the steps stall, the barrier method starts
afresh.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from leakbound.arrays import Floats
from leakbound.solvers.certificate.attacks import MixedReplies, Reply
from leakbound.solvers.convex.barrier import BarrierMethod
from leakbound.solvers.convex.hessian import hessian_for
from leakbound.solvers.convex.state import ConvexProblem, State
from leakbound.solvers.formulation.stored_game import SecondOrder, StoredGame

_MOST_STEPS = 40
_FAST_FALL = 0.2
"""The Hessian is kept while each step leaves at most this share of the gap."""

# Slopes can be infinite where a chance is 0, so chances fall by a bounded factor, to a floor.
_KEPT_SHARE = 1e-3
_COST_OF_THE_FLOOR = 0.3
"""In tolerances."""

_STEEP = 30.0
"""A larger diagonal entry of H shows a chance whose slope goes like its logarithm."""

_LARGEST_LEAP = 20.0
"""By at most this factor, a move by factors passes the plain step."""

_BACKTRACK = 0.3
_ROUNDING = 1e-13
_RIDGE = 1e-9
"""Smooth tables make H singular but for rounding. This share of its diagonal is added."""


class _FactoredHessian(NamedTuple):
    """H + 1 1' = (R / scale)' (R / scale), with R upper triangular and its columns of norm 1."""

    root: Floats
    scale: Floats
    noise: Floats
    """Where it was computed."""


class WarmNewton:
    def __init__(self, game: StoredGame) -> None:
        self._game = game
        self._hessian = hessian_for(game, game.feasible_set)
        self._factored: _FactoredHessian | None = None

    def solve(self, problem: ConvexProblem, start: Floats) -> Iterator[State]:
        """Ever better states of a problem with a weighted sum and a penalty."""
        noise = np.maximum(start, self._floor(problem))
        noise /= noise.sum()
        expansion = self._game.second_order(noise, self._game.alpha)
        state = problem.start_at(noise, expansion.risks, is_warm=True).without_bound()
        # Once rounding makes a system singular, or its solver goes in circles, the steps end.
        with suppress(np.linalg.LinAlgError, RuntimeError):
            for state in self._steps(state, expansion):  # noqa: B020  (the latest is kept)
                yield state
        self._factored = None
        yield from self._barrier.improve(state)

    @cached_property
    def _barrier(self) -> BarrierMethod:
        return BarrierMethod(self._game, self._game.feasible_set)

    def _floor(self, problem: ConvexProblem) -> Floats:
        costs = 1 + self._game.feasible_set.costs_in_variables(problem.penalty)
        return _COST_OF_THE_FLOOR * problem.tolerance / len(costs) / costs

    def _steps(self, state: State, expansion: SecondOrder) -> Iterator[State]:
        game, feasible_set = self._game, self._game.feasible_set
        weights = state.problem.objective.weights_at(expansion.risks)
        penalty = feasible_set.costs_in_variables(state.problem.penalty)
        floor = self._floor(state.problem)
        current, last_gap = state.incumbent, np.inf
        step, length = np.zeros(feasible_set.size), 1.0
        for _ in range(_MOST_STEPS):
            tried, cut = state.latest, weights @ expansion.cuts
            reply = MixedReplies(game, feasible_set.no_duals(), [Reply(tried.noise, weights)])
            state = state.with_certificate(reply, feasible_set, cut)
            yield state
            if tried.value > current.value + _ROUNDING * (1 + abs(current.value)):
                length *= _BACKTRACK
                self._factored = None
            else:
                slopes = cut + penalty - tried.value
                gap = -float(slopes.min())
                if self._factored is None or gap > _FAST_FALL * last_gap:
                    self._factored = self._factorise(expansion, weights, tried.noise)
                current, last_gap, length = tried, gap, 1.0
                step = _minimiser(self._factored, slopes, current.noise, floor) - current.noise
            noise = current.noise + length * step
            expansion = game.second_order(noise, game.alpha)
            state = state.with_noise(noise, expansion.risks)

    def _factorise(
        self, expansion: SecondOrder, weights: Floats, noise: Floats
    ) -> _FactoredHessian:
        hessian = self._hessian(
            expansion.hessian_weights * self._game.cells_by_channel.spread(weights),
            1 / np.maximum(expansion.cells, 1e-140),
        )
        matrix = hessian + 1
        scale = 1 / np.sqrt(np.maximum(matrix.diagonal(), 1))
        matrix = matrix * scale[:, None] * scale + _RIDGE * np.eye(len(scale))
        return _FactoredHessian(np.linalg.cholesky(matrix).T, scale, noise)


def _minimiser(factored: _FactoredHessian, slopes: Floats, noise: Floats, least: Floats) -> Floats:
    """With p + d = floor + scale * y:  minimise || R y - (R (p - floor) / scale - R'^-1 scale g) ||

    over y >= 0.
    """
    from scipy.linalg import solve_triangular
    from scipy.optimize import nnls

    root, scale = factored.root, factored.scale
    is_steep = scale**-2 > _STEEP
    scale = np.where(is_steep, np.minimum(scale * np.sqrt(noise / factored.noise), 1), scale)
    floor = np.maximum(_KEPT_SHARE * noise, least)
    # A steep slope only sends its chance to the floor, and would cost the others their digits.
    scaled_slopes = np.minimum(scale * slopes, 1 + 10 * np.abs(np.minimum(slopes, 0)).max())
    aim = root @ ((noise - floor) / scale) - solve_triangular(root, scaled_slopes, trans="T")
    above_floor, _ = nnls(root, aim, maxiter=30 * len(noise))
    chances = floor + scale * above_floor
    exponents = np.where(above_floor > 0, chances / noise - 1, -slopes * scale**2 / noise)
    by_factors = np.minimum(noise * np.exp(np.minimum(exponents, 100)), _LARGEST_LEAP * chances)
    chances = np.where(is_steep, np.maximum(by_factors, chances), chances)
    return np.asarray(chances / chances.sum())
