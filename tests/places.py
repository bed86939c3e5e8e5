"""Where the checkout's files and the installed command are."""

import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from typer.main import get_command

from leakbound.cli.flags import use_flags_of, with_flags
from leakbound.cli.main import app
from leakbound.errors import LeakboundError

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "examples"
COMMAND = str(Path(sys.executable).with_name("leakbound"))


def environment(**more):
    plain = {
        name: value for name, value in os.environ.items() if name not in ("COLUMNS", "NO_COLOR")
    }
    return plain | {"PATH": f"{Path(COMMAND).parent}{os.pathsep}{os.environ['PATH']}"} | more


def leakbound(*words, folder=None, **more):
    command = [COMMAND, *map(str, words)]
    return subprocess.run(
        command, cwd=folder, capture_output=True, text=True, env=environment(**more), timeout=200
    )


def worded_by(command, message):
    """A message of the library, as this command prints it."""
    use_flags_of(get_command(app).commands[command])
    return with_flags(message)


@contextmanager
def as_command(command):
    """Word the errors raised inside as this command prints them."""
    try:
        yield
    except LeakboundError as error:
        raise type(error)(worded_by(command, error)) from error
