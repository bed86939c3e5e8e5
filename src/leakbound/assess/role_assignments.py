"""Every way to make one party the target and a few others its attackers.

A scenario names its attackers, but in practice anyone may turn out to be one. An audit, and a noise
that is to stand against anyone, therefore set the declared roles aside. They take each party in
turn as the target, and each small coalition of others as the attackers. The rest are spectators.

Members of a group are alike, so a coalition only says how many it takes from each group. And
assignments that differ only by a swap of symmetric parties leak alike, so they share the work.
The order of the assignments is fixed, since stored certificates depend on it.
"""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Hashable, Iterator, Mapping, Sequence, Set
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, NamedTuple

from leakbound import deadline
from leakbound.assess.assessment import Assessor
from leakbound.assess.chosen_measure import check_winnable
from leakbound.assess.ranges.questions import without_unlinked_outputs
from leakbound.assess.symmetry import representatives
from leakbound.checks import whole_number
from leakbound.errors import InputError, LimitError
from leakbound.estimate.bracket import Bracket
from leakbound.measure.measure import Measure
from leakbound.model.computation import Computation
from leakbound.model.gains.choice import make_gain
from leakbound.model.gains.secret_space import flattened
from leakbound.model.inputs import UserInput
from leakbound.model.party import Party, input_of, recast
from leakbound.model.party_input import input_identity
from leakbound.model.scenario import Scenario, gain_on, opened_outputs

MOST_ASSIGNMENTS = 20_000
LARGEST_COALITION = 100
MOST_PIECES = 30
"""The pieces that a function may cut its groups into. Each pair of them is a problem of its own."""

Coalition = Mapping[str, int]
"""The number of attackers from each party or group that has any."""


@dataclass(frozen=True, eq=False, kw_only=True)
class RoleAssignment:
    """One choice of a target and of the coalition that attacks it.

    Assignments that are symmetric share one assessor, which is that of the first of them. If a, b
    and c are alike, "c attacks b" is assessed as "b attacks a". An input that the assessor finds is
    then one of b, and `own_input` hands it to c.
    """

    target: str
    """The party, or the group of which one member, is attacked."""

    coalition: Coalition
    assessor: Assessor = field(repr=False)

    declared: Computation = field(repr=False)
    """The assessor's computation before it was made flat."""

    stand_ins: tuple[tuple[str, str], ...]
    """For each attacker: its party or group, and the one that plays it in the assessor."""

    groups: frozenset[str]
    """The names that stand for groups, whose inputs are tuples."""

    def own_input(self, assessed: UserInput) -> UserInput:
        """An input of the assessor's attackers, as the same input of this coalition."""
        unused = {
            name: iter(value if name in self.groups else [value])
            for name, value in assessed.items()
        }
        values: dict[str, list[Any]] = {name: [] for name in self.coalition}
        for attacker, stand_in in self.stand_ins:
            values[attacker].append(next(unused[stand_in]))
        return {name: tuple(row) if name in self.groups else row[0] for name, row in values.items()}


class _TargetMeasure(NamedTuple):
    """How the leak about one party is measured when that party is the target."""

    measure: Measure

    keeps_goal: bool
    """False if the scenario's gain does not fit this party, and the goal is the exact value."""


def role_assignments(
    scenario: Scenario, measure: Measure, largest: int, kept: Set[str] = frozenset()
) -> tuple[list[RoleAssignment], list[str]]:
    """The assignments with 1 to `largest` attackers, and notes on how the gain carried over."""
    roles = Roles(scenario, measure, largest, kept)
    roles.check_pieces()
    choices = roles.choices()
    assignments, notes = roles.assignments(choices)
    if len(assignments) < len(choices):
        raise deadline.PastDeadlineError
    return assignments, notes


class Roles:
    """The parties of a scenario, each of whom may take any role.

    Attributes:
        computation: One whose groups are cut into pieces, within which all members are alike.
        parties: Its parties and groups, but for the virtual ones.
        largest: The most attackers in a coalition.
        pieces: How many of the parties come from cutting a group.
    """

    def __init__(
        self, scenario: Scenario, measure: Measure, largest: int, kept: Set[str] = frozenset()
    ) -> None:
        """An assignment is assessed without the outputs that cannot tell about its target.

        Those that `kept` names are the exception.
        """
        self.largest = whole_number(largest, "coalition", least=1)
        self._scenario, self._measure, self._kept = scenario, measure, kept
        self._declared = opened_outputs(scenario).computation
        self.computation = self._declared.with_groups_cut()
        self.parties = self.computation.with_role("attacker", "target", "spectator")
        self.pieces = len(self.computation.parties.keys() - self._declared.parties.keys())
        self._measures: dict[str, _TargetMeasure] = {}
        others = sum(party.count or 1 for party in self.parties.values()) - 1
        if others < 1:
            raise InputError(
                "one party alone has nobody to fear.", "Add the other parties.", "parties"
            )
        if min(self.largest, others) > LARGEST_COALITION:
            raise LimitError(
                f"{self.largest:,} is past the limit of {LARGEST_COALITION}.",
                "For one large coalition, give the attackers a count and analyze.",
                "coalition",
            )

    def check_pieces(self) -> None:
        """Refuse to examine every assignment if groups are cut into too many pieces."""
        if self.pieces <= MOST_PIECES:
            return
        groups = [name for name in self._declared.parties if name not in self.computation.parties]
        raise LimitError(
            f"the function tells {self.pieces:,} members of {' and '.join(groups)} apart, so each "
            f"pair of them would need an analysis of its own; the limit is {MOST_PIECES} members.",
            "Use analyze, with the member who stands out most as the target, and those whom it "
            f"fears as attackers. Or tell at most {MOST_PIECES} apart: put members that the "
            "function treats alike into groups of their own.",
        )

    def choices(self) -> list[tuple[str, Coalition]]:
        """Each target with each coalition of others, unless they are too many."""
        sizes = {name: party.count or 1 for name, party in self.parties.items()}
        choices: list[tuple[str, Coalition]] = []
        for target in sizes:
            available = {**sizes, target: sizes[target] - 1}
            coalitions = _coalitions(list(available.items()), self.largest)
            choices += [(target, one) for one in islice(coalitions, MOST_ASSIGNMENTS + 1)]
            if len(choices) > MOST_ASSIGNMENTS:
                raise LimitError(
                    f"coalitions of up to {self.largest} give more rows than the limit of "
                    f"{MOST_ASSIGNMENTS:,}.",
                    "Use a smaller coalition, or put parties that are alike into a group.",
                )
        return choices

    def assignments(
        self, choices: Sequence[tuple[str, Coalition]], looks: Mapping[str, Hashable] | None = None
    ) -> tuple[list[RoleAssignment], list[str]]:
        """Those of these choices, and notes on how the gain carried over.

        Parties whose `looks` differ are not tested for symmetry, which saves time. Once the time
        is up, only the first choice and those that are symmetric to an earlier one get any.
        """
        computation, parties = self.computation, self.parties
        involved = {name for target, coalition in choices for name in (target, *coalition)}
        representative = representatives(computation, filter(involved.__contains__, parties), looks)
        targets = {target for target, _ in choices}
        measures = {name: self._measure_on(name) for name in parties if name in targets}
        groups = frozenset(name for name, party in parties.items() if party.count)

        # Symmetric assignments have the same representatives, for the target and the attackers.
        first_alike: dict[tuple[str, ...], tuple[Assessor, Computation, list[str]]] = {}
        assignments = []
        for target, coalition in choices:
            attackers = sorted(Counter(coalition).elements(), key=lambda name: representative[name])
            pattern = tuple(representative[name] for name in (target, *attackers))
            if pattern not in first_alike:
                if first_alike and time.monotonic() > deadline.end():
                    continue
                with_roles = _assign_roles(computation, parties, target, coalition)
                own = measures[target].measure
                flat = flattened(with_roles, own.gain.secrets)
                flat = without_unlinked_outputs(flat, self._kept)
                first_alike[pattern] = Assessor(flat, own), with_roles, attackers
            assessor, with_roles, stand_ins = first_alike[pattern]
            assignment = RoleAssignment(
                target=target,
                coalition=coalition,
                assessor=assessor,
                declared=with_roles,
                stand_ins=tuple(zip(attackers, stand_ins, strict=True)),
                groups=groups,
            )
            assignments.append(assignment)
        return assignments, _notes_on_gain(self._measure, measures)

    def most_leakage(self) -> float:
        """The most bits that any function can leak about any one party."""
        measures = {self._measure_on(name).measure for name in self.parties}
        return max(m.prior_entropy - Bracket.before_any_route(m).entropy.low for m in measures)

    def _measure_on(self, name: str) -> _TargetMeasure:
        """Parties with the same input share a measure."""
        party = self.parties[name]
        identity = repr(input_identity(input_of(party)))
        if identity not in self._measures:
            self._measures[identity] = _measure_on(party, self._scenario, self._measure)
        return self._measures[identity]


def _coalitions(available: Sequence[tuple[str, int]], largest: int) -> Iterator[dict[str, int]]:
    """Every coalition of 1 to `largest`, given how many each party or group can supply."""
    if largest == 0:
        return
    for place, (name, size) in enumerate(available):
        for taken in range(1, min(size, largest) + 1):
            yield {name: taken}
            for rest in _coalitions(available[place + 1 :], largest - taken):
                yield {name: taken} | rest


def _assign_roles(
    computation: Computation, parties: Mapping[str, Party], target: str, coalition: Coalition
) -> Computation:
    """The computation with these roles. A group is split among the roles that its members have."""
    roles = dict.fromkeys(coalition, "attacker") | {target: "target"}
    singles = {
        name: recast(party, roles.get(name, "spectator"), None)
        for name, party in parties.items()
        if party.count is None
    }
    computation = Computation(computation.outputs, {**computation.parties, **singles})
    for name, party in parties.items():
        if party.count is not None:
            parts = _split_group(name, party, name == target, coalition.get(name, 0))
            computation = computation.split(name, parts)
    return computation


def _split_group(name: str, group: Party, has_target: bool, attackers: int) -> dict[str, Party]:
    """The group's target, attackers and spectators. The attackers keep the group's name."""
    assert group.count is not None
    parts = {}
    spectators = group.count - attackers
    if has_target:
        parts[f"{name}[target]"] = recast(group, "target", None)
        spectators -= 1
    if attackers > 0:
        parts[name] = recast(group, "attacker", attackers)
    if spectators > 0:
        parts[f"{name}[rest]"] = recast(group, "spectator", spectators)
    return parts


def _measure_on(party: Party, scenario: Scenario, measure: Measure) -> _TargetMeasure:
    """The scenario's measure, with this party in the place of the declared target.

    A gain that was written for several targets does not carry over to one, unless it is `within`.
    Nor does one that fails on this party's domain, or that no value of it can win.
    """
    (name, declared), *more_targets = measure.gain.secrets.declared.items()
    target = {name: recast(party, "target", None)}
    has_one_target = not more_targets and declared.count is None
    if has_one_target or scenario.within is not None:
        with suppress(InputError):
            carried_over = Measure(measure.alpha, gain_on(scenario, target))
            check_winnable(carried_over)
            return _TargetMeasure(carried_over, keeps_goal=True)
    exact_value = Measure(measure.alpha, make_gain(target))
    return _TargetMeasure(exact_value, keeps_goal=_asks_for_exact_value(measure))


def _notes_on_gain(declared: Measure, measures: Mapping[str, _TargetMeasure]) -> list[str]:
    misfits = [name for name, one in measures.items() if not one.keeps_goal]
    notes = []
    if not _asks_for_exact_value(declared) and len(misfits) < len(measures):
        notes.append(f"The goal, to {declared.gain.goal}, is applied to each target in turn.")
    if misfits:
        notes.append(
            f"The scenario's gain does not fit {', '.join(misfits)}: there the goal is the "
            "exact value."
        )
    return notes


def _asks_for_exact_value(measure: Measure) -> bool:
    return measure.gain.identity == "identity"
