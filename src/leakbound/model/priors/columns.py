"""Observations from a Python list, array or data-frame column, without importing its library.

A column is first turned into a plain list, which `entries` reads.
"""

import numbers
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

from leakbound.arrays import exact_product
from leakbound.errors import InputError, brief, did_you_mean
from leakbound.exact import Exact, as_exact, is_truth_value
from leakbound.expr.domain import size_of
from leakbound.expr.shapes import Scalar
from leakbound.model.priors.entries import is_missing, read_entries
from leakbound.model.priors.observations import OUTSIDE_CHOICES, Observations
from leakbound.model.priors.ratios import Ratios
from leakbound.model.priors.tallies import RowTallies

_LIST_METHODS = ("to_pylist", "to_list", "tolist")
_KEYS = ("observations", "outside")

NEARLY_ONE = Fraction(1, 1000)
"""Fractions whose sum is this near to 1 are taken for probabilities that were rounded."""


def is_column(given: object) -> bool:
    """Whether this is a list or an array, or a column of pandas, polars or pyarrow."""
    if isinstance(given, str | bytes | bytearray | numbers.Number):
        return False
    return isinstance(given, Sequence) or any(hasattr(given, name) for name in _LIST_METHODS)


def refuse_table(given: object) -> None:
    """A whole table does not say which of its columns is meant."""
    shape = getattr(given, "shape", ())
    if isinstance(shape, tuple) and len(shape) > 1:
        raise InputError(
            f"a table of shape {shape} is not a prior.",
            'Give one column of observations, such as df["age"], or a dict of value: weight.',
        )


def from_column(column: object, scalar: Scalar) -> Observations:
    """The observations in a column that was given as a prior with no more said."""
    data = _observations(column, "error")
    # On decimals, numbers below 1 are to be expected, unless there is just one for each value.
    is_suspect = scalar.is_whole or data.tallies.row_count == size_of(scalar.domain)
    if is_suspect and _are_probabilities(data.tallies):
        raise InputError(
            "these numbers sum to 1 like probabilities, but a list or column holds observations.",
            "For probabilities give dict(zip(values, probabilities)); "
            'for observations give {"observations": column}.',
        )
    return data


def from_mapping(given: Mapping[Any, Any]) -> Observations:
    """The observations in `{"observations": column, "outside": "drop"}`."""
    return _observations(*column_in(given))


def column_in(given: Mapping[Any, Any]) -> tuple[object, str]:
    """The keys `observations` and `outside` of a mapping that may have no other."""
    for key in given:
        if key not in _KEYS:
            raise InputError(f"unknown key {brief(key)}.", did_you_mean(key, _KEYS))
    outside = read_outside(given)
    column = given["observations"]
    refuse_table(column)
    if not is_column(column):
        raise InputError(
            f"{brief(column)} is not a column.", "Give a list or an array.", "observations"
        )
    return column, outside


def read_outside(given: Mapping[Any, Any]) -> str:
    outside = given.get("outside", "error")
    if not isinstance(outside, str) or outside not in OUTSIDE_CHOICES:
        raise InputError(
            f"unknown choice {brief(outside)}.", did_you_mean(outside, OUTSIDE_CHOICES), "outside"
        )
    return outside


def _observations(column: object, outside: str) -> Observations:
    entries = entries_of(column)
    # A column of flags holds 0 and 1. Among numbers, a truth value is likelier a slip.
    if all(is_truth_value(entry) or is_missing(entry) for entry in entries):
        entries = [int(bool(entry)) if is_truth_value(entry) else entry for entry in entries]
    groups, values, is_given = read_entries(entries, _number)
    sizes = groups.sizes
    tallies = RowTallies([values], Ratios.whole(sizes), sizes, groups.first).where(is_given)
    if not len(tallies):
        raise InputError("the column holds no observation.", "Give at least one number.")
    missing = len(entries) - tallies.row_count
    remarks = [f"{missing:,} missing left out"] if missing else []
    return Observations(name_of(column), tallies, remarks, outside, unit="value")


def name_of(column: object) -> str:
    """What messages call a column."""
    name = getattr(column, "name", None)
    return f"the column '{name}'" if isinstance(name, str) and name else "the column"


def _number(entry: object, position: int) -> Exact | None:
    number = as_exact(entry)
    if number is None and not is_missing(entry):
        raise InputError(
            f"value {position} of the column is {brief(entry)}, which is not a finite number.",
            "Convert the column to numbers, with None or NaN where a value is missing.",
        )
    return number


def entries_of(column: Any) -> Sequence[object]:
    """The entries of a column as Python's own objects."""
    # NumPy would hand out dates and durations in nanoseconds as plain integers.
    if getattr(getattr(column, "dtype", None), "kind", None) in ("m", "M"):
        raise InputError(
            f"the column holds {column.dtype}, not numbers.", "Convert it to days or years."
        )
    method = next((name for name in _LIST_METHODS if hasattr(column, name)), None)
    entries = getattr(column, method)() if method else list(column)
    if not isinstance(entries, list):
        raise InputError(f"{brief(column)} is not a column.", "Give a list or an array.")
    return entries


def _are_probabilities(tallies: RowTallies) -> bool:
    """Whether these are all below 1 and sum to about 1, as observations hardly ever do."""
    numbers = tallies.values.numbers
    if numbers.are_below(0).any() or not numbers.are_below(1).all():
        return False
    total = Ratios(exact_product(numbers.numerators, tallies.rows), numbers.denominators).total()
    return abs(Fraction(total - 1)) < NEARLY_ONE
