"""The command that writes files for other tools."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option, Typer

import leakbound as lb
from leakbound.cli import options
from leakbound.cli.output import deliver
from leakbound.cli.paths import check_paths, load_scenario
from leakbound.cli.secret_inputs import files_by_party, local_inputs

commands = Typer()


@commands.command(
    epilog=options.example(
        "export scenario.toml --noise noise.json --to mp-spdz --out survey.mpc",
        "export pay.toml --to mp-spdz-input --input-file staff=staff.csv --out Input-P1-0",
        "export scenario.toml --noise noise.json --to ptable --out table.csv",
    )
)
def export(
    scenario_file: options.ScenarioFile,
    to: Annotated[
        Any,
        Option(
            parser=str,
            metavar="mp-spdz|mp-spdz-input|ptable",
            help="A program for MP-SPDZ, one player's input to it, or a table for tau-Argus.",
        ),
    ],
    noise: options.Noises = None,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Where to write it. Else it is printed.")
    ] = None,
    inputs: Annotated[
        list[str] | None,
        Option(
            "--input-file",
            metavar="NAME=FILE",
            help="For mp-spdz-input: a party's input; for a group, a spreadsheet.",
        ),
    ] = None,
    round: Annotated[
        bool, Option("--round", help="Take the nearest value for an input between two steps.")
    ] = False,
    as_json: options.Json = False,
    plot: options.Plot = None,
    csv: options.Csv = None,
) -> None:
    """Write a program for MP-SPDZ, or a table for tau-Argus."""
    scenario = load_scenario(scenario_file, noise, writes=[out, plot, csv])
    files = files_by_party(inputs, scenario.parties, None)
    check_paths(reads=files.values(), writes=[out, plot, csv])
    given = local_inputs(None, files, scenario.parties)
    deliver(
        lambda: lb.export(scenario, noise, to=to, out=out, inputs=given, round=round),
        as_json,
        plot,
        csv,
    )
