"""Turn a Python callable into lookup tables, so that it is analysed like any expression.

The callable runs once for every joint input, when the scenario is made, and never again. One
with too many inputs for that is left to `untabulated`.
"""

import hashlib
import inspect
import itertools
import math
import numbers
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import partial
from types import NoneType, SimpleNamespace
from typing import Any

import numpy as np

from leakbound import limits
from leakbound.arrays import MOST_ARRAY_AXES, Integers, integers
from leakbound.errors import InputError, LimitError, brief
from leakbound.exact import Exact, as_exact
from leakbound.expr.cells import Layout
from leakbound.expr.domain import size_of, values_of
from leakbound.expr.forms import NumberForm
from leakbound.expr.lowering.context import Context
from leakbound.expr.lowering.values import Maybe, Number, Value, Word, list_of
from leakbound.expr.lowering.words import codes_in
from leakbound.expr.shapes import Record, Repeated, Scalar, Shape, paths_in, scalar_at
from leakbound.expr.tree import Call, Lookup, Node, Part, Var
from leakbound.model.flat.units import shapes_of, whole_unit
from leakbound.model.party import Party
from leakbound.model.untabulated import untabulated

_Call = Callable[[dict[str, Any]], Any]
"""The user's function, taking the input of each party by name."""


def as_arguments(value: Any) -> Any:
    """Inputs as a callable gets them: a record is an object whose attributes are its fields."""
    return {name: _as_argument(each) for name, each in value.items()}


def _as_argument(value: Any) -> Any:
    if isinstance(value, Mapping):
        return SimpleNamespace(**as_arguments(value))
    return tuple(map(_as_argument, value)) if isinstance(value, tuple) else value


def tabulate(
    function: Callable[..., Any], parties: Mapping[str, Party], context: Context
) -> list[Value]:
    """The value of each output, in lookups over every part of every input."""
    shapes = shapes_of(parties)
    fits = _fits_a_table(shapes.values())
    call = _caller(function, list(parties))
    parts = _parts(parties, context)
    if not fits:
        return untabulated(partial(_result, call), shapes, parts)
    every_row = itertools.product(*map(_every_value, shapes.values()))
    results = [_result(call, dict(zip(parties, row, strict=True))) for row in every_row]
    if len({len(result) for result in results}) > 1 or not results[0]:
        raise InputError(
            "the Python function's number of outputs varies or is zero.",
            "Always return one value, or always a tuple of one length.",
        )
    tables = _Tables(tuple(tree for tree, _ in parts), tuple(values_of(s.domain) for _, s in parts))
    return [tables.value(column) for column in zip(*results, strict=True)]


def _parts(parties: Mapping[str, Party], context: Context) -> list[tuple[Node, Scalar]]:
    """Every part of every input, in the order of `_every_value`."""
    parts: list[tuple[Node, Scalar]] = [
        (Part(Var(member.name), path, scalar.codes) if path else Var(member.name), scalar)
        for owner, party in parties.items()
        for member in whole_unit(owner, party).members()
        for path in paths_in(member.shape)
        for scalar in [scalar_at(member.shape, path)]
    ]
    for tree, _ in parts:
        context.add_inputs_of(tree)
    return parts


def _every_value(shape: Shape) -> Iterable[Any]:
    """With the last part varying fastest."""
    if isinstance(shape, Repeated):
        return itertools.product(_every_value(shape.element), repeat=shape.length)
    if isinstance(shape, Record):
        rows = itertools.product(*map(_every_value, shape.fields.values()))
        return (SimpleNamespace(**dict(zip(shape.fields, row, strict=True))) for row in rows)
    return map(shape.value, shape.domain)


@dataclass(frozen=True)
class _Tables:
    """Makes lookups from columns, which have an entry for each joint input."""

    args: tuple[Node, ...]
    axes: tuple[Integers, ...]

    def value(self, column: Sequence[Any]) -> Value:
        kinds = set(map(type, column))
        if kinds == {int}:
            return Number(self._lookup(column))
        if NoneType in kinds:
            filler = next((each for each in column if each is not None), None)
            is_there = self._lookup([int(each is not None) for each in column])
            filled = [filler if each is None else each for each in column]
            return Maybe(is_there, None if filler is None else self.value(filled))
        if kinds == {str}:
            codes = codes_in(dict.fromkeys(column))
            return Word(self._lookup([codes[word] for word in column]), tuple(codes))
        if kinds <= {int, Fraction}:
            return self._fractions(column)
        if kinds == {tuple} and len(set(map(len, column))) == 1:
            return list_of([self.value(each) for each in zip(*column, strict=True)])
        raise InputError(
            "what the Python function returns is not always of one kind and length.",
            "Return always a number, always a word, or always a list of one length; or None.",
        )

    def _fractions(self, column: Sequence[Exact]) -> Number:
        denominators = {each.denominator for each in column}
        scale = max(denominators)
        if all(scale % each == 0 for each in denominators):
            return Number(self._lookup([int(each * scale) for each in column]), scale)
        numerators = self._lookup([each.numerator for each in column])
        return Number(numerators, divisor=self._lookup([each.denominator for each in column]))

    def _lookup(self, codes: Sequence[int]) -> Node:
        digest = hashlib.sha256(repr(tuple(codes)).encode()).hexdigest()
        table = integers(codes).reshape([len(axis) for axis in self.axes])
        return Lookup(digest, self.args, self.axes, table)


def tables_identity(layouts: Iterable[Layout]) -> list[object]:
    """What stands for a callable in a fingerprint: its tables' digests, and how they are read."""
    identity: list[object] = []
    for layout in layouts:
        parts = (part for cell in layout.cells for part in cell.tree.walk())
        identity += [part.digest for part in parts if isinstance(part, Lookup | Call)]
        if layout.form != NumberForm(1):
            identity.append(repr(layout.form))
    return identity


def _fits_a_table(shapes: Iterable[Shape]) -> bool:
    scalars = [(scalar, times) for shape in shapes for scalar, times in _scalars_in(shape)]
    parts = sum(times for _, times in scalars)
    if parts > limits.CALLABLE_ARGUMENTS:
        raise LimitError(
            f"the Python function takes {parts:,} values, past the limit of "
            f"{limits.CALLABLE_ARGUMENTS:,}.",
            "Write it as an expression in a string, whose structure leakbound can use.",
        )
    if parts > MOST_ARRAY_AXES:
        return False
    calls = math.prod(size_of(scalar.domain) ** times for scalar, times in scalars)
    return bool(calls <= limits.CALLABLE_CALLS)


def _scalars_in(shape: Shape) -> list[tuple[Scalar, int]]:
    """Each kind of part, and how many of it there are."""
    if isinstance(shape, Repeated):
        return [(scalar, times * shape.length) for scalar, times in _scalars_in(shape.element)]
    if isinstance(shape, Record):
        return [pair for field in shape.fields.values() for pair in _scalars_in(field)]
    return [(shape, 1)]


def _caller(function: Callable[..., Any], names: list[str]) -> _Call:
    """Pass inputs by name where the parameters are named after parties, else in order."""
    try:
        parameters = inspect.signature(function).parameters
    except (TypeError, ValueError):
        return partial(_call_in_order, function)
    takes_any_name = any(p.kind is p.VAR_KEYWORD for p in parameters.values())
    named = names if takes_any_name else [name for name in parameters if name in names]
    return partial(_call_by_name, function, named) if named else partial(_call_in_order, function)


def _call_in_order(function: Callable[..., Any], inputs: dict[str, Any]) -> Any:
    return function(*inputs.values())


def _call_by_name(function: Callable[..., Any], names: list[str], inputs: dict[str, Any]) -> Any:
    return function(**{name: inputs[name] for name in names})


def _result(call: _Call, inputs: dict[str, Any]) -> tuple[Any, ...]:
    """The outputs for one joint input."""
    try:
        result = call(inputs)
    except Exception as error:
        raise InputError(
            f"the Python function fails on {brief(inputs)}: {error!r}.",
            "Name its parameters after the parties, and make it work on their whole domains.",
        ) from error
    parts = result if isinstance(result, tuple) else (result,)
    try:
        return tuple(map(_exact_value, parts))
    except TypeError:
        raise InputError(
            f"the Python function returns {brief(result)} on {brief(inputs)}.",
            "Return whole numbers, fractions, words, None, or lists of them. A float is not "
            "exact: write Fraction(a, b) for a / b.",
        ) from None


def _exact_value(value: object) -> Any:
    if type(value) is int or value is None:
        return value
    if isinstance(value, numbers.Integral | np.bool_):
        return int(value)
    if isinstance(value, str):
        return str(value)
    if isinstance(value, list | tuple | np.ndarray):
        return tuple(map(_exact_value, value))
    if isinstance(value, Fraction | Decimal) and as_exact(value) is not None:
        return as_exact(value)
    raise TypeError
