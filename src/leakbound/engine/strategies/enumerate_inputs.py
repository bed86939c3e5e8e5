"""Try every combination of the inputs. This fits everything, so there is always a plan.

Pattern:   any f(t, z), of the secret t and the random inputs z
Identity:  P(o, t) = P(t) * sum of P(z) over all z with f(t, z) = o
Cost:      the number of combinations, times the size of f. A group of n members with k values
           counts as its C(n + k - 1, n) multisets, not as k^n sequences.
"""

from collections.abc import Iterator

from leakbound.engine.axes import input_combinations
from leakbound.engine.enumeration.steps import enumeration_for_law, enumeration_for_table
from leakbound.engine.factors import Factor
from leakbound.engine.scope import Scope
from leakbound.engine.step import LawStep, TableStep
from leakbound.expr.tree import Node


def law_steps(nodes: tuple[Node, ...], scope: Scope) -> Iterator[LawStep]:
    yield enumeration_for_law(input_combinations(nodes, scope), shown=nodes)


def table_steps(nodes: tuple[Node, ...], secrets: Factor, scope: Scope) -> Iterator[TableStep]:
    yield enumeration_for_table(input_combinations(nodes, scope), secrets, scope, shown=nodes)
