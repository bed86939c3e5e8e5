"""A barrier method with Newton steps, for finite alpha.

A large order is nearly a maximum and has no useful curvature, so the order rises in stages as
the barrier falls.
"""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from leakbound.arrays import Floats
from leakbound.measure.norms import slope
from leakbound.solvers.convex.newton_system import (
    Curvature,
    is_pinned,
    longest_step,
    newton_system,
    soft_max_weights,
)
from leakbound.solvers.formulation.feasible_set import FeasibleSet
from leakbound.solvers.formulation.stored_game import StoredGame
from leakbound.solvers.record import Certificate, Record

_MOST_STEPS = 40
_SHRINK = 0.15


def _soft_max(values: Floats, barrier: float) -> tuple[float, Floats]:
    """The least t - barrier * sum(log(t - values)), and its gradient."""
    weights = soft_max_weights(values, barrier)
    rooms = barrier / weights
    return float(values.max() + rooms.min() - barrier * np.log(rooms).sum()), weights


class Newton:
    def __init__(self, game: StoredGame, space: FeasibleSet) -> None:
        self.game, self.space, self.curvature = game, space, Curvature(game, space)

    def solve(self, record: Record) -> None:
        self.variables, self.costs = self.space.centre(), np.zeros(self.space.equations[0].shape[1])
        if record.penalty is not None:
            self.costs[: self.space.width] = self.space.reduced(record.penalty)
        scale = 1 + max(slope(self.game.alpha), 0) * record.value
        gap, self.duals = 0.1, np.zeros(len(self.space.equations[1]))
        self.partners = gap * scale / len(self.variables) / self.variables
        with suppress(np.linalg.LinAlgError):
            while gap > 1e-3 * record.target:
                alpha = (
                    min(self.game.alpha, max(2 / gap, 10))
                    if gap > record.target
                    else self.game.alpha
                )
                if self._centre(record, gap * scale, alpha, is_last=gap < record.target):
                    return
                gap *= _SHRINK
                scale = 1 + max(slope(self.game.alpha), 0) * record.value

    def _merit(
        self, variables: Floats, values: Floats, record: Record, gap: float
    ) -> tuple[float, Floats]:
        level, weights = (
            _soft_max(values, gap / len(values))
            if record.weights is None
            else (record.objective(values), record.weights)
        )
        return level + float(self.costs @ variables - gap * np.log(variables).mean()), weights

    def _centre(self, record: Record, gap: float, alpha: float, is_last: bool) -> bool:
        """Approach the point of the central path with this gap. True once the record is done."""
        game, space, (equations, sides) = self.game, self.space, self.space.equations
        barrier = gap / len(self.variables)
        for _ in range(_MOST_STEPS):
            variables, noise = self.variables, space.noise(self.variables)
            values, cuts, cells, stiffness = game.smooth_response(noise, alpha)
            merit, weights = self._merit(variables, values, record, gap)
            slopes = space.reduced(cuts - values[:, None] / space.rules)
            gradient = self.costs - barrier / variables
            gradient[: space.width] += weights @ slopes
            border, softness = self._border(slopes, weights, record, gap, alpha)
            hessian = self.curvature(
                stiffness * game.cell_owners.spread(weights), 1 / np.maximum(cells, 1e-140)
            )
            step = newton_system(hessian, self.partners / variables, equations, border, softness)
            # Solving for the duals' change keeps the right side, and so the rounding, small.
            gradient += equations.T @ self.duals
            change, shift = step(-gradient, sides - equations @ variables)
            duals = self.duals = self.duals + shift
            decrease = -float(gradient @ change)
            record.offer(noise, values if alpha == game.alpha else None)
            if alpha == game.alpha:
                if record.weights is None:
                    count = game.count
                    weights = np.maximum(
                        weights + border[:count] @ change[: space.width] / softness[:count], 0
                    )
                    weights /= weights.sum()
                record.prove(
                    weights @ cuts,
                    Certificate(space.multipliers(duals), ((noise, weights),)),
                    space,
                )
            if record.is_done():
                record.is_unique = is_pinned(step, space, variables, gap)
                return True
            self._move(change, decrease, merit, record, gap, alpha)
            if decrease < (1e-7 if is_last else 0.05) * gap / len(variables) ** 0.5:
                break
        return False

    def _border(
        self, slopes: Floats, weights: Floats, record: Record, gap: float, alpha: float
    ) -> tuple[Floats, Floats]:
        """The Hessian's terms of rank one: from the soft maximum, and from the logarithm."""
        rows, softness = [slopes[:0]], [weights[:0]]
        if record.weights is None:
            rows.append(slopes - weights**2 @ slopes / (weights @ weights))
            softness.append(gap / len(weights) / weights**2)
        if alpha < 1:
            rows.append(slopes)
            softness.append(1 / np.maximum(-slope(alpha) * weights, 1e-200))
        return np.concatenate(rows), np.concatenate(softness)

    def _move(
        self,
        change: Floats,
        decrease: float,
        merit: float,
        record: Record,
        gap: float,
        alpha: float,
    ) -> None:
        variables, barrier = self.variables, gap / len(self.variables)
        length = 0.99 * longest_step(variables, change)
        for _ in range(40):
            self.variables = variables + length * change
            values = self.game.values(self.space.noise(self.variables), alpha)
            allowed = merit - 0.05 * length * decrease + 1e-14 * (1 + abs(merit))
            if self._merit(self.variables, values, record, gap)[0] <= allowed:
                break
            length /= 2
        shift = barrier / variables - self.partners * (1 + change / variables)
        partners = self.partners + 0.99 * longest_step(self.partners, shift) * shift
        self.partners = np.clip(
            partners, 1e-2 * barrier / self.variables, 1e2 * barrier / self.variables
        )
