"""Hand a command's result to the user: on the terminal, as JSON, and in files."""

from __future__ import annotations

import json
import os
import shutil
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from leakbound.errors import InputError, LeakboundError

if TYPE_CHECKING:
    from leakbound.model.scenario import Scenario
    from leakbound.studies.result import Result

R = TypeVar("R", bound="Result")

_PICTURES = (".png", ".svg", ".pdf")


def check_targets(reads: list[Path | str], *writes: Path | None) -> None:
    """Refuse, before any long work, files that cannot be written or would replace an input."""
    from leakbound.files.disk import check_writable

    taken = {os.path.realpath(path) for path in reads}
    for path in filter(None, writes):
        check_writable(path)
        if os.path.realpath(path) in taken:
            raise InputError(f"{path} is already used by this command.", "Choose another name.")
        taken.add(os.path.realpath(path))


def loaded(path: Path, noises: list[str] | None, *writes: Path | None) -> Scenario:
    from leakbound.files.scenario_file import load

    scenario = load(path)
    sources = (party.belief.source for party in scenario.parties.values())
    data = [path.parent / source.source for source in sources if hasattr(source, "source")]
    check_targets([path, *data, *(text.split("=")[-1] for text in noises or [])], *writes)
    return scenario


def deliver(
    compute: Callable[[], R], as_json: bool, plot: Path | None = None, csv: Path | None = None
) -> R:
    """Compute with progress shown, then print the result and write its files."""
    from leakbound.cli.bars import progress_bars
    from leakbound.files.disk import write_atomically

    if plot and plot.suffix.lower() not in _PICTURES:
        raise InputError(
            f"cannot draw into {plot}.", f"End the name with {', '.join(_PICTURES)}.", "--plot"
        )
    with progress_bars():
        result = compute()
    if csv:
        from leakbound.views.rows import as_csv

        write_atomically(csv, as_csv(result))
    if plot:
        from leakbound.views.plots import picture

        write_atomically(plot, picture(result, plot.suffix.lower()[1:]))
    print(json.dumps(result.to_dict(), allow_nan=False) if as_json else _text(result), flush=True)
    return result


def _text(result: Result) -> str:
    from leakbound.views.render import WIDTH, as_text

    is_terminal = sys.stdout.isatty()
    is_plain = (
        not is_terminal or bool(os.environ.get("NO_COLOR")) or os.environ.get("TERM") == "dumb"
    )
    width = min(shutil.get_terminal_size((WIDTH, 0)).columns, WIDTH)
    return as_text(result, max(width, 20), bold=not is_plain)


def fail_if(has_failed: bool, problem: str) -> None:
    """Exit 1, with the reason where a pipeline's log will show it."""
    if has_failed:
        raise LeakboundError(problem)
