"""The best attack, exactly: a recursion over what the attackers believe.

With L the likelihoods of the states, C the channel and V as in `payoff`:

    V_0(L) = V(L)        V_r(L) = max over q of sum over o of V_(r-1)(L * C(o | q, .))

Three things keep it small. A belief is solved once, however it was reached. Queries that do the
same to it are tried once. And a query is given up as soon as the limits of `capacity` show that it
cannot beat the best so far. When the work runs out, those limits stand in for what is left, so the
search always ends with a proved limit.
"""

from __future__ import annotations

import hashlib
from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from leakbound.arrays import Floats, Indices
from leakbound.studies.attack.capacity import powers
from leakbound.studies.attack.model import AttackModel
from leakbound.studies.attack.responses import StoredResponses
from leakbound.studies.attack.rows import hashed_to_floats, rounded_bits
from leakbound.studies.attack.work import WorkMeter
from leakbound.tables.matrices import as_dense

MOST_SEARCHED_ROUNDS = 100

_MOST_CELLS = 1e7
_BATCH_CELLS = 1e6
_TIE = 1e-12
"""A query must promise to be better by this share of all that is at stake."""

_WORK_PER_BELIEF = 1.5e5
_WORK_PER_LOOKUP = 1.5e4
_WORK_PER_CELL = 8.0
_WORK_PER_PRODUCT = 0.1


class BeliefValue(NamedTuple):
    """What the attack that starts with `query` earns, and what no attack passes."""

    low: float
    high: float
    query: int


class _Position(NamedTuple):
    """A belief, and the model on the states that it allows. Each row of `channel` has a query."""

    states: Indices
    likelihoods: Floats
    queries: Indices
    channel: Floats
    gains: Floats

    def within(self, states: Indices, likelihoods: Floats) -> _Position:
        """The position on some of its states, given by their places here."""
        if len(states) == len(self.states):
            return self._replace(likelihoods=likelihoods)
        channel, gains = self.channel[:, states], self.gains[states]
        rows, guesses = channel.any(axis=1), np.array(gains.any(axis=0))
        # One guess stays, even if none can win.
        guesses[0] = True
        smaller = self.queries[rows], channel[rows], gains[:, guesses]
        return _Position(self.states[states], likelihoods, *smaller)


def is_searchable(model: AttackModel) -> bool:
    if not isinstance(model.responses, StoredResponses) or not model.payoff.has_gain_table:
        return False
    rows, states = model.responses.table.beliefs.shape
    guesses = model.payoff.table.shape[1]
    return bool(max(rows * states, rows * guesses, states * guesses) <= _MOST_CELLS)


class BeliefSearch:
    """Solves one model for any numbers of rounds, which share what has been solved."""

    def __init__(self, model: AttackModel, meter: WorkMeter) -> None:
        assert isinstance(model.responses, StoredResponses)
        table = model.responses.table
        states = np.arange(table.beliefs.shape[1])
        self.meter = meter
        self.was_cut = False
        self._if_told = model.payoff.if_told
        self._probes = np.exp(np.random.default_rng(0).normal(size=(len(states), 3)))
        self._solved: dict[tuple[int, bytes], BeliefValue] = {}
        channel, gains = as_dense(table.beliefs), as_dense(model.payoff.table)
        self._root = self._with_distinct_queries(
            _Position(states, np.ones(len(states)), table.parents, channel, gains)
        )

    def solve(self, rounds: int, to_beat: float) -> BeliefValue:
        """Unless `was_cut`, either the best attack or the proof that none passes `to_beat`."""
        self.was_cut = False
        return self._expand(self._root, rounds, to_beat)

    def best_query(self, states: Indices, likelihoods: Floats, rounds: int) -> int:
        """For a belief that the best attack reaches. The states must ascend."""
        return self._look_up(self._root, states, likelihoods, rounds).query

    def _look_up(
        self, parent: _Position, places: Indices, likelihoods: Floats, rounds: int
    ) -> BeliefValue:
        scale = float(likelihoods.max())
        likelihoods = likelihoods / scale
        content = parent.states[places].tobytes() + rounded_bits(likelihoods).tobytes()
        key = rounds, hashlib.blake2b(content, digest_size=16).digest()
        self.meter.count(_WORK_PER_LOOKUP)
        if (found := self._solved.get(key)) is None:
            position = parent.within(places, likelihoods)
            if len(places) < len(parent.states) and rounds > 1:
                position = self._with_distinct_queries(position)
            found = self._expand(position, rounds)
            if not self.was_cut:
                self._solved[key] = found
        return BeliefValue(scale * found.low, scale * found.high, found.query)

    def _expand(self, at: _Position, rounds: int, to_beat: float = 0.0) -> BeliefValue:
        if_told = self._if_told[at.states]
        at_stake = float(at.likelihoods @ if_told)
        if not self._spend(at, 1):
            return BeliefValue(0.0, at_stake, int(at.queries[0]))
        starts = _starts(at.queries)
        beliefs = at.channel * at.likelihoods
        tables = beliefs @ at.gains
        now = tables.max(axis=1)
        myopic = np.add.reduceat(now, starts)
        best = BeliefValue(float(myopic.max()), 0.0, int(at.queries[starts[myopic.argmax()]]))
        if rounds == 1:
            return best._replace(high=best.low)

        capacity = max(float(np.add.reduceat(at.channel.max(axis=1), starts).max()), 1.0)
        guesses = float(powers(capacity, rounds - 1))
        limits = np.minimum(beliefs @ if_told, _sums_of_greatest(tables, guesses))
        promises = np.add.reduceat(limits, starts)
        stops = np.append(starts[1:], len(limits))
        tie = _TIE * at_stake
        high = best.low
        # Of queries that promise the same, the one that splits the belief most evenly goes first.
        shares = beliefs.sum(axis=1)
        unevenness = np.add.reduceat(xlogy(shares, shares), starts)
        for place in np.lexsort((unevenness, -np.round(promises / (tie or 1) / 100))):
            needed = max(best.low, to_beat) + tie
            low, limit = 0.0, float(promises[place])
            if limit > needed and not self.was_cut:
                rows = slice(starts[place], stops[place])
                low, limit = self._follow(
                    at, beliefs[rows], now[rows], limits[rows], rounds, needed
                )
            high = max(high, limit)
            if low > best.low:
                best = BeliefValue(low, 0.0, int(at.queries[starts[place]]))
        return best._replace(high=max(high, best.low))

    def _follow(
        self,
        at: _Position,
        beliefs: Floats,
        now: Floats,
        limits: Floats,
        rounds: int,
        needed: float,
    ) -> tuple[float, float]:
        """Limits on what one query earns. They are left apart once it cannot reach `needed`."""
        low, high = float(now.sum()), float(limits.sum())
        gaps = limits - now
        rows = np.argsort(-gaps)[: np.count_nonzero(gaps > _TIE * high / len(gaps))]
        cells = len(rows) * len(at.channel) * max(at.gains.shape)
        if rounds == 2 and 0 < cells <= _BATCH_CELLS:
            if not self._spend(at, len(rows)):
                return low, high
            tables = (beliefs[rows, None, :] * at.channel).reshape(-1, len(at.states)) @ at.gains
            greatest = tables.max(axis=1).reshape(len(rows), -1)
            values = np.add.reduceat(greatest, _starts(at.queries), axis=1).max(axis=1)
            return low + (values - now[rows]).sum(), high - (limits[rows] - values).sum()
        for row in rows:
            if high <= needed or self.was_cut:
                break
            places = np.flatnonzero(beliefs[row])
            found = self._look_up(at, places, beliefs[row, places], rounds - 1)
            low += max(found.low - now[row], 0.0)
            high -= max(limits[row] - found.high, 0.0)
        return low, high

    def _spend(self, at: _Position, beliefs: int) -> bool:
        states, guesses = at.gains.shape
        per_row = _WORK_PER_CELL * (states + guesses) + _WORK_PER_PRODUCT * states * guesses
        self.was_cut |= not self.meter.spend(_WORK_PER_BELIEF + beliefs * len(at.channel) * per_row)
        return not self.was_cut

    def _with_distinct_queries(self, at: _Position) -> _Position:
        """One of each set of queries that differ only in the names of their outputs.

        They are told apart by two sums over their rows: a random projection, times a hash of its
        ratio to another. A smooth function in its place would hide what a weak query tells.
        """
        first, second, third = (at.channel @ self._probes[at.states]).T
        starts = _starts(at.queries)
        hashes = (hashed_to_floats(one / first) for one in (second, third))
        sums = [np.add.reduceat(first * one, starts) for one in hashes]
        marks = rounded_bits(sums[0]) * np.uint64(0x9E3779B97F4A7C15) + rounded_bits(sums[1])
        _, distinct = np.unique(marks, return_index=True)
        if len(distinct) == len(starts):
            return at
        rows = np.isin(at.queries, at.queries[starts[distinct]])
        return at._replace(queries=at.queries[rows], channel=at.channel[rows])


def _starts(queries: Indices) -> Indices:
    """Where the rows of each query begin."""
    return np.concatenate([[0], np.flatnonzero(queries[1:] != queries[:-1]) + 1])


def _sums_of_greatest(tables: Floats, count: float) -> Floats:
    """For each row, the sum of its `count` greatest entries. The last may count in part."""
    whole = int(min(count, tables.shape[1]))
    if whole == tables.shape[1]:
        return np.asarray(tables.sum(axis=1))
    parted = np.partition(tables, -whole - 1, axis=1)
    return np.asarray(parted[:, -whole:].sum(axis=1) + (count - whole) * parted[:, -whole - 1])
