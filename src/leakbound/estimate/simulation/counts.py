"""The samples, added up by what was opened."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from leakbound.arrays import Floats, Indices, Integers
from leakbound.tables.matrices import Matrix, row_sums

_MOST_CODES = 2**62


@dataclass(frozen=True, eq=False)
class Counts:
    """A table with a row for each distinct output.

    Attributes:
        samples: How many samples it holds.
        outputs: The opened numbers, in 64 bits: an array of them for each cell.
        weights: How many samples had each output (row) and each of the target's kinds (column).
        squares: For each output and guess, the sum over the samples of the squared gain. It is
            kept only where a sample is spread over several kinds, and the guesses are few.
    """

    samples: int
    outputs: Integers
    weights: sparse.csr_array
    squares: sparse.csr_array | None = None

    @classmethod
    def of(cls, outputs: Integers, weights: Matrix, squares: Floats | None = None) -> Counts:
        """The counts of single samples, each of which is a column of the three arrays."""
        first, rows = number_outputs(outputs)
        return cls(
            samples=len(rows),
            outputs=outputs[:, first],
            weights=_columns_by_row(weights, rows, len(first)),
            squares=None if squares is None else _columns_by_row(squares, rows, len(first)),
        )

    @classmethod
    def merged(cls, parts: Sequence[Counts]) -> Counts:
        if len(parts) == 1:
            return parts[0]
        squares = [part.squares for part in parts if part.squares is not None]
        stacked = cls(
            samples=sum(part.samples for part in parts),
            outputs=np.hstack([part.outputs for part in parts]),
            weights=sparse.vstack([part.weights for part in parts], format="csr"),
            squares=sparse.vstack(squares, format="csr") if squares else None,
        )
        return stacked.seen_as(stacked.outputs)

    def __len__(self) -> int:
        return int(self.outputs.shape[1])

    @property
    def numbers(self) -> int:
        """How many numbers it holds."""
        squares = 0 if self.squares is None else self.squares.nnz
        return int(self.outputs.size + self.weights.nnz + squares)

    @property
    def samples_by_output(self) -> Floats:
        return row_sums(self.weights)

    def seen_as(self, outputs: Integers) -> Counts:
        """The counts if each row's output were replaced by this one."""
        first, rows = number_outputs(outputs)
        adder = _adder(rows, len(first))
        squares = None if self.squares is None else adder @ self.squares
        return Counts(self.samples, outputs[:, first], adder @ self.weights, squares)

    def rows_of(self, other: Counts) -> Indices:
        """For each output of the other counts, its row here, or -1."""
        first, labels = number_outputs(np.hstack([self.outputs, other.outputs]))
        rows = np.full(len(first), -1)
        rows[labels[: len(self)]] = np.arange(len(self))
        return rows[labels[len(self) :]]


def number_outputs(outputs: Integers) -> tuple[Indices, Indices]:
    """A column of each distinct output, and the number of every column's output."""
    codes = np.zeros(outputs.shape[1], dtype=np.int64)
    code_count = 1
    lows, highs = outputs.min(axis=1).tolist(), outputs.max(axis=1).tolist()
    for cell, low, high in zip(outputs, lows, highs, strict=True):
        digits, base = cell - low, high - low + 1
        if code_count * base > _MOST_CODES:
            codes, code_count = _ranks(codes, code_count)
            if code_count == len(codes):
                break
        if code_count * base > _MOST_CODES:
            digits, base = _ranks(digits, base)
        codes = codes * base + digits
        code_count *= base
    numbers, distinct = _ranks(codes, code_count)
    examples = np.empty(distinct, dtype=np.intp)
    examples[numbers] = np.arange(len(numbers))
    return examples, numbers


def _ranks(codes: Integers, code_count: int) -> tuple[Indices, int]:
    """The rank of each code among the distinct ones, and how many those are."""
    if code_count > 4 * len(codes):
        distinct, ranks = np.unique(codes, return_inverse=True)
        return ranks, len(distinct)
    ends = (np.bincount(codes, minlength=code_count) > 0).cumsum()
    return ends[codes] - 1, int(ends[-1])


def _adder(rows: Indices, height: int) -> sparse.csr_array:
    """The matrix that adds row i of what it multiplies to the row `rows[i]`."""
    entries = (np.ones(len(rows)), rows, np.arange(len(rows) + 1))
    return sparse.csc_array(entries, shape=(height, len(rows))).tocsr()


def _columns_by_row(columns: Matrix, rows: Indices, height: int) -> sparse.csr_array:
    """A table in which column i has been added to the row `rows[i]`."""
    if not sparse.issparse(columns):
        return sparse.csr_array(_adder(rows, height) @ columns.T)
    places = (rows[columns.col], columns.row)
    table = sparse.csr_array((columns.data, places), shape=(height, columns.shape[0]))
    table.eliminate_zeros()
    return table
