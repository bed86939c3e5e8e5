"""The probability within each guess's window, and the best window, for rows of weights.

A row holds the weights of the places `first`, `first + 1`, ... of an ordered list of values. Guess
w wins on the places from `starts[w]` up to `stops[w]`. Both ascend with w.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from leakbound.arrays import Floats, Indices
from leakbound.engine.enumeration.kernel_cache import jitted
from leakbound.estimate.compiling import may_compile

_MANY_WINDOWS = 5000
"""From here on, the compiled search pays for loading it."""

_BLOCK_BITS = 7


@dataclass(frozen=True, eq=False)
class GuessWindows:
    """The windows of some guesses."""

    starts: Indices
    stops: Indices
    may_compile: bool = field(default_factory=may_compile)

    def maximal(self) -> GuessWindows:
        """Without the windows that lie inside another. The best guess is among the rest."""
        is_longest = np.append(self.starts[1:] != self.starts[:-1], True)
        starts, stops = self.starts[is_longest], self.stops[is_longest]
        is_first = np.insert(stops[1:] != stops[:-1], 0, True)
        return GuessWindows(starts[is_first], stops[is_first], self.may_compile)

    def sums(self, weights: Floats, first: int) -> Floats:
        """For each row, the weight in each window that meets it. There is at least one column."""
        starts, stops = self._meeting(first, weights.shape[1])
        totals = np.zeros((len(weights), weights.shape[1] + 1))
        np.cumsum(weights, axis=1, out=totals[:, 1:])
        sums = totals.take(stops - first, axis=1, mode="clip")
        sums -= totals.take(starts - first, axis=1, mode="clip")
        return sums

    def best(self, values: Floats, prior: Floats, first: int) -> tuple[Floats, Floats]:
        """For each row of the weights `values * prior`: its sum, and the most in any window."""
        if len(self.starts) < _MANY_WINDOWS or not self.may_compile:
            return values @ prior, self.sums(values * prior, first).max(axis=1)
        starts, stops = self._meeting(first, len(prior))
        rows = np.ascontiguousarray(values)
        found = np.array([_kernel()(row, prior, starts, stops, first, _BLOCK_BITS) for row in rows])
        return found[:, 0], found[:, 1]

    def _meeting(self, first: int, width: int) -> tuple[Indices, Indices]:
        low = min(int(self.stops.searchsorted(first, "right")), len(self.stops) - 1)
        high = max(int(self.starts.searchsorted(first + width)), low + 1)
        return self.starts[low:high], self.stops[low:high]


@cache
def _kernel() -> Any:
    source = Path(__file__).with_name("window_kernel.py").read_text("utf-8")
    return jitted(source, "best_window")
