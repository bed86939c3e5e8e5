"""A table from a Parquet file. Its rows are numbered from 1, for it has no heading row."""

import importlib
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from leakbound.errors import InputError, LimitError, missing_extra
from leakbound.files.spreadsheet.cell_array import CELL_TYPES, PADDING, CellArray
from leakbound.files.spreadsheet.cells import Cell
from leakbound.files.spreadsheet.heading import places_named
from leakbound.files.spreadsheet.row_array import RowArray
from leakbound.files.spreadsheet.table import DataTable
from leakbound.files.spreadsheet.workbook import LARGEST_UNPACKED, MOST_CELLS
from leakbound.model.priors.entries import is_missing


def is_parquet(content: bytes) -> bool:
    # A CSV file may start with the heading "PAR1" too, but holds no zero byte.
    return content.startswith(b"PAR1") and b"\0" in content[:1000]


def parquet_table(content: bytes, names: Sequence[str] | None) -> DataTable:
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
        empty = CellArray.of([""]).take(np.zeros(len(table), np.intp))
        columns = [
            _cells(column) if place in named or "string" in str(column.type) else empty
            for place, column in enumerate(table.columns)
        ]
    except InputError:
        raise
    except (arrow.ArrowException, OSError, OverflowError, ValueError) as error:
        raise InputError(
            f"this Parquet file cannot be read: {str(error).strip().rstrip('.')}.",
            "Fetch or write it again.",
        ) from None
    rows = RowArray.of_columns(columns) if columns else RowArray.of([])
    return DataTable(table.column_names, rows, 0, blank_rows_count=True)


def _check_size(metadata: Any) -> None:
    remedy = "Save only the columns and rows that are needed."
    cells = metadata.num_rows * metadata.num_columns
    if cells > MOST_CELLS:
        raise LimitError(f"it has {cells:,} cells, past the limit of {MOST_CELLS:,}.", remedy)
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    if sum(group.total_byte_size for group in groups) > LARGEST_UNPACKED:
        raise LimitError(f"it unpacks past the limit of {LARGEST_UNPACKED // 10**6} MB.", remedy)


def _cells(column: Any) -> CellArray:
    """Arrow writes the usual types as text. Any other goes through Python's objects."""
    arrow, compute = map(importlib.import_module, ("pyarrow", "pyarrow.compute"))
    types = arrow.types
    if types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    stored: type
    if types.is_float32(column.type) or types.is_float64(column.type):
        stored, column = float, column.cast(arrow.float64())
        column = compute.if_else(compute.is_nan(column), None, column)
    elif types.is_integer(column.type):
        stored = int
    elif types.is_decimal128(column.type):
        stored = Decimal
    elif types.is_string(column.type) or types.is_large_string(column.type):
        stored = str
        column.validate(full=True)
    else:
        return CellArray.of(list(map(_cell, column.to_pylist())))
    if not len(column):
        return CellArray.of([])

    text = arrow.large_string()
    nothing, newline = arrow.scalar("", text), arrow.scalar("\n", text)
    lines = compute.binary_join_element_wise(column.cast(text).fill_null(""), nothing, newline)
    lines = lines.combine_chunks()
    _, offsets, data = lines.buffers()
    edges = np.frombuffer(offsets, np.int64)[lines.offset :][: len(lines) + 1]
    starts, ends = edges[:-1], edges[1:] - 1
    codes = (ends > starts) * np.uint8(CELL_TYPES.index(stored))
    return CellArray(data.to_pybytes() + PADDING, starts, ends, codes)


def _cell(entry: Any) -> Cell:
    return "" if is_missing(entry) else entry if type(entry) in CELL_TYPES else str(entry)
