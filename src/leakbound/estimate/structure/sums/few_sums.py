"""Routes for cells that are functions of a few sums.

Where the cells give the sums away, the table is that of the sums. Otherwise the cells are evaluated
at every likely point, and the chances of the points with equal cells are added up.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from scipy import sparse

from leakbound import limits
from leakbound.arrays import Indices, Integers, distinct_rows
from leakbound.estimate.bracket import Bracket, Offer
from leakbound.estimate.question import Question
from leakbound.estimate.structure.figures import (
    QUICK_WORK,
    bracket_of_table,
    first_precise,
    is_affordable,
    measuring_work,
    told_more,
)
from leakbound.estimate.structure.pools import Contributors
from leakbound.estimate.structure.reading import CellReading
from leakbound.estimate.structure.sums.shifted import (
    MOST_SUMS,
    ShiftedSums,
    Summand,
    mixed_rows,
    opened_sums_offer,
)
from leakbound.estimate.structure.sums.smoothed import smoothed_offer
from leakbound.expr.evaluate import evaluate
from leakbound.measure.bounds import tail_for
from leakbound.noise.apply import with_noise
from leakbound.noise.mechanisms import Mechanism, Noise
from leakbound.tables.laws.law import Grid
from leakbound.tables.laws.sums import Precision, Route
from leakbound.tables.table import BlockTable, ListedTable

_POINTS_AT_ONCE = 1 << 18
_MOST_LISTED_CONTRIBUTIONS = 2e7
_SHRINKING = 4
"""Each smaller group that is tried has this many times fewer members."""

# The cost model, in nanoseconds and bytes. A point is one likely value of all the sums.
_NODE_WORK = 2
_LABELLING_WORK = 60
_POINT_WORK_PER_KIND = 8
_LABELLING_BYTES = 16
_ENTRY_BYTES = 36
_NOISE_WORK = 40


def few_sums_offers(
    question: Question, contributors: Contributors, reading: CellReading, is_brief: bool = False
) -> Iterator[Offer]:
    """With `is_brief`, attackers are not told any of the others' inputs."""
    tallies = contributors.tallies
    numbers = [number for number, name in enumerate(tallies.sum_names) if name in reading.used]
    if len(numbers) < len(reading.used) or not fits_in_arrays(contributors, len(numbers)):
        return
    names = [tallies.sum_names[number] for number in numbers]
    parts = [Summand.of_pool(pool, numbers) for pool in contributors.pools]
    shifts = tallies.target.sums[contributors.target_rows][:, numbers].toarray()
    sums_of = partial(
        ShiftedSums.of, shifts=shifts, joint=contributors.joint, alpha=question.measure.alpha
    )
    title = "the law of one sum" if len(names) == 1 else f"the joint law of {len(names)} sums"

    are_open = all(map(reading.is_open, names))
    if not are_open and question.repeats == 1 and (sums := sums_of(parts)):
        offer = _FunctionOfSums(question, reading, names, sums).offer(title)
        yield offer
        if is_affordable(offer, QUICK_WORK):
            return

    noises = noise_parts(reading, names)
    for unknown in [parts] if is_brief else _ever_fewer(parts):
        sums = sums_of([*unknown, *noises])
        if sums is None:
            continue
        offer = opened_sums_offer([sums], question.measure, title)
        is_the_question = are_open and unknown is parts
        if is_the_question:
            yield offer
        if not is_affordable(offer, QUICK_WORK):
            smoothed = smoothed_offer(sums, question.measure, f"some rows of {title}")
            if smoothed is None or not is_affordable(smoothed, 2 * QUICK_WORK):
                continue
            offer = smoothed
            if is_the_question:
                yield offer
        if not is_the_question:
            told = _head_count(parts) - _head_count(unknown)
            and_inputs = f" and {told:,} of the others' inputs" if told else ""
            yield told_more(offer, f"attackers who are told the sums{and_inputs}")
        return


def fits_in_arrays(contributors: Contributors, sum_count: int) -> bool:
    """Whether the sums are few, and all contributions to them can be written out."""
    rows = len(contributors.target_rows) + sum(len(pool.chances) for pool in contributors.pools)
    return 0 < sum_count <= MOST_SUMS and rows * sum_count <= _MOST_LISTED_CONTRIBUTIONS


def noise_parts(reading: CellReading, names: Sequence[str | None]) -> list[Summand]:
    """The noise on any of these sums, as one more part of that sum."""
    return [
        Summand.of_noise(reading.noises[name], axis, len(names))
        for axis, name in enumerate(names)
        if name is not None and name in reading.noises
    ]


def _head_count(parts: Sequence[Summand]) -> int:
    return sum(part.copies for part in parts)


def _ever_fewer(parts: Sequence[Summand]) -> Iterator[Sequence[Summand]]:
    """The parts, and then ever fewer of their members.

    Attackers who know a member's input take it off the sums, which is as if it were not there.
    """
    while parts:
        yield parts
        if any(part.copies >= _SHRINKING for part in parts):
            parts = [part._replace(copies=-(-part.copies // _SHRINKING)) for part in parts]
        else:
            parts = parts[: len(parts) // 2]
    yield parts


class _FunctionOfSums:
    """The table of cells that do not give their sums away."""

    def __init__(
        self, question: Question, reading: CellReading, names: Sequence[str], sums: ShiftedSums
    ) -> None:
        self.question = question
        self.reading = reading
        self.names = names
        self.sums = sums

    def offer(self, title: str) -> Offer:
        sums, cells, measure = self.sums, self.reading.cells, self.question.measure
        kinds = len(sums.shifts)
        grid = Grid(tuple(map(self.reading.ranges, cells)))
        outputs = min(sums.cells, grid.cells)
        spread = math.prod(map(_offset_count, self.question.noises))
        noisy_outputs = min(outputs * spread, self._noisy_grid(grid))
        point_work = _NODE_WORK * sum(cell.size for cell in cells) + _LABELLING_WORK * len(cells)
        noise_work = sum(_offset_count(noise) - 1 for noise in self.question.noises)
        return Offer(
            title=title,
            sides="exact",
            work=sums.law_work
            + sums.cells * (point_work + _POINT_WORK_PER_KIND * kinds)
            + noisy_outputs * noise_work * (_NOISE_WORK + kinds)
            + 2 * measuring_work(noisy_outputs * len(self.question.secrets), measure),
            memory=max(sums.memory, _LABELLING_BYTES * len(cells) * sums.cells)
            + _ENTRY_BYTES * noisy_outputs * (kinds + noise_work),
            run=lambda: first_precise(partial(self._bracket, one, title) for one in sums.routes()),
        )

    def _noisy_grid(self, grid: Grid) -> float:
        """At most how many values the noisy cells have together."""
        lengths = (
            axis.count if noise is None else axis.high - axis.low + 2 * noise.distortion + 1
            for axis, noise in zip(grid.axes, self.question.noises, strict=True)
        )
        return limits.capped(math.prod(lengths))

    def _bracket(self, route: Route, title: str) -> Bracket:
        measure, joint = self.question.measure, self.sums.joint
        noises = {axis: one for axis, one in enumerate(self.question.noises) if one is not None}
        precision = Precision(route, tail_for(measure.alpha))
        by_kind = with_noise(self._by_kind(route), noises, precision)
        table = BlockTable(
            partial(mixed_rows, by_kind, joint),
            cells=by_kind.cells * joint.shape[1] / joint.shape[0],
            truncated_mass=by_kind.shortfall,
        )
        return bracket_of_table(table, measure, title)

    def _by_kind(self, route: Route) -> ListedTable:
        """P(cells | kind of target)."""
        of_sums = self.sums.by_kind(route)
        matrix = of_sums.shift_matrix
        points = np.flatnonzero(matrix.pmf)
        chances = matrix.pmf[points]
        # No law overstates, so these points are possible, and every cell is defined at them.
        is_reached = np.zeros(len(matrix.pmf) + matrix.span, dtype=bool)
        for position in matrix.positions:
            is_reached[points + position] = True
        reached = np.flatnonzero(is_reached)
        outputs, labels = self._outputs_at(of_sums.grid, reached)
        output_at = np.zeros(len(is_reached), dtype=np.int32)
        output_at[reached] = labels
        columns = [
            sparse.csr_array(np.bincount(output_at[points + at], chances, len(outputs[0]))[None])
            for at in matrix.positions
        ]
        return ListedTable.from_rows(outputs, sparse.vstack(columns).T.tocsr(), of_sums.shortfall)

    def _outputs_at(self, grid: Grid, points: Indices) -> tuple[list[Integers], Indices]:
        """The distinct values of the cells at these points, and the number of each point's."""
        found, labels = [], []
        count = 0
        for start in range(0, len(points), _POINTS_AT_ONCE):
            sums = self.sums.sums_at(grid.values_at(points[start : start + _POINTS_AT_ONCE]))
            values = dict(zip(self.names, sums, strict=True))
            cells = evaluate(self.reading.cells, values, self.reading.ranges)
            columns = [np.broadcast_to(cell, len(sums[0])) for cell in cells]
            first, label = distinct_rows(columns)
            found.append([column[first] for column in columns])
            labels.append(count + label)
            count += len(first)
        columns = [np.concatenate(pieces) for pieces in zip(*found, strict=True)]
        first, label = distinct_rows(columns)
        return [column[first] for column in columns], label[np.concatenate(labels)]


def _offset_count(noise: Mechanism | None) -> int:
    if noise is None:
        return 1
    return len(noise) if isinstance(noise, Noise) else 2 * noise.distortion + 1
