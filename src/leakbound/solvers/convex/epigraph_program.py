"""The linear program of alpha = inf in standard form, with its Newton directions.

Let x = A v be the cells, scaled by 1 / V_prior so that a channel's risk is the sum of its outputs'
largest cells, less 1. With an epigraph variable t[o] for each noisy output,

    primal:  minimise   sum_a u_a T_a + costs @ v,        T_a = the sum of t over a's outputs
             subject to t[o] - x[o, w] = slack[o, w] >= 0,    E v = e,    v >= 0

    dual:    maximise   -e @ y
             subject to q >= 0,   sum_w q[o, w] = u_a,    costs + A' q + E' y = z >= 0.

For a weighted sum, u is given. For a maximum, the primal has one more variable, top >= T_a with a
slack for each channel, and u is the dual of those rows: u >= 0 with sum 1.

A point holds the non-negative variables (v, the cells' slacks, the channels' slacks), their duals
(z, q, u), and y. The t are implied. Eliminating them from Newton's equations leaves the system of
`newton_system`, with the weight q / slack on each cell.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from leakbound.arrays import Floats
from leakbound.solvers.convex.hessian import Hessian
from leakbound.solvers.convex.newton_system import LowRankTerm, NewtonSystem, soft_max_weights
from leakbound.solvers.convex.state import ConvexProblem
from leakbound.solvers.formulation.feasible_set import FeasibleSet
from leakbound.solvers.formulation.objective import WeightedSum
from leakbound.solvers.formulation.stored_game import StoredGame

_HEADROOM = 1.3
"""The first point puts each epigraph variable this factor above what it bounds."""

_MOST_CENTRING_STEPS = 30
_CENTRED_ENOUGH = 1e-2


class Point(NamedTuple):
    """A point, or a direction. `primal * dual` are the complementary products."""

    primal: Floats
    dual: Floats
    equation_duals: Floats

    @property
    def gap(self) -> float:
        return float(self.primal @ self.dual)


class EpigraphProgram(ABC):
    """What both kinds of objective share. `variables`, `cells` and `channels` slice a point."""

    def __init__(
        self, game: StoredGame, feasible_set: FeasibleSet, hessian: Hessian, penalty: Floats | None
    ) -> None:
        self.game = game
        self.feasible_set = feasible_set
        self.hessian = hessian
        self.transposed_matrix = hessian.matrix.T
        self.costs = feasible_set.costs_in_variables(penalty)
        self.cell_scales = game.cells_by_channel.spread(np.exp(game.prior_entropies))
        first_channel = len(self.costs) + len(self.cell_scales)
        self.variables = slice(len(self.costs))
        self.cells = slice(len(self.costs), first_channel)
        self.channels = slice(first_channel, None)

    @staticmethod
    def of(
        problem: ConvexProblem, game: StoredGame, feasible_set: FeasibleSet, hessian: Hessian
    ) -> EpigraphProgram:
        if isinstance(problem.objective, WeightedSum):
            weights = problem.objective.weights
            return _WeightedProgram(weights, game, feasible_set, hessian, problem.penalty)
        return _MaximumProgram(game, feasible_set, hessian, problem.penalty)

    def cell_values(self, variables: Floats) -> Floats:
        in_variables = variables[: self.feasible_set.width]
        return np.asarray(self.cell_scales * (self.hessian.matrix @ in_variables))

    def first_point(self) -> Point:
        """Feasible in the primal, with equal products on each output's cells."""
        outputs, channels = self.game.cells_by_output, self.game.outputs_by_channel
        variables = self.feasible_set.interior_variables()
        cells = self.cell_values(variables)
        peaks = outputs.peak(cells)
        epigraph = _HEADROOM * peaks + 1e-6 * peaks.mean()
        slacks = outputs.spread(epigraph) - cells
        channel_slacks, weights = self._first_channel_part(channels.total(epigraph))
        guesses = 1 / slacks
        guesses *= outputs.spread(channels.spread(weights) / outputs.total(guesses))
        sign_duals = 0.1 * float(guesses @ slacks) / len(variables) / variables
        return Point(
            primal=np.concatenate([variables, slacks, channel_slacks]),
            dual=np.concatenate([sign_duals, guesses, weights[: len(channel_slacks)]]),
            equation_duals=np.zeros(len(self.feasible_set.equations.sides)),
        )

    def centre(self, variables: Floats, products: Floats, weights: Floats) -> tuple[Floats, float]:
        """For fixed variables: the primal point of least merit, and that merit,

            objective + costs @ v - products @ log(primal).

        Each output's t must make its guesses q = product / slack sum to its channel's weight. With
        h the headroom of t over the largest cell, 1 / sum(q) is concave and nearly linear in h, so
        Newton's method on it is quick. `weights` is a first estimate of the channels' weights.
        """
        outputs, channels = self.game.cells_by_output, self.game.outputs_by_channel
        cells, cell_products = self.cell_values(variables), products[self.cells]
        peaks = outputs.peak(cells)
        below_peak = outputs.spread(peaks) - cells
        largest_products = outputs.peak(cell_products)
        headroom = largest_products / channels.spread(weights)
        for _ in range(_MOST_CENTRING_STEPS):
            guesses = cell_products / (below_peak + outputs.spread(headroom))
            totals = outputs.total(guesses)
            # To first order, headroom = intercept + slope / (the sum of the guesses).
            slopes = totals**2 / outputs.total(guesses * guesses / cell_products)
            intercepts = headroom - slopes / totals
            weights = self._centred_weights(peaks + intercepts, slopes, products)
            wanted = channels.spread(weights)
            headroom = np.maximum(intercepts + slopes / wanted, largest_products / wanted)
            if np.abs(totals / wanted - 1).max() < _CENTRED_ENOUGH:
                break
        channel_slacks, objective = self._close(channels.total(peaks + headroom), weights, products)
        primal = np.concatenate([variables, below_peak + outputs.spread(headroom), channel_slacks])
        return primal, float(objective + self.costs @ variables - products @ np.log(primal))

    @abstractmethod
    def channel_weights(self, point: Point) -> Floats: ...

    @abstractmethod
    def directions_from(self, point: Point) -> Directions: ...

    @abstractmethod
    def _first_channel_part(self, totals: Floats) -> tuple[Floats, Floats]:
        """The channels' slacks and weights for the first point."""

    @abstractmethod
    def _centred_weights(self, intercepts: Floats, slopes: Floats, products: Floats) -> Floats:
        """The best weights u, if each output's t is intercept + slope / u."""

    @abstractmethod
    def _close(self, totals: Floats, weights: Floats, products: Floats) -> tuple[Floats, float]:
        """The channels' slacks, and the value of the objective."""


class _WeightedProgram(EpigraphProgram):
    def __init__(
        self,
        weights: Floats,
        game: StoredGame,
        feasible_set: FeasibleSet,
        hessian: Hessian,
        penalty: Floats | None,
    ) -> None:
        super().__init__(game, feasible_set, hessian, penalty)
        self._weights = weights

    def channel_weights(self, point: Point) -> Floats:
        return self._weights

    def directions_from(self, point: Point) -> Directions:
        return Directions(self, point)

    def _first_channel_part(self, totals: Floats) -> tuple[Floats, Floats]:
        return np.zeros(0), self._weights

    def _centred_weights(self, intercepts: Floats, slopes: Floats, products: Floats) -> Floats:
        return self._weights

    def _close(self, totals: Floats, weights: Floats, products: Floats) -> tuple[Floats, float]:
        return np.zeros(0), float(weights @ totals)


class _MaximumProgram(EpigraphProgram):
    def channel_weights(self, point: Point) -> Floats:
        return point.dual[self.channels]

    def directions_from(self, point: Point) -> Directions:
        return _MaximumDirections(self, point)

    def _first_channel_part(self, totals: Floats) -> tuple[Floats, Floats]:
        slacks = _HEADROOM * totals.max() - totals
        return slacks, 1 / slacks / (1 / slacks).sum()

    def _centred_weights(self, intercepts: Floats, slopes: Floats, products: Floats) -> Floats:
        # top = T_a + slack_a = sum(intercepts) + (sum(slopes) + product_a) / u_a for each channel.
        channels = self.game.outputs_by_channel
        barriers = channels.total(slopes) + products[self.channels]
        return soft_max_weights(channels.total(intercepts), barriers)

    def _close(self, totals: Floats, weights: Floats, products: Floats) -> tuple[Floats, float]:
        top = float((totals + products[self.channels] / weights).max())
        return top - totals, top


class Directions:
    """Newton directions from one point, towards any complementary products.

    With the ratios D = dual / primal and the aims g = products / primal, each pair moves so that

        new dual = g - D * (change of primal).

    A cell's slack changes by dt[o] - (A dv)[o, w]. The new q of an output must sum to u, which
    gives dt[o]. Putting it back leaves new q = (what q would be if v stayed) + a term in dv, whose
    product with A' is the Hessian times dv. Here u is fixed; the subclass lets it move.
    """

    def __init__(self, program: EpigraphProgram, point: Point) -> None:
        self._program = program
        self._point = point
        outputs, feasible_set = program.game.cells_by_output, program.feasible_set
        equations, sides = feasible_set.equations
        self.ratios = point.dual / point.primal
        cell_ratios = self.ratios[program.cells]
        self._ratio_totals = outputs.total(cell_ratios)
        self._ratio_shares = cell_ratios / outputs.spread(self._ratio_totals)
        self._low_rank = self._weights_term()
        hessian = program.hessian(cell_ratios, program.cell_scales)
        diagonal = self.ratios[program.variables]
        self.system = NewtonSystem(hessian, diagonal, self._low_rank, feasible_set)
        self._reduced_costs = program.costs + equations.T @ point.equation_duals
        self._residuals = sides - equations @ point.primal[program.variables]

    def towards(self, products: Floats) -> Point:
        program = self._program
        outputs, channels = program.game.cells_by_output, program.game.outputs_by_channel
        aims = products / self._point.primal
        aim_totals = outputs.total(aims[program.cells])

        weights = self._weights_if_noise_stays(aims, aim_totals)
        lacking = outputs.spread(channels.spread(weights) - aim_totals)
        guesses = aims[program.cells] + self._ratio_shares * lacking
        top = aims[program.variables] - self._reduced_costs
        top[: program.feasible_set.width] -= program.transposed_matrix @ (
            guesses * program.cell_scales
        )
        change, dual_change = self.system.solve(top, self._residuals)

        weights, channel_slack_change = self._after_change(change, weights, aims)
        cell_change = program.cell_values(change)
        epigraph_change = outputs.total(self._ratio_shares * cell_change)
        epigraph_change += (aim_totals - channels.spread(weights)) / self._ratio_totals
        slack_change = outputs.spread(epigraph_change) - cell_change
        primal = np.concatenate([change, slack_change, channel_slack_change])
        return Point(primal, aims - self._point.dual - self.ratios * primal, dual_change)

    def _weights_term(self) -> LowRankTerm:
        """A change dv moves the channels' weights by (rows @ dv) / divisors."""
        return LowRankTerm.empty(self._program.feasible_set.width)

    def _weights_if_noise_stays(self, aims: Floats, aim_totals: Floats) -> Floats:
        return self._program.channel_weights(self._point)

    def _after_change(self, change: Floats, weights: Floats, aims: Floats) -> tuple[Floats, Floats]:
        """The channels' new weights, and the change of their slacks."""
        return weights, np.zeros(0)


class _MaximumDirections(Directions):
    """Each channel's row reads  d top = G_a @ dv + drift_a - b_a u_a,  and the new u sum to 1.

    G_a is the gradient of T_a, drift_a is what the aims alone add to T_a and its slack, and b_a is
    how much those two give way per unit of weight.
    """

    def _weights_term(self) -> LowRankTerm:
        program, game = self._program, self._program.game
        gradients = program.feasible_set.in_variables(
            game.worths(self._ratio_shares * program.cell_scales)
        )
        give = game.outputs_by_channel.total(1 / self._ratio_totals)
        give += 1 / self.ratios[program.channels]
        return LowRankTerm(gradients - np.average(gradients, axis=0, weights=1 / give), give)

    def _weights_if_noise_stays(self, aims: Floats, aim_totals: Floats) -> Floats:
        program, give = self._program, self._low_rank.divisors
        drift = program.game.outputs_by_channel.total(aim_totals / self._ratio_totals)
        drift += aims[program.channels] / self.ratios[program.channels]
        top_change = ((drift / give).sum() - 1) / (1 / give).sum()
        return np.asarray((drift - top_change) / give)

    def _after_change(self, change: Floats, weights: Floats, aims: Floats) -> tuple[Floats, Floats]:
        program = self._program
        rows, give = self._low_rank
        weights = weights + rows @ change[: program.feasible_set.width] / give
        return weights, (aims[program.channels] - weights) / self.ratios[program.channels]
