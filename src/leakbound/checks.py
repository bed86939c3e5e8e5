"""Check the numbers that a caller gives."""

import math
import numbers
import operator

from leakbound import limits
from leakbound.errors import InputError, LimitError, brief


def whole_number(value: object, place: str = "", least: int | None = None) -> int:
    if isinstance(value, bool) or not hasattr(value, "__index__"):
        raise InputError(f"{brief(value)} is not a whole number.", "Write one such as 5.", place)
    number = operator.index(value)
    if number.bit_length() > limits.VALUE_BITS:
        raise LimitError(
            f"{brief(number)} is past the limit of {limits.VALUE_BITS:,} bits.",
            "Use a smaller number.",
            place,
        )
    if least is not None and number < least:
        raise InputError(f"{brief(number)} is too small.", f"Give {least} or more.", place)
    return number


def real_number(given: object, place: str, least: float = -math.inf) -> float:
    if (
        isinstance(given, bool)
        or not isinstance(given, numbers.Real)
        or not least <= float(given) < 1e300
    ):
        remedy = "Give a finite number" + (f", {least:g} or more." if least > -math.inf else ".")
        raise InputError(f"{brief(given)} is out of range.", remedy, place)
    return float(given)
