"""Read the selected cells of some columns as figures, all under one decimal mark."""

import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from leakbound.arrays import Indices, Mask
from leakbound.errors import InputError, brief
from leakbound.files.spreadsheet.cell_array import CellArray
from leakbound.files.spreadsheet.cells import Cell, has_footnote
from leakbound.files.spreadsheet.column import FigureArray
from leakbound.files.spreadsheet.decimal_mark import choose_mark, is_disputed, other_mark
from leakbound.files.spreadsheet.figure import is_figure
from leakbound.files.spreadsheet.selection import Selection
from leakbound.files.spreadsheet.units import check_bare_numbers, check_dashes, check_units
from leakbound.model.priors.values import Bounds, ObservedValues

_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d?-[A-Za-z]{3}$|[A-Za-z]{3}-\d\d$")

ByColumn = dict[int, FigureArray]
"""By place, the figures in the different cells that the selected rows have there."""


@dataclass(frozen=True)
class Figures:
    """What some columns hold, and the decimal mark if their cells left it open.

    Attributes:
        values: By place, the value of each different cell.
        places: By place, for each row of the table that was selected, where its value stands there.
        example: A cell whose value depends on the `assumed_mark`.
    """

    values: Mapping[int, ObservedValues]
    places: Mapping[int, Indices]
    assumed_mark: str | None = None
    example: Cell = ""

    def in_rows(self, place: int, indices: Indices) -> ObservedValues:
        """The value that each of these rows has in a column."""
        return self.values[place].take(self.places[place][indices])

    @property
    def hint(self) -> str:
        """A remedy for values that turn out to be implausible."""
        if self.assumed_mark is None:
            return ""
        rival = other_mark(self.assumed_mark)
        return (
            f"If '{rival}' is the decimal mark in {brief(self.example)}, set decimal = \"{rival}\"."
        )


def read_figures(
    selection: Selection, columns: Mapping[int, Bounds | None], decimal: str | None
) -> Figures:
    """Convert each distinct cell once.

    `columns` gives the place of each column, with the bounds of its domain, or None for weights.
    Bounds never choose a decimal mark. They only veto one that the file leaves in doubt.
    """
    mark = decimal or "."
    figures = _read(selection, columns, mark, to_first_failure=True)
    if (failure := _first_failure(figures)) and decimal is None:
        with_comma = _read(selection, columns, ",", to_first_failure=True)
        if (other := _first_failure(with_comma)) is None or other > failure:
            figures, mark, failure = with_comma, ",", other
    if failure:
        order, at = failure
        raise _unreadable(selection, columns, selection.distinct([*columns][order]).cells.at(at))
    assumed: tuple[str | None, Cell] = (None, "")
    if decimal is None:
        figures, assumed = _with_mark_settled(selection, columns, figures, mark)
    table = selection.table
    is_marked = np.zeros(len(table.rows), bool)
    places = {place: np.zeros(len(table.rows), np.intp) for place in columns}
    for place in columns:
        check_units(selection, place, figures[place])
        check_bare_numbers(selection, place, figures[place])
        check_dashes(selection, place, figures[place])
        _remark_on_text_cells(selection, place)
        is_marked |= table.column(place).rows_like(has_footnote)
        places[place][selection.indices] = selection.distinct(place).of_row
    if len(rows := selection.among(is_marked)):
        selection.remarks.append(
            f"{len(rows):,} read without a footnote mark ({selection.listed(rows)})"
        )
    return Figures({place: each.values for place, each in figures.items()}, places, *assumed)


def _read(
    selection: Selection, places: Iterable[int], mark: str, to_first_failure: bool = False
) -> ByColumn:
    return {
        place: selection.table.column(place).figures(
            selection.distinct(place).groups, mark, to_first_failure
        )
        for place in places
    }


def _first_failure(figures: ByColumn) -> tuple[int, int] | None:
    """In the first column with a cell that is not read, the first such: the order of both."""
    for order, each in enumerate(figures.values()):
        if not each.is_read.all():
            return order, int(each.is_read.argmin())
    return None


def _unreadable(selection: Selection, places: Iterable[int], cell: Cell) -> InputError:
    row = selection.row_with(places, cell)
    if is_figure(cell):
        return InputError(
            f"{row}, whose decimal mark does not fit the other rows or the key 'decimal'.",
            "Write all numbers one way.",
        )
    if _DATE.match(str(cell)):
        return InputError(
            f"{row}, which is a date, not a number.",
            "Correct the row. Spreadsheet programs turn a band such as 5-9 into a date, "
            "unless its cell is formatted as text.",
        )
    if re.search(r"\d", str(cell)):
        # Such a cell most likely holds data, which `missing` would throw away.
        return InputError(
            f"{row}, which is not a number or a band.",
            "Write it in full and in one unit, as 20000, 20000-29999, under 5 or 65+. "
            "If the row is no observation, name it in the key 'exclude'.",
        )
    return InputError(
        f"{row}, which is not a number or a band.",
        "Correct the row; or if this marks a withheld value, "
        f"add missing = [{json.dumps(str(cell)[:40], ensure_ascii=False)}].",
    )


def _with_mark_settled(
    selection: Selection, columns: Mapping[int, Bounds | None], figures: ByColumn, mark: str
) -> tuple[ByColumn, tuple[str | None, Cell]]:
    """Given that `mark` can read every cell, the figures under the mark that the file supports.

    With them come that mark and a cell that depends on it, unless the cells themselves settle it.
    A cell is ambiguous if the other mark reads it differently, and decisive if that cannot read it.
    """
    table = selection.table
    if not any(table.column(place).may_be_ambiguous() for place in columns):
        return figures, (None, "")
    readings = {mark: figures, other_mark(mark): _read(selection, columns, other_mark(mark))}
    rivals = readings[other_mark(mark)]
    ambiguous = {place: figures[place].differ_from(rivals[place]) for place in columns}
    decisive = {place: ~rivals[place].is_read for place in columns}
    examples = [
        cell
        for place in columns
        for cell in table.column(place).examples(selection.distinct(place).groups[ambiguous[place]])
    ]
    if not examples:
        return figures, (None, "")

    def are_few() -> bool:
        return _count_different(selection, decisive) <= _count_different(selection, ambiguous)

    if any(mask.any() for mask in decisive.values()):
        if is_disputed(table, mark, examples, are_few):
            _veto(selection, columns, ambiguous, rivals, other_mark(mark))
        return figures, (None, "")

    choice = choose_mark(table, examples)
    if choice is None:
        raise _ambiguity(selection, columns, examples[0])
    if not choice.is_certain:
        rival = other_mark(choice.mark)
        _veto(selection, columns, ambiguous, readings[rival], rival)
    selection.remarks.append(
        f"{brief(examples[0])} read with '{choice.mark}' as the decimal mark, for {choice.reason}"
    )
    return readings[choice.mark], (choice.mark, examples[0])


def _count_different(selection: Selection, marked: Mapping[int, Mask]) -> int:
    """How many cells are marked among the different ones of some columns. Each counts once."""
    cells = [selection.distinct(place).cells.take(mask) for place, mask in marked.items()]
    return len(CellArray.joined(cells).grouped().first)


def _veto(
    selection: Selection,
    columns: Mapping[int, Bounds | None],
    ambiguous: Mapping[int, Mask],
    rivals: ByColumn,
    rival_mark: str,
) -> None:
    """Refuse the file if an ambiguous cell is plausible under the mark that was not chosen."""
    for place, bounds in columns.items():
        if bounds is None:
            # Weights have no domain, but semicolons speak for a decimal comma.
            is_plausible = ambiguous[place] & (
                selection.table.separator == ";" and rival_mark == ","
            )
        else:
            is_plausible = ambiguous[place] & rivals[place].values.are_within(bounds)
        for at in np.flatnonzero(is_plausible).tolist():
            raise _ambiguity(selection, columns, selection.distinct(place).cells.at(at))


def _ambiguity(selection: Selection, places: Iterable[int], cell: Cell) -> InputError:
    return InputError(
        f"{selection.row_with(places, cell)}, whose mark may set off thousands or decimals.",
        'Settle it with decimal = "." or decimal = ",".',
    )


def _remark_on_text_cells(selection: Selection, place: int) -> None:
    """A number with a raised mark is stored as text, which is all that some formats show of it."""
    if selection.table.hides_raised_text and not selection.distinct(place).cells.are_text().all():
        column = selection.table.column(place)
        rows = selection.among(
            column.rows_like(lambda cell: isinstance(cell, str) and cell[-1:].isdecimal())
        )
        if len(rows):
            selection.remarks.append(
                f"{len(rows):,} stored as text, where a raised footnote mark would be read as a "
                f"digit unless the file is saved as xlsx ({selection.listed(rows)})"
            )
