"""One column as a list in row order, for a constant.

An entry is known by its position, so a row that a prior would leave out and count is an error here:
without it, every later entry would move up. The keys `where` and `exclude` still skip rows.
"""

import numpy as np

from leakbound.errors import InputError, brief
from leakbound.exact import Exact
from leakbound.files.spreadsheet.cell_array import CellArray
from leakbound.files.spreadsheet.cells import filled, is_blank, is_withheld, word_in
from leakbound.files.spreadsheet.figure import is_figure
from leakbound.files.spreadsheet.formats import DataFolder
from leakbound.files.spreadsheet.reader import Wanted, in_file, read_columns
from leakbound.files.spreadsheet.rows import COMMENT, NO_VALUE, NOTES, REPEATED_HEADING
from leakbound.files.spreadsheet.selection import Selection
from leakbound.files.spreadsheet.source import Source

_ROWS_SAMPLED = 1_000


def read_list(
    source: Source, folder: DataFolder, column: str, kind: str | None = None
) -> list[Exact] | list[str]:
    """The entries of a column. `kind` is "numbers", "words", or None to go by most of its cells."""
    with in_file(source):
        table = folder.table(source, [column])
        whole = table.column(table.place(column, "column"))
    if kind == "words":
        # Said to be words, even "None" and "NA" are entries.
        signs = {word_in(cell) for cell in filled(whole.kinds.examples) if is_withheld(cell)}
        wanted = Wanted(column, words=tuple(signs))
    elif kind == "numbers" or _are_mostly_figures(whole.cells):
        wanted = Wanted(column)
    else:
        wanted = Wanted(column, words=())
    read = read_columns(source, folder, [wanted], None)
    selection, (place,) = read.selection, read.places
    with in_file(source):
        _refuse_gaps(selection, place, has_words=wanted.words is not None)
        if wanted.words is not None:
            return list(map(word_in, selection.column(place).tolist()))
        values = read.figures.in_rows(place, selection.indices)
        for index in selection.indices[values.are_bands()]:
            raise InputError(
                f"row {table.number(index)} holds the band {brief(table.cell(index, place))}.",
                'Give one number, or read the column as text with type = "words".',
            )
        return values.numbers.tolist()


def _are_mostly_figures(cells: CellArray) -> bool:
    top = cells.take(np.flatnonzero(~cells.are_blank())[:_ROWS_SAMPLED]).tolist()
    given = [cell for cell in top if not is_withheld(cell)]
    return 2 * sum(map(is_figure, given)) >= len(given)


def _refuse_gaps(selection: Selection, place: int, has_words: bool) -> None:
    table = selection.table
    gaps = [*selection.left_out.get(NO_VALUE, ()), *_empty_lines(selection)]
    if len(filled(table.heading)) > 1:
        gaps = [index for index in gaps if not table.is_blank(index)]
    # In a sheet of one column, empty cells may trail the list.
    gaps = [index for index in gaps if index < selection.index(-1) or not table.is_blank(index)]
    if gaps:
        cell = table.cell(min(gaps), place)
        is_sign = not is_blank(cell)
        raise InputError(
            f"row {table.number(min(gaps))} has no value{f' ({brief(cell)})' if is_sign else ''}, "
            "and leaving it out would shift the positions in the list.",
            "Fill it in, delete the row, or name it in the key 'exclude'."
            + (' If it is a word, set type = "words".' if is_sign and has_words else ""),
        )
    for what in (COMMENT, REPEATED_HEADING, NOTES):
        for index in selection.left_out.get(what, ()):
            if _may_be_entry(selection, index, place, has_words, what):
                raise InputError(
                    f"row {table.number(index)}, {brief(filled(table.rows[index]))}, may be an "
                    f"entry of the list, or a row {what}.",
                    "Delete the row, or reword it if it is an entry.",
                )


def _empty_lines(selection: Selection) -> list[int]:
    """The empty rows among the entries, unless one parts each entry from the next."""
    table = selection.table
    rows = np.arange(selection.index(-1) + 1)
    empty = table.blank_rows(rows)
    used = np.delete(rows, empty)
    is_double_spaced = len(used) > 2 and (np.diff(used, prepend=-1) == 2).all()
    return [] if is_double_spaced else list(map(int, empty))


def _may_be_entry(selection: Selection, index: int, place: int, has_words: bool, what: str) -> bool:
    table = selection.table
    cell = table.cell(index, place)
    if not has_words or is_blank(cell):
        return what == COMMENT and is_figure(cell)
    is_narrow = len(filled(table.heading)) == 1
    if what != NOTES:
        return what == COMMENT or is_narrow
    # Words can read like notes, so the block must also stand apart from the list.
    first = min(selection.left_out[NOTES])
    is_set_off = first > 0 and table.is_blank(first - 1)
    if is_narrow:
        return not (is_set_off and ":" in str(table.cell(first, place)))
    return not is_set_off and len(filled(table.rows[index])) > 1
