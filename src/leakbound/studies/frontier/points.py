"""From what a search found at one distortion to its point on the frontier."""

from leakbound.assess.baselines import usual_mechanisms
from leakbound.assess.candidates.search import BestFound
from leakbound.assess.design_problem import DesignProblem, Score
from leakbound.assess.search import Found
from leakbound.assess.threat_model import ThreatModel
from leakbound.assess.worst_case import worst_case
from leakbound.exact import in_units
from leakbound.solvers.formulation.constraints import NoiseConstraints
from leakbound.studies.frontier.result import FrontierPoint

_FAMILIES = ("uniform", "laplace", "gaussian")


def point_by_solver(
    threat: ThreatModel,
    design: DesignProblem,
    optimum: Found,
    constraints: NoiseConstraints,
    without_noise: Score,
    scale: int,
) -> FrontierPoint:
    worst_entropy, _ = worst_case(threat, optimum.noise, optimum.score)
    return FrontierPoint(
        distortion=in_units(constraints.distortion, scale),
        entropy=optimum.score.entropy,
        upper_bound=threat.assessor.measure.prior_entropy - optimum.least_leakage,
        worst_entropy=worst_entropy,
        **usual_mechanisms(threat, design.additive or design, constraints, without_noise),
        entropy_range=None,
    )


def point_of_candidate(found: BestFound, distortion: int, scale: int) -> FrontierPoint:
    score = found.score
    usual = {name: found.usual[name].entropy if name in found.usual else None for name in _FAMILIES}
    return FrontierPoint(
        distortion=in_units(distortion, scale),
        entropy=score.entropy,
        upper_bound=score.entropy + found.gap,
        worst_entropy=score.worst_entropy,
        uniform=usual["uniform"],
        laplace=usual["laplace"],
        gaussian=usual["gaussian"],
        rounding=None,
        entropy_range=score.entropy_range.ends,
    )
