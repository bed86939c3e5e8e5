"""The independent axes of an enumeration: parties, groups as multisets, and computed laws."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from leakbound import limits
from leakbound.arrays import Floats, Indices, Integers, unravel
from leakbound.engine.step import LawStep, Scope
from leakbound.expr.domain import size_of
from leakbound.expr.multisets import Multisets
from leakbound.expr.ranges import Ranges
from leakbound.expr.rewrite import loop_nesting, unfold
from leakbound.expr.tree import Node, names_in
from leakbound.model.party import Party, support

_MOST_UNFOLDED_NODES = 200_000


@dataclass(frozen=True, eq=False)
class Factor:
    """Values of some variables, with their probabilities.

    If these depend on the secret, `mass` has a row for each kind of secret, and `kinds` says which.
    """

    columns: Mapping[str, Integers]
    mass: Floats
    truncated_mass: float = 0.0
    kinds: Indices | None = None

    def __len__(self) -> int:
        return int(self.mass.shape[-1])


def product(factors: Sequence[Factor]) -> Factor:
    shape = [len(factor) for factor in factors]
    places = unravel(np.arange(math.prod(shape)), shape)
    columns = {
        name: column[place]
        for factor, place in zip(factors, places, strict=True)
        for name, column in factor.columns.items()
    }
    masses = (factor.mass[place] for factor, place in zip(factors, places, strict=True))
    return Factor(columns, math.prod(masses, start=np.ones(1)))


@dataclass(frozen=True, eq=False)
class Axis:
    """A factor that is not computed yet."""

    size: float
    factor: Callable[[], Factor]
    work: float = 0.0
    memory: float = 0.0
    step: LawStep | None = None


def law_axis(step: LawStep, names: Sequence[str]) -> Axis:
    @cache
    def factor() -> Factor:
        points = step.law.points()
        return Factor(
            dict(zip(names, points.columns, strict=True)), points.mass, points.truncated_mass
        )

    return Axis(step.size, factor, step=step)


def support_size(party: Party) -> int:
    weights = party.belief.weights
    return size_of(party.domain) if weights is None else len(weights)


def _party_factor(name: str, party: Party) -> Factor:
    values, chances = support(party)
    return Factor({name: values}, chances)


def _group_factor(group: Multisets, chances: Floats, floor: float) -> Factor:
    columns, mass = group.listed(chances)
    return Factor(columns, np.maximum(mass, floor))


def raw_axes(nodes: tuple[Node, ...], scope: Scope) -> tuple[tuple[Node, ...], Ranges, list[Axis]]:
    """An axis for each random input that the nodes use, and the nodes with groups unfolded."""
    axes, ranges, used = [], scope.ranges, names_in(nodes)
    for name, party in scope.parties.items():
        if name not in used:
            continue
        if party.count is None:
            size = limits.capped(support_size(party))
            axes.append(Axis(size, cache(partial(_party_factor, name, party)), 20 * size))
            continue
        values, chances = support(party)
        group = Multisets(name, party.count, values)
        grown = sum(node.size * group.width ** loop_nesting(node, name) for node in nodes)
        if group.count < 1e10 and grown < _MOST_UNFOLDED_NODES:
            nodes = tuple(unfold(node, name, group.parts()) for node in nodes)
            ranges, cells = ranges.extended(group.ranges()), group.count * group.width
        else:
            cells = limits.capped(max(group.count, 1e10) * grown)
        factor = cache(partial(_group_factor, group, chances, scope.precision.floor))
        axes.append(Axis(group.count, factor, 60 * cells, 32 * cells))
    return nodes, ranges, axes
