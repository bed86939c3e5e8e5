"""The table of any function of one sum in which the secret only shifts the random part.

Pattern:   h(s(t) + R), with s known and R purely random, such as y + sum(g) > 100. Outside that
           sum, h may use the attackers' input, but neither the secret nor a random input.
Identity:  Cut the totals into *runs* [a, b) on which h is constant. With F(x) = P(R < x),

               P(o, t) = P(t) * sum of F(b - s(t)) - F(a - s(t)) over the runs on which h = o

Cost:      the law of R, one evaluation of h for each total, and runs times secrets.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import sparse

from leakbound import limits
from leakbound.arrays import Floats, Indices, distinct_rows
from leakbound.engine.factors import Factor
from leakbound.engine.scope import Scope
from leakbound.engine.shifted_sum import TOTAL, FunctionOfSum
from leakbound.engine.step import CostEstimate, FeatureValues, TableStep, describe
from leakbound.expr.tree import Node, Op, Var
from leakbound.tables.laws.law import Grid
from leakbound.tables.table import ListedTable, Table

# With one of these operators, the output may change at every total. Without them, an output is
# expected to have two runs, as under `abs`.
_OSCILLATING_OPERATORS = ("%", "&", "|", "^")
_RUNS_PER_OUTPUT = 2

# A cell is one total. An entry is one run for one secret.
_SETUP_WORK = 5e5
_CELL_WORK = 30
_CELL_WORK_PER_NODE = 2
_CELL_BYTES = 80
_ENTRY_WORK = 60
_ENTRY_BYTES = 100


def table_steps(nodes: tuple[Node, ...], secrets: Factor, scope: Scope) -> Iterator[TableStep]:
    # A difference of tails can lose a tiny probability, which these two precisions must keep.
    if scope.precision.route == "direct" or scope.precision.keeps_support:
        return
    function = FunctionOfSum.of(nodes, secrets, scope)
    if function is not None and function.outer != (Var(TOTAL),):
        yield TableStep(
            strategy="function of a sum",
            title=describe(function.outer),
            parts=(function.shifted.random_step,),
            estimate=_estimate(function),
            run=partial(_table, function),
        )


def _estimate(function: FunctionOfSum) -> CostEstimate:
    outer, ranges, shifted = function
    cells = shifted.estimate_cells()
    parts = [part for node in outer for part in node.walk()]
    if any(isinstance(part, Op) and part.op in _OSCILLATING_OPERATORS for part in parts):
        runs = cells
    else:
        runs = min(cells, _RUNS_PER_OUTPUT * Grid(tuple(map(ranges, outer))).cells)
    entries = runs * len(shifted.secrets)
    cell_work = _CELL_WORK + _CELL_WORK_PER_NODE * len(parts)
    return CostEstimate(
        work=_SETUP_WORK + cell_work * cells + _ENTRY_WORK * entries,
        memory=_CELL_BYTES * cells + _ENTRY_BYTES * entries,
        size=entries,
    )


def _table(function: FunctionOfSum, given: FeatureValues) -> Table:
    shifted = function.shifted
    prior = shifted.secrets.mass
    of_totals = shifted.table(given)
    edges, run_outputs = function.runs(of_totals.grid.axes[0], given)
    limits.check_memory(_ENTRY_BYTES * len(edges) * len(prior), "The table")
    matrix = of_totals.shift_matrix
    edges_by_secret = np.clip(edges[:, None] - matrix.positions, 0, len(matrix.pmf))
    run_chances, lost_by_secret = sums_between(matrix.pmf, edges_by_secret)

    first, row_of_run = distinct_rows(run_outputs)
    runs = np.arange(len(row_of_run))
    add_up_runs = sparse.csr_array((np.ones(len(runs)), (row_of_run, runs)))
    joint = add_up_runs @ (run_chances * prior)
    truncated_mass = shifted.random_step.law.shortfall + float(lost_by_secret @ prior)
    return ListedTable.from_rows([column[first] for column in run_outputs], joint, truncated_mass)


def sums_between(pmf: Floats, edges: Indices) -> tuple[Floats, Floats]:
    """The sums of `pmf[edges[i, t] : edges[i + 1, t]]`, and for each t the most that they lack.

    Each sum is a difference of two tails, taken from the end at which they are smaller. With n
    cells in all, m in the run, and T the tail that is taken away, it is off by at most

        E = m n eps^2 T

    besides rounding that is relative to the sum itself. Subtracting E leaves a sum that is never
    too large, and too small by at most 2 E. "Function of a sum" in docs/method/tables.md derives E.
    """
    lower_tails, from_below = _tail_differences(pmf, edges)
    upper_tails, from_above = _tail_differences(pmf[::-1], len(pmf) - edges)
    before_run = lower_tails[:-1]
    after_run = upper_tails[1:]
    sums = np.where(before_run <= after_run, from_below, -from_above)
    error_per_cell = len(pmf) * np.finfo(float).eps ** 2
    error = np.minimum(before_run, after_run) * np.diff(edges, axis=0) * error_per_cell
    return np.maximum(sums - error, 0), 2 * error.sum(axis=0)


def _tail_differences(terms: Floats, edges: Indices) -> tuple[Floats, Floats]:
    """The sum of the terms before each edge, and its compensated differences from row to row."""
    running = np.append(0.0, terms.cumsum())
    # Knuth's two-sum gives exactly what each addition lost.
    added = np.diff(running)
    lost = (running[:-1] - (running[1:] - added)) + (terms - added)
    corrections = np.append(0.0, lost.cumsum())[edges]
    tails = running[edges]
    return tails, np.diff(tails, axis=0) + np.diff(corrections, axis=0)
