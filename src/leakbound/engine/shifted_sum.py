"""Sums of a known part and a random part, in which the secret only shifts one law.

The known part depends on the secret and on the attackers' input, and the random part on neither.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from leakbound.engine.algebra import items_of, total_of
from leakbound.engine.conditional import values_by_secret
from leakbound.engine.factors import Factor
from leakbound.engine.scope import Scope
from leakbound.engine.step import FeatureValues, LawStep
from leakbound.expr.tree import Node
from leakbound.tables.laws.law import Grid
from leakbound.tables.shifted import ShiftTable, layout


@dataclass(frozen=True, eq=False, kw_only=True)
class ShiftedSum:
    """One or several totals, each of them `known[i] + random[i]`."""

    known: tuple[Node, ...]
    random: tuple[Node, ...]
    secrets: Factor
    scope: Scope

    @classmethod
    def of(cls, totals: Sequence[Node], secrets: Factor, scope: Scope) -> ShiftedSum | None:
        """The totals split in two, or None if some term is both known and random, like `y * z`."""
        known, random = [], []
        for total in totals:
            random_items = [item for item in items_of(total) if scope.is_random(item)]
            if not scope.is_purely_random(*random_items):
                return None
            known.append(total_of([item for item in items_of(total) if not scope.is_random(item)]))
            random.append(total_of(random_items))
        return cls(known=tuple(known), random=tuple(random), secrets=secrets, scope=scope)

    @cached_property
    def random_step(self) -> LawStep:
        """The step for the joint law of the random parts."""
        return self.scope.plan(self.random)

    def table(self, given: FeatureValues, divisor: int = 1) -> ShiftTable:
        """The table of `totals // divisor` for one class of attacker input."""
        shifts = tuple(values_by_secret(self.known, self.secrets, given, self.scope))
        return ShiftTable(self.secrets.mass, shifts, self.random_step.law.dense(), divisor)

    def estimate_cells(self, divisor: int = 1) -> float:
        """About how many cells the grid of totals has in one table, once the tails are cut."""
        shifts = Grid(tuple(self.scope.ranges(self._secret_terms(node)) for node in self.known))
        law = Grid(tuple(map(self.scope.ranges, self.random)))
        kept_share = min(1.0, (self.random_step.window_cells or law.cells) / law.cells)
        whole = layout(shifts, law, divisor).cells
        # However narrow the law is, the secret still moves it over all the shifts.
        return max(whole * kept_share, min(whole, shifts.cells))

    def _secret_terms(self, known: Node) -> Node:
        """The terms of a known part that vary within one table."""
        targets = self.secrets.columns
        return total_of([item for item in items_of(known) if not item.names.isdisjoint(targets)])
