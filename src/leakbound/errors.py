"""The errors that leakbound raises on purpose."""

import difflib
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class LeakboundError(Exception):
    """A failure whose message is meant for the user: the place, the problem and the remedy."""

    exit_code = 1

    def __init__(self, problem: str, remedy: str = "", place: str = "") -> None:
        super().__init__(problem, remedy, place)
        self.problem, self.remedy, self.place = problem, remedy, place
        self.file = ""

    def __str__(self) -> str:
        where = ", ".join(filter(None, (self.file, self.place)))
        lines = (f"{where}: {self.problem}" if where else self.problem, self.remedy)
        return "\n".join(filter(None, lines))


class InputError(LeakboundError, ValueError):
    """A scenario, file or argument is wrong."""

    exit_code = 2


class LimitError(InputError):
    """The input is well formed, but past a stated limit."""


class RunError(LeakboundError):
    """A secure run or a cluster job broke off."""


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
    return f"Choose from: {', '.join(known[:20])}{', ...' if len(known) > 20 else ''}."


def brief(value: object) -> str:
    """A value as an error message quotes it, cut to fit a line."""
    if isinstance(value, int) and value.bit_length() > 200:
        return f"a number of {value.bit_length():,} bits"
    text = repr(value)
    return text if len(text) <= 70 else text[:67] + "..."


def printable(text: str) -> str:
    """Control characters could drive a terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text)


def missing_extra(extra: str, purpose: str) -> InputError:
    return InputError(
        f"{purpose} needs the extra '{extra}', which is not installed.",
        f"In the leakbound source folder, run: pip install '.[{extra}]'",
    )
