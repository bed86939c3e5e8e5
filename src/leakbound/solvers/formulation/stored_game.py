"""A game whose noisy tables are one stored sparse matrix times the noise.

A *cell* is one entry N[o', w] of one channel's noisy table that some noise can make positive. The
cells are listed by channel, then noisy output, then guess, and `matrix @ noise` gives their values.
"""

from __future__ import annotations

import copy
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from leakbound import deadline
from leakbound.arrays import Floats, Indices, Integers, exact_sum, totals_by
from leakbound.measure.norms import excesses, is_near_shannon, log_norms, surprisals
from leakbound.solvers.formulation.entries import Entries
from leakbound.solvers.formulation.feasible_set import FeasibleSet
from leakbound.solvers.formulation.game import (
    AS_GOOD_AS_INFINITE,
    AttackerChannel,
    Game,
    RisksAndCuts,
    best_guesses,
    norm_gradient,
)
from leakbound.tables.matrices import RowLayout


class SecondOrder(NamedTuple):
    """What Newton's method needs of the risks at one noise.

    In one output's cells x, with pi = (x / ||x||)^alpha, the norm has the Hessian

        (alpha - 1) ||x|| * (the covariance under pi of dx / x).

    `hessian_weights` holds each cell's pi times that factor and the derivative of the risk.
    """

    risks: Floats
    cuts: Floats
    cells: Floats
    hessian_weights: Floats


class _ChannelEntries(NamedTuple):
    """One channel's part of the matrix: matrix[cells[i], columns[i]] = gains[i]."""

    keys: Integers
    cells: Indices
    columns: Indices
    gains: Floats
    cells_per_output: Indices
    rule_masses: Floats


class StoredGame(Game):
    """See the module's description.

    Attributes:
        matrix: From a noise vector to the cells.
        entry_count: The number of entries of the matrix.
        cell_keys: For each channel, its cells as (rank of the noisy output) * guesses + guess.
            Noise files name cells by these keys.
        cells_by_output, cells_by_channel, outputs_by_channel: The groupings, for sums and maxima.
    """

    def __init__(
        self,
        channels: Sequence[AttackerChannel],
        feasible_set: FeasibleSet,
        entries: Sequence[Entries],
        ruled_outputs: Integers | None = None,
    ) -> None:
        """`ruled_outputs` lists the output of each rule, if the noise is per-output."""
        super().__init__(channels, feasible_set)
        blocks = [_block(one, feasible_set, ruled_outputs) for one in entries]
        self.cell_keys = [block.keys for block in blocks]
        self.rule_masses = np.sum([block.rule_masses for block in blocks], axis=0)
        self.cells_by_output = RowLayout.in_runs(
            np.concatenate([b.cells_per_output for b in blocks])
        )
        self.cells_by_channel = RowLayout.in_runs(np.array([len(b.keys) for b in blocks]))
        self.outputs_by_channel = RowLayout.in_runs(
            np.array([len(b.cells_per_output) for b in blocks])
        )

        first_cells = self.cells_by_channel.starts
        cells = np.concatenate([b.cells + at for b, at in zip(blocks, first_cells, strict=True)])
        columns = np.concatenate([block.columns for block in blocks])
        gains = np.concatenate([block.gains for block in blocks])
        channel_of = np.repeat(np.arange(len(blocks)), [len(block.gains) for block in blocks])
        self.entry_count = len(gains)

        # The transpose, with the channels kept apart, turns an attack into a worth for each.
        size = feasible_set.size
        cell_count = int(self.cells_by_channel.lengths.sum())
        rows = channel_of * size + columns
        shape = (len(blocks) * size, cell_count)
        if ruled_outputs is None:
            # Additive entries already stand in the order of these rows, which saves a sort.
            row_starts = np.searchsorted(rows, np.arange(shape[0] + 1))
            self._transposes = sparse.csr_array((gains, cells, row_starts), shape=shape)
        else:
            self._transposes = sparse.csr_array((gains, (rows, cells)), shape=shape)
        self.matrix: Any = self._transposes.T
        if len(blocks) > 1:
            self.matrix = sparse.csr_array((gains, (cells, columns)), shape=(cell_count, size))

    def with_cells(
        self, matrices: Sequence[Any], cells_per_output: Sequence[Indices]
    ) -> StoredGame:
        """The same priors and noises, with other cells, under which no risk is higher.

        These have no keys, so no noise file can name them.
        """
        game = copy.copy(self)
        # They need not be those of any table, so Theorem 1 does not hold for them.
        game._exact_risks = self._exact_risks
        game.cell_keys = []
        game.cells_by_output = RowLayout.in_runs(np.concatenate(cells_per_output))
        game.cells_by_channel = RowLayout.in_runs(np.array([one.shape[0] for one in matrices]))
        game.outputs_by_channel = RowLayout.in_runs(np.array(list(map(len, cells_per_output))))
        game.matrix = sparse.vstack(matrices, format="csr")
        game.entry_count = game.matrix.nnz
        game._transposes = sparse.block_diag([one.T for one in matrices], format="csr")
        return game

    def worths(self, attack: Floats) -> Floats:
        """For each channel, the gradient by the noise of sum_cells attack * cell."""
        return np.asarray(self._transposes @ attack).reshape(self.channel_count, -1)

    def cuts_of_guesses(self, guess_chances: Floats, noise: Floats) -> RisksAndCuts:
        """The worth and the cuts of the attack that guesses each cell with this chance."""
        no_scales = np.zeros(self.channel_count)
        return self._tangents(self.worths(guess_chances), no_scales, noise, self.alpha)

    def risks(self, noise: Floats, alpha: float | None = None) -> Floats:
        """`alpha` may be another order than the game's, for a method that approaches it."""
        alpha = alpha or self.alpha
        cells = self.matrix @ noise
        outputs, channels = self.cells_by_output, self.outputs_by_channel
        if alpha >= AS_GOOD_AS_INFINITE:
            statistics = np.log(channels.total(outputs.peak(cells)))
        elif is_near_shannon(alpha):
            statistics = channels.total(excesses(cells, outputs, alpha))
        else:
            statistics = self._log_vulnerabilities(log_norms(cells, outputs, alpha))
        return self._risks_from(statistics, alpha)

    def largest_risks(self) -> Floats:
        # By Theorem 1, no noise leaks more than the exact output.
        return self._exact_risks

    @cached_property
    def _exact_risks(self) -> Floats:
        return np.maximum(self.risks(self.feasible_set.no_noise()), 0)

    def risks_and_cuts(self, noise: Floats) -> RisksAndCuts:
        if self.is_linear:
            guess_chances = best_guesses(self.matrix @ noise, self.cells_by_output)
            return self.cuts_of_guesses(guess_chances, noise)
        expansion = self.second_order(noise, self.alpha)
        return RisksAndCuts(expansion.risks, expansion.cuts)

    def second_order(self, noise: Floats, alpha: float) -> SecondOrder:
        """At a finite order, which need not be the game's."""
        outputs, channels = self.cells_by_output, self.outputs_by_channel
        cells = np.maximum(self.matrix @ noise, 1e-300)
        surprisal, output_log_norms = surprisals(cells, outputs, alpha)
        log_vulnerabilities = self._log_vulnerabilities(output_log_norms)
        gradient = norm_gradient(
            surprisal, alpha, self.cells_by_channel.spread(log_vulnerabilities)
        )
        risks, cuts = self._tangents(self.worths(gradient), log_vulnerabilities, noise, alpha)

        # (alpha - 1) ||x|| dr/dV = alpha (1 + c r) ||x|| / V, with c = max(s, 0).
        risk_per_nat = 1 + max(1 - 1 / alpha, 0) * risks
        norm_shares = np.exp(output_log_norms - channels.spread(log_vulnerabilities))
        output_weights = norm_shares * channels.spread(alpha * risk_per_nat)
        pi = np.exp(np.maximum(-alpha * surprisal, -200))
        return SecondOrder(risks, cuts, cells, outputs.spread(output_weights) * pi)

    def _log_vulnerabilities(self, output_log_norms: Floats) -> Floats:
        """For each channel, the log of the sum of its outputs' norms."""
        channels = self.outputs_by_channel
        top = channels.peak(output_log_norms)
        return top + np.log(channels.total(np.exp(output_log_norms - channels.spread(top))))


def _block(
    entries: Entries, feasible_set: FeasibleSet, ruled_outputs: Integers | None
) -> _ChannelEntries:
    """Each offset k carries the entry M[o, w] to the cell (o + k, w)."""
    offsets = feasible_set.offsets
    width = len(offsets)
    _, noisy_outputs = _ranks(exact_sum(offsets[:, None], entries.positions[None, :]).ravel())
    keys = noisy_outputs.reshape(width, -1)[:, entries.rows] * entries.guess_count + entries.guesses
    distinct_keys, cells = _ranks(keys.ravel())
    if ruled_outputs is None:
        rules = np.zeros(len(entries.gains), np.intp)
    else:
        deadline.check()
        rules = np.searchsorted(ruled_outputs, entries.outputs)[entries.rows]
    cells_per_output = np.bincount(distinct_keys // entries.guess_count)
    return _ChannelEntries(
        keys=distinct_keys,
        cells=cells,
        columns=(np.arange(width)[:, None] + rules * width).ravel(),
        gains=np.tile(entries.gains, width),
        cells_per_output=cells_per_output[cells_per_output > 0],
        rule_masses=totals_by(rules, entries.gains / entries.gains.sum(), feasible_set.rules),
    )


def _ranks(keys: Integers) -> tuple[Integers, Indices]:
    """`np.unique` with its inverse; by counting in place of sorting where the keys are close."""
    low = int(keys.min())
    if int(keys.max()) - low > 10 * len(keys):
        return np.unique(keys, return_inverse=True)
    places = (keys - low).astype(np.intp, copy=False)
    is_present = np.zeros(int(places.max()) + 1, dtype=bool)
    is_present[places] = True
    distinct = np.flatnonzero(is_present)
    ranks = np.empty(len(is_present), dtype=np.intp)
    ranks[distinct] = np.arange(len(distinct))
    return distinct + low, ranks[places]
