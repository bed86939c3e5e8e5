"""Lists in their order: length, index, slice, `zip`, and writing a folded list out.

A loop over a group stays folded wherever it can. A slice of it is a loop over a span of the group.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from leakbound import limits
from leakbound.errors import LimitError
from leakbound.expr.interval import Range, hull
from leakbound.expr.lists import both, element_at
from leakbound.expr.lowering.alignment import Aligner
from leakbound.expr.lowering.context import Site
from leakbound.expr.lowering.rationals import product, value_if_constant
from leakbound.expr.lowering.values import (
    RANK,
    Entry,
    InputList,
    List,
    Number,
    SortedList,
    Value,
    after,
    failing_only_at,
    in_turn,
    list_of,
    probe,
    substituted,
    trusted,
)
from leakbound.expr.tree import ONE, ZERO, Const, Item, Node, Select, Var, add, length, negated, op

_STEPS_FOR_A_MEMBER = 4

_LACKS_ELEMENT = "asks for an element that the list lacks"
_KEEP_INSIDE = "Keep the index within the list, and the list from being empty."


def as_list(value: List | InputList, site: Site) -> List:
    if isinstance(value, List):
        return value
    site.context.count_steps(value.shape.length)
    return list_of([value.element(place) for place in range(value.shape.length)])


def turns(entry: Entry, site: Site) -> int:
    """The number of elements that an entry stands for, before its filter."""
    return math.prod(site.context.span(group).size for _, group in entry.loops)


def greatest_length(value: List, site: Site) -> int:
    if value.is_spelt_out:
        return len(value.elements)
    return sum(turns(entry, site) for entry in value.elements)


def length_of(value: List | InputList, site: Site) -> Node:
    """The number of elements, as a constant unless a filter makes it vary."""
    if isinstance(value, InputList):
        return Const(value.shape.length)
    if value.is_filtered:
        return length(tuple(entry.item(ONE) for entry in value.elements))
    return Const(greatest_length(value, site))


def in_order(value: List, site: Site) -> List:
    """The list with its entries in its own order. Each has one loop at most."""
    if isinstance(value, SortedList):
        return _by_ranks(value, range(greatest_length(value, site)), site)
    return value.put_in_order() if value.put_in_order else value


def count_members(members: int, site: Site) -> None:
    """Count the work of telling so many members apart, and refuse it if they are too many."""
    if members > limits.MEMBERS_TOLD_APART:
        raise LimitError(
            f"{site.context.quotation(site.source)} tells {members:,} members apart, "
            f"past the limit of {limits.MEMBERS_TOLD_APART:,}.",
            "Treat them alike: give each a record in place of zip, add up lists as in "
            "[sum(c[i] for c in clients) for i in range(9)], and compare tuples in place of key=.",
        )
    site.context.count_steps(_STEPS_FOR_A_MEMBER * members)


def written_out(value: List, site: Site) -> List:
    """The list in order, with an entry for each member of a group."""
    value = in_order(value, site)
    count_members(sum(turns(entry, site) for entry in value.elements if entry.loops), site)
    site.context.count_steps(len(value.entries))
    entries = []
    for entry in value.entries:
        if entry.is_element and entry.loops:
            places = range(turns(entry, site))
            entries += [site.context.part_of_run(entry, place, place + 1) for place in places]
        else:
            entries.append(entry)
    return List(tuple(entries))


def by_place(value: List, site: Site) -> List:
    """The list written out such that entry k is element k, wherever the list is that long."""
    if value.is_filtered and not isinstance(value, SortedList):
        value = sorted_by_place(value, site)
    return written_out(value, site)


def spelt_out(value: List | InputList, site: Site) -> list[Value]:
    """The elements of a list whose length must be fixed."""
    value = as_list(value, site)
    if value.is_filtered:
        raise site.error(
            "needs a list of a fixed length, but a filter makes this one's vary",
            "Write 'v if condition else 0' in place of the filter.",
        )
    return [entry.value for entry in written_out(value, site).elements]


def sorted_by_place(value: List, site: Site) -> SortedList:
    """A filtered list as sorted by its elements' places, which closes the gaps in it."""
    elements = written_out(value, site).elements
    places: list[Node] = [Const(place) for place in range(len(elements))]
    by_rank = carried_by_keys(elements, places, site)
    return SortedList(value.entries, by_rank=by_rank)


def at_rank(items: tuple[Item, ...]) -> Node:
    return Select(items, Var(RANK))


def carried_by_keys(
    elements: Sequence[Entry],
    keys: Sequence[Node],
    site: Site,
    pick: Callable[[tuple[Item, ...]], Node] = at_rank,
) -> Value:
    """The element whose key is picked by its order, as the least is. No two keys may be equal.

    Each tree of an element rides along in the low digits of its key. If its values are the w
    numbers from a up, then key * w + (tree - a) is in the order of the keys, and gives the tree
    back as its remainder.
    """

    def picked(column: list[Node]) -> Node:
        within = hull(map(site.range, column)) if column else Range(0, 0, 0)
        width = Const(within.high - within.low + 1)
        packed = tuple(
            entry.item(add(product(width, key), tree, Const(-within.low)))
            for entry, key, tree in zip(elements, keys, column, strict=True)
        )
        return add(op("%", pick(packed), width), Const(within.low))

    return trusted(Aligner(site, spelt_out).align([e.value for e in elements]).picked(picked))


def _by_ranks(value: SortedList, places: range, site: Site) -> List:
    """Some places of a sorted list. If it is filtered, each is there if the list reaches it."""
    count_members(len(places), site)
    site.context.count_steps(len(places) * len(value.elements))
    size = length_of(value, site)
    entries = [
        Entry(
            _sorted_element(value, Const(place)),
            times=op("<", Const(place), size) if value.is_filtered else ONE,
        )
        for place in places
    ]
    return _in_place_of(value, entries)


def _sorted_element(value: SortedList, index: Node) -> Value:
    if value.is_reversed and isinstance(index, Const):
        index = Const(-1 - index.value)
    elif value.is_reversed:
        index = add(Const(-1), negated(index))
    return substituted(value.by_rank, RANK, index)


def _in_place_of(whole: Value, entries: Sequence[Entry]) -> List:
    """A list made from the parts of another value, which Python computes in full."""
    result = after(probe(whole), List(tuple(entries)))
    assert isinstance(result, List)
    return result


def element(value: List | InputList, index: Node, site: Site) -> Value:
    """`value[index]`."""
    size = length_of(value, site)
    place = value_if_constant(index)
    if isinstance(size, Const) and isinstance(place, int) and not isinstance(value, SortedList):
        check = probe(value)
        if not -size.value <= place < size.value:
            check = site.check(
                check, ZERO, f"{_LACKS_ELEMENT}: it has {size.value:,}", _KEEP_INSIDE
            )
        # A guard may keep that fault from being reached, and then any element will do.
        found = _fixed_element(value, place % size.value, site) if size.value else Number(ZERO)
        return after(check, found)
    value = as_list(value, site)
    if value.is_filtered and not isinstance(value, SortedList):
        value = sorted_by_place(value, site)
    if isinstance(value, SortedList):
        result = _sorted_element(value, Const(int(place)) if isinstance(place, int) else index)
    else:
        from_start = index if site.range(index).low >= 0 else op("%", index, size)
        aligned = Aligner(site, spelt_out).align(spelt_out(value, site) or [Number(ZERO)])
        result = aligned.picked(lambda column: element_at(column, from_start))
    operands = probe(value, Number(index))
    check = site.check(operands, _is_inside(index, size, site), _LACKS_ELEMENT, _KEEP_INSIDE)
    return failing_only_at(check, result)


def _is_inside(index: Node, size: Node, site: Site) -> Node:
    """-size <= index < size, without the halves that the ranges settle."""
    indices = site.range(index)
    shortest = site.range(size).low
    below_end = ONE if indices.high < shortest else op(">", size, index)
    from_start = ONE if indices.low >= -shortest else op(">=", size, negated(index))
    return both(below_end, from_start)


def _fixed_element(value: List | InputList, place: int, site: Site) -> Value:
    if isinstance(value, InputList):
        return value.element(place)
    value = in_order(value, site)
    if value.is_spelt_out:
        return value.elements[place].value
    (entry,) = _run_of(value, place, place + 1, site)
    return entry.value


def _run_of(value: List, start: int, stop: int, site: Site) -> list[Entry]:
    """The entries for the places from `start` up to `stop`, of an unfiltered list in order."""
    entries = []
    first = 0
    for entry in value.elements:
        size = turns(entry, site)
        low = max(start - first, 0)
        high = min(stop - first, size)
        if low < high:
            entries.append(site.context.part_of_run(entry, low, high) if entry.loops else entry)
        first += size
    return entries


def sliced(value: List | InputList, bounds: slice, site: Site) -> List:
    """`value[bounds]`."""
    size = length_of(value, site)
    if not isinstance(size, Const):
        assert isinstance(value, List)
        return _slice_of_filtered(value, bounds, site)
    places = range(size.value)[bounds]
    if isinstance(value, SortedList):
        return _by_ranks(value, places, site)
    if isinstance(value, List):
        value = in_order(value, site)
        if value.is_spelt_out:
            site.context.count_steps(len(places))
            return _in_place_of(value, value.elements[bounds])
        if places.step == 1:
            return _in_place_of(value, _run_of(value, places.start, places.stop, site))
    count_members(len(places), site)
    return _in_place_of(value, [Entry(_fixed_element(value, place, site)) for place in places])


def _slice_of_filtered(value: List, bounds: slice, site: Site) -> List:
    """Places that are counted from the start are the same, however long the list turns out."""
    if any(bound is not None and bound < 0 for bound in (bounds.start, bounds.stop, bounds.step)):
        raise site.error(
            "counts from the end of a list whose length a filter makes vary",
            "Count from its start, as in sorted(xs, reverse=True)[:3].",
        )
    ranked = value if isinstance(value, SortedList) else sorted_by_place(value, site)
    return _by_ranks(ranked, range(greatest_length(value, site))[bounds], site)


def joined(lists: Sequence[List], site: Site) -> List:
    """The lists, one after the other."""
    entries = tuple(entry for each in lists for entry in each.entries)
    if all(each.put_in_order is None and not isinstance(each, SortedList) for each in lists):
        return List(entries)
    return List(entries, lambda: joined([in_order(each, site) for each in lists], site))


def filtered(value: List, condition: Node, site: Site) -> List:
    """The whole list where a condition of 0 or 1 holds, and else an empty one."""
    entries = tuple(replace(entry, times=both(condition, entry.times)) for entry in value.entries)
    if value.put_in_order is None and not isinstance(value, SortedList):
        return List(entries)
    return List(entries, lambda: filtered(in_order(value, site), condition, site))


def zipped(lists: Sequence[List], site: Site) -> List:
    """`zip(*lists)`. Lists that run over the same members in step stay folded."""
    ordered = [each if isinstance(each, SortedList) else in_order(each, site) for each in lists]
    runs = {tuple(_groups_of(entry) for entry in each.elements) for each in ordered}
    is_in_step = len(runs) == 1 and not any(isinstance(each, SortedList) for each in ordered)
    if not is_in_step or any(each.is_filtered for each in ordered):
        shortest = min((greatest_length(each, site) for each in ordered), default=0)
        ordered = [written_out(sliced(each, slice(shortest), site), site) for each in ordered]
    rows = zip(*(each.elements for each in ordered), strict=True)
    return _in_place_of(list_of(lists), [_side_by_side(row) for row in rows])


def _groups_of(entry: Entry) -> tuple[str, ...]:
    return tuple(group for _, group in entry.loops)


def _side_by_side(row: Sequence[Entry]) -> Entry:
    """A tuple of the entries' values, which is there where they all are."""
    loops = row[0].loops
    times: Node = ONE
    values = []
    for entry in row:
        if entry.loops != loops:
            entry = in_turn(entry, entry.loops[0][0], Var(loops[0][0]), loops)
        times = both(times, entry.times)
        values.append(entry.value)
    return Entry(list_of(values), times, loops)
