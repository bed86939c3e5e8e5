"""Sums of a known part and a random part, in which the secret only shifts one law.

The known part depends on the secret and on the attackers' input, and the random part on neither.
`ShiftedSum` is such a sum, and `FunctionOfSum` some outputs that see the inputs only through one.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from leakbound import limits
from leakbound.arrays import Indices, Integers, progression
from leakbound.engine.algebra import items_of, total_of
from leakbound.engine.conditional import as_columns, values_by_secret
from leakbound.engine.effort import size_of_all
from leakbound.engine.factors import Factor
from leakbound.engine.scope import Scope
from leakbound.engine.step import FeatureValues, LawStep
from leakbound.expr.evaluate import evaluate
from leakbound.expr.interval import Range
from leakbound.expr.ranges import Ranges
from leakbound.expr.rewrite import map_children
from leakbound.expr.tree import Fold, Item, Node, Var, names_in, negated
from leakbound.tables.laws.law import Grid
from leakbound.tables.laws.tails import Window
from leakbound.tables.shifted import ShiftTable
from leakbound.tables.sizes import ShiftedSize, layout

TOTAL = "the sum"
"""The variable of a function of a sum, as `--explain` prints it."""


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
        shifts, law = self._grids
        whole = layout(shifts, law, divisor).cells
        # However narrow the law is, the secret still moves it over all the shifts.
        return max(whole * self._kept_share, min(whole, shifts.cells))

    def expected_size(self, divisor: int = 1) -> ShiftedSize:
        """The sizes of one table, as far as they are known before the law is built."""
        shifts, law = self._grids
        share = self._kept_share ** (1 / len(law.axes))
        lengths = [math.ceil(share * limits.capped(axis.count)) for axis in law.axes]
        window = Window(law, (0,) * len(lengths), tuple(lengths)).grid
        return ShiftedSize(
            shifts=shifts,
            law=window,
            points=min(self.random_step.size, window.cells),
            secrets=len(self.secrets),
            divisor=divisor,
        )

    @cached_property
    def _grids(self) -> tuple[Grid, Grid]:
        """Those of the secret's shifts, and of the whole law."""
        shifts = Grid(tuple(self.scope.ranges(self.secret_terms(node)) for node in self.known))
        return shifts, Grid(tuple(map(self.scope.ranges, self.random)))

    @property
    def _kept_share(self) -> float:
        """The share of the law's cells that is left once its tails are cut."""
        cells = self._grids[1].cells
        return min(1.0, (self.random_step.window_cells or cells) / cells)

    def secret_terms(self, known: Node) -> Node:
        """The terms of a known part that vary within one table."""
        targets = self.secrets.columns
        return total_of([item for item in items_of(known) if not item.names.isdisjoint(targets)])


class FunctionOfSum(NamedTuple):
    """Outputs h(total), where h may use the attackers' input, but no other input."""

    outer: tuple[Node, ...]
    """The function h, written in `TOTAL`."""

    ranges: Ranges
    shifted: ShiftedSum

    @classmethod
    def of(cls, nodes: tuple[Node, ...], secrets: Factor, scope: Scope) -> FunctionOfSum | None:
        """The outputs as a function of the outermost sum that will do, or None if none does."""
        for total in dict.fromkeys(_sums_around_one_input(nodes, scope)):
            scope.effort.spend(size_of_all(nodes))
            inputs = scope.parties.keys() | secrets.columns.keys()
            varying = {item for item in items_of(total) if not item.names.isdisjoint(inputs)}
            outer = tuple(_in_terms_of(total, varying, node) for node in nodes)
            if names_in(outer).isdisjoint(inputs):
                shifted = ShiftedSum.of([total], secrets, scope)
                if shifted is not None:
                    return cls(outer, scope.ranges.extended({TOTAL: scope.ranges(total)}), shifted)
        return None

    def runs(self, totals: Range, given: FeatureValues) -> tuple[Indices, list[Integers]]:
        """Cut the totals into runs on which the outputs are constant.

        Run i holds the totals from number `edges[i]` up to `edges[i + 1]`. Returns the edges, and
        each output's value on each run.
        """
        column = progression(totals.low, totals.step, np.arange(totals.count))
        values = evaluate(self.outer, {**as_columns(given), TOTAL: column}, self.ranges)
        outputs = [np.broadcast_to(output, len(column)) for output in values]
        changes = np.logical_or.reduce([output[1:] != output[:-1] for output in outputs])
        edges = np.concatenate([[0], np.flatnonzero(changes) + 1, [len(column)]])
        return edges, [output[edges[:-1]] for output in outputs]


def _sums_around_one_input(nodes: tuple[Node, ...], scope: Scope) -> Iterator[Node]:
    """The sums on the paths down to a random input that go through the first or the last child.

    The sum that is sought holds every use of a random input, so it lies on every path, unless a
    larger sum has swallowed its terms, as in `total - total % 10`.
    """
    for side in (0, -1):
        level = nodes
        while random := list(filter(scope.is_random, level)):
            node = random[side]
            is_sum = isinstance(node, Fold) and node.op == "sum"
            if is_sum and node.names <= scope.ranges.variables.keys():
                yield node
            level = node.children


def _in_terms_of(total: Node, varying: set[Item], node: Node) -> Node:
    """The node with `TOTAL` for the total, also in any sum that has all of its `varying` terms."""
    if node == total:
        return Var(TOTAL)
    if not names_in(tuple(varying)) <= node.names:
        return node
    if isinstance(node, Fold) and node.op == "sum" and varying <= set(node.items):
        # The sum is total + (its terms that the total lacks) - (the total's terms that it lacks).
        own, of_total = Counter(node.items), Counter(items_of(total))
        lacking = Item(negated(total_of(list((of_total - own).elements()))))
        node = Fold("sum", (Item(Var(TOTAL)), lacking, *(own - of_total).elements()))
    return map_children(node, lambda child: _in_terms_of(total, varying, child))
