"""Line up a prior, a channel and a gain that carry labels, as pandas objects do.

`value_counts` sorts by frequency and `crosstab` by label, so their rows differ in order.
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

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
        lacking = [name for name in wanted.names if name not in places]
        has, lacks = (wanted.owner, self.owner) if lacking else (self.owner, wanted.owner)
        odd_one = lacking[0] if lacking else next(n for n in self.names if n not in wanted.names)
        raise InputError(
            f"the {has} has the secret {brief(odd_one)}, which the {lacks} lacks.",
            "Give both the same labels, or pass .to_numpy() to go by position.",
        )


def labels_of(given: Any, owner: str, axis: str = "index") -> Labels | None:
    """`axis` is the attribute that holds them: "index" for rows, or "columns"."""
    index = list(given) if isinstance(given, Mapping) else getattr(given, axis, None)
    if index is None or callable(index):
        return None
    names = list(index)
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise InputError(f"the label {brief(twice)} stands twice.", "Give each secret one.", owner)
    return Labels(owner, names, type(index).__name__ == "RangeIndex")


def leading(labels: Sequence[Labels | None]) -> Labels | None:
    """The labels whose order the other arguments are put into: the first that somebody chose."""
    given = [one for one in labels if one is not None]
    return min(given, key=lambda one: one.are_row_numbers, default=None)
