"""A table from a Parquet file. Its rows are numbered from 1, for it has no heading row."""

import importlib
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from leakbound.errors import InputError, LimitError, missing_extra
from leakbound.files.spreadsheet.cells import Cell
from leakbound.files.spreadsheet.heading import places_named
from leakbound.files.spreadsheet.table import Table
from leakbound.files.spreadsheet.workbook import LARGEST_UNPACKED, MOST_CELLS
from leakbound.model.priors.columns import is_missing

_PLAIN = (str, int, float, Decimal)


def is_parquet(content: bytes) -> bool:
    # A CSV file may start with the heading "PAR1" too, but holds no zero byte.
    return content.startswith(b"PAR1") and b"\0" in content[:1000]


def parquet_table(content: bytes, names: Sequence[str] | None) -> Table:
    """The table with the named columns, or with all. Text columns hold labels, so they come too."""
    try:
        arrow = importlib.import_module("pyarrow")
        parquet = importlib.import_module("pyarrow.parquet")
    except ImportError:
        raise missing_extra("parquet", "reading a Parquet file") from None
    try:
        file = parquet.ParquetFile(arrow.BufferReader(content))
        _check_size(file.metadata)
        table = file.read(use_threads=False)
        names = table.column_names if names is None else names
        named = {place for name in names for place in places_named(name, table.column_names)}
        columns = [
            _cells(column) if place in named or "string" in str(column.type) else [""] * len(column)
            for place, column in enumerate(table.columns)
        ]
    except InputError:
        raise
    except (arrow.ArrowException, OSError, OverflowError, ValueError) as error:
        raise InputError(
            f"this Parquet file cannot be read: {str(error).strip().rstrip('.')}.",
            "Fetch or write it again.",
        ) from None
    return Table(table.column_names, list(zip(*columns, strict=True)), 0, blank_rows_count=True)


def _check_size(metadata: Any) -> None:
    remedy = "Save only the columns and rows that are needed."
    cells = metadata.num_rows * metadata.num_columns
    if cells > MOST_CELLS:
        raise LimitError(f"it has {cells:,} cells, past the limit of {MOST_CELLS:,}.", remedy)
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    if sum(group.total_byte_size for group in groups) > LARGEST_UNPACKED:
        raise LimitError(f"it unpacks past the limit of {LARGEST_UNPACKED // 10**6} MB.", remedy)


def _cells(column: Any) -> list[Cell]:
    return [
        "" if is_missing(entry) else entry if type(entry) in _PLAIN else str(entry)
        for entry in column.to_pylist()
    ]
