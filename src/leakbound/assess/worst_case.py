"""What the worst attacker input, or the worst coalition, achieves under a noise.

Attackers choose their input freely, so the worst case is the least entropy over all classes of
input. An audit finds that for every role assignment, and ranks the assignments by what they leak.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from leakbound import cluster, limits, progress
from leakbound.assess.assessment import Assessment, Assessor
from leakbound.assess.design_problem import DesignProblem, Score
from leakbound.assess.observation import Noises, shifts_matter
from leakbound.assess.role_assignments import RoleAssignment
from leakbound.assess.threat_model import ThreatModel
from leakbound.model.inputs import UserInput
from leakbound.noise.mechanisms import Mechanism, Noise
from leakbound.units import Bits

# Leakages that agree to so many decimals are tied, and the smaller coalition comes first.
_TIE_DECIMALS = 12
_TIE_BITS = 1e-13


@dataclass(frozen=True)
class AuditRow:
    """What one coalition learns about one target, at the coalition's worst input.

    Attributes:
        target: The party, or the group of which one member, is attacked.
        coalition: The number of attackers from each party or group.
        leakage: `prior_entropy` less `worst_entropy`, in bits. Of a range, it is the high end.
        prior_entropy: The target's entropy before the output, in bits.
        worst_entropy: Its entropy after the output, in bits.
        worst_input: What the coalition submits to achieve that.
        leakage_range: The least and the most that the leakage can be, over all their inputs.
        worst_is_searched: Whether some of their inputs were not examined. `worst_input` is then
            only the worst that a search found.
    """

    target: str
    coalition: Mapping[str, int]
    leakage: float
    prior_entropy: float
    worst_entropy: float
    worst_input: UserInput
    leakage_range: tuple[float, float] = (0.0, math.inf)
    worst_is_searched: bool = False
    _groups: frozenset[str] = field(default=frozenset(), repr=False, compare=False)
    _inputs_leak_alike: bool = field(default=False, repr=False, compare=False)


def attackers_text(row: AuditRow) -> str:
    """Such as "x + 2 of staff"."""
    parts = (f"{n} of {name}" if name in row._groups else name for name, n in row.coalition.items())
    return " + ".join(parts)


def inputs_leak_alike(row: AuditRow) -> bool:
    """Whether it is known that the coalition gains nothing by its choice of input."""
    return row._inputs_leak_alike


def entropy_left(row: AuditRow) -> tuple[float, float]:
    """The least and the most bits that the coalition's worst input leaves."""
    least, most = row.leakage_range
    return row.prior_entropy - most, row.prior_entropy - least


def guess_chance_after(row: AuditRow) -> tuple[float, float]:
    """The same range as the chance of a right guess, 2^-H. Only for min-entropy."""
    least, most = entropy_left(row)
    return 2**-most, min(2**-least, 1.0)


def worst_case(threat: ThreatModel, noise: Mechanism, score: Score) -> tuple[Bits, UserInput]:
    """The entropy that the worst attackers leave under a noise, and their input.

    Against anyone, they are the coalition that learns most. `score` is the noise's own score, which
    holds the answer already if it covers every class of attacker input.
    """
    noises = {**threat.held, threat.output: noise}
    if threat.assignments:
        rows, _ = audit_rows(threat.assignments, noises)
        return Bits(rows[0].worst_entropy), rows[0].worst_input
    plan = threat.assessor.plan(merge_shifts=not shifts_matter(noises))
    if len(plan.attackers) == 1:
        return Bits(score.entropy), plan.example(0)
    # Per-output noise without rules may have been scored on either kind of table.
    if len(plan.attackers) == len(score.by_channel) and (isinstance(noise, Noise) or noise.rules):
        least = min(score.by_channel)
        worst = next(n for n, one in enumerate(score.by_channel) if one <= least + _TIE_BITS)
        return Bits(least), plan.example(worst)
    assessment = threat.assessor(noises)
    return assessment.worst, _worst_input(assessment)


def needs_tables_again(threat: ThreatModel, design: DesignProblem) -> bool:
    """Whether `worst_case` will build and measure tables, since the design lacks some classes."""
    if threat.assignments:
        return True
    merge_shifts = not (design.is_per_output or shifts_matter(threat.held))
    return len(threat.assessor.plan(merge_shifts=merge_shifts).attackers) > len(design.channels)


def audit_rows(
    assignments: Sequence[RoleAssignment],
    noises: Noises,
    assessments: dict[Assessor, Assessment] | None = None,
) -> tuple[tuple[AuditRow, ...], Bits]:
    """A row for each assignment, the largest leak first, and a bound on their entropies' error.

    Each assessment is added to `assessments` once it is made, so that a later refusal loses none.
    """
    assessors = list(dict.fromkeys(assignment.assessor for assignment in assignments))
    _check_audit_work(assignments, assessors, noises)
    assessments = {} if assessments is None else assessments
    for assessor in progress.tracked(assessors, "Coalitions", len(assessors)):
        assessments[assessor] = assessor(noises)
    rows = worst_first(_row(one, assessments[one.assessor]) for one in assignments)
    return rows, max(assessment.error for assessment in assessments.values())


def worst_first(rows: Iterable[AuditRow]) -> tuple[AuditRow, ...]:
    def rank(row: AuditRow) -> tuple[float, int]:
        return -round(row.leakage, _TIE_DECIMALS), sum(row.coalition.values())

    return tuple(sorted(rows, key=rank))


def _check_audit_work(
    assignments: Sequence[RoleAssignment], assessors: Sequence[Assessor], noises: Noises
) -> None:
    """Refuse an audit that is past the limit on work, as early as that shows."""
    cores = max(cluster.cores(), 1)

    def check(work: float) -> None:
        limits.check_work(work, "The audit", "Use a smaller coalition", cores)

    # Planning takes time too. The largest and the smallest coalition show a hopeless audit at once.
    by_size = sorted(assignments, key=lambda assignment: sum(assignment.coalition.values()))
    extremes = (by_size[-1].assessor, by_size[0].assessor)
    check(min(assessor.rough_work(noises) for assessor in extremes) * len(assessors))
    total_work = 0.0
    for assessor in assessors:
        total_work += assessor.rough_work(noises)
        check(total_work)


def _row(assignment: RoleAssignment, assessment: Assessment) -> AuditRow:
    prior_entropy = assessment.measure.prior_entropy
    leakage = max(prior_entropy - assessment.worst, 0.0)
    return AuditRow(
        target=assignment.target,
        coalition=assignment.coalition,
        leakage=leakage,
        prior_entropy=prior_entropy,
        worst_entropy=assessment.worst,
        worst_input=assignment.own_input(_worst_input(assessment)),
        leakage_range=(max(leakage - assessment.error, 0.0), leakage + assessment.error),
        _groups=assignment.groups,
        _inputs_leak_alike=len(assessment.figures) == 1,
    )


def _worst_input(assessment: Assessment) -> UserInput:
    return assessment.plan.example(assessment.worst_class)
