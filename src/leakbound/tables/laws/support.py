"""Laws that are 0 only where a value is impossible, however rare the other values are.

Cut tails, an FFT's error floor and underflow all turn rare values into zeros. An entropy hardly
notices. But an output pins the secret down only if every other secret is *impossible*, so for that
question a law is rebuilt with a small floor under each possible value.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from leakbound import limits
from leakbound.arrays import Floats
from leakbound.tables.laws.law import Dense, Grid, Law

FLOOR = 1e-20
"""Too small to show in a sum of a billion cells; large enough that 14 such factors stay above 0."""


def floored(mass: Floats) -> Floats:
    """The masses with each positive one raised to the floor."""
    return np.where(mass > 0, np.maximum(mass, FLOOR), 0.0)


def floored_law(law: Law) -> Law:
    return replace(law, mass=floored(law.mass))


def with_whole_support(total: Law, parts: Sequence[tuple[Law, int]]) -> Law:
    """The sum `total` of these parts, with the floor wherever it has lost a possible value.

    Each part is a law that is 0 only where it must be, and its number of independent copies.
    """
    log_rarest = sum(count * math.log(law.mass[law.mass > 0].min()) for law, count in parts)
    if not total.shortfall and log_rarest > math.log(limits.UNDERFLOW):
        return floored_law(total)
    possible = None
    for law, count in parts:
        copies = _sumset_of_copies(_indicator(law), count)
        possible = copies if possible is None else _sumset(possible, copies)
    assert possible is not None
    mass = possible.mass * FLOOR
    known = total.points()
    places = possible.grid.places_of(known.columns)
    mass[places] = np.maximum(mass[places], known.mass) * possible.mass[places]
    return Dense(possible.grid, mass)


def _indicator(law: Law) -> Dense:
    dense = law.dense()
    return Dense(dense.grid, (dense.mass > 0).astype(float))


def _sumset_of_copies(possible: Dense, count: int) -> Dense:
    """By doubling, along the binary digits of the count."""
    total = possible
    for digit in bin(count)[3:]:
        total = _sumset(total, total)
        if digit == "1":
            total = _sumset(total, possible)
    return total


def _sumset(left: Dense, right: Dense) -> Dense:
    """The indicator of all sums a + b, from the indicators of the values a and b."""
    from scipy import fft

    grid: Grid = left.grid + right.grid
    limits.check_memory(64 * grid.cells, "The possible values of a sum")
    steps = [{a.step, b.step} - {0} for a, b in zip(left.grid.axes, right.grid.axes, strict=True)]
    if left.mass.all() and right.mass.all() and all(len(step) < 2 for step in steps):
        return Dense(grid, np.ones(grid.shape))
    shape = [fft.next_fast_len(length, real=True) for length in grid.shape]
    product = 1
    for part in (left, right):
        spread = np.zeros(shape)
        spread[part.slices_in(grid)] = part.mass
        product = product * fft.rfftn(spread)
    # Each entry counts the pairs with that sum, so rounding cannot carry it across one half.
    pairs = fft.irfftn(product, shape)[tuple(map(slice, grid.shape))]
    return Dense(grid, (pairs > 0.5).astype(float))
