"""Write flat rows as CSV."""

import csv
import io
from typing import Any, Protocol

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
    if isinstance(value, tuple):
        return str(list(value))
    if isinstance(value, str) and value.startswith(_STARTS_OF_FORMULAS):
        # The apostrophe keeps a spreadsheet from running the text.
        return f"'{value}"
    return value
