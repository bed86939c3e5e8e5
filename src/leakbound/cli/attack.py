"""The command for attackers who may ask again."""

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
        "attack scenario.toml --rounds 8", "attack scenario.toml --rounds 8 --noise noise.json"
    )
)
def attack(
    scenario_file: options.ScenarioFile,
    rounds: Annotated[
        int, Option(metavar="N", parser=whole_number, help="How often the computation is run.")
    ],
    noise: options.Noises = None,
    fresh: Annotated[
        bool, Option("--fresh", help="The spectators draw new inputs in each round.")
    ] = False,
    time_limit: options.RangeTimeLimit = None,
    seed: options.RangeSeed = 0,
    as_json: options.Json = False,
    plot: options.Plot = None,
    csv: options.Csv = None,
) -> None:
    """What if the attackers may ask again, with new inputs?"""
    scenario = load_scenario(scenario_file, noise, writes=[plot, csv])
    deliver(
        lambda: lb.attack(scenario, rounds, noise, fresh=fresh, time_limit=time_limit, seed=seed),
        as_json,
        plot,
        csv,
    )
