"""Strided intervals: evenly spaced whole numbers between two bounds, and arithmetic on them.

The result of an operation holds every value that its operands can give, and perhaps more.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from leakbound.arrays import Integers, spacing


@dataclass(frozen=True)
class Range:
    """The values low, low + step, ..., high. A single value has step 0."""

    low: int
    high: int
    step: int = 1

    @classmethod
    def between(cls, low: int, high: int, step: int = 1, through: int = 0) -> Range:
        """The values `through + k * step`, for any whole k, that lie from `low` to `high`."""
        if step == 0:
            return exactly(through)
        first = low + (through - low) % step
        last = high - (high - through) % step
        return cls(first, last, step if first != last else 0)

    @classmethod
    def of(cls, values: Integers) -> Range:
        """The smallest range that holds all these values."""
        return cls(int(values.min()), int(values.max()), spacing(values.ravel()))

    @property
    def is_constant(self) -> bool:
        return self.step == 0

    @property
    def count(self) -> int:
        return 1 if self.is_constant else (self.high - self.low) // self.step + 1

    @property
    def bits(self) -> int:
        """Bits of the largest magnitude, without a sign bit."""
        return max(-self.low, self.high).bit_length()

    def __iter__(self) -> Iterator[int]:
        return iter(range(self.low, self.high + 1, self.step or 1))

    def __contains__(self, value: int) -> bool:
        return self.low <= value <= self.high and (value - self.low) % (self.step or 1) == 0

    def __add__(self, other: Range) -> Range:
        return Range(self.low + other.low, self.high + other.high, math.gcd(self.step, other.step))

    def __neg__(self) -> Range:
        return Range(-self.high, -self.low, self.step)

    def __sub__(self, other: Range) -> Range:
        return self + -other

    def __mul__(self, other: Range) -> Range:
        # (a + i s)(b + j t) = a b + i j (s t) + i (s b) + j (t a)
        step = math.gcd(self.step * other.step, self.step * other.low, other.step * self.low)
        corners = [a * b for a in (self.low, self.high) for b in (other.low, other.high)]
        return Range.between(min(corners), max(corners), step, through=corners[0])


def exactly(value: int) -> Range:
    return Range(value, value, 0)


def hull(ranges: Iterable[Range]) -> Range:
    """The smallest range that holds all these ranges."""
    parts = list(ranges)
    low = min(part.low for part in parts)
    step = math.gcd(*(part.step for part in parts), *(part.low - low for part in parts))
    return Range(low, max(part.high for part in parts), step)


class TooWideError(Exception):
    """A range would be past the limit on bits, and too costly even to compute."""
