"""The expression tree that the planner, the kernels and the secure circuit all read.

A list is a tuple of `Item`s, and an item may loop over a group of parties. So groups stay folded:
`sum(v*v for v in staff)` is one item with a loop, whatever the number of staff. A loop treats all
members alike. Where an expression tells them apart, as `staff[0]` does, the group is cut into
`spans`, and the tree is symmetric in the members of each.

Every value in a tree is a whole number. `lowering` says how the language's other values become so.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar, Generic, TypeVar

from leakbound.arrays import Integers
from leakbound.expr.interval import Range
from leakbound.expr.operators import Operator, fold_named, operator_named
from leakbound.expr.operators.folds import FoldOp as FoldOp
from leakbound.expr.shapes import Path

T = TypeVar("T")


class Node:
    """An immutable expression. Nodes of equal structure are equal, and so can key a dict."""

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
        """The number of nodes, with a part that occurs twice counted twice."""
        return 1 + sum(child.size for child in self.children)

    @cached_property
    def has_call(self) -> bool:
        return isinstance(self, Call) or any(child.has_call for child in self.children)

    @cached_property
    def depth(self) -> int:
        return 1 + max((child.depth for child in self.children), default=0)

    @property
    def can_fail(self) -> bool:
        """Whether any part has a hazard, as far as can be told without ranges."""
        return self._any_child_can_fail

    @cached_property
    def _any_child_can_fail(self) -> bool:
        return any(child.can_fail for child in self.children)

    @cached_property
    def has_checks(self) -> bool:
        """Whether any part is there only so that faults are found."""
        return any(child.has_checks for child in self.children)

    @cached_property
    def _hash(self) -> int:
        return hash((type(self).__name__, self.label, self.children))

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return self is other or (
            isinstance(other, type(self))
            and self._hash == other._hash
            and self.label == other.label
            and self.children == other.children
        )

    def __getstate__(self) -> dict[str, object]:
        # Hashes of strings differ between processes.
        return {key: value for key, value in vars(self).items() if key != "_hash"}

    def walk(self) -> Iterator[Node]:
        """This node and every node below it."""
        pending: list[Node] = [self]
        while pending:
            node = pending.pop()
            yield node
            pending.extend(node.children)


@dataclass(frozen=True, eq=False)
class Const(Node):
    """A whole number."""

    value: int

    @property
    def label(self) -> object:
        return self.value


@dataclass(frozen=True, eq=False)
class Float(Node):
    """A number with a decimal point, in a gain expression that is computed on floats."""

    value: float

    @property
    def label(self) -> object:
        return self.value

    @property
    def can_fail(self) -> bool:
        """On a float, any operator can: `&` does, and a product may overflow."""
        return True


@dataclass(frozen=True, eq=False)
class Var(Node):
    """A party's input, a loop variable, or any other value that is supplied by name."""

    name: str

    @property
    def label(self) -> object:
        return self.name

    @cached_property
    def names(self) -> frozenset[str]:
        return frozenset([self.name])


@dataclass(frozen=True, eq=False)
class Part(Node):
    """The code of one number or word inside an input that is a record or a list.

    `of` is the variable of that input. The engine never sees such a node: `model.flat` gives each
    part a variable of its own, or a column in a table of rows.
    """

    of: Node
    path: Path
    range: Range

    @property
    def children(self) -> tuple[Node, ...]:
        return (self.of,)

    @property
    def label(self) -> object:
        return (self.path, self.range)


ZERO = Const(0)
ONE = Const(1)
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")


@dataclass(frozen=True, eq=False)
class Op(Node):
    """The operator of the name `op` in `operators`, applied to `args`.

    The operands of "if" are (test, then, otherwise). Sums and differences are `Fold`s.
    """

    op: str
    args: tuple[Node, ...]

    def __post_init__(self) -> None:
        arity = operator_named(self.op).notation.arity
        if len(self.args) != arity:
            raise TypeError(f"'{self.op}' takes {arity} operand(s), not {len(self.args)}.")

    @property
    def children(self) -> tuple[Node, ...]:
        return self.args

    @property
    def label(self) -> object:
        return self.op

    @property
    def can_fail(self) -> bool:
        operator = operator_named(self.op)
        operands_at_risk = (self.args[hazard.operand] for hazard in operator.hazards)
        is_safe = all(isinstance(each, Const) and each.value > 0 for each in operands_at_risk)
        return not (is_safe and isinstance(operator, Operator)) or self._any_child_can_fail

    @cached_property
    def has_checks(self) -> bool:
        return self.op == "after" or any(child.has_checks for child in self.args)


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
        free = (self.value.names | self.times.names) - self.loop_variables
        return free | {group for _, group in self.loops}

    @property
    def loop_variables(self) -> set[str]:
        return {variable for variable, _ in self.loops}

    @property
    def is_single(self) -> bool:
        """Whether this is exactly one element, with no loop and no filter."""
        return not self.loops and self.times == ONE


@dataclass(frozen=True, eq=False)
class Fold(Node):
    """The sum, least or greatest of a list.

    Behind a guard, `min` and `max` of an empty list give some value within the items' range.
    """

    op: FoldOp
    items: tuple[Item, ...]

    def __post_init__(self) -> None:
        fold_named(self.op)

    @property
    def children(self) -> tuple[Node, ...]:
        return self.items

    @property
    def label(self) -> object:
        return self.op

    @property
    def can_fail(self) -> bool:
        is_never_empty = any(item.times == ONE for item in self.items)
        return (
            bool(fold_named(self.op).hazards) and not is_never_empty
        ) or self._any_child_can_fail


@dataclass(frozen=True, eq=False)
class Select(Node):
    """`sorted(items)[index]`; behind a guard, a bad index gives a value in the items' range."""

    items: tuple[Item, ...]
    index: Node

    @property
    def children(self) -> tuple[Node, ...]:
        return (*self.items, self.index)

    @property
    def can_fail(self) -> bool:
        return True


@dataclass(frozen=True, eq=False)
class Checked(Node):
    """The result of an operation that takes several nodes, with the one condition that it needs.

    `x / y` or `mean(xs)` can fail in just one way, however many divisions its tree has. So faults
    are sought in `operands` and in `condition`, and never in `result`. Only the parser's trees have
    such nodes: once they are proved defined, `result` takes their place.

    Attributes:
        result: The value.
        operands: A node that fails wherever computing the operands does.
        condition: The operation fails where this is 0.
        problem: The error's words for that, such as "'x / y' divides by zero".
        remedy: A sentence that tells the user what to do.
    """

    result: Node
    operands: Node = ZERO
    condition: Node = ONE
    problem: str = ""
    remedy: str = ""

    @property
    def children(self) -> tuple[Node, ...]:
        return (self.result, self.operands, self.condition)

    @property
    def can_fail(self) -> bool:
        return self.condition != ONE or self.operands.can_fail

    @cached_property
    def has_checks(self) -> bool:
        return True


@dataclass(frozen=True, eq=False)
class Lookup(Node):
    """A table: the results of a Python callable, or one field of each of some records.

    Axis i of `table` runs over the sorted values `axes[i]` of `args[i]`. `digest` identifies the
    table's content, and `template` shows it, with `{}` for the arguments.
    """

    digest: str
    args: tuple[Node, ...]
    axes: tuple[Integers, ...] = field(repr=False)
    table: Integers = field(repr=False)
    template: str = "function({})"

    @property
    def children(self) -> tuple[Node, ...]:
        return self.args

    @property
    def label(self) -> object:
        return self.digest


@dataclass(frozen=True, eq=False)
class Call(Node):
    """One cell of what a Python callable returns, where it has too many inputs to tabulate.

    Only a simulation can evaluate it. `function` takes rows of the arguments' values, and gives a
    row of cells for each. `digest` identifies its results on some trial inputs.
    """

    MAGNITUDE: ClassVar[int] = 2**60
    """No cell is larger."""

    digest: str
    cell: int
    args: tuple[Node, ...]
    function: Callable[[list[list[int]]], list[list[int]]] = field(repr=False)

    @property
    def children(self) -> tuple[Node, ...]:
        return self.args

    @property
    def label(self) -> object:
        return self.digest, self.cell


def has_calls(nodes: Iterable[Node]) -> bool:
    return any(node.has_call for node in nodes)


class ItemElement(Generic[T]):
    """An item as the operators on lists read it, with `compute` to give a node's value."""

    def __init__(self, item: Item, compute: Callable[[Node], T]) -> None:
        if item.loops:
            raise ValueError("groups must be unfolded before their members are computed with.")
        self._item = item
        self._compute = compute
        self.is_unconditional = item.times == ONE

    @property
    def value(self) -> T:
        return self._compute(self._item.value)

    @property
    def times(self) -> T:
        return self._compute(self._item.times)


def elements_of(items: tuple[Item, ...], compute: Callable[[Node], T]) -> list[ItemElement[T]]:
    return [ItemElement(item, compute) for item in items]


def op(name: str, *args: Node) -> Node:
    return Op(name, args)


def add(*terms: Node) -> Node:
    if len(terms) < 2:
        return terms[0] if terms else ZERO
    return Fold("sum", tuple(Item(term) for term in terms))


def negated(node: Node) -> Node:
    match node:
        case Const(value):
            return Const(-value)
        case Float(value):
            return Float(-value)
    return op("neg", node)


def scaled(factor: int, node: Node) -> Node:
    return node if factor == 1 else op("*", Const(factor), node)


def truth(node: Node) -> Node:
    """1 where the node is true, else 0."""
    if isinstance(node, Op) and node.op in (*COMPARISONS, "not"):
        return node
    return op("!=", node, ZERO)


def length(items: tuple[Item, ...]) -> Node:
    """The number of elements in a list."""
    return Fold("sum", tuple(Item(ONE, item.times, item.loops) for item in items))


def names_in(nodes: tuple[Node, ...]) -> frozenset[str]:
    return frozenset().union(*(node.names for node in nodes))


def unknown_node(node: Node) -> TypeError:
    """The error for a walk over a tree that meets a kind of node which it has no rule for."""
    return TypeError(f"a node of the type {type(node).__name__} cannot stand here.")


def loop_variable(number: int, party: str) -> str:
    """The name of a loop's variable. The apostrophe keeps it apart from all that users write."""
    return f"v{number or ''}'{party}"
