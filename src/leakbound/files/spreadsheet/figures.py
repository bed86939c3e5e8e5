"""Read the selected cells of some columns as figures, all under one decimal mark."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain

from leakbound.errors import InputError, brief
from leakbound.exact import Exact
from leakbound.files.spreadsheet.bands import UNIT_NAMES, units_in
from leakbound.files.spreadsheet.cells import Cell, has_footnote
from leakbound.files.spreadsheet.decimal_mark import choose_mark, is_disputed, other_mark
from leakbound.files.spreadsheet.figure import Figure, figure_in, is_figure
from leakbound.files.spreadsheet.selection import Selection
from leakbound.model.priors.observations import Band, is_within

Bounds = tuple[Exact, Exact]

_ONE_GROUP = re.compile(r"[$€£]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_FEW_DECIMALS = re.compile(r"[$€£]?[0-9.,]*[.,][0-9]{1,2}")
_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d?-[A-Za-z]{3}$|[A-Za-z]{3}-\d\d$")
_AGE = re.compile(r"\b(?:ages?|alter|altersgruppe|âge|edad)\b")
# What is counted has no second unit.
_COUNTS = ("people", "rooms")


@dataclass(frozen=True)
class Figures:
    """The value of each distinct cell, and the decimal mark if the cells left it open."""

    values: Mapping[Cell, Exact | Band]
    assumed_mark: str | None = None
    example: Cell = ""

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
    cells = list(dict.fromkeys(chain.from_iterable(map(selection.distinct, columns))))
    figures = _read_until_failure(cells, decimal or ".")
    mark = decimal or "."
    if len(figures) < len(cells) and decimal is None:
        with_comma = _read_until_failure(cells, ",")
        if len(with_comma) > len(figures):
            figures = with_comma
            mark = ","
    if len(figures) < len(cells):
        raise _unreadable(selection, columns, cells[len(figures)])
    assumed: tuple[str | None, Cell] = (None, "")
    if decimal is None:
        figures, assumed = _with_mark_settled(selection, columns, figures, mark)
    for place in columns:
        _check_units(selection, place, figures)
        _check_bare_numbers(selection, place, figures)
        _check_dashes(selection, place, figures)
        _remark_on_text_cells(selection, place)
    marked = {cell for place in columns for cell in selection.wordy(place) if has_footnote(cell)}
    if rows := {index for place in columns for index in selection.holding(place, marked)}:
        selection.remarks.append(
            f"{len(rows):,} read without a footnote mark ({selection.listed(rows)})"
        )
    return Figures({cell: figure[0] for cell, figure in figures.items()}, *assumed)


def _read_until_failure(cells: Sequence[Cell], mark: str) -> dict[Cell, Figure]:
    figures = {}
    for cell in cells:
        figure = figure_in(cell, mark)
        if figure is None:
            break
        figures[cell] = figure
    return figures


def _row_of(selection: Selection, places: Iterable[int], cell: Cell) -> str:
    """The start of a message about the first row that holds this cell."""
    index = min(index for place in places for index in selection.holding(place, {cell}))
    return f"row {selection.table.number(index)} holds {brief(cell)}"


def _unreadable(selection: Selection, places: Iterable[int], cell: Cell) -> InputError:
    row = _row_of(selection, places, cell)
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
    selection: Selection,
    columns: Mapping[int, Bounds | None],
    figures: dict[Cell, Figure],
    mark: str,
) -> tuple[dict[Cell, Figure], tuple[str | None, Cell]]:
    """Given that `mark` can read every cell, the figures under the mark that the file supports.

    With them come that mark and a cell that depends on it, unless the cells themselves settle it.
    """
    ambiguous, decisive = _ambiguous_cells(figures, mark)
    if not ambiguous:
        return figures, (None, "")
    if decisive:
        if is_disputed(selection.table, mark, ambiguous, decisive):
            _veto(selection, columns, ambiguous, other_mark(mark))
        return figures, (None, "")

    choice = choose_mark(selection.table, ambiguous)
    if choice is None:
        raise _ambiguity(selection, columns, ambiguous[0])
    rival = other_mark(choice.mark)
    if not choice.is_certain:
        _veto(selection, columns, ambiguous, rival)
    if choice.mark != mark:
        figures = figures | _read_until_failure(ambiguous, choice.mark)
    example = brief(ambiguous[0])
    selection.remarks.append(
        f"{example} read with '{choice.mark}' as the decimal mark, for {choice.reason}"
    )
    return figures, (choice.mark, ambiguous[0])


def _ambiguous_cells(figures: Mapping[Cell, Figure], mark: str) -> tuple[list[Cell], int]:
    """The cells that the other mark reads differently, and the number that it cannot read."""
    ambiguous: list[Cell] = []
    decisive = 0
    for cell, figure in figures.items():
        if not isinstance(cell, str) or cell.isdecimal():
            continue
        # The two commonest cases need no second conversion.
        if _ONE_GROUP.fullmatch(cell):
            ambiguous.append(cell)
        elif _FEW_DECIMALS.fullmatch(cell) or not (rival := figure_in(cell, other_mark(mark))):
            decisive += 1
        elif rival != figure:
            ambiguous.append(cell)
    return ambiguous, decisive


def _veto(
    selection: Selection,
    columns: Mapping[int, Bounds | None],
    ambiguous: Sequence[Cell],
    rival_mark: str,
) -> None:
    """Refuse the file if one of these cells is plausible under the mark that was not chosen."""
    rival = _read_until_failure(ambiguous, rival_mark)
    for place, bounds in columns.items():
        for cell in filter(rival.__contains__, selection.distinct(place)):
            if bounds is None:
                # Weights have no domain, but semicolons speak for a decimal comma.
                is_plausible = selection.table.separator == ";" and rival_mark == ","
            else:
                is_plausible = is_within(rival[cell][0], bounds)
            if is_plausible:
                raise _ambiguity(selection, columns, cell)


def _ambiguity(selection: Selection, places: Iterable[int], cell: Cell) -> InputError:
    return InputError(
        f"{_row_of(selection, places, cell)}, whose mark may set off thousands or decimals.",
        'Settle it with decimal = "." or decimal = ",".',
    )


def _check_dashes(selection: Selection, place: int, figures: Mapping[Cell, Figure]) -> None:
    """Among bands that are all positive, "-19" and "85-" are open bands or negative numbers."""
    values = (figures[cell][0] for cell in selection.wordy(place))
    bands = [value for value in values if isinstance(value, Band)]
    if not bands or any(min(band.low or 0, band.high or 0) < 0 for band in bands):
        return
    for cell in selection.distinct(place):
        value = figures[cell][0]
        if not isinstance(value, Band) and value < 0:
            raise InputError(
                f"{_row_of(selection, [place], cell)}, which may be an open band or negative.",
                'Write a band as "up to 19" or "85+", or list a withheld mark in \'missing\'.',
            )


def _check_units(selection: Selection, place: int, figures: Mapping[Cell, Figure]) -> None:
    first = ""
    for cell in selection.distinct(place):
        unit = figures[cell][1]
        first = first or unit
        if unit and unit != first:
            kind = "unit" if UNIT_NAMES & {first, unit} else "currency"
            number = selection.table.number(selection.holding(place, {cell})[0])
            raise InputError(
                f"row {number} brings a second {kind}: {' and '.join(sorted((first, unit)))}.",
                f"Convert the column to one {kind}, written one way.",
            )


def _check_bare_numbers(selection: Selection, place: int, figures: Mapping[Cell, Figure]) -> None:
    """Beside "6 months", a bare 30 is in months only if the heading says so."""
    with_unit = [cell for cell in selection.wordy(place) if figures[cell][1] in UNIT_NAMES]
    if not with_unit:
        return
    unit = figures[with_unit[0]][1]
    heading = str(selection.table.heading[place]).lower().replace("_", " ")
    implied = units_in(heading)
    # Tables of ages spell out the years in some bands only: "Under 5 years", "5-9".
    are_bands = all(isinstance(figures[cell][0], Band) for cell in with_unit)
    if not implied and (are_bands or _AGE.search(heading)):
        implied = {"years"}
    bare = [cell for cell in selection.distinct(place) if not figures[cell][1] and figures[cell][0]]
    if bare and unit not in (*implied, *_COUNTS):
        raise InputError(
            f"{_row_of(selection, [place], with_unit[0])}, but "
            f"{_row_of(selection, [place], bare[0])}, which may be in another unit.",
            f"Convert the column to one unit. If all of it is in {unit}, say so in its heading.",
        )


def _remark_on_text_cells(selection: Selection, place: int) -> None:
    """A number with a raised mark is stored as text, which is all that some formats show of it."""
    if selection.table.hides_raised_text:
        cells = selection.distinct(place)
        texts = {cell for cell in cells if isinstance(cell, str) and cell[-1:].isdecimal()}
        if texts and not all(isinstance(cell, str) for cell in cells):
            rows = selection.holding(place, texts)
            selection.remarks.append(
                f"{len(rows):,} stored as text, where a raised footnote mark would be read as a "
                f"digit unless the file is saved as xlsx ({selection.listed(rows)})"
            )
