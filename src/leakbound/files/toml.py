"""Read TOML as people save it."""

import re
import tomllib
from typing import Any

from leakbound.errors import InputError, brief, located
from leakbound.exact import Exact, as_exact, from_text
from leakbound.files.decoding import decode
from leakbound.files.disk import PathLike, read_bytes

_MOST_BYTES = 5_000_000
_START_OF_A_WORKBOOK = b"PK\x03\x04"


class _Decimal(float):
    """A float that remembers its digits, of which there may be more than a float holds."""

    digits = ""


def _read_decimal(digits: str) -> float:
    number = _Decimal(digits)
    number.digits = digits.replace("_", "")
    return number


def as_written(given: object) -> Exact | None:
    """The exact number that a file gives; None if it gives anything else."""
    return from_text(given.digits) if isinstance(given, _Decimal) else as_exact(given)


def read_toml(path: PathLike) -> dict[str, Any]:
    raw = read_bytes(path, _MOST_BYTES)
    with located(file=str(path)):
        if raw.startswith(_START_OF_A_WORKBOOK) or str(path).lower().endswith((".csv", ".tsv")):
            raise InputError(
                "this is a spreadsheet, not a TOML file.",
                "Name it in a scenario's prior; `leakbound init --from FILE` drafts one.",
            )
        text = decode(raw)
        if text.lstrip().startswith("{"):
            raise InputError(
                "this looks like JSON, not TOML.",
                "Write it in TOML. If it is a noise file, name the scenario first, as in "
                "`leakbound verify scenario.toml noise.json`.",
            )
        return parse_toml(text)


def parse_toml(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text, parse_float=_read_decimal)
    except (ValueError, RecursionError) as error:
        number = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1].strip() if number else ""
        quotation = f": {brief(line)}" if line else ""
        raise InputError(f"this is not valid TOML: {error}{quotation}.", _remedy(line)) from None


def _remedy(faulty_line: str) -> str:
    """The usual slips are Python's way to write a table, and a word processor's characters."""
    if re.search(r"[{,]\s*-?\d+\s*:", faulty_line):
        return "TOML writes tables with '=', as in { 0 = 3, 1 = 1 }."
    if re.search(r"(^|[{,])\s*[-+]?\d+\.\d+\s*=", faulty_line):
        return 'Put a decimal key in quotes, as in { 0 = 3, "0.5" = 1 }.'
    if re.search("[\u2018\u2019\u201c\u201d\xa0]", faulty_line):
        return "Use straight quotes and plain spaces."
    return "Check its quotes and brackets."
