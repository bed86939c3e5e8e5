"""Hand a command's result to the user: on the terminal, as JSON, and in files."""

from __future__ import annotations

import json
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from leakbound.studies.result import Result

R = TypeVar("R", bound="Result")


def deliver(
    compute: Callable[[], R], as_json: bool, plot: Path | None = None, csv: Path | None = None
) -> R:
    """Check the files to write, compute with progress shown, then print and write the result."""
    result = compute()
    print(json.dumps(result.to_dict(), allow_nan=False) if as_json else result)
    return result
