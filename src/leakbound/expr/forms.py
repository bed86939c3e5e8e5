"""An output as the whole numbers that are opened, and the way back from those to its value.

The numbers, called *cells*, must tell exactly what the value tells: no less, and above all no more.

    a number      its multiple of 1 / scale. All such numbers of one output share a scale.
    a quotient    floor(n S / d), for a varying denominator d. The pair n, d would tell more.
    a word        its code
    None          a flag, and a constant in place of each cell that is withheld
    a list        its elements in turn, each with a flag if a filter can leave the list shorter
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain, repeat
from typing import Any

from leakbound.checks import LARGEST_REAL
from leakbound.errors import InputError, brief, did_you_mean
from leakbound.exact import Exact, exact_number, exact_text, in_units, simplest
from leakbound.expr.interval import Range

WITHHELD = ("withheld", "None")
"""The words that a caller may give for None."""


class Form(ABC):
    """The shape of an output's value, by which its cells are read and written."""

    @property
    def width(self) -> int:
        """The number of its cells."""
        return 1

    @property
    def is_list(self) -> bool:
        return False

    @abstractmethod
    def read(self, codes: Iterator[int]) -> Any:
        """The value whose cells come next. A list is a tuple, and a record a dictionary."""

    @abstractmethod
    def write(self, value: Any) -> list[int | None]:
        """The cells of a value that a caller gives, with None for each that is withheld."""


def _cannot_occur(value: object, reason: str) -> InputError:
    shown = exact_text(value) if isinstance(value, Fraction) else brief(value)
    return InputError(f"{shown} cannot be opened here: {reason}.", "Check the output.")


@dataclass(frozen=True)
class NumberForm(Form):
    scale: int

    def read(self, codes: Iterator[int]) -> Exact:
        return in_units(next(codes), self.scale)

    def write(self, value: Any) -> list[int | None]:
        number = _number_near(value, self.scale)
        if (number * self.scale).denominator != 1:
            step = exact_text(Fraction(1, self.scale))
            kind = "a whole number" if self.scale == 1 else f"a multiple of {step}"
            if "/" in step:
                kind += ". Write a fraction such as 1/3 in full"
            raise _cannot_occur(number, f"it is not {kind}")
        return [int(number * self.scale)]


def _number_near(value: Any, greatest_denominator: int) -> Exact:
    """A number as given; or the fraction that a float such as 1 / 3 stands for."""
    number = exact_number(int(value) if isinstance(value, bool) else value)
    nearest = Fraction(number).limit_denominator(greatest_denominator)
    is_same_float = abs(Fraction(number)) < LARGEST_REAL and float(nearest) == float(number)
    return simplest(nearest) if is_same_float and number.denominator > 1 else number


@dataclass(frozen=True)
class QuotientForm(Form):
    """A number n / (scale d), where d varies from 1 up to `greatest_divisor`, D.

    Two different fractions n / d are at least 1 / D^2 apart. So with S = 2 D^2, the code
    floor(n S / d) is different for each, and n / d is the one that is nearest to code / S.
    """

    scale: int
    greatest_divisor: int

    @property
    def resolution(self) -> int:
        return 2 * self.greatest_divisor**2

    def read(self, codes: Iterator[int]) -> Exact:
        middle = Fraction(2 * next(codes) + 1, 2 * self.resolution)
        return simplest(middle.limit_denominator(self.greatest_divisor) / self.scale)

    def write(self, value: Any) -> list[int | None]:
        number = _number_near(value, self.scale * self.greatest_divisor)
        if (number * self.scale).denominator > self.greatest_divisor:
            raise _cannot_occur(number, "no inputs give just this fraction. Write 1/3, not 0.333")
        return [math.floor(number * self.scale * self.resolution)]


@dataclass(frozen=True)
class WordForm(Form):
    words: tuple[str, ...]

    def read(self, codes: Iterator[int]) -> str:
        return self.words[next(codes)]

    def write(self, value: Any) -> list[int | None]:
        if not isinstance(value, str) or value not in self.words:
            raise InputError(
                f"{brief(value)} cannot be opened here.", did_you_mean(value, self.words)
            )
        return [self.words.index(value)]


@dataclass(frozen=True)
class MaybeForm(Form):
    """A flag, and then the cells of the value. `inner` is None if the value always is."""

    inner: Form | None

    @property
    def width(self) -> int:
        return 1 + (self.inner.width if self.inner else 0)

    @property
    def is_list(self) -> bool:
        return self.inner is not None and self.inner.is_list

    def read(self, codes: Iterator[int]) -> Any:
        is_there = next(codes)
        value = self.inner.read(codes) if self.inner else None
        return value if is_there else None

    def write(self, value: Any) -> list[int | None]:
        words = self.inner.words if isinstance(self.inner, WordForm) else ()
        if value is None or (isinstance(value, str) and value in WITHHELD and value not in words):
            return [0, *[None] * (self.width - 1)]
        if self.inner is None:
            raise _cannot_occur(value, "this is always withheld")
        return [1, *self.inner.write(value)]


@dataclass(frozen=True)
class ListForm(Form):
    """If the list `may_be_shorter`, a flag before each element says whether it reaches so far."""

    elements: tuple[Form, ...]
    may_be_shorter: bool = False
    is_list = True

    @property
    def width(self) -> int:
        flags = len(self.elements) if self.may_be_shorter else 0
        return flags + sum(element.width for element in self.elements)

    def read(self, codes: Iterator[int]) -> tuple[Any, ...]:
        values = []
        for element in self.elements:
            is_there = next(codes) if self.may_be_shorter else True
            value = element.read(codes)
            if is_there:
                values.append(value)
        return tuple(values)

    def write(self, value: Any) -> list[int | None]:
        values = _elements_of(value)
        size = len(self.elements)
        if len(values) > size or (len(values) < size and not self.may_be_shorter):
            at_most = "at most " if self.may_be_shorter else ""
            raise _cannot_occur(value, f"it has {len(values):,} values, not {at_most}{size:,}")
        cells: list[int | None] = []
        for element, each in zip(self.elements, values, strict=False):
            cells += [1] * self.may_be_shorter + element.write(each)
        for element in self.elements[len(values) :]:
            cells += [0, *[None] * element.width]
        return cells


def _elements_of(value: Any) -> Sequence[Any]:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, str) or not isinstance(value, Sequence):
        raise _cannot_occur(value, "it is not a list")
    return value


@dataclass(frozen=True)
class RecordForm(Form):
    fields: Mapping[str, Form]

    @property
    def width(self) -> int:
        return sum(field.width for field in self.fields.values())

    def read(self, codes: Iterator[int]) -> dict[str, Any]:
        return {name: field.read(codes) for name, field in self.fields.items()}

    def write(self, value: Any) -> list[int | None]:
        if not isinstance(value, Mapping) or value.keys() != self.fields.keys():
            raise _cannot_occur(value, f"it is not a record of {', '.join(self.fields)}")
        return [cell for name, field in self.fields.items() for cell in field.write(value[name])]


@dataclass(frozen=True)
class TallyForm(Form):
    """A long sorted list, as the number of times that it holds each of the `codes`."""

    element: Form
    codes: Range
    is_reversed: bool
    is_list = True

    @property
    def width(self) -> int:
        return self.codes.count

    def read(self, codes: Iterator[int]) -> tuple[Any, ...]:
        runs = [repeat(self.element.read(iter([code])), next(codes)) for code in self.codes]
        return tuple(chain.from_iterable(reversed(runs) if self.is_reversed else runs))

    def write(self, value: Any) -> list[int | None]:
        counts: Counter[int | None] = Counter()
        for each, times in Counter(_elements_of(value)).items():
            (code,) = self.element.write(each)
            if code is None or code not in self.codes:
                raise _cannot_occur(each, "no input gives it")
            counts[code] += times
        return [counts[code] for code in self.codes]
