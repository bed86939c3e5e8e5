"""The optimum for a single number whose tables can be built."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from leakbound import deadline, limits, progress
from leakbound.assess.candidates.guaranteed import guaranteed_shapes
from leakbound.assess.candidates.shapes import usual_shapes
from leakbound.assess.design_problem import DesignProblem, Score
from leakbound.assess.paper_search import basin_hopping_search
from leakbound.assess.regret.cases import Case
from leakbound.assess.regret.problem import most_leakage
from leakbound.assess.regret.search import LeastRegret, least_regret, regret_tolerance
from leakbound.assess.restrictions.designs import design_problems
from leakbound.assess.restrictions.output import RestrictedOutput
from leakbound.assess.restrictions.search import restricted_search
from leakbound.assess.search import NO_HELP, uniform
from leakbound.assess.threat_model import ThreatModel
from leakbound.assess.worst_case import needs_tables_again, worst_case
from leakbound.files.noise_file import NoiseFile
from leakbound.model.scenario import Scenario, opened_outputs
from leakbound.noise.codes import noise_in_units
from leakbound.noise.mechanisms import NO_NOISE, Mechanism, Noise, PerOutputNoise
from leakbound.results.measured import shared_fields
from leakbound.solvers.clock import Clock, StopReason
from leakbound.studies.optimize.cases import CaseOutcome, RegretOutcome, with_cases
from leakbound.studies.optimize.request import Request, claim_for, request_fields
from leakbound.studies.optimize.result import Optimum
from leakbound.units import Bits

_ROUNDING = Bits(1e-12)

_SHARE_FOR_THE_TABLES = 0.6
"""Of the time limit, to build them and score uniform noise. The rest is enough for candidates."""

_LEAST_SECONDS_FOR_THE_TABLES = 0.5

_SCORES_AFTER_A_SEARCH = 3
"""About so many for each case, to round the noise and to score its whole weights."""

_NO_WORST_INPUT = (
    "The time limit left no time to find the attackers' worst input, which may leave no entropy at "
    "all. `leakbound analyze` finds it for the saved noise."
)


def optimum_by_solver(
    scenario: Scenario, request: Request, cases: Sequence[Case], restricted: RestrictedOutput
) -> Optimum:
    """Raises a `LimitError` if the tables are out of reach, or cannot be scored in time."""
    threat = cases[0].threat
    measure, output = threat.assessor.measure, threat.output
    designs, uniform_score, reserve = _scored_tables(request, cases, restricted)
    design = designs[0]
    try:
        solution = _solve(request, threat, designs, restricted, reserve)
    except deadline.PastDeadlineError:
        if restricted.values:
            raise
        solution = _without_a_search(request, designs, restricted)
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
    notes = [*request.allowed.notes, *threat.notes, *design.notes]
    worst_is_known = True
    try:
        worst_entropy, worst_input = worst_case(threat, solution.noise, solution.score)
    except deadline.PastDeadlineError:
        worst_entropy, worst_input, worst_is_known = measure.least_entropy, {}, False
        notes.append(_NO_WORST_INPUT)
    with deadline.lifted():
        delta = restricted.delta_of(solution.noise)

    # Against anyone, the figures are those of the most exposed party.
    is_for_anyone = request.against == "anyone"
    error = solution.score.error
    best = Optimum(
        **shared_fields(scenario, measure, [*notes, *restricted.notes]),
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
        worst_is_known=worst_is_known,
        error_bound=error,
        entropy_range=(claim.entropy - error, claim.entropy + error),
        output=output,
        delta=delta,
        _file=file,
    )
    if solution.regret is None:
        return best
    return with_cases(best, claim, request.allowed.scale, cases, solution.regret)


def _scored_tables(
    request: Request, cases: Sequence[Case], restricted: RestrictedOutput
) -> tuple[list[DesignProblem], Score, float]:
    """Step 2: each case's problem, uniform noise's score, and the seconds to keep for step 4.

    Those seconds follow from how long it took to build the tables and to score them.
    """
    seconds = max(_SHARE_FOR_THE_TABLES * request.time_limit, _LEAST_SECONDS_FOR_THE_TABLES)
    start = time.monotonic()
    with limits.work_within(seconds), deadline.share(_SHARE_FOR_THE_TABLES, is_a_try=True):
        designs = design_problems([case.threat for case in cases], restricted)
        built = time.monotonic()
        for design in designs:
            design.score(None)
        first = designs[0]
        uniform_score = (first.additive or first).score(uniform(first, request.allowed.in_codes))
    building, scoring = built - start, time.monotonic() - built
    for_the_worst = building + scoring if needs_tables_again(cases[0].threat, first) else 0.0
    return designs, uniform_score, _SCORES_AFTER_A_SEARCH * len(cases) * scoring + for_the_worst


@dataclass(frozen=True, kw_only=True)
class _SolverOutcome:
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
    regret: RegretOutcome | None = None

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
    reserve: float,
) -> _SolverOutcome:
    """Step 3: search until the gap closes, or only `reserve` seconds of the time are left."""
    design, constraints = designs[0], request.allowed.in_codes
    tolerance = request.tolerance or regret_tolerance(designs)
    without_noise = design.score(None)
    with deadline.leaving(reserve):
        seconds = request.seconds_to_search()
    with progress.task("Searching", seconds) as update:
        clock = Clock(seconds, update, ends_on_interrupt=request.ends_on_interrupt, reserve=reserve)
        if len(designs) > 1:
            least = least_regret(designs, restricted, constraints, tolerance, clock)
            return _SolverOutcome(
                noise=least.noise,
                score=least.scores[0] if least.noise.distortion else without_noise,
                score_without_noise=without_noise,
                stopped_by=least.stopped_by,
                least_leakage=least.as_stated.least_leakage,
                gap_is_closed=bool(least.is_closed(tolerance)),
                regret=_regret_outcome(least),
            )
        if request.method == "certified":
            found = restricted_search(
                design, restricted, constraints, tolerance, clock, without_noise
            )
            return _SolverOutcome(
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
    return _SolverOutcome(
        noise=noise if helps else NO_NOISE,
        score=score if helps else without_noise,
        score_without_noise=without_noise,
        stopped_by=stopped_by,
    )


def _regret_outcome(least: LeastRegret) -> RegretOutcome:
    outcomes = [
        CaseOutcome(score, regret, own.noise, own.score, own.least_leakage, own.certificate())
        for score, regret, own in zip(least.scores, least.regrets, least.optima, strict=True)
    ]
    return RegretOutcome(outcomes, least.bound, least.certificate())


def _without_a_search(
    request: Request, designs: Sequence[DesignProblem], restricted: RestrictedOutput
) -> _SolverOutcome:
    """The plainest allowed noise, scored exactly, if the search had no time for a first step.

    All that is proved is that no noise leaks less than nothing.
    """
    constraints, step, nothing = request.allowed.in_codes, restricted.step, Bits(0.0)
    if restricted.cap:
        noise: Mechanism = guaranteed_shapes(restricted.cap, constraints, step)[0].noise
    elif constraints.is_constrained:
        noise = next(usual_shapes(constraints, step, scales=1)).noise
    else:
        noise = uniform(designs[0], constraints)
    scores = [(design.additive or design).score(noise) for design in designs]
    if restricted.is_per_output:
        assert isinstance(noise, Noise)
        noise = PerOutputNoise({}, otherwise=noise)
    outcomes = [CaseOutcome(one, most_leakage(one), noise, one, nothing, {}) for one in scores]
    without_noise = designs[0].score(None)
    return _SolverOutcome(
        noise=noise,
        score=scores[0] if noise.distortion else without_noise,
        score_without_noise=without_noise,
        stopped_by="time limit",
        least_leakage=nothing if request.method == "certified" else None,
        regret=RegretOutcome(outcomes, nothing, {}) if len(designs) > 1 else None,
    )


def _without_filler_rule(
    solution: _SolverOutcome, scenario: Scenario, output: str, design: DesignProblem
) -> _SolverOutcome:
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
    try:
        is_as_good = abs(design.score(fewer).leakage - solution.score.leakage) < _ROUNDING
    except deadline.PastDeadlineError:
        return solution
    return replace(solution, noise=fewer) if is_as_good else solution
