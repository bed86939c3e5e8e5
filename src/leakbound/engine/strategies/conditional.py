"""Parts of the function whose law depends on the secret or on the attackers' input."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, lru_cache

import numpy as np

from leakbound import limits, progress
from leakbound.arrays import Indices, Integers, distinct_rows, integers
from leakbound.engine.algebra import Features
from leakbound.engine.factors import Factor
from leakbound.engine.step import LawStep, Scope, Step, described
from leakbound.engine.strategies.laws import PLANNING_WORK
from leakbound.engine.strategies.order import Sample, independent_items, order_work, ranked
from leakbound.expr.evaluate import evaluate
from leakbound.expr.rewrite import substitute
from leakbound.expr.tree import Const, Node, names_in
from leakbound.tables.laws.law import Grid, Points

Given = Mapping[str, int]
"""The values of what the function takes from the attackers' input."""

FactorStep = Step[Callable[[Given], Factor]]


def by_secret(nodes: Sequence[Node], secrets: Factor, given: Given, scope: Scope) -> list[Integers]:
    values = {**secrets.columns, **{name: integers([value]) for name, value in given.items()}}
    return [np.broadcast_to(v, len(secrets)) for v in evaluate(nodes, values, scope.ranges)]


def _kinds(columns: list[Integers], secrets: int) -> tuple[list[Integers], Indices]:
    """The distinct rows of the columns, and which one each secret has."""
    first, kinds = distinct_rows(columns or [np.zeros(secrets, dtype=int)])
    return [column[first] for column in columns], kinds


def _kind_count(nodes: Sequence[Node], secrets: Factor, scope: Scope) -> float:
    varying = tuple(node for node in nodes if not node.names.isdisjoint(secrets.columns))
    return min(len(secrets), Grid(tuple(map(scope.ranges, varying))).cells)


def conditional_steps(
    features: dict[Node, str], secrets: Factor, scope: Scope
) -> Iterator[FactorStep]:
    """Ways to get the features' joint law for each secret. Each step's work is for one table."""
    yield from _order_steps(features, secrets, scope)
    yield _replanned(features, secrets, scope)


def _order_steps(features: dict[Node, str], secrets: Factor, scope: Scope) -> Iterator[FactorStep]:
    (node, name), *more = features.items()
    found = None if more else ranked(node)
    if found is None:
        return
    known = [item for item in found[0] if item.names.isdisjoint(scope.parties)]
    random = [item for item in found[0] if item not in known]
    is_pure = names_in(tuple(random)) <= scope.parties.keys()
    parts = independent_items(random, scope) if is_pure else None
    if not parts or any(item.loops for item in known):
        return
    reach = scope.ranges(node)
    index, nodes = found[1], [child for item in known for child in item.children]
    sample = cache(lambda: Sample([(step.law, n) for step, n in parts], scope.precision.floor))
    of_rank = cache(lambda rank: sample().chance_of_rank(rank))
    of_count = cache(lambda count: sample().chance_of_count(count))

    def run(given: Given) -> Factor:
        columns, kinds = _kinds(by_secret(nodes, secrets, given, scope), len(secrets))
        own, fixed, times = sample().values, columns[::2], columns[1::2]
        values = np.unique(np.concatenate([own, *fixed]))
        values = values[(values >= reach.low) & (values <= reach.high)]
        limits.check_memory(50.0 * len(values) * (kinds.max() + 1), "The order statistic's table")
        shape = (kinds.max() + 1, len(values))
        below, equal, total = (
            np.zeros(shape, int),
            np.zeros(shape, int),
            np.full(shape[0], sample().size),
        )
        for value, count in zip(fixed, times, strict=True):
            below += count[:, None] * (value[:, None] < values)
            equal += count[:, None] * (value[:, None] == values)
            total += count
        # With `below` known items under a value, the random ones must supply this rank.
        rank = np.clip(index + total * (index < 0), 0, total - 1)[:, None] - below
        place = np.searchsorted(own, values, "right")
        is_own = own[place - 1] == values
        mass = np.zeros(shape)
        for wanted in range(int((rank - equal).min()), int(rank.max()) + 1):
            mass += (rank == wanted) * (is_own * of_rank(wanted)[place - 1])
            mass += ((rank - equal < wanted) & (wanted <= rank)) * of_count(wanted)[place]
        mass /= mass.sum(axis=1, keepdims=True)
        return Factor({name: values}, mass, sample().truncated_mass, kinds)

    ranks = 1 + sum(scope.ranges(item.times).high for item in known)
    values, work, memory = order_work(parts, ranks)
    kinds = _kind_count(nodes, secrets, scope)
    size = min(values + kinds * len(known), limits.capped(reach.count))
    own_work = work / scope.tables + (8 * ranks + 6 * len(known)) * kinds * size + 3e5
    steps = tuple(step for step, _ in parts)
    yield Step(
        "order statistic",
        described((node,)),
        own_work,
        size,
        run,
        steps,
        memory + 50 * kinds * size,
    )


def _replanned(features: dict[Node, str], secrets: Factor, scope: Scope) -> FactorStep:
    known = Features("known.")
    fixed = names_in(tuple(features)) - scope.parties.keys()
    nodes = tuple(known.extract(node, fixed) for node in features)

    def planned(row: tuple[int, ...]) -> LawStep:
        values = dict(zip(known.names.values(), map(Const, row), strict=True))
        return replace(scope, plans={}).plan(tuple(substitute(node, values) for node in nodes))

    @lru_cache(maxsize=5000 if scope.tables > 1 else 0)
    def law(row: tuple[int, ...]) -> Points:
        return planned(row).law.points()

    def run(given: Given) -> Factor:
        columns, kinds = _kinds(by_secret(list(known.names), secrets, given, scope), len(secrets))
        rows = [tuple(int(column[kind]) for column in columns) for kind in range(kinds.max() + 1)]
        laws = list(map(law, progress.tracked(rows, "Secrets", len(rows))))
        outputs = [np.concatenate(c) for c in zip(*(one.columns for one in laws), strict=True)]
        first, places = distinct_rows(outputs)
        limits.check_memory(16.0 * len(rows) * len(first), "The table")
        mass = np.zeros((len(rows), len(first)))
        owners = np.repeat(np.arange(len(rows)), [one.size for one in laws])
        mass[owners, places] = np.concatenate([one.mass for one in laws])
        named = dict(zip(features.values(), (column[first] for column in outputs), strict=True))
        return Factor(named, mass, max(one.truncated_mass for one in laws), kinds)

    middle = tuple(r.low + (r.count * 5 // 8) * r.step for r in map(scope.ranges, known.names))
    typical = planned(middle)
    kinds = _kind_count(list(known.names), secrets, scope)
    size = min(typical.size * kinds, Grid(tuple(map(scope.ranges, features))).cells)
    distinct = Grid(tuple(map(scope.ranges, known.names))).cells
    plans = min(kinds, distinct / scope.tables) if distinct <= 5000 else kinds
    work = plans * (typical.work + PLANNING_WORK) + kinds * (150 * typical.size + 4 * size)
    title = f"{described(tuple(features))}, planned for each of {kinds:,.0f} kinds of secret"
    return Step(
        "condition", title, work, size, run, (typical,), kinds * (16 * size + 60 * typical.size)
    )
