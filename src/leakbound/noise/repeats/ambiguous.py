"""List the observations of several runs that more than one exact output can give.

The order of the opened values tells nothing, so an observation is a set of distinct values with a
positive count n[v] for each. The outputs that can give all those values are its *candidates*, and

    P(observation | o) = (the number of its arrangements) * product over v of C[v, o]^n[v]

The sets are grown one value at a time, in ascending order, for as long as two candidates are left.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse

from leakbound import deadline
from leakbound.arrays import Floats, Indices
from leakbound.expr.multisets import log_arrangements, tallies
from leakbound.noise.repeats.run import OneRun, rows_of_entries, with_entries
from leakbound.tables.matrices import Matrix


@dataclass(frozen=True, eq=False)
class _ValueSets:
    """Some sets of opened values, all of one size.

    Attributes:
        greatest: The greatest value of each set.
        candidates: A CSR array with a row for each set, and an entry for each of its candidates.
        log_chances: For each of those entries, log C[v, o] of each value v of the set.
    """

    greatest: Indices
    candidates: Matrix
    log_chances: Floats


def ambiguous_likelihoods(run: OneRun, repeats: int, height: int) -> Iterator[Matrix]:
    """P(observation | o) with a row for each ambiguous observation, about `height` at a time."""
    shared = np.flatnonzero(np.diff(run.channel.indptr) > 1)
    for start in range(0, len(shared), height):
        values = shared[start : start + height]
        chances = run.channel[values]
        chances.sort_indices()
        singles = _ValueSets(values, chances, np.log(chances.data)[:, None])
        for sets in _with_supersets(singles, run, repeats, height):
            yield from _likelihoods(sets, repeats, height)


def _with_supersets(sets: _ValueSets, run: OneRun, most: int, height: int) -> Iterator[_ValueSets]:
    """The sets, and all that greater values make of them, up to `most` values in each."""
    yield sets
    if sets.log_chances.shape[1] == most:
        return
    is_candidate = with_entries(sets.candidates, np.ones(sets.candidates.nnz))
    # How many of each set's candidates can give each further value.
    left = is_candidate @ with_entries(run.by_output, np.ones(run.by_output.nnz))
    parents = rows_of_entries(left)
    grows = (left.data > 1) & (left.indices > sets.greatest[parents])
    parents, values = parents[grows], left.indices[grows]
    for start in range(0, len(values), height):
        part = slice(start, start + height)
        larger = _extended(sets, parents[part], values[part], run)
        yield from _with_supersets(larger, run, most, height)


def _extended(sets: _ValueSets, parents: Indices, values: Indices, run: OneRun) -> _ValueSets:
    """Each of the sets numbered `parents`, with one of the `values` added to it."""
    # Entries are numbered from 1, since a sparse product drops zeros.
    numbers = with_entries(sets.candidates, np.arange(1.0, sets.candidates.nnz + 1))[parents]
    chances = run.channel[values]
    chances.sort_indices()
    kept_numbers = numbers.multiply(with_entries(chances, np.ones(chances.nnz)))
    kept_chances = with_entries(numbers, np.ones(numbers.nnz)).multiply(chances)
    earlier = sets.log_chances[kept_numbers.data.astype(np.intp) - 1]
    return _ValueSets(values, kept_chances, np.column_stack([earlier, np.log(kept_chances.data)]))


def _likelihoods(sets: _ValueSets, repeats: int, height: int) -> Iterator[Matrix]:
    """The rows of the sets, with each way to share the repeats among their values."""
    counts, log_orders = _positive_counts(sets.log_chances.shape[1], repeats)
    candidates = sets.candidates
    set_count, output_count = candidates.shape
    ways = max(1, height // set_count)
    for start in range(0, len(counts), ways):
        deadline.check()
        part = slice(start, start + ways)
        logs = counts[part] @ sets.log_chances.T + log_orders[part, None]
        row_starts = candidates.indptr[:-1] + candidates.nnz * np.arange(len(logs))[:, None]
        entries = (
            np.exp(np.minimum(logs, 0)).ravel(),
            np.tile(candidates.indices, len(logs)),
            np.append(row_starts, logs.size),
        )
        yield sparse.csr_array(entries, shape=(len(logs) * set_count, output_count))


@lru_cache(maxsize=16)
def _positive_counts(size: int, repeats: int) -> tuple[Floats, Floats]:
    """Every row of `size` positive counts that add up to `repeats`, and its log arrangements."""
    if size == 1:
        return np.array([[float(repeats)]]), np.zeros(1)
    counts = tallies(size, repeats - size) + 1
    return counts.astype(float), log_arrangements(counts)
