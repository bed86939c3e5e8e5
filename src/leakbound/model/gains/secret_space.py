"""The secrets: every joint input of the targets, numbered with the last target varying fastest.

Of a record or a list, the parts that the goal mentions are *sought*. They are secret, and so is
whatever is correlated with them. The others are independent of those, and so count as a spectator's
input does. Results speak of the sought parts alone: a salary is pinned down even if the job is not.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from leakbound import limits
from leakbound.arrays import MOST_ARRAY_AXES, Floats, Indices, Integers, distinct_rows
from leakbound.errors import LimitError
from leakbound.expr.domain import values_of
from leakbound.expr.evaluate import evaluate
from leakbound.expr.rewrite import unfold_members
from leakbound.expr.shapes import Path, Scalar, paths_in
from leakbound.expr.tree import Node, Var
from leakbound.model.computation import Computation
from leakbound.model.flat.blocks import InputBlock, correlated_sets, with_correlated
from leakbound.model.flat.flatten import flatten, is_flat, order_of
from leakbound.model.flat.packing import Packing
from leakbound.model.flat.reading import readings_in
from leakbound.model.flat.units import Unit, units_in, whole_unit
from leakbound.model.inputs import input_count
from leakbound.model.party import Party, head_count, members_of, ranges_of


@dataclass(frozen=True, eq=False)
class Secrets:
    """Every joint input of some plain targets, with its prior probability, listed only on demand.

    Attributes:
        targets: The plain parties.
        packing: Which parts of the declared targets they are, if they are not those themselves.
        sought: For each member, the parts that the attackers seek, if those are not all its secret.
    """

    targets: Mapping[str, Party]
    packing: Packing | None = None
    sought: Mapping[Unit, Collection[Path]] | None = None

    def check_size(self) -> None:
        total = input_count(self.targets)
        if total > limits.LISTED_VALUES or head_count(self.targets) > MOST_ARRAY_AXES:
            raise LimitError(
                f"the targets have {limits.count_text(total)} joint inputs; the limit is "
                f"{limits.LISTED_VALUES:,} inputs of at most {MOST_ARRAY_AXES} targets.",
                "Name one part as the 'property' to guess, or use a larger step."
                if self.packing
                else "Make one party the target and its peers spectators, or use a larger step.",
            )

    @property
    def declared(self) -> Mapping[str, Party]:
        """The targets as the scenario has them."""
        return self.packing.declared if self.packing else self.targets

    @cached_property
    def members(self) -> dict[str, Party]:
        """The targets, with an entry for each member of a group."""
        self.check_size()
        return members_of(self.targets)

    @cached_property
    def columns(self) -> dict[str, Integers]:
        """Each member's input in every secret."""
        axes = np.meshgrid(*(values_of(p.domain) for p in self.members.values()), indexing="ij")
        return {name: axis.ravel() for name, axis in zip(self.members, axes, strict=True)}

    @cached_property
    def chances(self) -> Floats:
        """The prior probability of each secret. The members are independent."""
        chances = np.ones(1)
        for party in self.members.values():
            chances = np.outer(chances, party.belief.chances()).ravel()
        return chances

    def __len__(self) -> int:
        return math.prod(len(party.domain) for party in self.members.values())

    @cached_property
    def sought_value(self) -> Indices | None:
        """For each secret, the number of its sought parts' joint value; None if all are sought."""
        if self.sought is None:
            return None
        trees = [
            block.tree(path, Var(block.name))
            for block in self.blocks
            for path in block.paths
            if path in self.sought[block.unit]
        ]
        return distinct_rows(evaluate(trees, self.columns, ranges_of(self.members)))[1]

    def parts(self, index: int) -> dict[str, Any]:
        """The secret of this number: the value of each sought member or part."""
        codes = {name: int(column[index]) for name, column in self.columns.items()}
        return self.packing.parts(codes, self.sought) if self.packing else codes

    def label(self, index: int) -> Any:
        """The secret of this number, as results show it: one value, or a tuple of several."""
        values = tuple(self.parts(index).values())
        return values[0] if len(values) == 1 else values

    def flat(self, trees: Sequence[Node]) -> Sequence[Node]:
        """Trees that read only secret parts, rewritten over `members`."""
        if self.packing:
            return flatten(trees, self.declared, self.blocks).trees
        self.check_size()
        for name, party in self.targets.items():
            if party.count:
                trees = [unfold_members(tree, name, party.count) for tree in trees]
        return trees

    def values(self, trees: Sequence[Node]) -> list[Integers]:
        """The value of each of such trees for each secret."""
        values = evaluate(self.flat(trees), self.columns, ranges_of(self.members))
        return [np.broadcast_to(column, len(self)) for column in values]

    @cached_property
    def blocks(self) -> list[InputBlock]:
        """The block behind each of `members`."""
        if self.packing:
            return list(self.packing.blocks.values())
        self.check_size()
        return _blocks(_sought_parts(self.targets, None), has_whole_domains=False)


def secrets_of(
    targets: Mapping[str, Party],
    goal: Sequence[Node] | None = None,
    has_whole_domains: bool = False,
) -> Secrets:
    """The secrets of declared targets: the parts that the trees of `goal` read, or else all.

    With `has_whole_domains` they are every value of just those parts, whatever the prior.
    """
    if is_flat(goal or (), targets):
        return Secrets(targets)
    sought = _sought_parts(targets, goal)
    blocks = {block.name: block for block in _blocks(sought, has_whole_domains)}
    are_all_sought = all(sought[block.unit].issuperset(block.paths) for block in blocks.values())
    parties = {name: block.party("target") for name, block in blocks.items()}
    return Secrets(parties, Packing(targets, blocks), None if are_all_sought else sought)


def _blocks(sought: Mapping[Unit, set[Path]], has_whole_domains: bool) -> list[InputBlock]:
    blocks = []
    for member, paths in sought.items():
        if not has_whole_domains:
            paths = with_correlated(member, paths)
        in_order = sorted(paths, key=lambda path: order_of(member.shape, path))
        sets = (
            [[path] for path in in_order]
            if has_whole_domains
            else correlated_sets(member, in_order)
        )
        blocks += [InputBlock(member, tuple(each)) for each in sets]
    return blocks


def _sought_parts(
    targets: Mapping[str, Party], goal: Sequence[Node] | None
) -> dict[Unit, set[Path]]:
    """For each member of a target, in order, the parts that the attackers seek."""
    used = units_in(goal or (), targets)
    readings = readings_in(goal or ())
    sought: dict[Unit, set[Path]] = {}
    for owner, party in targets.items():
        whole = whole_unit(owner, party)
        own: dict[Unit, set[Path]] = {}
        for name, unit in used.items():
            if unit.owner == owner:
                # A list of one and its element are one unit under two names.
                own.setdefault(unit, set()).update(*readings[name])
        is_plain_value = isinstance(whole.shape, Scalar) and party.length is None
        if goal is None or (is_plain_value and own.keys() <= {whole}):
            own = {whole: set(islice(paths_in(whole.shape), limits.FIELDS + 1))}
        members: dict[Unit, set[Path]] = {}
        for unit, paths in own.items():
            paths = paths or {next(paths_in(unit.shape))}
            _check_parts((unit.count or 1) * len(paths), owner)
            for member in unit.members():
                members.setdefault(member, set()).update(paths)
        sought |= sorted(members.items(), key=lambda pair: (pair[0].places or [0])[0])
    if sought:
        return sought
    # The goal is the same for every input, so any part will do.
    owner, party = next(iter(targets.items()))
    whole = whole_unit(owner, party)
    first = replace(whole, places=range(1)) if whole.places else whole
    return {first: {next(paths_in(first.shape))}}


def _check_parts(count: int, owner: str) -> None:
    if count > limits.FIELDS:
        raise LimitError(
            f"the attackers are to guess more than {limits.FIELDS:,} values of '{owner}' at once, "
            "which is past the limit.",
            f"Name one of them as the 'property' to guess, as in property = \"{owner}[0]\".",
        )


def flattened(computation: Computation, secrets: Secrets) -> Computation:
    """A computation over declared parties, as the engine takes it, with these secrets.

    Its targets may have other names than those of `secrets`, if they are otherwise the same.
    """
    trees = [output.tree for output in computation.outputs]
    if secrets.packing is None and is_flat(trees, computation.parties):
        return computation
    targets = computation.with_role("target")
    owners = dict(zip(secrets.declared, targets, strict=True))
    blocks = []
    for block in secrets.blocks:
        owner = owners[block.unit.owner]
        blocks.append(replace(block, unit=replace(block.unit, owner=owner, party=targets[owner])))
    flat = flatten(trees, computation.parties, blocks)
    seen = {output.name for output in computation.seen_by_attackers()}
    outputs = tuple(
        replace(output, tree=tree, audience=None if output.name in seen else frozenset())
        for output, tree in zip(computation.outputs, flat.trees, strict=True)
    )
    return Computation(outputs, flat.parties, flat.packing)
