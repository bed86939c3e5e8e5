"""The law of parts that one input ties together: fix that input at each of its values in turn.

Pattern:   f(z, rest) in which z occurs several times, such as sum(v > z for v in g)
Identity:  P(f = o) = sum over v of P(z = v) P(f(v, rest) = o). With z fixed, the parts may be
           independent, and another strategy fits.
Cost:      one plan, and one run of it, for each value of z.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from leakbound import progress
from leakbound.engine.algebra import count_mentions
from leakbound.engine.axes import support_size
from leakbound.engine.scope import Scope
from leakbound.engine.step import PLANNING_WORK, CostEstimate, LawStep, describe
from leakbound.expr.rewrite import substitute
from leakbound.expr.tree import Const, Item, Node, names_in
from leakbound.model.party import support
from leakbound.tables.laws.law import Grid, Law, Points

# Each input that is fixed multiplies the number of plans by its number of values.
_MOST_NESTED_CONDITIONS = 3
_MOST_VALUES = 100_000

# An input inside a loop ties all the members together, so it counts as this many mentions.
_MENTIONS_PER_LOOP = 100

_POINT_MERGING_WORK = 100
_POINT_BYTES = 100


def law_steps(nodes: tuple[Node, ...], scope: Scope) -> Iterator[LawStep]:
    if scope.conditions >= _MOST_NESTED_CONDITIONS or len(names_in(nodes)) < 2:
        return
    name = _most_shared_input(nodes, scope)
    if name is None or support_size(scope.parties[name]) > _MOST_VALUES:
        return
    values, _ = support(scope.parties[name])
    # The dearer of two plans stands for them all.
    probes = {values[len(values) // 2], values[-1]}
    typical = max(
        (_plan_given(nodes, name, value, scope) for value in probes), key=lambda step: step.cost
    )
    size = min(typical.size * len(values), Grid(tuple(map(scope.ranges, nodes))).cells)
    value_work = typical.work + PLANNING_WORK + _POINT_MERGING_WORK * size
    # The typical plan is shown as a part, which counts its work once already.
    work = len(values) * value_work - typical.work
    yield LawStep(
        strategy="condition",
        title=f"{describe(nodes)} for each of {len(values):,} values of {name}",
        estimate=CostEstimate(work=work, memory=_POINT_BYTES * size, size=size),
        run=lambda: _mixture(nodes, name, scope),
        parts=(typical,),
    )


def _most_shared_input(nodes: tuple[Node, ...], scope: Scope) -> str | None:
    """The single party that is mentioned most, if any is mentioned more than once."""
    mentions = count_mentions(nodes)
    for node in nodes:
        for part in node.walk():
            if isinstance(part, Item) and part.loops:
                mentions.update(dict.fromkeys(part.names, _MENTIONS_PER_LOOP))
    singles = [name for name, party in scope.parties.items() if party.count is None]
    most = max((mentions[name] for name in singles), default=0)
    if most < 2:
        return None
    candidates = [name for name in singles if mentions[name] == most]
    # In a chain such as a*b + b*c + c*d + d*e, the middle one splits it most evenly.
    return candidates[len(candidates) // 2]


def _plan_given(nodes: tuple[Node, ...], name: str, value: int, scope: Scope) -> LawStep:
    # With plans of its own, the laws for one value are freed before the next.
    inner = replace(scope, conditions=scope.conditions + 1, plans={})
    return inner.plan(tuple(substitute(node, {name: Const(int(value))}) for node in nodes))


def _mixture(nodes: tuple[Node, ...], name: str, scope: Scope) -> Law:
    """The laws for all values of the input, each weighted by its chance. So is what they lack."""
    values, chances = support(scope.parties[name])
    outcomes = zip(values, chances, strict=True)
    total: Points | None = None
    for value, chance in progress.tracked(outcomes, f"Values of {name}", len(values)):
        law = _plan_given(nodes, name, value, scope).law.points()
        part = Points(law.columns, chance * law.mass, chance * law.truncated_mass)
        total = Points.pooled([part] if total is None else [total, part])
    assert total is not None
    return total
