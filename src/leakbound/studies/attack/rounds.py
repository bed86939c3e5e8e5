"""What one round opens, and which of its inputs stay the same in the next.

    chosen   the attackers' input, through its features
    kept     the targets' inputs, also the parts that are not sought; and the spectators' unless
             they are fresh
    drawn    virtual parties, fresh spectators, and the noise

The outputs see the kept inputs only through their features: the largest parts that depend on
nothing else. In `x < y + sum(staff)` that is `y + sum(staff)`. A joint value of these features is a
*state*. Given the state, the rounds are independent, so the state is all that can ever be learnt.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from leakbound.assess.observation import Noises, shifts_matter
from leakbound.engine.attackers.classes import Attackers, with_defaults
from leakbound.engine.features import Features
from leakbound.engine.plan import attackers_of
from leakbound.errors import LimitError
from leakbound.expr.cells import Layout
from leakbound.expr.domain import size_of
from leakbound.expr.ranges import Ranges
from leakbound.expr.rewrite import map_children, unfold
from leakbound.expr.tree import (
    ONE,
    ZERO,
    Const,
    Fold,
    Item,
    Node,
    Select,
    Var,
    length,
    names_in,
    op,
)
from leakbound.measure.measure import Measure
from leakbound.model.computation import Computation, Output
from leakbound.model.party import Party, ranges_of
from leakbound.model.scenario import Scenario, opened_computation, opened_outputs
from leakbound.noise.mechanisms import Mechanism

_MOST_PARTS_OF_A_GROUP = 200


class NoisyCell(NamedTuple):
    """A cell that gets noise: its place among those seen, and how it is withheld, if it can be."""

    axis: int
    noise: Mechanism
    flag: int | None
    filler: int


class Separated(NamedTuple):
    """The outputs over the features of all three kinds, and what each variable stands for."""

    nodes: tuple[Node, ...]
    kept: dict[str, Node]
    drawn: dict[str, Node]
    ranges: Ranges


@dataclass(frozen=True, eq=False)
class Round:
    """One round of a scenario.

    Attributes:
        computation: Flat, as the engine takes it.
        layouts: The outputs that the attackers see, by name.
        measure: Its vulnerability is the chance of a right guess.
        is_fresh: Whether the spectators draw new inputs in each round.
    """

    computation: Computation
    layouts: Mapping[str, Layout]
    measure: Measure
    noises: Noises
    is_fresh: bool

    @classmethod
    def of(cls, scenario: Scenario, measure: Measure, noises: Noises, is_fresh: bool) -> Round:
        measure.gain.secrets.check_size()
        moving = {name: noise for name, noise in noises.items() if noise.distortion}
        layouts = opened_outputs(scenario).seen_by_attackers()
        return cls(opened_computation(scenario), layouts, measure, moving, is_fresh)

    @cached_property
    def seen(self) -> tuple[Output, ...]:
        """The cells that the attackers see, with a variable for each target."""
        return self.computation.single_out("target").seen_by_attackers()

    @cached_property
    def noisy_cells(self) -> list[NoisyCell]:
        cells = []
        start = 0
        for layout in self.layouts.values():
            for axis, cell in enumerate(layout.cells, start):
                if noise := self.noises.get(self.seen[axis].noise_name):
                    flag = None if cell.flag is None else start + cell.flag
                    cells.append(NoisyCell(axis, noise, flag, cell.filler))
            start += len(layout.cells)
        return cells

    @cached_property
    def merges_shifts(self) -> bool:
        """Whether `attackers.nodes` lack what the attackers only add, and can take off again."""
        is_withheld = any(cell.flag is not None for cell in self.noisy_cells)
        has_attackers = bool(self.computation.with_role("attacker"))
        return has_attackers and not (is_withheld or shifts_matter(self.noises))

    @cached_property
    def attackers(self) -> Attackers:
        if self.computation.with_role("attacker"):
            return attackers_of(self.computation, merge_shifts=self.merges_shifts)
        nodes = tuple(output.tree for output in self.seen) or (ZERO,)
        return Attackers.of(nodes, {}, ranges_of({**self.kept_parties, **self.drawn_parties}))

    @cached_property
    def drawn_parties(self) -> dict[str, Party]:
        packing = self.computation.packing
        parties = self.computation.with_role("virtual")
        for name, party in self.computation.with_role("spectator").items():
            # The parts of a target that are not sought stand here as spectators.
            declared = packing.blocks[name].unit.party if packing else party
            if self.is_fresh and declared.role == "spectator":
                parties[name] = party
        return parties

    @cached_property
    def kept_parties(self) -> dict[str, Party]:
        parties = self.computation.single_out("target").with_role("target", "spectator")
        return {name: party for name, party in parties.items() if name not in self.drawn_parties}

    @cached_property
    def draws_inputs(self) -> bool:
        return not names_in(self.attackers.nodes).isdisjoint(self.drawn_parties)

    @property
    def is_deterministic(self) -> bool:
        """Whether the same input always opens the same."""
        return not (self.noisy_cells or self.draws_inputs)

    @cached_property
    def keeps_only_the_secret(self) -> bool:
        used = names_in(self.attackers.nodes)
        return all(one.role == "target" for name, one in self.kept_parties.items() if name in used)

    @cached_property
    def separated(self) -> Separated:
        """Raises a `LimitError` if a large group meets the other kinds of input one by one."""
        nodes, ranges = self.attackers.nodes, self.attackers.ranges
        nodes, kept, ranges = _extract("kept.", nodes, self.kept_parties, ranges)
        nodes, drawn, ranges = _extract("drawn.", nodes, self.drawn_parties, ranges)
        return Separated(nodes, kept, drawn, ranges)

    def opening_the_state(self) -> Computation:
        """The computation that tells the attackers the state, which no attack can beat."""
        outputs = tuple(Output(name, tree) for name, tree in self.separated.kept.items())
        return Computation(outputs or (Output("nothing", ZERO),), self.kept_parties)


def _extract(
    prefix: str, nodes: tuple[Node, ...], parties: Mapping[str, Party], ranges: Ranges
) -> tuple[tuple[Node, ...], dict[str, Node], Ranges]:
    """Put a variable in place of each feature of these parties."""
    names = parties.keys()
    nodes = tuple(_with_narrow_selections(node, parties, ranges) for node in nodes)
    features = Features(prefix)
    nodes = tuple(features.extract(node, names) for node in nodes)
    for group in sorted(names_in(nodes) & names):
        parts = _multiset_of(group, parties[group], features)
        nodes = tuple(unfold(node, group, parts) for node in nodes)
    definitions = {name: with_defaults(node, ranges) for node, name in features.names.items()}
    return nodes, definitions, features.ranges(ranges)


def _multiset_of(name: str, group: Party, features: Features) -> list[Item]:
    """A group's members in order, or how many have each value, whichever is shorter."""
    count, values = group.count or 1, size_of(group.domain)
    if min(count, values) > _MOST_PARTS_OF_A_GROUP:
        raise LimitError(
            f"each of the {count:,} members of '{name}' meets other inputs on its own.",
            "Use a smaller group, or a larger step.",
        )
    member = Item(Var(f"member'{name}"), loops=((f"member'{name}", name),))
    if count <= values:
        return [Item(features.variable(Select((member,), Const(rank)))) for rank in range(count)]
    matches = (replace(member, value=op("==", member.value, Const(v))) for v in group.domain)
    counts = (features.variable(Fold("sum", (match,))) for match in matches)
    return [Item(Const(v), times) for v, times in zip(group.domain, counts, strict=True)]


def _with_narrow_selections(node: Node, parties: Mapping[str, Party], ranges: Ranges) -> Node:
    """Keep of these parties' elements in a sorted list only those that can be selected.

    Beside m other elements, the k-th least is one of those m, or of the ranks k - m to k among the
    parties' own. So a median sees just two values of a large group, whatever one attacker submits.
    """
    if node.names.isdisjoint(parties) or node.names <= parties.keys():
        return node
    if isinstance(node, Item) and node.loops:
        return node
    node = map_children(node, lambda child: _with_narrow_selections(child, parties, ranges))
    if not (isinstance(node, Select) and isinstance(node.index, Const)):
        return node
    own = tuple(item for item in node.items if item.names and item.names <= parties.keys())
    others = tuple(item for item in node.items if item not in own)
    if not own or any(item.times != ONE for item in node.items):
        return node
    own_count, other_count = (ranges(length(items)).high for items in (own, others))
    rank = node.index.value + (own_count + other_count if node.index.value < 0 else 0)
    if own_count <= other_count + 1 or not 0 <= rank < own_count + other_count:
        return node
    ranks = range(max(rank - other_count, 0), min(rank, own_count - 1) + 1)
    if len(ranks) > _MOST_PARTS_OF_A_GROUP:
        return node
    kept = (Item(Select(own, Const(each))) for each in ranks)
    return Select((*others, *kept), Const(rank - ranks.start))
