"""Run the studies that a report shows, within one time limit.

Each study has a fixed share of the time, so that a seed settles its ranges. Those that the summary
rests on come first and always run. The others are left out once the time is up.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar

from leakbound.assess.against_uniform import compare_for_informed, constraints_kept_by
from leakbound.assess.arguments import noisy_output
from leakbound.assess.chosen_measure import measure_for
from leakbound.assess.ranges.effort import TIME_LIMIT, Effort, read_effort
from leakbound.checks import real_number
from leakbound.choices import OPPONENTS, one_of
from leakbound.errors import InputError, LimitError
from leakbound.exact import Number, exact_number
from leakbound.files.noise_argument import as_the_user_knows_them, noise_by_output
from leakbound.model.scenario import Scenario, output_units, scenario_gain
from leakbound.noise.mechanisms import UserMechanism
from leakbound.results.informed import comparison_text
from leakbound.solvers.clock import Clock
from leakbound.studies.analyze import analyze
from leakbound.studies.analyze.result import Analysis
from leakbound.studies.audit import audit
from leakbound.studies.frontier import frontier
from leakbound.studies.optimize import optimize
from leakbound.studies.optimize.advice import warns_of_brittleness
from leakbound.studies.optimize.result import Optimum
from leakbound.studies.report.findings import Findings
from leakbound.studies.stress import stress
from leakbound.studies.stress.known_fields import read_fields
from leakbound.studies.stress.privacy import read_delta, read_epsilon

T = TypeVar("T")
Options = Mapping[str, Any]
"""The keyword arguments of `report`, but for the scheduler."""

_COMPARED_ORDERS = (0.5, 1.0, 2.0, math.inf)
_OPTIONS_NOT_FOR_THE_FRONTIER = {"against", "coalition", "method"}

# The shares of the time limit. A given noise is set beside uniform noise in the search's time.
_FOR_THE_SEARCH = 0.25
_FOR_THE_ANALYSIS = 0.2
_FOR_THE_STRESS_TEST = 0.15
_FOR_THE_FRONTIER = 0.15
_FOR_THE_AUDIT = 0.12
_FOR_EACH_OTHER_STUDY = 0.03

_LEAST_SECONDS = 1.0


@dataclass
class _Schedule:
    """The report's time, and a sentence for each study that was left out."""

    clock: Clock
    omissions: list[str] = field(default_factory=list)

    def seconds(self, share: float) -> float:
        return max(share * self.clock.seconds, _LEAST_SECONDS)

    def unless_past_a_limit(self, title: str, study: Callable[[], T]) -> T | None:
        try:
            return study()
        except LimitError as error:
            self.omissions.append(f"{title} is left out: {error.problem}")
            return None

    def if_time_is_left(self, title: str, study: Callable[[], T]) -> T | None:
        if self.clock.left > 0:
            return self.unless_past_a_limit(title, study)
        self.omissions.append(f"{title} is left out: the time limit was reached.")
        return None


def gather_findings(scenario: Scenario, distortion: Number | None, options: Options) -> Findings:
    """With a `distortion` the studies are of the best noise, and else of the given one."""
    noises = as_the_user_knows_them(scenario, noise_by_output(scenario, options["noise"]))
    _check_before_long_work(scenario, distortion, options)
    schedule = _Schedule(Clock(real_number(options["time_limit"], "time_limit", least=0)))
    alpha, seed = options["alpha"], options["seed"]

    optimum = refusal = None
    if distortion is not None:
        refusal = _refusal_to_search(scenario, noisy_output(scenario, options["output"], noises))
    if distortion is not None and refusal is None:
        optimum = _best_noise(scenario, distortion, options, schedule)
        noises = {**noises, optimum.output: optimum.noise}

    seconds = schedule.seconds(_FOR_THE_ANALYSIS)
    if optimum and not optimum.comparison:
        # A solver had the tables, so a short time limit is no reason for a range.
        seconds = max(seconds, TIME_LIMIT)
    analysis = analyze(scenario, noises, alpha=alpha, time_limit=seconds, seed=seed)
    stress_test = partial(
        stress,
        scenario,
        noises,
        **{name: options[name] for name in ("epsilon", "delta", "known", "alpha", "seed")},
        time_limit=schedule.seconds(_FOR_THE_STRESS_TEST),
    )
    stressed = schedule.unless_past_a_limit("What attackers who know more learn", stress_test)
    if optimum:
        against_uniform, is_brittle = list(optimum.advice), warns_of_brittleness(optimum)
    else:
        against_uniform, is_brittle = _beside_uniform(scenario, noises, options, schedule)

    # No table of another analysis is larger than this one's, so none needs to be a range.
    if analysis.by_input[0].entropy_range is not None:
        seconds = schedule.seconds(_FOR_EACH_OTHER_STUDY)
    analyze_again = partial(analyze, scenario, time_limit=seconds, seed=seed, resamples=0)
    without_noise = coalitions = curve = None
    if noises:
        study = partial(analyze_again, alpha=alpha)
        without_noise = schedule.if_time_is_left("The output without noise", study)
    if sum(p.count or 1 for p in scenario.parties.values() if p.role != "virtual") > 1:
        audit_all = partial(audit, scenario, options["coalition"], noises, alpha=alpha, seed=seed)
        audit_all = partial(audit_all, time_limit=schedule.seconds(_FOR_THE_AUDIT))
        coalitions = schedule.if_time_is_left("The audit", audit_all)
    if optimum:
        shared = _frontier_options(optimum, options, schedule)
        sweep = partial(frontier, scenario, optimum.distortion, **shared)
        curve = schedule.if_time_is_left("The frontier", sweep)
    by_order = _analyses_by_order(scenario, partial(analyze_again, noises), analysis, schedule)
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
        by_order=by_order,
        omissions=schedule.omissions,
    )


def _check_before_long_work(
    scenario: Scenario, distortion: Number | None, options: Options
) -> None:
    """Refuse now the arguments that only a later study would read."""
    if distortion is None:
        read_effort(None, options["time_limit"], options["seed"], exact=False)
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


def _search_options(options: Options) -> dict[str, Any]:
    """An epsilon or a delta alone is a question for the stress test, and restricts no search."""
    shared = {name: value for name, value in options.items() if name != "known"}
    if options["epsilon"] is None or options["delta"] is None:
        shared |= {"epsilon": None, "delta": None}
    return shared


def _best_noise(
    scenario: Scenario, distortion: Number, options: Options, schedule: _Schedule
) -> Optimum:
    shared = _search_options(options)
    shared["time_limit"] = _FOR_THE_SEARCH * schedule.clock.seconds
    if one_of(options["against"], OPPONENTS, "against") != "anyone":
        # Then the coalition is meant for the audit alone.
        shared["coalition"] = 1
    # The analysis resamples the rows under the same noise.
    optimum = optimize(scenario, distortion, **shared, resamples=0)
    if optimum.stopped_by == "interrupt":
        # `optimize` takes Ctrl-C as the end of its time. Here it must end the whole report.
        raise KeyboardInterrupt
    return optimum


def _frontier_options(optimum: Optimum, options: Options, schedule: _Schedule) -> dict[str, Any]:
    """A frontier is about one target, so the worst input stands in for anyone."""
    shared = _search_options(options)
    return {name: shared[name] for name in shared.keys() - _OPTIONS_NOT_FOR_THE_FRONTIER} | {
        "against": "average" if optimum.against == "average" else "worst",
        "time_limit": schedule.seconds(_FOR_THE_FRONTIER),
    }


def _beside_uniform(
    scenario: Scenario, noises: Mapping[str, UserMechanism], options: Options, schedule: _Schedule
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
            compare_for_informed, scenario, measure, in_codes, output, constraints, effort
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
