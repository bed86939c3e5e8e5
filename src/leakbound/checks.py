"""Check the values that a caller gives. `place` names the argument in the error."""

import math
import numbers
import operator

from leakbound import limits
from leakbound.errors import InputError, LimitError, brief

LARGEST_REAL = 1e300
"""A little below the largest float, so that sums of such numbers stay finite."""


def whole_number(value: object, place: str = "", least: int | None = None) -> int:
    """The value as a Python integer. NumPy's integers pass; True, False and 5.0 do not."""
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
    """The value as a finite float of at least `least`."""
    if isinstance(given, numbers.Real) and not isinstance(given, bool):
        number = float(given)
        if least <= number < LARGEST_REAL:
            return number
    lower_bound = f", {least:g} or more" if least > -math.inf else ""
    raise InputError(
        f"{brief(given)} is out of range.", f"Give a finite number{lower_bound}.", place
    )


def truth_value(given: object, place: str) -> bool:
    if given not in (True, False):
        raise InputError(f"{brief(given)} is not a truth value.", "Give True or False.", place)
    return bool(given)
