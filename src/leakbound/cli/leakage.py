"""The commands that measure leakage."""

from typing import Annotated

from typer import Option, Typer

import leakbound as lb
from leakbound.cli import options as o
from leakbound.cli.numbers import inputs_by_party, whole_number, whole_numbers
from leakbound.cli.output import deliver, fail_if, loaded
from leakbound.cli.streams import show
from leakbound.errors import InputError
from leakbound.limits import told_apart

commands = Typer()


def _check_limit(limit: float | None) -> None:
    if limit is not None and not limit >= 0:
        raise InputError(f"{limit} is not a number of bits.", "Give 0 or more.", "--fail-above")


def _fail_above(limit: float | None, leakage: float, error: float) -> None:
    if limit is not None:
        found, allowed = told_apart(leakage + error, limit, digits=6)
        fail_if(
            leakage + error > limit + 1e-12, f"The worst leakage, {found} bits, is above {allowed}."
        )


@commands.command(
    epilog=o.example(
        "analyze scenario.toml", "analyze scenario.toml --noise noise.json --repeats 3"
    )
)
def analyze(
    scenario: o.ScenarioFile,
    noise: o.Noises = None,
    alpha: o.Alpha = None,
    repeats: Annotated[
        int,
        Option(
            metavar="N", parser=whole_number, help="Runs on the same inputs, each with fresh noise."
        ),
    ] = 1,
    explain: Annotated[
        bool, Option("--explain", help="Show the plan, its work and its memory.")
    ] = False,
    fail_above: o.FailAbove = None,
    scheduler: o.Scheduler = None,
    as_json: o.Json = False,
    plot: o.Plot = None,
    csv: o.Csv = None,
) -> None:
    """How much does the output leak?"""
    _check_limit(fail_above)
    model = loaded(scenario, noise, plot, csv)
    if explain and not as_json and not scheduler:
        from leakbound.studies.analyze import explain_plan
        from leakbound.studies.analyze.words import plan_text

        # The plan is of most use before the wait.
        show(plan_text(explain_plan(model, noise, alpha)) + "\n")
        explain = False
    result = deliver(
        lambda: lb.analyze(
            model, noise, alpha=alpha, repeats=repeats, explain=explain, scheduler=scheduler
        ),
        as_json,
        plot,
        csv,
    )
    _fail_above(fail_above, result.worst_leakage, result.error_bound)


@commands.command(epilog=o.example("audit scenario.toml --coalition 2 --fail-above 0.5"))
def audit(
    scenario: o.ScenarioFile,
    coalition: o.Coalition = 1,
    noise: o.Noises = None,
    alpha: o.Alpha = None,
    fail_above: o.FailAbove = None,
    scheduler: o.Scheduler = None,
    as_json: o.Json = False,
    plot: o.Plot = None,
    csv: o.Csv = None,
) -> None:
    """Who can learn what, whatever the roles?"""
    _check_limit(fail_above)
    model = loaded(scenario, noise, plot, csv)
    result = deliver(
        lambda: lb.audit(model, coalition, noise, alpha=alpha, scheduler=scheduler),
        as_json,
        plot,
        csv,
    )
    _fail_above(fail_above, result.worst_leakage, result.error_bound)


@commands.command(epilog=o.example("cohort scenario.toml --group staff --max-loss 5%"))
def cohort(
    scenario: o.ScenarioFile,
    group: Annotated[str, Option(metavar="NAME", help="The group whose count is sought.")],
    max_loss: Annotated[
        str, Option(metavar="LOSS", help="Bits, or a share of the prior entropy such as 5%.")
    ],
    up_to: Annotated[
        int, Option(metavar="N", parser=whole_number, help="The largest count to try.")
    ] = 1000,
    noise: o.Noises = None,
    alpha: o.Alpha = None,
    scheduler: o.Scheduler = None,
    as_json: o.Json = False,
    plot: o.Plot = None,
    csv: o.Csv = None,
) -> None:
    """How many parties are enough?"""
    model = loaded(scenario, noise, plot, csv)
    result = deliver(
        lambda: lb.cohort(
            model, group, max_loss, noise, up_to=up_to, alpha=alpha, scheduler=scheduler
        ),
        as_json,
        plot,
        csv,
    )
    fail_if(
        result.count is None, "No count is enough. Add noise, allow more loss, or raise --up-to."
    )


@commands.command(epilog=o.example("posterior scenario.toml --input x=60000 --output 300000"))
def posterior(
    scenario: o.ScenarioFile,
    inputs: o.Inputs = None,
    output: Annotated[
        str | None, Option(metavar="VALUE", help="What was opened; for several outputs, 7,30.")
    ] = None,
    top: Annotated[
        int, Option(metavar="N", parser=whole_number, help="How many revealing outputs to list.")
    ] = 10,
    noise: o.Noises = None,
    as_json: o.Json = False,
    plot: o.Plot = None,
    csv: o.Csv = None,
) -> None:
    """What did an opened output give away?"""
    from leakbound.model.scenario import opened_computation

    model = loaded(scenario, noise, plot, csv)
    given = inputs_by_party(inputs, model.parties)
    outputs_seen = len(opened_computation(model).seen_by_attackers())
    try:
        opened = None if output is None else whole_numbers(output, outputs_seen)
    except ValueError:
        raise InputError(
            f"'{output}' is not a whole number.",
            "Write 17; for several, 7,30 or '7 30,000'.",
            "--output",
        ) from None
    deliver(lambda: lb.posterior(model, given, opened, noise, top=top), as_json, plot, csv)
