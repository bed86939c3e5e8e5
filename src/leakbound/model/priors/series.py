"""Tell whether a pandas Series is a column of observations, or maps values to weights.

pandas has one type for both, so the names of the Series and of its index must tell:

    Series                         name      index name   reading
    df["age"], filtered or sorted  age       none         observations
    df["age"].value_counts()       count     age          weights
    df.groupby("age").size()       none      age          weights
    pd.Series({5: 3, 9: 1})        none      none         weights
    df.set_index("id")["age"]      age       id           either, and so refused

Where the names allow both readings, the labels decide: the rows that a filter leaves are unevenly
spaced, and a table of weights is short or evenly spaced. If the labels do not decide either, the
Series is refused. Every result says which reading was taken.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

from leakbound.errors import InputError
from leakbound.exact import Exact, as_exact
from leakbound.expr.domain import size_of
from leakbound.expr.shapes import Scalar
from leakbound.model.priors.columns import NEARLY_ONE
from leakbound.model.priors.entries import is_missing, read_entries

_COUNT_NAMES = ("count", "proportion", "size")
# Up to this length, labels in any order may be a dict that somebody typed.
_MOST_TYPED_ENTRIES = 12


def is_series(given: object) -> bool:
    return all(hasattr(given, name) for name in ("items", "index", "name", "tolist"))


def series_weights(series: Any, scalar: Scalar) -> dict[object, object] | None:
    """The Series as value: weight, or None if it holds observations."""
    if not series.index.is_unique:
        return None
    labels = series.index.tolist()
    if series.index.dtype.kind not in "iu":
        labels = list(map(_whole_if_possible, labels))
    entries = series.tolist()
    if not _holds_weights(series, labels, entries, scalar):
        return None
    return dict(zip(labels, entries, strict=True))


def _whole_if_possible(label: object) -> object:
    """pandas stores whole numbers as floats once their column has had a gap."""
    return int(label) if isinstance(label, float) and label.is_integer() else label


def _holds_weights(
    series: Any, labels: Sequence[object], entries: Sequence[Any], scalar: Scalar
) -> bool:
    if any(name is not None for name in series.index.names):
        return _named_index_holds_weights(series, labels, entries)
    if not _could_be_weights(labels, entries):
        return False
    has_range_index = type(series.index).__name__ == "RangeIndex"
    if series.name is None:
        if has_range_index and labels == list(range(len(labels))):
            return _numbered_holds_weights(entries, scalar)
        return _unnamed_holds_weights(labels, entries, scalar)
    if not _is_named_like_counts(series):
        return _named_holds_weights(series, labels, entries, scalar)

    # What remains is a frame's column called "count", or the value_counts() of an unnamed Series.
    if has_range_index:
        return False
    if _are_probabilities(entries) or entries == sorted(entries, reverse=True):
        return True
    raise _ambiguity_error(f"is named '{series.name}' and has an unnamed index")


def _unnamed_holds_weights(
    labels: Sequence[object], entries: Sequence[Any], scalar: Scalar
) -> bool:
    """A dict has no name, but neither has `df.year - df.born`, which keeps its row numbers."""
    is_long = len(labels) > _MOST_TYPED_ENTRIES
    is_evenly_spaced = _even_step(labels) is not None
    could_be_rows = is_long and not is_evenly_spaced and len(labels) != size_of(scalar.domain)
    if could_be_rows and _look_like_observations(entries, scalar):
        raise _ambiguity_error("has no name, and its index may be the row numbers of a frame")
    return True


def _named_holds_weights(
    series: Any, labels: Sequence[object], entries: Sequence[Any], scalar: Scalar
) -> bool:
    """A frame's column has a name, but so has `pd.Series({20: 90, 30: 5}, name="people")`."""
    if _are_probabilities(entries) and _are_values(labels, scalar):
        return True
    if _look_like_row_numbers(labels) or _even_step(labels) is None:
        return False
    if not _are_values(labels, scalar):
        return False
    # A slice of a frame has the step 1, and must not become weights because its unit is wrong.
    if _even_step(labels) != 1 and not _look_like_observations(entries, scalar):
        return True
    raise _ambiguity_error(f"is named '{series.name}' and indexed by values of the domain")


def _are_values(labels: Iterable[object], scalar: Scalar) -> bool:
    return all(scalar.code(label) is not None for label in labels)


def _even_step(labels: Sequence[object]) -> Exact | None:
    """The difference between neighbouring labels, if it is the same all along."""
    numbers = [number for number in map(as_exact, labels) if number is not None]
    steps = {later - earlier for earlier, later in pairwise(numbers)}
    return steps.pop() if len(steps) == 1 else None


def _look_like_row_numbers(labels: Sequence[object]) -> bool:
    """Whether the labels could be what a filter leaves of 0, 1, 2, ...: about a third or more."""
    return all(isinstance(label, int) and 0 <= label < 3 * len(labels) + 10 for label in labels)


def _look_like_observations(entries: Sequence[Any], scalar: Scalar) -> bool:
    """Most entries must lie in the domain's range, so that one outlier cannot turn the reading."""
    groups, values, _ = read_entries(entries, lambda entry, _: as_exact(entry))
    inside = int(groups.sizes[values.are_within(scalar.bounds)].sum())
    return 2 * inside > len(entries) and not _are_probabilities(entries)


def _is_named_like_counts(series: Any) -> bool:
    return isinstance(series.name, str) and series.name in _COUNT_NAMES


def _named_index_holds_weights(
    series: Any, labels: Sequence[object], entries: Sequence[Any]
) -> bool:
    """An index gets a name from counting or grouping, but also from `set_index`."""
    if series.name is None or _is_named_like_counts(series):
        return True
    if labels == entries or not _could_be_weights(labels, entries):
        return False
    if series.name == series.index.name:
        return True
    raise _ambiguity_error(f"is named '{series.name}' and indexed by '{series.index.name}'")


def _numbered_holds_weights(entries: Sequence[Any], scalar: Scalar) -> bool:
    """pd.Series([3, 1]) and pd.Series({0: 3, 1: 1}) are the same object, so only sense can tell."""
    if _are_probabilities(entries):
        return True
    if len(entries) > size_of(scalar.domain) or not _are_values(range(len(entries)), scalar):
        return False
    weighs_each_value = len(entries) == size_of(scalar.domain)
    if weighs_each_value or len(entries) <= 2 or not _look_like_observations(entries, scalar):
        return True
    raise _ambiguity_error("has no name and is indexed 0, 1, 2, ...")


def _could_be_weights(labels: Sequence[object], entries: Sequence[Any]) -> bool:
    def is_value(label: object) -> bool:
        is_digits = isinstance(label, str) and label.lstrip("+-").replace(".", "", 1).isdecimal()
        return is_digits or is_missing(label) or as_exact(label) is not None

    def is_weight(entry: Any) -> bool:
        is_number = type(entry) in (int, float) or as_exact(entry) is not None
        return is_number and 0 <= entry < math.inf

    are_values = all(type(label) is int or is_value(label) for label in labels)
    return are_values and all(map(is_weight, entries))


def _are_probabilities(entries: Sequence[Any]) -> bool:
    """Whether these numbers, none below 0, sum to about 1 and are not all whole."""
    if any(entry > 2 for entry in entries) or all(isinstance(entry, int) for entry in entries):
        return False
    return abs(sum(map(float, entries)) - 1) < NEARLY_ONE


def _ambiguity_error(reason: str) -> InputError:
    return InputError(
        f"this Series {reason}, so it may hold observations, or the weights of its index.",
        "For observations give series.to_numpy(); for value: weight give series.to_dict().",
    )
