"""The rows of an audit within one time limit: exact if all their tables fit, and else as ranges.

Rows that are symmetric share an estimate. The estimates share the time and the failure equally.
"""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from leakbound import limits, progress
from leakbound.assess.assessment import Assessor
from leakbound.assess.observation import Noises
from leakbound.assess.ranges.effort import Effort
from leakbound.assess.ranges.estimate import Estimate
from leakbound.assess.ranges.estimator import (
    CUT_SHORT,
    check_table_in_reach,
    engine_seconds,
    estimate,
)
from leakbound.assess.role_assignments import RoleAssignment
from leakbound.assess.worst_case import AuditRow, audit_rows, worst_first
from leakbound.choices import AnswerMethod
from leakbound.errors import LimitError, counted
from leakbound.estimate.bracket import Bracket
from leakbound.estimate.budget import EXACT_WIDTH
from leakbound.expr.rewrite import substitute, unfold
from leakbound.expr.tree import Node, Var
from leakbound.model.computation import Computation
from leakbound.model.inputs import Input
from leakbound.model.party import Party

_LEAST_SHARE_FOR_RANGES = 0.2
"""They get this much of the time limit, even if the engine took long to refuse."""

_SHORT_SHARE = 0.7
"""Once the rows that are left have less than this of their time, they share what there is."""

_OTHER = " as another"
"""Added to a name that is in the way. No party's own name has a space."""


@dataclass(frozen=True, kw_only=True)
class Audited:
    """The rows, worst first, and what kind of answer they are together."""

    rows: tuple[AuditRow, ...]
    error_bound: float
    method: AnswerMethod = "exact"
    confidence: float = 1.0
    advice: tuple[str, ...] = ()


def audited(
    assignments: Sequence[RoleAssignment], noises: Noises, effort: Effort, end: float
) -> Audited:
    """A row for each assignment. `end` is the time limit, as a reading of `time.monotonic`.

    Raises:
        LimitError: With `effort.exact`, the engine refuses. Otherwise no row has a range either.
    """
    if effort.exact:
        rows, error_bound = audit_rows(assignments, noises)
        return Audited(rows=rows, error_bound=error_bound)
    assessors = list(dict.fromkeys(assignment.assessor for assignment in assignments))
    with suppress(LimitError), limits.work_within(engine_seconds(effort)):
        for assessor in assessors:
            check_table_in_reach(assessor, noises)
        rows, error_bound = audit_rows(assignments, noises)
        return Audited(rows=rows, error_bound=error_bound)

    end = max(end, time.monotonic() + _LEAST_SHARE_FOR_RANGES * effort.time_limit)
    found = _estimates(assessors, noises, effort, end)
    rows = worst_first(_row(one, found.get(one.assessor)) for one in assignments)
    width = max(row.leakage_range[1] - row.leakage_range[0] for row in rows)
    is_sampled = any(one.failure for one in found.values())
    return Audited(
        rows=rows,
        error_bound=width,
        method="sampled" if is_sampled else "exact" if width <= EXACT_WIDTH else "bounded",
        confidence=1 - effort.failure if is_sampled else 1.0,
        advice=_advice(assignments, found),
    )


def _estimates(
    assessors: Sequence[Assessor], noises: Noises, effort: Effort, end: float
) -> dict[Assessor, Estimate]:
    """An assessor is left out if it is refused, or if the time is up before its turn."""
    found = {}
    refusal = None
    share = 1 / len(assessors)
    for number, assessor in enumerate(progress.tracked(assessors, "Coalitions", len(assessors))):
        left = end - time.monotonic()
        if number and left <= 0:
            break
        own = effort.part(number, share, share)
        # The clock changes a share only once it has run short, so that a seed settles the answer.
        fair = left / (len(assessors) - number)
        is_short = number > 0 and fair < _SHORT_SHARE * own.time_limit
        try:
            own = replace(own, time_limit=fair) if is_short else own
            one = estimate(named_as_its_secrets(assessor), own, noises)
        except LimitError as error:
            refusal = error
            continue
        is_cut = is_short and one.method != "exact"
        found[assessor] = replace(one, notes=(CUT_SHORT, *one.notes)) if is_cut else one
    if refusal and not found:
        raise refusal
    return found


def named_as_its_secrets(assessor: Assessor) -> Assessor:
    """The same problem, with the targets under the names that its measure has for them.

    An assignment's measure keeps the name of the declared target, which may now be an attacker's.
    The engine matches targets by their order, but the routes match them by name.
    """
    computation = assessor.computation
    secret_names = assessor.measure.gain.secrets.targets
    targets = computation.with_role("target")
    if list(targets) == list(secret_names):
        return assessor
    in_the_way = [name for name in secret_names if name in computation.parties.keys() - targets]
    new_names = {name: name + _OTHER for name in in_the_way}
    new_names |= dict(zip(targets, secret_names, strict=True))

    def renamed(tree: Node) -> Node:
        for old, new in new_names.items():
            is_group = computation.parties[old].count
            tree = unfold(tree, old, [new]) if is_group else substitute(tree, {old: Var(new)})
        return tree

    seen = computation.seen_by_attackers()
    outputs = tuple(replace(one, tree=renamed(one.tree), audience=None) for one in seen)
    parties = {new_names.get(name, name): party for name, party in computation.parties.items()}
    return Assessor(Computation(outputs, parties), assessor.measure)


def with_first_names(attack: Input) -> Input:
    """An input of the attackers of `named_as_its_secrets`, under the names that they had before."""
    return {name.removesuffix(_OTHER): value for name, value in attack.items()}


def _row(assignment: RoleAssignment, found: Estimate | None) -> AuditRow:
    """Without an estimate, the row says what holds of any function, at an arbitrary input."""
    measure, computation = assignment.assessor.measure, assignment.assessor.computation
    prior = measure.prior_entropy
    if found:
        worst_entropy, leakage_range = found.cautious_entropies[1], found.worst_leakage.ends
        attack = with_first_names(found.worst_input)
    else:
        worst_entropy = Bracket.before_any_route(measure).entropy.low
        leakage_range = (0.0, max(prior - worst_entropy, 0.0))
        attack = _least_input(computation.with_role("attacker"))
    return AuditRow(
        target=assignment.target,
        coalition=assignment.coalition,
        leakage=max(prior - worst_entropy, 0.0),
        prior_entropy=prior,
        worst_entropy=worst_entropy,
        worst_input=assignment.own_input(computation.as_declared(attack)),
        leakage_range=leakage_range,
        worst_is_searched=found is None or found.worst_is_searched,
        _groups=assignment.groups,
    )


def _least_input(attackers: Mapping[str, Party]) -> Input:
    return {
        name: (party.domain[0],) * party.count if party.count else party.domain[0]
        for name, party in attackers.items()
    }


def _advice(
    assignments: Sequence[RoleAssignment], found: Mapping[Assessor, Estimate]
) -> tuple[str, ...]:
    """Whether the clock ended the work, what would narrow the widest row, and what was left out."""
    widest = max(found.values(), key=lambda one: one.worst.entropy.width)
    advice = [CUT_SHORT] if any(CUT_SHORT in one.notes for one in found.values()) else []
    advice += [note for note in widest.notes if note != CUT_SHORT]
    if missing := sum(assignment.assessor not in found for assignment in assignments):
        advice.append(
            f"{counted(missing, 'row')} could not be examined, and may leak anything. Use a "
            "smaller `coalition` or a longer `time_limit`."
        )
    return tuple(advice)
