"""The probability within each guess's window, and the best window, for rows of weights.

A row holds the weights of the places `first`, `first + 1`, ... of an ordered list of values. Guess
w wins on the places from `starts[w]` up to `stops[w]`. Both ascend with w.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from leakbound.arrays import Floats, Indices

_BLOCK = 64
"""A long row is first added up in blocks of this many places."""

_LONG_ROW = 8192


@dataclass(frozen=True, eq=False)
class Windows:
    """The windows of some guesses."""

    starts: Indices
    stops: Indices

    def maximal(self) -> Windows:
        """Without the windows that lie inside another. The best guess is among the rest."""
        is_longest = np.append(self.starts[1:] != self.starts[:-1], True)
        starts, stops = self.starts[is_longest], self.stops[is_longest]
        is_first = np.insert(stops[1:] != stops[:-1], 0, True)
        return Windows(starts[is_first], stops[is_first])

    def sums(self, weights: Floats, first: int) -> Floats:
        """For each row, the weight in each window that meets it. There is at least one column."""
        starts, stops = self._meeting(first, weights.shape[1])
        totals = np.zeros((len(weights), weights.shape[1] + 1))
        np.cumsum(weights, axis=1, out=totals[:, 1:])
        sums = totals.take(stops - first, axis=1, mode="clip")
        sums -= totals.take(starts - first, axis=1, mode="clip")
        return sums

    def best(self, weights: Floats, first: int) -> Floats:
        """For each row, the most weight in any window."""
        if weights.shape[1] < _LONG_ROW:
            return np.asarray(self.sums(weights, first).max(axis=1))
        return np.array([self._best_of_long_row(row, first) for row in weights])

    def _meeting(self, first: int, width: int) -> tuple[Indices, Indices]:
        low = min(int(self.stops.searchsorted(first, "right")), len(self.stops) - 1)
        high = max(int(self.starts.searchsorted(first + width)), low + 1)
        return self.starts[low:high], self.stops[low:high]

    def _best_of_long_row(self, row: Floats, first: int) -> float:
        """Running totals are slow, so they are only taken where the best window may end.

        The whole blocks inside a window give a lower limit on the best. The blocks that a run of
        windows touches give an upper limit on each of them, and most runs fall short.
        """
        starts, stops = self._meeting(first, len(row))
        whole = len(row) // _BLOCK * _BLOCK
        blocks = np.einsum("ij->i", row[:whole].reshape(-1, _BLOCK))
        totals = np.concatenate([[0.0], blocks, [row[whole:].sum()]]).cumsum()

        def total_at(places: Indices, rounding: int) -> Floats:
            return totals.take((places - first + rounding) // _BLOCK, mode="clip")

        down, up = 0, _BLOCK - 1
        run_starts = starts[::_BLOCK]
        run_stops = stops.take(np.arange(len(run_starts)) * _BLOCK + up, mode="clip")
        least = (total_at(stops[::_BLOCK], down) - total_at(run_starts, up)).max()
        runs = np.flatnonzero(total_at(run_stops, up) - total_at(run_starts, down) >= least)
        best = 0.0
        for part in np.split(runs, np.flatnonzero(np.diff(runs) > _BLOCK) + 1):
            guesses = slice(part[0] * _BLOCK, (part[-1] + 1) * _BLOCK)
            sums = _totals_at(stops[guesses] - first, row, totals)
            sums -= _totals_at(starts[guesses] - first, row, totals)
            best = max(best, float(sums.max()))
        return best


def _totals_at(places: Indices, row: Floats, block_totals: Floats) -> Floats:
    """The weight before each of some ascending places, which may lie beyond the row's ends."""
    block = min(max(int(places[0]), 0), len(row)) // _BLOCK
    start = block * _BLOCK
    totals = np.concatenate([block_totals[block : block + 1], row[start : max(places[-1], 0)]])
    return totals.cumsum().take(places - start, mode="clip")
