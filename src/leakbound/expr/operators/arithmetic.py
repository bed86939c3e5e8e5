"""Signs, products, quotients and powers. Sums and differences are folds.

To be total, the integer pieces count a divisor of 0 as 1, and a negative exponent as 0.
"""

import ast
import math
import operator
from typing import NamedTuple

import numpy as np

from leakbound import limits
from leakbound.arrays import Integers
from leakbound.errors import LimitError
from leakbound.expr.interval import Range, TooWideError, exactly, hull
from leakbound.expr.operators.definition import (
    Code,
    Hazard,
    Operator,
    PythonNumber,
    RealOperator,
    define,
)
from leakbound.expr.operators.gates import Gates, Intermediate, Operand, Value, choose
from leakbound.expr.operators.notation import function, infix, prefix


def check_growth(bits: int) -> None:
    """Refuse a Python integer of so many bits. Ask before computing it, which could take hours."""
    if bits > limits.VALUE_BITS:
        raise LimitError(
            f"a value grows past the limit of {limits.VALUE_BITS:,} bits.",
            "Use smaller exponents.",
        )


# Signs

define(
    Operator(
        name="neg",
        notation=prefix(ast.USub, "-"),
        on_numbers=operator.neg,
        on_arrays=np.negative,
        range=operator.neg,
        hazards=(),
        commutes=False,
        kernel=lambda x: f"-{x}",
        circuit=lambda gates, x: -x.value,
    )
)


def _magnitude_range(x: Range) -> Range:
    if x.low >= 0:
        return x
    if x.high <= 0:
        return -x
    either_sign = hull([x, -x])
    return Range.between(0, either_sign.high, either_sign.step, through=either_sign.high)


def _sign(gates: Gates, x: Operand) -> Value:
    """-1 for a negative operand, else 1."""
    return 1 - 2 * gates.is_negative(x.value, x.range)


define(
    Operator(
        name="abs",
        notation=function("abs"),
        on_numbers=abs,
        on_arrays=np.abs,
        range=_magnitude_range,
        hazards=(),
        commutes=False,
        kernel=lambda x: f"abs({x})",
        circuit=lambda gates, x: x.value * _sign(gates, x),
    )
)


# Products


def _product(left: PythonNumber, right: PythonNumber) -> PythonNumber:
    if isinstance(left, int) and isinstance(right, int):
        check_growth(left.bit_length() + right.bit_length() - 1)
    return left * right


define(
    Operator(
        name="*",
        notation=infix(ast.Mult, "*"),
        on_numbers=_product,
        on_arrays=np.multiply,
        range=operator.mul,
        range_on_equal_operands=lambda x: power_range(x, exactly(2)),
        hazards=(),
        commutes=True,
        kernel=lambda left, right: f"{left} * {right}",
        circuit=lambda gates, left, right: left.value * right.value,
    )
)


# Quotients and remainders

_ZERO_DIVISOR = Hazard(
    operand=1,
    when="zero",
    problem="divides by zero",
    remedy="Guard it with the divisor itself, as in 'z // y if y else 0'.",
)


def _one_for_zero(divisor: Integers) -> Integers:
    return np.where(divisor == 0, 1, divisor)


def _parts_of_one_sign(divisor: Range) -> list[Range]:
    """The divisor's negative and positive parts, with 0 counted as 1."""
    parts = [exactly(1)] if 0 in divisor else []
    if divisor.low < 0:
        parts.append(Range.between(divisor.low, min(divisor.high, -1)))
    if divisor.high > 0:
        parts.append(Range.between(max(divisor.low, 1), divisor.high))
    return parts


def _quotient_range(dividend: Range, divisor: Range) -> Range:
    """For a divisor of one sign, where the quotient is monotone in each operand."""
    corners = [a // b for a in (dividend.low, dividend.high) for b in (divisor.low, divisor.high)]
    divides_step = divisor.is_constant and dividend.step % divisor.low == 0
    step = dividend.step // abs(divisor.low) if divides_step else 1
    return Range.between(min(corners), max(corners), step, through=corners[0])


def _remainder_range(dividend: Range, divisor: Range) -> Range:
    """For a divisor of one sign, which the remainder shares."""
    low, high = (0, divisor.high - 1) if divisor.low > 0 else (divisor.low + 1, 0)
    if not divisor.is_constant:
        return Range.between(low, high)
    modulus = divisor.low
    never_wraps = dividend.low // modulus == dividend.high // modulus
    if never_wraps:
        return Range(dividend.low % modulus, dividend.high % modulus, dividend.step)
    return Range.between(low, high, math.gcd(dividend.step, modulus), through=dividend.low)


def _division_kernel(dividend: Code, symbol: str, divisor: Code) -> str:
    if divisor.range.is_constant and divisor.range.low > 0 and dividend.range.low >= 0:
        # Unsigned division by a constant compiles to a multiplication.
        return f"U({dividend}) {symbol} U({divisor.range.low})"
    return f"{dividend} {symbol} ({divisor} if {divisor} != 0 else I(1))"


class Division(NamedTuple):
    quotient: Value
    remainder: Value


def long_division(gates: Gates, dividend: Operand, divisor: Operand) -> Division:
    """Python's `divmod` as a circuit, with one comparison for each bit of the quotient.

    With s the sign of the divisor d, and any whole k:

        n // d = (s n + k |d|) // |d| - k        n % d = s ((s n + k |d|) % |d|)

    A public k, the `lift`, makes s n + k |d| non-negative, so that school division applies.
    """
    sign = _sign(gates, divisor)
    size = divisor.value * sign + gates.is_zero(divisor.value, divisor.range)
    least_size = max(divisor.range.low, -divisor.range.high, 1)
    greatest_size = max(-divisor.range.low, divisor.range.high, 1)

    signed = _range_times_sign(dividend.range, divisor.range)
    lift = max(-(signed.low // least_size), 0)
    greatest_quotient = max(signed.high, 0) // least_size + lift

    rest = dividend.value * sign + lift * size
    quotient = -lift
    for place in reversed(range(greatest_quotient.bit_length())):
        multiple = size * (1 << place)
        # Here 0 <= rest < 2 * multiple.
        bound = greatest_size << place
        fits = 1 - gates.is_negative(rest - multiple, Range(-bound, bound))
        rest = rest - fits * multiple
        quotient = quotient + fits * (1 << place)
    return Division(quotient, rest * sign)


def _range_times_sign(dividend: Range, divisor: Range) -> Range:
    if divisor.low >= 0:
        return dividend
    if divisor.high < 0:
        return -dividend
    return hull([dividend, -dividend])


define(
    Operator(
        name="//",
        notation=infix(ast.FloorDiv, "//"),
        on_numbers=operator.floordiv,
        on_arrays=lambda n, d: n // _one_for_zero(d),
        range=lambda n, d: hull(_quotient_range(n, part) for part in _parts_of_one_sign(d)),
        hazards=(_ZERO_DIVISOR,),
        commutes=False,
        kernel=lambda n, d: _division_kernel(n, "//", d),
        circuit=lambda gates, n, d: long_division(gates, n, d).quotient,
    )
)
define(
    Operator(
        name="%",
        notation=infix(ast.Mod, "%"),
        on_numbers=operator.mod,
        on_arrays=lambda n, d: n % _one_for_zero(d),
        range=lambda n, d: hull(_remainder_range(n, part) for part in _parts_of_one_sign(d)),
        hazards=(_ZERO_DIVISOR,),
        commutes=False,
        kernel=lambda n, d: _division_kernel(n, "%", d),
        circuit=lambda gates, n, d: long_division(gates, n, d).remainder,
    )
)
define(
    RealOperator(
        name="/",
        notation=infix(ast.Div, "/"),
        on_numbers=operator.truediv,
        hazards=(_ZERO_DIVISOR,),
        commutes=False,
    )
)


# Powers


def negative_amount(noun: str) -> Hazard:
    """The hazard of an exponent or a shift count."""
    return Hazard(
        operand=1,
        when="negative",
        problem=f"has a negative {noun}",
        remedy=f"Keep the {noun} at 0 or more, as with max(..., 0).",
    )


def _power(base: PythonNumber, exponent: PythonNumber) -> PythonNumber:
    if isinstance(base, int) and isinstance(exponent, int):
        check_growth((base.bit_length() - 1) * max(exponent, 0))
    return base**exponent


def non_negative_range(amount: Range) -> Range:
    """The range of max(amount, 0)."""
    return amount if amount.low >= 0 else Range.between(0, max(amount.high, 0))


def power_range(base: Range, exponent: Range) -> Range:
    """The range of base ** max(exponent, 0)."""
    exponent = non_negative_range(exponent)
    if (base.bits - 1) * exponent.high > limits.VALUE_BITS:
        raise TooWideError
    if exponent.is_constant:
        return _fixed_power_range(base, exponent.low)
    greatest = max(-base.low, base.high, 1) ** exponent.high
    if base.low < 0:
        return Range.between(-greatest, greatest)
    return Range.between(min(base.low**exponent.low, base.low**exponent.high), greatest)


def _fixed_power_range(base: Range, exponent: int) -> Range:
    if exponent == 0:
        return exactly(1)
    extremes = [base.low**exponent, base.high**exponent]
    if base.low < 0 < base.high:
        extremes.append(0)
    # Each term of (low + k step)^n - low^n has a factor step, and n - 1 more of low or step.
    step = base.step * math.gcd(base.low, base.step) ** (exponent - 1)
    return Range.between(min(extremes), max(extremes), step, through=extremes[0])


_POWER_BY_SQUARING = """
@numba.njit(nogil=True)
def power(base, exponent):
    result, square, left = np.int64(1), np.int64(base), np.int64(exponent)
    while left > 0:
        result *= square if left & 1 else 1
        square *= square
        left >>= 1
    return result
"""


def _power_kernel(base: Code, exponent: Code) -> str:
    if exponent.range.is_constant and 2 <= exponent.range.low <= 4:
        # A plain product vectorises, and the loop in `power` does not.
        return " * ".join([base.variable] * exponent.range.low)
    return f"power({base}, {exponent})"


def non_negative(gates: Gates, amount: Operand) -> Operand:
    """max(amount, 0) as a circuit."""
    value = amount.value * (1 - gates.is_negative(amount.value, amount.range))
    return Intermediate(value, Range.between(max(amount.range.low, 0), max(amount.range.high, 0)))


def power_circuit(gates: Gates, base: Value, exponent: Operand) -> Value:
    """base ** exponent by repeated squaring, for an exponent that is never negative."""
    *bits, _sign_bit = gates.bits_of(exponent.value, exponent.range, exponent.range.bits + 1)
    result = 1
    square = base
    for place, bit in enumerate(bits):
        if place > 0:
            square = square * square
        result = result * choose(bit, square, 1)
    return result


define(
    Operator(
        name="**",
        notation=infix(ast.Pow, "**"),
        on_numbers=_power,
        on_arrays=lambda base, exponent: base ** np.maximum(exponent, 0),
        range=power_range,
        hazards=(negative_amount("exponent"),),
        commutes=False,
        kernel=_power_kernel,
        kernel_helpers=_POWER_BY_SQUARING,
        circuit=lambda gates, base, exponent: power_circuit(
            gates, base.value, non_negative(gates, exponent)
        ),
    )
)
