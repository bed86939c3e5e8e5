"""Progress of long work. The library is silent unless a front end installs a display."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")

Update = Callable[[float, str], None]
"""Takes the amount done so far and a short remark."""

Display = Callable[[str, float], AbstractContextManager[Update]]


def _silent(label: str, total: float) -> AbstractContextManager[Update]:
    return nullcontext(lambda done, remark: None)


_display: ContextVar[Display] = ContextVar("display", default=_silent)


@contextmanager
def shown_on(display: Display) -> Iterator[None]:
    token = _display.set(display)
    try:
        yield
    finally:
        _display.reset(token)


def task(label: str, total: float) -> AbstractContextManager[Update]:
    return _display.get()(label, total)


def tracked(steps: Iterable[T], label: str, total: int) -> Iterator[T]:
    if total < 2:
        yield from steps
        return
    with task(label, total) as update:
        for done, step in enumerate(steps, 1):
            yield step
            update(done, "")
