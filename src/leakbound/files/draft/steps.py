"""Choose a range and a step for observed numbers."""

import math
from collections.abc import Collection, Iterator
from fractions import Fraction
from typing import NamedTuple

from leakbound.exact import Exact, simplest

_MOST_STEPS = 200
"""Fine enough for a goal within a few percent, and coarse enough for an answer at once."""


class SteppedRange(NamedTuple):
    """A range around some numbers. It `rounds` them unless each falls on a step."""

    low: Exact
    high: Exact
    step: Exact
    rounds: bool


def range_around(numbers: Collection[Exact]) -> SteppedRange:
    """The coarsest round step that keeps the numbers exact, or else the finest that is allowed."""
    low, high = min(numbers), max(numbers)
    span = Fraction(high - low) or Fraction(1)
    allowed = [
        step for step in _round_steps(span) if span <= _MOST_STEPS * step <= _MOST_STEPS * span
    ]
    # In whole numbers, as there may be a million: step a/b divides n/d if a d divides n b.
    exact = [
        step
        for step in allowed
        if all(
            number.numerator * step.denominator % (step.numerator * number.denominator) == 0
            for number in numbers
        )
    ]
    step = exact[-1] if exact else allowed[0]
    ends = (math.floor(low / step) * step, math.ceil(high / step) * step)
    return SteppedRange(simplest(ends[0]), simplest(ends[1]), simplest(step), rounds=not exact)


def _round_steps(span: Fraction) -> Iterator[Fraction]:
    """1, 2 and 5 times the powers of ten around the span, ascending."""
    power = math.floor(math.log10(span.numerator) - math.log10(span.denominator))
    for exponent in range(power - 4, power + 2):
        for digit in (1, 2, 5):
            yield digit * Fraction(10) ** exponent
