"""Evaluate an expression on arrays, with Python's exact integer meaning."""

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np

from leakbound.arrays import MACHINE_BITS, Integers, narrowed
from leakbound.expr.ranges import Ranges
from leakbound.expr.tree import ONE, Const, Fold, Item, Lookup, Node, Op, Select, Var


def _nonzero(divisor: Integers) -> Integers:
    return np.where(divisor == 0, 1, divisor)


OPERATORS: dict[str, Callable[..., Any]] = {
    "neg": np.negative,
    "~": np.invert,
    "abs": np.abs,
    "not": lambda value: value == 0,
    "*": np.multiply,
    "//": lambda left, right: left // _nonzero(right),
    "%": lambda left, right: left % _nonzero(right),
    "**": lambda left, right: left ** np.maximum(right, 0),
    "<<": lambda left, right: left << np.maximum(right, 0),
    ">>": lambda left, right: left >> np.maximum(right, 0),
    "&": np.bitwise_and,
    "|": np.bitwise_or,
    "^": np.bitwise_xor,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
    "and": lambda left, right: np.where(left != 0, right, left),
    "or": lambda left, right: np.where(left != 0, left, right),
    "if": lambda test, then, otherwise: np.where(test != 0, then, otherwise),
}


def evaluate(
    nodes: Sequence[Node], values: Mapping[str, Integers], ranges: Ranges
) -> list[Integers]:
    """The nodes' values, as arrays that broadcast together. Groups must be unfolded."""
    wide = any(ranges.widest(node) > MACHINE_BITS for node in nodes)
    evaluator = _Evaluator(values, object if wide else np.int64)
    return [narrowed(evaluator(node)) for node in nodes]


class _Evaluator:
    def __init__(self, values: Mapping[str, Integers], dtype: type) -> None:
        self.values, self.dtype = values, dtype

    def __call__(self, node: Node) -> Integers:
        result = self.computed(node)
        if result.dtype == bool:
            result = result.astype(np.int64)
        return result.astype(self.dtype, copy=False)

    def computed(self, node: Node) -> Integers:
        match node:
            case Const(value):
                return np.array([value], dtype=self.dtype)
            case Var(name):
                return self.values[name]
            case Op(name, args):
                return np.asarray(OPERATORS[name](*map(self, args)))
            case Fold(_, ()) | Select(()):
                return np.zeros(1, dtype=np.int64)
            case Fold("sum", items):
                return reduce(np.add, map(self.term, items))
            case Fold(name, items) if all(item.is_single for item in items):
                extreme = np.minimum if name == "min" else np.maximum
                return reduce(extreme, (self(item.value) for item in items))
            case Fold(name, items):
                return self.select(items, Const(0 if name == "min" else -1))
            case Select(items, index):
                return self.select(items, index)
        assert isinstance(node, Lookup)
        places = (
            np.searchsorted(axis, self(a)) for axis, a in zip(node.axes, node.args, strict=True)
        )
        return np.atleast_1d(node.table[tuple(places)])

    def term(self, item: Item) -> Integers:
        assert not item.loops
        return self(item.value) if item.times == ONE else self(item.value) * self(item.times)

    def select(self, items: tuple[Item, ...], index: Node) -> Integers:
        assert not any(item.loops for item in items)
        wanted, *arrays = np.broadcast_arrays(
            self(index), *(self(child) for item in items for child in item.children)
        )
        values = np.stack(arrays[::2], axis=-1)
        if all(item.is_single for item in items):
            ordered = np.sort(values, axis=-1)
            place = np.where(wanted < 0, wanted + len(items), wanted)[..., None]
        else:
            order = np.argsort(values, axis=-1)
            ordered = np.take_along_axis(values, order, -1)
            ends = np.take_along_axis(np.stack(arrays[1::2], axis=-1), order, -1).cumsum(axis=-1)
            rank = np.where(wanted < 0, wanted + ends[..., -1], wanted)
            place = (ends <= rank[..., None]).sum(axis=-1, keepdims=True)
        place = np.clip(place, 0, len(items) - 1).astype(np.intp)
        return np.take_along_axis(ordered, place, -1)[..., 0]
