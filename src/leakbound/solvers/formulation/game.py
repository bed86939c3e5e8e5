"""The zero-sum game between a noise and an attack.

Fix a class of attacker input. Let M[o, w] be the gain of the guess w summed over the secrets, at
the exact output o. Under a noise p the noisy table is linear in p,

    N[o', w] = sum_k M[o' - k, w] p[k],      V(p) = sum_o' ||N[o', :]||_alpha,

and with s = (alpha - 1) / alpha, the leakage in nats is L = log(V / V_prior) / s. L is not convex
in p above alpha = 1, so the solvers work with the channel's *risk*, which is:

    r = (exp(s L) - 1) / s = (V / V_prior - 1) / s     if alpha > 1,
    r = L                                              otherwise.

The risk is convex in p, grows with L, and is 0 where nothing leaks.

An *attack* fixes, for each noisy output, how the attackers guess. Its worth is linear in p and
never more than the risk, which is that of the best attack. Such a linear function is a *cut*: a
vector c with c @ p <= r(p) for every noise p. The cut of the best reply to p0 is a tangent at p0.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from leakbound.arrays import Floats
from leakbound.measure.measure import Measure
from leakbound.measure.norms import (
    expm1_over,
    is_near_shannon,
    log1p_over,
    surprisals,
    vulnerability_exponent,
)
from leakbound.solvers.formulation.feasible_set import FeasibleSet
from leakbound.tables.matrices import RowLayout
from leakbound.tables.table import Table
from leakbound.units import Bits, Nats, to_nats

AS_GOOD_AS_INFINITE = 1e9
"""From this order on, attacks name one best guess, as at alpha = inf.

A norm is at least its largest entry, so the cuts stay valid. With W guesses they are too low by
at most log(W) / alpha.
"""

_TIE = 1e-11
"""Guesses this close, relatively, count as tied, so that rounding does not change the attack."""

_RARE_RULE_SHARE = 0.01
"""Added to all rules' weights together, so that a rule for a rare output is kept gentle too."""

_NO_HANDICAP = Bits(0.0)


@dataclass(frozen=True, eq=False)
class AttackerChannel:
    """What the attackers see of the secret, for one class of their inputs.

    Attributes:
        table: The joint table of the outputs and the secret, before the noise that is sought.
        measure: How their knowledge is measured.
        axis: Which of the table's outputs gets the noise.
        handicap: Is added to the channel's leakage, as if its prior entropy were so much higher.
            That puts channels whose least leakages differ on one scale.
    """

    table: Table
    measure: Measure
    axis: int = 0
    handicap: Bits = _NO_HANDICAP


class RisksAndCuts(NamedTuple):
    """For each channel, the risk of one noise, and a cut that touches the risk there."""

    risks: Floats
    cuts: Floats


class Game(ABC):
    """The risks of some channels, as functions of the noises of a feasible set.

    Attributes:
        channel_count: The number of channels.
        rule_masses: For each rule, how likely it is to be used, summed over the channels.
        prior_entropies: For each channel, in nats.
    """

    def __init__(self, channels: Sequence[AttackerChannel], feasible_set: FeasibleSet) -> None:
        measures = [channel.measure for channel in channels]
        self.feasible_set = feasible_set
        self.channel_count = len(channels)
        self.alpha = measures[0].alpha
        self.rule_masses = np.ones(feasible_set.rules)
        self.prior_entropies = np.array([to_nats(Bits(one.prior_entropy)) for one in measures])
        self._total_gains = np.array([one.mass for one in measures])
        self._prior_statistics = np.array([one.prior_statistic for one in measures])
        handicaps = np.array([to_nats(channel.handicap) for channel in channels])
        self.prior_entropies += handicaps
        if is_near_shannon(self.alpha):
            # V_prior = total gain + s * statistic, and a handicap h multiplies it by exp(-s h).
            s = vulnerability_exponent(self.alpha)
            prior_vulnerabilities = self._total_gains + s * self._prior_statistics
            self._prior_statistics += prior_vulnerabilities * expm1_over(s, -handicaps)

    @abstractmethod
    def risks_and_cuts(self, noise: Floats) -> RisksAndCuts:
        """Each channel's risk under this noise, and the cut of the best reply to it."""

    def risks(self, noise: Floats) -> Floats:
        return self.risks_and_cuts(noise).risks

    @abstractmethod
    def largest_risks(self) -> Floats:
        """For each channel, a risk that no cut passes under any noise, but for rounding."""

    @property
    def is_linear(self) -> bool:
        """Whether each output's norm is its largest entry, which makes a linear program."""
        return self.alpha >= AS_GOOD_AS_INFINITE

    @property
    def concavity(self) -> float:
        """The c in leakage = log(1 + c * risk) / c: s above alpha = 1, and 0 otherwise."""
        return max(vulnerability_exponent(self.alpha), 0)

    def leakage(self, risk: float) -> Nats:
        return Nats(log1p_over(self.concavity, max(risk, 0)))

    def leakages(self, risks: Floats) -> Floats:
        """In nats, for each of an array of risks."""
        c = self.concavity
        return np.log1p(c * np.maximum(risks, 0)) / c if c else risks

    def risk_per_nat(self, risk: float) -> float:
        """The derivative of the risk by the leakage, which converts tolerances."""
        return 1 + self.concavity * risk

    def distortion_costs(self) -> Floats:
        """The noise's mean square, as a linear function that is at most about 1."""
        shares = self.rule_masses / self.rule_masses.sum()
        shares = shares + _RARE_RULE_SHARE / len(shares)
        return np.outer(shares, self.feasible_set.relative_squares).ravel()

    def deviation(self, noise: Floats) -> float:
        """The standard deviation of the offset that is added, over all rules."""
        chances = self.rule_masses @ noise.reshape(self.feasible_set.rules, -1)
        offsets = self.feasible_set.offsets.astype(float)
        centred = offsets - np.average(offsets, weights=chances)
        return math.sqrt(np.average(centred**2, weights=chances))

    def growth_by_statistic(self) -> tuple[Floats, Floats]:
        """For each channel, a and b with (V / V_prior - 1) / s = a * x + b.

        x is V, or near alpha = 1 the statistic (V - total gain) / s.
        """
        s = vulnerability_exponent(self.alpha)
        if is_near_shannon(self.alpha):
            factors = 1 / (self._total_gains + s * self._prior_statistics)
            return factors, -factors * self._prior_statistics
        factors = np.exp(-self._log_prior_vulnerabilities(self.alpha)) / s
        return factors, np.full(self.channel_count, -1 / s)

    def log_scales(self, alpha: float) -> Floats:
        """For each channel, the log of a unit for V in which no sum overflows."""
        if alpha >= AS_GOOD_AS_INFINITE:
            return np.zeros(self.channel_count)
        return self._log_prior_vulnerabilities(alpha)

    def _log_prior_vulnerabilities(self, alpha: float) -> Floats:
        """log V_prior. At another order than the game's it is only a fixed scale."""
        return np.asarray(-vulnerability_exponent(alpha) * self.prior_entropies)

    def _risks_from(self, statistics: Floats, alpha: float) -> Floats:
        """From each channel's statistic: log V, or near alpha = 1, (V - total gain) / s."""
        s = vulnerability_exponent(alpha)
        if not is_near_shannon(alpha):
            leakages = (statistics - self._log_prior_vulnerabilities(alpha)) / s
            return expm1_over(s, leakages) if s > 0 else leakages
        # (V / V_prior - 1) / s, without subtracting two numbers near 1.
        excess = (statistics - self._prior_statistics) / (
            self._total_gains + s * self._prior_statistics
        )
        return np.asarray(np.log1p(s * excess) / s if s < 0 else excess)

    def _tangents(
        self, gradients: Floats, log_scales: Floats, noise: Floats, alpha: float
    ) -> RisksAndCuts:
        """Risks and cuts from an attack's gradients G, by the chain rule.

        G is the gradient of V / exp(log_scale), or near alpha = 1 of the statistic. Both are
        homogeneous in p, so their value is G @ p. With r' the derivative of the risk by that value,

            cut = r' G + (r - r' G @ p) / rules,

        where the constant can be spread over the entries because p sums to the number of rules.
        """
        s = vulnerability_exponent(alpha)
        worths = gradients @ noise
        if is_near_shannon(alpha):
            risks = self._risks_from(worths, alpha)
            derivatives = 1 / (
                self._total_gains + s * (self._prior_statistics if s >= 0 else worths)
            )
        elif s > 0:
            derivatives = np.exp(log_scales - self._log_prior_vulnerabilities(alpha)) / s
            risks = derivatives * worths - 1 / s
        else:
            risks = self._risks_from(np.log(worths) + log_scales, alpha)
            derivatives = 1 / (s * worths)
        constants = (risks - derivatives * worths) / self.feasible_set.rules
        return RisksAndCuts(risks, derivatives[:, None] * gradients + constants[:, None])


def best_reply(cells: Floats, outputs: RowLayout, alpha: float, log_scale: Floats) -> Floats:
    """The attack on these cells at any order. `log_scale` is as for `norm_gradient`."""
    if alpha >= AS_GOOD_AS_INFINITE:
        return best_guesses(cells, outputs)
    surprisal, _ = surprisals(np.maximum(cells, 1e-300), outputs, alpha)
    return norm_gradient(surprisal, alpha, log_scale)


def best_guesses(cells: Floats, outputs: RowLayout) -> Floats:
    """The best reply at alpha = inf: for each output, equal chances on its largest cells."""
    is_best = cells >= outputs.spread(outputs.peak(cells) * (1 - _TIE))
    chances = is_best.astype(float)
    return np.asarray(chances / outputs.spread(outputs.total(chances)))


def norm_gradient(surprisal: Floats, alpha: float, log_scale: Floats | float) -> Floats:
    """The best reply at a finite order, from each cell's surprisal log(norm / cell).

    d norm / d cell = (cell / norm)^(alpha - 1), here divided by exp(log_scale). Near alpha = 1 it
    is the gradient of (norm - sum) / s instead.
    """
    if is_near_shannon(alpha):
        return alpha * expm1_over(alpha - 1, -surprisal)
    # Subnormal numbers are very slow, and exp(-600) changes no sum.
    return np.exp(np.clip((1 - alpha) * surprisal - log_scale, -600, math.inf))
