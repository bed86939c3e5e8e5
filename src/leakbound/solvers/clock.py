"""The state of a search: the best noise so far, the best bound so far, and the time left."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, field

from leakbound import progress
from leakbound.measure.norms import LN2


class OutOfTimeError(Exception):
    pass


@dataclass
class Clock:
    seconds: float = math.inf
    update: progress.Update = lambda done, remark: None
    start: float = field(default_factory=time.monotonic)
    ends_on_interrupt: bool = False
    """Whether Ctrl-C counts as the end of the time, and the best noise so far is returned."""

    @property
    def spent(self) -> float:
        return time.monotonic() - self.start

    @property
    def left(self) -> float:
        return self.seconds - self.spent

    def tick(self, gap: float) -> None:
        self.update(self.spent, "" if math.isnan(gap) else f"gap {gap / LN2:.2g} bits")
        if self.left <= 0:
            raise OutOfTimeError
