"""One link of a chain of comparisons: `<`, `==`, `in`, `is` and their kin."""

import ast
from typing import NamedTuple

from leakbound.expr import syntax
from leakbound.expr.lists import has_witness
from leakbound.expr.lowering import ordering, sequences
from leakbound.expr.lowering.calls import as_sequence
from leakbound.expr.lowering.choices import are_equal, is_not_none, not_none
from leakbound.expr.lowering.context import Site
from leakbound.expr.lowering.functions import matches
from leakbound.expr.lowering.values import NOTHING, Number, Value, probe, tree_after
from leakbound.expr.operators import operator_written_as
from leakbound.expr.tree import Node, op


class Compared(NamedTuple):
    """One side of a comparison, and where it stands."""

    value: Value
    site: Site


def comparison(
    symbol: ast.cmpop, first: Compared, second: Compared, site: Site, loop_variables: frozenset[str]
) -> Node:
    """1 where the comparison holds, else 0. `loop_variables` are those of the loops around it."""
    left, right = first.value, second.value
    match symbol:
        case ast.In() | ast.NotIn():
            among = sequences.as_list(as_sequence(*second), site)
            among = site.context.apart_from(loop_variables, among)
            found = tree_after(probe(left, among), has_witness(True, matches(among, left, site)))
            return found if isinstance(symbol, ast.In) else op("not", found)
        case ast.Is() | ast.IsNot():
            if right != NOTHING:
                raise syntax.outside_language(site.source, "Write ==. 'is' is only for None.")
            is_there = is_not_none(left)
            return is_there if isinstance(symbol, ast.IsNot) else op("not", is_there)
        case ast.NotEq() if not (isinstance(left, Number) and isinstance(right, Number)):
            return op("not", are_equal(left, right, site))
        case ast.Eq():
            return are_equal(left, right, site)
    relation = operator_written_as(type(symbol))
    assert relation is not None
    return ordering.compare(relation.name, not_none(*first), not_none(*second), site)
