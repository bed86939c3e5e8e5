"""Read a distribution given as value = weight, exactly."""

import math
import numbers
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from leakbound.checks import whole_number
from leakbound.errors import InputError, brief

_SUM_TOLERANCE = Fraction(1, 10**6)
_LONGEST_NUMBER = 400


def whole_weights(given: Mapping[Any, Any]) -> dict[int, int]:
    """Non-negative integer weights in the given proportions, by ascending value.

    Whole weights are counts. Decimals and fractions must sum to 1.
    """
    if given and all(type(k) is type(w) is int and w > 0 for k, w in given.items()):
        return dict(sorted(given.items()))
    weights: dict[int, int | Fraction] = {}
    for key, weight in given.items():
        value = _value(key)
        if value in weights:
            raise InputError(f"the value {value} is given twice.", "Give it one weight.")
        weights[value] = _weight(value, weight)
    total = Fraction(sum(weights.values()))
    if not all(isinstance(w, int) for w in weights.values()) and abs(total - 1) > _SUM_TOLERANCE:
        raise InputError(
            f"the probabilities sum to {float(min(total, Fraction(10**300))):.10g}, not 1.",
            "Correct them, or give whole-number counts, which are normalised.",
        )
    if total == 0:
        raise InputError("no value has any weight.", "Give at least one a positive weight.")
    scale = math.lcm(*(weight.denominator for weight in weights.values()))
    return {value: int(weights[value] * scale) for value in sorted(weights)}


def _value(key: object) -> int:
    if isinstance(key, str):
        try:
            key = int(key)
        except ValueError:
            raise InputError(
                f"the key {brief(key)} is not a whole number.", "Write value = weight."
            ) from None
    return whole_number(key)


def _weight(value: int, given: object) -> int | Fraction:
    weight = _number(given)
    if weight is None:
        raise InputError(
            f"the weight {brief(given)} of the value {value} is not a finite number.",
            'Give a count, a decimal, or a fraction such as "1/3".',
        )
    if weight < 0:
        raise InputError(f"the weight {given} of the value {value} is negative.", "Give 0 or more.")
    return weight


def _number(given: object) -> int | Fraction | None:
    if isinstance(given, bool):
        return None
    if isinstance(given, numbers.Integral):
        return int(given)
    text = str(given).replace(" ", "")
    exponent = text.lower().partition("e")[2].lstrip("+-")
    if len(text) > _LONGEST_NUMBER or len(exponent) > 3:
        return None
    try:
        return int(text) if text.lstrip("+-").isdecimal() else Fraction(text)
    except (ValueError, ZeroDivisionError):
        return None
