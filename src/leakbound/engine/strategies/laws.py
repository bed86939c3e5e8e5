"""Plan the joint law of expressions over random inputs: list the strategies, take the cheapest."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

from leakbound import limits, progress
from leakbound.engine.algebra import Features, connected, folded, has_loops, simplified
from leakbound.engine.enumeration.enumeration import combinations, enumerated_law
from leakbound.engine.factors import Axis, law_axis, raw_axes, support_size
from leakbound.engine.step import LawStep, Scope, described
from leakbound.engine.strategies.folds import fold_steps
from leakbound.engine.strategies.order import order_steps
from leakbound.expr.ranges import Ranges
from leakbound.expr.rewrite import rebuilt, substitute
from leakbound.expr.tree import ONE, Const, Fold, Item, Node, Select, Var, names_in
from leakbound.model.party import support
from leakbound.tables.laws.law import Grid, Law, Points

SMALL_WORK = 2e6
PLANNING_WORK = 2e6
_MOST_CONDITIONS = 3


def plan_law(nodes: tuple[Node, ...], scope: Scope) -> LawStep:
    best: LawStep | None = None
    for step in law_steps(nodes, scope):
        best = step if best is None or step.cost < best.cost else best
        if best.work < SMALL_WORK or (
            best is step and step.strategy in ("FFT", "convolve") and len(nodes) == 1
        ):
            break
    assert best is not None
    return best


def law_steps(nodes: tuple[Node, ...], scope: Scope) -> Iterator[LawStep]:
    """Every strategy that applies. Each gives the same law."""
    nodes = tuple(simplified(node, scope.ranges) for node in nodes)
    match nodes:
        case (Var(name),):
            party = scope.parties[name]
            size = limits.capped(support_size(party))
            yield LawStep("prior", name, 20 * size, size, lambda: _prior(name, scope))
            return
    yield enumerated_law(*raw_axes(nodes, scope), shown=nodes)
    yield from order_steps(nodes, scope)
    yield from fold_steps(nodes, scope)
    yield from _cut_steps(nodes, scope)
    yield from _conditioned_steps(nodes, scope)


def _prior(name: str, scope: Scope) -> Law:
    values, chances = support(scope.parties[name])
    return Points((values,), chances)


def feature_axes(
    nodes: tuple[Node, ...], features: dict[Node, str], scope: Scope
) -> tuple[tuple[Node, ...], Ranges, list[Axis]]:
    """Axes for the features in the nodes: their laws, or their raw inputs if those are as few."""
    axes: list[Axis] = []
    raw: dict[str, Node] = {}
    for block in connected(features):
        step = scope.plan(tuple(block))
        if step.size < combinations(raw_axes(tuple(block), scope)[2]) / 2:
            axes.append(law_axis(step, [features[node] for node in block]))
        else:
            raw |= {features[node]: node for node in block}
    ranges = scope.ranges.extended({name: scope.ranges(node) for node, name in features.items()})
    nodes = tuple(substitute(node, raw) for node in nodes)
    nodes, ranges, more = raw_axes(nodes, replace(scope, ranges=ranges))
    return nodes, ranges, axes + more


def _occurrences(nodes: Sequence[Node]) -> Counter[str]:
    parts = [part for node in nodes for part in node.walk()]
    loops = (group for part in parts if isinstance(part, Item) for _, group in part.loops)
    return Counter([*(part.name for part in parts if isinstance(part, Var)), *loops])


def _cut_steps(nodes: tuple[Node, ...], scope: Scope) -> Iterator[LawStep]:
    """Find the laws of self-contained parts first, then apply what remains to them."""
    total, copies = _occurrences(nodes), Counter(part for node in nodes for part in node.walk())
    features = Features(f"part{len(scope.ranges.variables)}.")

    def private(node: Node) -> frozenset[str]:
        own = _occurrences([node])
        return frozenset(name for name in node.names if own[name] * copies[node] == total[name])

    def cut(node: Node) -> Node:
        if not node.names:
            return node
        is_part = not isinstance(node, Item) and (node not in nodes or len(set(nodes)) > 1)
        if isinstance(node, Var) or (is_part and private(node) == node.names):
            return features.variable(node)
        if isinstance(node, Select) and has_loops(node):
            return features.variable(node)
        if not isinstance(node, Fold):
            return rebuilt(node, cut)
        own = private(node)
        apart = [
            i for block in connected(node.items) if names_in(tuple(block)) <= own for i in block
        ]
        apart = apart if len(apart) < len(node.items) and names_in(tuple(apart)) else []
        apart += [item for item in node.items if item.loops and item not in apart]
        if len(apart) == len(node.items) or (
            node.op != "sum" and any(i.times != ONE for i in apart)
        ):
            return features.variable(node)
        rest = [rebuilt(item, cut) for item in node.items if item not in apart]
        whole = [Item(features.variable(folded(node.op, apart)))] if apart else []
        return Fold(node.op, tuple(item for item in (*rest, *whole) if isinstance(item, Item)))

    outer = tuple(map(cut, nodes))
    # Each block must be a smaller problem than this one, or planning would never end.
    is_smaller = len(connected(features.names)) > 1 or not features.names.keys() >= set(nodes)
    if is_smaller and any(part.children for part in features.names):
        yield enumerated_law(*feature_axes(outer, features.names, scope), shown=nodes)


def _conditioned_steps(nodes: tuple[Node, ...], scope: Scope) -> Iterator[LawStep]:
    """Fix the most shared single input in turn at each of its values, which may free the rest."""
    counts = _occurrences(nodes)
    for part in (part for node in nodes for part in node.walk()):
        if isinstance(part, Item) and part.loops:
            counts.update(dict.fromkeys(part.names, 100))
    singles = [n for n, party in scope.parties.items() if counts[n] > 1 and party.count is None]
    if not singles or scope.conditions >= _MOST_CONDITIONS or len(names_in(nodes)) < 2:
        return
    # Among equals the middle one is likeliest to split a chain.
    most = [name for name in singles if counts[name] == max(counts[n] for n in singles)]
    name = most[len(most) // 2]
    if support_size(scope.parties[name]) > 100_000:
        return
    values, chances = support(scope.parties[name])

    def given(value: int) -> LawStep:
        inner = replace(scope, conditions=scope.conditions + 1, plans={})
        return inner.plan(tuple(substitute(node, {name: Const(int(value))}) for node in nodes))

    def run() -> Law:
        total: list[Points] = []
        for at in progress.tracked(range(len(values)), f"Values of {name}", len(values)):
            law, chance = given(values[at]).law.points(), chances[at]
            part = Points(law.columns, chance * law.mass, chance * law.truncated_mass)
            total = [Points.pooled([*total, part])]
        return total[0]

    typical = max((given(v) for v in {values[len(values) // 2], values[-1]}), key=lambda s: s.cost)
    size = min(typical.size * len(values), Grid(tuple(map(scope.ranges, nodes))).cells)
    work = len(values) * (typical.work + PLANNING_WORK + 100 * size) - typical.work
    title = f"{described(nodes)} for each of {len(values):,} values of {name}"
    yield LawStep("condition", title, work, size, run, (typical,), 100 * size)
