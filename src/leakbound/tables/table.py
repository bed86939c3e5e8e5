"""Joint tables P(output, secret) for one attacker input. Matrices have a row for each output.

As with laws, an inexact table never overstates, and `missing` bounds the mass that it lacks.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from leakbound import limits, progress
from leakbound.arrays import Floats, Indices, Integers, distinct_rows, integers, spacing
from leakbound.expr.ranges import Range

if TYPE_CHECKING:
    from leakbound.tables.shifted import ShiftMatrix

Matrix = Any
"""A two-dimensional NumPy array or a SciPy CSR array."""

BLOCK_CELLS = 1 << 18
_DENSE_SHARE = 0.25


def stored_cells(matrix: Matrix) -> int:
    return int(matrix.nnz if sparse.issparse(matrix) else matrix.size)


def row_sums(matrix: Matrix) -> Floats:
    return np.asarray(matrix.sum(axis=1))


def as_dense(matrix: Matrix) -> Floats:
    return np.asarray(matrix.toarray() if sparse.issparse(matrix) else matrix)


class Table(ABC):
    """A joint table P(output, secret). Code outside this package uses only these methods."""

    if TYPE_CHECKING:
        # Some forms store it as a field, which a property here would get in the way of.
        @property
        def truncated_mass(self) -> float:
            """An upper bound on the probability that was cut from the table, wherever it lay."""

    @property
    @abstractmethod
    def cells(self) -> float:
        """How many entries a pass over the table reads."""

    @abstractmethod
    def blocks(self) -> Iterator[Matrix]:
        """The rows, a few at a time, without their outputs."""

    @abstractmethod
    def pieces(self) -> Iterator[ListedTable]:
        """The rows, a few at a time, with their outputs."""

    @abstractmethod
    def listed(self) -> ListedTable:
        """The whole table in memory. One that is too large is refused."""

    @abstractmethod
    def row(self, output: tuple[int, ...]) -> Floats | None:
        """P(output, secret) for each secret, or None if the table lacks this output."""

    @property
    def shortfall(self) -> float:
        """An upper bound on all the probability that the table lacks."""
        return self.truncated_mass

    @property
    def row_shortfall(self) -> float:
        """An upper bound on the probability that any one output lacks."""
        return self.truncated_mass

    @property
    def bytes_held(self) -> float:
        return 12 * self.cells

    @abstractmethod
    def with_truncated_mass(self, more: float) -> Table:
        """The same entries, known to lack up to this much more."""

    def output_step(self, axis: int) -> int:
        """The step of a lattice that holds every value of this output; 0 if it has one value."""
        return spacing(self.listed().outputs[axis])

    def held(self, most_listed_cells: float) -> Table:
        """A form that is cheap to read many times: listed, unless a smaller form does as well."""
        return self.listed()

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
    """`outputs` has a column for each output of the function; its rows are distinct and sorted."""

    outputs: tuple[Integers, ...]
    joint: Matrix
    truncated_mass: float = 0.0

    @classmethod
    def tidied(cls, outputs: Sequence[Integers], joint: Matrix, missing: float) -> ListedTable:
        """Drop impossible outputs, and store the rest sparsely if that pays."""
        possible = np.flatnonzero(row_sums(joint) > 0)
        if len(possible) < joint.shape[0]:
            joint = joint[possible]
        is_sparse = sparse.issparse(joint)
        filled = joint.nnz if is_sparse else np.count_nonzero(joint)
        cells = joint.shape[0] * joint.shape[1]
        if filled < _DENSE_SHARE * cells and cells > 20_000:
            joint = sparse.csr_array(joint)
        else:
            joint = np.ascontiguousarray(as_dense(joint))
        return cls(tuple(column[possible] for column in outputs), joint, missing)

    @classmethod
    def from_entries(
        cls, outputs: Sequence[Integers], secrets: Indices, mass: Floats, width: int, missing: float
    ) -> ListedTable:
        first, rows = distinct_rows(outputs)
        joint = sparse.csr_array((mass, (rows, secrets)), shape=(len(first), width))
        return cls.tidied([column[first] for column in outputs], joint, missing)

    @property
    def cells(self) -> float:
        return stored_cells(self.joint)

    def blocks(self) -> Iterator[Matrix]:
        count, width = self.joint.shape
        height = max(
            1,
            BLOCK_CELLS // width
            if isinstance(self.joint, np.ndarray)
            else count * BLOCK_CELLS // max(self.joint.nnz, 1),
        )
        if height >= count:
            yield self.joint
            return
        for start in range(0, count, height):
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


@dataclass(frozen=True, eq=False)
class BlockTable:
    """A table whose outputs have no names: it can be measured, and nothing else."""

    blocks: Callable[[], Iterator[Matrix]]
    cells: float
    truncated_mass: float = 0.0

    @property
    def shortfall(self) -> float:
        return self.truncated_mass


@dataclass(frozen=True, eq=False)
class StreamedTable(Table):
    """A table of one output that is too large to hold, made again window by window.

    `outputs` gives their bounds, and a step that serves for estimates only.
    """

    window: Callable[[int, int], ListedTable]
    """The rows whose output lies between two bounds, inclusive."""

    outputs: Range
    secrets: int
    window_length: int
    truncated_mass: float = 0.0

    @property
    def cells(self) -> float:
        return limits.capped(self.outputs.count * self.secrets)

    def pieces(self) -> Iterator[ListedTable]:
        lows = range(self.outputs.low, self.outputs.high + 1, self.window_length)
        for low in progress.tracked(lows, "Windows of outputs", len(lows)):
            yield self.window(low, low + self.window_length - 1)

    def blocks(self) -> Iterator[Matrix]:
        return (block for piece in self.pieces() for block in piece.blocks())

    def listed(self) -> ListedTable:
        limits.check_memory(24 * self.cells, "The whole table")
        return self.window(self.outputs.low, self.outputs.high)

    def row(self, output: tuple[int, ...]) -> Floats | None:
        return self.window(output[0], output[0]).row(output)

    def with_truncated_mass(self, more: float) -> Table:
        return replace(self, truncated_mass=self.truncated_mass + more)
