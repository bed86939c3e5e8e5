"""Compute a function of one input with few values from the indicators in its witness.

If is[v] is 1 where the input x is v and else 0, then for any f

    f(x) = sum over the values v of f(v) is[v]

which needs no message. A histogram then costs what its inputs cost, and no comparison.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from leakbound.arrays import Integers
from leakbound.expr.domain import Domain, size_of
from leakbound.mpc.columns import InputColumn
from leakbound.mpc.limits import MOST_LISTED_VALUES, MOST_SHARED_NUMBERS
from leakbound.mpc.trace import CircuitStep

_SHARES_PER_TESTED_BIT = 8
"""About how many numbers can be shared and checked in the time that one bit of a test takes."""

_ON_TABLES: Mapping[str, Callable[..., Integers]] = {
    "add": np.add,
    "subtract": np.subtract,
    "scale": np.multiply,
    "multiply": np.multiply,
    "is_negative": lambda table: (table < 0).astype(int).astype(object),
    "is_zero": lambda table: (table == 0).astype(int).astype(object),
}
_WORTH_LOOKING_UP = ("multiply", "is_negative", "is_zero")


class ColumnPlaces(NamedTuple):
    """Some elements of one column."""

    column: str
    places: range


class LookupTable(NamedTuple):
    """A function on a domain: its commonest value, and by place how far the others are above it."""

    usual: int
    differences: Mapping[int, int]


def sole_inputs(steps: Sequence[CircuitStep]) -> dict[int, ColumnPlaces]:
    """For each step that is a function of one input, element by element: that input."""
    found: dict[int, ColumnPlaces] = {}
    for number, step in enumerate(steps):
        if step.kind == "input":
            found[number] = ColumnPlaces(step.detail, range(step.size))
        elif step.kind == "take" and (whole := steps[step.operands[0]]).kind == "input":
            found[number] = ColumnPlaces(whole.detail, step.detail)
        elif step.kind in _ON_TABLES:
            read = {found.get(at) for at in step.operands if not _is_one_constant(steps[at])}
            if len(read) == 1 and (places := read.pop()):
                found[number] = places
    return found


def _is_one_constant(step: CircuitStep) -> bool:
    return step.kind == "constants" and step.size == 1


def columns_worth_indicators(
    steps: Mapping[int, CircuitStep],
    inputs: Mapping[int, ColumnPlaces],
    columns: Collection[InputColumn],
) -> set[str]:
    """The columns whose indicators cost less than the tests among these steps that they replace."""
    tested_bits: Counter[str] = Counter()
    for number in steps.keys() & inputs.keys():
        tested_bits[inputs[number].column] += steps[number].bits * steps[number].size
    chosen = set()
    room = MOST_SHARED_NUMBERS // 2
    for column in columns:
        values = size_of(column.scalar.domain)
        shares = values * column.size
        is_cheaper = shares <= _SHARES_PER_TESTED_BIT * tested_bits[column.name]
        if is_cheaper and values <= MOST_LISTED_VALUES and shares <= room:
            chosen.add(column.name)
            room -= shares
    return chosen


def with_lookups(
    steps: Sequence[CircuitStep], inputs: Mapping[int, ColumnPlaces], domains: Mapping[str, Domain]
) -> list[CircuitStep]:
    """The steps, with a "lookup" for each that needs messages and reads one of these columns."""
    result = list(steps)
    # Members that are told apart have steps of their own, but the same tables.
    functions: dict[int, int] = {}
    numbers: dict[object, int] = {}
    values: list[Integers] = []
    tables: dict[int, LookupTable] = {}
    for number, step in enumerate(steps):
        if _is_one_constant(step):
            key: object = step.detail
        elif number not in inputs or inputs[number].column not in domains:
            continue
        elif step.kind in _ON_TABLES:
            key = (step.kind, *(functions[at] for at in step.operands))
        else:
            key = inputs[number].column
        if key not in numbers:
            numbers[key] = len(values)
            if step.kind in _ON_TABLES:
                operands = (values[functions[at]] for at in step.operands)
                values.append(_ON_TABLES[step.kind](*operands))
            else:
                listed = domains[key] if isinstance(key, str) else step.detail
                values.append(np.array(list(listed), dtype=object))
        function = functions[number] = numbers[key]
        if step.kind in _WORTH_LOOKING_UP:
            if function not in tables:
                tables[function] = _table(values[function].tolist())
            result[number] = CircuitStep(
                "lookup", (), step.size, (inputs[number], tables[function])
            )
    return result


def _table(values: Sequence[int]) -> LookupTable:
    ((usual, _),) = Counter(values).most_common(1)
    return LookupTable(
        usual, {at: value - usual for at, value in enumerate(values) if value != usual}
    )


def looked_up(indicators: Integers, table: LookupTable) -> Integers:
    """The function's value for each column of the indicators, which have a row for each value."""
    result = np.full(indicators.shape[1], table.usual, dtype=object)
    for place, difference in table.differences.items():
        result += indicators[place] if difference == 1 else difference * indicators[place]
    return result
