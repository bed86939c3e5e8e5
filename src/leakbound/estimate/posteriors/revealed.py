"""Which head counts and totals some cells give away exactly, and how to read them off.

A cell without noise that is a linear function of one sum is a linear equation in the states of the
categories. So is the size of the crowd. An equation with a single unknown left gives that unknown.
This solves plain tables, cumulative counts, and a last category that is left to subtraction.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from leakbound.arrays import Integers
from leakbound.estimate.posteriors.categories import Categories
from leakbound.estimate.posteriors.cells import Cells, Values

_HIGHEST_STATE = 1 << 62


class _Equation(NamedTuple):
    """`factors` times the unknowns is a cell's sum; without a cell, the size of the crowd."""

    cell: int | None
    factors: dict[int, int]


class Revealed:
    """The unknown c is the head count of the category c, and C + c is its total."""

    def __init__(self, cells: Cells, categories: Categories, numbers: Iterable[int]) -> None:
        self._cells, self._categories = cells, categories
        self._by_sum = sparse.csc_array(sparse.vstack([categories.bases, categories.slopes]))
        equations = [_Equation(None, dict.fromkeys(range(len(categories)), 1))]
        for cell in numbers:
            sums = cells.sums_in(cell)
            if sums and not cells.noises[cell] and cells.line(cell) and categories.settles[sums[0]]:
                equations.append(_Equation(cell, self._factors(sums[0])))
        self._solved = _solve_in_turn(equations)

    @property
    def is_everything(self) -> bool:
        """Whether every state is given away."""
        return len(self._solved) == len(self._categories) + len(self._categories.amounts)

    def settles(self, cell: int) -> bool:
        """Whether a cell's exact value follows from what is given away, so that it adds nothing."""
        sums = self._cells.sums_in(cell)
        return sums is not None and all(
            self._categories.settles[number] and self._factors(number).keys() <= self._solved.keys()
            for number in sums
        )

    def states(self, opened: Integers) -> tuple[Integers, Integers] | None:
        """The head counts and the totals, with 0 for the unknown. None if no state fits."""
        values = [0] * 2 * len(self._categories)
        for unknown, (cell, factors) in self._solved.items():
            total, remainder = self._categories.crowd.size + 1, 0
            if cell is not None and (line := self._cells.line(cell)):
                total, remainder = divmod(int(opened[cell, 0]) - line[0], line[1])
            known = sum(factor * values[other] for other, factor in factors.items())
            values[unknown], left_over = divmod(total - known, factors[unknown])
            if remainder or left_over or not 0 <= values[unknown] < _HIGHEST_STATE:
                return None
        counts, totals = np.array(values).reshape(2, -1)
        return (counts, totals) if counts.max() <= self._categories.crowd.size + 1 else None

    def log_chance(
        self, numbers: Iterable[int], opened: Integers, counts: Integers, totals: Integers
    ) -> float:
        """log P(these cells, which must be settled, are opened so | these states)."""
        sums = self._categories.sums_at(counts[:, None], totals[:, None])
        values: Values = dict(zip(self._cells.tallies.sum_names, sums, strict=True))
        return self._cells.log_chance(numbers, opened, values)

    def _factors(self, sum_number: int) -> dict[int, int]:
        entries = slice(self._by_sum.indptr[sum_number], self._by_sum.indptr[sum_number + 1])
        unknowns, factors = self._by_sum.indices[entries], self._by_sum.data[entries]
        return dict(zip(unknowns.tolist(), factors.tolist(), strict=True))


def _solve_in_turn(equations: list[_Equation]) -> dict[int, _Equation]:
    """The unknowns that can be found one at a time, in that order, each with its equation."""
    left = [set(equation.factors) for equation in equations]
    uses = defaultdict(list)
    for number, unknowns in enumerate(left):
        for unknown in unknowns:
            uses[unknown].append(number)
    ready = [number for number, unknowns in enumerate(left) if len(unknowns) == 1]
    solved = {}
    while ready:
        number = ready.pop()
        if left[number]:
            (unknown,) = left[number]
            solved[unknown] = equations[number]
            for other in uses[unknown]:
                left[other].discard(unknown)
                if len(left[other]) == 1:
                    ready.append(other)
    return solved
