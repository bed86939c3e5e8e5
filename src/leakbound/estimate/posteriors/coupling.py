"""Couple categories whose head counts are uncertain, but must add up to the size of the group.

Give each category an independent Poisson number of members. Given that they add up to n, these are
the multinomial counts. Each category is then a polynomial, whose coefficient k is the chance of k
members and of what was opened about them. A target in the category c needs the coefficients of

    others[c] = the product of the polynomials of all the other categories

The products are taken at M roots of unity. A product of many polynomials is smooth, so all but its
first few Fourier coefficients are negligible, and only those are computed. docs/method/sampling.md
derives the three errors: of rounding, of the frequencies left out, and of wrapping round at M.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
from numpy.typing import NDArray

from leakbound.arrays import Floats, Indices
from leakbound.estimate.posteriors.model import EPS, log_of, row_blocks
from leakbound.tables.laws.fft import fft_relative_error

Spectra = NDArray[np.complex128]

_NEGLIGIBLE = 1e-14
"""The error that is aimed at for wrapping round, and again for the frequencies left out."""

_CUT_OFFS = 16
"""How many places are tried for the first frequency that is left out."""

_FFT_WORK_IN_PRODUCTS = 40
"""One cell of an FFT takes as long as so many terms of a direct transform."""

_LEAST_NUMBERS_AT_ONCE = 2048
_MOST_NUMBERS_AT_ONCE = 1 << 21


@dataclass(frozen=True, eq=False, kw_only=True)
class Polynomials:
    """The polynomials of some categories that are alike, for some outputs.

    Attributes:
        rows: For each category (first axis) and each output, its row in the arrays below.
        firsts: The head count that a row's first coefficient stands for.
        coefficients: Rows that sum to at most 1.
        errors: A bound on the sum of the errors in each row.
    """

    rows: Indices
    firsts: Indices
    coefficients: Floats
    errors: Floats

    @property
    def width(self) -> int:
        return int(self.coefficients.shape[1])


class Coupling:
    """The products of all polynomials but one, when the head counts add up to `size`."""

    def __init__(self, classes: Sequence[Polynomials], size: int) -> None:
        self._classes = classes
        firsts = np.sum([each.firsts[each.rows].sum(axis=0) for each in classes], axis=0)
        self._degrees: Indices = size - firsts
        """For each output, the coefficient of the whole product that is wanted."""
        highest = sum(len(each.rows) * (each.width - 1) for each in classes)
        self._is_in_reach = (self._degrees >= 0) & (self._degrees <= highest)
        self._period = scipy.fft.next_fast_len(min(highest + 1, self._safe_period()), real=True)
        self._wrapping = _NEGLIGIBLE if self._period <= highest else 0.0
        self._frequencies, self._left_out = self._cut_off()

    @cached_property
    def errors(self) -> Floats:
        """For each output, a bound on the error of each coefficient of each product."""
        each_factor = sum(
            (each.errors[each.rows] + self._rounding(each.width)).sum(axis=0)
            for each in self._classes
        )
        last_step = self._rounding(2 * self._frequencies + max(c.width for c in self._classes))
        product: Floats = np.expm1(np.minimum(each_factor + last_step, 1))
        return product + self._left_out + self._wrapping

    def spectra(self, coefficients: Floats) -> Spectra:
        """The first Fourier coefficients of each row."""
        width, kept = coefficients.shape[1], self._frequencies
        if width * kept <= _FFT_WORK_IN_PRODUCTS * self._period:
            roots = self._roots[np.outer(np.arange(width), np.arange(kept)) % self._period]
            return np.asarray(coefficients @ roots.view(float)).view(complex)
        blocks = row_blocks(len(coefficients), self._period)
        parts = [
            scipy.fft.rfft(coefficients[rows], self._period)[:, :kept].copy() for rows in blocks
        ]
        return np.concatenate(parts)

    def others(self) -> Iterator[tuple[slice, list[Spectra]]]:
        """Runs of outputs, with `[category, output, frequency]` for each class.

        These are the spectra of others[c], turned so that `pair` and `weights` can read them.
        """
        tables = [self.spectra(each.coefficients) for each in self._classes]
        ends = np.cumsum([len(each.rows) for each in self._classes])
        kept = self._frequencies
        height = max(_LEAST_NUMBERS_AT_ONCE, _MOST_NUMBERS_AT_ONCE // (16 * ends[-1])) // kept
        height = max(1, min(height, _MOST_NUMBERS_AT_ONCE // (ends[-1] * kept)))
        for start in range(0, len(self._degrees), height):
            run = slice(start, start + height)
            pairs = zip(tables, self._classes, strict=True)
            factors = [factor for table, each in pairs for factor in table[each.rows[:, run]]]
            turns = self._roots[np.outer(-self._degrees[run], np.arange(kept)) % self._period]
            products = np.empty((len(factors), *turns.shape), dtype=complex)
            products[0] = turns * self._is_in_reach[run, None]
            for place, factor in enumerate(factors[:-1]):
                np.multiply(products[place], factor, out=products[place + 1])
            later = factors[-1]
            for place in range(len(factors) - 2, -1, -1):
                products[place] *= later
                later *= factors[place]
            yield run, np.split(products, ends[:-1])

    def pairing(self, coefficients: Floats) -> Spectra:
        """For each row, what `pair` needs to multiply it by others[c]."""
        # Each frequency stands for its conjugate too, unless it is its own.
        doubled = np.arange(self._frequencies) * 2 % self._period != 0
        return np.asarray(self.spectra(coefficients).conj() * ((1 + doubled) / self._period))

    @staticmethod
    def pair(others: Spectra, pairing: Spectra) -> Floats:
        """The wanted coefficient of others[c] times another polynomial."""
        sums: Floats = np.einsum("...j,...j->...", others.view(float), pairing.view(float))
        return np.maximum(sums, 0)

    def weights(self, others: Spectra, width: int) -> Floats:
        """For each own coefficient i, the coefficient of others[c] that completes the group."""
        weights: Floats = scipy.fft.irfft(others.conj(), self._period)
        return np.maximum(weights[..., :width], 0)

    @cached_property
    def _roots(self) -> Spectra:
        return np.asarray(np.exp(-2j * np.pi * scipy.fft.fftfreq(self._period)))

    def _rounding(self, terms: int) -> float:
        return max(fft_relative_error(self._period), EPS * (terms + 32))

    def _safe_period(self) -> int:
        """A period at which wrapping round is negligible.

        By Hoeffding's inequality, a sum of counts with the ranges w lies more than d from its mean
        with a chance of at most 2 exp(-2 d^2 / sum of w^2).
        """
        means = np.zeros(len(self._degrees))
        for each in self._classes:
            masses = np.maximum(each.coefficients.sum(axis=1), np.finfo(float).tiny)
            means += (each.coefficients @ np.arange(each.width) / masses)[each.rows].sum(axis=0)
        squares = sum(len(each.rows) * (each.width - 1) ** 2 for each in self._classes)
        distance = math.sqrt(squares * math.log(2 / _NEGLIGIBLE) / 2)
        off_centre = float(np.abs(self._degrees - means).max(where=self._is_in_reach, initial=0))
        return math.ceil(distance + off_centre + max(each.width for each in self._classes))

    def _cut_off(self) -> tuple[int, Floats]:
        """How many frequencies to keep, and for each output a bound on what the others hold."""
        every = self._period // 2 + 1
        tried = np.unique(np.geomspace(max(1, every // 256), every, _CUT_OFFS).astype(int))
        tried = tried[tried < every]
        squared_chords = np.square(2 * np.sin(np.pi * tried / self._period))
        logs = np.zeros((len(self._degrees), len(tried)))
        least = np.zeros_like(logs)
        for each in self._classes:
            table = log_of(_envelopes(each.coefficients, squared_chords))
            for rows in each.rows:
                logs += table[rows]
                np.minimum(least, table[rows], out=least)
        bounds = np.exp(logs - least)
        enough = np.flatnonzero(bounds.max(axis=0) <= _NEGLIGIBLE)
        if not len(enough):
            return every, np.zeros(len(self._degrees))
        return int(tried[enough[0]]), bounds[:, enough[0]]


def _envelopes(coefficients: Floats, squared_chords: Floats) -> Floats:
    """Bounds on |sum of p[k] z^k| on the unit circle, wherever |1 - z|^2 is at least so large.

    Multiplying by (1 - z)^2 takes second differences, and the square of the modulus is a cosine
    series with no negative coefficient. So the modulus is at most each of

        sum of |second differences of p| / |1 - z|^2        sqrt(1 - |1 - z|^2 sum of p[k] p[k + 1])
    """
    bends = np.abs(np.diff(np.pad(coefficients, [(0, 0), (2, 2)]), 2)).sum(axis=1) + 16 * EPS
    overlaps = np.einsum("ij,ij->i", coefficients[:, 1:], coefficients[:, :-1])
    by_overlap = np.sqrt(np.maximum(1 - np.outer(overlaps, squared_chords), EPS))
    return np.asarray(np.minimum(bends[:, None] / squared_chords, by_overlap))
