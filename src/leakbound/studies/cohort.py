"""How many parties are enough?"""

import math
from collections.abc import Callable
from dataclasses import replace

from leakbound import cluster, progress
from leakbound.assess.assessment import Assessor, Noises, heading, measure_for
from leakbound.checks import whole_number
from leakbound.errors import InputError, LimitError, brief, did_you_mean, located
from leakbound.files.noise_argument import NoiseArgument, noise_by_output
from leakbound.model.party import recast
from leakbound.model.scenario import Scenario, opened_computation
from leakbound.studies.results import Cohort, CohortPoint

_STEADY_COUNTS = 9
_PROBE_GROWTH = 1.15
_PROBE_WORK = 5e8


def cohort(
    scenario: Scenario,
    group: str,
    max_loss: float | str,
    noise: NoiseArgument = None,
    *,
    up_to: int = 1000,
    alpha: float | str | None = None,
    scheduler: object = None,
) -> Cohort:
    """The smallest count of a group at which the worst-case loss of entropy is within a limit.

    `max_loss` is a number of bits, or a share of the prior entropy such as "5%". Every count
    from 1 is tried, since the loss need not fall steadily; larger ones are then probed
    up to `up_to`, to show whether the limit is passed again.
    """
    up_to = whole_number(up_to, "up_to", least=1)
    noises = noise_by_output(scenario, noise)
    with cluster.connected(scheduler), located(file=scenario.source):
        _check_group(scenario, group)
        measure = measure_for(scenario, alpha)
        prior, party = measure.prior_entropy, scenario.parties[group]
        allowed = _bits(max_loss, prior)

        def assessor(count: int) -> Assessor:
            parties = {**scenario.parties, group: recast(party, party.role, count)}
            return Assessor(opened_computation(replace(scenario, parties=parties)), measure)

        curve, invalid = _curve(assessor, noises, allowed, party.count or 1, up_to)
    enough = [point.count for point in curve if point.is_within_limit]
    last_failure = max((point.count for point in curve if not point.is_within_limit), default=0)
    notes = (
        [f"The function is not defined for {len(invalid)} of the counts, such as {min(invalid)}."]
        if invalid
        else []
    )
    if allowed >= prior > 0:
        notes.append("The limit allows the loss of all of the entropy. For a share, add %.")
    return Cohort(
        **heading(scenario, measure, *notes),
        count=min(enough, default=None),
        steady_from=next((count for count in enough if count > last_failure), None),
        group=group,
        max_loss_bits=allowed,
        prior_entropy=prior,
        curve=tuple(curve),
    )


def _curve(
    assessor: Callable[[int], Assessor], noises: Noises, allowed: float, declared: int, up_to: int
) -> tuple[list[CohortPoint], dict[int, InputError]]:
    """Every count while the limit is passed or was so lately; else probes, while they are cheap."""
    curve: list[CohortPoint] = []
    invalid: dict[int, InputError] = {}
    count = streak = 0
    with progress.task("Counts", up_to) as update:
        while count < up_to:
            probe = min(math.ceil(count * _PROBE_GROWTH), declared if count < declared else up_to)
            count = min(probe, up_to) if streak >= _STEADY_COUNTS else count + 1
            try:
                one = assessor(count)
                if streak >= _STEADY_COUNTS and one.plan().checked_work() > _PROBE_WORK:
                    break
                found = one(noises)
            except LimitError as error:
                if any(point.is_within_limit for point in curve):
                    break
                error.problem = f"no smaller count is enough, and at {count:,}: {error.problem}"
                raise
            except InputError as error:
                invalid[count] = error
                continue
            loss = max(found.measure.prior_entropy - found.worst, 0.0)
            curve.append(
                CohortPoint(count, loss, found.worst, loss + found.error <= allowed + 1e-12)
            )
            streak = streak + 1 if curve[-1].is_within_limit else 0
            update(count, f"loss {loss:.4g} bits")
    if not curve:
        raise invalid[max(invalid)]
    return curve, invalid


def _check_group(scenario: Scenario, group: str) -> None:
    if group not in scenario.parties:
        raise InputError(
            f"unknown party {brief(group)}.", did_you_mean(group, scenario.parties), "group"
        )
    if scenario.parties[group].count is None:
        raise InputError(
            f"'{group}' is a single party.", "Name a party that has a 'count'.", "group"
        )
    if scenario.parties[group].role == "target":
        raise InputError(
            f"'{group}' is the target, so its count changes the secret itself.",
            "Make one party the target, and the group spectators.",
            "group",
        )


def _bits(given: float | str, prior: float) -> float:
    text = str(given).strip()
    try:
        number = float(text.removesuffix("%"))
    except ValueError:
        number = math.nan
    if not 0 <= number < math.inf:
        raise InputError(
            f"{brief(given)} is not a loss.",
            "Give bits, as in 0.1, or a share, as in 5%.",
            "max_loss",
        )
    if text.endswith("%") and prior < 0:
        raise InputError(
            f"the prior entropy is {prior:.4g} bits, so {text} of it has no meaning.",
            "Give bits.",
            "max_loss",
        )
    return number / 100 * prior if text.endswith("%") else number
