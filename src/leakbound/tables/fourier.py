"""Sums of independent laws by FFT, on a window that holds all but a proven tail.

Rounding is bounded too, so the result is a law that never overstates. The bound on each
coefficient of an FFT follows Higham, "Accuracy and Stability of Numerical Algorithms", ch. 24.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from leakbound import limits
from leakbound.model.arrays import Floats
from leakbound.model.ranges import Range, exactly
from leakbound.tables.convolve import PRODUCT_WORK
from leakbound.tables.law import Dense, Grid

FFT_WORK = 60.0
_NEGLIGIBLE = 1e-40
_TILTS = 2.0 ** np.arange(-3, 2.1, 0.5)
_BINS = 4096

Parts = Sequence[tuple[Dense, int]]
"""Laws, each with the number of independent copies to add."""


def repeated(grid: Grid, count: int) -> Grid:
    return Grid(tuple(Range(a.low * count, a.high * count, a.step) for a in grid.axes))


def total_grid(grids: Sequence[tuple[Grid, int]]) -> Grid:
    start = Grid((exactly(0),) * len(grids[0][0].axes))
    return sum((repeated(grid, count) for grid, count in grids), start)


def _reach(parts: Sequence[tuple[Floats, int, int]], tail: float) -> float:
    """A Chernoff bound: a position that the sum passes with probability at most `tail`.

    Each part is a mass by position, the positions' spacing, and a count.
    """
    binned = []
    for mass, stride, count in parts:
        # Moving mass up to the end of its bin keeps the bound valid and makes it cheap.
        width = -(-len(mass) // (_BINS * math.isqrt(count)))
        starts = np.arange(0, len(mass), width)
        ends = (np.minimum(starts + width, len(mass)) - 1.0) * stride
        weights = np.add.reduceat(mass, starts)
        binned.append((ends[weights > 0], weights[weights > 0], count))
    variance = sum(count * float(w @ (x - w @ x) ** 2) for x, w, count in binned)
    tilts = _TILTS * math.sqrt(-2 * math.log(tail) / max(variance, 1))
    log_mgf = sum(
        count * (tilts * x[-1] + np.log(np.exp(np.outer(tilts, x - x[-1])) @ w))
        for x, w, count in binned
    )
    return float(np.min((log_mgf - math.log(tail)) / tilts))


def window(parts: Parts, tail: float) -> tuple[Grid, list[int], list[int]]:
    """The sum's whole grid, and on each axis the first cell and the length worth keeping."""
    whole = total_grid([(law.grid, count) for law, count in parts])
    firsts, lengths = [], []
    for axis, full in enumerate(whole.axes):
        first, last = 0, full.count - 1
        if tail > 0 and 1 < full.count < 2**50:
            share = tail / (2 * len(whole.axes))
            rising = [
                (law.marginal(axis), law.grid.axes[axis].step // full.step, n) for law, n in parts
            ]
            falling = [(mass[::-1], stride, count) for mass, stride, count in rising]
            first = max(last - math.ceil(_reach(falling, share)) - 1, 0)
            last = min(last, math.ceil(_reach(rising, share)) + 1)
        firsts.append(first)
        lengths.append(last - first + 1)
    return whole, firsts, lengths


def fourier_sum(parts: Parts, tail: float, extended: bool = False) -> Dense:
    from scipy import fft

    whole, firsts, lengths = window(parts, tail)
    limits.check_memory(
        (100 if extended else 50) * limits.capped(math.prod(lengths)), "A sum by FFT"
    )
    shape = [fft.next_fast_len(length, real=True) for length in lengths]
    real: Any = np.longdouble if extended else np.float64
    cells = math.prod(shape)
    slip = fft_slip(cells, real)

    spectra = [(fft.rfftn(_wrapped(law, whole, shape, real)), count) for law, count in parts]
    sizes = [np.abs(spectrum).astype(float).ravel() + slip for spectrum, _ in spectra]
    # Raised to a high power, all but a few coefficients vanish; only those are multiplied out.
    kept: Any = np.ones(sizes[0].shape, dtype=bool)
    for size, (_, count) in zip(sizes, spectra, strict=True):
        kept &= size > _NEGLIGIBLE ** (1 / count)
    kept = slice(None) if kept.all() else np.flatnonzero(kept)
    product, bound, sensitivity = 1.0, 1.0, 1.0
    for size, (spectrum, count) in zip(sizes, spectra, strict=True):
        product = product * _power(spectrum.ravel()[kept], count)
        bound, sensitivity = bound * _power(size[kept], count), sensitivity + count / size[kept]
    # The real transform stores half of the coefficients.
    error = 2 * slip * float(np.sum(bound * sensitivity)) / cells + 2 * _NEGLIGIBLE

    combined = np.zeros_like(spectra[0][0])
    combined.ravel()[kept] = product
    del spectra, sizes
    mass = np.roll(
        fft.irfftn(combined, shape, overwrite_x=True),
        [-f for f in firsts],
        tuple(range(len(shape))),
    )
    cut = tail if tuple(lengths) != whole.shape else 0.0
    mass = mass[tuple(map(slice, lengths))]
    mass -= error + cut
    grid = Grid(
        tuple(
            Range.between(a.low + first * a.step, a.low + (first + n - 1) * a.step, a.step, a.low)
            for a, first, n in zip(whole.axes, firsts, lengths, strict=True)
        )
    )
    missing = cut + sum(count * law.missing for law, count in parts)
    doubts = sorted((law.doubt, count * law.doubt * law.mass.size, count) for law, count in parts)
    # One part's doubt stays a doubt of each cell; that of the others becomes missing mass.
    inherited = doubts.pop()[0] if doubts[-1][2] == 1 and not cut else 0.0
    missing += sum(total for _, total, _ in doubts)
    return Dense(
        grid, np.maximum(mass, 0).astype(float, copy=False), missing, 2 * (error + cut) + inherited
    )


def _power(values: Any, count: int) -> Any:
    return values if count == 1 else values**count


def _wrapped(law: Dense, whole: Grid, shape: list[int], real: Any) -> Any:
    """The law on the sum's lattice, wrapped around the window."""
    wrapped = np.zeros(shape, dtype=real)
    slices = law.slices_in(whole)
    if all(part.stop <= length for part, length in zip(slices, shape, strict=True)):
        wrapped[slices] = law.mass
    else:
        places = (np.arange(0, p.stop, p.step) % n for p, n in zip(slices, shape, strict=True))
        np.add.at(wrapped, np.ix_(*places), law.mass)
    return wrapped


def filtered(signal: Floats, taps: Floats) -> tuple[Floats, float]:
    """The convolution of two arrays, and a bound on the Euclidean norm of its rounding error."""
    if len(signal) * len(taps) * PRODUCT_WORK < FFT_WORK * (len(signal) + len(taps)):
        return np.convolve(signal, taps), 0.0
    from scipy import fft

    # Overlap-add: short transforms stay in the cache.
    signal, taps = sorted((signal, taps), key=len, reverse=True)
    length = fft.next_fast_len(min(5 * len(taps), len(signal) + len(taps)), real=True)
    piece, spectrum = length - len(taps) + 1, fft.rfft(taps, length)
    total = np.zeros(len(signal) + length)
    for start in range(0, len(signal), piece):
        part = fft.rfft(signal[start : start + piece], length) * spectrum
        total[start : start + length] += fft.irfft(part, length, overwrite_x=True)
    size = math.sqrt(np.square(signal).sum()) * float(np.abs(taps).sum())
    return total[: len(signal) + len(taps) - 1], 6 * fft_slip(length) * size


def fft_slip(cells: int, real: Any = np.float64) -> float:
    """The rounding of one FFT coefficient, as a share of the input's total."""
    return 4 * float(np.finfo(real).eps) * (math.log2(cells) + 8)
