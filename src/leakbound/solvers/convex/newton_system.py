"""The linear system of one Newton step under the equations E v = e, and the length of a step.

    [ H + diag(d) + B' diag(1 / b) B    E' ] [ change of v     ]   [ top    ]
    [ E                                 0  ] [ change of duals ] = [ bottom ]

H is the Hessian over the noise, d comes from the barrier of v >= 0, and the few rows B come from a
maximum over channels or from a logarithm. Near the optimum d spans many orders of magnitude, so the
system is scaled to a unit diagonal before it is solved.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from leakbound.arrays import Floats
from leakbound.solvers.formulation.feasible_set import FeasibleSet

_LEAST_SLIDE = 0.01

TO_THE_BOUNDARY = 0.99
"""The share of the longest step that is taken, which keeps every variable positive."""


class LowRankTerm(NamedTuple):
    """B and b of B' diag(1 / b) B."""

    rows: Floats
    divisors: Floats

    @classmethod
    def empty(cls, width: int) -> LowRankTerm:
        return cls(np.zeros((0, width)), np.zeros(0))


class NewtonSystem:
    """The system above, ready to be solved for any right side.

    `diagonal` also covers the slack variables, which the Hessian and the low-rank term lack.
    A singular system raises `numpy.linalg.LinAlgError`.
    """

    def __init__(
        self, hessian: Any, diagonal: Floats, low_rank: LowRankTerm, feasible_set: FeasibleSet
    ) -> None:
        self._feasible_set = feasible_set
        self._variable_count = len(diagonal)
        prepare = _prepare_dense if isinstance(hessian, np.ndarray) else _prepare_sparse
        self._scale, self._solve = prepare(
            hessian, diagonal, low_rank, feasible_set.equations.matrix
        )

    def solve(self, top: Floats, bottom: Floats) -> tuple[Floats, Floats]:
        """The changes of the variables and of the equations' duals."""
        count = self._variable_count
        side = np.zeros(len(self._scale))
        side[:count] = top
        side[count : count + len(bottom)] = bottom
        solution = self._solve(self._scale * side) * self._scale
        if not np.isfinite(solution).all():
            raise np.linalg.LinAlgError
        return solution[:count], solution[count : count + len(bottom)]

    def shows_unique_optimum(self, variables: Floats, gap: float) -> bool:
        """Whether no equally good noise distorts much less than this one, near the optimum.

        On the central path with this gap, the optimal set lies within Dikin's ellipsoid, up to a
        small factor. So along a direction g it reaches about sqrt(gap * g' K^-1 g), where K is the
        matrix of this system.
        """
        feasible_set = self._feasible_set

        def squared_reach(direction: Floats) -> float:
            change, _ = self.solve(direction, np.zeros(len(feasible_set.equations.sides)))
            return gap * float(direction @ change)

        squares = np.tile(feasible_set.relative_squares, feasible_set.rules)
        mean_square = feasible_set.costs_in_variables(squares)
        if squared_reach(mean_square) >= (_LEAST_SLIDE * float(mean_square @ variables)) ** 2:
            return False
        if feasible_set.lattice == 1:
            return True
        # On a lattice, another optimum of the same mean square may do better once it is shifted. So
        # the optimum must not slide at all, which a direction without any pattern shows.
        patternless = feasible_set.costs_in_variables(np.cos(np.arange(feasible_set.size) ** 2.0))
        return squared_reach(patternless) < _LEAST_SLIDE**2


def _prepare_dense(
    hessian: Floats, diagonal: Floats, low_rank: LowRankTerm, equations: Floats
) -> tuple[Floats, Callable[[Floats], Any]]:
    """The scale of each row and column, and a solver for the scaled system."""
    count, width = len(diagonal), hessian.shape[0]
    system = np.zeros((count + len(equations),) * 2)
    system[:width, :width] = hessian
    if len(low_rank.rows):
        system[:width, :width] += (low_rank.rows.T / low_rank.divisors) @ low_rank.rows
    system.ravel()[:: len(system) + 1][:count] += diagonal
    system[count:, :count] = equations
    system[:count, count:] = equations.T
    scale = np.ones(len(system))
    scale[:count] = 1 / np.sqrt(np.maximum(system.diagonal()[:count], diagonal))
    scale[count:] = 1 / (np.abs(equations) @ scale[:count])
    system *= scale[:, None] * scale
    return scale, partial(np.linalg.solve, system)


def _prepare_sparse(
    hessian: Any, diagonal: Floats, low_rank: LowRankTerm, equations: Any
) -> tuple[Floats, Callable[[Floats], Any]]:
    """The low-rank term would fill the matrix, so it gets rows and columns of its own."""
    from scipy.sparse.linalg import splu

    count, width = len(diagonal), hessian.shape[0]
    hessian.resize((count, count))
    blocks = [[hessian + sparse.diags_array(diagonal), equations.T], [equations, None]]
    if len(low_rank.rows):
        border = sparse.csr_array(np.pad(low_rank.rows, ((0, 0), (0, count - width))))
        corner = sparse.diags_array(-low_rank.divisors, shape=(len(low_rank.rows),) * 2)
        blocks = [[*blocks[0], border.T], [*blocks[1], None], [border, None, corner]]
    system = sparse.block_array(blocks, format="csc")
    scale = np.zeros(system.shape[0])
    scale[:count] = 1 / np.sqrt(np.abs(system.diagonal()[:count]))
    scale[count:] = 1 / np.maximum(abs(system[count:]) @ scale, 1e-150)
    scaling = sparse.diags_array(scale)
    system = sparse.csc_array(scaling @ system @ scaling)
    try:
        factors = splu(system)
    except RuntimeError as error:
        raise np.linalg.LinAlgError from error

    def solve_and_refine(side: Floats) -> Any:
        solution = factors.solve(side)
        return solution + factors.solve(side - system @ solution)

    return scale, solve_and_refine


def longest_step(values: Floats, changes: Floats) -> float:
    """How far positive values can move before one reaches 0.

    It is at most a little over 1, so that `TO_THE_BOUNDARY` of it is about a full step.
    """
    return 1 / max(-float((changes / values).min()), 1 / 1.01)


def soft_max_weights(values: Floats, barriers: Floats | float) -> Floats:
    """The gradient of a maximum that is smoothed by a logarithmic barrier.

    Minimising t - sum barriers * log(t - values) over t gives the weights barriers / (t - values),
    which sum to 1. Newton's method on 1 / (their sum) finds that t, from below.
    """
    distances = values.max() - values
    slack = float(np.max(barriers - distances))
    for _ in range(100):
        weights = barriers / (slack + distances)
        total = weights.sum()
        if total < 1 + 1e-13:
            break
        slack += total * (total - 1) / (weights * weights / barriers).sum()
    return np.asarray(weights / total)
