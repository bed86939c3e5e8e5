"""List the values of a few sums that can give an output.

A mean and a variance leave one pair of a sum and a sum of squares, and rounded ones a small patch.
The search halves boxes of the sums' lattice. It drops a box where range analysis shows that some
cell cannot have its value, and evaluates the cells at every point of a box that is small.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from leakbound.arrays import MACHINE_BITS, Floats, Integers
from leakbound.estimate.simulation.evaluation import Evaluation
from leakbound.estimate.tallies.tallies import Tallies
from leakbound.expr.ranges import Ranges
from leakbound.expr.rewrite import map_children
from leakbound.expr.tree import Node, Op, names_in
from leakbound.studies.posterior.sampled.lattice import SumLattice
from leakbound.studies.posterior.sampled.likelihood import Likelihood

_MOST_SUMS = 6
_MOST_CELLS = 8
_MOST_POINTS = 200_000
_POINTS_IN_A_SMALL_BOX = 2048

_MOST_NODES_VISITED = 20_000
"""The boxes of one search, times the size of its cells. That takes about half a second."""


class NoPreimageError(Exception):
    """No values of the sums give the output, so it cannot occur."""


@dataclass(frozen=True, eq=False)
class Preimage:
    """The points of a lattice at which some cells can be opened as they were.

    Attributes:
        cells: The numbers of those cells.
        points: A column for each point.
        shares: The likelihood of those cells at each point, as a share of its peak.
    """

    lattice: SumLattice
    cells: list[int]
    points: Integers
    shares: Floats


def preimage_of(tallies: Tallies, likelihood: Likelihood) -> Preimage | None:
    """That of as many cells as leave few enough points to list. None if no cell does.

    Raises:
        NoPreimageError: Some cells leave no point at all.
    """
    cells = _cells_of_few_sums(tallies)
    if not cells:
        return None
    lattice = SumLattice.of(tallies, _sums_in(tallies, cells))
    if found := _listed(tallies, lattice, cells, likelihood):
        return found
    for cell in cells if cells[1:] else ():
        more = [*(found.cells if found else ()), cell]
        if more != cells:
            found = _listed(tallies, lattice, more, likelihood) or found
    return found


def _cells_of_few_sums(tallies: Tallies) -> list[int]:
    """Cells that read no order statistic and few sums in all. Those that read fewest come first."""
    sums, read = set(tallies.sum_names), set[str]()
    chosen: list[int] = []
    for number, cell in sorted(enumerate(tallies.cells), key=lambda pair: len(pair[1].names)):
        fits = cell.names and cell.names <= sums and len(read | cell.names) <= _MOST_SUMS
        if fits and len(chosen) < _MOST_CELLS:
            chosen.append(number)
            read |= cell.names
    return chosen


def _sums_in(tallies: Tallies, cells: Sequence[int]) -> list[str]:
    return sorted(names_in(tuple(tallies.cells[cell] for cell in cells)))


def _listed(
    tallies: Tallies, lattice: SumLattice, cells: list[int], likelihood: Likelihood
) -> Preimage | None:
    """None if there are too many points, or too many boxes to search."""
    lattice = lattice.only(_sums_in(tallies, cells))
    likelihood = likelihood.without(likelihood.cells.keys() - cells)
    trees = {cell: tallies.cells[cell] for cell in cells}
    fits_machine = all(tallies.ranges.widest(tree) <= MACHINE_BITS for tree in trees.values())
    points, shares = [], []
    listed = 0
    for box in _boxes(lattice, trees, likelihood):
        if box is None or listed + _volume(box) > _MOST_POINTS:
            return None
        inside = np.indices([len(side) for side in box]).reshape(len(box), -1)
        inside += np.array([[side.start] for side in box])
        evaluation = Evaluation(lattice.sums_at(inside), {}, np.int64 if fits_machine else object)
        exact = {cell: evaluation(tree) for cell, tree in trees.items()}
        own = np.broadcast_to(likelihood(exact), inside.shape[1])
        points.append(inside[:, own > 0])
        shares.append(own[own > 0])
        listed += len(shares[-1])
    if not listed:
        raise NoPreimageError
    return Preimage(lattice, cells, np.hstack(points), np.concatenate(shares))


def _boxes(
    lattice: SumLattice, trees: dict[int, Node], likelihood: Likelihood
) -> Iterator[list[range] | None]:
    """Boxes that hold the whole preimage. They end with None if the search takes too long."""
    pending = [[range(longest + 1) for longest in lattice.longest.tolist()]]
    for _ in range(_MOST_NODES_VISITED // sum(tree.size for tree in trees.values())):
        box = pending.pop()
        ranges = Ranges(lattice.ranges_in(box), {})
        fixed = {name: np.array([r.low]) for name, r in ranges.variables.items() if r.is_constant}
        open_axes = []
        for cell, tree in trees.items():
            found, allowed = (
                ranges(_without_settled_guards(tree, fixed)),
                likelihood.cells[cell].values,
            )
            least, most = int(allowed[0]), int(allowed[-1])
            if found.high < least or found.low > most:
                break
            axes = [axis for axis, name in enumerate(lattice.names) if name in tree.names]
            axes = [axis for axis in axes if len(box[axis]) > 1]
            if axes and (found.low < least or found.high > most):
                open_axes.append(axes)
        else:
            if not open_axes or _volume(box) <= _POINTS_IN_A_SMALL_BOX:
                yield box
            else:
                pending += _halves(box, _axis_to_halve(box, open_axes, lattice))
        if not pending:
            return
    yield None


def _without_settled_guards(node: Node, fixed: dict[str, Integers]) -> Node:
    """A range holds both sides of a guard, even where the sums that are fixed rule one out."""
    match node:
        case Op("if", (test, then, otherwise)) if test.names <= fixed.keys():
            passes = Evaluation(fixed, {}, object)(test)[0]
            return _without_settled_guards(then if passes else otherwise, fixed)
    return map_children(node, lambda child: _without_settled_guards(child, fixed))


def _axis_to_halve(box: list[range], open_axes: list[list[int]], lattice: SumLattice) -> int:
    """Of the cell with the fewest open axes, the one that has been halved least."""
    axes = min(open_axes, key=len)
    return max(axes, key=lambda axis: len(box[axis]) / (int(lattice.longest[axis]) + 1))


def _halves(box: list[range], axis: int) -> list[list[range]]:
    side, middle = box[axis], len(box[axis]) // 2
    return [[*box[:axis], half, *box[axis + 1 :]] for half in (side[:middle], side[middle:])]


def _volume(box: list[range]) -> int:
    return math.prod(map(len, box))
