"""The tables that a noise must protect, and its score on them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from leakbound import limits
from leakbound.assess.assessment import Assessor, Noises, by_axis, precisions, shifts_matter
from leakbound.assess.design_problem import DesignProblem
from leakbound.assess.role_assignments import RoleAssignment, role_assignments
from leakbound.measure.bounds import most_hidden_entropy
from leakbound.measure.measure import Measure
from leakbound.model.scenario import Scenario, opened_computation
from leakbound.noise.apply import with_noise
from leakbound.noise.mechanisms import Mechanism
from leakbound.solvers.formulation.game import AttackerChannel
from leakbound.tables.laws.sums import Precision
from leakbound.tables.table import Table

MOST_LISTED_CELLS = 1e6
_MOST_HIDDEN_BITS = 2e-7


@dataclass(frozen=True, eq=False)
class ThreatModel:
    """Who a noise on one output is to stand against, while the other outputs keep theirs."""

    assessor: Assessor
    assignments: Sequence[RoleAssignment]
    notes: Sequence[str]
    against: str
    output: str
    held: Noises

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        measure: Measure,
        against: str,
        coalition: int,
        output: str,
        held: Noises,
    ) -> ThreatModel:
        assignments, notes = (
            role_assignments(scenario, measure, coalition) if against == "anyone" else ([], [])
        )
        return cls(
            Assessor(opened_computation(scenario), measure),
            assignments,
            notes,
            against,
            output,
            held,
        )

    @property
    def assessors(self) -> list[Assessor]:
        return list(dict.fromkeys(assignment.assessor for assignment in self.assignments)) or [
            self.assessor
        ]

    def check_size(self, is_per_output: bool) -> None:
        """Refuse now what would be refused after the search, when the worst input is sought."""
        for assessor in self.assessors:
            assessor.plan(
                merge_shifts=not (is_per_output or shifts_matter(self.held))
            ).checked_work()

    def design_problem(self, is_per_output: bool) -> DesignProblem:
        for precision in precisions(self.assessor.measure.alpha):
            found = [
                pair
                for assessor in self.assessors
                for pair in self._channels(assessor, precision, is_per_output)
            ]
            margin = max(most_hidden_entropy(one.table, one.measure) for one, _ in found)
            if margin <= _MOST_HIDDEN_BITS:
                break
        weights = np.array([weight for _, weight in found])
        shares = weights / weights.sum() if self.against == "average" else None
        return DesignProblem(
            [one for one, _ in found],
            shares,
            is_per_output,
            precision,
            margin,
            self.design_problem(False) if is_per_output else None,
        )

    def _channels(
        self, assessor: Assessor, precision: Precision, is_per_output: bool
    ) -> Iterator[tuple[AttackerChannel, float]]:
        plan = assessor.plan(precision, not (is_per_output or shifts_matter(self.held)))
        weights, names = plan.attackers.weights, plan.output_names
        numbers = (
            np.flatnonzero(weights).tolist()
            if self.against == "average"
            else list(range(len(weights)))
        )
        prepare = partial(_prepared, by_axis(plan, self.held), precision, self.output in names)
        first = plan.map(prepare, numbers[:1])
        limits.check_memory(first[0].bytes_held * len(numbers), f"Holding {len(numbers):,} tables")
        for number, table in zip(
            numbers, first + (plan.map(prepare, numbers[1:]) if numbers[1:] else []), strict=True
        ):
            axis = (
                names.index(self.output)
                if self.output in names
                else len(table.listed().outputs) - 1
            )
            yield AttackerChannel(table, assessor.measure, axis), float(weights[number])


def _prepared(
    held: dict[int, Mechanism], precision: Precision, is_seen: bool, table: Table
) -> Table:
    table = with_noise(table, held, precision)
    if is_seen:
        return table.held(MOST_LISTED_CELLS)
    listed = table.listed()
    # Noise on an output that these attackers never see is noise on a constant.
    return replace(
        listed, outputs=(*listed.outputs, np.zeros(listed.joint.shape[0], dtype=np.int64))
    )
