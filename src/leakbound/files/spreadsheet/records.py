"""Rows of several columns, or of one column of words, each with its weight if there is one."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from leakbound.exact import Exact
from leakbound.expr.shapes import Scalar
from leakbound.files.spreadsheet.cells import word_in
from leakbound.files.spreadsheet.formats import DataFolder
from leakbound.files.spreadsheet.reader import (
    Wanted,
    provenance_of,
    read_columns,
    without_cycle_collection,
)
from leakbound.files.spreadsheet.selection import Selection
from leakbound.files.spreadsheet.source import Source
from leakbound.model.priors.rows import Cell, Rows, RowTally


class FieldColumn(NamedTuple):
    """The heading under which a field stands in the file, and what the field may be."""

    heading: str
    scalar: Scalar


@without_cycle_collection()
def read_rows(
    source: Source,
    folder: DataFolder,
    fields: Mapping[str, FieldColumn],
    *,
    weight: str | None = None,
    outside: str = "error",
) -> Rows:
    """Read the columns of these fields. A row that lacks one of them is left out, and counted.

    The other arguments are those of `read_observations`.
    """
    wanted = [
        Wanted(heading, words=scalar.words) if scalar.words else Wanted(heading, scalar.bounds)
        for heading, scalar in fields.values()
    ]
    selection, places, figures, weights = read_columns(source, folder, wanted, weight)
    columns: list[Sequence[Cell]] = []
    for column, place in zip(wanted, places, strict=True):
        meanings: Mapping[object, Cell] = {
            cell: figures.values[cell] if column.words is None else word_in(cell)
            for cell in selection.distinct(place)
        }
        columns.append(list(map(meanings.__getitem__, selection.column(place))))
    rows = list(zip(*columns, strict=True))
    headings = {name: column.heading for name, column in fields.items()}
    return Rows(
        source.file,
        tuple(fields),
        _tallies(selection, rows, weights),
        selection.remarks,
        outside,
        figures.hint,
        provenance=provenance_of(source, selection, rows, weight, headings),
    )


def _tallies(
    selection: Selection, rows: Sequence[tuple[Cell, ...]], weights: Mapping[int, Exact] | None
) -> list[RowTally]:
    number = selection.table.number
    if weights is not None:
        return [
            RowTally(row, weights[index], 1, number(index))
            for index, row in zip(selection.indices, rows, strict=True)
        ]
    first_index = dict(zip(reversed(rows), reversed(selection.indices), strict=True))
    return [
        RowTally(row, count, count, number(first_index[row]))
        for row, count in Counter(rows).items()
    ]
