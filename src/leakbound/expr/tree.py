"""The typed expression tree that the planner, the kernels and the secure back end all read.

Groups stay folded: `sum(v*v for v in staff)` is one item with a loop, whatever the count.
The language cannot name one member of a group, so every tree is symmetric in each group.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from leakbound.arrays import Integers


class Node:
    """An integer-valued expression. Equal structure means equal nodes."""

    @property
    def children(self) -> tuple[Node, ...]:
        return ()

    @property
    def label(self) -> object:
        """What tells this node from another of its type with the same children."""
        return None

    @cached_property
    def names(self) -> frozenset[str]:
        """The parties, groups and loop variables that the value depends on."""
        return frozenset().union(*(child.names for child in self.children))

    @cached_property
    def size(self) -> int:
        return 1 + sum(child.size for child in self.children)

    @cached_property
    def depth(self) -> int:
        return 1 + max((child.depth for child in self.children), default=0)

    @cached_property
    def _hash(self) -> int:
        return hash((type(self).__name__, self.label, self.children))

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return self is other or (
            isinstance(other, type(self))
            and (self._hash, self.label, self.children)
            == (other._hash, other.label, other.children)
        )

    def __getstate__(self) -> dict[str, object]:
        # Hashes of strings differ between processes.
        return {key: value for key, value in vars(self).items() if key != "_hash"}

    def walk(self) -> Iterator[Node]:
        pending: list[Node] = [self]
        while pending:
            node = pending.pop()
            yield node
            pending.extend(node.children)


@dataclass(frozen=True, eq=False)
class Const(Node):
    value: int

    @property
    def label(self) -> object:
        return self.value


@dataclass(frozen=True, eq=False)
class Var(Node):
    name: str

    @property
    def label(self) -> object:
        return self.name

    @cached_property
    def names(self) -> frozenset[str]:
        return frozenset([self.name])


ZERO, ONE = Const(0), Const(1)
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")


@dataclass(frozen=True, eq=False)
class Op(Node):
    """An operator with Python's meaning. Sums and differences are `Fold`s.

    One argument: `neg ~ not abs`. Two: `* // % ** << >> & | ^ and or` and the comparisons.
    Three: `if`, as (test, then, otherwise).

    A scenario proves that no fault can be reached. So that both sides of a guard may still be
    evaluated, a divisor of 0 counts as 1, and a negative exponent or shift as 0.
    """

    op: str
    args: tuple[Node, ...]

    @property
    def children(self) -> tuple[Node, ...]:
        return self.args

    @property
    def label(self) -> object:
        return self.op


@dataclass(frozen=True, eq=False)
class Item(Node):
    """Elements of a list: `value`, `times` times, for each (variable, group) of `loops`.

    A comprehension's filter gives a `times` of 0 or 1. Items occur only in `Fold` and `Select`.
    """

    value: Node
    times: Node = ONE
    loops: tuple[tuple[str, str], ...] = ()

    @property
    def children(self) -> tuple[Node, ...]:
        return (self.value, self.times)

    @property
    def label(self) -> object:
        return self.loops

    @cached_property
    def names(self) -> frozenset[str]:
        inner = (self.value.names | self.times.names) - {variable for variable, _ in self.loops}
        return inner | {group for _, group in self.loops}

    @property
    def is_single(self) -> bool:
        return not self.loops and self.times == ONE


FoldOp = Literal["sum", "min", "max"]


@dataclass(frozen=True, eq=False)
class Fold(Node):
    """The sum, least or greatest of a list.

    Behind a guard, `min` and `max` of an empty list give some value within the items' range.
    """

    op: FoldOp
    items: tuple[Item, ...]

    @property
    def children(self) -> tuple[Node, ...]:
        return self.items

    @property
    def label(self) -> object:
        return self.op


@dataclass(frozen=True, eq=False)
class Select(Node):
    """`sorted(items)[index]`; behind a guard, a bad index gives a value in the items' range."""

    items: tuple[Item, ...]
    index: Node

    @property
    def children(self) -> tuple[Node, ...]:
        return (*self.items, self.index)


@dataclass(frozen=True, eq=False)
class Lookup(Node):
    """A Python callable, tabulated: axis i of `table` runs over the sorted values `axes[i]`."""

    digest: str
    args: tuple[Node, ...]
    axes: tuple[Integers, ...] = field(repr=False)
    table: Integers = field(repr=False)

    @property
    def children(self) -> tuple[Node, ...]:
        return self.args

    @property
    def label(self) -> object:
        return self.digest


def op(name: str, *args: Node) -> Node:
    return Op(name, args)


def add(*terms: Node) -> Node:
    if len(terms) < 2:
        return terms[0] if terms else ZERO
    return Fold("sum", tuple(Item(term) for term in terms))


def negated(node: Node) -> Node:
    return Const(-node.value) if isinstance(node, Const) else op("neg", node)


def scaled(factor: int, node: Node) -> Node:
    return node if factor == 1 else op("*", Const(factor), node)


def truth(node: Node) -> Node:
    """1 where the node is true, else 0."""
    if isinstance(node, Op) and node.op in (*COMPARISONS, "not"):
        return node
    return op("!=", node, ZERO)


def length(items: tuple[Item, ...]) -> Node:
    return Fold("sum", tuple(Item(ONE, item.times, item.loops) for item in items))


def names_in(nodes: tuple[Node, ...]) -> frozenset[str]:
    return frozenset().union(*(node.names for node in nodes))


def show(node: Node) -> str:
    """The node as Python text, for messages and plans."""
    match node:
        case Const(value):
            return str(value)
        case Var(name):
            return name
        case Op("if", (test, then, otherwise)):
            return f"{_operand(then)} if {_operand(test)} else {_operand(otherwise)}"
        case Op("abs", (argument,)):
            return f"abs({show(argument)})"
        case Op(name, (argument,)):
            return {"neg": "-", "not": "not "}.get(name, name) + _operand(argument)
        case Op(name, (left, right)):
            return f"{_operand(left)} {name} {_operand(right)}"
        case Fold("sum", items) if items and all(item.is_single for item in items):
            return " + ".join(_operand(item.value) for item in items).replace("+ -", "- ")
        case Fold(name, items):
            return f"{name}({_listing(items)})"
        case Select(items, index):
            return f"sorted({_listing(items)})[{show(index)}]"
    return f"function({', '.join(map(show, node.children))})"


def _operand(node: Node) -> str:
    infix = (isinstance(node, Op) and node.op not in ("abs", "neg", "~")) or (
        isinstance(node, Fold) and node.op == "sum" and all(i.is_single for i in node.items)
    )
    return f"({show(node)})" if infix else show(node)


def _listing(items: tuple[Item, ...]) -> str:
    def as_list(item: Item) -> str:
        if len(item.loops) == 1 and item == Item(Var(item.loops[0][0]), ONE, item.loops):
            return item.loops[0][1]
        loops = "".join(f" for {variable} in {group}" for variable, group in item.loops)
        condition = "" if item.times == ONE else f" if {show(item.times)}"
        return f"[{show(item.value)}{loops}{condition}]"

    if len(items) == 1:
        return as_list(items[0])
    return f"[{', '.join(show(i.value) if i.is_single else '*' + as_list(i) for i in items)}]"
