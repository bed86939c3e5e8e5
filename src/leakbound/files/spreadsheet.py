"""Observations from a column of a CSV, TSV or workbook, none guessed or dropped silently."""

from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

from leakbound.errors import InputError, brief
from leakbound.files.decoding import readings
from leakbound.files.disk import read_bytes
from leakbound.files.numerals import number_in
from leakbound.files.sheets import (
    Row,
    Sheet,
    folded,
    is_blank,
    is_workbook,
    text_sheet,
    workbook_sheet,
)
from leakbound.model.prior import Observations

_LARGEST_FILE = 50_000_000
_MISSING = {
    "",
    "na",
    "n/a",
    "#n/a",
    "#nv",
    "nan",
    "null",
    "none",
    "-",
    "\N{EN DASH}",
    "\N{EM DASH}",
}
_TOTALS = {
    *("total", "totals", "grandtotal", "subtotal", "sum", "average", "avg", "mean", "median"),
    *("count", "minimum", "maximum", "stdev", "summe", "gesamt", "mittelwert", "anzahl", "moyenne"),
}

Cells = dict[int, tuple[object, ...]]
"""By row number: the value's cell and, in a histogram, the weight's."""


@dataclass(frozen=True)
class Column:
    """Where a prior's numbers stand. The last four settle what the file may leave open."""

    file: str
    column: str
    weight: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None


def read_observations(source: Column, folder: Path, bounds: tuple[int, int]) -> Observations:
    """`bounds` are the domain's; they can tell whether 139,750 is large or small."""
    path = folder / source.file
    if not path.exists() and "\\" in source.file:
        path = folder / source.file.replace("\\", "/")
    content = read_bytes(path, _LARGEST_FILE)
    try:
        if is_workbook(content):
            return _observations(
                workbook_sheet(content, source.column, source.sheet), source, bounds
            )
        return _from_text(content, source, bounds)
    except InputError as error:
        error.problem = f"in {source.file}, {error.problem}"
        raise


def _from_text(content: bytes, source: Column, bounds: tuple[int, int]) -> Observations:
    # Code pages agree on digits, so any reading that finds the heading and the numbers is right.
    errors: list[InputError] = []
    for text in readings(content, source.encoding):
        try:
            return _observations(text_sheet(text, source.column, source.separator), source, bounds)
        except InputError as error:
            errors.append(error)
    found_heading = [error for error in errors if not error.problem.startswith("no column")]
    if not found_heading and len(errors) > 1:
        errors[0].remedy += " If its letters look wrong, set 'encoding'."
    raise (found_heading or errors)[0]


def _observations(sheet: Sheet, source: Column, bounds: tuple[int, int]) -> Observations:
    cells, skipped = _cells(sheet, source)
    if not cells:
        raise InputError(
            f"the column '{source.column}' is empty.", "Check the file and the column."
        )
    numbers, how = _numbers(cells, source.decimal, bounds)
    for row, (_, *weight) in zip(cells, numbers, strict=True):
        if weight and weight[0] < 0:
            raise InputError(f"row {row} has the weight {cells[row][1]}.", "Give 0 or more.")
    *_, before, last = (0, *cells)
    widths = [
        sum(not is_blank(c) for c in sheet.rows[n - sheet.first_number])
        for n in (before or last, last)
    ]
    if (
        len(cells) > 2
        and widths[1] < widths[0]
        and 2 * numbers[-1][0] == sum(row[0] for row in numbers)
    ):
        raise InputError(
            f"row {last} looks like a total: it is the sum of the rest.",
            "Remove the row, or label it.",
        )
    note = f"{len(cells):,} row{'s' * (len(cells) > 1)} of {source.file} used{how}"
    if skipped:
        listed = ", ".join(map(str, skipped[:8])) + (", ..." if len(skipped) > 8 else "")
        note += f"; {len(skipped):,} without a value left out (row {listed})"
    weights = [row[1] for row in numbers] if source.weight else None
    return Observations(source.file, [row[0] for row in numbers], list(cells), weights, note + ".")


def _cells(sheet: Sheet, source: Column) -> tuple[Cells, list[int]]:
    names = [source.column, *([source.weight] if source.weight else [])]
    places = [sheet.column(name) for name in names]
    cells: Cells = {}
    skipped = []
    for number, row in enumerate(sheet.rows[1:], sheet.first_number + 1):
        filled = [cell for cell in row if not is_blank(cell)]
        if not filled:
            continue
        wanted = tuple(row[place] if place < len(row) else "" for place in places)
        if folded(wanted[0]) in (*_MISSING, folded(source.column)) or _is_comment(row):
            skipped.append(number)
        elif folded(filled[0]).rstrip(":") in _TOTALS:
            raise InputError(
                f"row {number}, {brief(filled[0])}, looks like a total, not an observation.",
                "Remove the row, or rename it.",
            )
        else:
            cells[number] = wanted
    return cells, skipped


def _is_comment(row: Row) -> bool:
    return str(row[0]).startswith("# ")


def _numbers(
    cells: Cells, decimal: str | None, bounds: tuple[int, int]
) -> tuple[list[tuple[Fraction, ...]], str]:
    """The cells as numbers under the one decimal mark that fits, and a remark on the choice."""
    read: dict[str, list[tuple[Fraction, ...]]] = {}
    failures: list[tuple[int, object]] = []
    for mark in decimal or ".,":
        numbers = _all_read(cells, mark)
        if isinstance(numbers, list):
            read[mark] = numbers
        else:
            failures.append(numbers)
    if not read:
        row, cell = max(failures, key=lambda failure: failure[0])
        if any(number_in(cell, mark) for mark in ".,"):
            raise InputError(
                f"row {row} holds {brief(cell)}, whose decimal mark does not fit the other rows "
                "or the key 'decimal'.",
                "Write all numbers one way.",
            )
        raise InputError(
            f"row {row} holds {brief(cell)}, which is not a number.", "Correct or remove the row."
        )
    if len(read) == 1 or read["."] == read[","]:
        return next(iter(read.values())), ""
    low, high = bounds
    fitting = [mark for mark in read if all(low <= row[0] <= high for row in read[mark])]
    if len(fitting) == 1:
        return read[fitting[0]], f", with '{fitting[0]}' as the decimal mark to fit the domain"
    row, cell = next(
        (row, cell)
        for row, wanted in cells.items()
        for cell in wanted
        if number_in(cell, ".") != number_in(cell, ",")
    )
    raise InputError(
        f"row {row} holds {brief(cell)}, whose mark may set off thousands or decimals.",
        'Settle it with decimal = "." or decimal = ",".',
    )


def _all_read(cells: Cells, mark: str) -> list[tuple[Fraction, ...]] | tuple[int, object]:
    """Every row's numbers, or the first row and cell that fail."""
    numbers, currencies = [], set()
    for row, wanted in cells.items():
        values = []
        for cell in wanted:
            found = number_in(cell, mark)
            if found is None:
                return row, cell
            values.append(found[0])
            currencies |= {found[1]} - {""}
        if len(currencies) > 1:
            raise InputError(
                f"row {row} brings a second currency: {' and '.join(sorted(currencies))}.",
                "Convert the column to one currency, written one way.",
            )
        numbers.append(tuple(values))
    return numbers
