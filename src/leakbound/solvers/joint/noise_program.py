"""The allowed noises as a linear program, to which a search adds its objective.

    E v = e,   v >= 0,   v = 0 at the offsets that a rule may not use,

and for each pair of neighbours that has been seen to matter,

    excess <= z,   z >= 0,   sum(z) <= delta.

`delta` is a variable: `safest` minimises it, and a search fixes it.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from leakbound.arrays import Floats, Indices
from leakbound.solvers.clock import Clock
from leakbound.solvers.convex.highs import LinearProgram, Status
from leakbound.solvers.formulation.guarantee import PairRank
from leakbound.solvers.formulation.joint_problem import JointGame

SCALE = 1e4
"""HiGHS sees every variable times this, since a delta may be as small as its tolerance."""

_SLICE_SECONDS = 0.5
_BROKEN_SHARE, _BROKEN_DELTA = 1e-10, 1e-15
"""A pair breaks the cap if its delta passes it by this share, plus this much."""

_LARGEST_EPSILON = 20.0
"""A larger factor would ruin the program's conditioning. A smaller epsilon only asks for more."""


class StalledError(Exception):
    """HiGHS gave up. What was found so far stands."""


class NoiseProgram:
    """Rows are known by the numbers that `add_rows` gives them, which deleting does not change.

    Attributes:
        values: The variables in the last solution.
        duals: By the number of the row, its dual in that solution.
    """

    def __init__(
        self, game: JointGame, epsilon: float, is_allowed: NDArray[np.bool_] | None = None
    ) -> None:
        """`is_allowed` may leave fewer offsets than the game does. The duals then prove less."""
        self.game = game
        self._epsilon = min(epsilon, _LARGEST_EPSILON)
        equations, sides = game.feasible_set.equations
        self._program = LinearProgram(equations.shape[1])
        self._program.add_rows(equations, SCALE * sides, SCALE * sides)
        self._column_count: int = equations.shape[1]
        self._row_count = len(sides)
        self._rows = np.arange(len(sides))
        self._pair_rows: dict[PairRank, Indices] = {}
        self.values, self.duals = np.zeros(0), np.zeros(0)
        self._is_allowed = (game.is_allowed if is_allowed is None else is_allowed).ravel()
        size = len(self._is_allowed)
        self.set_bounds(slice(size), np.zeros(size), np.where(self._is_allowed, np.inf, 0))
        self.delta = self.add_columns(1)

    def add_columns(self, count: int, lower: float = 0) -> slice:
        columns = self._program.add_columns(count)
        self._column_count = columns.stop
        if lower:
            self.set_bounds(columns, np.full(count, lower), np.full(count, np.inf))
        return columns

    def add_rows(self, parts: list[tuple[int, Any]], limits: Floats) -> Indices:
        """sum(matrix @ the variables from its first column on) <= limits. Returns their numbers."""
        blocks = [(first, sparse.coo_array(matrix)) for first, matrix in parts]
        rows = np.concatenate([block.row for _, block in blocks])
        columns = np.concatenate([first + block.col for first, block in blocks])
        entries = np.concatenate([block.data for _, block in blocks])
        count = len(limits)
        matrix = sparse.csr_array((entries, (rows, columns)), shape=(count, self._column_count))
        self._program.add_rows(matrix, np.full(count, -np.inf), SCALE * limits)
        numbers = np.arange(self._row_count, self._row_count + count)
        self._row_count += count
        self._rows = np.append(self._rows, numbers)
        return numbers

    def delete_rows(self, numbers: Indices) -> None:
        places = np.searchsorted(self._rows, np.sort(numbers))
        self._program.delete_rows(places)
        self._rows = np.delete(self._rows, places)

    def set_bounds(self, columns: slice, lower: Floats, upper: Floats) -> None:
        self._program.set_bounds(columns, SCALE * lower, SCALE * upper)

    def set_costs(
        self, column: slice, noise_costs: Floats | None = None, factor: float = 1
    ) -> None:
        """Minimise one variable times the factor, plus a linear cost of the noise."""
        costs = np.zeros(self._column_count)
        costs[column] = factor
        if noise_costs is not None:
            costs[: len(noise_costs)] = noise_costs
        self._program.set_costs(costs)

    def solve(self, clock: Clock) -> Floats:
        """The optimal noise over the rows so far."""
        while (status := self._program.solve(_SLICE_SECONDS)) is Status.OUT_OF_TIME:
            clock.tick(None)
        if status is Status.FAILED:
            raise StalledError
        values, duals = self._program.solution()
        self.values = values / SCALE
        self.duals = np.zeros(self._row_count)
        self.duals[self._rows] = duals
        is_allowed = self._is_allowed
        return self.game.feasible_set.noise(self.values[: len(is_allowed)] * is_allowed)

    def add_broken_pairs(self, noise: Floats) -> bool:
        """Add the pairs whose delta passes the solution's the most. Says whether there were any."""
        cap = float(self.values[self.delta][0]) * (1 + _BROKEN_SHARE) + _BROKEN_DELTA
        broken = [
            (float(deltas[start]), PairRank(shift, int(start)))
            for shift, deltas in enumerate(self.game.excesses.deltas(noise, self._epsilon))
            for start in np.flatnonzero(deltas > cap)
        ]
        pairs = [pair for _, pair in sorted(broken, reverse=True) if pair not in self._pair_rows]
        for pair in pairs[: 2 + self.game.feasible_set.rules + len(self._pair_rows) // 2]:
            excesses = self.game.excesses.matrix(pair, self._epsilon)
            count = excesses.shape[0]
            z = self.add_columns(count).start
            rows = self.add_rows([(0, excesses), (z, -sparse.eye_array(count))], np.zeros(count))
            self.add_rows([(z, np.ones((1, count))), (self.delta.start, [[-1.0]])], np.zeros(1))
            self._pair_rows[pair] = rows
        return bool(pairs)

    def constraint_duals(self) -> Floats:
        feasible_set = self.game.feasible_set
        return feasible_set.constraint_duals(self.duals[: len(feasible_set.equations.sides)])

    def pair_duals(self) -> dict[PairRank, Floats]:
        """Those of the pairs that hold the last solution back."""
        solved = ((p, rows) for p, rows in self._pair_rows.items() if rows[0] < len(self.duals))
        duals = {pair: np.maximum(self.duals[rows], 0) for pair, rows in solved}
        return {pair: own for pair, own in duals.items() if own.any()}
