"""What an input looks like: a number or a word, a record of named fields, or a list.

Trees compute on whole numbers only. So each number or word in an input, which is called a *part* of
it, is held as a whole number, its *code*. A `Path` leads from an input to one of its parts.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property

from leakbound.errors import brief
from leakbound.exact import Exact, as_meant, exact_text, in_units
from leakbound.expr.domain import MOST_LISTED, Domain, position, range_of
from leakbound.expr.interval import Range

_FLOAT32_PARTS = 2**23

Path = tuple[str | int, ...]
"""Names of fields and places in lists, from the outside in. A plain input has the empty path."""


@dataclass(frozen=True)
class Scalar:
    """One number or one word.

    Attributes:
        domain: The codes of its possible values, ascending.
        scale: A number's code is the number times this, so 0.7 has the code 7 at the scale 10.
        words: If it is a word, the possible ones as the user lists them. A word's code is its
            place in this list.
        top: The upper end of its range as the user gives it, which need not fall on a step.
    """

    domain: Domain
    scale: int = 1
    words: tuple[str, ...] = ()
    top: Exact | None = field(default=None, compare=False)

    @property
    def is_whole(self) -> bool:
        """Whether its values are whole numbers, and so are their own codes."""
        return self.scale == 1 and not self.words

    @cached_property
    def codes(self) -> Range:
        """The smallest range that holds every code."""
        return range_of(self.domain)

    @cached_property
    def bounds(self) -> tuple[Exact, Exact]:
        """The least and the greatest number that may be rounded to a possible value."""
        domain = self.domain
        last = domain.stop - 1 if isinstance(domain, range) else domain[-1]
        high = in_units(last, self.scale) if self.top is None else self.top
        return in_units(domain[0], self.scale), high

    @cached_property
    def bounds_for_floats(self) -> tuple[Exact, Exact]:
        """`bounds`, with room for the rounding error of observed decimals, even as float32."""
        low, high = self.bounds
        if self.scale == 1:
            return low, high
        error = min(Fraction(max(-low, high), _FLOAT32_PARTS), Fraction(1, 4 * self.scale))
        return low - error, high + error

    def value(self, code: int) -> Exact | str:
        """The number or word with this code."""
        return self.words[code] if self.words else in_units(code, self.scale)

    def code(self, value: object) -> int | None:
        """The code of a value; None if that is not one of the possible values."""
        if self.words:
            return self._word_codes.get(value) if isinstance(value, str) else None
        number = as_meant(value)
        if number is None or (number * self.scale).denominator != 1:
            return None
        code = int(number * self.scale)
        return None if position(self.domain, code) is None else code

    def text(self, code: int) -> str:
        """The value with this code, as a message writes it."""
        value = self.value(code)
        return repr(value) if isinstance(value, str) else exact_text(value)

    def describe(self) -> str:
        """The possible values in words, for messages."""
        domain = self.domain
        if self.words or not isinstance(domain, range):
            return brief(_Unquoted(f"[{', '.join(map(self.text, domain[:MOST_LISTED]))}]"))
        steps = "" if domain.step == self.scale else f" in steps of {self.text(domain.step)}"
        return f"{self.text(domain[0])} to {self.text(domain[-1])}{steps}"

    @cached_property
    def _word_codes(self) -> dict[str, int]:
        return {word: code for code, word in enumerate(self.words)}


class _Unquoted(str):
    """Text that `brief` cuts to length without putting it in quotes."""

    def __repr__(self) -> str:
        return str(self)


@dataclass(frozen=True)
class Record:
    """Named fields, in the order in which the user lists them."""

    fields: Mapping[str, Shape]


@dataclass(frozen=True)
class Repeated:
    """A list of `length` elements of one shape."""

    element: Shape
    length: int


Shape = Scalar | Record | Repeated


def is_plain(shape: Shape) -> bool:
    """Whether an input of this shape is one whole number."""
    return isinstance(shape, Scalar) and shape.is_whole


def scalar_at(shape: Shape, path: Path) -> Scalar:
    """The part that a path leads to."""
    for step in path:
        assert not isinstance(shape, Scalar)
        shape = shape.fields[str(step)] if isinstance(shape, Record) else shape.element
    assert isinstance(shape, Scalar)
    return shape


def paths_in(shape: Shape) -> Iterator[Path]:
    """The path of every part, in order."""
    match shape:
        case Scalar():
            yield ()
        case Record(fields):
            yield from ((name, *path) for name, part in fields.items() for path in paths_in(part))
        case Repeated(element, length):
            inner = list(paths_in(element))
            yield from ((place, *path) for place in range(length) for path in inner)


def path_text(path: Path) -> str:
    """A path as it follows a name in an expression, such as `.marks[2]`."""
    return "".join(f".{step}" if isinstance(step, str) else f"[{step}]" for step in path)
