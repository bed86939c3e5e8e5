"""Secret inputs for a run, from a spreadsheet with a member in each row.

A member is known by its position, so a row without a value is an error here. The other stages quote
the cells that they cannot read. These cells are secrets, and a message may end up in a log or a
ticket, so every such error is replaced by one that names only the row.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from leakbound.errors import InputError, LimitError, counted
from leakbound.exact import Exact
from leakbound.expr.shapes import Scalar
from leakbound.files.disk import PathLike
from leakbound.files.spreadsheet.cells import Cell, Row, filled, word_in
from leakbound.files.spreadsheet.code_page import decoded
from leakbound.files.spreadsheet.figure import is_figure
from leakbound.files.spreadsheet.figures import Bounds, read_figures
from leakbound.files.spreadsheet.formats import DataFolder
from leakbound.files.spreadsheet.parquet import is_parquet, parquet_table
from leakbound.files.spreadsheet.reader import in_file, without_cycle_collection
from leakbound.files.spreadsheet.rows import NO_VALUE, select_rows
from leakbound.files.spreadsheet.selection import Selection
from leakbound.files.spreadsheet.source import Source
from leakbound.files.spreadsheet.table import Table
from leakbound.files.spreadsheet.text import split_records
from leakbound.files.spreadsheet.workbook import is_workbook
from leakbound.model.priors.observations import Band, is_within
from leakbound.model.priors.words import Vocabulary

_SEPARATORS = ("\t", ";", ",", "|")
_NO_SEPARATOR = "\x1f"
_ROW = re.compile(r"\brows? (\d+)", re.IGNORECASE)
_PLAIN_ROWS = "Keep one table in the file, with a row for each member and no totals."


class InputRows(NamedTuple):
    """The values in each column, and the number that a spreadsheet shows for each row."""

    columns: list[list[Exact | str]]
    numbers: list[int]


@without_cycle_collection()
def read_fields(path: PathLike, fields: Mapping[str, Scalar], count: int) -> InputRows:
    """So many rows of the columns with these headings. Other columns are ignored."""
    source, folder = _opened(path)
    with in_file(source):
        return _read(*_headed_table(source, folder, fields), list(fields.values()), source, count)


@without_cycle_collection()
def read_plain(path: PathLike, name: str, scalar: Scalar, width: int, count: int) -> InputRows:
    """So many rows of `width` values alike, which need no heading.

    Among other columns, a single one is found by the heading `name`.
    """
    source, folder = _opened(path)
    with in_file(source):
        headed = None
        if width == 1 and name not in scalar.words:
            with suppress(InputError):
                headed = _headed_table(source, folder, {name: scalar})
        table, places = headed or _plain_table(source, folder, name, scalar, width, count)
        return _read(table, places, [scalar] * width, source, count)


def _opened(path: PathLike) -> tuple[Source, DataFolder]:
    # Among inputs, 1, 2 and 3 are no subtotal. A real one shows in the number of rows.
    source, folder = Source(str(path), totals="keep"), DataFolder(Path())
    folder.content(source)
    return source, folder


@contextmanager
def _without_cells(problem: str, remedy: str) -> Iterator[None]:
    """Replace any error by this one, whose `problem` follows the row, if the error names one."""
    try:
        yield
    except LimitError:
        raise
    except InputError as error:
        row = _ROW.match(error.problem)
        raise InputError(f"{f'row {row[1]}' if row else 'a row'} {problem}.", remedy) from None


def _headed_table(
    source: Source, folder: DataFolder, fields: Mapping[str, Scalar]
) -> tuple[Table, list[int]]:
    numeric = [heading for heading, scalar in fields.items() if not scalar.words]
    words = [word for scalar in fields.values() for word in scalar.words]
    try:
        table = folder.table(source, [*numeric[:1], *fields, *numeric], words)
        return table, [table.place(heading, "column") for heading in fields]
    except InputError as error:
        if not error.problem.startswith("no column"):
            raise
        # The usual remedy lists what stands in the first rows.
        raise InputError(error.problem, f"Head the columns {', '.join(fields)}.") from None


def _plain_table(
    source: Source, folder: DataFolder, name: str, scalar: Scalar, width: int, count: int
) -> tuple[Table, list[int]]:
    """A table of nothing but the values. A first row in which there is none is its heading."""
    content = folder.content(source)
    separator = None
    rows: Sequence[Row]
    if is_parquet(content):
        rows = parquet_table(content, None).rows
    elif is_workbook(content):
        rows = _only_sheet(folder, content)
    else:
        rows, separator = _split(decoded(content, None, scalar.words), width, count)
    used = [index for index, row in enumerate(rows) if filled(row)]
    if len(used) == 1 and width == 1 and len(filled(rows[used[0]])) == count:
        rows, used = [[cell] for cell in filled(rows[used[0]])], list(range(count))
    places = sorted({at for row in rows for at, cell in enumerate(row) if filled([cell])})
    if used and len(places) != width:
        remedy = f"Head the one to read '{name}'." if width == 1 else "Keep only the values."
        raise InputError(f"there are {counted(len(places), 'column')}, not {width:,}.", remedy)
    has_heading = bool(used) and not any(_is_value(c, scalar) for c in filled(rows[used[0]]))
    start = used[0] + has_heading if used else 0
    end = used[-1] + 1 if used else 0
    body = [[row[at] if at < len(row) else "" for at in places] for row in rows[start:end]]
    heading = [f"column {at + 1}" for at in range(width)]
    return Table(heading, [row if filled(row) else [] for row in body], start, separator), [
        *range(width)
    ]


def _only_sheet(folder: DataFolder, content: bytes) -> Sequence[Row]:
    sheets = [rows for rows, _ in folder.sheets(content).values() if any(map(filled, rows))]
    if len(sheets) > 1:
        raise InputError(f"{len(sheets)} sheets hold something.", "Keep only the inputs.")
    return sheets[0] if sheets else []


def _split(text: str, width: int, count: int) -> tuple[Sequence[Row], str | None]:
    """The rows, and what separates their cells. In a single column, "62,000" is one cell."""
    for separator in _SEPARATORS:
        rows = split_records(text, separator).rows
        used = [filled(row) for row in rows if filled(row)]
        if not used or separator not in text:
            continue
        is_one_line = len(used) == 1 and len(used[0]) == count * width
        # A comma may be part of a number, but only a separator splits the heading as well.
        has_columns = len(used[0]) > 1 and (separator != "," or not is_figure(used[0][0]))
        has_columns &= all(len(row) > 1 for row in used)
        if is_one_line or has_columns or width > 1 or all(len(row) == 1 for row in used):
            return rows, separator if len(used[0]) > 1 else None
    return split_records(text, " " if width > 1 else _NO_SEPARATOR).rows, None


def _is_value(cell: Cell, scalar: Scalar) -> bool:
    if scalar.words:
        return Vocabulary(scalar.words).find(word_in(cell)) is not None
    return is_figure(cell)


def _read(
    table: Table, places: Sequence[int], scalars: Sequence[Scalar], source: Source, count: int
) -> InputRows:
    by_place = dict(zip(places, scalars, strict=True))
    bounds = {place: scalar.bounds for place, scalar in by_place.items() if not scalar.words}
    words = {place: Vocabulary(scalar.words) for place, scalar in by_place.items() if scalar.words}
    with _without_cells("does not fit the table", f"Check its cells and quotes. {_PLAIN_ROWS}"):
        selection = select_rows(table, source, list(bounds), words, is_histogram=False)
    for index in sorted(selection.left_out.get(NO_VALUE, ())):
        if not table.is_blank(index):
            raise InputError(
                f"row {table.number(index)} lacks a value.", f"Fill it in. {_PLAIN_ROWS}"
            )
    if len(selection.indices) != count:
        raise InputError(
            f"there {'is' if len(selection.indices) == 1 else 'are'} "
            f"{counted(len(selection.indices), 'row')} of inputs, but the scenario has {count:,}.",
            f"{_PLAIN_ROWS} If the number has changed, change it in the scenario of every party.",
        )
    figures = _figures(selection, bounds)
    numbers = list(map(table.number, selection.indices))
    columns = []
    for place in places:
        meanings: dict[Cell, Exact | str] = {}
        for cell in selection.distinct(place):
            if place in words:
                meanings[cell] = words[place].find(word_in(cell)) or word_in(cell)
            elif isinstance(figure := figures[cell], Band):
                row = table.number(selection.holding(place, {cell})[0])
                raise InputError(f"row {row} holds a band.", "Give one number.")
            else:
                meanings[cell] = figure
        columns.append([meanings[cell] for cell in selection.column(place)])
    return InputRows(columns, numbers)


def _figures(selection: Selection, bounds: Mapping[int, Bounds]) -> Mapping[Cell, Exact | Band]:
    """An input must lie in its domain, which settles a decimal mark that the file leaves open."""
    with _without_cells(
        "holds no number, or one whose decimal mark or unit is in doubt",
        "Write plain numbers, such as 62000 or 0.25.",
    ):
        try:
            return read_figures(selection, bounds, None).values
        except InputError:
            fitting = [each for mark in ".," if (each := _if_all_within(selection, bounds, mark))]
            if len(fitting) != 1:
                raise
            return fitting[0]


def _if_all_within(
    selection: Selection, bounds: Mapping[int, Bounds], mark: str
) -> Mapping[Cell, Exact | Band] | None:
    try:
        values = read_figures(selection, bounds, mark).values
    except InputError:
        return None
    cells = ((cell, bounds[place]) for place in bounds for cell in selection.distinct(place))
    return values if all(is_within(values[cell], within) for cell, within in cells) else None
