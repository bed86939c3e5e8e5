"""What informed attackers learn under a noise.

If their inputs fall into few classes, each is measured. Otherwise the answer has two sides. They
learn at least what the best of some trial inputs gives them. They learn at most what they would
from the targets' own terms without noise, and at most what the noise lets through.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from leakbound import limits
from leakbound.arrays import distinct_rows
from leakbound.assess.informed.choices import each_class, outputs_at, some_inputs
from leakbound.assess.informed.computation import informed_computation, with_per_output_noise
from leakbound.assess.informed.patterns import with_distinct_patterns
from leakbound.assess.informed.revealed import at_a_revealing_input, if_revealed
from leakbound.assess.informed.runs import estimate_runs
from leakbound.assess.informed.sensitivity import sensitivity
from leakbound.assess.informed.trees import trees_of, with_trees
from leakbound.assess.observation import Noises
from leakbound.assess.ranges.effort import Effort
from leakbound.engine.effort import size_of_all
from leakbound.engine.features import Features
from leakbound.errors import LimitError
from leakbound.estimate.bracket import ROUNDING, Bracket, Span
from leakbound.expr.tree import has_calls
from leakbound.measure.measure import Measure
from leakbound.model.computation import Computation, Output
from leakbound.model.party import ranges_of
from leakbound.model.scenario import Scenario
from leakbound.noise.apply import offsets_and_chances
from leakbound.noise.mechanisms import Mechanism, Noise

_FEW_CLASSES = 300
"""So many classes are measured at once. With more, the two sides may meet sooner."""

_CLASSES_PER_SECOND = 2000
"""No more can be measured in a second, however small their tables."""

_TRIED_SECRETS = 48
_MOST_TRIED_INPUTS = 2000
_TRIAL_WORK = 3e8
"""Nodes times inputs times secrets, for ranking the trial inputs."""

_MEASURED_INPUTS = 3
_MOST_TERMS_TOLD = 16
_EXACT_WIDTH = 2 * limits.ERROR_BITS


@dataclass(frozen=True)
class InformedFigures:
    """What informed attackers achieve at their worst input.

    The cautious ends are `guess_chance.high` and `entropy.low`. `failure` is the most that the
    chance can be that a limit is false, which is 0 unless samples were drawn.
    """

    guess_chance: Span
    entropy: Span
    failure: float = 0.0

    @property
    def is_exact(self) -> bool:
        return max(self.guess_chance.width, self.entropy.width) <= _EXACT_WIDTH


def informed_figures(
    scenario: Scenario, measure: Measure, noises: Noises, effort: Effort, repeats: int = 1
) -> InformedFigures:
    """The figures of attackers who know and choose every input but the targets'.

    Raises:
        LimitError: Not even a range can be had; or with `effort.exact`, no exact figure.
    """
    per_output = with_per_output_noise(noises)
    reaches = {name: noise.distortion for name, noise in noises.items()}
    computation = at_a_revealing_input(informed_computation(scenario, per_output), reaches)
    question = _InformedQuestion(computation, measure, noises, repeats)
    if has_calls(trees_of(computation)) or question.has_classes(_FEW_CLASSES):
        return question.of_every_class(effort)
    question = replace(question, computation=with_distinct_patterns(computation, per_output))
    if question.has_classes(_FEW_CLASSES):
        return question.of_every_class(effort)
    figures = question.from_two_sides(effort.part(0, 0.3, 0.5))
    if effort.exact and not figures.is_exact:
        return question.of_every_class(effort)
    if not figures.is_exact and question.has_classes(_CLASSES_PER_SECOND * effort.time_limit):
        with suppress(LimitError):
            other = question.of_every_class(effort.part(1, 0.7, 0.5))
            return InformedFigures(
                figures.guess_chance & other.guess_chance,
                figures.entropy & other.entropy,
                figures.failure + other.failure,
            )
    return figures


@dataclass(frozen=True)
class _InformedQuestion:
    computation: Computation
    measure: Measure
    noises: Noises
    repeats: int

    def has_classes(self, most: float) -> bool:
        """Whether the attackers' inputs fall into at most so many classes."""
        attackers = self.computation.with_role("attacker")
        ranges = ranges_of(self.computation.parties)
        trees = trees_of(self.computation)
        return not attackers or each_class(trees, attackers, ranges, most) is not None

    def of_every_class(self, effort: Effort) -> InformedFigures:
        found = self._worst(self.computation, effort)
        return InformedFigures(found.guess_chance, found.entropy, found.failure)

    def from_two_sides(self, effort: Effort) -> InformedFigures:
        share = 1 / (_MEASURED_INPUTS + 1)
        found = Bracket.before_any_route(self.measure) & self._through_the_noise()
        for number, trial in enumerate(self._best_trials(), 1):
            with suppress(LimitError):
                one = self._worst(trial, effort.part(number, share, share))
                found &= one.seeing_less()
            if max(found.guess_chance.width, found.entropy.width) <= _EXACT_WIDTH:
                break
        else:
            with suppress(LimitError):
                found &= self._told_the_terms(effort.part(0, share, share))
        return InformedFigures(found.guess_chance, found.entropy, found.failure)

    def _worst(self, computation: Computation, effort: Effort) -> Bracket:
        if (revealed := if_revealed(computation, self.measure, self.noises)) is not None:
            return revealed
        found = estimate_runs(computation, self.measure, self.noises, self.repeats, effort)
        return replace(found.worst, failure=found.failure)

    def _best_trials(self) -> list[Computation]:
        """The computation at the trial inputs that tell most secrets apart, and by most."""
        computation = self.computation
        trees, attackers = trees_of(computation), computation.with_role("attacker")
        unknown = {n: party for n, party in computation.parties.items() if n not in attackers}
        rows = int(min(_MOST_TRIED_INPUTS, 2 + _TRIAL_WORK / size_of_all(trees) / _TRIED_SECRETS))
        theirs = some_inputs(trees, attackers, ranges_of(computation.parties), rows)
        secrets = some_inputs(theirs.trees, unknown, theirs.ranges, _TRIED_SECRETS)
        scores = []
        for row, outputs in enumerate(outputs_at(theirs, secrets)):
            moving = [cell for cell in outputs.T if (cell != cell[0]).any()]
            told_apart = len(distinct_rows(moving)[0]) if moving else 1
            spread = sum(int(cell.max()) - int(cell.min()) for cell in moving)
            scores.append((-told_apart, -spread, row))
        best = sorted(scores)[:_MEASURED_INPUTS]
        return [with_trees(computation, theirs.trees_at(row)) for *_, row in best]

    def _told_the_terms(self, effort: Effort) -> Bracket:
        """Attackers who are told every part of the outputs that reads only the targets."""
        own = self.computation.with_role("target", "spectator")
        terms = Features("told.")
        left = [terms.extract(tree, own.keys()) for tree in trees_of(self.computation)]
        if len(terms.names) > _MOST_TERMS_TOLD or any(tree.names & own.keys() for tree in left):
            return Bracket()
        told = Computation(tuple(Output(name, node) for node, name in terms.names.items()), own)
        return self._worst(told, effort).told_more()

    def _through_the_noise(self) -> Bracket:
        """No output multiplies the chance of a right guess by more than its capacity C.

        A cell that can move n steps, each of which shows with a chance of at most d, has
        C <= 1 + n d. The capacities of cells multiply, and log C bounds Shannon leakage too.
        """
        computation = self.computation
        ranges = ranges_of(computation.parties)
        unknown = computation.parties.keys() - computation.with_role("attacker").keys()
        runs = self.repeats if computation.with_role("virtual") else 1
        bits = ROUNDING
        for output in computation.outputs:
            step = ranges(output.tree).step or 1
            steps = sensitivity(output.tree, unknown, ranges) // step
            shows = self.repeats * _chance_to_show(self.noises.get(output.noise_name), step)
            if steps > limits.capped(math.inf):
                return Bracket()
            bits += runs * math.log2(1 + steps * min(shows, 1.0)) * (1 + ROUNDING)
        chance = 2 ** min(bits - self.measure.guessing.prior_entropy, 0.0)
        is_bounded = self.measure.alpha in (1, math.inf)
        entropy = Span(low=self.measure.prior_entropy - bits) if is_bounded else Span()
        return Bracket(guess_chance=Span(0.0, chance), entropy=entropy)


def _chance_to_show(noise: Mechanism | None, step: int) -> float:
    """The total variation distance between a noise and itself one step on."""
    if not isinstance(noise, Noise):
        return 1.0
    offsets, chances = offsets_and_chances(noise)
    if step > 2 * noise.distortion:
        return 1.0
    places = np.searchsorted(offsets, offsets - step)
    before = np.where(offsets[places] == offsets - step, chances[places], 0.0)
    return float(np.maximum(chances - before, 0).sum()) + ROUNDING
