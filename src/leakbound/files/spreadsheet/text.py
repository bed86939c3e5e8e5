"""A table from CSV, TSV or other separated text."""

import io
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from itertools import islice

import numpy as np

from leakbound.errors import InputError, brief
from leakbound.files.spreadsheet.cells import Row, filled, folded, is_blank, is_withheld
from leakbound.files.spreadsheet.figure import is_figure
from leakbound.files.spreadsheet.heading import (
    ROWS_SEARCHED,
    find_heading,
    no_heading,
    places_named,
)
from leakbound.files.spreadsheet.row_array import RowArray
from leakbound.files.spreadsheet.source import Source
from leakbound.files.spreadsheet.splitting import Records, split_loosely, split_records
from leakbound.files.spreadsheet.table import DataTable

_NO_SEPARATOR = "\x1f"
_SEPARATORS = (_NO_SEPARATOR, "\t", ";", ",", "|")
_CHARACTERS_SEARCHED = 200_000
_COMMA_IN_NUMBER = re.compile(r"\d,\d")
_SPLIT_NUMBER = re.compile(r"\D?\d{1,3},\d{3}(\.\d+)?")
_QUOTES_REMEDY = "Check its quotation marks."


def text_table(
    text: str,
    names: Sequence[str],
    source: Source,
    words: Sequence[str],
    split: Callable[[str, str], Records],
) -> DataTable:
    """The table with these columns. `split` is `split_records`, perhaps with a memory."""
    name = names[0]
    separator = source.separator
    if separator is not None and (len(separator) != 1 or separator in '"\n\r'):
        raise InputError(f"{brief(separator)} cannot separate cells.", 'Try separator = ";".')
    separator = separator or _detected_separator(text, name, source.heading_row)
    records = split(text, separator)
    start = find_heading(records.rows, name, source.heading_row)
    if start is None:
        raise no_heading(name, [records.rows], source.heading_row)
    if start in records.malformed:
        raise _unreadable(start, records.malformed[start])

    heading = records.rows[start]
    place = places_named(name, heading)[0]
    places = {at for other in names for at in places_named(other, heading)[:1]}
    damaged = {
        **_overfull_rows(records.rows, start, places, separator),
        **{at: _unreadable(at, reason) for at, reason in records.malformed.items() if at > start},
    }
    # No filter can vouch for swallowed rows, so these are refused at once.
    known = set(map(folded, words))
    width = max(len(filled(heading)), place + 1)
    for index, joined in records.multiline.items():
        lines = joined.split("\n")[:-1]
        full = [line for line in lines if line.count(separator) + 1 >= width]
        if index < start or len(full) < 2:
            continue
        if _count_data_lines(full, separator, heading, place, known) > 1:
            raise _unreadable(index, f"a quote in it swallows the next {len(lines) - 1:,} line(s)")
    return DataTable(
        heading,
        records.rows.below(start),
        start + 1,
        _evident_separator(text, separator),
        {index - start - 1: error for index, error in damaged.items()},
    )


def _unreadable(index: int, reason: str) -> InputError:
    return InputError(f"row {index + 1} cannot be read: {reason}.", _QUOTES_REMEDY)


def top_rows_by_separator(text: str) -> list[Sequence[Row]]:
    """The first rows of the text, as each separator that it may have splits them."""
    return list(_top_splits(text, heading_row=None).values())


def _top_splits(text: str, heading_row: int | None) -> dict[str, Sequence[Row]]:
    top = text[:_CHARACTERS_SEARCHED]
    if heading_row is None:
        top = "".join(islice(io.StringIO(top), 2 * ROWS_SEARCHED))
    declared = re.match(r'"?sep=([^"\n])"?\n', top)
    separators = [declared[1]] if declared else []
    separators += [each for each in _SEPARATORS if each in top or each == _NO_SEPARATOR]
    most_rows = max(heading_row or 0, 2 * ROWS_SEARCHED)
    return {each: split_records(top, each).rows[:most_rows] for each in separators}


def _detected_separator(text: str, name: str, heading_row: int | None) -> str:
    """The separator that splits the heading into the most cells."""
    splits = _top_splits(text, heading_row)
    widths = {
        separator: len(rows[start])
        for separator, rows in splits.items()
        if (start := find_heading(rows, name, heading_row)) is not None
    }
    if not widths:
        rows = max(splits.values(), key=lambda rows: sum(map(len, rows[:10])))
        raise no_heading(name, [rows], heading_row)
    return max(widths, key=lambda separator: widths[separator])


def _evident_separator(text: str, separator: str) -> str | None:
    """A file of one column shows its separator by quoting just the cells that hold a comma."""
    if separator != _NO_SEPARATOR:
        return separator
    if '"' not in text:
        return None
    lines = [line.strip() for line in text[:_CHARACTERS_SEARCHED].split("\n")[:-1] or [text]]
    quoted = [line.startswith('"') for line in lines if _COMMA_IN_NUMBER.search(line)]
    has_bare_line = any(line and not line.startswith('"') for line in lines)
    return "," if quoted and all(quoted) and has_bare_line else None


def _count_data_lines(
    lines: Sequence[str], separator: str, heading: Row, place: int, words: Collection[str]
) -> int:
    """How many of these full-width lines would pass for a row of the table. `words` are folded."""
    count = 0
    for line in lines:
        if cell := split_loosely(line, separator)[place]:
            looks_like_row = is_figure(cell) or is_withheld(cell)
            if looks_like_row or cell == heading[place] or folded(cell) in words:
                count += 1
    return count


def _overfull_rows(
    rows: RowArray, start: int, places: Collection[int], separator: str
) -> Mapping[int, InputError]:
    """Rows in which a separator has split a cell, so that the later cells have slipped."""
    heading = rows[start]
    headed = max(at for at, cell in enumerate(heading) if not is_blank(cell)) + 1
    widths = rows.widths[start + 1 :]
    long_rows = np.flatnonzero(widths > headed) + start + 1
    overfull = long_rows[rows.count_filled(long_rows, headed) > 0].tolist()
    # An empty last column hides the extra cell of an unquoted "59,450".
    if separator == "," and (widths == len(heading)).any():
        longer = np.flatnonzero(widths > len(heading)) + start + 1
        for place in places:
            left, right = (rows.cells_in(at, longer).tolist() for at in (place, place + 1))
            overfull += [
                index
                for index, *parts in zip(longer.tolist(), left, right, strict=True)
                if _SPLIT_NUMBER.fullmatch("{},{}".format(*parts))
            ]
    return {
        index: InputError(
            f"row {index + 1}, {brief(separator.join(map(str, rows[index])))}, "
            "has more cells than there are headings.",
            f"Quote cells that hold {separator!r}, head every column, or set 'separator'.",
        )
        for index in overfull
    }
