"""The Newton system of `convex.newton_system`, where the Hessian is block diagonal.

With K = H + diag(d), which is inverted block by block, the changes x and y of

    K x + E' y = top,     E x = bottom

come from the Schur complement, which is banded since an equation touches only nearby blocks:

    (E K^-1 E') y = E K^-1 top - bottom,     x = K^-1 (top - E' y).

The low-rank term is then added by Woodbury's identity.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from leakbound import deadline
from leakbound.arrays import Floats
from leakbound.solvers.convex.newton_system import LowRankTerm
from leakbound.solvers.formulation.banded_game import BandedGame

_REGULARISATION = 1e-13
"""The share by which the diagonal is raised, so that rounding leaves each block positive."""


class HessianPart(NamedTuple):
    """One batch's part of the Hessian: for each row, with a the window of each of its cells,

    sum over the cells of weight * a a'  -  mean mean'.
    """

    weights: Floats
    means: Floats


class BlockHessian:
    """Adds up the rows' parts of the Hessian, for each block."""

    def __init__(self, game: BandedGame) -> None:
        self._game = game
        self._sums = []
        for batch in game.batches:
            blocks, places = np.unique(batch.blocks.ravel(), return_inverse=True)
            summing = sparse.csc_array((np.ones(len(places)), places, np.arange(len(places) + 1)))
            self._sums.append((blocks, summing))

    def __call__(self, parts: Iterable[HessianPart]) -> Floats:
        """From one part for each batch, a matrix for each block."""
        block_count, width = self._game.blocks.variables.shape
        firsts, seconds = np.triu_indices(width)
        halves = np.zeros((block_count, len(firsts)))
        for batch, (blocks, summing), (weights, means) in zip(
            self._game.batches, self._sums, parts, strict=True
        ):
            deadline.check()
            products = batch.gains[:, :, firsts] * batch.gains[:, :, seconds]
            by_row = weights.transpose(0, 2, 1) @ products
            by_row -= means[:, :, firsts] * means[:, :, seconds]
            halves[blocks] += summing @ by_row.reshape(-1, len(firsts))
        hessian = np.empty((block_count, width, width))
        hessian[:, firsts, seconds] = hessian[:, seconds, firsts] = halves
        return hessian


class BandedSystem:
    """As `NewtonSystem`, for a Hessian that is given as a matrix for each block."""

    def __init__(
        self, game: BandedGame, hessian: Floats, diagonal: Floats, low_rank: LowRankTerm
    ) -> None:
        from scipy.linalg import lu_factor
        from scipy.sparse.linalg import splu

        size = game.feasible_set.size
        self._equations = game.feasible_set.equations.matrix
        self._matrix, self._inverse = _with_inverse(game, hessian, diagonal)
        complement = self._equations @ self._inverse @ self._equations.T
        self._scale = sparse.diags_array(1 / np.sqrt(np.abs(complement.diagonal())))
        try:
            self._factors = splu(sparse.csc_array(self._scale @ complement @ self._scale))
        except RuntimeError as error:
            raise np.linalg.LinAlgError from error

        deadline.check()
        self._rows = np.pad(low_rank.rows, ((0, 0), (0, len(diagonal) - size)))
        self._divisors = low_rank.divisors
        self._by_rank = self._without_low_rank(self._rows.T, 0.0)
        capacitance = np.diag(self._divisors) + self._rows @ self._by_rank[0]
        if not np.isfinite(capacitance).all():
            raise np.linalg.LinAlgError
        self._capacitance = lu_factor(capacitance) if len(capacitance) else None

    def solve(self, top: Floats, bottom: Floats) -> tuple[Floats, Floats]:
        """The changes of the variables and of the equations' duals."""
        change, dual_change, _ = self.solve_in_full(top, bottom, np.zeros(len(self._divisors)))
        return change, dual_change

    def solve_in_full(
        self, top: Floats, bottom: Floats, sides: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """x, y and u with  K x + E' y + B' u = top,   E x = bottom,   B x - b u = sides."""
        x, y, u = self._solve_once(top, bottom, sides)
        # Near the optimum K is nearly singular, and one refinement wins back the lost digits.
        dx, dy, du = self._solve_once(
            top - self._matrix @ x - self._equations.T @ y - u @ self._rows,
            bottom - self._equations @ x,
            sides - self._rows @ x + self._divisors * u,
        )
        if not np.isfinite(dx).all():
            raise np.linalg.LinAlgError
        return x + dx, y + dy, u + du

    def shows_unique_optimum(self, variables: Floats, gap: float) -> bool:
        """Never: the rules of rare outputs are all but free."""
        return False

    def _solve_once(
        self, top: Floats, bottom: Floats, sides: Floats
    ) -> tuple[Floats, Floats, Floats]:
        from scipy.linalg import lu_solve

        x, y = self._without_low_rank(top, bottom)
        if self._capacitance is None:
            return x, y, sides
        u = lu_solve(self._capacitance, self._rows @ x - sides, check_finite=False)
        return x - self._by_rank[0] @ u, y - self._by_rank[1] @ u, u

    def _without_low_rank(self, top: Floats, bottom: Floats | float) -> tuple[Floats, Floats]:
        side = self._equations @ (self._inverse @ top) - bottom
        y = self._scale @ self._factors.solve(self._scale @ side)
        return self._inverse @ (top - self._equations.T @ y), y


def _with_inverse(
    game: BandedGame, hessian: Floats, diagonal: Floats
) -> tuple[sparse.csr_array, sparse.csr_array]:
    """K and its inverse, over all variables. The slacks have only their diagonal."""
    size, variables = game.feasible_set.size, game.blocks.variables
    slots, is_used = np.arange(variables.shape[1]), variables < size
    own = np.abs(hessian[:, slots, slots]) * (1 + _REGULARISATION)
    full_diagonal = np.where(is_used, own + game.blocks.split(diagonal[:size]), 1)
    blocks = hessian.copy()
    blocks[:, slots, slots] = full_diagonal
    scales = 1 / np.sqrt(full_diagonal[:, :, None] * full_diagonal[:, None, :])
    inverses = np.linalg.inv(blocks * scales) * scales

    block, first, second = np.nonzero(is_used[:, :, None] & is_used[:, None, :])
    slacks = np.arange(size, len(diagonal))
    places = np.append(variables[block, first], slacks), np.append(variables[block, second], slacks)
    matrix = np.append(blocks[block, first, second], diagonal[size:])
    inverse = np.append(inverses[block, first, second], 1 / diagonal[size:])
    return sparse.csr_array((matrix, places)), sparse.csr_array((inverse, places))
