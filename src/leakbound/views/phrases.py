"""Numbers, inputs and measures as people read them."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from decimal import ROUND_CEILING, Context
from fractions import Fraction

from leakbound.exact import exact_text

ROUNDING_NOISE = 1e-12
"""A difference in bits or in probability below this is an artefact of floating point."""

_MOST_LISTED_MEMBERS = 6
_MOST_LISTED_ELEMENTS = 24

# Bits are shown to four decimals, so in steps of 1 / _STEPS_IN_A_BIT.
_STEPS_IN_A_BIT = 1e4
# A bound includes up to 1e-9 bits for rounding, which must not move it by a whole step.
_IGNORED_PART_OF_A_STEP = 1e-5


def bits(value: float | None) -> str:
    """Bits to four decimals, or a dash for a figure that does not exist."""
    if value is None:
        return "-"
    # Adding 0.0 turns -0.0 into 0.0.
    return f"{round(value, 4) + 0.0:.4f}"


def bits_at_most(bound: float) -> str:
    """An upper bound, rounded up so that it stays one."""
    return bits(math.ceil(bound * _STEPS_IN_A_BIT - _IGNORED_PART_OF_A_STEP) / _STEPS_IN_A_BIT)


def bits_at_least(bound: float) -> str:
    """A lower bound, rounded down so that it stays one."""
    return bits(math.floor(bound * _STEPS_IN_A_BIT + _IGNORED_PART_OF_A_STEP) / _STEPS_IN_A_BIT)


def delta_text(delta: float) -> str:
    """A delta of differential privacy to four digits, rounded up so that it stays a guarantee."""
    return f"{float(Context(prec=4, rounding=ROUND_CEILING).create_decimal(repr(delta))):.4g}"


def small_bits(value: float) -> str:
    """A loss or gain, which may be far below the fourth decimal."""
    if ROUNDING_NOISE <= abs(value) < 1e-3:
        return f"{value:.2g}"
    return bits(value)


def chance(probability: float) -> str:
    """A probability, never rounded to 0% or 100% unless it is that."""
    if probability == 0 or probability > 1 - ROUNDING_NOISE:
        return f"{probability:.0%}"
    if probability < 1e-6:
        return "under 1 in a million"
    if probability < 1e-3:
        odds_to_three_digits = float(f"{1 / probability:.3g}")
        return f"1 in {odds_to_three_digits:,.0f}"
    if probability > 0.999:
        return "over 99.9%"
    return f"{100 * probability:.3g}%"


def value_text(value: object) -> str:
    """A number, a word, None for withheld, a record, or the values of a group or a list.

    Those of a large group are tallied.
    """
    if not isinstance(value, tuple | list):
        return _part_text(value)
    texts = list(map(_part_text, value))
    if len(texts) <= _MOST_LISTED_MEMBERS:
        return ("," if all(isinstance(part, int) for part in value) else ", ").join(texts)
    return ", ".join(f"{text} ({times:,} times)" for text, times in Counter(texts).items())


def list_text(values: Sequence[object]) -> str:
    """Values whose order matters, in brackets. Of a long list, only the two ends are shown."""
    if len(values) <= _MOST_LISTED_ELEMENTS:
        return f"[{', '.join(map(_part_text, values))}]"
    at_each_end = _MOST_LISTED_ELEMENTS // 4
    first, last = map(_part_text, values[:at_each_end]), map(_part_text, values[-at_each_end:])
    return f"[{', '.join([*first, f'... {len(values) - 2 * at_each_end:,} more ...', *last])}]"


def _part_text(value: object) -> str:
    if value is None:
        return "withheld"
    if isinstance(value, Fraction):
        return exact_text(value)
    if isinstance(value, Mapping):
        fields = (f"{name} = {_part_text(inner)}" for name, inner in value.items())
        return f"{{{', '.join(fields)}}}"
    return list_text(value) if isinstance(value, tuple | list) else str(value)


def input_text(given: Mapping[str, object]) -> str:
    """Such as "x = 5, staff = 1,2"."""
    return ", ".join(f"{name} = {value_text(value)}" for name, value in given.items())


def opponent_text(against: str, coalition: int = 1) -> str:
    """Whom a noise is to stand against."""
    if against == "average":
        return "attackers who follow their prior"
    if against == "worst":
        return "attackers who see the noise and then choose their input"
    return f"any coalition of up to {coalition}, whichever party it targets"


def measure_name(alpha: float) -> str:
    if math.isinf(alpha):
        return "min-entropy"
    if alpha == 1:
        return "Shannon entropy"
    return f"Renyi entropy of order {alpha:.15g}"


def entropy_label(alpha: float) -> str:
    """The label of a column or an axis of entropies."""
    return f"{measure_name(alpha)} (bits)"


def success_name(goal: str) -> str:
    """What to call the attackers' expected gain, given their goal in words."""
    return "expected score" if goal.startswith("score") else "chance of a right guess"
