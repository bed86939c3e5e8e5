"""Find the block of notes, footnotes and sources below a table."""

import re
from collections.abc import Sequence

from leakbound.files.spreadsheet.cells import Row, filled, is_prose, is_withheld
from leakbound.files.spreadsheet.figure import is_figure, year_in
from leakbound.files.spreadsheet.selection import Selection
from leakbound.files.spreadsheet.table import DataTable

_OPENER = (
    r"(?:foot ?|explanatory |general )?notes?|(?:data )?sources?|legend|key|symbols?(?: legend)?"
    r"|how to cite|last updated|copyright|quellen?|anmerkung(?:en)?|fu(?:ß|ss)noten?|hinweise?"
    r"|fuentes?|notas?|fonte|bron"
)
_OPENER_WITH_TEXT = re.compile(rf"(?:{_OPENER})(?:\(s\))?(?: \d+)? ?:|©|_{{3,}}", re.IGNORECASE)
_OPENER_ALONE = re.compile(rf"(?:{_OPENER})|[-=]{{4,}}", re.IGNORECASE)
_MARK = re.compile(r"[(\[]?(?:\d{1,2}|[a-z]|[^\w\s]{1,3}|[^\W\da-z])[)\].]?")
_MARKED_TEXT = re.compile(r"(?:\*+|[†‡¹²³]|\(\w\)|\[\w\]) ?[^\W\d]{2}")
_MOST_ROWS = 1_000


def note_rows(selection: Selection, places: Sequence[int]) -> list[int]:
    """The rows of the notes that close the table. `places` are the columns that hold figures.

    Notes start at a row that announces them, and never lie above a row of data. A bad cell in
    the last row of the data is therefore still an error.
    """
    table = selection.table
    start = len(table.rows)
    for index in reversed(range(max(0, len(table.rows) - _MOST_ROWS), len(table.rows))):
        if table.is_blank(index):
            continue
        cells = filled(table.rows[index])
        if _has_declared_words(selection, index, places):
            break
        if _announces_notes(cells):
            start = index
        elif _has_figures(table, index, places):
            if not _is_numbered_note(cells):
                break
            if _opens_numbered_notes(table, index):
                start = index
        elif _opens_prose(table, index):
            start = index
    return [index for index in range(start, len(table.rows)) if not table.is_blank(index)]


def _has_declared_words(selection: Selection, index: int, places: Sequence[int]) -> bool:
    """Whether the row gives a declared word, or a figure, wherever one is wanted."""
    table = selection.table
    return (
        bool(selection.words)
        and all(selection.is_declared(at, table.cell(index, at)) for at in selection.words)
        and all(is_figure(table.cell(index, at)) for at in places)
    )


def _has_figures(table: DataTable, index: int, places: Sequence[int]) -> bool:
    """Whether the row may be data. The cells of a damaged row may have slipped."""
    if index in table.damaged:
        cells = filled(table.rows[index])
        is_text = is_prose(cells[0]) and not is_figure(cells[-1])
        return not is_text and any(map(is_figure, cells))
    return bool(places) and all(is_figure(table.cell(index, place)) for place in places)


def _announces_notes(cells: Row) -> bool:
    first = str(cells[0]).strip()
    if _OPENER_WITH_TEXT.match(first):
        # "Source: survey | 41000" is a row of data, but "Source: | 2024" is not.
        return first.endswith(":") or all(year_in(c) or not is_figure(c) for c in cells)
    is_alone = len(cells) == 1 or (len(cells) == 2 and is_prose(cells[1]))
    return is_alone and bool(_OPENER_ALONE.fullmatch(first) or _MARKED_TEXT.match(first))


def _is_numbered_note(cells: Row) -> bool:
    """Whether the row is like `1 | Excludes part-time staff.`"""
    if len(cells) < 2 or any(map(is_figure, cells[1:])):
        return False
    mark = str(cells[0]).strip().removesuffix(".0")
    text = " ".join(map(str, cells[1:]))
    return bool(_MARK.fullmatch(mark)) and (is_prose(text) or text.endswith("."))


def _opens_numbered_notes(table: DataTable, index: int) -> bool:
    """Whether a numbered sentence is set off from data that does not look like it."""
    cells = filled(table.rows[index])
    return (
        _is_set_off(table, index)
        and str(cells[-1]).rstrip().endswith(".")
        and not _is_numbered_note(filled(table.rows[0]))
    )


def _opens_prose(table: DataTable, index: int) -> bool:
    cells = filled(table.rows[index])
    if _is_numbered_note(cells):
        return _is_set_off(table, index) or (is_withheld(cells[0]) and index not in table.damaged)
    if not is_prose(cells[0]) or is_figure(cells[0]):
        return False
    is_sentence = str(cells[-1]).rstrip().endswith(".")
    return _is_set_off(table, index) or (is_sentence and len(cells) == 1)


def _is_set_off(table: DataTable, index: int) -> bool:
    return index > 0 and table.is_blank(index - 1)
