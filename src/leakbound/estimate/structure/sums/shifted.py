"""Several sums, to which the targets add a shift and the others independent parts.

P(sums = x, secret t) = sum over kinds k of P(k, t) P(the parts add up to x - shift[k])
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from leakbound import limits
from leakbound.arrays import Floats, Integers, magnitude
from leakbound.estimate.bracket import Bracket, Offer
from leakbound.estimate.structure.figures import (
    MOST_WORK,
    bracket_of_table,
    first_precise,
    measuring_work,
)
from leakbound.estimate.structure.sums.lattice import Basis, reduced_basis
from leakbound.estimate.tallies.members import Member
from leakbound.measure.bounds import tail_for
from leakbound.measure.measure import Measure
from leakbound.model.gains.gain import IdentityGain, PropertyGain
from leakbound.noise.apply import offsets_and_chances
from leakbound.noise.mechanisms import Noise
from leakbound.tables.laws import sums
from leakbound.tables.laws.fft import FFT_WORK
from leakbound.tables.laws.fourier import fourier_sum, transforms_needed
from leakbound.tables.laws.law import Dense, Grid, Points, grid_through
from leakbound.tables.laws.sums import Precision, Route
from leakbound.tables.laws.tails import likely_window
from leakbound.tables.matrices import BLOCK_CELLS, Matrix
from leakbound.tables.shifted import ShiftTable
from leakbound.tables.table import BlockTable, MeasurableTable

MOST_SUMS = 12

_WIDEST_SUM = 2**36
"""With a basis of at most 2^20 and 12 sums, the new coordinates then stay within 62 bits."""
_MOST_CELLS = 1e8
_WINDOW_IN_DEVIATIONS = 10
"""Less than any window takes, to give up on a hopeless one before it is worked out."""

_TAIL = 1e-17
"""An FFT counts the cut tails in every cell. Over 10^8 cells this is still negligible."""
_QUICK_DIRECT_WORK = 2e8
_CELL_BYTES = 55
_MIXING_WORK = 6
"""For each entry of a table whose columns are mixed from those of the kinds."""
_ROW_WORK = 100
_PASSES = 2
_FEW_GUESSES = 16


class Summand(NamedTuple):
    """Independent members who each add `points[i]` to the sums, with `chances[i]`."""

    points: Integers
    chances: Floats
    copies: int

    @classmethod
    def of_pool(cls, pool: Member, numbers: Sequence[int]) -> Summand:
        """What a pool adds to the sums with these numbers."""
        points = pool.sums[pool.kinds.first_row][:, numbers].toarray()
        return cls(points, pool.kinds.chances, pool.copies)

    @classmethod
    def of_noise(cls, noise: Noise, axis: int, axes: int) -> Summand:
        offsets, chances = offsets_and_chances(noise)
        points = np.zeros((len(offsets), axes), dtype=offsets.dtype)
        points[:, axis] = offsets
        return cls(points, chances, 1)

    def covariance(self) -> Floats:
        deviations = self.points - self.chances @ self.points / self.chances.sum()
        return np.asarray(self.copies * deviations.T @ (self.chances[:, None] * deviations))


@dataclass(frozen=True, eq=False, kw_only=True)
class ShiftedSums:
    """The sums in coordinates y of their own: sums = origin + steps * (y @ basis.backwards)."""

    parts: Sequence[tuple[Dense, int]]
    shifts: Integers
    """A row for each kind of target."""

    joint: sparse.csr_array
    """P(kind, secret). It may hold only some of the kinds."""

    origin: Integers
    steps: Integers
    basis: Basis
    alpha: float

    @classmethod
    def of(
        cls, parts: Sequence[Summand], shifts: Integers, joint: sparse.csr_array, alpha: float
    ) -> ShiftedSums | None:
        """None if the sums have far too many likely values."""
        everyone = [Summand(shifts, joint.sum(axis=1), 1), *parts]
        if any(part.points.dtype == object for part in everyone):
            return None
        origin = sum(part.copies * part.points[0] for part in everyone)
        moves = [part.points - part.points[0] for part in everyone]
        steps = np.maximum(np.gcd.reduce(np.vstack(moves), axis=0), 1)
        everyone = [p._replace(points=m // steps) for p, m in zip(everyone, moves, strict=True)]
        if sum(part.copies * magnitude(part.points) for part in everyone) > _WIDEST_SUM:
            return None
        basis = reduced_basis(np.sum([part.covariance() for part in everyone], axis=0))
        target, *others = (p._replace(points=p.points @ basis.forwards) for p in everyone)
        laws = [(Points.from_entries(list(p.points.T), p.chances), p.copies) for p in others]
        if sum(law.grid.cells for law, _ in laws) > _MOST_CELLS or _is_hopeless(others):
            return None
        certain = Points(tuple(np.zeros((len(steps), 1), dtype=np.int64)), np.ones(1))
        return cls(
            parts=[(law.dense(), copies) for law, copies in laws or [(certain, 1)]],
            shifts=target.points,
            joint=joint,
            origin=np.asarray(origin),
            steps=steps,
            basis=basis,
            alpha=alpha,
        )

    @property
    def _tail(self) -> float:
        return _TAIL if self.alpha >= 1 else tail_for(self.alpha)

    @cached_property
    def window(self) -> Grid:
        """Where the parts' sum is likely to lie."""
        return likely_window(self.parts, self._tail).grid

    @cached_property
    def cells(self) -> float:
        """The cells that the window covers under any shift."""
        return (self.window + grid_through(list(self.shifts.T))).cells

    @cached_property
    def _direct_work(self) -> float:
        return sums.estimate_for(self.parts, Precision("direct", self._tail)).work

    @property
    def law_work(self) -> float:
        if self._direct_work <= _QUICK_DIRECT_WORK:
            return self._direct_work
        cells = self.window.cells
        return FFT_WORK * cells * (1 + transforms_needed(self.parts, cells)) / 2

    @property
    def memory(self) -> float:
        return _CELL_BYTES * self.cells

    def routes(self) -> list[Route]:
        """The ways to the law that are worth trying, from the quickest to the most exact."""
        if self._direct_work <= _QUICK_DIRECT_WORK:
            return ["direct"]
        if self._direct_work <= MOST_WORK / 3:
            return ["fft", "refined", "direct"]
        return ["fft", "refined"] if self.law_work <= MOST_WORK / 10 else ["fft"]

    def law(self, route: Route) -> Dense:
        """The law of the parts' sum."""
        if route == "direct":
            law = sums.sum_of(self.parts, Precision(route, self._tail)).dense()
        else:
            law = fourier_sum(self.parts, self._tail, refined=route == "refined")
        log_rarest = sum(n * math.log(part.mass[part.mass > 0].min()) for part, n in self.parts)
        if log_rarest + math.log(self.joint.data.min()) < math.log(limits.UNDERFLOW):
            return replace(law, truncated_mass=law.truncated_mass + limits.UNDERFLOW)
        return law

    def sums_at(self, coordinates: Sequence[Integers]) -> list[Integers]:
        """The sums, from an array for each of their own coordinates."""
        return [
            origin + step * sum(int(m) * y for m, y in zip(column, coordinates, strict=True) if m)
            for origin, step, column in zip(
                self.origin, self.steps, self.basis.backwards.T, strict=True
            )
        ]

    def by_kind(self, route: Route) -> ShiftTable:
        """The table P(sums | kind)."""
        return ShiftTable(np.ones(len(self.shifts)), tuple(self.shifts.T), self.law(route))

    @property
    def secret_fixes_kind(self) -> bool:
        return bool(np.bincount(self.joint.indices).max() == 1)

    def by_secret(self, route: Route) -> ShiftTable:
        """The table P(sums, secret), if the secret fixes the kind."""
        entries = self.joint.tocoo()
        kind_of_secret = np.zeros(self.joint.shape[1], dtype=np.intp)
        kind_of_secret[entries.col] = entries.row
        shifts = tuple(self.shifts[kind_of_secret].T)
        return ShiftTable(self.joint.sum(axis=0), shifts, self.law(route))


def _is_hopeless(parts: Sequence[Summand]) -> bool:
    if not parts:
        return False
    variances = np.sum([part.covariance().diagonal() for part in parts], axis=0)
    spans = np.sum([part.copies * np.ptp(part.points, axis=0) for part in parts], axis=0)
    lengths = 1 + np.minimum(_WINDOW_IN_DEVIATIONS * np.sqrt(variances), spans)
    return bool(lengths.prod() > _MOST_CELLS)


def mixed_rows(by_kind: MeasurableTable, joint: sparse.csr_array) -> Iterator[Matrix]:
    """The rows of P(output, secret), from those of P(output | kind) and from P(kind, secret)."""
    height = max(1, BLOCK_CELLS // joint.shape[1])
    for block in by_kind.blocks():
        if not sparse.issparse(block):
            block = block[block.any(axis=1)]
        for start in range(0, block.shape[0], height):
            yield block[start : start + height] @ joint


def opened_sums_offer(
    cases: Sequence[ShiftedSums], measure: Measure, title: str, more_rows: Matrix | None = None
) -> Offer:
    """The offer for attackers who see the sums, and can tell which of the cases holds.

    `more_rows` are the rows of the joint table for any outputs outside all the cases.
    """
    secret_count = len(measure.gain.secrets)
    cells = sum(case.cells for case in cases)
    table_at: Callable[[Route], MeasurableTable]
    if len(cases) == 1 and more_rows is None and cases[0].secret_fixes_kind:
        table_at, work = cases[0].by_secret, _work_on_shifts(cells, measure)
    else:
        table_at = partial(_stacked_table, cases, more_rows)
        entries = cells * secret_count
        work = measuring_work(entries, measure) + _PASSES * _MIXING_WORK * entries

    def attempt(route: Route) -> Bracket:
        return bracket_of_table(table_at(route), measure, title)

    routes = max(cases, key=lambda case: case.law_work).routes()
    return Offer(
        title=title,
        sides="exact",
        work=work + _ROW_WORK * cells + sum(case.law_work for case in cases),
        memory=sum(case.memory for case in cases),
        run=lambda: first_precise(partial(attempt, route) for route in routes),
    )


def _work_on_shifts(cells: float, measure: Measure) -> float:
    """The work of measuring a `ShiftTable`, whose rows need not always be read."""
    gain = measure.gain
    entries = cells * len(gain.secrets)
    reading = measuring_work(entries, measure)
    if isinstance(gain, PropertyGain) and gain.guess_count <= _FEW_GUESSES and measure.alpha >= 1:
        return min(reading, (2 * gain.guess_count + 1) * FFT_WORK * cells)
    if isinstance(gain, IdentityGain) and measure.alpha in (1, math.inf):
        return min(reading, entries + 3 * FFT_WORK * cells)
    return reading


def _stacked_table(
    cases: Sequence[ShiftedSums], more_rows: Matrix | None, route: Route
) -> MeasurableTable:
    tables = [(case.by_kind(route), case.joint) for case in cases]

    def blocks() -> Iterator[Matrix]:
        for table, joint in tables:
            yield from mixed_rows(table, joint)
        if more_rows is not None:
            yield more_rows

    return BlockTable(
        blocks,
        cells=sum(case.cells * case.joint.shape[1] for case in cases),
        truncated_mass=sum(table.shortfall * joint.sum() for table, joint in tables),
    )
