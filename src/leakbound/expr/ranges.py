"""Range analysis: bounds and spacing that hold for every value of an expression.

Both sides of every guard count, since array code and secure code evaluate both.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from leakbound import limits
from leakbound.arrays import Integers, spacing
from leakbound.errors import LimitError, brief
from leakbound.expr.tree import ONE, Const, Fold, Item, Lookup, Node, Op, Select, Var, show


@dataclass(frozen=True)
class Range:
    """The values low, low + step, ..., high. A single value has step 0."""

    low: int
    high: int
    step: int = 1

    @classmethod
    def between(cls, low: int, high: int, step: int = 1, through: int = 0) -> Range:
        """The points between two bounds of the lattice with this step through a value."""
        if step == 0:
            return cls(through, through, 0)
        low, high = low + (through - low) % step, high - (high - through) % step
        return cls(low, high, step if low != high else 0)

    @classmethod
    def of(cls, values: Integers) -> Range:
        return cls(int(values.min()), int(values.max()), spacing(values.ravel()))

    @property
    def count(self) -> int:
        return (self.high - self.low) // self.step + 1 if self.step else 1

    @property
    def bits(self) -> int:
        """Bits of the largest magnitude, without a sign bit."""
        return max(-self.low, self.high).bit_length()

    def __contains__(self, value: int) -> bool:
        return self.low <= value <= self.high and (value - self.low) % (self.step or 1) == 0

    def __add__(self, other: Range) -> Range:
        return Range(self.low + other.low, self.high + other.high, math.gcd(self.step, other.step))

    def __neg__(self) -> Range:
        return Range(-self.high, -self.low, self.step)

    def __mul__(self, other: Range) -> Range:
        corners = [a * b for a in (self.low, self.high) for b in (other.low, other.high)]
        step = math.gcd(self.step * other.step, self.step * other.low, other.step * self.low)
        return Range.between(min(corners), max(corners), step, corners[0])


def exactly(value: int) -> Range:
    return Range(value, value, 0)


def hull(ranges: Iterable[Range]) -> Range:
    parts = list(ranges)
    low = min(part.low for part in parts)
    step = math.gcd(*(part.step for part in parts), *(part.low - low for part in parts))
    return Range(low, max(part.high for part in parts), step)


class Ranges:
    """Ranges of expressions, given those of the parties and the counts of the groups.

    `known` overrides the range of some expressions, as a guard may.
    """

    def __init__(
        self,
        variables: Mapping[str, Range],
        counts: Mapping[str, int],
        known: Mapping[Node, Range] | None = None,
    ) -> None:
        self.variables, self.counts, self.known = variables, counts, known or {}
        self._found: dict[Node, tuple[Range, int]] = {}

    def __call__(self, node: Node) -> Range:
        return self._analysed(node)[0]

    def widest(self, node: Node) -> int:
        """Bits of the largest magnitude that the node or any part of it can take."""
        return self._analysed(node)[1]

    def extended(self, variables: Mapping[str, Range]) -> Ranges:
        return Ranges({**self.variables, **variables}, self.counts, self.known)

    def inside(self, item: Item) -> Ranges:
        """The ranges within an item's loops."""
        if not item.loops:
            return self
        bound = {variable: self.variables[group] for variable, group in item.loops}
        known = {node: found for node, found in self.known.items() if node.names.isdisjoint(bound)}
        return Ranges({**self.variables, **bound}, self.counts, known)

    def repeats(self, item: Item) -> int:
        return math.prod(self.counts[group] for _, group in item.loops)

    def _analysed(self, node: Node) -> tuple[Range, int]:
        if node not in self._found:
            scope = self.inside(node) if isinstance(node, Item) else self
            below = max((scope.widest(child) for child in node.children), default=0)
            found = self.known.get(node) or scope._computed(node)
            _check_bits(found.bits, node)
            self._found[node] = found, max(below, found.bits)
        return self._found[node]

    def _computed(self, node: Node) -> Range:
        match node:
            case Const(value):
                return exactly(value)
            case Var(name):
                return self.variables[name]
            case Item(value):
                return self(value)
            case Op("*", (left, right)) if left == right:
                return _power(self(left), exactly(2), node)
            case Op(_, args):
                return _operator(node, [self(argument) for argument in args])
            case Fold("sum", items):
                return sum(map(self._item_sum, items), exactly(0))
            case Fold(name, items) if sure := [self(i) for i in items if i.times == ONE]:
                whole = hull(map(self, items))
                if name == "min":
                    low, high = whole.low, min(part.high for part in sure)
                else:
                    low, high = max(part.low for part in sure), whole.high
                return Range.between(low, high, whole.step, whole.low)
            case Fold(_, items) | Select(items):
                return hull(map(self, items)) if items else exactly(0)
        assert isinstance(node, Lookup)
        return Range.of(node.table)

    def _item_sum(self, item: Item) -> Range:
        each, repeats = self(item) * self.inside(item)(item.times), self.repeats(item)
        return Range(each.low * repeats, each.high * repeats, each.step)


def _check_bits(bits: int, node: Node) -> None:
    if bits > limits.VALUE_BITS:
        what = "a number" if isinstance(node, Const) else brief(show(node))
        raise LimitError(
            f"{what} can grow past the limit of {limits.VALUE_BITS:,} bits for a value.",
            "Use smaller numbers, exponents or ranges; a guard does not count, but min(...) does.",
        )


def _operator(node: Op, args: list[Range]) -> Range:
    first, last = args[0], args[-1]
    match node.op:
        case "neg":
            return -first
        case "~":
            return -first + exactly(-1)
        case "abs":
            if first.low >= 0 or first.high <= 0:
                return first if first.low >= 0 else -first
            both = hull([first, -first])
            return Range.between(0, both.high, both.step, both.high)
        case "*":
            return first * last
        case "//":
            return hull(_quotient(first, part) for part in _divisors(last))
        case "%":
            return hull(_remainder(first, part) for part in _divisors(last))
        case "**":
            return _power(first, _from_zero(last), node)
        case "<<":
            return first * _power(exactly(2), _from_zero(last), node)
        case ">>":
            shift = _from_zero(last)
            corners = [a >> b for a in (first.low, first.high) for b in (shift.low, shift.high)]
            return Range.between(min(corners), max(corners))
        case "&" if first.low >= 0 or last.low >= 0:
            return Range.between(0, min(part.high for part in args if part.low >= 0))
        case "&" | "|" | "^":
            top = 1 << max(first.bits, last.bits)
            return Range.between(0 if min(first.low, last.low) >= 0 else -top, top - 1)
        case "and":
            return hull([exactly(0), last])
        case "or":
            return hull(args)
        case "if" | "after":
            return hull(args[1:])
    return Range(0, 1)


def _from_zero(amount: Range) -> Range:
    return amount if amount.low >= 0 else Range.between(0, max(amount.high, 0))


def _divisors(divisor: Range) -> list[Range]:
    """The divisor's negative and positive parts, with 0 counted as 1."""
    parts = [exactly(1)] if 0 in divisor else []
    if divisor.low < 0:
        parts.append(Range.between(divisor.low, min(divisor.high, -1)))
    if divisor.high > 0:
        parts.append(Range.between(max(divisor.low, 1), divisor.high))
    return parts


def _quotient(dividend: Range, divisor: Range) -> Range:
    corners = [a // b for a in (dividend.low, dividend.high) for b in (divisor.low, divisor.high)]
    keeps_lattice = divisor.step == 0 and dividend.step % divisor.low == 0
    step = dividend.step // abs(divisor.low) if keeps_lattice else 1
    return Range.between(min(corners), max(corners), step, corners[0])


def _remainder(dividend: Range, divisor: Range) -> Range:
    low, high = (0, divisor.high - 1) if divisor.low > 0 else (divisor.low + 1, 0)
    if divisor.step:
        return Range.between(low, high)
    modulus = divisor.low
    if dividend.low // modulus == dividend.high // modulus:
        return Range(dividend.low % modulus, dividend.high % modulus, dividend.step)
    return Range.between(low, high, math.gcd(dividend.step, modulus), dividend.low)


def _power(base: Range, exponent: Range, node: Node) -> Range:
    _check_bits((base.bits - 1) * exponent.high, node)
    if exponent.step:
        top = max(-base.low, base.high, 1) ** exponent.high
        low = -top if base.low < 0 else min(base.low**exponent.low, base.low**exponent.high)
        return Range.between(low, top)
    power = exponent.low
    if power == 0:
        return exactly(1)
    corners = [base.low**power, base.high**power, *([0] if base.low < 0 < base.high else [])]
    step = base.step * math.gcd(base.low, base.step) ** (power - 1) if base.step else 0
    return Range.between(min(corners), max(corners), step, corners[0])
