"""Read many numbers at once, through the few patterns in which they are written.

"$62,000.00" and "$71,350.25" have the pattern "$11,111.11": each digit is a 1, but for a leading
zero. `figure_in` reads the pattern. If it finds there the number that all these digits spell, then
it would find in each cell of the pattern the number that the cell's own digits spell, with the same
sign, decimal places and unit. Any other cell, such as a band or "1.2E+03", is read on its own.
"""

import re
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from leakbound.arrays import Indices, Integers
from leakbound.files.spreadsheet.cell_array import CELL_TYPES, SHORT, CellArray, text_of
from leakbound.files.spreadsheet.cells import Cell
from leakbound.files.spreadsheet.figure import MARKS, Figure, figure_in
from leakbound.model.priors.grouping import Grouping, group_labels, group_rows
from leakbound.model.priors.values import Band

_MOST_PATTERNS = 500
_MOST_DIGITS = 18
"""So many fit in 62 bits."""

_POWERS_OF_TEN = 10 ** np.arange(_MOST_DIGITS + 1)
_DIGIT = re.compile(r"[0-9]")


class NumberFormat(NamedTuple):
    """Digits that spell the whole number n stand for sign * n / denominator, in this unit."""

    sign: int
    denominator: int
    unit: str


class CellKinds(NamedTuple):
    """Different cells sorted into kinds: the numbers of one pattern, or any other cell alone.

    Attributes:
        examples: The first cell of each kind.
        of_cell: The kind of each cell.
        formats: For each kind that is a pattern, its format under each mark that can read it.
        digits: For each cell of such a kind, the whole number that its digits spell.
    """

    examples: list[Cell]
    of_cell: Indices
    formats: dict[int, dict[str, NumberFormat]]
    digits: Integers


def sort_into_kinds(cells: CellArray) -> CellKinds:
    patterns, digits = _patterns_and_digits(cells)
    # A column of names has as many patterns as cells, and none is worth reading.
    commonest = np.argsort(-patterns.sizes, kind="stable")[:_MOST_PATTERNS].tolist()
    formats = {at: found for at in commonest if (found := _formats(cells, patterns.first[at]))}
    first, kinds = patterns
    if len(formats) < len(first):
        is_pattern = np.isin(np.arange(len(first)), list(formats))[kinds]
        first, kinds = group_labels(np.where(is_pattern, first[kinds], np.arange(len(cells))))
    by_kind = {int(kinds[patterns.first[at]]): found for at, found in formats.items()}
    return CellKinds(cells.take(first).tolist(), kinds, by_kind, digits)


def _patterns_and_digits(cells: CellArray) -> tuple[Grouping, Integers]:
    """The cells of each pattern, and the number that the digits of each cell spell, if it fits."""
    width = int(cells.lengths.max(initial=0))
    spelt = np.zeros(len(cells), np.int64)
    count = np.zeros(len(cells), np.uint8)
    outlines = []
    for number, block in enumerate(cells.blocks()):
        characters = block.view(np.uint8)
        # A difference below 0 wraps around.
        digits = characters - np.uint8(ord("0"))
        is_digit = (digits < 10).view(np.uint8)
        digits *= is_digit
        outlines.append((characters - digits).view(np.uint64))
        count += np.bitwise_count(is_digit.view(np.uint64))
        factors = is_digit * np.uint8(9) + np.uint8(1)
        for offset in range(min(width - 8 * number, 8)):
            spelt *= factors[offset::8]
            spelt += digits[offset::8]
    has_leading_zero = spelt < _POWERS_OF_TEN.take(count - np.uint8(1), mode="clip")
    rest = (cells.lengths * len(CELL_TYPES) + cells.type_codes()) * 2 + has_leading_zero
    return group_rows([*outlines, rest]), spelt


def _formats(cells: CellArray, place: int) -> dict[str, NumberFormat]:
    """The format of this cell's pattern under each mark, if it is a pattern of numbers."""
    if cells.lengths[place] > SHORT:
        return {}
    text = text_of(cells.data[cells.starts[place] : cells.ends[place]])
    digits = _DIGIT.findall(text)
    if not 0 < len(digits) <= _MOST_DIGITS:
        return {}
    pattern = _DIGIT.sub("1", text)
    if digits[0] == "0":
        pattern = pattern.replace("1", "0", 1)
    spelt = int("".join(_DIGIT.findall(pattern)))
    # A cell that is stored as a number is written with a point, whatever the file's mark.
    is_text = isinstance(cells.at(place), str)
    figures = {mark: figure_in(pattern, mark if is_text else ".") for mark in MARKS}
    formats = {mark: _format(figure, spelt) for mark, figure in figures.items() if figure}
    readable = {mark: found for mark, found in formats.items() if found}
    return readable if len(readable) == len(formats) else {}


def _format(figure: Figure, spelt: int) -> NumberFormat | None:
    """None unless the figure is the number `spelt`, but for its sign and a power of ten."""
    value, unit = figure
    if isinstance(value, Band):
        return None
    if not value:
        return None if spelt else NumberFormat(1, 1, unit)
    denominator = spelt / abs(Fraction(value))
    if denominator not in _POWERS_OF_TEN.tolist():
        return None
    return NumberFormat(1 if value > 0 else -1, int(denominator), unit)
