"""Read TOML as people save it."""

import re
import tomllib
from typing import Any

from leakbound.errors import InputError, brief, located
from leakbound.files.decoding import readings
from leakbound.files.disk import PathLike, read_bytes

_LARGEST_FILE = 5_000_000


def read_toml(path: PathLike) -> dict[str, Any]:
    raw = read_bytes(path, _LARGEST_FILE)
    with located(file=str(path)):
        if raw.startswith(b"PK\x03\x04") or str(path).lower().endswith((".csv", ".tsv")):
            raise InputError(
                "this is a spreadsheet, not a TOML file.",
                "Name it in a scenario's prior; `leakbound init salaries` shows how.",
            )
        return _parsed(next(readings(raw)))


def _parsed(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        line = re.search(r"line (\d+)", str(error))
        shown = text.split("\n")[int(line[1]) - 1].strip() if line else ""
        remedy = "Check its quotes and brackets."
        if re.search(r"[{,]\s*-?\d+\s*:", shown):
            remedy = "TOML writes tables with '=', as in { 0 = 3, 1 = 1 }."
        elif re.search("[\u2018\u2019\u201c\u201d\xa0]", shown):
            remedy = "Use straight quotes and plain spaces."
        raise InputError(
            f"this is not valid TOML: {error}{': ' + brief(shown) if shown else ''}.", remedy
        ) from None
