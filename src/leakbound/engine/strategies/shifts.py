"""Functions of a sum in which the secret only shifts the random part."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse

from leakbound import limits
from leakbound.arrays import Floats, Indices, distinct_rows, integers
from leakbound.engine.algebra import folded, items_of
from leakbound.engine.factors import Factor
from leakbound.engine.step import LawStep, Scope, Step, described
from leakbound.engine.strategies.conditional import Given, by_secret
from leakbound.expr.evaluate import evaluate
from leakbound.expr.rewrite import replaced
from leakbound.expr.tree import Const, Fold, Item, Node, Op, Var, names_in
from leakbound.tables.laws.law import Grid
from leakbound.tables.shifted import ShiftTable, layout
from leakbound.tables.table import ListedTable, Table

TableStep = Step[Callable[[Given], Table]]

_TOTAL = "the sum"
_UNEVEN = ("%", "&", "|", "^")
_MOST_READ_CELLS = 1e9


def _split(node: Node, scope: Scope) -> tuple[Node, Node] | None:
    """The node as a known part plus a random part."""
    items = items_of(node)
    random = [item for item in items if not item.names.isdisjoint(scope.parties)]
    if not names_in(tuple(random)) <= scope.parties.keys():
        return None
    known = [item for item in items if item not in random]
    return folded("sum", known or [Item(Const(0))]), folded("sum", random or [Item(Const(0))])


def _layout_cells(
    known: tuple[Node, ...],
    step: LawStep,
    random: tuple[Node, ...],
    divisor: int,
    secrets: Factor,
    scope: Scope,
) -> float:
    """The cells of the grid of totals, allowing for a window narrower than the whole range."""
    moving = tuple(
        folded(
            "sum",
            [i for i in items_of(n) if not i.names.isdisjoint(secrets.columns)] or [Item(Const(0))],
        )
        for n in known
    )
    shifts, law = Grid(tuple(map(scope.ranges, moving))), Grid(tuple(map(scope.ranges, random)))
    share = min(1.0, (step.cells or law.cells) / law.cells)
    whole = layout(shifts, law, divisor).cells
    return max(whole * share, min(whole, shifts.cells))


def shift_steps(nodes: tuple[Node, ...], secrets: Factor, scope: Scope) -> Iterator[TableStep]:
    """Outputs that are a shift plus a random part, or one such sum divided by a constant."""
    divisor, totals = 1, nodes
    match nodes:
        case (Op("//", (total, Const(by))),) if by > 1:
            divisor, totals = by, (total,)
    halves = [half for total in totals if (half := _split(total, scope))]
    if len(halves) < len(totals):
        return
    known, random = (tuple(part) for part in zip(*halves, strict=True))
    step = scope.plan(random)

    def run(given: Given) -> Table:
        shifts = tuple(by_secret(known, secrets, given, scope))
        return ShiftTable(secrets.mass, shifts, step.law.dense(), divisor)

    cells = _layout_cells(known, step, random, divisor, secrets, scope) + limits.capped(divisor)
    size = cells * len(secrets) / limits.capped(divisor)
    # Past this size, measures use the band's structure and do not read every cell.
    work = (
        1e5
        + 20 * cells
        + 3 * min(size, max(_MOST_READ_CELLS, size * (1 - min(1, 4 * step.size / cells))))
    )
    title = f"the secret moves {described(random)}" + (
        f", then // {divisor}" if divisor > 1 else ""
    )
    yield Step("shift", title, work, size, run, (step,), 60 * cells)


def run_steps(nodes: tuple[Node, ...], secrets: Factor, scope: Scope) -> Iterator[TableStep]:
    """Any function of one sum: each run of totals with one output is a difference of tails."""
    unknown = scope.parties.keys() | secrets.columns.keys()
    sums = (part for node in nodes for part in node.walk() if isinstance(part, Fold))
    for total in dict.fromkeys(part for part in sums if part.op == "sum"):
        halves = _split(total, scope) if total.names <= scope.ranges.variables.keys() else None
        outer = tuple(replaced(node, total, Var(_TOTAL)) for node in nodes)
        if halves and outer != (Var(_TOTAL),) and names_in(outer).isdisjoint(unknown):
            yield _run_step(outer, total, halves, secrets, scope)
            return


def _run_step(
    outer: tuple[Node, ...], total: Node, halves: tuple[Node, Node], secrets: Factor, scope: Scope
) -> TableStep:
    step = scope.plan(halves[1:])
    ranges = scope.ranges.extended({_TOTAL: scope.ranges(total)})

    def run(given: Given) -> Table:
        shifts = tuple(by_secret(halves[:1], secrets, given, scope))
        table = ShiftTable(secrets.mass, shifts, step.law.dense())
        (totals,) = table.grid.values_at(np.arange(table.grid.shape[0]))
        values = {name: integers([value]) for name, value in given.items()} | {_TOTAL: totals}
        outputs = [np.broadcast_to(o, len(totals)) for o in evaluate(outer, values, ranges)]
        changes = np.logical_or.reduce([column[1:] != column[:-1] for column in outputs])
        edges = np.concatenate([[0], np.flatnonzero(changes) + 1, [len(totals)]])
        limits.check_memory(100.0 * len(edges) * len(secrets), "The table")
        places = np.clip(
            edges[:, None] - table.shift_matrix.positions, 0, len(table.shift_matrix.pmf)
        )
        mass, slip = _between(table.shift_matrix.pmf, places)
        first, rows = distinct_rows([column[edges[:-1]] for column in outputs])
        gather = sparse.csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))))
        missing = step.law.shortfall + float(slip @ secrets.mass)
        listed = [column[edges[first]] for column in outputs]
        return ListedTable.tidied(listed, gather @ (mass * secrets.mass), missing)

    cells = _layout_cells(halves[:1], step, halves[1:], 1, secrets, scope)
    parts = [part for node in outer for part in node.walk()]
    is_uneven = any(isinstance(part, Op) and part.op in _UNEVEN for part in parts)
    runs = cells if is_uneven else min(cells, 2 * Grid(tuple(map(ranges, outer))).cells)
    work = 5e5 + (30 + 2 * len(parts)) * cells + 60 * runs * len(secrets)
    memory = 80 * cells + 100 * runs * len(secrets)
    return Step(
        "function of a sum", described(outer), work, runs * len(secrets), run, (step,), memory
    )


def _between(kernel: Floats, places: Indices) -> tuple[Floats, Floats]:
    """The kernel's sums between successive rows of places, never too large, and their shortfall.

    Each sum is a difference of two tails, taken from the end where they are smaller. A tail is
    held as a rounded sum plus a correction. Each of n additions adds at most eps / 2 of the tail
    to the correction, so one addition to the correction rounds by at most n eps^2 / 4 of the tail.
    Roundings before a run are in both tails and cancel. With two more in the subtractions, a run
    of m cells is off by at most

        m n eps^2 (the tail that is taken away),

    besides the ordinary rounding that is relative to the sum itself.
    """
    before, rising = _tail_differences(kernel, places)
    after, falling = _tail_differences(kernel[::-1], len(kernel) - places)
    sums = np.where(before[:-1] <= after[1:], rising, -falling)
    cell_error = len(kernel) * np.finfo(float).eps ** 2
    slip = np.minimum(before[:-1], after[1:]) * np.diff(places, axis=0) * cell_error
    return np.maximum(sums - slip, 0), 2 * slip.sum(axis=0)


def _tail_differences(terms: Floats, places: Indices) -> tuple[Floats, Floats]:
    """The sum of the terms before each place, and its compensated differences from row to row."""
    running = np.append(0.0, terms.cumsum())
    # Knuth's two-sum gives exactly what each addition lost.
    added = np.diff(running)
    lost = (running[:-1] - (running[1:] - added)) + (terms - added)
    corrections = np.append(0.0, lost.cumsum())[places]
    tails = running[places]
    return tails, np.diff(tails, axis=0) + np.diff(corrections, axis=0)
