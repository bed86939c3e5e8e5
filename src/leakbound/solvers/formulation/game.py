"""The attackers' side: how much each contender's table leaks under a noise.

Each table gives a convex function f of the noise that is 0 when nothing leaks. With
s = (alpha - 1) / alpha and the leakage L in nats, f = (exp(s L) - 1) / s for alpha > 1, and
f = L otherwise. A cut is a linear function below f: the worth of one fixed attack.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from leakbound.arrays import Floats
from leakbound.measure.measure import Measure
from leakbound.measure.norms import LN2, Rows, expm1_over, is_near_shannon, slope
from leakbound.solvers.formulation.feasible_set import FeasibleSet
from leakbound.tables.table import Table

AS_GOOD_AS_INFINITE = 1e9
TIE = 1e-11
"""Guesses this close count as tied, so that rounding does not change the attack."""


@dataclass(frozen=True, eq=False)
class AttackerChannel:
    """One attacker input's table, its measure, and the number of the output that gets noise."""

    table: Table
    measure: Measure
    axis: int = 0


class Game(ABC):
    def __init__(self, channels: Sequence[AttackerChannel], space: FeasibleSet) -> None:
        self.space, self.count = space, len(channels)
        self.alpha = channels[0].measure.alpha
        self.rule_masses = np.ones(space.rules)
        self.masses = np.array([one.measure.mass for one in channels])
        self.priors = np.array([one.measure.prior_statistic for one in channels])
        self.prior_nats = np.array([one.measure.prior_entropy * LN2 for one in channels])

    @property
    def is_linear(self) -> bool:
        """Whether each output's norm is its largest entry."""
        return self.alpha >= AS_GOOD_AS_INFINITE

    def squares(self) -> Floats:
        """The noise's mean square, as a linear function that is at most about 1."""
        masses = self.rule_masses / self.rule_masses.sum() + 0.01 / len(self.rule_masses)
        return np.outer(masses, self.space.squares).ravel()

    def deviation(self, noise: Floats) -> float:
        """The standard deviation of the offset that is added, over all rules."""
        chances = self.rule_masses @ noise.reshape(self.space.rules, -1)
        offsets = self.space.offsets.astype(float)
        centred = offsets - np.average(offsets, weights=chances)
        return math.sqrt(np.average(centred**2, weights=chances))

    @abstractmethod
    def respond(self, noise: Floats) -> tuple[Floats, Floats]:
        """Each contender's f at this noise, and the cut of its best attack."""

    def values(self, noise: Floats) -> Floats:
        return self.respond(noise)[0]

    def leakage(self, values: Floats) -> Floats:
        s = slope(self.alpha)
        return np.log1p(s * np.maximum(values, 0)) / s if s > 0 else values

    def _log_priors(self, alpha: float) -> Floats:
        """log V of the prior; at another order than the game's, only a fixed scale."""
        return np.asarray(-slope(alpha) * self.prior_nats)

    def _from_statistics(self, statistics: Floats, alpha: float) -> Floats:
        s = slope(alpha)
        if not is_near_shannon(alpha):
            leakage = (statistics - self._log_priors(alpha)) / s
            return expm1_over(s, leakage) if s > 0 else leakage
        share = (statistics - self.priors) / (self.masses + s * self.priors)
        return np.asarray(np.log1p(s * share) / s if s < 0 else share)

    def _cuts(
        self, gradients: Floats, log_scales: Floats, noise: Floats, alpha: float
    ) -> tuple[Floats, Floats]:
        """Values and cuts from gradients of V / exp(log_scale), or near 1 of the statistic."""
        s, worths = slope(alpha), gradients @ noise
        if is_near_shannon(alpha):
            values = self._from_statistics(worths, alpha)
            slopes = 1 / (self.masses + s * (self.priors if s >= 0 else worths))
        elif s > 0:
            slopes = np.exp(log_scales - self._log_priors(alpha)) / s
            values = slopes * worths - 1 / s
        else:
            values, slopes = (
                self._from_statistics(np.log(worths) + log_scales, alpha),
                1 / (s * worths),
            )
        constants = (values - slopes * worths) / self.space.rules
        return values, slopes[:, None] * gradients + constants[:, None]


def best_guesses(values: Floats, rows: Rows) -> Floats:
    """For each output, equal shares on its best guesses."""
    best = (values >= rows.spread(rows.peak(values) * (1 - TIE))).astype(float)
    return np.asarray(best / rows.spread(rows.total(best)))


def norm_gradient(surprisal: Floats, alpha: float, log_scale: Floats | float) -> Floats:
    """Of the norm over exp(log_scale); near alpha = 1, of (norm - sum) / s."""
    if is_near_shannon(alpha):
        return alpha * expm1_over(alpha - 1, -surprisal)
    return np.exp(np.clip((1 - alpha) * surprisal - log_scale, -600, math.inf))
