"""Plan to try every combination of some independent axes."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from leakbound import limits
from leakbound.arrays import MACHINE_BITS
from leakbound.engine.enumeration.tiles import Tiling, dense_rows, sparse_table
from leakbound.engine.factors import Axis, Factor
from leakbound.engine.step import LawStep, described
from leakbound.expr.ranges import Range, Ranges
from leakbound.expr.tree import Const, Item, Lookup, Node, Select, add, op, scaled
from leakbound.tables.laws.law import Grid, Law, Points
from leakbound.tables.table import ListedTable, StreamedTable, as_dense

WINDOW_CELLS = 20_000_000
WORTH_COMPILING = 2e9
_MOST_KERNEL_NODES, _MOST_SORTED_ITEMS = 400, 16


@dataclass(frozen=True)
class Enumeration:
    """`tuples` combinations are tried for `secrets` secrets, in each of `tables` tables."""

    nodes: tuple[Node, ...]
    ranges: Ranges
    tuples: float
    secrets: int = 1
    tables: int = 1
    is_conditional: bool = False

    @property
    def grid(self) -> Grid:
        return Grid(tuple(map(self.ranges, self.nodes)))

    @property
    def cells(self) -> float:
        return self.grid.cells * self.secrets

    @property
    def is_dense(self) -> bool:
        """Whether outputs are counted in an array over their whole range, or else sorted."""
        if self.cells <= WINDOW_CELLS:
            return self.cells <= 20 * self.tuples + 1e4
        is_many = self.tuples > 1.5 * WINDOW_CELLS
        fits = len(self.nodes) == 1 or self.cells <= 5 * WINDOW_CELLS
        return is_many and fits and self.cells <= 20 * self.tuples and self.secrets <= WINDOW_CELLS

    @property
    def passes(self) -> int:
        is_streamed = self.is_dense and len(self.nodes) == 1 and self.secrets > 1
        return math.ceil(self.cells / WINDOW_CELLS) if is_streamed else 1

    @property
    def _is_wide(self) -> bool:
        return any(self.ranges.widest(node) > MACHINE_BITS for node in self.nodes)

    @property
    def _operations(self) -> int:
        parts = [part for node in self.nodes for part in node.walk()]
        sorting = sum(4 * len(part.items) for part in parts if isinstance(part, Select))
        return sorting + sum(bool(part.children) and not isinstance(part, Item) for part in parts)

    @property
    def _array_work(self) -> float:
        each = 6 + (60 if self._is_wide else 1.5) * self._operations
        sorting = 0 if self.is_dense else 1500 if self._is_wide else 150
        return self.tuples * (each + sorting) * self.passes

    @property
    def is_compiled(self) -> bool:
        def is_simple(part: Node) -> bool:
            if isinstance(part, Select):
                return len(part.items) <= _MOST_SORTED_ITEMS and all(
                    i.is_single for i in part.items
                )
            return not isinstance(part, Lookup)

        return (
            self.is_dense
            and self.tables * self._array_work > WORTH_COMPILING
            and not (self._is_wide or self.is_conditional)
            and sum(node.size for node in self.nodes) <= _MOST_KERNEL_NODES
            and all(is_simple(part) for node in self.nodes for part in node.walk())
        )

    @property
    def work(self) -> float:
        compiled = self.tuples * (0.7 + 0.1 * self._operations) * self.passes
        return (
            3e5
            + (compiled if self.is_compiled else self._array_work)
            + 8 * self.cells * self.is_dense
        )

    @property
    def size(self) -> float:
        return min(self.tuples, self.cells)

    @property
    def memory(self) -> float:
        if self.is_dense:
            return 24 * self.cells / self.passes
        return (200 if self._is_wide else 60) * self.size

    @property
    def strategy(self) -> str:
        return "kernel" if self.is_compiled else "enumerate"

    @property
    def summary(self) -> str:
        windows = f", in {self.passes} windows of outputs" if self.passes > 1 else ""
        return f"{self.tuples:.3g} combinations{windows}"

    def table(
        self, secrets: Factor, factors: Sequence[Factor], given: Mapping[str, int]
    ) -> ListedTable | StreamedTable:
        missing = sum(factor.truncated_mass for factor in factors)
        if not self.is_dense:
            tiling = Tiling.of(self.nodes, self.ranges, secrets, factors, given, False)
            return sparse_table(tiling, missing)
        code = (self._code(),)
        tiling = Tiling.of(code, self.ranges, secrets, factors, given, self.is_compiled)
        if self.passes == 1:
            return self._rows(tiling, missing, range(int(self.grid.cells)))
        (axis,) = self.grid.axes
        length = axis.step * max(1, WINDOW_CELLS // self.secrets)
        window = partial(self._window, tiling, missing, axis)
        return StreamedTable(window, axis, self.secrets, length, missing)

    def _code(self) -> Node:
        """The number of the outputs' cell in the grid."""
        terms, radix = [], 1
        for node, axis in reversed(list(zip(self.nodes, self.grid.axes, strict=True))):
            place = add(node, Const(-axis.low)) if axis.low else node
            terms.append(
                scaled(radix, op("//", place, Const(axis.step)) if axis.step > 1 else place)
            )
            radix *= axis.count
        return add(*terms)

    def _window(
        self, tiling: Tiling, missing: float, axis: Range, low: int, high: int
    ) -> ListedTable:
        first, last = -((axis.low - low) // axis.step), (high - axis.low) // axis.step
        return self._rows(tiling, missing, range(max(first, 0), min(last + 1, axis.count)))

    def _rows(self, tiling: Tiling, missing: float, codes: range) -> ListedTable:
        joint = dense_rows(tiling, codes, is_partial=self.passes > 1)
        outputs = self.grid.values_at(np.arange(codes.start, codes.start + len(codes)))
        return ListedTable.tidied(outputs, joint.T, missing)

    def law(self, factors: Sequence[Factor]) -> Law:
        table = self.table(Factor({}, np.ones(1)), factors, {}).listed()
        return Points(table.outputs, as_dense(table.joint)[:, 0], table.truncated_mass)


def combinations(axes: Sequence[Axis]) -> float:
    return limits.capped(math.prod(int(axis.size) for axis in axes))


def enumerated_law(
    nodes: tuple[Node, ...], ranges: Ranges, axes: Sequence[Axis], shown: tuple[Node, ...]
) -> LawStep:
    plan = Enumeration(nodes, ranges, combinations(axes))
    return LawStep(
        plan.strategy,
        f"{described(shown)} over {plan.summary}",
        plan.work + sum(axis.work for axis in axes),
        plan.size,
        lambda: plan.law([axis.factor() for axis in axes]),
        tuple(axis.step for axis in axes if axis.step),
        plan.memory + sum(axis.memory for axis in axes),
    )
