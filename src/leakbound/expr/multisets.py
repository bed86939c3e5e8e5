"""List the joint inputs of a group without regard to order, which no expression can see.

A group of n members with k values each has k^n joint inputs, but only C(n + k - 1, n) multisets.
One in which value i occurs c[i] times has the multinomial probability

    n! / (c[1]! ... c[k]!) * p[1]^c[1] ... p[k]^c[k]
"""

import math
from dataclasses import dataclass

import numpy as np

from leakbound import limits
from leakbound.arrays import Floats, Indices, Integers
from leakbound.expr.interval import Range
from leakbound.expr.rewrite import member_names
from leakbound.expr.tree import Const, Item, Var

_ASTRONOMICAL_CHOICE = 200
"""C(m, r) with both r and m - r at least this is past any limit, and slow to compute."""


def multiset_count(kinds: int, size: int) -> float:
    """The number of multisets of `size` members, each of which has one of `kinds` values."""
    chosen = min(size, kinds - 1)
    if chosen >= _ASTRONOMICAL_CHOICE:
        return limits.capped(math.inf)
    return limits.capped(math.comb(size + kinds - 1, chosen))


def _ascending_rows(kinds: int, size: int) -> Indices:
    """Every non-decreasing row of `size` numbers below `kinds`."""
    rows = np.zeros((1, 0), dtype=np.intp)
    last = np.zeros(1, dtype=np.intp)
    for _ in range(size):
        # Each row gets a copy for each number from its last one up, and that number appended.
        choices = kinds - last
        parent = np.repeat(np.arange(len(rows)), choices)
        first_copy = np.cumsum(choices) - choices
        last = np.arange(len(parent)) - (first_copy - last)[parent]
        rows = np.column_stack([rows[parent], last])
    return rows


def tallies(kinds: int, size: int) -> Indices:
    """Every row of `kinds` counts that add up to `size`."""
    # Stars and bars: the counts are the gaps between kinds - 1 ascending cuts of 0..size.
    return np.diff(_ascending_rows(size + 1, kinds - 1), axis=1, prepend=0, append=size)


def log_arrangements(counts: Indices) -> Floats:
    """For each tally, the log of the number of sequences that have it."""
    size = int(counts[0].sum())
    log_factorial = np.array([math.lgamma(k + 1) for k in range(size + 1)])
    return np.asarray(log_factorial[size] - log_factorial[counts].sum(axis=1))


def _chances_of_ascending_rows(rows: Indices, chances: Floats) -> Floats:
    """The multinomial, member by member: number m, the r-th of its value, multiplies by p m / r."""
    mass = chances[rows[:, 0]]
    run = np.ones(len(rows))
    for member in range(1, rows.shape[1]):
        run = np.where(rows[:, member] == rows[:, member - 1], run + 1, 1)
        mass = mass * chances[rows[:, member]] * (member + 1) / run
    return mass


def _chances_of_tallies(rows: Indices, chances: Floats) -> Floats:
    """The multinomial in logarithms, since the factorials of a large group overflow."""
    logs = log_arrangements(rows) + rows @ np.log(np.where(chances > 0, chances, 1))
    has_impossible_value = rows[:, chances == 0].any(axis=1)
    mass = np.where(has_impossible_value, 0, np.exp(np.minimum(logs, 0)))
    return np.asarray(mass / mass.sum())


@dataclass(frozen=True)
class Multisets:
    """Every multiset of a group's inputs, each as a row of variables.

    A row holds the members' values in order, or the number of members with each value, whichever
    is shorter.

    Attributes:
        group: The name of the group.
        size: Its number of members.
        values: The values that a member may have, ascending.
    """

    group: str
    size: int
    values: Integers

    @property
    def _by_member(self) -> bool:
        return self.size <= len(self.values)

    @property
    def count(self) -> float:
        return multiset_count(len(self.values), self.size)

    @property
    def width(self) -> int:
        """The number of variables in a row."""
        return min(self.size, len(self.values))

    @property
    def names(self) -> list[str]:
        return member_names(self.group, self.width)

    def parts(self) -> list[Item]:
        """What to unfold the group into."""
        if self._by_member:
            return [Item(Var(name)) for name in self.names]
        pairs = zip(self.values, self.names, strict=True)
        return [Item(Const(int(value)), Var(name)) for value, name in pairs]

    def ranges(self) -> dict[str, Range]:
        """The range of each variable."""
        each = Range.of(self.values) if self._by_member else Range(0, self.size)
        return dict.fromkeys(self.names, each)

    def listed(self, chances: Floats) -> tuple[dict[str, Integers], Floats]:
        """Each variable's column, and each row's probability if a member has these `chances`."""
        if self._by_member:
            rows = _ascending_rows(len(self.values), self.size)
            columns = self.values[rows.T]
            mass = _chances_of_ascending_rows(rows, chances)
        else:
            rows = tallies(len(self.values), self.size)
            columns = np.ascontiguousarray(rows.T)
            mass = _chances_of_tallies(rows, chances)
        return dict(zip(self.names, columns, strict=True)), mass

    def row_of(self, members: list[int]) -> list[int]:
        """One multiset's variables, given the members' inputs."""
        return sorted(members) if self._by_member else [members.count(int(v)) for v in self.values]

    def members(self, row: list[int]) -> list[int]:
        """The members' inputs, given one multiset's variables."""
        if self._by_member:
            return row
        return [int(v) for v, times in zip(self.values, row, strict=True) for _ in range(times)]
