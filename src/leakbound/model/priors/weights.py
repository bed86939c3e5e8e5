"""Read a distribution given as value = weight, exactly.

A weight is a count, a decimal or a fraction such as "1/3". A decimal is read as it prints, so that
0.1 is 1/10 and not the nearest float.
"""

import math
import numbers
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any, TypeVar

from leakbound.checks import LARGEST_REAL, whole_number
from leakbound.errors import InputError, brief

Code = TypeVar("Code", bound=int | Fraction)
"""A prior's are whole numbers. The offsets of a noise may be fractions."""

_SUM_TOLERANCE = Fraction(1, 10**6)
"""Three times 0.3333333 is near enough to 1."""

# Any float can be written within these. An exact 1e999999999 would fill the memory.
_LONGEST_NUMBER = 400
_LONGEST_EXPONENT = 3


def whole_weights(given: Mapping[Any, Any]) -> dict[int, int]:
    """Non-negative integer weights in the given proportions, by ascending value.

    Whole weights are counts. Decimals and fractions must sum to 1.
    """
    are_plain_counts = all(type(k) is type(w) is int and w > 0 for k, w in given.items())
    if given and are_plain_counts:
        # The usual case needs no fractions, which are slow on a million values.
        return dict(sorted(given.items()))
    return weights_by_code(given, _read_value, str)


def weights_by_code(
    given: Mapping[Any, Any], code_of: Callable[[object], Code], text_of: Callable[[Code], str]
) -> dict[Code, int]:
    """As `whole_weights`, for keys that stand for codes. `text_of` writes a code in messages."""
    weights: dict[Code, int | Fraction] = {}
    for key, weight in given.items():
        value = code_of(key)
        if value in weights:
            raise InputError(f"the value {text_of(value)} is given twice.", "Give it one weight.")
        weights[value] = _read_weight(text_of(value), weight)
    total = Fraction(sum(weights.values()))
    are_counts = all(isinstance(weight, int) for weight in weights.values())
    if not are_counts and abs(total - 1) > _SUM_TOLERANCE:
        raise InputError(
            f"the probabilities sum to {float(min(total, Fraction(LARGEST_REAL))):.10g}, not 1.",
            "Correct them, or give whole-number counts, which are normalised.",
        )
    if total == 0:
        raise InputError("no value has any weight.", "Give at least one a positive weight.")
    scale = math.lcm(*(weight.denominator for weight in weights.values()))
    return {value: int(weights[value] * scale) for value in sorted(weights)}


def is_weight(given: object) -> bool:
    """Whether this is written as a number."""
    return isinstance(given, str | numbers.Number) and _exact_number(given) is not None


def _read_value(key: object) -> int:
    if isinstance(key, str):
        try:
            key = int(key)
        except ValueError:
            raise InputError(
                f"the key {brief(key)} is not a whole number.", "Write value = weight."
            ) from None
    return whole_number(key)


def _read_weight(value: str, given: object) -> int | Fraction:
    weight = _exact_number(given)
    if weight is None:
        raise InputError(
            f"the weight {brief(given)} of the value {value} is not a finite number.",
            'Give a count, a decimal, or a fraction such as "1/3".',
        )
    if weight < 0:
        raise InputError(f"the weight {given} of the value {value} is negative.", "Give 0 or more.")
    return weight


def _exact_number(given: object) -> int | Fraction | None:
    """An integer if it is written as one, a fraction for any other number, and else None."""
    if isinstance(given, bool):
        return None
    if isinstance(given, numbers.Integral):
        return int(given)
    text = str(given).replace(" ", "")
    exponent = text.lower().partition("e")[2].lstrip("+-")
    if len(text) > _LONGEST_NUMBER or len(exponent) > _LONGEST_EXPONENT:
        return None
    try:
        return int(text) if text.lstrip("+-").isdecimal() else Fraction(text)
    except (ValueError, ZeroDivisionError):
        return None
