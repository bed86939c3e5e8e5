"""Sort the rows of a table into groups of equal ones, in a few passes over its columns."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from leakbound.arrays import Indices

_GOLDEN_RATIO = 0x9E3779B97F4A7C15
"""Its fraction in 64 bits. In a product with it, the high bits depend on all lower ones."""


class Grouping(NamedTuple):
    """Groups of equal rows, numbered in the order in which they first appear.

    Attributes:
        first: For each group, its first row.
        of_row: For each row, its group.
    """

    first: Indices
    of_row: Indices

    @property
    def sizes(self) -> Indices:
        return np.bincount(self.of_row, minlength=len(self.first))


def group_rows(columns: Sequence[NDArray[Any]]) -> Grouping:
    """Group the rows of these columns of whole numbers."""
    columns = [group_objects(c.tolist()).of_row if c.dtype == object else c for c in columns]
    return _numbered(_first_equal_rows(columns, _GOLDEN_RATIO))


def _first_equal_rows(columns: Sequence[NDArray[Any]], multiplier: int) -> Indices:
    """For each row, the first that equals it.

    A row is compared with the first that has its hash. Those that differ from that one can only
    equal each other, and go into another round with another hash.
    """
    size = len(columns[0])
    hashes = np.zeros(size, np.uint64)
    for column in columns:
        hashes ^= column.view(np.uint64) if column.itemsize == 8 else column.astype(np.uint64)
        hashes *= multiplier
        hashes ^= hashes >> 32
    hashes *= multiplier
    hashes >>= 63 - size.bit_length()
    first = _first_with_label(hashes.view(np.int64))
    differs = np.zeros(size, bool)
    for column in columns:
        differs |= column.take(first) != column
    if len(rest := np.flatnonzero(differs)):
        other = multiplier * _GOLDEN_RATIO % 2**64
        first[rest] = rest[_first_equal_rows([column[rest] for column in columns], other)]
    return first


def _first_with_label(labels: Indices) -> Indices:
    """For each row, the first that has its label."""
    size = len(labels)
    rows = np.arange(size, dtype=np.int32 if size < 2**31 else np.intp)
    first = np.full(labels.max(initial=0) + 1, size, rows.dtype)
    np.minimum.at(first, labels, rows)
    return first.take(labels).astype(np.intp)


def group_labels(labels: Indices) -> Grouping:
    """Group labels from 0 up, of which the greatest is small enough to be an array's length."""
    return _numbered(_first_with_label(labels))


def group_objects(objects: Iterable[Hashable]) -> Grouping:
    """Group objects as a dict tells them apart."""
    first: dict[Hashable, int] = {}
    return _numbered(np.fromiter(map(first.setdefault, objects, count()), np.intp))


def _numbered(first_equal: Indices) -> Grouping:
    """The groups, given for each row the first one that equals it."""
    first = np.flatnonzero(first_equal == np.arange(len(first_equal)))
    numbers = np.empty(len(first_equal), np.intp)
    numbers[first] = np.arange(len(first))
    return Grouping(first, numbers.take(first_equal))
