"""Cells as functions of tallies, with what each independent member contributes to those.

cell = f(sum 0, sum 1, ..., statistic 0, ...)
sum s = target.sums[its row, s] + the same for each copy of each of the others
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, replace
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from leakbound import deadline
from leakbound.arrays import MACHINE_BITS, Indices
from leakbound.engine.algebra import connected_components
from leakbound.engine.axes import support_size
from leakbound.engine.factors import Factor, product
from leakbound.errors import LimitError
from leakbound.estimate.question import Question
from leakbound.estimate.tallies.aligned import missing_parts, with_parts
from leakbound.estimate.tallies.folds import (
    Folds,
    Items,
    NotMemberwiseError,
    RankedElement,
    statistic_name,
    sum_name,
)
from leakbound.estimate.tallies.members import Member, TooLargeError, member_of
from leakbound.expr.interval import exactly
from leakbound.expr.ranges import Ranges
from leakbound.expr.rewrite import substitute
from leakbound.expr.tree import Const, Item, Node, Var, add, has_calls
from leakbound.model.gains.secret_space import Secrets
from leakbound.model.party import Party, support

_MOST_TIED_ROWS = 1_000_000
"""The most joint inputs of single parties that are taken together as one member."""
_MOST_TIED_PARTIES = 8


@dataclass(frozen=True, eq=False, kw_only=True)
class Tallies:
    """Some cells, taken apart."""

    cells: tuple[Node, ...]
    """The cells in their order, written in the variables `sum_names` and `statistic_names`."""

    ranges: Ranges
    """The ranges of those variables. Each fits in 64 bits."""

    sum_count: int
    statistics: tuple[RankedElement, ...]

    target: Member
    """The targets, with any single parties that an item reads together with them."""

    secret_of_row: Indices
    """For each row of `target`, the number of its secret. It ascends, and misses none."""

    others: tuple[Member, ...]

    @cached_property
    def sum_names(self) -> list[str]:
        return [sum_name(number) for number in range(self.sum_count)]

    @cached_property
    def statistic_names(self) -> list[str]:
        return [statistic_name(number) for number in range(len(self.statistics))]


_known: WeakKeyDictionary[Question, Tallies | None] = WeakKeyDictionary()


def tallies_of(question: Question) -> Tallies | None:
    """The tallies of a question's cells. They are worked out once, however many routes ask.

    None if a loop over a group looks beyond the current member, or the tallies are too large.
    """
    if question not in _known:
        _known[question] = _find_tallies(question)
    return _known[question]


def _find_tallies(question: Question) -> Tallies | None:
    if has_calls(question.cells):
        return None
    inputs = _Inputs(question.secrets, question.random_inputs)
    # Ties between single parties can chain up to a member that is too large. Then do without.
    for is_one_member in (inputs.may_be_tied, inputs.is_one_input):
        try:
            return _take_apart(question.cells, Folds(is_one_member), inputs, question.ranges)
        except deadline.PastDeadlineError:
            raise
        except (NotMemberwiseError, TooLargeError, LimitError):
            continue
    return None


@dataclass(frozen=True)
class _Inputs:
    secrets: Secrets
    parties: Mapping[str, Party]

    def is_one_input(self, names: Set[str]) -> bool:
        """Whether the names are one party's, or all the targets'."""
        return len(names) <= 1 or names <= self.secrets.members.keys()

    def may_be_tied(self, names: Set[str]) -> bool:
        if self.is_one_input(names):
            return True
        random = [self.parties[name] for name in names if name in self.parties]
        if len(random) > _MOST_TIED_PARTIES:
            return False
        secret_count = len(self.secrets) if len(random) < len(names) else 1
        return secret_count * math.prod(map(support_size, random)) <= _MOST_TIED_ROWS

    def rows_of(self, names: Iterable[str]) -> Factor:
        """Every joint input of the parties; with any target, the secret varies slowest."""
        names = sorted(names)
        factors = []
        if any(name not in self.parties for name in names):
            factors.append(Factor(self.secrets.columns, self.secrets.chances))
        for name in names:
            if name in self.parties:
                values, chances = support(self.parties[name])
                factors.append(Factor({name: values}, chances))
        return factors[0] if len(factors) == 1 else product(factors)


def _take_apart(cells: Sequence[Node], folds: Folds, inputs: _Inputs, ranges: Ranges) -> Tallies:
    outer = tuple(map(folds.extract, cells))
    tally_ranges = {name: ranges(node) for name, node in folds.replaced.items()}
    if any(each.bits >= MACHINE_BITS for each in tally_ranges.values()):
        raise TooLargeError
    members = _members(folds, inputs, ranges)
    target = members[0]
    rows_per_secret = len(target.chances) // len(inputs.secrets)
    tallies = Tallies(
        cells=outer,
        ranges=Ranges(tally_ranges, {}),
        sum_count=len(folds.sums),
        statistics=tuple(folds.statistics),
        target=target,
        secret_of_row=np.arange(len(target.chances)) // rows_per_secret,
        others=tuple(members[1:]),
    )
    return _aligned(tallies)


def _aligned(tallies: Tallies) -> Tallies:
    """The same cells, with the target's constant parts inside the sums, as `aligned` explains."""
    group = max(tallies.others, key=lambda member: member.copies, default=None)
    if group is None or tallies.statistics or not (parts := missing_parts(tallies.target, group)):
        return tallies
    by_name = {sum_name(number): part for number, part in parts.items()}
    variables = dict(tallies.ranges.variables)
    variables |= {name: variables[name] + exactly(part) for name, part in by_name.items()}
    if any(variables[name].bits >= MACHINE_BITS for name in by_name):
        return tallies
    lessened = {name: add(Var(name), Const(-part)) for name, part in by_name.items()}
    return replace(
        tallies,
        cells=tuple(substitute(cell, lessened) for cell in tallies.cells),
        ranges=Ranges(variables, {}),
        target=replace(tallies.target, sums=with_parts(tallies.target.sums, parts)),
    )


def _members(folds: Folds, inputs: _Inputs, ranges: Ranges) -> list[Member]:
    """The targets, and then the others in the order in which the cells first name them."""
    tied_names = _tied_names([*folds.sums, *folds.lists], inputs.secrets)
    if not all(map(inputs.may_be_tied, tied_names)):
        raise TooLargeError
    owners = {name: number for number, names in enumerate(tied_names) for name in names}
    terms = _items_by_owner(folds.sums, owners)
    listed = _items_by_owner(folds.lists, owners)
    return [
        member_of(
            inputs.rows_of(names),
            math.prod(ranges.counts.get(name, 1) for name in names if name in inputs.parties),
            terms[number],
            listed[number],
            sum_count=len(folds.sums),
            ranges=ranges,
        )
        for number, names in enumerate(tied_names)
    ]


def _tied_names(lists: Sequence[Items], secrets: Secrets) -> list[frozenset[str]]:
    """The names of each member, with the targets first."""
    ties = dict.fromkeys([frozenset(secrets.members)])
    ties |= dict.fromkeys(item.names for items in lists for item in items if item.names)
    order = {names: place for place, names in enumerate(ties)}
    components = connected_components(add(*map(Var, names)) for names in ties)
    components.sort(key=lambda nodes: min(order[node.names] for node in nodes))
    return [frozenset().union(*(node.names for node in nodes)) for nodes in components]


def _items_by_owner(
    lists: Mapping[Items, int], owners: Mapping[str, int]
) -> dict[int, list[tuple[int, Item]]]:
    """For each member its items, with the numbers of their lists. Constants go to the targets."""
    by_owner = defaultdict(list)
    for items, number in lists.items():
        for item in items:
            owner = owners[next(iter(item.names))] if item.names else 0
            by_owner[owner].append((number, item))
    return by_owner
