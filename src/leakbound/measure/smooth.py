"""Two small shift matrices whose entropies lie on either side of that of a huge one.

The rows are taken in runs, over which the distribution f is nearly straight.

- Adding up the rows of each run hides which of them was the output. That can only raise the
  entropy, and gives one side: `merge_rows`.
- Within a run of r steps, f is off its chord by at most r^2 / 8 times its largest second
  difference. Move f by that much, and each row is bounded by a mixture of the rows at the ends of
  its run. By Jensen's inequality, those few rows give the other side: `SecondDifferences.envelope`.

"Smoothing" in docs/method/error-bounds.md has the proof.
"""

import math
from dataclasses import replace

import numpy as np

from leakbound.arrays import Floats
from leakbound.tables.shift_matrix import ShiftMatrix, curvature_of, moving_sums, second_differences

_CHORD_DIVISOR = 8
"""At step i of r, a chord is off by at most i (r - i) / 2 <= r^2 / 8 second differences."""

_PADDING_RUNS = 2
"""At each end: a run for the second differences, which reach past f, and one for its neighbour."""


def run_at(curvature: float, share: float, rows: float) -> int:
    """A run, of at most so many rows, whose envelope is off by about this share of the mass."""
    return int(min(math.sqrt(_CHORD_DIVISOR * share / curvature), rows))


def merge_rows(matrix: ShiftMatrix, run: int) -> ShiftMatrix:
    """The matrix with each `run` rows added into one."""
    pmf = moving_sums(matrix.trimmed.pmf, run, matrix.stride)
    return replace(matrix.trimmed, pmf=pmf, stride=run * matrix.stride)


class SecondDifferences:
    """How the distribution f of a shift matrix bends from row to row.

    With h the matrix's stride, `values[x + h]` is f(x - h) - 2 f(x) + f(x + h).
    """

    def __init__(self, matrix: ShiftMatrix) -> None:
        self.matrix = matrix.trimmed
        self.values = second_differences(self.matrix.pmf, matrix.stride)

    def run_for(self, share: float) -> int:
        """A run over which the envelope is off by about this share of the mass."""
        pmf = self.matrix.pmf
        return run_at(curvature_of(pmf, self.values), share, len(pmf) // self.matrix.stride)

    def envelope(self, run: int, from_above: bool) -> ShiftMatrix:
        """Every `run`-th row, times `run`, of a function whose chords stay on one side of f.

        from above:   f + run^2 / 8 * (the largest downward bend within a run's length)
        from below:   f - run^2 / 8 * (the largest upward bend within a run's length)
        """
        length = run * self.matrix.stride
        envelope = self._in_runs(self.matrix.pmf, length, first_position=0)
        bends = self._in_runs(self.values, length, first_position=-self.matrix.stride)
        worst_bends = -bends.min(axis=1) if from_above else bends.max(axis=1)
        margins = run**2 / _CHORD_DIVISOR * _most_of_neighbours(np.maximum(worst_bends, 0))
        if from_above:
            envelope += margins[:, None]
        else:
            envelope -= margins[:, None]
            # Lifting a negative end to 0 would lift its chords, so their other ends become 0 too.
            envelope[_most_of_neighbours(-envelope.min(axis=1)) > 0] = 0
        envelope *= run
        return replace(self.matrix, pmf=envelope.ravel(), stride=length)

    def _in_runs(self, values: Floats, length: int, first_position: int) -> Floats:
        """Values by position, padded with zeros and folded into one row for each run."""
        runs = np.zeros((-(-len(self.matrix.pmf) // length) + 2 * _PADDING_RUNS, length))
        start = _PADDING_RUNS * length + first_position
        runs.ravel()[start : start + len(values)] = values
        return runs


def _most_of_neighbours(values: Floats) -> Floats:
    """The largest of each value and the two beside it."""
    padded = np.pad(values, 1, mode="edge")
    return np.maximum(np.maximum(padded[:-2], padded[2:]), values)
