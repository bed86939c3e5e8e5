"""How many parties are enough?

`scan` tries every count from 1 with exact tables, for as long as those can be had. If that leaves
the question open, `search` goes on with ranges and skips counts. `falling` says whether a count
that was skipped can be trusted to leak no less than a larger one.
"""

import math
from collections.abc import Iterator

from leakbound import cluster, limits
from leakbound.assess.chosen_measure import measure_for
from leakbound.assess.fitting import naming_what_fits
from leakbound.assess.ranges.effort import read_effort
from leakbound.assess.ranges.estimator import CUT_SHORT
from leakbound.checks import whole_number
from leakbound.choices import AnswerMethod
from leakbound.errors import InputError, brief, did_you_mean, located
from leakbound.files.noise_argument import NoiseArgument, noise_by_output
from leakbound.model.scenario import Scenario, opened_computation
from leakbound.results.measured import shared_fields
from leakbound.studies.cohort.counts import LossByCount
from leakbound.studies.cohort.result import Cohort
from leakbound.studies.cohort.scan import scan
from leakbound.studies.cohort.search import CountSearch
from leakbound.units import Bits

_USUAL_UP_TO = 1000


def cohort(
    scenario: Scenario,
    group: str,
    max_loss: float | str,
    noise: NoiseArgument = None,
    *,
    up_to: int | None = None,
    alpha: float | str | None = None,
    scheduler: object = None,
    precision: float | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    exact: bool = False,
) -> Cohort:
    """Find the smallest size of a group at which the targets lose no more entropy than allowed.

    The loss is that at the attackers' worst input. Every count from 1 is tried, since the loss
    need not fall steadily. Larger counts are then probed, to show whether it rises again.

    Counts that exact tables do not reach in time are searched, with a range for each loss. The
    count that is found is then surely enough, and `count_range` says where the smallest may lie.

    Args:
        scenario: The computation, its parties and the measure.
        group: The name of a party that has a `count` and is not the target.
        max_loss: The loss that is allowed: a number of bits, or a share of the prior entropy
            such as "5%".
        noise: Noise that is added to the output, in any form that `analyze` takes.
        up_to: The largest count to try. By default 1,000; but 10,000,000 if several numbers are
            opened, or the group has more than 1,000 members already.
        alpha: The order of the entropy, in place of the scenario's: 1 is Shannon entropy, and
            "inf" is min-entropy.
        scheduler: A Dask client, or the address of a scheduler, to spread the work over.
        precision: How wide a range may be, in bits, if a first look leaves its count open.
        time_limit: The seconds for all the counts together.
            By default 60; but with `exact`, there is no limit unless one is given.
        seed: For sampling. The same seed gives the same answer, unless the time limit ends it.
        exact: Whether to try only exact tables, count by count.

    Returns:
        The smallest count that is enough, if any, and the loss in bits at each count tried.

    Raises:
        InputError: An argument is wrong, or the function is defined for none of the counts.
        LimitError: No count has even a range within the limits. With `exact`, the work passes
            its limit before any count is enough.
        RunError: The cluster broke off.

    Examples:
        >>> import leakbound as lb
        >>> voters = lb.Party("spectator", range=(0, 1), count=3)
        >>> vote = lb.Scenario("y + sum(g)", {"y": lb.Party("target", range=(0, 1)), "g": voters})
        >>> lb.cohort(vote, "g", max_loss="40%", up_to=8).count
        5
    """
    up_to = None if up_to is None else whole_number(up_to, "up_to", least=1)
    effort = read_effort(precision, time_limit, seed, exact)
    noises = noise_by_output(scenario, noise)
    with (
        effort.whole_study(),
        cluster.connected(scheduler),
        located(file=scenario.source),
        naming_what_fits(scenario),
    ):
        _check_group(scenario, group)
        measure = measure_for(scenario, alpha)
        limit = _loss_in_bits(max_loss, measure.prior_entropy)
        counts = LossByCount(scenario, group, measure, noise, noises, limit, effort)
        is_complete = scan(counts, up_to or _USUAL_UP_TO)
        walked = set(counts.points)
        search = CountSearch(counts, min(up_to or _default_up_to(counts), limits.GROUP_MEMBERS))
        if not effort.exact and _needs_a_search(counts, is_complete, search.up_to):
            search.run()
            counts.narrow_by_neighbours()
        if not counts.points:
            raise search.refusal[1] if search.refusal else counts.undefined[max(counts.undefined)]

    curve = counts.curve
    last_not_enough = max((p.count for p in curve if not p.is_within_limit), default=0)
    count = counts.least_enough
    method = _method(search)
    if_falling = _least_possible(counts, if_falling=True)
    return Cohort(
        **shared_fields(scenario, measure, _notes(counts)),
        count=count,
        steady_from=next((p.count for p in curve if p.count > last_not_enough), None),
        group=group,
        max_loss_bits=limit,
        prior_entropy=measure.prior_entropy,
        curve=tuple(curve),
        method=method,
        confidence=1 - effort.failure if method == "sampled" else 1.0,
        count_range=(_least_possible(counts, counts.is_falling), count),
        is_proved_to_fall=counts.is_falling,
        least_if_falling=if_falling,
        advice=tuple(_advice(search, is_open=count != if_falling)),
        _searched=frozenset(counts.points.keys() - walked),
    )


def _default_up_to(counts: LossByCount) -> int:
    is_a_list = len(opened_computation(counts.scenario).outputs) > 1
    return limits.GROUP_MEMBERS if is_a_list or counts.declared > _USUAL_UP_TO else _USUAL_UP_TO


def _needs_a_search(counts: LossByCount, is_complete: bool, up_to: int) -> bool:
    if counts.least_enough is not None:
        # Unless the loss falls, the scenario's own count may pass the limit again.
        return not is_complete and not counts.is_falling
    return not is_complete or (bool(counts.points) and up_to > _USUAL_UP_TO)


def _method(search: CountSearch) -> AnswerMethod:
    methods = {one.method for one in search.estimates}
    return "sampled" if "sampled" in methods else "bounded" if "bounded" in methods else "exact"


def _least_possible(counts: LossByCount, if_falling: bool) -> int:
    """The least count that is not ruled out."""
    enough = counts.least_enough or math.inf
    too_few = {p.count for p in counts.curve if p.count < enough and counts.is_too_few(p)}
    least = max(too_few, default=0) + 1 if if_falling else 1
    while least in too_few or least in counts.undefined:
        least += 1
    return least


def _notes(counts: LossByCount) -> Iterator[str]:
    if undefined := counts.undefined.keys() - counts.noise_misfits:
        yield (
            f"The function is not defined for {len(undefined)} of the counts, "
            f"such as {min(undefined)}."
        )
    if misfits := counts.noise_misfits:
        yield (
            f"The noise does not fit the output's unit at {len(misfits)} of the counts, such as "
            f"{min(misfits)}, so they were left out. Name a noise, as in uniform(1), or round the "
            "output."
        )
    if counts.limit >= counts.measure.prior_entropy > 0:
        yield "The limit allows the loss of all of the entropy. For a share, add %."


def _advice(search: CountSearch, is_open: bool) -> Iterator[str]:
    if search.was_cut_short:
        yield CUT_SHORT
    if not is_open:
        return
    if search.refusal:
        count, error = search.refusal
        yield f"A count of {count:,} was refused: {error.problem}"
    counts = search.counts
    has_open_counts = any(not (p.is_within_limit or counts.is_too_few(p)) for p in counts.curve)
    if search.ran_out:
        yield "There was no time to try more counts. Give a longer `time_limit`."
    if has_open_counts and _method(search) != "exact":
        yield (
            "At some counts the range of the loss lies across the limit. A smaller `precision` "
            "with a longer `time_limit` may narrow it, and so may coarser outputs or a larger "
            "step for the inputs."
        )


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
