"""The best mixture of known shapes of noise, each moved to where it serves best.

A *shape* is a noise on evenly spaced offsets. Moving it leaves its risks r as they are. Let a
placed shape i have the mean m_i and the mean square s_i, in the feasible set's unit. Then

    minimise  objective(sum_i w_i r_i) + penalty * sum_i w_i s_i
    subject to   w >= 0,   sum w = 1,   sum w m = 0,   sum w s <= 1

is a linear program. It is solved as its dual, to which each placed shape adds a row:

    maximise  z   subject to   z <= u @ r_i + lambda m_i + mu (s_i - 1) + penalty * s_i

over the objective's channel weights u, any lambda, and mu >= 0. A constraint that is not in force
has the dual 0. The right side is a parabola in the shape's place, so its least is known at once.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from leakbound.arrays import Floats
from leakbound.solvers.convex.highs import LinearProgram, Status
from leakbound.solvers.formulation.feasible_set import FeasibleSet
from leakbound.solvers.formulation.objective import Objective, WeightedSum

_ROW_SCALE = 100.0
"""Risks are multiplied by this, since they must be told apart below the solver's tolerance."""

_LEAST_WEIGHT = 1e-11
"""The methods for one class need every channel's weight to be positive."""

_MOST_MOVES = 60
_LEAST_GAIN = 2e-11


@dataclass(frozen=True, eq=False)
class Shape:
    """The chances of offsets that lie `step` apart, and their risk in each channel.

    The first and the last chance are positive. `mean` counts from the first offset.
    """

    chances: Floats
    risks: Floats
    step: int
    mean: float
    variance: float

    @classmethod
    def of(cls, chances: Floats, risks: Floats, step: int) -> Shape:
        used = np.flatnonzero(chances)
        chances = chances[used[0] : used[-1] + 1]
        offsets = np.arange(len(chances)) * float(step)
        mean = float(chances @ offsets)
        return cls(chances, risks, step, mean, float(chances @ (offsets - mean) ** 2))

    @property
    def width(self) -> int:
        """From the first offset to the last."""
        return (len(self.chances) - 1) * self.step


class PlacedShape(NamedTuple):
    """A shape, and the first of its offsets."""

    shape: Shape
    first: int

    def chances(self) -> dict[int, float]:
        """By offset."""
        offsets = range(self.first, self.first + self.shape.width + 1, self.shape.step)
        pairs = zip(offsets, self.shape.chances.tolist(), strict=True)
        return {offset: chance for offset, chance in pairs if chance}


class Duals(NamedTuple):
    """u, lambda and mu."""

    channel_weights: Floats
    of_mean: float
    of_square: float


class BestMixture(NamedTuple):
    """An optimum of the program: shapes with their weights, the heaviest first, and its duals."""

    parts: list[tuple[PlacedShape, float]]
    risks: Floats
    mean_square: float
    value: float
    duals: Duals

    def chances(self) -> dict[int, float]:
        """By offset."""
        chances: dict[int, float] = defaultdict(float)
        for placed, weight in self.parts:
            for offset, chance in placed.chances().items():
                chances[offset] += weight * chance
        return chances


class MixtureProgram:
    """The columns are u, lambda, mu and z. One of the `shapes` must be a single offset."""

    def __init__(
        self,
        feasible_set: FeasibleSet,
        objective: Objective,
        shapes: list[Shape],
        penalty: float = 0.0,
    ) -> None:
        self.shapes: list[Shape] = []
        self.penalty = penalty
        self._feasible_set = feasible_set
        self._objective = objective
        self._rows: dict[PlacedShape, None] = {}
        self._channels = channels = len(shapes[0].risks)
        self._program = LinearProgram(channels + 3)
        self._program.set_costs(np.append(np.zeros(channels + 2), -1.0))
        of_mean = np.inf if feasible_set.constraints.fixes_mean else 0.0
        of_square = np.inf if feasible_set.constraints.caps_variance else 0.0
        self._program.set_bounds(
            slice(channels, None),
            np.array([-of_mean, 0.0, -np.inf]),
            np.array([of_mean, of_square, np.inf]),
        )
        self._program.add_rows(np.ones((1, channels)), np.ones(1), np.ones(1))
        if isinstance(objective, WeightedSum):
            self._program.set_bounds(slice(channels), objective.weights, np.ones(channels))
        for shape in shapes:
            self.add(shape)

    def add(self, shape: Shape) -> None:
        """At first, the shape stands at the two places that bring its mean nearest to 0."""
        self.shapes.append(shape)
        below = int(-shape.mean // 1)
        self._add_rows(self._within_reach(shape, first) for first in (below, below + 1))

    def solve(self) -> BestMixture | None:
        """The optimum over all places of all shapes; None if HiGHS gives up."""
        mixture = None
        for _ in range(_MOST_MOVES):
            if self._program.solve(np.inf) is not Status.OPTIMAL:
                break
            mixture = self._solution()
            placed = (self.best_place(shape, mixture.duals) for shape in self.shapes)
            values = {one: self.value_of(one, mixture.duals) for one in placed}
            best = min(values, key=values.__getitem__)
            if values[best] > mixture.value - _LEAST_GAIN or best in self._rows:
                break
            self._add_rows([best])
        return mixture

    def best_place(self, shape: Shape, duals: Duals) -> PlacedShape:
        """Where lambda m + (mu + penalty) m^2 is least, for the mean m."""
        curvature = duals.of_square + self.penalty
        if curvature * self._feasible_set.constraints.reach > abs(duals.of_mean) * self._unit / 2:
            mean = -duals.of_mean / (2 * curvature) * self._unit
        else:
            mean = -float(np.sign(duals.of_mean)) * 2 * self._feasible_set.constraints.reach
        return self._within_reach(shape, round(mean - shape.mean))

    def value_of(self, placed: PlacedShape, duals: Duals) -> float:
        """The right side of its row."""
        mean, square = self._moments(placed)
        terms = duals.of_mean * mean + duals.of_square * (square - 1) + self.penalty * square
        return float(duals.channel_weights @ placed.shape.risks) + terms

    @property
    def _unit(self) -> float:
        return self._feasible_set.unit

    def _moments(self, placed: PlacedShape) -> tuple[float, float]:
        mean = (placed.first + placed.shape.mean) / self._unit
        return mean, mean**2 + placed.shape.variance / self._unit**2

    def _within_reach(self, shape: Shape, first: int) -> PlacedShape:
        reach = self._feasible_set.constraints.reach
        return PlacedShape(shape, min(max(first, -reach), reach - shape.width))

    def _add_rows(self, placed_shapes: Iterable[PlacedShape]) -> None:
        for placed in placed_shapes:
            if placed not in self._rows:
                self._rows[placed] = None
                mean, square = self._moments(placed)
                row = np.append(-placed.shape.risks, [-mean, 1 - square, 1.0])
                limit = np.array([_ROW_SCALE * self.penalty * square])
                self._program.add_rows(_ROW_SCALE * row[None, :], np.array([-np.inf]), limit)

    def _solution(self) -> BestMixture:
        columns, row_duals = self._program.solution()
        weights = np.maximum(row_duals[1:], 0)
        weights /= weights.sum()
        rows = list(self._rows)
        used = np.argsort(-weights)[: np.count_nonzero(weights)]
        parts = [(rows[at], float(weights[at])) for at in used]
        risks = np.sum([weight * placed.shape.risks for placed, weight in parts], axis=0)
        square = sum(weight * self._moments(placed)[1] for placed, weight in parts)
        estimate = np.maximum(columns[: self._channels], _LEAST_WEIGHT)
        of_mean, of_square, _ = columns[self._channels :].tolist()
        duals = Duals(self._objective.admissible_weights(estimate), of_mean, max(of_square, 0.0))
        return BestMixture(
            parts, risks, square, self._objective(risks) + self.penalty * square, duals
        )
