"""Rows of cells from text files and workbooks, and the heading row among them."""

import csv
import io
import re
import unicodedata
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from leakbound.errors import InputError, LimitError, brief, did_you_mean

Row = Sequence[object]

_SEPARATORS = ("\t", ";", ",", "|")
_NO_SEPARATOR = "\x1f"
_ROWS_ABOVE_HEADING = 200
_LARGEST_UNPACKED = 500_000_000
_MOST_CELLS = 20_000_000


@dataclass(frozen=True)
class Sheet:
    """The rows from the heading on, and the number that a spreadsheet program gives the heading."""

    rows: list[Row]
    first_number: int

    def column(self, name: str) -> int:
        heading = self.rows[0]
        matches = [i for i, cell in enumerate(heading) if folded(cell) == folded(name)]
        if not matches:
            raise _no_column(name, [heading])
        exact = [i for i in matches if heading[i] == name]
        if len(matches) > 1 and len(exact) != 1:
            raise InputError(
                f"row {self.first_number} has {len(matches)} columns headed '{name}'.",
                "Rename all but one.",
            )
        return (exact or matches)[0]


def folded(cell: object) -> str:
    """A heading without regard to case, spacing or how its accents are composed."""
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    return re.sub(r"[\s_\u200b\"']+", "", unicodedata.normalize("NFKC", str(cell)).casefold())


def is_blank(cell: object) -> bool:
    return isinstance(cell, str) and not cell.strip(" \t\n\xa0\u200b\u3000")


def is_workbook(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def _heading_row(rows: Sequence[Row], column: str) -> int | None:
    """The row with this heading. A title that says the same word comes before it."""
    found = None
    for index, row in enumerate(rows[:_ROWS_ABOVE_HEADING]):
        if folded(column) in map(folded, row):
            if found is not None and _width(row) <= _width(rows[found]):
                break
            found = index
    return found


def _width(row: Row) -> int:
    return sum(not is_blank(cell) for cell in row)


def _no_column(name: str, rows: Iterable[Row]) -> InputError:
    cells = (str(cell).strip() for row in rows for cell in row)
    words = dict.fromkeys(cell for cell in cells if any(map(str.isalpha, cell)) and len(cell) < 60)
    remedy = did_you_mean(name, words) if words else "Add a heading row."
    return InputError(f"no column is headed '{name}'.", f"{remedy} The key is 'column'.")


def _split(text: str, separator: str) -> Iterator[list[str]]:
    # Spaces between a closing quote and the separator are harmless; an open quote is not.
    text = re.sub(f'" +(?={re.escape(separator)}|\n|$)', '"', text)
    return csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)


def _top(text: str, separator: str) -> list[Row]:
    top = io.StringIO(text[:100_000])
    reader = csv.reader(top, delimiter=separator, skipinitialspace=True)
    return list(islice(reader, _ROWS_ABOVE_HEADING))


def text_sheet(text: str, column: str, separator: str | None) -> Sheet:
    if separator is not None and (len(separator) != 1 or separator in '"\n\r'):
        raise InputError(f"{brief(separator)} cannot separate cells.", 'Try separator = ";".')
    separator = separator or _detected_separator(text, column)
    rows: list[Row] = []
    try:
        for row in _split(text, separator):
            rows.append(row)
    except csv.Error as error:
        raise InputError(
            f"row {len(rows) + 1} cannot be read: {error}.", "Check its quotation marks."
        ) from None
    start = _heading_row(rows, column)
    if start is None:
        raise _no_column(column, rows[:10])
    sheet = Sheet(rows[start:], start + 1)
    headed = max(index for index, cell in enumerate(rows[start]) if not is_blank(cell)) + 1
    for number, cells in enumerate(sheet.rows, sheet.first_number):
        if _width(cells[headed:]):
            raise InputError(
                f"row {number}, {brief(separator.join(map(str, cells)))}, "
                "has more cells than there are headings.",
                f"Quote cells that hold {separator!r}, head every column, or set 'separator'.",
            )
    return sheet


def _detected_separator(text: str, column: str) -> str:
    tops = {separator: _top(text, separator) for separator in (_NO_SEPARATOR, *_SEPARATORS)}
    widths = {
        separator: len(rows[start])
        for separator, rows in tops.items()
        if (start := _heading_row(rows, column)) is not None
    }
    if not widths:
        rows = max(tops.values(), key=lambda rows: sum(map(len, rows[:10])))
        raise _no_column(column, rows[:10])
    return max(widths, key=lambda separator: widths[separator])


def _check_size(archive: zipfile.ZipFile) -> None:
    """A sheet is read as a full rectangle, so one stray cell far away can fill the memory."""
    remedy = "Delete stray cells, or save the one column as CSV."
    if sum(part.file_size for part in archive.infolist()) > _LARGEST_UNPACKED:
        raise LimitError(f"it unpacks past the limit of {_LARGEST_UNPACKED // 10**6} MB.", remedy)
    for name in (name for name in archive.namelist() if name.startswith("xl/worksheets/sheet")):
        with archive.open(name) as sheet:
            corner = re.search(rb'<dimension ref="\w+:([A-Z]{1,3})(\d{1,8})"', sheet.read(4000))
        if corner:
            columns = sum((letter - 64) * 26**at for at, letter in enumerate(corner[1][::-1]))
            if columns * int(corner[2]) > _MOST_CELLS:
                last = (corner[1] + corner[2]).decode()
                raise LimitError(
                    f"a sheet reaches {last}, past the limit of {_MOST_CELLS:,} cells.", remedy
                )


def workbook_sheet(content: bytes, column: str, name: str | None) -> Sheet:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if content.startswith(b"PK"):
            _check_size(zipfile.ZipFile(io.BytesIO(content)))
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        titles = [t for t in book.sheet_names if name is None or folded(t) == folded(name)]
        if not titles:
            raise InputError(f"there is no sheet '{name}'.", did_you_mean(name, book.sheet_names))
        pages = {t: book.get_sheet_by_name(t).to_python(skip_empty_area=False) for t in titles}
    except (CalamineError, zipfile.BadZipFile, zlib.error, RuntimeError) as error:
        raise InputError(
            f"this workbook cannot be read: {error}.", "Save it again, without a password."
        ) from None
    sheets = {
        title: Sheet(list(rows[start:]), start + 1)
        for title, rows in pages.items()
        if (start := _heading_row(rows, column)) is not None
    }
    if not sheets:
        raise _no_column(column, (row for rows in pages.values() for row in rows[:10]))
    if len(sheets) > 1:
        raise InputError(
            f"the sheets {', '.join(map(repr, sheets))} each have a column '{column}'.",
            f'Choose one with sheet = "{next(iter(sheets))}".',
        )
    return next(iter(sheets.values()))
