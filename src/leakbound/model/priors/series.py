"""Tell whether a pandas Series is a column of observations, or maps values to weights.

pandas has one type for both, so the names of the Series and of its index must tell:

    Series                         name      index name   reading
    df["age"], filtered or sorted  age       none         observations
    df["age"].value_counts()       count     age          weights
    df.groupby("age").size()       none      age          weights
    pd.Series({5: 3, 9: 1})        none      none         weights
    df.set_index("id")["age"]      age       id           either, and so refused
"""

from collections.abc import Sequence
from typing import Any

from leakbound.errors import InputError
from leakbound.expr.domain import Domain, position, size_of
from leakbound.model.priors.columns import NEARLY_ONE, exact_number, is_missing
from leakbound.model.priors.observations import bounds_of, is_within

_COUNT_NAMES = ("count", "proportion", "size")


def is_series(given: object) -> bool:
    return all(hasattr(given, name) for name in ("items", "index", "name", "tolist"))


def series_weights(series: Any, domain: Domain) -> dict[object, object] | None:
    """The Series as value: weight, or None if it holds observations."""
    if not series.index.is_unique:
        return None
    labels = [_whole_if_possible(label) for label in series.index.tolist()]
    entries = series.tolist()
    if not _holds_weights(series, labels, entries, domain):
        return None
    return dict(zip(labels, entries, strict=True))


def _whole_if_possible(label: object) -> object:
    """pandas stores whole numbers as floats once their column has had a gap."""
    return int(label) if isinstance(label, float) and label.is_integer() else label


def _holds_weights(
    series: Any, labels: Sequence[object], entries: Sequence[Any], domain: Domain
) -> bool:
    if any(name is not None for name in series.index.names):
        return _named_index_holds_weights(series, labels, entries)
    if not _could_be_weights(labels, entries):
        return False
    has_range_index = type(series.index).__name__ == "RangeIndex"
    if series.name is None:
        is_numbered = has_range_index and labels == list(range(len(labels)))
        return _numbered_holds_weights(entries, domain) if is_numbered else True

    # What remains is a column of a frame, or the value_counts() of an unnamed Series.
    if has_range_index or not _is_named_like_counts(series):
        return False
    if _are_probabilities(entries) or entries == sorted(entries, reverse=True):
        return True
    raise _ambiguity_error(f"is named '{series.name}' and has an unnamed index")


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


def _numbered_holds_weights(entries: Sequence[Any], domain: Domain) -> bool:
    """pd.Series([3, 1]) and pd.Series({0: 3, 1: 1}) are the same object, so only sense can tell."""
    if _are_probabilities(entries):
        return True
    if any(position(domain, label) is None for label in range(len(entries))):
        return False
    bounds = bounds_of(domain)
    plausible_observations = [entry for entry in entries if is_within(entry, bounds)]
    weighs_each_value = len(entries) == size_of(domain)
    if weighs_each_value or len(entries) <= 2 or 2 * len(plausible_observations) <= len(entries):
        return True
    raise _ambiguity_error("has no name and is indexed 0, 1, 2, ...")


def _could_be_weights(labels: Sequence[object], entries: Sequence[Any]) -> bool:
    def is_value(label: object) -> bool:
        is_digits = isinstance(label, str) and label.lstrip("+-").isdecimal()
        return is_digits or is_missing(label) or exact_number(label) is not None

    numbers = map(exact_number, entries)
    return all(map(is_value, labels)) and all(n is not None and n >= 0 for n in numbers)


def _are_probabilities(entries: Sequence[Any]) -> bool:
    are_whole = all(isinstance(entry, int) for entry in entries)
    return not are_whole and abs(sum(entries) - 1) < NEARLY_ONE


def _ambiguity_error(reason: str) -> InputError:
    return InputError(
        f"this Series {reason}, so it may hold observations, or the weights of its index.",
        "For observations give series.to_numpy(); for value: weight give series.to_dict().",
    )
