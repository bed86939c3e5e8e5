"""The independent axes that an enumeration runs over, sized before any of them is listed.

An axis is one of three things: the values of a party; the multisets of a group, since no
expression can see the order of its members; or the law of some features, planned on its own.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from leakbound import limits
from leakbound.engine.algebra import connected_components
from leakbound.engine.factors import Factor
from leakbound.engine.scope import Scope
from leakbound.engine.step import LawStep
from leakbound.expr.domain import size_of
from leakbound.expr.multisets import Multisets
from leakbound.expr.ranges import Ranges
from leakbound.expr.rewrite import loop_nesting, substitute, unfold
from leakbound.expr.tree import Node, names_in
from leakbound.model.party import Party, support

# The cost of listing a party's values, and a group's multisets (an entry is one number of one).
VALUE_WORK = 20
_MULTISET_ENTRY_WORK = 60
_MULTISET_ENTRY_BYTES = 32

# Past either of these a group cannot be enumerated, and even unfolding its loops would be slow.
_MOST_MULTISETS = 1e10
_MOST_UNFOLDED_NODES = 200_000

# Counts are capped below this, so further axes would change no estimate. No such step is ever run.
_BEYOND_COUNTING = 1e61

# A law replaces its inputs only if it has less than this share of their combinations.
_WORTHWHILE_SHARE = 0.5


@dataclass(frozen=True, eq=False, kw_only=True)
class Axis:
    """A factor that is not listed yet: its number of rows, and what listing it will cost."""

    size: float
    factor: Callable[[], Factor]
    work: float = 0.0
    memory: float = 0.0

    step: LawStep | None = None
    """The step that computes the factor, if it is a law. That step carries the cost."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Combinations:
    """Expressions, and the independent axes at whose every combination they are evaluated."""

    nodes: tuple[Node, ...]
    """The expressions, rewritten in the variables of the axes."""

    ranges: Ranges
    axes: Sequence[Axis]

    @property
    def count(self) -> float:
        return limits.capped(math.prod(int(axis.size) for axis in self.axes))

    def factors(self) -> list[Factor]:
        return [axis.factor() for axis in self.axes]


def support_size(party: Party) -> int:
    """An upper bound on the number of values that the prior allows, without listing them."""
    weights = party.belief.weights
    return size_of(party.domain) if weights is None else len(weights)


def input_combinations(nodes: tuple[Node, ...], scope: Scope) -> Combinations:
    """The nodes over an axis for each random party or group that they use."""
    used = names_in(nodes)
    ranges = scope.ranges
    axes: list[Axis] = []
    combinations = 1.0
    for name, party in scope.parties.items():
        if name not in used:
            continue
        combinations *= axes[-1].size if axes else 1
        if combinations > _BEYOND_COUNTING:
            break
        if party.count is None:
            axes.append(_party_axis(name, party))
            continue
        group = Multisets(name, party.count, support(party)[0])
        unfolded_size = sum(node.size * group.width ** loop_nesting(node, name) for node in nodes)
        if group.count < _MOST_MULTISETS and unfolded_size < _MOST_UNFOLDED_NODES:
            scope.effort.spend(unfolded_size)
            nodes = tuple(unfold(node, name, group.parts()) for node in nodes)
            ranges = ranges.extended(group.ranges())
            entries = group.count * group.width
        else:
            # The group stays folded, with a cost so high that the step is never run.
            entries = limits.capped(max(group.count, _MOST_MULTISETS) * unfolded_size)
        axes.append(_group_axis(group, party, entries, scope.precision.floor))
    return Combinations(nodes=nodes, ranges=ranges, axes=axes)


def feature_combinations(
    nodes: tuple[Node, ...], features: Mapping[Node, str], scope: Scope
) -> Combinations:
    """Nodes that are written in features, over an axis for each independent set of those.

    Where a set has nearly as many values as its inputs have, the inputs serve as axes instead.
    """
    law_axes = []
    put_back: dict[str, Node] = {}
    for component in map(tuple, connected_components(features)):
        step = scope.plan(component)
        if step.size < _WORTHWHILE_SHARE * input_combinations(component, scope).count:
            law_axes.append(_law_axis(step, [features[node] for node in component]))
        else:
            put_back |= {features[node]: node for node in component}
    ranges = scope.ranges.extended({name: scope.ranges(node) for node, name in features.items()})
    nodes = tuple(substitute(node, put_back) for node in nodes)
    inputs = input_combinations(nodes, replace(scope, ranges=ranges))
    return replace(inputs, axes=[*law_axes, *inputs.axes])


def _party_axis(name: str, party: Party) -> Axis:
    def factor() -> Factor:
        values, chances = support(party)
        return Factor({name: values}, chances)

    size = limits.capped(support_size(party))
    return Axis(size=size, factor=cache(factor), work=VALUE_WORK * size)


def _group_axis(group: Multisets, party: Party, entries: float, floor: float) -> Axis:
    def factor() -> Factor:
        columns, mass = group.listed(support(party)[1])
        return Factor(columns, np.maximum(mass, floor))

    return Axis(
        size=group.count,
        factor=cache(factor),
        work=_MULTISET_ENTRY_WORK * entries,
        memory=_MULTISET_ENTRY_BYTES * entries,
    )


def _law_axis(step: LawStep, names: Sequence[str]) -> Axis:
    return Axis(size=step.size, factor=cache(lambda: Factor.of_law(step.law, names)), step=step)
