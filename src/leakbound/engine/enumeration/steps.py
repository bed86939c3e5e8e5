"""Enumerations as steps of a plan. Most strategies end in one, over the parts that they found."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping

from leakbound.engine.axes import Combinations
from leakbound.engine.conditional import ConditionalStep
from leakbound.engine.enumeration.enumeration import Enumeration
from leakbound.engine.factors import Factor
from leakbound.engine.features import Features
from leakbound.engine.scope import Scope
from leakbound.engine.step import CostEstimate, FeatureValues, LawStep, TableStep, describe
from leakbound.expr.tree import Node
from leakbound.tables.table import Table

ConditionalStrategy = Callable[[Mapping[Node, str], Factor, Scope], Iterator[ConditionalStep]]


def enumeration_for_law(combinations: Combinations, *, shown: tuple[Node, ...]) -> LawStep:
    """The step that tries every combination. Its title names the expressions `shown`."""
    enumeration = Enumeration(
        nodes=combinations.nodes, ranges=combinations.ranges, combinations=combinations.count
    )
    return LawStep(
        strategy=enumeration.strategy,
        title=f"{describe(shown)} over {enumeration.summary}",
        estimate=_estimate(enumeration, combinations),
        run=lambda: enumeration.law(combinations.factors()),
        parts=_law_parts(combinations),
    )


def enumeration_for_table(
    combinations: Combinations,
    secrets: Factor,
    scope: Scope,
    *,
    shown: tuple[Node, ...],
    conditional: ConditionalStep | None = None,
) -> TableStep:
    """The step that tries every combination with every secret.

    `conditional` adds one more axis, whose law depends on the secret, and gives the step its name.
    """
    count = combinations.count * len(secrets)
    enumeration = Enumeration(
        nodes=combinations.nodes,
        ranges=combinations.ranges,
        combinations=count * conditional.size if conditional else count,
        secrets=len(secrets),
        tables=scope.tables,
        is_conditional=conditional is not None,
    )
    estimate = _estimate(enumeration, combinations)

    def run(given: FeatureValues) -> Table:
        factors = combinations.factors()
        if conditional is not None:
            factors.append(conditional.run(given))
        return enumeration.table(secrets, factors, given)

    if conditional is None:
        return TableStep(
            strategy=enumeration.strategy,
            title=f"{describe(shown)} over {enumeration.summary}",
            estimate=estimate,
            run=run,
            parts=_law_parts(combinations),
        )
    return TableStep(
        strategy=conditional.strategy,
        title=f"{conditional.title}; then {enumeration.summary}",
        estimate=CostEstimate(
            work=estimate.work + conditional.estimate.work,
            memory=estimate.memory + conditional.estimate.memory,
            size=estimate.size,
        ),
        run=run,
        parts=_law_parts(combinations) + conditional.parts,
    )


def tables_from_conditional_law(
    strategy: ConditionalStrategy, nodes: tuple[Node, ...], secrets: Factor, scope: Scope
) -> Iterator[TableStep]:
    """Steps for P(o, t) = P(t) P(o | t), where the strategy finds P(o | t) for the whole output."""
    if not scope.is_random(*nodes):
        return
    outputs = Features("all.")
    variables = tuple(outputs.variable(node) for node in nodes)
    combinations = Combinations(nodes=variables, ranges=outputs.ranges(scope.ranges), axes=[])
    for step in strategy(outputs.names, secrets, scope):
        yield enumeration_for_table(combinations, secrets, scope, shown=nodes, conditional=step)


def _estimate(enumeration: Enumeration, combinations: Combinations) -> CostEstimate:
    # The axes are listed once, for all tables.
    listing_work = sum(axis.work for axis in combinations.axes) / enumeration.tables
    return CostEstimate(
        work=enumeration.work + listing_work,
        memory=enumeration.memory + sum(axis.memory for axis in combinations.axes),
        size=enumeration.size,
    )


def _law_parts(combinations: Combinations) -> tuple[LawStep, ...]:
    return tuple(axis.step for axis in combinations.axes if axis.step is not None)
