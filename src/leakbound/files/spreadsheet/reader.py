"""Run all stages on some columns of a file, with their weights if the file is a histogram."""

import gc
import os
from collections import Counter
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from leakbound.errors import InputError, brief
from leakbound.exact import Exact
from leakbound.files.spreadsheet.cells import Cell
from leakbound.files.spreadsheet.figures import Bounds, Figures, read_figures
from leakbound.files.spreadsheet.formats import DataFolder
from leakbound.files.spreadsheet.nested_bands import summary_bands
from leakbound.files.spreadsheet.rows import select_rows
from leakbound.files.spreadsheet.selection import Selection
from leakbound.files.spreadsheet.source import Source
from leakbound.files.spreadsheet.subtotals import check_grand_total, subtotals
from leakbound.files.spreadsheet.sums import spared_sums, suspected_sum, unlabelled_sums
from leakbound.files.spreadsheet.totals import settle_totals
from leakbound.model.priors.observations import Band, Observations, Tally
from leakbound.model.priors.provenance import Provenance
from leakbound.model.priors.words import Vocabulary


class Wanted(NamedTuple):
    """A column to read.

    Attributes:
        bounds: Those of the domain of its figures, which can veto a doubtful decimal mark.
        words: The declared words, if it holds words and not figures.
    """

    heading: str
    bounds: Bounds | None = None
    words: Sequence[str] | None = None


class Columns(NamedTuple):
    """The rows that count, the place of each wanted column, their figures, and their weights."""

    selection: Selection
    places: list[int]
    figures: Figures
    weights: dict[int, Exact] | None


@contextmanager
def in_file(source: Source) -> Iterator[None]:
    """Name the data file in any error, whose `file` is kept for the scenario."""
    try:
        yield
    except InputError as error:
        error.problem = f"in {source.file}, {error.problem}"
        raise


@contextmanager
def without_cycle_collection() -> Iterator[None]:
    """Rows form no cycles, yet the collector would search a million of them again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@without_cycle_collection()
def read_observations(
    source: Source,
    folder: DataFolder,
    bounds: Bounds,
    *,
    column: str,
    weight: str | None = None,
    outside: str = "error",
) -> Observations:
    """Read a column of a data file.

    Args:
        source: The file, and which of its rows count.
        folder: What the file's name is relative to.
        bounds: The domain's bounds, which can veto a doubtful decimal mark.
        column: The heading of the observations.
        weight: The heading of their weights, if the file is a histogram.
        outside: What the prior is to do with observations outside the domain.

    Raises:
        InputError: If the file cannot be read, or can be read in more than one way.
    """
    selection, (place,), figures, weights = read_columns(
        source, folder, [Wanted(column, bounds)], weight
    )
    tallies = _tallies(selection, place, figures.values, weights)
    provenance = provenance_of(source, selection, selection.column(place), weight, {"": column})
    return Observations(
        source.file, tallies, selection.remarks, outside, figures.hint, provenance=provenance
    )


def provenance_of(
    source: Source,
    selection: Selection,
    cells: Sequence[Hashable],
    weight: str | None,
    headings: Mapping[str, str],
) -> Provenance:
    """Weighted rows have a tally each. Other rows share one, in the order of first occurrence."""
    if weight is None:
        numbers = {cell: number for number, cell in enumerate(dict.fromkeys(cells))}
        tallies = np.fromiter(map(numbers.__getitem__, cells), np.intp, len(cells))
    else:
        tallies = np.arange(len(cells))
    rows = np.array(selection.indices) + selection.table.number(0)
    return Provenance(
        (os.path.normpath(source.file), source.sheet), weight, rows, tallies, headings
    )


def read_columns(
    source: Source, folder: DataFolder, wanted: Sequence[Wanted], weight: str | None
) -> Columns:
    """The rows that give a value in each of these columns, and in that of the `weight`."""
    numeric = [column.heading for column in wanted if column.words is None]
    numeric += [] if weight is None else [weight]
    worded = [column.heading for column in wanted if column.words is not None]
    declared = [word for column in wanted for word in column.words or ()]
    folder.content(source)  # An error here names the file itself.
    with in_file(source):
        table = folder.table(source, [*numeric[:1], *worded, *numeric], declared)
        places = [table.place(column.heading, "column") for column in wanted]
        bounds: dict[int, Bounds | None] = {}
        words: dict[int, Vocabulary] = {}
        for column, place in zip(wanted, places, strict=True):
            if column.words is None:
                bounds[place] = column.bounds
            else:
                words[place] = Vocabulary(column.words)
        observed = list(bounds)
        weight_place = None if weight is None else table.place(weight, "weight")
        if weight_place is not None:
            bounds.setdefault(weight_place, None)
        selection = select_rows(table, source, list(bounds), words, len(bounds) > len(observed))
        if not selection.indices:
            raise _no_rows(wanted, selection)
        figures = read_figures(selection, bounds, source.decimal)
        weights = (
            None if weight_place is None else _weights(selection, weight_place, figures.values)
        )
        if source.totals != "keep":
            for place in observed:
                own = [place] if weight_place is None else [place, weight_place]
                _settle_sums(selection, source, own, figures.values, weights)
            if weights is not None and weight_place is not None:
                kept = [weights[index] for index in selection.indices]
                check_grand_total(selection, weight_place, kept)
            _remark_on_spared_rows(selection)
    return Columns(selection, places, figures, weights)


def _no_rows(wanted: Sequence[Wanted], selection: Selection) -> InputError:
    problem = f"the column '{wanted[0].heading}' is empty"
    if len(wanted) > 1:
        problem = f"no row has all of {brief([column.heading for column in wanted])}"
    return InputError(
        "; ".join([problem, *selection.remarks]) + ".", "Check the file and the column."
    )


def _weights(
    selection: Selection, place: int, values: Mapping[Cell, Exact | Band]
) -> dict[int, Exact]:
    """The weight of each row, by its index."""
    weights = {}
    cells = selection.column(place)
    for index, cell in zip(selection.indices, cells, strict=True):
        weight = values[cell]
        if isinstance(weight, Band):
            raise InputError(
                f"row {selection.table.number(index)} has the weight {brief(cell)}, a band.",
                f'Give a number; or if this marks a withheld count, add missing = ["{cell}"].',
            )
        if weight < 0:
            raise InputError(
                f"row {selection.table.number(index)} has the weight {cell}.", "Give 0 or more."
            )
        weights[index] = weight
    return weights


def _settle_sums(
    selection: Selection,
    source: Source,
    places: Sequence[int],
    values: Mapping[Cell, Exact | Band],
    weights: Mapping[int, Exact] | None,
) -> None:
    """Deal with the totals that no label gives away."""
    column = [values[cell] for cell in selection.column(places[0])]
    numbers = [value for value in column if not isinstance(value, Band)]
    has_bands = len(numbers) < len(column)
    if weights is not None:
        if has_bands:
            sums = summary_bands(selection, column, [weights[i] for i in selection.indices], places)
        else:
            sums = unlabelled_sums(selection, numbers, is_histogram=True)
        settle_totals(selection, sums, source)
    elif not has_bands:
        sums = subtotals(selection, numbers) or spared_sums(selection, numbers)
        sums = unlabelled_sums(selection, numbers, is_histogram=False) | sums
        if sums:
            numbers = [n for i, n in zip(selection.indices, numbers, strict=True) if i not in sums]
        else:
            selection.remarks += suspected_sum(selection, numbers)
        settle_totals(selection, sums, source)
        check_grand_total(selection, places[0], numbers)


def _remark_on_spared_rows(selection: Selection) -> None:
    spared = selection.spared.keys() & selection.indices if selection.spared else set()
    if spared:
        selection.remarks.append(
            f"{len(spared):,} counted that may read like a total "
            f"({selection.listed(spared)}: {selection.spared[min(spared)]})"
        )


def _tallies(
    selection: Selection,
    place: int,
    values: Mapping[Cell, Exact | Band],
    weights: Mapping[int, Exact] | None,
) -> list[Tally]:
    indices = selection.indices
    cells = selection.column(place)
    number = selection.table.number
    if weights is not None:
        return [
            Tally(values[cell], weights[index], 1, number(index))
            for index, cell in zip(indices, cells, strict=True)
        ]
    first_index = dict(zip(reversed(cells), reversed(indices), strict=True))
    return [
        Tally(values[cell], count, count, number(first_index[cell]))
        for cell, count in Counter(cells).items()
    ]
