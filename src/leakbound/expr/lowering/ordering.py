"""`min`, `max`, `sorted` and `<`, for numbers and for all else that Python can put in order.

Tuples compare by their first difference, and so become one number each: their elements are its
digits. Where a `key` leaves ties, Python keeps the list's order, so an element's place is the last
digit of its key.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

from leakbound.expr.interval import Range, hull
from leakbound.expr.lowering import sequences
from leakbound.expr.lowering.alignment import Aligner
from leakbound.expr.lowering.choices import choose, not_none
from leakbound.expr.lowering.context import Site
from leakbound.expr.lowering.rationals import product
from leakbound.expr.lowering.values import (
    Entry,
    List,
    Maybe,
    Number,
    SortedList,
    Value,
    Word,
    after,
    failing_only_at,
    probe,
    probe_of_entries,
    tree_after,
    trusted,
)
from leakbound.expr.tree import ONE, ZERO, Const, Fold, FoldOp, Item, Node, add, negated, op

Key = Callable[[Value], Value]


class _Digits:
    """Values of one kind as whole numbers that are in the same order, and the way back."""

    def __init__(
        self, values: Sequence[Value], site: Site, loop_variables: frozenset[str] = frozenset()
    ) -> None:
        aligner = Aligner(site, sequences.spelt_out, for_order=True, loop_variables=loop_variables)
        self._aligned = aligner.align(values)
        first, *rest = self._aligned.columns or [[ZERO] * len(values)]
        self._later_digits = [hull(map(site.range, column)) for column in rest]
        self.numbers = first
        for column, within in zip(rest, self._later_digits, strict=True):
            self.numbers = [
                add(product(_base(within), number), digit, Const(-within.low))
                for number, digit in zip(self.numbers, column, strict=True)
            ]

    def value_of(self, number: Node) -> Value:
        return self._aligned.rebuild(self._digits_of(number))

    def _digits_of(self, number: Node) -> Iterator[Node]:
        digits = []
        for within in reversed(self._later_digits):
            digits.append(add(op("%", number, _base(within)), Const(within.low)))
            number = op("//", number, _base(within))
        return reversed([*digits, number])


def _base(digit: Range) -> Node:
    return Const(digit.high - digit.low + 1)


def _refuse_words(values: Sequence[Value], site: Site) -> None:
    """The alphabet is hardly ever the order that is meant, as for "low", "medium" and "high"."""
    if values and all(isinstance(value, Word) for value in values):
        raise site.error(
            "puts words in order, but they can be compared for equality only",
            "List them in their order as a constant, and compare ranks.index(word).",
        )


def compare(relation: str, left: Value, right: Value, site: Site) -> Node:
    """`left < right`, or another such relation."""
    _refuse_words([left, right], site)
    result = op(relation, *_Digits([left, right], site).numbers)
    return result if isinstance(left, Number) else tree_after(probe(left, right), result)


def without_none(value: List, site: Site) -> List:
    """The list, where an element that is None would be a fault."""
    if not any(isinstance(entry.value, Maybe) for entry in value.elements):
        return value
    entries = (
        replace(entry, value=not_none(entry.value, site)) if entry.is_element else entry
        for entry in value.entries
    )
    return replace(value, entries=tuple(entries))


def _items(elements: Sequence[Entry], numbers: Sequence[Node]) -> tuple[Item, ...]:
    return tuple(entry.item(number) for entry, number in zip(elements, numbers, strict=True))


def _keys_with_places(
    value: List, key: Key, is_descending: bool, site: Site
) -> tuple[tuple[Entry, ...], list[Node], Node]:
    """The elements written out, a distinct ascending key for each, and a probe of it all."""
    elements = sequences.written_out(value, site).elements
    keys = [not_none(key(entry.value), site) for entry in elements]
    numbers = _Digits(keys, site).numbers
    count = Const(len(elements))
    distinct = [
        add(product(count, negated(number) if is_descending else number), Const(place))
        for place, number in enumerate(numbers)
    ]
    key_entries = [Entry(each, entry.times) for each, entry in zip(keys, elements, strict=True)]
    return elements, distinct, probe_of_entries([*value.entries, *key_entries])


def extreme(name: FoldOp, value: List, key: Key | None, default: Value | None, site: Site) -> Value:
    """`min` or `max`."""
    if key is None:
        value = without_none(value, site)
        values = [entry.value for entry in value.elements]
        _refuse_words(values, site)
        digits = _Digits(values, site, value.loop_variables)
        result = digits.value_of(Fold(name, _items(value.elements, digits.numbers)))
        operands = value.probe
        is_never_empty = any(entry.times == ONE for entry in value.elements)
        if is_never_empty and all(isinstance(each, Number) for each in values):
            return after(probe(Number(value.probe_of_unused), default), result)
    else:
        elements, keys, operands = _keys_with_places(value, key, name == "max", site)
        result = sequences.carried_by_keys(elements, keys, site, partial(Fold, "min"))
    size = sequences.length_of(value, site)
    if default is None:
        remedy = f"Add a default, as in {name}([...], default=0)."
        check = site.check(operands, size, "is taken of an empty list", remedy)
        return failing_only_at(check, result)
    if isinstance(size, Const):
        result = result if size.value else default
    else:
        result = choose(size, result, default, site)
    return failing_only_at(probe(Number(operands), default), result)


def sort(value: List, key: Key | None, reverse: bool, site: Site) -> SortedList:
    """`sorted(value, key=key, reverse=reverse)`. Nothing is sorted until a place is asked for."""
    if key is None:
        value = without_none(value, site)
        digits = _Digits([entry.value for entry in value.elements], site, value.loop_variables)
        by_rank = digits.value_of(sequences.at_rank(_items(value.elements, digits.numbers)))
        return SortedList(value.entries, by_rank=trusted(by_rank), is_reversed=reverse)
    elements, keys, operands = _keys_with_places(value, key, reverse, site)
    ranked = SortedList(value.entries, by_rank=sequences.carried_by_keys(elements, keys, site))
    result = after(operands, ranked)
    assert isinstance(result, SortedList)
    return result
