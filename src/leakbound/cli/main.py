"""The entry point: the commands, and how errors become messages and exit codes."""

import io
import sys
import warnings
from typing import Annotated

import typer

from leakbound import __version__
from leakbound.cli import leakage, protection, secure, start
from leakbound.cli.options import example
from leakbound.errors import LeakboundError, printable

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
    epilog=example("init", "analyze scenario.toml", "optimize scenario.toml --distortion 5000")
)
def _leakbound(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Measure what a secure computation's output leaks, and add the best bounded noise."""


for module in (start, leakage, protection, secure):
    app.add_typer(module.commands)


def _say(message: object) -> None:
    print(printable(str(message)), file=sys.stderr)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    warnings.showwarning = lambda message, *_: _say(f"Warning: {message}")
    try:
        app(prog_name="leakbound")
    except LeakboundError as error:
        _say(error)
        sys.exit(error.exit_code)
    except MemoryError:
        _say("The machine's memory limit was passed.\nUse a larger step or narrower ranges.")
        sys.exit(2)
