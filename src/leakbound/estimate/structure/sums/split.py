"""A table by groups, split into one small problem for each group.

Sums fall into *blocks*, such as the head count and the total pay of one job, if no member adds to
two blocks. Given how many of the others are in a block, its sums are independent of all other sums.
So attackers who are told the targets' block and that head count need look at nothing else.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from leakbound.arrays import Indices, Integers
from leakbound.estimate.bracket import Offer
from leakbound.estimate.question import Question
from leakbound.estimate.structure.figures import told_more
from leakbound.estimate.structure.pools import Contributors
from leakbound.estimate.structure.reading import CellReading
from leakbound.estimate.structure.sums.few_sums import fits_in_arrays, noise_parts
from leakbound.estimate.structure.sums.shifted import (
    MOST_SUMS,
    ShiftedSums,
    Summand,
    opened_sums_offer,
)

_MOST_BLOCKS = 200


def split_offers(
    question: Question, contributors: Contributors, reading: CellReading, is_brief: bool = False
) -> Iterator[Offer]:
    """With `is_brief`, only if the target's block is known anyway."""
    tallies = contributors.tallies
    if tallies.statistics or tallies.sum_count < 2 or len(contributors.pools) > MOST_SUMS:
        return
    shifts = tallies.target.sums[contributors.target_rows]
    block_of_sum = _blocks([shifts, *(pool.sums for pool in contributors.pools)])
    if not shifts.nnz or not block_of_sum.any():
        return
    # A kind of target that adds nothing can be put in any block.
    first_entries = np.where(np.diff(shifts.indptr) > 0, shifts.indptr[:-1], 0)
    block_of_kind = block_of_sum[shifts.indices[first_entries]]
    occupied = np.unique(block_of_kind)
    if len(occupied) > (1 if is_brief else _MOST_BLOCKS) or len(occupied) == len(block_of_kind):
        # To be told the block is then to be told the kind, and the group's histogram says more.
        return

    cases = []
    for number in occupied:
        numbers = np.flatnonzero(block_of_sum == number)
        if not fits_in_arrays(contributors, len(numbers)):
            return
        block = _GroupSums(contributors, reading, numbers, np.flatnonzero(block_of_kind == number))
        cases.append(block.shifted_sums(question.measure.alpha))
        if cases[-1] is None:
            return
    title = "the sums of the target's own group, with its head count"
    offer = opened_sums_offer([case for case in cases if case], question.measure, title)
    if len(occupied) == 1 and block.is_open():
        yield offer
    else:
        yield told_more(offer, "attackers who are told the target's group and its head count")


def _blocks(contributions: list[sparse.csr_array]) -> Indices:
    """The block of each sum. Sums to which one input adds together are in one block."""
    from scipy.sparse import csgraph

    touches = sparse.vstack([matrix != 0 for matrix in contributions], format="csr")
    sum_count = touches.shape[1]
    graph = sparse.block_array([[None, touches.T], [touches, None]])
    return np.asarray(csgraph.connected_components(graph, directed=False)[1][:sum_count])


class _GroupSums:
    """The sums with these numbers, for the kinds of target that add to no others."""

    def __init__(
        self, contributors: Contributors, reading: CellReading, numbers: Indices, kinds: Indices
    ) -> None:
        tallies = contributors.tallies
        self.reading = reading
        self.names = [tallies.sum_names[number] for number in numbers]
        self.joint = contributors.joint[kinds]
        self.shifts = tallies.target.sums[contributors.target_rows[kinds]][:, numbers].toarray()
        self.parts = [Summand.of_pool(pool, numbers.tolist()) for pool in contributors.pools]
        inside = [part.points.any(axis=1) for part in self.parts]
        self.head_counts = {at: one for at, one in enumerate(inside) if one.any() != one.all()}
        """For each pool that may be in the block or not, which of its kinds are."""

    def _counted_pool(self, axis: int) -> int | None:
        """The pool whose head count is all that this sum tells, if there is one."""
        adding = [at for at, part in enumerate(self.parts) if part.points[:, axis].any()]
        if np.ptp(self.shifts[:, axis]) or len(adding) != 1 or adding[0] not in self.head_counts:
            return None
        added = self.parts[adding[0]].points[self.head_counts[adding[0]], axis]
        return None if np.ptp(added) else adding[0]

    def is_open(self) -> bool:
        """Whether the attackers see the sums and the head counts anyway."""
        counted = {axis: self._counted_pool(axis) for axis in range(len(self.names))}
        seen = {pool for axis, pool in counted.items() if self.names[axis] in self.reading.revealed}
        totals = [self.names[axis] for axis, pool in counted.items() if pool is None]
        return seen >= self.head_counts.keys() and all(map(self.reading.is_open, totals))

    def shifted_sums(self, alpha: float) -> ShiftedSums | None:
        totals = [axis for axis in range(len(self.names)) if self._counted_pool(axis) is None]
        names = [*(self.names[axis] for axis in totals), *[None] * len(self.head_counts)]
        if not 0 < len(names) <= MOST_SUMS:
            return None

        def with_head_counts(points: Integers, pool: int | None) -> Integers:
            counts = [
                inside if counted == pool else np.zeros(len(points), dtype=bool)
                for counted, inside in self.head_counts.items()
            ]
            return np.column_stack([points[:, totals], *counts])

        parts = [
            part._replace(points=with_head_counts(part.points, pool))
            for pool, part in enumerate(self.parts)
        ]
        return ShiftedSums.of(
            [*parts, *noise_parts(self.reading, names)],
            with_head_counts(self.shifts, None),
            self.joint,
            alpha,
        )
