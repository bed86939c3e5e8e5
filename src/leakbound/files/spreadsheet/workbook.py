"""A table from a sheet of a workbook."""

import io
import os
import pickle
import re
import subprocess
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from xml.etree.ElementTree import ParseError

from leakbound.errors import InputError, LimitError, did_you_mean
from leakbound.files.spreadsheet.cells import Cell, filled, folded
from leakbound.files.spreadsheet.formulas import Formulas, Position, sheet_formulas
from leakbound.files.spreadsheet.heading import find_heading, no_heading, places_named
from leakbound.files.spreadsheet.row_array import RowArray
from leakbound.files.spreadsheet.source import Source
from leakbound.files.spreadsheet.table import DataTable

MOST_CELLS = 20_000_000
LARGEST_UNPACKED = 500_000_000
_MOST_SECONDS = 300
_ZIP = b"PK\x03\x04"
_OLE = b"\xd0\xcf\x11\xe0"
_SIZE_REMEDY = "Delete stray cells, or save the one column as CSV."

Pages = dict[str, list[list[Cell]]]
"""The rows of each sheet, by its title."""

Merge = tuple[Position, Position]
"""The first and the last cell of a merged range."""

Sheets = dict[str, tuple[list[list[Cell]], list[Merge]]]
"""The rows and the merged ranges of each sheet, by its title."""


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _OLE))


def workbook_table(
    content: bytes, names: Sequence[str], source: Source, read: Callable[[bytes], Sheets]
) -> DataTable:
    """The table with these columns, on the one sheet that has the first of them.

    `read` is `read_sheets`, perhaps with a memory, so its rows are copied before they are changed.
    """
    sheets = {
        title: (list(map(list, rows)), merges) for title, (rows, merges) in read(content).items()
    }
    if source.heading_row is not None:
        for rows, merges in sheets.values():
            # A heading that is merged over two rows belongs to the lower one too.
            _fill_down(rows, [merge for merge in merges if merge[1][0] + 1 == source.heading_row])
    pages = {title: rows for title, (rows, _) in sheets.items()}
    title, start = _chosen_sheet(pages, names[0], source)
    rows, merges = sheets[title]
    formulas = None
    if content.startswith(_ZIP):
        with _opened(content) as archive:
            formulas = sheet_formulas(archive, title)
    if formulas is not None:
        _restore(rows, formulas)
    # A merged label holds for each of its rows, but a merged observation or weight counts once.
    counted = places_named(names[-1], rows[start])
    _fill_down(rows, [(at, end) for at, end in merges if at[0] > start and at[1] not in counted])
    return DataTable(
        rows[start],
        RowArray.of(rows[start + 1 :]),
        start + 1,
        summary_cells={
            (row - start - 1, place) for row, place in (formulas.summaries if formulas else ())
        },
        # Only xlsx tells its error cells from empty ones.
        blank_rows_count=formulas is None or len(filled(rows[start])) == 1,
        heading_ends={at[1]: end[1] + 1 for at, end in merges if at[0] == start},
        hides_raised_text=formulas is None,
    )


def _fill_down(rows: list[list[Cell]], merges: Sequence[Merge]) -> None:
    for (top, place), (bottom, _) in merges:
        for row in rows[top + 1 : bottom + 1]:
            if place < min(len(row), len(rows[top])):
                row[place] = rows[top][place]


def _unreadable(reason: object) -> InputError:
    return InputError(
        f"this workbook cannot be read: {reason}.",
        "Fetch it again, or open it and save it as xlsx or CSV, without a password.",
    )


@contextmanager
def _opened(content: bytes) -> Iterator[zipfile.ZipFile]:
    """The parts of an xlsx file. Damage can show as any of many errors, at any read."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            yield archive
    except InputError:
        raise
    except (
        *(zipfile.BadZipFile, zlib.error, ParseError),
        *(EOFError, LookupError, OSError, RuntimeError, ValueError),
    ) as error:
        raise _unreadable(f"it is damaged or cut off ({error})") from None


def _check_size(archive: zipfile.ZipFile) -> None:
    """A sheet is read as a full rectangle, so one stray cell far away can fill the memory."""
    if sum(part.file_size for part in archive.infolist()) > LARGEST_UNPACKED:
        raise LimitError(
            f"it unpacks past the limit of {LARGEST_UNPACKED // 10**6} MB.", _SIZE_REMEDY
        )
    # The library stops reading at the end of the cells, before a checksum could fail.
    if damaged := archive.testzip():
        raise _unreadable(f"its part {damaged} is damaged")
    for name in (name for name in archive.namelist() if name.startswith("xl/worksheets/sheet")):
        with archive.open(name) as sheet:
            corner = re.search(rb'<dimension ref="\w+:([A-Z]{1,3})(\d{1,8})"', sheet.read(4000))
        if corner:
            columns = sum((letter - 64) * 26**at for at, letter in enumerate(corner[1][::-1]))
            if columns * int(corner[2]) > MOST_CELLS:
                last = (corner[1] + corner[2]).decode()
                raise LimitError(
                    f"a sheet reaches {last}, past the limit of {MOST_CELLS:,} cells.", _SIZE_REMEDY
                )


def read_sheets(content: bytes) -> Sheets:
    if content.startswith(_ZIP):
        with _opened(content) as archive:
            _check_size(archive)
    try:
        done = subprocess.run(
            # -P keeps this folder's modules from hiding the standard library's.
            [sys.executable, "-P", Path(__file__).with_name("workbook_process.py")],
            input=content,
            capture_output=True,
            timeout=_MOST_SECONDS,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
        )
    except subprocess.TimeoutExpired:
        raise _unreadable(f"it takes longer than the limit of {_MOST_SECONDS} s") from None
    except OSError as error:
        raise _unreadable(f"no process can be started for it ({error})") from None
    if done.returncode:
        raise _unreadable("it is damaged, cut off or too large")
    sheets: Sheets | str = pickle.loads(done.stdout)
    if isinstance(sheets, str):
        raise _unreadable(sheets)
    return sheets


def _chosen_sheet(pages: Pages, name: str, source: Source) -> tuple[str, int]:
    """The title of the sheet, and the index of its heading row."""
    titles = [t for t in pages if source.sheet is None or folded(t) == folded(source.sheet)]
    if not titles:
        raise InputError(f"there is no sheet '{source.sheet}'.", did_you_mean(source.sheet, pages))
    starts = {
        title: start
        for title in titles
        if (start := find_heading(pages[title], name, source.heading_row)) is not None
    }
    if not starts:
        raise no_heading(name, (pages[title] for title in titles), source.heading_row)
    if len(starts) > 1:
        raise InputError(
            f"the sheets {', '.join(map(repr, starts))} each have a column '{name}'.",
            f'Choose one with sheet = "{next(iter(starts))}".',
        )
    return next(iter(starts.items()))


def _restore(rows: list[list[Cell]], formulas: Formulas) -> None:
    """Put back the cells that the library hands out as empty, garbled, or not at all."""
    for (row, place), text in (formulas.failures | formulas.shifted).items():
        if (row + 1) * (place + 1) > MOST_CELLS:
            raise LimitError(
                f"a formula in row {row + 1} lies past the limit of {MOST_CELLS:,} cells.",
                _SIZE_REMEDY,
            )
        rows.extend([] for _ in range(row + 1 - len(rows)))
        rows[row].extend([""] * (place + 1 - len(rows[row])))
        rows[row][place] = text
