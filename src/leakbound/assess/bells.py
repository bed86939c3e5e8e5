"""Truncated Laplace and Gaussian noise, at the scale that leaks least.

The leakage may have several dips as the scale grows, and each trial of a scale reads the tables.
But a trial also gives cuts, which bound the risks of every other noise from below. So the next
trial is at the scale where the cuts so far allow the least leakage, and the search ends once that
is no better than the best trial. The cuts of one family serve the other too.
"""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from leakbound import deadline
from leakbound.arrays import Floats
from leakbound.noise.mechanisms import Noise
from leakbound.noise.rounding import TOTAL
from leakbound.solvers.formulation.constraints import NoiseConstraints
from leakbound.solvers.formulation.game import Game
from leakbound.solvers.formulation.problem import Problem
from leakbound.units import Nats

LAPLACE, GAUSSIAN = 1, 2
"""The powers in exp(-|offset / scale| ** power)."""

_TOLERANCE = Nats(5e-6)
"""Entropies are shown to four decimals."""

_MOST_TRIALS = 20
_SCALES_AT_ONCE = 24
_ZOOMS = 3
_CHANCES_AT_ONCE = 1 << 20
_FLAT_LOG_SCALE = 12.0
"""A scale of e^12 times the reach is as good as uniform."""

_LAST_BENT_LOG_SCALE = 3.0


class TruncatedBells:
    """Noises with weights exp(-|offset / scale| ** power). Scales are in units of the reach."""

    def __init__(self, problem: Problem, game: Game | None = None) -> None:
        """`problem` is for additive noise. `game` is used if it has the same offsets."""
        self._constraints = constraints = problem.constraints
        self._problem = replace(problem, constraints=NoiseConstraints(constraints.reach))
        feasible_set = self._problem.feasible_set()
        if constraints.is_constrained:
            # Constraints need offsets that are symmetric about 0 and include it.
            reach = constraints.reach // feasible_set.lattice * feasible_set.lattice
            feasible_set = replace(feasible_set, constraints=NoiseConstraints(reach))
        self._offsets = feasible_set.offsets
        is_additive = game is not None and game.feasible_set.rules == 1
        if game and is_additive and np.array_equal(game.feasible_set.offsets, self._offsets):
            self._game = game
        else:
            self._game = self._problem.game(feasible_set)
        self._distances = np.abs(self._offsets / constraints.reach).astype(float)
        self._cuts: list[Floats] = []
        self._leakages: dict[bytes, float] = {}

    def uniform(self) -> Noise | None:
        """None if it passes the cap on variance."""
        flat, cap = Noise(dict.fromkeys(self._offsets.tolist(), 1)), self._constraints.max_variance
        return flat if cap is None or flat.mean_square <= Fraction(cap) else None

    def best(self, power: int) -> Noise:
        """Of the noises with this power that keep the cap on variance."""
        widest = self._widest_log_scale(power)
        trials = {widest: self._try(widest, power)}
        for _ in range(_MOST_TRIALS):
            log_scale, least_leakage = self._most_promising(power, widest)
            if least_leakage > min(trials.values()) - _TOLERANCE or log_scale in trials:
                break
            trials[log_scale] = self._try(log_scale, power)
        best = min(trials, key=trials.__getitem__)
        if best == _FLAT_LOG_SCALE and (flat := self.uniform()):
            return flat
        weights = (self._chances(np.array([best]), power)[0] * TOTAL).astype(np.int64).tolist()
        return Noise(dict(zip(self._offsets.tolist(), weights, strict=True)))

    def _try(self, log_scale: float, power: int) -> float:
        """The leakage at this scale. Its cuts are kept."""
        (chances,) = self._chances(np.array([log_scale]), power)
        if chances.tobytes() not in self._leakages:
            deadline.check()
            risks, cuts = self._game.risks_and_cuts(chances)
            self._cuts.append(cuts)
            self._leakages[chances.tobytes()] = self._problem.objective(self._game.leakages(risks))
        return self._leakages[chances.tobytes()]

    def _most_promising(self, power: int, widest: float) -> tuple[float, float]:
        """The log of the scale at which the cuts allow the least leakage, and that leakage."""
        narrowest = -math.log(2 * len(self._offsets))
        spread = np.linspace(narrowest, _LAST_BENT_LOG_SCALE, _SCALES_AT_ONCE)
        grid = np.unique(np.minimum([*spread, widest], widest))
        found = []
        for _ in range(_ZOOMS):
            leakages = self._least_leakages(grid, power)
            best = int(np.argmin(leakages))
            found.append((float(grid[best]), leakages[best]))
            neighbours = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
            grid = np.linspace(*neighbours, _SCALES_AT_ONCE)
        return min(found, key=lambda one: one[1])

    def _least_leakages(self, log_scales: Floats, power: int) -> list[float]:
        leakages: list[float] = []
        count = max(_CHANCES_AT_ONCE // len(self._offsets), 1)
        for start in range(0, len(log_scales), count):
            chances = self._chances(log_scales[start : start + count], power)
            risks = np.max([chances @ cuts.T for cuts in self._cuts], axis=0)
            leakages += map(self._problem.objective, self._game.leakages(risks))
        return leakages

    def _chances(self, log_scales: Floats, power: int) -> Floats:
        """A row for each scale."""
        # Relative to the nearest offset, so that a tiny scale does not make every weight 0.
        excess = self._distances**power - self._distances.min() ** power
        slopes = np.where(log_scales < _FLAT_LOG_SCALE, np.exp(-power * log_scales), 0)
        weights = np.exp(-np.outer(slopes, excess))
        return np.asarray(weights / weights.sum(axis=1, keepdims=True))

    def _widest_log_scale(self, power: int) -> float:
        """The largest that the cap on variance allows, by bisection."""
        if not self._constraints.caps_variance or self.uniform():
            return _FLAT_LOG_SCALE
        cap = (self._constraints.max_variance or 0) / self._constraints.reach**2
        low, high = -math.log(20 * len(self._offsets)), _FLAT_LOG_SCALE
        for _ in range(50):
            middle = (low + high) / 2
            if self._chances(np.array([middle]), power)[0] @ self._distances**2 <= cap:
                low = middle
            else:
                high = middle
        return low
