"""Average the figures of drawn outputs, and turn the averages into a bracket."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from leakbound import limits
from leakbound.arrays import Floats, Integers
from leakbound.estimate.bracket import ROUNDING, Bracket, Span
from leakbound.estimate.confidence import Moments, lower_limit, upper_limit
from leakbound.estimate.posteriors.figures import LEAST_ALPHA, EntropyFigure
from leakbound.estimate.posteriors.guesses import Guesses
from leakbound.estimate.posteriors.model import EPS, PosteriorModel, Strata, row_blocks
from leakbound.estimate.sampling import Batches, Verdict, sample

_SHARE_FOR_EXPOSURE = 0.1
"""The share of the failure that goes to the limit on exposure."""

_STRATA = 4
_TRIAL_DRAWS = 64
_DEVIATION_WORTH_STRATA = 0.04
"""Strata take out most of the variance, but leave fewer draws to rule out a rare exposure."""

_SPARE_ROUNDINGS = 2000
"""Roundings allowed for the short chains of products, logarithms and powers in a posterior."""


def sample_model(
    model: PosteriorModel,
    *,
    failure: float,
    seed: int,
    deadline: float,
    is_enough: Callable[[Bracket], float],
    stream: tuple[int, ...] = (),
) -> Bracket:
    """Draw a model's outputs until the bracket is narrow enough, or the time is up.

    Args:
        model: The model to draw from.
        failure: The most that the chance may be that any limit of the bracket is false.
        seed: With `stream`, it settles all the draws.
        deadline: A reading of `time.monotonic`.
        is_enough: Is shown the bracket of the model's own output after each batch; with stand-ins,
            that of the question. It answers with the share of the sampling that is done, or simply
            with True or False.
        stream: Tells apart runs with one seed.

    Returns:
        What carries over to the question: both sides only if the model is exact or has stand-ins.
    """
    limits.check_memory(model.memory, "The tables of the posterior")
    scorer = _Scorer(model)
    if strata := model.in_strata():
        trial = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=stream))
        if scorer.figures(model.draw(trial, _TRIAL_DRAWS))[0].std() > _DEVIATION_WORTH_STRATA:
            scorer.strata = strata
    totals = _FigureMoments()

    def absorb(batch: _FigureMoments) -> Verdict:
        nonlocal totals
        totals += batch
        bracket = scorer.bracket(totals, failure)
        return Verdict(float(is_enough(bracket)), f"{bracket.samples:,} outputs")

    batches = Batches(scorer.batch, seed, stream, model.batch * model.work)
    sample(batches, absorb, deadline, "Drawing outputs")
    bracket = scorer.bracket(totals, failure)
    if model.sides == "exact" or model.has_stand_ins:
        return bracket
    return bracket.told_more() if model.sides == "told more" else bracket.seeing_less()


@dataclass(frozen=True)
class _Limits:
    """The moments of a figure's lower values, and of its upper values."""

    low: Moments = field(default_factory=Moments)
    high: Moments = field(default_factory=Moments)

    def __add__(self, other: _Limits) -> _Limits:
        return _Limits(self.low + other.low, self.high + other.high)

    def mean(self, least: float, most: float, failure: float, bias: float) -> tuple[float, float]:
        """Limits on the true mean, each with this failure. A `bias` of the draws may be faulty."""
        margin = bias * (most - least)
        return (
            max(least, lower_limit(self.low, least, failure) - margin),
            min(most, upper_limit(self.high, most, failure) + margin),
        )


@dataclass(frozen=True)
class _FigureMoments:
    """What some draws add up to."""

    guess_chance: _Limits = _Limits()
    entropy_figure: _Limits = _Limits()
    exposure: Moments = field(default_factory=Moments)
    stand_in_gain: Moments = field(default_factory=Moments)

    def __add__(self, other: _FigureMoments) -> _FigureMoments:
        return _FigureMoments(
            self.guess_chance + other.guess_chance,
            self.entropy_figure + other.entropy_figure,
            self.exposure + other.exposure,
            self.stand_in_gain + other.stand_in_gain,
        )


@dataclass(eq=False)
class _Scorer:
    """Scores the outputs of one model."""

    model: PosteriorModel
    strata: Strata | None = None

    def batch(self, rng: np.random.Generator, number: int) -> _FigureMoments:
        """Each draw is the mean of a figure over one output from each stratum."""
        draws = math.ceil(self.model.batch / self._outputs_in_a_draw)
        if self.strata:
            quantiles = (np.arange(_STRATA) + rng.random((draws, _STRATA))) / _STRATA
            outputs = self.strata.draw(rng, quantiles.ravel())
        else:
            outputs = self.model.draw(rng, draws)
        moments = [
            Moments.of(each.reshape(draws, -1).mean(axis=1)) for each in self.figures(outputs)
        ]
        gains = self._gains_of_stand_ins(rng, outputs) if self.model.has_stand_ins else np.zeros(0)
        return _FigureMoments(
            _Limits(*moments[:2]), _Limits(*moments[3:]), moments[2], Moments.of(gains)
        )

    def _gains_of_stand_ins(self, rng: np.random.Generator, outputs: Integers) -> Floats:
        """At least what the best guess for each stand-in gains, under its output's posterior."""
        stand_ins: Any = self.model.stand_ins(rng, outputs)
        found = []
        for true, guessed in zip(*map(self.model.likelihoods, (outputs, stand_ins)), strict=True):
            masses = true.values @ self.model.kind_chances
            guesses = self._guesses.all(guessed.values, 0).argmax(axis=1)
            gains = self._guesses.all(true.values, 0)[np.arange(len(guesses)), guesses]
            found.append((gains - true.errors) / (masses + true.errors + limits.UNDERFLOW))
        return np.asarray(np.maximum(np.concatenate(found) - self._least_distance, 0))

    def figures(self, outputs: Integers) -> list[Floats]:
        """For each output: the guess chance from below and from above, whether it may leave one
        sought value, and any limits on the entropy's figure.
        """
        scores = [
            self._scores(block.values[rows], block.errors[rows], block.first)
            for block in self.model.likelihoods(outputs)
            for rows in row_blocks(len(block.values), self._guesses.width)
        ]
        best, distances, heaviest, *entropy = map(np.concatenate, zip(*scores, strict=True))
        may_expose = (heaviest + distances >= 1).astype(float)
        return [
            np.maximum(best - distances, 0),
            np.minimum(best + distances, 1),
            may_expose,
            *entropy,
        ]

    def bracket(self, totals: _FigureMoments, failure: float) -> Bracket:
        origin = f"exact posteriors of {self.model.title}"
        figure, bias = self._entropy_figure, self._bias
        each = failure * (1 - _SHARE_FOR_EXPOSURE) / (4 if figure else 2)
        entropy = Span()
        if figure:
            low, high = sorted(
                map(figure.bits, totals.entropy_figure.mean(*figure.span, each, bias))
            )
            entropy = Span(low - _rounding_of(low), high + _rounding_of(high), origin, origin)
        exposure = upper_limit(totals.exposure, 1.0, failure * _SHARE_FOR_EXPOSURE) + bias
        bracket = Bracket(
            entropy=entropy,
            guess_chance=Span(*totals.guess_chance.mean(0.0, 1.0, each, bias), origin, origin),
            exposure=Span(0.0, min(exposure, 1.0), high_from=origin),
            failure=failure,
            samples=totals.exposure.count * self._outputs_in_a_draw,
        )
        if self.model.has_stand_ins:
            # This lower limit takes the place of the model's own, and so its share of the failure.
            least = max(lower_limit(totals.stand_in_gain, 0.0, each) - bias, 0.0)
            by_stand_ins = Span(least, 1.0, "guesses from the noisy counts")
            bracket = bracket.told_more() & Bracket(guess_chance=by_stand_ins)
        return bracket.completed(self.model.cells.measure)

    def _scores(self, values: Floats, errors: Floats, first: int) -> tuple[Floats, ...]:
        """For each output: the guess chance, the posterior's distance from the truth, the largest
        posterior of a sought value where that may be 1, and any limits on the entropy's figure.
        """
        masses, best = self._guesses.best(values, first)
        # An output that is too rare to compute may have any posterior: its distance is 1.
        is_known = masses > np.maximum(errors, limits.UNDERFLOW)
        masses[~is_known] = np.inf
        distances = np.minimum(errors / masses + self._least_distance + ~is_known, 1.0)
        best /= masses
        heaviest = np.zeros(len(values))
        sure = np.flatnonzero(best + distances >= self._guesses.least_sure_gain)
        if len(sure):
            heaviest[sure] = self._guesses.heaviest_value(values[sure], first) / masses[sure]
        if not self._entropy_figure:
            return best, distances, heaviest
        gains = self._guesses.all(values, first) / masses[:, None]
        return best, distances, heaviest, *self._entropy_figure.limits(gains, distances)

    @property
    def _outputs_in_a_draw(self) -> int:
        return _STRATA if self.strata else 1

    @cached_property
    def _guesses(self) -> Guesses:
        return Guesses(self.model.cells, self.model.kind_of_row)

    @cached_property
    def _entropy_figure(self) -> EntropyFigure | None:
        measure = self.model.cells.measure
        return EntropyFigure(measure) if LEAST_ALPHA <= measure.alpha < math.inf else None

    @cached_property
    def _least_distance(self) -> float:
        """What every posterior may be off by: for rounding, and for the inputs that are cut.

        The cut inputs have more than sqrt(cut mass) of an output's probability with a chance of at
        most sqrt(cut mass), by Markov's inequality. That chance is part of the bias.
        """
        cells = self.model.cells
        additions = len(cells.target_rows) + cells.measure.gain.guess_count
        return EPS * (2 * additions + _SPARE_ROUNDINGS) + math.sqrt(self.model.cut_mass)

    @cached_property
    def _bias(self) -> float:
        """The chance of a faulty draw. A draw among K values is off by under 2 K eps."""
        cells = self.model.cells
        members = (cells.tallies.target, *cells.tallies.others)
        values = sum(member.copies * len(member.chances) for member in members)
        offsets = cells.repeats * sum(noise.size for noise in cells.noises if noise)
        of_strata = self.strata.error if self.strata else 0.0
        return 2 * EPS * (values + offsets) + of_strata + math.sqrt(self.model.cut_mass)


def _rounding_of(bits: float) -> float:
    return ROUNDING * max(abs(bits), 1.0) if math.isfinite(bits) else 0.0
