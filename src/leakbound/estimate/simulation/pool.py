"""Let each member of a like group serve as the target.

If the cells cannot tell the target from the members of a group, they depend only on how many of
them all are of each kind. Given those counts h, with p the members' prior and q the target's,

    P(the target is of the kind k | h)  is proportional to  h[k] q[k] / p[k]

A sample then counts for every kind with this weight, and not only for the kind that was drawn. That
changes no expected count, and removes most of the chance in it.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from leakbound.arrays import Floats, Indices
from leakbound.estimate.simulation.draws import DrawnGroup, Group
from leakbound.tables.matrices import Matrix

MOST_TRIED_GROUPS = 8
"""Only so many of the largest groups are compared with the target."""

_MOST_LISTED_MEMBERS = 64
"""The formula holds for any part of a group, and each listed member costs an entry in a table."""

_LEAST_CHANCE = 1e-200
"""A kind that is rarer in the group counts as the target's own, so that q / p stays finite."""

_LEAST_SHARED_CHANCE = 0.05
"""A pool pays only if the target is this likely to be of a kind that the group has too."""

_FEW_KINDS = 1024


@dataclass(frozen=True, eq=False)
class Pool:
    """A target and a group.

    Attributes:
        chances: The probability of each of the target's kinds.
        kind_in_group: For each of those, the group's kind that acts alike, or -1.
    """

    chances: Floats
    group: Group
    kind_in_group: Indices

    @property
    def worth(self) -> float:
        """About how many members stand in for the target; 0 if that is not worth the work."""
        shared = float(self.chances[self._ratios > 0].sum())
        has_room = not self.group.is_counted or len(self.chances) <= _FEW_KINDS + self.group.kinds
        return shared * self.group.members if has_room and shared >= _LEAST_SHARED_CHANCE else 0.0

    @property
    def is_dense(self) -> bool:
        return self.group.is_counted or len(self.chances) <= _FEW_KINDS

    @property
    def numbers(self) -> int:
        """How many weights each sample has."""
        return len(self.chances) if self.is_dense else 1 + self._listed_members

    def weights(self, own: Indices, drawn: DrawnGroup) -> Matrix:
        """The weight of each of the target's kinds (row) in each sample (column)."""
        samples = np.arange(len(own))
        if drawn.is_counted:
            can_hide, own_weights = self._own_weights(own)
            weights = drawn.rows[self.kind_in_group] * self._ratios[:, None]
            weights[:, ~can_hide] = 0
            weights[own, samples] += own_weights
            weights /= weights.sum(axis=0)
            return weights
        kinds, shares = self.shares(own, drawn.rows[: self._listed_members])
        places = (kinds.ravel(), np.tile(samples, len(kinds)))
        listed = sparse.coo_array((shares.ravel(), places), shape=(len(self.chances), len(own)))
        return listed.toarray() if self.is_dense else listed

    def shares(self, own: Indices, members: Indices) -> tuple[Indices, Floats]:
        """For the target and each listed member (row): its kind as the target, and its weight."""
        can_hide, own_weights = self._own_weights(own)
        others = self._kind_in_target[members]
        shares = np.vstack([own_weights, np.where(others >= 0, self._ratios[others], 0) * can_hide])
        return np.vstack([own, others.clip(0)]), shares / shares.sum(axis=0)

    def _own_weights(self, own: Indices) -> tuple[np.ndarray, Floats]:
        """Whether the target can hide, which takes a kind that the group has; and its weight."""
        can_hide = self._ratios[own] > 0
        return can_hide, np.where(can_hide, self._ratios[own], 1.0)

    @property
    def _listed_members(self) -> int:
        return min(self.group.members, _FEW_KINDS if self.is_dense else _MOST_LISTED_MEMBERS)

    @cached_property
    def _ratios(self) -> Floats:
        """q / p for each of the target's kinds, and 0 where the group lacks it."""
        in_group = np.where(self.kind_in_group >= 0, self.group.urn.chances[self.kind_in_group], 0)
        is_shared = in_group > _LEAST_CHANCE
        return np.where(is_shared, self.chances / np.where(is_shared, in_group, 1), 0.0)

    @cached_property
    def _kind_in_target(self) -> Indices:
        kinds = np.full(self.group.kinds, -1)
        shared = np.flatnonzero(self.kind_in_group >= 0)
        kinds[self.kind_in_group[shared]] = shared
        return kinds
