"""Which models fit a question, and from which side each limits its answer."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from leakbound.arrays import MACHINE_BITS, Integers, magnitude
from leakbound.estimate.posteriors import extremes
from leakbound.estimate.posteriors.categories import Categories
from leakbound.estimate.posteriors.cells import PLAIN_BITS, Cells
from leakbound.estimate.posteriors.counted_targets import counted_targets_model
from leakbound.estimate.posteriors.crowd import Crowd
from leakbound.estimate.posteriors.group_by import GroupBy
from leakbound.estimate.posteriors.head_counts import HeadCounts
from leakbound.estimate.posteriors.model import ModelSides, PosteriorModel
from leakbound.estimate.posteriors.noisy_ranks import noisy_ranks_model
from leakbound.estimate.posteriors.one_sum import one_sum_model
from leakbound.estimate.posteriors.order_statistics import (
    OrderStatistics,
    read_places,
    revealed_rank,
)
from leakbound.estimate.posteriors.ranked import Ranked
from leakbound.estimate.posteriors.revealed import Revealed
from leakbound.estimate.question import Question
from leakbound.tables.matrices import as_dense


def models(question: Question) -> Iterator[PosteriorModel]:
    """The models that fit. Any exact ones come first, and need no other beside them."""
    cells = Cells.of(question)
    if cells is None or not len(cells):
        return
    one_sided = []
    for model in _models(cells):
        if model.sides == "exact":
            yield model
        else:
            one_sided.append(model)
    yield from one_sided


def _models(cells: Cells) -> Iterator[PosteriorModel]:
    """Of those that see less, the ones that see the most come first."""
    if counted := counted_targets_model(cells):
        yield counted
        if counted.sides == "exact":
            return
    one_sum = one_sum_model(cells)
    if not (one_sum and one_sum.sides == "exact") and (crowd := Crowd.of(cells)):
        yield from _models_of_crowd(cells, crowd)
    if one_sum:
        yield one_sum


def _models_of_crowd(cells: Cells, crowd: Crowd) -> Iterator[PosteriorModel]:
    if ranked := Ranked.of(cells, crowd):
        yield from _models_of_list(cells, ranked)
    categories = Categories.of_cells(cells, crowd)
    counted = _head_counts(cells, categories)
    yield counted
    if counted.sides != "exact" and (table := _group_by(cells, categories)):
        yield table


def _head_counts(cells: Cells, categories: Categories) -> HeadCounts:
    """The states of the categories, if they settle every cell. Else the whole histogram."""
    if cells.tallies.statistics or not categories.settles.all():
        categories = Categories.for_each_kind(categories.crowd)
    is_exact = (
        not cells.tallies.statistics
        and not categories.crowd.has_strangers
        and Revealed(cells, categories, range(len(cells))).is_everything
    )
    return HeadCounts(
        cells=cells, sides="exact" if is_exact else "told more", categories=categories
    )


def _group_by(cells: Cells, categories: Categories) -> GroupBy | None:
    own = [cell for numbers in categories.own_cells.values() for cell in numbers]
    if not own:
        return None
    revealed = Revealed(cells, categories, own)
    is_whole = all(map(revealed.settles, set(range(len(cells))) - set(own)))
    sides: ModelSides = "exact" if is_whole else "seeing less"
    if categories.crowd.has_strangers:
        # Attackers who are told the strangers' inputs can subtract them from such cells.
        noises = [cells.noises[cell] for cell in own]
        is_additive = all(noise is None or noise.is_additive for noise in noises)
        # The sums without the strangers may lie outside the ranges that were proved for them.
        largest = magnitude(categories.crowd.sums.data) * (categories.crowd.size + 1)
        is_plain = largest.bit_length() <= PLAIN_BITS and all(map(cells.plain_line, own))
        if not (is_whole and is_additive and is_plain):
            return None
        sides = "told more"
    return GroupBy(cells=cells, sides=sides, categories=categories)


def _models_of_list(cells: Cells, ranked: Ranked) -> Iterator[PosteriorModel]:
    read = {name for cell in range(len(cells)) for name in cells.tallies_in(cell)}
    ranks = set(ranked.ranks.values())
    revealed = {revealed_rank(cells, ranked, cell) for cell in range(len(cells))} - {None}
    if read <= ranked.ranks.keys():
        sides: ModelSides = "exact" if revealed == ranks else "told more"
        if sides == "exact" and len(ranks) == ranked.length:
            histogram = Categories.for_each_kind(ranked.crowd)
            yield _WholeSortedList(cells=cells, sides=sides, categories=histogram, ranked=ranked)
            return
        yield OrderStatistics(
            cells=cells, sides=sides, ranked=ranked, ranks=np.array(sorted(ranks))
        )
    else:
        if with_total := _extremes_and_total(cells, ranked, read, revealed == ranks):
            yield with_total
        if revealed:
            known = np.array(sorted(rank for rank in revealed if rank is not None))
            yield OrderStatistics(cells=cells, sides="seeing less", ranked=ranked, ranks=known)
    if revealed != ranks and (noisy := noisy_ranks_model(cells, ranked)):
        yield noisy


def _extremes_and_total(
    cells: Cells, ranked: Ranked, read: set[str], are_revealed: bool
) -> extremes.ExtremesAndTotal | None:
    """The model, if the cells read only the extremes and a sum that is linear in the total."""
    ranks, sums = sorted(set(ranked.ranks.values())), read - ranked.ranks.keys()
    is_small = magnitude(ranked.values).bit_length() + ranked.length.bit_length() < MACHINE_BITS
    if not (
        set(ranks) <= {0, ranked.length - 1}
        and len(sums) == 1
        and sums <= cells.sum_numbers.keys()
        and 1 <= ranked.crowd.size <= extremes.MOST_MEMBERS
        and is_small
    ):
        return None
    added = as_dense(ranked.crowd.sums[:, [cells.sum_numbers[min(sums)]]])[:, 0]
    line = _line_through(ranked.values[ranked.place_of_kind], added)
    if line is None:
        return None
    readers = [cell for cell in range(len(cells)) if cells.tallies_in(cell) & sums]
    outer = cells.line(readers[0])
    is_exact = are_revealed and len(readers) == 1 and outer and not cells.noises[readers[0]]
    constant, factor = outer or (0, 1)
    return extremes.ExtremesAndTotal(
        cells=cells,
        sides="exact" if is_exact else "told more",
        ranked=ranked,
        ranks=np.array(ranks),
        total_cell=readers[0],
        total_line=(constant + factor * line[0] * (ranked.crowd.size + 1), factor * line[1]),
    )


def _line_through(values: Integers, added: Integers) -> tuple[int, int] | None:
    """(a, b) if added = a + b * values throughout, with b other than 0."""
    least, most = values.argmin(), values.argmax()
    run, rise = int(values[most] - values[least]), int(added[most] - added[least])
    if not run or not rise or rise % run:
        return None
    slope = rise // run
    fits = np.array_equal(added - added[least], slope * (values - values[least]))
    return (int(added[least]) - slope * int(values[least]), slope) if fits else None


@dataclass(frozen=True, eq=False, kw_only=True)
class _WholeSortedList(HeadCounts):
    """A whole sorted list, which tells just what its histogram does."""

    ranked: Ranked

    def output_of(self, opened: Integers) -> tuple[Integers, float]:
        ranked = self.ranked
        places, log_chance = read_places(self, ranked, np.arange(ranked.length), opened)
        counts = np.bincount(places, minlength=len(ranked.values))
        counts -= np.bincount(ranked.constants, minlength=len(ranked.values))
        by_kind = counts[ranked.place_of_kind]
        fits = counts.min() >= 0 and by_kind.sum() == counts.sum()
        return by_kind, log_chance if fits else -np.inf
