"""Numbers on the command line, which may be typed as leakbound prints them: 5,000."""

from __future__ import annotations

import re

from typer import BadParameter

from leakbound.errors import InputError, brief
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


def spaced_parts(text: str) -> list[str]:
    """A list's text, cut at spaces and semicolons. A comma without a space after it stays."""
    return re.split(r"\s*[,;]\s+|\s*;|\s+", text)


def whole_numbers(text: str, count: int) -> list[int]:
    """A list that should have `count` numbers. Raises ValueError if it is none.

    Commas set off thousands in a single number, and where spaces or semicolons part the numbers.
    """
    text = text.strip("[]() ")
    if count == 1 and "," not in without_grouping(text):
        return [int(without_grouping(text))]
    parts = spaced_parts(text)
    if len(parts) == count > 1:
        return [int(without_grouping(part)) for part in parts]
    parts = text.split(",")
    # In 62,000 the second part is no number of its own, though two may be wanted.
    if any(re.fullmatch(r"0\d\d", part) for part in parts[1:]):
        raise ValueError(text)
    return [int(without_grouping(part)) for part in parts]


def listed_numbers(texts: list[str] | None, place: str) -> list[Exact]:
    """The numbers of a repeatable option, such as 1,2 or "5,000; 6,000".

    Commas set off thousands where spaces or semicolons part the numbers, and in 5,000.
    """
    numbers = []
    for text in (each.strip("[]() ") for each in texts or []):
        parts = spaced_parts(text)
        if len(parts) == 1 and "," in text:
            is_grouped, has_zeros = "," not in without_grouping(text), re.search(r",0\d\d", text)
            if is_grouped != bool(has_zeros):
                raise InputError(
                    f"in {brief(text)}, a comma may part two numbers or set off thousands.",
                    "Write numbers without commas, and part them by semicolons: '100;200'.",
                    place,
                )
            parts = parts if is_grouped else text.split(",")
        for part in parts:
            if (number := from_text(without_grouping(part))) is None:
                raise InputError(
                    f"{brief(part)} is not a number.", "Write a list such as 1,2.", place
                )
            numbers.append(number)
    return numbers
