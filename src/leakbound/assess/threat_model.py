"""Whom a noise is to stand against, and the channels that follow from that."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from leakbound import limits
from leakbound.arrays import Floats
from leakbound.assess.assessment import Assessor
from leakbound.assess.design_problem import DesignProblem
from leakbound.assess.observation import Noises, noises_by_axis, shifts_matter
from leakbound.assess.precision import precisions
from leakbound.assess.ranges.questions import without_unlinked_outputs
from leakbound.assess.role_assignments import RoleAssignment, role_assignments
from leakbound.engine.plan import Plan
from leakbound.measure.bounds import most_hidden_entropy
from leakbound.measure.measure import Measure
from leakbound.model.scenario import Scenario, opened_computation
from leakbound.noise.apply import with_noise
from leakbound.noise.mechanisms import Mechanism
from leakbound.solvers.formulation.banded_size import SMALLER_PER_OUTPUT
from leakbound.solvers.formulation.copies import are_equal
from leakbound.solvers.formulation.game import AttackerChannel
from leakbound.solvers.formulation.objective import Maximum, Objective, WeightedSum
from leakbound.tables.laws.sums import Precision
from leakbound.tables.table import ListedTable, Table
from leakbound.units import Bits

MOST_LISTED_CELLS = 1e6
"""A larger table is kept in a compact form, if it has one."""

_BYTES_BUILT_AT_ONCE = 1e8
_WORK_TO_LIST_A_CELL = 15

_MOST_HIDDEN_ENTROPY = Bits(2e-7)
"""Tables are rebuilt more exactly until they hide at most this: a fifth of the usual tolerance."""


@dataclass(frozen=True, eq=False)
class ThreatModel:
    """The attackers that a noise on one output must withstand.

    Attributes:
        assessor: Measures the scenario with the roles that it declares.
        assignments: Against "anyone", every choice of a target and a coalition; else empty.
        notes: For the user, on how the scenario's gain carries over to other targets.
        against: "average" (attackers follow their prior), "worst" (they choose their input after
            seeing the noise) or "anyone".
        output: The name of the output that gets the noise.
        held: The noises of other outputs, which stay as they are.
        omits_unlinked: Whether its tables leave out some output that is independent of the secret.
            That changes no figure, but a certificate numbers the rows of the tables.
    """

    assessor: Assessor
    assignments: Sequence[RoleAssignment]
    notes: Sequence[str]
    against: str
    output: str
    held: Noises
    omits_unlinked: bool = False

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        measure: Measure,
        against: str,
        coalition: int,
        output: str,
        held: Noises,
        *,
        may_omit_unlinked: bool = True,
    ) -> ThreatModel:
        """`coalition` is the most parties that collude, against "anyone"."""
        computation = opened_computation(scenario)
        kept = {one.name for one in computation.outputs if one.noise_name == output}
        # The noise for a list is chosen by ranges, which leave out what they can on their own.
        if len(kept) > 1 or not may_omit_unlinked:
            kept = {one.name for one in computation.outputs}
        assignments: Sequence[RoleAssignment] = []
        notes: Sequence[str] = []
        if against == "anyone":
            assignments, notes = role_assignments(scenario, measure, coalition, kept)
            assessor = Assessor(computation, measure)
        else:
            assessor = Assessor(without_unlinked_outputs(computation, kept), measure)
        omits = any(
            len(each.computation.outputs) < len(computation.outputs)
            for each in (assessor, *(assignment.assessor for assignment in assignments))
        )
        return cls(assessor, assignments, notes, against, output, held, omits)

    def check_size(self, is_per_output: bool) -> None:
        """Refuse now what would be refused after the search, when the worst input is sought."""
        for assessor in self._assessors:
            assessor.plan(merge_shifts=self.merges_shifts(is_per_output)).checked_work()

    def sample_channels(self) -> Iterator[tuple[AttackerChannel, int]]:
        """For per-output noise: one channel of each assignment of roles, and how many it has."""
        for assessor in self._assessors:
            plan = assessor.plan(merge_shifts=False)
            classes = self._classes_that_count(plan.attackers.weights)
            # The least input, often 0, may leave a table that is not typical.
            (channel,) = self._channels(plan, [classes[len(classes) // 2]], assessor.measure)
            yield channel, len(classes)

    def design_problem(self, is_per_output: bool) -> DesignProblem:
        """Build the channels' tables, precisely enough for a tight bound."""
        for precision in precisions(self.assessor.measure.alpha):
            channels: list[AttackerChannel] = []
            chances: list[float] = []
            for assessor in self._assessors:
                plan = assessor.plan(precision, self.merges_shifts(is_per_output))
                classes = self._classes_that_count(plan.attackers.weights)
                channels += self._channels(plan, classes, assessor.measure, is_per_output)
                chances += plan.attackers.weights[classes].tolist()
            hidden = Bits(max(most_hidden_entropy(one.table, one.measure) for one in channels))
            if hidden <= _MOST_HIDDEN_ENTROPY:
                break
        return DesignProblem(
            channels=channels,
            objective=self._objective(np.array(chances)),
            is_per_output=is_per_output,
            precision=precision,
            hidden_entropy=hidden,
            additive=self.design_problem(is_per_output=False) if is_per_output else None,
        )

    @property
    def _assessors(self) -> list[Assessor]:
        """One for each distinct assignment of roles."""
        distinct = dict.fromkeys(assignment.assessor for assignment in self.assignments)
        return list(distinct) or [self.assessor]

    def merges_shifts(self, is_per_output: bool) -> bool:
        """Inputs that only shift the output leak alike, unless a noise depends on the output."""
        return not (is_per_output or shifts_matter(self.held))

    def _classes_that_count(self, chances: Floats) -> list[int]:
        """Attackers who follow their prior never submit an input of probability 0."""
        if self.against == "average":
            return list(map(int, np.flatnonzero(chances)))
        return list(range(len(chances)))

    def _objective(self, chances: Floats) -> Objective:
        return WeightedSum(chances / chances.sum()) if self.against == "average" else Maximum()

    def _channels(
        self, plan: Plan, classes: list[int], measure: Measure, is_per_output: bool = False
    ) -> list[AttackerChannel]:
        names = [output.noise_name for output in plan.computation.seen_by_attackers()]
        is_seen = self.output in names
        prepare = partial(
            _table_to_protect, noises_by_axis(plan, self.held), plan.precision, is_seen
        )
        tables = (_listed_tables if is_per_output else _tables)(plan, classes, prepare)
        axis = names.index(self.output) if is_seen else len(tables[0].listed().outputs) - 1
        return [AttackerChannel(table, measure, axis) for table in tables]


def _tables(plan: Plan, classes: list[int], prepare: Callable[[Table], Table]) -> list[Table]:
    if len(classes) > 1:
        # Too much work is refused before the first table, which shows whether all fit in memory.
        plan.work_for(len(classes))
    tables = plan.map(prepare, classes[:1])
    limits.check_memory(tables[0].bytes_held * len(classes), f"Holding {len(classes):,} tables")
    return tables + plan.map(prepare, classes[1:]) if len(classes) > 1 else tables


def _listed_tables(
    plan: Plan, classes: list[int], prepare: Callable[[Table], Table]
) -> list[Table]:
    """Inputs that only shift the output give tables with the same entries, which are held once."""
    tables: list[ListedTable] = []
    held = 0.0
    count = 1
    while len(tables) < len(classes):
        for built in plan.map(prepare, classes[len(tables) :][:count]):
            table = built.listed()
            if tables and are_equal(table.joint, tables[-1].joint):
                table = replace(table, joint=tables[-1].joint)
            else:
                held += table.bytes_held
            tables.append(table)
        # Beyond the first table, those so far show whether all of them will fit.
        first = tables[0].bytes_held
        expected = first + (held - first) * (len(classes) - 1) / max(len(tables) - 1, 1)
        limits.check_memory(expected, f"Holding {len(classes):,} tables")
        limits.check_work(
            _WORK_TO_LIST_A_CELL * tables[0].cells * (len(classes) - len(tables)),
            f"Listing {len(classes):,} tables",
            SMALLER_PER_OUTPUT,
        )
        count = max(int(_BYTES_BUILT_AT_ONCE / max(tables[-1].bytes_held, first, 1)), 1)
    return list(tables)


def _table_to_protect(
    held: dict[int, Mechanism], precision: Precision, is_seen: bool, table: Table
) -> Table:
    """The table with the held noises on it, in a form that the solvers can read many times."""
    table = with_noise(table, held, precision)
    if is_seen:
        return table.held(MOST_LISTED_CELLS)
    # Noise on an output that these attackers never see is noise on a constant, added as last
    # output.
    listed = table.listed()
    constant = np.zeros(listed.joint.shape[0], dtype=np.int64)
    return replace(listed, outputs=(*listed.outputs, constant))
