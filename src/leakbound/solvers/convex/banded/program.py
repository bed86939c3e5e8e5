"""The linear program of alpha = inf for a banded game, and its Newton directions.

With a[i] the window of cell i, over V_prior, and one t for each row:

    minimise    objective(V) + costs @ p,        V[channel] = the sum of t over its rows
    subject to  s[i] = t[row of i] - a[i] @ p >= 0                     (dual q[i])
                E v = e                                                 (dual y)
                v >= 0                                                  (dual z)
                sigma[channel] = T - V[channel] >= 0, for a maximum T   (dual u[channel])

The q of each row sum to its channel's weight u, so they are a guessing strategy. A point holds
(v, s, sigma) and (z, q, u); t and T follow from them, since every step keeps their equations.

A direction aims the product of each such pair at a target. With D = q / s, and h = target / s - q,

    dq = h - D ds,      ds = dt - a @ dp,      dt = mean(a) @ dp + (sum(h) - du) / sum(D),

where sums run over a row, and means are weighted by D. That leaves a `BandedSystem` in dv, dy and
du, whose Hessian is the sum over the rows of sum(D) times the covariance of a.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from leakbound import deadline
from leakbound.arrays import Floats, totals_by
from leakbound.solvers.convex.banded.cells import CellLayout
from leakbound.solvers.convex.banded.system import BandedSystem, BlockHessian, HessianPart
from leakbound.solvers.convex.newton_system import LowRankTerm
from leakbound.solvers.convex.state import ConvexProblem
from leakbound.solvers.formulation.objective import WeightedSum

# The first point. The numbers are those that took the fewest steps on tables of salaries.
_FIRST_MARGIN = 0.1
"""By how much the t pass the rows' largest cells, all together, as a share of those."""
_GAP_OF_THE_VARIABLES = 0.1
"""The sum of the products v z, as a share of that of the cells."""
_LEAST_MASS = 0.01
"""Added to each row's and rule's mass, as a share of the mean."""


class BandedPoint(NamedTuple):
    """(v, s, sigma), (z, q, u) and y; or a direction, which changes each of them."""

    primal: Floats
    dual: Floats
    equation_duals: Floats

    @property
    def gap(self) -> float:
        return float(self.primal @ self.dual)


class BandedProgram:
    """`variables`, `cells` and `channels` are the three parts of a point's vectors."""

    def __init__(self, problem: ConvexProblem, layout: CellLayout, hessian: BlockHessian) -> None:
        self.layout, self.hessian, self.game = layout, hessian, layout.game
        self.costs = self.game.feasible_set.costs_in_variables(problem.penalty)
        self.costs[: len(self.game.fines)] += self.game.fines
        objective = problem.objective
        self._fixed_weights = objective.weights if isinstance(objective, WeightedSum) else None
        self.variables = slice(len(self.costs))
        self.cells = slice(len(self.costs), len(self.costs) + self.game.cell_count)
        self.channels = slice(self.cells.stop, None)

    @property
    def is_maximum(self) -> bool:
        return self._fixed_weights is None

    def channel_weights(self, point: BandedPoint) -> Floats:
        return point.dual[self.channels] if self._fixed_weights is None else self._fixed_weights

    def first_point(self) -> BandedPoint:
        """A point whose products grow with the square root of the mass that they stand for."""
        game, layout, feasible_set = self.game, self.layout, self.game.feasible_set
        weights = self._fixed_weights
        if weights is None:
            weights = np.full(game.channel_count, 1 / game.channel_count)
        variables = feasible_set.interior_variables()
        cells = layout.cells(variables)
        peaks = layout.peak(cells)
        tops = peaks + _FIRST_MARGIN * peaks.sum() * _shares(peaks)
        slacks = layout.spread(tops) - cells
        guesses = layout.spread(weights[game.row_channels] / layout.total(1 / slacks)) / slacks
        gap = float(slacks @ guesses)

        # Under a cap on variance, the offsets are followed by a slack for each rule.
        masses = np.append(np.repeat(game.rule_masses, len(feasible_set.offsets)), game.rule_masses)
        products = _GAP_OF_THE_VARIABLES * gap * _shares(masses[: len(variables)])
        # A fined offset starts all but unused. That only lowers cells, and breaks only E v = e.
        fined = np.flatnonzero(game.fines)
        variables[fined] = np.minimum(variables[fined], products[fined] / game.fines[fined])
        primal = [variables, layout.spread(tops) - layout.cells(variables)]
        dual = [products / variables, guesses]
        if self.is_maximum:
            totals = totals_by(game.row_channels, tops)
            primal.append(totals.max() + gap / 2 - totals)
            dual.append(weights)
        no_duals = np.zeros(len(feasible_set.equations.sides))
        return BandedPoint(np.concatenate(primal), np.concatenate(dual), no_duals)


def _shares(masses: Floats) -> Floats:
    roots = np.sqrt(masses + _LEAST_MASS * masses.mean())
    return np.asarray(roots / roots.sum())


class BandedDirections:
    """The Newton directions from one point."""

    def __init__(self, program: BandedProgram, point: BandedPoint) -> None:
        self._program, self._point = program, point
        game, layout = program.game, program.layout
        self._ratios = point.dual / point.primal
        self._totals = layout.total(self._ratios[program.cells])
        self._means = layout.by_row(self._ratios[program.cells]) / self._totals[:, None]

        self._low_rank = LowRankTerm.empty(game.feasible_set.size)
        if program.is_maximum:
            # G @ dp - dT - divisors du = sides, and sum(du) = 0. Centring G takes dT out.
            gradients = game.worths(self._means)
            of_rows = totals_by(game.row_channels, 1 / self._totals)
            divisors = 1 / self._ratios[program.channels] + of_rows
            self._centring = (1 / divisors) / (1 / divisors).sum()
            self._mean_gradient = self._centring @ gradients
            self._low_rank = LowRankTerm(gradients - self._mean_gradient, divisors)
        hessian = program.hessian(self._hessian_parts())
        self._system = BandedSystem(game, hessian, self._ratios[program.variables], self._low_rank)

    def _hessian_parts(self) -> Iterator[HessianPart]:
        layout = self._program.layout
        ratios = self._ratios[self._program.cells]
        means = self._means * np.sqrt(self._totals)[:, None]
        for own, own_means, scales in zip(
            layout.split_cells(ratios), layout.split_rows(means), layout.scales, strict=True
        ):
            yield HessianPart(own * scales**2, own_means)

    def towards(self, targets: Floats | float) -> BandedPoint:
        """The direction that takes each product to its target, to first order."""
        deadline.check()
        program, point, ratios = self._program, self._point, self._ratios
        game, layout = program.game, program.layout
        equations, sums = game.feasible_set.equations
        size = game.feasible_set.size

        # The duals if the primal point stood still: q + h, and so on.
        still = targets / point.primal
        # Each row's are brought back to their sum u, by a rise of t.
        weights = program.channel_weights(point)
        rises = (layout.total(still[program.cells]) - weights[game.row_channels]) / self._totals
        by_row = layout.by_row(still[program.cells]) - self._means * (rises * self._totals)[:, None]
        top = still[program.variables] - program.costs - equations.T @ point.equation_duals
        top[:size] -= layout.summed(by_row)
        sides = np.zeros(0)
        if program.is_maximum:
            sides = (weights - still[program.channels]) / ratios[program.channels]
            sides -= totals_by(game.row_channels, rises)
            sides -= self._centring @ sides
        bottom = sums - equations @ point.primal[program.variables]
        change, dual_change, weight_change = self._system.solve_in_full(top, bottom, sides)

        t_change = layout.row_products(self._means, change) + rises
        primal = np.empty(len(ratios))
        if program.is_maximum:
            t_change -= weight_change[game.row_channels] / self._totals
            wanted = still[program.channels] - weights - weight_change
            # sigma follows the rows exactly, whatever rounding did to du.
            total_changes = totals_by(game.row_channels, t_change)
            top_change = self._centring @ (wanted / ratios[program.channels] + total_changes)
            primal[program.channels] = top_change - total_changes
        primal[program.variables] = change
        np.subtract(layout.spread(t_change), layout.cells(change), out=primal[program.cells])
        dual = still - point.dual
        dual -= ratios * primal
        if program.is_maximum:
            dual[program.channels] = weight_change
        return BandedPoint(primal, dual, dual_change)
