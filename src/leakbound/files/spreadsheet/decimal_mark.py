"""Decide whether "59,450" is large or small, from the evidence in the file alone."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from leakbound.files.spreadsheet.bands import UNIT_NAMES
from leakbound.files.spreadsheet.cells import Cell, is_withheld
from leakbound.files.spreadsheet.column import DataColumn
from leakbound.files.spreadsheet.figure import MARKS, figure_in
from leakbound.files.spreadsheet.table import DataTable

_ROWS_SEARCHED = 10_000
_COMMA_GROUP = re.compile(r"\d,\d{3}")
# Columns whose "1.2" or "3,4" is a name or a list, and says nothing about decimals.
_NOT_AMOUNTS = re.compile(
    r"(?<![a-z])(?:ids?|codes?|no|nr|ip|version|section|chapter|date|datum|time|zeit)(?![a-z])",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class MarkChoice:
    """A decimal mark and the reason for it. Unless it `is_certain`, the domain may veto it."""

    mark: str
    reason: str
    is_certain: bool


def other_mark(mark: str) -> str:
    return "," if mark == "." else "."


def choose_mark(table: DataTable, ambiguous: Sequence[Cell]) -> MarkChoice | None:
    """The mark for cells that differ by it, or None if the file supports neither over the other.

    One cell of each pattern is enough.
    """
    by_currency = _marks_by_currency(ambiguous)
    if by_currency:
        reason = "a currency has no three decimals"
        return (
            MarkChoice(by_currency.pop(), reason, is_certain=True)
            if len(by_currency) == 1
            else None
        )

    grouping = {_grouping_mark(cell) for cell in ambiguous}
    by_separator = _choice_by_separator(table, grouping)
    by_columns = _marks_by_columns(table)
    if len(by_columns) == 1:
        ((mark, heading),) = by_columns.items()
        is_undisputed = by_separator is None or by_separator.mark == mark
        return MarkChoice(mark, f"the column '{heading}' shows it", is_undisputed)
    if by_separator and not by_columns:
        return by_separator
    if len(grouping) > 1:
        return None
    reason = "a mark before exactly three digits is taken to set off thousands"
    return MarkChoice(other_mark(grouping.pop()), reason, is_certain=False)


def is_disputed(
    table: DataTable, mark: str, ambiguous: Sequence[Cell], are_few: Callable[[], bool]
) -> bool:
    """Whether the cells that call for `mark` may be slips, as "$41,20" beside "$59,450" is.

    They `are_few` unless they outnumber the ambiguous cells, of which one of each pattern is given.
    """
    if other_mark(mark) in _marks_by_currency(ambiguous):
        return True
    by_separator = _choice_by_separator(table, {mark})
    return by_separator is not None and by_separator.mark != mark and are_few()


def _choice_by_separator(table: DataTable, grouping: set[str]) -> MarkChoice | None:
    if table.separator == ",":
        # Some programs part cells by commas and still write 137.256 for 137,256.
        return MarkChoice(".", "commas separate the cells", is_certain="." not in grouping)
    if table.separator == ";" and grouping == {"."}:
        return MarkChoice(",", "semicolons separate the cells", is_certain=True)
    return None


def _grouping_mark(cell: Cell) -> str:
    """The mark that stands before three digits in an ambiguous cell."""
    return "," if _COMMA_GROUP.search(str(cell)) else "."


def _marks_by_currency(ambiguous: Iterable[Cell]) -> set[str]:
    marks = set()
    for cell in ambiguous:
        mark = other_mark(_grouping_mark(cell))
        if mark in marks or str(cell).replace(other_mark(mark), "").isdecimal():
            continue
        figure = figure_in(cell, mark)
        if figure and figure[1] and figure[1] not in UNIT_NAMES:
            marks.add(mark)
    return marks


def _marks_by_columns(table: DataTable) -> dict[str, Cell]:
    """Each mark that some column of figures calls for, with the heading of one such column."""
    marks: dict[str, Cell] = {}
    sound = np.setdiff1d(np.arange(min(len(table.rows), _ROWS_SEARCHED)), list(table.damaged))
    for place, heading in enumerate(table.heading):
        if not _NOT_AMOUNTS.search(str(heading)):
            for mark in _marks_of_column(DataColumn(table.rows.cells_in(place, sound))):
                marks.setdefault(mark, heading)
    return marks


def _marks_of_column(column: DataColumn) -> set[str]:
    marks: set[str] = set()
    ambiguous = []
    figures = 0
    words = 0
    counts = np.bincount(column.kinds.of_cell).tolist()
    for cell, count in zip(column.kinds.examples, counts, strict=True):
        if not isinstance(cell, str) or is_withheld(cell):
            continue
        readings = {mark: figure for mark in MARKS if (figure := figure_in(cell, mark))}
        if not readings:
            words += count
            if 2 * words >= len(column.distinct):
                break
            continue
        figures += count
        if len(readings) == 1:
            marks.update(readings)
        elif readings["."] != readings[","]:
            ambiguous.append(cell)
    # A number amid words is a name or a remark.
    return (marks or _marks_by_currency(ambiguous)) if figures > words else set()
