"""Choose a range and a step for observed numbers."""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from leakbound.arrays import exact_product
from leakbound.exact import Exact, simplest
from leakbound.model.priors.ratios import Ratios

_MOST_STEPS = 200
"""Fine enough for a goal within a few percent, and coarse enough for an answer at once."""


class SteppedRange(NamedTuple):
    """A range around some numbers. It `rounds` them unless each falls on a step."""

    low: Exact
    high: Exact
    step: Exact
    rounds: bool


def range_around(numbers: Ratios) -> SteppedRange:
    """The coarsest round step that keeps the numbers exact, or else the finest that is allowed."""
    low, high = numbers.at(numbers.argmin()), numbers.at(numbers.argmax())
    span = Fraction(high - low) or Fraction(1)
    allowed = [
        step for step in _round_steps(span) if span <= _MOST_STEPS * step <= _MOST_STEPS * span
    ]
    exact = [step for step in allowed if _divides_all(step, numbers)]
    step = exact[-1] if exact else allowed[0]
    ends = (math.floor(low / step) * step, math.ceil(high / step) * step)
    return SteppedRange(simplest(ends[0]), simplest(ends[1]), simplest(step), rounds=not exact)


def _divides_all(step: Fraction, numbers: Ratios) -> bool:
    """a/b divides n/d if n b / (d a) is whole."""
    tops = exact_product(numbers.numerators, step.denominator)
    return bool(Ratios(tops, exact_product(numbers.denominators, step.numerator)).are_whole().all())


def _round_steps(span: Fraction) -> Iterator[Fraction]:
    """1, 2 and 5 times the powers of ten around the span, ascending."""
    power = math.floor(math.log10(span.numerator) - math.log10(span.denominator))
    for exponent in range(power - 4, power + 2):
        for digit in (1, 2, 5):
            yield digit * Fraction(10) ** exponent
