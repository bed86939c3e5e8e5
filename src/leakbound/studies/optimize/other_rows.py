"""Does the result of `optimize` survive other rows than those that the priors were made from?"""

import math
from dataclasses import replace
from functools import cache

from leakbound import deadline
from leakbound.assess.assessment import Assessor
from leakbound.assess.chosen_measure import measure_for
from leakbound.assess.ranges.effort import Effort
from leakbound.assess.ranges.estimate import Estimate
from leakbound.assess.ranges.estimator import estimate
from leakbound.assess.resampling.cost import work_of_a_draw
from leakbound.assess.resampling.held_out import NO_GAIN, Fitting, held_out
from leakbound.assess.resampling.observed import ObservedPriors
from leakbound.assess.resampling.spread import resampling
from leakbound.assess.search import uniform
from leakbound.assess.threat_model import ThreatModel
from leakbound.model.scenario import Scenario, opened_computation, output_units
from leakbound.noise.codes import noise_in_codes
from leakbound.noise.mechanisms import Mechanism, Noise
from leakbound.solvers.formulation.feasible_set import fullest_class
from leakbound.studies.optimize.request import Request
from leakbound.studies.optimize.result import Optimum
from leakbound.studies.optimize.search import best_noise

_DRAWS_IN_A_SPLIT = 4
_DRAWS_FOR_EACH_OFFSET = 0.5
"""The work of one split, in units of measuring the scenario once."""

_LEAST_SECONDS = 0.1


def with_resampling(
    best: Optimum, scenario: Scenario, request: Request, threat: ThreatModel
) -> Optimum:
    """The noise stays as it is. The figures are those of the declared roles."""
    if request.against == "anyone" and request.resamples is None:
        return best
    noises = {**threat.held, threat.output: noise_in_codes(best.noise, request.allowed.scale)}

    def measured(resample: Scenario, its_effort: Effort) -> Estimate:
        assessor = Assessor(opened_computation(resample), measure_for(resample, best.alpha))
        return estimate(assessor, its_effort, noises, in_words=True)

    cost = None if best.comparison else (threat.assessor, noises)
    with deadline.share(0.5 if request.splits else 1):
        spread = resampling(scenario, measured, request.resamples, _effort(request), cost)
    return replace(best, resampling=spread)


def with_held_out(
    best: Optimum, scenario: Scenario, request: Request, threat: ThreatModel
) -> Optimum:
    """The search is made again on halves of the rows."""
    observed, splits = ObservedPriors(scenario), request.splits
    if splits == 0 or (splits is None and not (observed.readings and _claims_a_gain(best))):
        return best
    # The kind of search is that which gave the result, which may be a fallback.
    again = replace(request, mechanism=best.mechanism, method=best.method, ends_on_interrupt=False)

    def noise_for(half: Scenario, seconds: float) -> Mechanism:
        own = replace(again, seconds=seconds, resamples=0, splits=0)
        found = best_noise(half, own, request.threat_in(half))
        return noise_in_codes(found.noise, request.allowed.scale)

    step = output_units(scenario, threat.output).step
    constraints = request.allowed.in_codes

    @cache
    def uniform_noise() -> Noise:
        if best.comparison:
            return Noise(dict.fromkeys(fullest_class(constraints.distortion, step), 1))
        return uniform(threat.design_problem(is_per_output=False), constraints)

    work = math.inf
    if _is_quick_kind(best, threat):
        offsets = 2 * constraints.distortion // step + 1
        draws = _DRAWS_IN_A_SPLIT + _DRAWS_FOR_EACH_OFFSET * offsets
        work = draws * work_of_a_draw(observed, threat.assessor, threat.held)
    fitting = Fitting(request.threat_in, noise_for, uniform_noise, work)
    return replace(best, held_out=held_out(observed, fitting, splits, _effort(request)))


def _effort(request: Request) -> Effort:
    return Effort(time_limit=max(request.seconds, _LEAST_SECONDS), seed=request.seed)


def _claims_a_gain(best: Optimum) -> bool:
    entropy = best.entropy_with_uniform_noise
    return best.noise_helps and entropy is not None and best.entropy > entropy + NO_GAIN


def _is_quick_kind(best: Optimum, threat: ThreatModel) -> bool:
    """Whether the search is one convex problem, whose work can be foreseen."""
    is_plain = best.method == "certified" and best.mechanism == "additive" and not best.comparison
    is_restricted = best.regret is not None or best.epsilon is not None
    if not is_plain or is_restricted or best.against == "anyone":
        return False
    return best.against == "worst" or best.alpha <= 1 or len(threat.assessor.plan().attackers) == 1
