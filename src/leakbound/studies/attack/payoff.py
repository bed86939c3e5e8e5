"""What the attackers' best guess is worth, once they believe something about the state.

A belief is a row L of likelihoods: L[s] is the chance of the outputs so far, if the state is s.
With G[s, w] = sum over secrets t of P(s, t) g(w, t), the best guess w earns

    V(L) = max over w of sum over s of L[s] G[s, w]

This includes the chance of those outputs, so the values of an attack's last beliefs add up to its
chance of a right guess.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from leakbound.arrays import Floats, Indices
from leakbound.measure.measure import Measure
from leakbound.model.gains.within import WithinGain
from leakbound.studies.attack.rows import greatest_in_rows, row_of_entries, weighted_entropies
from leakbound.tables.matrices import Matrix, as_dense, row_sums, stored_cells

_MOST_WINDOW_CELLS = 5e6
_CHUNK_CELLS = 2e6
_DENSE_SHARE = 0.1


class Payoff:
    """Made from the table P(state, secret).

    Attributes:
        chances: The prior probability of each state.
        table: G. If wide windows of `within` would make that too large, the table by the value that
            is sought, whose windows are summed for each belief.
        if_told: What each state earns if the attackers are told it: the greatest in its row of G.
    """

    def __init__(self, joint: Matrix, measure: Measure) -> None:
        self.chances = row_sums(joint)
        self._within: WithinGain | None = None
        gain = measure.gain
        if isinstance(gain, WithinGain) and (
            stored_cells(joint) * gain.totals().max() > _MOST_WINDOW_CELLS
        ):
            self._within = gain
            secrets = len(gain.value_of_secret)
            entries = (np.ones(secrets), gain.value_of_secret, np.arange(secrets + 1))
            table = joint @ sparse.csr_array(entries, shape=(secrets, gain.guess_count))
        else:
            table = measure.gain_map(joint)
        table = sparse.csr_array(table)
        is_dense = table.nnz > _DENSE_SHARE * table.shape[0] * table.shape[1]
        self.table: Matrix = table.toarray() if is_dense else table
        self.if_told, _ = self.best(sparse.eye_array(len(self.chances), format="csr"))

    @property
    def has_gain_table(self) -> bool:
        return self._within is None

    @property
    def work_per_entry(self) -> float:
        """The nanoseconds that `best` or `entropies` takes for each entry of the beliefs."""
        per_cell = 100 if self._within else 20 if sparse.issparse(self.table) else 2
        return per_cell * stored_cells(self.table) / len(self.chances)

    def best(self, beliefs: Matrix) -> tuple[Floats, Indices]:
        """The value of each belief, and the number of its best guess."""
        found = [self._best_in(table) for table in self._tables(beliefs)]
        values, guesses = zip(*found, strict=True)
        return np.concatenate(values), np.concatenate(guesses)

    def entropies(self, beliefs: Matrix) -> Floats:
        """How unsure each belief leaves the guess, weighted by its chance."""
        return np.concatenate([weighted_entropies(table) for table in self._tables(beliefs)])

    def _tables(self, beliefs: Matrix) -> Iterator[Matrix]:
        count, width = beliefs.shape[0], self.table.shape[1]
        if sparse.issparse(beliefs) and sparse.issparse(self.table):
            width = min(width, beliefs.nnz / count * self.table.nnz / len(self.chances))
        height = max(int(_CHUNK_CELLS / max(width, 1)), 1)
        for start in range(0, count, height):
            yield (beliefs if count <= height else beliefs[start : start + height]) @ self.table

    def _best_in(self, table: Matrix) -> tuple[Floats, Indices]:
        if not sparse.issparse(table) and not self._within:
            dense = as_dense(table)
            return dense.max(axis=1), dense.argmax(axis=1)
        table = sparse.csr_array(table)
        table.sort_indices()
        values, guesses = table.data, table.indices
        if self._within:
            values, guesses = _window_sums(table, self._within)
        best = np.zeros(table.shape[0])
        best_guesses = np.zeros(table.shape[0], dtype=np.intp)
        filled = np.flatnonzero(np.diff(table.indptr))
        if filled.size:
            starts = np.append(table.indptr[filled], table.nnz)
            best[filled], places = greatest_in_rows(values, starts)
            best_guesses[filled] = guesses[places]
        return best, best_guesses


def _window_sums(table: Matrix, gain: WithinGain) -> tuple[Floats, Indices]:
    """For each entry, the highest guess that still wins on it, and what that wins from it upwards.

    Both ends of the windows rise with the guess. So a best window can be moved up until it is about
    to lose its first entry, and is then one of these.
    """
    rows = row_of_entries(table)
    guesses = gain.winning_guesses[1][table.indices] - 1
    width = table.shape[1] + 1
    ends = np.searchsorted(rows * width + table.indices, rows * width + gain.windows[1][guesses])
    # With each row scaled to sum to 1, the running total blurs no row for being light.
    totals = row_sums(table)[rows]
    running = np.concatenate([[0.0], np.cumsum(table.data / totals)])
    return np.minimum(running[ends] - running[:-1], 1.0) * totals, guesses
