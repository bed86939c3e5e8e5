"""The linear program over the cuts found so far."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from leakbound.arrays import Floats, Indices
from leakbound.solvers.convex.highs import INFINITY, Program
from leakbound.solvers.formulation.feasible_set import FeasibleSet
from leakbound.solvers.record import Record

_SLICE_SECONDS = 0.25
_STEEPEST_CUT = 1e9


@dataclass(frozen=True, eq=False)
class Solution:
    """`shares` are the cuts' multipliers, `prices` those of the constraints on the noise."""

    noise: Floats
    levels: Floats
    shares: Floats
    prices: Floats
    others: Floats


class Master:
    """Columns: the noise, then levels that the cuts push up. `links` ties a cut to its levels."""

    def __init__(self, space: FeasibleSet, links: Floats) -> None:
        self.space, self.links = space, links
        equations, sides = space.equations
        self.first_level, levels = equations.shape[1], links.shape[1]
        columns = self.first_level + levels
        self.program = Program(np.zeros(columns), np.full(columns, INFINITY))
        self.program.add_rows(equations, sides, sides)
        self.equation_count = self.first_cut = len(sides)
        self.cuts = np.zeros((0, space.size))
        self.owners, self.ages = np.zeros(0, np.intp), np.zeros(0, np.intp)
        self.sources: list[Floats] = []

    def add(self, cuts: Floats, owners: Indices, source: Floats) -> None:
        """Add these channels' cuts, which answer the noise `source`."""
        owners = owners[np.abs(cuts[owners]).max(axis=1) < _STEEPEST_CUT]
        rows = np.zeros((len(owners), self.first_level + self.links.shape[1]))
        rows[:, : self.space.width] = self.space.reduced(cuts[owners])
        rows[:, self.first_level :] = -self.links[owners]
        self.program.add_rows(rows, np.full(len(owners), -INFINITY), np.zeros(len(owners)))
        self.cuts = np.concatenate([self.cuts, cuts[owners]])
        self.owners = np.concatenate([self.owners, owners])
        self.ages = np.concatenate([self.ages, np.zeros_like(owners)])
        self.sources += [source] * len(owners)

    def forget(self, most: int) -> None:
        """Past this many cuts, drop the third that has been idle longest."""
        if len(self.owners) <= most:
            return
        kept = self.ages <= max(np.quantile(self.ages, 2 / 3) - 1, 1)
        self.program.delete_rows(self.first_cut + np.flatnonzero(~kept))
        self.cuts, self.owners, self.ages = self.cuts[kept], self.owners[kept], self.ages[kept]
        self.sources = [source for source, keep in zip(self.sources, kept, strict=True) if keep]

    def set_costs(self, level_costs: Floats, penalty: Floats | None = None) -> None:
        costs = np.append(np.zeros(self.first_level), level_costs)
        if penalty is not None:
            costs[: self.space.width] = self.space.reduced(penalty)
        self.program.set_costs(costs)

    def solve(self, record: Record) -> Solution | None:
        while (status := self.program.solve(_SLICE_SECONDS)) is None:
            record.tick()
        if not status:
            return None
        columns, duals = self.program.solution()
        shares = np.maximum(duals[self.first_cut :], 0)
        self.ages = np.where(shares > 0, 0, self.ages + 1)
        prices = self.space.multipliers(duals[: self.equation_count])
        others = duals[self.equation_count : self.first_cut]
        return Solution(
            self.space.noise(columns), columns[self.first_level :], shares, prices, others
        )
