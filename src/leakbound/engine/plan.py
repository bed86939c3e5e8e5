"""From a computation to the table P(output, secret) of each class of attacker input.

A `Plan` simplifies the outputs that the attackers see, sorts their inputs into classes, and has
the planner choose one step that builds the table of any class. Tables are built one at a time and
not kept: `Plan.map` hands each to a function, here or on the workers of a cluster.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np

from leakbound import cluster, progress
from leakbound.engine.attackers.classes import Attackers
from leakbound.engine.attackers.shifts import without_shifts
from leakbound.engine.binning import Binner
from leakbound.engine.builder import TableBuilder
from leakbound.engine.effort import OutOfEffortError, check_plannable
from leakbound.engine.factors import Factor
from leakbound.engine.simplify import simplify
from leakbound.engine.step import FeatureValues, Step, describe
from leakbound.engine.underflow import may_underflow, with_floored_prior
from leakbound.expr.tree import ZERO, names_in
from leakbound.model.computation import Computation
from leakbound.model.gains.secret_space import Secrets
from leakbound.model.inputs import UserInput, input_count
from leakbound.model.party import ranges_of
from leakbound.tables.laws.sums import Precision
from leakbound.tables.table import Table

R = TypeVar("R")

# More batches even out the workers' loads, but a worker must plan again for each.
_BATCHES_PER_CORE = 8


@dataclass(frozen=True, eq=False)
class Plan:
    """The tables of one computation at one precision. Nothing is planned until it is needed."""

    computation: Computation
    precision: Precision = field(default_factory=Precision)

    merge_shifts: bool = True
    """Whether to drop what the attackers only add to an output.

    That leaves fewer classes, but a table's outputs are then not the values that are opened.
    """

    @property
    def output_names(self) -> list[str]:
        """The outputs that the attackers see, in the order of a table's columns of outputs."""
        return [output.name for output in self.computation.seen_by_attackers()]

    @cached_property
    def secrets(self) -> Secrets:
        return Secrets(self.computation.with_role("target"))

    @cached_property
    def attackers(self) -> Attackers:
        """The classes of attacker input."""
        self.secrets.check_size()
        return attackers_of(self.computation, merge_shifts=self.merge_shifts)

    def builder(self, tables: int, checked: bool = True) -> TableBuilder:
        """A builder for so many of the tables. If `checked`, one past a limit is refused."""
        check_plannable(self.attackers.nodes, input_count(self.computation.parties))
        used = names_in(self.attackers.nodes)
        others = self.computation.with_role("spectator", "virtual")
        random_inputs = {name: party for name, party in others.items() if name in used}
        secrets = self.secrets
        keeps_support = self.precision.keeps_support
        if keeps_support:
            random_inputs = {name: with_floored_prior(one) for name, one in random_inputs.items()}
            secrets = Secrets({n: with_floored_prior(one) for n, one in secrets.targets.items()})
        parties = [*random_inputs.values(), *secrets.members.values()]
        builder = TableBuilder(
            nodes=self.attackers.nodes,
            secrets=Factor(secrets.columns, secrets.chances),
            random_inputs=random_inputs,
            ranges=self.attackers.ranges,
            precision=self.precision,
            tables=tables,
            may_underflow=may_underflow(parties, keeps_support=keeps_support),
        )
        if checked:
            builder.check_limits(builder.work)
        return builder

    def example(self, number: int) -> UserInput:
        """An input in one class, as users know it."""
        return self.computation.as_declared(self.attackers.example(number))

    def table(self, number: int) -> Table:
        """The table of one class."""
        return self._checked_builder.table(self.attackers.given(number))

    @cached_property
    def sample(self) -> Table:
        """The table of the middle class, which shows how large the others are."""
        return self.table(len(self.attackers) // 2)

    @cached_property
    def binner(self) -> Binner | None:
        """None where the outputs are no function of one sum, or its one table is compact."""
        if len(self.attackers) == 1 and self.builder_for_all.step.compact_size:
            return None
        return self.builder_for_all.binner(self.attackers.feature_columns)

    def map(self, function: Callable[[Table], R], numbers: Sequence[int] | None = None) -> list[R]:
        """The function's result for the table of each class, or of those with these numbers."""
        built = {}
        if numbers is None:
            numbers = range(len(self.attackers))
            builder = self._checked_builder
            # The sample is not built again, and is then let go like any other table.
            if "sample" in vars(self):
                built[len(numbers) // 2] = vars(self).pop("sample")
        else:
            builder = self.builder(len(numbers))
        classes = [self.attackers.given(number) for number in numbers]
        cores = cluster.cores()
        if cores > 0 and len(classes) >= max(cores, 2):
            return _map_on_cluster(builder, function, classes, cores)
        # With fewer tables than cores, the enumeration within each table is spread instead.
        tracked = progress.tracked(enumerate(classes), "Attacker inputs", len(classes))
        return [
            function(built.pop(place, None) or builder.table(given)) for place, given in tracked
        ]

    def checked_work(self) -> float:
        """The work of building every table. A plan past a limit is refused here."""
        builder = self.builder_for_all
        builder.check_limits(builder.work)
        return builder.work

    def work_for(self, tables: int) -> float:
        """The work of building so many of the tables. A plan past a limit is refused here."""
        return self.builder(tables).work

    def one_table_is_within(self, most_work: float) -> bool:
        """Whether one table fits in memory, and takes no more than so much work."""
        try:
            return self.builder(1, checked=False).step.cost.is_within(most_work)
        except OutOfEffortError:
            return False

    def lines(self, step: Step[Any]) -> tuple[str, ...]:
        """A step as `--explain` prints it, with each attacker feature in angle brackets."""
        count = len(self.attackers)
        classes = "1 class" if count == 1 else f"{count:,} classes"
        heading = f"{classes} of attacker input, {len(self.secrets):,} secrets"
        texts = {name: describe((node,)) for node, name in self.attackers.features.items()}
        steps = [
            re.sub(r"attack\.\d+", lambda name: f"<{texts.get(name[0], '')}>", line)
            for line in step.lines()
        ]
        return (heading, *steps)

    @cached_property
    def builder_for_all(self) -> TableBuilder:
        """It is not checked against the limits."""
        return self.builder(len(self.attackers), False)

    @cached_property
    def _checked_builder(self) -> TableBuilder:
        builder = self.builder_for_all
        builder.check_limits(builder.building_work)
        return builder


def attackers_of(computation: Computation, *, merge_shifts: bool) -> Attackers:
    """The classes of attacker input, for the simplified outputs that the attackers see."""
    computation = computation.single_out("target")
    parties = computation.with_role("attacker")
    ranges = ranges_of(computation.parties)
    nodes = [simplify(output.tree, ranges) for output in computation.seen_by_attackers()]
    if merge_shifts:
        nodes = list(without_shifts(nodes, parties.keys()))
    # To see no output is to see a constant.
    return Attackers.of(tuple(nodes) or (ZERO,), parties, ranges)


def _map_on_cluster(
    builder: TableBuilder, function: Callable[[Table], R], classes: list[FeatureValues], cores: int
) -> list[R]:
    batch_count = min(len(classes), _BATCHES_PER_CORE * cores)
    batches = [
        [classes[place] for place in places]
        for places in np.array_split(np.arange(len(classes)), batch_count)
    ]
    results = cluster.spread(partial(_map_batch, builder, function), batches)
    tracked = progress.tracked(results, "Attacker inputs", batch_count)
    return [result for batch in tracked for result in batch]


def _map_batch(
    builder: TableBuilder, function: Callable[[Table], R], batch: list[FeatureValues]
) -> list[R]:
    return [function(builder.table(given)) for given in batch]
