"""The average and the worst attacker input, where there are too many classes to examine each.

the floor     Attackers who are told more than any input could show them. No class is below it.
the average   One question in which the attackers' input is random and opened; and the mean over
              inputs that are drawn from their priors.
the worst     A search. What it finds limits the worst case from one side, and the floor from
              the other.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from leakbound import progress
from leakbound.assess.ranges.attacker_inputs import AttackerInputs
from leakbound.assess.ranges.estimate import ClassRange, Estimate
from leakbound.assess.ranges.every_class import ask, floor_of, in_time, worst_of
from leakbound.assess.ranges.questions import Questions
from leakbound.estimate.answer import Route, RoutesAnswer
from leakbound.estimate.bracket import Bracket, Span
from leakbound.estimate.budget import Budget
from leakbound.estimate.confidence import Moments, lower_limit, upper_limit
from leakbound.measure.norms import vulnerability_exponent
from leakbound.model.inputs import Input

# The shares of the time and of the failure.
_FLOOR = 0.15
_RANDOM_ATTACKERS = 0.4
_DRAWS = 0.15
_SEARCH = 0.15
_SECOND_LOOK = 0.15

_MOST_CLASSES = 2000
"""The most inputs that are drawn, and again the most that are searched."""
_TRIAL_DRAWS = 3
_TIME_FOR_ONE_CLASS = 0.01
_ROUNDING = 1e-9


def estimate_many_classes(questions: Questions, budget: Budget, in_words: bool) -> Estimate:
    measure = questions.measure
    floor_share = _FLOOR if budget.wants_average else _FLOOR + _RANDOM_ATTACKERS + _DRAWS
    informed = floor_of(questions, budget.part(0, floor_share), in_words)
    floor, routes = informed.bracket, list(informed.routes)

    average = floor
    is_wanted = budget.wants_average and not budget.is_up()
    if is_wanted and (pooled := in_time(questions.of_random_attackers, budget)):
        own = budget.leaving(_SEARCH).part(1, _RANDOM_ATTACKERS)
        found = ask(pooled, own, in_words, known=floor)
        entropy = _mean_entropy(found.bracket.entropy, floor.entropy, measure.alpha)
        average &= replace(found.bracket, entropy=entropy)
        routes += found.under("for the average, attackers whose input is random:")

    search = _WorstInputSearch(questions, floor, budget, in_words)
    if budget.wants_average and average.entropy.width > budget.wanted_width:
        average &= search.mean_over_draws(average.entropy.width)
    search.climb()
    worst_input, found = search.look_again_at_worst()
    heading = f"for the worst, a search of {len(search.classes):,} inputs; for the one found:"
    routes += [Route(heading, search.work), *found.under("")[1:]]

    classes = tuple(search.classes.values())
    examined = worst_of([one.bracket for one in classes])
    is_sampled = average.failure or any(one.bracket.failure for one in classes)
    return Estimate(
        measure=measure,
        attackers=questions.attackers,
        computation=questions.computation,
        average=average,
        worst=floor & examined.seeing_less() & average.seeing_less(),
        worst_input=worst_input,
        worst_is_searched=True,
        failure=budget.failure if is_sampled else 0.0,
        classes=classes,
        routes=tuple(routes),
    )


def _mean_entropy(pooled: Span, every: Span, alpha: float) -> Span:
    """The mean of the classes' entropies H, each of which lies in the span `every`.

    `pooled` is the entropy of the mean of their vulnerabilities V = 2^(-s H). Above alpha = 1,
    H is convex in V, and below concave. So its mean lies between the entropy of the mean and the
    chord between the ends of `every`.
    """
    rate = -vulnerability_exponent(alpha) * math.log(2)
    if not rate or not every.width:
        return pooled

    def on_chord(entropy: float) -> float:
        # Measured from the end with the larger V, no power can overflow.
        start, end = (every.low, every.high) if rate < 0 else (every.high, every.low)
        inside = min(max(entropy, every.low), every.high)
        share = math.expm1(rate * (inside - start)) / math.expm1(rate * (end - start))
        return start + share * (end - start)

    if rate < 0:
        return replace(pooled, high=on_chord(pooled.high) + _ROUNDING)
    return replace(pooled, low=on_chord(pooled.low) - _ROUNDING)


class _WorstInputSearch:
    """The classes that have been examined, each once. All their brackets hold together."""

    def __init__(
        self, questions: Questions, floor: Bracket, budget: Budget, in_words: bool
    ) -> None:
        self._questions = questions
        self._floor = replace(floor, failure=0.0)
        self._budget = budget
        self._in_words = in_words
        rng = np.random.default_rng(np.random.SeedSequence(budget.seed, spawn_key=budget.stream))
        self._inputs = AttackerInputs(questions.attackers.parties, rng)
        self.classes: dict[tuple[int, ...], ClassRange] = {}
        self.work = 0.0

    def mean_over_draws(self, width_to_beat: float) -> Bracket:
        """Limits on the average, from inputs that are drawn from the attackers' priors."""
        if not self._budget.failure or not self._inputs.can_be_drawn:
            return Bracket()
        drawn = []
        for _ in progress.tracked(range(_MOST_CLASSES), "Drawing inputs", _MOST_CLASSES):
            if self.work > _DRAWS * self._budget.work or self._budget.leaving(_SEARCH).is_up():
                break
            drawn.append(self._examine(self._inputs.from_priors()).bracket)
            is_trial_over = len(drawn) == _TRIAL_DRAWS
            if is_trial_over and min(one.entropy.width for one in drawn) > width_to_beat:
                break
        failure = _DRAWS * self._budget.failure

        def mean(spans: list[Span], every: Span) -> Span:
            lows, highs = (Moments.of([getattr(s, end) for s in spans]) for end in ("low", "high"))
            return Span(
                lower_limit(lows, every.low, failure / 6),
                upper_limit(highs, every.high, failure / 6),
            )

        return Bracket(
            entropy=mean([one.entropy for one in drawn], self._floor.entropy),
            guess_chance=mean([one.guess_chance for one in drawn], self._floor.guess_chance),
            exposure=mean([one.exposure for one in drawn], self._floor.exposure),
            failure=failure,
        )

    def climb(self) -> None:
        """Try the corners of the domain, and then changes to the worst input so far."""
        most_work = self.work + _SEARCH * self._budget.work
        corners = self._inputs.corners()
        for turn in progress.tracked(range(_MOST_CLASSES), "Searching inputs", _MOST_CLASSES):
            if self.classes and (self.work > most_work or self._has_reached_floor()):
                break
            if self.classes and self._budget.leaving(_SECOND_LOOK).is_up():
                break
            is_corner = turn < len(corners)
            self._examine(corners[turn] if is_corner else self._inputs.near(self._worst().input))

    def look_again_at_worst(self) -> tuple[Input, RoutesAnswer]:
        """The worst input that was found, and its answer with more time than the others had."""
        worst = self._worst()
        (given,) = self._questions.attackers.given_for([worst.input])
        budget = self._budget.part(2, _SECOND_LOOK)
        if budget.is_up():
            return worst.input, RoutesAnswer(worst.bracket)
        found = ask(self._questions.of_class(given), budget, self._in_words, known=self._floor)
        self.classes[tuple(given.values())] = worst._replace(bracket=worst.bracket & found.bracket)
        return worst.input, found

    def _has_reached_floor(self) -> bool:
        return self._worst().bracket.entropy.high <= self._floor.entropy.low + _ROUNDING

    def _worst(self) -> ClassRange:
        """The class that is shown to leak most. A range that is merely wide shows nothing."""
        return min(self.classes.values(), key=lambda one: one.bracket.entropy.high)

    def _examine(self, chosen: Input) -> ClassRange:
        (given,) = self._questions.attackers.given_for([chosen])
        key = tuple(given.values())
        if key not in self.classes and self._budget.is_up():
            self.classes[key] = ClassRange(chosen, math.nan, self._floor)
        if key not in self.classes:
            failure_share = _SEARCH / (2 * _MOST_CLASSES)
            budget = self._budget.part(3 + len(self.classes), _TIME_FOR_ONE_CLASS, failure_share)
            found = ask(self._questions.of_class(given), budget, self._in_words)
            self.work += found.work
            self.classes[key] = ClassRange(chosen, math.nan, found.bracket & self._floor)
        return self.classes[key]
