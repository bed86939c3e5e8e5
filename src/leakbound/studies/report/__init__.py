"""What must the person who signs off know?

`report` runs the other studies on one scenario and one noise. `findings` holds their results and
sums them up, `page` lays them out, and `recipe` says how to make the page again.
"""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, TypeVar

from leakbound import cluster
from leakbound.assess.arguments import noisy_output
from leakbound.assess.ranges.effort import TIME_LIMIT, read_effort
from leakbound.choices import OPPONENTS, MechanismKind, Method, Opponent, one_of
from leakbound.errors import InputError, LimitError
from leakbound.exact import Number, exact_number
from leakbound.files.disk import PathLike, check_replaceable, write_atomically
from leakbound.files.noise_argument import NoiseArgument, as_the_user_knows_them, noise_by_output
from leakbound.model.scenario import Scenario, output_units, scenario_gain
from leakbound.noise.mechanisms import UserMechanism
from leakbound.solvers.clock import Clock
from leakbound.studies.analyze import analyze
from leakbound.studies.analyze.result import Analysis
from leakbound.studies.audit import audit
from leakbound.studies.frontier import frontier
from leakbound.studies.frontier.result import Frontier
from leakbound.studies.optimize import optimize
from leakbound.studies.optimize.result import Optimum
from leakbound.studies.report.findings import Findings, summary
from leakbound.studies.report.page import render_page
from leakbound.studies.report.recipe import Recipe
from leakbound.studies.report.result import Report

T = TypeVar("T")
Options = Mapping[str, Any]
"""The keyword arguments of `report`, but for the scheduler. All are those of `optimize` too."""

_COMPARED_ORDERS = (0.5, 1.0, 2.0, math.inf)
_OPTIONS_WITHOUT_A_SEARCH = {"alpha", "noise", "coalition", "time_limit", "seed"}
_OPTIONS_NOT_FOR_THE_FRONTIER = {"against", "coalition", "method"}

# The shares of the time limit for each analysis beside the main one.
_SHARE_BESIDE_TABLES = 1 / 3
_SHARE_BESIDE_A_RANGE = 0.1
_SHARE_FOR_ALL_ORDERS = 1 / 3
_LEAST_SECONDS = 3.0


def report(
    scenario: Scenario,
    distortion: Number | None = None,
    out: PathLike | None = None,
    *,
    noise: NoiseArgument = None,
    against: Opponent = "average",
    coalition: int = 1,
    mechanism: MechanismKind = "additive",
    unbiased: bool = False,
    max_variance: Number | None = None,
    method: Method = "certified",
    tolerance: float | None = None,
    time_limit: float = 60,
    seed: int = 0,
    alpha: float | str | None = None,
    output: str | None = None,
    scheduler: object = None,
) -> Report:
    """Make one self-contained HTML page for the person who must sign off.

    With a `distortion`, the page is about the best noise. Without one, it is about the given
    `noise`, or else the scenario as it stands. A frontier, an audit or another measure that would
    pass a limit is left out, and the page says so. So is the search for a noise, if the output is a
    word or has no regular step. Where tables are out of reach, the page shows ranges.

    Args:
        scenario: The computation, its parties and the measure.
        distortion: The most that the noise may move the output, in the output's units. The
            arguments that steer the search for a noise need it.
        out: Where to write the page. By default, nothing is written.
        noise: The noise to report on, in any form that `analyze` takes. With a `distortion`, the
            noise on the other outputs.
        against: Whom the noise must stand against, as in `optimize`.
        coalition: The most parties that collude: in the audit, and in a search against anyone.
        mechanism: One noise for all outputs, or one for each, as in `optimize`.
        unbiased: Whether the noise must have a mean of exactly 0.
        max_variance: The largest mean square that the noise may have, in the output's units
            squared.
        method: How to search, as in `optimize`.
        tolerance: The gap to the optimum at which to stop, in bits.
        time_limit: How long to search, in seconds. The frontier gets as long again, and so does
            a range.
        seed: For ranges that are sampled, and for basin-hopping's random restarts.
        alpha: The order of the entropy, in place of the scenario's: 1 is Shannon entropy, and
            "inf" is min-entropy.
        output: The name of the output that gets the noise, if there are several.
        scheduler: A Dask client, or the address of a scheduler, to spread the work over.

    Returns:
        The page, its finding in words, and the results of the studies that it shows.

    Raises:
        InputError: An argument is wrong or does not fit the others, or `out` cannot be written.
        LimitError: The analysis or the search would pass a limit.
        RunError: The cluster broke off.

    Examples:
        >>> import leakbound as lb
        >>> alone = lb.Scenario("y // 2", {"y": lb.Party("target", range=(0, 3))})
        >>> lb.report(alone, out="report.html").out
        'report.html'
    """
    if out is not None:
        check_replaceable(out)
    options: Options = {
        "mechanism": mechanism,
        "unbiased": unbiased,
        "max_variance": max_variance,
        "tolerance": tolerance,
        "time_limit": time_limit,
        "alpha": alpha,
        "output": output,
        "noise": noise,
        "against": against,
        "coalition": coalition,
        "method": method,
        "seed": seed,
    }
    given = _without_defaults(options)
    for_a_search = given.keys() - _OPTIONS_WITHOUT_A_SEARCH
    if distortion is None and for_a_search:
        raise InputError(
            "it applies to the search for a noise.", "Add `distortion`.", min(for_a_search)
        )

    noises = as_the_user_knows_them(scenario, noise_by_output(scenario, noise))
    with cluster.connected(scheduler):
        findings = _run_studies(scenario, noises, distortion, options)
    arguments = given if distortion is None else {"distortion": distortion, **given}
    html = render_page(findings, Recipe(scenario.source, arguments, out))
    if out is not None:
        write_atomically(out, html)
    return Report(
        out=None if out is None else str(out),
        finding=" ".join(summary(findings)),
        analysis=findings.analysis,
        optimum=findings.optimum,
        frontier=findings.frontier,
        audit=findings.audit,
        _html=html,
    )


def _without_defaults(options: Options) -> dict[str, Any]:
    defaults = report.__kwdefaults__ or {}
    # The command line gives an empty list for no noise.
    return {name: value for name, value in options.items() if value not in (defaults[name], [])}


def _run_studies(
    scenario: Scenario,
    noises: Mapping[str, UserMechanism],
    distortion: Number | None,
    options: Options,
) -> Findings:
    alpha = options["alpha"]
    omissions: list[str] = []
    optimum = curve = refusal = None
    if distortion is not None:
        exact_number(distortion, "distortion", least=0)
        refusal = _refusal_to_search(scenario, noisy_output(scenario, options["output"], noises))
    if distortion is not None and refusal is None:
        optimum = _best_noise(scenario, distortion, options)
        noises = {**noises, optimum.output: optimum.noise}
        study = partial(_frontier_up_to, optimum, scenario, options)
        curve = _unless_past_a_limit(study, "The frontier", omissions)

    seconds = _seconds_for_analysis(options["time_limit"], optimum)
    analyze_it = partial(analyze, scenario, seed=options["seed"])
    analysis = analyze_it(noises, alpha=alpha, time_limit=seconds)
    has_tables = analysis.by_input[0].entropy_range is None
    share = _SHARE_BESIDE_TABLES if has_tables else _SHARE_BESIDE_A_RANGE
    analyze_briefly = partial(analyze_it, time_limit=share * seconds)
    without_noise = None
    if noises:
        # The exact output's table is no larger than the noisy one's.
        study_it = partial(analyze_it, time_limit=seconds) if has_tables else analyze_briefly
        title = "The output without noise"
        without_noise = _unless_past_a_limit(partial(study_it, alpha=alpha), title, omissions)
    coalitions = None
    if sum(p.count or 1 for p in scenario.parties.values() if p.role != "virtual") > 1:
        audit_all = partial(
            audit,
            scenario,
            options["coalition"],
            noises,
            alpha=alpha,
            time_limit=seconds,
            seed=options["seed"],
        )
        coalitions = _unless_past_a_limit(audit_all, "The audit", omissions)
    clock = Clock(math.inf if has_tables else _SHARE_FOR_ALL_ORDERS * max(seconds, TIME_LIMIT))
    analyze_at = partial(analyze_briefly, noises)
    by_order = _analyses_by_order(scenario, analyze_at, analysis, clock, omissions)
    return Findings(
        scenario=scenario,
        noises=noises,
        analysis=analysis,
        without_noise=without_noise,
        optimum=optimum,
        refusal=refusal,
        frontier=curve,
        audit=coalitions,
        by_order=by_order,
        omissions=omissions,
    )


def _seconds_for_analysis(time_limit: float, optimum: Optimum | None) -> float:
    """A search that was cut short is no reason for a range where a solver had the tables."""
    if optimum is None:
        return read_effort(None, time_limit, seed=0, exact=False).time_limit
    return max(time_limit, _LEAST_SECONDS if optimum.comparison else TIME_LIMIT)


def _refusal_to_search(scenario: Scenario, output: str) -> InputError | None:
    """The error, if `optimize` does not take this kind of output."""
    try:
        output_units(scenario, output)
    except InputError as error:
        return error
    return None


def _best_noise(scenario: Scenario, distortion: Number, options: Options) -> Optimum:
    if one_of(options["against"], OPPONENTS, "against") != "anyone":
        # Then the coalition is meant for the audit alone.
        options = {**options, "coalition": 1}
    optimum = optimize(scenario, distortion, **options)
    if optimum.stopped_by == "interrupt":
        # `optimize` takes Ctrl-C as the end of its time. Here it must end the whole report.
        raise KeyboardInterrupt
    return optimum


def _frontier_up_to(optimum: Optimum, scenario: Scenario, options: Options) -> Frontier:
    """A frontier is about one target, so the worst input stands in for anyone."""
    shared = {name: options[name] for name in options.keys() - _OPTIONS_NOT_FOR_THE_FRONTIER}
    is_average = optimum.against == "average"
    return frontier(
        scenario, optimum.distortion, against="average" if is_average else "worst", **shared
    )


def _analyses_by_order(
    scenario: Scenario,
    analyze_at: Callable[..., Analysis],
    main: Analysis,
    clock: Clock,
    omissions: list[str],
) -> list[Analysis]:
    """A range may take longer than it was given, so no order is begun once the time is up."""
    analyses = []
    for order in sorted({*_COMPARED_ORDERS, main.alpha}):
        if order == main.alpha:
            analyses.append(main)
        # Shannon entropy exists only for a unitary gain.
        elif order != 1 or scenario_gain(scenario).is_unitary():
            study = partial(analyze_at, alpha=order)
            if clock.left <= 0:
                omissions.append(f"Order {order:g} is left out: the time for other orders was up.")
            elif analysis := _unless_past_a_limit(study, f"Order {order:g}", omissions):
                analyses.append(analysis)
    return analyses


def _unless_past_a_limit(study: Callable[[], T], title: str, omissions: list[str]) -> T | None:
    """The study's result; or None, and a sentence in `omissions` that says why."""
    try:
        return study()
    except LimitError as error:
        omissions.append(f"{title} is left out: {error.problem}")
        return None
