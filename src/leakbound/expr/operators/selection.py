"""`sorted(elements)[index]` on arrays and in a kernel. Medians are selections too.

To be total, an index that the list lacks gives some value within the elements' range. The circuit
is in `mpc.lists`.
"""

from collections.abc import Sequence

import numpy as np

from leakbound.arrays import Integers
from leakbound.expr.operators.definition import Code
from leakbound.expr.operators.elements import Assign, Element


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
