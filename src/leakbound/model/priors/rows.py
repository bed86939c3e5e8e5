"""Observed rows of words or of several fields, and the weight that they put on each row of codes.

Each cell is treated as `observations` treats a single number: it is rounded, or spread if it is a
band. A row stays together, so if one of its cells is dropped, so is the row.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

from leakbound import limits
from leakbound.errors import InputError, LimitError, brief, counted, did_you_mean
from leakbound.exact import Exact
from leakbound.expr.shapes import Scalar
from leakbound.model.priors.observations import (
    Band,
    Observations,
    Tally,
    band_remarks,
    clipped_code,
    codes_of,
    extremes,
    is_within,
    outside_error,
)
from leakbound.model.priors.provenance import Provenance
from leakbound.model.priors.words import Vocabulary

Cell = Exact | Band | str

_MOST_DENOMINATOR_BITS = 512
_MOST_WORDS_SHOWN = 3


class RowTally(NamedTuple):
    """Rows that hold the same cells: their total weight, their number and the first of them."""

    cells: tuple[Cell, ...]
    weight: Exact
    rows: int
    first_row: int


@dataclass(frozen=True)
class Rows:
    """Rows from a file or a data frame, not yet fitted to the fields' domains.

    Attributes:
        fields: The field of each cell. A lone column of words has the one name "".

    The others are those of `Observations`.
    """

    source: str
    fields: tuple[str, ...]
    tallies: Sequence[RowTally] = field(repr=False)
    remarks: Sequence[str] = ()
    outside: str = "error"
    outside_hint: str = ""
    unit: str = "row"
    provenance: Provenance | None = field(default=None, repr=False, compare=False)


class RowHistogram(NamedTuple):
    """Weights by ascending row of codes, words on their origin, and a note on what was used."""

    weights: dict[tuple[int, ...], Exact]
    description: str
    note: str


def row_histogram(data: Rows, scalars: Mapping[str, Scalar]) -> RowHistogram:
    """The weight of each row of codes of these fields, in their order."""
    weighed = [tally for tally in data.tallies if tally.weight]
    if not weighed:
        raise InputError(f"{data.source} holds no observation.", "Check the columns and weights.")
    columns = [_Column(data, name, scalar, weighed) for name, scalar in scalars.items()]
    spreads = []
    rows_used = sum(tally.rows for tally in data.tallies)
    for tally in weighed:
        codes = [column.codes[tally.cells[column.place]] for column in columns]
        if all(codes):
            spreads.append((codes, tally.weight))
        else:
            rows_used -= tally.rows
    if not spreads:
        raise InputError(
            f"each {data.unit} of {data.source} has a field outside its domain.",
            "Check the columns, their units and the domains.",
        )
    description = f"{counted(rows_used, data.unit)} of {data.source}"
    remarks = [*data.remarks, *(remark for column in columns for remark in column.remarks)]
    note = "; ".join([f"{description} used", *remarks]) + "."
    return RowHistogram(_spread(spreads), description, note)


class _Column:
    """One field of the rows, fitted to its domain.

    Attributes:
        place: Where its cell stands in a row.
        codes: The codes that each distinct cell stands for. A cell that is dropped has none.
        remarks: What was dropped, clipped or spread.
    """

    def __init__(self, data: Rows, name: str, scalar: Scalar, rows: Sequence[RowTally]) -> None:
        if name not in data.fields:
            raise InputError(
                f"the column of the field '{name}' was not read from {data.source}.",
                "Give the prior anew, or give that field a prior of its own.",
            )
        self.place = data.fields.index(name)
        self.codes: dict[Cell, Sequence[int]] = {}
        self.remarks: list[str] = []
        self._data = data
        self._scalar = scalar
        self._source = f"{data.source} ({name})" if name else data.source
        self._counts: dict[Cell, int] = defaultdict(int)
        self._first_rows: dict[Cell, int] = {}
        for tally in rows:
            cell = tally.cells[self.place]
            self._counts[cell] += tally.rows
            self._first_rows[cell] = min(
                self._first_rows.get(cell, tally.first_row), tally.first_row
            )
        if scalar.words:
            self._fit_words()
        else:
            self._fit_numbers()
        if name:
            self.remarks = [f"{name}: {remark}" for remark in self.remarks]

    def _where(self, cell: Cell) -> str:
        return f"{self._data.unit} {self._first_rows[cell]} of {self._source}"

    def _fit_words(self) -> None:
        vocabulary = Vocabulary(self._scalar.words)
        for cell in self._counts:
            code = self._scalar.code(vocabulary.find(str(cell)))
            self.codes[cell] = () if code is None else (code,)
        respelt = [
            f"{brief(cell)} as {self._scalar.text(codes[0])}"
            for cell, codes in self.codes.items()
            if codes and str(cell).strip() != self._scalar.value(codes[0])
        ]
        if respelt:
            self.remarks.append(f"read {_first_few(respelt)}")
        unknown = [cell for cell, codes in self.codes.items() if not codes]
        if not unknown:
            return
        unknown.sort(key=self._first_rows.__getitem__)
        rows = sum(self._counts[cell] for cell in unknown)
        shown = _first_few([brief(str(cell)) for cell in unknown])
        if self._data.outside != "drop" or len(unknown) == len(self.codes):
            raise InputError(
                f"{self._where(unknown[0])} holds {brief(str(unknown[0]))}, which is not among "
                f"the values. Such words stand in {counted(rows, self._data.unit)} ({shown}).",
                f"{did_you_mean(unknown[0], self._scalar.words)} "
                'Or add it to the values, or set outside = "drop".',
            )
        self.remarks.append(f"{rows:,} outside the domain dropped ({shown})")

    def _fit_numbers(self) -> None:
        scalar, data = self._scalar, self._data
        bands, outside = [], []
        for cell, rows in self._counts.items():
            if isinstance(cell, str):
                raise InputError(
                    f"{self._where(cell)} holds {brief(cell)}, which is not a number.",
                    "Correct it, or list words as the values.",
                )
            tally = Tally(cell, rows, rows, self._first_rows[cell])
            if is_within(cell, scalar.bounds_for_floats):
                self.codes[cell] = codes_of(cell, scalar)
                if isinstance(cell, Band):
                    bands.append((cell, tally))
            else:
                self.codes[cell] = (clipped_code(cell, scalar),) if data.outside == "clip" else ()
                outside.append(tally)
        self.remarks += band_remarks(bands, scalar.bounds)
        if not outside:
            return
        is_all = len(outside) == len(self.codes)
        if data.outside == "error" or is_all:
            column = Observations(self._source, (), outside_hint=data.outside_hint, unit=data.unit)
            raise outside_error(column, outside, scalar, is_all)
        fate = "dropped" if data.outside == "drop" else "clipped to its ends"
        rows = sum(tally.rows for tally in outside)
        self.remarks.append(f"{rows:,} outside the domain {fate} ({extremes(outside)})")


def _first_few(texts: Sequence[str]) -> str:
    rest = ", ..." if len(texts) > _MOST_WORDS_SHOWN else ""
    return ", ".join(texts[:_MOST_WORDS_SHOWN]) + rest


def _spread(
    rows: Sequence[tuple[Sequence[Sequence[int]], Exact]],
) -> dict[tuple[int, ...], Exact]:
    """Share each row's weight evenly among the combinations of its cells' codes."""
    sizes = [math.prod(map(_size, codes)) for codes, _ in rows]
    from_bands = sum(size for size in sizes if size > 1)
    if from_bands > limits.BAND_RECORDS:
        raise LimitError(
            f"the bands cover {limits.count_text(limits.capped(from_bands))} records, "
            f"past the limit of {limits.BAND_RECORDS:,}.",
            "Use larger steps or narrower ranges, or list the bands as words.",
        )
    # Whole shares are far quicker to add up than fractions.
    denominator = math.lcm(*set(sizes))
    if denominator.bit_length() > _MOST_DENOMINATOR_BITS:
        raise LimitError(
            "the bands have so many different widths that their exact weights are past the limit "
            f"of {_MOST_DENOMINATOR_BITS} bits.",
            "Use larger steps.",
        )
    weights: dict[tuple[int, ...], int | Fraction] = defaultdict(int)
    for (codes, weight), size in zip(rows, sizes, strict=True):
        share = weight * (denominator // size)
        for row in itertools.product(*codes):
            weights[row] += share
    return dict(sorted(weights.items()))


def _size(codes: Sequence[int]) -> int:
    """A band can cover more values than `len` can count."""
    return (codes[-1] - codes[0]) // codes.step + 1 if isinstance(codes, range) else len(codes)
