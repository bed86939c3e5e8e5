"""Draw the copies of a summand that are not in the solving table, and put the two together.

A table of members who mostly add nothing, as those of a sum of rare purchases do, has one high
peak. So it takes only *unusual* members, who are not of the likeliest kind. That loses nothing if
the output cannot occur with fewer of them than the table holds.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammaln, logsumexp

from leakbound.arrays import Floats, Indices, Integers
from leakbound.estimate.simulation.draws import DrawnGroup, Group, Urn
from leakbound.studies.posterior.sampled.lattice import SummedMember
from leakbound.studies.posterior.sampled.preimage import Preimage

_NUMBER_WORK = 3.0
_UNLIKELY = 1e-6
_CHANCE_OF_THE_USUAL = 0.6
_UNUSUAL_MEMBERS = (4, 5000)
"""With fewer the table could not be filled, and more are too slow to draw one by one."""


@dataclass(eq=False)
class LeftOver:
    """The copies of one summand, of which `in_table` are not drawn."""

    summand: SummedMember
    chances: Floats
    in_table: int = 0

    @property
    def chances_in_table(self) -> Floats:
        return self.chances

    @property
    def most_in_table(self) -> int:
        return self.summand.copies

    @property
    def log_share(self) -> float:
        """The logarithm of the chance of all that it draws. The rest cannot give the output."""
        return 0.0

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
        """The members, and what they add."""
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
    """The number of unusual members is drawn first. Those in the table are some of them.

    Attributes:
        unusual: The numbers of them with which the output can occur. No other is drawn.
    """

    unusual: range = range(0)

    @cached_property
    def chances_in_table(self) -> Floats:
        unusual = np.where(np.arange(len(self.chances)) == self._usual, 0.0, self.chances)
        return np.asarray(unusual / unusual.sum())

    @property
    def most_in_table(self) -> int:
        return self.unusual.start

    @property
    def log_share(self) -> float:
        return float(logsumexp(self._log_binomial))

    @cached_property
    def group(self) -> Group:
        """About the most unusual members that a batch lists."""
        likely = np.flatnonzero(self._numbers_urn.chances > _UNLIKELY)
        return Group(Urn(self.chances_in_table), self.unusual[likely[-1]])

    @property
    def numbers(self) -> float:
        return 3 * self.group.members

    @property
    def work(self) -> float:
        each = self.group.urn.work + _NUMBER_WORK * (1 + len(self.summand.steps))
        return self.group.members * each

    def draw(self, rng: np.random.Generator, count: int) -> tuple[DrawnGroup, Integers]:
        unusual = self.unusual.start + self._numbers_urn.draw(rng, count) - self.in_table
        height = int(unusual.max())
        members = self.group.urn.draw(rng, (height, count))
        members[np.arange(height)[:, None] >= unusual] = self._usual
        unlisted = self.summand.copies - self.in_table - height
        sums = self._sums_of(members) + unlisted * self.summand.steps[:, [self._usual]]
        return DrawnGroup(members, False), sums

    @cached_property
    def _numbers_urn(self) -> Urn:
        return Urn(np.exp(self._log_binomial - self.log_share))

    @cached_property
    def _log_binomial(self) -> Floats:
        chance = np.delete(self.chances, self._usual).sum()
        unusual = np.array(self.unusual)
        usual = self.summand.copies - unusual
        ways = gammaln(self.summand.copies + 1) - gammaln(unusual + 1) - gammaln(usual + 1)
        return np.asarray(ways + unusual * np.log(chance) + usual * np.log1p(-chance))


def left_over(summand: SummedMember, chances: Floats, preimage: Preimage) -> LeftOver:
    """The way to draw a summand whose kinds have these chances."""
    fewest, most = _UNUSUAL_MEMBERS
    expected = summand.copies * (1 - chances.max())
    if chances.max() >= _CHANCE_OF_THE_USUAL and 0 < expected <= most and summand.copies >= fewest:
        unusual = _possible_numbers(summand, int(chances.argmax()), preimage)
        if unusual and fewest <= unusual.start <= most:
            # So far above their mean, the chances are 0 in floating point.
            return _MostlyUsual(summand, chances, unusual=unusual[: 10 * most])
    return LeftOver(summand, chances)


def _possible_numbers(summand: SummedMember, usual: int, preimage: Preimage) -> range:
    """The numbers m of unusual members with which each sum can be that of some point.

    If all are usual, they add a base. Each unusual one changes that by at least d and at most e:

        base + m d <= the greatest point          base + m e + the most of the others >= the least
    """
    changes = np.delete(summand.steps - summand.steps[:, [usual]], usual, axis=1)
    base = summand.copies * summand.steps[:, usual]
    others = preimage.lattice.longest - summand.copies * summand.longest
    rates = np.concatenate([changes.min(axis=1), -changes.max(axis=1)])
    slacks = np.concatenate(
        [preimage.points.max(axis=1) - base, base + others - preimage.points.min(axis=1)]
    )
    # Each of these says m * rate <= slack.
    least = (-(slacks[rates < 0] // -rates[rates < 0])).max(initial=0)
    most = (slacks[rates > 0] // rates[rates > 0]).min(initial=summand.copies)
    return range(int(least), int(most) + 1)
