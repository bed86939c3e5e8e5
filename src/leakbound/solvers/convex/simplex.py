"""The whole linear program of alpha = inf for per-output noise, which is large but very sparse.

With A the game's matrix, and the outputs o of channel a scaled by 1 / V_prior:

    minimise    objective(sum of t[o] over each channel's outputs)
    subject to  t[o] >= (A p)[o, w]  for every cell,     E p = e,     p >= 0.

Its dual has a variable q[o, w] >= 0 for each cell, and those of an output sum to its channel's
weight. That is a guessing strategy which scores well against every noise, and it is the
certificate.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from leakbound.arrays import Floats
from leakbound.solvers.certificate.attacks import GuessingStrategy
from leakbound.solvers.convex.highs import LinearProgram, Status
from leakbound.solvers.convex.state import State
from leakbound.solvers.formulation.game import best_guesses
from leakbound.solvers.formulation.objective import Maximum, Objective, WeightedSum
from leakbound.solvers.formulation.stored_game import StoredGame

_SLICE_SECONDS = 0.5
_DISTORTION_PENALTY = 1e-4
_TIE = 1e-12


class Simplex:
    """The columns are the feasible set's variables, t for each output, and the largest total."""

    def __init__(self, game: StoredGame, objective: Objective) -> None:
        self._game = game
        equations, sides = game.feasible_set.equations
        outputs = game.cells_by_output
        matrix = sparse.csr_array(game.matrix)
        cell_count, output_count = matrix.shape[0], len(outputs.lengths)
        self._first_t = equations.shape[1]
        self._column_count = self._first_t + output_count + 1

        # Each output's rows are scaled to about 1, or the solver's tolerance would hide rare ones.
        # The objective is scaled up for the same reason.
        output_scales = outputs.peak(matrix.sum(axis=1))
        t_costs = output_scales * game.outputs_by_channel.spread(np.exp(game.prior_entropies))
        self._objective_scale = 10 * output_count / float(t_costs.sum()) * game.channel_count
        self._t_costs = self._objective_scale * t_costs
        matrix = sparse.diags_array(1 / outputs.spread(output_scales)) @ matrix
        matrix.resize((cell_count, self._first_t))
        output_of = outputs.spread(np.arange(output_count))
        minus_t = sparse.csr_array((-np.ones(cell_count), output_of, np.arange(cell_count + 1)))

        self._program = LinearProgram(self._column_count)
        self._program.use_dantzig_rule()
        self._program.add_rows(equations, sides, sides)
        self._program.add_rows_at_most_zero(sparse.hstack([matrix, minus_t]))
        if isinstance(objective, Maximum):
            totals = np.zeros((game.channel_count, self._column_count))
            channel_of = game.outputs_by_channel.spread(np.arange(game.channel_count))
            totals[channel_of, self._first_t + np.arange(output_count)] = self._t_costs
            totals[:, -1] = -1
            self._program.add_rows_at_most_zero(totals)

    def improve(self, start: State) -> Iterator[State]:
        if not start.problem.is_final:
            yield from self._solve(start, start.problem.penalty)
            return
        # A small penalty on distortion picks the least distorting optimum, and makes pivoting
        # quicker. Without the penalty, the same vertex usually proves optimal at once.
        penalty = _DISTORTION_PENALTY * (1 + start.incumbent.value) * self._game.distortion_costs()
        gentle = start
        for gentle in self._solve(start, penalty):
            yield gentle
        state = gentle
        for state in self._solve(gentle, None):
            yield state
        # The penalised optimum is preferred also to a start that is just as good.
        if (
            gentle.latest is not start.latest
            and gentle.latest.value <= state.incumbent.value + _TIE
        ):
            yield replace(state, incumbent=gentle.latest, is_unique=True)

    def _solve(self, state: State, penalty: Floats | None) -> Iterator[State]:
        self._program.set_costs(self._costs(state.problem.objective, penalty))
        # The dual simplex method holds a valid attack all along, so a bound need not wait.
        while (status := self._program.solve(_SLICE_SECONDS)) is Status.OUT_OF_TIME:
            state = self._with_certificate(state)
            yield state
        if status is Status.OPTIMAL:
            columns, _ = self._program.solution()
            yield self._with_certificate(state.with_noise(self._game.feasible_set.noise(columns)))

    def _costs(self, objective: Objective, penalty: Floats | None) -> Floats:
        costs = np.zeros(self._column_count)
        if isinstance(objective, WeightedSum):
            weights = self._game.outputs_by_channel.spread(objective.weights)
            costs[self._first_t : -1] = self._t_costs * weights
        else:
            costs[-1] = 1
        if penalty is not None:
            costs[: len(penalty)] = self._objective_scale * penalty
        return costs

    def _with_certificate(self, state: State) -> State:
        game, feasible_set = self._game, self._game.feasible_set
        outputs = game.cells_by_output
        _, duals = self._program.solution()
        first_cell = len(feasible_set.equations.sides)
        first_total = first_cell + game.matrix.shape[0]
        if len(duals) < first_total:
            return state
        guesses = np.maximum(duals[first_cell:first_total], 0)
        # Where the solver names no guess, the best reply to the incumbent stands in.
        has_no_guess = outputs.spread(outputs.total(guesses) == 0)
        best_reply = best_guesses(game.matrix @ state.incumbent.noise, outputs)
        guesses = np.where(has_no_guess, best_reply, guesses)
        guesses /= outputs.spread(outputs.total(guesses))
        weights = state.problem.objective.admissible_weights(
            np.maximum(duals[first_total:], 1e-300)
        )
        constraint_duals = feasible_set.constraint_duals(duals[:first_cell] / self._objective_scale)
        certificate = GuessingStrategy(game, constraint_duals, guesses, weights)
        return state.with_certificate(certificate, feasible_set)
