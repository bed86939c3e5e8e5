"""The time limit of a study, which holds for all the work inside it.

    start                                 aim          end
      |-------- the time limit ------------|-- grace --|

Work that can stop with an answer, such as a search or a sampler, plans to stop at the *aim*. Work
that has no answer until it is done, such as building a table, is given up at the *end*: every
tracked loop, and the planner, calls `check`. The grace lets a step that is nearly done finish, and
lets a study whose time is up still get a rough answer.

A study opens `time_limit`. The blocks inside it can bring both times forward, but not put them off.
Estimates of work settle what is begun, so that a seed gives the same answer on any machine. The
clock is for when they are wrong, or the machine is slow.

All times are readings of `time.monotonic`, and all durations are in seconds.
"""

import math
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TypeVar

from leakbound.errors import LimitError

T = TypeVar("T")

_GRACE_SECONDS = 1.0
_GRACE_SHARE = 0.1
"""Half of the 2 s and 20% by which a command may be late. The rest is for steps without `check`."""

_LEAST_SECONDS = 0.5
"""Of its limit, a study keeps so much even if start-up and loading have used it all."""

_LEAST_GRACE_SECONDS = 0.3
"""What it borrows for that comes out of its grace, down to this."""

_SHORT_SHARE = 0.7

_SHARE_BEFORE_JUDGING = 0.1
_HOPELESS = 3.0
"""After the first share of the time, a loop ends if its pace needs so many times what is left."""


class OutOfTimeError(Exception):
    """The time is up. A search that catches this returns the best that it has."""


class PastDeadlineError(LimitError, OutOfTimeError):
    """Work that was begun has been given up."""

    def __init__(self) -> None:
        super().__init__("the work did not end within the time limit.", "Raise `time_limit`.")


@dataclass(eq=False)
class Cutoff:
    """When some work began, when it is meant to stop and when it is given up; and if it was.

    It `is_a_try` if the caller can do without that work.
    """

    start: float
    aim: float
    end: float
    is_a_try: bool = False
    has_cut: bool = False


_cutoff: ContextVar[Cutoff | None] = ContextVar("cutoff", default=None)
_start: ContextVar[float | None] = ContextVar("start", default=None)
_reserve: ContextVar[float] = ContextVar("reserve", default=0.0)


@contextmanager
def time_limit(seconds: float) -> Iterator[Cutoff]:
    """Around a whole study. With `math.inf`, only an enclosing limit holds."""
    now, start = time.monotonic(), _start.get()
    due = (now if start is None else start) + seconds - _reserve.get()
    aim = max(due, now + min(seconds, _LEAST_SECONDS))
    end = max(due + _GRACE_SECONDS + _GRACE_SHARE * seconds, aim + _LEAST_GRACE_SECONDS)
    # A study that this one calls counts from its own start.
    with _setting(_start, None), _setting(_reserve, 0.0), _within(aim, end) as cutoff:
        yield cutoff


def counted_from(start: float) -> AbstractContextManager[object]:
    """Around a command: its study's limit began at this time."""
    return _setting(_start, start)


def reserving(seconds: float) -> AbstractContextManager[object]:
    """Around the call of a study: so much of its limit is for what the caller does afterwards."""
    return _setting(_reserve, seconds)


def ending_by(end: float) -> AbstractContextManager[Cutoff]:
    """Around a try: work that is given up at this time, and that the caller can do without."""
    return _within(end, end, is_a_try=True)


def ending_after(seconds: float) -> AbstractContextManager[Cutoff]:
    """Around a try that is given up after so many seconds."""
    return ending_by(time.monotonic() + seconds)


def leaving(seconds: float) -> AbstractContextManager[Cutoff]:
    """Inside, both times come so much sooner, which keeps that long for the work that follows."""
    return _within(aim() - seconds, end() - seconds)


def share(part: float, *, is_a_try: bool = False) -> AbstractContextManager[Cutoff]:
    """Inside, both times come after this part of the wait for them."""
    now = time.monotonic()
    return _within(now + part * (aim() - now), now + part * (end() - now), is_a_try)


def lifted() -> AbstractContextManager[object]:
    """Inside there is no limit. For a short step without which there would be no result."""
    return _setting(_cutoff, None)


def aim() -> float:
    """When the current work is meant to stop."""
    cutoff = _cutoff.get()
    return cutoff.aim if cutoff else math.inf


def end() -> float:
    """When the current work is given up."""
    cutoff = _cutoff.get()
    return cutoff.end if cutoff else math.inf


def seconds_left() -> float:
    """Until the aim; 0 once it has passed."""
    return max(aim() - time.monotonic(), 0.0)


def to_plan_with(planned: float, left: float) -> float:
    """The planned seconds, unless far fewer are left. So the clock seldom changes a plan."""
    return planned if left >= _SHORT_SHARE * planned else left


def check(seconds_so_far: float = 0.0, seconds_to_go: float = 0.0) -> None:
    """Raise `PastDeadlineError` at the end, or if a loop at this pace has no hope of being done."""
    cutoff = _cutoff.get()
    if cutoff is None:
        return
    left = cutoff.end - time.monotonic()
    can_judge = seconds_so_far >= _SHARE_BEFORE_JUDGING * (cutoff.end - cutoff.start)
    if left <= 0 or (can_judge and seconds_to_go > _HOPELESS * left):
        cutoff.has_cut = True
        raise PastDeadlineError


def check_in_a_try() -> None:
    """`check`, for basic routines such as the walks over a tree.

    They also put a result into words, which must succeed however late it is.
    """
    cutoff = _cutoff.get()
    if cutoff is not None and cutoff.is_a_try and time.monotonic() >= cutoff.end:
        check()


@contextmanager
def _within(own_aim: float, own_end: float, is_a_try: bool = False) -> Iterator[Cutoff]:
    cutoff = Cutoff(time.monotonic(), min(own_aim, aim()), min(own_end, end()), is_a_try)
    with _setting(_cutoff, cutoff):
        yield cutoff


@contextmanager
def _setting(variable: ContextVar[T], value: T) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)
