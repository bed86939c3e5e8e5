"""Line up a prior, a channel and a gain that carry labels, as pandas objects do.

`value_counts` sorts by frequency and `crosstab` by label, so their rows differ in order.
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from leakbound.errors import InputError, brief


@dataclass(frozen=True)
class Labels:
    """The names of the secrets along one axis of the argument called `owner`."""

    owner: str
    names: Sequence[Hashable]
    are_row_numbers: bool
    """Whether they are only the 0, 1, 2, ... that pandas gives where nobody chose any."""

    def places_of(self, wanted: "Labels") -> list[int]:
        """Where each of the wanted labels stands among these."""
        places = {name: place for place, name in enumerate(self.names)}
        if places.keys() == set(wanted.names):
            return [places[name] for name in wanted.names]
        if self.are_row_numbers:
            return list(range(len(self.names)))
        if places.keys() >= set(wanted.names):
            raise self._lacked_by(wanted)
        raise wanted._lacked_by(self)

    def _lacked_by(self, other: "Labels") -> InputError:
        """The error that names the first of these secrets that the other argument lacks."""
        known = set(other.names)
        odd_one = next(name for name in self.names if name not in known)
        return InputError(
            f"the {self.owner} has the secret {brief(odd_one)}, which the {other.owner} lacks.",
            "Give both the same labels, or pass .to_numpy() to go by position.",
        )


def labels_of(given: Any, owner: str, axis: Literal["index", "columns"] = "index") -> Labels | None:
    """The keys of a mapping, or the labels of a pandas object's rows or columns; else None."""
    index = list(given) if isinstance(given, Mapping) else getattr(given, axis, None)
    # A list has a method called `index`.
    if index is None or callable(index):
        return None
    names = list(index)
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise InputError(f"the label {brief(twice)} stands twice.", "Give each secret one.", owner)
    return Labels(owner, names, are_row_numbers=type(index).__name__ == "RangeIndex")


def leading_labels(labels: Sequence[Labels | None]) -> Labels | None:
    """The labels whose order the other arguments are put into: the first that somebody chose."""
    given = [one for one in labels if one is not None]
    return min(given, key=lambda one: one.are_row_numbers, default=None)
