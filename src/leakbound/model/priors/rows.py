"""Observed rows of words or of several fields, and the weight that they put on each row of codes.

Each cell is treated as `observations` treats a single number: it is rounded, or spread if it is a
band. A row stays together, so if one of its cells is dropped, so is the row.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from leakbound import limits
from leakbound.arrays import (
    Indices,
    Integers,
    distinct_rows,
    exact_product,
    exact_totals_by,
    integers,
)
from leakbound.errors import InputError, LimitError, brief, counted, did_you_mean
from leakbound.expr.domain import Domain, size_of
from leakbound.expr.shapes import Scalar
from leakbound.model.priors.grouping import group_rows
from leakbound.model.priors.observations import Observations, ObservedData, fit_numbers
from leakbound.model.priors.positions import band_positions, codes_at, ranked, rounded_positions
from leakbound.model.priors.ratios import Ratios
from leakbound.model.priors.tallies import RowTallies
from leakbound.model.priors.words import Vocabulary

_MOST_DENOMINATOR_BITS = 512
_MOST_WORDS_SHOWN = 3
_DROPPED = -1


@dataclass(frozen=True)
class Rows(ObservedData):
    """Data of several fields, or of words.

    Attributes:
        fields: The name of each. A lone column of words has the one name "".
    """

    fields: tuple[str, ...] = field(kw_only=True)


class RowHistogram(NamedTuple):
    """Different rows of codes with their weights, words on their origin, and a note.

    Attributes:
        codes: For each field, its code in each row. The rows are in ascending order.
    """

    codes: list[Integers]
    weights: Ratios
    description: str
    note: str


class _FittedField(NamedTuple):
    """One field of the rows, fitted to its domain. Its cells make a choice among codes and bands.

    Attributes:
        codes: Single codes, ascending.
        bands: The codes in each band.
        choices: For each tally, its place in the codes followed by the bands, or `_DROPPED`.
        remarks: What was dropped, clipped or spread.
    """

    codes: Integers
    bands: Sequence[Domain]
    choices: Indices
    remarks: Sequence[str]

    def codes_of(self, choice: int) -> Domain:
        singles = len(self.codes)
        return (int(self.codes[choice]),) if choice < singles else self.bands[choice - singles]


def row_histogram(data: Rows, scalars: Mapping[str, Scalar]) -> RowHistogram:
    """The weight of each row of codes of these fields, in their order."""
    tallies = data.tallies.with_weight()
    if not len(tallies):
        raise InputError(f"{data.source} holds no observation.", "Check the columns and weights.")
    fields = {name: _fit(data, tallies, name, scalar) for name, scalar in scalars.items()}
    is_kept = np.logical_and.reduce([each.choices != _DROPPED for each in fields.values()])
    if not is_kept.any():
        raise InputError(
            f"each {data.unit} of {data.source} has a field outside its domain.",
            "Check the columns, their units and the domains.",
        )
    rows_used = data.tallies.row_count - tallies.where(~is_kept).row_count
    description = f"{counted(rows_used, data.unit)} of {data.source}"
    remarks = list(data.remarks)
    for name, each in fields.items():
        remarks += [f"{name}: {remark}" if name else remark for remark in each.remarks]
    note = "; ".join([f"{description} used", *remarks]) + "."
    kept = [each._replace(choices=each.choices[is_kept]) for each in fields.values()]
    return RowHistogram(*_spread(kept, tallies.weights.take(is_kept)), description, note)


def _fit(data: Rows, tallies: RowTallies, name: str, scalar: Scalar) -> _FittedField:
    if name not in data.fields:
        raise InputError(
            f"the column of the field '{name}' was not read from {data.source}.",
            "Give the prior anew, or give that field a prior of its own.",
        )
    column = Observations(
        source=f"{data.source} ({name})" if name else data.source,
        tallies=tallies.of_field(data.fields.index(name)),
        outside=data.outside,
        outside_hint=data.outside_hint,
        unit=data.unit,
    )
    return _fit_words(column, scalar) if scalar.words else _fit_numbers(column, scalar)


def _row_of(column: Observations, tally: int) -> str:
    return f"{column.unit} {column.tallies.first_rows[tally]} of {column.source}"


def _fit_words(column: Observations, scalar: Scalar) -> _FittedField:
    tallies = column.tallies
    first, groups = tallies.values.grouped()
    cells = tallies.values.take(first).tolist()
    vocabulary = Vocabulary(scalar.words)
    codes = [scalar.code(vocabulary.find(str(cell))) for cell in cells]
    choices = np.array([_DROPPED if code is None else code for code in codes])[groups]
    respelt = [
        f"{brief(cell)} as {scalar.text(code)}"
        for cell, code in zip(cells, codes, strict=True)
        if code is not None and str(cell).strip() != scalar.value(code)
    ]
    remarks = [f"read {_first_few(respelt)}"] if respelt else []
    if unknown := [cell for cell, code in zip(cells, codes, strict=True) if code is None]:
        rows = tallies.where(choices == _DROPPED).row_count
        shown = _first_few([brief(str(cell)) for cell in unknown])
        if column.outside != "drop" or len(unknown) == len(cells):
            raise InputError(
                f"{_row_of(column, first[codes.index(None)])} holds {brief(str(unknown[0]))}, "
                "which is not among the values. "
                f"Such words stand in {counted(rows, column.unit)} ({shown}).",
                f"{did_you_mean(unknown[0], scalar.words)} "
                'Or add it to the values, or set outside = "drop".',
            )
        remarks.append(f"{rows:,} outside the domain dropped ({shown})")
    return _FittedField(np.arange(len(scalar.words)), (), choices, remarks)


def _fit_numbers(column: Observations, scalar: Scalar) -> _FittedField:
    values = column.tallies.values
    for tally in np.flatnonzero(values.are_words()).tolist():
        raise InputError(
            f"{_row_of(column, tally)} holds {brief(values.at(tally))}, which is not a number.",
            "Correct it, or list words as the values.",
        )
    fit = fit_numbers(column, column.tallies, scalar)
    positions, choices = ranked(rounded_positions(values, scalar))
    bands, places = values.take(fit.is_spread).bands()
    choices[fit.is_spread] = len(positions) + places
    choices[~fit.is_kept] = _DROPPED
    in_bands = [scalar.domain[slice(*band_positions(band, scalar))] for band in bands]
    return _FittedField(codes_at(positions, scalar.domain), in_bands, choices, fit.remarks)


def _first_few(texts: Sequence[str]) -> str:
    rest = ", ..." if len(texts) > _MOST_WORDS_SHOWN else ""
    return ", ".join(texts[:_MOST_WORDS_SHOWN]) + rest


def _spread(fields: Sequence[_FittedField], weights: Ratios) -> tuple[list[Integers], Ratios]:
    """Share each tally's weight evenly among the combinations of its cells' codes."""
    first, groups = group_rows([each.choices for each in fields])
    amounts, scale = weights.on_one_scale
    totals = exact_totals_by(groups, amounts, len(first))
    has_band = np.logical_or.reduce([each.choices[first] >= len(each.codes) for each in fields])
    banded = [[each.codes_of(each.choices[at]) for each in fields] for at in first[has_band]]
    sizes = [math.prod(map(size_of, codes)) for codes in banded]
    # Whole shares are far quicker to add up than fractions.
    denominator = _common_multiple(sizes)

    in_bands: dict[tuple[int, ...], int] = defaultdict(int)
    for codes, total, size in zip(banded, totals[has_band].tolist(), sizes, strict=True):
        share = total * (denominator // size)
        for row in itertools.product(*codes):
            in_bands[row] += share

    columns = [
        np.concatenate(
            [each.codes[each.choices[first[~has_band]]], integers(row[at] for row in in_bands)]
        )
        for at, each in enumerate(fields)
    ]
    shares = [exact_product(totals[~has_band], denominator), integers(in_bands.values())]
    first, ranks = distinct_rows(columns)
    totals = exact_totals_by(ranks, np.concatenate(shares), len(first))
    return [column[first] for column in columns], Ratios.over(totals, scale)


def _common_multiple(sizes: Sequence[int]) -> int:
    """The least one of the numbers of records that some rows with bands cover."""
    from_bands = sum(size for size in sizes if size > 1)
    if from_bands > limits.BAND_RECORDS:
        raise LimitError(
            f"the bands cover {limits.count_text(limits.capped(from_bands))} records, "
            f"past the limit of {limits.BAND_RECORDS:,}.",
            "Use larger steps or narrower ranges, or list the bands as words.",
        )
    denominator = math.lcm(*set(sizes))
    if denominator.bit_length() > _MOST_DENOMINATOR_BITS:
        raise LimitError(
            "the bands have so many different widths that their exact weights are past the limit "
            f"of {_MOST_DENOMINATOR_BITS} bits.",
            "Use larger steps.",
        )
    return denominator
