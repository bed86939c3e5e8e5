"""What a piece of an expression stands for while it is parsed: a typed value, made of trees."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from leakbound.expr.rewrite import substitute, without_checks
from leakbound.expr.shapes import Path, Record, Repeated, Shape
from leakbound.expr.tree import ONE, ZERO, Checked, Fold, Item, Node, Part, op

Loops = tuple[tuple[str, str], ...]
"""For each loop, its variable and the group that this runs over."""


@dataclass(frozen=True)
class Number:
    """The fraction numerator / (scale * divisor), which need not be in lowest terms.

    `scale` is a positive constant. `divisor` varies with the inputs, and its range is positive.
    """

    numerator: Node
    scale: int = 1
    divisor: Node = ONE

    @property
    def is_whole(self) -> bool:
        return self.scale == 1 and self.divisor == ONE


@dataclass(frozen=True)
class Word:
    """The word `words[code]`."""

    code: Node
    words: tuple[str, ...]


@dataclass(frozen=True)
class Maybe:
    """`value` where `is_there` is 1, and Python's None where it is 0."""

    is_there: Node
    value: Value | None


NOTHING = Maybe(ZERO, None)


@dataclass(frozen=True)
class Fields:
    """A record: the value of each field, by its name."""

    by_name: Mapping[str, Value]


@dataclass(frozen=True)
class Entry:
    """Something that Python computes as it makes a list: elements, or a value on the way there.

    It stands for `value` in each turn of `loops` in which `times` is 1. In
    `[1 for v in [z // y]]`, 1 is an element. `z // y` is not, but it can still fail.
    """

    value: Value
    times: Node = ONE
    loops: Loops = ()
    is_element: bool = True

    @property
    def is_single(self) -> bool:
        return not self.loops and self.times == ONE

    @property
    def can_fail(self) -> bool:
        return self.times.can_fail or probe(self.value) != ZERO

    def item(self, node: Node) -> Item:
        """The node in place of the value, under the same loops and filter."""
        return Item(node, self.times, self.loops)

    def unused(self) -> Entry:
        return Entry(self.value, self.times, self.loops, is_element=False)


@dataclass(frozen=True, eq=False)
class List:
    """A list or a tuple.

    Attributes:
        entries: What it holds. An entry with a loop stands for a run of neighbouring elements.
        put_in_order: Set where the entries are not in the list's order, which a sum or a count
            never asks for. It writes the list out in its order.
    """

    entries: tuple[Entry, ...]
    put_in_order: Callable[[], List] | None = None

    @cached_property
    def elements(self) -> tuple[Entry, ...]:
        return tuple(entry for entry in self.entries if entry.is_element)

    @cached_property
    def is_filtered(self) -> bool:
        """Whether its length varies with the inputs."""
        return any(entry.times != ONE for entry in self.elements)

    @cached_property
    def is_spelt_out(self) -> bool:
        """Whether each of `elements` is one element, and stands in its place."""
        is_ordered = self.put_in_order is None and not isinstance(self, SortedList)
        return is_ordered and all(entry.is_single for entry in self.elements)

    @cached_property
    def loop_variables(self) -> frozenset[str]:
        return frozenset(variable for entry in self.entries for variable, _ in entry.loops)

    @cached_property
    def probe(self) -> Node:
        return probe_of_entries(self.entries)

    @property
    def probe_of_unused(self) -> Node:
        return probe_of_entries([entry for entry in self.entries if not entry.is_element])


@dataclass(frozen=True, eq=False, kw_only=True)
class SortedList(List):
    """A list whose entries are yet to be sorted.

    Attributes:
        by_rank: The element whose rank is the variable `RANK`.
        is_reversed: Whether the list runs from the highest rank down.
    """

    by_rank: Value
    is_reversed: bool = False


RANK = "rank'"


@dataclass(frozen=True)
class InputList:
    """A list inside an input, at `path` from the variable `of`. It is written out on demand."""

    of: Node
    shape: Repeated
    path: Path

    def element(self, place: int) -> Value:
        return input_value(self.of, self.shape.element, (*self.path, place))


Value = Number | Word | Maybe | Fields | List | InputList


def input_value(of: Node, shape: Shape, path: Path = ()) -> Value:
    """What stands at `path` in the input whose variable is `of`."""
    if isinstance(shape, Repeated):
        return InputList(of, shape, path)
    if isinstance(shape, Record):
        fields = shape.fields.items()
        return Fields({name: input_value(of, field, (*path, name)) for name, field in fields})
    code = Part(of, path, shape.codes) if path else of
    return Word(code, shape.words) if shape.words else Number(code, shape.scale)


def list_of(values: Sequence[Value]) -> List:
    return List(tuple(map(Entry, values)))


def kind_of(value: Value) -> str:
    """The value's type, as a message names it."""
    match value:
        case Number():
            return "a number"
        case Word():
            return "a word"
        case Maybe(_, inner):
            return "None" if inner is None else kind_of(inner)
        case Fields():
            return "a record"
    return "a list"


def map_trees(value: Value, change: Callable[[Node, Loops], Node], loops: Loops = ()) -> Value:
    """The value with each tree changed. `change` also gets the loops of the lists around it."""
    match value:
        case Number(numerator, scale, divisor):
            return Number(change(numerator, loops), scale, change(divisor, loops))
        case Word(code, words):
            return Word(change(code, loops), words)
        case Maybe(is_there, inner):
            return Maybe(change(is_there, loops), inner and map_trees(inner, change, loops))
        case Fields(by_name):
            return Fields({name: map_trees(each, change, loops) for name, each in by_name.items()})
        case InputList(of):
            return replace(value, of=change(of, loops))
    return _map_list(value, change, loops)


def _map_list(value: List, change: Callable[[Node, Loops], Node], loops: Loops) -> List:
    entries = tuple(
        replace(
            entry,
            value=map_trees(entry.value, change, loops + entry.loops),
            times=change(entry.times, loops + entry.loops),
        )
        for entry in value.entries
    )
    if isinstance(value, SortedList):
        return replace(value, entries=entries, by_rank=map_trees(value.by_rank, change, loops))
    put_in_order = value.put_in_order
    if put_in_order is None:
        return List(entries)
    return List(entries, lambda: _map_list(put_in_order(), change, loops))


def substituted(value: Value, variable: str, replacement: Node) -> Value:
    """The value with a node in place of a variable, wherever no loop inside it binds that."""

    def change(node: Node, loops: Loops) -> Node:
        is_bound = any(variable == name for name, _ in loops)
        return node if is_bound else substitute(node, {variable: replacement})

    return map_trees(value, change)


def in_turn(entry: Entry, variable: str, replacement: Node, loops: Loops) -> Entry:
    """The entry with a node in place of one of its own loop variables, under other loops."""
    value = substituted(entry.value, variable, replacement)
    return Entry(value, substitute(entry.times, {variable: replacement}), loops, entry.is_element)


# Faults. A *probe* of a value is a node that fails exactly where computing the value does.


def probe(*values: Value | None) -> Node:
    probes = [node for value in values for node in _trees_that_can_fail(value)]
    return _probe_of_items([Item(node) for node in probes])


def probe_of_entries(entries: Sequence[Entry]) -> Node:
    items = (entry.item(probe(entry.value)) for entry in entries)
    return _probe_of_items([item for item in items if item.can_fail])


def _probe_of_items(items: Sequence[Item]) -> Node:
    if len(items) == 1 and items[0].is_single:
        return items[0].value
    # Truth values are summed, since a sum of the values could itself grow too large.
    tests = tuple(replace(item, value=op("not", item.value)) for item in items)
    return Fold("sum", tests) if tests else ZERO


def _trees_that_can_fail(value: Value | None) -> list[Node]:
    match value:
        case Number(tree) | Word(tree) | List(probe=tree):
            # A divisor's faults are those of a division, which the numerator carries.
            return [tree] if tree.can_fail else []
        case Maybe(is_there, inner):
            return _trees_that_can_fail(Number(is_there)) + _trees_that_can_fail(inner)
        case Fields(by_name):
            return [tree for each in by_name.values() for tree in _trees_that_can_fail(each)]
    return []


def tree_after(first: Node, result: Node) -> Node:
    """The result, preceded by a probe of what Python computes on the way and might fail on."""
    return result if first == ZERO else op("after", first, result)


def after(first: Node, value: Value) -> Value:
    """`tree_after` for a value of any type."""
    if first == ZERO:
        return value
    match value:
        case Number(numerator):
            return replace(value, numerator=tree_after(first, numerator))
        case Word(code):
            return replace(value, code=tree_after(first, code))
        case Maybe(is_there):
            return replace(value, is_there=tree_after(first, is_there))
        case Fields(by_name):
            return Fields({name: after(first, each) for name, each in by_name.items()})
        case InputList():
            value = list_of([value.element(place) for place in range(value.shape.length)])
    return replace(value, entries=(Entry(Number(first)).unused(), *value.entries))


def trusted(value: Value) -> Value:
    """The value, known not to fail, so that no fault is sought in it again."""

    def change(node: Node, loops: Loops) -> Node:
        node = without_checks(node)
        return Checked(node) if node.can_fail else node

    return map_trees(value, change)


def failing_only_at(first: Node, value: Value) -> Value:
    """The value, which is known to fail exactly where the probe `first` does."""
    return after(first, trusted(value))
