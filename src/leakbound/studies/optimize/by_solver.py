"""The optimum for a single number whose tables can be built."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from leakbound import progress
from leakbound.assess.design_problem import DesignProblem, Score
from leakbound.assess.paper_search import basin_hopping_search
from leakbound.assess.regret.cases import Case
from leakbound.assess.regret.search import LeastRegret, least_regret, regret_tolerance
from leakbound.assess.restrictions.output import RestrictedOutput
from leakbound.assess.restrictions.search import restricted_search
from leakbound.assess.search import NO_HELP, uniform
from leakbound.assess.threat_model import ThreatModel
from leakbound.assess.worst_case import worst_case
from leakbound.files.noise_file import NoiseFile
from leakbound.model.scenario import Scenario, opened_outputs
from leakbound.noise.codes import noise_in_units
from leakbound.noise.mechanisms import NO_NOISE, Mechanism, PerOutputNoise
from leakbound.results.measured import shared_fields
from leakbound.solvers.clock import Clock, StopReason
from leakbound.studies.optimize.cases import CaseOutcome, with_cases
from leakbound.studies.optimize.request import Request, claim_for, request_fields
from leakbound.studies.optimize.result import Optimum
from leakbound.units import Bits

_ROUNDING = Bits(1e-12)


def optimum_by_solver(
    scenario: Scenario, request: Request, cases: Sequence[Case], restricted: RestrictedOutput
) -> Optimum:
    threat = cases[0].threat
    measure, output = threat.assessor.measure, threat.output
    for case in cases:
        case.threat.check_size(restricted.is_per_output)
    designs = [case.threat.design_problem(restricted.is_per_output) for case in cases]
    design = designs[0]
    solution = _solve(request, threat, designs, restricted)
    if len(cases) == 1 and not restricted:
        solution = _without_filler_rule(solution, scenario, output, design)
    claim = claim_for(
        scenario,
        request,
        threat,
        entropy=solution.score.entropy,
        leakage=solution.score.leakage,
        least_leakage=solution.least_leakage,
    )
    best_noise = noise_in_units(solution.noise, request.allowed.scale)
    file = NoiseFile(best_noise, output, claim.as_json(), solution.certificate)

    # What the result sets beside the optimum.
    worst_entropy, worst_input = worst_case(threat, solution.noise, solution.score)
    uniform_score = (design.additive or design).score(uniform(design, request.allowed.in_codes))

    # Against anyone, the figures are those of the most exposed party.
    is_for_anyone = request.against == "anyone"
    error = solution.score.error
    best = Optimum(
        **shared_fields(
            scenario, measure, [*request.allowed.notes, *threat.notes, *restricted.notes]
        ),
        **request_fields(request),
        noise=best_noise,
        entropy=claim.entropy,
        upper_bound=claim.upper_bound,
        leakage=claim.leakage,
        lower_bound=claim.lower_bound,
        gap=solution.gap,
        gap_is_closed=solution.gap_is_closed,
        noise_helps=solution.score is not solution.score_without_noise,
        stopped_by=None if solution.gap_is_closed else solution.stopped_by,
        prior_entropy=claim.entropy + claim.leakage if is_for_anyone else measure.prior_entropy,
        leakage_without_noise=solution.score_without_noise.leakage,
        entropy_without_noise=solution.score_without_noise.entropy,
        entropy_with_uniform_noise=uniform_score.entropy,
        worst_entropy=worst_entropy,
        worst_input=worst_input,
        error_bound=error,
        entropy_range=(claim.entropy - error, claim.entropy + error),
        output=output,
        delta=restricted.delta_of(solution.noise),
        _file=file,
    )
    if (least := solution.least_regret) is None:
        return best
    outcomes = [
        CaseOutcome(
            entropy=score.entropy,
            leakage=score.leakage,
            regret=regret,
            own_noise=own.noise,
            own_leakage=own.score.leakage,
            least_leakage=own.least_leakage,
            certificate=own.certificate(),
        )
        for score, regret, own in zip(least.scores, least.regrets, least.optima, strict=True)
    ]
    scale = request.allowed.scale
    return with_cases(best, claim, scale, cases, outcomes, least.bound, least.certificate())


@dataclass(frozen=True, kw_only=True)
class _Solution:
    """A noise and its score; from the certified method, also a bound and its proof.

    Where no noise helps, `score` is the very object `score_without_noise`.
    """

    noise: Mechanism
    score: Score
    score_without_noise: Score
    stopped_by: StopReason | None
    least_leakage: Bits | None = None
    certificate: dict[str, Any] | None = None
    gap_is_closed: bool = False
    least_regret: LeastRegret | None = None

    @property
    def gap(self) -> Bits | None:
        if self.least_leakage is None:
            return None
        return Bits(self.score.leakage - self.least_leakage)


def _solve(
    request: Request,
    threat: ThreatModel,
    designs: Sequence[DesignProblem],
    restricted: RestrictedOutput,
) -> _Solution:
    """Step 3: search by the requested method, until the gap closes or the time is up."""
    design, constraints = designs[0], request.allowed.in_codes
    tolerance = request.tolerance or regret_tolerance(designs)
    without_noise = design.score(None)
    with progress.task("Searching", request.seconds) as update:
        clock = Clock(request.seconds, update, ends_on_interrupt=True)
        if len(designs) > 1:
            least = least_regret(designs, restricted, constraints, tolerance, clock)
            return _Solution(
                noise=least.noise,
                score=least.scores[0] if least.noise.distortion else without_noise,
                score_without_noise=without_noise,
                stopped_by=least.stopped_by,
                least_leakage=least.as_stated.least_leakage,
                gap_is_closed=bool(least.is_closed(tolerance)),
                least_regret=least,
            )
        if request.method == "certified":
            found = restricted_search(
                design, restricted, constraints, tolerance, clock, without_noise
            )
            return _Solution(
                noise=found.noise,
                score=found.score,
                score_without_noise=without_noise,
                stopped_by=found.stopped_by,
                least_leakage=found.least_leakage,
                certificate=found.certificate(),
                gap_is_closed=bool(found.is_closed(tolerance)),
            )
        noise, stopped_by = basin_hopping_search(
            threat, design, constraints, tolerance, request.seed, clock
        )
        score = design.score(noise)
    helps = score.leakage < without_noise.leakage - NO_HELP
    return _Solution(
        noise=noise if helps else NO_NOISE,
        score=score if helps else without_noise,
        score_without_noise=without_noise,
        stopped_by=stopped_by,
    )


def _without_filler_rule(
    solution: _Solution, scenario: Scenario, output: str, design: DesignProblem
) -> _Solution:
    """A filler stands in the tables where the output is withheld, and so gets a rule.

    The user never sees that number. Its rule is dropped, unless a real output needs it too.
    """
    noise = solution.noise
    cells = opened_outputs(scenario).layouts[output].cells
    fillers = {cell.filler for cell in cells if cell.flag is not None}
    if not isinstance(noise, PerOutputNoise) or fillers.isdisjoint(noise.rules):
        return solution
    rules = {value: rule for value, rule in noise.rules.items() if value not in fillers}
    fewer = PerOutputNoise(rules, noise.otherwise)
    is_as_good = abs(design.score(fewer).leakage - solution.score.leakage) < _ROUNDING
    return replace(solution, noise=fewer) if is_as_good else solution
