"""Refuse a column of figures that are not all in one unit, or whose dashes are in doubt."""

import re

import numpy as np

from leakbound.errors import InputError
from leakbound.files.spreadsheet.bands import UNIT_NAMES, units_in
from leakbound.files.spreadsheet.column import FigureArray
from leakbound.files.spreadsheet.selection import Selection

_AGE = re.compile(r"\b(?:ages?|alter|altersgruppe|âge|edad)\b")
# What is counted has no second unit.
_COUNTS = ("people", "rooms")


def _row_of(selection: Selection, place: int, distinct: int) -> str:
    return selection.row_with([place], selection.distinct(place).cells.at(distinct))


def check_dashes(selection: Selection, place: int, figures: FigureArray) -> None:
    """Among bands that are all positive, "-19" and "85-" are open bands or negative numbers."""
    values = figures.values
    is_negative = values.are_bands(lambda band: min(band.low or 0, band.high or 0) < 0)
    if not values.are_bands().any() or is_negative.any():
        return
    for at in np.flatnonzero(values.numbers.are_below(0)).tolist():
        raise InputError(
            f"{_row_of(selection, place, at)}, which may be an open band or negative.",
            'Write a band as "up to 19" or "85+", or list a withheld mark in \'missing\'.',
        )


def check_units(selection: Selection, place: int, figures: FigureArray) -> None:
    with_unit = np.flatnonzero(figures.units)
    for at in with_unit[figures.units[with_unit] != figures.units[with_unit[:1]]]:
        units = sorted((figures.unit(with_unit[0]), figures.unit(at)))
        kind = "unit" if UNIT_NAMES.intersection(units) else "currency"
        number = selection.table.number(selection.distinct(place).indices[at])
        raise InputError(
            f"row {number} brings a second {kind}: {' and '.join(units)}.",
            f"Convert the column to one {kind}, written one way.",
        )


def check_bare_numbers(selection: Selection, place: int, figures: FigureArray) -> None:
    """Beside "6 months", a bare 30 is in months only if the heading says so."""
    has_unit = figures.units > 0
    first = int(has_unit.argmax())
    if (unit := figures.unit(first)) not in UNIT_NAMES:
        return
    heading = str(selection.table.heading[place]).lower().replace("_", " ")
    implied = units_in(heading)
    is_band = figures.values.are_bands()
    # Tables of ages spell out the years in some bands only: "Under 5 years", "5-9".
    if not implied and (is_band[has_unit].all() or _AGE.search(heading)):
        implied = {"years"}
    bare = np.flatnonzero(~has_unit & (is_band | (figures.values.numbers.numerators != 0)))
    if len(bare) and unit not in (*implied, *_COUNTS):
        raise InputError(
            f"{_row_of(selection, place, first)}, but "
            f"{_row_of(selection, place, bare[0])}, which may be in another unit.",
            f"Convert the column to one unit. If all of it is in {unit}, say so in its heading.",
        )
