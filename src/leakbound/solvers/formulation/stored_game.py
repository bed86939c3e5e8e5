"""A game whose noisy tables are one stored matrix times the noise."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from leakbound.arrays import (
    Floats,
    Indices,
    Integers,
    distinct_rows,
    exact_sum,
    narrowed,
    totals_by,
)
from leakbound.measure.norms import Rows, excesses, is_near_shannon, log_norms, surprisals
from leakbound.solvers.formulation.feasible_set import FeasibleSet
from leakbound.solvers.formulation.game import (
    AS_GOOD_AS_INFINITE,
    AttackerChannel,
    Game,
    best_guesses,
    norm_gradient,
)
from leakbound.tables.table import ListedTable


def line_positions(table: ListedTable, axis: int, reach: int, step: int = 1) -> Integers:
    """The outputs on one line, with gaps that noise cannot bridge cut short."""
    own, others = table.outputs[axis], [c for at, c in enumerate(table.outputs) if at != axis]
    order = distinct_rows([*others, own])[0] if others else np.arange(len(own))
    apart = (2 * reach // step + 1) * step
    gaps = np.diff(own[order])
    gaps = np.minimum(gaps.astype(object) if apart * len(own) >= 2**62 else gaps, apart)
    for column in others:
        gaps[np.diff(column[order]) != 0] = apart
    positions = np.zeros(len(own), dtype=gaps.dtype)
    positions[order[1:]] = gaps.cumsum()
    return narrowed(positions)


def _ranks(keys: Integers) -> tuple[Integers, Indices]:
    """The distinct keys, and each key's rank; without sorting where the keys are close."""
    low = int(keys.min())
    if int(keys.max()) - low > 10 * len(keys):
        return np.unique(keys, return_inverse=True)
    places = (keys - low).astype(np.intp, copy=False)
    present = np.zeros(int(places.max()) + 1, dtype=bool)
    present[places] = True
    distinct = np.flatnonzero(present)
    ranks = np.empty(len(present), dtype=np.intp)
    ranks[distinct] = np.arange(len(distinct))
    return distinct + low, ranks[places]


class Entries:
    """The non-zero entries of one contender's gained table."""

    def __init__(self, contender: AttackerChannel, space: FeasibleSet) -> None:
        table, reach = contender.table.listed(), space.allowed.reach
        self.own = table.outputs[contender.axis]
        self.positions = line_positions(table, contender.axis, reach, space.lattice)
        gained = contender.measure.gained(table.joint)
        self.guess_count = gained.shape[1]
        if sparse.issparse(gained):
            listed = gained.tocoo()
            self.outputs, self.guesses, self.mass = (
                listed.row.astype(np.intp),
                listed.col,
                listed.data,
            )
        else:
            self.outputs, self.guesses = np.nonzero(gained)
            self.mass = gained[self.outputs, self.guesses]
        self._keep(self.mass > 0)
        if contender.measure.alpha >= AS_GOOD_AS_INFINITE and self.guess_count > 2:
            self._drop_beaten(reach)

    def _keep(self, which: Any) -> None:
        self.outputs, self.guesses, self.mass = (
            self.outputs[which],
            self.guesses[which],
            self.mass[which],
        )

    def _drop_beaten(self, reach: int) -> None:
        """Of an output's entries that noise can join with no other, only the largest can win."""
        order = np.lexsort((self.positions[self.outputs], self.guesses))
        meets = (np.diff(self.guesses[order]) == 0) & (
            np.diff(self.positions[self.outputs[order]]) <= 2 * reach
        )
        kept = np.zeros(len(order), dtype=bool)
        kept[order] = np.append(meets, False) | np.append(False, meets)
        largest = np.zeros(len(self.positions))
        np.maximum.at(largest, self.outputs, self.mass)
        self._keep(kept | (self.mass >= largest[self.outputs] * (1 - 1e-9)))


class StoredGame(Game):
    """`matrix @ noise` lists the cells (contender, noisy output, guess), in that order."""

    def __init__(
        self,
        channels: Sequence[AttackerChannel],
        space: FeasibleSet,
        entries: Sequence[Entries],
        ruled: Integers | None = None,
    ) -> None:
        super().__init__(channels, space)
        offsets, width = space.offsets, len(space.offsets)
        cells, variables, masses, lengths, self.keys = [], [], [], [], []
        self.rule_masses, start = np.zeros(space.rules), 0
        for one in entries:
            noisy = _ranks(exact_sum(offsets[:, None], one.positions[None, :]).ravel())[1]
            keys = noisy.reshape(width, -1)[:, one.outputs] * one.guess_count + one.guesses
            distinct, ranks = _ranks(keys.ravel())
            rules = (
                np.zeros(len(one.mass), np.intp)
                if ruled is None
                else np.searchsorted(ruled, one.own)[one.outputs]
            )
            cells.append(ranks + start)
            variables.append((np.arange(width)[:, None] + rules * width).ravel())
            masses.append(np.tile(one.mass, width))
            runs = np.bincount(distinct // one.guess_count)
            lengths.append(runs[runs > 0])
            self.keys.append(distinct)
            self.rule_masses += totals_by(rules, one.mass / one.mass.sum(), space.rules)
            start += len(distinct)
        run_lengths = np.concatenate(lengths)
        self.rows = Rows.in_runs(run_lengths)
        self.owners = Rows.in_runs(np.array(list(map(len, lengths))))
        self.cell_owners = Rows.in_runs(np.array(list(map(len, self.keys))))
        owner = np.repeat(np.arange(self.count), list(map(len, cells)))
        cell, variable, mass = map(np.concatenate, (cells, variables, masses))
        self.entry_count = len(mass)
        # Additive entries already stand in the order of (contender, offset).
        slots = owner * space.size + variable
        if ruled is None:
            ends = np.searchsorted(slots, np.arange(self.count * space.size + 1))
            self._backwards = sparse.csr_array(
                (mass, cell, ends), shape=(self.count * space.size, start)
            )
        else:
            self._backwards = sparse.csr_array(
                (mass, (slots, cell)), shape=(self.count * space.size, start)
            )
        self.matrix = (
            self._backwards.T
            if self.count == 1
            else sparse.csr_array((mass, (cell, variable)), shape=(start, space.size))
        )

    def worths(self, attack: Floats) -> Floats:
        """For each contender, the worth at each offset of an attack that weighs every cell."""
        return np.asarray(self._backwards @ attack).reshape(self.count, -1)

    def cuts_of(self, guesses: Floats, noise: Floats) -> tuple[Floats, Floats]:
        """Values and cuts of a fixed attack: for each output, a distribution over its guesses."""
        return self._cuts(self.worths(guesses), np.zeros(self.count), noise, self.alpha)

    def _log_totals(self, logs: Floats) -> Floats:
        top = self.owners.peak(logs)
        return top + np.log(self.owners.total(np.exp(logs - self.owners.spread(top))))

    def values(self, noise: Floats, alpha: float | None = None) -> Floats:
        alpha, cells = alpha or self.alpha, self.matrix @ noise
        if alpha >= AS_GOOD_AS_INFINITE:
            return self._from_statistics(np.log(self.owners.total(self.rows.peak(cells))), alpha)
        if is_near_shannon(alpha):
            return self._from_statistics(
                self.owners.total(excesses(cells, self.rows, alpha)), alpha
            )
        return self._from_statistics(self._log_totals(log_norms(cells, self.rows, alpha)), alpha)

    def respond(self, noise: Floats) -> tuple[Floats, Floats]:
        if self.is_linear:
            return self.cuts_of(best_guesses(self.matrix @ noise, self.rows), noise)
        return self.smooth_response(noise, self.alpha)[:2]

    def smooth_response(self, noise: Floats, alpha: float) -> tuple[Floats, Floats, Floats, Floats]:
        """Values and cuts at a finite order, then the cells and their weights in the Hessian."""
        cells = np.maximum(self.matrix @ noise, 1e-300)
        surprisal, norms = surprisals(cells, self.rows, alpha)
        scales = self._log_totals(norms)
        gradient = norm_gradient(surprisal, alpha, self.cell_owners.spread(scales))
        values, cuts = self._cuts(self.worths(gradient), scales, noise, alpha)
        growth = 1 + max(1 - 1 / alpha, 0) * values
        shares = np.exp(norms - self.owners.spread(scales)) * self.owners.spread(alpha * growth)
        return (
            values,
            cuts,
            cells,
            self.rows.spread(shares) * np.exp(np.maximum(-alpha * surprisal, -200)),
        )
