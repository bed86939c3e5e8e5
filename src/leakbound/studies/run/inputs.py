"""From the inputs that a user gives to the codes that their seat shares.

No message quotes a value. A number beyond the ends of its domain is not refused here: it goes on to
the check inside the computation, which ends the run at once for every peer.
"""

from __future__ import annotations

import os
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from leakbound.arrays import Integers, Mask, exact_product, integers
from leakbound.errors import InputError, located
from leakbound.exact import as_meant, from_text, without_grouping
from leakbound.expr.domain import position
from leakbound.expr.shapes import Record, Repeated, Scalar, Shape, path_text, paths_in, scalar_at
from leakbound.files.disk import PathLike
from leakbound.files.spreadsheet.inputs import read_fields, read_plain
from leakbound.model.flat.units import whole_shape
from leakbound.model.party import Party, input_of, shape_of
from leakbound.model.party_input import NO_FIELD, element_of
from leakbound.model.priors.columns import entries_of, is_column
from leakbound.model.priors.frames import is_table
from leakbound.model.priors.observations import Observations
from leakbound.model.priors.positions import codes_at, nearest_code, nearest_positions
from leakbound.model.priors.rows import Rows
from leakbound.model.priors.values import ObservedValues
from leakbound.mpc.columns import column_name

_POINT_BEFORE_THREE_DIGITS = re.compile(r"[-+]?[1-9]\d{0,2}\.\d{3}")


class _GivenValue(NamedTuple):
    """One number or word as it was given, and words for where it stands."""

    field: str
    scalar: Scalar
    value: object
    place: str


@dataclass(frozen=True, repr=False)
class SeatInput:
    """What one seat shares.

    Attributes:
        codes: Its part of each column, by the column's name.
        remedy: If a code is outside its domain, what to tell its owner once the run has ended.
    """

    codes: Mapping[str, list[int]]
    remedy: str | None


def is_file(given: object, shape: Shape) -> bool:
    """Text can be a single value, but no list or record. "3,5,8" must not be quoted as a path."""
    if isinstance(given, str) and not isinstance(shape, Scalar):
        return os.path.splitext(given)[1][1:].isalpha() or os.path.exists(given)
    return isinstance(given, os.PathLike)


def seat_input(seat: str, name: str, party: Party, given: Any, round: bool) -> SeatInput:
    """The codes of the party of this name, or of one of its members if that is what the seat is."""
    shape = whole_shape(party) if seat == name else shape_of(party)
    with located("input"):
        if is_file(given, shape):
            return _input_in_file(name, party, shape, given, round)
        # A whole number between two steps is left to the secret check too, unless it is in a file.
        is_checked_later = isinstance(element_of(shape), Scalar)
        codes: dict[str, list[int]] = defaultdict(list)
        remedy = None
        for part in _parts(shape, given, seat):
            code = _code(part, round, is_checked_later)
            codes[column_name(name, part.field)].append(code)
            if remedy is None and position(part.scalar.domain, code) is None:
                remedy = _remedy(part, code)
    return SeatInput(dict(codes), remedy)


def _remedy(part: _GivenValue, code: int) -> str:
    domain = part.scalar.domain
    how = "Round (with `round=True`) or correct" if domain[0] < code < domain[-1] else "Correct"
    return f"{how} the input of {part.place}: its domain is {part.scalar.describe()}."


def _code(part: _GivenValue, round: bool, is_checked_later: bool) -> int:
    _, scalar, value, place = part
    if scalar.words:
        if (code := scalar.code(value)) is None:
            raise InputError(
                f"the input of {place} is outside its domain, {scalar.describe()}.",
                "Give one of these words.",
            )
        return code
    if isinstance(value, str):
        value = without_grouping(value)
        if scalar.is_whole and _POINT_BEFORE_THREE_DIGITS.fullmatch(value):
            raise InputError(
                f"the point in the input of {place} may set off thousands or decimals.",
                "Write a whole number in digits alone, such as 62000.",
            )
    number = from_text(value) if isinstance(value, str) else as_meant(value)
    if number is None:
        raise InputError(
            f"the input of {place} is not a number.", f"Give one of {scalar.describe()}."
        )
    low, high = scalar.bounds
    if not low <= number <= high:
        return scalar.domain[0] - 1
    exact = number * scalar.scale
    nearest = nearest_code(exact, scalar.domain)
    if nearest == exact or round:
        return nearest
    if is_checked_later and scalar.is_whole and exact.denominator == 1:
        return int(exact)
    raise InputError(
        f"the input of {place} lies between two steps of its domain, {scalar.describe()}.",
        "Correct it, or give `round=True` to take the nearest value.",
    )


def elements(shape: Repeated, given: Any, place: str) -> list[Any]:
    """The members of a group, or the elements of a list. A table has one in each row."""
    if isinstance(shape.element, Record) and is_table(given) and not is_column(given):
        values = _rows_of_table(shape.element, given, place)
    elif getattr(given, "ndim", None) == 0:
        values = [given]
    elif is_column(given):
        values = list(entries_of(given))
    else:
        is_one_value = isinstance(given, str | bytes | bytearray | Mapping)
        is_several = isinstance(given, Iterable) and not is_one_value
        values = list(given) if is_several else [given]
    if len(values) != shape.length:
        raise InputError(
            f"'{place}' needs {shape.length:,} value(s), not {len(values):,}.",
            "Give a list with one for each, or a file with one in each row.",
        )
    return values


def _rows_of_table(record: Record, table: Any, place: str) -> list[Any]:
    try:
        columns = [table[field] for field in record.fields]
    except Exception:  # Each library of data frames has an error of its own.
        raise _not_the_record(record, place) from None
    if not all(map(is_column, columns)):
        return [table]
    if len({len(column) for column in columns}) > 1:
        raise InputError(f"the columns of '{place}' differ in length.", "Give whole rows.")
    rows = zip(*map(entries_of, columns), strict=True)
    return [dict(zip(record.fields, row, strict=True)) for row in rows]


def _not_the_record(record: Record, place: str) -> InputError:
    form = ", ".join(f"{field} = ..." for field in record.fields)
    return InputError(
        f"'{place}' is a record of {', '.join(record.fields)}.",
        f"Give each of these fields and no other. At the command line, that is '{{{form}}}'.",
    )


def _parts(shape: Shape, given: Any, place: str, field: str = NO_FIELD) -> Iterator[_GivenValue]:
    if isinstance(shape, Repeated):
        for number, element in enumerate(elements(shape, given, place)):
            yield from _parts(shape.element, element, f"{place}[{number}]", field)
    elif isinstance(shape, Record):
        if not isinstance(given, Mapping) or given.keys() != shape.fields.keys():
            raise _not_the_record(shape, place)
        for name, inner in shape.fields.items():
            yield from _parts(inner, given[name], f"{place}.{name}", name)
    else:
        if is_column(given) and getattr(given, "ndim", 1) == 1 and len(given) == 1:
            (given,) = given
        yield _GivenValue(field, shape, given, place)


def _input_in_file(name: str, party: Party, shape: Shape, file: PathLike, round: bool) -> SeatInput:
    """A row is a member of a group, or else an element of a list, or else the whole input."""
    row_shape = element_of(shape)
    count = shape.length if isinstance(shape, Repeated) else 1
    paths = list(paths_in(row_shape))
    scalars = [scalar_at(row_shape, path) for path in paths]
    fields = [next((step for step in path if isinstance(step, str)), NO_FIELD) for path in paths]
    in_priors = _headings_in_priors(party)
    if any(fields):
        own = [path_text(path).removeprefix(".") for path in paths]
        table = read_fields(file, [own, [in_priors.get(h, h) for h in own]], scalars, count)
    else:
        table = read_plain(file, [name, *in_priors.values()], scalars[0], len(paths), count)
    columns, strays = [], []
    for at, ((values, of_row), scalar) in enumerate(zip(table.columns, scalars, strict=True)):
        codes, is_inside, is_refused = _codes(values, scalar, round)
        columns.append(codes[of_row])
        for is_stray in (is_refused, ~is_inside):
            strays += [(row, at) for row in np.flatnonzero(is_stray[of_row])[:1].tolist()]
    # The first values that do not fit are read one by one, for the error or the remedy.
    remedies = []
    for row, at in sorted(strays):
        values, of_row = table.columns[at]
        place = f"{name}{path_text(paths[at])} in row {table.numbers[row]} of {file}"
        part = _GivenValue(fields[at], scalars[at], values.at(of_row[row]), place)
        remedies.append(_remedy(part, _code(part, round, is_checked_later=False)))
    by_field = defaultdict(list)
    for field, column in zip(fields, columns, strict=True):
        by_field[column_name(name, field)].append(column)
    by_name = {key: np.stack(own, axis=1).ravel().tolist() for key, own in by_field.items()}
    return SeatInput(by_name, next(iter(remedies), None))


def _codes(values: ObservedValues, scalar: Scalar, round: bool) -> tuple[Integers, Mask, Mask]:
    """`_code` for a file's values: the codes, which lie in the domain, and which it refuses."""
    if scalar.words:
        found = [scalar.code(value) for value in values.tolist()]
        is_known = np.array([code is not None for code in found])
        return integers([code or 0 for code in found]), is_known, ~is_known
    numbers, domain = values.numbers, scalar.domain
    nearest = codes_at(nearest_positions(numbers, domain, scalar.scale), domain)
    is_inside = numbers.are_within(*scalar.bounds)
    is_between = exact_product(nearest, numbers.denominators) != exact_product(
        numbers.numerators, scalar.scale
    )
    codes = np.where(is_inside, nearest, integers([domain[0] - 1]))
    return codes, is_inside, is_inside & is_between & (not round)


def _headings_in_priors(party: Party) -> dict[str, str]:
    """For each field whose prior is read from a file, the heading that it has there."""
    headings = {}
    for field, prior in input_of(party).priors.items():
        if isinstance(prior.source, Observations | Rows) and prior.source.provenance:
            read = prior.source.provenance.headings
            headings[field] = read.get(field) or read[NO_FIELD]
    return headings
