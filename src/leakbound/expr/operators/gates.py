"""What the operators' circuits are built from, whichever back end runs them.

A circuit adds, subtracts and multiplies `Value`s with Python's operators, and asks `Gates` for the
three things that arithmetic cannot give. It may branch on ranges, which are public, but never on a
value. Inside a loop over a group, a value is a vector with an element for each member, and the same
code computes them all.

The parties of a run match their messages by the order of their steps. To change the steps of a
released circuit is to change the protocol.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from leakbound.expr.interval import Range

Value = Any
"""A secret vector of integers, or a public `int`."""


class Gates(Protocol):
    """The tests that a back end provides. The value must lie `within` the range that is given.

    A back end sizes its masks from that range, so one that is too narrow can leak the value.
    """

    def is_negative(self, value: Value, within: Range) -> Value:
        """1 if the value is below 0, else 0."""

    def is_zero(self, value: Value, within: Range) -> Value:
        """1 if the value is 0, else 0."""

    def bits_of(self, value: Value, within: Range, count: int) -> list[Value]:
        """The value in two's complement, lowest bit first. `count` must exceed `within.bits`."""


class Operand(Protocol):
    """An operand in a circuit: its secret value, and the public range that this lies in."""

    @property
    def value(self) -> Value: ...

    @property
    def range(self) -> Range: ...


class ListOperand(Protocol):
    """A list in a circuit. It cannot shrink, so an element that a filter drops is still there."""

    @property
    def range(self) -> Range:
        """One that holds every element."""

    def total(self) -> Value:
        """The sum of the elements that are not dropped."""

    def reduced(self, combine: Callable[[Value, Value], Value], padding: int) -> Value:
        """All elements combined in some order, with `padding` for each that is dropped."""


@dataclass(frozen=True)
class Intermediate:
    """An `Operand` that a circuit has computed for itself."""

    value: Value
    range: Range


def choose(bit: Value, then: Value, otherwise: Value) -> Value:
    """`then if bit else otherwise`, without a branch."""
    return otherwise + bit * (then - otherwise)


def is_false(gates: Gates, operand: Operand) -> Value:
    return gates.is_zero(operand.value, operand.range)


def pairwise_fold(combine: Callable[[Value, Value], Value], values: Sequence[Value]) -> Value:
    """Combine the values in a balanced tree, which needs the fewest rounds of messages."""
    if len(values) == 1:
        return values[0]
    half = len(values) // 2
    return combine(pairwise_fold(combine, values[:half]), pairwise_fold(combine, values[half:]))


def total(values: Sequence[Value]) -> Value:
    return pairwise_fold(lambda left, right: left + right, values) if values else 0


def from_bits(bits: Sequence[Value]) -> Value:
    """The unsigned number with these bits, lowest first."""
    return total([bit * (1 << place) for place, bit in enumerate(bits)])
