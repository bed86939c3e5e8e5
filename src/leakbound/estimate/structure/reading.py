"""What the attackers can read off the cells: which tallies they learn, exactly or under noise.

A total that is withheld below 100 buyers is as good as open, if there are nearly always more. So
cells that are not plain tallies are read on the likely values of the sums alone.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from leakbound.arrays import Floats, distinct_rows, progression
from leakbound.engine.algebra import items_of
from leakbound.engine.simplify import simplify
from leakbound.estimate.question import Question
from leakbound.estimate.structure.pools import Contributors
from leakbound.estimate.structure.windows import reach
from leakbound.expr.evaluate import evaluate
from leakbound.expr.interval import Range
from leakbound.expr.ranges import Ranges
from leakbound.expr.tree import Node, Var, names_in
from leakbound.measure.bounds import tail_for
from leakbound.noise.mechanisms import Mechanism, Noise

_MOST_TRIED_VALUES = 10_000_000
"""The values of all tallies together on which cells are tried, to see if they tell them apart."""

_LARGEST_EXACT_FLOAT = 2**52


@dataclass(frozen=True, kw_only=True)
class CellReading:
    """The cells, and what they give away, but for an event of probability at most `unlikely`."""

    cells: tuple[Node, ...]
    """Trees over the tallies' variables."""

    ranges: Ranges
    unlikely: float

    used: frozenset[str]
    """The tallies that any cell reads."""

    revealed: frozenset[str]
    """The tallies whose values follow from the cells without noise."""

    noises: Mapping[str, Noise]
    """The tallies that are opened once, with this noise added, and used in no other cell."""

    def is_open(self, name: str) -> bool:
        """Whether the cells tell as much as the tally would, with its noise if it has one."""
        return name in self.revealed or name in self.noises


def read_cells(question: Question, contributors: Contributors) -> CellReading:
    tallies = contributors.tallies
    cells, ranges, unlikely = tallies.cells, tallies.ranges, 0.0
    if not all(map(_plain_tally, cells)):
        ranges, unlikely = _likely_ranges(contributors, tail_for(question.measure.alpha))
        cells = tuple(simplify(cell, ranges) for cell in cells)
    exact = [cell for cell, noise in zip(cells, question.noises, strict=True) if noise is None]
    return CellReading(
        cells=cells,
        ranges=ranges,
        unlikely=unlikely,
        used=names_in(cells),
        revealed=_revealed_by(exact, ranges),
        noises=_lone_noises(cells, question.noises) if question.repeats == 1 else {},
    )


def _plain_tally(cell: Node) -> str | None:
    """The tally, if the cell is one tally plus a constant."""
    varying = [item for item in items_of(cell) if item.names]
    if len(varying) == 1 and varying[0].is_single and isinstance(varying[0].value, Var):
        return varying[0].value.name
    return None


def _lone_noises(cells: Sequence[Node], noises: Sequence[Mechanism | None]) -> dict[str, Noise]:
    uses = Counter(name for cell in cells for name in cell.names)
    return {
        name: noise
        for cell, noise in zip(cells, noises, strict=True)
        if isinstance(noise, Noise) and (name := _plain_tally(cell)) and uses[name] == 1
    }


def _revealed_by(cells: Sequence[Node], ranges: Ranges) -> frozenset[str]:
    """The tallies for which the cells that read nothing else differ at every value."""
    revealed = {name for cell in cells if (name := _plain_tally(cell))}
    own_cells = defaultdict(list)
    for cell in cells:
        if len(cell.names) == 1 and not cell.names <= revealed:
            own_cells[next(iter(cell.names))].append(cell)
    tried = 0
    for name, nodes in own_cells.items():
        within = ranges.variables[name]
        if tried + within.count > _MOST_TRIED_VALUES:
            continue
        tried += within.count
        values = progression(within.low, within.step, np.arange(within.count))
        columns = [np.broadcast_to(c, len(values)) for c in evaluate(nodes, {name: values}, ranges)]
        if len(distinct_rows(columns)[0]) == len(values):
            revealed.add(name)
    return frozenset(revealed)


def _likely_ranges(contributors: Contributors, tail: float) -> tuple[Ranges, float]:
    """Ranges for the tallies, and a bound on the chance that any sum leaves its own."""
    tallies = contributors.tallies
    if not tallies.sum_count:
        return tallies.ranges, 0.0
    means, variances, largest_steps = np.zeros((3, tallies.sum_count))
    for pool in contributors.pools:
        numbers = pool.sum_numbers
        values = pool.sums[:, numbers].astype(float)
        spans = _highest(values) + _highest(-values)
        mean = pool.chances @ values
        means[numbers] += pool.copies * mean
        # The last factor covers the rounding of a difference that may nearly cancel.
        variances[numbers] += pool.copies * (pool.chances @ values**2 * (1 + 1e-6) - mean**2)
        largest_steps[numbers] = np.maximum(largest_steps[numbers], spans)
    distances = reach(np.maximum(variances, 0), largest_steps, tail) + 1
    own = tallies.target.sums.astype(float)
    lows, highs = means - distances - _highest(-own), means + distances + _highest(own)

    variables = dict(tallies.ranges.variables)
    unlikely = 0.0
    for name, low, high in zip(tallies.sum_names, lows, highs, strict=True):
        whole = variables[name]
        if max(-whole.low, whole.high) < _LARGEST_EXACT_FLOAT:
            ends = max(math.floor(low), whole.low), min(math.ceil(high), whole.high)
            variables[name] = Range.between(*ends, whole.step, through=whole.low)
            unlikely += 2 * tail * (variables[name] != whole)
    return Ranges(variables, {}), float(unlikely)


def _highest(matrix: sparse.csr_array) -> Floats:
    """The largest entry of each column."""
    return np.asarray(matrix.max(axis=0).toarray()).ravel()
