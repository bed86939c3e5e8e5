"""Batcher's odd-even merge sort, whose comparisons do not depend on the data."""

from collections.abc import Iterator

import numpy as np

from leakbound.arrays import Integers


def sorting_stages(count: int) -> Iterator[tuple[Integers, Integers]]:
    """The lower and the upper places of the pairs to put in order. No stage has a place twice."""
    run = 1
    while run < count:
        gap = run
        while gap:
            start = gap % run
            lower = np.arange(start, count - gap)
            is_first_of_pair = (lower - start) % (2 * gap) < gap
            is_in_one_merge = lower // (2 * run) == (lower + gap) // (2 * run)
            lower = lower[is_first_of_pair & is_in_one_merge]
            if len(lower):
                yield lower, lower + gap
            gap //= 2
        run *= 2
