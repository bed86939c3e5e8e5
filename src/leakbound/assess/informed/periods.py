"""Find after how many steps of one input an expression repeats itself, but for a constant.

In `(y + x) // 10`, raising x by 10 raises the value by 1, whatever y is. Attackers who know x can
take that off again, so only ten values of x need to be looked at.
"""

import math
from typing import NamedTuple

from leakbound.expr.tree import Const, Fold, Node, Op, Var


class Period(NamedTuple):
    """So many steps of the input always add `rise` to the expression."""

    steps: int
    rise: int


def period_of(node: Node, name: str, step: int) -> Period | None:
    """The period in the variable `name`, whose values are `step` apart. None if none is found."""
    if name not in node.names:
        return Period(1, 0)
    if isinstance(node, Var):
        return Period(1, step)
    is_plain_sum = (
        isinstance(node, Fold)
        and node.op == "sum"
        and all(item.is_single for item in node.items if name in item.names)
    )
    operands = [item.children[0] for item in node.children] if is_plain_sum else node.children
    periods = [period_of(operand, name, step) for operand in operands]
    found = [period for period in periods if period is not None]
    if len(found) < len(periods):
        return None
    steps = math.lcm(*(period.steps for period in found))
    rise = sum(period.rise * (steps // period.steps) for period in found)
    if is_plain_sum or not any(period.rise for period in found):
        return Period(steps, rise)
    match node:
        case Op("neg", _):
            return Period(steps, -rise)
        case Op("*", (Const(factor), _) | (_, Const(factor))):
            return Period(steps, factor * rise)
        case Op("//" | "%" as operator, (_, Const(divisor))) if divisor > 0:
            turns = divisor // math.gcd(rise, divisor)
            return Period(steps * turns, rise * turns // divisor if operator == "//" else 0)
    return None
