"""Bound and shrink a box with the linear program over cuts. For additive noise with few offsets."""

from __future__ import annotations

import numpy as np

from leakbound.arrays import Floats, totals_by
from leakbound.solvers.certificate.bound import Box
from leakbound.solvers.convex.highs import INFINITY
from leakbound.solvers.convex.master_program import Master, Solution
from leakbound.solvers.nonconvex.branch_and_bound import Average

_OVERFLOW_PRICE = 50.0
_MOST_CUT_ROUNDS = 30


class CutRelaxation:
    """Each contender has a level within the box, and an overflow that keeps the program feasible.

    One extra row says that the secant objective is below the cutoff; it is used for shrinking.
    """

    def __init__(self, average: Average) -> None:
        self.average, self.game, count = average, average.game, average.game.count
        self.space = self.game.space
        self.master = Master(self.space, np.hstack([np.eye(count)] * 2))
        self.levels = slice(self.master.first_level, self.master.first_level + count)
        self.cutoff_row = self.master.first_cut
        self.master.program.add_rows(np.zeros((1, 1)), np.array([-INFINITY]), np.array([INFINITY]))
        self.master.first_cut += 1
        self.centre = self.space.noise(self.space.centre())
        self._separate(average.noise, np.full(count, -INFINITY), np.ones(count), 0)

    def __call__(self, box: Box, cutoff: float) -> tuple[float, Box, Floats]:
        average, bound, values = self.average, -np.inf, (box.low + box.high) / 2
        while True:
            found = self._bound(box, cutoff)
            if found is None:
                return bound, box, values
            before, (bound, values) = bound, found
            shortfalls = box.shortfalls(self.game, average.weights, values)
            if bound >= cutoff or bound - before < 0.25 * (cutoff - bound):
                return bound, box, values
            box = self._shrunk(box, cutoff, values, shortfalls)
            if (box.low > box.high).any():
                return cutoff, Box(box.low, box.low), values

    def _separate(self, noise: Floats, levels: Floats, slopes: Floats, enough: float) -> bool:
        """Add the cuts that this noise violates, unless together they are worth too little."""
        if not self.game.is_linear:
            noise = noise + 1e-6 * (self.centre - noise)
        values, cuts = self.game.respond(noise)
        self.average.offer(noise, values)
        excess = slopes * np.maximum(values - levels, 0)
        if excess.sum() <= enough:
            return False
        self.master.forget(200 + 10 * self.game.count)
        self.master.add(cuts, np.flatnonzero(excess >= enough / len(excess) / 2), noise)
        return True

    def _safe_bound(self, solution: Solution, costs: Floats, box: Box) -> float:
        """The least costs . f within the box, by arithmetic on the solver's multipliers."""
        master, active = self.master, np.flatnonzero(solution.shares)
        shares = solution.shares[active]
        rest = costs - totals_by(master.owners[active], shares, len(costs))
        least = self.space.least(shares @ master.cuts[active], solution.prices)[0]
        return least + float(np.minimum(rest * box.low, rest * box.high).sum())

    def _bound(self, box: Box, cutoff: float) -> tuple[float, Floats] | None:
        master, average = self.master, self.average
        slopes, constant = box.secant(self.game, average.weights)
        master.program.set_bounds(self.levels, box.low, box.high)
        master.program.solver.changeRowBounds(self.cutoff_row, -INFINITY, INFINITY)
        master.set_costs(np.append(slopes, _OVERFLOW_PRICE * slopes))
        found = None
        for _ in range(_MOST_CUT_ROUNDS):
            average.tick()
            solution = master.solve(average)
            if solution is None:
                break
            bound, levels = (
                constant + self._safe_bound(solution, slopes, box),
                master.links @ solution.levels,
            )
            found = bound, np.clip(levels, box.low, box.high)
            enough = max(0.2 * (cutoff - bound), average.target / 20)
            if bound >= cutoff or not self._separate(solution.noise, levels, slopes, enough):
                break
        return found

    def _shrunk(self, box: Box, cutoff: float, values: Floats, shortfalls: Floats) -> Box:
        """Push in each side that matters as far as the cutoff allows."""
        master, average = self.master, self.average
        slopes, constant = box.secant(self.game, average.weights)
        for column, slope in enumerate(
            np.append(slopes, _OVERFLOW_PRICE * slopes), self.levels.start
        ):
            master.program.solver.changeCoeff(self.cutoff_row, column, slope)
        room = cutoff - constant
        master.program.solver.changeRowBounds(self.cutoff_row, -INFINITY, room)
        low, high = box.low.copy(), box.high.copy()
        for at in np.argsort(-shortfalls):
            if shortfalls[at] < 0.1 * shortfalls.mean():
                break
            for sign in (1, -1):
                average.tick()
                costs = sign * (np.arange(len(low)) == at) * 1.0
                master.set_costs(np.append(costs, np.full(len(low), 1.0)))
                solution = master.solve(average)
                if solution is None:
                    return Box(low, high)
                price = max(float(solution.others[0]), 0)
                least = (
                    self._safe_bound(solution, costs + price * slopes, Box(low, high))
                    - price * room
                )
                if sign > 0:
                    low[at] = max(low[at], least - 1e-12)
                else:
                    high[at] = min(high[at], -least + 1e-12)
                if low[at] > high[at]:
                    return Box(low, high)
                master.program.set_bounds(self.levels, low, high)
                self._separate(
                    solution.noise, master.links @ solution.levels, slopes, average.target
                )
        return Box(low, high)
