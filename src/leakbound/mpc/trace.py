"""A machine that computes nothing, and lists the steps that a circuit asks for.

A step stands for a whole vector, so the list does not grow with the members of a group. It tells
how wide the secret integers must be, and a run on MPyC is planned from it.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

from leakbound.mpc.limits import MOST_STEPS, check_limit

StepKind = Literal[
    "input", "constants", "lookup",
    "add", "subtract", "scale", "take", "concatenate", "repeat_rows", "sum_rows",
    "multiply", "inner_product", "is_negative", "is_zero", "bits_of", "sort_rows", "uniform_below",
]  # fmt: skip
"""Most are the methods of a `Machine`. "scale" is a product with a public factor. "lookup" and
"inner_product" come only from `plan`."""

TESTS = ("is_negative", "is_zero", "bits_of", "sort_rows", "uniform_below")
"""The steps that work on the bits of a value."""


class CircuitStep(NamedTuple):
    """One vector, and how it is computed.

    Attributes:
        kind: What is done.
        operands: The numbers of the earlier steps that it is done to.
        size: The length of the result.
        detail: The public argument: a name, numbers, places, a width, or a bound.
        bits: For a test, how many its argument can have, sign included.
    """

    kind: StepKind
    operands: tuple[int, ...]
    size: int
    detail: Any = None
    bits: int = 0


class Wire:
    """A vector in a `Trace`: the number of the step that computes it."""

    __slots__ = ("number", "trace")

    def __init__(self, trace: Trace, number: int) -> None:
        self.trace = trace
        self.number = number

    def __len__(self) -> int:
        return self.trace.steps[self.number].size

    def __add__(self, other: Wire | int) -> Wire:
        return self if other == 0 else self.trace.arithmetic("add", self, other)

    def __sub__(self, other: Wire | int) -> Wire:
        return self if other == 0 else self.trace.arithmetic("subtract", self, other)

    def __rsub__(self, other: int) -> Wire:
        return self.trace.arithmetic("subtract", other, self)

    def __mul__(self, other: Wire | int) -> Wire:
        return self if other == 1 else self.trace.arithmetic("multiply", self, other)

    def __neg__(self) -> Wire:
        return 0 - self

    __radd__ = __add__
    __rmul__ = __mul__


class Trace:
    """A `Machine` that lists steps. Equal ones are listed once, unless they are random."""

    def __init__(self) -> None:
        self.steps: list[CircuitStep] = []
        self._numbers: dict[CircuitStep, int] = {}
        self._public: set[int] = set()

    def _listed(self, step: CircuitStep) -> Wire:
        if step.kind == "uniform_below" or step not in self._numbers:
            number = self._numbers[step] = len(self.steps)
            self.steps.append(step)
            check_limit(len(self.steps), MOST_STEPS, "steps")
            is_public = bool(step.operands) and self._public.issuperset(step.operands)
            if step.kind == "constants" or (is_public and step.kind not in TESTS):
                self._public.add(number)
        return Wire(self, self._numbers[step])

    def input(self, name: str, size: int) -> Wire:
        return self._listed(CircuitStep("input", (), size, name))

    def arithmetic(self, kind: StepKind, left: Wire | int, right: Wire | int) -> Wire:
        wires = [self.constants([x]) if isinstance(x, int) else x for x in (left, right)]
        operands = tuple(wire.number for wire in wires)
        if kind == "multiply" and not self._public.isdisjoint(operands):
            kind = "scale"
        if kind == "subtract":
            # 1 - (1 - x), as each test of a truth value gives, is x.
            inner = self.steps[operands[1]]
            is_same_size = len(wires[0]) == 1
            if inner.kind == "subtract" and inner.operands[0] == operands[0] and is_same_size:
                return Wire(self, inner.operands[1])
        return self._listed(CircuitStep(kind, operands, max(map(len, wires))))

    def note(self, text: str) -> None:
        pass

    def constants(self, numbers: Sequence[int]) -> Wire:
        return self._listed(CircuitStep("constants", (), len(numbers), tuple(numbers)))

    def take(self, value: Wire, places: range) -> Wire:
        return self._listed(CircuitStep("take", (value.number,), len(places), places))

    def concatenate(self, values: Sequence[Wire]) -> Wire:
        operands = tuple(value.number for value in values)
        return self._listed(CircuitStep("concatenate", operands, sum(map(len, values))))

    def repeat_rows(self, value: Wire, width: int, times: int) -> Wire:
        return self._listed(CircuitStep("repeat_rows", (value.number,), len(value) * times, width))

    def sum_rows(self, value: Wire, width: int) -> Wire:
        return self._listed(CircuitStep("sum_rows", (value.number,), width))

    def sort_rows(self, value: Wire, width: int, bits: int) -> Wire:
        return self._listed(CircuitStep("sort_rows", (value.number,), len(value), width, bits))

    def is_negative(self, value: Wire, bits: int) -> Wire:
        return self._listed(CircuitStep("is_negative", (value.number,), len(value), bits=bits))

    def is_zero(self, value: Wire, bits: int) -> Wire:
        return self._listed(CircuitStep("is_zero", (value.number,), len(value), bits=bits))

    def bits_of(self, value: Wire, bits: int) -> list[Wire]:
        size = len(value)
        rows = self._listed(CircuitStep("bits_of", (value.number,), size * bits, bits=bits))
        return [self.take(rows, range(at * size, (at + 1) * size)) for at in range(bits)]

    def uniform_below(self, bound: int, count: int) -> Wire:
        return self._listed(CircuitStep("uniform_below", (), count, bound, bound.bit_length() + 1))
