"""The law of a sum of many independent laws, by the cheapest route that is precise enough.

Direct convolution keeps the digits of every cell, but its work grows with the square of the range.
An FFT is far quicker on long ranges, but leaves an absolute error in each cell. `estimate` chooses
between them, within what a `Precision` allows, and `sum_of` follows its choice.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from leakbound import limits, progress
from leakbound.expr.multisets import multiset_count
from leakbound.tables.laws.convolve import (
    CELL_WORK,
    COPY_WORK,
    PAIR_WORK,
    PRODUCT_WORK,
    convolution_work,
    convolve,
    steps_across,
)
from leakbound.tables.laws.fft import FFT_WORK
from leakbound.tables.laws.fourier import fourier_sum
from leakbound.tables.laws.law import Dense, Grid, Law, grid_of_sum
from leakbound.tables.laws.support import FLOOR, with_whole_support
from leakbound.tables.laws.tails import Window, likely_window

Route = Literal["fft", "refined", "direct"]
ROUTES: tuple[Route, ...] = ("fft", "refined", "direct")
"""From the quickest to the most exact."""

USUAL_TAIL = 1e-20
"""A mass whose loss cannot show in an entropy of order 1 or more."""

# A cost model in nanoseconds, fitted to benchmarks.
WORTH_AN_FFT = 5e7
"""Direct sums that take less than this are kept, since they are exact."""
_LEAST_FFT_SPEEDUP = 2
_REFINING_SLOWDOWN = 5
_CONVOLVE_CALL_WORK = 1e5
_DOUBLING_ALLOWANCE = 1.5
"""Copies that are added one by one get dearer as the total grows, by about this on average."""
_MANY_PARTS = 16

_NEVER_CUT_CELLS = 2000
"""A law this small keeps its tails: cutting them would save nothing."""
_MOST_CELLS_FOR_A_WINDOW = 2e7
"""An estimate does not write out a larger law just to find the window."""


@dataclass(frozen=True)
class Precision:
    """How exactly sums are built."""

    route: Route = "fft"
    """On "fft" an FFT may be used. "refined" also sums its largest coefficients directly, which
    keeps high powers accurate. "direct" uses no FFT."""

    tail: float = USUAL_TAIL
    """The mass that may be cut from the ends of a sum."""

    keeps_support: bool = False
    """Whether a law must be 0 only where a value is impossible: see `support`."""

    @property
    def floor(self) -> float:
        """The least probability that a possible value is given."""
        return FLOOR if self.keeps_support else 0.0


@dataclass(frozen=True)
class SumEstimate:
    """What building the law of a sum would take."""

    size: float
    """How many values are possible."""

    cells: float
    """How many cells its window has."""

    work: float
    by_fft: bool


def estimate(
    parts: Sequence[tuple[Grid, float, int]], lengths: Sequence[int] | None, precision: Precision
) -> SumEstimate:
    """An estimate for laws that are not yet built.

    Each part is a grid, its number of points, and a count. `lengths` is the window, if known.
    """
    whole = grid_of_sum([(grid, count) for grid, _, count in parts])
    cells = limits.capped(math.prod(lengths or whole.shape))
    multisets = math.prod(int(multiset_count(int(points), count)) for _, points, count in parts)
    size = min(cells, limits.capped(multisets))
    direct_work = _direct_work(parts, whole, cells, size)
    if len(parts) > _MANY_PARTS and len(whole.axes) > 1:
        # Direct sums cut no tails between different parts, so they fill the whole grid.
        direct_work = _direct_work(
            parts, whole, whole.cells, min(whole.cells, limits.capped(multisets))
        )
    # One transform for each part and one back, where `FFT_WORK` pays for two.
    fft_work = FFT_WORK * cells * (1 + len(parts)) / 2
    if precision.route == "refined":
        fft_work *= _REFINING_SLOWDOWN
    fft_pays = direct_work > max(WORTH_AN_FFT, _LEAST_FFT_SPEEDUP * fft_work)
    if fft_pays and precision.route != "direct":
        return SumEstimate(size=size, cells=cells, work=fft_work, by_fft=True)
    return SumEstimate(size=size, cells=cells, work=direct_work, by_fft=False)


def _direct_work(
    parts: Sequence[tuple[Grid, float, int]], whole: Grid, cells: float, size: float
) -> float:
    """The work of `convolve`'s best method. A partial sum has half the final size on average."""
    all_points = sum(points * count for _, points, count in parts)
    # The largest single law is where the adding starts, so it costs nothing.
    added_points = all_points - max(points for _, points, _ in parts)
    work = added_points * min(CELL_WORK * cells / 2 + COPY_WORK, PAIR_WORK * size / 2)
    if len(whole.axes) > 1:
        return work
    widest = max(steps_across(grid, whole) for grid, _, _ in parts)
    added_cells = limits.capped(whole.shape[0] - widest)
    return min(work, PRODUCT_WORK * cells * min(cells, added_cells) + _CONVOLVE_CALL_WORK)


def estimate_for(parts: Sequence[tuple[Law, int]], precision: Precision) -> SumEstimate:
    """An estimate for laws that are at hand, which can allow for the tails that will be cut."""
    outlines = [(law.grid, law.size, count) for law, count in parts]
    if precision.keeps_support:
        usual = estimate_for(parts, replace(precision, keeps_support=False))
        whole = estimate(outlines, None, precision)
        return replace(whole, work=usual.work + FFT_WORK * whole.size, by_fft=usual.by_fft)
    lengths = None
    if (
        grid_of_sum([(law.grid, count) for law, count in parts]).cells > _NEVER_CUT_CELLS
        and _has_copies(parts)
        and all(law.grid.cells < _MOST_CELLS_FOR_A_WINDOW for law, _ in parts)
    ):
        dense = [(law.dense(), count) for law, count in parts]
        lengths = likely_window(dense, precision.tail).lengths
    return estimate(outlines, lengths, precision)


def _has_copies(parts: Sequence[tuple[Law, int]]) -> bool:
    """Only then is a sum likely to have long thin tails."""
    return any(count > 1 for _, count in parts)


def alike_merged(parts: Sequence[tuple[Law, int]]) -> list[tuple[Law, int]]:
    """The same sum with equal laws as one part, whose count is the total of theirs."""
    merged: list[tuple[Law, int]] = []
    places_by_grid: dict[Grid, list[int]] = {}
    for law, count in parts:
        places = places_by_grid.setdefault(law.grid, [])
        for place in places:
            other, earlier_count = merged[place]
            if _are_equal(law, other):
                merged[place] = (law, earlier_count + count)
                break
        else:
            places.append(len(merged))
            merged.append((law, count))
    return merged


def _are_equal(law: Law, other: Law) -> bool:
    return (
        law.grid == other.grid
        and law.shortfall == other.shortfall
        and np.array_equal(law.mass, other.mass)
        and all(map(np.array_equal, law.points().columns, other.points().columns))
    )


def sum_of(parts: Sequence[tuple[Law, int]], precision: Precision) -> Law:
    """The sum of independent laws, each taken some number of times."""
    if precision.keeps_support:
        return with_whole_support(sum_of(parts, replace(precision, keeps_support=False)), parts)
    plan = estimate_for(parts, precision)
    limits.check_work(plan.work, "Adding up the inputs")
    if not plan.by_fft:
        return _direct_sum(parts, precision.tail)
    dense = [(law.dense(), count) for law, count in parts]
    tail = precision.tail if _has_copies(parts) else 0.0
    return fourier_sum(dense, tail, refined=precision.route == "refined")


def _direct_sum(parts: Sequence[tuple[Law, int]], tail: float) -> Law:
    # With n copies in all, there are under n convolutions. Each cuts two ends of an axis, and
    # doubling repeats a cut under n times. This only sets the aim: what is cut is counted.
    copies = sum(count for _, count in parts)
    tail_of_a_cut = tail / (4 * copies**2)
    laws = [_sum_of_copies(law, count, tail_of_a_cut) for law, count in parts]
    total, *others = sorted(laws, key=lambda law: -law.size)
    for law in progress.tracked(others, "Adding up", len(others)):
        total = convolve(total, law)
    return total


def folded_copies(
    law: Law,
    count: int,
    combine: Callable[[Law, Law], Law],
    doubling_pays: Callable[[Law, int], bool],
    label: str,
) -> Law:
    """Combine `count` independent copies of a law, along the binary digits of the count.

    Each digit doubles the copies: by combining the partial result with itself if
    `doubling_pays(partial result, its copies)`, and else by adding single copies.
    """
    total = law
    copies = 1
    for digit in f"{count:b}"[1:]:
        wanted = 2 * copies + int(digit)
        if doubling_pays(total, copies):
            total = combine(total, total)
            copies *= 2
        for _ in progress.tracked(range(wanted - copies), label, wanted - copies):
            total = combine(total, law)
        copies = wanted
    return total


def _sum_of_copies(law: Law, count: int, tail: float) -> Law:
    def add(left: Law, right: Law) -> Law:
        return _cut_tails(convolve(left, right), tail)

    def doubling_pays(total: Law, copies: int) -> bool:
        one_by_one = _DOUBLING_ALLOWANCE * copies * convolution_work(total, law)
        return convolution_work(total, total) <= one_by_one

    return folded_copies(law, count, add, doubling_pays, "Adding up")


def _cut_tails(law: Law, tail: float) -> Law:
    """The law less at most `tail` at each end of each axis, which joins its truncated mass."""
    if not isinstance(law, Dense) or law.mass.size <= _NEVER_CUT_CELLS or law.cell_error:
        return law
    kept = []
    truncated_mass = law.truncated_mass
    for axis in range(law.mass.ndim):
        marginal = law.marginal(axis)
        first = int(np.searchsorted(marginal.cumsum(), tail, "right"))
        stop = len(marginal) - int(np.searchsorted(marginal[::-1].cumsum(), tail, "right"))
        truncated_mass += float(marginal[:first].sum() + marginal[stop:].sum())
        kept.append(slice(first, stop))
    window = Window(
        law.grid,
        firsts=tuple(part.start for part in kept),
        lengths=tuple(part.stop - part.start for part in kept),
    )
    return Dense(window.grid, law.mass[tuple(kept)], truncated_mass)
