"""A table from a file that holds nothing but values of one kind, and so needs no heading."""

import re
from collections.abc import Sequence

import numpy as np

from leakbound.errors import InputError, counted
from leakbound.exact import without_grouping
from leakbound.expr.shapes import Scalar
from leakbound.files.spreadsheet.cell_array import spans
from leakbound.files.spreadsheet.cells import Row, filled, word_in
from leakbound.files.spreadsheet.code_page import decoded
from leakbound.files.spreadsheet.figure import is_figure
from leakbound.files.spreadsheet.formats import DataFolder
from leakbound.files.spreadsheet.parquet import is_parquet, parquet_table
from leakbound.files.spreadsheet.row_array import RowArray
from leakbound.files.spreadsheet.source import Source
from leakbound.files.spreadsheet.splitting import split_records
from leakbound.files.spreadsheet.table import DataTable
from leakbound.files.spreadsheet.workbook import is_workbook
from leakbound.model.priors.words import Vocabulary

_SEPARATORS = ("\t", ";", ",", "|")
_NO_SEPARATOR = "\x1f"
_GROUP_OF_DIGITS = re.compile(r"0\d\d")


class ColumnCountError(InputError):
    """The file has more or fewer columns than are wanted."""


def plain_table(
    source: Source, folder: DataFolder, scalar: Scalar, width: int, count: int
) -> DataTable:
    """A table of `width` columns. Rows above the first value are taken for its title and heading.

    If `count` rows of one value are wanted, they may also stand in a single row.
    """
    content = folder.content(source)
    separator = None
    if is_parquet(content):
        rows = parquet_table(content, None).rows
    elif is_workbook(content):
        rows = RowArray.of(_only_sheet(folder, content))
    else:
        rows, separator = _split(decoded(content, None, scalar.words), scalar, width, count)
    start = next((at for at, row in enumerate(rows) if _has_value(row, scalar)), len(rows))
    rows = rows.below(start - 1)
    counts = rows.count_filled(np.arange(len(rows)))
    if width == 1 and counts[counts > 0].tolist() == [count]:
        rows = RowArray.of([[cell] for cell in filled(rows[int(counts.argmax())])])
        counts = np.ones(count, np.intp)
    places = rows.filled_places()
    if counts.any() and len(places) != width:
        problem = f"the values stand in {counted(len(places), 'column')}, not in {width:,}."
        raise ColumnCountError(problem, "Keep only the inputs in the file.")
    widths = np.searchsorted(places, rows.widths) * (counts > 0)
    cells = rows.cells.take(rows.firsts.repeat(widths) + places[spans(0 * widths, widths)])
    body = RowArray(cells, np.cumsum(widths) - widths, widths)
    return DataTable([f"column {at + 1}" for at in range(width)], body, start, separator)


def _only_sheet(folder: DataFolder, content: bytes) -> Sequence[Row]:
    sheets = [rows for rows, _ in folder.sheets(content).values() if any(map(filled, rows))]
    if len(sheets) > 1:
        raise InputError(f"{len(sheets)} sheets hold something.", "Keep only that of the inputs.")
    return sheets[0] if sheets else []


def _has_value(row: Row, scalar: Scalar) -> bool:
    if not scalar.words:
        return any(map(is_figure, filled(row)))
    words = Vocabulary(scalar.words)
    return any(words.find(word_in(cell)) is not None for cell in row)


def _split(text: str, scalar: Scalar, width: int, count: int) -> tuple[RowArray, str | None]:
    """The rows, and what separates their cells or is the reason that they are quoted."""
    for separator in _SEPARATORS:
        if separator in text:
            rows = split_records(text, separator).rows
            if separator != "," or width > 1 or _commas_separate(rows, scalar, count):
                return rows, separator
    return split_records(text, " " if width > 1 else _NO_SEPARATOR).rows, None


def _commas_separate(table: RowArray, scalar: Scalar, count: int) -> bool:
    """Whether the commas are no part of the values, as they are in "62,000" and "0,5"."""
    lengths = set(table.count_filled(np.arange(len(table))).tolist()) - {0}
    if lengths <= {1}:
        return True
    rows = [filled(row) for row in table if filled(row)]
    if len(rows) == 1 and lengths == {count}:
        return not any(_GROUP_OF_DIGITS.fullmatch(str(cell)) for cell in rows[0][1:])
    if 1 in lengths:
        return False
    lines = [",".join(map(str, row)) for row in rows]
    if scalar.words:
        return not _has_value(lines, scalar)
    if not all(map(is_figure, lines)):
        return True
    # Where whole numbers are wanted, "1,62000" is more likely two columns than a decimal.
    return scalar.is_whole and any(re.fullmatch(r"\d+,\d+", without_grouping(x)) for x in lines)
