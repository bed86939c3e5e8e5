"""The observations of one source, as a sample that can be drawn again or halved.

All priors that read one file are readings of one sample, whichever columns and rows they select. A
row is drawn once for all of them, so its fields stay together, and a row that is held out is held
out from every party. A band is one observation, and is spread only after the draw.

What counts as one observation depends on the weights:

    none            a row
    whole numbers   each of the cases that a row counts
    other numbers   a row, which keeps its weight, as in a survey
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from leakbound.arrays import (
    Indices,
    Integers,
    as_int64_if_fits,
    distinct_rows,
    exact_product,
    summable,
    totals_by,
)
from leakbound.model.priors.grouping import group_rows
from leakbound.model.priors.observations import Observations
from leakbound.model.priors.ratios import Ratios
from leakbound.model.priors.rows import Rows

Reading = Observations | Rows
"""What one prior takes from a source."""

_UNREAD = -1
_MOST_HALVED_EXACTLY = 10**9
"""NumPy draws without replacement only from fewer."""

_FEWEST_SURVEY_ROWS = 100
_SUM_TOLERANCE = 0.005


def has_counts(reading: Reading) -> bool:
    """Whether the weight of each tally is a number of observations."""
    return bool(reading.tallies.weights.are_whole().all())


def is_weighted(reading: Reading) -> bool:
    weights, rows = reading.tallies.weights, reading.tallies.rows
    return bool((weights.numerators != exact_product(weights.denominators, rows)).any())


def size_of_reading(reading: Reading) -> int:
    """The number of its observations."""
    return int(summable(_observations_by_tally(reading)).sum())


def is_table_of_shares(reading: Reading) -> bool:
    """Whether it gives each value's share, which does not tell how many were observed.

    Such a table lists no value twice, and is short or sums to 1 or 100.
    """
    tallies = reading.tallies
    if has_counts(reading):
        return False
    keys = [key for values in tallies.columns for key in values.key_columns()]
    if len(group_rows(keys).first) < len(tallies):
        return False
    total = float(min(tallies.weights.total(), 1000))
    is_whole = any(abs(total - whole) <= _SUM_TOLERANCE * whole for whole in (1, 100))
    return is_whole or len(tallies) < _FEWEST_SURVEY_ROWS


def sample_key(reading: Reading) -> Hashable:
    """The same for readings of one sample. Observations from Python must be equal for that."""
    if (provenance := reading.provenance) is None:
        return reading.tallies.content()
    # Two columns of counts, such as men and women, count different cases.
    is_counted = is_weighted(reading) and has_counts(reading)
    return provenance.table, provenance.weight if is_counted else None


class ObservedSample:
    """Observations, sorted into kinds that no reading tells apart.

    A draw is an array that says how many it holds of each kind.

    Attributes:
        readings: Those of all priors on this sample.
        counts: The draw that was observed.
    """

    def __init__(self, readings: Sequence[Reading]) -> None:
        self.readings = readings
        links = [_rows_and_tallies(reading) for reading in readings]
        all_rows = np.unique(np.concatenate([rows for rows, _ in links]))
        counts = np.zeros(len(all_rows), dtype=np.int64)
        columns = []
        for reading, (rows, tallies) in zip(readings, links, strict=True):
            places = np.searchsorted(all_rows, rows)
            column = np.full(len(all_rows), _UNREAD)
            column[places] = tallies
            columns.append(column)
            in_each_row = _observations_by_tally(reading) // np.bincount(tallies)
            counts[places] = np.maximum(counts[places], in_each_row[tallies])
        first, kinds = distinct_rows(columns)
        self.counts: Indices = totals_by(kinds, counts.astype(float)).astype(np.int64)
        self._tally_of_kind = [column[first] for column in columns]

    def resample(self, random: np.random.Generator) -> Indices:
        """As many observations, drawn with replacement."""
        size = int(self.counts.sum())
        return random.multinomial(size, self.counts / size)

    def halves(self, random: np.random.Generator) -> tuple[Indices, Indices]:
        """Two draws that share no observation."""
        size = int(self.counts.sum())
        if size < _MOST_HALVED_EXACTLY:
            half = random.multivariate_hypergeometric(self.counts, size // 2)
        else:
            half = random.binomial(self.counts, 0.5)
        return half, self.counts - half

    def read(self, draw: Indices) -> Iterable[tuple[Reading, Reading]]:
        """Each reading, and what it would have been if this draw had been observed."""
        for reading, tallies in zip(self.readings, self._tally_of_kind, strict=True):
            is_read = tallies != _UNREAD
            drawn = np.bincount(tallies[is_read], draw[is_read], len(reading.tallies))
            yield reading, _with_counts(reading, drawn.astype(np.int64))


def _observations_by_tally(reading: Reading) -> Integers:
    weights = reading.tallies.weights
    if has_counts(reading):
        return as_int64_if_fits(weights.numerators // weights.denominators)
    return np.where(weights.numerators != 0, reading.tallies.rows, 0)


def _rows_and_tallies(reading: Reading) -> tuple[Indices, Indices]:
    """Without a file, each tally stands in for its rows."""
    if provenance := reading.provenance:
        return provenance.rows, provenance.tallies
    numbers = np.arange(len(reading.tallies))
    return numbers, numbers


def _with_counts(reading: Reading, counts: Indices) -> Reading:
    """The reading with so many observations in each tally."""
    old = reading.tallies
    weights = Ratios.whole(counts)
    if not has_counts(reading):
        weights = Ratios(
            exact_product(old.weights.numerators, counts),
            exact_product(old.weights.denominators, old.rows),
        )
    tallies = replace(old, weights=weights, rows=counts).with_weight()
    return replace(reading, tallies=tallies, provenance=None)
