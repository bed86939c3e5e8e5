"""The step that builds the table of any class of attacker input, and what that will take."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from leakbound import cluster, limits
from leakbound.arrays import Integers
from leakbound.engine import planner
from leakbound.engine.binning import Binner
from leakbound.engine.effort import PlanningEffort, are_long
from leakbound.engine.factors import Factor
from leakbound.engine.scope import Scope
from leakbound.engine.shifted_sum import FunctionOfSum
from leakbound.engine.step import FeatureValues, TableStep
from leakbound.expr.ranges import Ranges
from leakbound.expr.tree import Node
from leakbound.model.party import Party
from leakbound.tables.laws.law import Grid
from leakbound.tables.laws.sums import Precision
from leakbound.tables.sizes import ListedSize, TableSize
from leakbound.tables.table import Table

_BYTES_PER_ENTRY = 8


class _Planned(NamedTuple):
    step: TableStep

    scope: Scope
    """It holds the laws that were planned, for other steps to share."""

    work: float
    """That of the planning itself."""


@dataclass(frozen=True, eq=False, kw_only=True)
class TableBuilder:
    """All that is needed to build the table of any class. It can be sent to a worker."""

    nodes: tuple[Node, ...]
    """The outputs, written in the attackers' features, the targets and the random inputs."""

    secrets: Factor
    random_inputs: dict[str, Party]
    ranges: Ranges
    precision: Precision

    tables: int
    """How many tables will be built. The best step for one may not be the best for many."""

    may_underflow: bool

    @cached_property
    def _planned(self) -> _Planned:
        scope = self._new_scope(PlanningEffort.allowed_for(self.nodes))
        step = planner.plan_table(self.nodes, self.secrets, scope)
        scope.effort.lift()
        return _Planned(step, scope, scope.effort.work)

    @property
    def step(self) -> TableStep:
        return self._planned.step

    @property
    def planning_work(self) -> float:
        return self._planned.work

    @property
    def work(self) -> float:
        """The estimated work of building all the tables, and of reading those that are compact."""
        return planner.total_cost(self.step, self.tables).work

    @property
    def building_work(self) -> float:
        """That of building them alone."""
        return self.work_to_build(self.tables)

    def work_to_build(self, tables: int) -> float:
        each = self.step.estimate
        of_parts = sum(part.work for part in self.step.parts)
        return of_parts + tables * max(each.work - each.deferred_work, 0)

    @property
    def expected_size(self) -> TableSize:
        """The sizes of one table. For one that lists its entries, they are upper bounds."""
        step = self.step
        if step.compact_size is not None:
            return step.compact_size
        outputs = Grid(tuple(map(self.ranges, self.nodes)))
        is_held = step.estimate.memory >= _BYTES_PER_ENTRY * step.size
        return ListedSize.of(outputs, len(self.secrets), step.size, is_held=is_held)

    def binner(self, features: Mapping[str, Integers]) -> Binner | None:
        """What cuts the bins, if the outputs may be those of one sum."""
        if self.precision.keeps_support or are_long(self.nodes):
            return None
        function = FunctionOfSum.of(self.nodes, self.secrets, self._planned.scope)
        return function and Binner.of(function, features, limits.UNDERFLOW * self.may_underflow)

    def candidates(self) -> Iterator[TableStep]:
        """Every step that some strategy offers, also those that the planner passes over."""
        return planner.table_steps(self.nodes, self.secrets, self._new_scope(PlanningEffort()))

    def check_limits(self, work: float) -> None:
        what = f"Building {self.tables:,} tables" if self.tables > 1 else "Building the table"
        limits.check_work(work, what, cores=max(cluster.cores(), 1))
        limits.check_memory(self.step.memory, what)

    def table(self, given: FeatureValues) -> Table:
        table = self.step.run(given)
        return table.with_truncated_mass(limits.UNDERFLOW) if self.may_underflow else table

    def _new_scope(self, effort: PlanningEffort) -> Scope:
        return Scope(
            parties=self.random_inputs,
            ranges=self.ranges,
            precision=self.precision,
            planner=planner.plan_law,
            tables=self.tables,
            effort=effort,
        )

    def __getstate__(self) -> dict[str, Any]:
        # A step holds closures and computed laws. A worker plans again, and finds the same step.
        return {key: value for key, value in vars(self).items() if key != "_planned"}
