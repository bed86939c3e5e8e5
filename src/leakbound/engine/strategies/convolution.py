"""The law of a sum of independent terms, or the joint law of several such sums.

Pattern:   a + b + sum(f(v) for v in g), also as a tuple such as (sum(g), sum(v * v for v in g))
Identity:  P(A + B = s) = sum over a of P(A = a) P(B = s - a), for independent A and B. A group of
           n members is the n-th convolution power of one member's law.
Cost:      by doubling, about the square of the cells of the result; by one FFT power, about linear
           in them. `tables.laws.sums` chooses, and bounds the mass that either may lose.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from leakbound.engine.algebra import fold_operator
from leakbound.engine.blocks import Copies, IndependentBlock, describe_fold, independent_blocks
from leakbound.engine.scope import Scope
from leakbound.engine.step import CostEstimate, LawStep
from leakbound.expr.tree import Node
from leakbound.tables.laws import sums
from leakbound.tables.laws.law import Grid, Law

# A part this cheap is computed while planning: its law shows how much of the tails can be cut.
_MOST_WORK_WHILE_PLANNING = 5e7

_CELL_BYTES = 50

# Direct sums list the points of a law that fills little of its grid. A point is this many cells.
_CELLS_PER_LISTED_POINT = 4


def law_steps(nodes: tuple[Node, ...], scope: Scope) -> Iterator[LawStep]:
    if any(fold_operator(node) != "sum" for node in nodes):
        return
    blocks = independent_blocks(nodes, scope)
    if blocks is None:
        return
    parts = [block.plan() for block in blocks]
    total = _estimate_sum(blocks, parts, scope.precision)
    held_cells = total.cells
    if not total.by_fft:
        held_cells = min(total.cells, _CELLS_PER_LISTED_POINT * total.size)
    yield LawStep(
        strategy="FFT" if total.by_fft else "convolve",
        title=describe_fold(nodes, parts),
        estimate=CostEstimate(work=total.work, memory=_CELL_BYTES * held_cells, size=total.size),
        run=lambda: sums.sum_of(_laws(parts), scope.precision),
        parts=tuple(part.step for part in parts),
        # The joint grid of several sums can be far larger than another strategy needs.
        is_ideal=len(nodes) == 1,
        window_cells=total.cells,
    )


def _laws(parts: Sequence[Copies]) -> list[tuple[Law, int]]:
    return sums.alike_merged([(part.step.law, part.number) for part in parts])


def _estimate_sum(
    blocks: Sequence[IndependentBlock], parts: Sequence[Copies], precision: sums.Precision
) -> sums.SumEstimate:
    """From the parts' laws if those are cheap, and else from their ranges alone."""
    if all(part.step.work < _MOST_WORK_WHILE_PLANNING for part in parts):
        return sums.estimate_for(_laws(parts), precision)
    shapes = [
        (Grid(tuple(map(block.scope.ranges, block.contributions))), part.step.size, part.number)
        for block, part in zip(blocks, parts, strict=True)
    ]
    return sums.estimate(shapes, None, precision)
