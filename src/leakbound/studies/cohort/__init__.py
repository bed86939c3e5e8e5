"""How many parties are enough?

The loss need not fall steadily as a group grows: a vote leaks differently for odd and even counts.
So bisection would be wrong. `cohort` tries every count from 1 until several in a row are within
the limit, and then probes larger counts to see whether the limit is passed again.
"""

import math
from dataclasses import dataclass, field, replace

from leakbound import cluster, progress
from leakbound.assess.assessment import Assessor
from leakbound.assess.chosen_measure import measure_for
from leakbound.assess.observation import Noises
from leakbound.checks import whole_number
from leakbound.errors import InputError, LimitError, brief, did_you_mean, located
from leakbound.files.noise_argument import NoiseArgument, noise_by_output
from leakbound.measure.measure import Measure
from leakbound.model.party import recast
from leakbound.model.scenario import Scenario, opened_computation
from leakbound.results.measured import shared_fields
from leakbound.studies.cohort.result import Cohort, CohortPoint
from leakbound.units import Bits
from leakbound.views.phrases import ROUNDING_NOISE

# Probing starts after this many counts in a row are within the limit.
_STEADY_COUNTS = 9
# Each probe is this much larger than the last. Probes are only a check, so they end where one
# would take more than half a second.
_PROBE_GROWTH = 1.15
_MOST_PROBE_NANOSECONDS = 5e8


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
    """Find the smallest size of a group at which the targets lose no more entropy than allowed.

    The loss is that at the attackers' worst input. Every count from 1 is tried, since the loss
    need not fall steadily. Larger counts are then probed, to show whether it rises again.

    Args:
        scenario: The computation, its parties and the measure.
        group: The name of a party that has a `count` and is not the target.
        max_loss: The loss that is allowed: a number of bits, or a share of the prior entropy
            such as "5%".
        noise: Noise that is added to the output, in any form that `analyze` takes.
        up_to: The largest count to try.
        alpha: The order of the entropy, in place of the scenario's: 1 is Shannon entropy, and
            "inf" is min-entropy.
        scheduler: A Dask client, or the address of a scheduler, to spread the work over.

    Returns:
        The smallest count that is enough, if any, and the loss in bits at each count tried.

    Raises:
        InputError: An argument is wrong, or the function is defined for none of the counts.
        LimitError: The work passes its limit before any count is enough.
        RunError: The cluster broke off.

    Examples:
        >>> import leakbound as lb
        >>> voters = lb.Party("spectator", range=(0, 1), count=3)
        >>> vote = lb.Scenario("y + sum(g)", {"y": lb.Party("target", range=(0, 1)), "g": voters})
        >>> lb.cohort(vote, "g", max_loss="40%", up_to=8).count
        5
    """
    up_to = whole_number(up_to, "up_to", least=1)
    noise_by_output(scenario, noise)
    with cluster.connected(scheduler), located(file=scenario.source):
        _check_group(scenario, group)
        measure = measure_for(scenario, alpha)
        limit = _loss_in_bits(max_loss, measure.prior_entropy)
        scan = _Scan(scenario, group, measure, noise, limit)
        scan.run(up_to)

    notes = []
    if scan.undefined:
        notes.append(
            f"The function is not defined for {len(scan.undefined)} of the counts, "
            f"such as {min(scan.undefined)}."
        )
    if limit >= measure.prior_entropy > 0:
        notes.append("The limit allows the loss of all of the entropy. For a share, add %.")
    enough = [point.count for point in scan.curve if point.is_within_limit]
    too_few = [point.count for point in scan.curve if not point.is_within_limit]
    last_too_few = max(too_few, default=0)
    return Cohort(
        **shared_fields(scenario, measure, notes),
        count=min(enough, default=None),
        steady_from=next((count for count in enough if count > last_too_few), None),
        group=group,
        max_loss_bits=limit,
        prior_entropy=measure.prior_entropy,
        curve=tuple(scan.curve),
    )


@dataclass
class _Scan:
    """A walk up the counts of a group.

    It fills `curve`, and `undefined` with the error of each count at which the scenario is not
    valid, such as one that is too small for `sorted(g)[2]`.
    """

    scenario: Scenario
    group: str
    measure: Measure
    noise: NoiseArgument
    limit: Bits
    curve: list[CohortPoint] = field(default_factory=list)
    undefined: dict[int, InputError] = field(default_factory=dict)

    def run(self, up_to: int) -> None:
        count = 0
        with progress.task("Counts", up_to) as update:
            while count < up_to:
                count = min(self._count_after(count), up_to)
                try:
                    scenario = self._with_count(count)
                    assessor = Assessor(opened_computation(scenario), self.measure)
                    if self._is_probing() and _is_costly(assessor):
                        break
                    point = self._point(count, assessor, noise_by_output(scenario, self.noise))
                except LimitError as error:
                    if any(point.is_within_limit for point in self.curve):
                        break
                    error.problem = f"no smaller count is enough, and at {count:,}: {error.problem}"
                    raise
                except InputError as error:
                    self.undefined[count] = error
                    continue
                self.curve.append(point)
                update(count, f"loss {point.loss:.4g} bits")
        if not self.curve:
            raise self.undefined[max(self.undefined)]

    def _is_probing(self) -> bool:
        latest = self.curve[-_STEADY_COUNTS:]
        return len(latest) == _STEADY_COUNTS and all(point.is_within_limit for point in latest)

    def _count_after(self, count: int) -> int:
        if not self._is_probing():
            return count + 1
        probe = math.ceil(count * _PROBE_GROWTH)
        # The scenario's own count is never jumped over.
        declared = self.scenario.parties[self.group].count or 1
        return declared if count < declared < probe else probe

    def _with_count(self, count: int) -> Scenario:
        party = self.scenario.parties[self.group]
        parties = {**self.scenario.parties, self.group: recast(party, party.role, count)}
        return replace(self.scenario, parties=parties)

    def _point(self, count: int, assessor: Assessor, noises: Noises) -> CohortPoint:
        assessment = assessor(noises)
        loss = max(self.measure.prior_entropy - assessment.worst, 0.0)
        return CohortPoint(
            count=count,
            loss=loss,
            worst_entropy=assessment.worst,
            is_within_limit=loss + assessment.error <= self.limit + ROUNDING_NOISE,
        )


def _is_costly(assessor: Assessor) -> bool:
    return assessor.plan().checked_work() > _MOST_PROBE_NANOSECONDS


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


def _loss_in_bits(max_loss: float | str, prior_entropy: Bits) -> Bits:
    text = str(max_loss).strip()
    try:
        number = float(text.removesuffix("%"))
    except ValueError:
        number = math.nan
    if not 0 <= number < math.inf:
        raise InputError(
            f"{brief(max_loss)} is not a loss.",
            "Give bits, as in 0.1, or a share, as in 5%.",
            "max_loss",
        )
    if not text.endswith("%"):
        return Bits(number)
    if prior_entropy < 0:
        raise InputError(
            f"the prior entropy is {prior_entropy:.4g} bits, so {text} of it has no meaning.",
            "Give bits.",
            "max_loss",
        )
    return Bits(number / 100 * prior_entropy)
