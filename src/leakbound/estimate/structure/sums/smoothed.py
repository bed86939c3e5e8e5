"""Limits from a few rows, for sums whose table has too many rows to read.

`measure.smooth` gives two small tables on either side of a huge one. The exact engine takes as many
rows as a width of 1e-6 bits needs, or refuses. This takes as many as a few seconds allow.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from leakbound import limits
from leakbound.estimate.bracket import Bracket, Offer
from leakbound.estimate.posteriors.windows import GuessWindows
from leakbound.estimate.structure.figures import ROUNDING_BITS, between
from leakbound.estimate.structure.sums.shifted import ShiftedSums
from leakbound.measure import smooth
from leakbound.measure.measure import Measure
from leakbound.measure.norms import is_near_shannon
from leakbound.measure.shortfall import covering_interval
from leakbound.model.gains.within import WithinGain
from leakbound.tables.shift_matrix import ShiftMatrix

_MOST_WORK = 5e9
_FEWEST_ROWS = 100
_AIMED_GAP = limits.ERROR_BITS / 2

_CUT_FROM_THE_PRIOR = 1e-11
"""At each end. A wide range with a narrow prior has most of its secrets there."""
_WINDOW_ENTRY_WORK = 8
_ENTRY_WORK = 3


def smoothed_offer(sums: ShiftedSums, measure: Measure, title: str) -> Offer | None:
    """The offer for attackers who see the sums. None unless the secret only shifts them."""
    if measure.alpha < 1 or not sums.secret_fixes_kind:
        return None
    reader = _ShiftMeasure(measure)
    rows = int(_MOST_WORK / (2 * reader.work_of_a_row))
    if not _FEWEST_ROWS <= rows <= sums.cells:
        return None

    def run() -> Bracket:
        table = sums.by_secret(sums.routes()[0])
        matrix = reader.narrowed(table.shift_matrix)
        cell_errors = matrix.cell_error * matrix.height
        bends = smooth.SecondDifferences(matrix)
        needed = math.ceil(bends.matrix.height / rows)
        length = max(needed, bends.run_for(_AIMED_GAP), 2)
        is_convex = measure.alpha > 1 and not is_near_shannon(measure.alpha)
        sides = (bends.envelope(length, from_above=is_convex), smooth.merge_rows(matrix, length))
        lacking = table.truncated_mass + reader.cut_mass
        found = covering_interval(list(map(reader.statistic, sides)), measure, lacking, cell_errors)
        return Bracket(entropy=between(found.low, found.high, title).widened(ROUNDING_BITS))

    return Offer(
        title=title, sides="both", work=_MOST_WORK + sums.law_work, memory=sums.memory, run=run
    )


class _ShiftMeasure:
    """Measures shift matrices. For the best window of `within`, it skips the prior's far tails."""

    def __init__(self, measure: Measure) -> None:
        self.measure = measure
        gain, prior = measure.gain, measure.gain.secrets.chances
        self.windows = None
        self.kept = slice(0, len(prior))
        if math.isinf(measure.alpha) and isinstance(gain, WithinGain) and gain.is_on_secrets:
            self.windows = GuessWindows(*gain.windows).maximal()
            first, from_the_end = (
                int(np.searchsorted(chances.cumsum(), _CUT_FROM_THE_PRIOR))
                for chances in (prior, prior[::-1])
            )
            self.kept = slice(first, len(prior) - from_the_end)
        self.cut_mass = float(prior[: self.kept.start].sum() + prior[self.kept.stop :].sum())

    @property
    def work_of_a_row(self) -> float:
        each = _WINDOW_ENTRY_WORK if self.windows else _ENTRY_WORK + self.measure.work
        return each * int(self.kept.stop - self.kept.start)

    def narrowed(self, matrix: ShiftMatrix) -> ShiftMatrix:
        positions = matrix.positions[self.kept]
        return replace(
            matrix, weights=matrix.weights[self.kept], positions=positions - positions.min()
        )

    def statistic(self, matrix: ShiftMatrix) -> float:
        if self.windows is None:
            return self.measure.statistic(matrix.blocks())
        gains = (self.windows.sums(block, self.kept.start) for block in matrix.blocks())
        return math.log(math.fsum(rows.max(axis=1).sum() for rows in gains))
