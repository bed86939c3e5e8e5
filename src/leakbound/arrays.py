"""Array types, and integer arrays that stay exact past 64 bits.

NumPy's integers wrap around silently. So an array of `Integers` is int64 only while its values are
small enough, and otherwise holds Python integers as objects, which is slow but exact.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from leakbound import deadline

Floats = NDArray[np.float64]
Integers = NDArray[Any]
"""int64 where that holds every value with a bit to spare, else Python integers as objects."""

Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

MACHINE_BITS = 62
"""Two magnitudes of at most so many bits can be added or subtracted in int64."""

MOST_ARRAY_AXES = 32
"""NumPy refuses arrays of more than 64 axes, and some of its functions more than 32."""


def _fits_machine(*numbers: int) -> bool:
    return all(abs(number) < 1 << MACHINE_BITS for number in numbers)


def integers(values: Iterable[int]) -> Integers:
    """An exact array of these values."""
    if isinstance(values, range) and _fits_machine(values.start, values.stop, values.step):
        return np.arange(len(values), dtype=np.int64) * values.step + values.start
    return as_int64_if_fits(np.array(list(values), dtype=object))


def magnitude(values: Integers) -> int:
    """The largest absolute value; 0 for an empty array."""
    return max(-int(values.min()), int(values.max())) if values.size else 0


def as_int64_if_fits(values: Integers) -> Integers:
    """The same values, as int64 if they fit."""
    if values.dtype == object and _fits_machine(magnitude(values)):
        return values.astype(np.int64)
    return values


def exact_sum(left: Integers, right: Integers | int) -> Integers:
    """left + right, without overflow."""
    other = integers([right]) if isinstance(right, int) else right
    if _fits_machine(magnitude(left) + magnitude(other)):
        return as_int64_if_fits(left + other)
    return as_int64_if_fits(left.astype(object) + other.astype(object))


def exact_product(left: Integers, right: Integers | int) -> Integers:
    """left * right, without overflow."""
    other = integers([right]) if isinstance(right, int) else right
    if _fits_machine(magnitude(left) * magnitude(other)):
        return as_int64_if_fits(left * other)
    return as_int64_if_fits(left.astype(object) * other.astype(object))


def summable(values: Integers) -> Integers:
    """The same values, in a type in which no sum of them overflows."""
    return values if _fits_machine(magnitude(values) * len(values)) else values.astype(object)


def exact_totals_by(groups: Indices, weights: Integers, size: int) -> Integers:
    """The sum of the weights in each group 0, 1, ..., size - 1, without rounding or overflow."""
    weights = summable(weights)
    totals = np.zeros(size, weights.dtype)
    np.add.at(totals, groups, weights)
    return as_int64_if_fits(totals)


def progression(start: int, step: int, indices: Integers) -> Integers:
    """start + step * indices, exactly."""
    if not _fits_machine(abs(start) + abs(step) * (magnitude(indices) + 1)):
        indices = indices.astype(object)
    return as_int64_if_fits(indices * step + start)


def unravel(numbers: Indices, shape: Sequence[int]) -> list[Indices]:
    """`np.unravel_index` for any number of axes."""
    if 0 < len(shape) <= MOST_ARRAY_AXES:
        return list(np.unravel_index(numbers, shape))
    places = []
    for length in reversed(shape):
        numbers, place = np.divmod(numbers, length)
        places.append(place)
    return places[::-1]


def spacing(values: Integers) -> int:
    """The step of the coarsest lattice through the values; 0 if they are all equal."""
    return abs(int(np.gcd.reduce(values - values[0])))


def totals_by(groups: Indices, weights: NDArray[Any], least: int = 0) -> Floats:
    """The sum of the weights in each group 0, 1, ..., for at least `least` groups."""
    return np.bincount(groups, weights, least).astype(float, copy=False)


def distinct_rows(columns: Sequence[Integers]) -> tuple[Indices, Indices]:
    """Number the distinct rows of a table, given by column, in lexicographic order.

    Returns where each distinct row first stands, and the number of every row.
    """
    deadline.check_in_a_try()
    codes = columns[0]
    for column in columns[1:]:
        deadline.check_in_a_try()
        # Ranks in place of values keep the combined code below the square of the number of rows.
        ranks = np.unique(column, return_inverse=True)[1]
        codes = np.unique(codes, return_inverse=True)[1] * (ranks.max(initial=0) + 1) + ranks
    _, first, inverse = np.unique(codes, return_index=True, return_inverse=True)
    return first, inverse
