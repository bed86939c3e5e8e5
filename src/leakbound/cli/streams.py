"""Write to standard output and standard error, either of which may be full or closed."""

import errno
import os
import sys
from contextlib import suppress
from typing import TextIO

from leakbound.errors import InputError, printable


class OutputError(InputError):
    """Standard output cannot be written. Like a file that cannot be, that gives exit 2."""

    def __init__(self, cause: OSError) -> None:
        super().__init__(
            f"cannot write to standard output: {cause.strerror}.",
            "Free some space, or send the output elsewhere.",
        )
        self.is_closed_pipe = cause.errno == errno.EPIPE


def show(text: str) -> None:
    """Print on standard output, now."""
    if sys.stdout is None:
        raise OutputError(OSError(errno.EBADF, "it is closed"))
    try:
        print(text, flush=True)
    except OSError as error:
        discard(sys.stdout)
        raise OutputError(error) from None


def say(message: object) -> None:
    """Print on standard error. If that fails too, the exit code must tell."""
    if sys.stderr is None:
        return
    try:
        print(printable(str(message)), file=sys.stderr, flush=True)
    except OSError:
        discard(sys.stderr)


def discard(stream: TextIO) -> None:
    """Drop what is left in the stream's buffer, which Python would fail on again at exit."""
    with suppress(OSError, ValueError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
