"""Array types, and integer arrays that stay exact past 64 bits."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[Any]
"""int64 where that holds every value with a bit to spare, else Python integers as objects."""

Indices = NDArray[np.intp]

MACHINE_BITS = 62

MOST_ARRAY_AXES = 32
"""NumPy refuses arrays of more than 64 axes, and some of its functions more than 32."""


def _fits_machine(*numbers: int) -> bool:
    return all(abs(number) < 1 << MACHINE_BITS for number in numbers)


def integers(values: Iterable[int]) -> Integers:
    if isinstance(values, range) and _fits_machine(values.start, values.stop, values.step):
        return np.arange(len(values), dtype=np.int64) * values.step + values.start
    return narrowed(np.array(list(values), dtype=object))


def magnitude(values: Integers) -> int:
    return max(-int(values.min()), int(values.max())) if values.size else 0


def narrowed(values: Integers) -> Integers:
    if values.dtype == object and magnitude(values) < 2**MACHINE_BITS:
        return values.astype(np.int64)
    return values


def exact_sum(left: Integers, right: Integers | int) -> Integers:
    other = integers([right]) if isinstance(right, int) else right
    if magnitude(left) + magnitude(other) >= 2**MACHINE_BITS:
        left, other = left.astype(object), other.astype(object)
    return narrowed(left + other)


def progression(start: int, step: int, indices: Integers) -> Integers:
    """start + step * indices, exactly."""
    if abs(start) + abs(step) * (magnitude(indices) + 1) >= 2**MACHINE_BITS:
        indices = indices.astype(object)
    return narrowed(indices * step + start)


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
    return np.bincount(groups, weights, least).astype(float, copy=False)


def distinct_rows(columns: Sequence[Integers]) -> tuple[Indices, Indices]:
    """For rows given by column: where each distinct row first stands, and each row's rank."""
    codes = columns[0]
    for column in columns[1:]:
        ranks = np.unique(column, return_inverse=True)[1]
        codes = np.unique(codes, return_inverse=True)[1] * (ranks.max(initial=0) + 1) + ranks
    _, first, inverse = np.unique(codes, return_index=True, return_inverse=True)
    return first, inverse
