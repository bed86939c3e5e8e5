"""Range analysis: bounds and a spacing that hold for every value of an expression.

The range of a node follows from those of its children by its operator's rule. Both sides of every
guard count, since arrays, kernels and circuits compute both. The ranges decide how wide their
integers must be, and how large a table of outputs can get.
"""

from __future__ import annotations

import math
from collections import ChainMap
from collections.abc import Mapping
from typing import NamedTuple, cast

from leakbound import deadline, limits
from leakbound.errors import LimitError, brief
from leakbound.expr.display import show
from leakbound.expr.interval import Range, TooWideError, exactly
from leakbound.expr.operators import fold_named, integer_operator
from leakbound.expr.operators.folds import hull_of_elements
from leakbound.expr.tree import (
    ONE,
    Call,
    Checked,
    Const,
    Fold,
    Item,
    Lookup,
    Node,
    Op,
    Part,
    Select,
    Var,
    unknown_node,
)

_MOST_COPIED_VARIABLES = 200
"""With thousands of parties, a copy for each loop would make every walk quadratic."""


class _RangeAndWidth(NamedTuple):
    range: Range
    widest_bits: int


class Ranges:
    """The range of any expression over some parties: call it with a node.

    Attributes:
        variables: The range of each name. That of a group is the range of each member.
        counts: The number of members of each group.
        known: Expressions whose range is narrower than their parts suggest, as behind a guard.
    """

    def __init__(
        self,
        variables: Mapping[str, Range],
        counts: Mapping[str, int],
        known: Mapping[Node, Range] | None = None,
    ) -> None:
        self.variables = variables
        self.counts = counts
        self.known = known or {}
        self._analyses: dict[Node, _RangeAndWidth] = {}

    def __call__(self, node: Node) -> Range:
        return self._analysis(node).range

    def widest(self, node: Node) -> int:
        """Bits of the largest magnitude that the node or any part of it can take."""
        return self._analysis(node).widest_bits

    def extended(self, variables: Mapping[str, Range]) -> Ranges:
        """These ranges, with those of some more variables."""
        return Ranges({**self.variables, **variables}, self.counts, self.known)

    def inside(self, item: Item) -> Ranges:
        """The ranges within an item's loops."""
        if not item.loops:
            return self
        bound = {variable: self.variables[group] for variable, group in item.loops}
        known = {node: found for node, found in self.known.items() if node.names.isdisjoint(bound)}
        if len(self.variables) > _MOST_COPIED_VARIABLES:
            return Ranges(
                ChainMap(bound, cast(dict[str, Range], self.variables)), self.counts, known
            )
        return Ranges({**self.variables, **bound}, self.counts, known)

    def repeats(self, item: Item) -> int:
        """The number of turns of an item's loops."""
        return math.prod(self.counts[group] for _, group in item.loops)

    def _analysis(self, node: Node) -> _RangeAndWidth:
        analysis = self._analyses.get(node)
        if analysis is None:
            deadline.check_in_a_try()
            scope = self.inside(node) if isinstance(node, Item) else self
            widest_below = max((scope.widest(child) for child in node.children), default=0)
            try:
                found = self.known.get(node) or scope._from_children(node)
            except TooWideError:
                raise _too_wide(node) from None
            if found.bits > limits.VALUE_BITS:
                raise _too_wide(node)
            analysis = self._analyses[node] = _RangeAndWidth(found, max(widest_below, found.bits))
        return analysis

    def _from_children(self, node: Node) -> Range:
        match node:
            case Const(value):
                return exactly(value)
            case Var(name):
                return self.variables[name]
            case Item(value):
                return self(value)
            case Op(name, args):
                operator = integer_operator(name)
                if operator.range_on_equal_operands and all(arg == args[0] for arg in args):
                    return operator.range_on_equal_operands(self(args[0]))
                return operator.range(*map(self, args))
            case Fold(name, items):
                return fold_named(name).range([_RangedItem(item, self) for item in items])
            case Select(items):
                return hull_of_elements([_RangedItem(item, self) for item in items])
            case Part():
                return node.range
            case Checked(result):
                return self(result)
            case Lookup():
                return self._of_lookup(node)
            case Call():
                return Range.between(-Call.MAGNITUDE, Call.MAGNITUDE, 1, 0)
        raise unknown_node(node)

    def _of_lookup(self, node: Lookup) -> Range:
        arguments = [self(argument) for argument in node.args]
        if not all(argument.is_constant for argument in arguments):
            return Range.of(node.table)
        pairs = zip(node.axes, arguments, strict=True)
        places = (min(int(axis.searchsorted(each.low)), len(axis) - 1) for axis, each in pairs)
        return exactly(int(node.table[tuple(places)]))


class _RangedItem:
    """An item as the range of a fold reads it."""

    def __init__(self, item: Item, ranges: Ranges) -> None:
        self._item = item
        self._ranges = ranges
        self.value = ranges(item)
        self.is_unconditional = item.times == ONE
        self.repeats = ranges.repeats(item)

    @property
    def times(self) -> Range:
        return self._ranges.inside(self._item)(self._item.times)


def _too_wide(node: Node) -> LimitError:
    what = "a number" if isinstance(node, Const) else brief(show(node))
    return LimitError(
        f"{what} can grow past the limit of {limits.VALUE_BITS:,} bits for a value.",
        "Use smaller numbers, exponents or ranges; a guard does not count, but min(...) does.",
    )
