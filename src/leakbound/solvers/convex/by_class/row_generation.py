"""The linear program of alpha = inf for additive noise, solved again and again for other costs.

Each noisy output o has a *base* guess b, whose cell counts in full. Another guess w matters only
where it beats the base, by the excess e[o]. With c[o] the channel's weight over its V_prior,

    minimise    sum_o c[o] ((A p)[o, b] + e[o]) + penalty @ p
    subject to  e[o] >= (A p)[o, w] - (A p)[o, b],    e >= 0,    p a distribution.

Near the optimum only a few guesses compete at each output. So a row is added only once some noise
breaks it, and the simplex method goes on from the last basis. The dual of a row, over c[o], is the
chance of its guess, and the base has the rest. That guessing strategy is the certificate.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from leakbound.arrays import Floats, Indices, totals_by
from leakbound.solvers.certificate.attacks import GuessingStrategy
from leakbound.solvers.convex.highs import LinearProgram, Status
from leakbound.solvers.convex.state import ConvexProblem, State
from leakbound.solvers.formulation.stored_game import StoredGame

_SLICE_SECONDS = 0.25
_MOST_ROUNDS = 200
_IDLE_SOLVES = 12
"""A row whose guess has been far from the best for so many solves is dropped."""

_NEAR_THE_BEST = 0.98
_STEP = 0.3
"""Rows are sought first this far on the way from the best noise to the program's optimum."""


class RowGeneration:
    """The columns are p, then e for each output. The first row is the sum of p."""

    def __init__(self, game: StoredGame) -> None:
        self._game = game
        self._matrix = sparse.csr_array(game.matrix)
        outputs = game.cells_by_output
        self._output_of = outputs.spread(np.arange(len(outputs.lengths)))
        self._size = size = game.feasible_set.size
        # Each output's rows are scaled to about 1, or the solver's tolerance would hide rare ones.
        self._row_scales = outputs.peak(self._matrix.sum(axis=1))
        self._program = LinearProgram(size + len(outputs.lengths))
        self._program.use_dantzig_rule()
        self._program.add_rows(np.ones((1, size)), np.ones(1), np.ones(1))
        self._bases: Indices = np.zeros(0, np.intp)
        self._row_cells: Indices = np.zeros(0, np.intp)
        self._idle_solves: Indices = np.zeros(0, np.intp)

    def solve(self, problem: ConvexProblem, start: Floats) -> Iterator[State]:
        """Ever better states of a problem with a weighted sum and a penalty."""
        game = self._game
        best_cells = self._matrix @ start
        state = problem.start_at(start, self._risks(best_cells), is_warm=True).without_bound()
        if not self._bases.size:
            self._bases = self._best_guesses(best_cells)
            self._base_worths = game.worths(
                totals_by(self._bases, np.ones(len(self._bases)), len(best_cells))
            )
        weights = problem.objective.weights_at(state.incumbent.risks)
        output_costs, excess_costs = self._set_costs(weights, problem.penalty)
        least_excess = 0.1 * problem.tolerance / len(output_costs) / output_costs
        self._add_rows(best_cells, least_excess)
        for _ in range(_MOST_ROUNDS):
            while (status := self._program.solve(_SLICE_SECONDS)) is Status.OUT_OF_TIME:
                yield state
            if status is Status.FAILED:
                return
            columns, duals = self._program.solution()
            noise = game.feasible_set.noise(columns)
            cells = self._matrix @ noise
            state = state.with_noise(noise, self._risks(cells))
            if state.incumbent is state.latest:
                best_cells = cells
            strategy = self._strategy(duals[1:], excess_costs, weights)
            state = state.with_certificate(strategy, game.feasible_set)
            yield state
            self._drop_idle_rows(cells)
            if state.incumbent is not state.latest:
                # The program's optimum may be far off, where few of the rows will ever count.
                between = best_cells + _STEP * (cells - best_cells)
                best = state.incumbent.noise
                state = state.with_noise(best + _STEP * (noise - best), self._risks(between))
                if state.incumbent is state.latest:
                    best_cells = between
                if self._add_rows(between, least_excess):
                    continue
            if not self._add_rows(cells, least_excess):
                return

    def _risks(self, cells: Floats) -> Floats:
        game = self._game
        vulnerabilities = game.outputs_by_channel.total(game.cells_by_output.peak(cells))
        factors, constants = game.growth_by_statistic()
        return factors * vulnerabilities + constants

    def _set_costs(self, weights: Floats, penalty: Floats | None) -> tuple[Floats, Floats]:
        """Returns c, and the costs of the program's e. Those are scaled to a mean of 1."""
        channel_costs = weights * self._game.growth_by_statistic()[0]
        output_costs = self._game.outputs_by_channel.spread(channel_costs)
        excess_costs = output_costs * self._row_scales
        noise_costs = channel_costs @ self._base_worths
        noise_costs += self._game.feasible_set.costs_in_variables(penalty)
        scale = 1 / excess_costs.mean()
        self._program.set_costs(scale * np.append(noise_costs - noise_costs.min(), excess_costs))
        return output_costs, scale * excess_costs

    def _best_guesses(self, cells: Floats) -> Indices:
        """For each output, the first of its largest cells."""
        outputs = self._game.cells_by_output
        largest = np.flatnonzero(cells == outputs.spread(outputs.peak(cells)))
        return np.asarray(largest[np.searchsorted(largest, outputs.starts)])

    def _add_rows(self, cells: Floats, least_excess: Floats) -> bool:
        """Add the best guess of each output at which it beats all that the program has."""
        known = cells[self._bases]
        np.maximum.at(known, self._output_of[self._row_cells], cells[self._row_cells])
        best = self._best_guesses(cells)
        outputs = np.flatnonzero(cells[best] - known > least_excess)
        if not outputs.size:
            return False
        rows = (self._matrix[best[outputs]] - self._matrix[self._bases[outputs]]).toarray()
        count = len(outputs)
        values = np.column_stack([rows / self._row_scales[outputs, None], -np.ones(count)])
        columns = np.column_stack([np.indices(rows.shape)[1], self._size + outputs])
        starts = np.arange(count + 1) * (self._size + 1)
        self._program.add_rows_at_most_zero(
            sparse.csr_array((values.ravel(), columns.ravel(), starts))
        )
        self._row_cells = np.append(self._row_cells, best[outputs])
        self._idle_solves = np.append(self._idle_solves, np.zeros(count, np.intp))
        return True

    def _drop_idle_rows(self, cells: Floats) -> None:
        """Once a quarter of the rows are idle. They have slack, so the basis stays optimal."""
        own = cells[self._row_cells]
        outputs = self._output_of[self._row_cells]
        known = cells[self._bases]
        np.maximum.at(known, outputs, own)
        is_far = own < _NEAR_THE_BEST * known[outputs]
        self._idle_solves = np.where(is_far, self._idle_solves + 1, 0)
        is_idle = self._idle_solves >= _IDLE_SOLVES
        if 4 * is_idle.sum() > len(is_idle):
            self._program.delete_rows(1 + np.flatnonzero(is_idle))
            self._row_cells = self._row_cells[~is_idle]
            self._idle_solves = self._idle_solves[~is_idle]

    def _strategy(self, duals: Floats, excess_costs: Floats, weights: Floats) -> GuessingStrategy:
        """Valid chances, whatever the solver's tolerance did to the rows' duals."""
        game, outputs = self._game, self._output_of[self._row_cells]
        own = np.maximum(duals, 0) / excess_costs[outputs]
        totals = totals_by(outputs, own, len(excess_costs))
        chances = np.zeros(len(self._output_of))
        chances[self._row_cells] = own / np.maximum(totals, 1)[outputs]
        chances[self._bases] = np.maximum(1 - totals, 0)
        return GuessingStrategy(game, game.feasible_set.no_duals(), chances, weights)
