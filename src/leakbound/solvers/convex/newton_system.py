"""The linear algebra that both interior-point methods share."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from leakbound.arrays import Floats
from leakbound.solvers.formulation.feasible_set import FeasibleSet
from leakbound.solvers.formulation.stored_game import StoredGame

_DENSE_SHARE = 0.25
_MOST_PAIRS = 25_000_000
_LEAST_SLIDE = 0.01

Step = Callable[[Floats, Floats], tuple[Floats, Floats]]


class Curvature:
    """The sum over outputs of the weighted covariance of their cells' rows of a matrix.

    This is the Hessian of both interior-point methods. What does not depend on the weights is
    prepared once, in the form that suits the matrix's density.
    """

    def __init__(self, game: StoredGame, space: FeasibleSet) -> None:
        self.rows, self.is_sparse_result = game.rows, space.rules > 1
        matrix = space.reduced(game.matrix)
        cells, width = matrix.shape
        self.is_dense = (
            matrix.nnz > _DENSE_SHARE * cells * width - 5000 and not self.is_sparse_result
        )
        self.matrix = matrix.toarray(order="C") if self.is_dense else sparse.csr_array(matrix)
        self.outputs = self.rows.spread(np.arange(len(self.rows.lengths)))
        self.pairs = None
        if self.is_dense or self.is_sparse_result:
            return
        matrix, counts = self.matrix, np.diff(self.matrix.indptr)
        slots = np.repeat(self.outputs * width, counts) + matrix.indices
        shape = ((int(self.outputs[-1]) + 1) * width, cells)
        if shape[0] <= _MOST_PAIRS and int(counts @ (counts + 1)) <= 2 * _MOST_PAIRS:
            self.sums = sparse.csc_array((matrix.data, slots, matrix.indptr), shape=shape)
            self.pairs = _pair_products(matrix)

    @cached_property
    def _gather(self) -> Any:
        count = len(self.outputs)
        return sparse.csr_array(
            (np.ones(count), np.arange(count), np.append(self.rows.starts, count))
        )

    def __call__(self, weights: Floats, scales: Floats) -> Any:
        """Each cell's row counts times its scale."""
        totals = np.sqrt(np.maximum(self.rows.total(weights), 1e-300))
        width, pulls = self.matrix.shape[1], weights * scales
        if self.pairs is not None:
            half = (self.pairs @ (pulls * scales)).reshape(width, width)
            means = (self.sums @ pulls).reshape(-1, width) / totals[:, None]
            return half + half.T - means.T @ means
        self._gather.data = pulls / self.rows.spread(totals)
        means = self._gather @ self.matrix
        if self.is_dense:
            return (self.matrix.T * (pulls * scales)) @ self.matrix - means.T @ means
        scaled = self.matrix.copy()
        scaled.data *= np.repeat(pulls * scales, np.diff(scaled.indptr))
        hessian = scaled.T.tocsr() @ self.matrix - means.T @ means
        return hessian if self.is_sparse_result else hessian.toarray()


def _pair_products(matrix: Any) -> Any:
    """The matrix from weights on the rows to half of the weighted sum of their outer products."""
    cells, width = matrix.shape
    counts, entries = np.diff(matrix.indptr), np.arange(matrix.nnz, dtype=np.int32)
    partners = (np.repeat(matrix.indptr[1:], counts) - entries).astype(np.int32)
    firsts, starts = np.repeat(entries, partners), np.cumsum(partners) - partners
    seconds = firsts + (np.arange(len(firsts)) - np.repeat(starts, partners))
    products = matrix.data[firsts] * matrix.data[seconds]
    products[starts] /= 2
    slots = matrix.indices[firsts] * width + matrix.indices[seconds]
    ends = np.append(0, np.cumsum(counts * (counts + 1) // 2))
    return sparse.csc_array((products, slots, ends), shape=(width * width, cells))


def newton_system(
    hessian: Any, diagonal: Floats, equations: Any, border: Floats, softness: Floats
) -> Step:
    """A solver for (H + diagonal + border' border / softness) v + E' duals = top, E v = bottom.

    `diagonal` also covers the slack variables, which the Hessian and the border lack.
    """
    count, width = len(diagonal), hessian.shape[0]
    is_sparse = not isinstance(hessian, np.ndarray)
    if is_sparse:
        from scipy.sparse.linalg import splu

        hessian.resize((count, count))
        border = np.pad(border, ((0, 0), (0, count - width)))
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
        system[:width, :width] = (
            hessian + (border.T / softness) @ border if len(border) else hessian
        )
        system.ravel()[:: len(system) + 1][:count] += diagonal
        system[count:, :count], system[:count, count:] = equations, equations.T
        scale = np.ones(len(system))
        scale[:count] = 1 / np.sqrt(np.maximum(system.diagonal()[:count], diagonal))
        scale[count:] = 1 / (np.abs(equations) @ scale[:count])
        system *= scale[:, None] * scale

        def solve(side: Floats) -> Floats:
            return np.asarray(np.linalg.solve(system, side))

    def step(top: Floats, bottom: Floats) -> tuple[Floats, Floats]:
        side = np.zeros(len(scale))
        side[:count], side[count : count + len(bottom)] = top, bottom
        solution = solve(scale * side)
        if is_sparse:
            solution += solve(scale * side - system @ solution)
        solution *= scale
        if not np.isfinite(solution).all():
            raise np.linalg.LinAlgError
        return solution[:count], solution[count : count + len(bottom)]

    return step


def longest_step(values: Floats, changes: Floats) -> float:
    """How far positive values can move before one reaches 0; at most a little over 1."""
    return 1 / max(-float((changes / values).min()), 1 / 1.01)


def is_pinned(step: Step, space: FeasibleSet, variables: Floats, gap: float) -> bool:
    """Whether the Newton system shows that no equally good noise has much less variance.

    Its inverse, times the gap, is the square of how far the optimum can slide.
    """

    def slide_along(by_offset: Floats) -> tuple[float, float]:
        direction = np.zeros(len(variables))
        direction[: space.width] = space.reduced(by_offset)
        inverse = float(direction @ step(direction, np.zeros(len(space.equations[1])))[0])
        return gap * inverse, float(direction @ variables)

    slide, mean_square = slide_along(np.tile(space.squares, space.rules))
    if slide >= (_LEAST_SLIDE * mean_square) ** 2:
        return False
    if space.lattice == 1:
        return True
    # On a lattice, another optimum of the same mean square may do better once it is shifted. So
    # the optimum must not slide at all, which a direction without any pattern shows.
    return slide_along(np.cos(np.arange(space.size) ** 2.0))[0] < _LEAST_SLIDE**2


def soft_max_weights(values: Floats, barriers: Floats | float) -> Floats:
    """The weights barriers / (t - values) that sum to 1: a maximum, smoothed by a log barrier."""
    below = values.max() - values
    room = float(np.max(barriers - below))
    for _ in range(100):
        weights = barriers / (room + below)
        total = weights.sum()
        if total < 1 + 1e-13:
            break
        room += total * (total - 1) / (weights * weights / barriers).sum()
    return np.asarray(weights / total)
