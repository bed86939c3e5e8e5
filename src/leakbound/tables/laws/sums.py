"""The law of a sum of many independent laws, by the cheapest route that is precise enough."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from leakbound import limits, progress
from leakbound.expr.multisets import multiset_count
from leakbound.expr.ranges import Range
from leakbound.tables.laws.convolve import (
    CELL_WORK,
    PAIR_WORK,
    PRODUCT_WORK,
    convolution_work,
    convolve,
)
from leakbound.tables.laws.fourier import FFT_WORK, fourier_sum, total_grid, window
from leakbound.tables.laws.law import Dense, Grid, Law
from leakbound.tables.laws.support import FLOOR, with_whole_support

Route = Literal["fft", "refined", "direct"]
ROUTES: tuple[Route, ...] = ("fft", "refined", "direct")

WORTH_AN_FFT = 5e7
_NEVER_CUT_CELLS = 2000


@dataclass(frozen=True)
class Precision:
    """How exactly sums are built.

    On the route "fft" an FFT may be used; "refined" also sums its largest coefficients directly,
    which keeps high powers accurate; "direct" uses none. `tail` is the mass that may be cut.
    With `keeps_support`, a law is 0 only where a value is impossible: see `tables.support`.
    """

    route: Route = "fft"
    tail: float = 1e-20
    keeps_support: bool = False

    @property
    def floor(self) -> float:
        """The least probability that a possible value is given."""
        return FLOOR if self.keeps_support else 0.0


@dataclass(frozen=True)
class Estimate:
    """For a sum: its points, the cells of its window, its work, and whether an FFT does it."""

    size: float
    cells: float
    work: float
    by_fft: bool


def estimate(
    parts: Sequence[tuple[Grid, float, int]], lengths: Sequence[int] | None, precision: Precision
) -> Estimate:
    """Each part is a grid, its number of points, and a count. `lengths` is the window, if known."""
    whole = total_grid([(grid, count) for grid, _, count in parts])
    cells = limits.capped(math.prod(lengths or whole.shape))
    size = min(
        cells,
        limits.capped(math.prod(int(multiset_count(int(points), n)) for _, points, n in parts)),
    )
    # The largest single law is where the adding starts, so it costs nothing.
    added = sum(points * count for _, points, count in parts) - max(p for _, p, _ in parts)
    work = added * min(CELL_WORK * cells / 2 + 3000, PAIR_WORK * size / 2)
    if len(whole.axes) == 1:
        spans = [(g.axes[0].high - g.axes[0].low) // (whole.axes[0].step or 1) for g, _, _ in parts]
        shorter = limits.capped(whole.shape[0] - max(spans))
        work = min(work, PRODUCT_WORK * cells * min(cells, shorter) + 1e5)
    fft = FFT_WORK * cells * (1 + len(parts)) / 2 * (5 if precision.route == "refined" else 1)
    by_fft = precision.route != "direct" and work > max(WORTH_AN_FFT, 2 * fft)
    return Estimate(size, cells, fft if by_fft else work, by_fft)


def estimate_for(parts: Sequence[tuple[Law, int]], precision: Precision) -> Estimate:
    if precision.keeps_support:
        usual = estimate_for(parts, replace(precision, keeps_support=False))
        whole = estimate([(law.grid, law.size, count) for law, count in parts], None, precision)
        return replace(whole, work=usual.work + FFT_WORK * whole.size, by_fft=usual.by_fft)
    lengths = None
    is_large = total_grid([(law.grid, count) for law, count in parts]).cells > _NEVER_CUT_CELLS
    if is_large and any(n > 1 for _, n in parts) and all(law.grid.cells < 2e7 for law, _ in parts):
        lengths = window([(law.dense(), count) for law, count in parts], precision.tail)[2]
    return estimate([(law.grid, law.size, count) for law, count in parts], lengths, precision)


def alike_merged(parts: Sequence[tuple[Law, int]]) -> list[tuple[Law, int]]:
    merged: list[tuple[Law, int]] = []
    for law, count in parts:
        twin = next((i for i, (other, _) in enumerate(merged) if _same(law, other)), None)
        if twin is None:
            merged.append((law, count))
        else:
            merged[twin] = law, merged[twin][1] + count
    return merged


def _same(law: Law, other: Law) -> bool:
    return (
        (law.grid, law.shortfall) == (other.grid, other.shortfall)
        and np.array_equal(law.mass, other.mass)
        and all(map(np.array_equal, law.points().columns, other.points().columns))
    )


def sum_of(parts: Sequence[tuple[Law, int]], precision: Precision) -> Law:
    """The sum of independent laws, each taken some number of times."""
    if precision.keeps_support:
        return with_whole_support(sum_of(parts, replace(precision, keeps_support=False)), parts)
    plan = estimate_for(parts, precision)
    limits.check_work(plan.work, "Adding up the inputs")
    if plan.by_fft:
        dense = [(law.dense(), count) for law, count in parts]
        tail = precision.tail if any(count > 1 for _, count in parts) else 0.0
        return fourier_sum(dense, tail, refined=precision.route == "refined")
    share = precision.tail / (4 * sum(count for _, count in parts) ** 2)
    laws = sorted((_power(law, count, share) for law, count in parts), key=lambda law: -law.size)
    total = laws[0]
    for law in progress.tracked(laws[1:], "Adding up", len(laws) - 1):
        total = convolve(total, law)
    return total


def folded_copies(
    law: Law,
    count: int,
    combine: Callable[[Law, Law], Law],
    doubling_pays: Callable[[Law, int], bool],
    label: str,
) -> Law:
    """Combine `count` copies. `doubling_pays` is asked of a partial result and its copies."""
    total, have = law, 1
    for bit in bin(count)[3:]:
        wanted = 2 * have + int(bit)
        if doubling_pays(total, have):
            total, have = combine(total, total), 2 * have
        for _ in progress.tracked(range(wanted - have), label, wanted - have):
            total = combine(total, law)
        have = wanted
    return total


def _power(law: Law, count: int, tail: float) -> Law:
    def added(left: Law, right: Law) -> Law:
        return _trimmed(convolve(left, right), tail)

    def doubling_pays(total: Law, have: int) -> bool:
        return convolution_work(total, total) <= 1.5 * have * convolution_work(total, law)

    return folded_copies(law, count, added, doubling_pays, "Adding up")


def _trimmed(law: Law, tail: float) -> Law:
    if not isinstance(law, Dense) or law.mass.size <= _NEVER_CUT_CELLS or law.cell_error:
        return law
    slices, axes, missing = [], [], law.truncated_mass
    for number, axis in enumerate(law.grid.axes):
        marginal = law.marginal(number)
        first = int(np.searchsorted(marginal.cumsum(), tail, "right"))
        stop = len(marginal) - int(np.searchsorted(marginal[::-1].cumsum(), tail, "right"))
        missing += float(marginal[:first].sum() + marginal[stop:].sum())
        slices.append(slice(first, stop))
        low, high = axis.low + first * axis.step, axis.low + (stop - 1) * axis.step
        axes.append(Range.between(low, high, axis.step, axis.low))
    return Dense(Grid(tuple(axes)), law.mass[tuple(slices)], missing)
