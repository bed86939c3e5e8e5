"""Sums of independent laws by FFT, on a window that holds all but a proven tail.

Rounding is bounded too, so the result is a law that never overstates. The bound on each
coefficient of an FFT follows Higham, "Accuracy and Stability of Numerical Algorithms", ch. 24.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from leakbound import limits
from leakbound.arrays import Floats, Indices
from leakbound.expr.ranges import Range, exactly
from leakbound.tables.laws import characteristic
from leakbound.tables.laws.characteristic import Complexes
from leakbound.tables.laws.convolve import PRODUCT_WORK
from leakbound.tables.laws.law import Dense, Grid

FFT_WORK = 60.0
_NEGLIGIBLE = 1e-40
_TILTS = 2.0 ** np.arange(-3, 2.1, 0.5)
_BINS = 4096
_TERMS_PER_CELL = 8
_FREE_TERMS = 10_000_000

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


def fourier_sum(parts: Parts, tail: float, refined: bool = False) -> Dense:
    """The law of the sum, less tails that hold at most `tail`, lowered by its rounding error.

    `refined` takes longer, and keeps that error from growing in proportion to the counts.
    """
    from scipy import fft

    whole, firsts, lengths = window(parts, tail)
    limits.check_memory(50 * limits.capped(math.prod(lengths)), "A sum by FFT")
    shape = [fft.next_fast_len(length, real=True) for length in lengths]
    combined, error = _spectrum_of_sum(parts, whole, shape, refined)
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
    missing = cut + sum(count * law.truncated_mass for law, count in parts)
    doubts = sorted(
        (law.cell_error, count * law.cell_error * law.mass.size, count) for law, count in parts
    )
    # One part's doubt stays a doubt of each cell; that of the others becomes missing mass.
    inherited = doubts.pop()[0] if doubts[-1][2] == 1 and not cut else 0.0
    missing += sum(total for _, total, _ in doubts)
    return Dense(grid, np.maximum(mass, 0), missing, 2 * (error + cut) + inherited)


def _spectrum_of_sum(
    parts: Parts, whole: Grid, shape: list[int], refined: bool
) -> tuple[Complexes, float]:
    """The sum's Fourier coefficients, and a bound on each cell's error after the inverse FFT.

    An FFT gives a part's coefficient c to within `slip`. With size = |c| + slip, the power c^n is
    at most b = size^n, and off by at most r b, where r = n slip / size. The product over the parts
    is then off by at most prod(b) sum(r). The inverse FFT averages over the frequencies, and adds
    its own rounding:

        error of a cell <= mean over frequencies of prod(b) (slip + sum(r))

    `refined` replaces the powers that add most to this with ones that have a far smaller r.
    """
    from scipy import fft

    cells = math.prod(shape)
    slip = fft_slip(cells)
    spectra = [fft.rfftn(_wrapped(law, whole, shape)).ravel() for law, _ in parts]
    sizes = [np.abs(spectrum) + slip for spectrum in spectra]
    # Raised to a high power, all but a few coefficients vanish; only those are multiplied out.
    survives = np.ones(len(sizes[0]), dtype=bool)
    for size, (_, count) in zip(sizes, parts, strict=True):
        survives &= size > _NEGLIGIBLE ** (1 / count)
    kept = slice(None) if survives.all() else np.flatnonzero(survives)
    spectra = [spectrum[kept] for spectrum in spectra]
    sizes = [size[kept] for size in sizes]
    bound = math.prod(_power(size, count) for size, (_, count) in zip(sizes, parts, strict=True))

    half_shape = (*shape[:-1], shape[-1] // 2 + 1)
    product = np.ones(len(sizes[0]), dtype=complex)
    relative_error = np.full(len(product), slip)
    for spectrum, size, (law, count) in zip(spectra, sizes, parts, strict=True):
        power = _power(spectrum, count)
        power_error = count * slip / size
        if refined and count > 1:
            chosen = _worth_refining(size, bound * power_error / slip, law.size, cells)
            frequencies = np.unravel_index(np.flatnonzero(survives)[chosen], half_shape)
            power[chosen], power_error[chosen] = characteristic.power_at(
                law, count, whole, shape, frequencies, np.angle(spectrum[chosen])
            )
        product *= power
        relative_error += power_error
    combined = np.zeros(half_shape, dtype=complex)
    combined.ravel()[kept] = product
    # The real transform stores half of the coefficients.
    return combined, 2 * float(np.sum(bound * relative_error)) / cells + 2 * _NEGLIGIBLE


def _worth_refining(sizes: Floats, errors: Floats, points: int, cells: int) -> Indices:
    """The coefficients with the largest errors, as many as the time of a few FFTs allows.

    Errors are in units of one FFT's rounding, which the inverse FFT adds in any case. The choice
    bears only on how tight the bound is.
    """
    if cells > characteristic.MOST_CELLS:
        return np.empty(0, dtype=np.intp)
    matters = errors * len(errors) > 0.01
    candidates = np.flatnonzero(matters & (sizes > characteristic.LEAST_SIZE))
    affordable = (_TERMS_PER_CELL * cells + _FREE_TERMS) // max(points, 1)
    return candidates[np.argsort(-errors[candidates])[:affordable]]


def _power(values: Any, count: int) -> Any:
    return values if count == 1 else values**count


def _wrapped(law: Dense, whole: Grid, shape: list[int]) -> Floats:
    """The law on the sum's lattice, wrapped around the window."""
    wrapped = np.zeros(shape)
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


def fft_slip(cells: int) -> float:
    """The rounding of one FFT coefficient, as a share of the input's total."""
    return 4 * float(np.finfo(float).eps) * (math.log2(cells) + 8)
