"""Sort the attackers' inputs into classes that give the same table.

The outputs see the attackers' input only through its features: the largest parts that depend on
nothing else. In `y * (a + b) + z` the one feature of the attackers a and b is `a + b`. A class is
the set of inputs at which all features have the same values. Classes are numbered in the order of
their first inputs.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from leakbound.arrays import Floats, Integers, integers
from leakbound.engine.attackers.folds import fold_inputs
from leakbound.engine.attackers.listing import count_inputs, list_inputs, merge_by, multisets_of
from leakbound.engine.factors import Factor
from leakbound.engine.features import Features
from leakbound.engine.step import FeatureValues
from leakbound.expr.evaluate import evaluate
from leakbound.expr.multisets import Multisets
from leakbound.expr.ranges import Ranges
from leakbound.expr.rewrite import map_children, member_names, unfold, unfold_members
from leakbound.expr.tree import Const, Fold, Item, Node, Select, length, names_in, negated, op
from leakbound.model.inputs import Input, by_member
from leakbound.model.party import Party

FEW_INPUTS = 20_000
"""Up to this many inputs are simply listed. With more, the attackers are added one at a time."""


class _Classes(NamedTuple):
    rows: Factor
    """For each class: its features' values, an example of an input, and its probability."""

    multisets: Mapping[str, Multisets]
    """The groups that the examples hold as multisets."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Attackers:
    """The classes of attacker input for some outputs. Its length is the number of classes."""

    nodes: tuple[Node, ...]
    """The outputs, with a variable in place of each feature."""

    features: Mapping[Node, str]
    """Each feature, and the name of its variable."""

    ranges: Ranges
    parties: Mapping[str, Party]

    unfolded_groups: Mapping[str, Multisets]
    """The groups whose members meet other inputs one by one, as in `sum(v * y for v in g)`.

    No feature can sum up such a group, so the features are written in its multiset's variables.
    """

    @classmethod
    def of(cls, nodes: tuple[Node, ...], parties: Mapping[str, Party], ranges: Ranges) -> Attackers:
        """The classes of the inputs of these parties, for the outputs `nodes`."""
        names = set(parties)
        left_over = names_in(tuple(Features("trial.").extract(node, names) for node in nodes))
        groups = {name: multisets_of(name, parties[name]) for name in sorted(names & left_over)}
        for name, group in groups.items():
            nodes = tuple(unfold(node, name, group.parts()) for node in nodes)
            names.update(group.names)
            ranges = ranges.extended(group.ranges())
        features = Features("attack.")
        nodes = tuple(features.extract(node, names) for node in nodes)
        return cls(
            nodes=nodes,
            features=features.names,
            ranges=features.ranges(ranges),
            parties=parties,
            unfolded_groups=groups,
        )

    def __len__(self) -> int:
        return len(self.weights)

    @property
    def weights(self) -> Floats:
        """The probability of each class, under the attackers' priors."""
        return self._classes.rows.mass

    @property
    def feature_columns(self) -> dict[str, Integers]:
        """Each feature's value in every class."""
        return {name: self._classes.rows.columns[name] for name in self.features.values()}

    def given(self, number: int) -> FeatureValues:
        """The features' values in one class."""
        columns = self._classes.rows.columns
        return {name: int(columns[name][number]) for name in self.features.values()}

    def example(self, number: int) -> Input:
        """An input in the class."""
        example: dict[str, int | tuple[int, ...]] = {}
        for name, party in self.parties.items():
            members = self._example_members(name, number)
            example[name] = tuple(members) if party.count else members[0]
        return example

    def input_chances(self) -> Floats:
        """The probability of each input, in the order of `every_input`."""
        chances = np.ones(1)
        for party in self.parties.values():
            for _ in range(party.count or 1):
                chances = np.outer(chances, party.belief.chances()).ravel()
        return chances

    def classes_of(self, inputs: Sequence[Input]) -> list[int]:
        """The number of each input's class."""
        if not self.features:
            return [0] * len(inputs)
        columns = [self._classes.rows.columns[name].tolist() for name in self.features.values()]
        numbers = {row: number for number, row in enumerate(zip(*columns, strict=True))}
        return [numbers[tuple(given.values())] for given in self.given_for(inputs)]

    def given_for(self, inputs: Sequence[Input]) -> list[FeatureValues]:
        """The features' values for each of some inputs, without finding all the classes."""
        # Where the function is a Python callable, each member of a group is a party of its own.
        inputs = [{**by_member(one), **one} for one in inputs]
        nodes = self._definitions
        ranges = self.ranges
        values: dict[str, Integers] = {}
        for name, party in self.parties.items():
            rows = [_as_list(one[name]) for one in inputs]
            if name in self.unfolded_groups:
                group = self.unfolded_groups[name]
                values |= _columns(group.names, [group.row_of(row) for row in rows])
            elif party.count is None:
                values |= _columns([name], rows)
            elif name in names_in(nodes):
                members = member_names(name, party.count)
                nodes = tuple(unfold_members(node, name, party.count) for node in nodes)
                ranges = ranges.extended(dict.fromkeys(members, ranges.variables[name]))
                values |= _columns(members, rows)
        results = [np.broadcast_to(one, len(inputs)) for one in evaluate(nodes, values, ranges)]
        columns = dict(zip(self.features.values(), results, strict=True))
        return [
            {name: int(column[row]) for name, column in columns.items()}
            for row in range(len(inputs))
        ]

    def _example_members(self, name: str, number: int) -> list[int]:
        """What each member of one party or group submits in the example of a class."""
        party = self.parties[name]
        columns = self._classes.rows.columns
        group = self._classes.multisets.get(name)
        if group is not None:
            return group.members([int(columns[variable][number]) for variable in group.names])
        members = member_names(name, party.count) if party.count else [name]
        if members[0] not in columns:
            # No feature depends on this party, so any value will do.
            return [party.domain[0]] * len(members)
        return [int(columns[member][number]) for member in members]

    @cached_property
    def _definitions(self) -> tuple[Node, ...]:
        """The features, in a form that puts an input into one class however it is evaluated."""
        return tuple(with_defaults(node, self.ranges) for node in self.features)

    @cached_property
    def _classes(self) -> _Classes:
        used = names_in(self._definitions) | self.unfolded_groups.keys()
        parties = {name: party for name, party in self.parties.items() if name in used}
        candidates = None
        if count_inputs(parties) > FEW_INPUTS and not self.unfolded_groups:
            candidates = fold_inputs(self._definitions, parties, self.ranges)
        if candidates is None:
            candidates = list_inputs(self._definitions, parties, self.ranges)
        values = dict(zip(self.features.values(), candidates.feature_values(), strict=True))
        return _Classes(rows=merge_by(candidates.inputs, values), multisets=candidates.multisets)


def _as_list(members: int | tuple[int, ...]) -> list[int]:
    return list(members) if isinstance(members, tuple) else [members]


def _columns(names: Sequence[str], rows: Sequence[Sequence[int]]) -> dict[str, Integers]:
    return {name: integers(row[place] for row in rows) for place, name in enumerate(names)}


def with_defaults(node: Node, ranges: Ranges) -> Node:
    """An equal expression with one fixed value wherever a list lacks the element asked for.

    In `max(l) if len(l) else 0`, the part `max(l)` of an empty list may take any value, and which
    one depends on how it is evaluated. That does no harm to the output, but a feature is evaluated
    without its guard.
    """
    if isinstance(node, Item):
        inside = ranges.inside(node)
        return map_children(node, lambda child: with_defaults(child, inside))
    default = Const(ranges(node).low)
    node = map_children(node, lambda child: with_defaults(child, ranges))
    match node:
        case Fold("min" | "max", items) if ranges(length(items)).low == 0:
            return op("if", length(items), node, default)
        case Select(items, index):
            size = length(items)
            shortest = ranges(size).low
            if not -shortest <= ranges(index).low <= ranges(index).high < shortest:
                is_inside = op("and", op("<", index, size), op(">=", index, negated(size)))
                return op("if", is_inside, node, default)
    return node
