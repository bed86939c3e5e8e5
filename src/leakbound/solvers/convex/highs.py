"""A thin layer over HiGHS, for linear programs that grow and are solved again."""

from enum import Enum, auto
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from leakbound.arrays import Floats

_OPTIONS = {
    "output_flag": False,
    # Presolving would throw away the basis that makes the next solve quick.
    "presolve": "off",
    "solver": "simplex",
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
}


class Status(Enum):
    OPTIMAL = auto()
    OUT_OF_TIME = auto()
    FAILED = auto()


class LinearProgram:
    """Minimise costs @ v subject to bounds on v and on some rows, starting from v >= 0 alone.

    Its answers hold only to HiGHS's tolerances, so they are hints and never proofs.
    """

    def __init__(self, columns: int) -> None:
        self._highs = highspy.Highs()
        self._columns = np.arange(columns, dtype=np.int32)
        for option, value in _OPTIONS.items():
            self._highs.setOptionValue(option, value)
        self._highs.addVars(columns, np.zeros(columns), np.full(columns, np.inf))

    def add_columns(self, count: int) -> slice:
        """More variables v >= 0, without costs. Returns where they are."""
        first = len(self._columns)
        self._highs.addVars(count, np.zeros(count), np.full(count, np.inf))
        self._columns = np.arange(first + count, dtype=np.int32)
        return slice(first, first + count)

    def use_dantzig_rule(self) -> None:
        """On very sparse rows, steepest-edge weights cost more than they save."""
        self._highs.setOptionValue("simplex_dual_edge_weight_strategy", 0)

    def add_rows(self, matrix: Any, lower: Floats, upper: Floats) -> None:
        """lower <= matrix @ v <= upper. The matrix may lack the last columns."""
        if sparse.issparse(matrix):
            rows = sparse.csr_array(matrix)
            starts, columns, values = rows.indptr[:-1], rows.indices, rows.data
        else:
            row_numbers, columns = np.nonzero(matrix)
            starts = np.searchsorted(row_numbers, np.arange(len(matrix)))
            values = matrix[row_numbers, columns]
        self._highs.addRows(len(lower), lower, upper, len(values), starts, columns, values)

    def add_rows_at_most_zero(self, matrix: Any) -> None:
        count = matrix.shape[0]
        self.add_rows(matrix, np.full(count, -np.inf), np.zeros(count))

    def delete_rows(self, rows: Any) -> None:
        self._highs.deleteRows(len(rows), np.asarray(rows, dtype=np.int32))

    def set_row(self, row: int, first_column: int, coefficients: Floats) -> None:
        for column, coefficient in enumerate(coefficients, first_column):
            self._highs.changeCoeff(row, column, coefficient)

    def set_row_limit(self, row: int, upper: float) -> None:
        self._highs.changeRowBounds(row, -np.inf, upper)

    def set_costs(self, costs: Floats) -> None:
        self._highs.changeColsCost(len(costs), self._columns, costs)

    def set_bounds(self, columns: slice, lower: Floats, upper: Floats) -> None:
        self._highs.changeColsBounds(len(lower), self._columns[columns], lower, upper)

    def solve(self, seconds: float) -> Status:
        """Work for at most this long. Another call goes on from there."""
        # After numerical trouble, a start from scratch often works.
        for _ in range(2):
            self._highs.setOptionValue("time_limit", self._highs.getRunTime() + seconds)
            self._highs.run()
            status = self._highs.getModelStatus()
            if status == highspy.HighsModelStatus.kOptimal:
                return Status.OPTIMAL
            if status == highspy.HighsModelStatus.kTimeLimit:
                return Status.OUT_OF_TIME
            self._highs.clearSolver()
        return Status.FAILED

    def solution(self) -> tuple[Floats, Floats]:
        """The values of v, and the duals y in the Lagrangian costs @ v + y @ (rows @ v)."""
        found = self._highs.getSolution()
        return np.array(found.col_value), -np.array(found.row_dual)
