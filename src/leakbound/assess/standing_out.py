"""Who stands out, and which role assignments to examine where there is no time for all.

A function that weighs each of 1,000 members differently has a million pairs of a target and an
attacker. The members who can move a sum furthest hide worst in it, and also hide the others best.
So those are examined, as targets and as attackers. That only settles the order: nothing is claimed
of the others but what holds of any function.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from leakbound.assess.role_assignments import MOST_PIECES, Coalition, RoleAssignment, Roles
from leakbound.assess.symmetry import each_representative
from leakbound.engine.simplify import simplify
from leakbound.errors import LimitError
from leakbound.expr.ranges import Ranges
from leakbound.expr.tree import Fold, Item, Node, Select, Var
from leakbound.model.computation import Computation
from leakbound.model.expressions import context_for
from leakbound.model.party import input_of
from leakbound.model.party_input import input_identity

# A cost model in nanoseconds: the least for one assignment, and what it takes to be of use.
_ASSIGNMENT_WORK = 1e7
_NODE_WORK = 3e5
_USEFUL_WORK = 1e9
_USEFUL_NODE_WORK = 1e6

_FEWEST_TARGETS = 2
_MOST_TARGETS = 20


class ChosenAssignments(NamedTuple):
    """The assignments of an audit, with those first that are expected to leak most.

    Attributes:
        unlisted_leakage: The most bits that any other assignment can leak. None if there is none.
    """

    assignments: list[RoleAssignment]
    notes: list[str]
    unlisted_leakage: float | None = None


def assignments_within(roles: Roles, seconds: float) -> ChosenAssignments:
    """All of them, unless many parties differ and there is no time to look at each pair."""
    if len(roles.parties) <= MOST_PIECES:
        return _as_many_as_fit(roles, roles.choices())
    shares = shares_of_the_outputs(roles.computation)
    order = sorted(roles.parties, key=lambda name: -shares[name])
    looks = {
        name: (shares[name], repr(input_identity(input_of(party))))
        for name, party in roles.parties.items()
    }
    nodes = sum(output.tree.size for output in roles.computation.outputs)
    most_patterns = seconds * 1e9 / (_ASSIGNMENT_WORK + _NODE_WORK * nodes)
    if whole := _all_assignments(roles, looks, most_patterns):
        whole.assignments.sort(key=lambda assignment: -shares[assignment.target])
        return whole
    affordable = int(min(seconds * 1e9 / (_USEFUL_WORK + _USEFUL_NODE_WORK * nodes), _MOST_TARGETS))
    targets = _first_of_each_look(order, looks)[: max(affordable, _FEWEST_TARGETS)]
    choices = [(target, _coalition_against(target, order, roles)) for target in targets]
    return ChosenAssignments(*roles.assignments(choices, looks), roles.most_leakage())


def _all_assignments(
    roles: Roles, looks: Mapping[str, Hashable], most_patterns: float
) -> ChosenAssignments | None:
    """None if too many are left once those that are symmetric count as one."""

    def are_too_many(kinds_of_party: Iterable[Hashable]) -> bool:
        count = len(set(kinds_of_party))
        return count * math.comb(count, min(roles.largest, count // 2)) > most_patterns

    if are_too_many(looks.values()):
        return None
    try:
        choices = roles.choices()
    except LimitError:
        if roles.pieces <= MOST_PIECES:
            raise
        return None
    alike: dict[str, str] = {}
    for name, first in each_representative(roles.computation, roles.parties, looks):
        alike[name] = first
        if are_too_many(alike.values()):
            return None
    return _as_many_as_fit(roles, choices, alike)


def _as_many_as_fit(
    roles: Roles,
    choices: Sequence[tuple[str, Coalition]],
    looks: Mapping[str, Hashable] | None = None,
) -> ChosenAssignments:
    """Merely setting them up may take longer than there is, if the outputs are long."""
    assignments, notes = roles.assignments(choices, looks)
    is_whole = len(assignments) == len(choices)
    return ChosenAssignments(assignments, notes, None if is_whole else roles.most_leakage())


def shares_of_the_outputs(computation: Computation) -> dict[str, Fraction]:
    """For each party, its largest share of the squared spans in any list that the outputs read.

    It is 1 for a party that is read outside a list, and 0 for one that is not read.
    """
    context = context_for(computation.parties, {})
    for output in computation.outputs:
        context.add_inputs_of(output.tree)
    shares = dict.fromkeys(computation.parties, Fraction(0))
    pending: list[Node] = [simplify(output.tree, context.ranges) for output in computation.outputs]
    visited = set()
    while pending:
        if (node := pending.pop()) in visited:
            continue
        visited.add(node)
        own: list[Item] = []
        if isinstance(node, Fold | Select):
            own = [item for item in node.items if len(item.names) == 1]
            for name, share in _shares_in(own, context.ranges).items():
                shares[name] = max(shares[name], share)
        if isinstance(node, Var) or (isinstance(node, Item) and node.loops):
            shares |= dict.fromkeys(node.names, Fraction(1))
        else:
            pending += set(node.children) - set(own)
    return shares


def _shares_in(items: Sequence[Item], ranges: Ranges) -> dict[str, Fraction]:
    spans: Counter[str] = Counter()
    for item in items:
        inside = ranges.inside(item)
        added = inside(item.value) * inside(item.times)
        spans.update(dict.fromkeys(item.names, added.high - added.low))
    total = sum(span**2 * ranges.counts.get(name, 1) for name, span in spans.items()) or 1
    return {name: Fraction(span**2, total) for name, span in spans.items()}


def _first_of_each_look(order: Sequence[str], looks: Mapping[str, Hashable]) -> list[str]:
    """Parties that look alike mostly leak alike, so one of each is enough."""
    first: dict[Hashable, str] = {}
    for name in order:
        first.setdefault(looks[name], name)
    return list(first.values())


def _coalition_against(target: str, order: Sequence[str], roles: Roles) -> Coalition:
    """As many of the others as may collude. Fewer learn no more, since they could be imitated."""
    coalition: dict[str, int] = {}
    room = roles.largest
    for name in order:
        if taken := min((roles.parties[name].count or 1) - (name == target), room):
            coalition[name] = taken
            room -= taken
    return coalition
