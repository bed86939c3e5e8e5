"""What all figures of one stress test share: the scenario, its noise, the time and the notes."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property

from leakbound import deadline, limits
from leakbound.assess.assessment import Assessment, Assessor
from leakbound.assess.chosen_measure import measure_for
from leakbound.assess.informed.runs import estimate_runs
from leakbound.assess.observation import Noises, shifts_matter
from leakbound.assess.ranges.effort import Effort
from leakbound.assess.ranges.estimate import Estimate
from leakbound.assess.ranges.estimator import CUT_SHORT, check_table_in_reach
from leakbound.errors import LimitError
from leakbound.measure.measure import Measure
from leakbound.model.computation import Computation
from leakbound.model.scenario import Scenario
from leakbound.noise.mechanisms import Noise

_KINDS_OF_FIGURE = 5
"""The stated, the informed, the capacity, the known fields and the known spectators."""

_WORK_PER_ENTRY = 30.0
"""Nanoseconds, to apply one offset of a noise to one entry of a table and to measure it."""

_MOST_FACTORS = 8

_LEAST_SHARE = 0.25
"""Of its planned time, a figure keeps so much even if the others have used up the time limit."""


@dataclass(eq=False)
class StressTest:
    """One scenario under one noise.

    Attributes:
        notes: What the result must say, such as why a figure is missing.
        is_sampled: Whether any figure so far rests on samples.
    """

    scenario: Scenario
    alpha: float
    noises: Noises
    repeats: int
    effort: Effort
    notes: list[str] = field(default_factory=list)
    is_sampled: bool = False

    @cached_property
    def measure(self) -> Measure:
        """It is refused if the secrets are too many, which capacity and guarantee do not mind."""
        return measure_for(self.scenario, self.alpha)

    def effort_for(self, kind: int, time_share: float) -> Effort:
        """The effort for one kind of figure. The shares exceed 1 in all, as few are used up."""
        effort = self.effort.part(kind, time_share, 1 / _KINDS_OF_FIGURE)
        seconds = min(effort.time_limit, deadline.seconds_left())
        return replace(effort, time_limit=max(seconds, _LEAST_SHARE * effort.time_limit))

    def estimate(
        self, computation: Computation, effort: Effort, measure: Measure | None = None
    ) -> Estimate:
        """What the attackers of a flat computation learn, by default under the test's measure."""
        measure = measure or self.measure
        found = estimate_runs(computation, measure, self.noises, self.repeats, effort)
        self.is_sampled |= found.failure > 0
        if CUT_SHORT in found.notes:
            self.note(CUT_SHORT)
        return found

    def tables(self, computation: Computation) -> Assessment:
        """The exact figures of each class of attacker input."""
        tables = self.estimate(computation, replace(self.effort, exact=True)).tables
        assert tables is not None
        return tables

    def seconds_for_a_table(self, computation: Computation) -> float:
        """The estimated time for one class. It is refused if all of them take too long."""
        assessor = Assessor(computation, self.measure)
        check_table_in_reach(assessor, self.noises)
        plan = assessor.plan(merge_shifts=not shifts_matter(self.noises))
        builder = plan.builder(len(plan.attackers))
        offsets = math.prod(len(one) for one in self.noises.values() if isinstance(one, Noise))
        entries = builder.step.size * limits.capped(offsets ** min(self.repeats, _MOST_FACTORS))
        return (builder.work / builder.tables + entries * _WORK_PER_ENTRY) / 1e9

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    @contextmanager
    def if_in_reach(self, subject: str, time_share: float = 1.0) -> Iterator[None]:
        """Turn a refusal into a note, so that the other figures are still given.

        The work inside may take this share of the time that is left.
        """
        try:
            with deadline.share(time_share, is_a_try=True):
                yield
        except LimitError as error:
            problem = error.problem[:1].lower() + error.problem[1:]
            self.note(f"{subject} out of reach: {problem} {error.remedy}".rstrip())
