"""A Python callable with too many inputs to tabulate. It is called for each sample instead.

What it returns is learnt from a few trial inputs. A result that is always a whole number or None
becomes a number, which can take noise. Any other becomes a digest of its exact value.
"""

from __future__ import annotations

import hashlib
import random
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from itertools import islice
from types import SimpleNamespace
from typing import Any

from leakbound.errors import InputError, brief
from leakbound.expr.domain import size_of
from leakbound.expr.lowering.values import Number, Value, Word, list_of
from leakbound.expr.shapes import Record, Repeated, Scalar, Shape
from leakbound.expr.tree import Call, Node

Results = Callable[[dict[str, Any]], tuple[Any, ...]]
"""From the input of each party by name to the function's outputs, as exact values."""

_TRIALS = 32

_LARGEST_NUMBER = Call.MAGNITUDE // 4
CODE_OF_NONE = Call.MAGNITUDE
"""It is so far from every number that no noise can make one look like the other."""

_DIGEST_BYTES = 7

_calling = threading.Lock()
"""A user's function may not expect to be called from several threads at once."""

_digested: ContextVar[dict[int, Any] | None] = ContextVar("digested", default=None)

_Kind = bool | tuple["_Kind", ...]
"""True for a number, False for any other value, and a tuple for a list of one length."""


def untabulated(
    results: Results, shapes: Mapping[str, Shape], parts: Sequence[tuple[Node, Scalar]]
) -> list[Value]:
    """The value of each output, in calls on all the `parts` of all inputs."""
    rng = random.Random(0)
    domains = [scalar.domain for _, scalar in parts]
    rows = [[each[rng.randrange(size_of(each))] for each in domains] for _ in range(_TRIALS)]
    function = _Function(results, dict(shapes), ())
    trials = [results(function.inputs(row)) for row in rows]
    kinds = _kind_of(trials)
    if not isinstance(kinds, tuple):
        raise InputError(
            "the Python function's number of outputs varies or is zero.",
            "Always return one value, or always a tuple of one length.",
        )
    function = replace(function, kinds=kinds)
    digest = hashlib.sha256(repr(trials).encode()).hexdigest()
    args = tuple(tree for tree, _ in parts)
    cells = (Call(digest, cell, args, function) for cell in range(_width(kinds)))
    return [_value(kind, cells) for kind in kinds]


@dataclass(frozen=True, eq=False)
class _Function:
    """From rows of codes, one for each part of each input, to rows of cells."""

    results: Results
    shapes: dict[str, Shape]
    kinds: tuple[_Kind, ...]

    def __call__(self, rows: list[list[int]]) -> list[list[int]]:
        with _calling:
            return [self._cells(self.inputs(row)) for row in rows]

    def inputs(self, row: Sequence[int]) -> dict[str, Any]:
        codes = iter(row)
        return {name: _input(shape, codes) for name, shape in self.shapes.items()}

    def _cells(self, inputs: dict[str, Any]) -> list[int]:
        result = self.results(inputs)
        try:
            return _codes(self.kinds, result)
        except TypeError:
            raise InputError(
                f"the Python function returns {brief(result[0] if len(result) == 1 else result)} "
                f"on {brief(inputs)}, but another kind or length of value on other inputs.",
                "Return always a whole number of at most 58 bits or None, always a fraction or a "
                "word, or always a list of one length.",
                "function",
            ) from None


def _input(shape: Shape, codes: Iterator[int]) -> Any:
    if isinstance(shape, Record):
        return SimpleNamespace(**{name: _input(one, codes) for name, one in shape.fields.items()})
    if not isinstance(shape, Repeated):
        return shape.value(next(codes))
    if isinstance(shape.element, Scalar) and shape.element.is_whole:
        return tuple(islice(codes, shape.length))
    return tuple(_input(shape.element, codes) for _ in range(shape.length))


def _is_number(value: object) -> bool:
    return value is None or (type(value) is int and abs(value) < _LARGEST_NUMBER)


def _kind_of(trials: Sequence[Any]) -> _Kind:
    if all(type(one) is tuple and one and len(one) == len(trials[0]) for one in trials):
        return tuple(_kind_of(column) for column in zip(*trials, strict=True))
    return all(map(_is_number, trials))


def _width(kind: _Kind) -> int:
    return sum(map(_width, kind)) if isinstance(kind, tuple) else 1


def _value(kind: _Kind, cells: Iterator[Node]) -> Value:
    if isinstance(kind, tuple):
        return list_of([_value(each, cells) for each in kind])
    return Number(next(cells)) if kind else Word(next(cells), ())


def digest_of(value: Any) -> int:
    """The code of an exact value that is not a whole number in every result."""
    digest = hashlib.blake2b(repr(value).encode(), digest_size=_DIGEST_BYTES).digest()
    code = int.from_bytes(digest)
    if (digested := _digested.get()) is not None:
        digested[code] = value
    return code


@contextmanager
def remembering_digests(digested: dict[int, Any]) -> Iterator[None]:
    """Inside, each value that this thread digests is added to the dictionary, under its code."""
    token = _digested.set(digested)
    try:
        yield
    finally:
        _digested.reset(token)


def _codes(kind: _Kind, value: Any) -> list[int]:
    """Raises a TypeError if the value is not of this kind."""
    if kind is False:
        return [digest_of(value)]
    if kind is True and _is_number(value):
        return [CODE_OF_NONE if value is None else value]
    if kind is True or type(value) is not tuple or len(value) != len(kind):
        raise TypeError
    return [code for each, part in zip(kind, value, strict=True) for code in _codes(each, part)]
