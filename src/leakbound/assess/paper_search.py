"""The search of Ah-Fat and Huth, on a design problem. It finds a noise and proves nothing."""

import math

import numpy as np

from leakbound.assess.design_problem import DesignProblem
from leakbound.assess.threat_model import ThreatModel
from leakbound.engine.releases import possible_outputs
from leakbound.model.computation import Computation
from leakbound.model.party import ranges_of
from leakbound.noise.mechanisms import Mechanism
from leakbound.solvers.clock import Clock, StopReason
from leakbound.solvers.formulation.constraints import NoiseConstraints
from leakbound.solvers.nonconvex import basin_hopping
from leakbound.solvers.ties import NoiseVector
from leakbound.solvers.weights import whole_rules
from leakbound.units import Bits, Nats

_LOSS_BY_ROUNDING = Nats(1e-9)


def basin_hopping_search(
    threat: ThreatModel,
    design: DesignProblem,
    constraints: NoiseConstraints,
    epsilon: Bits,
    seed: int,
    clock: Clock,
) -> tuple[Mechanism, StopReason | None]:
    """The best noise found, and what stopped the search early, if anything."""
    problem = design.problem(constraints)
    outputs = noisy_output_count(threat.assessor.computation, constraints)
    objective = basin_hopping.smoothed_entropy(problem, epsilon, outputs)
    chances, stopped_by = basin_hopping.hop(objective, seed, clock)
    (noise,) = whole_rules(problem, NoiseVector(objective.game, chances), _LOSS_BY_ROUNDING)
    return noise, stopped_by


def noisy_output_count(computation: Computation, constraints: NoiseConstraints) -> int:
    """The paper's |D_O'|: the noisy outputs over all inputs, or a count that is no smaller."""
    offsets = 2 * constraints.reach + 1
    outputs = possible_outputs(computation)
    if outputs is not None and len(outputs) == 1:
        # Each exact output brings the noisy ones that the output below it cannot reach.
        return int(np.minimum(np.diff(outputs[0]), offsets).sum()) + offsets
    ranges = ranges_of(computation.parties)
    counts = (ranges(output.tree).count for output in computation.outputs)
    return min(math.prod(counts) * offsets, 10**60)
