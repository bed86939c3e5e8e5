"""What people use today, to compare the optimum with: uniform, Laplace and Gaussian noise, and
rounding. Each gets its best setting, so that the comparison is fair.
"""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from leakbound.arrays import Floats
from leakbound.assess.assessment import Assessor
from leakbound.assess.design_problem import DesignProblem, Score
from leakbound.assess.threat_model import ThreatModel
from leakbound.errors import LimitError
from leakbound.expr.tree import Const, add, op
from leakbound.model.computation import Computation
from leakbound.noise.mechanisms import Noise
from leakbound.noise.rounding import TOTAL
from leakbound.solvers.formulation.constraints import NoiseConstraints
from leakbound.units import Bits

_LAPLACE, _GAUSSIAN = 1, 2
"""The powers in exp(-|offset / scale| ** power)."""

_SCALES_TRIED = 9
_FLAT_LOG_SCALE = 12.0
"""A scale of e^12 times the reach is as good as uniform."""

_MOST_ROUNDING_WORK = 1e10


def usual_mechanisms(
    threat: ThreatModel, design: DesignProblem, constraints: NoiseConstraints, without_noise: Score
) -> dict[str, Bits | None]:
    """The entropy under each, or None if it breaks a constraint or is too costly to measure.

    Noise keeps to the outputs' lattice, where it does most good.
    """
    if constraints.reach == 0:
        return dict.fromkeys(("uniform", "laplace", "gaussian", "rounding"), without_noise.entropy)
    bells = _TruncatedBells(design, constraints)
    flat = bells.noise(math.inf, _LAPLACE)
    rounding = None if constraints.is_constrained else _rounding(threat, constraints.distortion)
    return {
        "uniform": design.score(flat).entropy if bells.keeps_the_cap(flat) else None,
        "laplace": bells.best_entropy(_LAPLACE),
        "gaussian": bells.best_entropy(_GAUSSIAN),
        "rounding": rounding,
    }


class _TruncatedBells:
    """Noises with weights exp(-|offset / scale| ** power). Scales are in units of the reach."""

    def __init__(self, design: DesignProblem, constraints: NoiseConstraints) -> None:
        self._design = design
        self._constraints = constraints
        unconstrained = replace(constraints, unbiased=False, max_variance=None)
        self._problem = replace(design.problem(unconstrained), is_per_output=False)
        feasible_set = self._problem.feasible_set()
        if constraints.is_constrained:
            # Constraints need offsets that are symmetric about 0 and include it.
            reach = constraints.reach // feasible_set.lattice * feasible_set.lattice
            feasible_set = replace(feasible_set, constraints=NoiseConstraints(reach))
        self._offsets = feasible_set.offsets
        self._game = self._problem.game(feasible_set)
        self._distances = np.abs(self._offsets / constraints.reach).astype(float)

    def noise(self, scale: float, power: int) -> Noise:
        weights = (self._chances(scale, power) * TOTAL).astype(np.int64).tolist()
        return Noise(dict(zip(self._offsets.tolist(), weights, strict=True)))

    def keeps_the_cap(self, noise: Noise) -> bool:
        cap = self._constraints.max_variance
        return cap is None or noise.mean_square <= Fraction(cap) * (1 + Fraction(1, 10**6))

    def best_entropy(self, power: int) -> Bits:
        """Try a grid of scales, then search between the best one's neighbours."""
        from scipy.optimize import minimize_scalar

        def leakage(log_scale: float) -> float:
            return self._problem.leakage(self._game, self._chances(math.exp(log_scale), power))

        widest = self._widest_log_scale(power)
        narrowest = -math.log(2 * len(self._offsets))
        grid = np.unique(np.minimum([*np.linspace(narrowest, 2, _SCALES_TRIED), widest], widest))
        leakages = {float(log_scale): leakage(log_scale) for log_scale in grid}
        if len(grid) > 1:
            best = int(np.argmin(list(leakages.values())))
            neighbours = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
            refined = minimize_scalar(
                leakage, bounds=neighbours, method="bounded", options={"xatol": 1e-3, "maxiter": 20}
            )
            leakages[float(refined.x)] = float(refined.fun)
        scale = math.exp(min(leakages, key=leakages.__getitem__))
        return self._design.score(self.noise(scale, power)).entropy

    def _chances(self, scale: float, power: int) -> Floats:
        # Relative to the nearest offset, so that a tiny scale does not make every weight 0.
        exponents = (self._distances.min() / scale) ** power - (self._distances / scale) ** power
        weights = np.exp(exponents)
        return np.asarray(weights / weights.sum())

    def _widest_log_scale(self, power: int) -> float:
        """The largest that the cap on variance allows, by bisection."""
        if not self._constraints.caps_variance:
            return _FLAT_LOG_SCALE
        cap = (self._constraints.max_variance or 0) / self._constraints.reach**2
        low, high = -math.log(20 * len(self._offsets)), _FLAT_LOG_SCALE
        for _ in range(50):
            middle = (low + high) / 2
            if self._chances(math.exp(middle), power) @ self._distances**2 <= cap:
                low = middle
            else:
                high = middle
        return low


def _rounding(threat: ThreatModel, distortion: int) -> Bits | None:
    """Rounding to a multiple of 2 D or of 2 D + 1, whichever hides more; None if too costly."""
    entropies = []
    for width in (2 * distortion, 2 * distortion + 1):
        computation = _rounded_output(threat.assessor.computation, threat.output, distortion, width)
        assessor = Assessor(computation, threat.assessor.measure)
        try:
            if assessor.plan().checked_work() > _MOST_ROUNDING_WORK:
                return None
            found = assessor(threat.held)
        except LimitError:
            return None
        entropies.append(found.average if threat.against == "average" else found.worst)
    return Bits(max(entropies))


def _rounded_output(computation: Computation, name: str, half: int, width: int) -> Computation:
    """(output + half) // width tells as much as the rounded output does."""
    outputs = tuple(
        replace(output, tree=op("//", add(output.tree, Const(half)), Const(width)))
        if output.noise_name == name
        else output
        for output in computation.outputs
    )
    return Computation(outputs, computation.parties)
