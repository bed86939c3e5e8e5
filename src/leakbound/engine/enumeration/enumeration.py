"""Decide how to try every combination of some independent factors, and estimate the cost.

Each combination adds its probability to the cell of its output and its secret. There are three
choices, all made from the ranges before anything is evaluated:

- *Dense or sparse.* The cells are an array over the whole range of outputs, unless most of it
  would stay empty. Then the outputs that occur are collected and sorted.
- *Whole or streamed.* A dense table too large to hold is made one window of outputs at a time.
  Each window takes another pass over all the combinations.
- *NumPy or a kernel.* Compiling a loop takes a while, so only long work repays it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from leakbound.arrays import MACHINE_BITS
from leakbound.engine.enumeration.tiles import SPARSE_ENTRY_BYTES, Tiling, dense_rows, sparse_table
from leakbound.engine.factors import Factor
from leakbound.engine.step import FeatureValues
from leakbound.expr.ranges import Ranges
from leakbound.expr.tree import Const, Item, Lookup, Node, Select, add, op, scaled
from leakbound.tables.laws.law import Grid, Law, Points
from leakbound.tables.matrices import as_dense
from leakbound.tables.streamed import StreamedTable
from leakbound.tables.table import ListedTable, Table

WINDOW_CELLS = 20_000_000
"""The cells of one window of outputs, 160 MB of floats."""

WORTH_COMPILING = 2e9
"""The work with NumPy, over all tables, past which a kernel repays the time to compile it."""

# An array pays if it is tiny, or has no more than so many cells for each combination.
MOST_CELLS_PER_COMBINATION = 20
_TINY_ARRAY_CELLS = 1e4

# An array larger than a window is used only where there are too many combinations to sort. The
# table of several outputs cannot be streamed, so it must be held whole.
_MOST_SORTED_WINDOWS = 1.5
_MOST_HELD_WINDOWS = 5

# The time to compile grows with the expression, and with the square of a sorted list's length.
_MOST_KERNEL_NODES = 400
_MOST_KERNEL_SORTED_ITEMS = 16

# The cost model, in nanoseconds and bytes. "Wide" values pass 62 bits, and are Python integers.
_SETUP_WORK = 3e5
_DENSE_CELL_WORK = 8
_COMBINATION_WORK = 6
_OPERATION_WORK = 1.5
_WIDE_OPERATION_WORK = 60
_SORTING_WORK = 150
_WIDE_SORTING_WORK = 1500
_KERNEL_COMBINATION_WORK = 0.7
_KERNEL_OPERATION_WORK = 0.1
_OPERATIONS_PER_SORTED_ITEM = 4
_DENSE_CELL_BYTES = 24
_WIDE_SPARSE_ENTRY_BYTES = 200


@dataclass(frozen=True, kw_only=True)
class Enumeration:
    """The evaluation of some expressions at every combination of the secret and other factors."""

    nodes: tuple[Node, ...]
    ranges: Ranges

    combinations: float
    """How many there are in one table, counting the secret as a factor."""

    secrets: int = 1
    tables: int = 1

    is_conditional: bool = False
    """Whether the probabilities of one factor depend on the secret, which no kernel supports."""

    @cached_property
    def grid(self) -> Grid:
        """Every output that the ranges allow."""
        return Grid(tuple(map(self.ranges, self.nodes)))

    @cached_property
    def cells(self) -> float:
        return self.grid.cells * self.secrets

    @property
    def is_dense(self) -> bool:
        """Whether outputs are counted in an array over their whole range, or else sorted."""
        most_cells = MOST_CELLS_PER_COMBINATION * self.combinations
        if self.cells <= WINDOW_CELLS:
            return self.cells <= most_cells + _TINY_ARRAY_CELLS
        is_too_long_to_sort = self.combinations > _MOST_SORTED_WINDOWS * WINDOW_CELLS
        row_fits = self.secrets <= WINDOW_CELLS
        table_fits = len(self.nodes) == 1 or self.cells <= _MOST_HELD_WINDOWS * WINDOW_CELLS
        return is_too_long_to_sort and row_fits and table_fits and self.cells <= most_cells

    @property
    def passes(self) -> int:
        """How often the combinations are gone through: once for each window of outputs."""
        can_stream = self.is_dense and len(self.nodes) == 1 and self.secrets > 1
        return math.ceil(self.cells / WINDOW_CELLS) if can_stream else 1

    @property
    def is_compiled(self) -> bool:
        return (
            self.is_dense
            and self.tables * self._array_work > WORTH_COMPILING
            and not (self._is_wide or self.is_conditional)
            and sum(node.size for node in self.nodes) <= _MOST_KERNEL_NODES
            and all(_has_kernel_code(part) for node in self.nodes for part in node.walk())
        )

    @property
    def strategy(self) -> str:
        return "kernel" if self.is_compiled else "enumerate"

    @property
    def summary(self) -> str:
        windows = f", in {self.passes} windows of outputs" if self.passes > 1 else ""
        return f"{self.combinations:.3g} combinations{windows}"

    @property
    def size(self) -> float:
        return min(self.combinations, self.cells)

    @property
    def work(self) -> float:
        work = _SETUP_WORK + (self._kernel_work if self.is_compiled else self._array_work)
        return work + _DENSE_CELL_WORK * self.cells if self.is_dense else work

    @property
    def memory(self) -> float:
        if self.is_dense:
            return _DENSE_CELL_BYTES * self.cells / self.passes
        return (_WIDE_SPARSE_ENTRY_BYTES if self._is_wide else SPARSE_ENTRY_BYTES) * self.size

    def table(self, secrets: Factor, factors: Sequence[Factor], given: FeatureValues) -> Table:
        """P(nodes, secret) for one class of attacker input."""
        tiling = Tiling.of(
            nodes=(self._cell_number(),) if self.is_dense else self.nodes,
            ranges=self.ranges,
            secrets=secrets,
            factors=factors,
            given=given,
            is_compiled=self.is_compiled,
        )
        # If factor i lacks d_i, the combinations lack 1 - prod(1 - d_i) <= sum(d_i).
        truncated_mass = sum(factor.truncated_mass for factor in factors)
        if not self.is_dense:
            return sparse_table(tiling, truncated_mass)
        if self.passes == 1:
            return self._rows(tiling, truncated_mass, range(int(self.grid.cells)))
        (outputs,) = self.grid.axes
        return StreamedTable(
            window=partial(self._window, tiling, truncated_mass),
            outputs=outputs,
            secrets=self.secrets,
            window_length=outputs.step * max(1, WINDOW_CELLS // self.secrets),
            truncated_mass=truncated_mass,
        )

    def law(self, factors: Sequence[Factor]) -> Law:
        """The joint law of the nodes, which is their table for a secret with one value."""
        table = self.table(Factor.certain(), factors, given={}).listed()
        return Points(table.outputs, as_dense(table.joint)[:, 0], table.truncated_mass)

    @cached_property
    def _is_wide(self) -> bool:
        return any(self.ranges.widest(node) > MACHINE_BITS for node in self.nodes)

    @cached_property
    def _operations(self) -> int:
        """The arithmetic operations for one combination."""
        operations = 0
        for node in self.nodes:
            for part in node.walk():
                if part.children and not isinstance(part, Item):
                    operations += 1
                if isinstance(part, Select):
                    operations += _OPERATIONS_PER_SORTED_ITEM * len(part.items)
        return operations

    @property
    def _array_work(self) -> float:
        operation_work = _WIDE_OPERATION_WORK if self._is_wide else _OPERATION_WORK
        each = _COMBINATION_WORK + operation_work * self._operations
        if not self.is_dense:
            each += _WIDE_SORTING_WORK if self._is_wide else _SORTING_WORK
        return self.combinations * each * self.passes

    @property
    def _kernel_work(self) -> float:
        each = _KERNEL_COMBINATION_WORK + _KERNEL_OPERATION_WORK * self._operations
        return self.combinations * each * self.passes

    def _cell_number(self) -> Node:
        """One expression for the outputs' cell in the grid, so that counting needs one index.

        It is the sum over the outputs of stride * (output - low) // step.
        """
        terms = []
        stride = 1
        for node, axis in reversed(list(zip(self.nodes, self.grid.axes, strict=True))):
            place = add(node, Const(-axis.low)) if axis.low else node
            if axis.step > 1:
                place = op("//", place, Const(axis.step))
            terms.append(scaled(stride, place))
            stride *= axis.count
        return add(*terms)

    def _window(self, tiling: Tiling, truncated_mass: float, low: int, high: int) -> ListedTable:
        """The rows whose one output lies between two bounds, inclusive."""
        (axis,) = self.grid.axes
        first = -((axis.low - low) // axis.step)
        last = (high - axis.low) // axis.step
        return self._rows(tiling, truncated_mass, range(max(first, 0), min(last + 1, axis.count)))

    def _rows(self, tiling: Tiling, truncated_mass: float, cells: range) -> ListedTable:
        by_secret = dense_rows(tiling, cells, is_window=self.passes > 1)
        outputs = self.grid.values_at(np.arange(cells.start, cells.start + len(cells)))
        return ListedTable.from_rows(outputs, by_secret.T, truncated_mass)


def _has_kernel_code(node: Node) -> bool:
    """Whether a kernel can compute this node from its children."""
    if isinstance(node, Select):
        is_short = len(node.items) <= _MOST_KERNEL_SORTED_ITEMS
        return is_short and all(item.is_single for item in node.items)
    return not isinstance(node, Lookup)
