"""Compute an expression on secret values, with Python's integer meaning.

Each operator's circuit is defined in `expr.operators`, from additions, multiplications and three
`Gates`. `Circuit` walks the tree and provides those gates on a `Machine`, which is all that a back
end has to supply.

MPyC's own `//`, `%`, `>>`, `==` and bit operators are avoided: they are wrong for some signs,
hang on secret divisors, err with a small chance, or open a value under too short a mask. Every
test here says how many bits its argument can have, and the mask is sized from that.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

from leakbound.expr.interval import Range
from leakbound.expr.operators import fold_named, integer_operator
from leakbound.expr.operators.gates import Operand, Value
from leakbound.expr.operators.selection import select_circuit
from leakbound.expr.ranges import Ranges
from leakbound.expr.tree import Fold, Node, Op, Select, Var, elements_of, length, unknown_node


class Machine(Protocol):
    """A back end: what it can do with secret integers besides adding and multiplying them.

    Where a method takes `bits`, -2 ** (bits - 1) <= value < 2 ** (bits - 1).
    """

    def is_negative(self, value: Value, bits: int) -> Value:
        """A secret 1 if the value is below 0, else a secret 0."""

    def is_zero(self, value: Value, bits: int) -> Value:
        """A secret 1 if the value is 0, else a secret 0."""

    def bits_of(self, value: Value, bits: int) -> list[Value]:
        """The value's secret bits in two's complement, lowest first."""

    def random_bits(self, count: int) -> list[Value]:
        """Uniform bits that no party knows."""

    async def opened_bit(self, bit: Value) -> bool:
        """Open a secret bit to every party."""


class Circuit:
    """The secret values of trees whose groups are unfolded, given those of the variables.

    Both sides of every guard are computed, and each distinct node only once. Whatever the public
    ranges already settle costs no message.
    """

    def __init__(self, machine: Machine, values: Mapping[str, Value], ranges: Ranges) -> None:
        self.machine = machine
        self.ranges = ranges
        self._values: dict[Node, Value] = {Var(name): value for name, value in values.items()}

    def value(self, node: Node) -> Value:
        if node not in self._values:
            within = self.ranges(node)
            self._values[node] = within.low if within.is_constant else self._compute(node)
        return self._values[node]

    def _compute(self, node: Node) -> Value:
        match node:
            case Op(name, args):
                operator = integer_operator(name)
                if not operator.circuit_orders_operands:
                    for argument in args:
                        self.value(argument)
                return operator.circuit(self, *map(self._operand, args))
            case Fold(name, items):
                return fold_named(name).circuit(self, elements_of(items, self._operand))
            case Select(items, index):
                elements = elements_of(items, self._operand)
                size = self._operand(length(items))
                return select_circuit(self, elements, self._operand(index), size)
        raise unknown_node(node)

    def _operand(self, node: Node) -> Operand:
        return _NodeOperand(self, node)

    # The gates. One bit more than the magnitude has is for the sign.

    def is_negative(self, value: Value, within: Range) -> Value:
        if within.low >= 0:
            return 0
        if within.high < 0:
            return 1
        return self.machine.is_negative(value, within.bits + 1)

    def is_zero(self, value: Value, within: Range) -> Value:
        if 0 not in within:
            return 0
        if within.is_constant:
            return 1
        if within == Range(0, 1):
            return 1 - value
        return self.machine.is_zero(value, within.bits + 1)

    def bits_of(self, value: Value, within: Range, count: int) -> list[Value]:
        if within.is_constant:
            return [(within.low >> place) & 1 for place in range(count)]
        return self.machine.bits_of(value, count)


@dataclass(frozen=True)
class _NodeOperand:
    """A node as an `Operand`. Its value is computed when it is first read."""

    circuit: Circuit
    node: Node

    @property
    def value(self) -> Value:
        return self.circuit.value(self.node)

    @property
    def range(self) -> Range:
        return self.circuit.ranges(self.node)
