"""Observations from one column of a file, each with its weight if the file is a histogram."""

import gc
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from leakbound.errors import InputError, brief
from leakbound.exact import Exact
from leakbound.files.spreadsheet.cells import Cell
from leakbound.files.spreadsheet.figures import Bounds, read_figures
from leakbound.files.spreadsheet.formats import read_content, table_in
from leakbound.files.spreadsheet.nested_bands import summary_bands
from leakbound.files.spreadsheet.rows import select_rows
from leakbound.files.spreadsheet.selection import Selection
from leakbound.files.spreadsheet.source import Source
from leakbound.files.spreadsheet.subtotals import check_grand_total, subtotals
from leakbound.files.spreadsheet.sums import spared_sums, suspected_sum, unlabelled_sums
from leakbound.files.spreadsheet.totals import settle_totals
from leakbound.model.priors.observations import Band, Observations, Tally


@contextmanager
def _without_cycle_collection() -> Iterator[None]:
    """Rows form no cycles, yet the collector would search a million of them again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_without_cycle_collection()
def read_observations(
    source: Source,
    folder: Path,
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
    content = read_content(source, folder)
    try:
        table = table_in(content, source, [column] if weight is None else [column, weight])
        place = table.place(column, "column")
        weight_place = None if weight is None else table.place(weight, "weight")
        columns: dict[int, Bounds | None] = {place: bounds}
        if weight_place is not None:
            columns.setdefault(weight_place, None)
        selection = select_rows(table, source, list(columns))
        if not selection.indices:
            raise InputError(
                "; ".join([f"the column '{column}' is empty", *selection.remarks]) + ".",
                "Check the file and the column.",
            )
        figures = read_figures(selection, columns, source.decimal)
        weights = (
            None if weight_place is None else _weights(selection, weight_place, figures.values)
        )
        if source.totals != "keep":
            _settle_sums(selection, source, list(columns), figures.values, weights)
            _remark_on_spared_rows(selection)
    except InputError as error:
        error.problem = f"in {source.file}, {error.problem}"
        raise
    tallies = _tallies(selection, place, figures.values, weights)
    return Observations(source.file, tallies, selection.remarks, outside, figures.hint)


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
        check_grand_total(selection, places[-1], [weights[index] for index in selection.indices])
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
