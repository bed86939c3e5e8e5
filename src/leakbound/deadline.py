"""End long work at a deadline. Every tracked loop, and the planner, looks at the clock.

Estimates of work settle what is begun. This is for when they are wrong, or the machine is slow.
"""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from leakbound.errors import LimitError

_SHARE_BEFORE_JUDGING = 0.1
_HOPELESS = 3.0
"""After the first share of the time, a loop ends if its pace needs so many times what is left."""


class PastDeadlineError(LimitError):
    """Work that was begun has been given up."""

    def __init__(self) -> None:
        super().__init__("the work did not end within the time limit.", "Raise `time_limit`.")


@dataclass(eq=False)
class Cutoff:
    """When some work began and must end, as readings of `time.monotonic`; and if it was cut."""

    start: float
    end: float
    has_cut: bool = False


_cutoff: ContextVar[Cutoff | None] = ContextVar("cutoff", default=None)


@contextmanager
def ending_by(end: float) -> Iterator[Cutoff]:
    """Inside, `check` raises once this time has come, or that of an enclosing block."""
    outer = _cutoff.get()
    cutoff = Cutoff(time.monotonic(), min(end, outer.end if outer else math.inf))
    token = _cutoff.set(cutoff)
    try:
        yield cutoff
    finally:
        _cutoff.reset(token)


def check(seconds_so_far: float = 0.0, seconds_to_go: float = 0.0) -> None:
    """Raise `PastDeadlineError` if the time is up, or a loop at this pace has no hope of ending."""
    cutoff = _cutoff.get()
    if cutoff is None:
        return
    left = cutoff.end - time.monotonic()
    can_judge = seconds_so_far >= _SHARE_BEFORE_JUDGING * (cutoff.end - cutoff.start)
    if left <= 0 or (can_judge and seconds_to_go > _HOPELESS * left):
        cutoff.has_cut = True
        raise PastDeadlineError
