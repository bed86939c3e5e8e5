"""Measure a computation under noise, for every class of attacker input, precisely enough."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

from leakbound import cluster, limits
from leakbound.engine.plan import Plan
from leakbound.engine.releases import Releaser
from leakbound.errors import LimitError
from leakbound.measure.bounds import Interval, entropy_interval, survey, tail_for
from leakbound.measure.measure import Measure
from leakbound.model.arrays import Floats
from leakbound.model.computation import Computation
from leakbound.model.scenario import Scenario, checked_alpha, remarks, scenario_gain
from leakbound.noise.apply import channel, with_noise
from leakbound.noise.mechanisms import Mechanism, PerOutputNoise
from leakbound.noise.repeats import repeated
from leakbound.tables.shifted import ShiftTable, Table
from leakbound.tables.sums import ROUTES, Precision
from leakbound.tables.table import BlockTable, ListedTable

Noises = Mapping[str, Mechanism]

_WORK_FOR_EXPOSURE = 6e10


def measure_for(scenario: Scenario, alpha: float | str | None) -> Measure:
    return Measure(
        checked_alpha(scenario.alpha if alpha is None else alpha), scenario_gain(scenario)
    )


def heading(scenario: Scenario, measure: Measure, *more_notes: str) -> dict[str, Any]:
    """The fields that all studies share."""
    notes, warnings = remarks(scenario)
    return {
        "alpha": measure.alpha,
        "goal": measure.gain.goal,
        "notes": notes + more_notes,
        "warnings": warnings,
    }


def precisions(alpha: float) -> Iterator[Precision]:
    """Ever slower and more exact ways to build tables. Running out of them is an error."""
    yield from (Precision(route, tail_for(alpha)) for route in ROUTES)
    raise LimitError(
        f"at alpha = {alpha:g}, events too rare for floating point could move the result "
        f"past the limit of {limits.ERROR_BITS:g} bits.",
        "Use a larger alpha, fewer parties, or priors with lighter tails.",
    )


def by_axis(plan: Plan, noises: Noises) -> dict[int, Mechanism]:
    return {axis: noises[name] for axis, name in enumerate(plan.output_names) if name in noises}


def shifts_matter(noises: Noises) -> bool:
    return any(isinstance(noise, PerOutputNoise) for noise in noises.values())


@dataclass(frozen=True, eq=False)
class Opening:
    """From the engine's table to the table of all that the attackers see."""

    noises: Mapping[int, Mechanism]
    precision: Precision
    repeats: int = 1
    releaser: Releaser | None = None
    tables: int = 1

    def __call__(self, table: Table) -> Table | BlockTable:
        if self.repeats == 1 or not (self.noises or self.releaser):
            return with_noise(table, self.noises, self.precision)
        exact = table.listed()
        if self.releaser:
            return repeated(exact, self.releaser.channel(exact.outputs), self.repeats, self.tables)
        steps = ListedTable(exact.outputs, sparse.eye_array(exact.joint.shape[0], format="csr"))
        for axis, noise in self.noises.items():
            outputs, matrix = channel(steps, axis, noise)
            steps = ListedTable(tuple(outputs), matrix @ steps.joint)
        return repeated(exact, steps.joint, self.repeats, self.tables)


@dataclass(frozen=True)
class Figures:
    entropy: Interval
    guess_chance: float = np.nan
    exposure: float = np.nan
    exposure_is_rough: bool = False
    """An inexact table shows a rare secret as impossible, so the exposure may be far too high."""


class _TooInexactError(LimitError):
    pass


def _figures(opening: Opening, measure: Measure, in_words: bool, table: Table) -> Figures:
    opened = opening(table)
    if in_words:
        entropy, chance, exposure = survey(opened, measure, opening.tables)
        lacking = opened.law.shortfall if isinstance(opened, ShiftTable) else opened.missing
        figures = Figures(entropy, chance, exposure, lacking > 1e-19 and exposure > lacking + 1e-7)
    else:
        figures = Figures(entropy_interval(opened, measure, opening.tables))
    if not figures.entropy.error <= limits.ERROR_BITS:
        raise _TooInexactError("")
    return figures


@dataclass(frozen=True, eq=False)
class Assessment:
    plan: Plan
    measure: Measure
    figures: list[Figures] = field(repr=False)

    @cached_property
    def entropies(self) -> Floats:
        middles = np.array([one.entropy.middle for one in self.figures])
        # Rounding must not show as more entropy than the prior has, or as a negative one.
        least = 0.0 if self.measure.gain.is_unitary() or np.isinf(self.measure.alpha) else -np.inf
        middles[np.abs(middles) < 1e-14] = 0
        return middles.clip(least, max(self.measure.prior_entropy, least))

    @property
    def exposure_is_rough(self) -> bool:
        return any(one.exposure_is_rough for one in self.figures)

    @property
    def error(self) -> float:
        return max(one.entropy.error for one in self.figures)

    @property
    def average(self) -> float:
        return self.mean(self.entropies)

    @property
    def worst(self) -> float:
        return float(self.entropies.min())

    @property
    def worst_class(self) -> int:
        """The first class that is worst but for rounding."""
        return int(np.argmax(self.entropies <= self.worst + 1e-13))

    def mean(self, values: Floats | list[float]) -> float:
        return float(np.average(values, weights=self.plan.attackers.weights))


class Assessor:
    """Assesses one computation under any number of noises, and plans only once."""

    def __init__(self, computation: Computation, measure: Measure) -> None:
        self.computation, self.measure = computation, measure
        self._plans: dict[tuple[Precision, bool], Plan] = {}

    def plan(self, precision: Precision | None = None, merge_shifts: bool = True) -> Plan:
        key = precision or next(precisions(self.measure.alpha)), merge_shifts
        return self._plans.setdefault(key, Plan(self.computation, *key))

    def __call__(
        self,
        noises: Noises | None = None,
        *,
        in_words: bool = False,
        repeats: int = 1,
        releaser: Releaser | None = None,
    ) -> Assessment:
        """`in_words` adds the chances of a right guess and of exposure."""

        def assessed(precision: Precision) -> Assessment:
            plan = self.plan(precision, not (releaser or shifts_matter(noises or {})))
            tables = -(-len(plan.attackers) // max(cluster.cores(), 1))
            opening = Opening(by_axis(plan, noises or {}), precision, repeats, releaser, tables)
            return Assessment(
                plan, self.measure, plan.map(partial(_figures, opening, self.measure, in_words))
            )

        for precision in precisions(self.measure.alpha):
            with suppress(_TooInexactError):
                found = assessed(precision)
                break
        if found.exposure_is_rough and precision.route != "direct":
            exact = replace(precision, route="direct")
            with suppress(LimitError):
                if self.plan(exact, found.plan.merge_shifts).checked_work() < _WORK_FOR_EXPOSURE:
                    return assessed(exact)
        return found
