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
from leakbound.arrays import Floats
from leakbound.engine.plan import Plan
from leakbound.engine.releases import Releaser
from leakbound.errors import InputError, LimitError
from leakbound.measure.bounds import Interval, entropy_interval, survey, tail_for
from leakbound.measure.exposure import exposure_of, exposure_work
from leakbound.measure.measure import Measure
from leakbound.model.computation import Computation
from leakbound.model.scenario import Scenario, checked_alpha, remarks, scenario_gain
from leakbound.noise.apply import channel, with_noise
from leakbound.noise.mechanisms import Mechanism, PerOutputNoise
from leakbound.noise.repeats import repeated
from leakbound.tables.laws.sums import ROUTES, Precision, Route
from leakbound.tables.table import BlockTable, ListedTable, Table

Noises = Mapping[str, Mechanism]

_WORK_FOR_EXPOSURE = 3e10
_WORK_FOR_DIGITS = 2e9
_NEGLIGIBLE_EXPOSURE = 1e-7


def measure_for(scenario: Scenario, alpha: float | str | None) -> Measure:
    order = checked_alpha(scenario.alpha if alpha is None else alpha)
    return winnable(Measure(order, scenario_gain(scenario)))


def winnable(measure: Measure) -> Measure:
    """The measure, unless its gain is 0 for every secret that the priors allow."""
    if not measure.mass > limits.UNDERFLOW:
        raise InputError(
            "the gain is 0 for every guess on every value of the targets that their priors allow, "
            "so there is nothing to measure.",
            "Reward a guess at a value that is possible, or correct the targets' priors.",
            "measure.gain",
        )
    return measure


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
    lacking: float = 0.0
    """The mass that the table lacks. `exposure` counts all of it as exposing."""

    exposure_is_rough: bool = False
    """An inexact table shows a rare secret as impossible, so the exposure may be far too high."""

    def with_exposure(self, exposure: float | None, route: Route) -> Figures:
        """These figures with the exposure that a table with its whole support shows, if any."""
        if exposure is None:
            return self
        # An FFT's cells are a little too small, and what they lack may expose too.
        settled = exposure if route == "direct" else min(exposure + self.lacking, self.exposure)
        return replace(self, exposure=settled, exposure_is_rough=False)


class _TooInexactError(LimitError):
    pass


def _exposure_of_whole_support(opening: Opening, table: Table) -> float | None:
    """None if this table, too, may show a possible secret as impossible."""
    opened = opening(table)
    limits.check_work(opening.tables * exposure_work(opened), "Finding the exposing outputs")
    return None if opened.shortfall else exposure_of(opened)


def _figures(opening: Opening, measure: Measure, in_words: bool, table: Table) -> Figures:
    opened = opening(table)
    if in_words:
        entropy, chance, exposure = survey(opened, measure, opening.tables)
        lacking = opened.shortfall
        is_rough = lacking > 0 and exposure > lacking + _NEGLIGIBLE_EXPOSURE
        figures = Figures(entropy, chance, exposure, lacking, is_rough)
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
        least = self.measure.least_entropy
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

        def opening_for(plan: Plan) -> Opening:
            tables = -(-len(plan.attackers) // max(cluster.cores(), 1))
            return Opening(by_axis(plan, noises or {}), plan.precision, repeats, releaser, tables)

        merge_shifts = not (releaser or shifts_matter(noises or {}))
        for precision in precisions(self.measure.alpha):
            plan = self.plan(precision, merge_shifts)
            with suppress(_TooInexactError):
                figures = plan.map(partial(_figures, opening_for(plan), self.measure, in_words))
                break
        rough = [number for number, one in enumerate(figures) if one.exposure_is_rough]
        # Direct sums keep the digits of a small exposure; the FFT serves where they take too long.
        routes: list[Route] = ["direct", precision.route] if rough else []
        for route in dict.fromkeys(routes):
            whole = self.plan(Precision(route, precision.tail, keeps_support=True), merge_shifts)
            # Past a limit the exposure stays an upper bound, and the result says so.
            with suppress(LimitError):
                most_work = _WORK_FOR_EXPOSURE if route == precision.route else _WORK_FOR_DIGITS
                if whole.work_for(len(rough)) < most_work:
                    exposures = whole.map(
                        partial(_exposure_of_whole_support, opening_for(whole)), rough
                    )
                    for number, exposure in zip(rough, exposures, strict=True):
                        figures[number] = figures[number].with_exposure(exposure, route)
                    break
        return Assessment(plan, self.measure, figures)
