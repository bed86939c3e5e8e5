"""Read the columns of a spreadsheet that can be fields, as the drafted scenario will read them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from leakbound.errors import InputError, brief
from leakbound.exact import Exact, from_text
from leakbound.files.draft.columns import (
    Column,
    Skipped,
    are_few_plain_words,
    field_name,
    judge_columns,
)
from leakbound.files.draft.steps import SteppedRange, range_around
from leakbound.files.spreadsheet import DataFolder, Source
from leakbound.files.spreadsheet.cells import word_in
from leakbound.files.spreadsheet.heading import places_named
from leakbound.files.spreadsheet.layout import find_table
from leakbound.files.spreadsheet.reader import Columns, Wanted, in_file, read_columns
from leakbound.model.priors.grouping import group_rows
from leakbound.model.priors.ratios import Ratios
from leakbound.model.priors.words import as_name, folded

_MOST_FIELDS = 30
_MOST_REASONS_SHOWN = 5
_COUNT_HEADINGS = ("count", "counts", "frequency", "freq", "people", "persons", "anzahl")


class Field(NamedTuple):
    """A field of the draft.

    Attributes:
        heading: That of its column, or "" if the reader finds the column by the field's name.
        values: Its range, or its words from the commonest down.
    """

    name: str
    heading: str
    values: SteppedRange | tuple[str, ...]


@dataclass(frozen=True)
class SheetSurvey:
    """What a spreadsheet holds, and how a scenario must read it.

    Attributes:
        weight: The heading of the column that counts each row, if the file is a histogram.
        rows: How many rows are used.
        remarks: What the reader left out or assumed.
    """

    source: Source
    fields: Sequence[Field]
    skipped: Sequence[Skipped]
    weight: str | None
    rows: int
    remarks: Sequence[str]


def survey_file(file: str, folder: DataFolder) -> SheetSurvey:
    with in_file(Source(file)):
        source, table = find_table(file, folder)
    verdicts = judge_columns(table)
    columns = [verdict for verdict in verdicts if isinstance(verdict, Column)]
    skipped = [verdict for verdict in verdicts if isinstance(verdict, Skipped)]
    reason = f"a draft has at most {_MOST_FIELDS} fields"
    skipped += [Skipped(column.heading, reason) for column in columns[_MOST_FIELDS:]]
    columns = columns[:_MOST_FIELDS]
    while columns:
        try:
            read_as, reading = _read(source, folder, columns, None)
        except InputError:
            unfit = _unreadable(source, folder, columns)
            if len(unfit) in (0, len(columns)):
                raise
        else:
            unfit = _unfit(columns, reading)
            if not unfit:
                return _survey(read_as, folder, columns, reading, skipped)
        skipped += unfit.values()
        columns = [column for column in columns if column not in unfit]
    raise _no_field_error(file, skipped)


def _read(
    source: Source, folder: DataFolder, columns: Sequence[Column], weight: str | None
) -> tuple[Source, Columns]:
    """The columns, and the keys that it takes to read them."""
    marks = sorted({sign for column in columns if not column.has_words for sign in column.signs})
    source = replace(source, missing=marks)
    wanted = [Wanted(c.heading, words=c.signs if c.has_words else None) for c in columns]
    # Each key is added only if the reader asks for it.
    while True:
        try:
            reading = read_columns(source, folder, wanted, weight)
        except InputError as error:
            if 'totals = "drop"' in error.remedy and source.totals != "drop":
                source = replace(source, totals="drop")
            elif 'decimal = ","' in error.remedy and source.decimal is None:
                has_semicolons = folder.table(source, [columns[0].heading]).separator == ";"
                source = replace(source, decimal="," if has_semicolons else ".")
            else:
                raise
        else:
            return replace(source, decimal=source.decimal or reading.figures.assumed_mark), reading


def _unreadable(
    source: Source, folder: DataFolder, columns: Sequence[Column]
) -> dict[Column, Skipped]:
    unreadable = {}
    for column in columns:
        try:
            _read(source, folder, [column], None)
        except InputError as error:
            reason = error.problem.removeprefix(f"in {source.file}, ").removesuffix(".")
            unreadable[column] = Skipped(column.heading, reason)
    return unreadable


def _unfit(columns: Sequence[Column], reading: Columns) -> dict[Column, Skipped]:
    """What shows only once all rows are read."""
    unfit, constant = {}, {}
    for column, place in zip(columns, reading.places, strict=True):
        cells = reading.selection.distinct(place).cells
        if len(cells) == 1:
            constant[column] = Skipped(column.heading, "it is the same in every row")
        elif column.has_words and not are_few_plain_words(_words(reading, place)):
            unfit[column] = Skipped(column.heading, "names or free text")
    return unfit or constant


def _survey(
    source: Source,
    folder: DataFolder,
    columns: Sequence[Column],
    reading: Columns,
    skipped: Sequence[Skipped],
) -> SheetSurvey:
    weight = None
    if counts := _counting_column(columns, reading):
        weight = counts.heading
        columns = [column for column in columns if column != counts]
        source, reading = _read(source, folder, columns, weight)
    fields: list[Field] = []
    for column, place in zip(columns, reading.places, strict=True):
        name = field_name(column.heading, [field.name for field in fields])
        is_found = places_named(name, reading.selection.table.heading) == [place]
        values = _listed(reading, place) if column.has_words else _range(reading, place)
        fields.append(Field(name, "" if is_found else column.heading, values))
    selection = reading.selection
    return SheetSurvey(source, fields, skipped, weight, len(selection), selection.remarks)


def _counting_column(columns: Sequence[Column], reading: Columns) -> Column | None:
    """A column such as "count", if no two rows agree in all the others, as in a histogram."""
    selection = reading.selection
    for column, place in zip(columns, reading.places, strict=True):
        others = [selection.distinct(other).of_row for other in reading.places if other != place]
        if column.has_words or as_name(column.heading) not in _COUNT_HEADINGS or not others:
            continue
        counts = reading.values(place)
        is_count = counts.are_numbers() & counts.numbers.are_whole() & ~counts.numbers.are_below(0)
        if is_count.all() and len(group_rows(others).first) == len(selection):
            return column
    return None


def _words(reading: Columns, place: int) -> tuple[str, ...]:
    """Spellings that differ only in case or spacing are one word, in its commonest spelling."""
    spellings: dict[str, str] = {}
    distinct = reading.selection.distinct(place)
    commonest = np.argsort(-np.bincount(distinct.of_row), kind="stable")
    for cell in distinct.cells.take(commonest).tolist():
        spellings.setdefault(folded(word_in(cell)), word_in(cell))
    return tuple(spellings.values())


def _listed(reading: Columns, place: int) -> SteppedRange | tuple[str, ...]:
    """A scenario file takes words that all spell whole numbers for those numbers."""
    words = _words(reading, place)
    numbers = [number for word in words if isinstance(number := from_text(word), int)]
    return range_around(Ratios.of(numbers)) if len(numbers) == len(words) else words


def _range(reading: Columns, place: int) -> SteppedRange:
    values = reading.values(place)
    ends: list[Exact] = []
    for band in values.take(values.are_bands()).bands()[0]:
        ends += [end for end in (band.low, band.high) if end is not None]
        # "Over 65" must not lie wholly beyond a range that ends at 65.
        if band.low is not None and not band.includes_low:
            ends.append(band.low + 1)
        if band.high is not None and not band.includes_high:
            ends.append(band.high - 1)
    return range_around(values.numbers.take(values.are_numbers()).followed_by(Ratios.of(ends)))


def _no_field_error(file: str, skipped: Sequence[Skipped]) -> InputError:
    reasons = [f"{brief(heading)} ({reason})" for heading, reason in skipped[:_MOST_REASONS_SHOWN]]
    return InputError(
        f"no column of {file} can be a field: {', '.join(reasons)}.",
        "Give a table with a heading row, and a column of numbers or of a few different words.",
    )
