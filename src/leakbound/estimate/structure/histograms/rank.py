"""Whether some sums, together with the number of members, settle the count of every bucket."""

import numpy as np
from scipy import sparse

from leakbound.arrays import Indices, Integers

_PRIME = 2**31 - 1
_MOST_ELIMINATION_STEPS = 2e8


def settles_counts(contributions: sparse.csr_array) -> bool:
    """True only if the rows, one for each bucket, are linearly independent with a 1 put in front.

    False may also mean that the question was too dear to decide.
    """
    buckets, sums = contributions.shape
    if buckets > sums + 1:
        return False
    left = _unsettled_buckets(contributions)
    if len(left) <= 1:
        return True
    if len(left) ** 2 * sums > _MOST_ELIMINATION_STEPS:
        return False
    rows = contributions[left].toarray()
    return _has_independent_rows(np.column_stack([np.ones(len(rows), dtype=np.int64), rows]))


def _unsettled_buckets(contributions: sparse.csr_array) -> Indices:
    """A sum to which only one unsettled bucket adds settles that bucket. Repeat while one does."""
    buckets = np.arange(contributions.shape[0])
    touches = sparse.csr_array(contributions != 0).astype(np.int64)
    # For each sum: how many unsettled buckets add to it, and the total of their numbers.
    counts, totals = np.ones_like(buckets) @ touches, buckets @ touches
    is_unsettled = np.ones(len(buckets), dtype=bool)
    while (counts == 1).any():
        for bucket in np.unique(totals[counts == 1]):
            sums = touches.indices[touches.indptr[bucket] : touches.indptr[bucket + 1]]
            counts[sums] -= 1
            totals[sums] -= bucket
            is_unsettled[bucket] = False
    return np.flatnonzero(is_unsettled)


def _has_independent_rows(matrix: Integers) -> bool:
    """Gaussian elimination modulo a prime. Rows that are independent there are so over Q."""
    rows = matrix % _PRIME
    while len(rows):
        pivot_row, rows = rows[0], rows[1:]
        if not pivot_row.any():
            return False
        column = int(pivot_row.argmax())
        rows = (rows * pivot_row[column] - np.outer(rows[:, column], pivot_row)) % _PRIME
    return True
