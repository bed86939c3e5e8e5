"""Hand a command's result to the user: on the terminal, as JSON, and in files."""

from __future__ import annotations

import json
import os
import shutil
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from leakbound import deadline
from leakbound.cli.flags import with_flags
from leakbound.cli.streams import OutputError, show
from leakbound.errors import InputError, LeakboundError

if TYPE_CHECKING:
    from leakbound.results.result import Result

R = TypeVar("R", bound="Result")

_SECONDS_TO_PLOT = 0.8
"""They come out of the time limit. Most of them are for loading Matplotlib."""

_NARROWEST_TERMINAL = 20
_PICTURES = (".png", ".svg", ".pdf")
_NOT_CSV = (
    *(".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".numbers", ".parquet", ".feather"),
    *(".json", ".toml", ".html", ".htm", ".xml", ".docx", ".zip", ".gz", *_PICTURES),
)


def deliver(
    compute: Callable[[], R],
    as_json: bool,
    plot: Path | None = None,
    csv: Path | None = None,
    save: Callable[[R], None] | None = None,
) -> R:
    """Compute with progress shown, print the result, and then write its files.

    A result may have taken long, or be a secure run that must not be repeated. So it is printed
    first, and one destination that fails does not keep it from the others.
    """
    from leakbound.cli.bars import progress_bars

    _check_formats(plot, csv)
    with progress_bars(), deadline.reserving(_SECONDS_TO_PLOT if plot else 0.0):
        result = compute()
    deliveries = [partial(_print, result, as_json)]
    if save:
        deliveries.append(partial(save, result))
    if csv:
        deliveries.append(partial(_write_csv, result, csv))
    if plot:
        deliveries.append(partial(_write_plot, result, plot))
    _try_all(deliveries)
    return result


def _try_all(deliveries: list[partial[None]]) -> None:
    """Make every delivery, and then raise the first failure that the user must hear of."""
    failures: list[Exception] = []
    for delivery in deliveries:
        try:
            delivery()
        except Exception as failure:
            failures.append(failure)
    # A reader that closed the pipe needs no message, so any other failure comes first.
    others = [f for f in failures if not (isinstance(f, OutputError) and f.is_closed_pipe)]
    if failures:
        raise (others or failures)[0]


def _check_formats(plot: Path | None, csv: Path | None) -> None:
    if plot and plot.suffix.lower() not in _PICTURES:
        raise InputError(
            f"cannot draw into {plot}.", f"End the name with {', '.join(_PICTURES)}.", "--plot"
        )
    if csv and csv.suffix.lower() in _NOT_CSV:
        raise InputError(
            f"it writes CSV text, which is not what the name {csv} promises.",
            f"Name it {csv.with_suffix('.csv')}; spreadsheet programs open that too.",
            "--csv",
        )


def _print(result: Result, as_json: bool) -> None:
    text = _json(result) if as_json else _text(result)
    try:
        show(text)
    except OutputError as error:
        if result._is_unrepeatable:
            error.is_closed_pipe = False
            error.remedy = f"Do not run again; this is the result:\n{text}"
        raise


def _write_csv(result: Result, path: Path) -> None:
    from leakbound.files.disk import write_atomically
    from leakbound.views.rows import as_csv

    separator = "\t" if path.suffix.lower() == ".tsv" else ","
    write_atomically(path, as_csv(result, separator))


def _write_plot(result: Result, path: Path) -> None:
    from leakbound.files.disk import write_atomically
    from leakbound.views.plots import picture

    write_atomically(path, picture(result, path.suffix.lower().removeprefix(".")))


def _json(result: Result) -> str:
    fields = result.to_dict()
    if "warnings" in fields:
        fields["warnings"] = list(map(with_flags, fields["warnings"]))
    return json.dumps(fields, allow_nan=False)


def _text(result: Result) -> str:
    from leakbound.results.result import description
    from leakbound.views.terminal import WIDTH, as_text

    is_terminal = sys.stdout is not None and sys.stdout.isatty()
    is_plain = (
        not is_terminal or bool(os.environ.get("NO_COLOR")) or os.environ.get("TERM") == "dumb"
    )
    width = min(shutil.get_terminal_size((WIDTH, 0)).columns, WIDTH)
    # Hints stand in ordinary paragraphs.
    blocks = [with_flags(block) if type(block) is str else block for block in description(result)]
    return as_text(blocks, max(width, _NARROWEST_TERMINAL), bold=not is_plain)


def fail_if(has_failed: bool, problem: str) -> None:
    """Exit 1, with the reason where a pipeline's log will show it."""
    if has_failed:
        raise LeakboundError(problem)
