"""The secure circuit, and the plan of a run, on plain integers."""

import asyncio
import operator
import random

import numpy as np

from leakbound.expr.shapes import Record, Repeated
from leakbound.model.flat.units import whole_shape
from leakbound.mpc.columns import column_name
from leakbound.mpc.execution import execute


class Vector:
    """Integers with the arithmetic that a back end promises, and no more."""

    def __init__(self, numbers):
        self.numbers = list(numbers)
        assert self.numbers and all(type(number) is int for number in self.numbers)

    def __len__(self):
        return len(self.numbers)

    def _combined(self, other, combine):
        left, right = self.numbers, [other] if isinstance(other, int) else other.numbers
        size = max(len(left), len(right))
        left, right = (side * size if len(side) == 1 else side for side in (left, right))
        return Vector(combine(a, b) for a, b in zip(left, right, strict=True))

    def __add__(self, other):
        return self._combined(other, operator.add)

    def __sub__(self, other):
        return self._combined(other, operator.sub)

    def __mul__(self, other):
        return self._combined(other, operator.mul)

    def __rsub__(self, other):
        return -self + other

    def __neg__(self):
        return self * -1

    def __bool__(self):
        raise TypeError("a circuit may not branch on a secret")

    __radd__ = __add__
    __rmul__ = __mul__


def _rows(value, width):
    assert len(value) % width == 0
    return [value.numbers[start : start + width] for start in range(0, len(value), width)]


class PlainMachine:
    """Computes in the open, and fails where a secure machine's mask would be too short.

    `ticket` gives a number below the bound that it is given.
    """

    def __init__(self, most_bits=512, ticket=None):
        self.most_bits = most_bits
        self.ticket = ticket or random.Random(0).randrange

    def checked(self, numbers, bits):
        assert bits <= self.most_bits
        assert all(-(2 ** (bits - 1)) <= number < 2 ** (bits - 1) for number in numbers)
        return numbers

    def note(self, text):
        pass

    def constants(self, numbers):
        return Vector(numbers)

    def take(self, value, places):
        assert places.start >= 0 and places.step > 0
        return Vector(value.numbers[place] for place in places)

    def concatenate(self, values):
        return Vector(number for value in values for number in value.numbers)

    def repeat_rows(self, value, width, times):
        return Vector(number for row in _rows(value, width) for number in row * times)

    def sum_rows(self, value, width):
        return Vector(map(sum, zip(*_rows(value, width), strict=True)))

    def sort_rows(self, value, width, bits):
        columns = [sorted(column) for column in zip(*_rows(value, width), strict=True)]
        self.checked([column[-1] - column[0] for column in columns], bits)
        return Vector(number for row in zip(*columns, strict=True) for number in row)

    def is_negative(self, value, bits):
        return Vector(int(number < 0) for number in self.checked(value.numbers, bits))

    def is_zero(self, value, bits):
        return Vector(int(number == 0) for number in self.checked(value.numbers, bits))

    def bits_of(self, value, bits):
        numbers = self.checked(value.numbers, bits)
        return [Vector(number >> place & 1 for number in numbers) for place in range(bits)]

    def uniform_below(self, bound, count):
        assert 2 <= bound <= 2**self.most_bits
        return Vector(self.ticket(bound) for _ in range(count))


def column_codes(scenario, inputs):
    """The codes of each column, from inputs as Python sees them. A record may be an object."""
    codes = {}

    def add(party, field, shape, value):
        if isinstance(shape, Repeated):
            for element in value:
                add(party, field, shape.element, element)
        elif isinstance(shape, Record):
            for name, part in shape.fields.items():
                add(
                    party,
                    name,
                    part,
                    value[name] if isinstance(value, dict) else getattr(value, name),
                )
        else:
            codes.setdefault(column_name(party, field), []).append(shape.code(value))

    for name, value in inputs.items():
        add(name, "", whole_shape(scenario.parties[name]), value)
    return codes


def opened_cells(program, scenario, inputs, ticket=None):
    """All that a run on these inputs would open: the cells of each output."""
    machine = PlainMachine(program.bits, ticket)
    vectors = {name: Vector(codes) for name, codes in column_codes(scenario, inputs).items()}
    outputs = program.outputs(machine, vectors)
    return [machine.checked(output.numbers, program.bits) for output in outputs]


def opened_values(program, scenario, inputs, ticket=None):
    """The value of each output, as its cells are read."""
    cells = opened_cells(program, scenario, inputs, ticket)
    pairs = zip(program.openings, cells, strict=True)
    return [opening.layout.form.read(iter(own)) for opening, own in pairs]


class PlainProtocols:
    """Fails where a mask would be too short, and counts the batches that would need messages."""

    def __init__(self, bits, ticket=None):
        self.machine = PlainMachine(bits, ticket)
        self.batches = 0

    def _array(self, vector):
        self.batches += 1
        return np.array(vector.numbers, dtype=object)

    async def shared_afresh(self, products):
        return self._array(Vector(products))

    async def is_negative(self, shares, bits):
        return self._array(self.machine.is_negative(Vector(shares), bits))

    async def is_zero(self, shares, bits):
        return self._array(self.machine.is_zero(Vector(shares), bits))

    async def bits_of(self, shares, bits):
        rows = [row.numbers for row in self.machine.bits_of(Vector(shares), bits)]
        self.batches += 1
        return np.array(rows, dtype=object).T

    async def uniform_below(self, bound, count):
        return self._array(self.machine.uniform_below(bound, count))


def executed(plan, scenario, inputs, protocols=None):
    """The cells of each output."""
    codes = column_codes(scenario, inputs)
    shared = {
        column.name: witness.with_codes(codes[column.name]) for column, witness in plan.inputs
    }
    outputs = asyncio.run(execute(plan, protocols or PlainProtocols(plan.bits), shared))
    return [output.tolist() for output in outputs]
