"""The state of a search: the best noise so far, the best bound so far, and the time left."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from leakbound.arrays import Floats
from leakbound.measure.norms import log1p_over, slope
from leakbound.solvers.clock import Clock
from leakbound.solvers.formulation.feasible_set import FeasibleSet
from leakbound.solvers.formulation.game import Game
from leakbound.solvers.formulation.stored_game import StoredGame


@dataclass(frozen=True, eq=False)
class Certificate:
    """A mixed attack that works against every noise.

    It mixes the best replies to some noises, each with a share for each contender; or it gives
    `guesses`, each cell's chance of being guessed. `prices` are the constraints' multipliers.
    """

    prices: Floats
    replies: tuple[tuple[Floats, Floats], ...] = ()
    guesses: tuple[Floats, Floats] | None = None

    @property
    def weights(self) -> Floats:
        return np.asarray(self.guesses[1] if self.guesses else sum(s for _, s in self.replies))

    def cut(self, game: Game) -> Floats:
        if self.guesses:
            assert isinstance(game, StoredGame)
            chances, weights = self.guesses
            return weights @ game.cuts_of(chances, game.space.no_noise())[1]
        return np.asarray(sum(shares @ game.respond(noise)[1] for noise, shares in self.replies))


@dataclass(frozen=True, eq=False)
class ClassCertificate:
    """An attack for each of some remainder classes, each in the game of one class alone."""

    prices: Floats
    weights: Floats
    parts: Mapping[int, Certificate]


@dataclass(eq=False)
class Record:
    """A convex problem: minimise weights . f, or the largest f if there are none, plus a penalty.

    The weights sum to 1. `searched` bounds the noises that the solver tries, `bound` all.
    Every noise that is offered is passed on to `parent`.
    """

    game: Game
    weights: Floats | None
    clock: Clock
    target: float
    penalty: Floats | None = None
    parent: Record | None = None
    value: float = math.inf
    bound: float = 0.0
    searched: float = 0.0
    certificate: Certificate | ClassCertificate | None = None
    searched_by: Certificate | None = None
    missed_remainders: frozenset[int] = frozenset()
    is_unique: bool = False
    is_warm: bool = False
    noise: Floats = field(init=False)
    values: Floats = field(init=False)

    def objective(self, values: Floats) -> float:
        return float(values.max() if self.weights is None else self.weights @ values)

    def nats(self, value: float) -> float:
        return log1p_over(max(slope(self.game.alpha), 0), max(value, 0))

    def offer(self, noise: Floats, values: Floats | None = None) -> None:
        values = self.game.values(noise) if values is None else values
        value = self.objective(values) + (
            0 if self.penalty is None else float(self.penalty @ noise)
        )
        if value < self.value:
            self.noise, self.values, self.value = noise, values, value
        if self.parent:
            self.parent.offer(noise, values)

    def prove(self, cut: Floats, certificate: Certificate, space: FeasibleSet) -> None:
        prices = certificate.prices
        cut = cut if self.penalty is None else cut + self.penalty
        bound, missed = space.least(cut, prices)
        searched = space.least_searched(cut, prices)
        if searched > self.searched:
            self.searched, self.missed_remainders, self.searched_by = searched, missed, certificate
        if bound > self.bound:
            self.bound, self.certificate = bound, certificate

    @property
    def gap(self) -> float:
        return self.nats(self.value) - self.nats(self.bound)

    def is_done(self) -> bool:
        """Whether the search has met its target. It also shows progress and keeps the time."""
        if self.nats(self.value) - self.nats(self.searched) <= self.target:
            return True
        self.tick()
        return False

    def tick(self) -> None:
        if self.parent:
            self.parent.tick()
        else:
            self.clock.tick(self.gap)
