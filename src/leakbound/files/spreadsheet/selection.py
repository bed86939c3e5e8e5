"""The rows of a table that still count, and an account of all that were left out."""

from collections.abc import Collection, Iterable, Mapping
from itertools import compress

from leakbound.errors import brief
from leakbound.files.spreadsheet.cells import Cell, word_in, wordy
from leakbound.files.spreadsheet.table import Table
from leakbound.model.priors.words import Vocabulary

_MOST_LISTED = 8


class Selection:
    """Starts with every row of a table. Rows leave it only with a remark for the prior's note.

    Attributes:
        words: By place, the declared values of each column of words. Such a word is data, even if
            it reads like a total, a note or a withheld value.
        left_out: The rows that `leave_out` removed, by its words for them.
        spared: By index, the label of each row that counts although it reads like a total's.
        grand_total: The index of the row that states the sum of all others, if there is one.
    """

    def __init__(self, table: Table, words: Mapping[int, Vocabulary] | None = None) -> None:
        self.table = table
        self.words = words or {}
        self.left_out: dict[str, Collection[int]] = {}
        self.indices = list(range(len(table.rows)))
        self.remarks: list[str] = []
        self.spared: dict[int, str] = {}
        self.grand_total: int | None = None
        # Every stage asks for these, and a table may have a million rows.
        self._columns: dict[int, list[Cell]] = {}
        self._distinct: dict[int, list[Cell]] = {}
        self._wordy: dict[int, list[str]] = {}

    def leave_out(self, indices: Collection[int], what: str, labels: Iterable[object] = ()) -> None:
        """Remove rows, with a remark such as "2 without a value left out (row 7, 9)"."""
        if not indices:
            return
        self.remove(indices)
        self.left_out[what] = indices
        examples = _shortened([brief(label) for label in dict.fromkeys(labels)])
        details = f"{self.listed(indices)}: {examples}" if examples else self.listed(indices)
        self.remarks.append(f"{len(indices):,} {what} left out ({details})")

    def remove(self, indices: Collection[int]) -> None:
        """Remove rows that hold nothing, or whose remark the caller makes."""
        if indices:
            gone = set(indices)
            self.indices = [index for index in self.indices if index not in gone]
            for cache in (self._columns, self._distinct, self._wordy):
                cache.clear()

    def is_declared(self, place: int, cell: Cell) -> bool:
        """Whether the column holds words, and the cell is one of them."""
        return place in self.words and self.words[place].find(word_in(cell)) is not None

    def listed(self, indices: Collection[int]) -> str:
        first = sorted(indices)[: _MOST_LISTED + 1]
        return "row " + _shortened([str(self.table.number(index)) for index in first])

    def holding(self, place: int, cells: Collection[object]) -> list[int]:
        """The selected rows that have one of these cells in a column."""
        if not cells:
            return []
        return list(compress(self.indices, map(cells.__contains__, self.column(place))))

    def column(self, place: int) -> list[Cell]:
        """One cell for each selected row."""
        if place not in self._columns:
            self._columns[place] = self.table.cells(self.indices, place)
        return self._columns[place]

    def distinct(self, place: int) -> list[Cell]:
        """The different cells of a column, in the order in which they first appear."""
        if place not in self._distinct:
            self._distinct[place] = list(dict.fromkeys(self.column(place)))
        return self._distinct[place]

    def wordy(self, place: int) -> list[str]:
        """The different cells of a column that hold more than a plain number, or nothing."""
        if place not in self._wordy:
            self._wordy[place] = wordy(self.distinct(place))
        return self._wordy[place]


def _shortened(words: list[str]) -> str:
    return ", ".join(words[:_MOST_LISTED]) + (", ..." if len(words) > _MOST_LISTED else "")
