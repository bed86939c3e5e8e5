"""Who can learn what, when nobody knows in advance who the attackers are?"""

from leakbound import cluster
from leakbound.assess.assessment import heading, measure_for
from leakbound.assess.role_assignments import role_assignments
from leakbound.assess.worst_case import audit_rows
from leakbound.errors import located
from leakbound.files.noise_argument import NoiseArgument, noise_by_output
from leakbound.model.scenario import Scenario
from leakbound.studies.results import Audit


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
        assignments, notes = role_assignments(scenario, measure, coalition)
        rows, error = audit_rows(assignments, noises)
    return Audit(
        **heading(scenario, measure, *notes),
        worst_leakage=max(row.leakage for row in rows),
        rows=rows,
        coalition=coalition,
        error_bound=error,
    )
