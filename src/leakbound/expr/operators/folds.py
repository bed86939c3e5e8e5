"""The folds `sum`, `min` and `max`, which combine the elements of a list in any order.

The parser writes `+`, `-`, `len`, `any` and `all` as sums. The engine's strategies reason about
each fold by name, so a new fold, unlike a new operator, needs work there too.
"""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import Literal

import numpy as np

from leakbound.arrays import Integers
from leakbound.expr.interval import Range, exactly, hull
from leakbound.expr.operators.definition import Code, Hazard, PythonNumber
from leakbound.expr.operators.elements import Assign, Element, RangedElement
from leakbound.expr.operators.gates import Gates, ListOperand, Value, choose
from leakbound.expr.operators.selection import select_on_arrays

FoldOp = Literal["sum", "min", "max"]


@dataclass(frozen=True, kw_only=True)
class FoldOperator:
    """The pieces of a fold, as those of an `Operator` but on a list of elements.

    Attributes:
        on_arrays: It gets at least one element.
        hazards: Their operand 0 is the length of the list.
        kernel: It also gets the fold's own range.
    """

    on_numbers: Callable[[list[PythonNumber]], PythonNumber]
    on_arrays: Callable[[Sequence[Element[Integers]]], Integers]
    range: Callable[[Sequence[RangedElement]], Range]
    hazards: tuple[Hazard, ...]
    kernel: Callable[[Assign, Sequence[Element[Code]], Range], str]
    circuit: Callable[[Gates, ListOperand], Value]


# Sums


def _sum_on_numbers(values: list[PythonNumber]) -> PythonNumber:
    # From Python 3.12 on, the built-in `sum` rounds floats otherwise than `a + b + c` does.
    return reduce(operator.add, values, 0)


def _sum_on_arrays(elements: Sequence[Element[Integers]]) -> Integers:
    terms = (each.value if each.is_unconditional else each.value * each.times for each in elements)
    return reduce(np.add, terms)


def _sum_range(elements: Sequence[RangedElement]) -> Range:
    result = exactly(0)
    for each in elements:
        term = each.value * each.times
        result += Range(term.low * each.repeats, term.high * each.repeats, term.step)
    return result


def _sum_kernel(assign: Assign, elements: Sequence[Element[Code]], within: Range) -> str:
    terms = (
        f"{each.value}" if each.is_unconditional else f"{each.value} * {each.times}"
        for each in elements
    )
    return " + ".join(terms) or "0"


# Minima and maxima. To be total, an empty list gives some value within the elements' range.

_EMPTY_LIST = Hazard(
    operand=0,
    when="zero",
    problem="is taken of an empty list",
    remedy="Add an element that is always there, as in max([0, *[...]]).",
)


def _extreme_on_arrays(
    better: np.ufunc, index: int, elements: Sequence[Element[Integers]]
) -> Integers:
    """`better` picks one of two values; `index` is the place of the best in the sorted list."""
    if all(each.is_unconditional for each in elements):
        return reduce(better, (each.value for each in elements))
    return select_on_arrays(elements, np.array([index]))


def hull_of_elements(elements: Sequence[RangedElement]) -> Range:
    return hull(each.value for each in elements) if elements else exactly(0)


def _min_range(elements: Sequence[RangedElement]) -> Range:
    """The minimum is one of the elements, and no greater than any that is sure to be there."""
    whole = hull_of_elements(elements)
    high = min((each.value.high for each in elements if each.is_unconditional), default=whole.high)
    return Range.between(whole.low, high, whole.step, through=whole.low)


def _max_range(elements: Sequence[RangedElement]) -> Range:
    whole = hull_of_elements(elements)
    low = max((each.value.low for each in elements if each.is_unconditional), default=whole.low)
    return Range.between(low, whole.high, whole.step, through=whole.low)


def _extreme_kernel(
    better: str, worst: int, assign: Assign, elements: Sequence[Element[Code]]
) -> str:
    best = assign(str(worst))
    for each in elements:
        best = assign(f"{better}({best}, {each.value}) if {each.times} != 0 else {best}")
    return best


def _lesser(gates: Gates, within: Range, left: Value, right: Value) -> Value:
    return choose(gates.is_negative(left - right, within - within), left, right)


def _greater(gates: Gates, within: Range, left: Value, right: Value) -> Value:
    return choose(gates.is_negative(left - right, within - within), right, left)


def _min_circuit(gates: Gates, elements: ListOperand) -> Value:
    return elements.reduced(partial(_lesser, gates, elements.range), elements.range.high)


def _max_circuit(gates: Gates, elements: ListOperand) -> Value:
    return elements.reduced(partial(_greater, gates, elements.range), elements.range.low)


FOLDS: dict[FoldOp, FoldOperator] = {
    "sum": FoldOperator(
        on_numbers=_sum_on_numbers,
        on_arrays=_sum_on_arrays,
        range=_sum_range,
        hazards=(),
        kernel=_sum_kernel,
        circuit=lambda gates, elements: elements.total(),
    ),
    "min": FoldOperator(
        on_numbers=min,
        on_arrays=partial(_extreme_on_arrays, np.minimum, 0),
        range=_min_range,
        hazards=(_EMPTY_LIST,),
        kernel=lambda assign, elements, own: _extreme_kernel("min", own.high, assign, elements),
        circuit=_min_circuit,
    ),
    "max": FoldOperator(
        on_numbers=max,
        on_arrays=partial(_extreme_on_arrays, np.maximum, -1),
        range=_max_range,
        hazards=(_EMPTY_LIST,),
        kernel=lambda assign, elements, own: _extreme_kernel("max", own.low, assign, elements),
        circuit=_max_circuit,
    ),
}


def fold_named(name: FoldOp) -> FoldOperator:
    if name not in FOLDS:
        raise LookupError(f"there is no fold '{name}'.")
    return FOLDS[name]
