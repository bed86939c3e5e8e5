"""The head count and the total of every category, without noise. A histogram has only the counts.

Let the n others fall into the category c with the chance p[c], and let f[c, k] be the law of the
total of k of them. With the head counts h and the totals s, a target in the category c with the
amount a has the likelihood

    n! / product of h[d]!  *  h[c] p[c]^(h[c] - 1) f[c, h[c] - 1](s[c] - a)
                           *  product over d != c of p[d]^h[d] f[d, h[d]](s[d])

Up to a common factor, that is `present[c](a)` times `absent[d]` for each other category, with

    present[c](a) = h[c] f[c, h[c] - 1](s[c] - a)        absent[d] = p[d] f[d, h[d]](s[d])

and with absent[d] = 1 if d is empty. No quotient is taken, since the others alone may be unable to
give the state of the target's category.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from leakbound.arrays import Floats, Indices, Integers
from leakbound.estimate.posteriors.categories import Categories
from leakbound.estimate.posteriors.model import Likelihoods, PosteriorModel, log_of, row_blocks
from leakbound.estimate.posteriors.multinomial import log_factorial, log_power
from leakbound.estimate.posteriors.noises import grouped
from leakbound.estimate.posteriors.readings import ShiftLookup
from leakbound.estimate.posteriors.revealed import Revealed
from leakbound.tables.laws.fft import FFT_WORK

# A cost model in nanoseconds.
_KIND_WORK = 11.0

_BLOCKS_AT_ONCE = 8
"""The look-ups are made for each head count in turn, which pays only with many rows at once."""


@dataclass(frozen=True, eq=False, kw_only=True)
class HeadCounts(PosteriorModel):
    """Its output is the head count of each category, followed by the totals of those with one."""

    categories: Categories
    _shifts: dict[tuple[int, int], ShiftLookup] = field(default_factory=dict, repr=False)

    @property
    def title(self) -> str:
        return "head counts and totals" if self.categories.amounts else "the group's histogram"

    @property
    def kind_of_row(self) -> Indices:
        return self.categories.target.of_row

    @cached_property
    def work(self) -> float:
        kinds = len(self.categories.target.amounts) + len(self.categories)
        return self.categories.draw_work + _KIND_WORK * kinds + self.scoring_work

    @property
    def setup_work(self) -> float:
        return 2 * FFT_WORK * self.categories.table_cells

    @property
    def memory(self) -> float:
        return self.categories.memory

    def draw(self, rng: np.random.Generator, count: int) -> Integers:
        counts, totals = self.categories.draw(rng, count)
        return np.concatenate([counts, totals[self._with_total]]).T

    def likelihoods(self, outputs: Integers) -> Iterator[Likelihoods]:
        for rows in row_blocks(len(outputs), len(self.kind_chances) // _BLOCKS_AT_ONCE):
            counts, totals = np.split(outputs[rows], [len(self.categories)], axis=1)
            yield self._likelihoods(counts, totals)

    def output_of(self, opened: Integers) -> tuple[Integers, float]:
        revealed = Revealed(self.cells, self.categories, range(len(self.cells)))
        states = revealed.states(opened)
        if states is None or states[0].sum() != self.categories.crowd.size + 1:
            return opened, -np.inf
        counts, totals = states
        log_chance = revealed.log_chance(range(len(self.cells)), opened, counts, totals)
        return np.concatenate([counts, totals[self._with_total]]), log_chance

    def _likelihoods(self, counts: Integers, totals: Integers) -> Likelihoods:
        # The categories without a total are one part, and each of the others is a part of its own.
        parts = [self._plain_part(counts)]
        for place, category in enumerate(self._with_total):
            parts.append(self._part_with_total(category, counts[:, category], totals[:, place]))
        absent = np.array([part.absent for part in parts])
        present = np.array([part.present @ self.kind_chances[part.columns] for part in parts])
        absent_errors = np.array([part.absent_errors for part in parts])
        present_errors = np.array([part.present_errors for part in parts])

        # Any scale will do. This one keeps the products near 1.
        scales = absent + present + absent_errors + present_errors
        scales[scales == 0] = 1.0
        factors = _products_of_others(absent / scales) / scales
        largest = _products_of_others((absent + absent_errors) / scales) / scales
        errors = (present * (largest - factors) + present_errors * largest).sum(axis=0)
        values = np.empty((len(counts), len(self.kind_chances)))
        for part, factor in zip(parts, factors, strict=True):
            values[:, part.columns] = part.present * factor[:, None]
        return Likelihoods(values, errors, partial(self._log_factors, counts, scales))

    def _plain_part(self, counts: Integers) -> _CategoryFactor:
        """Here the common factor has p^h, so that present = h / p and absent = 1.

        A member in a category that the others never enter is the target.
        """
        columns, chances = self._plain_columns, self.categories.chances
        own = self.categories.target.categories[columns]
        strays = counts[:, self._closed].sum(axis=1)
        is_open = chances[own] > 0
        present = counts[:, own] / np.where(is_open, chances[own], 1.0)
        if len(self._closed):
            present *= strays[:, None] == ~is_open
        no_errors = np.zeros(len(counts))
        return _CategoryFactor(columns, (strays == 0).astype(float), present, no_errors, no_errors)

    def _part_with_total(
        self, category: int, counts: Integers, totals: Integers
    ) -> _CategoryFactor:
        amounts, chance = self.categories.amounts[category], self.categories.chances[category]
        columns = self.categories.columns(category)
        prior = self.kind_chances[columns].sum()
        absent, absent_errors, present_errors = np.zeros((3, len(counts)))
        present = np.zeros((len(counts), columns.stop - columns.start))
        for count, rows in grouped(counts):
            law, weight = amounts.law(count), chance if count else 1.0
            absent[rows] = weight * law.at(totals[rows])
            absent_errors[rows] = weight * law.cell_error
            if count and prior:
                present[rows] = self._shifted_law(category, count - 1).at(totals[rows])
                present_errors[rows] = count * prior * amounts.law(count - 1).cell_error
        present *= counts[:, None]
        return _CategoryFactor(columns, absent, present, absent_errors, present_errors)

    def _shifted_law(self, category: int, count: int) -> ShiftLookup:
        if (category, count) not in self._shifts:
            law = self.categories.amounts[category].law(count)
            own = self.categories.target.amounts[self.categories.columns(category)]
            self._shifts[category, count] = ShiftLookup(law.chances, law.first, own)
        return self._shifts[category, count]

    def _log_factors(self, counts: Integers, scales: Floats) -> Floats:
        powers = counts.copy()
        powers[:, self._with_total] = np.maximum(counts[:, self._with_total] - 1, 0)
        powers[:, self._closed] = 0
        terms = log_power(self.categories.chances, powers) - log_factorial(counts)
        orders = log_factorial(self.categories.crowd.size)
        return np.asarray(orders + terms.sum(axis=1) + log_of(scales).sum(axis=0))

    @cached_property
    def _with_total(self) -> list[int]:
        return list(self.categories.amounts)

    @cached_property
    def _plain_columns(self) -> Indices:
        return np.flatnonzero(~np.isin(self.categories.target.categories, self._with_total))

    @cached_property
    def _closed(self) -> Indices:
        """The categories without a total that no member of the group enters."""
        return np.setdiff1d(np.flatnonzero(self.categories.chances == 0), self._with_total)


@dataclass(frozen=True, eq=False)
class _CategoryFactor:
    """The factor of some categories, with a row for each output.

    Attributes:
        columns: The target's kinds in them.
        absent: The factor if the target is elsewhere.
        present: The factor for each of those kinds.
        absent_errors: A bound on the error of `absent`.
        present_errors: A bound on the sum of prior * error in `present`.
    """

    columns: slice | Indices
    absent: Floats
    present: Floats
    absent_errors: Floats
    present_errors: Floats


def _products_of_others(factors: Floats) -> Floats:
    """For each row, the product of all the other rows."""
    products = np.ones_like(factors)
    np.cumprod(factors[:-1], axis=0, out=products[1:])
    products[:-1] *= np.cumprod(factors[:0:-1], axis=0)[::-1]
    return products
