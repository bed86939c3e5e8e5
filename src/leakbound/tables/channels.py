"""Noise on one output as tables take it: a channel from the exact value to the noisy one.

A table applies a channel to itself, since each form has its own quickest way.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from leakbound import deadline, limits
from leakbound.arrays import Floats, Indices, Integers, distinct_rows, exact_sum, magnitude
from leakbound.tables.matrices import Matrix

FEWER_OFFSETS = "Use noise with fewer offsets, or a larger step"

BYTES_PER_TRANSITION = 80.0
TRANSITION_WORK = 300.0
"""The nanoseconds to list one and to sort it among the noisy outputs."""


class Transitions(NamedTuple):
    """The positive entries of a channel: value number `sources[i]` moves by `offsets[i]`."""

    sources: Indices
    offsets: Integers
    chances: Floats


class OutputChannel(ABC):
    """A random change to one integer output, which depends on nothing but that output."""

    @property
    @abstractmethod
    def reach(self) -> int:
        """The farthest that any value is moved."""

    @property
    @abstractmethod
    def least_chance(self) -> float:
        """The chance of the rarest possible move; 0 if no float is that small."""

    @abstractmethod
    def transitions(self, values: Integers) -> Transitions:
        """Every way in which one of these exact values can move."""

    def matrix(self, outputs: Sequence[Integers], axis: int) -> tuple[list[Integers], Matrix]:
        """The noisy outputs, and the chance of each (row) given each exact one (column).

        `outputs` has an array for each output of the function. The channel acts on number `axis`.
        """
        deadline.check()
        sources, offsets, chances = self.transitions(outputs[axis])
        noisy = [column[sources] for column in outputs]
        noisy[axis] = exact_sum(noisy[axis], offsets)
        first, rows = distinct_rows(noisy)
        shape = (len(first), len(outputs[axis]))
        matrix = sparse.csr_array((chances, (rows, sources)), shape=shape)
        return [column[first] for column in noisy], matrix


@dataclass(frozen=True, eq=False)
class AdditiveChannel(OutputChannel):
    """Adds `offsets[k]` with probability `chances[k]`, whatever the exact value is."""

    offsets: Integers
    chances: Floats

    @property
    def reach(self) -> int:
        return magnitude(self.offsets)

    @property
    def least_chance(self) -> float:
        return float(self.chances.min())

    def transitions(self, values: Integers) -> Transitions:
        count = len(values) * len(self.offsets)
        limits.check_memory(BYTES_PER_TRANSITION * count, "The noisy outputs", FEWER_OFFSETS)
        limits.check_work(TRANSITION_WORK * count, "Applying the noise", FEWER_OFFSETS)
        return Transitions(
            sources=np.repeat(np.arange(len(values)), len(self.offsets)),
            offsets=np.tile(self.offsets, len(values)),
            chances=np.tile(self.chances, len(values)),
        )
