"""What a back end has to supply: arithmetic, three tests and fair draws, on vectors of integers.

A circuit is straight-line code. It never opens or looks at a value, so a back end may record the
calls and run or print them later.

A secret value is a vector, whose `len` is public. Python's `+`, `-` and `*` work element by
element, on two vectors of one length, or where one side is an `int` or a vector of length 1. Some
methods read a vector as *rows* of `width` elements, laid end to end.
"""

from collections.abc import Sequence
from typing import Protocol

from leakbound.expr.operators.gates import Value


class Machine(Protocol):
    """A back end. Its methods are given vectors, never an `int`, and return vectors.

    Where a method takes `bits`, -2 ** (bits - 1) <= x < 2 ** (bits - 1) for each element x.
    """

    def note(self, text: str) -> None:
        """Say what the next calls compute. The text can hold names from users' files."""

    def constants(self, numbers: Sequence[int]) -> Value:
        """A vector of public numbers, which may stand wherever a secret one may."""

    def take(self, value: Value, places: range) -> Value:
        """The elements at these places, which ascend."""

    def concatenate(self, values: Sequence[Value]) -> Value:
        """The vectors, one after the other."""

    def repeat_rows(self, value: Value, width: int, times: int) -> Value:
        """Each row so many times in a row: [a, b, c, d] gives [a, b, a, b, c, d, c, d] at 2, 2."""

    def sum_rows(self, value: Value, width: int) -> Value:
        """One row, the sum of all."""

    def sort_rows(self, value: Value, width: int, bits: int) -> Value:
        """Each of the `width` columns in ascending order. `bits` holds every difference."""

    def is_negative(self, value: Value, bits: int) -> Value:
        """1 for each element below 0, else 0."""

    def is_zero(self, value: Value, bits: int) -> Value:
        """1 for each element that is 0, else 0."""

    def bits_of(self, value: Value, bits: int) -> list[Value]:
        """A vector for each bit of the elements in two's complement, lowest first."""

    def uniform_below(self, bound: int, count: int) -> Value:
        """Independent and exactly uniform numbers from 0 to `bound` - 1, which no party knows."""


def as_vector(machine: Machine, value: Value, size: int) -> Value:
    """An `int`, a vector of length 1 or a vector of this size, as a vector of this size."""
    if isinstance(value, int):
        value = machine.constants([value])
    return value if len(value) == size else machine.repeat_rows(value, 1, size)


def joined(machine: Machine, values: Sequence[Value]) -> Value:
    return values[0] if len(values) == 1 else machine.concatenate(values)


def rows_of(machine: Machine, value: Value, width: int, start: int, stop: int) -> Value:
    """The rows from number `start` up to, but without, number `stop`."""
    places = range(start * width, stop * width)
    return value if len(places) == len(value) else machine.take(value, places)


def same_row(machine: Machine, row: Value, times: int) -> Value:
    """So many rows, all equal to this one, for arithmetic with other rows."""
    if isinstance(row, int) or len(row) == 1 or times == 1:
        return row
    return machine.repeat_rows(row, len(row), times)


def constant_rows(machine: Machine, numbers: Sequence[int], width: int) -> Value:
    """A row for each public number, which is all filled with it."""
    column = machine.constants(numbers)
    return column if width == 1 else machine.repeat_rows(column, 1, width)


def weighted_sum(machine: Machine, rows: Value, weights: Sequence[int]) -> Value:
    """sum_i weights[i] rows[i], for public weights."""
    if len(weights) == 1:
        return rows * weights[0]
    width = len(rows) // len(weights)
    return machine.sum_rows(rows * constant_rows(machine, weights, width), width)
