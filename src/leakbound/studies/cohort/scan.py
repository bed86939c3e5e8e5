"""Walk up the counts one by one, with exact tables.

The loss need not fall steadily as a group grows: a vote leaks differently for odd and even counts.
So every count from 1 is tried until several in a row are within the limit. Larger counts are then
probed, to see whether the limit is passed again.
"""

from __future__ import annotations

import math
import time

from leakbound import deadline, limits, progress
from leakbound.assess.ranges.estimator import check_table_in_reach, engine_seconds
from leakbound.errors import InputError, LimitError
from leakbound.studies.cohort.counts import LossByCount, SizedScenario

# Probing starts after this many counts in a row are within the limit.
_STEADY_COUNTS = 9
# Each probe is this much larger than the last. Probes are only a check, so they end where one
# would take more than half a second.
_PROBE_GROWTH = 1.15
_MOST_PROBE_NANOSECONDS = 5e8

_SHARE_FOR_THE_SEARCH = 1 / 3
"""Until some count is enough, this much of the time limit is left over."""

# Where the scenario itself has no table, those of small counts soon end. They then get only this
# share of the time limit, as estimated work; and less if a search can do without them.
_SHARE_WITHOUT_A_TABLE = 0.05
_SHARE_IF_FALLING = 0.005

_SHARE_FOR_PLANNING = 0.15
"""The scenario is taken to have no table if merely planning that takes so long."""

_SHARE_IF_SEARCHABLE = 0.1
"""Where tables can be had but the loss is proved to fall, a search soon gets further."""


def scan(counts: LossByCount, up_to: int) -> bool:
    """Add the points that tables give in time. False if a limit ended the walk.

    Raises:
        LimitError: Only tables may be used, and they pass a limit before any count is enough.
    """
    work_left = _allowed_work(counts)
    count = 0
    with progress.task("Counts", up_to) as update:
        while count < up_to:
            count = min(_count_after(counts, count), up_to)
            try:
                seconds = _seconds_for_a_table(counts, work_left)
                with limits.work_within(seconds), deadline.ending_by(_end_of_the_walk(counts)):
                    case = counts.case(count)
                    if case is None:
                        continue
                    work = _work_of(case, counts)
                    if _is_probing(counts) and work > _MOST_PROBE_NANOSECONDS:
                        break
                    counts.add_exact(count, case.assessor(case.noises))
            except LimitError as error:
                if counts.effort.exact and counts.least_enough is None:
                    error.problem = f"no smaller count is enough, and at {count:,}: {error.problem}"
                    raise
                return False
            except InputError as error:
                counts.undefined[count] = error
                continue
            work_left -= work + case.least_work
            update(count, f"loss {counts.points[count].loss:.4g} bits")
    return True


def _allowed_work(counts: LossByCount) -> float:
    """The estimated nanoseconds for the whole walk."""
    if counts.effort.exact:
        return math.inf
    try:
        seconds = _SHARE_FOR_PLANNING * counts.effort.time_limit
        with limits.work_within(engine_seconds(counts.effort)), deadline.ending_after(seconds):
            if case := counts.case(counts.declared):
                check_table_in_reach(case.assessor, case.noises)
                case.assessor.cost(case.noises)
    except LimitError:
        share = _SHARE_IF_FALLING if counts.is_falling else _SHARE_WITHOUT_A_TABLE
        return share * counts.effort.time_limit * 1e9
    return _SHARE_IF_SEARCHABLE * counts.effort.time_limit * 1e9 if counts.is_falling else math.inf


def _seconds_for_a_table(counts: LossByCount, work_left: float) -> float:
    seconds = min(_end_of_the_walk(counts) - time.monotonic(), work_left / 1e9)
    if seconds <= 0:
        raise limits.PastTimeLimitError("the time for tables is up.", "Raise `time_limit`.")
    return seconds


def _end_of_the_walk(counts: LossByCount) -> float:
    """As a reading of `time.monotonic`."""
    may_search = counts.least_enough is None and not counts.effort.exact
    share = _SHARE_FOR_THE_SEARCH if may_search else 0
    return deadline.aim() - share * counts.effort.time_limit


def _work_of(case: SizedScenario, counts: LossByCount) -> float:
    if not counts.effort.exact:
        check_table_in_reach(case.assessor, case.noises)
    return case.assessor.cost(case.noises).work


def _is_probing(counts: LossByCount) -> bool:
    latest = list(counts.points.values())[-_STEADY_COUNTS:]
    return len(latest) == _STEADY_COUNTS and all(point.is_within_limit for point in latest)


def _count_after(counts: LossByCount, count: int) -> int:
    if not _is_probing(counts):
        return count + 1
    probe = math.ceil(count * _PROBE_GROWTH)
    # The scenario's own count is never jumped over.
    return counts.declared if count < counts.declared < probe else probe
