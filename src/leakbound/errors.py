"""The errors that leakbound raises on purpose, and helpers to word them.

A message names an argument in backticks, as a Python caller writes it. The command line prints
that as its flag: see `views.flags`.
"""

import difflib
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

# What fits on a line or two.
_MOST_CHOICES = 20
_MOST_QUOTED_LETTERS = 70
_MOST_QUOTED_BITS = 200


class LeakboundError(Exception):
    """A failure whose message is meant for the user. Every error raised on purpose is one.

    The message names the file and the place, then the problem, and on a second line the remedy.

    Args:
        problem: What is wrong.
        remedy: What to do about it.
        place: The argument or the key at fault.

    Attributes:
        problem: What is wrong.
        remedy: What to do about it. May be empty.
        place: The argument or the key at fault, such as "parties.x.range". May be empty.
        file: The file at fault. May be empty.
        exit_code: The status with which the command line exits.

    Examples:
        >>> import leakbound as lb
        >>> try:
        ...     lb.optimize(lb.load("examples/parity.toml"), 1, against="wrost")
        ... except lb.LeakboundError as error:
        ...     print(error)
        against: 'wrost' is not known.
        Did you mean 'worst'?
    """

    exit_code = 1

    def __init__(self, problem: str, remedy: str = "", place: str = "") -> None:
        super().__init__(problem, remedy, place)
        self.problem = problem
        self.remedy = remedy
        self.place = place
        self.file = ""

    def __str__(self) -> str:
        where = ", ".join(filter(None, (self.file, self.place)))
        first_line = f"{where}: {self.problem}" if where else self.problem
        return "\n".join(filter(None, (first_line, self.remedy)))


class InputError(LeakboundError, ValueError):
    """A scenario, file or argument is wrong. It is a `LeakboundError` and a `ValueError`.

    Examples:
        >>> import leakbound as lb
        >>> try:
        ...     lb.analyze(lb.load("examples/parity.toml"), repeats=0)
        ... except lb.InputError as error:
        ...     print(error.place)
        repeats
    """

    exit_code = 2


class LimitError(InputError):
    """The input is well formed, but past a stated limit on size, work, memory or precision.

    It is an `InputError`, and is raised before the long work wherever that can be foreseen.

    Examples:
        >>> import leakbound as lb
        >>> try:
        ...     lb.optimize(lb.load("examples/parity.toml"), distortion=10**101)
        ... except lb.LimitError as error:
        ...     print(error.place)
        distortion
    """


class RunError(LeakboundError):
    """A secure run or a cluster job broke off. It is a `LeakboundError`.

    Examples:
        >>> import leakbound as lb
        >>> print(lb.RunError("y broke off the run.", "Start the run again."))
        y broke off the run.
        Start the run again.
    """


@contextmanager
def located(place: str = "", *, file: str = "") -> Iterator[None]:
    """Put `place` in front of the place of any error raised inside, and name its file."""
    try:
        yield
    except LeakboundError as error:
        error.place = ".".join(filter(None, (place, error.place)))
        error.file = error.file or file
        raise


def did_you_mean(word: object, choices: Iterable[str]) -> str:
    """A remedy for an unknown word: the nearest choice, or else the choices."""
    known = list(choices)
    by_folded = {choice.casefold(): choice for choice in known}
    nearest = difflib.get_close_matches(str(word).casefold(), by_folded, n=1)
    if nearest:
        return f"Did you mean '{by_folded[nearest[0]]}'?"
    if not known:
        return "Remove it."
    if len(known) > _MOST_CHOICES:
        known = [*known[:_MOST_CHOICES], "..."]
    return f"Choose from: {', '.join(known)}."


def brief(value: object) -> str:
    """A value as an error message quotes it, cut to fit a line."""
    if isinstance(value, int) and value.bit_length() > _MOST_QUOTED_BITS:
        return f"a number of {value.bit_length():,} bits"
    text = repr(value)
    if len(text) <= _MOST_QUOTED_LETTERS:
        return text
    return text[: _MOST_QUOTED_LETTERS - len("...")] + "..."


def counted(count: int, noun: str) -> str:
    """A count with its noun, as in "1 row" and "1,200 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def printable(text: str) -> str:
    """The text with spaces for its control characters, which could drive a terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text)


def missing_extra(extra: str, purpose: str) -> InputError:
    """The error for an optional dependency that is not installed."""
    return InputError(
        f"{purpose} needs the extra '{extra}', which is not installed.",
        f"In the leakbound source folder, run: pip install '.[{extra}]'",
    )
