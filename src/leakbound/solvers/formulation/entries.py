"""One channel's table M[o, w] as a list of entries, with its outputs laid out on one line."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from leakbound.arrays import (
    MACHINE_BITS,
    Floats,
    Indices,
    Integers,
    as_int64_if_fits,
    distinct_rows,
)
from leakbound.solvers.formulation.feasible_set import FeasibleSet
from leakbound.solvers.formulation.game import AS_GOOD_AS_INFINITE, AttackerChannel
from leakbound.tables.table import ListedTable


def line_positions(table: ListedTable, axis: int, reach: int, step: int = 1) -> Integers:
    """A position for each row, such that noise joins two rows exactly if it joins their positions.

    Noise moves one output only. Rows that differ in another output, or lie more than twice the
    reach apart, can never give the same noisy row. They are placed just out of reach of each other,
    at a multiple of `step`, which keeps the line short.
    """
    moved = table.outputs[axis]
    others = [column for at, column in enumerate(table.outputs) if at != axis]
    order = distinct_rows([*others, moved])[0] if others else np.arange(len(moved))
    out_of_reach = (2 * reach // step + 1) * step
    gaps = np.diff(moved[order])
    if out_of_reach * len(moved) >= 2**MACHINE_BITS:
        gaps = gaps.astype(object)
    gaps = np.minimum(gaps, out_of_reach)
    for column in others:
        gaps[np.diff(column[order]) != 0] = out_of_reach
    positions = np.zeros(len(moved), dtype=gaps.dtype)
    positions[order[1:]] = gaps.cumsum()
    return as_int64_if_fits(positions)


@dataclass(frozen=True, eq=False)
class Entries:
    """The positive entries M[rows[i], guesses[i]] = gains[i].

    `outputs` and `positions` give, for each row, the output that gets noise and its line position.
    """

    outputs: Integers
    positions: Integers
    guess_count: int
    rows: Indices
    guesses: Indices
    gains: Floats

    @classmethod
    def of(cls, channel: AttackerChannel, feasible_set: FeasibleSet) -> Entries:
        table = channel.table.listed()
        reach = feasible_set.constraints.reach
        matrix = channel.measure.gain_map(table.joint)
        if sparse.issparse(matrix):
            listed = matrix.tocoo()
            rows, guesses, gains = listed.row.astype(np.intp), listed.col, listed.data
        else:
            rows, guesses = np.nonzero(matrix)
            gains = matrix[rows, guesses]
        entries = cls(
            outputs=table.outputs[channel.axis],
            positions=line_positions(table, channel.axis, reach, feasible_set.lattice),
            guess_count=matrix.shape[1],
            rows=rows,
            guesses=guesses,
            gains=gains,
        )._only(gains > 0)
        if channel.measure.alpha >= AS_GOOD_AS_INFINITE and entries.guess_count > 2:
            return entries._without_losers(reach)
        return entries

    def _only(self, kept: NDArray[np.bool_]) -> Entries:
        return replace(
            self, rows=self.rows[kept], guesses=self.guesses[kept], gains=self.gains[kept]
        )

    def _without_losers(self, reach: int) -> Entries:
        """Drop the entries that are never a noisy row's largest.

        An entry that noise can add to no other entry of its guess is only scaled, just as the
        largest entry of its own row is. So it cannot win unless it is that largest one.
        """
        order = np.lexsort((self.positions[self.rows], self.guesses))
        is_same_guess = np.diff(self.guesses[order]) == 0
        meets_next = is_same_guess & (np.diff(self.positions[self.rows[order]]) <= 2 * reach)
        meets_another = np.zeros(len(order), dtype=bool)
        meets_another[order] = np.append(meets_next, False) | np.append(False, meets_next)
        largest = np.zeros(len(self.positions))
        np.maximum.at(largest, self.rows, self.gains)
        # Near ties stay, so that rounding does not decide which cells a certificate names.
        return self._only(meets_another | (self.gains >= largest[self.rows] * (1 - 1e-9)))
