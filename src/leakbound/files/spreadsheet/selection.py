"""The rows of a table that still count, and an account of all that were left out."""

from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from leakbound.arrays import Indices, Mask
from leakbound.errors import brief
from leakbound.files.spreadsheet.cell_array import CellArray
from leakbound.files.spreadsheet.cells import Cell, word_in
from leakbound.files.spreadsheet.table import DataTable
from leakbound.model.priors.grouping import group_labels
from leakbound.model.priors.words import Vocabulary

_MOST_LISTED = 8


class DistinctCells(NamedTuple):
    """The different cells that the selected rows have in a column, in order of first appearance.

    Attributes:
        groups: For each cell, its group in the table's `DataColumn`.
        indices: For each cell, the first selected row that has it.
        of_row: For each selected row, the place of its cell among these.
    """

    cells: CellArray
    groups: Indices
    indices: Indices
    of_row: Indices


class Selection:
    """Starts with every row of a table. Rows leave it only with a remark for the prior's note.

    Attributes:
        indices: The selected rows, in ascending order.
        words: By place, the declared values of each column of words. Such a word is data, even if
            it reads like a total, a note or a withheld value.
        left_out: The rows that `leave_out` removed, by its words for them.
        spared: By index, the label of each row that counts although it reads like a total's.
        grand_total: The index of the row that states the sum of all others, if there is one.
    """

    def __init__(self, table: DataTable, words: Mapping[int, Vocabulary] | None = None) -> None:
        self.table = table
        self.words = words or {}
        self.indices: Indices = np.arange(len(table.rows))
        self.left_out: dict[str, list[int]] = {}
        self.remarks: list[str] = []
        self.spared: dict[int, str] = {}
        self.grand_total: int | None = None
        self._is_selected = np.ones(len(table.rows), bool)
        self._distinct: dict[int, DistinctCells] = {}

    def __len__(self) -> int:
        return len(self.indices)

    def __contains__(self, index: int) -> bool:
        return 0 <= index < len(self._is_selected) and bool(self._is_selected[index])

    def index(self, order: int) -> int:
        """The index of the first selected row at `order` 0, or of the last at -1, and so on."""
        return int(self.indices[order])

    def among(self, rows: Mask) -> Indices:
        """The selected ones of the rows that a mask of the whole table marks."""
        return np.flatnonzero(rows & self._is_selected)

    def holding(self, place: int, cell: Cell) -> Indices:
        """The selected rows that have this cell in a column."""
        return self.among(self.table.column(place).cells.equal(cell))

    def row_with(self, places: Iterable[int], cell: Cell) -> str:
        """The start of a message about the first selected row with this cell in these columns."""
        index = np.concatenate([self.holding(place, cell) for place in places]).min()
        return f"row {self.table.number(index)} holds {brief(cell)}"

    def leave_out(
        self, indices: Collection[int] | Indices, what: str, labels: Iterable[object] = ()
    ) -> None:
        """Remove rows, with a remark such as "2 without a value left out (row 7, 9)"."""
        if not len(indices):
            return
        self.remove(indices)
        self.left_out[what] = _ascending(indices).tolist()
        examples = _shortened([brief(label) for label in dict.fromkeys(labels)])
        details = f"{self.listed(indices)}: {examples}" if examples else self.listed(indices)
        self.remarks.append(f"{len(indices):,} {what} left out ({details})")

    def remove(self, indices: Collection[int] | Indices) -> None:
        """Remove rows that hold nothing, or whose remark the caller makes."""
        if len(indices):
            self._is_selected[_ascending(indices)] = False
            self.indices = np.flatnonzero(self._is_selected)
            self._distinct.clear()

    def is_declared(self, place: int, cell: Cell) -> bool:
        """Whether the column holds words, and the cell is one of them."""
        return place in self.words and self.words[place].find(word_in(cell)) is not None

    def listed(self, indices: Collection[int] | Indices) -> str:
        first = _ascending(indices)[: _MOST_LISTED + 1]
        return "row " + _shortened([str(self.table.number(index)) for index in first])

    def column(self, place: int) -> CellArray:
        """One cell for each selected row."""
        return self.table.rows.cells_in(place, self.indices)

    def distinct(self, place: int) -> DistinctCells:
        if place not in self._distinct:
            column = self.table.column(place)
            indices, of_row = column.groups
            cells, groups = column.distinct, np.arange(len(indices))
            if len(self) < len(of_row):
                first, places = group_labels(of_row[self.indices])
                indices = self.indices[first]
                groups, of_row = of_row[indices], places
                cells = cells.take(groups)
            self._distinct[place] = DistinctCells(cells, groups, indices, of_row)
        return self._distinct[place]


def _ascending(indices: Collection[int] | Indices) -> Indices:
    return np.sort(indices if isinstance(indices, np.ndarray) else np.fromiter(indices, np.intp))


def _shortened(words: list[str]) -> str:
    return ", ".join(words[:_MOST_LISTED]) + (", ..." if len(words) > _MOST_LISTED else "")
