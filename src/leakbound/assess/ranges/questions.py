"""From a computation and its noise to the questions that the routes answer."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Set
from dataclasses import replace
from functools import cached_property

from leakbound.assess.observation import Noises, shifts_matter
from leakbound.assess.ranges.told import telling_less
from leakbound.engine.attackers.classes import Attackers
from leakbound.engine.features import Features
from leakbound.engine.plan import attackers_of
from leakbound.engine.step import FeatureValues
from leakbound.estimate.question import Question, SeenCell, linked_to
from leakbound.estimate.symmetry import is_symmetric
from leakbound.expr.domain import size_of
from leakbound.expr.rewrite import substitute
from leakbound.expr.tree import Const, Fold, Item, Node, Select, Var, names_in, op
from leakbound.measure.measure import Measure
from leakbound.model.computation import Computation
from leakbound.model.party import Party, members_of, ranges_of

_GROUPS = 4
"""How many of the largest groups are compared with the target."""

_MOST_TOLD = 1000


class Questions:
    """The questions of the classes of attacker input, and some that span all classes."""

    def __init__(
        self, computation: Computation, measure: Measure, noises: Noises, repeats: int
    ) -> None:
        measure.gain.secrets.check_size()
        # Under other names, the routes would take a wrong party for the secret, or find no leak.
        targets = members_of(computation.with_role("target"))
        assert list(targets) == list(measure.gain.secrets.members)
        self.computation = computation
        self.attackers = _attackers(computation, noises)
        self.measure = measure
        self._repeats = repeats
        self._others = computation.with_role("spectator", "virtual")
        outputs = computation.seen_by_attackers()
        self._cells = [
            SeenCell(output.name, node, noises.get(output.noise_name))
            for output, node in zip(outputs, self.attackers.nodes, strict=False)
        ]

    @cached_property
    def first(self) -> Question:
        """That of class 0. It is made once, since the routes keep what they work out for it."""
        return self.of_class(self.attackers.given(0))

    def of_class(self, given: FeatureValues) -> Question:
        constants = {name: Const(value) for name, value in given.items()}
        return self._question(self._with(constants), self._others)

    def of_random_attackers(self) -> Question | None:
        """Attackers who draw their input: spectators whose input is opened with the outputs.

        Its vulnerability is the mean of the classes'. None if their input cannot be put so.
        """
        attackers = self.attackers
        if attackers.unfolded_groups:
            return None
        definitions = {name: node for node, name in attackers.features.items()}
        known: Iterable[Node] = attackers.features
        used = sorted(names_in(tuple(attackers.features)))
        if len(used) < len(definitions) and not any(attackers.parties[n].count for n in used):
            known = map(Var, used)
        cells = [*self._with(definitions), *(SeenCell("attackers", node) for node in known)]
        return self._question(cells, {**self._others, **attackers.parties})

    def told_the_parts(self) -> Question | None:
        """Attackers who are told each part of the cells in which their own input has no say.

        They can work out what any input would have opened, and so learn at least as much as any
        class. None if a loop over a group mixes its members with the attackers' input.
        """
        inputs = {*self._others, *self.measure.gain.secrets.members}
        own = set(self.attackers.features.values())
        parts = Features("told.")
        mixed = [
            telling_less(cell.tree, own, self.attackers.ranges)
            for cell in self._cells
            if not own.isdisjoint(cell.tree.names)
        ]
        if not inputs.isdisjoint(names_in(tuple(parts.extract(tree, inputs) for tree in mixed))):
            return None
        unmixed = [cell for cell in self._cells if own.isdisjoint(cell.tree.names)]
        told = [SeenCell("told", node) for node in parts.names]
        return self._question([*unmixed, *told], self._others)

    def told_the_histogram(self) -> Question | None:
        """The same for attackers who are told a group's values, with the target's among them.

        None unless the cells treat the one target like the members of a group of its domain.
        """
        targets = self.measure.gain.secrets.members
        if len(targets) > 1:
            return None
        ((target, party),) = targets.items()
        trees = [cell.tree for cell in self._cells]
        groups = [name for name in sorted(names_in(tuple(trees))) if name in self._others]
        groups = [name for name in groups if self._others[name].count]
        for group in sorted(groups, key=lambda name: -(self._others[name].count or 0))[:_GROUPS]:
            count, values = (self._others[group].count or 0) + 1, size_of(party.domain)
            if self._others[group].domain != party.domain or min(count, values) > _MOST_TOLD:
                continue
            if is_symmetric(trees, self.attackers.ranges, target, group):
                pool = (Item(Var(target)), Item(Var("member"), loops=(("member", group),)))
                told: list[Node] = [Select(pool, Const(rank)) for rank in range(min(count, values))]
                if values < count:
                    told = [_count_of(value, pool) for value in party.domain]
                return self._question([SeenCell("told", node) for node in told], self._others)
        return None

    def _with(self, values: Mapping[str, Node]) -> list[SeenCell]:
        return [cell._replace(tree=substitute(cell.tree, values)) for cell in self._cells]

    def _question(self, cells: list[SeenCell], others: Mapping[str, Party]) -> Question:
        return Question.from_cells(cells, others, self.measure, self._repeats)


def _attackers(computation: Computation, noises: Noises) -> Attackers:
    if computation.with_role("attacker"):
        return attackers_of(computation, merge_shifts=not shifts_matter(noises))
    # There is one class, whose question will simplify the outputs.
    computation = computation.single_out("target")
    nodes = tuple(output.tree for output in computation.seen_by_attackers())
    return Attackers.of(nodes, {}, ranges_of(computation.parties))


def _count_of(value: int, items: tuple[Item, ...]) -> Node:
    matches = (replace(item, value=op("==", item.value, Const(value))) for item in items)
    return Fold("sum", tuple(matches))


def without_unlinked_outputs(computation: Computation, kept: Set[str] = frozenset()) -> Computation:
    """The computation without the outputs that no chain of unknown inputs links to a target.

    It is the same object if there are none. The outputs that `kept` names stay in any case.
    """
    seen = computation.seen_by_attackers()
    cells = [SeenCell(output.name, output.tree) for output in seen]
    known = computation.with_role("attacker").keys()
    linked = {cell.name for cell in linked_to(computation.with_role("target"), cells, known)}
    wanted = linked | kept
    if all(output.name in wanted for output in seen):
        return computation
    outputs = tuple(output for output in computation.outputs if output.name in wanted)
    used = names_in(tuple(output.tree for output in outputs))
    parties = {
        name: party
        for name, party in computation.parties.items()
        if name in used or party.role in ("attacker", "target")
    }
    return replace(computation, outputs=outputs, parties=parties)
