"""The commands for a first scenario."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from leakbound.cli import options
from leakbound.cli.streams import show

commands = Typer()


@commands.command(epilog=options.example("init", "init auction --out bids.toml"))
def init(
    example: Annotated[
        str,
        Argument(
            metavar="[EXAMPLE]", help="Such as auction, millionaires, parity or rare-disease."
        ),
    ] = "starter",
    out: Annotated[Path, Option(metavar="FILE", help="Never overwritten.")] = Path("scenario.toml"),
) -> None:
    """Write a commented scenario to start from."""
    from leakbound.files.examples import write_example

    written = write_example(example, out)
    show(f"Wrote {' and '.join(map(str, written))}. Next: leakbound analyze {out}")


@commands.command(epilog=options.example("schema > scenario.schema.json"))
def schema() -> None:
    """Print the JSON Schema of scenario files, for editors."""
    from leakbound.files.scenario_schema import json_schema

    show(json.dumps(json_schema(), indent=2))
