"""Find the table in a file of which no heading is known."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from leakbound.errors import InputError
from leakbound.files.decoding import decode
from leakbound.files.spreadsheet.cells import Row, filled, is_prose, word_in
from leakbound.files.spreadsheet.figure import are_years, is_figure, is_word, year_in
from leakbound.files.spreadsheet.formats import DataFolder
from leakbound.files.spreadsheet.heading import ROWS_SEARCHED, is_title_line
from leakbound.files.spreadsheet.parquet import is_parquet, parquet_table
from leakbound.files.spreadsheet.source import Source
from leakbound.files.spreadsheet.table import DataTable
from leakbound.files.spreadsheet.text import top_rows_by_separator
from leakbound.files.spreadsheet.workbook import is_workbook


def find_table(file: str, folder: DataFolder) -> tuple[Source, DataTable]:
    """The largest table in the file, and the keys with which a scenario finds it again."""
    source = Source(file)
    content = folder.content(source)
    if is_parquet(content):
        return source, parquet_table(content, None)
    if is_workbook(content):
        pages = {title: rows for title, (rows, _) in folder.sheets(content).items()}
        used = [title for title, rows in pages.items() if any(map(filled, rows))]
        title = max(used, key=lambda title: sum(map(len, pages[title])), default=None)
        rows: Sequence[Row] = [] if title is None else pages[title][:ROWS_SEARCHED]
        source = replace(source, sheet=title if len(used) > 1 else None)
    else:
        rows = max(top_rows_by_separator(decode(content)), key=_regularity)
    start = _heading_index(rows)
    source = replace(source, heading_row=start + 1 if start else None)
    name = max(filled(rows[start]), key=is_word)
    return source, folder.table(source, [word_in(name)])


def _usual_width(rows: Sequence[Row]) -> int:
    """The commonest number of cells in a row that is not empty; the greater if two tie."""
    widths = Counter(len(row) for row in rows if filled(row))
    return max(widths, key=lambda width: (widths[width], width), default=0)


def _regularity(rows: Sequence[Row]) -> tuple[bool, int]:
    """A separator is right if it splits a heading or all rows alike, and into many cells.

    That rules out the comma in a single column of decimal commas, which leaves the heading whole.
    """
    width = _usual_width(rows)
    used = [row for row in rows if filled(row)]
    has_heading = any(len(row) >= width and _may_be_heading(row) for row in used)
    return has_heading or all(len(row) >= width for row in used), width


def _may_be_heading(row: Row) -> bool:
    cells = filled(row)
    names = [cell for cell in cells if is_word(cell) or year_in(cell)]
    return are_years(cells) or (any(map(is_word, cells)) and 2 * len(names) > len(cells))


def _heading_index(rows: Sequence[Row]) -> int:
    """The first row of names that is about as wide as the rows of the table."""
    width = _usual_width([filled(row) for row in rows])
    if not width:
        raise InputError("there is no cell.", "Give a table with a heading row.")
    for index, row in enumerate(rows):
        cells = filled(row)
        # An index column needs no heading.
        if len(cells) < max(width - 1, min(width, 2)) or _is_above_heading(rows, index, width):
            continue
        if _may_be_heading(row) and not _is_like_next(row, rows[index + 1 :]):
            return index
        if any(map(is_figure, cells)):
            break
    raise InputError("no row looks like a heading.", "Add a first row that names the columns.")


def _is_above_heading(rows: Sequence[Row], index: int, width: int) -> bool:
    """Whether the row is a title, in a table so narrow that its width does not give it away."""
    below = [row for row in rows[index + 1 :] if filled(row)]
    if not below or not _may_be_heading(below[0]) or any(map(is_figure, below[0])):
        return False
    cells = filled(rows[index])
    has_figures = any(is_figure(cell) for row in below[1:4] for cell in row)
    # In a file with an empty row after each one, the first empty row says nothing.
    is_set_off = not filled(rows[index + 1]) and any(map(filled, rows[index + 3 : index + 4]))
    if width == 1:
        return has_figures or is_set_off or is_prose(cells[0]) or is_title_line(rows[index])
    return has_figures and (is_title_line(rows[index]) or len(cells) < len(filled(below[0])))


def _is_like_next(row: Row, below: Sequence[Row]) -> bool:
    """Whether the row has a measurement where the next has one, as a row of data does."""
    following = next((other for other in below if filled(other)), ())
    return any(
        is_figure(cell) and not year_in(cell) and is_figure(other)
        for cell, other in zip(row, following, strict=False)
    )
