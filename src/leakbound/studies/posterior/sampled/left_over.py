"""Draw the copies of a summand that are not in the solving table, and put the two together.

A table of members who mostly add nothing, as those of a sum of rare purchases do, has one high
peak. So it takes only *unusual* members, who are not of the likeliest kind. That loses nothing if
the output cannot occur with fewer of them than the table holds.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from leakbound.arrays import Floats, Indices, Integers
from leakbound.estimate.simulation.draws import DrawnGroup, Group, Urn
from leakbound.studies.posterior.sampled.lattice import Summand
from leakbound.studies.posterior.sampled.preimage import Preimage

_NUMBER_WORK = 3.0
_CHANCE_OF_THE_USUAL = 0.6
_UNUSUAL_MEMBERS = (4, 5000)
"""With fewer the table could not be filled, and more are too slow to draw one by one."""


@dataclass(eq=False)
class LeftOver:
    """The copies of one summand, of which `in_table` are not drawn."""

    summand: Summand
    chances: Floats
    in_table: int = 0

    @property
    def chances_in_table(self) -> Floats:
        return self.chances

    @property
    def most_in_table(self) -> int:
        return self.summand.copies

    @cached_property
    def group(self) -> Group:
        return Group(Urn(self.chances), self.summand.copies - self.in_table)

    @property
    def numbers(self) -> float:
        """How many numbers are held for each sample."""
        return self.group.numbers

    @property
    def work(self) -> float:
        """The estimated nanoseconds for each sample."""
        return self.group.work + _NUMBER_WORK * self.group.height * len(self.summand.steps)

    def draw(self, rng: np.random.Generator, count: int) -> tuple[DrawnGroup, Integers]:
        """The members, and what they add. A sample that is not to be kept has negative sums."""
        drawn = self.group.draw(rng, count)
        if drawn.is_counted:
            return drawn, self.summand.steps @ drawn.rows
        return drawn, self._sums_of(drawn.rows)

    def whole(
        self, drawn: DrawnGroup, solved: list[Indices], like: Group, rng: np.random.Generator
    ) -> DrawnGroup:
        """All the copies, in the form that `like` draws them in."""
        count = drawn.rows.shape[1]
        members = np.array(solved, dtype=np.intp).reshape(len(solved), count)
        if not drawn.is_counted:
            members = np.vstack([drawn.rows, members])
        if not like.is_counted:
            missing = np.full((like.members - len(members), count), self._usual)
            # A pool may look only at the first few, so no place may be special.
            return DrawnGroup(rng.permuted(np.vstack([members, missing]), axis=0), False)
        cells = (members * count + np.arange(count)).ravel()
        counts = np.bincount(cells, minlength=like.kinds * count).reshape(like.kinds, count)
        if drawn.is_counted:
            counts += drawn.rows
        counts[self._usual] += like.members - counts.sum(axis=0)
        return DrawnGroup(counts, True)

    @cached_property
    def _usual(self) -> int:
        """The likeliest kind. Members who were not drawn at all are of it."""
        return int(self.chances.argmax())

    def _sums_of(self, members: Integers) -> Integers:
        return np.array([added.take(members).sum(axis=0) for added in self.summand.steps])


@dataclass(eq=False)
class _MostlyUsual(LeftOver):
    """The number of unusual members is drawn first. Those in the table are some of them."""

    least_unusual: int = 0

    @cached_property
    def chances_in_table(self) -> Floats:
        unusual = np.where(np.arange(len(self.chances)) == self._usual, 0.0, self.chances)
        return np.asarray(unusual / unusual.sum())

    @property
    def most_in_table(self) -> int:
        return self.least_unusual

    @cached_property
    def group(self) -> Group:
        """About the most unusual members that a batch lists."""
        mean = self.summand.copies * self._unusual_chance
        return Group(Urn(self.chances_in_table), round(mean + 4 * mean**0.5) + 1)

    @property
    def numbers(self) -> float:
        return 3 * self.group.members

    @property
    def work(self) -> float:
        each = self.group.urn.work + _NUMBER_WORK * (1 + len(self.summand.steps))
        return self.group.members * each

    def draw(self, rng: np.random.Generator, count: int) -> tuple[DrawnGroup, Integers]:
        unusual = rng.binomial(self.summand.copies, self._unusual_chance, count) - self.in_table
        height = max(int(unusual.max()), 0)
        members = self.group.urn.draw(rng, (height, count))
        members[np.arange(height)[:, None] >= unusual] = self._usual
        unlisted = self.summand.copies - self.in_table - height
        sums = self._sums_of(members) + unlisted * self.summand.steps[:, [self._usual]]
        return DrawnGroup(members, False), np.where(unusual >= 0, sums, -1)

    @cached_property
    def _unusual_chance(self) -> float:
        return float(np.delete(self.chances, self._usual).sum())


def left_over(summand: Summand, chances: Floats, preimage: Preimage) -> LeftOver:
    """The way to draw a summand whose kinds have these chances."""
    fewest, most = _UNUSUAL_MEMBERS
    expected = summand.copies * (1 - chances.max())
    if chances.max() >= _CHANCE_OF_THE_USUAL and 0 < expected <= most and summand.copies >= fewest:
        least = _least_unusual(summand, int(chances.argmax()), preimage)
        if least >= fewest:
            return _MostlyUsual(summand, chances, least_unusual=least)
    return LeftOver(summand, chances)


def _least_unusual(summand: Summand, usual: int, preimage: Preimage) -> int:
    """With fewer unusual members, some sum is too small or too large for every point."""
    each = summand.steps[:, usual]
    others = preimage.lattice.longest - summand.copies * summand.longest
    too_small_by = preimage.points.min(axis=1) - others - summand.copies * each
    too_large_by = summand.copies * each - preimage.points.max(axis=1)
    to_rise = -(-too_small_by // np.maximum(summand.longest - each, 1))
    to_fall = -(-too_large_by // np.maximum(each, 1))
    return int(min(max(to_rise.max(), to_fall.max()), summand.copies))
