"""How far the figures move when the rows behind the priors are resampled: the bootstrap.

The spread is not a confidence interval. A prior made from n rows is lumpier than the population
that they come from, which biases a figure, mostly towards more leakage. A resample is lumpier
again, so its figures may all lie to one side of the stated one. Their mean shows that bias.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from leakbound import deadline, progress
from leakbound.assess.assessment import Assessor
from leakbound.assess.observation import Noises
from leakbound.assess.ranges.effort import Effort
from leakbound.assess.ranges.estimate import Estimate
from leakbound.assess.resampling.cost import (
    is_quick,
    read_draws,
    work_of_a_draw,
    work_of_a_scenario,
)
from leakbound.assess.resampling.observed import ObservedPriors
from leakbound.errors import InputError, LimitError
from leakbound.estimate.bracket import Span
from leakbound.model.scenario import Scenario

USUAL_RESAMPLES = 20
"""A further resample falls between the least and the greatest of so many 19 times in 21."""

FEWEST_FOR_PERCENTILES = 39
"""With fewer resamples, the 5th and the 95th percentile are the least and the greatest."""

_FEWEST = 2
_MOST_UNASKED_WORK = 1e9
_TAIL = 0.05
_STREAM = 1
"""Keeps the resamples' random numbers apart from those of the splits."""

_NO_ROWS = "No prior is made from observations, so there is nothing to resample."
_HOW_TO_ASK = (
    f"`resamples={USUAL_RESAMPLES}` shows how far the figures move when the rows are resampled."
)


@dataclass(frozen=True)
class Spread:
    """How one figure varies over the resamples.

    Attributes:
        low: The 5th percentile, or of fewer than 39 resamples the least.
        high: The 95th percentile, or the greatest. Where each resample gives only a range, `low`
            is taken from the low ends and `high` from the high ends.
        mean: The mean. Its distance from the stated figure estimates that figure's own bias.
        sd: The standard deviation.
    """

    low: float
    high: float
    mean: float
    sd: float

    @classmethod
    def of(cls, spans: Sequence[Span]) -> Spread:
        # A further draw is below the k-th least of n with probability k / (n + 1).
        rank = max(int(_TAIL * (len(spans) + 1)), 1)
        lows, highs = np.array([span.ends for span in spans]).T
        middles = (lows + highs) / 2
        return cls(
            low=float(np.sort(lows)[rank - 1]),
            high=float(np.sort(highs)[-rank]),
            mean=float(middles.mean()),
            sd=float(middles.std(ddof=1)),
        )


@dataclass(frozen=True, kw_only=True)
class Resampling:
    """How far a result moves when the rows behind its priors are drawn again, with replacement.

    Attributes:
        sources: The files or columns whose rows can be resampled.
        resamples: How many resamples were measured. At 0, the spreads are None.
        average_entropy: The spread of the entropy after the output, on average, in bits.
        worst_entropy: That of the entropy at each resample's worst input.
        worst_leakage: That of the prior entropy less the worst entropy.
        average_guess_chance: That of the chance of a right guess after the output, on average.
        is_exact: False if the resamples gave ranges, whose widths are then part of the spreads.
        remarks: What was assumed or left out, or how to ask for resamples.
    """

    sources: tuple[str, ...]
    resamples: int = 0
    average_entropy: Spread | None = None
    worst_entropy: Spread | None = None
    worst_leakage: Spread | None = None
    average_guess_chance: Spread | None = None
    is_exact: bool = True
    remarks: tuple[str, ...] = ()


def read_resamples(given: int | None) -> int | None:
    """The argument `resamples`, checked."""
    resamples = read_draws(given, "resamples")
    if resamples == 1:
        raise InputError(
            "one resample has no spread.", "Give 2 or more, or 0 for none.", "resamples"
        )
    return resamples


def resampling(
    scenario: Scenario,
    measured: Callable[[Scenario, Effort], Estimate],
    resamples: int | None,
    effort: Effort,
    cost: tuple[Assessor, Noises] | None,
) -> Resampling | None:
    """The spread of a study's figures. None if no prior is observed, or `resamples` is 0.

    Args:
        scenario: As the user gave it.
        measured: Measures a scenario as the study did, with the chances of a right guess.
        resamples: How many to measure. With None, the usual number if that is quick.
        effort: Its time limit is for all resamples together. The study's own may end them sooner.
        cost: What the study measured, if it did so with one table for each class of attacker input.
    """
    if resamples == 0:
        return None
    observed = ObservedPriors(scenario)
    if not observed.exist:
        return Resampling(sources=(), remarks=(_NO_ROWS,)) if resamples else None
    if not observed.readings:
        return Resampling(sources=(), remarks=observed.remarks)
    resamples = resamples or _unasked_resamples(observed, effort, cost)
    if not resamples:
        return Resampling(sources=observed.sources, remarks=(_HOW_TO_ASK,))
    try:
        with effort.whole_study():
            return _measure_resamples(observed, measured, resamples, effort)
    except LimitError as error:
        remark = f"The rows could not be resampled: {error.problem} {error.remedy}".rstrip()
        return Resampling(sources=observed.sources, remarks=(remark,))


def resampling_work(
    scenario: Scenario,
    resamples: int | None,
    effort: Effort,
    cost: tuple[Assessor, Noises] | None,
    measuring_work: float,
) -> float:
    """The nanoseconds that `resampling` will take, if measuring one resample takes so many."""
    observed = ObservedPriors(scenario)
    if resamples == 0 or not (observed.exist and observed.readings):
        return 0.0
    resamples = resamples or _unasked_resamples(observed, effort, cost)
    return min(resamples * (work_of_a_scenario(observed) + measuring_work), effort.time_limit * 1e9)


def _unasked_resamples(
    observed: ObservedPriors, effort: Effort, cost: tuple[Assessor, Noises] | None
) -> int:
    work = USUAL_RESAMPLES * work_of_a_draw(observed, *cost) if cost else math.inf
    return USUAL_RESAMPLES if is_quick(work, _MOST_UNASKED_WORK, effort) else 0


def _measure_resamples(
    observed: ObservedPriors,
    measured: Callable[[Scenario, Effort], Estimate],
    resamples: int,
    effort: Effort,
) -> Resampling:
    random = np.random.default_rng([effort.seed, _STREAM])
    # The table of a resample is as large as the first, so the same time limit decides about it.
    each = replace(effort, engine_share=effort.engine_share * resamples)
    figures: list[tuple[Span, ...]] = []
    is_exact = True
    remarks = list(observed.remarks)
    with progress.task("Resampling", resamples) as update:
        for number in range(resamples):
            if number >= _FEWEST and not deadline.seconds_left():
                break
            try:
                with progress.shown_on(progress.silent):
                    own = each.part(number, 1 / resamples, 1)
                    found = measured(observed.resampled(random), own)
                # The range of a resample that the end of the time has cut would hide the others.
                deadline.check()
            except deadline.PastDeadlineError:
                if number < _FEWEST:
                    raise
                break
            average, worst = found.average, found.worst
            figures.append(
                (average.entropy, worst.entropy, found.worst_leakage, average.guess_chance)
            )
            is_exact &= found.method == "exact"
            update(number + 1, "")
    if len(figures) < resamples:
        remarks.append(
            f"The time limit ended the work after {len(figures)} resamples. A longer `time_limit` "
            "gives more."
        )
    average_entropy, worst_entropy, leakage, chance = map(Spread.of, zip(*figures, strict=True))
    return Resampling(
        sources=observed.sources,
        resamples=len(figures),
        average_entropy=average_entropy,
        worst_entropy=worst_entropy,
        worst_leakage=leakage,
        average_guess_chance=chance,
        is_exact=is_exact,
        remarks=tuple(remarks),
    )
