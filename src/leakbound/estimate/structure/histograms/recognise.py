"""Find the histograms on both sides of some cells.

Put the target and one pool of members into buckets by what they add to the tallies. The cells are a
function of that *full* histogram and of the other inputs, so they tell no more than it does. The
sums that they give away, or a whole sorted list, may settle a coarser histogram, and they tell no
less than that. If it keeps all the classes of the full one apart, the two sides meet.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from leakbound import deadline
from leakbound.arrays import Indices, Integers, distinct_rows, totals_by
from leakbound.estimate.bracket import Bracket, Offer
from leakbound.estimate.question import Question
from leakbound.estimate.structure.figures import chance_between, seeing_less, told_more
from leakbound.estimate.structure.histograms.histogram import Histogram
from leakbound.estimate.structure.histograms.rank import settles_counts
from leakbound.estimate.structure.histograms.routes import histogram_offer
from leakbound.estimate.structure.pools import Contributors, add_rows
from leakbound.estimate.structure.reading import CellReading
from leakbound.estimate.tallies.members import Elements, Member, row_labels
from leakbound.expr.tree import Const

_MOST_POOLS_TRIED = 3
_MOST_KINDS = 1_000_000

_ROUNDING_OF_A_POWER = 1e-15
"""For each member, the relative error of the chance that all are in some buckets."""


def histogram_offers(
    question: Question, contributors: Contributors, reading: CellReading
) -> Iterator[Offer]:
    """Offers from the histogram of each of the largest pools. An exact one is the last."""
    varying = [pool for pool in contributors.pools if len(pool.kinds.chances) > 1]
    for pool in varying[:_MOST_POOLS_TRIED]:
        if len(pool.kinds.chances) + len(contributors.target_rows) > _MOST_KINDS:
            continue
        others = [other for other in varying if other is not pool]
        for offer in _Buckets(question, contributors, reading, pool, others).offers():
            yield offer
            if offer.sides == "exact":
                return


class _Buckets:
    """The kinds of the target and of one pool, one after the other, sorted into buckets."""

    def __init__(
        self,
        question: Question,
        contributors: Contributors,
        reading: CellReading,
        pool: Member,
        other_pools: list[Member],
    ) -> None:
        self.question = question
        self.contributors = contributors
        self.tallies = contributors.tallies
        self.reading = reading
        self.pool = pool
        self.other_pools = other_pools
        self.target_kinds = len(contributors.target_rows)

    def offers(self) -> Iterator[Offer]:
        columns = [row_labels(self._sums)]
        for number in {*self.pool.elements, *self.tallies.target.elements}:
            columns += [column for part in self._elements(number) for column in part]
        bucket_of_kind = distinct_rows(columns)[1]
        full = self._histogram(bucket_of_kind)
        if not full.target_shares[full.is_shared].any():
            return
        seen_bucket = self._revealed_buckets()
        seen = self._histogram(seen_bucket)
        title = f"a histogram of {full.size:,} members in {len(seen.shares):,} buckets"
        if len(distinct_rows([seen_bucket, full.classes[bucket_of_kind]])[0]) == len(seen.shares):
            yield self._with_exposure(histogram_offer(full, title), seen, full)
            return
        told = self._with_exposure(histogram_offer(full, title), full, full)
        yield told_more(told, "attackers who are told the group's histogram")
        if len(seen.shares) > 1:
            less = self._with_exposure(histogram_offer(seen, title), seen, seen)
            yield seeing_less(less, f"attackers who see only {title}")

    def _histogram(self, bucket_of_kind: Indices) -> Histogram:
        deadline.check_in_a_try()
        count = int(bucket_of_kind.max()) + 1
        of_target, of_pool = np.split(bucket_of_kind, [self.target_kinds])
        return Histogram(
            others=self.pool.copies,
            shares=totals_by(of_pool, self.pool.kinds.chances, count),
            joint=add_rows(self.contributors.joint, of_target, count),
            measure=self.question.measure,
        )

    def _with_exposure(self, offer: Offer, coarse: Histogram, fine: Histogram) -> Offer:
        """The offer, with limits on the exposure from a histogram on each side of the cells."""
        parties = [*self.question.targets.values(), *self.question.random_inputs.values()]

        def run() -> Bracket:
            rounding = _ROUNDING_OF_A_POWER * fine.size * np.log2(len(fine.shares) + 1)
            # A prior that rounds a chance to 0 shows a rare secret as impossible.
            is_sure = not any(party.belief.may_underflow for party in parties)
            low = is_sure * sum(coarse.exposure()) * (1 - rounding)
            high = sum(fine.exposure()) * (1 + rounding) + fine.lacking
            return replace(offer.run(), exposure=chance_between(low, high, offer.title))

        return replace(offer, run=run)

    # What each kind contributes

    @cached_property
    def _sums(self) -> sparse.csr_array:
        """What each kind adds to each sum.

        Where the target adds a constant, that was taken out of the sum. It is put back as the
        pool's likeliest match has it. Any constant is valid, and this one lets the kinds meet.
        """
        own = self.tallies.target.sums[self.contributors.target_rows]
        theirs = self.pool.sums[self.pool.kinds.first_row]
        stacked = sparse.vstack([own, theirs], format="csr")
        varying = np.unique(own.indices)
        if not len(varying) or np.isin(self.pool.sum_numbers, varying).all():
            return stacked
        labels = row_labels(stacked[:, varying])
        likeliest = np.argmax(self.contributors.joint.sum(axis=1) * (np.diff(own.indptr) > 0))
        is_match = labels[self.target_kinds :] == labels[likeliest]
        constant = theirs[[int(np.argmax(self.pool.kinds.chances * is_match))]].toarray()
        constant[:, varying] = 0
        each = sparse.csr_array(np.full((self.target_kinds, 1), int(is_match.any())))
        return sparse.vstack([own + each @ sparse.csr_array(constant), theirs], format="csr")

    def _elements(self, number: int) -> list[Elements]:
        """What each kind puts in a list, but for the elements that are the same for all."""
        own = _varying_parts(self.tallies.target, number, self.contributors.target_rows)
        theirs = _varying_parts(self.pool, number, self.pool.kinds.first_row)
        none_of_own = np.zeros((2, self.target_kinds), dtype=np.int64)
        none_of_theirs = np.zeros((2, len(self.pool.kinds.chances)), dtype=np.int64)
        count = max(len(own), len(theirs))
        own += [none_of_own] * (count - len(own))
        theirs += [none_of_theirs] * (count - len(theirs))
        return [Elements(*np.hstack(pair)) for pair in zip(own, theirs, strict=True)]

    # What the cells give away

    def _revealed_buckets(self) -> Indices:
        """For each kind, its bucket in a histogram that the attackers can work out."""
        candidates = [*self._buckets_of_sorted_lists(), self._buckets_of_sums()]
        return max(candidates, key=lambda buckets: int(buckets.max()))

    def _buckets_of_sorted_lists(self) -> Iterator[Indices]:
        """By value, for each list that is opened whole and has one element from each member."""
        places: dict[int, set[int]] = {}
        for name, (number, position) in zip(
            self.tallies.statistic_names, self.tallies.statistics, strict=True
        ):
            if name in self.reading.revealed and isinstance(position, Const):
                places.setdefault(number, set()).add(position.value)
        for number, opened in places.items():
            parts = self._elements(number)
            if len(parts) != 1 or any(number in pool.elements for pool in self.other_pools):
                continue
            length = _length_of_list(self.contributors, number)
            if length and len({place % length for place in opened}) == length:
                yield distinct_rows(parts[0])[1]

    def _buckets_of_sums(self) -> Indices:
        names = self.tallies.sum_names
        is_usable = np.array([name in self.reading.revealed for name in names], dtype=bool)
        for pool in self.other_pools:
            is_usable[pool.sum_numbers] = False
        sums = self._sums[:, np.flatnonzero(is_usable)]
        for columns in (sums, _disjoint_counts(sums)):
            first, buckets = distinct_rows([row_labels(columns)])
            if settles_counts(columns[first]):
                return buckets
        raise AssertionError("counts of disjoint sets settle their own histogram")


def _varying_parts(member: Member, number: int, rows: Indices) -> list[Integers]:
    """The member's parts of a list at these rows, as values above times. Constants are left out."""
    parts = [
        np.vstack([np.where(times != 0, values, 0), times])
        for values, times in member.elements.get(number, ())
    ]
    return [part[:, rows] for part in parts if np.ptp(part, axis=1).any()]


def _length_of_list(contributors: Contributors, number: int) -> int | None:
    """None if it varies."""
    length = 0
    for member in (contributors.tallies.target, *contributors.pools):
        for _, times in member.elements.get(number, ()):
            if np.ptp(times):
                return None
            length += member.copies * int(times[0])
    return length


def _disjoint_counts(sums: sparse.csr_array) -> sparse.csr_array:
    """Some of the sums that each count a set of kinds, and share no kind. Small sets go first."""
    by_sum = sparse.csc_array(sums)
    is_counted = np.zeros(sums.shape[0], dtype=bool)
    chosen = []
    for number in np.argsort(np.diff(by_sum.indptr), kind="stable"):
        entries = slice(by_sum.indptr[number], by_sum.indptr[number + 1])
        kinds, added = by_sum.indices[entries], by_sum.data[entries]
        if len(kinds) and not np.ptp(added) and not is_counted[kinds].any():
            is_counted[kinds] = True
            chosen.append(number)
    return sums[:, chosen]
