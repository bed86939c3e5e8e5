"""Progress bars on a terminal, for work that takes long enough to need them."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from leakbound import progress

if TYPE_CHECKING:
    from rich.progress import Progress, TaskID

_PATIENCE_SECONDS = 0.5


@contextmanager
def progress_bars() -> Iterator[None]:
    """Show the library's progress on standard error, if that is a terminal."""
    if not sys.stderr.isatty():
        yield
        return
    screen = _Screen()
    try:
        with progress.shown_on(screen.task):
            yield
    finally:
        screen.close()


class _Screen:
    """The place of the bars. Rich is loaded only when the first one appears."""

    def __init__(self) -> None:
        self._bars: Progress | None = None

    @contextmanager
    def task(self, label: str, total: float) -> Iterator[progress.Update]:
        bar = _Bar(self, label, total)
        try:
            yield bar.update
        finally:
            bar.remove()

    def bars(self) -> Progress:
        if self._bars is None:
            self._bars = _new_bars()
            self._bars.start()
        return self._bars

    def close(self) -> None:
        if self._bars is not None:
            self._bars.stop()


class _Bar:
    """The bar of one task, which appears once the task has taken a while."""

    def __init__(self, screen: _Screen, label: str, total: float) -> None:
        self._screen = screen
        self._label = label
        self._total = total
        self._due = time.monotonic() + _PATIENCE_SECONDS
        self._id: TaskID | None = None

    def update(self, done: float, remark: str) -> None:
        if self._id is None and time.monotonic() > self._due:
            self._id = self._screen.bars().add_task(self._label, total=self._total, remark="")
        if self._id is not None:
            self._screen.bars().update(self._id, completed=done, remark=remark)

    def remove(self) -> None:
        if self._id is not None:
            self._screen.bars().remove_task(self._id)


def _new_bars() -> Progress:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn

    console = Console(stderr=True, color_system=None if os.environ.get("NO_COLOR") else "auto")
    columns = ("{task.description}", BarColumn(), TaskProgressColumn(), "{task.fields[remark]}")
    return Progress(*columns, console=console, transient=True, redirect_stdout=False)
