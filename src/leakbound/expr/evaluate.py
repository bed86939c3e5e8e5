"""The value of an expression whose groups are unfolded.

One walk over the tree takes each operator's value from the table, in either of two arithmetics:

- On arrays of integers, for many inputs at once. Both sides of a guard are computed, which is safe
  because the operators are total and `definedness` has proved that no fault can be reached.
- On Python numbers, for one input of a gain expression. Nothing is proved about these beforehand,
  so what Python would skip is skipped, and a fault raises Python's own exception.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Generic, TypeVar

import numpy as np

from leakbound import deadline
from leakbound.arrays import MACHINE_BITS, Integers, as_int64_if_fits
from leakbound.expr.operators import fold_named, integer_operator, operator_named
from leakbound.expr.operators.arithmetic import check_growth
from leakbound.expr.operators.definition import PythonNumber
from leakbound.expr.operators.selection import select_on_arrays
from leakbound.expr.ranges import Ranges
from leakbound.expr.tree import (
    ONE,
    Checked,
    Const,
    Float,
    Fold,
    Item,
    Lookup,
    Node,
    Op,
    Select,
    Var,
    elements_of,
    unknown_node,
)

T = TypeVar("T")

_RUNAWAY_BITS = 100_000
"""More than the longest literal has. It stops an operator that does not check its own growth."""


def evaluate(
    nodes: Sequence[Node], values: Mapping[str, Integers], ranges: Ranges
) -> list[Integers]:
    """The nodes' exact values, as arrays that broadcast together, from those of the variables."""
    fits_machine = all(ranges.widest(node) <= MACHINE_BITS for node in nodes)
    evaluator = _OnArrays(values, np.int64 if fits_machine else object)
    return [as_int64_if_fits(evaluator.value(node)) for node in nodes]


def evaluate_on_numbers(node: Node, values: Mapping[str, PythonNumber]) -> PythonNumber:
    """The node's value as Python would compute it, from a number for each variable."""
    return _OnNumbers(values).value(node)


class _Evaluator(ABC, Generic[T]):
    """The walk over the tree. A subclass supplies the arithmetic, on values of the type T."""

    def __init__(self, values: Mapping[str, T]) -> None:
        self.values = values

    def value(self, node: Node) -> T:
        match node:
            case Var():
                return self.values[node.name]
            case Const() | Float():
                return self.constant(node)
            case Op():
                return self.apply(node)
            case Fold():
                return self.fold(node)
            case Select():
                return self.select(node)
            case Lookup():
                return self.look_up(node)
            case Checked():
                return self.checked(node)
        raise unknown_node(node)

    @abstractmethod
    def constant(self, node: Const | Float) -> T: ...

    @abstractmethod
    def apply(self, node: Op) -> T: ...

    @abstractmethod
    def fold(self, node: Fold) -> T: ...

    @abstractmethod
    def select(self, node: Select) -> T: ...

    def look_up(self, node: Lookup) -> T:
        raise unknown_node(node)

    def checked(self, node: Checked) -> T:
        raise unknown_node(node)


class _OnArrays(_Evaluator[Integers]):
    def __init__(self, values: Mapping[str, Integers], dtype: type) -> None:
        super().__init__(values)
        self.dtype = dtype

    def value(self, node: Node) -> Integers:
        result = super().value(node)
        if result.dtype == bool:
            # Straight to objects, these would become True and False, not 1 and 0.
            result = result.astype(np.int64)
        return result.astype(self.dtype, copy=False)

    def constant(self, node: Const | Float) -> Integers:
        return np.array([node.value], dtype=self.dtype)

    def apply(self, node: Op) -> Integers:
        deadline.check_in_a_try()
        return np.asarray(integer_operator(node.op).on_arrays(*map(self.value, node.args)))

    def fold(self, node: Fold) -> Integers:
        if not node.items:
            return np.zeros(1, dtype=np.int64)
        return fold_named(node.op).on_arrays(elements_of(node.items, self.value))

    def select(self, node: Select) -> Integers:
        return select_on_arrays(elements_of(node.items, self.value), self.value(node.index))

    def look_up(self, node: Lookup) -> Integers:
        places = tuple(
            np.searchsorted(axis, self.value(argument))
            for axis, argument in zip(node.axes, node.args, strict=True)
        )
        return np.atleast_1d(node.table[places])


class _OnNumbers(_Evaluator[PythonNumber]):
    def __init__(self, values: Mapping[str, PythonNumber]) -> None:
        super().__init__(values)
        # A list that is looped over occurs in the tree once for each turn, but is gone through
        # only once. The keys are identities, which are quicker to hash than nodes.
        self.folds: dict[int, PythonNumber] = {}
        self.sorted_lists: dict[int, list[PythonNumber]] = {}

    def constant(self, node: Const | Float) -> PythonNumber:
        return node.value

    def apply(self, node: Op) -> PythonNumber:
        operator = operator_named(node.op)
        if operator.guards:
            result = operator.on_numbers(*self.guarded_operands(node.args, operator.guards))
        else:
            result = operator.on_numbers(*map(self.value, node.args))
        if isinstance(result, int) and result.bit_length() > _RUNAWAY_BITS:
            check_growth(result.bit_length())
        return result

    def guarded_operands(
        self, args: Sequence[Node], guards: Mapping[int, bool]
    ) -> list[PythonNumber]:
        """The operands, with None for each that the first one makes Python skip."""
        operands = [self.value(args[0])]
        for place in range(1, len(args)):
            is_skipped = place in guards and guards[place] != bool(operands[0])
            operands.append(None if is_skipped else self.value(args[place]))
        return operands

    def fold(self, node: Fold) -> PythonNumber:
        if id(node) not in self.folds:
            self.folds[id(node)] = fold_named(node.op).on_numbers(self.list_of(node.items))
        return self.folds[id(node)]

    def select(self, node: Select) -> PythonNumber:
        if id(node.items) not in self.sorted_lists:
            self.sorted_lists[id(node.items)] = sorted(self.list_of(node.items))
        return self.sorted_lists[id(node.items)][self.value(node.index)]

    def checked(self, node: Checked) -> PythonNumber:
        self.value(node.operands)
        if not self.value(node.condition):
            raise ValueError(node.problem)
        return self.value(node.result)

    def list_of(self, items: tuple[Item, ...]) -> list[PythonNumber]:
        values = []
        for item in items:
            if item.loops:
                raise ValueError("groups must be unfolded before their members are computed with.")
            if item.times is ONE:
                values.append(self.value(item.value))
            elif times := self.value(item.times):
                values += [self.value(item.value)] * times
        return values
