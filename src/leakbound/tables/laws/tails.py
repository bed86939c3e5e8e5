"""The window of values that holds all of a sum but a proven tail.

A sum of n inputs has a range that grows as n, but nearly all of its mass lies in a window that
grows as sqrt(n). Chernoff's bound finds that window from the parts alone. For any tilt h > 0,

    P(sum >= x) <= exp(K(h) - h x),    K(h) = sum over the parts of count * log E[exp(h X)]

so the sum passes x = (K(h) - log(tail)) / h with probability at most `tail`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from leakbound.arrays import Floats
from leakbound.expr.interval import Range
from leakbound.tables.laws.law import Dense, Grid, grid_of_sum

Parts = Sequence[tuple[Dense, int]]
"""Laws, each with the number of independent copies to add."""

# Any tilt and any bins give a valid bound. These two only make it tight and cheap.
_TILT_FACTORS = 2.0 ** np.arange(-3, 2.1, 0.5)
"""Multiples of the tilt that would be best for a normal sum."""
_BINS = 4096
"""Times sqrt(count): binning moves the sum by count bins, and its spread grows as sqrt(count)."""

_MOST_EXACT_CELLS = 2**50
"""On a longer axis, floats no longer place a position to about a cell, and nothing is cut."""


@dataclass(frozen=True)
class Window:
    """A box within the grid `whole`: on each axis, its first cell and its length."""

    whole: Grid
    firsts: tuple[int, ...]
    lengths: tuple[int, ...]

    @property
    def is_whole(self) -> bool:
        return self.lengths == self.whole.shape

    @property
    def grid(self) -> Grid:
        axes = zip(self.whole.axes, self.firsts, self.lengths, strict=True)
        return Grid(tuple(_part_of(axis, first, length) for axis, first, length in axes))


def _part_of(axis: Range, first: int, length: int) -> Range:
    low = axis.low + first * axis.step
    return Range.between(low, low + (length - 1) * axis.step, axis.step, axis.low)


class _BinnedLaw(NamedTuple):
    """So many independent copies of a variable that is `positions[i]` with chance `mass[i]`."""

    positions: Floats
    mass: Floats
    count_of_copies: int


def likely_window(parts: Parts, tail: float) -> Window:
    """A box outside which the sum falls with probability at most `tail`."""
    whole = grid_of_sum([(law.grid, count) for law, count in parts])
    # By the union bound, each end of each axis may take an equal share.
    tail_of_an_end = tail / (2 * len(whole.axes))
    kept = [_likely_cells(parts, whole, axis, tail_of_an_end) for axis in range(len(whole.axes))]
    return Window(
        whole,
        firsts=tuple(first for first, _ in kept),
        lengths=tuple(last - first + 1 for first, last in kept),
    )


def _likely_cells(parts: Parts, whole: Grid, axis: int, tail: float) -> tuple[int, int]:
    """The first and the last cell to keep on one axis, with at most `tail` beyond each."""
    totals = whole.axes[axis]
    last = totals.count - 1
    if not (tail > 0 and 1 < totals.count < _MOST_EXACT_CELLS):
        return 0, last
    upwards, downwards = [], []
    for law, count in parts:
        mass = law.marginal(axis)
        stride = law.grid.axes[axis].step // totals.step
        upwards.append(_binned_law(mass, stride, count))
        downwards.append(_binned_law(mass[::-1], stride, count))
    # One cell more allows for rounding in the bound itself.
    from_the_bottom = math.ceil(_chernoff_quantile(upwards, tail)) + 1
    from_the_top = math.ceil(_chernoff_quantile(downwards, tail)) + 1
    return max(last - from_the_top, 0), min(last, from_the_bottom)


def _binned_law(mass: Floats, stride: int, count: int) -> _BinnedLaw:
    """Each bin's mass is moved up to the bin's end, which can only make the upper tail heavier."""
    width = -(-len(mass) // (_BINS * math.isqrt(count)))
    starts = np.arange(0, len(mass), width)
    ends = (np.minimum(starts + width, len(mass)) - 1.0) * stride
    bins = np.add.reduceat(mass, starts)
    return _BinnedLaw(ends[bins > 0], bins[bins > 0], count)


def _chernoff_quantile(terms: Sequence[_BinnedLaw], tail: float) -> float:
    """A position that the sum of the terms passes with probability at most `tail`."""
    variance = sum(count * float(p @ (x - p @ x) ** 2) for x, p, count in terms)
    tilts = _TILT_FACTORS * math.sqrt(-2 * math.log(tail) / max(variance, 1))
    cumulants = sum(count * _log_mgf(x, p, tilts) for x, p, count in terms)
    return float(np.min((cumulants - math.log(tail)) / tilts))


def _log_mgf(positions: Floats, mass: Floats, tilts: Floats) -> Floats:
    """log E[exp(h X)] for each tilt h.

    Each sum is scaled by its largest term, so that no term that counts can underflow.
    """
    logs = np.outer(tilts, positions) + np.log(mass)
    largest = logs.max(axis=1)
    return np.asarray(largest + np.log(np.exp(logs - largest[:, None]).sum(axis=1)))
