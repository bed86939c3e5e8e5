"""What a route gives back: limits on the entropy, and on the chances that put it into words."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal
from weakref import WeakKeyDictionary

import numpy as np

from leakbound.measure.measure import Measure
from leakbound.measure.norms import log_sum_exp, vulnerability_exponent
from leakbound.model.gains.gain import GradedGain

ROUNDING = 1e-12
"""The relative error that is allowed for a figure which a few steps in floating point gave."""


@dataclass(frozen=True)
class Span:
    """Limits on one figure, each with a few words on where it came from."""

    low: float = -math.inf
    high: float = math.inf
    low_from: str = ""
    high_from: str = ""

    @property
    def width(self) -> float:
        return self.high - self.low

    @property
    def ends(self) -> tuple[float, float]:
        return float(self.low), float(self.high)

    def __and__(self, other: Span) -> Span:
        """The tighter limit on each side.

        Limits that cross show that a sampled one has failed. Which one is not known, so the span
        then runs between the two.
        """
        lower = other if other.low > self.low else self
        upper = other if other.high < self.high else self
        if lower.low > upper.high:
            return Span(upper.high, lower.low, upper.high_from, lower.low_from)
        return Span(lower.low, upper.high, lower.low_from, upper.high_from)

    def widened(self, margin: float) -> Span:
        return replace(self, low=self.low - margin, high=self.high + margin)


ANY_CHANCE = Span(0.0, 1.0)


@dataclass(frozen=True, kw_only=True)
class Bracket:
    """What is known of one question. A side of which a route knows nothing keeps its default.

    Every limit includes its numerical error. `a & b` is what two brackets say together.
    """

    entropy: Span = Span()
    """The targets' entropy after the observation, in bits."""

    guess_chance: Span = ANY_CHANCE
    """The chance, or the expected gain, of the best guess."""

    exposure: Span = ANY_CHANCE
    """The chance that the observation leaves only one possible secret."""

    failure: float = 0.0
    """The most that the chance can be that any of these limits is false. 0 if they are proved."""

    samples: int = 0
    """How many samples were drawn for it."""

    @classmethod
    def before_any_route(cls, measure: Measure) -> Bracket:
        """What holds of every function: an output never helps the targets."""
        if measure not in _TRIVIAL:
            entropy = measure.prior_entropy
            chance = 2**-measure.guessing.prior_entropy
            _TRIVIAL[measure] = cls(
                entropy=Span(
                    _least_entropy(measure),
                    entropy + ROUNDING * max(abs(entropy), 1),
                    high_from="the prior alone",
                ),
                guess_chance=Span(chance * (1 - ROUNDING), 1.0, low_from="the prior alone"),
            )
        return _TRIVIAL[measure]

    @classmethod
    def of_no_output(cls, measure: Measure) -> Bracket:
        """The bracket of attackers who learn nothing."""
        prior = cls.before_any_route(measure)
        entropy, chance = prior.entropy.high, prior.guess_chance.low
        is_exposed = float(
            np.count_nonzero(measure.by_sought_value(measure.gain.secrets.chances[None, :])) == 1
        )
        return prior & cls(
            entropy=Span(low=entropy - 2 * ROUNDING * max(abs(entropy), 1)),
            guess_chance=Span(high=chance * (1 + 3 * ROUNDING)),
            exposure=Span(is_exposed, is_exposed),
        )

    def __and__(self, other: Bracket) -> Bracket:
        return Bracket(
            entropy=self.entropy & other.entropy,
            guess_chance=self.guess_chance & other.guess_chance,
            exposure=self.exposure & other.exposure,
            failure=self.failure + other.failure,
            samples=self.samples + other.samples,
        )

    def told_more(self) -> Bracket:
        """What carries over, if this is the bracket of attackers who are told more than ours."""
        return replace(
            self,
            entropy=Span(low=self.entropy.low, low_from=self.entropy.low_from),
            guess_chance=replace(self.guess_chance, low=0.0, low_from=""),
            exposure=replace(self.exposure, low=0.0, low_from=""),
        )

    def seeing_less(self) -> Bracket:
        """What carries over, if this is the bracket of attackers who see less than ours."""
        return replace(
            self,
            entropy=Span(high=self.entropy.high, high_from=self.entropy.high_from),
            guess_chance=replace(self.guess_chance, high=1.0, high_from=""),
            exposure=replace(self.exposure, high=1.0, high_from=""),
        )

    def completed(self, measure: Measure) -> Bracket:
        """This bracket with what each figure implies for the others.

        At alpha = inf the entropy is -log2 of the guess chance, so a route may give either.
        """
        known = Bracket.before_any_route(measure) & self
        if math.isinf(measure.alpha):
            known = replace(
                known,
                entropy=known.entropy & _min_entropy_of(known.guess_chance),
                guess_chance=known.guess_chance & _guess_chance_of(known.entropy),
            )
        if isinstance(measure.gain, GradedGain):
            return known
        # Under any other gain, attackers who know the secret guess right.
        return replace(known, exposure=known.exposure & Span(high=known.guess_chance.high))


_TRIVIAL: WeakKeyDictionary[Measure, Bracket] = WeakKeyDictionary()


Sides = Literal["exact", "both", "told more", "seeing less"]


@dataclass(frozen=True, eq=False, kw_only=True)
class Offer:
    """A proved route that fits a question. Nothing is computed until `run` is called."""

    title: str
    """The route in a few words, as `--explain` prints it."""

    sides: Sides
    """"exact" if only numerical error lies between its limits on the entropy.

    Attackers who are "told more" give a lower limit, and attackers "seeing less" an upper one.
    """

    work: float
    """The estimated nanoseconds on one core."""

    memory: float
    """The estimated bytes at the peak."""

    run: Callable[[], Bracket] = field(repr=False)
    """It may raise a `LimitError`, and the other routes are then tried."""


def _least_entropy(measure: Measure) -> float:
    """At most the entropy of attackers who are told the secret t.

    Their V is the mean of |g(., t)|_alpha. With G(t) the sum of those gains, that norm is
    G^(1 / alpha) for gains of 0 or 1. For others it is at most that above alpha = 1, and at least G
    below.
    """
    if math.isfinite(measure.least_entropy):
        return measure.least_entropy
    gain, alpha = measure.gain, measure.alpha
    power = 1.0 if alpha < 1 and isinstance(gain, GradedGain) else 1 / alpha
    chances, totals = gain.secrets.chances, gain.totals()
    counted = (chances > 0) & (totals > 0)
    log_vulnerability = log_sum_exp(np.log(chances[counted]) + power * np.log(totals[counted]))
    exponent = vulnerability_exponent(alpha)
    margin = ROUNDING * (1 + abs(log_vulnerability)) / abs(exponent)
    return (-log_vulnerability / exponent - margin) / math.log(2)


def _min_entropy_of(chance: Span) -> Span:
    def bits(value: float) -> float:
        return -math.log2(value) if value > 0 else math.inf

    low, high = bits(chance.high * (1 + ROUNDING)), bits(chance.low * (1 - ROUNDING))
    return Span(low, high, chance.high_from, chance.low_from)


def _guess_chance_of(entropy: Span) -> Span:
    low, high = 2**-entropy.high * (1 - ROUNDING), 2**-entropy.low * (1 + ROUNDING)
    return Span(low, high, entropy.high_from, entropy.low_from)
