"""Share out the time limit.

Choices go by counted work, so that a seed gives the same answer on any machine. The clock only cuts
a step short. Work is in nanoseconds.
"""

from __future__ import annotations

import math
import time

from leakbound import progress
from leakbound.estimate.budget import Deadline

_SHOWN_SHARE = 0.01


class WorkMeter:
    """The work that one step may still do."""

    def __init__(self, work: float, clock: Deadline, whole: WorkMeter | None = None) -> None:
        self.left = work
        self.clock = clock
        self._whole = whole

    def part(self, work: float) -> WorkMeter:
        """A meter for at most so much, whose work also counts on this one."""
        return WorkMeter(min(work, self.left), self.clock, self)

    def spend(self, work: float) -> bool:
        """Count some work that is about to be done. False if there is no room for it."""
        if work > self.left or self.is_late():
            return False
        self.count(work)
        return True

    def count(self, work: float) -> None:
        self.left -= work
        if self._whole:
            self._whole.count(work)

    def is_late(self) -> bool:
        is_late = time.monotonic() >= self.clock.deadline
        self.clock.has_cut |= is_late
        return is_late


class ShownWorkMeter(WorkMeter):
    """The meter of the whole answer, which reports its progress."""

    def __init__(self, work: float, clock: Deadline, update: progress.Update) -> None:
        super().__init__(work, clock)
        self._total = self._last_shown = work
        self._update = update

    def count(self, work: float) -> None:
        super().count(work)
        if self._last_shown - self.left > _SHOWN_SHARE * self._total:
            self._last_shown = self.left
            self._update(self._total - max(self.left, 0), "")


def without_clock(work: float = math.inf) -> WorkMeter:
    """For listing an attack that has been found, which is done even after the time limit."""
    return WorkMeter(work, Deadline(math.inf))
