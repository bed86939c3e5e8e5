"""The command that tries a scenario against attackers who know more."""

from typing import Annotated

from typer import Option, Typer

import leakbound as lb
from leakbound.cli import options
from leakbound.cli.numbers import whole_number
from leakbound.cli.output import deliver
from leakbound.cli.paths import load_scenario

commands = Typer()


@commands.command(
    epilog=options.example(
        "stress scenario.toml --noise noise.json --epsilon 1",
        "stress pay-table.toml --known rank,sex",
    )
)
def stress(
    scenario_file: options.ScenarioFile,
    noise: options.Noises = None,
    # These two stay text, so that the library reads them as exact numbers.
    epsilon: Annotated[
        str | None, Option(metavar="E", help="Give the delta of differential privacy at E.")
    ] = None,
    delta: Annotated[
        str | None, Option(metavar="D", help="Give the epsilon of differential privacy at D.")
    ] = None,
    known: Annotated[
        list[str] | None,
        Option(metavar="FIELD,...", help="Fields of the target that the attackers know."),
    ] = None,
    alpha: options.Alpha = None,
    repeats: Annotated[
        int,
        Option(
            metavar="N", parser=whole_number, help="Runs on the same inputs, each with fresh noise."
        ),
    ] = 1,
    precision: options.Precision = None,
    time_limit: options.RangeTimeLimit = None,
    seed: options.RangeSeed = 0,
    exact: Annotated[
        bool, Option("--exact", help="Give no range: each figure is exact, or left out.")
    ] = False,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
    plot: options.Plot = None,
    csv: options.Csv = None,
) -> None:
    """What if the attackers know more?"""
    scenario = load_scenario(scenario_file, noise, writes=[plot, csv])
    deliver(
        lambda: lb.stress(
            scenario,
            noise,
            epsilon=epsilon,
            delta=delta,
            known=known,
            alpha=alpha,
            repeats=repeats,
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
