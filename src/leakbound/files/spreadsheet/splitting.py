"""Split text into rows of cells, as Python's `csv` module does.

A line is *regular* if each of its cells has no quote, or one at either end and none between. Its
cells are stretches of the text, which NumPy finds for many lines at once. A row that starts on any
other line is left to the `csv` module, and its cells are put behind the text.
"""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from leakbound.arrays import Indices, Mask
from leakbound.files.spreadsheet.cell_array import (
    PADDING,
    Bytes,
    CellArray,
    Offsets,
    encoded,
    text_of,
)
from leakbound.files.spreadsheet.row_array import RowArray

_BYTES_AT_ONCE = 1 << 18
_NEWLINE, _QUOTE, _SPACE = b'\n" '


@dataclass(frozen=True)
class Records:
    """The rows of a text.

    Attributes:
        malformed: By index, what is wrong with a row.
        multiline: By index, the text of each row that spans several lines.
    """

    rows: RowArray
    malformed: dict[int, str]
    multiline: dict[int, str]


class _Lines(NamedTuple):
    """Where each cell starts and ends; and of each line, its end, its width and its regularity."""

    starts: Offsets
    ends: Offsets
    line_ends: Offsets
    widths: Indices
    is_regular: Mask


def split_records(text: str, separator: str) -> Records:
    """The rows of a text whose lines end with a line feed alone."""
    data = b"".join([encoded(text), b"\n" if text[-1:] not in "\n" else b"", PADDING])
    lines = _Lines(*map(np.concatenate, zip(*_pieces(data, separator), strict=True)))
    firsts = np.cumsum(lines.widths) - lines.widths
    # An empty line has no cell, where one with a space or "" has an empty one.
    widths = lines.widths * (np.diff(lines.line_ends, prepend=-1) > 1)
    cells = CellArray(data, lines.starts, lines.ends)
    if lines.is_regular.all():
        return Records(RowArray(cells, firsts, widths), {}, {})

    reader = _IrregularRows(data, lines.line_ends, separator)
    reader.read(np.flatnonzero(~lines.is_regular).tolist())
    firsts[reader.first_lines] = len(cells) + np.cumsum(reader.widths) - reader.widths
    widths[reader.first_lines] = reader.widths
    starts_row = np.ones(len(widths), bool)
    starts_row[reader.continuations] = False
    rows = RowArray(
        CellArray.joined([cells, CellArray.of(reader.cells)]),
        firsts[starts_row],
        widths[starts_row],
    )
    return Records(rows, reader.malformed, reader.multiline)


def _pieces(data: bytes, separator: str) -> Iterator[_Lines]:
    """A piece at a time keeps the arrays on the way small."""
    content = np.frombuffer(data, np.uint8)
    is_usual = separator.isascii() and not separator.isalnum() and separator not in " \0"
    start, size = 0, len(data) - len(PADDING)
    while True:
        stop = data.find(b"\n", start + _BYTES_AT_ONCE, size) + 1 or size
        lines = _split(content[start:stop], ord(separator) if is_usual else _NEWLINE)
        starts, ends, line_ends = ((offsets + start).astype(np.int32) for offsets in lines[:3])
        yield _Lines(starts, ends, line_ends, lines.widths, lines.is_regular & is_usual)
        if (start := stop) == size:
            return


def _split(content: Bytes, separator: int) -> _Lines:
    """Whole lines, of which only the regular ones get their true cells."""
    is_mark = (content == separator) | (content == _NEWLINE)
    is_quote = content == _QUOTE
    if is_quote.any():
        ends, quotes = _ends_outside_quotes(content, np.flatnonzero(is_mark | is_quote))
    else:
        ends, quotes = np.flatnonzero(is_mark), None
    last_cells = np.flatnonzero(content.take(ends) == _NEWLINE)
    line_ends = ends[last_cells]
    is_regular = np.diff(line_ends, prepend=-1) <= csv.field_size_limit()

    starts = np.concatenate([[0], ends + 1])[:-1]
    indented = np.flatnonzero(content.take(starts) == _SPACE)
    if len(indented):
        is_space = content == _SPACE
        after_spaces = np.flatnonzero(is_space[:-1] & ~is_space[1:]) + 1
        starts[indented] = after_spaces[np.searchsorted(after_spaces, starts[indented])]
    if quotes is not None:
        is_quoted = (quotes == 2) & is_quote.take(starts) & is_quote.take(ends - 1)
        is_regular[np.searchsorted(last_cells, np.flatnonzero((quotes > 0) & ~is_quoted))] = False
        starts, ends = starts + is_quoted, ends - is_quoted
    return _Lines(starts, ends, line_ends, np.diff(last_cells, prepend=-1), is_regular)


def _ends_outside_quotes(content: Bytes, marks: Indices) -> tuple[Indices, Offsets]:
    """Among quotes, separators and line ends: those that end a cell, and each cell's quotes.

    A separator does if an even number of quotes stands before it on its line.
    """
    characters = content.take(marks)
    is_quote, is_newline = characters == _QUOTE, characters == _NEWLINE
    so_far = np.cumsum(is_quote, dtype=np.int32)
    is_odd = (so_far & 1).astype(bool)
    if (is_odd & is_newline).any():
        is_odd = ((so_far - np.maximum.accumulate(so_far * is_newline)) & 1).astype(bool)
    ends = np.flatnonzero(~(is_quote | is_odd))
    return marks.take(ends), np.diff(so_far.take(ends), prepend=np.int32(0))


class _IrregularRows:
    """Reads rows with the `csv` module.

    A malformed row takes only its own line, so that a stray quote cannot swallow others.

    Attributes:
        cells: Those of all its rows.
        widths: The number of cells in each row.
        first_lines: The line on which each row starts.
        continuations: The lines that belong to a row above.
        malformed: As in `Records`.
        multiline: As in `Records`.
    """

    def __init__(self, data: bytes, line_ends: Offsets, separator: str) -> None:
        self.cells: list[str] = []
        self.widths: list[int] = []
        self.first_lines: list[int] = []
        self.continuations: list[int] = []
        self.malformed: dict[int, str] = {}
        self.multiline: dict[int, str] = {}
        self._data = data
        self._edges = [0, *(line_ends + 1).tolist()]
        self._separator = separator
        # Spaces between a closing quote and the separator are harmless; an open quote is not.
        self._padded_quote = re.compile(f'" +(?={re.escape(separator)}|\n)')
        self._next_line = 0

    def read(self, lines: list[int]) -> None:
        """Read the row that starts on each of these lines, unless an earlier row takes it."""
        reader = csv.reader(self, delimiter=self._separator, skipinitialspace=True, strict=True)
        for line in lines:
            if line < self._next_line:
                continue
            index = line - len(self.continuations)
            self._next_line = line
            try:
                row = next(reader)
            except csv.Error as error:
                self.malformed[index] = str(error)
                row = split_loosely(self._text(line, line + 1), self._separator)
                self._next_line = line + 1
            self.cells += row
            self.widths.append(len(row))
            self.first_lines.append(line)
            if self._next_line > line + 1:
                self.multiline[index] = self._text(line, self._next_line)
                self.continuations += range(line + 1, self._next_line)

    def __iter__(self) -> Iterator[str]:
        return self

    def __next__(self) -> str:
        if self._next_line + 1 == len(self._edges):
            raise StopIteration
        self._next_line += 1
        return self._text(self._next_line - 1, self._next_line)

    def _text(self, start: int, stop: int) -> str:
        """That of the lines from `start` up to `stop`."""
        text = text_of(self._data[self._edges[start] : self._edges[stop]])
        return self._padded_quote.sub('"', text) if '" ' in text else text


def split_loosely(line: str, separator: str) -> list[str]:
    return [cell.strip().strip('"') for cell in line.split(separator)]
