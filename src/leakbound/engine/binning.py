"""Find out whether the outputs tell just the bin of one total, and if so cut the bins.

The total is a(x) + s(t) + R, for the attackers' input x, the secret t and a purely random part R.
The outputs h(total) tell a bin if each of their values belongs to one run of neighbouring totals.
All classes can then be measured at once: see `tables.binned`.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from leakbound import limits, progress
from leakbound.arrays import Indices, Integers, distinct_rows, exact_sum, integers
from leakbound.engine.algebra import items_of, total_of
from leakbound.engine.attackers.shifts import without_shifts
from leakbound.engine.effort import size_of_all
from leakbound.engine.shifted_sum import TOTAL, FunctionOfSum
from leakbound.engine.simplify import simplify
from leakbound.engine.step import CostEstimate, Step, describe
from leakbound.expr.evaluate import evaluate
from leakbound.expr.interval import Range
from leakbound.expr.tree import names_in
from leakbound.tables.binned import BinnedTotals, MovedRows
from leakbound.tables.bins import Bins, RowShape
from leakbound.tables.channels import AdditiveChannel
from leakbound.tables.shifted import ShiftTable

# A cost model in nanoseconds and bytes, fitted to benchmarks. A cell is one total.
_BINNING_WORK = 3e5
_CELL_WORK = 10
_CELL_WORK_PER_NODE = 3
_CELL_BYTES = 120
_EDGE_BYTES = 24


class _Lattice(NamedTuple):
    """The classes whose totals lie on one lattice, and the bins of all totals that they reach."""

    bins: Bins
    classes: Indices

    moves: Indices
    """For each class, the cells by which its shift passes the least one."""

    def moved(self, shape: RowShape, ends: Indices) -> MovedRows:
        return MovedRows(shape, ends, self.classes, self.moves)


@dataclass(frozen=True, eq=False)
class Binner:
    """A function of a sum that sees the attackers' input only as a shift of that sum."""

    function: FunctionOfSum
    """Its sum lacks the attackers' shift."""

    shifts: Integers
    """That shift, for each class."""

    more_truncated_mass: float

    @classmethod
    def of(
        cls, function: FunctionOfSum, features: Mapping[str, Integers], more_truncated_mass: float
    ) -> Binner | None:
        """`features` has each feature's value in every class. None if they do more than shift."""
        outer, ranges, shifted = function
        # The outputs of a bin need no names, so what the attackers add to them can go.
        outer = without_shifts([simplify(node, ranges) for node in outer], features.keys())
        (known,) = shifted.known
        of_secret = shifted.secret_terms(known)
        if not names_in((*outer, of_secret)).isdisjoint(features) or TOTAL not in names_in(outer):
            return None
        rest = total_of([item for item in items_of(known) if item not in items_of(of_secret)])
        (shifts,) = evaluate((rest,), features, ranges)
        shifts = np.broadcast_to(shifts, max(map(len, features.values()), default=1))
        function = FunctionOfSum(outer, ranges, replace(shifted, known=(of_secret,)))
        return cls(function, shifts, more_truncated_mass)

    @cached_property
    def step(self) -> Step[None]:
        """What cutting the bins takes, with the law that they need."""
        outer, _, shifted = self.function
        (totals,) = shifted.expected_size().totals.axes
        step = totals.step or 1
        shifts = Range.of(self.shifts)
        cells = limits.capped(totals.count + (shifts.high - shifts.low) // step)
        binnings = len(self._by_remainder(step)[0])
        cell_work = _CELL_WORK + _CELL_WORK_PER_NODE * size_of_all(outer)
        estimate = CostEstimate(
            work=binnings * (_BINNING_WORK + cell_work * cells),
            memory=(_CELL_BYTES + _EDGE_BYTES * binnings) * cells,
            size=cells,
        )
        return Step(
            strategy="bins of a sum",
            title=f"all classes share the rows of {describe(outer)}",
            estimate=estimate,
            run=None,
            parts=(shifted.random_step,),
        )

    def binned(self, noise: AdditiveChannel | None, most_work: float) -> BinnedTotals | None:
        """The rows of all classes, with this noise on the one output.

        None if an output belongs to totals that are not neighbours, or if finding the noisy rows
        would take more than `most_work`.
        """
        if self._lattices is None or (noise and len(self.function.outer) > 1):
            return None
        totals = self._totals
        if noise is None:
            rows = [
                lattice.moved(*row) for lattice in self._lattices for row in lattice.bins.rows()
            ]
            return BinnedTotals(totals, rows, len(self.shifts))
        if self.noisy_rows_work(noise) > most_work:
            return None
        rows = [
            lattice.moved(*row)
            for lattice in self._lattices
            for row in lattice.bins.noisy_rows(noise)
        ]
        totals = totals.with_truncated_mass(totals.underflow_allowance(noise.least_chance))
        return BinnedTotals(totals, rows, len(self.shifts))

    def noisy_rows_work(self, noise: AdditiveChannel) -> float:
        return sum(lattice.bins.noisy_rows_work(noise) for lattice in self._lattices or ())

    @cached_property
    def _totals(self) -> ShiftTable:
        return self.function.shifted.table({}).with_truncated_mass(self.more_truncated_mass)

    @cached_property
    def _lattices(self) -> list[_Lattice] | None:
        (axis,) = self._totals.grid.axes
        if not axis.step:
            return None
        firsts, remainder_of_class = self._by_remainder(axis.step)
        lattices = []
        for number in progress.tracked(range(len(firsts)), "Cutting bins", len(firsts)):
            classes = np.flatnonzero(remainder_of_class == number)
            shifts = Range.of(self.shifts[classes])
            reached = Range(axis.low + shifts.low, axis.high + shifts.high, axis.step)
            edges, outputs = self.function.runs(reached, {})
            if not _are_distinct(outputs):
                return None
            moves = exact_sum(self.shifts[classes], -shifts.low) // integers([axis.step])
            lattices.append(_Lattice(Bins(edges, outputs[0]), classes, moves.astype(np.intp)))
        return lattices

    def _by_remainder(self, step: int) -> tuple[Integers, Integers]:
        """Shifts that differ by whole steps lead to the same lattice of totals."""
        return distinct_rows([self.shifts % integers([step])])


def _are_distinct(outputs: list[Integers]) -> bool:
    """Whether no two runs have the same outputs. Most have one that rises, and need no sorting."""
    if any((output[1:] > output[:-1]).all() for output in outputs):
        return True
    return len(distinct_rows(outputs)[0]) == len(outputs[0])
