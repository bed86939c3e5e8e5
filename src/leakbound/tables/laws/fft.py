"""How far an FFT's rounding can go, and a convolution that reports it.

"The rounding of an FFT" in docs/method/error-bounds.md derives the constants.
"""

import math

import numpy as np

from leakbound import deadline
from leakbound.arrays import Floats
from leakbound.tables.laws.convolve import PRODUCT_WORK

FFT_WORK = 60.0
"""Nanoseconds for each cell of a convolution by FFT: a cost model fitted to benchmarks."""

_EPS = float(np.finfo(float).eps)

_EPS_PER_LEVEL = 4
"""A pass of radix r, with its twiddle factors, costs under 4 log2(r) eps."""

_SPARE_LEVELS = 8
"""32 eps more, for the scaling, and for the products and powers that callers take."""

_CONVOLUTION_FACTOR = 6
"""sqrt(2) (1.4 + 1 + 1.4), rounded up: three transforms, and two pieces that overlap."""

_PIECE_IN_FILTERS = 5
"""The length of a transform in filters. Any value from 2 on lets at most two pieces overlap."""


def fft_relative_error(cells: int) -> float:
    """A bound on the rounding of each coefficient, as a share of the sum of the |inputs|.

        4 eps (log2(cells) + 8)

    Each length must have no prime factor above 5, as `next_fast_len(..., real=True)` ensures.
    """
    return _EPS_PER_LEVEL * _EPS * (math.log2(cells) + _SPARE_LEVELS)


def convolve_with_error(left: Floats, right: Floats) -> tuple[Floats, float]:
    """The convolution of two arrays, and a bound on the Euclidean norm of an FFT's error in it.

        |error|_2 <= 6 fft_relative_error(length) |longer array|_2 |shorter array|_1

    The bound is 0 where direct sums are quicker and no FFT is used.
    """
    if len(left) * len(right) * PRODUCT_WORK < FFT_WORK * (len(left) + len(right)):
        return np.convolve(left, right), 0.0
    from scipy import fft

    # Overlap-add: the signal is filtered in pieces, since short transforms stay in the cache.
    signal, taps = sorted((left, right), key=len, reverse=True)
    wanted_length = min(_PIECE_IN_FILTERS * len(taps), len(signal) + len(taps))
    length = fft.next_fast_len(wanted_length, real=True)
    piece = length - len(taps) + 1
    taps_spectrum = fft.rfft(taps, length)
    total = np.zeros(len(signal) + length)
    for start in range(0, len(signal), piece):
        deadline.check()
        spectrum = fft.rfft(signal[start : start + piece], length) * taps_spectrum
        total[start : start + length] += fft.irfft(spectrum, length, overwrite_x=True)
    norms = math.sqrt(np.square(signal).sum()) * float(np.abs(taps).sum())
    error = _CONVOLUTION_FACTOR * fft_relative_error(length) * norms
    return total[: len(signal) + len(taps) - 1], error
