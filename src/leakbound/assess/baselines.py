"""What people use today: uniform, Laplace and Gaussian noise, and rounding."""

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
from leakbound.solvers.finish import leakage_of
from leakbound.solvers.formulation.constraints import NoiseConstraints

_SCALES = 9
_MOST_ROUNDING_WORK = 1e10


def usual_mechanisms(
    threat: ThreatModel, design: DesignProblem, allowed: NoiseConstraints, plain: Score
) -> dict[str, float | None]:
    """The entropy under each. Noise keeps to the outputs' lattice, where it does most good."""
    if allowed.reach == 0:
        return dict.fromkeys(("uniform", "laplace", "gaussian", "rounding"), plain.entropy)
    shapes = _Shapes(design, allowed)
    flat = shapes.noise(math.inf, 1)
    return {
        "uniform": design.score(flat).entropy if shapes.fits(flat) else None,
        "laplace": shapes.best_entropy(1),
        "gaussian": shapes.best_entropy(2),
        "rounding": None if allowed.is_constrained else _rounding(threat, allowed.distortion),
    }


class _Shapes:
    """Truncated noises with weights exp(-|offset / scale| ** power)."""

    def __init__(self, design: DesignProblem, allowed: NoiseConstraints) -> None:
        self.design, self.allowed = design, allowed
        self.problem = replace(
            design.problem(replace(allowed, unbiased=False, max_variance=None)),
            is_per_output=False,
        )
        space = self.problem.space()
        if allowed.is_constrained:
            # Constraints need offsets that are even about 0 and include it.
            centred = allowed.reach // space.lattice * space.lattice
            space = replace(space, allowed=NoiseConstraints(centred))
        self.offsets, self.game = space.offsets, self.problem.game(space)
        self.distances = np.abs(self.offsets / allowed.reach).astype(float)

    def chances(self, scale: float, power: int) -> Floats:
        weights = np.exp(
            (self.distances.min() / scale) ** power - (self.distances / scale) ** power
        )
        return np.asarray(weights / weights.sum())

    def noise(self, scale: float, power: int) -> Noise:
        weights = (self.chances(scale, power) * TOTAL).astype(np.int64).tolist()
        return Noise(dict(zip(self.offsets.tolist(), weights, strict=True)))

    def fits(self, noise: Noise) -> bool:
        cap = self.allowed.max_variance
        return cap is None or noise.mean_square <= Fraction(cap) * (1 + Fraction(1, 10**6))

    def _widest(self, power: int) -> float:
        """The largest log scale that the cap on variance allows."""
        low, high = -math.log(20 * len(self.offsets)), 12.0
        cap = (self.allowed.max_variance or 0) / self.allowed.reach**2
        for _ in range(50 * self.allowed.caps_variance):
            middle = (low + high) / 2
            is_within = self.chances(math.exp(middle), power) @ self.distances**2 <= cap
            low, high = (middle, high) if is_within else (low, middle)
        return low if self.allowed.caps_variance else high

    def best_entropy(self, power: int) -> float:
        from scipy.optimize import minimize_scalar

        def leakage(log_scale: float) -> float:
            return leakage_of(self.problem, self.game, self.chances(math.exp(log_scale), power))

        widest = self._widest(power)
        grid = np.unique(
            np.minimum([*np.linspace(-math.log(2 * len(self.offsets)), 2, _SCALES), widest], widest)
        )
        found = {float(scale): leakage(scale) for scale in grid}
        at = int(np.argmin(list(found.values())))
        if len(grid) > 1:
            around = grid[max(at - 1, 0)], grid[min(at + 1, len(grid) - 1)]
            refined = minimize_scalar(
                leakage, bounds=around, method="bounded", options={"xatol": 1e-3, "maxiter": 20}
            )
            found[float(refined.x)] = float(refined.fun)
        return self.design.score(
            self.noise(math.exp(min(found, key=found.__getitem__)), power)
        ).entropy


def _rounding(threat: ThreatModel, distortion: int) -> float | None:
    """To the nearest multiple of 2 D or of 2 D + 1, whichever hides more; None if too costly."""
    computation, entropies = threat.assessor.computation, []
    for width in (2 * distortion, 2 * distortion + 1):
        outputs = tuple(
            replace(o, tree=op("//", add(o.tree, Const(distortion)), Const(width)))
            if o.name == threat.output
            else o
            for o in computation.outputs
        )
        assessor = Assessor(Computation(outputs, computation.parties), threat.assessor.measure)
        try:
            if assessor.plan().checked_work() > _MOST_ROUNDING_WORK:
                return None
            found = assessor(threat.held)
        except LimitError:
            return None
        entropies.append(found.average if threat.against == "average" else found.worst)
    return max(entropies)
