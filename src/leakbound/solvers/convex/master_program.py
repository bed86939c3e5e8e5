"""The linear program over the cuts found so far.

With v the variables of the feasible set, t the epigraph variables, and c_j a cut of channel a_j:

    minimise    costs @ t + penalty @ v
    subject to  E v = e,   c_j @ v <= links[a_j] @ t,   v, t >= 0.

Its dual gives each cut a weight y_j >= 0, with sum_j y_j links[a_j] <= costs, and maximises what
the mixed cut sum_j y_j c_j is worth against its best noise. That mixture is an attack.
"""

from __future__ import annotations

from collections.abc import Generator
from typing import NamedTuple, TypeVar

import numpy as np

from leakbound.arrays import Floats, Indices
from leakbound.solvers.convex.highs import LinearProgram, Status
from leakbound.solvers.formulation.feasible_set import FeasibleSet

S = TypeVar("S")

_SLICE_SECONDS = 0.25
_STEEPEST_CUT = 1e9
"""A steeper cut would ruin the program's conditioning, and is left out."""


class MasterSolution(NamedTuple):
    """An optimum, and its duals.

    Attributes:
        noise: The noise vector.
        modelled_risks: links @ t: each channel's risk as far as the cuts know it.
        cut_duals: One for each cut.
        constraint_duals: Those of the noise's mean and mean square.
        own_row_duals: Those of the rows that the caller added.
    """

    noise: Floats
    modelled_risks: Floats
    cut_duals: Floats
    constraint_duals: Floats
    own_row_duals: Floats


class MasterProgram:
    """The rows are the equations, then the caller's own rows, then the cuts.

    Attributes:
        cuts: The cuts, over the feasible set's offsets.
        channels: The channel of each cut.
        answered_noises: For each cut, the noise to which its attack is the best reply.
    """

    def __init__(self, feasible_set: FeasibleSet, links: Floats, own_rows: int = 0) -> None:
        equations, sides = feasible_set.equations
        self._feasible_set = feasible_set
        self._links = links
        self.first_epigraph_column = equations.shape[1]
        self.first_own_row = len(sides)
        self._first_cut_row = len(sides) + own_rows
        self.program = LinearProgram(self.first_epigraph_column + links.shape[1])
        self.program.add_rows(equations, sides, sides)
        if own_rows:
            free = np.full(own_rows, np.inf)
            self.program.add_rows(np.zeros((own_rows, 1)), -free, free)
        self.cuts = np.zeros((0, feasible_set.size))
        self.channels = np.zeros(0, np.intp)
        self.answered_noises: list[Floats] = []
        self._idle_rounds = np.zeros(0, np.intp)

    def add_cuts(self, cuts: Floats, channels: Indices, answered_noise: Floats) -> None:
        """`cuts` has a row for every channel; those of `channels` are added."""
        channels = channels[np.abs(cuts[channels]).max(axis=1) < _STEEPEST_CUT]
        rows = np.zeros((len(channels), self.first_epigraph_column + self._links.shape[1]))
        rows[:, : self._feasible_set.width] = self._feasible_set.in_variables(cuts[channels])
        rows[:, self.first_epigraph_column :] = -self._links[channels]
        self.program.add_rows_at_most_zero(rows)
        self.cuts = np.concatenate([self.cuts, cuts[channels]])
        self.channels = np.concatenate([self.channels, channels])
        self.answered_noises += [answered_noise] * len(channels)
        self._idle_rounds = np.concatenate([self._idle_rounds, np.zeros_like(channels)])

    def drop_idle_cuts(self, most: int) -> None:
        """Past this many cuts, drop the third whose duals have been 0 for longest."""
        if len(self.channels) <= most:
            return
        kept = self._idle_rounds <= max(np.quantile(self._idle_rounds, 2 / 3) - 1, 1)
        self.program.delete_rows(self._first_cut_row + np.flatnonzero(~kept))
        self.cuts = self.cuts[kept]
        self.channels = self.channels[kept]
        self.answered_noises = [self.answered_noises[at] for at in np.flatnonzero(kept)]
        self._idle_rounds = self._idle_rounds[kept]

    def set_costs(self, epigraph_costs: Floats, penalty: Floats | None = None) -> None:
        noise_costs = self._feasible_set.costs_in_variables(penalty)
        self.program.set_costs(np.append(noise_costs, epigraph_costs))

    def solve(self, state: S) -> Generator[S, None, MasterSolution | None]:
        """The solution, or None if HiGHS gives up.

        During a long solve the caller's `state` is yielded now and then, so that it can be stopped.
        """
        while (status := self.program.solve(_SLICE_SECONDS)) is Status.OUT_OF_TIME:
            yield state
        if status is Status.FAILED:
            return None
        columns, duals = self.program.solution()
        cut_duals = np.maximum(duals[self._first_cut_row :], 0)
        self._idle_rounds = np.where(cut_duals > 0, 0, self._idle_rounds + 1)
        return MasterSolution(
            noise=self._feasible_set.noise(columns),
            modelled_risks=self._links @ columns[self.first_epigraph_column :],
            cut_duals=cut_duals,
            constraint_duals=self._feasible_set.constraint_duals(duals[: self.first_own_row]),
            own_row_duals=duals[self.first_own_row : self._first_cut_row],
        )
