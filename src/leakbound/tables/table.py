"""Joint tables P(output, secret) for one attacker input. Matrices have a row for each output.

As with laws, an inexact table never overstates, and `missing` bounds the mass that it lacks.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from leakbound import limits, progress
from leakbound.model.arrays import Floats, Indices, Integers, distinct_rows
from leakbound.model.ranges import Range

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


@dataclass(frozen=True, eq=False)
class ListedTable:
    """`outputs` has a column for each output of the function; its rows are distinct and sorted."""

    outputs: tuple[Integers, ...]
    joint: Matrix
    missing: float = 0.0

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


@dataclass(frozen=True, eq=False)
class BlockTable:
    """A table whose outputs have no names: it can be measured, and nothing else."""

    blocks: Callable[[], Iterator[Matrix]]
    cells: float
    missing: float = 0.0


@dataclass(frozen=True, eq=False)
class StreamedTable:
    """A table of one output that is too large to hold, made again window by window.

    `outputs` gives their bounds, and a step that serves for estimates only.
    """

    window: Callable[[int, int], ListedTable]
    """The rows whose output lies between two bounds, inclusive."""

    outputs: Range
    secrets: int
    window_length: int
    missing: float = 0.0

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
