"""The entry point: the commands, and how errors become messages and exit codes."""

import sys
from typing import Annotated

import typer

from leakbound import __version__
from leakbound.cli.options import example
from leakbound.errors import LeakboundError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"leakbound {__version__}")
        raise typer.Exit


@app.callback(
    epilog=example("init", "analyze scenario.toml", "optimize scenario.toml --distortion 1")
)
def _leakbound(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Measure what a secure computation's output leaks, and add the best bounded noise."""


def main() -> None:
    try:
        app(prog_name="leakbound")
    except LeakboundError as error:
        print(error, file=sys.stderr)
        sys.exit(error.exit_code)
