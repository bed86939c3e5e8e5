"""A heading and the rows below it, whatever kind of file they came from."""

from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, field

import numpy as np

from leakbound.arrays import Indices
from leakbound.errors import InputError
from leakbound.files.spreadsheet.cells import Cell, Row, is_blank
from leakbound.files.spreadsheet.column import DataColumn
from leakbound.files.spreadsheet.heading import no_column, places_named
from leakbound.files.spreadsheet.row_array import RowArray


@dataclass(frozen=True)
class DataTable:
    """The cells of a table. A row's index counts from 0 below the heading; a place is a column.

    Attributes:
        heading: The cells of the heading row.
        rows: Every row below it, blank ones too. A row may be shorter than the heading.
        heading_number: The number that a spreadsheet program shows for the heading row.
        separator: What separates or quotes the cells of a text file, if anything does.
        damaged: By index, the error for each row whose cells could not be told apart. It is
            raised unless the row turns out to be a note or is ruled out.
        summary_cells: The index and place of each formula that sums up its own column.
        blank_rows_count: Whether a blank row may be a missing value, and not mere spacing.
        heading_ends: By place, the column before which a merged heading ends.
        hides_raised_text: Whether a raised footnote mark would show as an ordinary digit.
    """

    heading: Row
    rows: RowArray = field(repr=False)
    heading_number: int
    separator: str | None = None
    damaged: Mapping[int, InputError] = field(default_factory=dict)
    summary_cells: Set[tuple[int, int]] = frozenset()
    blank_rows_count: bool = False
    heading_ends: Mapping[int, int] = field(default_factory=dict)
    hides_raised_text: bool = False

    def number(self, index: int) -> int:
        """The number that a spreadsheet program shows for a row."""
        return self.heading_number + 1 + int(index)

    def place(self, name: str, key: str) -> int:
        """The column with this heading. `key` is the scenario's key that names it."""
        places = places_named(name, self.heading)
        if not places:
            raise no_column(name, [self.heading], key)
        exact = [place for place in places if self.heading[place] == name]
        if len(places) > 1 and len(exact) != 1:
            raise InputError(
                f"row {self.heading_number} has {len(places)} columns headed '{name}'.",
                "Rename all but one.",
            )
        return (exact or places)[0]

    def column(self, place: int) -> DataColumn:
        return self.rows.column(place)

    def cell(self, index: int, place: int) -> Cell:
        return self.rows.cell(index, place)

    def cells(self, indices: Sequence[int] | Indices, place: int) -> list[Cell]:
        return self.rows.cells_in(place, np.asarray(indices, np.intp)).tolist()

    def blank_rows(self, indices: Indices) -> Indices:
        """Those of these rows that hold nothing."""
        indices = indices[self.rows.cells_in(0, indices).are_blank()]
        return indices.compress(self.rows.count_filled(indices) == 0)

    def is_blank(self, index: int) -> bool:
        return all(map(is_blank, self.rows[index]))
