"""The target and one group of spectators who are alike, described by the same kinds of input."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from leakbound.arrays import Floats, Indices, Integers, distinct_rows, totals_by
from leakbound.estimate.posteriors.cells import Cells
from leakbound.estimate.tallies.members import Elements, Member, row_labels

_MOST_CHANCES = 50_000_000
"""Members times kinds."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Crowd:
    """Inputs are of one kind if they add the same to every tally, whoever gives them.

    Attributes:
        sums: What each kind (row) adds to each sum (column).
        elements: For each sorted list, what each kind puts in it.
        target_kinds: The kind of each of the target's possible rows.
        target_chances: The probability of each of those rows.
        chances: The probability of each kind, for a member of the group.
        size: The number of members of the group.
        has_strangers: Whether there are further spectators, with other priors.
    """

    sums: sparse.csr_array
    elements: dict[int, list[Elements]]
    target_kinds: Indices
    target_chances: Floats
    chances: Floats
    size: int
    has_strangers: bool

    @classmethod
    def of(cls, cells: Cells) -> Crowd | None:
        """With the largest group. None if the members differ in the form of their elements."""
        others = cells.tallies.others
        elements = _stacked_elements(cells)
        if elements is None:
            return None
        sums = sparse.vstack([cells.target_sums, *(member.sums for member in others)], format="csr")
        columns = [row_labels(sums)] if sums.nnz else [np.zeros(sums.shape[0], dtype=np.intp)]
        for parts in elements.values():
            columns += [
                column for part in parts for column in (part.values * part.times, part.times)
            ]
        first_rows, kinds = distinct_rows(columns)
        if len(others) * len(first_rows) > _MOST_CHANCES:
            return None
        ends = np.cumsum([len(cells.target_rows), *(len(member.chances) for member in others)])
        target_kinds, *other_kinds = np.split(kinds, ends[:-1])
        sizes: Counter[bytes] = Counter()
        for member, own_kinds in zip(others, other_kinds, strict=True):
            sizes[totals_by(own_kinds, member.chances, len(first_rows)).tobytes()] += member.copies
        # A group of no members may have any prior.
        nobody = totals_by(target_kinds, cells.target_chances, len(first_rows)).tobytes(), 0
        chances, size = sizes.most_common(1)[0] if sizes else nobody
        return cls(
            sums=sums[first_rows],
            elements={
                number: [
                    Elements(part.values[first_rows], part.times[first_rows]) for part in parts
                ]
                for number, parts in elements.items()
            },
            target_kinds=target_kinds,
            target_chances=cells.target_chances,
            chances=np.frombuffer(chances),
            size=size,
            has_strangers=len(sizes) > 1,
        )


def constants_in(cells: Cells, list_number: int) -> list[int]:
    """The known numbers in a sorted list, such as the attackers' own inputs."""
    parts = cells.tallies.target.elements.get(list_number, ())
    return [int(part.values[0]) for part in parts if _is_constant(part)]


def _is_constant(part: Elements) -> bool:
    return bool((part.times == 1).all() and (part.values == part.values[0]).all())


def _stacked_elements(cells: Cells) -> dict[int, list[Elements]] | None:
    """The elements of the target's possible rows, but for constants, and then of all the others."""
    target, others = cells.tallies.target, cells.tallies.others
    stacked = {}
    for number in sorted({statistic.list_number for statistic in cells.tallies.statistics}):
        own = [
            Elements(part.values[cells.target_rows], part.times[cells.target_rows])
            for part in target.elements.get(number, ())
            if not _is_constant(part)
        ]
        by_member = [own, *(_parts(member, number, len(own)) for member in others)]
        if any(len(parts) != len(own) for parts in by_member):
            return None
        stacked[number] = [
            Elements(_joined([p.values for p in parts]), _joined([p.times for p in parts]))
            for parts in zip(*by_member, strict=True)
        ]
    return stacked


def _parts(member: Member, list_number: int, usual: int) -> Sequence[Elements]:
    """A member's elements in a list. One who has no part in it puts each in 0 times."""
    nothing = np.zeros(len(member.chances), dtype=np.int64)
    return member.elements.get(list_number, [Elements(nothing, nothing)] * usual)


def _joined(columns: list[Integers]) -> Integers:
    return np.concatenate(columns).astype(np.int64)
