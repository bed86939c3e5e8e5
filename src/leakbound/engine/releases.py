"""What a release does to the exact outputs.

A release opens h(outputs, virtual inputs) in place of the outputs. Evaluating h at every pair of
an exact output and a draw of the virtual inputs gives its channel, its distortion, and whether it
is *close*: injective in the outputs for each draw, as Theorem 2 of Ah-Fat and Huth requires.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from leakbound import limits
from leakbound.arrays import Floats, Integers, distinct_rows, exact_sum, magnitude
from leakbound.engine.axes import Combinations, input_combinations
from leakbound.engine.factors import Factor, product
from leakbound.engine.planner import plan_law
from leakbound.engine.scope import Scope
from leakbound.engine.simplify import simplify
from leakbound.errors import LimitError
from leakbound.expr.domain import size_of
from leakbound.expr.evaluate import evaluate
from leakbound.expr.ranges import Ranges
from leakbound.expr.tree import Node, Var, add, names_in, negated
from leakbound.model.computation import Computation
from leakbound.model.party import Party, ranges_of
from leakbound.tables.laws.law import Grid
from leakbound.tables.laws.sums import Precision
from leakbound.tables.matrices import Matrix

# Direct sums without cut tails, so that no possible value is lost.
_EXACT = Precision("direct", 0.0)

# Of e^650 equally likely inputs each has a chance of 5e-283, which is still clear of underflow.
_MOST_LOG_INPUTS = 650

# The facts of a release are a side note, so past these sizes a bound is given in their place.
_MOST_LISTING_WORK = 3e9
_MOST_PAIRS = 10_000_000

_PAIR_BYTES = 80

# The cells of a larger grid cannot be numbered in 64 bits.
_MOST_NUMBERED_CELLS = 1e18


class ReleaseFacts(NamedTuple):
    """How far a release moves the outputs, and whether it is close."""

    distortion: int
    """The most by which any opened value differs from the exact output."""

    distortion_is_exact: bool
    """False if the distortion is only an upper bound."""

    is_close: bool | None
    """None if that is not known."""


def possible_outputs(computation: Computation) -> tuple[Integers, ...] | None:
    """Every value of the outputs that the domains allow, or None if listing them is too dear.

    They are the support of the outputs' law when every prior is uniform.
    """
    parties = {name: replace(one, prior="uniform") for name, one in computation.parties.items()}
    log_inputs = sum((one.count or 1) * math.log(size_of(one.domain)) for one in parties.values())
    if log_inputs > _MOST_LOG_INPUTS:
        return None
    scope = Scope(parties, ranges_of(parties), _EXACT, plan_law)
    try:
        step = scope.plan(tuple(output.tree for output in computation.outputs))
        return step.law.points().columns if step.cost.is_within(_MOST_LISTING_WORK) else None
    except LimitError:
        return None


@dataclass(frozen=True, eq=False)
class Releaser:
    """A release, ready to be applied to exact outputs."""

    trees: tuple[Node, ...]
    """The opened values, as expressions in the outputs' names and the virtual parties."""

    exact: Computation
    """The computation of the outputs before the release."""

    virtual: dict[str, Party]

    def channel(self, outputs: tuple[Integers, ...]) -> Matrix:
        """P(opened values | exact output), with a column for each of these outputs."""
        opened, chances = self._open(outputs)
        output_count = len(outputs[0])
        _, rows = distinct_rows([values.ravel() for values in opened])
        columns = np.repeat(np.arange(output_count), len(chances))
        return sparse.csr_array((np.tile(chances, output_count), (rows, columns)))

    def facts(self) -> ReleaseFacts:
        """The distortion and the closeness, from every output if they are few enough."""
        moves = self._moves()
        # An additive release moves every output alike, so it is close, and one output tells all.
        is_additive = names_in(moves).isdisjoint(self._output_names)
        grid = Grid(tuple(self._ranges(Var(name)) for name in self._output_names))
        if is_additive and grid.cells < _MOST_NUMBERED_CELLS:
            outputs: tuple[Integers, ...] | None = grid.values_at(np.zeros(1, int))
        else:
            outputs = possible_outputs(self.exact)

        output_count = grid.cells if outputs is None else len(outputs[0])
        if output_count * self._draws.count > _MOST_PAIRS:
            return ReleaseFacts(
                distortion=max(max(-move.low, move.high) for move in map(self._ranges, moves)),
                distortion_is_exact=False,
                is_close=True if is_additive else None,
            )
        if outputs is not None:
            return self._facts_on(outputs)
        # The grid holds impossible outputs too. They may be all that moves far, or that collides.
        on_grid = self._facts_on(grid.values_at(np.arange(int(grid.cells))))
        return ReleaseFacts(
            distortion=on_grid.distortion,
            distortion_is_exact=False,
            is_close=True if on_grid.is_close else None,
        )

    def _facts_on(self, outputs: tuple[Integers, ...]) -> ReleaseFacts:
        """The facts, if these are the possible outputs."""
        opened, chances = self._open(outputs)
        distortion = max(
            magnitude(exact_sum(after, -before[:, None]))
            for after, before in zip(opened, outputs, strict=True)
        )
        # It is close if no two outputs open to the same values under the same draw.
        draws = np.broadcast_to(np.arange(len(chances)), opened[0].shape)
        distinct, _ = distinct_rows([values.ravel() for values in (draws, *opened)])
        return ReleaseFacts(
            distortion=distortion, distortion_is_exact=True, is_close=len(distinct) == draws.size
        )

    def _moves(self) -> tuple[Node, ...]:
        """Each opened value less its exact output."""
        return tuple(
            simplify(add(tree, negated(Var(name))), self._ranges)
            for tree, name in zip(self.trees, self._output_names, strict=True)
        )

    def _open(self, outputs: tuple[Integers, ...]) -> tuple[list[Integers], Floats]:
        """Each opened value as a matrix of exact outputs by draws, and each draw's chance."""
        output_count = len(outputs[0])
        combinations = self._draws
        limits.check_memory(_PAIR_BYTES * combinations.count * output_count, "The release's table")
        draws = product([Factor.certain(), *combinations.factors()])
        values = {name: column[None, :] for name, column in draws.columns.items()}
        for name, column in zip(self._output_names, outputs, strict=True):
            values[name] = column[:, None]
        opened = evaluate(combinations.nodes, values, combinations.ranges)
        return [np.broadcast_to(one, (output_count, len(draws))) for one in opened], draws.mass

    @property
    def _output_names(self) -> list[str]:
        return [output.name for output in self.exact.outputs]

    @cached_property
    def _ranges(self) -> Ranges:
        ranges = ranges_of({**self.exact.parties, **self.virtual})
        return ranges.extended({output.name: ranges(output.tree) for output in self.exact.outputs})

    @property
    def _draws(self) -> Combinations:
        """The release over every combination of the virtual inputs."""
        return input_combinations(self.trees, Scope(self.virtual, self._ranges, _EXACT, plan_law))
