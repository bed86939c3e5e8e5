"""Compute an expression on secret values, with Python's integer meaning.

Each operator's circuit is defined in `expr.operators`, from additions, multiplications and three
`Gates`. `Circuit` walks the tree and provides those gates on a `Machine`.

Groups stay folded. Inside loops, a node's value is a vector with an element for each turn, and the
innermost loop varies slowest. So the turns of that loop are rows, which a fold combines into one.

A back end's own `//`, `%`, `>>` and bit operators are avoided. MPyC's are wrong for some signs,
hang on secret divisors, or open a value under too short a mask. Every test here says how many bits
its argument can have, and the mask is sized from that.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

from leakbound.expr.interval import Range
from leakbound.expr.operators import fold_named, integer_operator
from leakbound.expr.operators.gates import Operand, Value
from leakbound.expr.ranges import Ranges
from leakbound.expr.shapes import Path
from leakbound.expr.tree import Fold, Item, Node, Op, Part, Select, Var, length, unknown_node
from leakbound.mpc.columns import ColumnIndex
from leakbound.mpc.lists import ItemRows, SecretList
from leakbound.mpc.machine import Machine

Loops = tuple[tuple[str, str], ...]
"""The (variable, group) of each loop around a node, innermost first."""


class MachineGates:
    """The `Gates` of a machine. Whatever is public, or is settled by its range, costs nothing."""

    def __init__(self, machine: Machine) -> None:
        self.machine = machine

    # One bit more than the magnitude has is for the sign.

    def is_negative(self, value: Value, within: Range) -> Value:
        if isinstance(value, int):
            return int(value < 0)
        if within.low >= 0 or within.high < 0:
            return int(within.high < 0)
        return self.machine.is_negative(value, within.bits + 1)

    def is_zero(self, value: Value, within: Range) -> Value:
        if isinstance(value, int):
            return int(value == 0)
        if 0 not in within or within.is_constant:
            return int(0 in within)
        if within == Range(0, 1):
            return 1 - value
        if within == Range(-1, 0):
            return 1 + value
        return self.machine.is_zero(value, within.bits + 1)

    def bits_of(self, value: Value, within: Range, count: int) -> list[Value]:
        if within.is_constant:
            value = within.low
        if isinstance(value, int):
            return [(value >> place) & 1 for place in range(count)]
        return self.machine.bits_of(value, count)


class Circuit:
    """The secret values of trees, given a vector for each column of the inputs.

    Both sides of every guard are computed. Each distinct node is computed once, and only for the
    loops whose variables it reads.
    """

    def __init__(self, machine: Machine, inputs: Mapping[str, Value], index: ColumnIndex) -> None:
        self.machine = machine
        self.gates = MachineGates(machine)
        self._inputs = inputs
        self._index = index
        self._values: dict[tuple[Node, Loops], Value] = {}
        self._lists: dict[tuple[tuple[Item, ...], Loops], SecretList] = {}
        self._ranges: dict[Loops, Ranges] = {(): index.ranges}

    def value(self, node: Node, loops: Loops = ()) -> Value:
        """An element for each turn of the loops; or, if all are the same, perhaps just one."""
        if (node, loops) not in self._values:
            within = self.range(node, loops)
            read = _loops_read(node, loops)
            if within.is_constant:
                value = within.low
            elif len(read) == len(loops):
                value = self._compute(node, loops)
            else:
                own_loops = tuple(loops[at] for at in read)
                value = self._spread(self.value(node, own_loops), loops, read)
            self._values[node, loops] = value
        return self._values[node, loops]

    def range(self, node: Node, loops: Loops = ()) -> Range:
        own_loops = tuple(loops[at] for at in _loops_read(node, loops))
        if own_loops not in self._ranges:
            outside = self._index.ranges
            variables = {variable: outside.variables[group] for variable, group in own_loops}
            self._ranges[own_loops] = outside.extended(variables)
        return self._ranges[own_loops](node)

    def _turns(self, loops: Loops) -> int:
        return math.prod(self._index.ranges.counts[group] for _, group in loops)

    def _spread(self, value: Value, loops: Loops, read: list[int]) -> Value:
        """A value that varies with the loops at the places `read`, for each turn of all loops."""
        if isinstance(value, int) or len(value) == 1:
            return value
        for at in reversed(range(len(loops))):
            if at not in read:
                width, times = self._turns(loops[at + 1 :]), self._turns(loops[at : at + 1])
                value = self.machine.repeat_rows(value, width, times)
        return value

    def _compute(self, node: Node, loops: Loops) -> Value:
        operand = partial(_NodeOperand, self, loops)
        match node:
            case Var(name):
                return self._part(name, (), loops)
            case Part(Var(name), path):
                return self._part(name, path, loops)
            case Op(name, args):
                operator = integer_operator(name)
                if not operator.circuit_orders_operands:
                    for argument in args:
                        self.value(argument, loops)
                return operator.circuit(self.gates, *map(operand, args))
            case Fold(name, items):
                return fold_named(name).circuit(self.gates, self._list(items, loops))
            case Select(items, index):
                elements = self._list(items, loops)
                return elements.at_rank(self.gates, operand(index), operand(length(items)))
        raise unknown_node(node)

    def _part(self, name: str, path: Path, loops: Loops) -> Value:
        """`loops` holds the loop whose variable this is, if it is one, and no other."""
        column, places = self._index.places(dict(loops).get(name, name), path, bool(loops))
        whole = self._inputs[column.name]
        return whole if len(places) == column.size else self.machine.take(whole, places)

    def _list(self, items: tuple[Item, ...], loops: Loops) -> SecretList:
        """Selections from one list share it, so that it is sorted once."""
        if (items, loops) not in self._lists:
            rows = [self._rows(item, loops) for item in items]
            self._lists[items, loops] = SecretList(self.machine, rows, self._turns(loops))
        return self._lists[items, loops]

    def _rows(self, item: Item, loops: Loops) -> ItemRows:
        inside = (*reversed(item.loops), *loops)
        value: Operand = _NodeOperand(self, inside, item.value)
        return ItemRows(value, _NodeOperand(self, inside, item.times), self._turns(item.loops))


def _loops_read(node: Node, loops: Loops) -> list[int]:
    """The places of the loops whose variables the node reads. An inner one hides its namesake."""
    variables = [variable for variable, _ in loops]
    return [
        at
        for at, variable in enumerate(variables)
        if variable in node.names and variable not in variables[:at]
    ]


@dataclass(frozen=True)
class _NodeOperand:
    """A node as an `Operand`. Its value is computed when it is first read."""

    circuit: Circuit
    loops: Loops
    node: Node

    @property
    def value(self) -> Value:
        return self.circuit.value(self.node, self.loops)

    @property
    def range(self) -> Range:
        return self.circuit.range(self.node, self.loops)
