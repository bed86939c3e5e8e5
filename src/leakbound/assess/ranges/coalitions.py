"""The rows of an audit within one time limit: exact if all their tables fit, and else as ranges.

Rows that are symmetric share an estimate. The estimates share the time and the failure.
"""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from leakbound import deadline, limits, progress
from leakbound.assess.assessment import Assessment, Assessor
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

_SHARE_FOR_QUICK_TABLES = 0.15
_LEAST_SECONDS_FOR_TABLES = 1.0
"""Tables that take longer in all are built row by row, where a quicker route may replace one."""

_LEAST_SHARE_FOR_RANGES = 0.15
"""They get this much of the time limit, even if the engine took long to refuse."""

_PLANNED_SHARE = 0.85
"""The rest of the time limit is for reading the roles, and for steps that end late."""
_LEAST_SPARE = 1e-9

_WIDE_BITS = 0.05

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
    tables: dict[Assessor, Assessment] = {}
    table_seconds: dict[Assessor, float] = {}
    quick = max(_SHARE_FOR_QUICK_TABLES * effort.time_limit, _LEAST_SECONDS_FOR_TABLES)
    with suppress(LimitError), deadline.ending_by(time.monotonic() + 2 * quick) as cutoff:
        table_seconds = _seconds_for_tables(assessors, noises, effort)
        if sum(table_seconds.values()) <= quick:
            with limits.work_within(engine_seconds(effort)):
                rows, error_bound = audit_rows(assignments, noises, tables)
            return Audited(rows=rows, error_bound=error_bound)

    end = max(end, time.monotonic() + _LEAST_SHARE_FOR_RANGES * effort.time_limit)
    effort = replace(effort, deadline=end, wants_average=False)
    left = {each: table_seconds.get(each, 0.0) for each in assessors if each not in tables}
    found = {assessor: Estimate.of(assessment) for assessor, assessment in tables.items()}
    found |= _estimates(left, noises, effort)
    rows = worst_first(_row(one, found.get(one.assessor)) for one in assignments)
    width = max(row.leakage_range[1] - row.leakage_range[0] for row in rows)
    is_sampled = any(one.failure for one in found.values())
    return Audited(
        rows=rows,
        error_bound=width,
        method="sampled" if is_sampled else "exact" if width <= EXACT_WIDTH else "bounded",
        confidence=1 - effort.failure if is_sampled else 1.0,
        advice=_advice(assignments, found, cutoff.has_cut and width > EXACT_WIDTH),
    )


def _seconds_for_tables(
    assessors: Sequence[Assessor], noises: Noises, effort: Effort
) -> dict[Assessor, float]:
    """The estimated time of each one's tables. Raises a LimitError unless all fit together."""
    works: dict[Assessor, float] = {}
    total = 0.0
    with limits.work_within(engine_seconds(effort)):
        for assessor in assessors:
            check_table_in_reach(assessor, noises)
        for assessor in assessors:
            works[assessor] = assessor.rough_work(noises)
            total += works[assessor]
            limits.check_work(total, "The audit")
    return {assessor: work / 1e9 for assessor, work in works.items()}


def _estimates(
    table_seconds: Mapping[Assessor, float], noises: Noises, effort: Effort
) -> dict[Assessor, Estimate]:
    """Each gets the time for its tables, if those are to be built, and an equal part of the rest.

    An assessor is left out if it is refused, or if the time is up before its turn.
    """
    found = {}
    refusal = None
    count = len(table_seconds)
    spare = max(_PLANNED_SHARE * effort.time_limit - sum(table_seconds.values()), _LEAST_SPARE)
    planned = [seconds + spare / count for seconds in table_seconds.values()]
    for number, assessor in enumerate(progress.shown(list(table_seconds), "Coalitions", count)):
        left = min(effort.deadline, deadline.end()) - time.monotonic()
        if number and left <= 0:
            break
        own = effort.part(number, planned[number] / effort.time_limit, 1 / count)
        # The clock changes a share only once it has run short, so that a seed settles the answer.
        fair = left * planned[number] / sum(planned[number:])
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
    assignments: Sequence[RoleAssignment], found: Mapping[Assessor, Estimate], was_cut: bool
) -> tuple[str, ...]:
    """Whether the clock ended the work, what would narrow the widest row, and what was left out."""
    widest = max(found.values(), key=lambda one: one.worst.entropy.width)
    was_cut |= any(CUT_SHORT in one.notes for one in found.values())
    advice = [CUT_SHORT] if was_cut else []
    if not widest.worst_is_searched:
        advice += [note for note in widest.notes if note != CUT_SHORT]
    elif (width := widest.worst.entropy.width) > _WIDE_BITS:
        # The estimate's own note speaks of the average, which an audit does not show.
        advice.append(
            f"The widest range is {width:.2g} bits wide. A longer `time_limit` may narrow it. With "
            "a larger step or a narrower range, each input of a coalition could be examined."
        )
    if missing := sum(assignment.assessor not in found for assignment in assignments):
        advice.append(
            f"{counted(missing, 'row')} could not be examined, and may leak anything. Use a "
            "smaller `coalition` or a longer `time_limit`."
        )
    return tuple(advice)
