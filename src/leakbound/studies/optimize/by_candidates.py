"""The best noise found for a list, or for a number whose tables are out of reach."""

from collections.abc import Sequence
from dataclasses import replace

from leakbound import deadline, progress
from leakbound.assess.candidates.search import SHARE_FOR_PREPARING, CandidateSearch
from leakbound.assess.ranges.effort import Effort
from leakbound.assess.regret.candidates import RegretSearch
from leakbound.assess.regret.cases import Case
from leakbound.assess.restrictions.output import RestrictedOutput
from leakbound.files.noise_file import NoiseFile
from leakbound.model.scenario import Scenario, output_units
from leakbound.noise.codes import noise_in_units
from leakbound.results.measured import shared_fields
from leakbound.solvers.clock import Clock
from leakbound.studies.optimize.cases import CaseOutcome, RegretOutcome, with_cases
from leakbound.studies.optimize.request import Request, claim_for, request_fields
from leakbound.studies.optimize.result import Comparison, Optimum
from leakbound.units import Bits


def optimum_by_candidates(
    scenario: Scenario, request: Request, cases: Sequence[Case], restricted: RestrictedOutput
) -> Optimum:
    threat, constraints = cases[0].threat, request.allowed.in_codes
    scale, step, cells = output_units(scenario, threat.output)
    seconds = request.seconds_to_search()
    effort = Effort(time_limit=deadline.to_plan_with(request.seconds, seconds), seed=request.seed)
    with deadline.time_limit(seconds), progress.task("Searching", seconds) as update:
        clock = Clock(seconds, update, ends_on_interrupt=request.ends_on_interrupt)
        rest = effort.part(1, 1 - SHARE_FOR_PREPARING, 1 - SHARE_FOR_PREPARING)
        least = None
        if len(cases) == 1:
            search = CandidateSearch(threat, step, request.tolerance, effort, restricted.cap)
            found = search.run(constraints, rest, clock)
        else:
            several = RegretSearch(cases, step, request.tolerance, effort, restricted.cap)
            least = several.run(constraints, rest, clock)
            search, found = several.searches[0], least.as_stated

    score, plain, uniform = found.score, search.without_noise, found.usual.get("uniform")
    confidence = 1 - effort.failure if found.is_sampled else 1.0
    claim = claim_for(
        scenario,
        request,
        threat,
        entropy=Bits(score.entropy),
        leakage=Bits(score.leakage),
        least_leakage=found.bound.least_leakage,
    )
    claim = replace(
        claim,
        leakage_range=score.leakage_range.ends,
        confidence=confidence if score.is_sampled else 1.0,
    )
    noise = noise_in_units(found.noise, scale)
    is_closed = (least or found).is_closed(search.tolerance)
    notes = [*request.allowed.notes, *threat.notes, *restricted.notes_on_scope, *score.notes]
    with deadline.lifted():
        delta = restricted.delta_of(found.noise)
    best = Optimum(
        **shared_fields(scenario, threat.assessor.measure, notes),
        **request_fields(request),
        noise=noise,
        entropy=score.entropy,
        entropy_range=score.entropy_range.ends,
        confidence=confidence,
        upper_bound=claim.upper_bound,
        leakage=score.leakage,
        lower_bound=claim.lower_bound,
        gap=found.gap,
        gap_is_closed=is_closed,
        noise_helps=len(found.noise) > 1,
        stopped_by=None if is_closed else found.stopped_by,
        prior_entropy=score.prior_entropy,
        leakage_without_noise=plain.leakage,
        entropy_without_noise=plain.entropy,
        entropy_with_uniform_noise=uniform.entropy if uniform else None,
        worst_entropy=score.worst_entropy,
        worst_input=score.worst_input,
        error_bound=score.entropy_range.width,
        output=threat.output,
        comparison=Comparison(
            cells=cells,
            bound_origin=found.bound.origin,
            leakage_range=score.leakage_range.ends,
            leakage_range_without_noise=plain.leakage_range.ends,
            entropy_range_without_noise=plain.entropy_range.ends,
            entropy_range_with_uniform_noise=uniform.entropy_range.ends if uniform else None,
            worst_entropy_range=score.worst_entropy_range.ends,
            worst_is_searched=score.worst_is_searched,
        ),
        _file=NoiseFile(noise, threat.output, claim.as_json(), found.bound.certificate),
        delta=delta,
    )
    if least is None:
        return best
    outcomes = [
        CaseOutcome(one, lost, own.noise, own.score, own.bound.least_leakage, own.bound.certificate)
        for one, lost, own in zip(least.scores, least.regrets, least.optima, strict=True)
    ]
    return with_cases(best, claim, scale, cases, RegretOutcome(outcomes, Bits(0.0), {}))
