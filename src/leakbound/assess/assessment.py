"""Measure a computation under noise, for every class of attacker input.

An `Assessor` takes these steps, each of which has a module of its own:

1. It estimates the `cost` on the quickest route of `precision`, and refuses what is past a limit.
2. It has the engine build each class's table.
3. It applies the noise and the repeats, which gives the table of the `observation`.
4. It reads the `figures` from that. If an error bound is too wide, it returns to step 1.
5. It settles the chance of `exposure` where cut tails leave that in doubt.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from leakbound.arrays import Floats
from leakbound.assess.cost import AssessmentCost, assessment_cost, rough_cost
from leakbound.assess.exposure import settle_exposures
from leakbound.assess.figures import (
    ClassFigures,
    TooInexactError,
    all_figures,
    binned_figures,
    entropy_figures,
)
from leakbound.assess.observation import Noises, Observation, shifts_matter
from leakbound.assess.precision import precisions
from leakbound.engine.plan import Plan
from leakbound.engine.releases import Releaser
from leakbound.measure.measure import Measure
from leakbound.model.computation import Computation
from leakbound.tables.laws.sums import Precision
from leakbound.units import Bits

# Entropies this close to 0, or to each other, differ only by rounding.
_ZERO_BITS = 1e-14
_TIE_BITS = 1e-13


@dataclass(frozen=True, eq=False, kw_only=True)
class Assessment:
    """The figures of every class of attacker input, in the order of `plan.attackers`."""

    plan: Plan
    measure: Measure
    figures: list[ClassFigures] = field(repr=False)

    cost: AssessmentCost = field(repr=False)
    """What the assessment was expected to take, before it began."""

    @cached_property
    def entropies(self) -> Floats:
        """Each class's entropy in bits: the middle of its interval, within what is possible."""
        middles = np.array([one.entropy.middle for one in self.figures])
        middles[np.abs(middles) < _ZERO_BITS] = 0
        # Rounding must not show as more entropy than the prior has, or as a negative one.
        least = self.measure.least_entropy
        return middles.clip(least, max(self.measure.prior_entropy, least))

    @property
    def exposure_is_rough(self) -> bool:
        """Whether some class's chance of exposure is only an upper bound."""
        return any(one.exposure_is_rough for one in self.figures)

    @property
    def error(self) -> Bits:
        """The most by which any of the entropies may be off."""
        return Bits(max(one.entropy.error for one in self.figures))

    @property
    def average(self) -> Bits:
        """The mean entropy of attackers who draw their inputs from their priors."""
        return Bits(self.mean(self.entropies))

    @property
    def worst(self) -> Bits:
        """The least entropy that attackers can reach by their choice of input."""
        return Bits(float(self.entropies.min()))

    @property
    def worst_class(self) -> int:
        """The first class that is worst but for rounding."""
        return int(np.argmax(self.entropies <= self.worst + _TIE_BITS))

    def mean(self, values: Floats | list[float]) -> float:
        """The mean of one value for each class, under the attackers' priors."""
        return float(np.average(values, weights=self.plan.attackers.weights))


class _AssessorCall(NamedTuple):
    """The arguments of calling an assessor."""

    noises: Noises
    in_words: bool
    repeats: int
    releaser: Releaser | None

    @property
    def merges_shifts(self) -> bool:
        return self.releaser is None and not shifts_matter(self.noises)

    def observation(self, plan: Plan) -> Observation:
        return Observation(plan, self.noises, self.repeats, self.releaser)

    def is_the_same(self, other: _AssessorCall) -> bool:
        """Noises and releases count as the same only if they are one object, which is quick."""
        return (
            (self.in_words, self.repeats) == (other.in_words, other.repeats)
            and self.releaser is other.releaser
            and self.noises.keys() == other.noises.keys()
            and all(noise is other.noises[name] for name, noise in self.noises.items())
        )


class Assessor:
    """Assesses one computation under any number of noises. They share its plans and their laws."""

    def __init__(self, computation: Computation, measure: Measure) -> None:
        self.computation = computation
        self.measure = measure
        self._plans: dict[tuple[Precision, bool], Plan] = {}
        self._last_asked: tuple[_AssessorCall, AssessmentCost] | None = None

    def plan(self, precision: Precision | None = None, merge_shifts: bool = True) -> Plan:
        """The plan at this precision, or else at the quickest."""
        if precision is None:
            precision = next(precisions(self.measure.alpha))
        key = (precision, merge_shifts)
        if key not in self._plans:
            self._plans[key] = Plan(self.computation, precision, merge_shifts=merge_shifts)
        return self._plans[key]

    def __call__(
        self,
        noises: Noises | None = None,
        *,
        in_words: bool = False,
        repeats: int = 1,
        releaser: Releaser | None = None,
    ) -> Assessment:
        """Measure what the attackers observe.

        Args:
            noises: The noise on each output that has one.
            in_words: Also find the chances of a right guess and of exposure, by which a result is
                put into words.
            repeats: How often the same inputs are opened, with fresh noise each time.
            releaser: A release that is drawn afresh for each of several repeats, in place of
                noises. A release that is opened once is simply part of the computation.
        """
        call = _AssessorCall(noises or {}, in_words, repeats, releaser)
        ladder = precisions(self.measure.alpha)
        quickest = next(ladder)
        asked, self._last_asked = self._last_asked, None
        cost = asked[1] if asked and asked[0].is_the_same(call) else self._cost(call, quickest)
        first_cost = cost
        while (figures := self._figures(call, cost)) is None:
            # Past its last rung, the ladder raises the error to show.
            cost = self._cost(call, next(ladder))
        plan_at = partial(self.plan, merge_shifts=call.merges_shifts)
        figures = settle_exposures(
            figures, self.measure, cost.plan.precision, plan_at, call.observation
        )
        return Assessment(plan=cost.plan, measure=self.measure, figures=figures, cost=first_cost)

    def cost(
        self,
        noises: Noises | None = None,
        *,
        in_words: bool = False,
        repeats: int = 1,
        releaser: Releaser | None = None,
    ) -> AssessmentCost:
        """What a call with these arguments would take, if the quickest route is precise enough.

        Raises:
            LimitError: That is past a limit.
        """
        call = _AssessorCall(noises or {}, in_words, repeats, releaser)
        cost = self._cost(call, next(precisions(self.measure.alpha)))
        # The call itself usually comes next.
        self._last_asked = call, cost
        return cost

    def rough_work(self, noises: Noises) -> float:
        """The work of a call with these noises, for a caller who adds up many before making any.

        No table is built to refine it. One past a limit is refused.
        """
        call = _AssessorCall(noises, in_words=False, repeats=1, releaser=None)
        plan = self.plan(merge_shifts=call.merges_shifts)
        cost = rough_cost(plan, call.observation(plan), self.measure)
        cost.check_limits()
        return cost.work - cost.planning

    def _cost(self, call: _AssessorCall, precision: Precision) -> AssessmentCost:
        plan = self.plan(precision, call.merges_shifts)
        observation = call.observation(plan)
        cost = assessment_cost(plan, observation, self.measure, in_words=call.in_words)
        cost.check_limits()
        return cost

    def _figures(self, call: _AssessorCall, cost: AssessmentCost) -> list[ClassFigures] | None:
        """Those of every class, or None if some table is not precise enough."""
        read = all_figures if call.in_words else entropy_figures
        try:
            if cost.binned:
                return binned_figures(cost.binned, self.measure, in_words=call.in_words)
            return cost.plan.map(partial(read, call.observation(cost.plan), self.measure))
        except TooInexactError:
            return None
