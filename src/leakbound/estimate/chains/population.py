"""Everybody's possible inputs, as the tables that the kernel reads.

The target and each copy of each other member is one *person*, with the target first. Each member
has a run of *rows* in one table. They are evenly spaced values, with rows of probability 0 in the
gaps, so that a shift by some rows is a shift of the value.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from leakbound.arrays import MACHINE_BITS, Floats, Indices, Integers, spacing, totals_by
from leakbound.estimate.posteriors.model import log_of
from leakbound.estimate.simulation.draws import Urn
from leakbound.estimate.structure.pools import Contributors
from leakbound.estimate.tallies.members import Elements, Member
from leakbound.estimate.tallies.tallies import Tallies

PERSON_BITS = 12
ABSENT = 1 << 62
"""These two are those of `kernel`, which cannot be imported without loading Numba."""

_MOST_PEOPLE = 2000
_MOST_ROWS = 4_000_000
_MOST_ENTRIES = 20_000_000
_MOST_NODES = 2000
_MOST_TALLIES = 100
_MOST_BLOCKS = 512

_MOST_ROWS_FOR_A_VALUE = 4
_FEW_ROWS = 100_000
"""Gaps between values are filled only if that leaves no more rows than one of these two allows."""


class RankedList(NamedTuple):
    """One list: what each member puts in it, if anything, and its known elements."""

    parts: list[Elements | None]
    known: list[int]

    @property
    def ends(self) -> tuple[int, int]:
        present = [part.values[part.times != 0] for part in self.parts if part]
        values = np.concatenate([*present, np.array(self.known, dtype=np.int64)])
        return (int(values.min()), int(values.max())) if len(values) else (0, 0)

    @property
    def contents(self) -> object:
        arrays = (part and (part.values.tobytes(), part.times.tobytes()) for part in self.parts)
        return *arrays, *sorted(self.known)


@dataclass(frozen=True, eq=False, kw_only=True)
class Population:
    """The people behind some tallies.

    Attributes:
        members: The target, and then the others with those that are alike together.
        lists: The distinct sorted lists.
        list_of_statistic: For each order statistic, the number of its list among those.
    """

    tallies: Tallies
    members: list[Member]
    lists: list[RankedList]
    list_of_statistic: Indices

    @classmethod
    def of(cls, tallies: Tallies) -> Population | None:
        """None if the kernel cannot compute the tallies, or they are too many."""
        members = [tallies.target, *Contributors(tallies).pools]
        positions = [statistic.position for statistic in tallies.statistics]
        trees = [*tallies.cells, *positions]
        rows = sum(len(member.chances) for member in members)
        if not (
            2 <= sum(member.copies for member in members) <= _MOST_PEOPLE
            and tallies.sum_count + len(positions) <= _MOST_TALLIES
            and rows <= _MOST_ROWS
            and rows * (tallies.sum_count + 2 * len(positions)) <= _MOST_ENTRIES
            and sum(tree.size for tree in trees) <= _MOST_NODES
            and all(tallies.ranges.widest(tree) < MACHINE_BITS for tree in trees)
            and all(position.names <= set(tallies.sum_names) for position in positions)
        ):
            return None
        distinct: dict[object, RankedList] = {}
        place_of_list = {}
        for number in sorted({statistic.list_number for statistic in tallies.statistics}):
            found = _sorted_list(members, number)
            if found is None:
                return None
            distinct.setdefault(found.contents, found)
            place_of_list[number] = list(distinct).index(found.contents)
        places = [place_of_list[statistic.list_number] for statistic in tallies.statistics]
        return cls(
            tallies=tallies,
            members=members,
            lists=list(distinct.values()),
            list_of_statistic=np.array(places, dtype=np.intp),
        )

    @property
    def size(self) -> int:
        return sum(member.copies for member in self.members)

    @property
    def sum_count(self) -> int:
        """The tallies' sums, and then one for each list that counts its elements."""
        return self.tallies.sum_count + len(self.lists)

    @property
    def row_count(self) -> int:
        return int(self._starts[-1])

    def people_of(self, member: int) -> slice:
        first = sum(earlier.copies for earlier in self.members[:member])
        return slice(first, first + self.members[member].copies)

    def draw(self, rng: np.random.Generator, count: int) -> Integers:
        """So many states: a row of the table for each person (column), drawn from the priors."""
        draws = zip(self._running_chances, self.members, self._starts, strict=False)
        return np.hstack(
            [
                start + ends.searchsorted(rng.random((count, member.copies)), "right")
                for ends, member, start in draws
            ]
        )

    @cached_property
    def kind_of_row(self) -> Indices:
        """Each row's kind, among those of its own member."""
        kinds = np.zeros(self.row_count, dtype=np.intp)
        for member, rows in zip(self.members, self.rows, strict=True):
            kinds[rows] = member.kinds.of_row
        return kinds

    @cached_property
    def for_kernel(self) -> tuple[Integers, Floats, Floats, Integers, Integers, Floats]:
        """The table; the log chances and alias tables of blocks of rows; and two arrays by person.

        Rows are proposed by blocks, whose tables stay in the processor's cache. The first array has
        the ends of a person's rows, the start and length of the alias table, the first block, and
        the bits of a block's length. The second has the standard deviation of the person's row.
        """
        bits = [(len(chances) // _MOST_BLOCKS).bit_length() for chances in self._chances]
        blocks = [
            totals_by(np.arange(len(chances)) >> shift, chances)
            for chances, shift in zip(self._chances, bits, strict=True)
        ]
        thresholds, choices = zip(*(Urn(chances).alias_table for chances in blocks), strict=True)
        slots, counts = (np.array(list(map(len, each))) for each in (thresholds, blocks))
        ends = self._starts[:-1], self._starts[1:]
        runs = np.column_stack(
            [*ends, slots.cumsum() - slots, slots, counts.cumsum() - counts, bits]
        )
        copies = [member.copies for member in self.members]
        return (
            self._table(),
            log_of(np.concatenate(blocks)),
            np.concatenate(thresholds),
            np.concatenate(choices).astype(np.int64),
            np.repeat(runs, copies, axis=0).astype(np.int64),
            np.repeat(list(map(_deviation, self._chances)), copies),
        )

    @cached_property
    def lists_for_kernel(self) -> tuple[Integers, Integers, Indices, bool]:
        """Each list's known elements and least value; each statistic's list; whether ranks vary."""
        lows = np.array([each.ends[0] for each in self.lists], dtype=np.int64)
        most_known = max((len(each.known) for each in self.lists), default=0)
        known = np.full((len(self.lists), most_known), ABSENT, dtype=np.int64)
        for row, each, low in zip(known, self.lists, lows.tolist(), strict=True):
            row[: len(each.known)] = [(value - low) << PERSON_BITS for value in each.known]
        nobody = (1 << PERSON_BITS) - 1
        positions_vary = any(statistic.position.names for statistic in self.tallies.statistics)
        return known + nobody, lows, self.list_of_statistic, positions_vary

    def _table(self) -> Integers:
        """What each row adds to each sum, its element of each list, and the bits of its log chance.

        These stand together, so that a step reads one place in memory for each person it moves.
        """
        sums = self.tallies.sum_count
        table = np.zeros((self.row_count, self.sum_count + len(self.lists) + 1), dtype=np.int64)
        table[:, self.sum_count :] = ABSENT
        table[:, -1] = log_of(np.concatenate(self._chances)).view(np.int64)
        for member, rows in zip(self.members, self.rows, strict=True):
            table[rows, :sums] = member.sums.toarray()
        for number, each in enumerate(self.lists):
            low = each.ends[0]
            for part, rows in zip(each.parts, self.rows, strict=True):
                if part:
                    present = part.times != 0
                    table[rows, sums + number] = present
                    elements = (part.values[present] - low) << PERSON_BITS
                    table[rows[present], self.sum_count + number] = elements
        return table

    @cached_property
    def _places(self) -> list[Indices]:
        return [_places_on_lattice(member) for member in self.members]

    @cached_property
    def _starts(self) -> Indices:
        return np.cumsum([0, *(int(places.max()) + 1 for places in self._places)])

    @cached_property
    def rows(self) -> list[Indices]:
        """For each member, where each of its inputs stands in the table."""
        return [start + places for start, places in zip(self._starts, self._places, strict=False)]

    @cached_property
    def _chances(self) -> list[Floats]:
        pairs = zip(self._places, self.members, strict=True)
        return [totals_by(places, member.chances) for places, member in pairs]

    @cached_property
    def _running_chances(self) -> list[Floats]:
        return [ends / ends[-1] for ends in map(np.cumsum, self._chances)]


def _sorted_list(members: list[Member], number: int) -> RankedList | None:
    """None if somebody may put several unknown elements in it, or its values are too far apart."""
    parts: list[Elements | None] = []
    known = []
    for member in members:
        varying = []
        for part in member.elements.get(number, ()):
            if part.times.min() < 0 or part.times.max() > 1:
                return None
            if part.times.all() and part.values.min() == part.values.max():
                known += [int(part.values[0])] * member.copies
            else:
                varying.append(part)
        if len(varying) > 1:
            return None
        parts.append(varying[0] if varying else None)
    found = RankedList(parts, known)
    low, high = found.ends
    return found if (high - low) << PERSON_BITS < ABSENT and len(known) <= _MOST_PEOPLE else None


def _places_on_lattice(member: Member) -> Indices:
    """How many steps each input is above the least. Without such steps, just its number."""
    count = len(member.chances)
    values, *more = member.columns.values()
    if not more and values.dtype != object:
        step = spacing(values) or 1
        span = (int(values.max()) - int(values.min())) // step
        if span < max(min(_MOST_ROWS_FOR_A_VALUE * count, _MOST_ROWS), _FEW_ROWS, count):
            return np.asarray((values.astype(np.int64) - values.min()) // step, dtype=np.intp)
    return np.arange(count)


def _deviation(chances: Floats) -> float:
    places = np.arange(len(chances))
    return float(np.sqrt(chances @ np.square(places - chances @ places)))
