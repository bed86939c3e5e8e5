"""The least and the greatest element of a list, or one of them, together with its total.

Given the extremes, the other elements come from the prior cut off at both ends, and `tied_ends` has
the law of their total. That law differs from output to output.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from leakbound.arrays import Floats, Indices, Integers, distinct_rows, spacing, totals_by
from leakbound.estimate.posteriors.model import Likelihoods
from leakbound.estimate.posteriors.order_statistics import read_places
from leakbound.estimate.posteriors.ranked import ListModel
from leakbound.estimate.posteriors.tied_ends import Terms

_NEGLIGIBLE = 1e-6
"""A term is left out if it weighs less than this share of the heaviest that has both ends."""

_NEGLIGIBLE_FOR_DIGITS = 1e-15
"""The same where the terms are cheap, or a single posterior is wanted."""

_SHORT_ROW = 2000

_USUAL_TIES = 1e-6
"""Work is estimated for as many ties as have this chance."""

# A cost model in nanoseconds.
_CALL_WORK = 300_000.0
_TRANSFORM_WORK = 22.0

MOST_MEMBERS = 300
"""The terms are weighed in a table of n^2 entries, for each output."""


@dataclass(frozen=True, eq=False, kw_only=True)
class ExtremesAndTotal(ListModel):
    """Its output is the place of the element at each of `ranks`, and the random elements' total.

    Attributes:
        ranks: The first rank, the last, or both.
        total_cell: The cell that gives the total away.
        total_line: (a, b), where that cell is a + b * total.
    """

    ranks: Indices
    total_cell: int
    total_line: tuple[int, int]
    negligible: float = _NEGLIGIBLE

    @property
    def title(self) -> str:
        return "the extremes and the total"

    @cached_property
    def work(self) -> float:
        size = self.ranked.crowd.size
        ties = self.ranked.most_ties(_USUAL_TIES)[0]
        # From four others on, each likely number of ties takes a transform.
        transforms = 0.0
        if size + 1 - len(self.ranks) > 2:
            transforms = _TRANSFORM_WORK * (ties + 1) * (size - 1) * self._lattice_size / 3
        return _CALL_WORK + 2000 * ties**2 + transforms + self._lattice_size + self.scoring_work

    @property
    def memory(self) -> float:
        return 8.0 * self._lattice_size * (4 + 4 * self.ranked.crowd.size)

    def uncut(self) -> Self:
        return replace(self, negligible=_NEGLIGIBLE_FOR_DIGITS)

    def draw(self, rng: np.random.Generator, count: int) -> Integers:
        return np.column_stack(self.ranked.draw(rng, count, self.ranks))

    def likelihoods(self, outputs: Integers) -> Iterator[Likelihoods]:
        if len(self.kind_chances) > _SHORT_ROW:
            yield from map(self._likelihoods, outputs)
            return
        # On a short domain outputs repeat, and their rows are best scored together.
        first_rows, row_numbers = distinct_rows(list(outputs.T))
        rows = [self._likelihoods(output) for output in outputs[first_rows]]
        values = np.zeros((len(rows), len(self.kind_chances)))
        for whole, row in zip(values, rows, strict=True):
            whole[row.first : row.first + row.values.size] = row.values[0]
        errors = np.concatenate([row.errors for row in rows])
        log_factors = np.concatenate([row.log_factors() for row in rows])
        yield Likelihoods(
            values[row_numbers], errors[row_numbers], partial(np.asarray, log_factors[row_numbers])
        )

    def output_of(self, opened: Integers) -> tuple[Integers, float]:
        places, log_chance = read_places(self, self.ranked, self.ranks, opened)
        constant, factor = self.total_line
        total, remainder = divmod(int(opened[self.total_cell, 0]) - constant, factor)
        off_step = (total - (self.ranked.crowd.size + 1) * int(self.ranked.values[0])) % self._step
        return np.append(places, total), -np.inf if remainder or off_step else log_chance

    def _likelihoods(self, output: Integers) -> Likelihoods:
        *ends, total = output.tolist()
        places = dict(zip(self.ranks.tolist(), ends, strict=True))
        ranked, size = self.ranked, self.ranked.crowd.size
        least, most = places.get(0, 0), places.get(ranked.length - 1, len(ranked.values) - 1)
        # An end that is not opened, or that a known element holds, needs no member.
        needs_least = 0 in places and least not in ranked.constants
        needs_most = ranked.length - 1 in places and most not in ranked.constants
        low, width = int(self._steps[least]), int(self._steps[most] - self._steps[least])
        total = (total - (size + 1) * int(ranked.values[least])) // self._step

        by_value, error, log_factor = np.zeros(width + 1), 0.0, 0.0
        if ((ranked.constants >= least) & (ranked.constants <= most)).all():
            terms = Terms(self._lattice[low : low + width + 1], size, total)
            negligible = self.negligible if width > _SHORT_ROW else _NEGLIGIBLE_FOR_DIGITS
            by_value, error = terms.likelihoods(needs_least, needs_most, negligible)
            log_factor = terms.log_factor
        first, stop = self._target_steps.searchsorted([low, low + width + 1]).tolist()
        if stop == first:
            first, by_value = 0, np.zeros(1)
        elif stop - first <= width:
            by_value = by_value[self._target_steps[first:stop] - low]
        return Likelihoods(
            by_value[None], np.array([error]), partial(np.full, 1, log_factor), first
        )

    @cached_property
    def _step(self) -> int:
        return spacing(self.ranked.values) or 1

    @cached_property
    def _steps(self) -> Indices:
        """How many steps each place is above the first."""
        return np.asarray((self.ranked.values - self.ranked.values[0]) // self._step)

    @cached_property
    def _target_steps(self) -> Indices:
        return self._steps[self.ranked.target_places]

    @property
    def _lattice_size(self) -> int:
        return int(self._steps[-1]) + 1

    @cached_property
    def _lattice(self) -> Floats:
        """The group's prior at each step."""
        return totals_by(self._steps, self.ranked.chances)
