"""Check the inputs that somebody gives for some parties."""

from collections.abc import Iterable, Mapping
from typing import Any

from leakbound.errors import InputError, did_you_mean
from leakbound.expr.domain import describe, position
from leakbound.expr.rewrite import member_names
from leakbound.model.party import Party

Input = Mapping[str, int | tuple[int, ...]]
"""An input for each of some parties; a group's is a tuple."""


def checked_inputs(
    parties: Mapping[str, Party], given: Mapping[str, object], kind: str, in_domain: bool = True
) -> Input:
    """One input for each party. Messages never quote a value, since it may be a secret."""
    if not isinstance(given, Mapping):
        raise InputError("the inputs are not a mapping.", "Map each name to its input.", "input")
    for name in given.keys() - parties.keys():
        raise InputError(f"'{name}' is not {kind}.", did_you_mean(name, parties), "input")
    inputs: dict[str, int | tuple[int, ...]] = {}
    for name, party in parties.items():
        example = f"{name}={','.join([str(party.domain[0])] * min(party.count or 1, 3))}"
        if name not in given:
            raise InputError(f"'{name}' has no input.", f"Add --input {example}.", "input")
        entry = given[name]
        values: list[Any] = list(entry) if isinstance(entry, Iterable) else [entry]
        if len(values) != (party.count or 1) or not all(hasattr(v, "__index__") for v in values):
            raise InputError(
                f"'{name}' needs {party.count or 1} whole number(s).",
                f"Write {example}.",
                "input",
            )
        numbers = tuple(map(int, values))
        if in_domain and any(position(party.domain, number) is None for number in numbers):
            raise InputError(
                f"the input of '{name}' is outside its domain, {describe(party.domain)}.",
                "Give a value of the domain.",
                "input",
            )
        inputs[name] = numbers if party.count else numbers[0]
    return inputs


def by_member(inputs: Input) -> dict[str, int]:
    """The same inputs with a group's under the names of its members."""
    flat: dict[str, int] = {}
    for name, value in inputs.items():
        flat |= (
            dict(zip(member_names(name, len(value)), value, strict=True))
            if isinstance(value, tuple)
            else {name: value}
        )
    return flat
