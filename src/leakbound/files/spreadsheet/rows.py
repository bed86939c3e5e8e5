"""Select the rows of a table that are observations."""

from collections.abc import Mapping, Sequence

import numpy as np

from leakbound.arrays import Indices, Mask
from leakbound.errors import InputError, brief
from leakbound.files.spreadsheet.cells import (
    UNCALCULATED,
    Cell,
    filled,
    folded,
    is_blank,
    is_withheld,
    uncalculated,
    without_footnotes,
)
from leakbound.files.spreadsheet.figure import are_years, is_figure, is_word
from leakbound.files.spreadsheet.filters import apply_filters, comparable, labels_with
from leakbound.files.spreadsheet.footer import footer_rows
from leakbound.files.spreadsheet.heading import places_named
from leakbound.files.spreadsheet.neighbours import check_titles, title_rows, without_summary_boxes
from leakbound.files.spreadsheet.notes import note_rows
from leakbound.files.spreadsheet.second_heading import check_single_columns, settle_second_line
from leakbound.files.spreadsheet.selection import Selection
from leakbound.files.spreadsheet.source import Source
from leakbound.files.spreadsheet.table import DataTable
from leakbound.files.spreadsheet.totals import grand_total, labelled_totals, settle_totals
from leakbound.model.priors.words import Vocabulary

# Why a row is left out, as the prior's note says it.
NOTES = "with notes below the table"
COMMENT = "with a comment"
REPEATED_HEADING = "with a repeated heading"
NO_VALUE = "without a value"


def select_rows(
    table: DataTable,
    source: Source,
    places: Sequence[int],
    words: Mapping[int, Vocabulary],
    is_histogram: bool,
) -> Selection:
    """The rows that pass the filters, are no totals, and give a value in each column that is read.

    Those are `places`, which hold figures and in a histogram end with the weights, and `words`.
    """
    names = [*source.where, *source.exclude]
    filtered = [place for name in names for place in places_named(name, table.heading)]
    read = [*places, *words]
    table = without_summary_boxes(table, [*read, *filtered])
    selection = Selection(table, words)
    _remove_spacing(selection, read[0])
    selection.leave_out(note_rows(selection, places), NOTES)
    _leave_out_comments(selection)
    _leave_out_headings(selection, read[0])
    titles = title_rows(selection, (places or read)[-1])
    apply_filters(selection, source)
    for index in sorted(table.damaged):
        if index in selection:
            raise table.damaged[index]
    check_single_columns(table, places)
    if places:
        settle_second_line(selection, places, source.totals)

    is_missing = np.logical_or.reduce([_missing(selection, at, source.missing) for at in read])
    pending = {index for at in read for index in selection.holding(at, UNCALCULATED).tolist()}
    totals = (
        {} if source.totals == "keep" else labelled_totals(selection, places, source, is_histogram)
    )
    # A total that gives no figure can do no harm, calculated or not.
    is_missing[list(pending & totals.keys())] = True
    for index in sorted(pending):
        if not is_missing[index]:
            raise uncalculated(table.number(index))
    missing = selection.among(is_missing)
    errors = [cell for place in read for cell in _error_values(table, missing, place)]
    selection.leave_out(missing, NO_VALUE, errors)
    check_titles(selection, titles, source)
    totals = {index: why for index, why in totals.items() if not is_missing[index]}
    if source.totals != "keep":
        totals |= footer_rows(selection, totals)
    selection.grand_total = grand_total(selection, totals)
    settle_totals(selection, totals, source)
    return selection


def _remove_spacing(selection: Selection, place: int) -> None:
    table = selection.table
    if table.blank_rows_count:
        return
    empty = table.blank_rows(selection.among(table.column(place).rows_like(is_blank)))
    if len(table.heading) == 1:
        # Writers quote the missing value of a single column, to tell it from an empty line.
        empty = empty[table.rows.widths[empty] == 0]
    selection.remove(empty)


def _leave_out_comments(selection: Selection) -> None:
    cells = selection.table.column(0).cells
    comments = cells.satisfy(
        lambda cell: not selection.is_declared(0, cell), cells.start_with("# ")
    )
    selection.leave_out(selection.among(comments), COMMENT)


def _leave_out_headings(selection: Selection, place: int) -> None:
    """A heading may be repeated on each page, but a different one starts another table."""
    table = selection.table
    heading = [folded(cell) for cell in table.heading]
    repeats: list[int] = []
    # The column "Smoker" may hold the word "Smoker".
    if is_word(table.heading[place]) and not selection.is_declared(place, table.heading[place]):
        same = table.column(place).rows_like(lambda cell: folded(cell) == heading[place])
        repeats = selection.among(same).tolist()

    is_wide = len(filled(table.heading)) > 1 or place > 0
    suspects = selection.indices[:1].tolist() if is_wide else []
    if is_wide and not is_figure(table.heading[0]):
        suspects += selection.holding(0, table.heading[0]).tolist()
    for index in sorted(set(suspects) - set(repeats)):
        row = table.rows[index]
        texts = [folded(cell) for cell in row]
        if filled(texts) == filled(heading) and texts[: place + 1] == heading[: place + 1]:
            repeats.append(index)
        elif _is_another_heading(table, index, place):
            raise InputError(
                f"row {table.number(index)}, {brief(filled(row))}, looks like another heading.",
                "Keep one table with one heading row in the file, or read the table below it "
                f"with heading_row = {table.number(index)} and a column of that row.",
            )
    selection.leave_out(repeats, REPEATED_HEADING)


def _is_another_heading(table: DataTable, index: int, place: int) -> bool:
    row = table.rows[index]
    if not row or index in table.damaged:
        return False
    starts_alike = row[0] == table.heading[0]
    if are_years(filled(row[1:])):
        # Years under one merged heading are its second line.
        is_second_line = index == 0 and len(filled(row[1:])) > len(filled(table.heading[1:]))
        return is_second_line or (starts_alike and is_figure(table.heading[place]))
    if not starts_alike or is_blank(row[0]):
        return False
    if is_figure(table.heading[place]):
        return True
    return folded(table.heading[place]) in map(folded, row[1:]) and is_word(
        table.cell(index, place)
    )


def _missing(selection: Selection, place: int, marks: Sequence[object]) -> Mask:
    """Which rows of the table have a sign for a withheld value in a column."""
    column = selection.table.column(place)
    withheld = column.rows_like(
        lambda cell: is_withheld(cell) and not selection.is_declared(place, cell)
    )
    if not marks:
        return withheld
    named = set(map(comparable, marks))
    is_named = column.distinct.satisfy(
        lambda cell: comparable(cell) in named or comparable(without_footnotes(cell)) in named,
        labels_with(column.distinct, named),
    )
    return withheld | is_named[column.groups.of_row]


def _error_values(table: DataTable, indices: Indices, place: int) -> list[Cell]:
    """Those such as #DIV/0! that these rows have in a column."""
    cells = table.rows.cells_in(place, indices)
    return cells.take(cells.start_with("#") & ~cells.equal(UNCALCULATED)).tolist()
