"""The whole linear program of alpha = inf and per-output noise, which is large but very sparse."""

import numpy as np
from scipy import sparse

from leakbound.arrays import Floats
from leakbound.solvers.convex.highs import INFINITY, Program
from leakbound.solvers.formulation.feasible_set import FeasibleSet
from leakbound.solvers.formulation.game import best_guesses
from leakbound.solvers.formulation.stored_game import StoredGame
from leakbound.solvers.record import Certificate, Record

_SLICE_SECONDS = 0.5
_PRICE = 1e-4


class Simplex:
    """Columns: the noise, a level above the cells of each noisy output, and the largest f."""

    def __init__(self, game: StoredGame, space: FeasibleSet, is_max: bool) -> None:
        self.game, self.space, rows = game, space, game.rows
        equations, sides = space.equations
        matrix = sparse.csr_array(game.matrix)
        # Each output's rows are scaled to about 1, or the solver's tolerance would hide rare ones.
        peaks = rows.peak(matrix.sum(axis=1))
        self.sizes = peaks * game.owners.spread(np.exp(game.prior_nats))
        self.boost = 10 * len(peaks) / float(self.sizes.sum()) * game.count
        cells, self.first_level = matrix.shape[0], equations.shape[1]
        outputs = rows.spread(np.arange(len(peaks)))
        matrix = sparse.diags_array(1 / rows.spread(peaks)) @ matrix
        matrix.resize((cells, self.first_level))
        levels = sparse.csr_array((-np.ones(cells), outputs, np.arange(cells + 1)))
        self.columns = self.first_level + len(peaks) + 1
        self.program = Program(np.zeros(self.columns), np.full(self.columns, INFINITY))
        # Dantzig's rule: on rows this sparse, steepest-edge weights cost more than they save.
        self.program.solver.setOptionValue("simplex_dual_edge_weight_strategy", 0)
        self.program.add_rows(equations, sides, sides)
        self.program.add_rows(
            sparse.hstack([matrix, levels]), np.full(cells, -INFINITY), np.zeros(cells)
        )
        if is_max:
            totals = np.zeros((game.count, self.columns))
            owners = game.owners.spread(np.arange(game.count))
            totals[owners, self.first_level + np.arange(len(peaks))] = self.boost * self.sizes
            totals[:, -1] = -1
            self.program.add_rows(totals, np.full(game.count, -INFINITY), np.zeros(game.count))

    def solve(self, record: Record) -> None:
        if record.penalty is not None or record.parent:
            self._solve(record, record.penalty)
            return
        # A small price on variance picks the least distorting optimum, and makes pivoting
        # quicker. Without the price, the same vertex usually proves optimal at once.
        self._solve(record, _PRICE * (1 + record.value) * self.game.squares())
        gentle, value = record.noise, record.value
        self._solve(record, None)
        if record.value > value - 1e-12:
            record.noise, record.is_unique = gentle, True

    def _solve(self, record: Record, penalty: Floats | None) -> None:
        game, space, costs = self.game, self.space, np.zeros(self.columns)
        if record.weights is None:
            costs[-1] = 1
        else:
            costs[self.first_level : -1] = (
                self.boost * self.sizes * game.owners.spread(record.weights)
            )
        if penalty is not None:
            costs[: space.size] = self.boost * penalty
        self.program.set_costs(costs)
        while (status := self.program.solve(_SLICE_SECONDS)) is None:
            self._prove(record)
            record.tick()
        if status:
            record.offer(space.noise(self.program.solution()[0]))
            self._prove(record)

    def _prove(self, record: Record) -> None:
        game, rows, duals = self.game, self.game.rows, self.program.solution()[1]
        equations, cells = len(self.space.equations[1]), game.matrix.shape[0]
        if len(duals) < equations + cells:
            return
        guesses = np.maximum(duals[equations : equations + cells], 0)
        # Where the solver names no guess, the best reply to the best noise stands in.
        guesses += rows.spread(rows.total(guesses) == 0) * best_guesses(
            game.matrix @ record.noise, rows
        )
        guesses /= rows.spread(rows.total(guesses))
        weights = record.weights
        if weights is None:
            weights = np.maximum(duals[equations + cells :], 1e-300)
            weights /= weights.sum()
        prices = self.space.multipliers(duals[:equations] / self.boost)
        certificate = Certificate(prices, guesses=(guesses, weights))
        record.prove(certificate.cut(game), certificate, self.space)
