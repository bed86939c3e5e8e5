"""What the cells of one category say about its head count, and about a target who is in it.

With k of the others in the category, each with the weight of a Poisson count:

    absent[k]      = weight[k] P(opened | those k)
    present[k, a]  = weight[k] P(opened | those k, and the target with the amount a)

Both are kept only for the run of counts in which they are not negligible.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from leakbound import limits
from leakbound.arrays import Floats, Indices, Integers, distinct_rows
from leakbound.estimate.posteriors.categories import Categories
from leakbound.estimate.posteriors.cells import Cells
from leakbound.estimate.posteriors.coupling import Polynomials
from leakbound.estimate.posteriors.model import EPS
from leakbound.estimate.posteriors.noises import grouped
from leakbound.estimate.posteriors.readings import CellChances, reading_of
from leakbound.tables.matrices import as_dense

_LOG_OF_TAIL = 70.0
"""A count is left out if it lies in a tail of the Poisson weights of less than exp(-70)."""

_NEGLIGIBLE = 1e-16
"""The share of an output's weight below which one count is left out."""

_ABSENT = np.zeros(1, dtype=np.intp)


class Evidence(NamedTuple):
    """What was opened about some categories that are alike. The arrays have the polynomials' rows.

    Attributes:
        absent: The polynomials for a target who is elsewhere.
        present: In the same columns, the sum over a of prior(a) present[k, a]. For categories
            without a total, it leaves the prior out.
        present_errors: A bound on the sum of the errors in each row of `present`.
        scales: What each row of both was divided by.
        by_amount: With a total, some triples: rows, their columns, and present[k, :] for those.
            These are not yet divided by the scales.
    """

    absent: Polynomials
    present: Floats
    present_errors: Floats
    scales: Floats
    by_amount: list[tuple[Indices, Indices, Floats]]


@dataclass(frozen=True, eq=False)
class Witness:
    """The cells of one category."""

    cells: Cells
    categories: Categories
    category: int
    _readings: dict[tuple[int, bool], CellChances] = field(default_factory=dict, repr=False)

    @property
    def numbers(self) -> list[int]:
        return self.categories.own_cells.get(self.category, [])

    @property
    def has_total(self) -> bool:
        return self.category in self.categories.amounts

    @cached_property
    def counts(self) -> Indices:
        """The numbers of others that are worth weighing. Bernstein's inequality bounds the rest."""
        spread = math.sqrt(2 * _LOG_OF_TAIL * self._rate)
        most = math.ceil(self._rate + spread + 2 * _LOG_OF_TAIL / 3) if self._rate else 0
        least = max(0, math.floor(self._rate - spread))
        return np.arange(least, min(most, self.categories.crowd.size) + 1)

    @cached_property
    def open_counts(self) -> int:
        """The most numbers of others that one output can leave possible."""
        widths = [len(self.counts)]
        for _, ascending, reach in self._monotone_cells.values():
            ends = ascending.searchsorted(ascending + 2 * reach, "right")
            widths.append(int((ends - np.arange(len(ends))).max()) + 1)
        return min(widths)

    @cached_property
    def cells_of_total(self) -> list[int]:
        """The places in `numbers` of the cells that read the category's total."""
        moved = {name for name, (_, slope) in self._lines.items() if slope}
        return [i for i, cell in enumerate(self.numbers) if moved & self.cells.tallies_in(cell)]

    @cached_property
    def likeness(self) -> object:
        """It is equal for categories that can share their polynomials."""
        if self.has_total:
            return self
        cells = zip(self._values_by_count.values(), self.numbers, strict=True)
        return self._rate, *((v.tobytes(), self.cells.noises[cell]) for v, cell in cells)

    def log_weight(self) -> float:
        """The logarithm of rate^k / k! over weight[k], which is the same for each k."""
        k = int(self.counts[self._weights.argmax()])
        power = k * math.log(self._rate) if k else 0.0
        return power - math.lgamma(k + 1) - math.log(self._weights.max())

    def evidence(self, opened: Integers, prior: Floats) -> Evidence:
        """For `opened[category, output, cell, repeat]` of categories that are like this one.

        `prior` is that of the target's kinds in this category, or the largest of any of them.
        """
        flat = opened.reshape(opened.shape[0] * opened.shape[1], *opened.shape[2:])
        rows = np.arange(len(flat))
        if not self.has_total:
            seen = list(flat.reshape(len(flat), -1).T) or [np.zeros_like(rows)]
            first_rows, rows = distinct_rows(seen)
            flat = flat[first_rows]
        columns = self._columns_in_reach(flat)
        given = np.ones(columns.shape)
        for place, values in self._values_by_count.items():
            given *= self.cells.chances(self.numbers[place], flat[:, place], values[columns])
        columns = columns[:, :-1]
        weights = self._weights[columns]
        absent, present = given[:, :-1] * weights, given[:, 1:] * weights
        # No likelihood is above 1, so the tails of the weights bound what their counts could add.
        errors = np.full((2, len(flat)), self._cut_weight + limits.UNDERFLOW)
        share, blocks = float(prior.sum()), []
        if self.has_total:
            sides = absent, present * prior.any()
            blocks = self._read_totals(flat[:, self.cells_of_total], columns, sides, prior, errors)
            present, share = sides[1], 1.0

        weights = absent + share * present
        scales = weights.sum(axis=1) + errors[0] + share * errors[1]
        matters = weights > _NEGLIGIBLE * scales[:, None]
        firsts, runs = _runs_of(matters)
        present = present.take(runs) / scales[:, None]
        errors /= scales
        rounding = 4 * EPS * (len(self.counts) + 8)
        errors[0] += _NEGLIGIBLE * len(self.counts) + rounding
        if share:
            errors[1] += _NEGLIGIBLE * len(self.counts) / share + rounding * present.sum(axis=1)
        by_amount = []
        for own_rows, places, block in blocks:
            kept = np.flatnonzero(matters[own_rows, places])
            own_rows = own_rows[kept]
            by_amount.append((own_rows, places[kept] - firsts[own_rows], block[kept]))
        polynomials = Polynomials(
            rows=rows.reshape(opened.shape[:2]),
            firsts=self.counts[columns[:, 0] + firsts],
            coefficients=absent.take(runs) / scales[:, None],
            errors=errors[0],
        )
        return Evidence(polynomials, present, errors[1], scales, by_amount)

    def _columns_in_reach(self, opened: Integers) -> Indices:
        """For each output, a run of places in `counts`, and one more, that holds all it can be."""
        starts = np.zeros(len(opened), dtype=np.intp)
        for place, (sign, ascending, reach) in self._monotone_cells.items():
            # The target may be the one member who brings the cell within reach.
            first = ascending.searchsorted(sign * opened[:, place, 0] - reach) - 1
            starts = np.maximum(starts, first)
        starts = np.minimum(starts, len(self.counts) - self.open_counts)
        return starts[:, None] + np.arange(self.open_counts + 1)

    def _read_totals(
        self,
        opened: Integers,
        columns: Indices,
        sides: tuple[Floats, Floats],
        prior: Floats,
        errors: Floats,
    ) -> list[tuple[Indices, Indices, Floats]]:
        """Multiply absent and present by the chance of the total's cells, and add to their errors.

        Returns:
            For each count: the rows in which it matters, its places there, and present[k, :].
        """
        blocks = []
        floors = _NEGLIGIBLE * (sides[0] + sides[1]).max(axis=1, keepdims=True)
        for is_present, weights in enumerate(sides):
            is_cut = weights <= floors
            errors[is_present] += weights.sum(axis=1, where=is_cut)
            weights[is_cut] = 0.0
            all_rows, all_places = np.nonzero(weights)
            for column, entries in grouped(columns[all_rows, all_places]):
                rows, places = all_rows[entries], all_places[entries]
                reading = self._reading(int(self.counts[column]), bool(is_present))
                own = weights[rows, places]
                errors[is_present, rows] += own * reading.error
                block = reading.chances(opened[rows]) * own[:, None]
                weights[rows, places] = block @ prior if is_present else block[:, 0]
                if is_present:
                    blocks.append((rows, places, block))
        return blocks

    def _reading(self, others: int, is_present: bool) -> CellChances:
        def exact(cell: int, totals: Integers) -> Integers:
            return self._exact(cell, np.array([others + is_present]), totals)

        if (others, is_present) not in self._readings:
            own = self.categories.target.amounts[self.categories.columns(self.category)]
            self._readings[others, is_present] = reading_of(
                self.cells,
                [self.numbers[place] for place in self.cells_of_total],
                exact,
                self.categories.amounts[self.category].law(others),
                own if is_present else _ABSENT,
            )
        return self._readings[others, is_present]

    def _exact(self, cell: int, counts: Integers, totals: Integers) -> Integers:
        lines = {name: self._lines[name] for name in self.cells.tallies_in(cell)}
        values = {name: base * counts + slope * totals for name, (base, slope) in lines.items()}
        return self.cells.exact(cell, values)

    @cached_property
    def _lines(self) -> dict[str, tuple[int, int]]:
        """For each sum that the cells read: what a member adds, and each step of amount."""
        names = {name for cell in self.numbers for name in self.cells.tallies_in(cell)}
        bases, slopes = (
            as_dense(matrix[[self.category]])[0]
            for matrix in (self.categories.bases, self.categories.slopes)
        )
        numbers = self.cells.sum_numbers
        return {name: (int(bases[numbers[name]]), int(slopes[numbers[name]])) for name in names}

    @cached_property
    def _values_by_count(self) -> dict[int, Integers]:
        """The other cells by their places, with their values at each count and at one more."""
        heads = np.append(self.counts, self.counts[-1] + 1)
        return {
            place: self._exact(cell, heads, _ABSENT)
            for place, cell in enumerate(self.numbers)
            if place not in self.cells_of_total
        }

    @cached_property
    def _monotone_cells(self) -> dict[int, tuple[int, Integers, int]]:
        """Those that never turn back: a sign, the values times that sign, and the noise's reach."""
        monotone = {}
        for place, values in self._values_by_count.items():
            sign, noise = (
                1 if values[0] <= values[-1] else -1,
                self.cells.noises[self.numbers[place]],
            )
            if (np.diff(sign * values) >= 0).all():
                monotone[place] = sign, sign * values, noise.reach if noise else 0
        return monotone

    @property
    def _rate(self) -> float:
        return float(self.categories.crowd.size * self.categories.chances[self.category])

    @cached_property
    def _weights(self) -> Floats:
        """Proportional to rate^k / k!, with a sum of 1. Products of ratios keep their digits."""
        mode = min(int(self._rate), int(self.counts[-1])) - int(self.counts[0])
        above = np.cumprod(self._rate / self.counts[mode + 1 :])
        below = np.cumprod(self.counts[mode:0:-1] / self._rate)[::-1]
        weights = np.concatenate([below, [1.0], above])
        return np.asarray(weights / weights.sum())

    @property
    def _cut_weight(self) -> float:
        """Two tails, as a share of the kept counts, which hold over a third of the weight."""
        is_whole = len(self.counts) > self.categories.crowd.size or not self._rate
        return 0.0 if is_whole else 6 * math.exp(-_LOG_OF_TAIL)


def _runs_of(matters: np.ndarray) -> tuple[Indices, Indices]:
    """Runs of one length that hold each row's marks: their starts, and their flat indices."""
    width = matters.shape[1]
    firsts = matters.argmax(axis=1)
    lengths = (width - matters[:, ::-1].argmax(axis=1) - firsts) * matters.any(axis=1)
    length = max(1, int(lengths.max()))
    firsts = np.minimum(firsts, width - length)
    return firsts, (firsts + width * np.arange(len(firsts)))[:, None] + np.arange(length)
