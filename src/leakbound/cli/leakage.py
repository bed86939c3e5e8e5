"""The commands that measure leakage."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

from typer import Option, Typer

import leakbound as lb
from leakbound.cli import options
from leakbound.cli.numbers import whole_number
from leakbound.cli.output import deliver, fail_if
from leakbound.cli.paths import load_scenario
from leakbound.cli.streams import show
from leakbound.cli.values import inputs_by_party, opened_values
from leakbound.errors import InputError
from leakbound.limits import told_apart

if TYPE_CHECKING:
    from leakbound.studies.analyze.result import Explanation

commands = Typer()

_ROUNDING_BITS = 1e-12


def _check_limit(limit: float | None) -> None:
    if limit is not None and not limit >= 0:
        raise InputError(f"{limit} is not a number of bits.", "Give 0 or more.", "--fail-above")


def _fail_above(
    limit: float | None, leakage: float, error_bound: float, is_range: bool = False
) -> None:
    """A gate takes the cautious end of the leakage, and forgives only rounding."""
    if limit is None:
        return
    most = leakage + error_bound
    found, allowed = told_apart(most, limit, digits=6)
    problem = f"The worst leakage, {found} bits, is above {allowed}."
    if is_range:
        problem = f"The worst leakage may be as much as {found} bits, which is above {allowed}."
    fail_if(most > limit + _ROUNDING_BITS, problem)


@commands.command(
    epilog=options.example(
        "analyze scenario.toml", "analyze scenario.toml --noise noise.json --repeats 3"
    )
)
def analyze(
    scenario_file: options.ScenarioFile,
    noise: options.Noises = None,
    alpha: options.Alpha = None,
    repeats: Annotated[
        int,
        Option(
            metavar="N", parser=whole_number, help="Runs on the same inputs, each with fresh noise."
        ),
    ] = 1,
    explain: Annotated[
        bool, Option("--explain", help="Show the plan, its work and its memory.")
    ] = False,
    precision: options.Precision = None,
    time_limit: options.RangeTimeLimit = None,
    seed: options.RangeSeed = 0,
    exact: options.Exact = False,
    resamples: options.Resamples = None,
    fail_above: options.FailAbove = None,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
    plot: options.Plot = None,
    csv: options.Csv = None,
) -> None:
    """How much does the output leak?"""
    _check_limit(fail_above)
    scenario = load_scenario(scenario_file, noise, writes=[plot, csv])
    shown: list[Explanation] = []

    def show_plan(plan: "Explanation") -> None:
        """A plan is of most use before the wait. The routes to a range are known only after."""
        from leakbound.studies.analyze.words import plan_text

        if explain and not as_json and not scheduler and not shown:
            shown.append(plan)
            show(plan_text(plan) + "\n")

    def compute() -> "lb.Analysis":
        from leakbound.studies.analyze.explanation import showing_plan

        with showing_plan(show_plan):
            result = lb.analyze(
                scenario,
                noise,
                alpha=alpha,
                repeats=repeats,
                explain=explain,
                scheduler=scheduler,
                precision=precision,
                time_limit=time_limit,
                seed=seed,
                exact=exact,
                resamples=resamples,
            )
        if shown and result.plan not in shown:
            show("That plan was given up, for the one below.\n")
        return replace(result, plan=None) if result.plan in shown else result

    result = deliver(compute, as_json, plot, csv)
    # The leakage of a range is its cautious end already.
    margin = result.error_bound if result.method == "exact" else 0.0
    _fail_above(fail_above, result.worst_leakage, margin, is_range=result.method != "exact")


@commands.command(epilog=options.example("audit scenario.toml --coalition 2 --fail-above 0.5"))
def audit(
    scenario_file: options.ScenarioFile,
    coalition: options.Coalition = 1,
    noise: options.Noises = None,
    alpha: options.Alpha = None,
    precision: options.Precision = None,
    time_limit: options.RangeTimeLimit = None,
    seed: options.RangeSeed = 0,
    exact: options.Exact = False,
    fail_above: options.FailAbove = None,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
    plot: options.Plot = None,
    csv: options.Csv = None,
) -> None:
    """Who can learn what, whatever the roles?"""
    _check_limit(fail_above)
    scenario = load_scenario(scenario_file, noise, writes=[plot, csv])
    result = deliver(
        lambda: lb.audit(
            scenario,
            coalition,
            noise,
            alpha=alpha,
            scheduler=scheduler,
            precision=precision,
            time_limit=time_limit,
            seed=seed,
            exact=exact,
        ),
        as_json,
        plot,
        csv,
    )
    _fail_above(fail_above, result.worst_leakage_range[1], 0.0, is_range=result.method != "exact")


@commands.command(epilog=options.example("cohort scenario.toml --group staff --max-loss 5%"))
def cohort(
    scenario_file: options.ScenarioFile,
    group: Annotated[str, Option(metavar="NAME", help="The group whose count is sought.")],
    max_loss: Annotated[
        str, Option(metavar="LOSS", help="Bits, or a share of the prior entropy such as 5%.")
    ],
    up_to: Annotated[
        int | None,
        Option(
            metavar="N",
            parser=whole_number,
            help="The largest count to try. By default 1,000, or any for a list or a larger group.",
        ),
    ] = None,
    noise: options.Noises = None,
    alpha: options.Alpha = None,
    precision: options.Precision = None,
    time_limit: options.RangeTimeLimit = None,
    seed: options.RangeSeed = 0,
    exact: options.Exact = False,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
    plot: options.Plot = None,
    csv: options.Csv = None,
) -> None:
    """How many parties are enough?"""
    scenario = load_scenario(scenario_file, noise, writes=[plot, csv])
    result = deliver(
        lambda: lb.cohort(
            scenario,
            group,
            max_loss,
            noise,
            up_to=up_to,
            alpha=alpha,
            scheduler=scheduler,
            precision=precision,
            time_limit=time_limit,
            seed=seed,
            exact=exact,
        ),
        as_json,
        plot,
        csv,
    )
    verdict = "is" if result.method == "exact" else "was shown to be"
    fail_if(
        result.count is None,
        f"No count {verdict} enough. Add noise, allow more loss, or raise --up-to.",
    )


@commands.command(epilog=options.example("posterior scenario.toml --input x=60000 --output 300000"))
def posterior(
    scenario_file: options.ScenarioFile,
    inputs: options.Inputs = None,
    output: Annotated[
        str | None,
        Option(metavar="VALUE", help="What was opened: 17, or 7,30, or '[3, 1], 52'."),
    ] = None,
    top: Annotated[
        int, Option(metavar="N", parser=whole_number, help="How many revealing outputs to list.")
    ] = 10,
    noise: options.Noises = None,
    precision: options.Precision = None,
    time_limit: options.RangeTimeLimit = None,
    seed: options.RangeSeed = 0,
    exact: options.Exact = False,
    as_json: options.Json = False,
    plot: options.Plot = None,
    csv: options.Csv = None,
) -> None:
    """What did an opened output give away?"""
    scenario = load_scenario(scenario_file, noise, writes=[plot, csv])
    given = inputs_by_party(inputs, scenario.parties)
    opened = None
    if output is not None:
        from leakbound.model.scenario import opened_outputs

        opened = opened_values(output, opened_outputs(scenario).seen_by_attackers())
    deliver(
        lambda: lb.posterior(
            scenario,
            given,
            opened,
            noise,
            top=top,
            precision=precision,
            time_limit=time_limit,
            seed=seed,
            exact=exact,
        ),
        as_json,
        plot,
        csv,
    )
