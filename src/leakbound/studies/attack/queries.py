"""The inputs that the attackers choose among. Each is called a query, and has a number."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Mapping, Set
from dataclasses import dataclass

import numpy as np

from leakbound.arrays import Integers, integers
from leakbound.assess.ranges.attacker_inputs import AttackerInputs
from leakbound.engine.attackers.classes import Attackers
from leakbound.engine.attackers.listing import MOST_LISTED_INPUTS, count_inputs
from leakbound.errors import LimitError
from leakbound.estimate.budget import Budget
from leakbound.model.inputs import Input

_FEW_FEATURES = 4
_DRAWN_QUERIES = 500
_MOST_DRAWN_NUMBERS = 50_000


@dataclass(frozen=True, eq=False)
class Queries:
    """One for each class of attacker input, or for a sample of them if those are too many.

    Attributes:
        columns: The value of each of the attackers' features in each query.
        example: An input that makes the query of this number.
        is_every_class: If not, the best attack with these queries may not be the best of all.
    """

    count: int
    columns: Mapping[str, Integers]
    example: Callable[[int], Input]
    is_every_class: bool

    @classmethod
    def of(
        cls, attackers: Attackers, targets: Set[str], random: np.random.Generator, budget: Budget
    ) -> Queries:
        if _may_be_listed(attackers):
            # Without attackers the one query takes no time to list, and cannot be sampled.
            in_time = budget.giving_up_in_time() if attackers.parties else contextlib.nullcontext()
            with contextlib.suppress(LimitError), in_time:
                return cls(len(attackers), attackers.feature_columns, attackers.example, True)
        inputs = _some_inputs(attackers, targets, random)
        given = attackers.given_for(inputs)
        columns = {name: integers(one[name] for one in given) for name in given[0]}
        return cls(len(inputs), columns, inputs.__getitem__, False)

    @property
    def leaves_no_choice(self) -> bool:
        return self.count == 1 and self.is_every_class


def _may_be_listed(attackers: Attackers) -> bool:
    """The engine finds out only slowly that many features have too many joint values."""
    if len(attackers.features) <= _FEW_FEATURES:
        return True
    joint_values = math.prod(attackers.ranges(node).count for node in attackers.features)
    return min(joint_values, count_inputs(attackers.parties)) <= MOST_LISTED_INPUTS


def _some_inputs(
    attackers: Attackers, targets: Set[str], random: np.random.Generator
) -> list[Input]:
    """Two that are aimed at the targets, the corners of the domain, and then many others."""
    maker = AttackerInputs(attackers.parties, random)
    least, greatest, middle = maker.corners()
    near = _nearest_to(targets, attackers)
    aimed = [
        {name: (one if name in near else other)[name] for name in least}
        for one, other in ((greatest, least), (least, greatest))
    ]
    inputs: list[Input] = [*aimed, least, greatest, middle]
    numbers = sum(party.count or 1 for party in attackers.parties.values())
    for turn in range(min(_DRAWN_QUERIES, _MOST_DRAWN_NUMBERS // numbers)):
        is_drawn = turn % 2 and maker.can_be_drawn
        inputs.append(maker.from_priors() if is_drawn else maker.near(inputs[turn // 8]))
    return inputs


def _nearest_to(targets: Set[str], attackers: Attackers) -> set[str]:
    """The attackers' inputs in the smallest part of the outputs that mixes them with each target.

    In a sum of products, that is the factor which picks out the target.
    """
    inputs_of = {name: node.names for node, name in attackers.features.items()}
    parts = (part for node in attackers.nodes for part in node.walk())
    mixed = [part for part in parts if not part.names.isdisjoint(inputs_of)]
    nearest: set[str] = set()
    for target in targets:
        with_it = (part for part in mixed if target in part.names)
        if smallest := min(with_it, key=lambda part: part.size, default=None):
            nearest.update(*(inputs_of[name] for name in smallest.names & inputs_of.keys()))
    return nearest
