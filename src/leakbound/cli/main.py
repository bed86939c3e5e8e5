"""The entry point: the commands, and how errors become messages and exit codes."""

import errno
import gc
import io
import os
import sys
import traceback
import warnings
from typing import Annotated, Any

import typer

from leakbound import __version__, cli, deadline
from leakbound.cli import attack, export, leakage, protection, report, secure, start, stress
from leakbound.cli.flags import use_flags_of, with_flags
from leakbound.cli.help_pages import CommandsByIntent, FlagsByTopic
from leakbound.cli.options import example
from leakbound.cli.streams import OutputError, discard, say, show
from leakbound.errors import InputError, LeakboundError

# As in sysexits.h, and as shells report SIGINT and SIGPIPE.
_UNEXPECTED_FAILURE = 70
_INTERRUPTED = 130
_CLOSED_PIPE = 141

app = typer.Typer(
    cls=CommandsByIntent,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _print_version(asked: bool) -> None:
    if asked:
        show(f"leakbound {__version__}")
        raise typer.Exit


@app.callback(
    epilog=example(
        "init",
        "analyze scenario.toml",
        "optimize scenario.toml --distortion 5000 --robust --out noise.json",
        "report scenario.toml --noise noise.json --out report.html",
    )
)
def _leakbound(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Measure what a secure computation's output leaks, and add the best bounded noise."""
    group: Any = context.command
    use_flags_of(group.commands[context.invoked_subcommand])


for module in (start, leakage, stress, attack, protection, report, secure, export):
    for command in module.commands.registered_commands:
        command.cls = FlagsByTopic
    app.add_typer(module.commands)


def main() -> None:
    """Run the command that the arguments name. No traceback ever reaches the user."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    warnings.showwarning = lambda message, *_: say(f"Warning: {with_flags(message)}")
    try:
        with deadline.counted_from(cli.STARTED):
            app(prog_name="leakbound")
    except SystemExit:
        raise
    except BaseException as error:
        sys.exit(_explain(error))
    finally:
        # Python would else search all objects for cycles as it ends, which takes up to a second.
        gc.freeze()


def _explain(error: BaseException) -> int:
    """Tell the user what went wrong, and return the exit code."""
    if isinstance(error, OSError) and error.errno == errno.ENOSPC and error.filename is None:
        # Typer prints the help pages itself.
        discard(sys.stdout)
        error = OutputError(error)
    if isinstance(error, OutputError) and error.is_closed_pipe:
        return _CLOSED_PIPE
    if isinstance(error, KeyboardInterrupt):
        return _INTERRUPTED
    if isinstance(error, LeakboundError):
        say(with_flags(error))
        return error.exit_code
    if isinstance(error, MemoryError):
        say("The machine's memory limit was passed.\nUse a larger step or narrower ranges.")
        return InputError.exit_code
    _report_fault(error)
    return _UNEXPECTED_FAILURE


def _report_fault(error: BaseException) -> None:
    if os.environ.get("LEAKBOUND_DEBUG"):
        say("".join(traceback.format_exception(error)))
    # The exception's own text is left out, since it could hold somebody's secret input.
    place = traceback.extract_tb(error.__traceback__)[-1]
    say(
        f"leakbound {__version__} failed unexpectedly: {type(error).__name__} in "
        f"{os.path.basename(place.filename)}, line {place.lineno}.\n"
        "This is a fault of leakbound, and no verdict on your scenario. "
        "Please report it; LEAKBOUND_DEBUG=1 shows the details."
    )
