"""Samples of any cells at all: draw every input, and evaluate the trees."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy import sparse

from leakbound.arrays import MACHINE_BITS, Integers
from leakbound.engine.simplify import simplify
from leakbound.estimate.question import Question
from leakbound.estimate.simulation.draws import Group, Urn
from leakbound.estimate.simulation.evaluation import Elements, Evaluation, TreeSize, size_of_trees
from leakbound.estimate.simulation.pool import Pool
from leakbound.estimate.simulation.source import Samples, Source
from leakbound.expr.ranges import Ranges
from leakbound.expr.rewrite import map_children, substitute, unfold, unordered_form
from leakbound.expr.tree import Item, Node, Var
from leakbound.model.party import Party, support

# A cost model in nanoseconds, fitted to benchmarks.
_NUMBER_WORK = 3.0
_OBJECT_WORK = 60.0

_MOST_COMPARED_NODES = 200_000
"""Larger cells are not searched for a symmetry between the target and a group."""


class _Drawable(NamedTuple):
    """The values that a prior allows, and how to draw their places."""

    values: Integers
    group: Group


class MemberSource(Source):
    """The source for any question. Each secret is a kind of its own."""

    def __init__(self, question: Question) -> None:
        self._cells = question.cells
        self._secrets = question.secrets.columns
        self._secret_urn = Urn(question.secrets.chances)
        self.secrets_of_kind = sparse.eye_array(len(question.secrets), format="csr")
        fits_machine = all(question.ranges.widest(cell) <= MACHINE_BITS for cell in question.cells)
        self._dtype = np.int64 if fits_machine else object

        # The members of a group that was split share one `Party`, and are drawn in one go.
        names_by_party = defaultdict(list)
        self._groups: dict[str, _Drawable] = {}
        for name, party in question.random_inputs.items():
            if party.count:
                self._groups[name] = _drawable(party)
            else:
                names_by_party[party].append(name)
        self._singles = [(names, _drawable(party)) for party, names in names_by_party.items()]
        self._pooled, self.pool = self._best_pool(question)

        groups = {name: one.group for name, one in self._groups.items()}
        trees = size_of_trees(self._cells, {name: one.height for name, one in groups.items()})
        singles = len(question.random_inputs) - len(groups)
        drawn = 3 * singles + sum(group.numbers for group in groups.values())
        self.size = TreeSize(trees.operations + len(question.random_inputs), trees.numbers + drawn)
        self.work = (
            trees.numbers * (_NUMBER_WORK if fits_machine else _OBJECT_WORK)
            + sum(group.work for group in groups.values())
            + sum(len(names) * one.group.work for names, one in self._singles)
        )

    def draw(self, rng: np.random.Generator, count: int) -> Samples:
        secrets = self._secret_urn.draw(rng, count)
        values = {name: column[secrets] for name, column in self._secrets.items()}
        for names, (allowed, group) in self._singles:
            values |= zip(names, allowed[group.urn.draw(rng, (len(names), count))], strict=True)
        weights = self._own_weights(secrets)
        members = {}
        for name, (allowed, group) in self._groups.items():
            drawn = group.draw(rng, count)
            if drawn.is_counted:
                members[name] = Elements(allowed[:, None], drawn.rows)
            else:
                members[name] = Elements(allowed[drawn.rows], None)
            if self.pool and name == self._pooled:
                weights = self.pool.weights(secrets, drawn)
        evaluation = Evaluation(values, members, self._dtype)
        return Samples([evaluation(cell) for cell in self._cells], weights)

    def _best_pool(self, question: Question) -> tuple[str, Pool | None]:
        """The largest group whose members the cells cannot tell from a single target."""
        if len(self._secrets) > 1 or sum(cell.size for cell in self._cells) > _MOST_COMPARED_NODES:
            return "", None
        ((target, secrets),) = self._secrets.items()
        for name in sorted(self._groups, key=lambda name: -self._groups[name].group.members)[:8]:
            allowed, group = self._groups[name]
            places = allowed.searchsorted(secrets).clip(max=len(allowed) - 1)
            alike = np.where(allowed[places] == secrets, places, -1)
            pool = Pool(question.secrets.chances, group, alike)
            if pool.worth and _is_symmetric(question, target, name):
                return name, pool
        return "", None


def _drawable(party: Party) -> _Drawable:
    values, chances = support(party)
    return _Drawable(values, Group(Urn(chances), party.count or 1))


def _is_symmetric(question: Question, target: str, group: str) -> bool:
    """Whether the cells read the same once the target and one member have swapped places.

    Only values that both can have are ever swapped, so either's range serves for both.
    """
    member = f"{group}[swapped]"
    ranges = question.ranges
    counts = {**ranges.counts, group: ranges.counts[group] - 1}
    apart = Ranges({**ranges.variables, member: ranges.variables[target]}, counts)
    swap = {target: Var(member), member: Var(target)}
    for cell in question.cells:
        tree = unfold(cell, group, [Item(Var(member)), *([group] if counts[group] else [])])
        both = (simplify(one, apart) for one in (tree, substitute(tree, swap)))
        if len({unordered_form(_with_numbered_loops(one)) for one in both}) > 1:
            return False
    return True


def _with_numbered_loops(node: Node, depth: int = 0) -> Node:
    """The node with each loop variable named after how many loops stand around it."""
    if not isinstance(node, Item) or not node.loops:
        return map_children(node, lambda child: _with_numbered_loops(child, depth))
    # The loops inside are renamed first, so that none of them captures a new name.
    inside = [_with_numbered_loops(child, depth + len(node.loops)) for child in node.children]
    loops = tuple((f"loop {depth + k}", group) for k, (_, group) in enumerate(node.loops))
    names = {old: Var(new) for (old, _), (new, _) in zip(node.loops, loops, strict=True)}
    value, times = (substitute(child, names) for child in inside)
    return Item(value, times, loops)
