"""Lower bounds on linear functions of a noise and its risks, from a linear program over cuts.

With t_a standing for the risk of channel a, and c_j a cut of channel a_j:

    minimise    costs @ t + penalty @ p
    subject to  c_j @ p <= t[a_j],   low <= t <= high,   slopes @ t <= budget,   p allowed.

Take any duals y_j >= 0 for the cuts, with the total Y_a for channel a, and any z >= 0 for the
budget. For every noise whose risks r are in the box and within the budget,

    costs @ r + penalty @ p  >=  least worth of (penalty + sum_j y_j c_j)
                                 + min over the box of (costs + z slopes - Y) @ r  -  z budget.

`_dual_bound` computes the right side by arithmetic, so HiGHS's tolerances cannot falsify it.
"""

from __future__ import annotations

import math
from collections.abc import Generator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from leakbound.arrays import Floats, totals_by
from leakbound.solvers.certificate.bound import lagrangian_sizes, least_worth
from leakbound.solvers.certificate.secant import Box
from leakbound.solvers.convex.master_program import MasterProgram, MasterSolution
from leakbound.solvers.formulation.game import Game
from leakbound.solvers.nonconvex.average import AverageState

_OVERFLOW_COST = 50.0
"""Each t may pass its box at this multiple of its slope, which keeps the program feasible."""

_ROUNDING = 1e-11
"""A bound gives up this share of the size of its terms, which large duals can make large."""

_ACCURACY = 0.2
"""Cuts are added until they could lift a bound by only this share of what it lacks to its aim."""


class Minimum(NamedTuple):
    """A proved lower bound, and the noise and modelled risks at which the program has its least."""

    bound: float
    noise: Floats
    risks: Floats


class CutProgram:
    """The master program's epigraph columns are each channel's t, then each channel's overflow.

    Attributes:
        game: Gives the cuts.
        is_symmetric: Whether only symmetric noises are covered.
    """

    def __init__(self, game: Game, is_symmetric: bool) -> None:
        count, searched = game.channel_count, game.feasible_set
        self.game = game
        self.is_symmetric = is_symmetric
        self._centre = searched.noise(searched.interior_variables())
        if is_symmetric:
            points = np.eye(searched.size)
            pairs = self._symmetrised(points[: (searched.size + 1) // 2])
            searched = replace(searched, basis=sparse.csr_array(pairs.T))
        self._master = MasterProgram(searched, np.hstack([np.eye(count)] * 2), own_rows=1)
        first = self._master.first_epigraph_column
        self._risk_columns = slice(first, first + count)

    def confine(self, box: Box, slopes: Floats, budget: float = math.inf) -> None:
        """From now on, cover only the noises with risks in the box and slopes @ risks <= budget."""
        self._box, self._slopes, self._budget = box, slopes, budget
        program, row = self._master.program, self._master.first_own_row
        program.set_bounds(self._risk_columns, box.low, box.high)
        program.set_row_limit(row, budget)
        if math.isfinite(budget):
            program.set_row(
                row, self._risk_columns.start, np.append(slopes, _OVERFLOW_COST * slopes)
            )

    def minimise(
        self, state: AverageState, costs: Floats, penalty: Floats, aim: float, rounds: int
    ) -> Generator[AverageState, None, tuple[AverageState, Minimum | None]]:
        """Add cuts, in at most so many rounds, until the bound reaches `aim` or stops rising.

        The noises on the way are tried too. The minimum is None if HiGHS gave no answer.
        """
        master = self._master
        master.set_costs(np.append(costs, _OVERFLOW_COST * np.abs(costs)), penalty)
        minimum = None
        for _ in range(rounds):
            yield state
            solution = yield from master.solve(state)
            if solution is None:
                break
            budget_dual = max(float(solution.own_row_duals[0]), 0)
            bound = self._dual_bound(solution, budget_dual, costs, penalty)
            if minimum is not None:
                bound = max(bound, minimum.bound)
            minimum = Minimum(bound, solution.noise, solution.modelled_risks)
            if bound >= aim:
                break
            noise = solution.noise
            if not self.game.is_linear:
                # Slopes are infinite where a probability is 0.
                noise = noise + 1e-6 * (self._centre - noise)
            risks, cuts = self.game.risks_and_cuts(noise)
            state = state.with_noise(noise, risks)
            # What the Lagrangian would gain at this noise, if the program knew its true risks.
            weights = np.maximum(costs + budget_dual * self._slopes, self._cut_totals(solution))
            gains = weights * np.maximum(risks - solution.modelled_risks, 0)
            least_gain = max(_ACCURACY * (aim - bound), weights.sum() * state.tolerance / 50)
            if gains.sum() <= least_gain:
                break
            master.drop_idle_cuts(300 + 10 * len(gains))
            master.add_cuts(cuts, np.flatnonzero(gains >= least_gain / len(gains) / 2), noise)
        return state, minimum

    def _cut_totals(self, solution: MasterSolution) -> Floats:
        return totals_by(self._master.channels, solution.cut_duals, self.game.channel_count)

    def _dual_bound(
        self, solution: MasterSolution, budget_dual: float, costs: Floats, penalty: Floats
    ) -> float:
        box, feasible_set = self._box, self.game.feasible_set
        active = np.flatnonzero(solution.cut_duals)
        duals, cuts = solution.cut_duals[active], self._master.cuts[active]
        cut = self._symmetrised(penalty + duals @ cuts)
        worth = least_worth(feasible_set, cut, solution.constraint_duals).value
        rest = costs + budget_dual * self._slopes - self._cut_totals(solution)
        spent = budget_dual * self._budget if budget_dual else 0.0
        bound = worth + np.minimum(rest * box.low, rest * box.high).sum() - spent
        size = (
            (np.abs(penalty) + duals @ (1 + np.abs(cuts))).max()
            + lagrangian_sizes(feasible_set, solution.constraint_duals).max()
            + (np.abs(costs) + budget_dual * self._slopes + np.abs(rest)) @ (1 + box.high)
            + abs(spent)
        )
        return float(bound - _ROUNDING * size)

    def _symmetrised(self, by_offset: Floats) -> Floats:
        """A linear function that has the same value on every noise that is covered."""
        return (by_offset + by_offset[..., ::-1]) / 2 if self.is_symmetric else by_offset
