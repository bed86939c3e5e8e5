"""A game too large to store, for per-output noise. Its noisy tables are made a batch at a time.

`windows` says how. Here a *row* is one noisy output of one channel. Rows are numbered by batch,
then by their place in the batch, then by channel.

Where values may not be published, every channel's risk has a fine added for each offset that would
publish one. That keeps it convex, and leaves an allowed noise's risk as it is. So every bound holds
for the allowed noises, and with a high fine the best noise is all but allowed.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from leakbound.arrays import Floats, Indices, Integers, totals_by
from leakbound.measure.norms import excesses, is_near_shannon, log_norms
from leakbound.solvers.formulation.banded_size import BandedSize
from leakbound.solvers.formulation.copies import shifted_copies
from leakbound.solvers.formulation.feasible_set import FeasibleSet
from leakbound.solvers.formulation.game import (
    AS_GOOD_AS_INFINITE,
    AttackerChannel,
    Game,
    RisksAndCuts,
    best_reply,
)
from leakbound.solvers.formulation.windows import Blocks, NoisyRows
from leakbound.tables.matrices import RowLayout

_NEGLIGIBLE_MASS = 1e-14
"""From alpha = 1 on, the rarest rows are left out: see docs/method/per-output.md."""

_FINE = 10
"""For using a forbidden offset surely, in units of 1 + the largest risk."""


class GuessChances(NamedTuple):
    """For each i, the chance of guessing one cell of one channel. Cells are keyed as in files."""

    channels: Indices
    cells: Integers
    chances: Floats


@dataclass(frozen=True, eq=False)
class _GuessesInTheMiddle(RowLayout):
    """The layout of a batch's cells, whose axes are the row, the guess and the channel."""

    def reduce(self, operation: np.ufunc, values: Floats) -> Floats:
        return np.asarray(operation.reduce(values, axis=1))


BY_ROW = _GuessesInTheMiddle()


class BandedGame(Game):
    """See the module's description.

    Attributes:
        blocks: How the noise vector splits.
        tables: The distinct tables.
        batches: Their windows.
        cell_count: The number of cells in all channels' batches.
        fines: For each rule and offset, what its chance adds to every risk.
        row_channels, row_blocks: For each row, its channel and the block that it reads.
    """

    def __init__(
        self,
        channels: Sequence[AttackerChannel],
        feasible_set: FeasibleSet,
        ruled_outputs: Integers,
        is_allowed: NDArray[np.bool_] | None = None,
    ) -> None:
        """`ruled_outputs` lists the output of each rule, and `is_allowed` its offsets."""
        super().__init__(channels, feasible_set)
        all_copies = shifted_copies(channels)
        BandedSize.of(((one.first, len(one.channels)) for one in all_copies), feasible_set).check()
        self.blocks = Blocks(feasible_set, ruled_outputs)
        self.tables = [NoisyRows.of(copies, feasible_set, self.blocks) for copies in all_copies]
        negligible = _NEGLIGIBLE_MASS if self.alpha >= 1 else 0.0
        self.batches = [
            batch for table in self.tables for batch in table.batches(self.is_linear, negligible)
        ]
        self.cell_count = sum(batch.keys.size * len(batch.channels) for batch in self.batches)
        self.row_blocks = np.concatenate([batch.blocks.ravel() for batch in self.batches])
        self.row_channels = np.concatenate(
            [np.tile(batch.channels, len(batch.keys)) for batch in self.batches]
        )
        self._sum_of_rows = self._summing(self.row_channels, self.row_blocks)
        self.rule_masses = self._rule_masses()
        self.fines = np.zeros(feasible_set.size)
        if is_allowed is not None:
            self.fines[~is_allowed.ravel()] = _FINE * (1 + self.largest_risks().max())

    def worths(self, by_row: Floats) -> Floats:
        """From a worth for each row and slot, each channel's worth for each rule and offset."""
        return self._as_noise_vectors(self._sum_of_rows @ by_row)

    def cuts_of_guesses(self, guesses: GuessChances) -> Floats:
        """Each channel's cut under this strategy, read straight from the tables.

        A cell that does not exist is worth nothing, and the chances of one output are scaled down
        if they pass 1 together.
        """
        worths = np.zeros((self.channel_count, self.feasible_set.size))
        for table in self.tables:
            rows, guessed = np.divmod(guesses.cells, table.guess_count)
            exists = (rows >= 0) & (rows < len(table.sources))
            own = np.flatnonzero(exists & np.isin(guesses.channels, table.channels))
            if not len(own):
                continue
            rows, copies = rows[own], np.searchsorted(table.channels, guesses.channels[own])
            outputs = rows * len(table.channels) + copies
            chances = guesses.chances[own]
            chances = chances / np.maximum(totals_by(outputs, chances), 1)[outputs]
            by_cell = table.windows_at(rows, guessed[own]) * chances[:, None]
            summing = self._summing(copies, table.blocks[rows, copies], len(table.channels))
            worths[table.channels] = self._as_noise_vectors(summing @ by_cell)
        # A fixed strategy's worth is linear, so its tangent is the same at every noise.
        any_noise = self.feasible_set.no_noise()
        _, cuts = self._tangents(worths, self.log_scales(self.alpha), any_noise, self.alpha)
        return cuts + self.fines

    def risks(self, noise: Floats, alpha: float | None = None) -> Floats:
        """`alpha` may be a lower order than the game's finite one, for a method that nears it."""
        return self._risks_without_fines(noise, alpha or self.alpha) + float(self.fines @ noise)

    def _risks_without_fines(self, noise: Floats, alpha: float) -> Floats:
        by_block, log_scales = self.blocks.split(noise), self.log_scales(alpha)
        totals = np.zeros(self.channel_count)
        for batch in self.batches:
            cells = batch.cells(by_block)
            if alpha >= AS_GOOD_AS_INFINITE:
                by_row = BY_ROW.peak(cells)
            elif is_near_shannon(alpha):
                by_row = excesses(cells, BY_ROW, alpha)
            else:
                by_row = np.exp(log_norms(cells, BY_ROW, alpha) - log_scales[batch.channels])
            totals[batch.channels] += by_row.sum(axis=0)
        statistics = totals if is_near_shannon(alpha) else np.log(totals) + log_scales
        return self._risks_from(statistics, alpha)

    def largest_risks(self) -> Floats:
        # By Theorem 1, no allowed noise leaks more than the exact output.
        return np.maximum(self._risks_without_fines(self.feasible_set.no_noise(), self.alpha), 0)

    def risks_and_cuts(self, noise: Floats, alpha: float | None = None) -> RisksAndCuts:
        """`alpha` is as for `risks`."""
        alpha = alpha or self.alpha
        by_block, log_scales = self.blocks.split(noise), self.log_scales(alpha)
        by_row = []
        for batch in self.batches:
            attack = best_reply(batch.cells(by_block), BY_ROW, alpha, log_scales[batch.channels])
            by_row.append(batch.worths(attack).reshape(-1, by_block.shape[1]))
        risks, cuts = self._tangents(self.worths(np.concatenate(by_row)), log_scales, noise, alpha)
        return RisksAndCuts(risks + self.fines @ noise, cuts + self.fines)

    def _summing(self, channels: Indices, blocks: Indices, channel_count: int = 0) -> Any:
        """The matrix that adds up those of some rows that have the same channel and block."""
        block_count, count = len(self.blocks.outputs), len(blocks)
        shape = (channel_count or self.channel_count) * block_count, count
        places = channels * block_count + blocks
        return sparse.csc_array((np.ones(count), places, np.arange(count + 1)), shape=shape)

    def _as_noise_vectors(self, by_channel_and_block: Floats) -> Floats:
        return self.blocks.joined(by_channel_and_block.reshape(-1, *self.blocks.variables.shape))

    def _rule_masses(self) -> Floats:
        by_block = np.zeros(self.blocks.variables.shape)
        for table in self.tables:
            for blocks in table.blocks.T:
                np.add.at(by_block, blocks, table.masses)
        # Each of a rule's offsets has the mass of the rule's output.
        return self.blocks.joined(by_block).reshape(self.feasible_set.rules, -1)[:, 0]
