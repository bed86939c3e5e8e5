"""The entries of a Python column as values. Each different entry is converted only once."""

import numbers
from collections.abc import Callable, Hashable, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from leakbound.arrays import Mask, integers
from leakbound.exact import Exact
from leakbound.model.priors.grouping import Grouping, group_objects, group_rows
from leakbound.model.priors.ratios import Ratios
from leakbound.model.priors.values import ObservedValues

_MISSING_TYPES = ("NoneType", "NAType", "NaTType", "MaskedConstant")
_FLOATS = (float, np.float64)


class DistinctEntries(NamedTuple):
    """The groups of equal entries; and for each group its value, or 0 unless that `is_given`."""

    groups: Grouping
    values: ObservedValues
    is_given: Mask


def is_missing(entry: object) -> bool:
    """Whether an entry is None, NaN or the missing value of a data-frame library."""
    if isinstance(entry, Decimal):
        return entry.is_nan()
    is_nan = isinstance(entry, numbers.Real) and entry != entry
    return bool(is_nan) or type(entry).__name__ in _MISSING_TYPES


def read_entries(
    entries: Sequence[Any], convert: Callable[[object, int], Exact | str | None]
) -> DistinctEntries:
    """The values of the entries. Integers and finite floats are read as they print, all at once.

    `convert` gets each other entry, with the position where it first stands, and gives its value
    or None. It gets them in order, so that an error that it raises is about the first.
    """
    types = set(map(type, entries))
    groups = _grouped(entries, types)
    distinct = np.fromiter(entries, object, len(entries))[groups.first]

    def are_of(wanted: Sequence[type]) -> Mask:
        if types.isdisjoint(wanted) or types.issubset(wanted):
            return np.full(len(distinct), types.issubset(wanted))
        return np.array([type(entry) in wanted for entry in distinct])

    is_integer, is_float = are_of([int]), are_of(_FLOATS)
    floats = distinct[is_float].astype(float)
    is_float[is_float] = np.isfinite(floats)
    others = np.flatnonzero(~is_integer & ~is_float)
    converted = list(map(convert, distinct[others], groups.first[others].tolist()))

    is_given = np.ones(len(distinct), bool)
    is_given[others] = [value is not None for value in converted]
    values = ObservedValues.of([0 if value is None else value for value in converted])
    labels = np.zeros(len(distinct), np.intp)
    labels[others] = values.labels
    exact = (
        Ratios.whole(np.zeros(len(distinct), np.int64))
        .replaced(others, values.numbers)
        .replaced(is_integer, Ratios.whole(integers(distinct[is_integer])))
        .replaced(is_float, Ratios.of_floats(floats[np.isfinite(floats)]))
    )
    return DistinctEntries(groups, ObservedValues(exact, labels, values.named), is_given)


def _grouped(entries: Sequence[Any], types: set[type]) -> Grouping:
    """Entries of different types are kept apart, for True equals 1."""
    if types == {int}:
        return group_rows([integers(entries)])
    if types == {float}:
        # Adding 0 turns -0.0 into 0.0, so that equal numbers have equal bits.
        return group_rows([(np.array(entries) + 0.0).view(np.uint64)])
    try:
        if len(types - {type(None)}) == 1:
            return group_objects(entries)
        return group_objects(zip(map(type, entries), entries, strict=True))
    except TypeError:
        return group_objects(zip(map(type, entries), map(_hashable, entries), strict=True))


def _hashable(entry: Any) -> Hashable:
    """A nested entry is refused in any case, so its text can stand for it."""
    if is_missing(entry):
        return None
    return entry if isinstance(entry, numbers.Number) else repr(entry)
