"""Choose the way to a frontier, and another one if that is out of reach or of time.

one case, and tables that can be built          `curve`
a list, or a table that is too large            `by_candidates`
several cases, a guarantee, forbidden values    `restricted`, with or without tables
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from leakbound.assess.arguments import AllowedNoise
from leakbound.assess.candidates.search import instead_of
from leakbound.assess.ranges.effort import Effort
from leakbound.assess.regret.cases import Case, cases_of
from leakbound.assess.restrictions.least_distortion import naming_the_least_distortion
from leakbound.assess.restrictions.output import RestrictedOutput
from leakbound.assess.threat_model import ThreatModel
from leakbound.choices import MechanismKind
from leakbound.deadline import PastDeadlineError
from leakbound.errors import LimitError
from leakbound.limits import PastTimeLimitError
from leakbound.model.scenario import Scenario
from leakbound.studies.frontier.by_candidates import CandidateCurve
from leakbound.studies.frontier.curve import Curve
from leakbound.studies.frontier.outcome import SolvedCurve
from leakbound.studies.frontier.restricted import CurveByCandidates, CurveBySolver
from leakbound.units import Bits

_ONLY_ADDITIVE = "Per-output noise did not fit into the time limit, so this is for additive noise."
_NO_TABLES = "Exact tables did not fit into the time limit, so candidates were compared."
_INCOMPLETE = "The time limit ended the work before all distortions were solved."


@dataclass(frozen=True, kw_only=True)
class FrontierRequest:
    """The arguments of `frontier`, once they are checked."""

    scenario: Scenario
    threat: ThreatModel
    allowed: AllowedNoise
    mechanism: MechanismKind
    robust: bool
    also: Sequence[Scenario]
    tolerance: Bits | None
    goal: float | None
    effort: Effort


class FrontierSolution(NamedTuple):
    """A curve, what it is for, and how the time limit changed that."""

    curve: SolvedCurve
    mechanism: MechanismKind
    cases: Sequence[Case]
    output: RestrictedOutput
    warnings: tuple[str, ...] = ()


def solve_frontier(request: FrontierRequest) -> FrontierSolution:
    is_per_output = request.mechanism == "per-output"
    output = RestrictedOutput(request.scenario, request.threat, request.allowed, is_per_output)
    cases = cases_of(
        request.scenario,
        request.threat,
        robust=request.robust,
        also=request.also,
        coalition=1,
        is_per_output=is_per_output,
        reach=request.allowed.in_codes.distortion,
    )

    def solution(curve: SolvedCurve, *warnings: str) -> FrontierSolution:
        cuts = warnings if curve.is_complete else (*warnings, _INCOMPLETE)
        return FrontierSolution(curve, request.mechanism, cases, output, cuts)

    with naming_the_least_distortion(output, "up_to"):
        if output.is_a_list:
            return solution(_by_candidates(request, cases, output))
        try:
            return solution(_by_solver(request, cases, output))
        except LimitError as error:
            refusal = error
        is_late = isinstance(refusal, PastTimeLimitError | PastDeadlineError)
        # Candidates are additive, and additive noise cannot avoid forbidden values.
        if output.values or (is_per_output and not is_late):
            raise refusal
        with instead_of(refusal):
            if is_per_output:
                additive = solve_frontier(replace(request, mechanism="additive"))
                return additive._replace(warnings=(_ONLY_ADDITIVE, *additive.warnings))
            curve = _by_candidates(request, cases, output)
        return solution(curve, _NO_TABLES) if is_late else solution(curve)


def _by_solver(
    request: FrontierRequest, cases: Sequence[Case], output: RestrictedOutput
) -> SolvedCurve:
    tolerance, seconds = request.tolerance, request.effort.time_limit
    if output or len(cases) > 1:
        return CurveBySolver(cases, output, tolerance, seconds).solve(request.goal)
    curve = Curve(request.threat, request.allowed, output.is_per_output, tolerance, seconds)
    return curve.solve(request.goal)


def _by_candidates(
    request: FrontierRequest, cases: Sequence[Case], output: RestrictedOutput
) -> SolvedCurve:
    tolerance, effort = request.tolerance, request.effort
    if output or len(cases) > 1:
        return CurveByCandidates(cases, output, tolerance, effort).solve(request.goal)
    curve = CandidateCurve(request.threat, request.allowed, output.step, tolerance, effort)
    return curve.solve(request.goal)
