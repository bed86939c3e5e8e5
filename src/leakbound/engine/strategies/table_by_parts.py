"""The table of a function that takes only a few numbers from the random inputs.

Pattern:   h(t, A, B), such as y * sum(g) + sum(v > y for v in w). A stands for *free* parts, which
           are purely random. B stands for *tied* parts, which are long lists that hold the secret
           t or the attackers' input as well, and for whatever shares a random input with those.
Identity:  P(o, t) = P(t) * sum of P(A = a) P(B = b | t) over all a and b with h(t, a, b) = o
Cost:      the parts' own plans, and an enumeration over the secrets times the parts' sizes.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from leakbound.engine.algebra import connected_components, has_loops, items_of, map_item, total_of
from leakbound.engine.axes import feature_combinations
from leakbound.engine.enumeration.steps import enumeration_for_table
from leakbound.engine.factors import Factor
from leakbound.engine.features import Features, gather_items
from leakbound.engine.scope import Scope
from leakbound.engine.step import TableStep
from leakbound.engine.strategies import condition_on_secret, order_statistic_with_secret
from leakbound.expr.rewrite import map_children
from leakbound.expr.tree import Const, Fold, Item, Node, Op, Select, op

# A sorted list with more items than this becomes a tied part, and is not enumerated.
_MOST_ENUMERATED_ITEMS = 4


def table_steps(nodes: tuple[Node, ...], secrets: Factor, scope: Scope) -> Iterator[TableStep]:
    if not scope.is_random(*nodes):
        return
    nodes = tuple(_reduce_remainders(node, scope) for node in nodes)
    features = Features("part.")
    outer = tuple(_cut(node, features, scope) for node in nodes)
    tied = _tied_features(features, scope)
    free = {node: name for node, name in features.names.items() if node not in tied}
    outer_scope = replace(scope, ranges=features.ranges(scope.ranges))
    combinations = feature_combinations(outer, free, outer_scope)
    if not tied:
        yield enumeration_for_table(combinations, secrets, scope, shown=nodes)
        return
    for strategy in (order_statistic_with_secret, condition_on_secret):
        for step in strategy.conditional_steps(tied, secrets, scope):
            yield enumeration_for_table(combinations, secrets, scope, shown=nodes, conditional=step)


def _reduce_remainders(node: Node, scope: Scope) -> Node:
    """(known + random) % m = (known + random % m) % m, where the random part has m values."""
    if isinstance(node, Item) and node.loops:
        return node
    node = map_children(node, lambda child: _reduce_remainders(child, scope))
    match node:
        case Op("%", (total, Const(modulus))) if modulus > 0:
            *rest, last = items_of(gather_items(total, scope.parties.keys()))
            has_random_part = bool(rest) and last.is_single and scope.is_purely_random(last)
            if has_random_part and scope.ranges(last.value).count > modulus:
                remainder = Item(op("%", last.value, Const(modulus)))
                return op("%", total_of([*rest, remainder]), Const(modulus))
    return node


def _cut(node: Node, features: Features, scope: Scope) -> Node:
    """The node with a feature for each largest purely random part, and for each long list."""
    cut = partial(_cut, features=features, scope=scope)
    if not scope.is_random(node):
        return node
    if isinstance(node, Item):
        return map_item(node, cut)
    if scope.is_purely_random(node):
        return features.variable(node)
    node = gather_items(node, scope.parties.keys())
    if isinstance(node, Select) and (len(node.items) > _MOST_ENUMERATED_ITEMS or has_loops(node)):
        return features.variable(node)
    if isinstance(node, Fold) and has_loops(node):
        loops = [item for item in node.items if item.loops]
        if node.op != "sum" or len(loops) == len(node.items):
            return features.variable(node)
        rest = [map_item(item, cut) for item in node.items if not item.loops]
        return total_of([*rest, Item(features.variable(total_of(loops)))])
    return map_children(node, cut)


def _tied_features(features: Features, scope: Scope) -> dict[Node, str]:
    """The features that depend on a known input, or share a random one with such a feature."""
    tied: dict[Node, str] = {}
    for component in connected_components(features.names, through=scope.parties.keys()):
        if not scope.is_purely_random(*component):
            tied |= {node: features.names[node] for node in component}
    return tied
