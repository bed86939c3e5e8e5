"""Bound and shrink a box with the linear program over cuts. For additive noise with few offsets.

With t_a standing for the risk of channel a, and c_j a cut of channel a_j:

    minimise  slopes @ t   subject to   c_j @ p <= t[a_j],   low <= t <= high,   p allowed.

Take any duals y_j >= 0 for the cuts, and let Y_a be their total for channel a. For every noise
whose risks r are in the box,

    costs @ r  =  Y @ r + (costs - Y) @ r  >=  least worth of (sum_j y_j c_j)  +  min over the box
                                                                                  of (costs - Y) @
                                                                                  r.

`_dual_bound` computes the right side by arithmetic, so HiGHS's tolerances cannot falsify it.

The same program shrinks a box: minimise or maximise one t_a among the points whose secant is below
the cutoff. A smaller box has a tighter secant, which often settles it without any split.
"""

from __future__ import annotations

import math
from collections.abc import Generator

import numpy as np

from leakbound.arrays import Floats, totals_by
from leakbound.solvers.certificate.bound import least_worth
from leakbound.solvers.certificate.secant import Box
from leakbound.solvers.convex.master_program import MasterProgram, MasterSolution
from leakbound.solvers.formulation.game import Game
from leakbound.solvers.nonconvex.average import AverageState
from leakbound.solvers.nonconvex.branch_and_bound import BoxBound

_OVERFLOW_COST = 50.0
"""Each t may pass its box at this multiple of its cost, which keeps the program feasible."""

_MOST_CUT_ROUNDS = 30
_ROUNDING = 1e-12
"""Each new side of a box is moved outwards by this much."""

_WORTH_SHRINKING = 0.25
"""Shrinking goes on while the last round closed this share of what still lacks to the cutoff."""

_LEAST_ERROR_SHARE = 0.1
"""A side is left alone if its secant's error is below this share of the mean."""


class CutRelaxation:
    """The master program's epigraph columns are each channel's t, then each channel's overflow.

    One row of our own says that the secant is below the cutoff. It is in force only for shrinking.
    """

    def __init__(self, game: Game) -> None:
        count, feasible_set = game.channel_count, game.feasible_set
        self._game = game
        self._master = MasterProgram(feasible_set, np.hstack([np.eye(count)] * 2), own_rows=1)
        first = self._master.first_epigraph_column
        self._risk_columns = slice(first, first + count)
        self._centre = feasible_set.noise(feasible_set.interior_variables())

    def bound(
        self, state: AverageState, box: Box, cutoff: float
    ) -> Generator[AverageState, None, BoxBound]:
        if not len(self._master.cuts):
            count = self._game.channel_count
            no_model = np.full(count, -np.inf)
            state, _ = self._separate(state, state.incumbent.noise, no_model, np.ones(count), 0)
        found = BoxBound(state, -math.inf, box, (box.low + box.high) / 2)
        while True:
            before = found.bound
            found, is_solved = yield from self._minimise_secant(found, cutoff)
            lacking = cutoff - found.bound
            if not is_solved or lacking <= 0 or found.bound - before < _WORTH_SHRINKING * lacking:
                return found
            found = yield from self._shrink(found, cutoff)
            if found.box.is_empty:
                return found._replace(bound=cutoff, box=Box(found.box.low, found.box.low))

    def _minimise_secant(
        self, found: BoxBound, cutoff: float
    ) -> Generator[AverageState, None, tuple[BoxBound, bool]]:
        """Add cuts until the bound stops rising. Also returns whether HiGHS gave any answer."""
        master, state, box = self._master, found.state, found.box
        slopes, constant = box.secant(self._game, state.weights)
        master.program.set_bounds(self._risk_columns, box.low, box.high)
        master.program.set_row_limit(master.first_own_row, np.inf)
        master.set_costs(np.append(slopes, _OVERFLOW_COST * slopes))
        is_solved = False
        for _ in range(_MOST_CUT_ROUNDS):
            yield state
            solution = yield from master.solve(state)
            if solution is None:
                break
            is_solved = True
            bound = constant + self._dual_bound(solution, slopes, box)
            risks = np.clip(solution.modelled_risks, box.low, box.high)
            found = found._replace(bound=bound, risks=risks)
            if bound >= cutoff:
                break
            least_gain = max(0.2 * (cutoff - bound), state.tolerance / 20)
            state, has_new_cuts = self._separate(
                state, solution.noise, solution.modelled_risks, slopes, least_gain
            )
            if not has_new_cuts:
                break
        return found._replace(state=state), is_solved

    def _shrink(self, found: BoxBound, cutoff: float) -> Generator[AverageState, None, BoxBound]:
        """Push in both sides for each channel that matters, as far as the cutoff allows."""
        master, state, count = self._master, found.state, self._game.channel_count
        slopes, constant = found.box.secant(self._game, state.weights)
        errors = found.box.secant_errors(self._game, state.weights, found.risks)
        budget = cutoff - constant
        row = np.append(slopes, _OVERFLOW_COST * slopes)
        master.program.set_row(master.first_own_row, self._risk_columns.start, row)
        master.program.set_row_limit(master.first_own_row, budget)

        box = Box(found.box.low.copy(), found.box.high.copy())
        channels = [
            c for c in np.argsort(-errors) if errors[c] >= _LEAST_ERROR_SHARE * errors.mean()
        ]
        for channel, sign in ((channel, sign) for channel in channels for sign in (1, -1)):
            yield state
            costs = np.zeros(count)
            costs[channel] = sign
            master.set_costs(np.append(costs, np.ones(count)))
            solution = yield from master.solve(state)
            if solution is None:
                break
            # Where slopes @ r <= budget, costs @ r >= (costs + y slopes) @ r - y budget for y >= 0.
            dual = max(float(solution.own_row_duals[0]), 0)
            least = self._dual_bound(solution, costs + dual * slopes, box) - dual * budget
            if sign > 0:
                box.low[channel] = max(box.low[channel], least - _ROUNDING)
            else:
                box.high[channel] = min(box.high[channel], -least + _ROUNDING)
            if box.is_empty:
                break
            master.program.set_bounds(self._risk_columns, box.low, box.high)
            state, _ = self._separate(
                state, solution.noise, solution.modelled_risks, slopes, state.tolerance
            )
        return found._replace(state=state, box=box)

    def _separate(
        self,
        state: AverageState,
        noise: Floats,
        modelled_risks: Floats,
        slopes: Floats,
        least_gain: float,
    ) -> tuple[AverageState, bool]:
        """Try a noise, and add the cuts that it violates if together they gain enough.

        Also returns whether any were added.
        """
        if not self._game.is_linear:
            # Slopes are infinite where a probability is 0.
            noise = noise + 1e-6 * (self._centre - noise)
        risks, cuts = self._game.risks_and_cuts(noise)
        state = state.with_noise(noise, risks)
        gains = slopes * np.maximum(risks - modelled_risks, 0)
        if gains.sum() <= least_gain:
            return state, False
        self._master.drop_idle_cuts(200 + 10 * len(gains))
        self._master.add_cuts(cuts, np.flatnonzero(gains >= least_gain / len(gains) / 2), noise)
        return state, True

    def _dual_bound(self, solution: MasterSolution, costs: Floats, box: Box) -> float:
        """A lower bound on costs @ r over the noises whose risks are in the box."""
        master, active = self._master, np.flatnonzero(solution.cut_duals)
        duals = solution.cut_duals[active]
        cut = duals @ master.cuts[active]
        worth = least_worth(self._game.feasible_set, cut, solution.constraint_duals)
        rest = costs - totals_by(master.channels[active], duals, len(costs))
        return worth.value + float(np.minimum(rest * box.low, rest * box.high).sum())
