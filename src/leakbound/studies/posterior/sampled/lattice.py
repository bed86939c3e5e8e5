"""The values that a few sums can take, counted in whole steps from the least.

sum = origin + step * (the steps that all the members add)
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from leakbound.arrays import Floats, Integers
from leakbound.estimate.tallies.tallies import Tallies
from leakbound.expr.interval import Range


@dataclass(frozen=True, eq=False)
class SummedMember:
    """A member and its copies.

    Attributes:
        steps: What each kind (column) adds along each axis (row). The least is 0.
        chances: The probability of each kind.
    """

    steps: Integers
    chances: Floats
    copies: int

    @cached_property
    def longest(self) -> Integers:
        """The most that one copy adds along each axis."""
        return np.asarray(self.steps.max(axis=1))


@dataclass(frozen=True, eq=False)
class SumLattice:
    """Some of the tallies' sums, each as an axis.

    Attributes:
        summands: The target and the others, in the order of the tallies.
    """

    names: list[str]
    origins: Integers
    steps: Integers
    summands: list[SummedMember]

    @classmethod
    def of(cls, tallies: Tallies, names: Sequence[str]) -> SumLattice:
        members = [tallies.target, *tallies.others]
        numbers = [tallies.sum_names.index(name) for name in names]
        origins = np.zeros(len(names), dtype=np.int64)
        rises = []
        for member in members:
            added = member.sums[member.kinds.first_row][:, numbers].toarray().T
            is_possible = member.kinds.chances > 0
            least = added[:, is_possible].min(axis=1)
            origins += member.copies * least
            rises.append((added - least[:, None]) * is_possible)
        steps = np.maximum(np.gcd.reduce(np.hstack(rises), axis=1), 1)
        summands = [
            SummedMember(
                np.ascontiguousarray(rise // steps[:, None]), one.kinds.chances, one.copies
            )
            for rise, one in zip(rises, members, strict=True)
        ]
        return cls(list(names), origins, steps, summands)

    def only(self, names: Sequence[str]) -> SumLattice:
        """The lattice of some of its sums."""
        axes = [self.names.index(name) for name in names]
        summands = [SummedMember(one.steps[axes], one.chances, one.copies) for one in self.summands]
        return SumLattice(list(names), self.origins[axes], self.steps[axes], summands)

    @cached_property
    def longest(self) -> Integers:
        """The greatest point along each axis."""
        return np.asarray(np.sum([one.copies * one.longest for one in self.summands], axis=0))

    def sums_at(self, points: Integers) -> dict[str, Integers]:
        """The value of each sum at these points, of which each is a column."""
        sums = self.origins[:, None] + self.steps[:, None] * points
        return dict(zip(self.names, sums, strict=True))

    def ranges_in(self, box: Sequence[range]) -> dict[str, Range]:
        """The range of each sum in a box of points."""
        axes = zip(self.names, self.origins.tolist(), self.steps.tolist(), box, strict=True)
        return {
            name: Range.between(origin + step * side[0], origin + step * side[-1], step, origin)
            for name, origin, step, side in axes
        }
