"""What an observation may be: a number, a band such as "20-29", or a word. And many at once."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from leakbound.arrays import Indices, Integers, Mask
from leakbound.errors import brief
from leakbound.exact import Exact
from leakbound.model.priors.grouping import Grouping, group_labels, group_rows
from leakbound.model.priors.ratios import Ratios

Bounds = tuple[Exact, Exact]

_NUMBER = 0
"""The label of every number."""


@dataclass(frozen=True)
class Band:
    """An interval that stands for one observation, such as "20-29". An open end is None."""

    low: Exact | None
    high: Exact | None
    includes_low: bool = True
    includes_high: bool = True

    def __str__(self) -> str:
        if self.low is None:
            assert self.high is not None
            return f"{'up to' if self.includes_high else 'under'} {shown(self.high)}"
        low = f"{'' if self.includes_low else 'over '}{shown(self.low)}"
        if self.high is None:
            return f"{low} or more" if self.includes_low else low
        return f"{low} to {'' if self.includes_high else 'under '}{shown(self.high)}"

    def is_below(self, bound: Exact) -> bool:
        if self.high is None:
            return False
        return self.high < bound if self.includes_high else self.high <= bound

    def is_above(self, bound: Exact) -> bool:
        if self.low is None:
            return False
        return self.low > bound if self.includes_low else self.low >= bound


ObservedValue = Exact | Band | str


def shown(value: ObservedValue) -> str:
    """A number or band as a message quotes it."""
    if isinstance(value, Band | str):
        return str(value)
    if value.denominator == 1 or not -(10**300) <= value <= 10**300:
        return brief(int(value))
    return str(float(value))


def is_within(value: Exact | Band, bounds: Bounds) -> bool:
    """Whether a number, or any part of a band, lies within the bounds."""
    low, high = bounds
    if isinstance(value, Band):
        return not value.is_below(low) and not value.is_above(high)
    return low <= value <= high


@dataclass(frozen=True, eq=False)
class ObservedValues:
    """A column of values. Its numbers may all differ, but its bands and words are usually few.

    Attributes:
        numbers: Each value that is a number, and 0 in the place of any other.
        labels: 0 for a number, and k for the k-th of `named`, counted from 1.
        named: Different bands and words. Some may not occur.
    """

    numbers: Ratios
    labels: Indices
    named: Sequence[Band | str] = ()

    @classmethod
    def of(cls, values: Sequence[ObservedValue]) -> ObservedValues:
        named: dict[Band | str, int] = {}
        labels = [
            named.setdefault(value, len(named) + 1) if isinstance(value, Band | str) else _NUMBER
            for value in values
        ]
        numbers = Ratios.of([0 if isinstance(value, Band | str) else value for value in values])
        return cls(numbers, np.array(labels, np.intp), list(named))

    @classmethod
    def of_numbers(cls, numbers: Ratios) -> ObservedValues:
        return cls(numbers, np.broadcast_to(np.intp(_NUMBER), len(numbers)))

    def __len__(self) -> int:
        return len(self.labels)

    def at(self, place: int) -> ObservedValue:
        label = int(self.labels[place])
        return self.numbers.at(place) if label == _NUMBER else self.named[label - 1]

    def tolist(self) -> list[ObservedValue]:
        return [
            number if label == _NUMBER else self.named[label - 1]
            for number, label in zip(self.numbers.tolist(), self.labels.tolist(), strict=True)
        ]

    def take(self, places: Indices | Mask) -> ObservedValues:
        numbers = self.numbers.take(places)
        if not self.named:
            return ObservedValues.of_numbers(numbers)
        return ObservedValues(numbers, self.labels[places], self.named)

    def are_numbers(self) -> Mask:
        return np.asarray(self.labels == _NUMBER)

    def are_words(self) -> Mask:
        return np.array([False, *(isinstance(value, str) for value in self.named)])[self.labels]

    def are_bands(self, test: Callable[[Band], bool] = lambda _: True) -> Mask:
        """Which values are bands that pass the test."""
        passes = [isinstance(value, Band) and test(value) for value in self.named]
        return np.array([False, *passes])[self.labels]

    def are_within(self, bounds: Bounds) -> Mask:
        """`is_within` for each value. No word is."""
        numbers_within = self.are_numbers() & self.numbers.are_within(*bounds)
        return numbers_within | self.are_bands(lambda band: is_within(band, bounds))

    def bands(self) -> tuple[list[Band], Indices]:
        """Where all values are bands: the different ones in order, and the place of each there."""
        first, places = group_labels(self.labels)
        return [band for at in first if isinstance(band := self.at(at), Band)], places

    def key_columns(self) -> list[Integers]:
        """Columns in which two places agree just if their values are equal."""
        numbers = self.numbers.reduced()
        return [numbers.numerators, numbers.denominators, *([self.labels] if self.named else [])]

    def grouped(self) -> Grouping:
        return group_rows(self.key_columns())

    def extremes(self) -> str:
        """The least and the greatest, for a message. Bands are compared by their lower ends."""
        candidates = set(group_labels(self.labels).first.tolist())
        if len(places := np.flatnonzero(self.are_numbers())):
            numbers = self.numbers.take(places)
            candidates |= {places[numbers.argmin()], places[numbers.argmax()]}
        values = [self.at(place) for place in sorted(candidates)]
        least, greatest = min(values, key=_lower_end), max(values, key=_lower_end)
        if least == greatest:
            return shown(least)
        return f"least {shown(least)}, greatest {shown(greatest)}"


def _lower_end(value: ObservedValue) -> Exact | float:
    assert not isinstance(value, str)
    if isinstance(value, Band):
        return -math.inf if value.low is None else value.low
    return value
