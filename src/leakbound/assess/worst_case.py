"""What the worst attacker input, or the worst coalition, achieves under a noise."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from leakbound import cluster, limits, progress
from leakbound.assess.assessment import Noises, shifts_matter
from leakbound.assess.design_problem import Score
from leakbound.assess.role_assignments import RoleAssignment
from leakbound.assess.threat_model import ThreatModel
from leakbound.model.inputs import Input
from leakbound.noise.mechanisms import Mechanism

_SMALLER = "Use a smaller coalition"


@dataclass(frozen=True)
class AuditRow:
    """What one coalition learns about one target, at the coalition's worst input.

    Attributes:
        target: The party, or the group of which one member, is attacked.
        coalition: The number of attackers from each party or group.
        leakage: `prior_entropy` less `worst_entropy`, in bits.
        prior_entropy: The target's entropy before the output, in bits.
        worst_entropy: Its entropy after the output, in bits.
        worst_input: What the coalition submits to achieve that.
    """

    target: str
    coalition: Mapping[str, int]
    leakage: float
    prior_entropy: float
    worst_entropy: float
    worst_input: Input


def worst_case(threat: ThreatModel, noise: Mechanism, score: Score) -> tuple[float, Input]:
    """What the worst attacker input, or the worst coalition, still achieves under a noise."""
    noises = {**threat.held, threat.output: noise}
    if threat.assignments:
        row = audit_rows(threat.assignments, noises)[0][0]
        return row.worst_entropy, row.worst_input
    attackers = threat.assessor.plan(merge_shifts=not shifts_matter(noises)).attackers
    if len(attackers) == 1:
        return score.entropy, attackers.example(0)
    found = threat.assessor(noises)
    return found.worst, found.plan.attackers.example(found.worst_class)


def audit_rows(
    assignments: Sequence[RoleAssignment], noises: Noises
) -> tuple[tuple[AuditRow, ...], float]:
    assessors = list(dict.fromkeys(assignment.assessor for assignment in assignments))
    by_size = sorted(assignments, key=lambda assignment: sum(assignment.coalition.values()))
    merge_shifts, cores = not shifts_matter(noises), max(cluster.cores(), 1)
    # The two ends show a hopeless audit before all of it is planned.
    ends = [by_size[at].assessor.plan(merge_shifts=merge_shifts).checked_work() for at in (-1, 0)]
    limits.check_work(min(ends) * len(assessors), "The audit", _SMALLER, cores)
    work = 0.0
    for assessor in assessors:
        work += assessor.plan(merge_shifts=merge_shifts).checked_work()
        limits.check_work(work, "The audit", _SMALLER, cores)
    found = {one: one(noises) for one in progress.tracked(assessors, "Coalitions", len(assessors))}
    rows = []
    for assignment in assignments:
        result = found[assignment.assessor]
        prior, theirs = (
            result.measure.prior_entropy,
            result.plan.attackers.example(result.worst_class),
        )
        leakage = max(prior - result.worst, 0.0)
        rows.append(
            AuditRow(
                assignment.target,
                assignment.coalition,
                leakage,
                prior,
                result.worst,
                assignment.own_input(theirs),
            )
        )
    rows.sort(key=lambda row: (-round(row.leakage, 12), sum(row.coalition.values())))
    return tuple(rows), max(result.error for result in found.values())
