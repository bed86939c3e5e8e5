"""Many exact numbers at once, as one array of numerators and one of denominators."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from leakbound.arrays import (
    Floats,
    Indices,
    Integers,
    Mask,
    as_int64_if_fits,
    exact_product,
    exact_totals_by,
    integers,
    summable,
)
from leakbound.exact import Exact, in_units

_FLOAT_DIGITS = 15
"""No two decimals of so many digits are nearest to the same float."""


@dataclass(frozen=True, eq=False)
class Ratios:
    """Exact numbers. The denominators are positive, and the fractions need not be reduced."""

    numerators: Integers
    denominators: Integers

    @classmethod
    def of(cls, numbers: Sequence[Exact]) -> Ratios:
        return cls(
            integers([number.numerator for number in numbers]),
            integers([number.denominator for number in numbers]),
        )

    @classmethod
    def whole(cls, numbers: Integers) -> Ratios:
        return cls(numbers, np.ones(len(numbers), np.int64))

    @classmethod
    def over(cls, numerators: Integers, denominator: int) -> Ratios:
        return cls(numerators, integers([denominator]).repeat(len(numerators)))

    @classmethod
    def of_floats(cls, floats: Floats) -> Ratios:
        """Finite floats as they print, so that 0.1 is 1/10."""
        short = cls.whole(np.zeros(len(floats), np.int64))
        pending = np.flatnonzero(np.abs(floats) < 10.0**_FLOAT_DIGITS)
        is_long = np.ones(len(floats), bool)
        for places in range(_FLOAT_DIGITS + 1):
            digits = np.rint(floats[pending] * 10.0**places)
            # Both operands are exact, so the quotient is the float nearest to that decimal.
            fits = (digits / 10.0**places == floats[pending]) & (abs(digits) < 10.0**_FLOAT_DIGITS)
            found, pending = pending[fits], pending[~fits]
            short.numerators[found] = digits[fits]
            short.denominators[found] = 10**places
            is_long[found] = False
        pairs = [_as_printed(number) for number in floats[is_long].tolist()]
        long = cls(integers([top for top, _ in pairs]), integers([bottom for _, bottom in pairs]))
        return short.replaced(is_long, long)

    def __len__(self) -> int:
        return len(self.numerators)

    def at(self, place: int) -> Exact:
        return in_units(int(self.numerators[place]), int(self.denominators[place]))

    def tolist(self) -> list[Exact]:
        if (self.denominators == 1).all():
            return list(self.numerators.tolist())
        return list(map(in_units, self.numerators.tolist(), self.denominators.tolist()))

    def take(self, places: Indices | Mask) -> Ratios:
        places = np.flatnonzero(places) if places.dtype == bool else places
        return Ratios(self.numerators.take(places), self.denominators.take(places))

    def followed_by(self, more: Ratios) -> Ratios:
        return Ratios(
            np.concatenate([self.numerators, more.numerators]),
            np.concatenate([self.denominators, more.denominators]),
        )

    def replaced(self, places: Indices | Mask, new: Ratios) -> Ratios:
        """These numbers, with the new ones at some places."""
        if not len(new):
            return self
        numerators = self.numerators.astype(np.result_type(self.numerators, new.numerators))
        denominators = self.denominators.astype(np.result_type(self.denominators, new.denominators))
        numerators[places], denominators[places] = new.numerators, new.denominators
        return Ratios(numerators, denominators)

    def reduced(self) -> Ratios:
        """The same numbers in lowest terms."""
        divisors = np.gcd(self.numerators, self.denominators)
        return Ratios(
            as_int64_if_fits(self.numerators // divisors),
            as_int64_if_fits(self.denominators // divisors),
        )

    def floats(self) -> Floats:
        """The numbers but for rounding. One past all floats raises `OverflowError`."""
        return np.asarray(self.numerators / self.denominators, dtype=float)

    def are_whole(self) -> Mask:
        return np.asarray(self.numerators % self.denominators == 0)

    def are_within(self, low: Exact, high: Exact) -> Mask:
        return ~(self.are_below(low) | self.are_above(high))

    def are_below(self, bound: Exact) -> Mask:
        return np.less(*self._crossed(bound))

    def are_above(self, bound: Exact) -> Mask:
        return np.greater(*self._crossed(bound))

    def _crossed(self, bound: Exact) -> tuple[Integers, Integers]:
        """n/d compares with a/b as n b does with a d."""
        return (
            exact_product(self.numerators, bound.denominator),
            exact_product(self.denominators, bound.numerator),
        )

    def argmax(self) -> int:
        """Where the greatest first stands. Neighbours are compared in rounds, as in a knockout."""
        places = np.arange(len(self))
        while len(places) > 1:
            left, right = places[:-1:2], places[1::2]
            right_wins = exact_product(
                self.numerators[right], self.denominators[left]
            ) > exact_product(self.numerators[left], self.denominators[right])
            places = np.concatenate([np.where(right_wins, right, left), places[2 * len(left) :]])
        return int(places[0])

    def argmin(self) -> int:
        """Where the least first stands."""
        return Ratios(-self.numerators, self.denominators).argmax()

    @cached_property
    def on_one_scale(self) -> tuple[Integers, int]:
        """The numerators over a common denominator, in a type that holds any sum; and that."""
        scale = int(self.denominators.max(initial=1))
        if scale == 1:
            return summable(self.numerators), 1
        # Among decimals, the greatest denominator is a multiple of all.
        others = self.denominators[integers([scale]) % self.denominators != 0]
        scale = math.lcm(scale, *set(others.tolist()))
        factors = as_int64_if_fits(integers([scale]) // self.denominators)
        return summable(exact_product(self.numerators, factors)), scale

    def totals_by(self, groups: Indices, size: int) -> Ratios:
        """The sum in each group 0, 1, ..., size - 1."""
        numerators, scale = self.on_one_scale
        return Ratios.over(exact_totals_by(groups, numerators, size), scale)

    def total(self) -> Exact:
        numerators, scale = self.on_one_scale
        return in_units(int(numerators.sum()), scale)


def _as_printed(number: float) -> tuple[int, int]:
    """The numerator and the denominator of the decimal that a float prints as."""
    text = repr(number)
    if "e" in text:
        return Fraction(text).as_integer_ratio()
    whole, _, decimals = text.partition(".")
    return int(whole + decimals), 10 ** len(decimals)
