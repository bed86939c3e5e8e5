"""Shifts, and the operators on the bits of two's complement.

To be total, the integer pieces count a negative shift as 0.
"""

import ast
import operator

import numpy as np

from leakbound.expr.interval import Range, exactly
from leakbound.expr.operators.arithmetic import (
    check_growth,
    long_division,
    negative_amount,
    non_negative,
    non_negative_range,
    power_circuit,
    power_range,
)
from leakbound.expr.operators.definition import Operator, PythonNumber, define
from leakbound.expr.operators.gates import Gates, Intermediate, Operand, Value, choose, from_bits
from leakbound.expr.operators.notation import infix, prefix

# Shifts: x << n = x * 2**n, and x >> n = x // 2**n.


def _shift_left(x: PythonNumber, count: PythonNumber) -> PythonNumber:
    if isinstance(x, int) and isinstance(count, int):
        check_growth(x.bit_length() + count)
    return x << count


define(
    Operator(
        name="<<",
        notation=infix(ast.LShift, "<<"),
        on_numbers=_shift_left,
        on_arrays=lambda x, count: x << np.maximum(count, 0),
        range=lambda x, count: x * power_range(exactly(2), count),
        hazards=(negative_amount("shift count"),),
        commutes=False,
        kernel=lambda x, count: f"{x} << max({count}, 0)",
        circuit=lambda gates, x, count: (
            x.value * power_circuit(gates, 2, non_negative(gates, count))
        ),
    )
)


def _shift_right_range(x: Range, count: Range) -> Range:
    count = non_negative_range(count)
    corners = [a >> b for a in (x.low, x.high) for b in (count.low, count.high)]
    return Range.between(min(corners), max(corners))


def _at_most(gates: Gates, amount: Operand, most: int) -> Operand:
    """min(amount, most) as a circuit."""
    if amount.range.high <= most:
        return amount
    is_below = gates.is_negative(amount.value - most, amount.range - exactly(most))
    value = choose(is_below, amount.value, most)
    return Intermediate(value, Range.between(min(amount.range.low, most), most))


def _shift_right_circuit(gates: Gates, x: Operand, count: Operand) -> Value:
    # Once every bit is shifted out, a longer shift changes nothing.
    count = _at_most(gates, non_negative(gates, count), x.range.bits + 1)
    divisors = Range.between(1 << count.range.low, 1 << count.range.high)
    divisor = Intermediate(power_circuit(gates, 2, count), divisors)
    return long_division(gates, x, divisor).quotient


define(
    Operator(
        name=">>",
        notation=infix(ast.RShift, ">>"),
        on_numbers=operator.rshift,
        on_arrays=lambda x, count: x >> np.maximum(count, 0),
        range=_shift_right_range,
        hazards=(negative_amount("shift count"),),
        commutes=False,
        # A processor's shift is undefined from the width of its word on.
        kernel=lambda x, count: f"{x} >> min(max({count}, 0), 63)",
        circuit=_shift_right_circuit,
    )
)


# Operators on each bit. Only `&` needs the bits themselves:
#
#     ~x = -x - 1        x | y = x + y - (x & y)        x ^ y = x + y - 2 (x & y)

define(
    Operator(
        name="~",
        notation=prefix(ast.Invert, "~"),
        # Adding 0 makes an integer of True and False, on which `~` is deprecated.
        on_numbers=lambda x: ~(x + 0),
        on_arrays=np.invert,
        range=lambda x: -x - exactly(1),
        hazards=(),
        commutes=False,
        kernel=lambda x: f"~{x}",
        circuit=lambda gates, x: -x.value - 1,
    )
)


def _range_of_any_bits(left: Range, right: Range) -> Range:
    """Every number with no more bits than the operands have, and a sign only if they have one."""
    bound = 1 << max(left.bits, right.bits)
    is_unsigned = left.low >= 0 and right.low >= 0
    return Range.between(0 if is_unsigned else -bound, bound - 1)


def _common_bits_range(left: Range, right: Range) -> Range:
    masks = [operand.high for operand in (left, right) if operand.low >= 0]
    return Range.between(0, min(masks)) if masks else _range_of_any_bits(left, right)


def _common_bits(gates: Gates, left: Operand, right: Operand) -> Value:
    """left & right as a circuit."""
    sign_place = max(left.range.bits, right.range.bits)
    left_bits = gates.bits_of(left.value, left.range, sign_place + 1)
    right_bits = gates.bits_of(right.value, right.range, sign_place + 1)
    *bits, sign_bit = [a * b for a, b in zip(left_bits, right_bits, strict=True)]
    return from_bits(bits) - sign_bit * (1 << sign_place)


def _sum_without_common_bits(gates: Gates, left: Operand, right: Operand, times: int) -> Value:
    return left.value + right.value - _common_bits(gates, left, right) * times


define(
    Operator(
        name="&",
        notation=infix(ast.BitAnd, "&"),
        on_numbers=operator.and_,
        on_arrays=np.bitwise_and,
        range=_common_bits_range,
        hazards=(),
        commutes=True,
        kernel=lambda left, right: f"{left} & {right}",
        circuit=_common_bits,
    )
)
define(
    Operator(
        name="|",
        notation=infix(ast.BitOr, "|"),
        on_numbers=operator.or_,
        on_arrays=np.bitwise_or,
        range=_range_of_any_bits,
        hazards=(),
        commutes=True,
        kernel=lambda left, right: f"{left} | {right}",
        circuit=lambda gates, left, right: _sum_without_common_bits(gates, left, right, times=1),
    )
)
define(
    Operator(
        name="^",
        notation=infix(ast.BitXor, "^"),
        on_numbers=operator.xor,
        on_arrays=np.bitwise_xor,
        range=_range_of_any_bits,
        hazards=(),
        commutes=True,
        kernel=lambda left, right: f"{left} ^ {right}",
        circuit=lambda gates, left, right: _sum_without_common_bits(gates, left, right, times=2),
    )
)
