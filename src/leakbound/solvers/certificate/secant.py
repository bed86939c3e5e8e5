"""Straight lines below the leakage, which make an average of leakages convex.

Above alpha = 1 the leakage L(r) = log(1 + s r) / s is concave in the risk r. So between two risks
it lies above its secant:

    L(r) >= L(low) + (r - low) * log(1 + s (high - low) / (1 + s low)) / (s (high - low)).
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from leakbound.arrays import Floats
from leakbound.solvers.formulation.game import Game

_ROUNDING = 1e-9
"""Widens the box of all risks past the rounding of a sum of positive terms, which is smaller."""


class Secant(NamedTuple):
    """The linear function `constant + slopes @ risks`, in nats."""

    slopes: Floats
    constant: float


@dataclass(frozen=True, eq=False)
class Box:
    """For each channel, a least and a greatest risk."""

    low: Floats
    high: Floats

    @classmethod
    def of_all_risks(cls, game: Game) -> Box:
        high = game.largest_risks() * (1 + _ROUNDING) + _ROUNDING
        return cls(np.zeros(game.channel_count), high)

    @property
    def is_empty(self) -> bool:
        return bool((self.low > self.high).any())

    def secant(self, game: Game, weights: Floats) -> Secant:
        """The secant of the average leakage with these weights."""
        s = game.concavity
        widths = np.maximum(self.high - self.low, 1e-300)
        slopes = weights * np.log1p(s * widths / (1 + s * self.low)) / (s * widths)
        return Secant(slopes, float(weights @ game.leakages(self.low) - slopes @ self.low))

    def secant_errors(self, game: Game, weights: Floats, risks: Floats) -> Floats:
        """How far each channel's secant lies below its weighted leakage at these risks."""
        inside = np.clip(risks, self.low, self.high)
        rise = weights * (game.leakages(inside) - game.leakages(self.low))
        return rise - self.secant(game, weights).slopes * (inside - self.low)
