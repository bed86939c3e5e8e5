"""Write flat rows as CSV."""

import csv
import io
from collections.abc import Mapping
from fractions import Fraction
from typing import Any, Protocol

from leakbound.exact import decimal_text

Row = dict[str, Any]
"""The cells of one row, by the names of their columns."""

_STARTS_OF_FORMULAS = ("=", "+", "-", "@", "\t", "\r")


class HasTable(Protocol):
    def table(self) -> list[Row]: ...


def as_csv(source: HasTable, separator: str = ",") -> str:
    """The names of the columns, and then a line for each row."""
    rows = source.table()
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator)
    if rows:
        writer.writerow(map(_cell, rows[0].keys()))
    writer.writerows(map(_cell, row.values()) for row in rows)
    return text.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, Fraction | tuple | list | Mapping):
        return _literal(value)
    if isinstance(value, str) and value.startswith(_STARTS_OF_FORMULAS):
        # The apostrophe keeps a spreadsheet from running the text.
        return f"'{value}"
    return value


def _literal(value: object) -> str:
    """A value as Python would read it, with lists for tuples and decimals for fractions."""
    if isinstance(value, Fraction):
        return decimal_text(value)
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(_literal, value))}]"
    if isinstance(value, Mapping):
        fields = (f"{_literal(name)}: {_literal(inner)}" for name, inner in value.items())
        return f"{{{', '.join(fields)}}}"
    return repr(value) if isinstance(value, str) else str(value)
