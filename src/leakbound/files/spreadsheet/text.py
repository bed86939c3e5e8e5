"""A table from CSV, TSV or other separated text."""

import csv
import io
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import TYPE_CHECKING

from leakbound.errors import InputError, brief
from leakbound.files.spreadsheet.cells import Row, filled, folded, is_blank, is_withheld
from leakbound.files.spreadsheet.figure import is_figure
from leakbound.files.spreadsheet.heading import (
    ROWS_SEARCHED,
    find_heading,
    no_heading,
    places_named,
)
from leakbound.files.spreadsheet.source import Source
from leakbound.files.spreadsheet.table import Table

if TYPE_CHECKING:
    from _csv import Reader

_NO_SEPARATOR = "\x1f"
_SEPARATORS = (_NO_SEPARATOR, "\t", ";", ",", "|")
_CHARACTERS_SEARCHED = 200_000
_QUOTES_REMEDY = "Check its quotation marks."


@dataclass
class Records:
    """The rows of a text, and by index those that are malformed or span several lines."""

    rows: list[list[str]] = field(default_factory=list)
    malformed: dict[int, str] = field(default_factory=dict)
    lines: dict[int, list[str]] = field(default_factory=dict)


def text_table(
    text: str,
    names: Sequence[str],
    source: Source,
    words: Sequence[str],
    split: Callable[[str, str], Records],
) -> Table:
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
    for index, lines in records.lines.items():
        if index >= start and _count_data_lines(lines, separator, heading, place, known) > 1:
            raise _unreadable(index, f"a quote in it swallows the next {len(lines) - 1:,} line(s)")
    return Table(
        heading,
        records.rows[start + 1 :],
        start + 1,
        _evident_separator(text, separator),
        {index - start - 1: error for index, error in damaged.items()},
    )


def _unreadable(index: int, reason: str) -> InputError:
    return InputError(f"row {index + 1} cannot be read: {reason}.", _QUOTES_REMEDY)


def top_rows_by_separator(text: str) -> list[list[list[str]]]:
    """The first rows of the text, as each separator that it may have splits them."""
    return list(_top_splits(text, heading_row=None).values())


def _top_splits(text: str, heading_row: int | None) -> dict[str, list[list[str]]]:
    top = text[:_CHARACTERS_SEARCHED]
    if heading_row is None:
        top = "".join(islice(io.StringIO(top), 2 * ROWS_SEARCHED))
    declared = re.match(r'"?sep=([^"\n])"?\n', top)
    separators = [declared[1]] if declared else []
    return {each: split_records(top, each).rows for each in (*separators, *_SEPARATORS)}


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
    lines = [line.strip() for line in text[:_CHARACTERS_SEARCHED].split("\n")[:-1] or [text]]
    quoted = [line.startswith('"') for line in lines if re.search(r"\d,\d", line)]
    has_bare_line = any(line and not line.startswith('"') for line in lines)
    return "," if quoted and all(quoted) and has_bare_line else None


def split_records(text: str, separator: str) -> Records:
    # Spaces between a closing quote and the separator are harmless; an open quote is not.
    text = re.sub(f'" +(?={re.escape(separator)}|\n|$)', '"', text)
    lines = io.StringIO(text).readlines()
    try:
        rows = list(_reader(iter(lines), separator))
    except csv.Error:
        return _records_one_by_one(lines, separator)
    return Records(rows) if len(rows) == len(lines) else _records_one_by_one(lines, separator)


def _records_one_by_one(lines: Sequence[str], separator: str) -> Records:
    """A malformed row takes only its own line, so that a stray quote cannot swallow others."""
    records = Records()
    line = 0
    while line < len(lines):
        first = line
        reader = _reader(map(lines.__getitem__, range(first, len(lines))), separator)
        try:
            for row in reader:
                end = first + reader.line_num
                if end - line > 1:
                    records.lines[len(records.rows)] = list(lines[line:end])
                records.rows.append(row)
                line = end
        except csv.Error as error:
            records.malformed[len(records.rows)] = str(error)
            records.rows.append(_split_loosely(lines[line], separator))
            line += 1
    return records


def _reader(lines: Iterator[str], separator: str) -> "Reader":
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)


def _split_loosely(line: str, separator: str) -> list[str]:
    return [cell.strip().strip('"') for cell in line.split(separator)]


def _count_data_lines(
    lines: Sequence[str], separator: str, heading: Row, place: int, words: Collection[str]
) -> int:
    """How many lines of one row would each pass for a row of the table. `words` are folded."""
    count = 0
    for line in lines:
        cells = _split_loosely(line, separator)
        if len(cells) >= max(len(filled(heading)), place + 1) and cells[place]:
            looks_like_row = is_figure(cells[place]) or is_withheld(cells[place])
            if looks_like_row or cells[place] == heading[place] or folded(cells[place]) in words:
                count += 1
    return count


def _overfull_rows(
    rows: Sequence[Sequence[str]], start: int, places: Collection[int], separator: str
) -> Mapping[int, InputError]:
    """Rows in which a separator has split a cell, so that the later cells have slipped."""
    heading = rows[start]
    headed = max(at for at, cell in enumerate(heading) if not is_blank(cell)) + 1
    below = range(start + 1, len(rows))
    long_rows = [index for index in below if len(rows[index]) > headed]
    overfull = [index for index in long_rows if filled(rows[index][headed:])]
    # An empty last column hides the extra cell of an unquoted "59,450".
    if separator == "," and long_rows and any(len(rows[i]) == len(heading) for i in below):
        overfull += [
            index
            for index in long_rows
            for place in places
            if len(rows[index]) > len(heading)
            and re.fullmatch(r"\D?\d{1,3},\d{3}(\.\d+)?", ",".join(rows[index][place : place + 2]))
        ]
    return {
        index: InputError(
            f"row {index + 1}, {brief(separator.join(rows[index]))}, "
            "has more cells than there are headings.",
            f"Quote cells that hold {separator!r}, head every column, or set 'separator'.",
        )
        for index in overfull
    }
