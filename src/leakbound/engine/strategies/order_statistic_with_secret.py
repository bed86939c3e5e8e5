"""The table of an order statistic whose list holds the secret or the attackers' input as well.

Pattern:   sorted([x, y, *g])[r], where each element is either known (x, y), or purely random and
           independent of the others (the members of g)
Identity:  Let b known elements be below v and e equal to v, and let C(v) count the random elements
           that are at most v. Then

               P(output = v) = P(sorted(random)[r - b] = v) + P(r - b - e < C(v) <= r - b)

           since either the random elements reach the rank at v by themselves, or the known ones
           at v make up what they lack.
Cost:      one order statistic of the random elements for each possible b, shared by all tables;
           then kinds of secret times values, for each table.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from leakbound import deadline, limits
from leakbound.arrays import Floats, Integers
from leakbound.engine.blocks import Copies
from leakbound.engine.conditional import ConditionalStep, most_kinds, secret_kinds
from leakbound.engine.draws import IndependentDraws
from leakbound.engine.enumeration.steps import tables_from_conditional_law
from leakbound.engine.factors import Factor
from leakbound.engine.scope import Scope
from leakbound.engine.step import CostEstimate, FeatureValues, TableStep, describe
from leakbound.engine.strategies.order_statistic import (
    as_order_statistic,
    draws_from,
    estimate_draws,
    plan_independent_items,
)
from leakbound.expr.interval import Range
from leakbound.expr.tree import Item, Node

# An entry is one value for one kind of secret.
_SETUP_WORK = 3e5
_ENTRY_WORK_PER_RANK = 8
_ENTRY_WORK_PER_KNOWN_ITEM = 6
_ENTRY_BYTES = 50


def table_steps(nodes: tuple[Node, ...], secrets: Factor, scope: Scope) -> Iterator[TableStep]:
    return tables_from_conditional_law(conditional_steps, nodes, secrets, scope)


def conditional_steps(
    features: Mapping[Node, str], secrets: Factor, scope: Scope
) -> Iterator[ConditionalStep]:
    """The law of a feature for each kind of secret, if there is one and it has this pattern."""
    statistic = as_order_statistic(tuple(features))
    if statistic is None:
        return
    known = [item for item in statistic.items if not scope.is_random(item)]
    random = [item for item in statistic.items if scope.is_random(item)]
    if not scope.is_purely_random(*random):
        return
    parts = plan_independent_items(random, scope)
    if parts is None or any(item.loops for item in known):
        return
    ((node, name),) = features.items()
    mixed = _MixedList(
        name=name,
        reach=scope.ranges(node),
        position=statistic.position,
        known=known,
        parts=parts,
        secrets=secrets,
        scope=scope,
    )
    yield ConditionalStep(
        strategy="order statistic",
        title=describe((node,)),
        estimate=mixed.estimate(),
        run=mixed.conditional_law,
        parts=tuple(part.step for part in parts),
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class _MixedList:
    """A list of known items and random parts, whose element at `position` is the feature `name`."""

    name: str
    reach: Range
    position: int
    known: Sequence[Item]
    parts: Sequence[Copies]
    secrets: Factor
    scope: Scope

    _chances_by_rank: dict[int, tuple[Floats, Floats]] = field(default_factory=dict)
    """The chances of each rank and count among the random parts, which all tables share."""

    def estimate(self) -> CostEstimate:
        ranks = 1 + sum(self.scope.ranges(item.times).high for item in self.known)
        draws = estimate_draws(self.parts, ranks)
        kinds = most_kinds(self._known_nodes, self.secrets, self.scope)
        size = min(draws.size + kinds * len(self.known), limits.capped(self.reach.count))
        entry_work = _ENTRY_WORK_PER_RANK * ranks + _ENTRY_WORK_PER_KNOWN_ITEM * len(self.known)
        return CostEstimate(
            work=draws.work / self.scope.tables + entry_work * kinds * size + _SETUP_WORK,
            memory=draws.memory + _ENTRY_BYTES * kinds * size,
            size=size,
        )

    def conditional_law(self, given: FeatureValues) -> Factor:
        """The statistic's law for each kind of secret, in one class of attacker input."""
        kinds = secret_kinds(self._known_nodes, self.secrets, given, self.scope)
        known_values = kinds.columns[::2]
        multiplicities = kinds.columns[1::2]
        values = np.unique(np.concatenate([self._draws.values, *known_values]))
        values = values[(values >= self.reach.low) & (values <= self.reach.high)]
        limits.check_memory(_ENTRY_BYTES * len(values) * kinds.count, "The order statistic's table")

        # b and e of the identity, with a row for each kind and a column for each value.
        below = np.zeros((kinds.count, len(values)), int)
        equal = np.zeros_like(below)
        length = np.full(kinds.count, self._draws.size)
        for known_value, times in zip(known_values, multiplicities, strict=True):
            np.add(below, times[:, None], out=below, where=known_value[:, None] < values)
            np.add(equal, times[:, None], out=equal, where=known_value[:, None] == values)
            length += times
        rank = self.position + length if self.position < 0 else self.position
        # Behind a guard the position may be out of range. Any element of the list will do there.
        rank_among_random = np.clip(rank, 0, length - 1)[:, None] - below

        mass = self._chances(values, rank_among_random, equal)
        mass /= mass.sum(axis=1, keepdims=True)
        mass *= self._draws.retained_mass
        return Factor(
            {self.name: values},
            mass,
            truncated_mass=self._draws.truncated_mass,
            kinds=kinds.of_secret,
        )

    def _chances(self, values: Integers, rank: Integers, equal: Integers) -> Floats:
        """P(sorted(random)[rank] = v) + P(rank - equal < C(v) <= rank), for each kind and value."""
        draws = self._draws
        values_up_to = np.searchsorted(draws.values, values, "right")
        can_be_drawn = draws.values[values_up_to - 1] == values
        too_few = rank - equal
        mass = np.zeros(rank.shape)
        for k in range(int(too_few.min()), int(rank.max()) + 1):
            deadline.check()
            if k not in self._chances_by_rank:
                self._chances_by_rank[k] = draws.chance_of_rank(k), draws.chance_of_count(k)
            rank_chances, count_chances = self._chances_by_rank[k]
            of_rank, of_count = rank_chances[values_up_to - 1], count_chances[values_up_to]
            np.add(mass, of_rank, out=mass, where=can_be_drawn & (rank == k))
            np.add(mass, of_count, out=mass, where=(too_few < k) & (k <= rank))
        return mass

    @property
    def _known_nodes(self) -> list[Node]:
        """The value of each known item and how often it is in the list, alternately."""
        return [node for item in self.known for node in (item.value, item.times)]

    @cached_property
    def _draws(self) -> IndependentDraws:
        return draws_from(self.parts, self.scope)
