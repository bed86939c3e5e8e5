"""The joint law of sums, minima and maxima of the same independent inputs.

Pattern:   a tuple of folds that are not all sums, such as (sum(g), min(g), max(a, *g))
Identity:  Each fold is associative and commutative, so the tuple for two independent sets of
           inputs is the tuple of one, combined place by place with the tuple of the other:

               P(L * R = o) = sum of P(L = l) P(R = r) over all l and r with l * r = o

Cost:      each combining enumerates the pairs of points of two laws. A group of n members takes n
           of them with a small law, or about log2(n) with a large one by doubling.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial, reduce

from leakbound import limits
from leakbound.engine.algebra import fold_operator
from leakbound.engine.blocks import Copies, describe_fold, independent_blocks
from leakbound.engine.enumeration.enumeration import MOST_CELLS_PER_COMBINATION, Enumeration
from leakbound.engine.factors import Factor
from leakbound.engine.scope import Scope
from leakbound.engine.step import CostEstimate, LawStep
from leakbound.expr.interval import Range
from leakbound.expr.multisets import multiset_count
from leakbound.expr.ranges import Ranges
from leakbound.expr.tree import Fold, FoldOp, Item, Node, Var
from leakbound.tables.laws import sums
from leakbound.tables.laws.law import Grid, Law
from leakbound.tables.laws.support import floored_law

_COMBINING_SETUP_WORK = 4e5
_COUNTED_PAIR_WORK = 15
_SORTED_PAIR_WORK = 200
_POINT_BYTES = 100


def law_steps(nodes: tuple[Node, ...], scope: Scope) -> Iterator[LawStep]:
    operators = [fold_operator(node) for node in nodes]
    if all(operator == "sum" for operator in operators):
        return
    blocks = independent_blocks(nodes, scope)
    if blocks is None:
        return
    parts = [block.plan() for block in blocks]
    combine = partial(_combine, operators, scope.precision)
    yield LawStep(
        strategy="fold",
        title=describe_fold(nodes, parts),
        estimate=_estimate(parts, cells=Grid(tuple(map(scope.ranges, nodes))).cells),
        run=lambda: reduce(combine, (_combine_copies(part, combine) for part in parts)),
        parts=tuple(part.step for part in parts),
    )


def _estimate(parts: Sequence[Copies], cells: float) -> CostEstimate:
    outcomes = math.prod(int(multiset_count(int(part.step.size), part.number)) for part in parts)
    size = min(cells, limits.capped(outcomes))
    is_dense = cells <= MOST_CELLS_PER_COMBINATION * size
    pair_work = _COUNTED_PAIR_WORK if is_dense else _SORTED_PAIR_WORK

    def part_work(part: Copies) -> float:
        # On average, the law that is being built has half its final size.
        one_by_one = part.number * (_COMBINING_SETUP_WORK + pair_work * size * part.step.size / 2)
        by_doubling = (_COMBINING_SETUP_WORK + pair_work * size**2) * part.number.bit_length()
        return min(one_by_one, by_doubling)

    return CostEstimate(work=sum(map(part_work, parts)), memory=_POINT_BYTES * size, size=size)


def _combine_copies(part: Copies, combine: Callable[[Law, Law], Law]) -> Law:
    law = part.step.law

    def doubling_pays(total: Law, copies: int) -> bool:
        return total.size <= copies * law.size

    return sums.folded_copies(law, part.number, combine, doubling_pays, "Folding")


def _combine(operators: Sequence[FoldOp], precision: sums.Precision, left: Law, right: Law) -> Law:
    """The law of two independent tuples, combined at each place by that place's operator."""
    left_names = [f"left{place}" for place in range(len(operators))]
    right_names = [f"right{place}" for place in range(len(operators))]
    factors = [Factor.of_law(left, left_names), Factor.of_law(right, right_names)]
    nodes = tuple(
        Fold(operator, (Item(Var(left_name)), Item(Var(right_name))))
        for operator, left_name, right_name in zip(operators, left_names, right_names, strict=True)
    )
    columns = {**factors[0].columns, **factors[1].columns}
    ranges = Ranges({name: Range.of(column) for name, column in columns.items()}, {})
    pairs = float(left.size) * right.size
    law = Enumeration(nodes=nodes, ranges=ranges, combinations=pairs).law(factors)
    return floored_law(law) if precision.keeps_support else law
