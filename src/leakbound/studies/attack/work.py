"""Share out the time limit.

Choices go by counted work, so that a seed gives the same answer on any machine. The clock only cuts
a step short. Work is in nanoseconds.
"""

from __future__ import annotations

import math
import time

from leakbound.estimate.budget import Deadline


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


def unlimited() -> WorkMeter:
    """For work whose size is limited in another way."""
    return WorkMeter(math.inf, Deadline(math.inf))
