"""Laws that are 0 only where a value is impossible, however rare the other values are.

Cut tails, an FFT's error floor and underflow all turn rare values into zeros. An entropy hardly
notices. But an output pins the secret down only if every other secret is *impossible*, so for that
question a law is rebuilt with a small floor under each possible value.

The possible values of a sum are the sumset of those of its parts. They are found apart from the
chances, by convolving arrays of zeros and ones. See "The chance of being pinned down" in
docs/method/error-bounds.md.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from leakbound import deadline, limits
from leakbound.arrays import Floats
from leakbound.tables.laws.law import Dense, Law

FLOOR = 1e-20
"""A billion such cells add up to 1e-11, and a product of 14 stays above `limits.UNDERFLOW`."""

_BYTES_PER_CELL = 64


def floored(mass: Floats) -> Floats:
    """The masses with each positive one raised to the floor."""
    return np.where(mass > 0, np.maximum(mass, FLOOR), 0.0)


def floored_law(law: Law) -> Law:
    """The law with each positive chance raised to the floor."""
    return replace(law, mass=floored(law.mass))


def with_whole_support(total: Law, parts: Sequence[tuple[Law, int]]) -> Law:
    """The sum `total` of these parts, with the floor wherever it has lost a possible value.

    Each part is a law that is 0 only where it must be, and its number of independent copies.
    """
    log_rarest = sum(count * math.log(law.mass[law.mass > 0].min()) for law, count in parts)
    has_lost_nothing = not total.shortfall and log_rarest > math.log(limits.UNDERFLOW)
    if has_lost_nothing:
        return floored_law(total)
    possible = reduce(_sumset, (_sumset_of_copies(_indicator(law), n) for law, n in parts))
    mass = possible.mass * FLOOR
    known = total.points()
    places = possible.grid.places_of(known.columns)
    mass[places] = np.maximum(mass[places], known.mass) * possible.mass[places]
    return Dense(possible.grid, mass)


def _indicator(law: Law) -> Dense:
    """1 at each possible value, and 0 elsewhere."""
    dense = law.dense()
    return Dense(dense.grid, (dense.mass > 0).astype(float))


def _sumset_of_copies(possible: Dense, count: int) -> Dense:
    """The indicator of all sums of `count` values, by doubling along the count's binary digits."""
    total = possible
    for digit in f"{count:b}"[1:]:
        total = _sumset(total, total)
        if digit == "1":
            total = _sumset(total, possible)
    return total


def _sumset(left: Dense, right: Dense) -> Dense:
    """The indicator of all sums a + b, from the indicators of the values a and b."""
    from scipy import fft

    grid = left.grid + right.grid
    limits.check_memory(_BYTES_PER_CELL * grid.cells, "The possible values of a sum")
    axes = zip(left.grid.axes, right.grid.axes, strict=True)
    have_equal_steps = all(a.step == b.step or not a.step or not b.step for a, b in axes)
    if have_equal_steps and left.mass.all() and right.mass.all():
        return Dense(grid, np.ones(grid.shape))
    shape = [fft.next_fast_len(length, real=True) for length in grid.shape]
    product = 1
    for part in (left, right):
        deadline.check()
        spread = np.zeros(shape)
        spread[part.slices_in(grid)] = part.mass
        product = product * fft.rfftn(spread)
    # Each entry counts the pairs with that sum. On n cells it is off by at most
    # 4.2 n fft_relative_error(n), which is under one half for any grid that fits in memory.
    pairs = fft.irfftn(product, shape)[tuple(map(slice, grid.shape))]
    return Dense(grid, (pairs > 0.5).astype(float))
