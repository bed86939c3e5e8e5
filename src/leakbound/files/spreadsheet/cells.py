"""Single cells: how they compare, their footnote marks, and the signs of a withheld value."""

import re
import string
import unicodedata
from collections.abc import Sequence
from decimal import Decimal

from leakbound.errors import InputError

Cell = str | int | float | Decimal
"""Dates, booleans and error values arrive as text, so none of them can pass for a number."""

Row = Sequence[Cell]

UNCALCULATED = "#UNCALCULATED!"
"""Stands for a workbook's formula whose result was never saved."""

SPACES = " \t\n\xa0\u200b\u3000"
_IGNORED = re.compile(r"[\s_\u200b\"']+")
# Superscript digits and letters, circled digits, and daggers.
_RAISED = (
    "\xb9\xb2\xb3\xaa\u2070-\u207f\u02b0-\u02b8\u02e1-\u02e3\u1d2c-\u1d61\u1d9c-\u1dbf"
    "\u2460-\u2487\u2776-\u2793\u2020\u2021\xa7\xb6\u203b"
)
_RAISED_MARK = rf"[{_RAISED}](?:,?[{_RAISED}])*\)?"
_SQUARE_MARK = r"\[(?:note ?)?(?:\d{1,3}|[a-z]{1,2})(?:, ?(?:\d{1,3}|[a-z]))*\]"
# "(k)", "(m)" and "(bn)" are magnitudes, not footnotes.
_ROUND_MARK = r"\((?![km]\))(?:\d{1,2}|[a-z]|note ?\d+|est\.?)\)"
_TRAILING_MARK = re.compile(
    rf"(?<=\S)\s*(?:{_RAISED_MARK}|\*+\)?|{_SQUARE_MARK}|{_ROUND_MARK})$", re.IGNORECASE
)
_LEADING_MARK = re.compile(rf"^(?:{_RAISED_MARK}|\*+)\s*(?=[^\s*])")
_PLAIN_ENDS = string.ascii_letters + string.digits
_LONGEST_MARKED_CELL = 300
_WITHHELD = re.compile(
    r"|n[./]?a\.?|n\.?[dp]\.|k\.a\.|nan|null|none|<na>|\\n|missing|withheld|suppressed|confidential"
    r"|not(?:available|applicable)|[-\u2013\u2014\u2212]+|\*+|\.+|:[a-z]?|[\u2020\u2021]"
    r"|\((?:[cdnsx]|n/?a)\)|\[[cuwxz]\]"
    # The error values of spreadsheet programs, in English and German.
    r"|#(?:n/a|nv|div/0!|value!|wert!|ref!|bezug!|name\?|num!|zahl!|null!|spill!|calc!|error!)"
)


def folded(cell: object) -> str:
    """A cell's text without regard to case, spacing or how its accents are composed."""
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    return _IGNORED.sub("", unicodedata.normalize("NFKC", str(cell)).casefold())


def word_in(cell: Cell) -> str:
    """A cell as a word. A workbook stores the label 7 as the number 7.0."""
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell).strip(SPACES)


def without_footnotes(cell: Cell) -> Cell:
    """The cell without marks such as a superscript, `*`, `[1]` or `(p)`."""
    if not isinstance(cell, str) or len(cell) > _LONGEST_MARKED_CELL:
        return cell
    text = _LEADING_MARK.sub("", cell.strip())
    # The search is slow, and no mark ends in a plain letter or digit.
    while text[-1:] not in _PLAIN_ENDS and (mark := _TRAILING_MARK.search(text)):
        text = text[: mark.start()]
    return text


def has_footnote(cell: Cell) -> bool:
    return isinstance(cell, str) and without_footnotes(cell) != cell.strip()


def is_blank(cell: Cell) -> bool:
    return isinstance(cell, str) and not cell.strip(SPACES)


def filled(row: Row) -> list[Cell]:
    return [cell for cell in row if not is_blank(cell)]


def is_withheld(cell: Cell) -> bool:
    """Whether the cell is blank, an error value, or a usual sign for a value that is not given."""
    if not isinstance(cell, str) or cell[-1:].isdecimal():
        return False
    return any(_WITHHELD.fullmatch(folded(form)) for form in (cell, without_footnotes(cell)))


def uncalculated(row_number: int) -> InputError:
    return InputError(
        f"row {row_number} holds a formula whose result is not saved in the workbook.",
        "Open the workbook in a spreadsheet program, and save it again.",
    )


def is_prose(cell: Cell) -> bool:
    """Whether the cell holds three words or more."""
    return isinstance(cell, str) and len(re.findall(r"[^\W\d_]{2,}", cell)) >= 3
