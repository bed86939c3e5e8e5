"""The entropy of a shift matrix, which may have far too many entries to read.

The first of these ways that fits is taken:

    the chain rule      Shannon entropy; one convolution                             `sums`
    property columns    a property with few values; one convolution for each         `sums`
    smoothing           a smooth distribution; bounds from a few rows                `smooth`
    an exact way        the quickest of: reading every row, convolving the alpha-th
                        powers, and skipping what cannot be a row's largest entry    `sums`, `peaks`

The constants here only choose the way. Each way proves its own interval.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from leakbound import limits
from leakbound.measure import smooth
from leakbound.measure.measure import Measure
from leakbound.measure.norms import is_near_shannon, statistic, vulnerability_exponent
from leakbound.measure.peaks import peak_statistic, peaks_work
from leakbound.measure.shortfall import Interval, covering_interval
from leakbound.measure.sums import (
    direct_work,
    power_statistic,
    power_work,
    property_columns,
    shannon_statistic,
)
from leakbound.model.gains.gain import IdentityGain, PropertyGain
from leakbound.tables.laws.fft import FFT_WORK
from leakbound.tables.shift_matrix import ShiftMatrix
from leakbound.tables.sizes import Shifts
from leakbound.units import Bits, to_nats

# The nanoseconds that reading every row must take before another way is tried.
WORTH_THE_CHAIN_RULE = 1e6
WORTH_SMOOTHING = 5e8

WORTH_SKIPPING = 400
"""The span of the shifts from which skipping tiles pays for finding them."""

# The nanoseconds for each cell of the distribution, fitted to benchmarks.
_CHAIN_RULE_CELL_WORK = 20
_SMOOTHING_CELL_WORK = 60

_SHORT_TRY_WORK = 6e9
_FEW_GUESSES = 16
_SHORTEST_RUN = 4

# The gap between the two sides of a smoothed matrix, in tolerances. An interval's error is half its
# width, so a gap under 2 would do; the rest is left for the table's shortfall.
_FIRST_AIMED_GAP = 1.2
_LATER_AIMED_GAP = 1.3
_ACCEPTED_GAP = 1.7
_LEAST_SHRINKING = 0.7
"""Each new try has runs at most this share as long, so all tries cost a few times the last."""


class _ExactWay(NamedTuple):
    work: float
    statistic: Callable[[ShiftMatrix], float]


def check_measuring_work(work: float, tables: int) -> None:
    """Refuse if this many nanoseconds for each of so many tables is past the limit."""
    limits.check_work(tables * work, "Measuring the tables")


def entropy_of_shifts(
    matrix: ShiftMatrix, measure: Measure, truncated_mass: float, *, tolerance: Bits, tables: int
) -> Interval:
    """Bounds on the entropy of a matrix that lacks `truncated_mass` besides its cell errors.

    Smoothing aims at an error of `tolerance`. `tables` is how many such matrices will be measured.
    """
    gain = measure.gain
    if measure.alpha < 1 and matrix.cell_error > 0:
        # As lacking mass, cell errors would cost too much here. But the entropy rises with every
        # entry, so it lies between those of the matrix without them and with them.
        sides = [matrix, matrix.with_cell_errors_added()]
        cell_errors = 0.0
    else:
        sides = [matrix]
        cell_errors = matrix.cell_error * matrix.height
    reading_work = len(sides) * matrix.cells * measure.work

    if _suits_the_chain_rule(measure, reading_work):
        return covering_interval(shannon_statistic(matrix), measure, truncated_mass, cell_errors)

    if isinstance(gain, PropertyGain) and _suits_property_columns(measure, reading_work):
        check_measuring_work(gain.guess_count * FFT_WORK * len(matrix.pmf), tables)
        columns, lacking = property_columns(matrix, gain.right_guess, gain.guess_count)
        value = statistic([columns], measure.alpha)
        return covering_interval([value], measure, truncated_mass + lacking, cell_errors)

    exact = _quickest_exact_way(matrix, measure, tables)
    if tables * reading_work > WORTH_SMOOTHING:
        most_work = _most_smoothing_work(exact.work, tables)
        bounds = _smoothing_bounds(sides[0], sides[-1], measure, tolerance, most_work)
        if bounds is not None:
            return covering_interval(bounds, measure, truncated_mass, cell_errors)

    check_measuring_work(exact.work, tables)
    values = [exact.statistic(side.polyphase) for side in sides]
    return covering_interval(values, measure, truncated_mass, cell_errors)


def work_of_shifts(matrix: Shifts, measure: Measure, *, tolerance: Bits, tables: int) -> float:
    """The estimated nanoseconds of `entropy_of_shifts`, by the way that it will take."""
    sides = 2 if measure.alpha < 1 and matrix.has_cell_errors else 1
    reading_work = sides * matrix.cells * measure.work
    convolving_work = min(FFT_WORK * (matrix.length + matrix.span), direct_work(matrix))
    if _suits_the_chain_rule(measure, reading_work):
        return convolving_work + _CHAIN_RULE_CELL_WORK * matrix.length
    if _suits_property_columns(measure, reading_work):
        return measure.gain.guess_count * (convolving_work + measure.work * matrix.length)
    exact_work = sides * _quickest_exact_way(matrix, measure, tables).work
    if tables * reading_work <= WORTH_SMOOTHING:
        return exact_work
    share = _aimed_share(measure, tolerance)
    run = smooth.run_at(matrix.curvature, share, matrix.length // matrix.stride)
    if not _is_worth_smoothing(matrix, measure, run, _most_smoothing_work(exact_work, tables)):
        return exact_work
    return 2 * _reading_work(matrix, measure) / run + _SMOOTHING_CELL_WORK * matrix.length


def _most_smoothing_work(exact_work: float, tables: int) -> float:
    """Smoothing may fail, so a long try must leave time for another way."""
    most_work = min(max(limits.work_for_a_try(), _SHORT_TRY_WORK), limits.work_in_time())
    return min(exact_work, most_work / tables)


def _is_worth_smoothing(matrix: Shifts, measure: Measure, run: int, most_work: float) -> bool:
    return run >= _SHORTEST_RUN and 2 * _reading_work(matrix, measure) / run < most_work


def _suits_the_chain_rule(measure: Measure, reading_work: float) -> bool:
    is_shannon = isinstance(measure.gain, IdentityGain) and measure.alpha == 1
    return is_shannon and reading_work > WORTH_THE_CHAIN_RULE


def _suits_property_columns(measure: Measure, reading_work: float) -> bool:
    has_few = isinstance(measure.gain, PropertyGain) and measure.gain.guess_count <= _FEW_GUESSES
    return has_few and measure.alpha >= 1 and reading_work > WORTH_SMOOTHING


def _reading_work(matrix: Shifts, measure: Measure) -> float:
    return matrix.cells * measure.work


def _quickest_exact_way(matrix: Shifts, measure: Measure, tables: int) -> _ExactWay:
    """Each way is to be given the polyphase form of a matrix."""
    phases = matrix.polyphase
    ways = [_ExactWay(_reading_work(phases, measure), lambda one: measure.statistic(one.blocks()))]
    if isinstance(measure.gain, IdentityGain):
        alpha = measure.alpha
        ways.append(_ExactWay(power_work(phases, alpha), partial(power_statistic, alpha=alpha)))
        if math.isinf(alpha) and phases.span > WORTH_SKIPPING:
            check_work = partial(check_measuring_work, tables=tables)
            by_peaks = partial(peak_statistic, check_work=check_work)
            ways.append(_ExactWay(peaks_work(matrix, by_phase=True), by_peaks))
    return min(ways, key=lambda way: way.work)


def _smoothing_bounds(
    lower: ShiftMatrix, upper: ShiftMatrix, measure: Measure, tolerance: Bits, most_work: float
) -> tuple[float, float] | None:
    """Statistics on both sides of that of any matrix from `lower` to `upper`, from a few rows.

    Runs of rows are shortened until the two are close. None if that would take `most_work`.
    """
    # The statistic is convex and rising in a row above alpha = 1. At and below it, and in the form
    # that is used near it, the entropy rests on a concave and rising function.
    is_convex = measure.alpha > 1 and not is_near_shannon(measure.alpha)
    curvature = smooth.SecondDifferences(lower)
    run = curvature.run_for(_aimed_share(measure, tolerance))
    while _is_worth_smoothing(upper, measure, run, most_work):
        of_envelope = measure.statistic(curvature.envelope(run, from_above=is_convex).blocks())
        of_merged = measure.statistic(smooth.merge_rows(upper, run).blocks())
        gap = abs(measure.bits(of_merged) - measure.bits(of_envelope))
        if gap <= _ACCEPTED_GAP * tolerance:
            return of_envelope, of_merged
        # The gap grows as the square of the run.
        run = int(run * min(_LEAST_SHRINKING, math.sqrt(_LATER_AIMED_GAP * tolerance / gap)))
    return None


def _aimed_share(measure: Measure, tolerance: Bits) -> float:
    """About the share by which every row may be off, for the first gap that is aimed at."""
    aimed_gap = to_nats(Bits(_FIRST_AIMED_GAP * tolerance))
    if is_near_shannon(measure.alpha):
        return aimed_gap / (1 + math.log(measure.gain.guess_count))
    return aimed_gap * abs(vulnerability_exponent(measure.alpha))
