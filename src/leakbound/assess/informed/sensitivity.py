"""How far a change of some inputs can move an expression, whatever the other inputs are.

With D(e) for the most that e moves, and |e| for its largest magnitude:

    D(a + b)  <= D(a) + D(b)                    D(a * b)  <= D(a) |b| + |a| D(b)
    D(a // d) <= D(a) / d, rounded up           D(min, max or a rank of a, b, ...) <= max D

No expression moves by more than its range is wide, which is all that is said of other operators.
"""

from collections.abc import Set

from leakbound.expr.interval import Range
from leakbound.expr.ranges import Ranges
from leakbound.expr.tree import Fold, Item, Node, Op, Select


def sensitivity(node: Node, changed: Set[str], ranges: Ranges) -> int:
    """An upper bound on the move, which is a multiple of the step of the node's range."""
    if node.names.isdisjoint(changed):
        return 0
    values = ranges(node)
    most = values.high - values.low
    by_rule = _by_rule(node, changed, ranges)
    if by_rule is not None and by_rule < most:
        return by_rule - by_rule % values.step
    return most


def _by_rule(node: Node, changed: Set[str], ranges: Ranges) -> int | None:
    match node:
        case Fold("sum", items):
            return sum(
                ranges.repeats(item)
                * _of_product(item.value, item.times, _inside(item, changed), ranges.inside(item))
                for item in items
            )
        case Select(index=index) if not index.names.isdisjoint(changed):
            return None
        case Fold(items=items) | Select(items=items):
            if any(not item.times.names.isdisjoint(_inside(item, changed)) for item in items):
                return None
            return max(
                sensitivity(item.value, _inside(item, changed), ranges.inside(item))
                for item in items
            )
        case Op("*", (left, right)):
            return _of_product(left, right, changed, ranges)
        case Op("//", (dividend, divisor)) if divisor.names.isdisjoint(changed):
            least = ranges(divisor).low
            return -(-sensitivity(dividend, changed, ranges) // least) if least > 0 else None
        case Op("neg" | "abs", (inner,)):
            return sensitivity(inner, changed, ranges)
        case Op("if", (test, then, otherwise)) if test.names.isdisjoint(changed):
            return max(sensitivity(then, changed, ranges), sensitivity(otherwise, changed, ranges))
    return None


def _inside(item: Item, changed: Set[str]) -> Set[str]:
    """A loop's variable changes with its group."""
    return {*changed, *(variable for variable, group in item.loops if group in changed)}


def _of_product(left: Node, right: Node, changed: Set[str], ranges: Ranges) -> int:
    by_left = sensitivity(left, changed, ranges) * _magnitude(ranges(right))
    by_right = sensitivity(right, changed, ranges) * _magnitude(ranges(left))
    values = ranges(left) * ranges(right)
    return min(by_left + by_right, values.high - values.low)


def _magnitude(values: Range) -> int:
    return max(-values.low, values.high)
