"""The inputs of some parties: check those that a caller gives, or list them all.

No message quotes a given value, since it may be a secret.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from leakbound import limits
from leakbound.errors import InputError, did_you_mean, located
from leakbound.exact import from_text, without_grouping
from leakbound.expr.domain import describe, position, size_of
from leakbound.expr.rewrite import member_names
from leakbound.expr.shapes import Record, Repeated, Shape, is_plain
from leakbound.model.flat.packing import Input as Input
from leakbound.model.flat.packing import UserInput as UserInput
from leakbound.model.flat.units import whole_shape
from leakbound.model.party import Party, shape_of


def every_input(parties: Mapping[str, Party]) -> Iterator[dict[str, Any]]:
    """All joint inputs of plain parties, the last one varying fastest. A group's is a tuple."""
    choices = (
        itertools.product(party.domain, repeat=party.count) if party.count else party.domain
        for party in parties.values()
    )
    return (dict(zip(parties, row, strict=True)) for row in itertools.product(*choices))


def input_count(parties: Mapping[str, Party]) -> float:
    """The number of joint inputs of plain parties, capped as by `limits.capped`."""
    cap = limits.capped(math.inf)
    # The exact number can have millions of digits, so its logarithm is looked at first.
    logs = ((party.count or 1) * math.log(size_of(party.domain)) for party in parties.values())
    if sum(logs) > math.log(cap):
        return cap
    return float(math.prod(size_of(p.domain) ** (p.count or 1) for p in parties.values()))


def read_inputs(parties: Mapping[str, Party], given: Mapping[str, object], kind: str) -> UserInput:
    """One input of its domain for each party, and none for any other name.

    `kind` says what these parties are, to complete "'z' is not ...".
    """
    with located("input"):
        if not isinstance(given, Mapping):
            raise InputError("the inputs are not a mapping.", "Map each name to its input.")
        for name in given:
            if name not in parties:
                raise InputError(f"'{name}' is not {kind}.", did_you_mean(name, parties))
        inputs: dict[str, Any] = {}
        for name, party in parties.items():
            if name not in given:
                raise InputError(f"'{name}' has no input.", f"Add {_example(name, party)}.")
            if not is_plain(shape_of(party)):
                inputs[name] = _value_in(whole_shape(party), given[name], name)
                continue
            numbers = _whole_numbers(name, party, given[name])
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


def _value_in(shape: Shape, given: Any, name: str) -> Any:
    """The input, which must lie in its domain, in the form that results show."""
    given = given.tolist() if hasattr(given, "tolist") else given
    if isinstance(shape, Repeated):
        if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
            given = [given]
        values = list(given)
        if len(values) != shape.length:
            raise InputError(
                f"'{name}' needs {shape.length:,} values, not {len(values):,}.", "Give a list."
            )
        return tuple(_value_in(shape.element, v, f"{name}[{k}]") for k, v in enumerate(values))
    if isinstance(shape, Record):
        if not isinstance(given, Mapping) or given.keys() != shape.fields.keys():
            raise InputError(
                f"'{name}' is a record of {', '.join(shape.fields)}.", "Give just these fields."
            )
        return {
            key: _value_in(one, given[key], f"{name}.{key}") for key, one in shape.fields.items()
        }
    is_number_as_text = isinstance(given, str) and not shape.words
    code = shape.code(from_text(without_grouping(given)) if is_number_as_text else given)
    if code is None:
        raise InputError(
            f"the input of '{name}' is outside its domain, {shape.describe()}.",
            "Give a value of the domain.",
        )
    return shape.value(code)


def _example(name: str, party: Party) -> str:
    """How to give this party an input, with at most three members of a group."""
    if not is_plain(shape_of(party)):
        return "its value to `inputs`"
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
