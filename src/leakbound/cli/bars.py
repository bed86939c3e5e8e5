"""Progress bars on a terminal, for work that takes long enough to need them."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from leakbound import progress

_PATIENCE_SECONDS = 0.5


class _Bars:
    def __init__(self) -> None:
        self.shown: Any = None

    @contextmanager
    def __call__(self, label: str, total: float) -> Iterator[progress.Update]:
        start, bars = time.monotonic(), list[int]()

        def update(done: float, remark: str) -> None:
            if not bars and time.monotonic() - start > _PATIENCE_SECONDS:
                bars.append(self._started().add_task(label, total=total, remark=""))
            for bar in bars:
                self.shown.update(bar, completed=done, remark=remark)

        try:
            yield update
        finally:
            for bar in bars:
                self.shown.remove_task(bar)

    def _started(self) -> Any:
        if self.shown is None:
            from rich.console import Console
            from rich.progress import BarColumn, Progress, TaskProgressColumn

            console = Console(
                stderr=True, color_system=None if os.environ.get("NO_COLOR") else "auto"
            )
            columns = (
                "{task.description}",
                BarColumn(),
                TaskProgressColumn(),
                "{task.fields[remark]}",
            )
            self.shown = Progress(*columns, console=console, transient=True, redirect_stdout=False)
            self.shown.start()
        return self.shown


@contextmanager
def progress_bars() -> Iterator[None]:
    if not sys.stderr.isatty():
        yield
        return
    bars = _Bars()
    try:
        with progress.shown_on(bars):
            yield
    finally:
        if bars.shown is not None:
            bars.shown.stop()
