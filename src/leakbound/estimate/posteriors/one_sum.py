"""Cells that are all functions of one sum, with any noise, on domains of any fineness.

The sum is the target's amount a plus the total of all the others, whose law f is built once. For
the plain sum s, the posterior of a is proportional to prior(a) f(s - a).
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from leakbound.arrays import Floats, Indices, Integers, spacing, totals_by
from leakbound.estimate.posteriors.cells import Cells
from leakbound.estimate.posteriors.model import EPS, Likelihoods, PosteriorModel, Strata, row_blocks
from leakbound.estimate.posteriors.readings import CellChances, is_shifted, reading_of, reading_work
from leakbound.estimate.posteriors.totals import Amounts, TotalLaw, law_of_all
from leakbound.estimate.simulation.draws import Urn
from leakbound.tables.matrices import BLOCK_CELLS

_CUT_TAIL = 1e-20
"""The prior probability of the target's amounts that are left out at each end."""

_LONG_ROW = 20_000
"""Longer rows of likelihoods are worth cutting, one at a time, to the amounts that are possible."""

_BYTES_PER_TOTAL = 100

# A cost model in nanoseconds.
_DRAW_WORK = 200.0
_LONG_ROW_WORK = 110_000.0


def one_sum_model(cells: Cells) -> OneSum | None:
    """The model of the sum that the most cells read on their own, if the target adds to one."""
    moved = set(cells.target_sums.indices.tolist())
    sums = [cells.sums_in(cell) or [] for cell in range(len(cells))]
    readers = Counter(read[0] for read in sums if len(read) == 1 and read[0] in moved)
    if not readers:
        return None
    ((number, count),) = readers.most_common(1)
    return OneSum(
        cells=cells,
        sides="exact" if count == len(cells) else "seeing less",
        sum_number=number,
        numbers=tuple(cell for cell, read in enumerate(sums) if read == [number]),
    )


@dataclass(frozen=True, eq=False)
class _Addends:
    """The sum as `least + step * (the target's amount + the amounts of the others)`."""

    least: int
    step: int
    target: Indices
    kind_of_row: Indices
    others: list[tuple[Amounts, int]]


@dataclass(frozen=True, eq=False, kw_only=True)
class OneSum(PosteriorModel):
    """Its output is `opened[cell, repeat]` for the cells with these `numbers`."""

    sum_number: int
    numbers: tuple[int, ...]

    @property
    def title(self) -> str:
        return "a sum"

    @property
    def kind_of_row(self) -> Indices:
        return self._addends.kind_of_row

    @cached_property
    def work(self) -> float:
        others = self._addends.others
        work = _DRAW_WORK + sum(amounts.draw_work(copies) for amounts, copies in others)
        kept = self._kept.stop - self._kept.start
        if not (self._is_long and is_shifted(self.cells, self.numbers)):
            reading = reading_work(self.cells, self.numbers, self._totals, kept)
            return work + reading + self.scoring_work
        # Such a row is not copied, and ends where the target alone would pass the total.
        usual = self.kind_chances @ self._addends.target
        usual += sum(copies * amounts.chances @ amounts.values for amounts, copies in others)
        reach = sum(amounts.cells(copies) for amounts, copies in others)
        if noise := self.cells.noises[self.numbers[0]]:
            usual, reach = usual + noise.size / 2, reach + noise.size
        share = float(min(kept, usual, reach)) / len(self.kind_chances)
        return work + _LONG_ROW_WORK + share * self.scoring_work

    @cached_property
    def setup_work(self) -> float:
        return sum(2 * amounts.law_work(copies) for amounts, copies in self._addends.others)

    @property
    def memory(self) -> float:
        return _BYTES_PER_TOTAL * self._totals

    def draw(self, rng: np.random.Generator, count: int) -> Integers:
        totals = self._addends.target[self._urn.draw(rng, count)]
        for amounts, copies in self._addends.others:
            totals = totals + amounts.draw(rng, np.full(count, copies))
        return self.cells.opened(rng, self.numbers, self._values(totals))

    def in_strata(self) -> Strata | None:
        if not self._is_long:
            return None
        amounts = self._addends.target[self._kept]
        own = totals_by(amounts - amounts[0], self.kind_chances[self._kept])
        law = self._others_law + TotalLaw(int(amounts[0]), own, self._cut, self._cut)
        ends = law.chances.cumsum()
        draw = partial(self._at_quantiles, law.first, ends / ends[-1])
        return Strata(draw, law.error + 2 * EPS * len(ends))

    def _at_quantiles(
        self, first: int, ends: Floats, rng: np.random.Generator, quantiles: Floats
    ) -> Integers:
        totals = first + np.minimum(ends.searchsorted(quantiles, "right"), len(ends) - 1)
        return self.cells.opened(rng, self.numbers, self._values(totals))

    def likelihoods(self, outputs: Integers) -> Iterator[Likelihoods]:
        kept, reading = self._kept, self._reading
        width = kept.stop - kept.start
        errors, log_factors = (
            np.full(len(outputs), reading.error + self._cut),
            np.zeros(len(outputs)),
        )
        for rows in row_blocks(len(outputs), BLOCK_CELLS if self._is_long else width):
            start, stop = reading.possible(outputs[rows]) if self._is_long else (0, width)
            start = min(start, width - 1)
            values = reading.chances(outputs[rows])[:, start : max(stop, start + 1)]
            yield Likelihoods(values, errors[rows], log_factors[rows].copy, kept.start + start)

    def output_of(self, opened: Integers) -> tuple[Integers, float]:
        return opened, 0.0

    @cached_property
    def _addends(self) -> _Addends:
        cells = self.cells
        matrices = [cells.target_sums, *(member.sums for member in cells.tallies.others)]
        target, *columns = (matrix[:, [self.sum_number]].toarray()[:, 0] for matrix in matrices)
        step = int(np.gcd.reduce([spacing(column) for column in (target, *columns)])) or 1
        least = int(target.min())
        amounts, kind_of_row = np.unique((target - least) // step, return_inverse=True)
        # Parties that are alike make one group, whose law is built by doubling.
        alike: dict[tuple[bytes, bytes], tuple[Amounts, int]] = {}
        for member, column in zip(cells.tallies.others, columns, strict=True):
            least += member.copies * int(column.min())
            own = Amounts.of((column - column.min()) // step, member.chances)
            key = own.values.tobytes(), own.chances.tobytes()
            alike[key] = own, member.copies + alike.get(key, (own, 0))[1]
        return _Addends(least, step, amounts, kind_of_row, list(alike.values()))

    @cached_property
    def _kept(self) -> slice:
        """The target's kinds, without the thin tails of a long domain."""
        chances = self.kind_chances
        if len(chances) <= _LONG_ROW:
            return slice(0, len(chances))
        start, end = (int(run.cumsum().searchsorted(_CUT_TAIL)) for run in (chances, chances[::-1]))
        return slice(start, len(chances) - end)

    @property
    def _is_long(self) -> bool:
        return bool(self._kept.stop - self._kept.start > _LONG_ROW)

    @cached_property
    def _cut(self) -> float:
        """The prior probability of the other kinds."""
        chances, kept = self.kind_chances, self._kept
        return float(chances[: kept.start].sum() + chances[kept.stop :].sum())

    @cached_property
    def _others_law(self) -> TotalLaw:
        return law_of_all(self._addends.others)

    @cached_property
    def _totals(self) -> float:
        """About how many values the sum may have."""
        amounts = self._addends.target[self._kept]
        others = sum(amounts.cells(copies) for amounts, copies in self._addends.others)
        return others + float(amounts[-1] - amounts[0])

    @cached_property
    def _urn(self) -> Urn:
        return Urn(self.kind_chances)

    @cached_property
    def _reading(self) -> CellChances:
        def exact(cell: int, totals: Integers) -> Integers:
            return self.cells.exact(cell, self._values(totals))

        amounts = self._addends.target[self._kept]
        return reading_of(self.cells, self.numbers, exact, self._others_law, amounts)

    def _values(self, totals: Integers) -> dict[str, Integers]:
        name = self.cells.tallies.sum_names[self.sum_number]
        return {name: self._addends.least + self._addends.step * totals}
