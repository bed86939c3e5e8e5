"""The figure in one cell: a number or a band, with its currency or unit."""

import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise

from leakbound.exact import Exact, as_exact
from leakbound.files.spreadsheet.bands import band_in
from leakbound.files.spreadsheet.cells import Cell, is_withheld, without_footnotes
from leakbound.files.spreadsheet.numerals import number_in, plain_text
from leakbound.model.priors.values import Band

MARKS = (".", ",")

# Names and dates fill whole columns, and trying each form of a band on them is slow.
_DIGIT = re.compile(r"\d")
_DATE = re.compile(r"\d+([-./])\d\d?\1\d+(?:[ T]\d\d?:\d\d.*)?")

Figure = tuple[Exact | Band, str]
"""A value, and its currency or unit if the cell names one."""


def figure_in(cell: Cell, mark: str) -> Figure | None:
    """The cell's figure when read with this decimal mark, or None if it has none."""
    if not isinstance(cell, str):
        number = as_exact(cell)
        return None if number is None else (number, "")
    if cell.isdecimal() and len(cell) < 20:
        return int(cell), ""
    if not _DIGIT.search(cell) or _DATE.fullmatch(cell):
        return None
    text = plain_text(str(without_footnotes(cell)))
    if text is None:
        return None
    return number_in(text, mark) or band_in(text, mark)


@lru_cache(maxsize=1 << 14)
def is_figure(cell: Cell) -> bool:
    """Whether the cell is a number or a band under either decimal mark."""
    return any(figure_in(cell, mark) for mark in MARKS)


def is_word(cell: Cell) -> bool:
    """Whether the cell is neither a figure nor stands in for one."""
    return not is_withheld(cell) and not is_figure(cell)


def year_in(cell: Cell) -> int | None:
    text = str(without_footnotes(cell)).removesuffix(".0")
    return int(text) if len(text) == 4 and text.isdecimal() and "1800" <= text <= "2100" else None


def are_years(cells: Sequence[Cell]) -> bool:
    """Whether the cells are two or more years in order, as in the heading of a time series."""
    years = [year for cell in cells if (year := year_in(cell)) is not None]
    if len(years) < 2 or len(years) < len(cells):
        return False
    steps = [later - earlier for earlier, later in pairwise(years)]
    return all(0 < step <= 10 for step in steps) or all(-10 <= step < 0 for step in steps)
