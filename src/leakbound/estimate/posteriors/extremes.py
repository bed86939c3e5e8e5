"""The least and the greatest element of a list, or one of them, together with its total.

Count values from the least, so that the greatest is w. Of the n others let i be at 0, j at w, and r
between. With a and b the chances of the two ends, and g the prior between them, their total y has

    Q(y) = sum over i + j + r = n of n! / (i! j! r!) a^i b^j g^{*r}(y - j w)

Each end needs a member, so the sum runs over i >= 1 unless the target is at 0, and over j >= 1
unless it is at w. The likelihood of the target's value t is Q(total - t). On a fine domain ties are
rare, and only a few terms count; the others go into the error.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import fft
from scipy.special import gammaln, xlogy

from leakbound.arrays import Floats, Indices, Integers, distinct_rows, spacing, totals_by
from leakbound.estimate.posteriors.model import EPS, Likelihoods, PosteriorModel
from leakbound.estimate.posteriors.order_statistics import read_places
from leakbound.estimate.posteriors.ranked import Ranked
from leakbound.tables.laws.fft import fft_relative_error

_NEGLIGIBLE = 1e-14
"""A term is left out if it weighs less than this share of the heaviest that has both ends."""

_SHORT_ROW = 2000

# A cost model in nanoseconds.
_CALL_WORK = 150_000.0
_TRANSFORM_WORK = 12.0

MOST_MEMBERS = 300
"""The terms are weighed in a table of n^2 entries, for each output."""


@dataclass(frozen=True, eq=False, kw_only=True)
class ExtremesAndTotal(PosteriorModel):
    """Its output is the place of the element at each of `ranks`, and the random elements' total.

    Attributes:
        ranks: The first rank, the last, or both.
        total_cell: The cell that gives the total away.
        total_line: (a, b), where that cell is a + b * total.
    """

    ranked: Ranked
    ranks: Indices
    total_cell: int
    total_line: tuple[int, int]

    @property
    def title(self) -> str:
        return "the extremes and the total"

    @property
    def kind_of_row(self) -> Indices:
        return self.ranked.kind_of_row

    @property
    def work(self) -> float:
        size = self.ranked.crowd.size
        ties = self.ranked.most_ties(1e-9)[0] + 1
        powers = max(0, min(size + 1 - len(self.ranks), 2 * ties) - (2 if size <= 3 else 0))
        transforms = _TRANSFORM_WORK * powers * size * self._lattice_size / 2
        return _CALL_WORK + 2000 * ties**2 + transforms + self._lattice_size + self.scoring_work

    @property
    def memory(self) -> float:
        return 8.0 * self._lattice_size * (4 + 4 * self.ranked.crowd.size)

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
            terms = _Terms(self._lattice[low : low + width + 1], size)
            by_value, error = terms.likelihoods(total, needs_least, needs_most)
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


class _Terms:
    """The terms of Q, for `size` others and their prior from one end to the other."""

    def __init__(self, prior: Floats, size: int) -> None:
        self._size, self._width = size, len(prior) - 1
        inside = float(prior[1:-1].sum())
        ends = float(prior[0]), float(prior[-1]) if self._width else 0.0
        mass = inside + sum(ends)
        self.log_factor = float(xlogy(size, mass))
        self._inside = prior * (1 / inside if inside else 0.0)
        self._inside[[0, -1]] = 0.0
        r, j = np.ogrid[: size + 1, : size + 1]
        self._at_least = size - r - j
        self._at_most = j
        i = np.maximum(self._at_least, 0)
        logs = (
            xlogy(i, ends[0])
            + xlogy(j, ends[1])
            + xlogy(r, inside)
            - (self.log_factor if mass else 0)
        )
        logs += math.lgamma(size + 1) - gammaln(i + 1) - gammaln(j + 1) - gammaln(r + 1)
        self._weights = np.exp(logs) * (self._at_least >= 0)
        """[r, j]: the multinomial chance of such counts."""
        self._powers: dict[int, Floats] = {0: np.ones(1), 1: self._inside}

    def likelihoods(self, total: int, needs_least: bool, needs_most: bool) -> tuple[Floats, float]:
        """Q(total - t) for each t from 0 to w, and a bound on the error of each."""
        values = np.zeros(self._width + 1)
        if not self._width:
            return values + self._weights.sum() * (total == 0), 0.0
        has_least = self._at_least >= needs_least
        has_most = self._at_most >= needs_most
        floor = _NEGLIGIBLE * (self._weights * has_least * has_most).max()
        error = float(self._weights.sum(where=self._weights <= floor))
        cases = [
            (1, self._width, has_least & has_most),
            (0, 1, has_most),
            (self._width, self._width + 1, has_least),
        ]
        largest = 0.0
        for start, stop, fits in cases:
            inexact = 0.0
            for r, j in np.argwhere(fits & (self._weights > floor)).tolist():
                weight = self._weights[r, j]
                inexact += weight * self._add(
                    values, start, stop, weight, r, total - j * self._width
                )
            largest = max(largest, inexact)
        # A weight is the exponential of a sum of logarithms, each off by a few eps of itself.
        rounding = 8 * EPS * (self._size + 2) * (math.log(self._size + 2) + 750)
        return values, error + largest + rounding * float(values.max())

    def _add(
        self, values: Floats, start: int, stop: int, weight: float, r: int, total: int
    ) -> float:
        """Add weight * g^{*r}(total - t) for `start` <= t < `stop`; gives the error of g^{*r}."""
        start, stop = max(start, total - r * self._width), min(stop, total + 1)
        if start >= stop:
            return 0.0
        if r == 2 and stop - start == 1 and r not in self._powers:
            # With three others, this is all that is needed of a convolution.
            rest = total - start
            run = self._inside[max(0, rest - self._width) : rest + 1]
            values[start] += weight * np.einsum("i,i", run, run[::-1])
            return 0.0
        if r not in self._powers:
            self._powers[r] = np.maximum(fft.irfft(self._spectrum**r, self._period), 0)
        values[start:stop] += weight * self._powers[r][total - stop + 1 : total - start + 1][::-1]
        return (r + 1) * fft_relative_error(self._period) + 8 * r * EPS if r > 1 else 0.0

    @cached_property
    def _period(self) -> int:
        return int(fft.next_fast_len(self._size * self._width + 1, real=True))

    @cached_property
    def _spectrum(self) -> np.ndarray:
        return np.asarray(fft.rfft(self._inside, self._period))
