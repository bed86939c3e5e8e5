"""The law of a sum of independent laws, by FFT.

The Fourier coefficients of a sum are the product of those of its parts, so n copies of a law cost
one power, whatever n is. The transform covers only a window that holds all but a proven tail.
Each cell is then lowered by a bound on its error, so that the result never overstates.
"A sum by FFT" in docs/method/error-bounds.md derives the bounds.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from leakbound import deadline, limits, progress
from leakbound.arrays import Floats, Indices
from leakbound.tables.laws import characteristic
from leakbound.tables.laws.characteristic import Complexes
from leakbound.tables.laws.fft import fft_relative_error
from leakbound.tables.laws.law import Dense, Grid
from leakbound.tables.laws.tails import Parts, likely_window

_BYTES_PER_CELL = 50

_NEGLIGIBLE_COEFFICIENT = 1e-40
"""A smaller coefficient is taken as 0, and this much is added to the error for it."""

# How many coefficients are refined. This bears on time and tightness, never on validity.
_REFINED_TERMS_PER_CELL = 8
_FREE_REFINED_TERMS = 10_000_000
_ERROR_WORTH_REFINING = 0.01

# The spectra of more parts than this, and of more cells in all, are not held at once.
_FEW_PARTS = 4
_MOST_HELD_CELLS = 4e7
_DROPPED_PRODUCT = 1e-19
"""Part by part, a coefficient is dropped once it is below this, and this is added to the error."""
_MOST_DIRECT_POINTS = 32
"""A coefficient of so many terms is off by under 64 eps, which is less than an FFT's bound."""
_CELLS_PER_DIRECT_TERM = 4
"""One term of a coefficient takes as long as an FFT takes for so many cells."""


def fourier_sum(parts: Parts, tail: float, refined: bool = False) -> Dense:
    """The law of the sum, less tails that hold at most `tail`, lowered by its error.

    `refined` takes longer, and keeps the error from growing in proportion to the counts.
    """
    from scipy import fft

    window = likely_window(parts, tail)
    limits.check_memory(_BYTES_PER_CELL * limits.capped(math.prod(window.lengths)), "A sum by FFT")
    shape = [fft.next_fast_len(length, real=True) for length in window.lengths]
    if _are_too_many_to_hold(parts, math.prod(shape)):
        spectrum, rounding = _spectrum_part_by_part(parts, window.whole, shape)
    else:
        spectrum, rounding = _spectrum_of_sum(parts, window.whole, shape, refined)
    deadline.check()
    # The FFT gives the sum modulo `shape`. Rolling brings the window's first cell to the front.
    mass = np.roll(
        fft.irfftn(spectrum, shape, overwrite_x=True),
        shift=[-first for first in window.firsts],
        axis=tuple(range(len(shape))),
    )
    mass = mass[tuple(map(slice, window.lengths))]

    # The tails wrap around into the window, at worst all into one cell. So
    #     |computed - truth| <= error,  and  0 <= truth - (computed - error) <= 2 error.
    cut_tail = 0.0 if window.is_whole else tail
    error = rounding + cut_tail
    mass -= error
    truncated_mass, inherited_cell_error = _shortfall_of_sum(parts, cut_tail)
    return Dense(
        window.grid,
        np.maximum(mass, 0),
        truncated_mass=truncated_mass,
        cell_error=2 * error + inherited_cell_error,
    )


def _shortfall_of_sum(parts: Parts, cut_tail: float) -> tuple[float, float]:
    """The sum's truncated mass, and the cell error that it inherits from inexact parts.

    Averaging over the other parts cannot raise the error of a cell, so the cell error of one single
    copy can stay a cell error, if the window is whole. All else counts as truncated mass.
    """
    truncated_mass = cut_tail + sum(count * law.truncated_mass for law, count in parts)
    by_error = sorted(parts, key=lambda part: (part[0].cell_error, part[1] * part[0].mass.size))
    roughest, copies = by_error[-1]
    cell_error = 0.0
    if copies == 1 and not cut_tail:
        cell_error = roughest.cell_error
        by_error.pop()
    truncated_mass += sum(count * law.cell_error * law.mass.size for law, count in by_error)
    return truncated_mass, cell_error


def _spectrum_of_sum(
    parts: Parts, whole: Grid, shape: list[int], refined: bool
) -> tuple[Complexes, float]:
    """The sum's Fourier coefficients, and a bound on each cell's error after the inverse FFT.

    An FFT gives a part's coefficient c to within e. With size = |c| + e, the power c^n is at most
    b = size^n, and off by at most r b, where r = n e / size. The product over the parts is then off
    by at most prod(b) sum(r). The inverse FFT averages over the frequencies, and adds its own
    rounding:

        error of a cell <= mean over frequencies of prod(b) (e + sum(r))

    `refined` replaces the powers that add most to this with ones that have a far smaller r.
    """
    from scipy import fft

    cells = math.prod(shape)
    fft_error = fft_relative_error(cells)
    counts = [count for _, count in parts]
    tracked = progress.tracked(parts, "Adding up", len(parts))
    spectra = [fft.rfftn(_wrap_around(law, whole, shape)).ravel() for law, _ in tracked]
    sizes = [np.abs(spectrum) + fft_error for spectrum in spectra]

    # Raised to a high power, all but a few coefficients vanish; only those are multiplied out.
    survives = np.ones(len(sizes[0]), dtype=bool)
    for size, count in zip(sizes, counts, strict=True):
        survives &= size > _NEGLIGIBLE_COEFFICIENT ** (1 / count)
    kept = slice(None) if survives.all() else np.flatnonzero(survives)
    spectra = [spectrum[kept] for spectrum in spectra]
    sizes = [size[kept] for size in sizes]
    size_of_product = math.prod(map(_power, sizes, counts))

    half_shape = (*shape[:-1], shape[-1] // 2 + 1)
    product = np.ones(len(sizes[0]), dtype=complex)
    relative_error = np.full(len(product), fft_error)
    for spectrum, size, (law, count) in zip(spectra, sizes, parts, strict=True):
        deadline.check()
        power = _power(spectrum, count)
        power_error = count * fft_error / size
        if refined and count > 1:
            errors = size_of_product * power_error / fft_error
            chosen = _worth_refining(size, errors, law.size, cells)
            frequencies = np.unravel_index(np.flatnonzero(survives)[chosen], half_shape)
            power[chosen], power_error[chosen] = characteristic.power_at(
                law, count, whole, shape, frequencies, np.angle(spectrum[chosen])
            )
        product *= power
        relative_error += power_error
    half_spectrum = np.zeros(half_shape, dtype=complex)
    half_spectrum.ravel()[kept] = product
    # A real transform stores one of each pair of conjugate coefficients, so each counts twice.
    half_error = float(np.sum(size_of_product * relative_error)) / cells + _NEGLIGIBLE_COEFFICIENT
    return half_spectrum, 2 * half_error


def _are_too_many_to_hold(parts: Parts, cells: float) -> bool:
    return len(parts) > _FEW_PARTS and len(parts) * cells > _MOST_HELD_CELLS


def transforms_needed(parts: Parts, cells: float) -> int:
    """About how many of the parts `fourier_sum` transforms over a window of so many cells."""
    if not _are_too_many_to_hold(parts, cells):
        return len(parts)
    # By Parseval, a law's coefficients have the mean square sum(p^2).
    log_sizes = [
        n * math.log(np.square(law.mass).sum()) / 2 for law, n in _most_copies_first(parts)
    ]
    until_dropped = np.count_nonzero(np.cumsum(log_sizes) > math.log(_DROPPED_PRODUCT))
    long_ones = sum(law.size > _MOST_DIRECT_POINTS for law, _ in parts)
    return min(len(parts), 2 * int(until_dropped) + long_ones + 1)


def _most_copies_first(parts: Parts) -> Parts:
    return sorted(parts, key=lambda part: -part[1])


def _spectrum_part_by_part(parts: Parts, whole: Grid, shape: list[int]) -> tuple[Complexes, float]:
    """`_spectrum_of_sum` with one part in memory at a time, and without refining.

    No part can raise a coefficient, so one that has become negligible is dropped for good. After
    a few parts so few are left that they are quicker to sum directly than by an FFT.
    """
    from scipy import fft

    cells = math.prod(shape)
    fft_error = fft_relative_error(cells)
    half_shape = (*shape[:-1], shape[-1] // 2 + 1)
    kept = np.arange(math.prod(half_shape))
    product, size_of_product = np.ones(len(kept), dtype=complex), np.ones(len(kept))
    relative_error = np.full(len(kept), fft_error)
    for law, count in progress.tracked(_most_copies_first(parts), "Adding up", len(parts)):
        is_quick = _CELLS_PER_DIRECT_TERM * law.size * len(kept) < cells
        if is_quick and law.size <= _MOST_DIRECT_POINTS:
            spectrum = _coefficients_at(law, whole, shape, np.unravel_index(kept, half_shape))
        else:
            spectrum = fft.rfftn(_wrap_around(law, whole, shape)).ravel()[kept]
        size = np.abs(spectrum) + fft_error
        product *= _power(spectrum, count)
        size_of_product *= _power(size, count)
        relative_error += count * fft_error / size
        survives = size_of_product > _DROPPED_PRODUCT
        kept, product = kept[survives], product[survives]
        size_of_product, relative_error = size_of_product[survives], relative_error[survives]
    half_spectrum = np.zeros(half_shape, dtype=complex)
    half_spectrum.ravel()[kept] = product
    return half_spectrum, 2 * (float(size_of_product @ relative_error) / cells + _DROPPED_PRODUCT)


def _coefficients_at(
    law: Dense, whole: Grid, shape: list[int], frequencies: Sequence[Indices]
) -> Complexes:
    """Some Fourier coefficients of the law, point by point. Angles are reduced in integers."""
    cells = math.prod(shape)
    strides = [part.step for part in law.slices_in(whole)]
    total = np.zeros(len(frequencies[0]), dtype=complex)
    for places in np.argwhere(law.mass).tolist():
        axes = zip(frequencies, places, strides, shape, strict=True)
        units = sum(f * (at * stride % n) % n * (cells // n) for f, at, stride, n in axes) % cells
        total += law.mass[tuple(places)] * np.exp(-1j * (math.tau / cells) * units)
    return total


def _worth_refining(sizes: Floats, errors: Floats, points: int, cells: int) -> Indices:
    """The coefficients with the largest errors, as many as the time of a few FFTs allows.

    Errors are in units of one FFT's rounding, which the inverse FFT adds in any case. Refining a
    coefficient takes a term for each of the law's `points`.
    """
    if cells > characteristic.MOST_CELLS:
        return np.empty(0, dtype=np.intp)
    matters = errors * len(errors) > _ERROR_WORTH_REFINING
    candidates = np.flatnonzero(matters & (sizes > characteristic.LEAST_SIZE))
    affordable = (_REFINED_TERMS_PER_CELL * cells + _FREE_REFINED_TERMS) // max(points, 1)
    return candidates[np.argsort(-errors[candidates])[:affordable]]


def _power(values: Any, count: int) -> Any:
    return values if count == 1 else values**count


def _wrap_around(law: Dense, whole: Grid, shape: list[int]) -> Floats:
    """The law on the sum's lattice, with its positions taken modulo `shape`."""
    wrapped = np.zeros(shape)
    axes = list(zip(law.slices_in(whole), shape, strict=True))
    if all(part.stop <= length for part, length in axes):
        wrapped[law.slices_in(whole)] = law.mass
    else:
        places = (np.arange(0, part.stop, part.step) % length for part, length in axes)
        np.add.at(wrapped, np.ix_(*places), law.mass)
    return wrapped
