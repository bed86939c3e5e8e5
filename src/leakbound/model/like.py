"""The key `like`: a party takes each key that it does not set from another, but role and count."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from leakbound.errors import InputError, brief, did_you_mean

Keys = Mapping[str, Any]
"""The keys that a party or a field sets. One that is left out is not in the mapping."""

_NEVER_TAKEN = ("role", "count", "like")
_REPLACED_BY = {
    "range": ("values", "fields"),
    "values": ("range", "step", "fields"),
    "fields": ("range", "step", "values"),
}
"""Each way to say what an input may be, and the keys of the other ways."""


def inherit(own: Keys, other: Keys) -> dict[str, Any]:
    """A party's own keys, completed from those of the party that it is like.

    A field that both have is completed in the same way. Other fields are taken as they are.
    """
    left_behind = {*_NEVER_TAKEN, *(old for key in own for old in _REPLACED_BY.get(key, ()))}
    keys = {key: value for key, value in other.items() if key not in left_behind}
    keys |= {key: value for key, value in own.items() if key != "like"}
    ours, theirs = own.get("fields"), other.get("fields")
    if isinstance(ours, Mapping) and isinstance(theirs, Mapping):
        keys["fields"] = dict(theirs) | {
            name: inherit(field, theirs.get(name, {})) if isinstance(field, Mapping) else field
            for name, field in ours.items()
        }
    return keys


@contextmanager
def noting_inheritance(own: Keys, is_like: bool = True) -> Iterator[None]:
    """Add to an error that the key at fault is not the party's own, if that is so."""
    try:
        yield
    except InputError as error:
        keys: object = own
        for step in error.place.split("."):
            if not isinstance(keys, Mapping):
                break
            if is_like and step == "prior" and step not in keys:
                error.remedy += " This prior comes from 'like'; a prior given here replaces it."
            keys = keys.get(step, {}) if step != "prior" else None
        raise


def models_first(likes: Mapping[str, str | None]) -> list[str]:
    """The names of the parties, each after the one that it is like."""
    ordered: dict[str, None] = {}
    for start in likes:
        chain: dict[str, None] = {}
        name: str | None = start
        while name is not None and name not in ordered:
            chain[name] = None
            _check_link(name, likes, chain)
            name = likes[name]
        ordered |= dict.fromkeys(reversed(chain))
    return list(ordered)


def _check_link(name: str, likes: Mapping[str, str | None], chain: Mapping[str, None]) -> None:
    model = likes[name]
    place = f"parties.{name}.like"
    if model is not None and model not in likes:
        others = [other for other in likes if other != name]
        raise InputError(f"there is no party {brief(model)}.", did_you_mean(model, others), place)
    if model is not None and model in chain:
        names = list(chain)
        circle = " is like ".join([*names[names.index(model) :], model])
        raise InputError(
            f"this goes round in a circle: {circle}.",
            "Give one of them its own range, values or fields in place of 'like'.",
            place,
        )
