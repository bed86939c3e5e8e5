"""Rows from a data frame of any library, a dict of columns or a list of dicts."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from leakbound.errors import InputError, brief, did_you_mean, located
from leakbound.exact import Exact, as_exact, is_truth_value
from leakbound.model.priors.columns import entries_of, is_column, name_of, read_outside
from leakbound.model.priors.entries import is_missing, read_entries
from leakbound.model.priors.ratios import Ratios
from leakbound.model.priors.rows import Rows
from leakbound.model.priors.tallies import tally_rows
from leakbound.model.priors.words import Vocabulary, as_name

_KEYS = ("observations", "weight", "columns", "outside")


def is_table(given: object) -> bool:
    if isinstance(given, Sequence):
        return bool(given) and isinstance(given[0], Mapping)
    return isinstance(given, Mapping) or _headings_of_frame(given) is not None


def rows_of_table(given: object, fields: Sequence[str]) -> Rows:
    """The rows of a table, or of `{"observations": table, "weight": ..., "outside": ...}`."""
    keys: Mapping[str, Any] = {"observations": given}
    if isinstance(given, Mapping) and is_table(given.get("observations")):
        keys = given
    for key in keys:
        if key not in _KEYS:
            raise InputError(f"unknown key {brief(key)}.", did_you_mean(key, _KEYS))
    table = keys["observations"]
    if not is_table(table):
        raise not_rows_error(table)
    headings = headings_for(fields, keys.get("columns", {}))
    columns = [_column(table, heading) for heading in headings]
    weight = keys.get("weight")
    with located("weight"):
        weights = None if weight is None else _weights(table, weight)
    return _tallied("the table", tuple(fields), columns, weights, read_outside(keys))


def rows_of_words(column: Any, outside: str = "error") -> Rows:
    """The rows of one column of words."""
    return _tallied(name_of(column), ("",), [entries_of(column)], None, outside)


def headings_for(fields: Sequence[str], renamed: object) -> list[str]:
    """The heading of each field's column: its own name, unless the key `columns` gives another."""
    with located("columns"):
        if not isinstance(renamed, Mapping):
            raise InputError(f"{brief(renamed)} is not a mapping.", "Map fields to headings.")
        for name in renamed:
            if name not in fields:
                raise InputError(
                    f"{brief(name)} is not a field that this prior gives.",
                    did_you_mean(name, fields),
                )
    return [renamed.get(name, name) for name in fields]


def not_rows_error(given: object) -> InputError:
    return InputError(
        f"{brief(given)} is not a prior for a record.",
        "Give rows, in a file, a data frame, a dict of columns or a list of dicts; "
        "or give each field its own prior.",
    )


def _headings_of_frame(given: Any) -> list[Any] | None:
    """Those of a table of pyarrow, whose `columns` are its data, or of pandas or polars."""
    for attribute in ("column_names", "columns"):
        if hasattr(given, attribute) and hasattr(given, "__getitem__"):
            return list(getattr(given, attribute))
    return None


def _column(table: Any, wanted: object) -> Sequence[object]:
    if isinstance(table, Sequence):
        if not all(isinstance(row, Mapping) for row in table):
            raise not_rows_error(table)
        heading = _find_heading(list({key: None for row in table for key in row}), wanted)
        return [row.get(heading) for row in table]
    if isinstance(table, Mapping) and not any(map(is_column, table.values())):
        raise not_rows_error(table)
    heading = _find_heading(_headings_of_frame(table) or list(table), wanted)
    if not is_column(table[heading]):
        raise InputError(
            f"{brief(heading)} holds {brief(table[heading])}, which is not a column.",
            "Give a list or an array.",
        )
    return entries_of(table[heading])


def _find_heading(headings: Sequence[object], wanted: object) -> Any:
    texts = [str(heading) for heading in headings]
    found = Vocabulary(texts, as_name).find(str(wanted))
    if found is None:
        raise InputError(f"the table has no column {brief(wanted)}.", did_you_mean(wanted, texts))
    if texts.count(found) > 1:
        raise InputError(f"the table has several columns {brief(found)}.", "Keep one of them.")
    return headings[texts.index(found)]


def _weights(table: object, given: object) -> Ratios:
    entries = entries_of(given) if is_column(given) else _column(table, given)
    groups, values, is_number = read_entries(entries, lambda entry, _: as_exact(entry))
    for row in groups.first[~is_number | values.numbers.are_below(0)]:
        raise InputError(f"row {row} has the weight {brief(entries[row])}.", "Give 0 or more.")
    return values.numbers.take(groups.of_row)


def _tallied(
    source: str,
    fields: tuple[str, ...],
    columns: Sequence[Sequence[object]],
    weights: Ratios | None,
    outside: str,
) -> Rows:
    lengths = set(map(len, columns)) | (set() if weights is None else {len(weights)})
    if len(lengths) > 1:
        raise InputError(
            f"the columns have from {min(lengths):,} to {max(lengths):,} rows.",
            "Give columns of one length, with None where a value is missing.",
        )
    read = [
        read_entries(column, partial(_cell, f"{source} ({name})" if name else source))
        for name, column in zip(fields, columns, strict=True)
    ]
    is_complete = np.logical_and.reduce([each.is_given[each.groups.of_row] for each in read])
    rows = np.flatnonzero(is_complete)
    cells = [(each.values, each.groups.of_row[rows]) for each in read]
    # Weights that are no counts stay with their own rows, which may be resampled.
    may_merge = weights is None or bool(weights.are_whole().all())
    tallies, _ = tally_rows(cells, rows, None if weights is None else weights.take(rows), may_merge)
    missing = len(is_complete) - len(rows)
    remarks = [f"{missing:,} with a missing value left out"] if missing else []
    return Rows(source, tallies, remarks, outside, fields=fields)


def _cell(source: str, entry: object, row: int) -> Exact | str | None:
    """An entry as a word, an exact number, or None if it is missing."""
    if isinstance(entry, str):
        return str.__str__(entry) if entry.strip() else None
    number = int(bool(entry)) if is_truth_value(entry) else as_exact(entry)
    if number is None and not is_missing(entry):
        raise InputError(
            f"row {row} of {source} holds {brief(entry)}, "
            "which is neither a finite number nor a word.",
            "Convert the column, with None or NaN where a value is missing.",
        )
    return number
