"""The largest entry of each row of a band, skipping the secrets that cannot hold it."""

import math
from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from leakbound import progress
from leakbound.arrays import Floats
from leakbound.tables.shifted import ShiftMatrix

_TILE = 64
_SHARE_READ = 0.04


def peaks_work(band: ShiftMatrix) -> float:
    """For a kernel with one hump. A flat one has nothing to skip."""
    return len(band.live) * (band.span + 1) * _SHARE_READ


def _tile_peaks(values: Floats) -> Floats:
    return np.asarray(np.pad(values, (0, -len(values) % _TILE)).reshape(-1, _TILE).max(axis=1))


def peak_statistic(band: ShiftMatrix, check: Callable[[float], None]) -> float:
    """log V at alpha = inf under the identity gain, exactly. `check` is told the work."""
    band = band.trimmed
    weights = np.zeros(-(-(band.span + 1) // _TILE) * _TILE)
    np.maximum.at(weights, band.positions, band.weights)
    # With the weights reversed, row i is `weights * kernel[i : i + len(weights)]`.
    weights, kernel = (
        weights[::-1].copy(),
        np.pad(band.pmf, (len(weights) - 1, len(weights) + 2 * _TILE)),
    )
    weight_peaks, kernel_peaks = _tile_peaks(weights), _tile_peaks(kernel)
    reach = np.maximum(kernel_peaks[:-1], kernel_peaks[1:])
    windows, stop = sliding_window_view(kernel, len(weights)), len(band.pmf) + band.span
    stretches = []
    for start in range(0, stop, _TILE):
        rows = slice(start + (band.first - start) % band.stride, start + _TILE, band.stride)
        if rows.start < rows.stop:
            ceilings = weight_peaks * reach[start // _TILE :][: len(weight_peaks)]
            best = slice(int(ceilings.argmax()) * _TILE, (int(ceilings.argmax()) + 1) * _TILE)
            floor = (windows[rows, best] * weights[best]).max(axis=1).min()
            tiles = np.flatnonzero((ceilings >= floor) & (ceilings > 0))
            if tiles.size:
                stretches.append((rows, slice(tiles[0] * _TILE, (tiles[-1] + 1) * _TILE)))
    check(sum(part.stop - part.start for _, part in stretches) * _TILE / band.stride)
    tracked = progress.tracked(stretches, "Blocks of outputs", len(stretches))
    return math.log(
        math.fsum((windows[rows, part] * weights[part]).max(axis=1).sum() for rows, part in tracked)
    )
