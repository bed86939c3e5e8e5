"""Exact numbers: read them as people write them, and write them so that they read back.

A decimal means what it prints as, so 0.1 is 1/10 and not the nearest float. A whole number is
always an `int`, and any other a `Fraction`.
"""

import math
import numbers
import re
import sys
from decimal import Decimal
from fractions import Fraction

from leakbound import limits
from leakbound.errors import InputError, LimitError, brief

Exact = int | Fraction

Number = int | float | Fraction | Decimal | str
"""A number as a caller may give it, for `exact_number` to read."""

# The exponent is kept short, since an exact 1e999999999 would fill the memory.
_NUMBER_TEXT = re.compile(r"[-+]?(\d+/\d+|(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,3})?)", re.ASCII)
_LONGEST_NUMBER_TEXT = 2_000

# A float of 15 digits or more is taken for one of 11, or for a fraction, if it is as near as this.
_ALL_DIGITS = 15
_SHORT_DIGITS = 11
_SIMPLE_DENOMINATOR = 10_000
_ROUNDING_ERROR = 1e-14
_WITH_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")


def simplest(number: Exact) -> Exact:
    """The same number, as an `int` if it is whole."""
    return number.numerator if number.denominator == 1 else number


def in_units(code: int, scale: int) -> Exact:
    """The number that is held as the whole number `code`, in parts of 1 / `scale`."""
    return code if scale == 1 else simplest(Fraction(code, scale))


def as_exact(given: object) -> Exact | None:
    """A finite number as it prints; None for anything else, be it text or a truth value."""
    if isinstance(given, bool):
        return None
    if isinstance(given, numbers.Integral):
        # NumPy counts a duration among the integers.
        return int(given) if hasattr(given, "__index__") else None
    if isinstance(given, Fraction):
        return simplest(given)
    if isinstance(given, Decimal) or (isinstance(given, numbers.Real) and math.isfinite(given)):
        return from_text(str(given))
    return None


def as_meant(given: object, largest: float = 0.0) -> Exact | None:
    """Like `as_exact`, but a truth value is 0 or 1, and a float loses its rounding error.

    `np.linspace(0, 1, 11)` holds 0.30000000000000004. Taken as it prints, that would make sums
    differ which are meant to be equal, and give far too large a leak. So a float with all its
    digits in use becomes the short decimal, or else the simple fraction, that is within rounding
    of it. `largest` is the magnitude of the numbers that it was computed among.
    """
    if is_truth_value(given):
        return int(bool(given))
    number = as_exact(given)
    if not (isinstance(given, float) and isinstance(number, Fraction)):
        return number
    if len(Decimal(str(given)).as_tuple().digits) < _ALL_DIGITS:
        return number
    magnitude = max(abs(given), largest)
    short = round(number, _SHORT_DIGITS - math.ceil(math.log10(magnitude)))
    candidates = (short, number.limit_denominator(_SIMPLE_DENOMINATOR))
    near = (each for each in candidates if abs(each - number) <= _ROUNDING_ERROR * magnitude)
    return simplest(next(near, number))


def is_truth_value(given: object) -> bool:
    """NumPy's are no `bool`."""
    return type(given).__name__ in ("bool", "bool_")


def from_text(text: str) -> Exact | None:
    """The number that text such as "12", "-0.25", "1e-3" or "1/3" spells; None if it is none."""
    text = text.strip()
    if len(text) > _LONGEST_NUMBER_TEXT or not _NUMBER_TEXT.fullmatch(text):
        return None
    try:
        return simplest(Fraction(text))
    except ZeroDivisionError:
        return None


def without_grouping(text: str) -> str:
    """The text without its commas, if they set off thousands. "1,5" stays as it is."""
    text = text.strip().replace("\N{MINUS SIGN}", "-")
    return text.replace(",", "") if _WITH_THOUSANDS.fullmatch(text) else text


def exact_number(given: object, place: str = "", least: Exact | None = None) -> Exact:
    """A number that a caller gives, or text that spells one. `place` names it in the error."""
    number = from_text(given) if isinstance(given, str) else as_exact(given)
    if number is None:
        raise InputError(f"{brief(given)} is not a number.", "Write one such as 5 or 0.25.", place)
    if max(number.numerator.bit_length(), number.denominator.bit_length()) > limits.VALUE_BITS:
        raise LimitError(
            f"{brief(given)} is past the limit of {limits.VALUE_BITS:,} bits.",
            "Use a smaller number, or fewer decimals.",
            place,
        )
    if least is not None and number < least:
        raise InputError(
            f"{exact_text(number)} is too small.", f"Give {exact_text(least)} or more.", place
        )
    return number


def exact_text(number: Exact, grouped: bool = False) -> str:
    """The number in decimals if they end, as in "0.25", and else as a fraction, as in "1/3".

    If `grouped`, commas set off the thousands.
    """
    grouping = "," if grouped else ""
    if number.denominator == 1:
        return f"{number.numerator:{grouping}}"
    places = _decimal_places(number.denominator)
    if places is None:
        return f"{number.numerator}/{number.denominator}"
    whole, decimals = divmod(abs(number.numerator) * 10**places // number.denominator, 10**places)
    return f"{'-' if number < 0 else ''}{whole:{grouping}}.{decimals:0{places}}"


def nearest_float(number: Exact) -> int | float:
    """The number as JSON can hold it. A whole number stays one, as does one past all floats."""
    if number.denominator == 1 or not -sys.float_info.max < number < sys.float_info.max:
        return round(number)
    return float(number)


def decimal_text(number: Exact) -> str:
    """Text that other programs read as a number: exact if its decimals end, else a float's."""
    text = exact_text(number)
    return str(nearest_float(number)) if "/" in text else text


def _decimal_places(denominator: int) -> int | None:
    """The least n for which the denominator divides 10^n; None if there is none."""
    twos = (denominator & -denominator).bit_length() - 1
    rest = denominator >> twos
    fives = 0
    while rest % 5 == 0:
        rest //= 5
        fives += 1
    return max(twos, fives) if rest == 1 else None
