"""Choose the way to the best noise, and fall back on a quicker one where a limit stands in the way.

    asked for                   past the time limit        past the limit on work or memory
    per-output noise            additive noise             refused
    with cases or a guarantee   additive noise             additive noise
    basin-hopping               candidates                 refused
    certified additive noise    candidates                 candidates

The result says so, and its bound is about the noises that were in fact searched. If only the rules
of per-output noise are too many, `design_problems` poses the problem of one, whose bound covers
all. Forbidden values have no fallback, since additive noise cannot avoid them.
"""

from dataclasses import replace

from leakbound.assess.candidates.search import instead_of
from leakbound.assess.restrictions.least_distortion import naming_the_least_distortion
from leakbound.assess.restrictions.output import RestrictedOutput
from leakbound.assess.restrictions.search import check_rules_fit
from leakbound.assess.threat_model import ThreatModel
from leakbound.deadline import PastDeadlineError
from leakbound.errors import LimitError
from leakbound.limits import PastTimeLimitError
from leakbound.model.scenario import Scenario
from leakbound.studies.optimize.by_candidates import optimum_by_candidates
from leakbound.studies.optimize.by_solver import optimum_by_solver
from leakbound.studies.optimize.request import Request
from leakbound.studies.optimize.result import Optimum

_NO_TABLES = (
    "Exact tables could not be built and scored within the time limit, so some usual noises were "
    "compared instead."
)
_NO_RULES = "Per-output noise could not be sought within the time limit."
_ONLY_ADDITIVE = "This noise is additive, and the bound covers only additive noise."
_REMEDY = "Give a longer `time_limit`, or none: the tables then take as long as they need."


def best_noise(scenario: Scenario, request: Request, threat: ThreatModel) -> Optimum:
    is_per_output = request.mechanism == "per-output"
    restricted = RestrictedOutput(scenario, threat, request.allowed, is_per_output)
    with naming_the_least_distortion(restricted, "distortion"):
        check_rules_fit(restricted, request.allowed.in_codes)
        cases = request.cases(scenario, threat)
        if restricted.is_a_list:
            return optimum_by_candidates(scenario, request, cases, restricted)
        try:
            return optimum_by_solver(scenario, request, cases, restricted)
        except LimitError as error:
            refusal = error
        is_late = isinstance(refusal, PastTimeLimitError | PastDeadlineError)
        is_joint = is_per_output and (len(cases) > 1 or bool(restricted))
        if restricted.values or not (is_late or request.is_plain or is_joint):
            raise refusal
        with instead_of(refusal):
            if is_per_output:
                best = best_noise(scenario, replace(request, mechanism="additive"), threat)
            else:
                certified = replace(request, method="certified")
                best = optimum_by_candidates(scenario, certified, cases, restricted)
    if not is_late:
        note = f"{_ONLY_ADDITIVE} {refusal.problem} {refusal.remedy}"
        return replace(best, warnings=(*best.warnings, note)) if is_per_output else best
    cause = f"{_NO_RULES} {_ONLY_ADDITIVE}" if is_per_output else _NO_TABLES
    note = f"{cause} {_REMEDY}"
    stopped_by = best.stopped_by or (None if best.gap_is_closed else "time limit")
    return replace(best, warnings=(*best.warnings, note), stopped_by=stopped_by)
