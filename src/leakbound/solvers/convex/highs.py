"""A thin layer over HiGHS, for linear programs that grow and are solved again."""

from typing import Any

import highspy
import numpy as np
from scipy import sparse

from leakbound.arrays import Floats

INFINITY = np.inf


class Program:
    """Minimise costs . v over bounded columns and rows. Its answers are hints, never proofs."""

    def __init__(self, lower: Floats, upper: Floats) -> None:
        self.solver = highspy.Highs()
        self.columns = np.arange(len(lower), dtype=np.int32)
        for option, value in {
            "output_flag": False,
            "presolve": "off",
            "solver": "simplex",
            "primal_feasibility_tolerance": 1e-9,
            "dual_feasibility_tolerance": 1e-9,
            "small_matrix_value": 1e-12,
        }.items():
            self.solver.setOptionValue(option, value)
        self.solver.addVars(len(lower), lower, upper)

    def add_rows(self, matrix: Any, lower: Floats, upper: Floats) -> None:
        if sparse.issparse(matrix):
            rows = sparse.csr_array(matrix)
            starts, columns, values = rows.indptr[:-1], rows.indices, rows.data
        else:
            owners, columns = np.nonzero(matrix)
            starts, values = (
                np.searchsorted(owners, np.arange(len(matrix))),
                matrix[owners, columns],
            )
        self.solver.addRows(len(lower), lower, upper, len(values), starts, columns, values)

    def delete_rows(self, rows: Any) -> None:
        self.solver.deleteRows(len(rows), np.asarray(rows, dtype=np.int32))

    def set_costs(self, costs: Floats) -> None:
        self.solver.changeColsCost(len(costs), self.columns, costs)

    def set_bounds(self, columns: slice, lower: Floats, upper: Floats) -> None:
        self.solver.changeColsBounds(len(lower), self.columns[columns], lower, upper)

    def solve(self, seconds: float) -> bool | None:
        """True at an optimum, None if the time ran out, and False if the solver gave up."""
        for _ in range(2):
            self.solver.setOptionValue("time_limit", self.solver.getRunTime() + max(seconds, 0.01))
            self.solver.run()
            status = self.solver.getModelStatus()
            if status == highspy.HighsModelStatus.kOptimal:
                return True
            if status == highspy.HighsModelStatus.kTimeLimit:
                return None
            self.solver.clearSolver()
        return False

    def solution(self) -> tuple[Floats, Floats]:
        """The columns' values, and the rows' multipliers in costs + multipliers . rows."""
        found = self.solver.getSolution()
        return np.array(found.col_value), -np.array(found.row_dual)
