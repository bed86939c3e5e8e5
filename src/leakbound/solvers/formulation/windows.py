"""A table under per-output noise, as small dense pieces that all its shifted copies share.

A noisy output v comes only from the exact outputs v - k, for the offsets k of one remainder class.
Call the chances p[v - k, k] the *block* of v, and the rank of k in its class its *slot*. The blocks
split the noise vector, and each row of a noisy table reads one of them:

    N[v, w] = sum_k M[v - k, w] p[v - k, k].

The entries M[v - k, w] are the row's *window*. An attacker input that adds x to the output has the
same windows, and reads the block of v + x with them. So they are held once for all such inputs.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from leakbound import deadline
from leakbound.arrays import Floats, Indices, Integers, exact_sum
from leakbound.solvers.formulation.copies import ShiftedCopies
from leakbound.solvers.formulation.entries import line_positions
from leakbound.solvers.formulation.feasible_set import FeasibleSet
from leakbound.solvers.formulation.game import AttackerChannel
from leakbound.tables.matrices import BLOCK_CELLS
from leakbound.tables.table import ListedTable

_ROWS_READ_AT_ONCE = 64
_CELLS_IN_A_BATCH = BLOCK_CELLS // 4


class Blocks:
    """The noise vector, sorted by noisy output.

    Attributes:
        outputs: The noisy output of each block, ascending.
        variables: For each block and slot, the place in the noise vector. Where no exact output
            lies, it is the vector's length.
    """

    def __init__(self, feasible_set: FeasibleSet, ruled_outputs: Integers) -> None:
        offsets = feasible_set.offsets
        slots = _slots(feasible_set)
        noisy = exact_sum(ruled_outputs[:, None], offsets[None, :])
        self.outputs, block_of = np.unique(noisy.ravel(), return_inverse=True)
        self.variables = np.full((len(self.outputs), slots.max() + 1), feasible_set.size)
        self.variables[block_of, np.tile(slots, len(ruled_outputs))] = range(noisy.size)
        self._places = np.argsort(self.variables.ravel())[: feasible_set.size]

    def split(self, noise: Floats) -> Floats:
        """A noise vector, with a row for each block."""
        return np.append(noise, 0.0)[self.variables]

    def joined(self, by_block: Floats) -> Floats:
        """The inverse of `split`, along the last two axes."""
        return by_block.reshape(*by_block.shape[:-2], -1)[..., self._places]


class WindowBatch(NamedTuple):
    """The windows of some noisy rows, padded with zeros to one number of guesses.

    Attributes:
        channels: Those that have these windows.
        keys: For each row, the cells that its window covers: rank * (number of guesses) + guess.
        gains: The windows, by row, guess and slot.
        blocks: For each row and channel, the block that it reads.
    """

    channels: Indices
    keys: Indices
    gains: Floats
    blocks: Indices

    def cells(self, by_block: Floats) -> Floats:
        """The noisy tables N, by row, guess and channel."""
        return self.gains @ by_block[self.blocks].transpose(0, 2, 1)

    def worths(self, attack: Floats) -> Floats:
        """The gradient of sum(attack * cells) by each row's block: by row, channel and slot."""
        return attack.transpose(0, 2, 1) @ self.gains


@dataclass(frozen=True, eq=False)
class NoisyRows:
    """The rows of one table under any noise, in the order in which noise files rank them.

    Attributes:
        first: A channel with this table.
        channels: The numbers of all its shifted copies, ascending.
        gains: The sparse matrix M, with a last row of zeros.
        sources: For each noisy row and slot, the row of M that reaches it.
        blocks: For each noisy row and channel, the block that it reads.
    """

    first: AttackerChannel
    channels: Indices
    gains: Any
    sources: Indices
    blocks: Indices

    @classmethod
    def of(cls, copies: ShiftedCopies, feasible_set: FeasibleSet, blocks: Blocks) -> NoisyRows:
        table, axis = copies.first.table.listed(), copies.first.axis
        sources, outputs = noisy_rows_of(table, axis, feasible_set)
        shifted = [exact_sum(outputs, shift) for shift in copies.shifts]
        gains = sparse.csr_array(copies.first.measure.gain_map(table.joint), copy=True)
        gains.resize((gains.shape[0] + 1, gains.shape[1]))
        gains.sum_duplicates()
        read = np.searchsorted(blocks.outputs, np.column_stack(shifted))
        return cls(copies.first, np.array(copies.channels), gains, sources, read)

    @property
    def guess_count(self) -> int:
        return int(self.gains.shape[1])

    @cached_property
    def masses(self) -> Floats:
        """For each noisy row and slot, the share of M's sum that its source has."""
        by_exact_row = self.gains.sum(axis=1)
        return np.asarray(by_exact_row[self.sources] / by_exact_row.sum())

    def windows_at(self, rows: Indices, guesses: Indices) -> Floats:
        """For each of some cells, its entry in each slot."""
        sources = self.sources[rows]
        entries = self.gains[sources.ravel(), np.repeat(guesses, sources.shape[1])]
        return np.asarray(entries).reshape(sources.shape)

    def batches(self, is_linear: bool, negligible_mass: float) -> Iterator[WindowBatch]:
        """The windows, but for the rarest rows, which no noise gives more than that mass together.

        If `is_linear`, guesses that cannot be a row's best are left out too.
        """
        most_mass = self.masses.sum(axis=1)
        rarest_first = np.argsort(most_mass)
        wanted = np.sort(rarest_first[most_mass[rarest_first].cumsum() > negligible_mass])
        for start in range(0, len(wanted), _ROWS_READ_AT_ONCE):
            deadline.check()
            ranks = wanted[start : start + _ROWS_READ_AT_ONCE]
            sources = self.sources[ranks]
            exact_rows, places = np.unique(sources, return_inverse=True)
            part = self.gains[exact_rows]
            guesses = np.unique(part.indices)
            gains = part[:, guesses].toarray()[places.reshape(sources.shape)].transpose(0, 2, 1)
            is_kept = _may_win(gains) if is_linear else gains.any(axis=2)
            counts = is_kept.sum(axis=1)
            height = max(_CELLS_IN_A_BATCH // (len(self.channels) * counts.max()), 1)
            for own in np.array_split(np.arange(len(ranks)), -(-len(ranks) // height)):
                kept_first = np.argsort(~is_kept[own], axis=1, kind="stable")
                at = own[:, None], kept_first[:, : counts[own].max()]
                kept_gains = gains[at] * is_kept[at][:, :, None]
                keys = ranks[own, None] * self.guess_count + guesses[at[1]]
                yield WindowBatch(self.channels, keys, kept_gains, self.blocks[ranks[own]])


def noisy_rows_of(
    table: ListedTable, axis: int, feasible_set: FeasibleSet
) -> tuple[Indices, Integers]:
    """For each noisy row: the exact row that reaches it in each slot, and its noisy output.

    Where no exact row does, the number of rows stands in.
    """
    offsets, slots = feasible_set.offsets, _slots(feasible_set)
    positions = line_positions(table, axis, feasible_set.constraints.reach, feasible_set.lattice)
    noisy = exact_sum(positions[:, None], offsets[None, :]).ravel()
    _, firsts, ranks = np.unique(noisy, return_index=True, return_inverse=True)
    exact_rows, offset_places = np.divmod(np.arange(len(noisy)), len(offsets))
    sources = np.full((len(firsts), slots.max() + 1), len(positions))
    sources[ranks, slots[offset_places]] = exact_rows
    outputs = exact_sum(table.outputs[axis][exact_rows[firsts]], offsets[offset_places[firsts]])
    return sources, outputs


def _slots(feasible_set: FeasibleSet) -> Indices:
    above_least = exact_sum(feasible_set.offsets, feasible_set.constraints.reach)
    return np.asarray(above_least // feasible_set.lattice, dtype=np.intp)


def _may_win(gains: Floats) -> NDArray[np.bool_]:
    """For each row and guess: False if another guess that is kept gains as much in every slot.

    The others that are tried are the best for the sum of the slots, and for each slot alone.
    """
    rows = np.arange(len(gains))
    is_kept = gains.any(axis=2)
    for worth in (gains.sum(axis=2), *np.moveaxis(gains, 2, 0)):
        best = np.where(is_kept, worth, -1).argmax(axis=1)
        is_beaten = (gains <= gains[rows, best][:, None]).all(axis=2)
        is_beaten[rows, best] = False
        is_kept &= ~is_beaten
    return np.asarray(is_kept)
