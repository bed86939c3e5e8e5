"""The table of a sum in which the secret only shifts the random part.

Pattern:   s(t) + R, with s known and R purely random, such as y + sum(g); a tuple of such sums; or
           one such sum // d, for a constant d
Identity:  P(o, t) = P(t) P(R = o - s(t)). Under the division, o stands for the d totals from o * d
           upwards, and their probabilities are added.
Cost:      the law of R, which is all that is stored, and a pass over the table to measure it.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from leakbound import limits
from leakbound.engine.factors import Factor
from leakbound.engine.scope import Scope
from leakbound.engine.shifted_sum import ShiftedSum
from leakbound.engine.step import CostEstimate, TableStep, describe
from leakbound.expr.tree import Const, Node, Op
from leakbound.tables.sizes import ShiftedSize, merges_no_totals

# A cell is one total. An entry is one output for one secret.
_SETUP_WORK = 1e5
_CELL_WORK = 20
_CELL_BYTES = 60
_ENTRY_WORK = 3

# Past this many entries, the measures use the table's structure and do not read them all.
_MOST_READ_ENTRIES = 1e9

# A law counts as filling its grid if it has a point in at least one of so many cells.
_MOST_CELLS_PER_POINT = 4


def table_steps(nodes: tuple[Node, ...], secrets: Factor, scope: Scope) -> Iterator[TableStep]:
    totals, divisor = _without_divisor(nodes)
    shifted = ShiftedSum.of(totals, secrets, scope)
    if shifted is None:
        return
    size = shifted.expected_size(divisor)
    estimate = _estimate(shifted, size)
    division = f", then // {divisor}" if divisor > 1 else ""
    yield TableStep(
        strategy="shift",
        title=f"the secret moves {describe(shifted.random)}{division}",
        estimate=estimate,
        run=partial(shifted.table, divisor=divisor),
        parts=(shifted.random_step,),
        compact_size=size,
        # Only where the table is mostly zeros can listing its entries be quicker.
        is_ideal=estimate.size <= _MOST_CELLS_PER_POINT * shifted.random_step.size * len(secrets),
    )


def _without_divisor(nodes: tuple[Node, ...]) -> tuple[tuple[Node, ...], int]:
    """The totals, and the constant by which they are divided, which is 1 if there is none."""
    match nodes:
        case (Op("//", (total, Const(divisor))),) if divisor > 1:
            return (total,), divisor
    return nodes, 1


def _estimate(shifted: ShiftedSum, size: ShiftedSize) -> CostEstimate:
    divisor = size.divisor
    cells = shifted.estimate_cells(divisor) + limits.capped(divisor)
    entries = cells * len(shifted.secrets) / limits.capped(divisor)
    # The structure helps only as far as the law fills its grid.
    filled_share = min(1, _MOST_CELLS_PER_POINT * shifted.random_step.size / cells)
    read_entries = min(entries, max(_MOST_READ_ENTRIES, entries * (1 - filled_share)))
    reading_work = _ENTRY_WORK * min(read_entries, size.matrix.polyphase.cells)
    # Measuring does without the finer grid of a divisor that merges nothing. Other uses need it.
    is_renaming = merges_no_totals(size.shifts, size.law, divisor)
    finer_cells = max(cells - shifted.estimate_cells(), 0) if is_renaming else 0
    return CostEstimate(
        work=_SETUP_WORK + _CELL_WORK * cells + reading_work,
        deferred_work=reading_work + _CELL_WORK * finer_cells,
        memory=_CELL_BYTES * cells,
        size=entries,
    )
