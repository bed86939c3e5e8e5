"""Report the progress of long work. The library is silent unless a front end installs a display."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from typing import TypeVar

from leakbound import deadline

T = TypeVar("T")

Update = Callable[[float, str], None]
"""Takes the amount done so far and a short remark."""

Display = Callable[[str, float], AbstractContextManager[Update]]
"""Takes a task's label and its total amount, and shows the task while the context lasts."""


def silent(label: str, total: float) -> AbstractContextManager[Update]:
    return nullcontext(lambda done, remark: None)


_display: ContextVar[Display] = ContextVar("display", default=silent)


@contextmanager
def shown_on(display: Display) -> Iterator[None]:
    """Send the progress of all work inside to this display."""
    token = _display.set(display)
    try:
        yield
    finally:
        _display.reset(token)


def task(label: str, total: float) -> AbstractContextManager[Update]:
    """A piece of work that reports how much of `total` is done, in a unit of its own choice."""
    return _display.get()(label, total)


def shown(steps: Iterable[T], label: str, total: int) -> Iterator[T]:
    """As `tracked`, for a loop that looks at the time itself, and is never given up."""
    with task(label, total) as update:
        for done, step in enumerate(steps, 1):
            yield step
            update(done, "")


def tracked(steps: Iterable[T], label: str, total: int) -> Iterator[T]:
    """The steps, each reported as done when the next is asked for. One alone is no task.

    Raises:
        PastDeadlineError: The steps would not be done by `deadline.end`.
    """
    deadline.check()
    if total < 2:
        yield from steps
        return
    start = time.monotonic()
    with task(label, total) as update:
        for done, step in enumerate(steps, 1):
            yield step
            update(done, "")
            if done < total:
                # The first step may fill caches, and then says little of the pace.
                spent = time.monotonic() - start
                deadline.check(spent, spent * (total - done) / done if done > 3 else 0.0)
