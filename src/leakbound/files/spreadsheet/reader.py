"""Run all stages on some columns of a file, with their weights if the file is a histogram."""

import os
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from leakbound.arrays import Indices
from leakbound.errors import InputError, brief
from leakbound.files.spreadsheet.figures import Figures, read_figures
from leakbound.files.spreadsheet.formats import DataFolder
from leakbound.files.spreadsheet.nested_bands import summary_bands
from leakbound.files.spreadsheet.rows import select_rows
from leakbound.files.spreadsheet.selection import Selection
from leakbound.files.spreadsheet.source import Source
from leakbound.files.spreadsheet.subtotals import check_grand_total, subtotals
from leakbound.files.spreadsheet.sums import spared_sums, suspected_sum, unlabelled_sums
from leakbound.files.spreadsheet.totals import settle_totals
from leakbound.model.priors.observations import Observations
from leakbound.model.priors.provenance import Provenance
from leakbound.model.priors.ratios import Ratios
from leakbound.model.priors.tallies import RowTallies, tally_rows
from leakbound.model.priors.values import Band, Bounds, ObservedValues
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
    """The rows that count, the place of each wanted column and of the weights, and the figures."""

    selection: Selection
    places: list[int]
    weight_place: int | None
    figures: Figures

    def values(self, place: int) -> ObservedValues:
        """Those of the different cells that the rows have in a column of figures."""
        return self.figures.in_rows(place, self.selection.distinct(place).indices)

    def weights(self) -> Ratios | None:
        """That of each row."""
        if self.weight_place is None:
            return None
        return self.figures.in_rows(self.weight_place, self.selection.indices).numbers

    def row_numbers(self) -> Indices:
        return self.selection.indices + self.selection.table.number(0)


@contextmanager
def in_file(source: Source) -> Iterator[None]:
    """Name the data file in any error, whose `file` is kept for the scenario."""
    try:
        yield
    except InputError as error:
        error.problem = f"in {source.file}, {error.problem}"
        raise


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
    read = read_columns(source, folder, [Wanted(column, bounds)], weight)
    (place,) = read.places
    distinct, numbers = read.selection.distinct(place), read.row_numbers()
    if (weights := read.weights()) is None:
        sizes, of_row = np.bincount(distinct.of_row), distinct.of_row
        first_rows = distinct.indices + read.selection.table.number(0)
        tallies = RowTallies([read.values(place)], Ratios.whole(sizes), sizes, first_rows)
    else:
        cells = [(read.values(place), distinct.of_row)]
        tallies, of_row = tally_rows(cells, numbers, weights, may_merge=False)
    provenance = Provenance(table_key(source), weight, numbers, of_row, {"": column})
    remarks, hint = read.selection.remarks, read.figures.hint
    return Observations(source.file, tallies, remarks, outside, hint, provenance=provenance)


def table_key(source: Source) -> Hashable:
    """The same for all priors that are read from one file and sheet."""
    return os.path.normpath(source.file), source.sheet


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
        if not len(selection):
            raise _no_rows(wanted, selection)
        figures = read_figures(selection, bounds, source.decimal)
        read = Columns(selection, places, weight_place, figures)
        if weight_place is not None:
            _check_weights(read, weight_place)
        if source.totals != "keep":
            for place in observed:
                _settle_sums(read, source, place)
            if weight_place is not None and (weights := read.weights()) is not None:
                check_grand_total(selection, weight_place, weights)
            _remark_on_spared_rows(selection)
    return read


def _no_rows(wanted: Sequence[Wanted], selection: Selection) -> InputError:
    problem = f"the column '{wanted[0].heading}' is empty"
    if len(wanted) > 1:
        problem = f"no row has all of {brief([column.heading for column in wanted])}"
    return InputError(
        "; ".join([problem, *selection.remarks]) + ".", "Check the file and the column."
    )


def _check_weights(read: Columns, place: int) -> None:
    distinct, weights = read.selection.distinct(place), read.values(place)
    for at in np.flatnonzero(weights.are_bands() | weights.numbers.are_below(0)).tolist():
        number, cell = read.selection.table.number(distinct.indices[at]), distinct.cells.at(at)
        if isinstance(weights.at(at), Band):
            raise InputError(
                f"row {number} has the weight {brief(cell)}, a band.",
                f'Give a number; or if this marks a withheld count, add missing = ["{cell}"].',
            )
        raise InputError(f"row {number} has the weight {cell}.", "Give 0 or more.")


def _settle_sums(read: Columns, source: Source, place: int) -> None:
    """Deal with the totals in a column that no label gives away."""
    selection = read.selection
    values = read.figures.in_rows(place, selection.indices)
    numbers, has_bands = values.numbers, values.are_bands().any()
    if (weights := read.weights()) is not None:
        if has_bands:
            sums = summary_bands(selection, values, weights, [place, read.weight_place])
        else:
            sums = unlabelled_sums(selection, numbers, is_histogram=True)
        settle_totals(selection, sums, source)
    elif not has_bands:
        sums = subtotals(selection, numbers) or spared_sums(selection, numbers)
        sums = unlabelled_sums(selection, numbers, is_histogram=False) | sums
        if sums:
            settle_totals(selection, sums, source)
            numbers = read.figures.in_rows(place, selection.indices).numbers
        else:
            selection.remarks += suspected_sum(selection, numbers)
        check_grand_total(selection, place, numbers)


def _remark_on_spared_rows(selection: Selection) -> None:
    if spared := list(filter(selection.__contains__, selection.spared)):
        selection.remarks.append(
            f"{len(spared):,} counted that may read like a total "
            f"({selection.listed(spared)}: {selection.spared[min(spared)]})"
        )
