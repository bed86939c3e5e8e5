"""The members of some tallies, as the routes from structure read them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from leakbound import deadline
from leakbound.arrays import Indices
from leakbound.estimate.tallies.members import Member
from leakbound.estimate.tallies.tallies import Tallies


@dataclass(frozen=True, eq=False)
class Contributors:
    """The targets' possible kinds, and the other members with those that are alike in one pool."""

    tallies: Tallies

    @cached_property
    def pools(self) -> list[Member]:
        """Largest first. A thousand single parties with one prior and one use are one pool."""
        alike: dict[object, list[Member]] = {}
        for member in self.tallies.others:
            alike.setdefault(_contents(member), []).append(member)
        pools = [
            replace(members[0], copies=sum(member.copies for member in members))
            for members in alike.values()
        ]
        return sorted(pools, key=lambda pool: -pool.copies)

    @cached_property
    def _possible_kinds(self) -> Indices:
        return np.flatnonzero(self.tallies.target.kinds.chances)

    @cached_property
    def target_rows(self) -> Indices:
        """A row of the targets for each kind that their prior allows."""
        return self.tallies.target.kinds.first_row[self._possible_kinds]

    @cached_property
    def joint(self) -> sparse.csr_array:
        """P(kind, secret), for those kinds."""
        target = self.tallies.target
        joint = sparse.csr_array(
            (target.chances, (target.kinds.of_row, self.tallies.secret_of_row))
        )
        joint.eliminate_zeros()
        return joint[self._possible_kinds]


def _contents(member: Member) -> object:
    """A key that is equal only for members who add the same with the same chances."""
    sums = member.sums
    arrays = [member.chances, sums.indptr, sums.indices, sums.data]
    elements = [
        (number, part.values.tobytes(), part.times.tobytes())
        for number, parts in member.elements.items()
        for part in parts
    ]
    return (*(array.tobytes() for array in arrays), *elements)


def add_rows(matrix: sparse.csr_array, groups: Indices, count: int) -> sparse.csr_array:
    """The matrix whose row g is the sum of the rows in group g."""
    deadline.check()
    rows = np.arange(len(groups))
    adding = sparse.csr_array((np.ones(len(rows)), (groups, rows)), shape=(count, len(rows)))
    return sparse.csr_array(adding @ matrix)
