"""The compiled search for the best window of a long row. `windows` compiles this file's text."""

from typing import Any

import numba
import numpy as np


@numba.njit(nogil=True, fastmath={"reassoc", "contract"})  # type: ignore[untyped-decorator]
def _weight(values: Any, prior: Any, start: int, stop: int) -> float:
    """The sum of values * prior over a run of places. It is added up in vector registers."""
    own_values, own_prior = values[start:stop], prior[start:stop]
    total = 0.0
    for place in range(len(own_values)):
        total += own_values[place] * own_prior[place]
    return total


@numba.njit(nogil=True)  # type: ignore[untyped-decorator]
def best_window(
    values: Any, prior: Any, starts: Any, stops: Any, first: int, shift: int
) -> tuple[float, float]:
    """The weight of the whole row, and of its heaviest window. A block has 2^shift places.

    The whole blocks inside a window give a lower limit on the best. The blocks that a run of
    windows touches give an upper limit on each of them, and most runs fall short of the best.
    """
    width, block = len(values), 1 << shift
    totals = np.zeros((width >> shift) + 2)
    for number in range(len(totals) - 1):
        start = number << shift
        totals[number + 1] = totals[number] + _weight(values, prior, start, start + block)

    def place(end: int) -> int:
        return min(max(end - first, 0), width)

    best = 0.0
    for guess in range(0, len(starts), block):
        inside = totals[place(stops[guess]) >> shift] - totals[(place(starts[guess]) >> shift) + 1]
        best = max(best, inside)
    for run in range(0, len(starts), block):
        last = min(run + block, len(starts)) - 1
        start, stop = place(starts[run]), place(stops[last])
        if totals[(stop >> shift) + 1] - totals[start >> shift] <= best:
            continue
        start, stop = start >> shift << shift, place(stops[run]) >> shift << shift
        before, up_to = totals[start >> shift], totals[stop >> shift]
        for guess in range(run, last + 1):
            while start < place(starts[guess]):
                before += values[start] * prior[start]
                start += 1
            while stop < place(stops[guess]):
                up_to += values[stop] * prior[stop]
                stop += 1
            best = max(best, up_to - before)
    return totals[-1], best
