"""Samples of cells that are functions of sums and order statistics over independent members.

A member is drawn as its kind, and a large group as the counts of its kinds. All the sums over one
group are then one matrix product, however many there are.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable

import numpy as np
from scipy import sparse

from leakbound.arrays import MACHINE_BITS, Indices, Integers, distinct_rows
from leakbound.estimate.simulation.draws import DrawnGroup, Group, Urn
from leakbound.estimate.simulation.evaluation import (
    Evaluation,
    TreeSize,
    size_of_trees,
)
from leakbound.estimate.simulation.pool import MOST_TRIED_GROUPS, Pool
from leakbound.estimate.simulation.products import Product
from leakbound.estimate.simulation.sorted_list import SampledElements, SampledList
from leakbound.estimate.simulation.source import SampleBatch, SampleSource
from leakbound.estimate.tallies.members import Member, row_labels
from leakbound.estimate.tallies.tallies import Tallies

# A cost model in nanoseconds, fitted to benchmarks.
_NUMBER_WORK = 2.0
_OBJECT_WORK = 60.0
_SORTING_WORK = 20.0
_OPERATIONS_PER_MEMBER = 8

_LARGEST_EXACT_FLOAT = 2**53
_MOST_GATHERED_CELLS = 4_000_000
_SPARSE_SHARE = 0.05


class TallySource(SampleSource):
    """The source for a question that has tallies."""

    def __init__(self, tallies: Tallies) -> None:
        self._cells = tallies.cells
        self._statistics = dict(zip(tallies.statistic_names, tallies.statistics, strict=True))
        self._sum_names = tallies.sum_names
        trees = [*tallies.cells, *(statistic.position for statistic in tallies.statistics)]
        fits_machine = all(tallies.ranges.widest(tree) <= MACHINE_BITS for tree in trees)
        self._dtype = np.int64 if fits_machine else object
        self._contributors = [_Contributor(one) for one in (tallies.target, *tallies.others)]
        self.secrets_of_kind = secrets_of_kind(tallies)
        self._pooled, self.pool = self._best_pool(tallies)

        outer = size_of_trees(trees, {})
        listed = sum(one.listed for one in self._contributors) * (4 + len(self._statistics))
        self.size = TreeSize(
            outer.operations + _OPERATIONS_PER_MEMBER * len(self._contributors),
            outer.numbers + listed + 2 * tallies.sum_count + self._drawn_numbers,
        )
        self.work = (
            outer.numbers * (_NUMBER_WORK if fits_machine else _OBJECT_WORK)
            + listed * _NUMBER_WORK
            + sum(one.work for one in self._contributors)
        )

    @property
    def groups(self) -> list[Group]:
        """How the target and each of the others is drawn, in the order of the tallies."""
        return [contributor.group for contributor in self._contributors]

    def draw(self, rng: np.random.Generator, count: int) -> SampleBatch:
        return self.batch_of((group.draw(rng, count) for group in self.groups), count)

    def batch_of(self, inputs: Iterable[DrawnGroup], count: int) -> SampleBatch:
        """The samples with these inputs, which are in the order and the form of `groups`."""
        sums = np.zeros((len(self._sum_names), count), dtype=np.int64)
        parts_by_list = defaultdict(list)
        kept = {}
        for number, (contributor, drawn) in enumerate(zip(self._contributors, inputs, strict=True)):
            contributor.add_to(sums, drawn)
            for list_number, part in contributor.elements(drawn):
                parts_by_list[list_number].append(part)
            if number in (0, self._pooled):
                kept[number] = drawn

        values = dict(zip(self._sum_names, sums, strict=True))
        evaluation = Evaluation(values, {}, self._dtype)
        lists = {number: SampledList(parts) for number, parts in parts_by_list.items()}
        for name, (list_number, position) in self._statistics.items():
            values[name] = lists[list_number][evaluation(position)]
        (own,) = kept[0].rows
        weights = (
            self.pool.weights(own, kept[self._pooled]) if self.pool else self._own_weights(own)
        )
        return SampleBatch([evaluation(cell) for cell in self._cells], weights)

    @property
    def _drawn_numbers(self) -> int:
        return 2 * max(one.group.numbers for one in self._contributors)

    def _best_pool(self, tallies: Tallies) -> tuple[int, Pool | None]:
        """The number of the contributor in which the target hides best, and their pool."""
        chances = tallies.target.kinds.chances
        largest = sorted(enumerate(tallies.others, 1), key=lambda pair: -pair[1].copies)
        pools = {
            number: Pool(
                chances, self._contributors[number].group, alike_kinds(tallies.target, member)
            )
            for number, member in largest[:MOST_TRIED_GROUPS]
        }
        best = max(pools, key=lambda number: pools[number].worth, default=0)
        return (best, pools[best]) if best and pools[best].worth else (0, None)


class _Contributor:
    """A member and its copies, with what each of its kinds adds to the tallies."""

    def __init__(self, member: Member) -> None:
        rows = member.kinds.first_row
        self.group = Group(Urn(member.kinds.chances), member.copies)
        self._sum_numbers = member.sum_numbers
        self._places = _as_slice_if_even(self._sum_numbers)
        self._sums = sparse.csr_array(member.sums[rows][:, self._sum_numbers])
        self._elements = [
            (number, SampledElements(values[rows], None if (times == 1).all() else times[rows]))
            for number, parts in member.elements.items()
            for values, times in parts
        ]
        self.listed = self.group.height * len(self._elements)
        """How many rows it puts into sorted lists."""

        self._product, self._by_sum = None, None
        sum_work = _NUMBER_WORK * member.copies * len(self._sum_numbers)
        cells = len(rows) * len(self._sum_numbers)
        is_sparse = self._sums.nnz < _SPARSE_SHARE * cells
        if self.group.is_counted:
            largest = int(np.abs(self._sums.data).max(initial=0)) * member.copies
            self._product = Product(self._sums, fits_floats=largest < _LARGEST_EXACT_FLOAT)
            sum_work = self._product.work
        elif cells <= _MOST_GATHERED_CELLS and (member.copies == 1 or not is_sparse):
            self._by_sum = self._sums.T.toarray(order="C")
        self.work = self.group.work + sum_work + _SORTING_WORK * self.listed

    def add_to(self, sums: Integers, drawn: DrawnGroup) -> None:
        if not len(self._sum_numbers):
            return
        places = self._places
        if self._product:
            sums[places] += self._product(drawn.rows)
        elif self._by_sum is None:
            members, count = drawn.rows.shape
            entries = (np.ones(drawn.rows.size, np.int64), drawn.rows.T.ravel())
            starts = members * np.arange(count + 1)
            counts = sparse.csr_array((*entries, starts), shape=(count, self.group.kinds))
            sums[places] += (counts @ self._sums).T.toarray()
        elif len(drawn.rows) == 1:
            sums[places] += self._by_sum.take(drawn.rows[0], axis=1)
        else:
            sums[places] += [row.take(drawn.rows).sum(axis=0) for row in self._by_sum]

    def elements(self, drawn: DrawnGroup) -> list[tuple[int, SampledElements]]:
        """Its parts of the sorted lists, each with the number of its list."""
        found = []
        for number, (values, times) in self._elements:
            if drawn.is_counted:
                counts = drawn.rows if times is None else drawn.rows * times[:, None]
                found.append((number, SampledElements(values[:, None], counts)))
            else:
                own_times = None if times is None else times[drawn.rows]
                found.append((number, SampledElements(values[drawn.rows], own_times)))
        return found


def _as_slice_if_even(numbers: Indices) -> Indices | slice:
    """Rows at even steps are added to in place, without a copy."""
    steps = set(np.diff(numbers).tolist()) or {1}
    if not len(numbers) or len(steps) > 1:
        return numbers
    return slice(numbers[0], numbers[-1] + 1, steps.pop())


def secrets_of_kind(tallies: Tallies) -> sparse.csr_array:
    """P(secret | kind), for the target's kinds."""
    kinds = tallies.target.kinds
    rows = np.flatnonzero(tallies.target.chances)
    shares = tallies.target.chances[rows] / kinds.chances[kinds.of_row[rows]]
    places = (kinds.of_row[rows], tallies.secret_of_row[rows])
    shape = (len(kinds.chances), tallies.secret_of_row[-1] + 1)
    return sparse.csr_array((shares, places), shape=shape)


def alike_kinds(target: Member, member: Member) -> Indices:
    """For each of the target's kinds, the member's kind that contributes the same, or -1."""
    own, theirs = _varying_elements(target), _varying_elements(member)
    kinds = len(target.kinds.chances)
    if [number for number, _ in own] != [number for number, _ in theirs]:
        return np.full(kinds, -1)
    sums = sparse.vstack([one.sums[one.kinds.first_row] for one in (target, member)])
    columns = [np.concatenate([a, b]) for (_, a), (_, b) in zip(own, theirs, strict=True)]
    _, labels = distinct_rows([row_labels(sums), *columns])
    kind_by_label = np.full(len(labels), -1)
    kind_by_label[labels[kinds:]] = np.arange(len(labels) - kinds)
    return kind_by_label[labels[:kinds]]


def _varying_elements(member: Member) -> list[tuple[int, Integers]]:
    """By kind, the values and times of each part of a list that is not the same for all kinds."""
    rows = member.kinds.first_row
    columns = []
    for number, parts in sorted(member.elements.items()):
        for values, times in parts:
            pair = np.where(times != 0, values, 0)[rows], times[rows]
            if any((column != column[0]).any() for column in pair):
                columns += [(number, column) for column in pair]
    return columns
