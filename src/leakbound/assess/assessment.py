"""Measure a computation under noise, for every class of attacker input.

An `Assessor` takes these steps, each of which has a module of its own:

1. It has the engine build each class's table, on the quickest route of `precision`.
2. It applies the noise and the repeats, which gives the table of the `observation`.
3. It reads the `figures` from that. If an error bound is too wide, it returns to step 1.
4. It settles the chance of `exposure` where cut tails leave that in doubt.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from leakbound.arrays import Floats
from leakbound.assess.exposure import settle_exposures
from leakbound.assess.figures import ClassFigures, TooInexactError, all_figures, entropy_figures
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


class Assessor:
    """Assesses one computation under any number of noises. They share its plans and their laws."""

    def __init__(self, computation: Computation, measure: Measure) -> None:
        self.computation = computation
        self.measure = measure
        self._plans: dict[tuple[Precision, bool], Plan] = {}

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
        noises = noises or {}
        merge_shifts = releaser is None and not shifts_matter(noises)
        plan_at = partial(self.plan, merge_shifts=merge_shifts)
        observation_for = partial(Observation, noises=noises, repeats=repeats, releaser=releaser)
        plan, figures = self._first_precise_figures(plan_at, observation_for, in_words)
        figures = settle_exposures(figures, self.measure, plan.precision, plan_at, observation_for)
        return Assessment(plan=plan, measure=self.measure, figures=figures)

    def _first_precise_figures(
        self,
        plan_at: Callable[[Precision], Plan],
        observation_for: Callable[[Plan], Observation],
        in_words: bool,
    ) -> tuple[Plan, list[ClassFigures]]:
        """The first plan on the ladder whose every table is precise enough, and their figures."""
        read = all_figures if in_words else entropy_figures
        ladder = precisions(self.measure.alpha)
        while True:
            # Past its last rung, the ladder raises the error to show.
            plan = plan_at(next(ladder))
            try:
                return plan, plan.map(partial(read, observation_for(plan), self.measure))
            except TooInexactError:
                continue
