"""Who can learn what, when nobody knows in advance who the attackers are?

`audit` lists the ways to give the roles of target and attackers to the parties, and assesses each
at the attackers' worst input. Where tables are out of reach, it gets ranges in their place.
"""

from leakbound import cluster, deadline
from leakbound.assess.chosen_measure import measure_for
from leakbound.assess.fitting import naming_what_fits
from leakbound.assess.ranges.coalitions import audited
from leakbound.assess.ranges.effort import read_effort
from leakbound.assess.role_assignments import Roles
from leakbound.assess.standing_out import ChosenAssignments, assignments_within
from leakbound.errors import located
from leakbound.files.noise_argument import NoiseArgument, noise_by_output
from leakbound.model.scenario import Scenario
from leakbound.results.measured import shared_fields
from leakbound.studies.audit.result import Audit, audit_finding, audit_remarks, worst_coalitions

__all__ = ["Audit", "audit", "audit_finding", "audit_remarks", "worst_coalitions"]

_MOST_FOR_THE_ROLES = 0.4
"""Of the time limit, to set up the role assignments. The rest is for measuring them."""


def audit(
    scenario: Scenario,
    coalition: int = 1,
    noise: NoiseArgument = None,
    *,
    alpha: float | str | None = None,
    scheduler: object = None,
    precision: float | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    exact: bool = False,
) -> Audit:
    """Measure what each coalition can learn about each other party, whatever the roles.

    The scenario's roles are ignored. Each party is the target in turn, and each coalition of the
    others submits the input that tells it most.

    It is exact if that is expected to take no longer than `time_limit`. Otherwise the rows are
    ranges that all hold together, and each single figure is the cautious end of its range.

    If there is no time for each pair, only some get a row: of many parties that the function tells
    apart, those who stand out most. The worst leakage then allows for any leak about the others.

    Args:
        scenario: The computation, its parties and the measure.
        coalition: The most parties that collude. Every size from 1 up to this is tried.
        noise: Noise that is added to the output, in any form that `analyze` takes.
        alpha: The order of the entropy, in place of the scenario's: 1 is Shannon entropy, and
            "inf" is min-entropy.
        scheduler: A Dask client, or the address of a scheduler, to spread the work over.
        precision: How wide a range of leakage may be, in bits, as for `analyze`.
        time_limit: The seconds for the whole audit, which its rows share.
            By default 60; but with `exact`, there is no limit unless one is given.
        seed: For sampling. The same seed gives the same ranges, unless the time limit ends them.
        exact: Whether to give no range: take as long as the stated limits allow, or refuse.

    Returns:
        The leakage in bits for each target and coalition, worst first.

    Raises:
        InputError: An argument is wrong, or does not fit the scenario.
        LimitError: There are too many coalitions, or not even ranges can be had. With `exact`,
            the work would pass its limit.
        RunError: The cluster broke off.

    Examples:
        >>> import leakbound as lb
        >>> result = lb.audit(lb.load("examples/millionaires.toml"))
        >>> round(result.worst_leakage, 4)
        1.0
    """
    effort = read_effort(precision, time_limit, seed, exact)
    noises = noise_by_output(scenario, noise)
    with (
        effort.whole_study(),
        cluster.connected(scheduler),
        located(file=scenario.source),
        naming_what_fits(scenario),
    ):
        measure = measure_for(scenario, alpha)
        roles = Roles(scenario, measure, coalition)
        if effort.exact:
            roles.check_pieces()
            chosen = ChosenAssignments(*roles.assignments(roles.choices()))
        else:
            with deadline.share(_MOST_FOR_THE_ROLES):
                chosen = assignments_within(roles, effort.time_limit)
        found = audited(chosen.assignments, noises, effort, deadline.aim())
    lows, highs = zip(*(row.leakage_range for row in found.rows), strict=True)
    is_partial, unlisted = chosen.unlisted_leakage is not None, chosen.unlisted_leakage or 0.0
    worst = max(lows), max(*highs, unlisted)
    return Audit(
        **shared_fields(scenario, measure, chosen.notes),
        worst_leakage=max(unlisted, *(row.leakage for row in found.rows)),
        rows=found.rows,
        coalition=coalition,
        error_bound=max(found.error_bound, worst[1] - worst[0] if is_partial else 0.0),
        method="bounded" if is_partial and found.method == "exact" else found.method,
        confidence=found.confidence,
        worst_leakage_range=worst,
        advice=found.advice,
        is_partial=is_partial,
    )
