"""All cells of a banded game as one vector: by batch, then row, then guess, then channel."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from leakbound.arrays import Floats
from leakbound.solvers.formulation.banded_game import BY_ROW, BandedGame, GuessChances


class CellLayout:
    """Sums and products between cells, rows and the noise. Windows count in units of V_prior.

    Attributes:
        scales: For each batch, 1 / V_prior of each of its channels.
    """

    def __init__(self, game: BandedGame) -> None:
        self.game = game
        batches = game.batches
        self.scales = [np.exp(game.prior_entropies[batch.channels]) for batch in batches]
        self._row_scales = np.exp(game.prior_entropies[game.row_channels])[:, None]
        self._shapes = [(*batch.keys.shape, len(batch.channels)) for batch in batches]
        self._cell_ends = np.cumsum([np.prod(shape) for shape in self._shapes])
        self._row_ends = np.cumsum([batch.blocks.size for batch in batches])
        count = len(game.row_blocks)
        self._sum_by_block = sparse.csc_array(
            (np.ones(count), game.row_blocks, np.arange(count + 1)),
            shape=(len(game.blocks.outputs), count),
        )
        self._keys = np.concatenate(
            [np.repeat(batch.keys.ravel(), len(batch.channels)) for batch in batches]
        )
        self._channels = self.spread(game.row_channels)

    def split_cells(self, by_cell: Floats) -> Iterator[Floats]:
        """A view for each batch, by row, guess and channel."""
        parts = np.split(by_cell, self._cell_ends[:-1])
        return (part.reshape(shape) for part, shape in zip(parts, self._shapes, strict=True))

    def split_rows(self, by_row: Floats) -> Iterator[Floats]:
        """A view for each batch, by row and channel, and then by any further axis."""
        parts = np.split(by_row, self._row_ends[:-1])
        for part, batch in zip(parts, self.game.batches, strict=True):
            yield part.reshape(*batch.blocks.shape, *by_row.shape[1:])

    def total(self, by_cell: Floats) -> Floats:
        return np.concatenate([BY_ROW.total(own).ravel() for own in self.split_cells(by_cell)])

    def peak(self, by_cell: Floats) -> Floats:
        return np.concatenate([BY_ROW.peak(own).ravel() for own in self.split_cells(by_cell)])

    def spread(self, by_row: NDArray[Any]) -> NDArray[Any]:
        """Each row's number, for each of its cells."""
        by_cell = np.empty(self.game.cell_count, by_row.dtype)
        for cells, rows in zip(self.split_cells(by_cell), self.split_rows(by_row), strict=True):
            cells[...] = BY_ROW.spread(rows)
        return by_cell

    def cells(self, variables: Floats) -> Floats:
        """a @ p for each cell."""
        by_block = self._by_block(variables)
        by_cell = np.empty(self.game.cell_count)
        for batch, scales, own in zip(
            self.game.batches, self.scales, self.split_cells(by_cell), strict=True
        ):
            np.multiply(batch.cells(by_block), scales, out=own)
        return by_cell

    def by_row(self, attack: Floats) -> Floats:
        """For each row and slot, the sum of attack * a over the row's cells."""
        by_row = np.empty((len(self._row_scales), self.game.blocks.variables.shape[1]))
        for batch, own, rows in zip(
            self.game.batches, self.split_cells(attack), self.split_rows(by_row), strict=True
        ):
            rows[...] = batch.worths(own)
        by_row *= self._row_scales
        return by_row

    def summed(self, by_row: Floats) -> Floats:
        """A number for each row and slot, added up for each rule and offset."""
        return self.game.blocks.joined(self._sum_by_block @ by_row)

    def row_products(self, by_row: Floats, variables: Floats) -> Floats:
        """For each row, its numbers for the slots times its block of the noise."""
        blocks = self._by_block(variables).take(self.game.row_blocks, axis=0)
        return np.asarray(np.einsum("rk,rk->r", by_row, blocks))

    def listed(self, chances: Floats) -> GuessChances:
        """The cells that have a chance."""
        guessed = np.flatnonzero(chances)
        return GuessChances(self._channels[guessed], self._keys[guessed], chances[guessed])

    def _by_block(self, variables: Floats) -> Floats:
        return self.game.blocks.split(variables[: self.game.feasible_set.size])
