"""The law of a minimum, a maximum, a median or another fixed rank among independent elements.

Pattern:   sorted([a, b, *g])[r], with a constant r and elements that share no input
Identity:  P(sorted(...)[r] <= v) = P(at least r + 1 elements are at most v), and that count is a
           sum of one binomial for each group. `engine.draws` computes it.
Cost:      the number of values, times the number of elements outside the largest group. The size
           of that group does not matter.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from leakbound import limits
from leakbound.engine.algebra import connected_components
from leakbound.engine.blocks import Copies, for_member, memberwise_group
from leakbound.engine.draws import IndependentDraws
from leakbound.engine.scope import Scope
from leakbound.engine.step import CostEstimate, LawStep, describe
from leakbound.expr.tree import ONE, Const, Fold, Item, Node, Select
from leakbound.tables.laws.law import Law, Points

_SETUP_WORK = 1e6
_BINOMIAL_TAIL_WORK = 2000
_CONVOLUTION_TERM_WORK = 10
_ENTRY_BYTES = 100


class OrderStatistic(NamedTuple):
    """`sorted(items)[position]`, where a negative position counts from the end."""

    items: tuple[Item, ...]
    position: int


def law_steps(nodes: tuple[Node, ...], scope: Scope) -> Iterator[LawStep]:
    statistic = as_order_statistic(nodes)
    if statistic is None:
        return
    parts = plan_independent_items(statistic.items, scope)
    if parts is None:
        return
    draws = estimate_draws(parts, ranks=1)
    size = min(draws.size, limits.capped(scope.ranges(nodes[0]).count))
    yield LawStep(
        strategy="order statistic",
        title=describe(nodes),
        estimate=CostEstimate(work=draws.work, memory=draws.memory, size=size),
        run=lambda: _law(draws_from(parts, scope), statistic.position),
        parts=tuple(part.step for part in parts),
    )


def as_order_statistic(nodes: tuple[Node, ...]) -> OrderStatistic | None:
    """The list and the position, if the nodes are one order statistic with a constant position."""
    match nodes:
        case (Select(items, Const(position)),):
            return OrderStatistic(items, position)
        case (Fold("min", items),):
            return OrderStatistic(items, 0)
        case (Fold("max", items),):
            return OrderStatistic(items, -1)
    return None


def plan_independent_items(items: Sequence[Item], scope: Scope) -> list[Copies] | None:
    """The law and the number of each item's elements.

    None unless there are some, all are independent, and no filter makes their number random.
    """
    share_inputs = len(connected_components(items)) < len(items)
    if not items or share_inputs or any(item.times != ONE for item in items):
        return None
    parts = []
    for item in items:
        if not item.loops:
            parts.append(Copies(scope.plan((item.value,)), 1))
            continue
        group = memberwise_group(item)
        if group is None:
            return None
        member, member_scope = scope.with_member(group)
        step = member_scope.plan((for_member(item, member).value,))
        parts.append(Copies(step, scope.ranges.counts[group]))
    return parts


def draws_from(parts: Sequence[Copies], scope: Scope) -> IndependentDraws:
    return IndependentDraws([(part.step.law, part.number) for part in parts], scope.precision.floor)


def estimate_draws(parts: Sequence[Copies], ranks: int) -> CostEstimate:
    """The cost of finding the law of so many different ranks among the parts' draws."""
    values = sum(part.step.size for part in parts)
    numbers = sorted(part.number for part in parts)
    # For each value, every count that the draws outside the largest group can reach is an entry.
    counts = 1.0 + sum(numbers[:-1])
    entry_work = _BINOMIAL_TAIL_WORK * ranks + _CONVOLUTION_TERM_WORK * sum(numbers[:-2])
    return CostEstimate(
        work=values * counts * entry_work + _SETUP_WORK,
        memory=_ENTRY_BYTES * values * (counts + ranks),
        size=values,
    )


def _law(draws: IndependentDraws, position: int) -> Law:
    rank = position + draws.size if position < 0 else position
    # Behind a guard the position may be out of range. Any element of the list will do there.
    mass = draws.chance_of_rank(min(max(rank, 0), draws.size - 1))
    mass = mass / mass.sum() * draws.retained_mass
    return Points.from_entries([draws.values], mass, draws.truncated_mass)
