"""Sort the attackers' inputs into classes that give the same table, up to a shift."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from leakbound import limits
from leakbound.arrays import Floats, Integers, integers
from leakbound.engine.algebra import Features, defined_everywhere, folded, items_of
from leakbound.engine.attackers.folds import check_input_count, distinct_states, folded_inputs
from leakbound.engine.factors import Factor, product
from leakbound.expr.domain import size_of, values_of
from leakbound.expr.evaluate import evaluate
from leakbound.expr.multisets import Multisets, multiset_count
from leakbound.expr.ranges import Ranges
from leakbound.expr.rewrite import member_names, unfold, unfold_members
from leakbound.expr.tree import Const, Item, Node, Op, names_in, op
from leakbound.model.inputs import Input, by_member
from leakbound.model.party import Party

FEW_INPUTS = 20_000


def without_shift(node: Node, attackers: frozenset[str]) -> Node:
    """Drop what the attackers only add to an output, also through a division by a constant."""
    kept = []
    for item in items_of(node):
        if not item.names <= attackers:
            kept.append(
                replace(item, value=_reduced(item.value, attackers)) if item.is_single else item
            )
    return folded("sum", kept or [Item(Const(0))])


def _reduced(term: Node, attackers: frozenset[str]) -> Node:
    match term:
        case Op("*", (Const() as factor, inner)):
            return op("*", factor, _reduced(inner, attackers))
        case Op("//", (total, Const(by) as divisor)) if by > 0:
            theirs = [item for item in items_of(total) if item.names and item.names <= attackers]
            rest = [item for item in items_of(total) if item not in theirs]
            if theirs:
                small = [replace(item, value=op("%", item.value, divisor)) for item in theirs]
                residue = Item(op("%", folded("sum", small), divisor))
                return op("//", folded("sum", [*rest, residue]), divisor)
    return term


@dataclass(frozen=True, eq=False)
class Attackers:
    """`nodes` see the attackers' input only through `features`; a class is a row of their values.

    `spelled` lists the groups that the features see as multisets.
    """

    nodes: tuple[Node, ...]
    features: Mapping[Node, str]
    ranges: Ranges
    parties: Mapping[str, Party]
    spelled: Mapping[str, Multisets]

    @classmethod
    def of(cls, nodes: tuple[Node, ...], parties: Mapping[str, Party], ranges: Ranges) -> Attackers:
        names, spelled = set(parties), {}
        probe = tuple(Features("").extract(node, names) for node in nodes)
        for name in sorted(names & names_in(probe)):
            group = spelled[name] = _multisets(name, parties[name])
            nodes = tuple(unfold(node, name, group.parts()) for node in nodes)
            names, ranges = names | set(group.names), ranges.extended(group.ranges())
        features = Features("attack.")
        nodes = tuple(features.extract(node, names) for node in nodes)
        return cls(nodes, features.names, features.ranges(ranges), parties, spelled)

    def __len__(self) -> int:
        return len(self.weights)

    @property
    def weights(self) -> Floats:
        return self._classes[0].mass

    def given(self, number: int) -> dict[str, int]:
        return {
            name: int(self._classes[0].columns[name][number]) for name in self.features.values()
        }

    def example(self, number: int) -> Input:
        """An input in the class."""
        classes, groups = self._classes
        found: dict[str, int | tuple[int, ...]] = {}
        for name, party in self.parties.items():
            parts = (
                groups[name].names
                if name in groups
                else member_names(name, party.count)
                if party.count
                else [name]
            )
            if parts[0] not in classes.columns:
                found[name] = (party.domain[0],) * party.count if party.count else party.domain[0]
                continue
            row = [int(classes.columns[part][number]) for part in parts]
            row = groups[name].members(row) if name in groups else row
            found[name] = tuple(row) if party.count else row[0]
        return found

    def input_chances(self) -> Floats:
        """The probability of each input, in the order of `every_input`."""
        chances = np.ones(1)
        for party in self.parties.values():
            for _ in range(party.count or 1):
                chances = np.outer(chances, party.belief.chances()).ravel()
        return chances

    def classes_of(self, inputs: list[Input]) -> list[int]:
        columns = [self._classes[0].columns[name].tolist() for name in self.features.values()]
        numbers = {row: number for number, row in enumerate(zip(*columns, strict=True))} or {(): 0}
        return [numbers[tuple(given.values())] for given in self.given_for(inputs)]

    def given_for(self, inputs: list[Input]) -> list[dict[str, int]]:
        """The features' values for each of some inputs."""
        inputs = [{**by_member(one), **one} for one in inputs]
        nodes, ranges = self._definitions, self.ranges
        values: dict[str, Integers] = {}
        for name, party in self.parties.items():
            rows = [np.atleast_1d(np.array(one[name], dtype=object)).tolist() for one in inputs]
            parts = [name]
            if name in self.spelled:
                parts, rows = self.spelled[name].names, list(map(self.spelled[name].row_of, rows))
            elif party.count and name in names_in(nodes):
                parts = member_names(name, party.count)
                nodes = tuple(unfold_members(node, name, party.count) for node in nodes)
                ranges = ranges.extended(dict.fromkeys(parts, ranges.variables[name]))
            values |= {part: integers(row[i] for row in rows) for i, part in enumerate(parts)}
        columns = [np.broadcast_to(c, len(inputs)) for c in evaluate(nodes, values, ranges)]
        named = dict(zip(self.features.values(), columns, strict=True))
        return [
            {name: int(column[i]) for name, column in named.items()} for i in range(len(inputs))
        ]

    @cached_property
    def _definitions(self) -> tuple[Node, ...]:
        """The features, in a form that puts an input into the same class on every route."""
        return tuple(defined_everywhere(node, self.ranges) for node in self.features)

    @cached_property
    def _classes(self) -> tuple[Factor, Mapping[str, Multisets]]:
        """The features' distinct values, with an example of each, and the groups as multisets."""
        nodes = self._definitions
        used = {n: p for n, p in self.parties.items() if n in names_in(nodes) or n in self.spelled}
        count = 1.0
        for party in used.values():
            count = limits.capped(count * multiset_count(size_of(party.domain), party.count or 1))
        found = (
            None if count <= FEW_INPUTS or self.spelled else folded_inputs(nodes, used, self.ranges)
        )
        if found:
            nodes, ranges, states = found
            groups: Mapping[str, Multisets] = {}
        else:
            check_input_count(count)
            groups = {name: _multisets(name, party) for name, party in used.items() if party.count}
            ranges, factors = self.ranges, [Factor({}, np.ones(1))]
            for name, party in used.items():
                if name in groups:
                    nodes = tuple(unfold(node, name, groups[name].parts()) for node in nodes)
                    ranges = ranges.extended(groups[name].ranges())
                    factors.append(Factor(*groups[name].listed(party.belief.chances())))
                else:
                    factors.append(Factor({name: values_of(party.domain)}, party.belief.chances()))
            states = product(factors)
        values = dict(
            zip(self.features.values(), evaluate(nodes, states.columns, ranges), strict=True)
        )
        return distinct_states(states, values), groups


def _multisets(name: str, party: Party) -> Multisets:
    size = party.count or 1
    count = multiset_count(size_of(party.domain), size)
    check_input_count(max(count, count * min(size, size_of(party.domain)) / 20))
    return Multisets(name, size, values_of(party.domain))
