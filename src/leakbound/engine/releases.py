"""What a release does to the exact outputs: its channel, its distortion, whether it is close."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from leakbound import limits
from leakbound.arrays import Floats, Integers, distinct_rows, exact_sum, magnitude
from leakbound.engine.algebra import simplified
from leakbound.engine.factors import Factor, product, raw_axes
from leakbound.engine.step import Scope
from leakbound.engine.strategies.laws import plan_law
from leakbound.errors import LimitError
from leakbound.expr.domain import size_of
from leakbound.expr.evaluate import evaluate
from leakbound.expr.ranges import Ranges
from leakbound.expr.tree import Node, Var, add, names_in, negated
from leakbound.model.computation import Computation
from leakbound.model.party import Party, ranges_of
from leakbound.tables.laws.law import Grid
from leakbound.tables.laws.sums import Precision
from leakbound.tables.table import Matrix

_MOST_PAIRS = 10_000_000
_MOST_WORK = 3e9


def possible_outputs(computation: Computation) -> tuple[Integers, ...] | None:
    """Every value of the outputs that the domains allow, if listing them is cheap."""
    parties = {name: replace(p, prior="uniform") for name, p in computation.parties.items()}
    rarest = sum((p.count or 1) * math.log(size_of(p.domain)) for p in parties.values())
    if rarest > 650:
        return None
    scope = Scope(parties, ranges_of(parties), Precision("direct", 0.0), plan_law)
    try:
        step = scope.plan(tuple(output.tree for output in computation.outputs))
        return step.law.points().columns if step.cost < (False, _MOST_WORK) else None
    except LimitError:
        return None


@dataclass(frozen=True, eq=False)
class Releaser:
    """`trees` are over the names of the outputs of `exact` and over the `virtual` parties."""

    trees: tuple[Node, ...]
    exact: Computation
    virtual: dict[str, Party]

    @property
    def _ranges(self) -> Ranges:
        ranges = ranges_of({**self.exact.parties, **self.virtual})
        return ranges.extended({output.name: ranges(output.tree) for output in self.exact.outputs})

    @property
    def _scope(self) -> Scope:
        return Scope(self.virtual, self._ranges, Precision("direct", 0.0), plan_law)

    def _draws(self) -> float:
        return math.prod(axis.size for axis in raw_axes(self.trees, self._scope)[2])

    def _opened(self, outputs: tuple[Integers, ...]) -> tuple[list[Integers], Floats]:
        """The opened values by exact output and virtual draw, and each draw's chance."""
        limits.check_memory(80 * self._draws() * len(outputs[0]), "The release's table")
        trees, ranges, axes = raw_axes(self.trees, self._scope)
        draws = product([Factor({}, np.ones(1)), *(axis.factor() for axis in axes)])
        values = {name: column[None, :] for name, column in draws.columns.items()}
        values |= {o.name: c[:, None] for o, c in zip(self.exact.outputs, outputs, strict=True)}
        shape = (len(outputs[0]), len(draws))
        return [np.broadcast_to(v, shape) for v in evaluate(trees, values, ranges)], draws.mass

    def channel(self, outputs: tuple[Integers, ...]) -> Matrix:
        opened, chances = self._opened(outputs)
        rows = distinct_rows([matrix.ravel() for matrix in opened])[1]
        sources = np.repeat(np.arange(len(outputs[0])), len(chances))
        return sparse.csr_array((np.tile(chances, len(outputs[0])), (rows, sources)))

    def facts(self) -> tuple[int, bool, bool | None]:
        """The maximal distortion, whether that is exact or only a bound, and closeness if known."""
        ranges, names = self._ranges, [output.name for output in self.exact.outputs]
        moves = tuple(
            simplified(add(tree, negated(Var(name))), ranges)
            for tree, name in zip(self.trees, names, strict=True)
        )
        bound = max(max(-each.low, each.high) for each in map(ranges, moves))
        is_additive, grid = (
            names_in(moves).isdisjoint(names),
            Grid(tuple(map(ranges, map(Var, names)))),
        )
        # An additive release moves every output alike, so one of them tells all.
        outputs = (
            grid.values_at(np.zeros(1, int))
            if is_additive and grid.cells < 1e18
            else possible_outputs(self.exact)
        )
        is_exact = outputs is not None
        if (grid.cells if outputs is None else len(outputs[0])) * self._draws() > _MOST_PAIRS:
            return bound, False, True if is_additive else None
        outputs = outputs or grid.values_at(np.arange(int(grid.cells)))
        opened, chances = self._opened(outputs)
        distortion = max(
            magnitude(exact_sum(new, -old[:, None]))
            for new, old in zip(opened, outputs, strict=True)
        )
        draws = np.broadcast_to(np.arange(len(chances)), opened[0].shape)
        is_close = len(distinct_rows([m.ravel() for m in (draws, *opened)])[0]) == draws.size
        return distortion, is_exact, is_close if is_exact or is_close else None
