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

from leakbound.arrays import Indices, Mask
from leakbound.errors import InputError, LimitError, counted
from leakbound.expr.shapes import Scalar
from leakbound.files.disk import PathLike
from leakbound.files.spreadsheet.cells import word_in
from leakbound.files.spreadsheet.figures import Figures, read_figures
from leakbound.files.spreadsheet.formats import DataFolder
from leakbound.files.spreadsheet.plain_values import ColumnCountError, plain_table
from leakbound.files.spreadsheet.reader import in_file
from leakbound.files.spreadsheet.rows import NO_VALUE, select_rows
from leakbound.files.spreadsheet.selection import Selection
from leakbound.files.spreadsheet.source import Source
from leakbound.files.spreadsheet.table import DataTable
from leakbound.files.spreadsheet.totals import labelled_totals
from leakbound.model.priors.values import ObservedValues
from leakbound.model.priors.words import Vocabulary

_ROW = re.compile(r"\brows? (\d+)", re.IGNORECASE)
_PLAIN_ROWS = "Keep one table in the file, with a row for each member and no totals."

_FAR_BEYOND = 10
"""A number that is so many times the end of its domain is not taken for a stray input."""


class ColumnOfInputs(NamedTuple):
    """The values of the different cells of a column, and the place among them of each row's."""

    values: ObservedValues
    of_row: Indices


class InputRows(NamedTuple):
    """Some columns, and the number that a spreadsheet shows for each row."""

    columns: list[ColumnOfInputs]
    numbers: Indices


def read_fields(
    path: PathLike, headings: Sequence[Sequence[str]], scalars: Sequence[Scalar], count: int
) -> InputRows:
    """So many rows of some columns. The first list of `headings` that the file has names them."""
    source, folder = _opened(path)
    with in_file(source):
        for own in headings:
            if found := _headed_table(source, folder, own, scalars):
                return _read(*found, scalars, source, count)
        # The usual message would list what stands in the first rows.
        raise InputError(
            f"no row has the headings {', '.join(headings[0])}.",
            "Head a column with the name of each field.",
        )


def read_plain(
    path: PathLike, headings: Sequence[str], scalar: Scalar, width: int, count: int
) -> InputRows:
    """So many rows of `width` values alike, which need no heading.

    Among other columns, a single one is found by any of these `headings`.
    """
    source, folder = _opened(path)
    with in_file(source):
        for heading in headings if width == 1 else ():
            is_a_value = scalar.words and Vocabulary(scalar.words).find(heading)
            if not is_a_value and (found := _headed_table(source, folder, [heading], [scalar])):
                return _read(*found, [scalar], source, count)
        try:
            table = plain_table(source, folder, scalar, width, count)
        except ColumnCountError as error:
            if width == 1:
                error.remedy = f"Head the one to read '{headings[0]}', or keep only that."
            raise
        return _read(table, range(width), [scalar] * width, source, count)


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
    source: Source, folder: DataFolder, headings: Sequence[str], scalars: Sequence[Scalar]
) -> tuple[DataTable, list[int]] | None:
    """The table and the places of these columns; None if it lacks one."""
    numeric = [name for name, scalar in zip(headings, scalars, strict=True) if not scalar.words]
    words = [word for scalar in scalars for word in scalar.words]
    try:
        table = folder.table(source, [*numeric[:1], *headings, *numeric], words)
        return table, [table.place(heading, "column") for heading in headings]
    except InputError as error:
        if error.problem.startswith("no column"):
            return None
        if "sheet =" in error.remedy:
            error.remedy = "Keep only that of the inputs."
        raise


def _read(
    table: DataTable, places: Sequence[int], scalars: Sequence[Scalar], source: Source, count: int
) -> InputRows:
    by_place = dict(zip(places, scalars, strict=True))
    numeric = {place: scalar for place, scalar in by_place.items() if not scalar.words}
    words = {place: Vocabulary(scalar.words) for place, scalar in by_place.items() if scalar.words}
    with _without_cells("does not fit the table", f"Check its cells and quotes. {_PLAIN_ROWS}"):
        selection = select_rows(table, source, list(numeric), words, is_histogram=False)
    for index in selection.left_out.get(NO_VALUE, ()):
        if not table.is_blank(index):
            raise InputError(
                f"row {table.number(index)} lacks a value.", f"Fill it in. {_PLAIN_ROWS}"
            )
    numbers = selection.indices + table.number(0)
    if len(numbers) != count:
        extent = f" (from row {numbers[0]} to row {numbers[-1]})" if len(numbers) > 1 else ""
        raise InputError(
            f"the inputs fill {counted(len(numbers), 'row')}{extent}, not {count:,}.",
            f"{_PLAIN_ROWS} If the number has changed, change it in the scenario of every party.",
        )
    # A total makes up the number of rows if a member is missing, or if the lines were counted.
    if selection.index(-1) in labelled_totals(selection, [*numeric], source, is_histogram=False):
        raise InputError(
            f"row {numbers[-1]} looks like a total.",
            f"{_PLAIN_ROWS} If it is a member, change its label, or write its formula as a value.",
        )
    figures = _figures(selection, numeric)
    columns = []
    for place in places:
        distinct = selection.distinct(place)
        if place in words:
            texts = map(word_in, distinct.cells.tolist())
            values = ObservedValues.of([words[place].find(text) or text for text in texts])
        else:
            values = figures.values[place]
            for index in distinct.indices[values.are_bands()]:
                raise InputError(f"row {table.number(index)} holds a band.", "Give one number.")
        columns.append(ColumnOfInputs(values, distinct.of_row))
    return InputRows(columns, numbers)


def _figures(selection: Selection, scalars: Mapping[int, Scalar]) -> Figures:
    """The figures in these columns.

    The mark is never chosen for bringing the inputs into their domain. Else one salary of 250,000,
    where 200,000 is the most, would make all salaries a thousand times smaller.
    """
    bounds = {place: scalar.bounds for place, scalar in scalars.items()}
    with _without_cells(
        "holds no number, or one whose decimal mark or unit is in doubt",
        "Write plain numbers, such as 62000 or 0.25.",
    ):
        with suppress(InputError):
            return read_figures(selection, bounds, None)
        with_point = read_figures(selection, bounds, ".")
    for place, scalar in scalars.items():
        for index in selection.distinct(place).indices[_may_be_thousands(selection, place, scalar)]:
            row = selection.table.number(index)
            raise InputError(
                f"row {row} holds a number whose mark may set off thousands or decimals.",
                "Save the file as xlsx, or write thousands without a mark, as in 62000. "
                "To mean three decimals, add a fourth, as in 1.1250.",
            )
    return with_point


def _may_be_thousands(selection: Selection, place: int, scalar: Scalar) -> Mask:
    """Which distinct cells have two readings, and are no plain decimals like 1.125 from 0 to 2."""
    column, groups = selection.table.column(place), selection.distinct(place).groups
    with_point, with_comma = column.figures(groups, "."), column.figures(groups, ",")
    low, high = scalar.bounds
    reach = _FAR_BEYOND * max(-low, high)
    is_plausible = with_comma.values.are_within((-reach, reach)) | scalar.is_whole
    return with_comma.differ_from(with_point) & is_plausible
