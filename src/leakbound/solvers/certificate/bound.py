"""What a certificate proves. Only arithmetic is needed, so any party can check it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from leakbound.arrays import Floats
from leakbound.measure.norms import slope
from leakbound.solvers.formulation.constraints import NoiseConstraints
from leakbound.solvers.formulation.feasible_set import FeasibleSet
from leakbound.solvers.formulation.game import Game
from leakbound.solvers.formulation.problem import Problem
from leakbound.solvers.formulation.stored_game import StoredGame
from leakbound.solvers.record import Certificate, ClassCertificate


@dataclass(frozen=True, eq=False)
class Box:
    low: Floats
    high: Floats

    def secant(self, game: Game, weights: Floats) -> tuple[Floats, float]:
        """Slopes and a constant of the linear function under the objective within the box."""
        s, widths = slope(game.alpha), np.maximum(self.high - self.low, 1e-300)
        slopes = weights * np.log1p(s * widths / (1 + s * self.low)) / (s * widths)
        return slopes, float(weights @ game.leakage(self.low) - slopes @ self.low)

    def shortfalls(self, game: Game, weights: Floats, values: Floats) -> Floats:
        """How far each contender's secant lies below its logarithm at these values."""
        inside = np.clip(values, self.low, self.high)
        rise = weights * (game.leakage(inside) - game.leakage(self.low))
        return rise - self.secant(game, weights)[0] * (inside - self.low)


def whole_box(game: Game) -> Box:
    """Noise leaks no less than nothing, and by Theorem 1 no more than the exact output."""
    high = np.maximum(game.values(game.space.no_noise()), 0) * (1 + 1e-9) + 1e-9
    return Box(np.zeros(game.count), high if isinstance(game, StoredGame) else 1.001 * high + 1e-3)


def class_space(space: FeasibleSet) -> FeasibleSet:
    """The space of one remainder class, without constraints."""
    return FeasibleSet(NoiseConstraints(space.allowed.reach), space.lattice, space.rules)


def joined_cut(space: FeasibleSet, cuts: Mapping[int, Floats]) -> Floats:
    """One cut over all of the space's offsets, from a cut for each of its classes."""
    joined = np.zeros((space.rules, len(space.offsets)))
    for remainder in space.remainders:
        places = np.searchsorted(space.offsets, space.offsets_of(remainder))
        joined[:, places] = cuts[remainder].reshape(space.rules, -1)[:, : len(places)]
    return joined.ravel()


def certified_leakage(
    problem: Problem, game: Game, certificate: Certificate | ClassCertificate | None
) -> float:
    """The least leakage in nats that the certificate proves. It needs arithmetic only.

    For a certificate by classes, `game` is that of `class_space`.
    """
    if certificate is None:
        return 0.0
    if isinstance(certificate, ClassCertificate):
        space = problem.space(frozenset(certificate.parts))
        cut = joined_cut(space, {r: part.cut(game) for r, part in certificate.parts.items()})
    else:
        space, cut = game.space, certificate.cut(game)
    level = max(space.least(cut, certificate.prices)[0], 0.0)
    # The attack shows that its weighted sum of f is at least `level`; every f is at least 0.
    weights = certificate.weights
    if problem.weights is None:
        worth = 1 / max(float(weights.sum()), 1e-300)
    else:
        slopes = (
            problem.weights
            if problem.is_convex
            else whole_box(game).secant(game, problem.weights)[0]
        )
        worth = float((slopes[weights > 0] / weights[weights > 0]).min(initial=1e300))
    level = level * worth if weights.any() else 0.0
    return float(game.leakage(np.array([level]))[0]) if problem.is_convex else level
