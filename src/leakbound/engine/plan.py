"""From a computation to the table of each class of attacker input."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np

from leakbound import cluster, limits, progress
from leakbound.engine.algebra import simplified
from leakbound.engine.attackers.classes import Attackers, without_shift
from leakbound.engine.factors import Factor
from leakbound.engine.step import Scope, described
from leakbound.engine.strategies.conditional import Given
from leakbound.engine.strategies.laws import plan_law
from leakbound.engine.strategies.shifts import TableStep
from leakbound.engine.strategies.tables import table_steps
from leakbound.engine.underflow import may_underflow, with_floored_prior
from leakbound.expr.ranges import Ranges
from leakbound.expr.tree import ZERO, Node, names_in
from leakbound.model.computation import Computation
from leakbound.model.gains.gain import Secrets
from leakbound.model.party import Party, ranges_of
from leakbound.tables.laws.sums import Precision
from leakbound.tables.table import Table

R = TypeVar("R")

_NOT_WORTH_MORE_PLANNING = 1e7


@dataclass(frozen=True, eq=False)
class Builder:
    """All that a worker needs to build tables."""

    nodes: tuple[Node, ...]
    secrets: Factor
    random: dict[str, Party]
    ranges: Ranges
    precision: Precision
    tables: int
    may_underflow: bool

    def candidates(self) -> Iterator[TableStep]:
        scope = Scope(self.random, self.ranges, self.precision, plan_law, self.tables)
        return table_steps(self.nodes, self.secrets, scope)

    def total_work(self, step: TableStep) -> float:
        return step.work + step.own_work * (self.tables - 1)

    @cached_property
    def step(self) -> TableStep:
        def cost(step: TableStep) -> tuple[bool, float]:
            return step.cost[0], self.total_work(step)

        steps = self.candidates()
        best = next(steps)
        # No strategy beats a shift whose random part fills its grid.
        is_ideal = best.strategy == "shift" and best.size <= 4 * best.parts[0].size * len(
            self.secrets
        )
        while cost(best) > (False, math.inf if is_ideal else _NOT_WORTH_MORE_PLANNING):
            step = next(steps, None)
            if step is None:
                break
            best = min(best, step, key=cost)
        return best

    def table(self, given: Given) -> Table:
        table = self.step.run(given)
        return table.with_truncated_mass(limits.UNDERFLOW) if self.may_underflow else table

    def __getstate__(self) -> dict[str, Any]:
        # Steps hold closures; a worker plans again, to the same end.
        return {key: value for key, value in vars(self).items() if key != "step"}


@dataclass(frozen=True, eq=False)
class Plan:
    """With `merge_shifts`, a table's outputs lack what the attackers merely add to them."""

    computation: Computation
    precision: Precision = field(default_factory=Precision)
    merge_shifts: bool = True

    @property
    def output_names(self) -> list[str]:
        return [output.name for output in self.computation.seen_by_attackers()]

    @cached_property
    def secrets(self) -> Secrets:
        return Secrets(self.computation.with_role("target"))

    @cached_property
    def attackers(self) -> Attackers:
        self.secrets.check_size()
        computation = self.computation.singled_out("target")
        parties, ranges = computation.with_role("attacker"), ranges_of(computation.parties)
        nodes = tuple(simplified(o.tree, ranges) for o in computation.seen_by_attackers()) or (
            ZERO,
        )
        if self.merge_shifts:
            nodes = tuple(without_shift(node, frozenset(parties)) for node in nodes)
        return Attackers.of(nodes, parties, ranges)

    def builder(self, tables: int, checked: bool = True) -> Builder:
        nodes, others = self.attackers.nodes, self.computation.with_role("spectator", "virtual")
        random = {name: party for name, party in others.items() if name in names_in(nodes)}
        targets = self.secrets
        keeps_support = self.precision.keeps_support
        if keeps_support:
            random = {name: with_floored_prior(party) for name, party in random.items()}
            targets = Secrets({n: with_floored_prior(p) for n, p in targets.targets.items()})
        secrets = Factor(targets.columns, targets.chances)
        loses_rare_inputs = may_underflow(
            [*random.values(), *targets.members.values()], keeps_support
        )
        builder = Builder(
            nodes, secrets, random, self.attackers.ranges, self.precision, tables, loses_rare_inputs
        )
        if not checked:
            return builder
        what = f"Building {tables:,} tables" if tables > 1 else "Building the table"
        limits.check_work(builder.total_work(builder.step), what, cores=max(cluster.cores(), 1))
        limits.check_memory(builder.step.memory, what)
        return builder

    @cached_property
    def _builder(self) -> Builder:
        return self.builder(len(self.attackers))

    def table(self, number: int) -> Table:
        return self._builder.table(self.attackers.given(number))

    def map(self, function: Callable[[Table], R], numbers: Sequence[int] | None = None) -> list[R]:
        """A function of the table of each class, or of some."""
        wanted = range(len(self.attackers)) if numbers is None else numbers
        builder = self._builder if numbers is None else self.builder(len(wanted))
        givens = [self.attackers.given(number) for number in wanted]
        # With fewer tables than cores, each table's enumeration is spread instead.
        if not 0 < cluster.cores() <= len(givens) or len(givens) == 1:
            tracked = progress.tracked(givens, "Attacker inputs", len(givens))
            return [function(builder.table(given)) for given in tracked]
        batches = [
            givens[part[0] : part[-1] + 1]
            for part in np.array_split(
                np.arange(len(givens)), min(len(givens), 8 * cluster.cores())
            )
        ]
        results = cluster.spread(partial(_mapped, builder, function), batches)
        return [
            one
            for batch in progress.tracked(results, "Attacker inputs", len(batches))
            for one in batch
        ]

    def checked_work(self) -> float:
        """The work of building every table. A plan past a limit is refused here."""
        return self._builder.total_work(self._builder.step)

    def work_for(self, tables: int) -> float:
        """The work of building this many of the tables. A plan past a limit is refused here."""
        builder = self.builder(tables)
        return builder.total_work(builder.step)

    def explanation(self) -> tuple[tuple[str, ...], float, float]:
        """The plan in words, its work and its memory."""
        step, classes = self._builder.step, len(self.attackers)
        head = f"{classes:,} {'class' if classes == 1 else 'classes'} of attacker input"
        texts = {name: described((node,)) for node, name in self.attackers.features.items()}
        steps = (
            re.sub(r"attack\.\d+", lambda m: f"<{texts.get(m[0], '')}>", s) for s in step.lines()
        )
        lines = (f"{head}, {len(self.secrets):,} secrets", *steps)
        return lines, self.checked_work(), step.memory


def _mapped(
    builder: Builder, function: Callable[[Table], R], givens: list[dict[str, int]]
) -> list[R]:
    return [function(builder.table(given)) for given in givens]
