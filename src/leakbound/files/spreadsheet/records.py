"""Rows of several columns, or of one column of words, each with its weight if there is one."""

from collections.abc import Mapping
from typing import NamedTuple

from leakbound.expr.shapes import Scalar
from leakbound.files.spreadsheet.cells import word_in
from leakbound.files.spreadsheet.formats import DataFolder
from leakbound.files.spreadsheet.reader import Wanted, read_columns, table_key
from leakbound.files.spreadsheet.source import Source
from leakbound.model.priors.provenance import Provenance
from leakbound.model.priors.rows import Rows
from leakbound.model.priors.tallies import tally_rows
from leakbound.model.priors.values import ObservedValues


class FieldColumn(NamedTuple):
    """The heading under which a field stands in the file, and what the field may be."""

    heading: str
    scalar: Scalar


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
    read = read_columns(source, folder, wanted, weight)
    columns = []
    for column, place in zip(wanted, read.places, strict=True):
        distinct = read.selection.distinct(place)
        if column.words is None:
            values = read.values(place)
        else:
            values = ObservedValues.of(list(map(word_in, distinct.cells.tolist())))
        columns.append((values, distinct.of_row))
    numbers = read.row_numbers()
    tallies, of_row = tally_rows(columns, numbers, read.weights(), may_merge=weight is None)
    headings = {name: column.heading for name, column in fields.items()}
    return Rows(
        source.file,
        tallies,
        read.selection.remarks,
        outside,
        read.figures.hint,
        fields=tuple(fields),
        provenance=Provenance(table_key(source), weight, numbers, of_row, headings),
    )
