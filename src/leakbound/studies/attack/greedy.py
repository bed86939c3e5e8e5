"""Attacks that look one round ahead.

Each belief asks the query after which it expects to be least unsure, by Shannon entropy. On a
comparison, that is bisection. The attacks differ in what they want to be sure of: the state, under
some weights, or the guess. In the last round they ask what makes the guess likeliest to win.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.special import xlogy

from leakbound.arrays import Floats, Indices, totals_by
from leakbound.studies.attack.model import AttackModel
from leakbound.studies.attack.responses import ComputedResponses, StoredResponses
from leakbound.studies.attack.rows import greatest_in_rows, row_of_entries, weighted_entropies
from leakbound.studies.attack.work import WorkMeter
from leakbound.tables.matrices import Matrix, as_dense

_BATCH_CELLS = 2e6
_DENSE_SHARE = 0.05
_FEWEST_CANDIDATES = 4
_FEW_CANDIDATES = 8
_MOST_CANDIDATES = 2000
_QUICK_WORK = 5e7
_FOR_THE_GUESS = 3
_TIE = 1e-11
_WEIGHT_OF_THE_STATE = 1e-6
"""Beside the guess. Where no query tells of the secret yet, one may tell of what hides it."""


class Information:
    """What each query tells about the state, in nats: H(output) - H(output | state)."""

    def __init__(self, responses: StoredResponses) -> None:
        channel, queries = responses.table.beliefs, responses.table.parents
        rows, states = channel.shape
        is_dense = channel.nnz > _DENSE_SHARE * rows * states
        self._channel = channel.toarray().T if is_dense else sparse.csr_array(channel.T)
        self._starts = np.searchsorted(queries, np.arange(responses.query_count))
        places = (channel.indices, queries[row_of_entries(channel)])
        terms = -xlogy(channel.data, channel.data)
        self._noise_entropies = sparse.csr_array((terms, places), (states, responses.query_count))
        self._noise_entropies.eliminate_zeros()
        self.work_per_belief = 25.0 * rows
        self.work_per_entry = (0.3 * rows if is_dense else 5 * channel.nnz / states) + (
            2 * self._noise_entropies.nnz / states
        )

    def best(self, posteriors: Matrix, count: int = 1) -> Indices:
        """For each posterior, so many queries that tell most, as a row with the best first."""
        height = max(int(_BATCH_CELLS / self._channel.shape[1]), 1)
        found = []
        for start in range(0, posteriors.shape[0], height):
            some = posteriors[start : start + height]
            outputs = as_dense(some @ self._channel)
            told = -np.add.reduceat(xlogy(outputs, outputs), self._starts, axis=1)
            told = np.round((told - as_dense(some @ self._noise_entropies)) / _TIE)
            if count == 1:
                found.append(told.argmax(axis=1)[:, None])
            else:
                found.append(np.argsort(-told, axis=1, kind="stable")[:, :count])
        return np.concatenate(found)


class GreedyPolicy:
    """A `Policy`.

    Args:
        weights: How much each state counts. Usually its probability.
        seeks_the_guess: Whether to be sure of the guess, and not of the state.
        has_last_round: Whether the rounds that are left are really the last.
        work_per_round: What it may spend on comparing queries.
    """

    def __init__(
        self,
        model: AttackModel,
        weights: Floats,
        *,
        seeks_the_guess: bool,
        has_last_round: bool,
        work_per_round: float,
        meter: WorkMeter,
        random: np.random.Generator,
    ) -> None:
        self._model = model
        self._weights = weights
        self._seeks_the_guess = seeks_the_guess
        self._has_last_round = has_last_round
        self._work_per_round = work_per_round
        self._meter = meter
        self._random = random
        stored = model.responses if isinstance(model.responses, StoredResponses) else None
        self._information = Information(stored) if stored and model.queries.count > 1 else None

    def __call__(self, beliefs: Matrix, rounds_left: int) -> Indices:
        model = self._model
        if model.queries.count == 1:
            return np.zeros(beliefs.shape[0], dtype=np.intp)
        is_last = self._has_last_round and rounds_left == 1
        needs_payoff = is_last or self._seeks_the_guess
        per_entry = model.responses.work_per_entry
        per_entry += needs_payoff * model.responses.spread * model.payoff.work_per_entry
        work = beliefs.nnz * per_entry
        candidates = self._candidates(beliefs, work, needs_payoff)
        if candidates.shape[1] == 1:
            return candidates[:, 0]
        self._meter.count(work * candidates.shape[1])
        width = max(int(_BATCH_CELLS / (beliefs.nnz * model.responses.spread)), 1)
        scores: list[Floats] = []
        for start in range(0, candidates.shape[1], width):
            if not (scores and self._meter.is_late()):
                scores.append(self._scores(beliefs, candidates[:, start : start + width], is_last))
        relative = (
            np.hstack(scores) / np.maximum(self._scale(beliefs, needs_payoff), 1e-300)[:, None]
        )
        best = np.round(relative / _TIE).argmax(axis=1)
        return np.asarray(candidates[np.arange(len(candidates)), best])

    def _weighted(self, beliefs: Matrix) -> Matrix:
        entries = (beliefs.data * self._weights[beliefs.indices], beliefs.indices, beliefs.indptr)
        return sparse.csr_array(entries, shape=beliefs.shape)

    def _scale(self, beliefs: Matrix, needs_payoff: bool) -> Floats:
        weights = self._model.payoff.chances if needs_payoff else self._weights
        return np.asarray(beliefs @ weights)

    def _candidates(self, beliefs: Matrix, work: float, needs_payoff: bool) -> Indices:
        """For each belief a row of queries, with the likeliest to be best first."""
        count = self._model.queries.count
        affordable = int(min(max(self._work_per_round / work, 1), _MOST_CANDIDATES))
        weighted = self._weighted(beliefs)
        if information := self._information:
            self._meter.count(
                beliefs.shape[0] * information.work_per_belief
                + beliefs.nnz * information.work_per_entry
            )
            posteriors = sparse.diags_array(1 / np.maximum(weighted.sum(axis=1), 1e-300)) @ weighted
            return information.best(posteriors, affordable if needs_payoff else 1)
        # Most of these are drawn at random, so more of them are worth little.
        quick = int(_QUICK_WORK * (_FOR_THE_GUESS if needs_payoff else 1) / work)
        wanted = max(min(affordable, max(quick, _FEW_CANDIDATES)), _FEWEST_CANDIDATES)
        if count <= wanted:
            return np.tile(np.arange(count), (beliefs.shape[0], 1))
        halving = self._halving_queries(beliefs)
        ends = (np.full(len(halving), end) for end in (0, count - 1))
        likeliest = beliefs.indices[greatest_in_rows(weighted.data, beliefs.indptr)[1]]
        known = [halving, halving - 1, *self._model.matching_queries(likeliest), *ends, halving + 1]
        drawn = self._random.integers(count, size=(len(halving), max(wanted - len(known), 0)))
        return np.column_stack([*known, drawn])[:, :wanted].clip(0, count - 1)

    def _halving_queries(self, beliefs: Matrix) -> Indices:
        """By bisection, a query at which half of each belief opens other than at the first query.

        If the output steps once as the query rises, that splits the belief evenly.
        """
        responses = self._model.responses
        assert isinstance(responses, ComputedResponses)
        rows, states = row_of_entries(beliefs), beliefs.indices
        weights = beliefs.data * self._weights[states]
        half = np.bincount(rows, weights) / 2
        low = np.zeros(len(half), dtype=np.intp)
        high = np.full(len(half), self._model.queries.count - 1)
        at_first = responses.typical_cells(low[rows], states)
        while (low < high).any():
            self._meter.count(beliefs.nnz * responses.work_per_entry / responses.spread / 8)
            middle = (low + high) // 2
            outputs = responses.typical_cells(middle[rows], states)
            differs = np.logical_or.reduce([a != b for a, b in zip(outputs, at_first, strict=True)])
            is_past = np.bincount(rows, weights * differs) >= half
            low, high = (
                np.where(is_past, low, np.minimum(middle + 1, high)),
                np.where(is_past, middle, high),
            )
        return low

    def _scores(self, beliefs: Matrix, candidates: Indices, is_last: bool) -> Floats:
        """The greater, the better."""
        count, width = candidates.shape
        copies = beliefs[np.repeat(np.arange(count), width)] if width > 1 else beliefs
        parents, _, after = self._model.responses.outcomes(copies, candidates.ravel())
        payoff = self._model.payoff
        if is_last:
            scores, _ = payoff.best(after)
        else:
            scores = -weighted_entropies(self._weighted(after))
            if self._seeks_the_guess:
                scores = _WEIGHT_OF_THE_STATE * scores - payoff.entropies(after)
        return totals_by(parents, scores, count * width).reshape(count, width)
