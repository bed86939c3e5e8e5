"""Exact arithmetic on fractions whose numerators and denominators are trees.

On whole numbers, each function builds just the tree that the operator itself is.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from leakbound import limits
from leakbound.errors import LimitError
from leakbound.exact import Exact, simplest
from leakbound.expr.evaluate import evaluate_on_numbers
from leakbound.expr.lowering.context import Site
from leakbound.expr.lowering.values import Number, failing_only_at, probe
from leakbound.expr.operators.arithmetic import check_growth
from leakbound.expr.tree import ONE, ZERO, Const, Fold, Item, Node, add, negated, op

_MOST_MULTIPLIED_DIVISORS = 4
"""Each numerator is multiplied by all other divisors. With more, a constant is tried instead."""

_GUARD_THE_DIVISOR = "Guard it with the divisor itself, as in 'z / y if y else 0'."


def literal(number: Exact) -> Number:
    return Number(Const(number.numerator), number.denominator)


def value_if_constant(node: Node) -> int | float | None:
    """The node's value, if it depends on no input and does not fail."""
    if isinstance(node, Const):
        return node.value
    if node.names:
        return None
    try:
        value: int | float = evaluate_on_numbers(node, {})
    except LimitError:
        raise
    except (ArithmeticError, LookupError, TypeError, ValueError):
        return None
    return value


def constant(number: Number) -> Exact | None:
    """The number's value, if it depends on no input and does not fail."""
    numerator = value_if_constant(number.numerator)
    divisor = value_if_constant(number.divisor)
    if isinstance(numerator, int) and isinstance(divisor, int):
        return simplest(Fraction(numerator, number.scale * divisor))
    return None


def product(*factors: Node) -> Node:
    """The product, with the constants among the factors multiplied out."""
    coefficient = math.prod(factor.value for factor in factors if isinstance(factor, Const))
    varying = [factor for factor in factors if not isinstance(factor, Const)]
    if not varying:
        return Const(coefficient)
    result = varying[0]
    for factor in varying[1:]:
        result = op("*", result, factor)
    return result if coefficient == 1 else op("*", Const(coefficient), result)


def denominator(number: Number) -> Node:
    return product(Const(number.scale), number.divisor)


class CommonDenominator(NamedTuple):
    """Several numbers, each of which is its numerator / (scale * divisor)."""

    numerators: list[Node]
    scale: int
    divisor: Node

    def over_it(self, numerator: Node) -> Number:
        return Number(numerator, self.scale, self.divisor)


def over_common_denominator(
    numbers: Sequence[Number], site: Site, loop_variables: frozenset[str] = frozenset()
) -> CommonDenominator:
    """The numbers over one denominator, which depends on none of these loop variables."""
    divisors = {number.divisor for number in numbers} - {ONE}
    if divisors:
        are_many = len(divisors) > _MOST_MULTIPLIED_DIVISORS
        numbers = [_with_fewer_divisors(each, site, loop_variables, are_many) for each in numbers]
    distinct = [each for each in dict.fromkeys(number.divisor for number in numbers) if each != ONE]
    site.context.count_steps(len(numbers) * len(distinct))
    scale = math.lcm(*(number.scale for number in numbers))
    numerators = [
        product(
            Const(scale // number.scale),
            number.numerator,
            *(divisor for divisor in distinct if divisor != number.divisor),
        )
        for number in numbers
    ]
    return CommonDenominator(numerators, scale, product(*distinct))


def _with_fewer_divisors(
    number: Number, site: Site, loop_variables: frozenset[str], if_possible: bool
) -> Number:
    """n / d = n (L // d) / L, where L is the least common multiple of all values of d."""
    is_needed = not number.divisor.names.isdisjoint(loop_variables)
    if number.divisor == ONE or not (is_needed or if_possible):
        return number
    multiple = 1
    for value in site.range(number.divisor):
        multiple = math.lcm(multiple, value)
        if multiple.bit_length() > limits.VALUE_BITS // 2:
            if not is_needed:
                return number
            raise LimitError(
                f"{site.context.quotation(site.source)} needs a common denominator that is past "
                f"the limit of {limits.VALUE_BITS // 2:,} bits.",
                "Round each member's fraction first, as in round(p.pay / p.hours, 2).",
            )
    numerator = product(number.numerator, op("//", Const(multiple), number.divisor))
    return Number(numerator, number.scale * multiple)


def total(terms: Sequence[Number], site: Site) -> Number:
    common = over_common_denominator(terms, site)
    return common.over_it(add(*common.numerators))


def negative(number: Number) -> Number:
    return replace(number, numerator=negated(number.numerator))


def absolute(number: Number) -> Number:
    return replace(number, numerator=op("abs", number.numerator))


def compare(relation: str, left: Number, right: Number, site: Site) -> Node:
    """Denominators are positive, so the numerators over a common one compare alike."""
    return op(relation, *over_common_denominator([left, right], site).numerators)


def multiply(left: Number, right: Number, site: Site) -> Number:
    if left.is_whole and right.is_whole:
        return Number(op("*", left.numerator, right.numerator))
    for one, other in ((left, right), (right, left)):
        if (factor := constant(one)) is not None:
            return times_constant(other, factor)
    return Number(
        product(left.numerator, right.numerator),
        left.scale * right.scale,
        product(left.divisor, right.divisor),
    )


def times_constant(number: Number, factor: Exact) -> Number:
    if (value := constant(number)) is not None:
        return literal(simplest(Fraction(value) * factor))
    ratio = Fraction(factor) / number.scale
    numerator = product(Const(ratio.numerator), number.numerator)
    return Number(numerator, ratio.denominator, number.divisor)


def divide(left: Number, right: Number, site: Site) -> Number:
    divisor = constant(right)
    if divisor is not None and divisor != 0:
        return times_constant(left, 1 / Fraction(divisor))
    check = site.check(probe(left, right), right.numerator, "divides by zero", _GUARD_THE_DIVISOR)
    return _failing_only_at(check, quotient_unless_zero(left, right, site))


def quotient_unless_zero(left: Number, right: Number, site: Site) -> Number:
    """(a / b) / (c / d) = a d sign(c) / (b |c|). Where c is 0, it counts as 1."""
    magnitude = right.numerator
    sign: Node = ONE
    if site.range(magnitude).low < 0:
        sign = op("if", op("<", magnitude, ZERO), Const(-1), ONE)
        magnitude = op("abs", magnitude)
    if site.range(magnitude).low < 1:
        magnitude = Fold("max", (Item(magnitude), Item(ONE)))
    ratio = Fraction(right.scale, left.scale)
    numerator = product(Const(ratio.numerator), left.numerator, right.divisor, sign)
    if site.range(magnitude).is_constant:
        return Number(numerator, ratio.denominator * site.range(magnitude).low, left.divisor)
    return Number(numerator, ratio.denominator, product(left.divisor, magnitude))


def floor(number: Number) -> Number:
    if number.is_whole:
        return number
    return Number(op("//", number.numerator, denominator(number)))


def floor_divide(left: Number, right: Number, site: Site) -> Number:
    if left.is_whole and right.is_whole:
        return Number(op("//", left.numerator, right.numerator))
    return floor(divide(left, right, site))


def remainder(left: Number, right: Number, site: Site) -> Number:
    """(a / d) % (b / d) = (a % b) / d."""
    if left.is_whole and right.is_whole:
        return Number(op("%", left.numerator, right.numerator))
    common = over_common_denominator([left, right], site)
    check = site.check(probe(left, right), right.numerator, "divides by zero", _GUARD_THE_DIVISOR)
    return _failing_only_at(check, common.over_it(op("%", *common.numerators)))


def power(base: Number, exponent: Number, site: Site) -> Number:
    fixed = constant(exponent)
    if isinstance(fixed, Fraction) or (fixed is None and not exponent.is_whole):
        raise site.error(
            "has an exponent that is no whole number, and so no exact value",
            "Round the exponent; or for a root, compare squares, as in variance(xs) > 2.5**2.",
        )
    if fixed is not None and fixed < 0:
        return divide(literal(1), power(base, literal(-fixed), site), site)
    count = exponent.numerator if exponent.is_whole else Const(fixed or 0)
    numerator = op("**", base.numerator, count)
    if base.is_whole:
        return Number(numerator)
    if fixed is None:
        return Number(numerator, divisor=op("**", denominator(base), count))
    check_growth((base.scale.bit_length() - 1) * fixed)
    divisor = ONE if base.divisor == ONE else op("**", base.divisor, count)
    return Number(numerator, base.scale**fixed, divisor)


def truncate(number: Number, site: Site) -> Number:
    """`int(number)`, which rounds towards zero."""
    if number.is_whole or site.range(number.numerator).low >= 0:
        return floor(number)
    upwards = negative(floor(negative(number))).numerator
    return Number(op("if", op("<", number.numerator, ZERO), upwards, floor(number).numerator))


def rounded(number: Number, digits: int, site: Site) -> Number:
    """`round(number, digits)`, with ties to even."""
    check_growth(4 * abs(digits))
    unit = Fraction(10) ** -digits
    if number.divisor == ONE and (1 / (number.scale * unit)).denominator == 1:
        return number
    return times_constant(Number(_nearest_whole(times_constant(number, 1 / unit), site)), unit)


def _nearest_whole(number: Number, site: Site) -> Node:
    """With m = 2 n + d, the whole number nearest to n / d is q = m // 2 d.

    That takes a tie upwards. It is a tie if m = 2 d q, and q is then odd if m % 4 d = 2 d.
    """
    if number.is_whole:
        return number.numerator
    below = denominator(number)
    shifted = add(product(Const(2), number.numerator), below)
    twice = product(Const(2), below)
    rest = op("%", shifted, product(Const(4), below))
    if isinstance(below, Const) and 2 * below.value not in site.range(rest):
        # The engine has a quick way for a sum that is only divided.
        return op("//", add(number.numerator, Const(below.value // 2)), below)
    return add(op("//", shifted, twice), negated(op("==", rest, twice)))


def _failing_only_at(check: Node, number: Number) -> Number:
    result = failing_only_at(check, number)
    assert isinstance(result, Number)
    return result
