"""Observed rows, with those that are alike counted together."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from leakbound.arrays import Indices, Mask
from leakbound.model.priors.grouping import Grouping, group_rows
from leakbound.model.priors.ratios import Ratios
from leakbound.model.priors.values import ObservedValues


@dataclass(frozen=True, eq=False)
class RowTallies:
    """A tally stands for rows that hold the same values. Each attribute has an entry for each.

    Attributes:
        columns: The values in each field.
        weights: The total weight of the rows.
        rows: How many they are.
        first_rows: The number of the first, for messages.
    """

    columns: Sequence[ObservedValues]
    weights: Ratios
    rows: Indices
    first_rows: Indices

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def row_count(self) -> int:
        return int(self.rows.sum())

    @property
    def values(self) -> ObservedValues:
        """Those of the only field."""
        (values,) = self.columns
        return values

    def content(self) -> Hashable:
        """Equal for tallies that are."""
        weights = self.weights.reduced()
        arrays = [weights.numerators, weights.denominators, self.rows, self.first_rows]
        arrays += [key for values in self.columns for key in values.key_columns()]
        named = tuple(tuple(values.named) for values in self.columns)
        return named, tuple(tuple(array.tolist()) for array in arrays)

    def of_field(self, place: int) -> RowTallies:
        return replace(self, columns=[self.columns[place]])

    def where(self, is_kept: Mask) -> RowTallies:
        if is_kept.all():
            return self
        places = np.flatnonzero(is_kept)
        return RowTallies(
            [column.take(places) for column in self.columns],
            self.weights.take(places),
            self.rows[places],
            self.first_rows[places],
        )

    def with_weight(self) -> RowTallies:
        """Without the tallies of weight 0."""
        return self.where(self.weights.numerators != 0)


def tally_rows(
    columns: Sequence[tuple[ObservedValues, Indices]],
    numbers: Indices,
    weights: Ratios | None,
    may_merge: bool,
) -> tuple[RowTallies, Indices]:
    """The tallies of some rows in the order of their first rows, and the tally of each row.

    Args:
        columns: For each field, some values, and the place among them of each row's value.
        numbers: What messages call each row.
        weights: That of each row, or None for 1.
        may_merge: Whether rows with equal values share a tally.
    """
    if may_merge:
        groups = group_rows([values.grouped().of_row[places] for values, places in columns])
    else:
        groups = Grouping(np.arange(len(numbers)), np.arange(len(numbers)))
    sizes = groups.sizes
    if weights is None:
        weights = Ratios.whole(sizes)
    elif may_merge:
        weights = weights.totals_by(groups.of_row, len(sizes))
    fields = [values.take(places[groups.first]) for values, places in columns]
    return RowTallies(fields, weights, sizes, numbers[groups.first]), groups.of_row
