"""Draw many values of one distribution, and many groups of such values."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from leakbound.arrays import Floats, Indices, Integers
from leakbound.estimate.compiling import may_compile
from leakbound.estimate.simulation.kernels import count_kinds

# A cost model in nanoseconds, fitted to benchmarks.
_ALIAS_WORK = 9.0
_SEARCH_WORK = 120.0
_COUNTING_WORK = 4.0
_BINOMIAL_WORK = 70.0

_MOST_ALIASES = 20_000
"""An alias table is built in a Python loop. With more kinds, each draw is a binary search."""

_DRAWS_WORTH_COMPILING = 3e7
"""After so many, more are likely to follow than it takes to make up for loading Numba."""

_CACHED_NUMBERS = 32_768

_KINDS_PER_COUNTED_MEMBER = 4
"""With more kinds than this for each member, most counts would be 0, so members are listed."""


@dataclass(frozen=True, eq=False)
class Urn:
    """A distribution over the kinds 0, 1, 2 and so on."""

    chances: Floats
    _counted: list[int] = field(default_factory=lambda: [0])
    """The draws that `counts` has made so far. It changes the speed, and never a result."""

    _may_compile: bool = field(default_factory=may_compile)

    @property
    def work(self) -> float:
        """The estimated nanoseconds of one draw."""
        return _ALIAS_WORK if len(self.chances) <= _MOST_ALIASES else _SEARCH_WORK

    def draw(self, rng: np.random.Generator, shape: int | tuple[int, ...]) -> Indices:
        """Independent kinds. One whose chance is 0 is never drawn."""
        uniform = rng.random(shape)
        if len(self.chances) > _MOST_ALIASES:
            return self._ends.searchsorted(uniform, "right")
        thresholds, choices = self.alias_table
        uniform *= len(thresholds)
        slots = uniform.astype(np.intp)
        takes_alias = uniform >= thresholds.take(slots)
        slots += slots
        slots += takes_alias
        return choices.take(slots)

    def counts(self, rng: np.random.Generator, samples: int, members: int) -> Integers:
        """For each sample (row), how many of so many independent draws are of each kind."""
        kinds = len(self.chances)
        self._counted[0] += samples * members
        pays = kinds <= _MOST_ALIASES and self._counted[0] > _DRAWS_WORTH_COMPILING
        if pays and self._may_compile:
            counts = np.zeros((samples, kinds), dtype=np.int64)
            count_kinds()(rng.random((samples, members)), *self.alias_table, counts)
            return counts
        cells = self.draw(rng, (samples, members))
        cells += kinds * np.arange(samples)[:, None]
        return np.bincount(cells.ravel(), minlength=samples * kinds).reshape(samples, kinds)

    @cached_property
    def _ends(self) -> Floats:
        ends = self.chances.cumsum()
        return np.asarray(ends / ends[-1])

    @cached_property
    def alias_table(self) -> tuple[Floats, Indices]:
        """Walker's method: each of n equal slots is shared by its own kind and one alias.

        A number in [i, i + 1) gives `choices[2 i]` below `thresholds[i]`, else `choices[2 i + 1]`.
        """
        kinds = np.flatnonzero(self.chances)
        shares = (self.chances[kinds] * (len(kinds) / self.chances.sum())).tolist()
        aliases = list(range(len(kinds)))
        short = [slot for slot, share in enumerate(shares) if share < 1]
        long = [slot for slot, share in enumerate(shares) if share >= 1]
        while short and long:
            slot = short.pop()
            donor = aliases[slot] = long[-1]
            shares[donor] -= 1 - shares[slot]
            if shares[donor] < 1:
                short.append(long.pop())
        return np.arange(len(kinds)) + shares, np.column_stack([kinds, kinds[aliases]]).ravel()


class DrawnGroup(NamedTuple):
    """A group in each sample.

    Attributes:
        rows: If `is_counted`, how many members are of each kind. Else the kind of each member.
    """

    rows: Integers
    is_counted: bool


@dataclass(frozen=True, eq=False)
class Group:
    """Independent members with one distribution, whose order does not matter."""

    urn: Urn
    members: int

    @property
    def kinds(self) -> int:
        return len(self.urn.chances)

    @property
    def is_counted(self) -> bool:
        return self.members > 1 and self.kinds <= _KINDS_PER_COUNTED_MEMBER * self.members

    @property
    def height(self) -> int:
        """The rows of a `DrawnGroup`."""
        return self.kinds if self.is_counted else self.members

    @property
    def work(self) -> float:
        """The estimated nanoseconds for each sample."""
        if not self.is_counted:
            return self.members * self.urn.work
        return min(self._work_by_member, self.kinds * _BINOMIAL_WORK)

    @property
    def numbers(self) -> int:
        """How many numbers are held for each sample while it is drawn."""
        return self.kinds if self.is_counted else 3 * self.members

    def draw(self, rng: np.random.Generator, samples: int) -> DrawnGroup:
        if self._is_multinomial:
            return DrawnGroup(self._multinomial(rng, samples), is_counted=True)
        if not self.is_counted:
            return DrawnGroup(self.urn.draw(rng, (self.members, samples)), is_counted=False)
        counts = np.empty((self.kinds, samples), dtype=np.int64)
        # A few samples at a time stay in the processor's cache.
        step = max(1, _CACHED_NUMBERS // (self.members + self.kinds))
        for start in range(0, samples, step):
            size = min(step, samples - start)
            counts[:, start : start + size] = self.urn.counts(rng, size, self.members).T
        return DrawnGroup(counts, is_counted=True)

    def _multinomial(self, rng: np.random.Generator, samples: int) -> Integers:
        # NumPy gives the last kind whatever rounding leaves over, so that is the likeliest one.
        order = np.argsort(self.urn.chances, kind="stable")
        chances = self.urn.chances[order] / self.urn.chances.sum()
        counts = np.empty((self.kinds, samples), dtype=np.int64)
        counts[order] = rng.multinomial(self.members, chances, samples).T
        return counts

    @property
    def _work_by_member(self) -> float:
        return self.members * (self.urn.work + _COUNTING_WORK)

    @property
    def _is_multinomial(self) -> bool:
        return self.is_counted and self.kinds * _BINOMIAL_WORK < self._work_by_member
