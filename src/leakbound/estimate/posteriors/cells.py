"""A question's cells as functions of tallies, with their noise: what every model starts from."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from leakbound.arrays import MACHINE_BITS, Floats, Indices, Integers
from leakbound.estimate.posteriors.noises import CellNoise
from leakbound.estimate.question import Question
from leakbound.estimate.tallies.tallies import Tallies, tallies_of
from leakbound.expr.evaluate import evaluate
from leakbound.expr.tree import Const, Fold, Node, Op, Var
from leakbound.measure.measure import Measure

PLAIN_BITS = 30
"""A product of two numbers of so many bits, plus a third, fits in 64."""

Values = Mapping[str, Integers]
"""Values of tallies, by the names of their variables."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Cells:
    """The cells, which are numbered as in the question.

    Attributes:
        noises: The noise on each cell, or None.
        repeats: How often each cell is opened.
    """

    tallies: Tallies
    noises: tuple[CellNoise | None, ...]
    repeats: int
    measure: Measure

    @classmethod
    def of(cls, question: Question) -> Cells | None:
        """None if the cells are not functions of tallies, or may be opened beyond 64 bits."""
        tallies = tallies_of(question)
        if tallies is None:
            return None
        shared = {id(noise): CellNoise(noise) for noise in question.noises if noise is not None}
        if not all(noise.fits_machine for noise in shared.values()):
            return None
        if any(tallies.ranges(tree).bits >= MACHINE_BITS - 1 for tree in tallies.cells):
            return None
        noises = tuple(shared.get(id(noise)) for noise in question.noises)
        return cls(
            tallies=tallies, noises=noises, repeats=question.repeats, measure=question.measure
        )

    def __len__(self) -> int:
        return len(self.noises)

    @cached_property
    def target_rows(self) -> Indices:
        """The target's possible rows."""
        return np.flatnonzero(self.tallies.target.chances)

    @cached_property
    def target_chances(self) -> Floats:
        """The probability of each of those."""
        return self.tallies.target.chances[self.target_rows]

    @cached_property
    def target_sums(self) -> sparse.csr_array:
        """What each of those adds to each sum."""
        sums = self.tallies.target.sums
        return sums if len(self.target_rows) == sums.shape[0] else sums[self.target_rows]

    @cached_property
    def sum_numbers(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.tallies.sum_names)}

    def tallies_in(self, cell: int) -> frozenset[str]:
        """The variables that a cell reads."""
        return self.tallies.cells[cell].names

    def sums_in(self, cell: int) -> list[int] | None:
        """The numbers of the sums that a cell reads; None if it also reads an order statistic."""
        names = self.tallies_in(cell)
        if not names <= self.sum_numbers.keys():
            return None
        return sorted(self.sum_numbers[name] for name in names)

    def line(self, cell: int) -> tuple[int, int] | None:
        """(a, b) if the cell is a + b * its one tally, with b other than 0."""
        form = self.linear_form(cell) if len(self.tallies_in(cell)) == 1 else None
        return (form[0], slope) if form and (slope := sum(form[1].values())) else None

    def plain_line(self, cell: int) -> tuple[int, int] | None:
        """That line, if its numbers are small. `exact` then holds beyond the tally's range too."""
        line = self.line(cell)
        return line if line and max(map(abs, line)).bit_length() <= PLAIN_BITS else None

    def linear_form(self, cell: int) -> tuple[int, dict[str, int]] | None:
        """The constant and the factor of each tally, if the cell is written as such a sum."""
        return linear_form(self.tallies.cells[cell])

    def exact(self, cell: int, values: Values) -> Integers:
        """A cell's value before noise.

        Models also ask about states that cannot occur, to which they then give no weight. Clipping
        keeps the arithmetic within its proved range there. A plain cell needs none.
        """
        if line := self.plain_line(cell):
            (name,) = self.tallies_in(cell)
            return np.asarray(line[0] + line[1] * values[name])
        tree, ranges = self.tallies.cells[cell], self.tallies.ranges
        clipped = {
            name: np.minimum(np.maximum(values[name], limit.low), limit.high)
            for name in tree.names
            for limit in [ranges.variables[name]]
        }
        shape = np.broadcast_shapes(*(value.shape for value in clipped.values()))
        return np.broadcast_to(evaluate([tree], clipped, ranges)[0], shape)

    def opened(self, rng: np.random.Generator, cells: Sequence[int], values: Values) -> Integers:
        """`[draw, cell, repeat]`: these cells with fresh noise, for each draw of the tallies."""
        columns = []
        for cell in cells:
            exact, noise = self.exact(cell, values), self.noises[cell]
            if noise is None:
                columns.append(np.broadcast_to(exact[:, None], (len(exact), self.repeats)))
            else:
                columns.append(noise.opened(rng, exact, self.repeats))
        return np.stack(columns, axis=1)

    def chances(self, cell: int, opened: Integers, exact: Integers) -> Floats:
        """P(the cell's repeats are opened[i, :] | its exact value is exact[j]), as a matrix."""
        noise = self.noises[cell]
        if noise is None:
            return np.asarray((opened[:, :1] == exact).astype(float))
        return noise.chances(opened, exact)

    def log_chance(self, cells: Iterable[int], opened: Integers, values: Values) -> float:
        """log P(these cells are opened as in `opened[cell]` | one value of each tally)."""
        ranges, chances = self.tallies.ranges.variables, []
        for cell in cells:
            if any(int(values[name][0]) not in ranges[name] for name in self.tallies_in(cell)):
                return -np.inf
            chances.append(self.chances(cell, opened[[cell]], self.exact(cell, values))[0, 0])
        return float(np.log(chances).sum()) if all(chances) else -np.inf


def linear_form(node: Node) -> tuple[int, dict[str, int]] | None:
    """The constant and the factor of each variable, if the node is written as such a sum."""
    terms: Counter[str] = Counter()
    return (terms.pop("", 0), dict(terms)) if _linear_form(node, 1, terms) else None


def _linear_form(node: Node, factor: int, terms: Counter[str]) -> bool:
    """Add factor * node to `terms`, with the constant under "". False if it is not linear."""
    match node:
        case Const(value):
            terms[""] += factor * value
        case Var(name):
            terms[name] += factor
        case Op("neg", (inner,)):
            return _linear_form(inner, -factor, terms)
        case Op("*", (Const(value), inner) | (inner, Const(value))):
            return _linear_form(inner, factor * value, terms)
        case Fold("sum", items):
            return all(item.is_single and _linear_form(item.value, factor, terms) for item in items)
        case _:
            return False
    return True
