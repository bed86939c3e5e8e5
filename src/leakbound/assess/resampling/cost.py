"""Whether a check on other draws of the rows is quick enough to be made unasked.

This goes by estimated work and never by the clock, so that a result is the same on every machine.
Work is in nanoseconds.
"""

from __future__ import annotations

import math

from leakbound.assess.assessment import Assessor
from leakbound.assess.observation import Noises, shifts_matter
from leakbound.assess.ranges.effort import Effort
from leakbound.assess.resampling.observed import ObservedPriors
from leakbound.checks import whole_number
from leakbound.errors import LimitError

MOST_DRAWS = 10_000

_SHARE_OF_THE_TIME = 0.1

_WORK_PER_SCENARIO = 3e6
_WORK_PER_TALLY = 1e4
_WORK_PER_NODE = 2e5
_WORK_PER_TABLE = 5e5
_WORK_PER_ENTRY = 10.0
_MOST_WORK_PER_NOISE = 30
"""The factor by which one noise slows a table, at most: a wide one is added by an FFT."""


def read_draws(given: int | None, place: str) -> int | None:
    """The argument `resamples` or `splits`. None leaves the choice to the cost."""
    if given is None:
        return None
    draws = whole_number(given, place, least=0)
    if draws > MOST_DRAWS:
        raise LimitError(f"{draws:,} is past the limit of {MOST_DRAWS:,}.", "Use fewer.", place)
    return draws


def is_quick(work: float, most_work: float, effort: Effort) -> bool:
    """Whether so much work is within a limit, and a small share of the caller's time."""
    return work <= min(most_work, _SHARE_OF_THE_TIME * effort.time_limit * 1e9)


def work_of_a_scenario(observed: ObservedPriors) -> float:
    """That of making the scenario anew from other rows."""
    tallies = sum(len(reading.tallies) for reading in observed.readings)
    return _WORK_PER_SCENARIO + _WORK_PER_TALLY * tallies


def work_of_a_draw(observed: ObservedPriors, assessor: Assessor, noises: Noises) -> float:
    """That of making the scenario anew and measuring its tables. Infinite without tables."""
    scenario = observed.scenario
    if callable(scenario.function) or callable(scenario.gain):
        # The user's code would run again for every draw, and its cost is not known.
        return math.inf
    try:
        plan = assessor.plan(merge_shifts=not shifts_matter(noises))
        tables = len(plan.attackers)
        builder = plan.builder(tables)
    except LimitError:
        return math.inf
    seen = assessor.computation.seen_by_attackers()
    noisy = [noises[output.noise_name] for output in seen if output.noise_name in noises]
    widening = math.prod(min(2 * noise.distortion + 1, _MOST_WORK_PER_NOISE) for noise in noisy)
    entries = builder.step.size * min(widening, 1e30)
    return float(
        work_of_a_scenario(observed)
        + _WORK_PER_NODE * sum(output.tree.size for output in seen)
        + builder.work
        + tables * (_WORK_PER_TABLE + entries * (_WORK_PER_ENTRY + assessor.measure.work))
    )
