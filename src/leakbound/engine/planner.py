"""Choose how to compute a law or a table: ask each strategy in turn, and take the cheapest step.

Planning costs time too, since a strategy plans its parts before it can give an estimate. So the
lists begin with what is quick to plan or likely to win, and the search stops at a step that is
good enough. Of two steps that cost the same, the earlier is taken.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import TypeVar

from leakbound import limits
from leakbound.engine.effort import OutOfEffortError, are_long, size_of_all
from leakbound.engine.factors import Factor
from leakbound.engine.scope import Scope
from leakbound.engine.simplify import simplify
from leakbound.engine.step import Cost, LawStep, TableStep
from leakbound.engine.strategies import (
    condition_on_input,
    condition_on_secret,
    convolution,
    enumerate_inputs,
    fold,
    function_of_sum,
    law_by_parts,
    order_statistic,
    order_statistic_with_secret,
    prior,
    shift,
    table_by_parts,
)
from leakbound.expr.tree import Node

S = TypeVar("S", LawStep, TableStep)

LawStrategy = Callable[[tuple[Node, ...], Scope], Iterator[LawStep]]
TableStrategy = Callable[[tuple[Node, ...], Factor, Scope], Iterator[TableStep]]

LAW_STRATEGIES: list[LawStrategy] = [
    prior.law_steps,
    enumerate_inputs.law_steps,
    order_statistic.law_steps,
    convolution.law_steps,
    fold.law_steps,
    law_by_parts.law_steps,
    condition_on_input.law_steps,
]

TABLE_STRATEGIES: list[TableStrategy] = [
    shift.table_steps,
    enumerate_inputs.table_steps,
    function_of_sum.table_steps,
    table_by_parts.table_steps,
    order_statistic_with_secret.table_steps,
    condition_on_secret.table_steps,
]

# Below this much work, looking for a better step would take longer than it could save.
SMALL_LAW_WORK = 2e6
SMALL_TABLE_WORK = 1e7
_SMALL_WORK_FOR_LONG_LISTS = 1e10


def law_steps(nodes: tuple[Node, ...], scope: Scope) -> Iterator[LawStep]:
    """Every step that is offered for the joint law of the nodes. Each gives the same law."""
    scope.effort.spend(size_of_all(nodes))
    nodes = tuple(simplify(node, scope.ranges) for node in nodes)
    for strategy in LAW_STRATEGIES:
        scope.effort.spend(size_of_all(nodes))
        yield from strategy(nodes, scope)


def table_steps(nodes: tuple[Node, ...], secrets: Factor, scope: Scope) -> Iterator[TableStep]:
    """Every step that is offered for the table of the nodes. Each gives the same table."""
    for strategy in TABLE_STRATEGIES:
        scope.effort.spend(size_of_all(nodes))
        yield from strategy(nodes, secrets, scope)


def plan_law(nodes: tuple[Node, ...], scope: Scope) -> LawStep:
    """The step to take for the joint law of the nodes. Strategies call `Scope.plan` instead."""
    best: LawStep | None = None
    for step in _while_effort_lasts(law_steps(nodes, scope)):
        if best is None or step.cost < best.cost:
            best = step
        if best.is_ideal or best.work < SMALL_LAW_WORK:
            break
        if are_long(nodes) and best.cost.is_within(_SMALL_WORK_FOR_LONG_LISTS):
            break
    assert best is not None, "enumeration fits every expression"
    return best


def plan_table(nodes: tuple[Node, ...], secrets: Factor, scope: Scope) -> TableStep:
    """The step to take for the `scope.tables` tables of the nodes."""
    best: TableStep | None = None
    small_work = _SMALL_WORK_FOR_LONG_LISTS if are_long(nodes) else SMALL_TABLE_WORK
    for step in _while_effort_lasts(table_steps(nodes, secrets, scope)):
        if best is None or total_cost(step, scope.tables) < total_cost(best, scope.tables):
            best = step
        if step.is_ideal:
            # From here on, the search continues only for a step that fits in memory.
            small_work = math.inf
        if total_cost(best, scope.tables).is_within(small_work):
            break
    assert best is not None, "enumeration fits every expression"
    return best


def _while_effort_lasts(steps: Iterator[S]) -> Iterator[S]:
    """The steps, cut short where the effort runs out if one within the limits has been found."""
    has_usable_step = False
    try:
        for step in steps:
            has_usable_step = has_usable_step or step.cost.is_within(limits.allowed_work())
            yield step
    except OutOfEffortError:
        if not has_usable_step:
            raise


def total_cost(step: TableStep, tables: int) -> Cost:
    """The cost of building several tables: the step runs for each, but its parts run once."""
    return step.cost._replace(work=step.work + step.estimate.work * (tables - 1))
