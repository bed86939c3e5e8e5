"""List the inputs of a group without regard to order, which no expression can see."""

import math
from dataclasses import dataclass

import numpy as np

from leakbound import limits
from leakbound.arrays import Floats, Indices, Integers
from leakbound.expr.ranges import Range
from leakbound.expr.rewrite import member_names
from leakbound.expr.tree import Const, Item, Var


def multiset_count(kinds: int, size: int) -> float:
    fewer = min(size, kinds - 1)
    return limits.capped(math.comb(size + kinds - 1, fewer) if fewer < 200 else math.inf)


def ascending(kinds: int, size: int) -> Indices:
    """Every non-decreasing row of `size` numbers below `kinds`."""
    rows = np.zeros((1, 0), dtype=np.intp)
    last = np.zeros(1, dtype=np.intp)
    for _ in range(size):
        choices = kinds - last
        parent = np.repeat(np.arange(len(rows)), choices)
        last = np.arange(len(parent)) - (np.cumsum(choices) - choices - last)[parent]
        rows = np.column_stack([rows[parent], last])
    return rows


def tallies(kinds: int, size: int) -> Indices:
    """Every row of `kinds` counts that add up to `size`."""
    return np.diff(ascending(size + 1, kinds - 1), axis=1, prepend=0, append=size)


def log_arrangements(counts: Indices) -> Floats:
    """For each tally, the log of the number of sequences that have it."""
    size = int(counts[0].sum())
    log_factorial = np.array([math.lgamma(k + 1) for k in range(size + 1)])
    return np.asarray(log_factorial[size] - log_factorial[counts].sum(axis=1))


@dataclass(frozen=True)
class Multisets:
    """A group's multisets, as sorted members or as a count for each value, whichever is shorter."""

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
        each = Range.of(self.values) if self._by_member else Range(0, self.size)
        return dict.fromkeys(self.names, each)

    def listed(self, chances: Floats) -> tuple[dict[str, Integers], Floats]:
        """The parts' variables in every multiset, and its probability."""
        if self._by_member:
            rows = ascending(len(self.values), self.size)
            mass, run = chances[rows[:, 0]], np.ones(len(rows))
            for member in range(1, self.size):
                run = np.where(rows[:, member] == rows[:, member - 1], run + 1, 1)
                mass = mass * chances[rows[:, member]] * (member + 1) / run
            return dict(zip(self.names, self.values[rows.T], strict=True)), mass
        rows = tallies(len(self.values), self.size)
        logs = log_arrangements(rows) + rows @ np.log(np.where(chances > 0, chances, 1))
        mass = np.where(rows @ (chances == 0), 0, np.exp(np.minimum(logs, 0)))
        return dict(zip(self.names, np.ascontiguousarray(rows.T), strict=True)), mass / mass.sum()

    def row_of(self, members: list[int]) -> list[int]:
        """One multiset's variables, given the members' inputs."""
        return sorted(members) if self._by_member else [members.count(int(v)) for v in self.values]

    def members(self, row: list[int]) -> list[int]:
        """The members' inputs, given one multiset's variables."""
        if self._by_member:
            return row
        return [int(v) for v, times in zip(self.values, row, strict=True) for _ in range(times)]
