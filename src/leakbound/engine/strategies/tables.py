"""The ways to build one attacker input's table, given what the function takes from that input."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from leakbound.engine.algebra import Features, bundled, connected, folded, has_loops, items_of
from leakbound.engine.enumeration.enumeration import Enumeration, combinations
from leakbound.engine.factors import Axis, Factor, raw_axes
from leakbound.engine.step import Scope, Step, described
from leakbound.engine.strategies.conditional import FactorStep, Given, conditional_steps
from leakbound.engine.strategies.laws import feature_axes
from leakbound.engine.strategies.shifts import TableStep, run_steps, shift_steps
from leakbound.expr.ranges import Ranges
from leakbound.expr.rewrite import rebuilt
from leakbound.expr.tree import Const, Fold, Item, Node, Op, Select, names_in, op
from leakbound.tables.table import Table


def table_steps(nodes: tuple[Node, ...], secrets: Factor, scope: Scope) -> Iterator[TableStep]:
    """Every strategy that applies, likeliest first. Each gives the same table."""
    yield from shift_steps(nodes, secrets, scope)
    yield _enumerated(*raw_axes(nodes, scope), secrets, scope, nodes)
    if names_in(nodes).isdisjoint(scope.parties):
        return
    if scope.precision.route != "direct" and not scope.precision.keeps_support:
        yield from run_steps(nodes, secrets, scope)
    reduced = tuple(_with_residues(node, scope) for node in nodes)
    yield from _by_parts(reduced, secrets, scope)
    everything = Features("all.")
    outer = tuple(everything.variable(node) for node in nodes)
    for step in conditional_steps(everything.names, secrets, scope):
        yield _enumerated(outer, everything.ranges(scope.ranges), [], secrets, scope, nodes, step)


def _with_residues(node: Node, scope: Scope) -> Node:
    """In (known + random) % m, only the random part's remainder matters."""
    if not isinstance(node, Item) or not node.loops:
        node = rebuilt(node, lambda child: _with_residues(child, scope))
    match node:
        case Op("%", (total, Const(modulus))) if modulus > 0:
            *rest, last = items_of(bundled(total, scope.parties.keys()))
            is_random = rest and last.is_single and last.names <= scope.parties.keys()
            if is_random and scope.ranges(last.value).count > modulus:
                residue = Item(op("%", last.value, Const(modulus)))
                return op("%", folded("sum", [*rest, residue]), Const(modulus))
    return node


def _by_parts(nodes: tuple[Node, ...], secrets: Factor, scope: Scope) -> Iterator[TableStep]:
    """Reduce the random inputs to the few numbers that the function takes from them."""
    random, features = scope.parties.keys(), Features("part.")

    def cut(node: Node) -> Node:
        if node.names.isdisjoint(random):
            return node
        if isinstance(node, Item):
            return rebuilt(node, cut)
        if node.names <= random:
            return features.variable(node)
        node = bundled(node, random)
        is_crowded = isinstance(node, Select) and len(node.items) > 4
        if isinstance(node, Select) and (is_crowded or has_loops(node)):
            return features.variable(node)
        if isinstance(node, Fold) and has_loops(node):
            looped = [item for item in node.items if item.loops]
            if node.op != "sum" or len(looped) == len(node.items):
                return features.variable(node)
            rest = [rebuilt(item, cut) for item in node.items if not item.loops]
            whole = Item(features.variable(folded("sum", looped)))
            return folded("sum", [item for item in (*rest, whole) if isinstance(item, Item)])
        return rebuilt(node, cut)

    outer = tuple(map(cut, nodes))
    blocks = connected(features.names, random)
    tied = {
        n: features.names[n]
        for block in blocks
        if not names_in(tuple(block)) <= random
        for n in block
    }
    free = {node: name for node, name in features.names.items() if node not in tied}
    wider = replace(scope, ranges=features.ranges(scope.ranges))
    outer, ranges, axes = feature_axes(outer, free, wider)
    for step in conditional_steps(tied, secrets, scope) if tied else [None]:
        yield _enumerated(outer, ranges, axes, secrets, scope, nodes, step)


def _enumerated(
    nodes: tuple[Node, ...],
    ranges: Ranges,
    axes: list[Axis],
    secrets: Factor,
    scope: Scope,
    shown: tuple[Node, ...],
    conditional: FactorStep | None = None,
) -> TableStep:
    tuples = combinations(axes) * len(secrets) * (conditional.size if conditional else 1)
    plan = Enumeration(nodes, ranges, tuples, len(secrets), scope.tables, conditional is not None)

    def run(given: Given) -> Table:
        factors = [axis.factor() for axis in axes]
        return plan.table(
            secrets, [*factors, conditional.run(given)] if conditional else factors, given
        )

    work = plan.work + sum(axis.work for axis in axes) / scope.tables
    memory = plan.memory + sum(axis.memory for axis in axes)
    parts = tuple(axis.step for axis in axes if axis.step)
    title = f"{described(shown)} over {plan.summary}"
    if conditional is None:
        return Step(plan.strategy, title, work, plan.size, run, parts, memory)
    return Step(
        conditional.strategy,
        f"{conditional.title}; then {plan.summary}",
        work + conditional.own_work,
        plan.size,
        run,
        parts + conditional.parts,
        memory + conditional.own_memory,
    )
