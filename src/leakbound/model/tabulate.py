"""Turn a Python callable into lookup tables, so that it is analysed like any expression."""

import hashlib
import inspect
import itertools
import math
import numbers
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from leakbound import limits
from leakbound.arrays import integers
from leakbound.errors import InputError, LimitError, brief
from leakbound.expr.domain import size_of, values_of
from leakbound.expr.rewrite import member_names
from leakbound.expr.tree import Lookup, Node, Var
from leakbound.model.party import Party


def every_input(parties: Mapping[str, Party]) -> Iterator[dict[str, Any]]:
    """All joint inputs, the last party varying fastest. A group's input is a tuple."""
    choices = (
        itertools.product(party.domain, repeat=party.count) if party.count else party.domain
        for party in parties.values()
    )
    return (dict(zip(parties, row, strict=True)) for row in itertools.product(*choices))


def input_count(parties: Mapping[str, Party]) -> float:
    logs = ((party.count or 1) * math.log(size_of(party.domain)) for party in parties.values())
    if sum(logs) > 138:
        return limits.capped(math.inf)
    return float(math.prod(size_of(p.domain) ** (p.count or 1) for p in parties.values()))


def tabulate(function: Callable[..., Any], parties: Mapping[str, Party]) -> tuple[Node, ...]:
    """One lookup for each output. The variables of a group are its `member_names`."""
    if (
        input_count(parties) > limits.CALLABLE_CALLS
        or sum(p.count or 1 for p in parties.values()) > 32
    ):
        raise LimitError(
            f"the Python function has {limits.count_text(input_count(parties))} inputs to try; "
            f"the limit is {limits.CALLABLE_CALLS:,} inputs of at most 32 parties.",
            "Write it as an expression in a string, whose structure leakbound can use.",
        )
    call = _caller(function, list(parties))
    results = [_result(call, inputs) for inputs in every_input(parties)]
    if len({len(result) for result in results}) > 1 or not results[0]:
        raise InputError(
            "the Python function's number of outputs varies or is zero.",
            "Always return a whole number, or always a tuple of one length.",
        )
    axes = {
        member: values_of(party.domain)
        for name, party in parties.items()
        for member in (member_names(name, party.count) if party.count else [name])
    }
    shape = [len(axis) for axis in axes.values()]
    return tuple(
        Lookup(
            hashlib.sha256(repr(column).encode()).hexdigest(),
            tuple(map(Var, axes)),
            tuple(axes.values()),
            integers(column).reshape(shape),
        )
        for column in zip(*results, strict=True)
    )


def _caller(function: Callable[..., Any], names: list[str]) -> Callable[[dict[str, Any]], Any]:
    """Pass inputs by name where the parameters are named after parties, else in order."""
    try:
        parameters = inspect.signature(function).parameters
    except (TypeError, ValueError):
        return lambda inputs: function(*inputs.values())
    if any(p.kind is p.VAR_KEYWORD for p in parameters.values()):
        return lambda inputs: function(**inputs)
    named = [name for name in parameters if name in names]
    if named:
        return lambda inputs: function(**{name: inputs[name] for name in named})
    return lambda inputs: function(*inputs.values())


def _result(call: Callable[[dict[str, Any]], Any], inputs: dict[str, Any]) -> tuple[int, ...]:
    try:
        result = call(inputs)
    except Exception as error:
        raise InputError(
            f"the Python function fails on {brief(inputs)}: {error!r}.",
            "Name its parameters after the parties, and make it work on their whole domains.",
        ) from error
    parts = result if isinstance(result, tuple) else (result,)
    if not all(isinstance(part, numbers.Integral | np.bool_) for part in parts):
        raise InputError(
            f"the Python function returns {brief(result)} on {brief(inputs)}.",
            "Return a whole number, or a tuple of them.",
        )
    return tuple(map(int, parts))
