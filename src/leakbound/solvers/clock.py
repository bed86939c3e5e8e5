"""The time that a search may take."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, field
from typing import Literal

from leakbound import progress
from leakbound.units import Nats, to_bits

StopReason = Literal["time limit", "interrupt"]


class OutOfTimeError(Exception):
    """The search must return what it has."""


@dataclass
class Clock:
    """A budget of `seconds` from `start`, with the progress bar that shows how much is spent.

    If `ends_on_interrupt`, Ctrl-C counts as the end of the time, and the best noise so far is
    returned. Otherwise Ctrl-C ends the whole study.
    """

    seconds: float = math.inf
    update: progress.Update = lambda done, remark: None
    start: float = field(default_factory=time.monotonic)
    ends_on_interrupt: bool = False

    @property
    def spent(self) -> float:
        return time.monotonic() - self.start

    @property
    def left(self) -> float:
        return self.seconds - self.spent

    def tick(self, gap: Nats | None) -> None:
        """Show the gap that remains, if it is known, and raise once the time is up."""
        self.update(self.spent, "" if gap is None else f"gap {to_bits(gap):.2g} bits")
        if self.left <= 0:
            raise OutOfTimeError
