"""Read a table as a group-by: categories of members, each with a head count and at most one total.

A member of the category c with the amount a adds `bases[c, s] + slopes[c, s] * a` to the sum s. So
a sum is settled by each category's *state*: its head count, and the total of its amounts. Nothing
here looks at how the cells are spelt, only at what each kind of input adds to their sums.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from leakbound.arrays import Floats, Indices, Integers, distinct_rows, spacing, totals_by
from leakbound.estimate.posteriors.cells import Cells
from leakbound.estimate.posteriors.crowd import Crowd
from leakbound.estimate.posteriors.noises import grouped
from leakbound.estimate.posteriors.totals import Amounts
from leakbound.estimate.simulation.draws import Group, Urn

_BYTES_PER_TOTAL = 12


class TargetKinds(NamedTuple):
    """The pairs of a category and an amount that the target may have, in ascending order."""

    categories: Indices
    amounts: Indices
    of_row: Indices


@dataclass(frozen=True, eq=False, kw_only=True)
class Categories:
    """A division of the kinds of a crowd.

    Attributes:
        of_kind: The category of each kind.
        amount_of_kind: Its amount. The least in each category is 0.
        own_cells: For some categories, the cells that depend on their state alone.
    """

    crowd: Crowd
    of_kind: Indices
    amount_of_kind: Integers
    own_cells: dict[int, list[int]] = field(default_factory=dict)

    @classmethod
    def for_each_kind(cls, crowd: Crowd) -> Categories:
        """The finest division, whose head counts are the crowd's histogram."""
        kinds = np.arange(len(crowd.chances))
        return cls(crowd=crowd, of_kind=kinds, amount_of_kind=np.zeros_like(kinds))

    @classmethod
    def of_cells(cls, cells: Cells, crowd: Crowd) -> Categories:
        """The division in which the narrowest cells each read a single category.

        A cell that would join two categories, such as a grand total, or that would give one a
        second total, belongs to none.
        """
        by_sum = sparse.csc_array(crowd.sums)
        by_sum.sort_indices()
        read = {cell: sums for cell in range(len(cells)) if (sums := cells.sums_in(cell))}
        reach = {cell: _kinds_in(by_sum, sums) for cell, sums in read.items()}
        of_kind = np.full(len(crowd.chances), -1)
        amounts = np.zeros(len(crowd.chances), dtype=np.int64)
        own_cells: dict[int, list[int]] = {}
        for cell in sorted(read, key=lambda cell: len(reach[cell])):
            touched = set(of_kind[reach[cell]].tolist()) - {-1}
            if len(touched) > 1 or not len(reach[cell]):
                continue
            category = touched.pop() if touched else len(own_cells)
            together = [*own_cells.get(category, ()), cell]
            sums = sorted({number for each in together for number in read[each]})
            kinds = _kinds_in(by_sum, sums)
            common = _common_amounts([_column(by_sum, number, kinds) for number in sums])
            if common is not None:
                own_cells[category] = together
                of_kind[kinds], amounts[kinds] = category, common
        of_kind[of_kind < 0] = len(own_cells)
        return cls(crowd=crowd, of_kind=of_kind, amount_of_kind=amounts, own_cells=own_cells)

    def __len__(self) -> int:
        return len(self.chances)

    @cached_property
    def chances(self) -> Floats:
        """The probability of each category, for a member of the group."""
        return totals_by(self.of_kind, self.crowd.chances)

    @cached_property
    def amounts(self) -> dict[int, Amounts]:
        """The amounts of the group's members, for each category that has a total."""
        has_total = np.isin(self.of_kind, self.of_kind[self.amount_of_kind > 0])
        kinds = np.flatnonzero(has_total)
        amounts = {}
        for category, places in grouped(self.of_kind[kinds]):
            possible = kinds[places][self.crowd.chances[kinds[places]] > 0]
            values, weights = self.amount_of_kind[possible], self.crowd.chances[possible]
            nobody = np.zeros(1, dtype=np.int64), np.ones(1)
            amounts[category] = Amounts.of(*((values, weights) if len(possible) else nobody))
        return amounts

    @cached_property
    def target(self) -> TargetKinds:
        categories = self.of_kind[self.crowd.target_kinds]
        amounts = self.amount_of_kind[self.crowd.target_kinds]
        first_rows, of_row = distinct_rows([categories, amounts])
        return TargetKinds(categories[first_rows], amounts[first_rows], of_row)

    def columns(self, category: int) -> slice:
        """Where the target's kinds of one category stand."""
        return slice(*map(int, self.target.categories.searchsorted([category, category + 1])))

    @cached_property
    def bases(self) -> sparse.csr_array:
        return self.crowd.sums[self._extreme_kinds[0]]

    @cached_property
    def slopes(self) -> sparse.csr_array:
        greatest = self._extreme_kinds[1]
        rises = self.crowd.sums[greatest] - self.bases
        rises.data //= np.repeat(
            np.maximum(self.amount_of_kind[greatest], 1), np.diff(rises.indptr)
        )
        rises.eliminate_zeros()
        return rises

    @cached_property
    def settles(self) -> np.ndarray:
        """For each sum, whether the states of the categories settle it."""
        by_amount = self.slopes[self.of_kind].multiply(self.amount_of_kind[:, None])
        misfits = sparse.coo_array(self.crowd.sums - self.bases[self.of_kind] - by_amount)
        settles = np.ones(self.crowd.sums.shape[1], dtype=bool)
        settles[misfits.col[misfits.data != 0]] = False
        return settles

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Integers, Integers]:
        """The head counts and the totals of the whole crowd, with a row for each category."""
        draws = np.arange(count)
        drawn = self._group.draw(rng, count)
        counts = drawn.rows
        if not drawn.is_counted:
            counts = np.bincount((counts * count + draws).ravel(), minlength=len(self) * count)
            counts = counts.reshape(len(self), count)
        totals = np.zeros_like(counts)
        for category, amounts in self.amounts.items():
            totals[category] = amounts.draw(rng, counts[category])
        kinds = self.crowd.target_kinds[self._target_urn.draw(rng, count)]
        counts[self.of_kind[kinds], draws] += 1
        totals[self.of_kind[kinds], draws] += self.amount_of_kind[kinds]
        return counts, totals

    def sums_at(self, counts: Integers, totals: Integers) -> Integers:
        """A row for each sum, from a row for each category. It holds for the settled sums."""
        return np.asarray(self.bases.T @ counts + self.slopes.T @ totals)

    @property
    def draw_work(self) -> float:
        sizes = self.crowd.size * self.chances
        totals = sum(amounts.draw_work(sizes[number]) for number, amounts in self.amounts.items())
        return float(self._group.work + totals + 5 * len(self))

    @cached_property
    def table_cells(self) -> float:
        """About how many chances the laws of the totals have, for all likely head counts."""
        cells = 0.0
        for category, amounts in self.amounts.items():
            usual = self.crowd.size * self.chances[category] + 1
            likely_counts = min(self.crowd.size + 1, 7 * math.sqrt(usual))
            cells += likely_counts * amounts.cells(usual)
        return cells

    @property
    def memory(self) -> float:
        """The estimated bytes of those laws. Where the amounts leave no gaps, each has a copy."""
        spans = np.zeros(len(self))
        np.maximum.at(spans, self.target.categories, self.target.amounts)
        copies = 2 if 2 * len(self.target.amounts) > spans.sum() else 1
        return _BYTES_PER_TOTAL * copies * (self.table_cells + float(spans.sum()))

    @cached_property
    def _extreme_kinds(self) -> tuple[Indices, Indices]:
        """Each category's kind of the least amount, and its kind of the greatest."""
        order = np.lexsort((self.amount_of_kind, self.of_kind))
        ends = np.bincount(self.of_kind).cumsum()
        return order[np.insert(ends[:-1], 0, 0)], order[ends - 1]

    @cached_property
    def _group(self) -> Group:
        return Group(Urn(self.chances), self.crowd.size)

    @cached_property
    def _target_urn(self) -> Urn:
        return Urn(self.crowd.target_chances)


def _kinds_in(by_sum: sparse.csc_array, sums: Sequence[int]) -> Indices:
    """The kinds that add to any of these sums, in ascending order."""
    parts = [by_sum.indices[by_sum.indptr[number] : by_sum.indptr[number + 1]] for number in sums]
    return np.asarray(parts[0] if len(parts) == 1 else np.unique(np.concatenate(parts)))


def _column(by_sum: sparse.csc_array, number: int, kinds: Indices) -> Integers:
    """What these kinds, which include all that add to it, add to one sum."""
    entries = slice(by_sum.indptr[number], by_sum.indptr[number + 1])
    column = np.zeros(len(kinds), dtype=np.int64)
    column[kinds.searchsorted(by_sum.indices[entries])] = by_sum.data[entries]
    return column


def _common_amounts(columns: list[Integers]) -> Integers | None:
    """Amounts from 0 up of which each column is a linear function; None if there are none."""
    steps = [(column - column.min()) // step for column in columns if (step := spacing(column))]
    if not steps:
        return np.zeros_like(columns[0])
    amounts, *others = steps
    mirrored = amounts.max() - amounts
    fit = all(np.array_equal(other, amounts) or np.array_equal(other, mirrored) for other in others)
    return amounts if fit else None
