"""Operations on the rows of sparse matrices that the attack needs many times over."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.special import xlogy

from leakbound.arrays import MACHINE_BITS, Floats, Indices, Integers, distinct_rows
from leakbound.tables.matrices import Matrix, row_sums

_DROPPED_BITS = 12
"""Floats that agree but for so many of their last bits count as equal: to 1e-12 of their size."""

_MOST_CODES_PER_ROW = 4


def numbered_rows(columns: Sequence[Integers]) -> tuple[Indices, Indices]:
    """As `distinct_rows`, but quicker on small numbers. It names any row of each kind."""
    if any(column.dtype == object for column in columns):
        return distinct_rows(columns)
    spans = [int(column.max()) - int(column.min()) + 1 for column in columns]
    size = math.prod(spans)
    if size >> MACHINE_BITS:
        return distinct_rows(columns)
    codes = np.zeros(len(columns[0]), dtype=np.int64)
    for column, span in zip(columns, spans, strict=True):
        codes = codes * span + (column - column.min())
    if size > _MOST_CODES_PER_ROW * len(codes):
        return distinct_rows([codes])
    example = np.full(size, -1)
    example[codes] = np.arange(len(codes))
    is_used = example >= 0
    return example[is_used], (np.cumsum(is_used) - 1)[codes]


def row_of_entries(matrix: Matrix) -> Indices:
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def added_rows(matrix: Matrix, groups: Indices) -> Matrix:
    """A row for each group 0, 1, ..., which is the sum of the rows in it."""
    places = (groups, np.arange(len(groups)))
    return sparse.csr_array((np.ones(len(groups)), places)) @ matrix


def greatest_in_rows(values: Floats, starts: Indices) -> tuple[Floats, Indices]:
    """The greatest of each run of values, and where it first stands. No run may be empty."""
    greatest = np.maximum.reduceat(values, starts[:-1])
    is_greatest = values == np.repeat(greatest, np.diff(starts))
    places = np.where(is_greatest, np.arange(len(values)), len(values))
    return greatest, np.minimum.reduceat(places, starts[:-1])


def weighted_entropies(matrix: Matrix) -> Floats:
    """For each row, its sum times the Shannon entropy of its shares, in nats."""
    totals = row_sums(matrix)
    if sparse.issparse(matrix):
        terms = np.bincount(row_of_entries(matrix), xlogy(matrix.data, matrix.data), len(totals))
    else:
        terms = xlogy(matrix, matrix).sum(axis=1)
    return np.asarray(xlogy(totals, totals) - terms)


def rounded_bits(values: Floats) -> NDArray[np.uint64]:
    """Bits that are equal for positive floats which differ only by rounding, as a rule."""
    bits = np.ascontiguousarray(values).view(np.uint64)
    return (bits + np.uint64(1 << (_DROPPED_BITS - 1))) >> np.uint64(_DROPPED_BITS)


def hashed_to_floats(values: Floats) -> Floats:
    """A number from 0 to 1 for each value. It looks random, and follows from `rounded_bits`."""
    return np.asarray(_mixed(rounded_bits(values)) / 2.0**64)


def equal_rows(matrix: Matrix, up_to_a_factor: bool) -> Indices:
    """A number for each row, shared by rows that are equal. No row may be empty.

    Rows are compared by a 64-bit hash.
    """
    starts = matrix.indptr
    bits = matrix.data.view(np.uint64)
    if up_to_a_factor:
        greatest = np.maximum.reduceat(matrix.data, starts[:-1])
        bits = rounded_bits(matrix.data / np.repeat(greatest, np.diff(starts)))
    terms = _mixed(_mixed(matrix.indices.astype(np.uint64) + np.uint64(1)) ^ bits)
    _, first, groups = np.unique(
        np.add.reduceat(terms, starts[:-1]), return_index=True, return_inverse=True
    )
    # Numbered in the order of the rows.
    return np.asarray(np.argsort(np.argsort(first))[groups])


def _mixed(words: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """The output function of the generator SplitMix64."""
    words = (words ^ (words >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    words = (words ^ (words >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return words ^ (words >> np.uint64(31))
