"""The channel of one round: the chance C(o | q, s) that the query q opens o in the state s.

It is computed on demand, by evaluating the outputs at every draw and then applying the noise. If it
is small enough, it is computed once for all queries and stored.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from leakbound.arrays import Indices, Integers
from leakbound.engine.factors import Factor
from leakbound.expr.evaluate import evaluate
from leakbound.noise.apply import channel_of
from leakbound.noise.mechanisms import Mechanism, Noise
from leakbound.studies.attack.queries import Queries
from leakbound.studies.attack.rounds import NoisyCell, Round
from leakbound.studies.attack.rows import added_rows, numbered_rows, row_of_entries
from leakbound.tables.matrices import Matrix

_WORK_PER_ENTRY = 120.0
_WORK_PER_NODE = 3.0


class Outcomes(NamedTuple):
    """All that some beliefs can lead to in one round: a row for each, and each output it may see.

    Attributes:
        parents: The number of the belief that each row comes from, ascending.
        outputs: What was opened, as a column for each cell.
        beliefs: The likelihood of each state afterwards.
    """

    parents: Indices
    outputs: Sequence[Integers]
    beliefs: Matrix

    @classmethod
    def joined(cls, parts: Sequence[Outcomes]) -> Outcomes:
        outputs = zip(*(part.outputs for part in parts), strict=True)
        return cls(
            np.concatenate([part.parents for part in parts]),
            [np.concatenate(columns) for columns in outputs],
            sparse.vstack([part.beliefs for part in parts], format="csr"),
        )

    def without_empty_rows(self) -> Outcomes:
        """Likelihoods may have been rounded to 0."""
        self.beliefs.eliminate_zeros()
        rows = np.flatnonzero(np.diff(self.beliefs.indptr))
        if len(rows) == len(self.parents):
            return self
        return Outcomes(self.parents[rows], [c[rows] for c in self.outputs], self.beliefs[rows])


class Responses(ABC):
    """What the queries open.

    Attributes:
        spread: About how many entries each entry of a belief becomes in one round.
        work_per_entry: The nanoseconds that this takes.
        shortfall: The most probability that the channel lacks, for any query and state.
    """

    spread: float
    work_per_entry: float
    shortfall: float

    @abstractmethod
    def outcomes(self, beliefs: Matrix, queries: Indices) -> Outcomes:
        """What follows if each belief asks its query."""


class ComputedResponses(Responses):
    """`states` has a column for each kept feature, and `draws` the law of the drawn ones."""

    def __init__(
        self, round_: Round, queries: Queries, states: Mapping[str, Integers], draws: Factor
    ) -> None:
        self._round = round_
        self._queries = queries
        self._states = states
        self.draws = draws
        self.spread = len(draws) * noise_spread(round_.noisy_cells)
        size = sum(node.size for node in round_.separated.nodes)
        cells = len(round_.separated.nodes)
        self.work_per_entry = _WORK_PER_ENTRY * self.spread + (
            _WORK_PER_NODE * size + 30 * cells
        ) * len(draws)
        self.shortfall = draws.truncated_mass

    def outcomes(self, beliefs: Matrix, queries: Indices) -> Outcomes:
        parents = row_of_entries(beliefs)
        draws = len(self.draws)
        cells = self.cells(queries[parents, None], beliefs.indices[:, None], np.arange(draws))
        labels = [np.repeat(parents, draws), *(cell.ravel() for cell in cells)]
        examples, rows = numbered_rows(labels)
        likelihoods = np.outer(beliefs.data, self.draws.mass).ravel()
        places = (rows, np.repeat(beliefs.indices, draws))
        after = sparse.csr_array((likelihoods, places), shape=(len(examples), beliefs.shape[1]))
        exact = Outcomes(labels[0][examples], [column[examples] for column in labels[1:]], after)
        return with_noise(exact, self._round.noisy_cells)

    def cells(self, queries: Indices, states: Indices, draws: Indices) -> list[Integers]:
        """What is opened before the noise. The three arrays of numbers broadcast together."""
        values = {name: column[queries] for name, column in self._queries.columns.items()}
        values |= {name: column[states] for name, column in self._states.items()}
        values |= {name: column[draws] for name, column in self.draws.columns.items()}
        cells = evaluate(self._round.separated.nodes, values, self._round.separated.ranges)
        shape = np.broadcast_shapes(queries.shape, states.shape, draws.shape)
        return [np.broadcast_to(cell, shape) for cell in cells]

    def typical_cells(self, queries: Indices, states: Indices) -> list[Integers]:
        """The same, at the likeliest draw."""
        return self.cells(queries, states, np.array([self.draws.mass.argmax()]))


class StoredResponses(Responses):
    """The whole channel. In `table`, the parent of each row is its query."""

    def __init__(self, table: Outcomes, shortfall: float) -> None:
        self.table = table
        self.shortfall = shortfall
        self.query_count = int(table.parents[-1]) + 1
        self.spread = table.beliefs.nnz / (self.query_count * table.beliefs.shape[1])
        self.work_per_entry = _WORK_PER_ENTRY * self.spread

    def outcomes(self, beliefs: Matrix, queries: Indices) -> Outcomes:
        parents = row_of_entries(beliefs)
        picked = self.by_query_and_state[queries[parents] * beliefs.shape[1] + beliefs.indices]
        entries = row_of_entries(picked)
        examples, rows = numbered_rows([parents[entries], picked.indices])
        after = sparse.csr_array(
            (picked.data * beliefs.data[entries], (rows, beliefs.indices[entries])),
            shape=(len(examples), beliefs.shape[1]),
        )
        outputs = [column[picked.indices[examples]] for column in self.table.outputs]
        return Outcomes(parents[entries[examples]], outputs, after).without_empty_rows()

    @cached_property
    def by_query_and_state(self) -> Matrix:
        """Row q * states + s holds the chance of each row of `table`."""
        channel = self.table.beliefs
        rows, states = channel.shape
        own_rows = row_of_entries(channel)
        pairs = self.table.parents[own_rows] * states + channel.indices
        shape = (self.query_count * states, rows)
        return sparse.csr_array((channel.data, (pairs, own_rows)), shape=shape)


def noise_spread(cells: Sequence[NoisyCell]) -> float:
    """The most values that the noise can make of one exact output, or 1e60 if that is less."""
    return math.exp(min(sum(math.log(_most_offsets(cell.noise)) for cell in cells), 138))


def _most_offsets(noise: Mechanism) -> int:
    if isinstance(noise, Noise):
        return len(noise)
    return max(map(len, (noise.otherwise, *noise.rules.values())))


def with_noise(exact: Outcomes, cells: Sequence[NoisyCell]) -> Outcomes:
    labels, beliefs = [exact.parents, *exact.outputs], exact.beliefs
    for cell in cells:
        labels, channel = channel_of(cell.noise).matrix(labels, cell.axis + 1)
        if cell.flag is not None:
            # What is withheld stays so, whatever the noise.
            is_withheld = labels[cell.flag + 1] == 0
            labels[cell.axis + 1] = np.where(is_withheld, cell.filler, labels[cell.axis + 1])
            examples, rows = numbered_rows(labels)
            labels, channel = [column[examples] for column in labels], added_rows(channel, rows)
        beliefs = channel @ beliefs
    return Outcomes(labels[0], labels[1:], beliefs).without_empty_rows()
