"""From what a search found at one distortion to its point on the frontier."""

from leakbound.assess.baselines import UsualMechanisms, UsualOutcomes
from leakbound.assess.candidates.search import BestFound
from leakbound.assess.design_problem import Score
from leakbound.assess.search import Found
from leakbound.assess.threat_model import ThreatModel
from leakbound.assess.worst_case import worst_case
from leakbound.exact import in_units
from leakbound.noise.mechanisms import Mechanism
from leakbound.solvers.formulation.constraints import NoiseConstraints
from leakbound.solvers.search import Answer
from leakbound.studies.frontier.result import FrontierPoint
from leakbound.units import Bits

_FAMILIES = ("uniform", "laplace", "gaussian")


def usual_beside(
    optimum: Found, usual: UsualMechanisms, constraints: NoiseConstraints
) -> UsualOutcomes:
    """The usual mechanisms, measured in the search's own game if that fits."""
    game = optimum.answer.game if isinstance(optimum.answer, Answer) else None
    return usual.measure(constraints, game)


def point_by_solver(
    threat: ThreatModel,
    usual: UsualOutcomes,
    optimum: Found,
    distortion: int,
    scale: int,
) -> FrontierPoint:
    return FrontierPoint(
        distortion=in_units(distortion, scale),
        entropy=optimum.score.entropy,
        upper_bound=threat.assessor.measure.prior_entropy - optimum.least_leakage,
        worst_entropy=worst_entropy(threat, optimum.noise, optimum.score),
        **usual.entropies,
        entropy_range=None,
    )


def worst_entropy(threat: ThreatModel, noise: Mechanism, score: Score) -> Bits:
    """What the noise leaves at the worst input. Against that input, the score says so already."""
    return score.entropy if threat.against == "worst" else worst_case(threat, noise, score)[0]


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
