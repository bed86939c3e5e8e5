"""The paper's search, on a design problem."""

from __future__ import annotations

import math

import numpy as np

from leakbound.assess.design_problem import DesignProblem
from leakbound.assess.threat_model import ThreatModel
from leakbound.engine.releases import possible_outputs
from leakbound.model.computation import Computation
from leakbound.model.party import ranges_of
from leakbound.noise.mechanisms import Mechanism
from leakbound.solvers.clock import Clock
from leakbound.solvers.finish import rules_of
from leakbound.solvers.formulation.constraints import NoiseConstraints
from leakbound.solvers.nonconvex import basin_hopping


def noisy_output_count(computation: Computation, allowed: NoiseConstraints) -> int:
    """The paper's |D_O'|: the noisy outputs over all inputs, or a count that is no smaller."""
    outputs, ranges = possible_outputs(computation), ranges_of(computation.parties)
    width = 2 * allowed.reach + 1
    if outputs is not None and len(outputs) == 1:
        return int(np.minimum(np.diff(outputs[0]), width).sum()) + width
    counts = (ranges(one.tree).count for one in computation.outputs)
    return min(math.prod(counts) * width, 10**60)


def basin_hopping_search(
    threat: ThreatModel,
    design: DesignProblem,
    allowed: NoiseConstraints,
    epsilon: float,
    seed: int,
    clock: Clock,
) -> tuple[Mechanism, str | None]:
    problem = design.problem(allowed)
    objective = basin_hopping.smoothed(
        problem, epsilon, noisy_output_count(threat.assessor.computation, allowed)
    )
    vector, stopped_by = basin_hopping.hop(objective, seed, clock)
    return rules_of(problem, objective.game, vector, 1e-9)[0], stopped_by
