"""The linear algebra that both interior-point methods share."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from leakbound.model.arrays import Floats
from leakbound.solvers.explicit import ExplicitGame
from leakbound.solvers.space import Space

_DENSE_ENTRIES = 150_000
_DENSE_SHARE = 0.12
_LEAST_SLIDE = 0.003

Step = Callable[[Floats, Floats], tuple[Floats, Floats]]


class Curvature:
    """The sum over outputs of the weighted covariance of their cells' rows of a matrix.

    This is the Hessian of both interior-point methods.
    """

    def __init__(self, game: ExplicitGame, space: Space) -> None:
        matrix, self.rows = space.reduced(game.matrix), game.rows
        cells = matrix.shape[0] * matrix.shape[1]
        self.is_sparse_result = space.rules > 1
        is_dense = cells < _DENSE_ENTRIES or _DENSE_SHARE * cells < matrix.nnz
        self.is_dense = is_dense and not self.is_sparse_result
        self.matrix = matrix.toarray() if self.is_dense else sparse.csr_array(matrix)

    @cached_property
    def _gather(self) -> Any:
        count = self.matrix.shape[0]
        assert self.rows.starts is not None
        return sparse.csr_array(
            (np.ones(count), np.arange(count), np.append(self.rows.starts, count))
        )

    def __call__(self, weights: Floats, divisors: Floats | float = 1.0) -> Any:
        roots = np.sqrt(weights)
        totals = np.sqrt(np.maximum(self.rows.total(weights), 1e-300))
        self._gather.data = roots / self.rows.spread(totals)
        if self.is_dense:
            scaled = self.matrix * (roots / divisors)[:, None]
            means = self._gather @ scaled
            return scaled.T @ scaled - means.T @ means
        scaled = self.matrix.copy()
        scaled.data *= np.repeat(roots / divisors, np.diff(scaled.indptr))
        means, squares = self._gather @ scaled, scaled.T.tocsr() @ scaled
        if self.is_sparse_result:
            return squares - means.T @ means
        if means.nnz < _DENSE_SHARE / 4 * means.shape[0] * means.shape[1]:
            return (squares - means.T @ means).toarray()
        means = means.toarray()
        return squares.toarray() - means.T @ means


def newton_system(
    hessian: Any, diagonal: Floats, equations: Any, border: Floats, softness: Floats
) -> Step:
    """A solver for (H + diagonal + border' border / softness) v + E' duals = top, E v = bottom.

    `diagonal` also covers the slack variables, which the Hessian and the border lack.
    """
    count, width = len(diagonal), hessian.shape[0]
    border = np.pad(border, ((0, 0), (0, count - width))) if count > width else border
    if sparse.issparse(hessian):
        from scipy.sparse.linalg import splu

        hessian.resize((count, count))
        blocks = [
            [hessian + sparse.diags_array(diagonal), equations.T, sparse.csr_array(border.T)],
            [equations, None, None],
            [
                sparse.csr_array(border),
                None,
                sparse.diags_array(-softness, shape=(len(border),) * 2),
            ],
        ]
        kept = 3 if len(border) else 2
        system = sparse.block_array([row[:kept] for row in blocks[:kept]], format="csc")
        scale = np.ones(system.shape[0])
        scale[:count] = 1 / np.sqrt(np.abs(system.diagonal()[:count]))
        scale[count:] = 1 / np.maximum(
            abs(system[count:]) @ (scale * (np.arange(len(scale)) < count)), 1e-150
        )
        scaling = sparse.diags_array(scale)
        try:
            system = sparse.csc_array(scaling @ system @ scaling)
            solve = splu(system).solve
        except RuntimeError as error:
            raise np.linalg.LinAlgError from error
    else:
        system = np.zeros((count + len(equations),) * 2)
        system[:width, :width] = hessian
        system[:count, :count] += np.diag(diagonal) + (border.T / softness) @ border
        system[count:, :count], system[:count, count:] = equations, equations.T
        scale = np.ones(len(system))
        scale[:count] = 1 / np.sqrt(np.maximum(system.diagonal()[:count], diagonal))
        scale[count:] = 1 / (np.abs(equations) @ scale[:count])
        system *= np.outer(scale, scale)

        def solve(side: Floats) -> Floats:
            return np.asarray(np.linalg.solve(system, side))

    def step(top: Floats, bottom: Floats) -> tuple[Floats, Floats]:
        side = np.zeros(len(scale))
        side[:count], side[count : count + len(bottom)] = top, bottom
        solution = solve(scale * side)
        if sparse.issparse(system):
            solution += solve(scale * side - system @ solution)
        solution *= scale
        if not np.isfinite(solution).all():
            raise np.linalg.LinAlgError
        return solution[:count], solution[count : count + len(bottom)]

    return step


def longest_step(values: Floats, changes: Floats) -> float:
    """How far positive values can move before one reaches 0; at most a little over 1."""
    return 1 / max(float((-changes / values).max(initial=0)), 1 / 1.01)


def is_pinned(step: Step, space: Space, variables: Floats, gap: float) -> bool:
    """Whether the Newton system shows that no equally good noise has much less variance.

    Its inverse, times the gap, is the square of how far the optimum can slide.
    """
    squares = np.zeros(len(variables))
    squares[: space.width] = space.reduced(np.tile(space.squares, space.rules))
    slide = gap * float(squares @ step(squares, np.zeros(len(space.equations[1])))[0])
    return slide < (_LEAST_SLIDE * float(squares @ variables)) ** 2
