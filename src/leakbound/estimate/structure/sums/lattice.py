"""Whole-number coordinates in which several sums are nearly uncorrelated.

A total grows with its count, so the two fill only a thin diagonal of the box around them. The count
and `total - m * count`, for a whole m near the mean, say the same and fill theirs. Counts that add
up to a constant lose an axis altogether. Any such change is exact; the choice only saves work.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np

from leakbound.arrays import Floats, Integers

LARGEST_COEFFICIENT = 2**20

_LEAST_GAIN = 0.99
"""A step is taken only if it leaves less than this share of a variance, so that the search ends."""
_NO_VARIANCE = 1e-9
"""A variance below this share of its terms is rounding."""


@dataclass(frozen=True)
class Basis:
    """Matrices of whole numbers that are each other's inverse. Points are rows."""

    forwards: Integers
    backwards: Integers


def reduced_basis(covariance: Floats) -> Basis:
    """Take whole multiples of one coordinate off another, for as long as a variance falls."""
    size = len(covariance)
    forwards, backwards = np.eye(size, dtype=np.int64), np.eye(size, dtype=np.int64)
    noise_floor = _NO_VARIANCE * covariance.diagonal().min(initial=1.0, where=covariance.any(0))
    products = covariance.tolist()
    is_improving = True
    while is_improving:
        is_improving = False
        for long, short in itertools.permutations(range(size), 2):
            of_long, shared, of_short = (
                products[long][long],
                products[long][short],
                products[short][short],
            )
            if min(of_long, of_short) <= noise_floor or not (multiple := round(shared / of_short)):
                continue
            left = of_long - 2 * multiple * shared + multiple**2 * of_short
            largest = max(np.abs(forwards).max(), np.abs(backwards).max())
            if left < _LEAST_GAIN * of_long and (abs(multiple) + 1) * int(largest) <= (
                LARGEST_COEFFICIENT
            ):
                forwards[:, long] -= multiple * forwards[:, short]
                backwards[short] += multiple * backwards[long]
                products = (forwards.T @ covariance @ forwards).tolist()
                is_improving = True
    # The longest axis comes last, where the cells of a grid are neighbours in memory.
    order = np.argsort((forwards * (covariance @ forwards)).sum(axis=0), kind="stable")
    return Basis(forwards[:, order], backwards[order])
