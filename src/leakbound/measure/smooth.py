"""Bracket a huge band between two small ones, where its kernel is nearly straight over a run.

Merging neighbouring outputs can only hide more. In the other direction, each output lies within
the kernel's curvature of a mixture of the two ends of its run.
"""

import math
from dataclasses import replace

import numpy as np

from leakbound.arrays import Floats
from leakbound.tables.shifted import ShiftMatrix, moving_sums


def merged(band: ShiftMatrix, run: int) -> ShiftMatrix:
    """Each `run` rows added into one."""
    kernel = moving_sums(band.trimmed.pmf, run, band.stride)
    return replace(band.trimmed, pmf=kernel, stride=run * band.stride)


class SecondDifferences:
    def __init__(self, band: ShiftMatrix) -> None:
        self.band, self.core, gap = band.trimmed, band.trimmed.pmf, band.stride
        # Entry i is the second difference at core[i - gap].
        self.second = np.zeros(len(self.core) + 2 * gap)
        self.second[: -2 * gap] += self.core
        self.second[2 * gap :] += self.core
        self.second[gap:-gap] -= 2 * self.core

    def run_for(self, share: float) -> int:
        """A run over which the envelope is off by about this share of the mass."""
        bend = float(np.abs(self.second).sum() / self.core.sum()) / 2
        return min(int(math.sqrt(8 * share / bend)), len(self.core) // self.band.stride)

    def envelope(self, run: int, from_above: bool) -> ShiftMatrix:
        """Every `run`-th row, times `run`, of a kernel whose chords stay on one side."""
        band, length = self.band, run * self.band.stride
        lead, blocks = 2 * length, -(-len(self.core) // length) + 4
        kernel, bends = np.zeros((blocks, length)), np.zeros((blocks, length))
        kernel.ravel()[lead : lead + len(self.core)] = self.core
        bends.ravel()[lead - band.stride :][: len(self.second)] = self.second
        against = -bends.min(axis=1) if from_above else bends.max(axis=1)
        slack = run**2 / 8 * _with_neighbours(np.maximum(against, 0))[:, None]
        if from_above:
            kernel += slack
        else:
            kernel -= slack
            kernel[_with_neighbours(-kernel.min(axis=1)) > 0] = 0
        kernel *= run
        return replace(band, pmf=kernel.ravel(), stride=length)


def _with_neighbours(values: Floats) -> Floats:
    padded = np.pad(values, 1, mode="edge")
    return np.maximum(np.maximum(padded[:-2], padded[2:]), values)
