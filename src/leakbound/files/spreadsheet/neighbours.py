"""Other tables on the same sheet: a summary box beside the table, or a second table below it."""

import re
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

from leakbound.errors import InputError, brief
from leakbound.files.spreadsheet.cells import filled, is_blank
from leakbound.files.spreadsheet.figure import is_figure, is_word
from leakbound.files.spreadsheet.filters import comparable
from leakbound.files.spreadsheet.selection import Selection
from leakbound.files.spreadsheet.source import Source
from leakbound.files.spreadsheet.table import Table
from leakbound.files.spreadsheet.totals import total_labels

_ROWS_SEARCHED = 200
_TABLE_TITLE = re.compile(
    r"(?:table|tab\.|tabelle|tableau|tabla|tabel|cuadro|exhibit|figure) ?[a-z]?\.?\d(?!.*\bcont)",
    re.IGNORECASE,
)


def without_summary_boxes(table: Table, places: Sequence[int]) -> Table:
    """The table without totals that stand beyond an empty column, and so label none of its rows.

    `places` are all the columns that the scenario names. An empty column may also be mere spacing
    between labels and figures, so a box must have figures of its own. It must also end above the
    table's last row, or stand to the right of rows that have their own labels.
    """
    top = range(min(len(table.rows), _ROWS_SEARCHED))
    width = max(map(len, [table.heading, *table.rows[:_ROWS_SEARCHED]]))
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
    margin = [""] * start
    return replace(
        table,
        heading=[*margin, *table.heading[kept]],
        rows=[[*margin, *row[kept]] for row in table.rows],
    )


def _is_summary(table: Table, indices: range, places: range) -> bool:
    cells = [cell for place in places for cell in table.cells(indices, place)]
    return any(map(is_figure, cells)) and bool(total_labels(list(map(str, cells))))


def title_rows(selection: Selection, place: int) -> list[int]:
    """The rows that hold one text and nothing else. `place` is a column of figures."""
    table = selection.table
    blanks = set(filter(is_blank, selection.wordy(place)))
    return [
        index
        for index in selection.holding(place, blanks)
        if len(cells := filled(table.rows[index])) == 1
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
    if not indices or not titles:
        return
    has_groups = _has_groups(table, indices[0])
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


def _has_groups(table: Table, first: int) -> bool:
    """Whether the first row of data has a title too, or an empty row follows it as any other."""
    is_double_spaced = first + 1 < len(table.rows) and table.is_blank(first + 1)
    return is_double_spaced or any(len(filled(row)) == 1 for row in table.rows[:first])


def _repeats_names(selection: Selection, title: int) -> bool:
    table = selection.table
    place = next(at for at, cell in enumerate(table.rows[title]) if not is_blank(cell))
    split = bisect_right(selection.indices, title)
    above = table.cells(selection.indices[: min(split, _ROWS_SEARCHED)], place)
    below = table.cells(selection.indices[split : split + _ROWS_SEARCHED], place)
    are_names = len(set(above)) == len(above) and len(set(below)) == len(below)
    return are_names and 2 * len(set(above) & set(below)) > len(below)
