"""Order statistics that are rounded, noisy, or interpolated between two neighbours.

Build the sorted list from the left. Let `ends[N](x)` be the weight of all ways in which the N least
elements end at the place x, and `starts[N](x)` that of all in which the next one is at x:

    starts[N](x)  =  sum over y < x of ends[N](y)
    ends[N + d](x) += starts[N](x) p(x)^d / d! * P(the cells of the ranks N to N + d - 1 | x)

for d members who tie at x. A cell that mixes the ranks N - 1 and N leaves a single y for each x,
and the sum becomes one look-up. The same pass is made from the right, and where the two meet the
target is put in. Each output takes a few passes over the whole domain for each member.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple, Self

import numpy as np

from leakbound import limits
from leakbound.arrays import Floats, Integers
from leakbound.estimate.posteriors.cells import Cells
from leakbound.estimate.posteriors.model import (
    EPS,
    Likelihoods,
    ModelSides,
    log_of,
    row_blocks,
)
from leakbound.estimate.posteriors.noises import find
from leakbound.estimate.posteriors.ranked import ListModel, Ranked

MOST_MEMBERS = 400
"""The weights reach exp(n), and must leave room above the least float."""

_CUT_MASS = 1e-11
_PASS_WORK = 3.0


class Mix(NamedTuple):
    """The cell `constant + lower * sorted[rank - 1] + upper * sorted[rank]`, without noise."""

    cell: int
    constant: int
    lower: int
    upper: int


def noisy_ranks_model(cells: Cells, ranked: Ranked) -> NoisyRanks | None:
    """The model of the cells that read one rank, or mix two neighbours."""
    if len(ranked.constants) or ranked.length > MOST_MEMBERS:
        return None
    singles, mixes = defaultdict(list), {}
    for cell in range(len(cells)):
        names = cells.tallies_in(cell)
        if not names <= ranked.ranks.keys():
            continue
        lower, *higher = sorted({ranked.ranks[name] for name in names})
        form = cells.linear_form(cell)
        if not higher:
            singles[lower].append(cell)
        elif higher == [lower + 1] and form and not cells.noises[cell] and lower + 1 not in mixes:
            constant, factors = form
            pair = [
                sum(f for n, f in factors.items() if ranked.ranks[n] == r) for r in (lower, *higher)
            ]
            if all(pair):
                mixes[lower + 1] = Mix(cell, constant, *pair)
    count = sum(map(len, singles.values())) + len(mixes)
    if not count:
        return None
    sides: ModelSides = "exact" if count == len(cells) else "seeing less"
    return NoisyRanks(cells=cells, sides=sides, ranked=ranked, singles=dict(singles), mixes=mixes)


@dataclass(frozen=True, eq=False, kw_only=True)
class NoisyRanks(ListModel):
    """Its output is `opened[cell, repeat]` for its cells, in the order of their numbers.

    Attributes:
        singles: For some ranks, the cells that read that element alone.
        mixes: For some ranks, the cell that mixes that element with the one below.
    """

    singles: dict[int, list[int]]
    mixes: dict[int, Mix]
    cut: float = _CUT_MASS

    @cached_property
    def work(self) -> float:
        passes = self.ranked.length * (self._ties[0] + 3) + 10 * len(self._numbers)
        return _PASS_WORK * passes * len(self.ranked.values) + self.scoring_work

    @property
    def memory(self) -> float:
        return 32.0 * (self.ranked.length + len(self._numbers)) * len(self.ranked.values)

    @property
    def cut_mass(self) -> float:
        return self._ties[1]

    def uncut(self) -> Self:
        return replace(self, cut=1e-300)

    def draw(self, rng: np.random.Generator, count: int) -> Integers:
        places = self.ranked.draw(rng, count, np.array(list(self.ranked.ranks.values())))[0]
        values = dict(zip(self.ranked.ranks, self.ranked.values[places.T], strict=True))
        return self.cells.opened(rng, self._numbers, values)

    def likelihoods(self, outputs: Integers) -> Iterator[Likelihoods]:
        for rows in row_blocks(len(outputs), self.ranked.length * len(self.ranked.values)):
            yield self._likelihoods(
                dict(zip(self._numbers, outputs[rows].swapaxes(0, 1), strict=True))
            )

    def output_of(self, opened: Integers) -> tuple[Integers, float]:
        return opened, 0.0

    def _likelihoods(self, opened: dict[int, Integers]) -> Likelihoods:
        length, size = self.ranked.length, self.ranked.crowd.size
        shape = len(next(iter(opened.values()))), len(self.ranked.values)
        at_rank, log_factors = self._chances_by_rank(opened, shape[0])
        totals = {rank: opened[mix.cell][:, :1] - mix.constant for rank, mix in self.mixes.items()}
        tied = {
            rank: totals[rank] == (mix.lower + mix.upper) * self.ranked.values
            for rank, mix in self.mixes.items()
        }

        def block_sum(edges: list[Floats], ranks: range, with_target: bool) -> Floats:
            """The sum over the runs of tied ranks `ranks[:d]`, each times `edges[d - 1]`.

            By Horner's rule, from the longest run inwards.
            """
            total = np.zeros(shape)
            for tie in reversed(range(min(len(ranks), self._ties[0] + with_target))):
                if tie + 1 < len(ranks) and (upper := max(ranks[tie : tie + 2])) in tied:
                    total *= tied[upper]
                total += edges[tie]
                if ranks[tie] in at_rank:
                    total *= at_rank[ranks[tie]]
                if tie or not with_target:
                    total *= self._rates_over[tie + 1 - with_target]
            return total

        starts = [np.ones(shape)]
        for placed in range(1, length):
            ends = block_sum(starts[::-1], range(placed - 1, -1, -1), with_target=False)
            starts.append(self._step(ends, placed, totals, upwards=True))
        rests, values = [np.ones(shape)], np.zeros(shape)
        for placed in reversed(range(length)):
            values += starts.pop() * block_sum(rests, range(placed, length), with_target=True)
            if placed:
                begins = block_sum(rests, range(placed, length), with_target=False)
                rests = [self._step(begins, placed, totals, upwards=False), *rests[: self._ties[0]]]

        values = values[:, self.ranked.target_places]
        rounding = EPS * length * (shape[1] + 4 * self._ties[0] + 8)
        errors = rounding * (values @ self.kind_chances) + limits.UNDERFLOW * math.exp(size)
        log_factors += math.lgamma(size + 1) - size * math.log(max(size, 1))
        return Likelihoods(values, errors, partial(np.asarray, log_factors))

    def _chances_by_rank(
        self, opened: dict[int, Integers], rows: int
    ) -> tuple[dict[int, Floats], Floats]:
        """P(a rank's own cells | its place), over its peak; and the logarithm of all the peaks."""
        at_rank, log_factors = {}, np.zeros(rows)
        for rank, cells in self.singles.items():
            chances = math.prod(self.cells.chances(c, opened[c], self._exact[c]) for c in cells)
            peaks = np.max(chances, axis=1)
            at_rank[rank] = chances / np.where(peaks > 0, peaks, 1.0)[:, None]
            log_factors += log_of(peaks)
        return at_rank, log_factors

    def _step(
        self, weights: Floats, rank: int, totals: dict[int, Integers], upwards: bool
    ) -> Floats:
        """From the place of the rank below to that of this rank, or back, without a tie."""
        if rank not in self.mixes:
            stepped = np.zeros_like(weights)
            order = 1 if upwards else -1
            np.cumsum(weights[:, ::order][:, :-1], axis=1, out=stepped[:, ::order][:, 1:])
            return stepped
        mix, values = self.mixes[rank], self.ranked.values
        own, other = (mix.upper, mix.lower) if upwards else (mix.lower, mix.upper)
        partners, remainders = np.divmod(totals[rank] - own * values, other)
        places, is_found = find(values, partners)
        is_found &= (remainders == 0) & (partners < values if upwards else partners > values)
        return np.asarray(np.take_along_axis(weights, places, axis=1) * is_found)

    @cached_property
    def _numbers(self) -> list[int]:
        singles = [cell for cells in self.singles.values() for cell in cells]
        return sorted([*singles, *(mix.cell for mix in self.mixes.values())])

    @cached_property
    def _exact(self) -> dict[int, Integers]:
        """The value of each cell of a single rank, at each place."""
        values = dict.fromkeys(self.ranked.ranks, self.ranked.values)
        return {c: self.cells.exact(c, values) for cells in self.singles.values() for c in cells}

    @cached_property
    def _rates_over(self) -> dict[int, Floats]:
        """n p(x) / d for each d. With n p in place of p, the weights stay below exp(n)."""
        rates = self.ranked.crowd.size * self.ranked.chances
        return {tie: rates / tie for tie in range(1, self._ties[0] + 1)}

    @cached_property
    def _ties(self) -> tuple[int, float]:
        return self.ranked.most_ties(self.cut)
