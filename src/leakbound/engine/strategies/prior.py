"""The law of one party's input.

Pattern:   z
Identity:  P(z = v) is the party's prior at v.
Cost:      linear in the number of values.
"""

from collections.abc import Iterator

from leakbound import limits
from leakbound.engine.axes import VALUE_WORK, support_size
from leakbound.engine.scope import Scope
from leakbound.engine.step import CostEstimate, LawStep
from leakbound.expr.tree import Node, Var
from leakbound.model.party import Party, support
from leakbound.tables.laws.law import Law, Points


def law_steps(nodes: tuple[Node, ...], scope: Scope) -> Iterator[LawStep]:
    match nodes:
        case (Var(name),):
            party = scope.parties[name]
            size = limits.capped(support_size(party))
            yield LawStep(
                strategy="prior",
                title=name,
                estimate=CostEstimate(work=VALUE_WORK * size, memory=0.0, size=size),
                run=lambda: _prior_law(party),
                is_ideal=True,
            )


def _prior_law(party: Party) -> Law:
    values, chances = support(party)
    return Points((values,), chances)
