"""The commands for a first scenario."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from leakbound.cli import options
from leakbound.cli.streams import show
from leakbound.errors import InputError, counted

commands = Typer()


@commands.command(
    epilog=options.example("init", "init auction --out bids.toml", "init --from staff.xlsx")
)
def init(
    example: Annotated[
        str | None,
        Argument(
            metavar="[EXAMPLE]", help="Such as small-firm, auction, rare-disease or telemetry."
        ),
    ] = None,
    data: Annotated[
        Path | None,
        Option("--from", metavar="FILE", help="Draft it from this spreadsheet's columns."),
    ] = None,
    out: Annotated[Path, Option(metavar="FILE", help="Never overwritten.")] = Path("scenario.toml"),
) -> None:
    """Write a commented scenario to start from."""
    if data is None:
        from leakbound.files.examples import write_example

        written = write_example(example or "starter", out)
        show(f"Wrote {' and '.join(map(str, written))}. Next: leakbound analyze {out}")
        _show_the_way_to_noise(out, "10000" if example in (None, "starter") else "D")
        return
    if example is not None:
        raise InputError("a scenario comes from an example or from `data`.", "Give only one.")
    from leakbound.files.draft import write_draft

    survey = write_draft(data, out)
    fields = ", ".join(field.name for field in survey.fields)
    show(f"Wrote {out} from {counted(survey.rows, 'row')}. Fields: {fields}.")
    if survey.skipped:
        show(f"Skipped {counted(len(survey.skipped), 'column')}; its comments say why.")
    show(f"Next: read it, then run leakbound analyze {out}")
    _show_the_way_to_noise(out, "D")


def _show_the_way_to_noise(scenario: Path, distortion: str) -> None:
    show(f"To protect it: leakbound optimize {scenario} --distortion {distortion} --robust")
    if distortion == "D":
        show("For D, write how far the opened output may be from the true one.")


@commands.command(epilog=options.example("schema > scenario.schema.json"))
def schema() -> None:
    """Print the JSON Schema of scenario files, for editors."""
    from leakbound.files.scenario_schema import json_schema

    show(json.dumps(json_schema(), indent=2))
