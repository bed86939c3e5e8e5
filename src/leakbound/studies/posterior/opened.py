"""What the attackers see opened, as users know it and as the cells of a table's row."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from leakbound.arrays import distinct_rows
from leakbound.errors import InputError, brief, located
from leakbound.expr.cells import Layout
from leakbound.expr.tree import Call
from leakbound.model.untabulated import CODE_OF_NONE
from leakbound.studies.posterior.called import is_none, with_called_forms
from leakbound.tables.table import ListedTable, Table


@dataclass(frozen=True)
class Opened:
    """The outputs that the attackers see, by their names. Their cells are a table's outputs.

    Attributes:
        digested: For a Python callable, the values behind the digests that have come up.
    """

    layouts: Mapping[str, Layout]
    digested: dict[int, Any]

    @classmethod
    def of(cls, layouts: Mapping[str, Layout]) -> Opened:
        digested: dict[int, Any] = {}
        readable = {name: with_called_forms(one, digested) for name, one in layouts.items()}
        return cls(readable, digested)

    def value(self, cells: Sequence[int]) -> Any:
        """The value of the only output, or a tuple with that of each."""
        codes = iter(cells)
        values = tuple(layout.form.read(codes) for layout in self.layouts.values())
        return values[0] if len(values) == 1 else values

    def cells(self, given: Any) -> tuple[int, ...]:
        """The cells of what a caller says was opened."""
        cells = []
        with located("output"):
            for layout, value in zip(self.layouts.values(), self._each(given), strict=True):
                pairs = zip(layout.form.write(value), layout.cells, strict=True)
                cells += [cell.filler if code is None else code for code, cell in pairs]
        return tuple(cells)

    def _each(self, given: Any) -> Sequence[Any]:
        """A value for each output."""
        if isinstance(given, Mapping) and given.keys() == self.layouts.keys():
            return [given[name] for name in self.layouts]
        given = given.tolist() if hasattr(given, "tolist") else given
        is_one_list = [layout.form.is_list for layout in self.layouts.values()] == [True]
        is_sequence = isinstance(given, Sequence) and not isinstance(given, str)
        values = given if is_sequence and not is_one_list else [given]
        if len(values) != len(self.layouts):
            raise InputError(
                f"{brief(given)} has {len(values)} value(s), "
                f"but the attackers see {len(self.layouts)}.",
                f"Give one for each of {', '.join(self.layouts)}.",
            )
        return values

    def withheld_in(self, cells: Sequence[int]) -> list[int]:
        """The places of the numbers that were withheld."""
        return list(self._fillers_in(cells))

    def without_withheld_noise(self, cells: Sequence[int]) -> tuple[int, ...]:
        """The cells with its filler in each that was withheld, whatever noise had added to it."""
        fillers = self._fillers_in(cells)
        return tuple(fillers.get(axis, cell) for axis, cell in enumerate(cells))

    def _fillers_in(self, cells: Sequence[int]) -> dict[int, int]:
        fillers = {axis: filler for axis, flag, filler in self._withheld_cells if not cells[flag]}
        return fillers | {axis: CODE_OF_NONE for axis in self._called if is_none(cells[axis])}

    @cached_property
    def _called(self) -> list[int]:
        """The places of the numbers that a Python callable gives."""
        cells = (cell for layout in self.layouts.values() for cell in layout.cells)
        return [axis for axis, cell in enumerate(cells) if isinstance(cell.tree, Call)]

    def without_noise_on_none(self, noisy: Table) -> Table:
        """The table with one row for each thing that can be seen.

        Noise is added to a withheld cell's filler as to any other cell. That tells nothing, but it
        spreads one observation over several rows.
        """
        if not self._withheld_cells:
            return noisy
        table = noisy.listed()
        columns = list(table.outputs)
        for axis, flag, filler in self._withheld_cells:
            columns[axis] = np.where(columns[flag] == 0, filler, columns[axis])
        first, rows = distinct_rows(columns)
        merge = sparse.csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))))
        outputs = [column[first] for column in columns]
        return ListedTable.from_rows(outputs, merge @ table.joint, table.truncated_mass)

    @cached_property
    def _withheld_cells(self) -> list[tuple[int, int, int]]:
        """For each number that can be withheld: its axis, that of its flag, and its filler."""
        found = []
        start = 0
        for layout in self.layouts.values():
            for axis, cell in enumerate(layout.cells, start):
                if cell.kind == "number" and cell.flag is not None:
                    found.append((axis, start + cell.flag, cell.filler))
            start += len(layout.cells)
        return found
