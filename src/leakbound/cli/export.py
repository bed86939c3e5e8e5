"""The command that writes files for other tools."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option, Typer

import leakbound as lb
from leakbound.cli import options
from leakbound.cli.output import deliver
from leakbound.cli.paths import load_scenario

commands = Typer()


@commands.command(
    epilog=options.example(
        "export scenario.toml --noise noise.json --to mp-spdz --out survey.mpc",
        "export scenario.toml --noise noise.json --to ptable --out table.csv",
    )
)
def export(
    scenario_file: options.ScenarioFile,
    to: Annotated[
        Any,
        Option(
            parser=str,
            metavar="mp-spdz|ptable",
            help="A program for MP-SPDZ, or a perturbation table for tau-Argus.",
        ),
    ],
    noise: options.Noises = None,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Where to write it. Else it is printed.")
    ] = None,
    as_json: options.Json = False,
    plot: options.Plot = None,
    csv: options.Csv = None,
) -> None:
    """Write a program for MP-SPDZ, or a table for tau-Argus."""
    scenario = load_scenario(scenario_file, noise, writes=[out, plot, csv])
    deliver(lambda: lb.export(scenario, noise, to=to, out=out), as_json, plot, csv)
