"""One column of a file, with its different cells and their kinds, each found once."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from leakbound.arrays import Indices, Mask
from leakbound.files.spreadsheet.cell_array import CellArray, mask_of
from leakbound.files.spreadsheet.cells import Cell, is_withheld
from leakbound.files.spreadsheet.figure import figure_in
from leakbound.files.spreadsheet.patterns import CellKinds, sort_into_kinds
from leakbound.model.priors.grouping import Grouping, group_labels
from leakbound.model.priors.ratios import Ratios
from leakbound.model.priors.values import ObservedValue, ObservedValues


class FigureArray(NamedTuple):
    """The figures in some cells, under one decimal mark.

    Attributes:
        is_read: Whether a cell has a figure. If not, its value is 0.
        units: For each cell, the place in `unit_names` of its currency or unit. 0 is for none.
    """

    values: ObservedValues
    is_read: Mask
    units: Indices
    unit_names: Sequence[str]

    def unit(self, place: int) -> str:
        return self.unit_names[int(self.units[place])]

    def differ_from(self, other: FigureArray) -> Mask:
        """Which cells both have read, as different values."""
        mine, theirs = self.values, other.values
        # Equal readings of one cell come about in the same way, and so have the same denominator.
        differs: Mask = (mine.numbers.numerators != theirs.numbers.numerators) | (
            mine.numbers.denominators != theirs.numbers.denominators
        )
        for place in np.flatnonzero(mine.are_bands() | theirs.are_bands()).tolist():
            differs[place] = mine.at(place) != theirs.at(place)
        return differs & self.is_read & other.is_read


class DataColumn:
    """A cell for each row."""

    def __init__(self, cells: CellArray) -> None:
        self.cells = cells

    @cached_property
    def groups(self) -> Grouping:
        """The rows with equal cells."""
        return self.cells.grouped()

    @cached_property
    def distinct(self) -> CellArray:
        """The cell of each group."""
        return self.cells.take(self.groups.first)

    @cached_property
    def kinds(self) -> CellKinds:
        return sort_into_kinds(self.distinct)

    def rows_like(self, test: Callable[[Cell], object]) -> Mask:
        """Which rows pass a test that goes the same way for all numbers of one pattern."""
        passes = mask_of(map(test, self.kinds.examples))
        if not passes.any():
            return np.zeros(len(self.cells), bool)
        return passes[self.kinds.of_cell][self.groups.of_row]

    def may_be_ambiguous(self) -> bool:
        """False if the patterns show that no cell has two different readings."""
        formats = self.kinds.formats
        return any(len(set(each.values())) > 1 for each in formats.values()) or any(
            not is_withheld(cell)
            for kind, cell in enumerate(self.kinds.examples)
            if kind not in formats
        )

    def examples(self, groups: Indices) -> list[Cell]:
        """Of the cells of these groups, the first of each kind."""
        return self.distinct.take(groups[group_labels(self.kinds.of_cell[groups]).first]).tolist()

    def figures(self, groups: Indices, mark: str, to_first_failure: bool = False) -> FigureArray:
        """The figures in the cells of these groups. Those after a failure may be left unread."""
        examples, of_cell, formats, digits = self.kinds
        kinds = of_cell[groups]
        values: list[ObservedValue] = [0] * len(examples)
        is_read, is_pattern = np.zeros((2, len(examples)), bool)
        units, unit_names = np.zeros(len(examples), np.intp), {"": 0}
        signs, denominators = np.ones((2, len(examples)), np.int64)
        for kind in kinds[group_labels(kinds).first].tolist():
            if kind in formats and mark in formats[kind]:
                signs[kind], denominators[kind], unit = formats[kind][mark]
                is_pattern[kind] = True
            elif kind not in formats and (figure := figure_in(examples[kind], mark)):
                values[kind], unit = figure
            elif to_first_failure:
                break
            else:
                continue
            is_read[kind] = True
            units[kind] = unit_names.setdefault(unit, len(unit_names))

        alone = ObservedValues.of(values)
        others = np.flatnonzero(~is_pattern[kinds])
        numbers = Ratios(signs[kinds] * digits[groups], denominators[kinds])
        numbers = numbers.replaced(others, alone.numbers.take(kinds[others]))
        found = ObservedValues(numbers, alone.labels[kinds], alone.named)
        return FigureArray(found, is_read[kinds], units[kinds], list(unit_names))
