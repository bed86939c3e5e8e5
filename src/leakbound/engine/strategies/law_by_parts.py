"""The law of a function of self-contained parts: find the parts' laws first, then apply the rest.

Pattern:   h(A, B, ...), with parts that have fewer values than their inputs have combinations, such
           as sum(g) * max(a, b), or max(g) - min(g)
Identity:  P(h(A, B) = o) = sum of P(A = a) P(B = b) over all a and b with h(a, b) = o, if A and B
           share no input. Parts that share one are planned together, as one joint law.
Cost:      the parts' own plans, and an enumeration over the product of their sizes.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from leakbound.engine.algebra import (
    connected_components,
    count_mentions,
    fold_of,
    has_loops,
    map_item,
)
from leakbound.engine.axes import feature_combinations
from leakbound.engine.enumeration.steps import enumeration_for_law
from leakbound.engine.features import Features
from leakbound.engine.scope import Scope
from leakbound.engine.step import LawStep
from leakbound.expr.rewrite import map_children
from leakbound.expr.tree import ONE, Fold, Item, Node, Select, Var, names_in


def law_steps(nodes: tuple[Node, ...], scope: Scope) -> Iterator[LawStep]:
    # Nested plans have more variables in scope, so the count keeps their prefixes apart.
    features = Features(f"part{len(scope.ranges.variables)}.")
    outer = tuple(map(_Cutter(nodes, features).cut, nodes))
    parts = features.names
    # Each part must be a smaller problem than this one, or planning would never end.
    is_smaller = len(connected_components(parts)) > 1 or not parts.keys() >= set(nodes)
    is_more_than_inputs = any(part.children for part in parts)
    if is_smaller and is_more_than_inputs:
        yield enumeration_for_law(feature_combinations(outer, parts, scope), shown=nodes)


class _Cutter:
    """Swaps the largest self-contained parts of some expressions for features.

    A part is self-contained if its inputs are mentioned nowhere but in copies of it. Any list that
    runs over a group is cut out too, since enumerating it is what this strategy is there to avoid.
    """

    def __init__(self, nodes: tuple[Node, ...], features: Features) -> None:
        self.nodes = nodes
        self.features = features
        self.mentions = count_mentions(nodes)
        self.copies = Counter(part for node in nodes for part in node.walk())

    def cut(self, node: Node) -> Node:
        if not node.names:
            return node
        if isinstance(node, Var) or self._is_self_contained_part(node):
            return self.features.variable(node)
        if isinstance(node, Select) and has_loops(node):
            return self.features.variable(node)
        if isinstance(node, Fold):
            return self._cut_fold(node)
        return map_children(node, self.cut)

    def _cut_fold(self, fold: Fold) -> Node:
        """Gather the self-contained items and the loops into one feature, and cut the rest."""
        gathered = self._self_contained_items(fold)
        contained = set(gathered)
        gathered += [item for item in fold.items if item.loops and item not in contained]
        may_be_empty = fold.op != "sum" and any(item.times != ONE for item in gathered)
        if len(gathered) == len(fold.items) or may_be_empty:
            return self.features.variable(fold)
        rest = [item for item in fold.items if not item.loops and item not in contained]
        items = [map_item(item, self.cut) for item in rest]
        if gathered:
            items.append(Item(self.features.variable(fold_of(fold.op, gathered))))
        return Fold(fold.op, tuple(items))

    def _self_contained_items(self, fold: Fold) -> list[Item]:
        """The items whose inputs occur only in the fold; none, if that is all or only constants."""
        private = self._private_names(fold)
        items = []
        for component in connected_components(fold.items):
            if names_in(tuple(component)) <= private:
                items += component
        return items if len(items) < len(fold.items) and names_in(tuple(items)) else []

    def _is_self_contained_part(self, node: Node) -> bool:
        is_everything = all(node == whole for whole in self.nodes)
        if isinstance(node, Item) or is_everything:
            return False
        return self._private_names(node) == node.names

    def _private_names(self, node: Node) -> frozenset[str]:
        """The node's inputs that are mentioned only in it and in its copies."""
        own = count_mentions([node])
        return frozenset(
            name for name in node.names if own[name] * self.copies[node] == self.mentions[name]
        )
