"""The two obvious solvers for alpha = inf, as baselines. Each returns bits, or None if too slow."""

import math
import time

import highspy
import numpy as np
from scipy import sparse


def _cells(table, distortion):
    """The matrix from a noise to the cells (noisy output, guess), and each cell's output."""
    outputs, gained = table
    entries, width = sparse.coo_array(gained), 2 * distortion + 1
    noisy = (outputs[entries.row] - outputs.min())[:, None] + np.arange(width)
    keys, cells = np.unique(noisy * gained.shape[1] + entries.col[:, None], return_inverse=True)
    columns = np.tile(np.arange(width), entries.nnz)
    matrix = sparse.csr_array((np.repeat(entries.data, width), (cells.ravel(), columns)))
    return matrix, np.unique(keys // gained.shape[1], return_inverse=True)[1]


def _program(width, more):
    """Minimise the last column; the first `width` are a distribution."""
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.addVars(width + more, np.zeros(width + more), np.full(width + more, np.inf))
    solver.changeColCost(width + more - 1, 1)
    solver.addRow(1, 1, width, np.arange(width), np.ones(width))
    return solver


def cutting_planes(tables, distortion, limit):
    deadline, width = time.perf_counter() + limit, 2 * distortion + 1
    games = [_cells(table, distortion) for table in tables]
    starts = [np.flatnonzero(np.diff(owners, prepend=-1)) for _, owners in games]
    solver, noise, best = _program(width, 1), np.full(width, 1 / width), math.inf
    solver.setOptionValue("primal_feasibility_tolerance", 1e-9)
    while time.perf_counter() < deadline:
        worst = 0
        for (matrix, owners), first in zip(games, starts, strict=True):
            cells = matrix @ noise
            winners = np.flatnonzero(cells == np.maximum.reduceat(cells, first)[owners])
            attack = np.zeros(len(cells))
            attack[winners[np.diff(owners[winners], prepend=-1) > 0]] = 1
            cut = attack @ matrix
            worst = max(worst, cut @ noise)
            solver.addRow(-np.inf, 0, width + 1, np.arange(width + 1), np.append(cut, -1))
        best = min(best, worst)
        solver.run()
        solution = np.array(solver.getSolution().col_value)
        noise = np.maximum(solution[:-1], 0)
        if best <= solution[-1] * 2**1e-6:
            return -math.log2(best)
    return None


def full_program(tables, distortion, limit):
    width, games = 2 * distortion + 1, [_cells(table, distortion) for table in tables]
    levels = sparse.block_diag(
        [sparse.csr_array((-np.ones(len(o)), o, np.arange(len(o) + 1))) for _, o in games]
    )
    totals = sparse.block_diag([np.ones((1, owners[-1] + 1)) for _, owners in games])
    rows = sparse.block_array(
        [
            [sparse.vstack([matrix for matrix, _ in games]), levels, None],
            [None, totals, -np.ones((len(games), 1))],
        ],
        format="csr",
    )
    solver, count = _program(width, levels.shape[1] + 1), rows.shape[0]
    solver.addRows(
        count,
        np.full(count, -np.inf),
        np.zeros(count),
        rows.nnz,
        rows.indptr[:-1],
        rows.indices,
        rows.data,
    )
    solver.setOptionValue("time_limit", float(limit))
    solver.run()
    if solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    noise = np.array(solver.getSolution().col_value)[:width]
    peaks = (
        np.maximum.reduceat(m @ noise, np.flatnonzero(np.diff(o, prepend=-1))) for m, o in games
    )
    return -math.log2(max(peak.sum() for peak in peaks))
