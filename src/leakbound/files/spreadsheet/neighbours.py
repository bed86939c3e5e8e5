"""Other tables on the same sheet: a summary box beside the table, or a second table below it."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from leakbound.errors import InputError, brief
from leakbound.files.spreadsheet.cells import filled, is_blank
from leakbound.files.spreadsheet.figure import is_figure, is_word
from leakbound.files.spreadsheet.filters import comparable
from leakbound.files.spreadsheet.selection import Selection
from leakbound.files.spreadsheet.source import Source
from leakbound.files.spreadsheet.table import DataTable
from leakbound.files.spreadsheet.totals import total_labels

_ROWS_SEARCHED = 200
_TABLE_WORDS = (
    "table",
    r"tab\.",
    "tabelle",
    "tableau",
    "tabla",
    "tabel",
    "cuadro",
    "exhibit",
    "figure",
)
_TABLE_TITLE = re.compile(rf"(?:{'|'.join(_TABLE_WORDS)}) ?[a-z]?\.?\d(?!.*\bcont)", re.IGNORECASE)
_INITIALS = [ord(letter) for word in _TABLE_WORDS for letter in (word[0], word[0].upper())]


def without_summary_boxes(table: DataTable, places: Sequence[int]) -> DataTable:
    """The table without totals that stand beyond an empty column, and so label none of its rows.

    `places` are all the columns that the scenario names. An empty column may also be mere spacing
    between labels and figures, so a box must have figures of its own. It must also end above the
    table's last row, or stand to the right of rows that have their own labels.
    """
    top = range(min(len(table.rows), _ROWS_SEARCHED))
    width = int(table.rows.widths[:_ROWS_SEARCHED].max(initial=len(table.heading)))
    gaps = [
        place
        for place in range(width)
        if not filled(table.heading[place : place + 1]) and not filled(table.cells(top, place))
    ]
    if not gaps:
        return table
    upwards = reversed(range(len(table.rows)))
    last = next((table.rows[i] for i in upwards if is_figure(table.cell(i, places[0]))), None)
    if last is None:
        return table
    start = max((gap for gap in gaps if gap < min(places)), default=0)
    stop = min((gap for gap in gaps if gap > max(places)), default=width)
    if filled(last[:start]) or not _is_summary(table, top, range(start)):
        start = 0
    has_labels = any(map(is_word, last[start:stop]))
    if (has_labels or not filled(last[stop:])) and _is_summary(table, top, range(stop, width)):
        kept = slice(start, stop)
    elif start:
        kept = slice(start, None)
    else:
        return table
    heading = [*[""] * start, *table.heading[kept]]
    return replace(table, heading=heading, rows=table.rows.between(start, kept.stop))


def _is_summary(table: DataTable, indices: range, places: range) -> bool:
    cells = [cell for place in places for cell in table.cells(indices, place)]
    return any(map(is_figure, cells)) and bool(total_labels(list(map(str, cells))))


def title_rows(selection: Selection, place: int) -> list[int]:
    """The rows that hold one text and nothing else. `place` is a column of figures."""
    table = selection.table
    indices = selection.among(table.column(place).rows_like(is_blank))
    indices = indices[table.rows.count_filled(indices) == 1]
    # Most such rows are people without a value, who stand amid others and have no such initial.
    may_be_title = np.isin(indices - 1, table.blank_rows(indices[indices > 0] - 1))
    for at in range(table.rows.widths[indices].max(initial=0)):
        may_be_title |= np.isin(table.rows.cells_in(at, indices).first_bytes, _INITIALS)
    return [
        index
        for index in indices[may_be_title].tolist()
        if (cells := filled(table.rows[index]))
        and (_TABLE_TITLE.match(str(cells[0])) or (index > 0 and table.is_blank(index - 1)))
        and is_word(cells[0])
    ]


def check_titles(selection: Selection, titles: Sequence[int], source: Source) -> None:
    """Refuse selected rows below the title of a second table, and point out what may be one.

    A title may also head a group of the same table, or be a person without a value. It starts
    another table if it is numbered like one, or if the names above it come again below it.
    """
    table = selection.table
    indices = selection.indices
    if not len(indices) or not titles:
        return
    has_groups = _has_groups(table, selection.index(0))
    excluded = set(map(comparable, chain(*source.exclude.values())))
    doubtful = []
    for index in titles:
        (title,) = filled(table.rows[index])
        if not indices[0] < index < indices[-1] or comparable(title) in excluded:
            continue
        is_numbered = _TABLE_TITLE.match(str(title)) is not None
        if not is_numbered and has_groups:
            continue
        if is_numbered or _repeats_names(selection, index):
            raise InputError(
                f"row {table.number(index)}, {brief(title)}, "
                "looks like the title of another table.",
                "Keep one table in the file. If the rows below belong to the same table, "
                "name this title in the key 'exclude'.",
            )
        doubtful.append(index)
    if doubtful:
        selection.remarks.append(
            f"{selection.listed(doubtful)} may be the title of another table, "
            "but the rows below are counted"
        )


def _has_groups(table: DataTable, first: int) -> bool:
    """Whether the first row of data has a title too, or an empty row follows it as any other."""
    is_double_spaced = first + 1 < len(table.rows) and table.is_blank(first + 1)
    return is_double_spaced or 1 in table.rows.count_filled(np.arange(first))


def _repeats_names(selection: Selection, title: int) -> bool:
    table = selection.table
    place = next(at for at, cell in enumerate(table.rows[title]) if not is_blank(cell))
    split = int(np.searchsorted(selection.indices, title, side="right"))
    above = table.cells(selection.indices[: min(split, _ROWS_SEARCHED)], place)
    below = table.cells(selection.indices[split : split + _ROWS_SEARCHED], place)
    are_names = len(set(above)) == len(above) and len(set(below)) == len(below)
    return are_names and 2 * len(set(above) & set(below)) > len(below)
