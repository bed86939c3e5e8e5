"""Swap parts of an expression for new variables.

A *feature* of some inputs is a part of an expression that depends on those inputs alone. In
`y * (a + b) + max(a, b)` the features of a and b are `a + b` and `max(a, b)`. The expression sees
a and b only through them, so they can be computed first and then treated as inputs.
"""

from __future__ import annotations

from collections.abc import Set
from dataclasses import replace

from leakbound.engine.algebra import fold_of
from leakbound.expr.ranges import Ranges
from leakbound.expr.rewrite import map_children
from leakbound.expr.tree import ONE, ZERO, Fold, Item, Node, Var, op


class Features:
    """The parts that have been swapped for variables. Equal parts share one variable.

    The variables are numbered after a prefix. It ends in a dot, which no party's name has.
    """

    def __init__(self, prefix: str) -> None:
        self.prefix = prefix
        self.names: dict[Node, str] = {}

    def variable(self, node: Node) -> Var:
        """The variable that stands for the node from now on."""
        return Var(self.names.setdefault(node, f"{self.prefix}{len(self.names) + 1}"))

    def extract(self, node: Node, inputs: Set[str]) -> Node:
        """The node with a variable for each largest part that depends on these inputs alone."""
        if node.names.isdisjoint(inputs):
            return node
        if node.names <= inputs and not isinstance(node, Item):
            return self.variable(node)
        return map_children(gather_items(node, inputs), lambda child: self.extract(child, inputs))

    def ranges(self, ranges: Ranges) -> Ranges:
        """These ranges, and those of the new variables."""
        return ranges.extended({name: ranges(node) for node, name in self.names.items()})


def gather_items(node: Node, inputs: Set[str]) -> Node:
    """A fold with the items that depend on these inputs alone gathered into one, which comes last.

    For the inputs a and b, `a + y + b` becomes `y + (a + b)`: one feature in place of two.
    """
    if not isinstance(node, Fold):
        return node
    gathered = [item for item in node.items if item.names and item.names <= inputs]
    rest = [item for item in node.items if not (item.names and item.names <= inputs)]
    if not gathered or not rest:
        return node
    if node.op != "sum" and all(item.times != ONE for item in gathered):
        # Filters may leave none of them, and then they have no minimum or maximum to contribute.
        count = Fold("sum", tuple(replace(item, value=ONE) for item in gathered))
        bundle = Item(Fold(node.op, tuple(gathered)), times=op(">", count, ZERO))
    else:
        bundle = Item(fold_of(node.op, gathered))
    return Fold(node.op, (*rest, bundle))
