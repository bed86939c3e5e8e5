"""The figures of all classes of attacker input, from rows that their tables share.

Each figure is a sum over rows. So it is found for each distinct row, and `BinnedTotals` adds those
up for each class. A row's part of the statistic is its norm or, near alpha = 1, its excess, as
`norms` defines them.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from leakbound import progress
from leakbound.arrays import Floats, Indices
from leakbound.measure.bounds import Survey, truncated_mass_for
from leakbound.measure.measure import Measure
from leakbound.measure.norms import excesses, is_near_shannon, log_norms
from leakbound.measure.peaks import peaks_work, row_maxima
from leakbound.measure.shortfall import covering_interval
from leakbound.measure.sums import direct_work, power_work, row_log_norms, row_shannon_statistics
from leakbound.measure.work import exposure_work
from leakbound.model.gains.gain import IdentityGain
from leakbound.tables.binned import BinnedTotals
from leakbound.tables.matrices import BLOCK_CELLS, RowLayout, as_dense
from leakbound.tables.shift_matrix import ShiftMatrix
from leakbound.tables.sizes import Shifts
from leakbound.tables.table import EXPOSURE_WORK

_LEAST_ALPHA = 0.1
"""From here on a row's norm is below guesses^10, so it needs no logarithm to fit in a float."""

# A cost model in nanoseconds, fitted to benchmarks.
_CLASS_WORK = 2e4
_GATHERING_WORK = 1.0
_SHANNON_CONVOLUTIONS = 3


def can_measure(binned: BinnedTotals, measure: Measure) -> bool:
    """Below alpha = 1, the errors of an FFT's cells would cost too much as lacking mass."""
    has_cell_errors = binned.totals.law.cell_error > 0
    return measure.alpha >= (1 if has_cell_errors else _LEAST_ALPHA)


def binned_surveys(binned: BinnedTotals, measure: Measure, *, in_words: bool) -> list[Survey]:
    """The survey of each class. Unless `in_words`, its two chances are NaN."""
    figures = [partial(_row_statistics, each) for each in _measures(measure, in_words)]
    if in_words:
        figures.append(partial(_row_exposures, measure))
    sums = binned.sums_over_rows(
        lambda *rows: np.array([figure(*rows) for figure in figures]), len(figures)
    )

    totals = binned.totals
    lacking = truncated_mass_for(totals, measure) + (totals.shortfall - totals.truncated_mass)
    statistics = sums[0] if is_near_shannon(measure.alpha) else np.log(sums[0])
    chances = exposures = np.full(binned.class_count, math.nan)
    if in_words:
        chances, exposures = np.minimum(sums[-2], 1), np.minimum(sums[-1] + totals.shortfall, 1)
    by_class = zip(statistics.tolist(), chances.tolist(), exposures.tolist(), strict=True)
    return [
        Survey(covering_interval([value], measure, lacking), chance, exposure, totals.shortfall)
        for value, chance, exposure in progress.tracked(by_class, "Attacker inputs", len(chances))
    ]


def binned_work(binned: BinnedTotals, measure: Measure, *, in_words: bool) -> float:
    """The estimated nanoseconds of `binned_surveys`."""
    measures = _measures(measure, in_words)

    def work_of_figures(matrix: Shifts, rows: float) -> float:
        work = sum(
            min(_reading_work(matrix, rows, each.work), _work_without_reading(matrix, each))
            for each in measures
        )
        if in_words:
            work += min(_reading_work(matrix, rows, EXPOSURE_WORK), exposure_work(matrix, measure))
        return work

    of_rows = binned.work(work_of_figures, len(measures) + in_words)
    return of_rows + _CLASS_WORK * binned.class_count


def _measures(measure: Measure, in_words: bool) -> list[Measure]:
    return list(dict.fromkeys([measure, measure.guessing])) if in_words else [measure]


def _reading_work(matrix: Shifts, rows: float, cell_work: float) -> float:
    return rows * matrix.secrets * (_GATHERING_WORK + cell_work)


def _work_without_reading(matrix: Shifts, measure: Measure) -> float:
    """That of every row's statistic from the matrix's structure; infinite without such a way."""
    if not isinstance(measure.gain, IdentityGain):
        return math.inf
    if math.isinf(measure.alpha):
        return peaks_work(matrix)
    if measure.alpha == 1:
        return _SHANNON_CONVOLUTIONS * direct_work(matrix)
    return power_work(matrix, measure.alpha)


def _row_statistics(measure: Measure, matrix: ShiftMatrix, rows: Indices) -> Floats:
    alpha = measure.alpha
    if _work_without_reading(matrix, measure) < _reading_work(matrix, len(rows), measure.work):
        if math.isinf(alpha):
            return row_maxima(matrix)[rows]
        if alpha == 1:
            return row_shannon_statistics(matrix)[rows]
        return np.exp(row_log_norms(matrix, alpha)[rows])

    def statistics_of(block: Floats) -> Floats:
        best = measure.gain_map.best_window_sums(block) if math.isinf(alpha) else None
        gains = as_dense(measure.gain_map(block)) if best is None else best
        if is_near_shannon(alpha):
            return excesses(gains, RowLayout(), alpha)
        return np.exp(log_norms(gains, RowLayout(), alpha))

    return _read(matrix, rows, measure, statistics_of)


def _row_exposures(measure: Measure, matrix: ShiftMatrix, rows: Indices) -> Floats:
    """The mass of each row that leaves one value of what is sought, and 0 for the others."""

    def exposures_of(block: Floats) -> Floats:
        by_value = as_dense(measure.by_sought_value(block))
        return np.where(np.count_nonzero(by_value, axis=1) == 1, by_value.sum(axis=1), 0.0)

    may_expose = np.ones(len(rows), dtype=bool)
    is_slow = _reading_work(matrix, len(rows), EXPOSURE_WORK) > exposure_work(matrix, measure)
    if is_slow and measure.gain.secrets.sought_value is None:
        may_expose = np.isin(rows, matrix.rows_with_one_secret())
    exposures = np.zeros(len(rows))
    exposures[may_expose] = _read(matrix, rows[may_expose], measure, exposures_of)
    return exposures


def _read(
    matrix: ShiftMatrix, rows: Indices, measure: Measure, figure_of: Callable[[Floats], Floats]
) -> Floats:
    """A figure of each of these rows, which are written out a block at a time."""
    height = max(1, BLOCK_CELLS // 4 // max(matrix.secrets, measure.gain.guess_count))
    figures = np.zeros(len(rows))
    starts = range(0, len(rows), height)
    for start in progress.tracked(starts, "Blocks of outputs", len(starts)):
        figures[start : start + height] = figure_of(matrix.rows(rows[start : start + height]))
    return figures
