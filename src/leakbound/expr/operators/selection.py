"""`sorted(elements)[index]` on arrays, in a kernel and as a circuit. Medians are selections too.

To be total, an index that the list lacks gives some value within the elements' range.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from leakbound.arrays import Integers
from leakbound.expr.interval import Range, exactly, hull
from leakbound.expr.operators.definition import Code
from leakbound.expr.operators.elements import Assign, Element
from leakbound.expr.operators.gates import Gates, Operand, Value, choose, total


def select_on_arrays(elements: Sequence[Element[Integers]], index: Integers) -> Integers:
    count = len(elements)
    if count == 0:
        return np.zeros(1, dtype=np.int64)
    index, *columns = np.broadcast_arrays(
        index, *(each.value for each in elements), *(each.times for each in elements)
    )
    values = np.stack(columns[:count], axis=-1)
    if all(each.is_unconditional for each in elements):
        ordered = np.sort(values, axis=-1)
        place = np.where(index < 0, index + count, index)[..., None]
    else:
        order = np.argsort(values, axis=-1)
        ordered = np.take_along_axis(values, order, -1)
        # In the sorted list, the copies of ordered[k] end just before the rank ends[k].
        ends = np.take_along_axis(np.stack(columns[count:], axis=-1), order, -1).cumsum(axis=-1)
        rank = np.where(index < 0, index + ends[..., -1], index)
        place = (ends <= rank[..., None]).sum(axis=-1, keepdims=True)
    place = np.clip(place, 0, count - 1).astype(np.intp)
    return np.take_along_axis(ordered, place, -1)[..., 0]


def select_kernel(assign: Assign, elements: Sequence[Element[Code]], index: Code) -> str:
    """An insertion sort without branches, so that the loop around it vectorises."""
    if not all(each.is_unconditional for each in elements):
        raise ValueError("a kernel cannot sort a list whose length varies.")
    ordered = [each.value.variable for each in elements]
    for end in range(1, len(ordered)):
        for upper in range(end, 0, -1):
            pair = f"{ordered[upper - 1]}, {ordered[upper]}"
            ordered[upper - 1] = assign(f"min({pair})")
            ordered[upper] = assign(f"max({pair})")
    chosen = ordered[0] if ordered else "0"
    for place, variable in enumerate(ordered):
        is_wanted = f"({index} == {place}) | ({index} == {place - len(ordered)})"
        chosen = assign(f"{variable} if {is_wanted} else {chosen}")
    return chosen


class OrderedPair(NamedTuple):
    lesser: Value
    greater: Value


def ordered_pair(gates: Gates, left: Value, right: Value, within: Range) -> OrderedPair:
    lesser = choose(gates.is_negative(left - right, within - within), left, right)
    return OrderedPair(lesser, left + right - lesser)


def padded_values(elements: Sequence[Element[Operand]], padding: int) -> list[Value]:
    """The values, with `padding` for each that a filter drops: a circuit's lists cannot shrink."""
    return [choose(each.times.value, each.value.value, padding) for each in elements]


def select_circuit(
    gates: Gates, elements: Sequence[Element[Operand]], index: Operand, length: Operand
) -> Value:
    """Sort with a fixed network of comparisons, then pick by testing every place."""
    within = hull(each.value.range for each in elements)
    values = padded_values(elements, within.high)
    for low, high in _sorting_network(len(values)):
        values[low], values[high] = ordered_pair(gates, values[low], values[high], within)

    # A negative index counts from the end.
    place = index.value + gates.is_negative(index.value, index.range) * length.value
    places = _range_of_places(index.range, length.range)
    corrections = [
        gates.is_zero(place - at, places - exactly(at)) * (values[at] - values[0])
        for at in range(1, len(values))
        if at in places
    ]
    return values[0] + total(corrections)


def _range_of_places(index: Range, length: Range) -> Range:
    if index.low >= 0:
        return index
    if index.high < 0:
        return index + length
    return hull([index, index + length])


def _sorting_network(count: int) -> Iterator[tuple[int, int]]:
    """The pairs that Batcher's odd-even merge sort compares. They do not depend on the data."""
    run = 1
    while run < count:
        gap = run
        while gap:
            for start in range(gap % run, count - gap, 2 * gap):
                for at in range(start, min(start + gap, count - gap)):
                    if at // (2 * run) == (at + gap) // (2 * run):
                        yield at, at + gap
            gap //= 2
        run *= 2
