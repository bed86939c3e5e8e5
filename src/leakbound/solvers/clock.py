"""One search's share of the time limit."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, field, replace
from typing import Literal

from leakbound import deadline, progress
from leakbound.deadline import OutOfTimeError
from leakbound.units import Nats, to_bits

__all__ = ["Clock", "OutOfTimeError", "StopReason"]

StopReason = Literal["time limit", "interrupt"]


@dataclass
class Clock:
    """A budget of `seconds` from `start`, with the progress bar that shows how much is spent.

    Whatever its seconds, it runs out at `deadline.end`.

    Attributes:
        ends_on_interrupt: Whether Ctrl-C counts as the end of the time, so that the best noise so
            far is returned. Otherwise Ctrl-C ends the whole study.
        reserve: The seconds before `deadline.end` at which a solver's step is given up, so that
            its best noise can still be scored.
        seeks_gentlest: Whether time is also spent on the least distorting of the best noises.
    """

    seconds: float = math.inf
    update: progress.Update = lambda done, remark: None
    start: float = field(default_factory=lambda: time.monotonic())
    ends_on_interrupt: bool = False
    reserve: float = 0.0
    seeks_gentlest: bool = True

    @property
    def spent(self) -> float:
        return time.monotonic() - self.start

    @property
    def left(self) -> float:
        return min(self.start + self.seconds, deadline.end()) - time.monotonic()

    def share(self, share: float) -> Clock:
        """The same clock, which ends after this share of the time that is left."""
        return replace(self, seconds=self.spent + share * self.left)

    def tick(self, gap: Nats | None) -> None:
        """Show the gap that remains, if it is known, and raise once the time is up."""
        self.update(self.spent, "" if gap is None else f"gap {to_bits(gap):.2g} bits")
        if self.left <= 0:
            raise OutOfTimeError
