"""The optimum for a single number whose tables can be built."""

import time
from collections.abc import Sequence
from dataclasses import replace

from leakbound import deadline
from leakbound.assess.design_problem import DesignProblem, Score
from leakbound.assess.regret.cases import Case
from leakbound.assess.restrictions.designs import (
    SHARE_FOR_THE_TABLES,
    building_tables,
    design_problems,
)
from leakbound.assess.restrictions.output import RestrictedOutput
from leakbound.assess.search import uniform
from leakbound.assess.worst_case import needs_tables_again, worst_case
from leakbound.files.noise_file import NoiseFile
from leakbound.model.scenario import Scenario, opened_outputs
from leakbound.noise.codes import noise_in_units
from leakbound.noise.mechanisms import PerOutputNoise
from leakbound.results.measured import shared_fields
from leakbound.studies.optimize.cases import with_cases
from leakbound.studies.optimize.request import Request, claim_for, request_fields
from leakbound.studies.optimize.result import Optimum
from leakbound.studies.optimize.solver_outcome import (
    SolverOutcome,
    search_the_tables,
    without_a_search,
)
from leakbound.units import Bits

_ROUNDING = Bits(1e-12)

_SHARE_WITHOUT_A_FALLBACK = 0.85
"""Of the time limit, for the tables where no candidates can stand in for them."""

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
        solution = search_the_tables(request, threat, designs, restricted, reserve)
    except deadline.PastDeadlineError:
        if restricted.values:
            raise
        solution = without_a_search(request, designs, restricted)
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
    share = _SHARE_WITHOUT_A_FALLBACK if restricted.values else SHARE_FOR_THE_TABLES
    start = time.monotonic()
    with building_tables(request.time_limit, share, is_a_try=True):
        designs = design_problems([case.threat for case in cases], restricted)
        built = time.monotonic()
        for design in designs:
            design.score(None)
        first = designs[0]
        uniform_score = (first.additive or first).score(uniform(first, request.allowed.in_codes))
    building, scoring = built - start, time.monotonic() - built
    for_the_worst = building + scoring if needs_tables_again(cases[0].threat, first) else 0.0
    return designs, uniform_score, _SCORES_AFTER_A_SEARCH * len(cases) * scoring + for_the_worst


def _without_filler_rule(
    solution: SolverOutcome, scenario: Scenario, output: str, design: DesignProblem
) -> SolverOutcome:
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
