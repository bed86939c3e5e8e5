"""Python's integer meaning from additions, multiplications, sign tests and bit decompositions.

MPyC's own `//`, `%`, `>>`, `==` and bit operators are avoided: they are wrong for some signs,
hang on secret divisors, err with a small chance, or open a value under too short a mask. Every
test here says how many bits its argument can have, and the mask is sized from that.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Protocol

from leakbound.expr.ranges import Range, Ranges, exactly, hull
from leakbound.expr.tree import Fold, Item, Node, Op, Select, Var, length

Value = Any
"""A secret integer or a public one."""


class Machine(Protocol):
    """In each method the value is at least -2 ** (bits - 1) and below 2 ** (bits - 1)."""

    def is_negative(self, value: Value, bits: int) -> Value: ...

    def is_zero(self, value: Value, bits: int) -> Value: ...

    def bits_of(self, value: Value, bits: int) -> list[Value]:
        """Two's complement, lowest first."""

    def random_bits(self, count: int) -> list[Value]: ...

    async def opened_bit(self, bit: Value) -> bool: ...


def choose(bit: Value, then: Value, otherwise: Value) -> Value:
    return otherwise + bit * (then - otherwise)


def pairwise_fold(combine: Callable[[Value, Value], Value], values: Sequence[Value]) -> Value:
    """A balanced tree needs the fewest rounds of messages."""
    if len(values) == 1:
        return values[0]
    half = len(values) // 2
    return combine(pairwise_fold(combine, values[:half]), pairwise_fold(combine, values[half:]))


def total(values: Sequence[Value]) -> Value:
    return pairwise_fold(lambda left, right: left + right, values) if values else 0


def _exchanges(count: int) -> Iterator[tuple[int, int]]:
    """Batcher's odd-even merge sort, whose comparisons do not depend on the data."""
    run = 1
    while run < count:
        gap = run
        while gap:
            for start in range(gap % run, count - gap, 2 * gap):
                for at in range(start, min(start + gap, count - gap)):
                    if at // (2 * run) == (at + gap) // (2 * run):
                        yield at, at + gap
            gap //= 2
        run *= 2


class Circuit:
    """Evaluates trees whose groups are unfolded. Both sides of every guard are computed."""

    def __init__(self, machine: Machine, values: Mapping[str, Value], ranges: Ranges) -> None:
        self.machine, self.ranges = machine, ranges
        self.known: dict[Node, Value] = {Var(name): value for name, value in values.items()}

    def __call__(self, node: Node) -> Value:
        if node not in self.known:
            reach = self.ranges(node)
            self.known[node] = self._computed(node) if reach.step else reach.low
        return self.known[node]

    def is_negative(self, value: Value, reach: Range) -> Value:
        if reach.low >= 0 or reach.high < 0:
            return int(reach.high < 0)
        return self.machine.is_negative(value, reach.bits + 1)

    def is_zero(self, value: Value, reach: Range) -> Value:
        if 0 not in reach or not reach.step:
            return int(0 in reach)
        return 1 - value if reach == Range(0, 1) else self.machine.is_zero(value, reach.bits + 1)

    def _less(self, left: Node, right: Node) -> Value:
        return self.is_negative(self(left) - self(right), self.ranges(left) + -self.ranges(right))

    def _is_false(self, node: Node) -> Value:
        return self.is_zero(self(node), self.ranges(node))

    def _computed(self, node: Node) -> Value:
        match node:
            case Op("if", (test, then, otherwise)):
                return choose(self._is_false(test), self(otherwise), self(then))
            case Op(name, (argument,)):
                return self._unary(name, argument)
            case Op(name, (left, right)):
                return self._binary(name, left, right)
            case Fold("sum", items):
                return total([self(item.value) * self(item.times) for item in items])
            case Fold(name, items):
                reach = hull(map(self.ranges, items))
                values = self._present(items, reach.high if name == "min" else reach.low)
                return pairwise_fold(lambda a, b: self._ordered(a, b, reach)[name == "max"], values)
        assert isinstance(node, Select)
        return self._selected(node)

    def _unary(self, name: str, argument: Node) -> Value:
        value = self(argument)
        if name == "abs":
            return value * (1 - 2 * self.is_negative(value, self.ranges(argument)))
        return self._is_false(argument) if name == "not" else -value - int(name == "~")

    def _binary(self, name: str, left: Node, right: Node) -> Value:
        first, second = self(left), self(right)
        match name:
            case "*":
                return first * second
            case "<" | ">":
                return self._less(left, right) if name == "<" else self._less(right, left)
            case "<=" | ">=":
                return 1 - (self._less(right, left) if name == "<=" else self._less(left, right))
            case "==" | "!=":
                equal = self.is_zero(first - second, self.ranges(left) + -self.ranges(right))
                return equal if name == "==" else 1 - equal
            case "and":
                return (1 - self._is_false(left)) * second
            case "or":
                return first + self._is_false(left) * second
            case "//" | "%":
                return self._divided(first, self.ranges(left), second, self.ranges(right))[
                    name == "%"
                ]
            case "**":
                return self._power(first, *self._clamped(right, None))
            case "<<":
                return first * self._power(2, *self._clamped(right, None))
            case ">>":
                shift, reach = self._clamped(right, self.ranges(left).bits + 1)
                divisors = Range.between(1 << reach.low, 1 << reach.high)
                return self._divided(
                    first, self.ranges(left), self._power(2, shift, reach), divisors
                )[0]
        return self._bitwise(name, left, right)

    def _bits(self, value: Value, reach: Range, count: int) -> list[Value]:
        if not reach.step:
            return [reach.low >> place & 1 for place in range(count)]
        return self.machine.bits_of(value, count)

    def _bitwise(self, name: str, left: Node, right: Node) -> Value:
        count = max(self.ranges(left).bits, self.ranges(right).bits) + 1
        pairs = zip(
            *(self._bits(self(n), self.ranges(n), count) for n in (left, right)), strict=True
        )
        bits = [a * b for a, b in pairs]
        both = total([bit * (1 << place) for place, bit in enumerate(bits[:-1])]) - bits[-1] * (
            1 << count - 1
        )
        return both if name == "&" else self(left) + self(right) - both * (1 if name == "|" else 2)

    def _clamped(self, node: Node, most: int | None) -> tuple[Value, Range]:
        """An exponent, raised to 0 and cut at `most`."""
        value, reach = self(node), self.ranges(node)
        value = value * (1 - self.is_negative(value, reach))
        reach = Range.between(max(reach.low, 0), max(reach.high, 0))
        if most is None or reach.high <= most:
            return value, reach
        value = choose(self.is_negative(value - most, reach + exactly(-most)), value, most)
        return value, Range.between(min(reach.low, most), most)

    def _power(self, base: Value, exponent: Value, reach: Range) -> Value:
        result = 1
        for place, bit in enumerate(self._bits(exponent, reach, reach.bits + 1)[:-1]):
            base = base * base if place else base
            result = result * choose(bit, base, 1)
        return result

    def _divided(
        self, dividend: Value, above: Range, divisor: Value, below: Range
    ) -> tuple[Value, Value]:
        """Floor quotient and remainder, by long division."""
        sign = 1 - 2 * self.is_negative(divisor, below)
        size = divisor * sign + self.is_zero(divisor, below)
        least, most = max(below.low, -below.high, 1), max(-below.low, below.high, 1)
        reach = hull([above] * (below.high >= 0) + [-above] * (below.low < 0))
        # Adding a multiple of the divisor makes the dividend positive and keeps the remainder.
        lift = max(-(reach.low // least), 0)
        rest, quotient = dividend * sign + lift * size, -lift
        for place in reversed(range((max(reach.high, 0) // least + lift).bit_length())):
            step = size * (1 << place)
            fits = 1 - self.is_negative(rest - step, Range(-most << place, most << place))
            rest, quotient = rest - fits * step, quotient + fits * (1 << place)
        return quotient, rest * sign

    def _present(self, items: Sequence[Item], absent: int) -> list[Value]:
        return [choose(self(item.times), self(item.value), absent) for item in items]

    def _ordered(self, left: Value, right: Value, reach: Range) -> tuple[Value, Value]:
        least = choose(self.is_negative(left - right, reach + -reach), left, right)
        return least, left + right - least

    def _selected(self, node: Select) -> Value:
        reach = hull(map(self.ranges, node.items))
        values = self._present(node.items, reach.high)
        for low, high in _exchanges(len(values)):
            values[low], values[high] = self._ordered(values[low], values[high], reach)
        index, wanted, size = self(node.index), self.ranges(node.index), length(node.items)
        place = index + self.is_negative(index, wanted) * self(size)
        places = hull(
            [wanted] * (wanted.high >= 0) + [wanted + self.ranges(size)] * (wanted.low < 0)
        )
        others = [
            self.is_zero(place - at, places + exactly(-at)) * (value - values[0])
            for at, value in enumerate(values)
            if at and at in places
        ]
        return values[0] + total(others)
