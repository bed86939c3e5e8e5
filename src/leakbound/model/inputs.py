"""Check the inputs that a caller gives for some parties.

No message quotes a given value, since it may be a secret.
"""

from collections.abc import Iterable, Mapping
from typing import Any

from leakbound.errors import InputError, did_you_mean, located
from leakbound.expr.domain import describe, position
from leakbound.expr.rewrite import member_names
from leakbound.model.party import Party

Input = Mapping[str, int | tuple[int, ...]]
"""An input for each of some parties; a group's is a tuple."""


def read_inputs(
    parties: Mapping[str, Party], given: Mapping[str, object], kind: str, in_domain: bool = True
) -> Input:
    """One input for each party, and none for any other name.

    `kind` says what these parties are, to complete "'z' is not ...". With `in_domain`, each input
    must lie in its party's domain.
    """
    with located("input"):
        if not isinstance(given, Mapping):
            raise InputError("the inputs are not a mapping.", "Map each name to its input.")
        for name in given:
            if name not in parties:
                raise InputError(f"'{name}' is not {kind}.", did_you_mean(name, parties))
        inputs: dict[str, int | tuple[int, ...]] = {}
        for name, party in parties.items():
            if name not in given:
                raise InputError(f"'{name}' has no input.", f"Add {_example(name, party)}.")
            numbers = _whole_numbers(name, party, given[name])
            if in_domain:
                _check_in_domain(name, party, numbers)
            inputs[name] = numbers if party.count else numbers[0]
    return inputs


def _whole_numbers(name: str, party: Party, given: object) -> tuple[int, ...]:
    values: list[Any] = list(given) if isinstance(given, Iterable) else [given]
    needed = party.count or 1
    if len(values) != needed or not all(hasattr(value, "__index__") for value in values):
        raise InputError(
            f"'{name}' needs {needed} whole number(s).", f"Write {_example(name, party)}."
        )
    return tuple(map(int, values))


def _check_in_domain(name: str, party: Party, numbers: tuple[int, ...]) -> None:
    if any(position(party.domain, number) is None for number in numbers):
        raise InputError(
            f"the input of '{name}' is outside its domain, {describe(party.domain)}.",
            "Give a value of the domain.",
        )


def _example(name: str, party: Party) -> str:
    """How to give this party an input, with at most three members of a group."""
    least = party.domain[0]
    value = [least] * min(party.count, 3) if party.count else least
    return f'`inputs={{"{name}": {value}}}`'


def by_member(inputs: Input) -> dict[str, int]:
    """The same inputs with a group's under the names of its members."""
    flat: dict[str, int] = {}
    for name, value in inputs.items():
        if isinstance(value, tuple):
            flat.update(zip(member_names(name, len(value)), value, strict=True))
        else:
            flat[name] = value
    return flat
