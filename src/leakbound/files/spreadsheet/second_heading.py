"""Headings of two rows: a line of years, units or column numbers, or one heading over several."""

import re
from collections.abc import Sequence

from leakbound.errors import InputError, brief
from leakbound.files.spreadsheet.cells import Cell, Row, filled, folded, is_blank, is_withheld
from leakbound.files.spreadsheet.figure import are_years, figure_in, is_figure, is_word, year_in
from leakbound.files.spreadsheet.selection import Selection
from leakbound.files.spreadsheet.table import DataTable

_ROWS_SAMPLED = 20
# A person's answers may be 1, 2, 3 by chance, but hardly 1, 2, 3, 4, 5.
_FEWEST_NUMBERED_COLUMNS = 5
_LINE_NAME = re.compile(r"(?:units?|years?|period|column|einheit|jahr|spalte):?")
_YEARS = re.compile(r"(?:19|20)\d\d ?[-\u2013] ?(?:19|20)\d\d")
_SCALE = re.compile(r"\D*(?:1(?:[., ]?000)+|000)\D*")


def check_single_columns(table: DataTable, places: Sequence[int]) -> None:
    """Refuse a heading that stands over several columns of figures, such as Male and Female."""
    top = _top_rows(table)
    for place in places:
        has_unheaded_neighbour = not filled(table.heading[place + 1 : place + 2])
        if not has_unheaded_neighbour or len(top) < 2:
            continue
        beside = range(place + 1, table.heading_ends.get(place, place + 1))
        parts = [table.cell(top[0], place), table.cell(top[0], place + 1)]
        if all(map(is_word, parts)) or are_years(parts):
            beside = range(place + 1, max(beside.stop, place + 2))
        if any(is_figure(cell) for at in beside for cell in table.cells(top[1:], at)):
            number = table.number(top[0])
            raise InputError(
                f"the heading {brief(table.heading[place])} stands over several columns, "
                f"which hold {brief(filled(table.rows[top[0]][place : beside.stop]))} "
                f"in row {number}.",
                f"Give each column a heading of its own, or name one with heading_row = {number}. "
                "To count several columns together, add a column with their sum.",
            )


def settle_second_line(selection: Selection, places: Sequence[int], totals: str) -> None:
    """Refuse a first row that continues the heading, or do with it what the key `totals` says."""
    table = selection.table
    top = _top_rows(table)
    for order, index in enumerate(top[:-1]):
        if not _continues_heading(table, index, top[order + 1 :], places):
            # A line of words, such as units, may stand between the heading and a line of years.
            if any(map(is_figure, table.rows[index])):
                return
            continue
        if index not in selection.indices[: len(top)]:
            continue
        if totals == "drop":
            selection.leave_out([index], "with a second line of the heading")
        elif totals == "keep":
            selection.remarks.append(
                f"row {table.number(index)} is counted, but may be a second line of the heading"
            )
        else:
            raise InputError(
                f"row {table.number(index)}, {brief(filled(table.rows[index]))}, "
                "looks like a second line of the heading, not an observation.",
                'Leave it out with totals = "drop", or count it with totals = "keep". '
                "If it gives a unit, the domain must be in that unit.",
            )


def _top_rows(table: DataTable) -> list[int]:
    first = range(min(len(table.rows), 2 * _ROWS_SAMPLED))
    return [index for index in first if not table.is_blank(index)][:_ROWS_SAMPLED]


def _continues_heading(
    table: DataTable, index: int, below: Sequence[int], places: Sequence[int]
) -> bool:
    """Whether the row has no name and holds a year, a unit or column numbers, unlike those below.

    Where the rows have no names, the second sign must be stronger.
    """
    row = table.rows[index]
    cells = filled(row)
    if not all(is_figure(table.cell(index, place)) for place in places):
        return False
    cell = table.cell(index, places[0])
    column = table.cells(below, places[0])
    is_year = _is_year(cell) and not any(map(_is_year, column))
    is_scale = _SCALE.fullmatch(folded(cell)) is not None
    is_numbering = len(cells) >= 2 and _count_up(cells)
    if _lacks_name(table, index, below):
        return is_year or is_scale or is_numbering
    if is_year:
        return len(cells) >= 2 and (are_years(cells) or len(set(cells)) == 1)
    if is_scale:
        return _has_unit(cell) and not any(map(is_word, row)) and not any(map(_has_unit, column))
    return is_numbering and len(cells) >= _FEWEST_NUMBERED_COLUMNS


def _lacks_name(table: DataTable, index: int, below: Sequence[int]) -> bool:
    """Whether the row gives no name in the first column that most rows below fill."""
    for place in range(len(table.heading)):
        names = [cell for cell in table.cells(below, place) if not is_withheld(cell)]
        if 2 * len(names) > len(below):
            own = table.cell(index, place)
            is_out_of_place = is_figure(own) and all(map(is_word, names))
            return is_blank(own) or is_out_of_place or bool(_LINE_NAME.fullmatch(folded(own)))
    return False


def _is_year(cell: Cell) -> bool:
    return year_in(cell) is not None or _YEARS.fullmatch(str(cell).strip()) is not None


def _has_unit(cell: Cell) -> bool:
    figure = figure_in(cell, ".")
    return figure is not None and figure[1] != ""


def _count_up(cells: Row) -> bool:
    """Whether the cells are 1, 2, 3 or (1), (2), (3), and so on."""
    texts = [folded(cell).strip("()[].") for cell in cells]
    return any(texts == [str(first + at) for at in range(len(texts))] for first in (0, 1))
