"""The law of the sum of two independent laws, without an FFT.

Only positive numbers are multiplied and added, so even the rarest value keeps its digits. There are
three methods, and the one with the least estimated work is taken:

    pairs       add every pair of points; for scattered values
    shifts      add a shifted copy of one law's array for each point of the other
    products    `np.convolve`, for two arrays on one axis
"""

import math
from contextlib import nullcontext
from typing import Literal

import numpy as np

from leakbound import deadline, limits, progress
from leakbound.arrays import Floats, exact_sum
from leakbound.tables.laws.law import Dense, Grid, Law, Points
from leakbound.threads import one_blas_thread

# A cost model in nanoseconds, fitted to benchmarks.
PAIR_WORK = 120.0
"""For each pair of points, most of it for sorting their sums."""
CELL_WORK = 1.5
"""For each cell of a shifted copy."""
COPY_WORK = 3000
"""For each shifted copy, whatever its size."""
PRODUCT_WORK = 0.15
"""For each product in `np.convolve`."""
_RESULT_WORK_BY_SHIFTS = 5
_RESULT_WORK_BY_PRODUCTS = 10

_BYTES_PER_CELL = 24
_BYTES_PER_PAIR = 60.0

_PIECE_PRODUCTS = 500_000_000
"""About a tenth of a second."""
_SHORTEST_PIECE = 256
_LONGEST_UNTHREADED_PRODUCT = 1000
"""BLAS may spread a longer dot product over threads, which costs more than it saves."""

_Method = Literal["pairs", "shifts", "products"]


def _work_by_method(left: Law, right: Law) -> dict[_Method, float]:
    """For "shifts", it is `right` that is copied."""
    grid = left.grid + right.grid
    copies = left.size * (COPY_WORK + CELL_WORK * right.grid.cells)
    work: dict[_Method, float] = {
        "pairs": PAIR_WORK * left.size * right.size,
        "shifts": copies + _RESULT_WORK_BY_SHIFTS * grid.cells,
    }
    if len(grid.axes) == 1:
        lengths = (steps_across(law.grid, grid) + 1 for law in (left, right))
        products = limits.capped(math.prod(lengths))
        work["products"] = PRODUCT_WORK * products + _RESULT_WORK_BY_PRODUCTS * grid.cells
    return work


def steps_across(grid: Grid, finer: Grid) -> int:
    """The width of a grid with one axis, in steps of a finer grid."""
    return (grid.axes[0].high - grid.axes[0].low) // (finer.axes[0].step or 1)


def convolution_work(left: Law, right: Law) -> float:
    """The estimated nanoseconds that `convolve` takes."""
    return min(*_work_by_method(left, right).values(), *_work_by_method(right, left).values())


def convolve(left: Law, right: Law) -> Law:
    """The law of the sum of independent draws from two laws."""
    if _work_by_method(right, left)["shifts"] < _work_by_method(left, right)["shifts"]:
        left, right = right, left
    work = _work_by_method(left, right)
    method = min(work, key=lambda name: work[name])
    limits.check_work(work[method], "Adding up the inputs")
    deadline.check()
    if method == "pairs":
        return _add_pairs(left.points(), right.points())
    grid = left.grid + right.grid
    limits.check_memory(_BYTES_PER_CELL * grid.cells, "The distribution of a sum")
    dense = right.dense()
    if method == "products":
        mass = convolve_arrays(left.dense().flattened_in(grid), dense.flattened_in(grid))
    else:
        mass = _add_shifted_copies(left.points(), dense, grid)
    # Averaging over one law cannot raise the cell error of the other. So the larger cell error
    # stays one, and the smaller counts as truncated mass.
    if isinstance(left, Dense) and left.cell_error > dense.cell_error:
        return Dense(grid, mass, left.truncated_mass + dense.shortfall, left.cell_error)
    return Dense(grid, mass, left.shortfall + dense.truncated_mass, dense.cell_error)


def convolve_arrays(left: Floats, right: Floats) -> Floats:
    """`np.convolve`, in pieces so that progress shows and Ctrl-C works."""
    shorter, longer = sorted((left, right), key=len)
    piece = max(_PIECE_PRODUCTS // len(longer), _SHORTEST_PIECE)
    total = np.zeros(len(shorter) + len(longer) - 1)
    starts = range(0, len(shorter), piece)
    for start in progress.tracked(starts, "Convolving", len(starts)):
        with one_blas_thread() if len(shorter) > _LONGEST_UNTHREADED_PRODUCT else nullcontext():
            part = np.convolve(shorter[start : start + piece], longer)
        total[start : start + len(part)] += part
    return total


def _add_shifted_copies(points: Points, copied: Dense, grid: Grid) -> Floats:
    pairs = zip(points.columns, copied.grid.axes, strict=True)
    corners = grid.places_of([exact_sum(column, axis.low) for column, axis in pairs])
    mass = np.zeros(grid.shape)
    for weight, *corner in zip(points.mass, *corners, strict=True):
        deadline.check()
        mass[copied.slices_in(grid, corner)] += weight * copied.mass
    return mass


def _add_pairs(left: Points, right: Points) -> Points:
    memory = _BYTES_PER_PAIR * left.size * right.size * len(left.columns)
    limits.check_memory(memory, "A sum's distribution")
    columns = [
        exact_sum(a[:, None], b[None, :]).ravel()
        for a, b in zip(left.columns, right.columns, strict=True)
    ]
    mass = np.outer(left.mass, right.mass).ravel()
    return Points.from_entries(columns, mass, left.truncated_mass + right.truncated_mass)
