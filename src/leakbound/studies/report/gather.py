"""Run the studies that a report shows, within one time limit.

Each study has a fixed share of the time, so that a seed settles its ranges. Those that the summary
rests on come first and always run. The others are left out once the time is up.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar

from leakbound import deadline
from leakbound.assess.against_uniform import compare_for_informed, constraints_kept_by
from leakbound.assess.arguments import noisy_output
from leakbound.assess.chosen_measure import measure_for
from leakbound.assess.informed import InformedFigures
from leakbound.assess.ranges.effort import TIME_LIMIT, Effort, read_effort
from leakbound.checks import real_number
from leakbound.errors import InputError, LimitError
from leakbound.estimate.bracket import Span
from leakbound.exact import Number, exact_number
from leakbound.files.noise_argument import as_the_user_knows_them, noise_by_output
from leakbound.model.scenario import Scenario, output_units, scenario_gain
from leakbound.noise.mechanisms import UserMechanism
from leakbound.results.informed import comparison_text
from leakbound.studies.analyze import INTERRUPTED, analyze
from leakbound.studies.analyze.result import Analysis
from leakbound.studies.audit import audit
from leakbound.studies.frontier import frontier
from leakbound.studies.optimize.result import Optimum
from leakbound.studies.report.findings import Findings
from leakbound.studies.report.noise_search import NoiseSearch, Options, search_options
from leakbound.studies.stress import stress
from leakbound.studies.stress.known_fields import read_fields
from leakbound.studies.stress.privacy import read_delta, read_epsilon
from leakbound.studies.stress.result import Stress

T = TypeVar("T")

_USUAL_TIME_LIMIT = 180.0

_COMPARED_ORDERS = (0.5, 1.0, 2.0, math.inf)
_OPTIONS_NOT_FOR_THE_FRONTIER = {"against", "coalition", "method"}

# The shares of the time limit. A given noise is set beside uniform noise in the search's time.
_FOR_THE_SEARCH = 0.25
_FOR_THE_ANALYSIS = 0.2
_FOR_THE_STRESS_TEST = 0.15
_FOR_THE_FRONTIER = 0.15
_FOR_THE_AUDIT = 0.12
_FOR_EACH_OTHER_STUDY = 0.03

# Of the time that is left, the most for a study that overruns its share.
_MOST_FOR_THE_SEARCH = 0.4
_MOST_FOR_A_STUDY = 0.6

_LEAST_SECONDS = 1.0


@dataclass
class _Schedule:
    """The report's time limit, and a sentence for each study that was left out or cut."""

    time_limit: float
    omissions: list[str] = field(default_factory=list)

    def seconds(self, share: float) -> float:
        return max(share * self.time_limit, _LEAST_SECONDS)

    def unless_past_a_limit(self, title: str, study: Callable[[], T]) -> T | None:
        try:
            with deadline.share(_MOST_FOR_A_STUDY):
                return study()
        except LimitError as error:
            self.omissions.append(f"{title} is left out: {error.problem}")
            return None

    def if_time_is_left(self, title: str, study: Callable[[], T]) -> T | None:
        if deadline.seconds_left():
            return self.unless_past_a_limit(title, study)
        self.omissions.append(f"{title} is left out: the time limit was reached.")
        return None


def gather_findings(scenario: Scenario, distortion: Number | None, options: Options) -> Findings:
    """With a `distortion` the studies are of the best noise, and else of the given one."""
    noises = as_the_user_knows_them(scenario, noise_by_output(scenario, options["noise"]))
    is_named = options["time_limit"] is not None
    limit = options["time_limit"] if is_named else _USUAL_TIME_LIMIT
    schedule = _Schedule(real_number(limit, "time_limit", least=0))
    _check_before_long_work(scenario, distortion, options, schedule)

    search = refusal = None
    if distortion is not None:
        refusal = _refusal_to_search(scenario, noisy_output(scenario, options["output"], noises))
    if distortion is not None and refusal is None:
        seconds = _FOR_THE_SEARCH * schedule.time_limit
        with deadline.share(_MOST_FOR_THE_SEARCH):
            search = NoiseSearch(scenario, distortion, options, seconds)
        noises = {**noises, search.best.output: search.best.noise}
        schedule.omissions += search.fallbacks

    # A limit that was not named does not count the search's tables, so the rest starts afresh.
    rest = (1 - _FOR_THE_SEARCH * bool(search)) * schedule.time_limit
    with deadline.time_limit(math.inf if is_named else rest):
        return _studies_of(scenario, noises, search, refusal, options, schedule)


def _studies_of(
    scenario: Scenario,
    noises: Mapping[str, UserMechanism],
    search: NoiseSearch | None,
    refusal: InputError | None,
    options: Options,
    schedule: _Schedule,
) -> Findings:
    alpha, seed = options["alpha"], options["seed"]
    seconds = schedule.seconds(_FOR_THE_ANALYSIS)
    if search and not search.best.comparison:
        # A solver had the tables, so a short share is no reason for a range.
        seconds = max(seconds, TIME_LIMIT)
    with deadline.share(_MOST_FOR_A_STUDY):
        analysis = analyze(scenario, noises, alpha=alpha, time_limit=seconds, seed=seed)
    if analysis.resampling is INTERRUPTED:
        raise KeyboardInterrupt
    stress_test = partial(
        stress,
        scenario,
        noises,
        **{name: options[name] for name in ("epsilon", "delta", "known", "alpha", "seed")},
        time_limit=schedule.seconds(_FOR_THE_STRESS_TEST),
    )
    stressed = schedule.unless_past_a_limit("What attackers who know more learn", stress_test)
    informed, optimum = _informed_figures(stressed), None
    if search:
        with deadline.share(_MOST_FOR_A_STUDY):
            optimum = search.checked(informed)
        against_uniform, is_brittle = list(optimum.advice), optimum.is_brittle
    else:
        against_uniform, is_brittle = _beside_uniform(scenario, noises, informed, options, schedule)

    # No table of another analysis is larger than this one's, so none needs to be a range.
    if analysis.by_input[0].entropy_range is not None:
        seconds = schedule.seconds(_FOR_EACH_OTHER_STUDY)
    analyze_again = partial(analyze, scenario, time_limit=seconds, seed=seed, resamples=0)
    without_noise = coalitions = curve = None
    if noises:
        study = partial(analyze_again, alpha=alpha)
        without_noise = schedule.if_time_is_left("The output without noise", study)
    has_others = sum(p.count or 1 for p in scenario.parties.values() if p.role != "virtual") > 1
    if has_others:
        audit_all = partial(audit, scenario, options["coalition"], noises, alpha=alpha, seed=seed)
        audit_all = partial(audit_all, time_limit=schedule.seconds(_FOR_THE_AUDIT))
        coalitions = schedule.if_time_is_left("The audit", audit_all)
    if optimum:
        shared = _frontier_options(optimum, options, schedule)
        sweep = partial(frontier, scenario, optimum.distortion, **shared)
        curve = schedule.if_time_is_left("The frontier", sweep)
    by_order = _analyses_by_order(scenario, partial(analyze_again, noises), analysis, schedule)
    if any("time limit" in omission for omission in schedule.omissions):
        schedule.omissions.append("A longer `time_limit` gives a fuller page.")
    return Findings(
        scenario=scenario,
        noises=noises,
        analysis=analysis,
        without_noise=without_noise,
        stress=stressed,
        against_uniform=against_uniform,
        is_brittle=is_brittle,
        optimum=optimum,
        refusal=refusal,
        frontier=curve,
        audit=coalitions,
        lacks_audit=has_others and coalitions is None,
        by_order=by_order,
        omissions=schedule.omissions,
    )


def _check_before_long_work(
    scenario: Scenario, distortion: Number | None, options: Options, schedule: _Schedule
) -> None:
    """Refuse now the arguments that only a later study would read."""
    if distortion is None:
        read_effort(None, schedule.time_limit, options["seed"], exact=False)
    else:
        exact_number(distortion, "distortion", least=0)
    read_epsilon(options["epsilon"])
    read_delta(options["delta"])
    read_fields(scenario, options["known"])


def _refusal_to_search(scenario: Scenario, output: str) -> InputError | None:
    """The error, if `optimize` does not take this kind of output."""
    try:
        output_units(scenario, output)
    except InputError as error:
        return error
    return None


def _informed_figures(stressed: Stress | None) -> InformedFigures | None:
    """Those that the stress test found, which then need not be measured again."""
    if not (stressed and stressed.informed_guess_chance_range and stressed.informed_entropy_range):
        return None
    chance, entropy = stressed.informed_guess_chance_range, stressed.informed_entropy_range
    return InformedFigures(Span(*chance), Span(*entropy), stressed._informed_failure)


def _frontier_options(optimum: Optimum, options: Options, schedule: _Schedule) -> dict[str, Any]:
    """A frontier is about one target, so the worst input stands in for anyone."""
    shared = search_options(options)
    return {name: shared[name] for name in shared.keys() - _OPTIONS_NOT_FOR_THE_FRONTIER} | {
        "against": "average" if optimum.against == "average" else "worst",
        "time_limit": schedule.seconds(_FOR_THE_FRONTIER),
    }


def _beside_uniform(
    scenario: Scenario,
    noises: Mapping[str, UserMechanism],
    informed: InformedFigures | None,
    options: Options,
    schedule: _Schedule,
) -> tuple[list[str], bool]:
    """Set each given noise beside a uniform one that distorts no more. Is any of them brittle?"""
    in_codes = noise_by_output(scenario, noises)
    measure = measure_for(scenario, options["alpha"])
    sentences, is_brittle = [], False
    for output, noise in in_codes.items():
        if (constraints := constraints_kept_by(noise)) is None:
            continue
        seconds = schedule.seconds(2 * _FOR_EACH_OTHER_STUDY / len(in_codes))
        effort = Effort(time_limit=seconds, seed=options["seed"])
        compare = partial(
            compare_for_informed, scenario, measure, in_codes, output, constraints, effort, informed
        )
        found = schedule.if_time_is_left("The comparison with uniform noise", compare)
        if found and found.uniform:
            scale = output_units(scenario, output).scale
            text = comparison_text(found, measure.alpha, measure.gain.goal, scale)
            sentences.append(text if len(in_codes) == 1 else f"On {output}: {text}")
            is_brittle |= found.is_brittle
    return sentences, is_brittle


def _analyses_by_order(
    scenario: Scenario, analyze_at: Callable[..., Analysis], main: Analysis, schedule: _Schedule
) -> list[Analysis]:
    analyses = []
    for order in sorted({*_COMPARED_ORDERS, main.alpha}):
        if order == main.alpha:
            analyses.append(main)
        # Shannon entropy exists only for a unitary gain.
        elif order != 1 or scenario_gain(scenario).is_unitary():
            study = partial(analyze_at, alpha=order)
            if analysis := schedule.if_time_is_left(f"Order {order:g}", study):
                analyses.append(analysis)
    return analyses
