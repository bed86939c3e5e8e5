"""Search the counts that the walk could not reach, with a range for the loss at each.

A count is enough, too few, or left open by its range. The search goes up until one is enough, and
then closes two gaps: that below the least count which is enough, and that above the greatest which
is too few. Without open counts they are one gap.

    too few ... too few | gap | open ... open | gap | enough ... enough

A loss is nearly a power of the count. So the next count is where a line through two points, with
logarithms on both axes, meets the limit. If that makes slow progress, the gap is halved.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from leakbound import deadline, progress
from leakbound.assess.ranges.estimate import Estimate
from leakbound.assess.ranges.estimator import CUT_SHORT, estimate
from leakbound.errors import LimitError
from leakbound.studies.cohort.counts import LossByCount, SizedScenario
from leakbound.studies.cohort.result import CohortPoint

_MOST_LOOKS = 100
"""The failure is shared among so many, and so all hold together however counts are chosen."""

# The shares of the time limit for a count's first estimate; for a second one, if the first leaves
# it open; and for all of them, as estimated work.
_FIRST_LOOK = 0.05
_SECOND_LOOK = 0.2
_ALL_LOOKS = 0.6

_SHARE_FOR_A_TABLE = 0.15
"""Of one estimate's time. A dearer table would leave none for the other counts."""

# How much larger the next count is, while none is enough.
_LEAST_GROWTH = 1.25
_GROWTH_WITHOUT_A_TREND = 4.0
_MOST_GROWTH = 30.0
_OVERSHOOT = 1.05

_SMALL_PART_OF_THE_OPEN = 0.25
"""A gap is left as it is once it is this part of the stretch of open counts."""

_MOST_FILLED = 30
"""Where the loss may rise, all smaller counts are tried too if they are at most so many."""

_LOW, _HIGH = 0, 1


class _Gap(NamedTuple):
    """Untried counts, between which one end of the loss's range meets the limit."""

    after: int
    before: int
    end: int


@dataclass(eq=False)
class CountSearch:
    """Adds points to `counts`.

    Attributes:
        estimates: Every estimate that was made.
        refusal: The latest, and its count. No larger one is tried while none is enough.
        was_cut_short: Whether the clock has changed the answer.
        ran_out: Whether it ended for lack of time, with counts still to try.
    """

    counts: LossByCount
    up_to: int
    estimates: list[Estimate] = field(default_factory=list)
    refusal: tuple[int, LimitError] | None = None
    was_cut_short: bool = False
    ran_out: bool = False

    def __post_init__(self) -> None:
        self._work = 0.0
        self._looks = 0
        self._refused: set[int] = set()
        self._gap_sizes: dict[int, list[int]] = {_LOW: [], _HIGH: []}

    def run(self) -> None:
        counts = self.counts
        allowed = _ALL_LOOKS * counts.effort.time_limit * 1e9
        with progress.task("Searching counts", allowed) as update:
            while (count := self._next_count()) is not None:
                is_late = deadline.seconds_left() <= 0
                if self._looks and (is_late or self._work > allowed or self._looks >= _MOST_LOOKS):
                    self.ran_out = True
                    self.was_cut_short |= is_late
                    return
                self._try(count)
                update(min(self._work, allowed), f"count {count:,}")

    # Which count is next

    def _next_count(self) -> int | None:
        counts = self.counts
        own = min(counts.declared, self.up_to)
        enough = counts.least_enough
        if self._is_untried(own) and (enough is None or not counts.is_falling):
            return own
        if enough is None:
            return self._larger_count()
        return self._count_in_a_gap(enough) or self._smaller_count(enough)

    def _is_untried(self, count: int) -> bool:
        tried = (self.counts.points, self.counts.undefined, self._refused)
        return all(count not in each for each in tried)

    def _larger_count(self) -> int | None:
        """Where the trend of the last two points meets the limit, and a little more."""
        curve = self.counts.curve
        largest = max([*self.counts.points, *self.counts.undefined, *self._refused])
        wanted = largest * _GROWTH_WITHOUT_A_TREND
        if curve[1:] and (crossing := self._crossing(curve[-2], curve[-1], _HIGH)):
            wanted = min(
                max(crossing * _OVERSHOOT, largest * _LEAST_GROWTH), largest * _MOST_GROWTH
            )
        if self._refused:
            # Go half-way to the least count that was refused, until that is near.
            ceiling = min(self._refused)
            floor = max(
                [0, *(c for c in (*self.counts.points, *self.counts.undefined) if c < ceiling)]
            )
            return _middle(floor, ceiling) if ceiling > max(2 * floor, 1) else None
        return min(math.ceil(wanted), self.up_to) if largest < self.up_to else None

    def _count_in_a_gap(self, enough: int) -> int | None:
        counts = self.counts
        too_few = [p.count for p in counts.points.values() if counts.is_too_few(p)]
        below = max((count for count in (*too_few, *counts.undefined) if count < enough), default=0)
        left_open = [c for c in sorted({*counts.points, *self._refused}) if below < c < enough]
        gaps, small = [_Gap(below, enough, _HIGH)], 1.0
        if left_open:
            gaps = [_Gap(left_open[-1], enough, _HIGH), _Gap(below, left_open[0], _LOW)]
            small = max(_SMALL_PART_OF_THE_OPEN * self._stretch_of(left_open), 1)
        gaps = [gap for gap in gaps if gap.before - gap.after > small]
        if not gaps:
            return None
        # The count that is surely enough matters more than how far down the true one may lie.
        gap = gaps[0]
        sizes = self._gap_sizes[gap.end]
        sizes.append(gap.before - gap.after)
        is_slow = len(sizes) > 2 and 2 * sizes[-1] > sizes[-3]
        first, second = counts.points.get(gap.after), counts.points.get(gap.before)
        if first and second and not is_slow and (aim := self._crossing(first, second, gap.end)):
            margin = math.ceil(small / 2)
            return min(max(math.ceil(aim), gap.after + margin), gap.before - margin)
        return _middle(gap.after, gap.before)

    def _stretch_of(self, left_open: list[int]) -> float:
        """About how many counts are open. For a loss a / n, one range's width shows that too."""
        seen, point = left_open[-1] - left_open[0], self.counts.points.get(left_open[-1])
        if point is None or not self.counts.limit:
            return seen
        low, high = point.loss_range
        return max(seen, point.count * min((high - low) / self.counts.limit, 1))

    def _smaller_count(self, enough: int) -> int | None:
        if self.counts.is_falling or enough > len(self.counts.points) + _MOST_FILLED:
            return None
        return next(filter(self._is_untried, range(1, enough)), None)

    def _crossing(self, first: CohortPoint, second: CohortPoint, end: int) -> float | None:
        """Where the loss a n^-b through two points meets the limit. None if it does not fall."""
        earlier, later, limit = first.loss_range[end], second.loss_range[end], self.counts.limit
        if not earlier > later > 0 or limit <= 0:
            return None
        power = math.log(earlier / later) / math.log(second.count / first.count)
        log_count = math.log(second.count) + math.log(later / limit) / power
        return math.exp(min(max(log_count, 0), math.log(self.up_to)))

    # The loss at one count

    def _try(self, count: int) -> None:
        counts = self.counts
        try:
            case = counts.case(count)
            if case is None:
                return
            found = self._look(case, _FIRST_LOOK, precision=None)
        except LimitError as error:
            self._refused.add(count)
            self.refusal = (count, error)
            return
        point = counts.points[count]
        is_settled = point.is_within_limit or counts.is_too_few(point) or found.method == "exact"
        if not is_settled and deadline.seconds_left() > 0 and self._looks < _MOST_LOOKS:
            # The first range stands if the second is refused.
            with suppress(LimitError):
                self._look(case, _SECOND_LOOK, counts.effort.precision)

    def _look(self, case: SizedScenario, time_share: float, precision: float | None) -> Estimate:
        counts = self.counts
        self._looks += 1
        self._work += case.least_work
        effort = replace(
            counts.effort, precision=precision, engine_share=_SHARE_FOR_A_TABLE, wants_average=False
        )
        effort = effort.part(self._looks, time_share, 1 / _MOST_LOOKS)
        if 0 < (left := deadline.seconds_left()) < effort.time_limit:
            effort = replace(effort, time_limit=left)
            self.was_cut_short = True
        found = estimate(case.assessor, effort, case.noises)
        self.estimates.append(found)
        self.was_cut_short |= CUT_SHORT in found.notes
        if found.tables:
            self._work += found.tables.cost.work
            counts.add_exact(case.count, found.tables)
        else:
            self._work += sum(route.work for route in found.routes)
            counts.add_range(case.count, found.worst_leakage.ends)
        return found


def _middle(after: int, before: int) -> int:
    """The count half-way between two others, on a logarithmic scale."""
    return min(max(round(math.sqrt(max(after, 1) * before)), after + 1), before - 1)
