"""What is known so far of the best attack, for each number of rounds."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from leakbound.arrays import Floats
from leakbound.measure.measure import Measure
from leakbound.model.gains.gain import GradedGain
from leakbound.studies.attack.capacity import best_guesses_limit, powers
from leakbound.studies.attack.strategy import ListedStrategy

MOST_ROUNDS = 1000
"""Also how far ahead the round is sought after which the secret is gone."""

GONE = 0.99
"""The secret is gone once the attackers have come this share of the way to knowing it."""

ROUNDING = 1e-10
"""The relative error that the limits allow for floating point, and for merging near beliefs."""

_CLOSED = 1e-8
_LEAST_WIDTH = 2e-10


class FoundAttack(NamedTuple):
    """An attack: how it chooses, in words, and a function that lists its steps for some rounds."""

    rule: str
    listing: Callable[[int], ListedStrategy]


class RoundLimits:
    """Limits on the chance of a right guess, for 0 to `MOST_ROUNDS` rounds.

    Attributes:
        rounds: How many were asked for.
        low: What some attack earns.
        high: What no attack passes.
        ceiling: What no attack passes, in any number of rounds.
        gone: The chance at which the secret counts as gone.
        attack: The attack that earns `low[rounds]`, with the rounds that it takes.
        is_sampled: Whether the ceiling, or a limit up to `rounds`, rests on samples.
        gone_is_sampled: Whether one of the rounds at which the secret is gone does.
    """

    def __init__(self, measure: Measure, rounds: int) -> None:
        gain = measure.gain
        self.rounds = rounds
        self._measure = measure
        self.before = float(2**-measure.prior_entropy)
        self.ceiling = 1.0
        if isinstance(gain, GradedGain):
            self.ceiling = float(gain.secrets.chances @ gain.matrix.max(axis=0))
        self.gone = self.before + GONE * (self.ceiling - self.before)
        self.low = np.full(MOST_ROUNDS + 1, self.before)
        self.high = np.full(MOST_ROUNDS + 1, self.ceiling)
        self.high[0] = self.before
        self.attack: tuple[FoundAttack, int] | None = None
        self.is_sampled = self.gone_is_sampled = False
        self._capacity = np.inf

    def is_open(self, rounds: int) -> bool:
        return bool(
            self.high[rounds] - self.low[rounds] > _CLOSED * self.high[rounds] + _LEAST_WIDTH
        )

    def open_rounds(self) -> list[int]:
        return [rounds for rounds in range(1, self.rounds + 1) if self.is_open(rounds)]

    @property
    def gone_after(self) -> int | None:
        return self._first_gone(self.low)

    @property
    def not_gone_before(self) -> int | None:
        """None if it never is."""
        if self.ceiling < self.gone * (1 - ROUNDING):
            return None
        first = self._first_gone(self.high)
        return MOST_ROUNDS + 1 if first is None else first

    def _first_gone(self, chances: Floats) -> int | None:
        reached = np.flatnonzero(chances >= self.gone * (1 - ROUNDING))
        return int(reached[0]) if reached.size else None

    def add_attack(
        self, rounds: int, chance: float, attack: FoundAttack, is_sampled: bool = False
    ) -> None:
        """An attack that earns so much in so many rounds, and can stop there."""
        is_better = chance > self.low[self.rounds] * (1 + ROUNDING / 100)
        if rounds <= self.rounds and (is_better or self.attack is None):
            self.attack = attack, rounds
        if chance > self.low[rounds]:
            gone_after = self.gone_after
            self.low[rounds:] = np.maximum(self.low[rounds:], chance)
            self.is_sampled |= is_sampled and rounds <= self.rounds
            self.gone_is_sampled |= is_sampled and gone_after != self.gone_after

    def add_limits(self, limits: Floats, is_sampled: bool = False) -> None:
        """Limits for 0 rounds and up. One also holds for fewer, and a round multiplies it by c."""
        high = self.high.copy()
        high[: len(limits)] = np.minimum(high[: len(limits)], limits)
        high = np.minimum.accumulate(high[::-1])[::-1]
        if self._capacity < np.inf:
            for rounds in range(1, MOST_ROUNDS + 1):
                high[rounds] = min(high[rounds], self._capacity * high[rounds - 1])
        earliest, is_tighter = self.not_gone_before, high < self.high
        self.high = high
        self.is_sampled |= is_sampled and bool(is_tighter[: self.rounds + 1].any())
        self.gone_is_sampled |= is_sampled and earliest != self.not_gone_before

    def add_limit(self, rounds: int, limit: float, is_sampled: bool = False) -> None:
        self.add_limits(np.full(rounds + 1, limit), is_sampled)

    def add_ceiling(self, ceiling: float, is_sampled: bool = False) -> None:
        self.add_limit(MOST_ROUNDS, ceiling, is_sampled)
        self.is_sampled |= is_sampled and ceiling < self.ceiling
        self.gone_is_sampled |= is_sampled and ceiling < min(self.gone, self.ceiling)
        self.ceiling = min(self.ceiling, ceiling)

    def add_capacity(
        self,
        capacity: float,
        deviation: float = np.inf,
        lacking: Floats | float = 0.0,
        is_sampled: bool = False,
    ) -> None:
        """The numbers c and d of `capacity`, for a channel that lacks so much after each round."""
        rounds = np.arange(MOST_ROUNDS + 1.0)
        totals = powers(capacity, rounds)
        if deviation < np.inf:
            totals = np.minimum(totals, 1 + deviation * rounds)
        if not (is_sampled or np.any(lacking)):
            self._capacity = min(self._capacity, capacity)
        self.add_limits(best_guesses_limit(self._measure, totals) + lacking, is_sampled)

    def ends(self, rounds: int) -> tuple[float, float]:
        """With their margins. Limits that cross show that a sampled one failed."""
        low, high = sorted((float(self.low[rounds]), float(self.high[rounds])))
        return min(low, 1.0) * (1 - ROUNDING / 100), min(high * (1 + ROUNDING), 1.0)
