"""The sum of the largest entries of a shift matrix's rows, without reading most of the entries.

The matrix is cut into square tiles. No entry of a tile is above its ceiling: the largest weight
times the largest value of the distribution that it meets. In each stripe of rows, the tile with the
highest ceiling is read first, which shows a value that every row reaches. Tiles whose ceiling is
below that cannot hold any row's largest entry. The result is exact.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from leakbound import progress
from leakbound.arrays import Floats
from leakbound.tables.shift_matrix import ShiftMatrix

_TILE = 64
"""The side of a tile. Smaller ones skip more, and take longer to sort out."""

_SHARE_READ = 0.04
"""Of the entries, in benchmarks on a distribution with one hump. A flat one has nothing to skip."""


class _Box(NamedTuple):
    """A rectangle of entries."""

    rows: slice
    columns: slice


class _TiledMatrix:
    """A shift matrix with a row for every total, and a column for every shift, largest first.

    Row i is then `weights * pmf[i : i + len(weights)]`, with both arrays padded to whole tiles.
    """

    def __init__(self, matrix: ShiftMatrix) -> None:
        self.matrix = matrix
        width = -(-(matrix.span + 1) // _TILE) * _TILE
        # Of the secrets with one shift, only the likeliest can hold a largest entry.
        by_shift = np.zeros(width)
        np.maximum.at(by_shift, matrix.positions, matrix.weights)
        self.weights = by_shift[::-1].copy()
        self.pmf = np.pad(matrix.pmf, (width - 1, width + 2 * _TILE))
        self.windows = sliding_window_view(self.pmf, width)

    def row_peaks(self, box: _Box) -> Floats:
        entries = self.windows[box.rows, box.columns] * self.weights[box.columns]
        return np.asarray(entries.max(axis=1))

    def boxes_with_peaks(self) -> Iterator[_Box]:
        """For each stripe of rows, a range of columns that holds the largest entry of each."""
        matrix = self.matrix
        weight_ceilings = _tile_peaks(self.weights)
        # The rows of a tile slide across two tiles of the distribution.
        pmf_peaks = _tile_peaks(self.pmf)
        pmf_ceilings = np.maximum(pmf_peaks[:-1], pmf_peaks[1:])
        for start in range(0, len(matrix.pmf) + matrix.span, _TILE):
            first_row = start + (matrix.first - start) % matrix.stride
            if first_row >= start + _TILE:
                continue
            rows = slice(first_row, start + _TILE, matrix.stride)
            ceilings = weight_ceilings * pmf_ceilings[start // _TILE :][: len(weight_ceilings)]
            best = int(ceilings.argmax())
            reached_by_all = self.row_peaks(_Box(rows, _columns_of(best, best))).min()
            tiles = np.flatnonzero((ceilings >= reached_by_all) & (ceilings > 0))
            if tiles.size:
                yield _Box(rows, _columns_of(tiles[0], tiles[-1]))


def _tile_peaks(values: Floats) -> Floats:
    return np.asarray(np.pad(values, (0, -len(values) % _TILE)).reshape(-1, _TILE).max(axis=1))


def _columns_of(first_tile: int, last_tile: int) -> slice:
    return slice(first_tile * _TILE, (last_tile + 1) * _TILE)


def peaks_work(matrix: ShiftMatrix) -> float:
    """A guess at the nanoseconds that `peak_statistic` takes."""
    return len(matrix.reached_rows) * (matrix.span + 1) * _SHARE_READ


def peak_statistic(matrix: ShiftMatrix, check_work: Callable[[float], None]) -> float:
    """log V at alpha = inf under the identity gain.

    `check_work` is told how many entries must be read, once that is known, and may refuse.
    """
    tiled = _TiledMatrix(matrix.trimmed)
    boxes = list(tiled.boxes_with_peaks())
    columns = sum(box.columns.stop - box.columns.start for box in boxes)
    check_work(columns * _TILE / matrix.stride)
    tracked = progress.tracked(boxes, "Blocks of outputs", len(boxes))
    return math.log(math.fsum(tiled.row_peaks(box).sum() for box in tracked))
