"""Where in a domain an observation falls. A position counts the domain's values from 0."""

import bisect
import math
from fractions import Fraction

import numpy as np

from leakbound.arrays import (
    Indices,
    Integers,
    as_int64_if_fits,
    exact_product,
    exact_sum,
    integers,
    progression,
)
from leakbound.exact import Exact
from leakbound.expr.domain import Domain, size_of
from leakbound.expr.shapes import Scalar
from leakbound.model.priors.ratios import Ratios
from leakbound.model.priors.values import Band, ObservedValues


def nearest_positions(numbers: Ratios, domain: Domain, scale: int) -> Integers:
    """For each number, the position of the code that is nearest to it at this scale, ties up.

    x is nearer to the code b than to the code a below it, or as near, if 2x >= a + b. That sum is
    whole, so floor(2x) decides as 2x does.
    """
    doubled = exact_product(numbers.numerators, 2 * scale) // numbers.denominators
    if not isinstance(domain, range):
        codes = integers(domain)
        return np.searchsorted(exact_sum(codes[:-1], codes[1:]), doubled, side="right")
    # floor((x - start) / step + 1/2)
    steps = exact_sum(doubled, domain.step - 2 * domain.start) // integers([2 * domain.step])
    return as_int64_if_fits(np.minimum(np.maximum(steps, 0), integers([size_of(domain) - 1])))


def nearest_code(number: Exact, domain: Domain) -> int:
    """The nearest value of the domain, ties up."""
    if isinstance(domain, range):
        # floor((number - start) / step + 1/2) in whole numbers, which is far quicker.
        offset = number.numerator - domain.start * number.denominator
        step = domain.step * number.denominator
        return min(domain.start + (2 * offset + step) // (2 * step) * domain.step, domain[-1])
    index = bisect.bisect_left(domain, number)
    neighbours = domain[max(index - 1, 0) : index + 1]
    return min(reversed(neighbours), key=lambda value: abs(Fraction(value - number)))


def rounded_positions(values: ObservedValues, scalar: Scalar) -> Integers:
    """The position nearest to each number. A band counts as wholly past one end of the domain."""
    positions = nearest_positions(values.numbers, scalar.domain, scalar.scale)
    if not values.named:
        return positions
    is_below = values.are_bands(lambda band: band.is_below(scalar.bounds[0]))
    ends = integers([size_of(scalar.domain) - 1, 0])[is_below.astype(np.intp)]
    return np.where(values.are_numbers(), positions, ends)


def codes_at(positions: Integers, domain: Domain) -> Integers:
    if isinstance(domain, range):
        return progression(domain.start, domain.step, positions)
    return integers(domain)[positions]


def ranked(positions: Integers) -> tuple[Integers, Indices]:
    """The different positions in ascending order, and the rank of each position among them."""
    if positions.dtype == object or positions.max(initial=0) > 4 * len(positions):
        return np.unique(positions, return_inverse=True)
    occurs = np.bincount(positions) > 0
    return np.flatnonzero(occurs), (np.cumsum(occurs) - 1)[positions]


def band_positions(band: Band, scalar: Scalar) -> tuple[int, int]:
    """The slice of the domain that lies in the band; failing that, the value nearest its middle."""
    domain, scale = scalar.domain, scalar.scale
    least, greatest = domain[0], domain[-1]
    if band.low is not None:
        edge = band.low * scale
        least = math.ceil(edge) if band.includes_low else math.floor(edge) + 1
    if band.high is not None:
        edge = band.high * scale
        greatest = math.floor(edge) if band.includes_high else math.ceil(edge) - 1
    start = _values_below(least, domain)
    stop = _values_below(greatest + 1, domain)
    if start < stop:
        return start, stop
    low, high = scalar.bounds
    left = low if band.low is None else max(band.low, low)
    right = high if band.high is None else min(band.high, high)
    start = _values_below(nearest_code(Fraction(left + right, 2) * scale, domain), domain)
    return start, start + 1


def _values_below(number: int, domain: Domain) -> int:
    """How many of the domain's values are less than the number."""
    if isinstance(domain, range):
        return max(0, min(-((domain.start - number) // domain.step), size_of(domain)))
    return bisect.bisect_left(domain, number)
