"""Several order statistics of one list, without noise.

The opened values cut the line into regions: below the first, at it, between it and the next, and so
on. The element of rank k is v just if at most k elements are below v, and more than k are at or
below it. So the likelihood of the target's value depends only on its region.

The group's counts in the regions are multinomial, with the weight p^k / k! for k members in a
region of chance p. A pass from the left sums these weights over the running count, and a pass from
the right does the same. Where they meet, the target is put in between. All is done in logarithms.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from leakbound.arrays import Floats, Indices, Integers, distinct_rows
from leakbound.estimate.posteriors.cells import Cells
from leakbound.estimate.posteriors.model import (
    EPS,
    Likelihoods,
    PosteriorModel,
    row_blocks,
)
from leakbound.estimate.posteriors.multinomial import log_factor, log_factorial
from leakbound.estimate.posteriors.noises import find
from leakbound.estimate.posteriors.ranked import ListModel, Ranked

_CUT_MASS = 1e-20
_TERM_WORK = 25.0


@dataclass(frozen=True, eq=False, kw_only=True)
class OrderStatistics(ListModel):
    """Its output is the place of the element at each of `ranks`, which ascend."""

    ranks: Indices
    cut: float = _CUT_MASS

    @cached_property
    def work(self) -> float:
        passes = _TERM_WORK * 2 * len(self.ranks) * self._states**2
        return self.ranked.draw_work + passes + len(self.kind_chances) / 2 + self.scoring_work

    @property
    def cut_mass(self) -> float:
        return self._ties[1]

    def uncut(self) -> Self:
        # No float shows what a smaller cut would add.
        return replace(self, cut=1e-300)

    def draw(self, rng: np.random.Generator, count: int) -> Integers:
        return self.ranked.draw(rng, count, self.ranks)[0]

    def likelihoods(self, outputs: Integers) -> Iterator[Likelihoods]:
        first_rows, row_numbers = distinct_rows(list(outputs.T))
        blocks = row_blocks(len(first_rows), self._states**2)
        distinct = np.concatenate([self._by_region(outputs[first_rows[rows]]) for rows in blocks])
        edges = self.ranked.target_places.searchsorted(_boundaries(outputs))
        lengths = np.diff(edges, prepend=0, append=len(self.kind_chances))
        logs = np.where(lengths > 0, distinct[row_numbers], -np.inf)
        tops = np.nan_to_num(logs.max(axis=1), neginf=0.0)
        by_region = np.exp(logs - tops[:, None])
        totals = np.append(0.0, self.kind_chances.cumsum())[edges]
        priors = np.diff(totals, prepend=0.0, append=1.0) + EPS * len(self.kind_chances)
        errors = self._rounding * (by_region * priors).sum(axis=1)
        tops += log_factorial(self.ranked.crowd.size)
        for rows in row_blocks(len(outputs), len(self.kind_chances)):
            runs = np.repeat(by_region[rows].ravel(), lengths[rows].ravel())
            values = runs.reshape(-1, len(self.kind_chances))
            yield Likelihoods(values, errors[rows], partial(np.asarray, tops[rows]))

    def output_of(self, opened: Integers) -> tuple[Integers, float]:
        return read_places(self, self.ranked, self.ranks, opened)

    def _by_region(self, places: Indices) -> Floats:
        """log(P(these order statistics | the target's region) / n!), for each region."""
        bounds = _boundaries(places)
        masses = self._masses(bounds)
        known = self.ranked.constants.searchsorted(bounds)
        # Each boundary has a run of possible counts of the random elements before it. That before a
        # value ends at its rank, and that after a value starts just above. Where two statistics
        # are equal, the boundary before the second is the one after the first.
        lows = np.repeat(self.ranks, 2) + np.tile([1 - self._states, 1], len(self.ranks)) - known
        for column in range(2, bounds.shape[1], 2):
            is_repeat = places[:, column // 2] == places[:, column // 2 - 1]
            lows[is_repeat, column] = lows[is_repeat, column - 1]
        lows = np.pad(lows, [(0, 0), (1, 1)], constant_values=(0, self.ranked.crowd.size + 1))
        steps = np.diff(lows)[:, :, None] + np.arange(-self._states, self._states)
        weights = log_factor(masses[:, :, None], np.maximum(steps, 0))
        weights[steps < 0] = -np.inf
        # moves[row, region, i, j] takes the state i to j; with the target, by one member less.
        moves = sliding_window_view(weights, self._states, axis=2)[:, :, ::-1]
        moves, with_target = moves[:, :, :-1], moves[:, :, 1:]

        start = np.where(np.arange(self._states) == 0, 0.0, -np.inf) + np.zeros((len(places), 1))
        lefts = [start]
        for region in range(bounds.shape[1]):
            lefts.append(_log_sum(lefts[-1][:, :, None] + moves[:, region], axis=1))
        right, logs = start, np.empty(masses.shape)
        for region in reversed(range(masses.shape[1])):
            through = _log_sum(with_target[:, region] + right[:, None, :], axis=2)
            logs[:, region] = _log_sum(lefts[region] + through, axis=1)
            right = _log_sum(moves[:, region] + right[:, None, :], axis=2)
        return logs

    def _masses(self, bounds: Indices) -> Floats:
        """The chance of each region. Totals in two parts keep a narrow one's digits."""
        coarse, fine = self._running_totals
        ends = np.pad(bounds, [(0, 0), (1, 1)], constant_values=(0, len(coarse) - 1))
        return np.maximum(np.diff(coarse[ends]) + np.diff(fine[ends]), 0)

    @cached_property
    def _running_totals(self) -> tuple[Floats, Floats]:
        chances = self.ranked.chances
        # Multiples of 2^-52 below 2 add up without rounding.
        coarse = np.floor(chances / EPS) * EPS
        return np.append(0.0, coarse.cumsum()), np.append(0.0, (chances - coarse).cumsum())

    @cached_property
    def _ties(self) -> tuple[int, float]:
        return self.ranked.most_ties(self.cut)

    @property
    def _states(self) -> int:
        """The length of a run of counts: it must reach across all the elements that tie."""
        return self._ties[0] + 1 + len(self.ranked.constants)

    @property
    def _rounding(self) -> float:
        """A logarithm is off by a few eps of its terms. Those that can show are not huge."""
        size = self.ranked.crowd.size + 2
        return 8 * EPS * (2 * len(self.ranks) + 1) * (size * math.log(size) + 750)


def read_places(
    model: PosteriorModel, ranked: Ranked, ranks: Indices, opened: Integers
) -> tuple[Indices, float]:
    """The places at these ranks, from the cells that give them away; and all cells' log chance."""
    cells, places = model.cells, {}
    for cell in range(len(cells)):
        if (rank := revealed_rank(model.cells, ranked, cell)) is not None:
            constant, factor = cells.line(cell) or (0, 1)
            value = (int(opened[cell, 0]) - constant) // factor
            places[rank] = int(find(ranked.values, np.array([value]))[0][0])
    found = np.array([places[rank] for rank in ranks.tolist()])
    values = {name: ranked.values[[places[rank]]] for name, rank in ranked.ranks.items()}
    own = [cell for cell in range(len(cells)) if cells.tallies_in(cell) <= values.keys()]
    is_sorted = (np.diff(found) >= 0).all()
    return found, cells.log_chance(own, opened, values) if is_sorted else -np.inf


def revealed_rank(cells: Cells, ranked: Ranked, cell: int) -> int | None:
    """The rank whose element a cell gives away, if it does."""
    if cells.noises[cell] or not cells.line(cell):
        return None
    (name,) = cells.tallies_in(cell)
    return ranked.ranks.get(name)


def _boundaries(places: Indices) -> Indices:
    """The places at which the regions after the first begin. A repeated value has empty regions."""
    return np.maximum.accumulate(np.repeat(places, 2, axis=1) + np.tile([0, 1], places.shape[1]), 1)


def _log_sum(logs: Floats, axis: int) -> Floats:
    tops = np.maximum(logs.max(axis=axis, keepdims=True), -np.finfo(float).max)
    # Powers that underflow are slow, and cannot show beside the largest.
    powers = np.exp(np.maximum(logs - tops, -100.0))
    return np.asarray(np.log(powers.sum(axis=axis)) + logs.max(axis=axis))
