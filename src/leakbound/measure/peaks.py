"""The largest entries of a shift matrix's rows, without reading most of the entries.

The matrix is cut into tiles. No entry of a tile is above its ceiling: the largest weight times the
largest value of the distribution that it meets. In each stripe of rows, the tile with the highest
ceiling is read first, which shows a value that every row reaches. Tiles whose ceiling is below that
cannot hold any row's largest entry. The result is exact.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from leakbound import progress
from leakbound.arrays import Floats, Indices
from leakbound.tables.shift_matrix import ShiftMatrix
from leakbound.tables.sizes import Shifts

_SIDES = ((4_000, 16), (16_000, 32), (math.inf, 64))
"""Up to each span, the side of a tile. Smaller ones skip more, and take longer to sort out."""

_CEILINGS_AT_ONCE = 1 << 15
_ENTRIES_AT_ONCE = 1 << 14
"""Of one column of each tile, so that the arrays stay in the cache."""

# A cost model in nanoseconds for each row, fitted to distributions with one hump.
_ROW_WORK = 60
_WINDOW_WORK = 30


class BestEntries(NamedTuple):
    """Where some rows have their largest entries: the row and the shift of each."""

    rows: Indices
    shifts: Indices


class _Tiles(NamedTuple):
    """Some tiles, by stripe: the number of each one's stripe, and its place in the stripe."""

    stripes: Indices
    places: Indices


class _TiledMatrix:
    """A shift matrix with a column for every shift, the largest first.

    The row of the total i is then `weights * pmf[i : i + len(weights)]`, with both arrays padded to
    whole tiles. A tile has `height` rows and `side` columns, and meets `reach` values of the pmf.
    """

    def __init__(self, matrix: ShiftMatrix) -> None:
        self.matrix = matrix
        self.side = side = next(side for span, side in _SIDES if matrix.span <= span)
        self.height = -(-side // matrix.stride)
        self.reach = (self.height - 1) * matrix.stride + side
        self.width = width = -(-(matrix.span + 1) // side) * side
        # Of the secrets with one shift, only the likeliest can hold a largest entry.
        by_shift = np.zeros(width)
        np.maximum.at(by_shift, matrix.positions, matrix.weights)
        self.weights = by_shift[::-1].reshape(-1, side)
        self.pmf = np.pad(matrix.pmf, (width - 1, width + self.reach + matrix.stride))
        self.stripe_count = -(-matrix.height // self.height)

    def candidates(self, tie: float = 0.0) -> Iterator[_Tiles]:
        """The tiles that may hold an entry within the share `tie` of its row's largest."""
        matrix, side = self.matrix, self.side
        windows = sliding_window_view(_moving_maxima(self.pmf, self.reach), self.width)
        pmf_ceilings = windows[matrix.first :: self.height * matrix.stride, ::side]
        weight_ceilings = self.weights.max(axis=1)
        count = max(_CEILINGS_AT_ONCE // len(weight_ceilings), 1)
        starts = range(0, self.stripe_count, count)
        for start in progress.tracked(starts, "Blocks of outputs", len(starts)):
            stripes = np.arange(start, min(start + count, self.stripe_count))
            ceilings = pmf_ceilings[start : start + len(stripes)] * weight_ceilings
            reached_by_all = self.peaks(_Tiles(stripes, ceilings.argmax(axis=1))).min(axis=0)
            needed = np.maximum((1 - tie) * reached_by_all, math.ulp(0.0))
            kept, places = np.nonzero(ceilings >= needed[:, None])
            if kept.size:
                yield _Tiles(start + kept, places)

    def peaks(self, tiles: _Tiles) -> Floats:
        """The largest entry in each row of each tile, with a column for each tile."""
        stride, corners = self.matrix.stride, self.corners(tiles)
        peaks = np.zeros((self.height, len(corners)))
        count = _ENTRIES_AT_ONCE // self.height
        for start in range(0, len(corners), count):
            part = slice(start, start + count)
            values = self.pmf[np.arange(self.reach)[:, None] + corners[part]]
            weights = np.ascontiguousarray(self.weights[tiles.places[part]].T)
            best = values[::stride][: self.height] * weights[0]
            entries = np.empty_like(best)
            for column in range(1, self.side):
                np.multiply(values[column::stride][: self.height], weights[column], out=entries)
                np.maximum(best, entries, out=best)
            peaks[:, part] = best
        return peaks

    def corners(self, tiles: _Tiles) -> Indices:
        """The first place in the pmf that each tile meets."""
        first_totals = self.matrix.first + tiles.stripes * self.height * self.matrix.stride
        return np.asarray(first_totals + tiles.places * self.side)


def _moving_maxima(values: Floats, width: int) -> Floats:
    """Entry i is the largest of values[i : i + width]."""
    maxima, covered = values.copy(), 1
    while covered < width:
        step = min(covered, width - covered)
        maxima[:-step] = np.maximum(maxima[:-step], maxima[step:])
        covered += step
    return maxima


def _by_stripe(tiles: _Tiles, peaks: Floats) -> tuple[Indices, Floats]:
    """The stripes that the tiles lie in, and a column of row maxima for each."""
    stripes, starts = np.unique(tiles.stripes, return_index=True)
    return stripes, np.maximum.reduceat(peaks, starts, axis=1)


def row_maxima(
    matrix: ShiftMatrix, check_work: Callable[[float], None] = lambda work: None
) -> Floats:
    """The largest entry of each row.

    `check_work` is told how many entries must be read, once that is known, and may refuse.
    """
    tiled = _TiledMatrix(matrix)
    batches, entries = [], 0
    for tiles in tiled.candidates():
        batches.append(tiles)
        entries += len(tiles.stripes) * tiled.height * tiled.side
        check_work(entries)
    maxima = np.zeros((tiled.stripe_count, tiled.height))
    for tiles in progress.tracked(batches, "Blocks of outputs", len(batches)):
        stripes, peaks = _by_stripe(tiles, tiled.peaks(tiles))
        maxima[stripes] = peaks.T
    return maxima.ravel()[: matrix.height]


def best_entries(matrix: ShiftMatrix, tie: float) -> Iterator[BestEntries]:
    """The positive entries that are within the share `tie` of their row's largest, in batches.

    Of the secrets with one shift, only the likeliest is meant. No row is in two batches.
    """
    tiled = _TiledMatrix(matrix)
    windows = sliding_window_view(tiled.pmf, tiled.side)
    for tiles in tiled.candidates(tie):
        peaks = tiled.peaks(tiles)
        stripes, maxima = _by_stripe(tiles, peaks)
        needed = np.maximum((1 - tie) * maxima, math.ulp(0.0))
        needed = needed[:, np.searchsorted(stripes, tiles.stripes)]
        row, tile = np.nonzero(peaks >= needed)
        entries = windows[tiled.corners(tiles)[tile] + row * matrix.stride]
        entries *= tiled.weights[tiles.places[tile]]
        found, column = np.nonzero(entries >= needed[row, tile][:, None])
        row, tile = row[found], tile[found]
        shifts = tiled.width - 1 - tiles.places[tile] * tiled.side - column
        yield BestEntries(tiles.stripes[tile] * tiled.height + row, shifts)


def peaks_work(matrix: Shifts, *, by_phase: bool = False) -> float:
    """A guess at the nanoseconds of `row_maxima`, on the matrix or on its polyphase form.

    The wider the distribution is beside the shifts, the closer are the ceilings to the entries,
    and the fewer tiles are read. A flat one has nothing to skip, and takes longer than this.
    """
    narrowness = matrix.span / (matrix.length + matrix.span)
    read = matrix.polyphase if by_phase else matrix
    window = math.sqrt(read.span * narrowness * min(read.stride, _SIDES[0][1]))
    return (_ROW_WORK + _WINDOW_WORK * window) * read.cells / read.secrets


def peak_statistic(matrix: ShiftMatrix, check_work: Callable[[float], None]) -> float:
    """log V at alpha = inf under the identity gain. `check_work` is that of `row_maxima`."""
    return math.log(float(row_maxima(matrix.trimmed, check_work).sum()))
