"""High powers of a law's characteristic function, at a few frequencies, in 64-bit floats.

An FFT gives phi to an absolute error, which the power n multiplies by n. But phi^n matters only
where |phi| is near 1, and there log(phi) can be summed directly with a much smaller error.

Take the law p, scaled to total 1, and one frequency. Let m be about the argument of phi, and a[x]
the angle of the point x less m, reduced to [-pi, pi] exactly, in integers. Then

    phi = exp(i m) (1 - u + i v),    u = sum p[x] 2 sin^2(a[x] / 2),    v = sum p[x] sin(a[x])
    log(phi) = i m + log1p(-u) + i t + R,    t = v / (1 - u),    |R| <= t^2 for |t| <= 1 / 2

The choice of m makes t tiny. As it is made for each frequency, the angles are small wherever |phi|
is near 1, also at the peaks of a law that lies near a lattice. n m is reduced in integers too.

With eps = 2^-52, and d the depth of the pairwise sums, the computed power is the true one times
exp(e), where

    |e| <= n (16 + d/2) eps (u + sum p |a|) / (1 - u)      the rounding of u and v
         + n t^2                                           R
         + 8 eps n (|log1p(-u)| + |t| + |log(total)|)      forming the exponent
         + 24 eps                                          the exponentials and their products

"The refined FFT" in docs/method/error-bounds.md counts the roundings. Where phi^n matters, u is of
the order of 1 / n and the angles of 1 / sqrt(n), so e grows only as sqrt(n).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from leakbound import deadline
from leakbound.arrays import Floats, Indices
from leakbound.tables.laws.law import Dense, Grid

Complexes = NDArray[np.complex128]

LEAST_SIZE = 0.1
"""The least |phi| that `power_at` takes: the logarithm is ill-conditioned near 0."""
MOST_CELLS = 2**31
"""The largest transform in which a frequency times a position fits in 64 bits."""

_EPS = float(np.finfo(float).eps)

# The constants of the error bound above, in units of eps.
_ROUNDING_OF_TERMS = 16
_ROUNDING_OF_EXPONENT = 8
_ROUNDING_OF_POWER = 24

_ANGLE_BITS = 52
"""A full turn has under 2^52 units, so that a float holds any angle exactly."""
_BLOCK_TERMS = 1 << 16
"""The terms that are held at once, to stay in the cache."""
_ROUNDING_OF_TOTAL = 1e-12
"""A total that is farther than this from any possible one is not put down to rounding."""


class _AngleSums(NamedTuple):
    """For each frequency: u, v and sum p |a| of the formulas above."""

    u: Floats
    v: Floats
    mean_angle: Floats


def power_at(
    law: Dense,
    count: int,
    lattice: Grid,
    shape: Sequence[int],
    frequencies: Sequence[Indices],
    arguments: Floats,
) -> tuple[Complexes, Floats]:
    """Some coefficients of a law's discrete Fourier transform, raised to the power `count`.

    The law lies on `lattice`, wrapped around an array of this `shape`. `frequencies` holds the
    coefficients' indices on each axis, and `arguments` their arguments as an FFT gives them.
    Returns the powers, and bounds on their errors as shares of their true sizes.
    """
    places = np.nonzero(law.mass)
    positions = [
        place * part.step % length
        for place, part, length in zip(places, law.slices_in(lattice), shape, strict=True)
    ]
    mass = law.mass[places]
    weights = mass / math.fsum(mass)

    # Angles are counted in whole units, of which `turn` make a full circle.
    cells = math.prod(shape)
    turn = cells << (_ANGLE_BITS - cells.bit_length())
    centres = np.rint(arguments * (turn / math.tau)).astype(np.int64)
    u, v, mean_angle = _angle_sums(weights, positions, shape, frequencies, centres, turn=turn)

    t = v / (1 - u)
    log_size = np.log1p(-u)
    log_total = _log_total(mass, law.shortfall)
    # Python's integers, since this product passes 64 bits.
    rotations = (centres.astype(object) * count % turn).astype(np.int64)
    powers = np.exp(count * (log_size + log_total + 1j * t))
    powers *= np.exp(1j * _radians(rotations, turn))

    depth = math.ceil(math.log2(len(weights)))
    of_sums = (_ROUNDING_OF_TERMS + depth / 2) * _EPS * (u + mean_angle) / (1 - u)
    of_exponent = _ROUNDING_OF_EXPONENT * _EPS * (np.abs(log_size) + abs(log_total) + np.abs(t))
    return powers, np.expm1(count * (of_sums + t**2 + of_exponent) + _ROUNDING_OF_POWER * _EPS)


def _angle_sums(
    weights: Floats,
    positions: Sequence[Indices],
    shape: Sequence[int],
    frequencies: Sequence[Indices],
    centres: NDArray[np.int64],
    *,
    turn: int,
) -> _AngleSums:
    """The sums over the law's points. `centres` holds m for each frequency, in units of angle."""
    u, v, mean_angle = np.empty((3, len(centres)))
    height = max(1, _BLOCK_TERMS // len(weights))
    for start in range(0, len(centres), height):
        deadline.check()
        rows = slice(start, start + height)
        # a[x] = -m - 2 pi (sum over the axes of frequency * position / length)
        units = -centres[rows, None]
        for frequency, position, length in zip(frequencies, positions, shape, strict=True):
            units = units - frequency[rows, None] * position % length * (turn // length)
        angles = _radians(units, turn)
        u[rows] = 2 * _pairwise_sums(weights * np.sin(angles / 2) ** 2)
        v[rows] = _pairwise_sums(weights * np.sin(angles))
        mean_angle[rows] = _pairwise_sums(weights * np.abs(angles))
    return _AngleSums(u, v, mean_angle)


def _log_total(mass: Floats, shortfall: float) -> float:
    """The logarithm of a law's total, less the rounding of its cells, which a power would swell.

    A law's total lies between 1 - shortfall and 1. If the stored total is outside by a rounding
    error, the nearer end stands for it.
    """
    excess = math.fsum(np.append(mass, -1.0))
    possible = min(max(excess, -shortfall), 0.0)
    return math.log1p(possible if abs(excess - possible) < _ROUNDING_OF_TOTAL else excess)


def _radians(units: NDArray[np.int64], turn: int) -> Floats:
    """Angles of which `turn` units make a circle, in radians from -pi to pi."""
    centred = (units + turn // 2) % turn - turn // 2
    return centred.astype(np.float64) * (math.tau / turn)


def _pairwise_sums(terms: Floats) -> Floats:
    """The sum of each row, with each term in at most ceil(log2(columns)) additions.

    NumPy's own sum does not promise an order. The terms are overwritten.
    """
    width = terms.shape[1]
    while width > 1:
        half = width // 2
        terms[:, :half] += terms[:, width - half : width]
        width -= half
    return terms[:, 0]
