"""Who can learn what, when nobody knows in advance who the attackers are?"""

from collections.abc import Sequence

from leakbound import cluster, limits, progress
from leakbound.errors import located
from leakbound.files.noise_argument import NoiseArgument, noise_by_output
from leakbound.model.scenario import Scenario
from leakbound.studies.assessment import Noises, heading, measure_for, shifts_matter
from leakbound.studies.coalitions import Casting, castings
from leakbound.studies.results import Audit, AuditRow

_SMALLER = "Use a smaller coalition"


def audit(
    scenario: Scenario,
    coalition: int = 1,
    noise: NoiseArgument = None,
    *,
    alpha: float | str | None = None,
    scheduler: object = None,
) -> Audit:
    """Each party as the target, against each coalition of 1 to `coalition` others, worst first.

    The scenario's roles are ignored. Leakage is the prior entropy less the entropy at the
    coalition's worst input.
    """
    noises = noise_by_output(scenario, noise)
    with cluster.connected(scheduler), located(file=scenario.source):
        measure = measure_for(scenario, alpha)
        cast, notes = castings(scenario, measure, coalition)
        rows, error = audit_rows(cast, noises)
    return Audit(
        **heading(scenario, measure, *notes),
        worst_leakage=max(row.leakage for row in rows),
        rows=rows,
        coalition=coalition,
        error_bound=error,
    )


def audit_rows(cast: Sequence[Casting], noises: Noises) -> tuple[tuple[AuditRow, ...], float]:
    assessors = list(dict.fromkeys(casting.assessor for casting in cast))
    by_size = sorted(cast, key=lambda casting: sum(casting.coalition.values()))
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
    for casting in cast:
        result = found[casting.assessor]
        prior, theirs = (
            result.measure.prior_entropy,
            result.plan.attackers.example(result.worst_class),
        )
        leakage = max(prior - result.worst, 0.0)
        rows.append(
            AuditRow(
                casting.target,
                casting.coalition,
                leakage,
                prior,
                result.worst,
                casting.own_input(theirs),
            )
        )
    rows.sort(key=lambda row: (-round(row.leakage, 12), sum(row.coalition.values())))
    return tuple(rows), max(result.error for result in found.values())
