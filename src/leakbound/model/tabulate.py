"""Turn a Python callable into lookup tables, so that it is analysed like any expression.

The callable runs once for every joint input, when the scenario is made, and never again.
"""

import hashlib
import inspect
import itertools
import math
import numbers
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from leakbound import limits
from leakbound.arrays import MOST_ARRAY_AXES, integers
from leakbound.errors import InputError, LimitError, brief
from leakbound.expr.domain import size_of, values_of
from leakbound.expr.tree import Lookup, Node, Var
from leakbound.model.party import Party, head_count, members_of

_Call = Callable[[dict[str, Any]], Any]
"""The user's function, taking the input of each party by name."""


def every_input(parties: Mapping[str, Party]) -> Iterator[dict[str, Any]]:
    """All joint inputs, the last party varying fastest. A group's input is a tuple."""
    choices = (
        itertools.product(party.domain, repeat=party.count) if party.count else party.domain
        for party in parties.values()
    )
    return (dict(zip(parties, row, strict=True)) for row in itertools.product(*choices))


def input_count(parties: Mapping[str, Party]) -> float:
    """The number of joint inputs, capped as by `limits.capped`."""
    cap = limits.capped(math.inf)
    # The exact number can have millions of digits, so its logarithm is looked at first.
    logs = ((party.count or 1) * math.log(size_of(party.domain)) for party in parties.values())
    if sum(logs) > math.log(cap):
        return cap
    return float(math.prod(size_of(p.domain) ** (p.count or 1) for p in parties.values()))


def tabulate(function: Callable[..., Any], parties: Mapping[str, Party]) -> tuple[Node, ...]:
    """One lookup for each output. The variables of a group are its `member_names`."""
    _check_size(parties)
    call = _caller(function, list(parties))
    results = [_result(call, inputs) for inputs in every_input(parties)]
    if len({len(result) for result in results}) > 1 or not results[0]:
        raise InputError(
            "the Python function's number of outputs varies or is zero.",
            "Always return a whole number, or always a tuple of one length.",
        )
    axes = {member: values_of(party.domain) for member, party in members_of(parties).items()}
    shape = [len(axis) for axis in axes.values()]
    return tuple(
        Lookup(
            digest=hashlib.sha256(repr(column).encode()).hexdigest(),
            args=tuple(map(Var, axes)),
            axes=tuple(axes.values()),
            table=integers(column).reshape(shape),
        )
        for column in zip(*results, strict=True)
    )


def _check_size(parties: Mapping[str, Party]) -> None:
    calls = input_count(parties)
    if calls > limits.CALLABLE_CALLS or head_count(parties) > MOST_ARRAY_AXES:
        raise LimitError(
            f"the Python function has {limits.count_text(calls)} inputs to try; the limit is "
            f"{limits.CALLABLE_CALLS:,} inputs of at most {MOST_ARRAY_AXES} parties.",
            "Write it as an expression in a string, whose structure leakbound can use.",
        )


def _caller(function: Callable[..., Any], names: list[str]) -> _Call:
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


def _result(call: _Call, inputs: dict[str, Any]) -> tuple[int, ...]:
    """The outputs for one joint input."""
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
