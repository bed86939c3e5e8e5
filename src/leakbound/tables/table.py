"""Joint tables P(output, secret) for one attacker input, with a row for each output.

`Table` says what every table can do, and code outside this package uses nothing else. A new form
of table is one new subclass: it fills in the abstract methods, and overrides others where it knows
a quicker way. The forms are

    ListedTable      every entry is in memory
    StreamedTable    the rows are made again, a window of outputs at a time (in `streamed`)
    ShiftTable       each secret shifts one distribution (in `shifted`)
    BlockTable       rows without their outputs; it is only a `MeasurableTable`

An inexact table never overstates: each entry is at most the true one, and the table carries a bound
on the probability that it lacks. docs/method/error-bounds.md turns that bound into bits.
"""

from __future__ import annotations

import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Protocol, TypeVar

import numpy as np
from scipy import sparse

from leakbound import deadline, limits
from leakbound.arrays import Floats, Indices, Integers, distinct_rows, integers, spacing
from leakbound.expr.interval import exactly
from leakbound.tables.channels import FEWER_OFFSETS, AdditiveChannel, OutputChannel
from leakbound.tables.laws.law import Grid, grid_through
from leakbound.tables.laws.sums import Precision
from leakbound.tables.matrices import (
    BLOCK_CELLS,
    Matrix,
    as_dense,
    exposed_mass,
    is_worth_storing_sparsely,
    least_positive,
    product_in_stripes,
    row_sums,
    stored_cells,
)
from leakbound.tables.shift_matrix import ShiftMatrix
from leakbound.tables.sizes import ListedSize, TableSize, product_cost

# Cost models fitted to benchmarks. Work is in nanoseconds.
EXPOSURE_WORK = 4
"""For each cell of a pass that looks for exposing outputs."""
_BYTES_PER_SPARSE_CELL = 12

Result = TypeVar("Result", covariant=True)


class RowSummary(Protocol[Result]):
    """A sum over a table's rows, such as an entropy, with the ways in which it can be computed.

    The table chooses among them, in `MeasurableTable.summarise`.
    """

    def from_blocks(self, table: MeasurableTable) -> Result:
        """By reading every row, which serves for any table."""

    def from_shifts(self, table: MeasurableTable, matrix: ShiftMatrix) -> Result:
        """From a matrix that gives the table's rows as shifts of one distribution."""


class MeasurableTable(ABC):
    """The rows of a joint table. Every measure is a sum over rows, so it needs nothing more."""

    if TYPE_CHECKING:
        # Some forms store these as fields, which a property here would get in the way of.
        @property
        def truncated_mass(self) -> float:
            """An upper bound on the probability that was cut from the table, wherever it lay."""

        @property
        def cells(self) -> float:
            """How many entries a pass over the table reads."""

    @abstractmethod
    def blocks(self) -> Iterator[Matrix]:
        """The rows, a few at a time, without their outputs."""

    @property
    def shortfall(self) -> float:
        """An upper bound on all that the table lacks: the truncated mass and its cells' errors."""
        return self.truncated_mass

    @cached_property
    def least_entry(self) -> float:
        """A lower bound on the positive entries."""
        return min(map(least_positive, self.blocks()), default=1.0)

    def underflow_allowance(self, least_factor: float) -> float:
        """The mass to count as truncated when entries are multiplied by factors as small as this.

        The allowance is far more than all underflow can lose, so a table needs it only once.
        """
        if self.truncated_mass >= limits.UNDERFLOW:
            return 0.0
        may_underflow = self.least_entry * least_factor < sys.float_info.min
        return limits.UNDERFLOW if may_underflow else 0.0

    def summarise(self, summary: RowSummary[Result]) -> Result:
        """Compute a sum over the rows in the way that suits this form of table."""
        return summary.from_blocks(self)

    def exposure(self) -> float:
        """The chance that the output leaves only one possible secret.

        For an inexact table this is an upper bound, since the mass that it lacks may expose too.
        """
        return min(1.0, sum(map(exposed_mass, self.blocks())) + self.shortfall)

    @property
    def exposure_work(self) -> float:
        """The estimated nanoseconds that `exposure` takes."""
        return EXPOSURE_WORK * self.cells


class Table(MeasurableTable):
    """A joint table P(output, secret) that knows the output of each row.

    A function may have several outputs. An `axis` is the number of one of them.
    """

    @abstractmethod
    def pieces(self) -> Iterator[ListedTable]:
        """The rows, a few at a time, with their outputs."""

    @abstractmethod
    def listed(self) -> ListedTable:
        """The whole table in memory. One that is too large is refused."""

    @abstractmethod
    def row(self, output: tuple[int, ...]) -> Floats | None:
        """P(output, secret) for each secret, or None if the table lacks this output."""

    @abstractmethod
    def with_truncated_mass(self, more: float) -> Table:
        """The same entries, known to lack up to this much more."""

    @property
    def row_shortfall(self) -> float:
        """An upper bound on the probability that any one output lacks."""
        return self.truncated_mass

    @property
    def bytes_held(self) -> float:
        """The estimated memory that keeping the table takes."""
        return _BYTES_PER_SPARSE_CELL * self.cells

    @property
    def size(self) -> TableSize:
        """The sizes from which the work of adding noise and of measuring is estimated."""
        listed = self.listed()
        rows, secrets = listed.joint.shape
        outputs = (
            grid_through(listed.outputs) if rows else Grid((exactly(0),) * len(listed.outputs))
        )
        return ListedSize(outputs=outputs, rows=rows, secrets=secrets, cells=listed.cells)

    def output_step(self, axis: int) -> int:
        """The step of a lattice that holds every value of this output; 0 if it has one value."""
        return spacing(self.listed().outputs[axis])

    def held(self, most_listed_cells: float) -> Table:
        """A form that is cheap to read many times: listed, unless a smaller form does as well."""
        return self.listed()

    def through_channel(self, axis: int, channel: OutputChannel) -> Table:
        """The table after one output has gone through a channel."""
        return self.listed().through_channel(axis, channel)

    def with_additive_noise(self, axis: int, noise: AdditiveChannel, precision: Precision) -> Table:
        """The table after noise is added to one output. `precision` is for forms that convolve."""
        return self.through_channel(axis, noise)

    def with_cell_errors_added(self) -> Table:
        """Each entry at the top of its error. The truth passes that only by truncated mass."""
        return self

    @property
    def is_convolution(self) -> bool:
        """Whether each secret's column is one distribution, shifted."""
        return False

    def noise_as_convolution(self, offsets: Integers) -> tuple[ShiftMatrix, Indices] | None:
        """A shift matrix, and where in its distribution each offset lands, relative to the first.

        Additive noise on these offsets then convolves that one distribution. None if it does not.
        """
        return None


@dataclass(frozen=True, eq=False)
class ListedTable(Table):
    """A table with every entry in memory.

    `joint[i, t]` is the probability of secret t together with the outputs
    `(outputs[0][i], outputs[1][i], ...)`. These tuples are distinct and sorted.
    """

    outputs: tuple[Integers, ...]
    joint: Matrix
    truncated_mass: float = 0.0

    @classmethod
    def from_rows(
        cls, outputs: Sequence[Integers], joint: Matrix, truncated_mass: float
    ) -> ListedTable:
        """Drop impossible outputs, and store the rest sparsely if that pays."""
        possible = np.flatnonzero(row_sums(joint) > 0)
        if len(possible) < joint.shape[0]:
            joint = joint[possible]
        filled = joint.nnz if sparse.issparse(joint) else int(np.count_nonzero(joint))
        if is_worth_storing_sparsely(filled, joint.shape[0] * joint.shape[1]):
            joint = sparse.csr_array(joint)
        else:
            joint = np.ascontiguousarray(as_dense(joint))
        return cls(tuple(column[possible] for column in outputs), joint, truncated_mass)

    @classmethod
    def from_entries(
        cls,
        outputs: Sequence[Integers],
        secrets: Indices,
        mass: Floats,
        secret_count: int,
        truncated_mass: float,
    ) -> ListedTable:
        """From entries (outputs, secret, mass) in any order. Those of one cell are added up."""
        first, rows = distinct_rows(outputs)
        joint = sparse.csr_array((mass, (rows, secrets)), shape=(len(first), secret_count))
        return cls.from_rows([column[first] for column in outputs], joint, truncated_mass)

    @property
    def cells(self) -> float:
        return stored_cells(self.joint)

    def blocks(self) -> Iterator[Matrix]:
        row_count = self.joint.shape[0]
        height = max(1, row_count * BLOCK_CELLS // max(stored_cells(self.joint), 1))
        if height >= row_count:
            # Slicing would copy a sparse matrix.
            yield self.joint
            return
        for start in range(0, row_count, height):
            deadline.check()
            yield self.joint[start : start + height]

    def pieces(self) -> Iterator[ListedTable]:
        yield self

    def listed(self) -> ListedTable:
        return self

    def row(self, output: tuple[int, ...]) -> Floats | None:
        pairs = zip(self.outputs, output, strict=True)
        matches = [column == integers([value]) for column, value in pairs]
        rows = np.flatnonzero(np.logical_and.reduce(matches))
        return as_dense(self.joint[rows])[0] if rows.size else None

    def with_truncated_mass(self, more: float) -> Table:
        return replace(self, truncated_mass=self.truncated_mass + more)

    def through_channel(self, axis: int, channel: OutputChannel) -> ListedTable:
        """P(noisy, secret) = sum over exact outputs of P(noisy | exact) P(exact, secret)."""
        if not self.cells:
            return self
        outputs, matrix = channel.matrix(self.outputs, axis)
        products = self.cells * matrix.nnz / matrix.shape[1]
        dense_cells = matrix.shape[0] * self.joint.shape[1]
        work, memory = product_cost(products, dense_cells, is_sparse=sparse.issparse(self.joint))
        limits.check_work(work, "Applying the noise", FEWER_OFFSETS)
        limits.check_memory(memory, "The noisy table", FEWER_OFFSETS)
        may_fill_half = dense_cells < 2 * products
        joint = self.joint if may_fill_half else sparse.csr_array(self.joint)
        noisy = product_in_stripes(matrix, joint, work)
        return ListedTable.from_rows(outputs, noisy, self.truncated_mass)


@dataclass(frozen=True, eq=False)
class BlockTable(MeasurableTable):
    """A table whose outputs have no names: it can be measured, and nothing else."""

    make_blocks: Callable[[], Iterator[Matrix]]
    cells: float
    truncated_mass: float = 0.0

    def blocks(self) -> Iterator[Matrix]:
        return self.make_blocks()
