"""What each input of one member adds to each sum, and to each list that is sorted."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from leakbound import deadline
from leakbound.arrays import MACHINE_BITS, Floats, Indices, Integers, distinct_rows, totals_by
from leakbound.engine.factors import Factor
from leakbound.expr.evaluate import evaluate
from leakbound.expr.ranges import Ranges
from leakbound.expr.tree import Item

# A contribution takes 12 bytes, and is copied a few times.
_MOST_CONTRIBUTIONS = 30_000_000

NumberedItems = Sequence[tuple[int, Item]]
"""Items, each with the number of the sum or list that it stands in."""


class TooLargeError(Exception):
    """The contributions do not fit in memory, or in 64 bits."""


class Elements(NamedTuple):
    """For each row of a member: a value, and how often it stands in a list. A filter gives 0."""

    values: Integers
    times: Integers


class Kinds(NamedTuple):
    """A member's rows, sorted into kinds that add the same to every tally."""

    of_row: Indices
    first_row: Indices
    chances: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Member:
    """One independent contributor, with a row for each of its possible inputs.

    It is a member of a group, a single party, or a few single parties that some item reads
    together. The targets are always one member, with the parties that are so tied to them.
    """

    columns: Mapping[str, Integers]
    """The value of each of its parties in each row. A group's values stand under its name."""

    chances: Floats
    """The probability of each row. Only the targets have rows of probability 0."""

    copies: int
    """How many independent members are like this: the size of a group, else 1."""

    sums: sparse.csr_array
    """`sums[row, s]` is what it adds to the sum number s, in 64-bit integers."""

    elements: Mapping[int, Sequence[Elements]]
    """What it puts in each of the lists that it has a part in, by the list's number."""

    @cached_property
    def kinds(self) -> Kinds:
        """The rows that no cell can tell apart."""
        labels = row_labels(self.sums)
        columns = [labels]
        for parts in self.elements.values():
            for values, times in parts:
                columns += [np.where(times != 0, values, 0), times]
        first, of_row = distinct_rows(columns)
        return Kinds(of_row, first, totals_by(of_row, self.chances))

    @cached_property
    def sum_numbers(self) -> Indices:
        """The sums to which it may add something, in ascending order."""
        return np.unique(self.sums.indices).astype(np.intp)


def row_labels(matrix: sparse.sparray) -> Indices:
    """A number for each row, which is equal for equal rows and only for those."""
    by_row = sparse.csr_array(matrix)
    # Random weights almost surely tell all different rows apart, and that is quick to check.
    weights = np.random.default_rng(0).integers(2**63, size=matrix.shape[1])
    first, guessed = distinct_rows([by_row @ weights])
    if not (by_row[first[guessed]] != by_row).nnz:
        return guessed
    by_column = sparse.csc_array(matrix)
    by_column.eliminate_zeros()
    labels = np.zeros(matrix.shape[0], dtype=np.intp)
    unused = 1
    # Each column splits the rows in which it is not 0 off from the rows that they equalled so far.
    for column in np.flatnonzero(np.diff(by_column.indptr)):
        entries = slice(by_column.indptr[column], by_column.indptr[column + 1])
        rows = by_column.indices[entries]
        parts = distinct_rows([labels[rows], by_column.data[entries]])[1] if len(rows) > 1 else 0
        labels[rows] = unused + parts
        unused += len(rows)
    return labels


def member_of(
    inputs: Factor,
    copies: int,
    terms: NumberedItems,
    listed: NumberedItems,
    *,
    sum_count: int,
    ranges: Ranges,
) -> Member:
    """Evaluate a member's items in sums (`terms`) and in lists (`listed`) on each of its inputs."""
    deadline.check()
    evaluator = _ItemEvaluator(inputs, ranges)
    elements = defaultdict(list)
    for number, item in listed:
        elements[number].append(evaluator.elements(item))
    by_sum = ((number, np.multiply(*evaluator.elements(item))) for number, item in terms)
    return Member(
        columns=inputs.columns,
        chances=inputs.mass,
        copies=copies,
        sums=_matrix_of(by_sum, (len(inputs), sum_count)),
        elements=dict(elements),
    )


def _matrix_of(columns: Iterable[tuple[int, Integers]], shape: tuple[int, int]) -> sparse.csr_array:
    """The sparse matrix with these numbered columns. Those of one number are added up."""
    rows, numbers, values = [], [], []
    entries = 0
    for number, column in columns:
        deadline.check()
        places = np.flatnonzero(column).astype(np.int32)
        entries += len(places)
        if entries > _MOST_CONTRIBUTIONS:
            raise TooLargeError
        rows.append(places)
        numbers.append(np.full(len(places), number, dtype=np.int32))
        values.append(column[places])
    if not entries:
        return sparse.csr_array(shape, dtype=np.int64)
    places_of_entries = (np.concatenate(rows), np.concatenate(numbers))
    matrix = sparse.csr_array((np.concatenate(values), places_of_entries), shape=shape)
    matrix.eliminate_zeros()
    return matrix


class _ItemEvaluator:
    """Evaluates local items on every row of one member."""

    def __init__(self, inputs: Factor, ranges: Ranges) -> None:
        self.inputs = inputs
        # There may be thousands of other parties, and the ranges are copied for each loop.
        self.ranges = Ranges({name: ranges.variables[name] for name in inputs.columns}, {})

    def elements(self, item: Item) -> Elements:
        values = self.inputs.columns
        if item.loops:
            ((variable, group),) = item.loops
            values = {variable: values[group]}
        ranges = self.ranges.inside(item)
        if ranges(item.value).bits + ranges(item.times).bits > MACHINE_BITS:
            raise TooLargeError
        columns = evaluate(item.children, values, ranges)
        return Elements(*(np.broadcast_to(column, len(self.inputs)) for column in columns))
