"""The law of the sum of two independent laws, in positive arithmetic only."""

from contextlib import nullcontext

import numpy as np

from leakbound import limits, progress
from leakbound.arrays import Floats, exact_sum
from leakbound.tables.laws.law import Dense, Law, Points
from leakbound.threads import one_blas_thread

PAIR_WORK, CELL_WORK, PRODUCT_WORK = 120.0, 1.5, 0.15
_PIECE_PRODUCTS = 500_000_000


def _works(left: Law, right: Law) -> dict[str, float]:
    grid = left.grid + right.grid
    spans = [
        (law.grid.axes[0].high - law.grid.axes[0].low) // (grid.axes[0].step or 1) + 1
        for law in (left, right)
    ]
    return {
        "pairs": PAIR_WORK * left.size * right.size,
        "shifts": left.size * (3000 + CELL_WORK * right.grid.cells) + 5 * grid.cells,
        "products": PRODUCT_WORK * limits.capped(spans[0] * spans[1]) + 10 * grid.cells
        if len(grid.axes) == 1
        else np.inf,
    }


def convolution_work(left: Law, right: Law) -> float:
    return min(*_works(left, right).values(), *_works(right, left).values())


def convolve(left: Law, right: Law) -> Law:
    if _works(right, left)["shifts"] < _works(left, right)["shifts"]:
        left, right = right, left
    works = _works(left, right)
    method = min(works, key=lambda name: works[name])
    limits.check_work(works[method], "Adding up the inputs")
    if method == "pairs":
        return _pairs(left.points(), right.points())
    grid = left.grid + right.grid
    limits.check_memory(24 * grid.cells, "The distribution of a sum")
    dense = right.dense()
    if method == "products":
        mass = direct(left.dense().flattened_in(grid), dense.flattened_in(grid))
    else:
        mass, points = np.zeros(grid.shape), left.points()
        corners = zip(points.columns, dense.grid.axes, strict=True)
        places = grid.places_of([exact_sum(column, axis.low) for column, axis in corners])
        for weight, *corner in zip(points.mass, *places, strict=True):
            mass[dense.slices_in(grid, corner)] += weight * dense.mass
    # Averaging over the other law cannot raise the doubt of any one cell.
    if isinstance(left, Dense) and left.cell_error > dense.cell_error:
        return Dense(grid, mass, left.truncated_mass + dense.shortfall, left.cell_error)
    return Dense(grid, mass, left.shortfall + dense.truncated_mass, dense.cell_error)


def direct(left: Floats, right: Floats) -> Floats:
    """`np.convolve`, in pieces so that progress shows and Ctrl-C works."""
    left, right = sorted((left, right), key=len)
    piece = max(_PIECE_PRODUCTS // len(right), 256)
    total = np.zeros(len(left) + len(right) - 1)
    starts = range(0, len(left), piece)
    for start in progress.tracked(starts, "Convolving", len(starts)):
        with one_blas_thread() if len(left) > 1000 else nullcontext():
            part = np.convolve(left[start : start + piece], right)
        total[start : start + len(part)] += part
    return total


def _pairs(left: Points, right: Points) -> Points:
    limits.check_memory(60.0 * left.size * right.size * len(left.columns), "A sum's distribution")
    columns = [
        exact_sum(a[:, None], b[None, :]).ravel()
        for a, b in zip(left.columns, right.columns, strict=True)
    ]
    mass = np.outer(left.mass, right.mass).ravel()
    return Points.merged(columns, mass, left.truncated_mass + right.truncated_mass)
