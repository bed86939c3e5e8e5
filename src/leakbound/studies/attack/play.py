"""Play an attack forward, a round at a time, for all that the attackers may have seen so far.

Histories that leave the same belief are merged, and a belief that has nothing more to gain stops
asking. The value after each round is exact: it is what this attack earns if it ends there.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from leakbound.arrays import Floats, Indices, Integers
from leakbound.studies.attack.model import AttackModel, most_entries
from leakbound.studies.attack.rows import added_rows, equal_rows
from leakbound.studies.attack.work import WorkMeter
from leakbound.tables.matrices import Matrix

Policy = Callable[[Matrix, int], Indices]
"""From some beliefs and the number of rounds that are left, to the query that each asks."""

STOP = -1

MOST_LISTED_BRANCHES = 20_000
"""Past so many, the rounds of an attack are played but not kept."""

_NOTHING_TO_GAIN = 1e-12
_NEGLIGIBLE = 1e-18
_WORK_PER_ROUND = 1e6


class PlayedRound(NamedTuple):
    """The beliefs that ask in one round, and a branch for each output that one of them may see.

    Attributes:
        queries: What each belief asks.
        parents, outputs: The belief and the output of each branch.
        chances: The probability of each branch.
        guesses: The best guess after it.
        successors: The number of the belief that asks in the next round, or `STOP`.
    """

    queries: Indices
    parents: Indices
    outputs: Sequence[Integers]
    chances: Floats
    guesses: Indices
    successors: Indices


@dataclass
class Playout:
    """An attack that has been played.

    Attributes:
        values: What it earns after 1, 2, ... rounds. It may have been cut short.
        forgone: For each round, the most that the beliefs which have stopped could still have won.
        listed: Its first rounds in full.
        first_query: What it asks first.
        is_over: Whether every belief has stopped.
    """

    values: list[float] = field(default_factory=list)
    forgone: list[float] = field(default_factory=list)
    listed: list[PlayedRound] = field(default_factory=list)
    first_query: int = 0
    is_over: bool = False


def play(
    model: AttackModel,
    policy: Policy,
    rounds: int,
    meter: WorkMeter,
    is_enough: Callable[[Playout], bool] = lambda playout: False,
) -> Playout:
    """Play up to so many rounds, for as long as they fit in memory and in the work."""
    payoff, responses = model.payoff, model.responses
    playout = Playout()
    beliefs = model.first_belief()
    banked = forgone = 0.0
    branches = 0
    while len(playout.values) < rounds and not playout.is_over and not is_enough(playout):
        entries = beliefs.nnz * responses.spread
        work = 2 * beliefs.nnz * responses.work_per_entry + entries * payoff.work_per_entry
        if entries > most_entries() or not meter.spend(_WORK_PER_ROUND + work):
            break
        queries = policy(beliefs, rounds - len(playout.values))
        if not playout.values:
            playout.first_query = int(queries[0])
        outcomes = responses.outcomes(beliefs, queries)
        groups = equal_rows(outcomes.beliefs, up_to_a_factor=True)
        merged = added_rows(outcomes.beliefs, groups)
        values, guesses = payoff.best(merged)
        if_told = merged @ payoff.if_told
        goes_on = if_told - values > _NOTHING_TO_GAIN * if_told + _NEGLIGIBLE

        playout.values.append(banked + float(values.sum()))
        playout.forgone.append(forgone)
        playout.is_over = not goes_on.any()
        branches += len(groups)
        if branches <= MOST_LISTED_BRANCHES:
            successors = np.where(goes_on, np.cumsum(goes_on) - 1, STOP)[groups]
            chances = outcomes.beliefs @ payoff.chances
            parents, outputs, _ = outcomes
            listed = PlayedRound(queries, parents, outputs, chances, guesses[groups], successors)
            playout.listed.append(listed)
        banked += float(values[~goes_on].sum())
        forgone += float(np.maximum(if_told - values, 0)[~goes_on].sum())
        beliefs = merged[np.flatnonzero(goes_on)]
        beliefs.sort_indices()
    return playout
