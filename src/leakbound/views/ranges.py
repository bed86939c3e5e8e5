"""Ranges as people read them. Both ends are rounded outwards, so that they stay limits."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal

from leakbound import limits
from leakbound.views.phrases import ROUNDING_NOISE, bits, bits_at_least, bits_at_most, chance

Ends = tuple[float, float]
"""The low end and the high end."""

_LEAST_SHOWN_BITS = 1e-9
_SMALL_BITS = 1e-3
_LEAST_SHOWN_CHANCE = 1e-6
_LEAST_DIGITS = 3
_MOST_DIGITS = 6


def bits_range(ends: Ends) -> str:
    """Such as "2.8291 to 2.8304"."""
    return _joined(bits_at_least(ends[0]), bits_at_most(ends[1]))


def small_bits_range(ends: Ends) -> str:
    """A range of losses, which may be far below the fourth decimal: "0.00021 to 0.00024"."""
    low, high = ends
    if not _LEAST_SHOWN_BITS <= high < _SMALL_BITS:
        return bits_range(ends)
    step = Decimal(1).scaleb(math.floor(math.log10(high)) - 1)
    rounded = Decimal(low).quantize(step, ROUND_FLOOR), Decimal(high).quantize(step, ROUND_CEILING)
    return _joined(*(f"{float(end):.3g}" for end in rounded))


def ranges_text(confidence: float) -> str:
    """What kind of answer some ranges are."""
    if confidence == 1:
        return "An exact answer is out of reach. The ranges are proved."
    return (
        "An exact answer is out of reach. The ranges come from samples, and all hold together "
        f"{certainty_text(confidence)}."
    )


def bits_or_range(ends: Ends) -> str:
    """A single figure if the ends differ only by the numerical error, and else the range."""
    return bits_range(ends) if is_wide(ends) else bits(sum(ends) / 2)


def is_wide(ends: Ends) -> bool:
    """Whether a range of bits is wider than the numerical error of an exact figure."""
    return ends[1] - ends[0] > 2 * limits.ERROR_BITS


def chance_range(ends: Ends) -> str:
    """Such as "14.05% to 14.09%", with the digits that it takes to show the width."""
    low, high = ends
    if high < _LEAST_SHOWN_CHANCE:
        return chance(high)
    first_place = math.floor(math.log10(100 * high))
    last_place = math.floor(math.log10(100 * max(high - low, ROUNDING_NOISE) / 2))
    place = min(max(last_place, first_place + 1 - _MOST_DIGITS), first_place + 1 - _LEAST_DIGITS)
    # The low end keeps its first digit, since 0% would say that nothing is known of it.
    low_place = place
    if low >= _LEAST_SHOWN_CHANCE:
        low_place = min(place, math.floor(math.log10(100 * low)))
    return _joined(_percent(low, low_place, ROUND_FLOOR), _percent(high, place, ROUND_CEILING))


def chance_at_most(bound: float) -> str:
    """An upper limit on a probability, rounded up."""
    if bound < _LEAST_SHOWN_CHANCE:
        return chance(bound)
    return f"at most {_percent(bound, math.floor(math.log10(100 * bound)) - 1, ROUND_CEILING)}"


def certainty_text(confidence: float) -> str:
    """How ranges hold: "proved", or such as "with 99.9% confidence"."""
    if confidence == 1:
        return "proved"
    return f"with {_percent(confidence, -3, ROUND_FLOOR)[:-1].rstrip('0').rstrip('.')}% confidence"


def _percent(share: float, place: int, rounding: str) -> str:
    """A share in per cent, rounded to a multiple of 10^place."""
    # A limit includes a margin for rounding, which must not move it by a whole step.
    percent = Decimal(f"{100 * min(max(share, 0.0), 1.0):.10g}")
    rounded = percent.quantize(Decimal(1).scaleb(min(place, 0)), rounding)
    return f"{rounded:.0f}%" if rounded in (0, 100) else f"{rounded:f}%"


def _joined(low: str, high: str) -> str:
    return low if low == high else f"{low} to {high}"
