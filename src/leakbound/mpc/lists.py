"""A list of secret values: add it up, combine it in a tree, or sort it and pick by rank.

Each element is a row, with one number for each turn of the loops around the list.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

from leakbound.expr.interval import Range, exactly, hull
from leakbound.expr.operators.gates import Gates, Operand, Value, choose, pairwise_fold, total
from leakbound.mpc.machine import Machine, as_vector, constant_rows, joined, rows_of, same_row


class ItemRows(NamedTuple):
    """The elements that one item of a tree stands for.

    Attributes:
        value: Their rows, end to end; or a single number, if they are all that.
        is_kept: In the same form, 1 where a filter keeps the element, and else 0.
        rows: How many they are.
    """

    value: Operand
    is_kept: Operand
    rows: int


class SecretList:
    """A `gates.ListOperand` whose rows have this width."""

    def __init__(self, machine: Machine, items: Sequence[ItemRows], width: int) -> None:
        self._machine = machine
        self._items = items
        self._width = width

    @cached_property
    def range(self) -> Range:
        return hull(item.value.range for item in self._items) if self._items else exactly(0)

    def total(self) -> Value:
        return total([self._total_of(item) for item in self._items])

    def _total_of(self, item: ItemRows) -> Value:
        terms = item.value.value * item.is_kept.value
        if _is_one_number(terms) or item.rows == 1:
            return terms * item.rows
        return self._machine.sum_rows(terms, self._width)

    def reduced(self, combine: Callable[[Value, Value], Value], padding: int) -> Value:
        """`combine` must give x for (x, x), as the lesser and the greater do."""
        parts = [self._halved(combine, _padded(item, padding)) for item in self._items]
        return pairwise_fold(combine, parts) if parts else padding

    def _halved(self, combine: Callable[[Value, Value], Value], rows: Value) -> Value:
        """Combine the first half of the rows with the last, until one is left."""
        machine, width = self._machine, self._width
        while not _is_one_number(rows) and (count := len(rows) // width) > 1:
            # Of an odd number, both halves hold the middle row.
            half = (count + 1) // 2
            first = rows_of(machine, rows, width, 0, half)
            rows = combine(first, rows_of(machine, rows, width, count - half, count))
        return rows

    @cached_property
    def _sorted(self) -> Value:
        """The rows in ascending order. Those that are dropped come last."""
        machine, within = self._machine, self.range
        parts = [
            as_vector(machine, _padded(item, within.high), item.rows * self._width)
            for item in self._items
        ]
        rows = joined(machine, parts)
        if len(rows) == self._width:
            return rows
        return machine.sort_rows(rows, self._width, (within - within).bits + 1)

    def at_rank(self, gates: Gates, index: Operand, length: Operand) -> Value:
        """sorted(elements)[index]. With a and b the first and last place that it can be:

            sorted[a] + sum over a < i <= b of [place = i] (sorted[i] - sorted[a])

        So an index that the list lacks gives one of the elements too.
        """
        machine, width = self._machine, self._width
        # A negative index counts from the end.
        place = index.value
        if index.range.low < 0:
            place = place + gates.is_negative(index.value, index.range) * length.value
        places = _range_of_places(index.range, length.range)
        count = len(self._sorted) // width
        first, last = (min(max(end, 0), count - 1) for end in (places.low, places.high))
        lowest = rows_of(machine, self._sorted, width, first, first + 1)
        if first == last:
            return lowest
        others = range(first + 1, last + 1)
        gaps = same_row(machine, place, len(others)) - constant_rows(machine, others, width)
        is_wanted = gates.is_zero(gaps, places - Range.between(first + 1, last))
        rows = rows_of(machine, self._sorted, width, first + 1, last + 1)
        rises = rows - same_row(machine, lowest, len(others))
        return lowest + machine.sum_rows(is_wanted * rises, width)


def _is_one_number(value: Value) -> bool:
    return isinstance(value, int) or len(value) == 1


def _padded(item: ItemRows, padding: int) -> Value:
    if item.is_kept.range == exactly(1):
        return item.value.value
    if item.is_kept.range.low < 0 or item.is_kept.range.high > 1:
        raise ValueError("a circuit cannot order a list whose elements stand in it several times.")
    return choose(item.is_kept.value, item.value.value, padding)


def _range_of_places(index: Range, length: Range) -> Range:
    if index.low >= 0:
        return index
    if index.high < 0:
        return index + length
    return hull([index, index + length])
