"""The form in which the operators on lists get their elements."""

from collections.abc import Callable
from typing import Protocol, TypeVar

from leakbound.expr.interval import Range

T_co = TypeVar("T_co", covariant=True)

Assign = Callable[[str], str]
"""Adds a line to a kernel that assigns this expression to a new variable, and gives its name."""


class Element(Protocol[T_co]):
    """A value that stands in a list some number of times: as arrays, kernel code or operands.

    Each of the two is computed when it is read, so that a long list need not be held at once.
    """

    @property
    def value(self) -> T_co: ...

    @property
    def times(self) -> T_co:
        """0 or 1 under a filter; any count where it stands for members of a group."""

    @property
    def is_unconditional(self) -> bool:
        """Whether `times` is the constant 1."""


class RangedElement(Element[Range], Protocol):
    """An element as range analysis sees it, which is before groups are unfolded."""

    @property
    def repeats(self) -> int:
        """The number of turns of the loops around it, in each of which it may differ."""
