"""Score a greedy attack on random histories, where noise makes them too many to list.

Each history has its exact posterior, so what is averaged is the chance that the best guess then
wins. That has the right mean, and varies less than whether it does win.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from leakbound.arrays import Floats, Indices
from leakbound.estimate.confidence import Moments
from leakbound.studies.attack.greedy import Information
from leakbound.studies.attack.model import AttackModel
from leakbound.studies.attack.responses import StoredResponses
from leakbound.studies.attack.work import WorkMeter
from leakbound.tables.matrices import as_dense

_BATCH_CELLS = 2e5
_MOST_HISTORIES = 400_000
_FEWEST_BATCHES = 4
_WORK_PER_STATE = 12.0
_WORK_PER_ROUND = 5e5


class HistorySampler(ABC):
    """Draws histories of one attack.

    Attributes:
        work_per_step: The nanoseconds for one round of one history.
        cells_per_history: The size of the largest array that one history needs.
    """

    def __init__(self, model: AttackModel, random: np.random.Generator) -> None:
        self._model = model
        self._random = random
        self._prior = model.payoff.chances / model.payoff.chances.sum()
        self.cells_per_history = len(self._prior)
        self.work_per_step = len(self._prior) * (_WORK_PER_STATE + model.payoff.work_per_entry / 4)

    @abstractmethod
    def queries(self, posteriors: Floats) -> Indices:
        """What the attack asks, for each row."""

    @abstractmethod
    def _likelihoods(self, queries: Indices, states: Indices) -> Floats:
        """Draw what each query opens in its state, and give the chance of that in every state."""

    def first_query(self) -> int:
        return int(self.queries(self._prior[None, :])[0])

    def scores(self, rounds: int, first_query: int, meter: WorkMeter) -> list[Moments]:
        """The moments of the chance of winning, after 1 to so many rounds."""
        moments = [Moments()] * rounds
        affordable = meter.left / (_FEWEST_BATCHES * rounds * self.work_per_step)
        size = int(max(min(_BATCH_CELLS / self.cells_per_history, affordable), 1))
        work = rounds * (_WORK_PER_ROUND + size * self.work_per_step)
        while moments[0].count < _MOST_HISTORIES and meter.spend(work):
            for place, chances in enumerate(self._histories(size, rounds, first_query)):
                moments[place] += Moments.of(chances)
        return moments

    def _histories(self, size: int, rounds: int, first_query: int) -> Iterator[Floats]:
        payoff = self._model.payoff
        states = self._random.choice(len(self._prior), size, p=self._prior)
        likelihoods = np.ones((size, len(self._prior)))
        queries = np.full(size, first_query)
        for number in range(rounds):
            if number and self._model.queries.count > 1:
                queries = self.queries(likelihoods * payoff.chances)
            likelihoods *= self._likelihoods(queries, states)
            likelihoods /= (likelihoods @ payoff.chances)[:, None]
            yield payoff.best(likelihoods)[0]


class StoredSimulation(HistorySampler):
    """On a stored channel. It asks what tells most about the state, as `GreedyPolicy` does."""

    def __init__(self, model: AttackModel, random: np.random.Generator) -> None:
        super().__init__(model, random)
        assert isinstance(model.responses, StoredResponses)
        self._responses = model.responses
        self._information = Information(model.responses) if model.queries.count > 1 else None
        self.work_per_step += 20 * model.responses.spread
        if self._information:
            self.work_per_step += self._information.work_per_belief
            self.work_per_step += len(self._prior) * self._information.work_per_entry / 2

    def queries(self, posteriors: Floats) -> Indices:
        if self._information is None:
            return np.zeros(len(posteriors), dtype=np.intp)
        return self._information.best(posteriors)[:, 0]

    def _likelihoods(self, queries: Indices, states: Indices) -> Floats:
        chances = self._responses.by_query_and_state[queries * len(self._prior) + states]
        running = np.concatenate([[0.0], np.cumsum(chances.data)])
        starts, stops = chances.indptr[:-1], chances.indptr[1:]
        tickets = self._random.uniform(running[starts], running[stops])
        places = (np.searchsorted(running, tickets, "right") - 1).clip(starts, stops - 1)
        return as_dense(self._responses.table.beliefs[chances.indices[places]])
