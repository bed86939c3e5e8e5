"""The chance that the output leaves only one possible secret."""

import numpy as np

from leakbound.arrays import Indices, totals_by
from leakbound.measure.norms import Rows
from leakbound.tables.laws.fourier import filtered
from leakbound.tables.shifted import ShiftMatrix, ShiftTable
from leakbound.tables.table import BLOCK_CELLS, BlockTable, Matrix, Table

FEW_CELLS = 1e6


def exposure_of(table: Table | BlockTable) -> float:
    if isinstance(table, ShiftTable):
        return shift_exposure(table)
    return min(1.0, sum(map(exposed_mass, table.blocks())) + table.truncated_mass)


def exposure_work(table: Table | BlockTable) -> float:
    return 60 * table.grid.cells if isinstance(table, ShiftTable) else 4 * table.cells


def shift_exposure(table: ShiftTable) -> float:
    """For an inexact table this is an upper bound, since mass that it lacks may expose too."""
    band = table.shift_matrix.trimmed
    if band.cells <= FEW_CELLS:
        blocks = band.blocks()
    else:
        lone, height = _lone_rows(band), max(1, BLOCK_CELLS // len(band.weights))
        blocks = (band.rows(lone[i : i + height]) for i in range(0, len(lone), height))
    return min(1.0, sum(map(exposed_mass, blocks)) + table.law.shortfall)


def exposed_mass(block: Matrix) -> float:
    values, rows = Rows.of(block)
    if not values.size:
        return 0.0
    return float(rows.total(values)[rows.total(np.sign(values)) == 1].sum())


def _lone_rows(band: ShiftMatrix) -> Indices:
    secrets, possible = totals_by(band.positions, band.weights > 0), band.pmf > 0
    # The middle of a long unbroken stretch tells nothing more, so it is left out and put back.
    middle, reach = len(possible) // 2, len(secrets)
    gaps = np.flatnonzero(~possible)
    start = int(gaps[gaps <= middle].max(initial=-1)) + 1 + reach
    stop = int(gaps[gaps >= middle].min(initial=len(possible)))
    skipped = max(stop - start, 0) if secrets.sum() > 1 else 0
    shortened = np.delete(possible, slice(start, start + skipped))
    lone = np.flatnonzero(np.rint(filtered(shortened.astype(float), secrets)[0]) == 1)
    lone[lone >= start] += skipped
    rows, phases = np.divmod(lone, band.stride)
    return np.asarray(rows[phases == band.first])
