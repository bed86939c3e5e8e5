"""The histogram of the target and a group, and the gain table that it gives.

Each of the n - 1 others is in bucket k with the share p[k]. Let G[k, w] be the expected gain of the
guess w from the cases in which the target is in bucket k. The gain table of the counts h is

    M[h, w] = P(n members of the group have the counts h) * sum over k of r[k, w] h[k] / n

with the *ratios* r[k, w] = G[k, w] / p[k]. A bucket that only the target can be in is *foreign*.
The counts give such a bucket away, so G[k, :] is a row of the table.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from leakbound.arrays import Floats, Indices, totals_by
from leakbound.estimate.structure.pools import add_rows
from leakbound.measure.measure import Measure
from leakbound.model.gains.gain import GradedGain

LEAST_CHANCE = 1e-100
"""Rarer buckets and smaller entries are left out, so that no ratio or its square can overflow."""

RATIO_BITS = 38
"""Ratios that agree to so many bits are taken as equal. `ROUNDING_BITS` covers the difference."""

_MOST_GAIN_ENTRIES = 10_000_000
_MOST_DENSE_ENTRIES = 1 << 22


@dataclass(frozen=True, eq=False, kw_only=True)
class Histogram:
    """Counts of the target and `others` independent members, by bucket."""

    others: int

    shares: Floats
    """For each bucket, the chance that one of the others is in it."""

    joint: sparse.csr_array
    """P(the target's bucket, secret)."""

    measure: Measure

    @property
    def size(self) -> int:
        return self.others + 1

    @cached_property
    def is_shared(self) -> NDArray[np.bool_]:
        """For each bucket, that it is not foreign."""
        return self.shares > LEAST_CHANCE

    @cached_property
    def target_shares(self) -> Floats:
        return np.asarray(self.joint.sum(axis=1))

    @property
    def has_small_gain_table(self) -> bool:
        """Whether `gains` can be written out."""
        return self._gain_entries <= _MOST_GAIN_ENTRIES

    @cached_property
    def _gain_entries(self) -> float:
        gain = self.measure.gain
        if isinstance(gain, GradedGain):
            return float(gain.guess_count * len(self.shares))
        return float(gain.totals().sum())

    @cached_property
    def gains(self) -> sparse.csr_array:
        """G, less the entries that `lacking` allows for."""
        height = max(1, _MOST_DENSE_ENTRIES // self.measure.gain.guess_count)
        if self._gain_entries == self.joint.shape[1]:
            height = len(self.shares)
        pieces = (self.joint[at : at + height] for at in range(0, len(self.shares), height))
        gains = sparse.vstack([sparse.csr_array(self.measure.gain_map(one)) for one in pieces])
        gains = sparse.csr_array(gains)
        gains.data[gains.data < LEAST_CHANCE] = 0
        gains.eliminate_zeros()
        gains.sort_indices()
        return gains

    @property
    def lacking(self) -> float:
        """A bound on the mass of the rare buckets and of the entries that are left out."""
        of_entries = LEAST_CHANCE * len(self.shares) * self.measure.gain.guess_count
        return self.others * float(self.shares[~self.is_shared].sum()) + of_entries

    @cached_property
    def ratios(self) -> sparse.csr_array:
        """r, with a row for each bucket that is not foreign."""
        ratios = self.gains[np.flatnonzero(self.is_shared)]
        ratios.data = ratios.data / np.repeat(self.shares[self.is_shared], np.diff(ratios.indptr))
        return ratios

    @property
    def foreign_gains(self) -> sparse.csr_array:
        return self.gains[np.flatnonzero(~self.is_shared)]

    @property
    def couples_buckets(self) -> bool:
        """Whether some guess gains from the counts of several buckets."""
        return bool(np.bincount(self.ratios.indices).max(initial=0) > 1)

    def merged(self, groups: Indices) -> Histogram:
        """The histogram in which the buckets of each numbered group are one."""
        count = int(groups.max()) + 1
        return Histogram(
            others=self.others,
            shares=totals_by(groups, self.shares),
            joint=add_rows(self.joint, groups, count),
            measure=self.measure,
        )

    @cached_property
    def classes(self) -> Indices:
        """A number for each bucket. Those with equal ratios share one, and can be merged freely.

        M depends on their counts only through the total, but for a factor on each whole row.
        """
        labels = -1 - np.arange(len(self.shares))
        if self.has_small_gain_table:
            ratios = self.ratios
            values, ends = rounded(ratios.data), ratios.indptr.tolist()
            numbers: dict[bytes, int] = {}
            labels[self.is_shared] = [
                numbers.setdefault(ratios.indices[a:b].tobytes() + values[a:b].tobytes(), row)
                for row, (a, b) in enumerate(itertools.pairwise(ends))
            ]
        return np.unique(labels, return_inverse=True)[1]

    def exposure(self) -> tuple[float, float]:
        """The chance that the counts leave one sought value: in a shared bucket, and otherwise.

        In a shared bucket, everybody must be in one that has no other secret of the target's.
        """
        sought = sparse.csr_array(self.measure.by_sought_value(self.joint))
        secret_counts = np.diff(sought.indptr)
        is_lone, is_possible = secret_counts == 1, self.shares > 0
        lone = np.flatnonzero(is_lone & is_possible)
        _, secrets = np.unique(sought.indices[sought.indptr[lone]], return_inverse=True)
        harmless = totals_by(secrets, self.shares[lone]) + self.shares[secret_counts == 0].sum()
        shared = totals_by(secrets, self.target_shares[lone]) @ harmless.clip(0, 1) ** self.others
        return float(shared), float(self.target_shares[is_lone & ~is_possible].sum())


def rounded(values: Floats) -> Floats:
    """The values to `RATIO_BITS` bits."""
    mantissas, exponents = np.frexp(values)
    return np.asarray(np.ldexp(np.rint(np.ldexp(mantissas, RATIO_BITS)), exponents - RATIO_BITS))
