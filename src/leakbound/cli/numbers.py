"""Numbers on the command line, which may be typed as leakbound prints them: 5,000."""

from __future__ import annotations

import re

from typer import BadParameter

from leakbound.errors import brief
from leakbound.exact import Exact, from_text, without_grouping


def whole_number(text: str | int) -> int:
    """The parser of an option that takes a whole number. Typer passes defaults through it too."""
    try:
        return int(without_grouping(str(text)))
    except ValueError:
        raise BadParameter(f"{brief(text)} is not a whole number. Write 5000 or 5,000.") from None


def exact_number(text: str) -> Exact:
    """The parser of an option that takes a number in the output's units."""
    number = from_text(without_grouping(text).replace("_", ""))
    if number is None:
        raise BadParameter(f"{brief(text)} is not a number. Write 0.25, 1/3 or 5,000.")
    return number


def real_number(text: str | float) -> float:
    """The parser of an option that takes any number.

    It is not for bits: there 1,500 is likelier a decimal comma, and must not open a gate.
    """
    try:
        return float(without_grouping(str(text)))
    except ValueError:
        raise BadParameter(f"{brief(text)} is not a number. Write 2.5 or 5,000.") from None


def whole_numbers(text: str, count: int) -> list[int]:
    """A list that should have `count` numbers. Raises ValueError if it is none.

    Commas set off thousands in a single number, and where spaces or semicolons part the numbers.
    """
    text = text.strip("[]() ")
    if count == 1 and "," not in without_grouping(text):
        return [int(without_grouping(text))]
    parts = re.split(r"\s*[,;]\s+|\s*;|\s+", text)
    if len(parts) == count > 1:
        return [int(without_grouping(part)) for part in parts]
    parts = text.split(",")
    # In 62,000 the second part is no number of its own, though two may be wanted.
    if any(re.fullmatch(r"0\d\d", part) for part in parts[1:]):
        raise ValueError(text)
    return [int(without_grouping(part)) for part in parts]
