"""The rows of a file, held so that a column is as quick to get as a row."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import chain, pairwise
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

from leakbound.arrays import Indices, Mask
from leakbound.files.spreadsheet.cell_array import CellArray, spans
from leakbound.files.spreadsheet.cells import Cell, Row
from leakbound.files.spreadsheet.column import DataColumn
from leakbound.files.spreadsheet.word_search import WordSearch

_ROWS_AT_ONCE = 1_000


class RowArray(Sequence[Row]):
    """Rows of any widths. What is found out about a column is kept for all who read the file.

    Attributes:
        cells: Those of all rows. Each row's stand together.
        firsts: For each row, the place there of its first cell.
        widths: For each row, the number of its cells.
    """

    def __init__(self, cells: CellArray, firsts: Indices, widths: Indices) -> None:
        self.cells = cells
        self.firsts = firsts
        self.widths = widths
        self._columns: dict[int, DataColumn] = {}
        self._below: dict[int, RowArray] = {}
        self._found: dict[WordSearch, Mask] = {}

    @classmethod
    def of(cls, rows: Sequence[Row]) -> RowArray:
        widths = np.fromiter(map(len, rows), np.intp, len(rows))
        return cls(
            CellArray.of(list(chain.from_iterable(rows))), np.cumsum(widths) - widths, widths
        )

    @classmethod
    def of_columns(cls, columns: Sequence[CellArray]) -> RowArray:
        """The rows of one or more columns of the same length."""
        width, length = len(columns), len(columns[0])
        by_column = CellArray.joined(columns)

        def by_row(array: NDArray[Any]) -> NDArray[Any]:
            return array.reshape(width, length).T.ravel()

        cells = CellArray(
            by_column.data,
            by_row(by_column.starts),
            by_row(by_column.ends),
            None if by_column.types is None else by_row(by_column.types),
        )
        return cls(cells, np.arange(length) * width, np.full(length, width))

    def __len__(self) -> int:
        return len(self.widths)

    @overload
    def __getitem__(self, index: int) -> Row: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Row]: ...
    def __getitem__(self, index: int | slice) -> Row | Sequence[Row]:
        if not isinstance(index, slice):
            first = self.firsts[index]
            return self.cells.take(slice(first, first + self.widths[index])).tolist()
        firsts, widths = self.firsts[index], self.widths[index]
        cells = self.cells.take(spans(firsts, widths)).tolist()
        return [cells[start:end] for start, end in pairwise([0, *np.cumsum(widths).tolist()])]

    def __iter__(self) -> Iterator[Row]:
        for start in range(0, len(self), _ROWS_AT_ONCE):
            yield from self[start : start + _ROWS_AT_ONCE]

    def cell(self, index: int, place: int) -> Cell:
        """A row that is too short has an empty cell there."""
        return self.cells.at(self.firsts[index] + place) if place < self.widths[index] else ""

    def cells_in(self, place: int, indices: Indices | slice) -> CellArray:
        """The cell that each of these rows has in a column."""
        is_short = self.widths[indices] <= place
        if is_short.all():
            return CellArray.of([""]).take(np.zeros(len(is_short), np.intp))
        if not is_short.any():
            return self.cells.take(self.firsts[indices] + place)
        return self.cells.take((self.firsts[indices] + place) * ~is_short).emptied(is_short)

    def column(self, place: int) -> DataColumn:
        if place not in self._columns:
            self._columns[place] = DataColumn(self.cells_in(place, slice(None)))
        return self._columns[place]

    def below(self, index: int) -> RowArray:
        """The rows that follow this one."""
        if index not in self._below:
            rest = slice(index + 1, None)
            self._below[index] = RowArray(self.cells, self.firsts[rest], self.widths[rest])
        return self._below[index]

    def between(self, start: int, stop: int | None) -> RowArray:
        """The rows with empty cells before the column `start`, and none from `stop` on."""
        is_emptied = np.zeros(len(self.cells), bool)
        is_emptied[spans(self.firsts, np.minimum(self.widths, start))] = True
        widths = self.widths if stop is None else np.minimum(self.widths, stop)
        return RowArray(self.cells.emptied(is_emptied), self.firsts, widths)

    def count_filled(self, indices: Indices, start: int = 0) -> Indices:
        """In each of these rows, count the cells from column `start` on that are not blank."""
        widths = np.maximum(self.widths[indices] - start, 0)
        is_blank = self.cells.take(spans(self.firsts[indices] + start, widths)).are_blank()
        rows = np.repeat(np.arange(len(widths)), widths)
        return np.bincount(rows[~is_blank], minlength=len(widths))

    def filled_places(self) -> Indices:
        """The columns in which some row has a cell that is not blank."""
        is_blank = self.cells.take(spans(self.firsts, self.widths)).are_blank()
        places = spans(np.zeros_like(self.widths), self.widths)
        return np.flatnonzero(np.bincount(places[~is_blank]))

    def may_hold(self, place: int, words: WordSearch) -> Mask:
        """Which cells of a column the search finds a word in."""
        if not len(self.cells):
            return np.zeros(len(self), bool)
        if words not in self._found:
            self._found[words] = self.cells.cover(words.offsets_in(self.cells.data))
        return self._found[words].take(self.firsts + place, mode="clip") & (self.widths > place)
