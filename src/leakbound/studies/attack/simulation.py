"""Score the greedy attack on random histories, where noise makes them too many to list.

Each history has its exact posterior, so what is averaged is the chance that the best guess then
wins. That has the right mean, and varies less than whether it does win.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from leakbound.arrays import Floats, Indices
from leakbound.estimate.confidence import Moments
from leakbound.studies.attack.greedy import Information
from leakbound.studies.attack.model import AttackModel
from leakbound.studies.attack.responses import StoredResponses
from leakbound.studies.attack.work import WorkMeter
from leakbound.tables.matrices import Matrix, as_dense

_BATCH_CELLS = 2e5
_FEWEST_IN_A_BATCH = 16
_MOST_HISTORIES = 400_000
_WORK_PER_STATE = 12.0
_WORK_PER_ROUND = 5e5


class Simulation:
    """Plays the attack that asks what tells most about the state."""

    def __init__(self, model: AttackModel, random: np.random.Generator) -> None:
        assert isinstance(model.responses, StoredResponses)
        self._payoff = model.payoff
        self._responses = model.responses
        self._random = random
        self._information = Information(model.responses) if model.queries.count > 1 else None
        self._states = len(model.payoff.chances)
        per_state = _WORK_PER_STATE + model.payoff.work_per_entry / 4
        self.work_per_step = 20 * model.responses.spread + self._states * per_state
        if self._information:
            self.work_per_step += self._information.work_per_belief
            self.work_per_step += self._states * self._information.work_per_entry / 2

    def scores(self, rounds: int, meter: WorkMeter) -> list[Moments]:
        """The moments of the chance of winning, after 1 to so many rounds."""
        moments = [Moments()] * rounds
        affordable = meter.left / (4 * rounds * self.work_per_step)
        size = int(max(min(_BATCH_CELLS / self._states, affordable), _FEWEST_IN_A_BATCH))
        work = rounds * (_WORK_PER_ROUND + size * self.work_per_step)
        while moments[0].count < _MOST_HISTORIES and meter.spend(work):
            for place, chances in enumerate(self._histories(size, rounds)):
                moments[place] += Moments.of(chances)
                if meter.is_late():
                    break
        return moments

    def _histories(self, size: int, rounds: int) -> Iterator[Floats]:
        prior, responses = self._payoff.chances, self._responses
        states = self._random.choice(self._states, size, p=prior / prior.sum())
        likelihoods = np.ones((size, self._states))
        queries = np.zeros(size, dtype=np.intp)
        for _ in range(rounds):
            if self._information:
                queries = self._information.best(likelihoods * prior)[:, 0]
            rows = self._draw(responses.by_query_and_state[queries * self._states + states])
            likelihoods *= as_dense(responses.table.beliefs[rows])
            likelihoods /= (likelihoods @ prior)[:, None]
            yield self._payoff.best(likelihoods)[0]

    def _draw(self, chances: Matrix) -> Indices:
        """A column for each row."""
        running = np.concatenate([[0.0], np.cumsum(chances.data)])
        starts, stops = chances.indptr[:-1], chances.indptr[1:]
        tickets = self._random.uniform(running[starts], running[stops])
        places = np.searchsorted(running, tickets, "right") - 1
        return np.asarray(chances.indices[places.clip(starts, stops - 1)])
