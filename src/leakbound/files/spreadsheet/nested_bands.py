"""Bands of a histogram that contain other rows, as "65 and over" contains "65-74".

Such a band counts people twice, so it is a total. Leaving it out is safe only if the other rows
account for it: "Under 5" beside "Under 1" is the only record of those aged 1 to 4.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from decimal import Decimal
from typing import cast

from leakbound.errors import InputError
from leakbound.exact import Exact
from leakbound.files.spreadsheet.cells import Cell, is_withheld
from leakbound.files.spreadsheet.figure import is_word, year_in
from leakbound.files.spreadsheet.selection import Selection
from leakbound.model.priors.ratios import Ratios
from leakbound.model.priors.values import Band, ObservedValues, is_within

NumberOrBand = Exact | Band
SharedLabels = tuple[Cell, ...]
"""The labels that a row shares with other rows, such as a sex and a year."""

_MOST_COMPARISONS = 250_000
# Published counts are rounded, so the parts may fall a little short of their total.
_ROUNDING = 0.02


def summary_bands(
    selection: Selection, values: ObservedValues, weights: Ratios, places: Collection[int | None]
) -> dict[int, str]:
    """By index, the rows whose band sums up other rows. `places` hold the values and weights."""
    weighed = values.take(weights.numerators != 0)
    weighed = weighed.take(weighed.grouped().first)
    if int(weighed.are_bands().sum()) * len(weighed) > _MOST_COMPARISONS:
        selection.remarks.append("the bands are too many to check whether one contains another")
        return {}
    distinct = cast(list[NumberOrBand], weighed.tolist())
    bands = [value for value in distinct if isinstance(value, Band)]
    parts = {band: inner for band in bands if (inner := _parts(band, distinct))}
    if not parts:
        return {}

    listed = cast(list[NumberOrBand], values.tolist())
    groups = _groups(selection, places)
    rows = list(zip(selection.indices.tolist(), listed, weights.tolist(), groups, strict=True))
    finest: dict[SharedLabels, dict[NumberOrBand, Exact]] = defaultdict(lambda: defaultdict(int))
    overall: dict[NumberOrBand, Exact] = defaultdict(int)
    for _, value, weight, group in rows:
        if value not in parts:
            finest[group][value] += weight
            overall[value] += weight
    found = {}
    for index, band, weight, group in rows:
        if not isinstance(band, Band) or band not in parts or not weight:
            continue
        is_exact_sum = weight == sum(overall.get(part, 0) for part in parts[band])
        if not is_exact_sum and not _is_accounted_for(band, weight, parts[band], finest[group]):
            raise InputError(
                f"row {selection.table.number(index)} holds the band {band}, which contains "
                f"{_show(parts[band][0])}. It looks like a total, but the other rows of its "
                "group do not make up all of it.",
                "Rewrite the bands so that none contains another, or leave out the wider or the "
                "narrower ones with 'exclude'. If they count different people, "
                'set totals = "keep".',
            )
        found[index] = "a band that contains other rows"
    return found


def _parts(band: Band, values: Iterable[NumberOrBand]) -> list[NumberOrBand]:
    """The values within the band. A lone number, as 0 beside "under 10", is taken as set apart."""
    inner = [value for value in values if value != band and _contains(band, value)]
    if len(inner) == 1 and not isinstance(inner[0], Band):
        return [] if inner[0] in (0, band.low, band.high) else inner
    return inner


def _groups(selection: Selection, places: Collection[int | None]) -> list[SharedLabels]:
    columns = [
        selection.column(place).tolist()
        for place in range(len(selection.table.heading))
        if place not in places
        and len(labels := selection.distinct(place).cells.tolist()) < len(selection)
        and all(is_word(label) or year_in(label) for label in labels if not is_withheld(label))
        # Remarks and flags are given for some rows only.
        and not any(map(is_withheld, labels))
    ]
    return list(zip(*columns, strict=True)) if columns else [()] * len(selection)


def _is_accounted_for(
    band: Band, weight: Exact, parts: Sequence[NumberOrBand], finest: Mapping[NumberOrBand, Exact]
) -> bool:
    """Whether the finest rows hold about the band's weight, or cover it from end to end."""
    if sum(finest.get(part, 0) for part in parts) / weight >= 1 - _ROUNDING:
        return True
    low, high = _ends(band)
    reach = None
    for start, end in sorted(map(_ends, finest)):
        # "5-9" and "10-14" leave no gap, and "under 15" starts no lower than "0-4".
        is_joined = start <= max(low, 0) if reach is None else start <= reach + 1
        if is_joined and end >= low:
            reach = end if reach is None else max(reach, end)
    return reach is not None and reach + (0 if band.includes_high else 1) >= high


def _ends(value: NumberOrBand) -> tuple[Exact | float, Exact | float]:
    if not isinstance(value, Band):
        return value, value
    low = -math.inf if value.low is None else value.low
    return low, math.inf if value.high is None else value.high


def _contains(band: Band, value: NumberOrBand) -> bool:
    if not isinstance(value, Band):
        return is_within(band, (value, value))
    low, high = _ends(band)
    start, end = _ends(value)
    reaches_low = low < start or (low == start and (band.includes_low or not value.includes_low))
    reaches_high = end < high or (end == high and (band.includes_high or not value.includes_high))
    return reaches_low and reaches_high


def _show(value: NumberOrBand) -> str:
    return (
        str(value) if isinstance(value, Band) else f"{Decimal(value.numerator) / value.denominator}"
    )
