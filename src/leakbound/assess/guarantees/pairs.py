"""Find the distinct pairs among listed outputs, without comparing more of them than is needed."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from leakbound import limits
from leakbound.arrays import Integers, distinct_rows, spacing
from leakbound.assess.guarantees.moves import Move, NoiseKind, Pair, check_pair_count
from leakbound.assess.informed.choices import first_of_each
from leakbound.tables.matrices import BLOCK_CELLS

_WORK_PER_NUMBER = 100.0
"""Nanoseconds, for comparing one cell of two outputs and sorting the result."""

_WORK_PER_TABLE = 2e5
_MOST_CELLS_TO_THIN = 64
_MOST_PAIRS_TO_RANK = 5000


class NoiseOnCell(NamedTuple):
    """The noise of one cell: its output's name, its kind, and how far it can move the cell."""

    output: str
    kind: NoiseKind
    reach: float

    def move(self, before: int, after: int) -> Move:
        """The move, without what makes no difference under this kind of noise."""
        if self.kind == "per-output":
            return Move(self.output, before, after)
        shift = after - before
        return Move(self.output, 0, abs(shift) if self.kind == "log-concave" else shift)


def cell_noise(
    name: str, kinds: Mapping[str, NoiseKind], reaches: Mapping[str, int]
) -> NoiseOnCell:
    """A cell without noise has additive noise of no reach."""
    if name not in kinds:
        return NoiseOnCell(name, "additive", 0)
    return NoiseOnCell(name, kinds[name], reaches.get(name, math.inf))


def is_exposed(outputs: Integers, noises: Sequence[NoiseOnCell]) -> bool:
    """Whether the target can move a cell so far that the noise leaves no doubt.

    Here and below, `outputs` is indexed by the others' input, the target's input and the cell.
    """
    widths = (outputs.max(axis=1) - outputs.min(axis=1)).max(axis=0)
    return any(int(width) > 2 * noise.reach for width, noise in zip(widths, noises, strict=True))


def pairs_in(outputs: Integers, noises: Sequence[NoiseOnCell]) -> set[Pair]:
    """Every pair of outputs that share the others' input, but for some that others outdo."""
    is_additive = np.array([noise.kind != "per-output" for noise in noises])
    outputs = outputs - outputs[:, :1] * is_additive
    if len(outputs) > 1:
        outputs = _distinct(outputs.reshape(len(outputs), -1)).reshape(-1, *outputs.shape[1:])
    if len(noises) == 1 and noises[0].kind == "log-concave":
        longest = int((outputs.max(axis=1) - outputs.min(axis=1)).max())
        return {(noises[0].move(0, longest),)} if longest else set()
    limits.check_work(len(outputs) * _WORK_PER_TABLE, "Comparing the outputs")
    pairs: set[Pair] = set()
    for rows in outputs:
        pairs |= _pairs_of_rows(_thinned(_distinct(rows), noises), noises, len(outputs))
        check_pair_count(len(pairs))
    return pairs - {()}


def without_outdone(pairs: set[Pair], kinds: Mapping[str, NoiseKind]) -> list[Pair]:
    """The pairs, less each that shifts no log-concave cell further than another does."""
    if len(pairs) > _MOST_PAIRS_TO_RANK or "log-concave" not in kinds.values():
        return sorted(pairs)
    kept: list[Pair] = []
    for pair in sorted(pairs, key=lambda pair: (-sum(abs(move.after) for move in pair), pair)):
        if not any(_outdoes(other, pair, kinds) for other in kept):
            kept.append(pair)
    return kept


def _outdoes(first: Pair, second: Pair, kinds: Mapping[str, NoiseKind]) -> bool:
    """Whether each move of the second pair has its own match in the first."""
    unmatched = list(first)
    for move in reversed(second):
        matches = [
            other
            for other in unmatched
            if other == move
            or (
                other.output == move.output and kinds[move.output] == "log-concave" and other > move
            )
        ]
        if not matches:
            return False
        unmatched.remove(matches[-1])
    return True


def _distinct(rows: Integers) -> Integers:
    return np.asarray(rows[first_of_each(rows)])


def _thinned(rows: Integers, noises: Sequence[NoiseOnCell]) -> Integers:
    """Of the rows that differ only in one log-concave cell, the two at its ends."""
    if not 1 < len(noises) <= _MOST_CELLS_TO_THIN:
        return rows
    for cell, noise in enumerate(noises):
        if noise.kind == "log-concave" and len(rows) > 2:
            _, line = distinct_rows(list(np.delete(rows, cell, axis=1).T))
            order = np.lexsort((rows[:, cell], line))
            is_first = np.diff(line[order], prepend=-1) != 0
            rows = rows[order[is_first | np.roll(is_first, -1)]]
    return rows


def _pairs_of_rows(rows: Integers, noises: Sequence[NoiseOnCell], tables: int) -> set[Pair]:
    if len(noises) == 1 and noises[0].kind == "additive":
        step = spacing(rows[:, 0])
        if step * (len(rows) - 1) == rows.max() - rows.min():
            check_pair_count(2 * len(rows))
            shifts = (step * k for k in range(1 - len(rows), len(rows)) if k)
            return {(noises[0].move(0, shift),) for shift in shifts}
    # Cells of one output are alike, so the first of them stands for each.
    first_alike = np.array([noises.index(noise) for noise in noises])
    kinds = np.array([noise.kind for noise in noises])
    pairs: set[Pair] = set()
    for cells, before, after in _compared(rows, tables):
        is_moved = before != after
        is_additive = kinds[cells] != "per-output"
        before, after = before * ~is_additive, after - before * is_additive
        after = np.where(kinds[cells] == "log-concave", abs(after), after)
        moves = np.hstack([first_alike[cells] * is_moved, before * is_moved, after * is_moved])
        width = cells.shape[1]
        for row in _distinct(moves).tolist():
            triples = zip(row[:width], row[width:-width], row[-width:], strict=True)
            pairs.add(tuple(sorted(Move(noises[c].output, a, b) for c, a, b in triples if a != b)))
        check_pair_count(len(pairs))
    return pairs


def _compared(rows: Integers, tables: int) -> Iterator[tuple[Integers, Integers, Integers]]:
    """For all pairs of rows, in blocks: the cells in which they may differ, and both values there.

    In a table by groups, a row has the usual value in all but a few cells. Only those are compared.
    """
    count, cells = rows.shape
    is_unusual = rows != np.sort(rows, axis=0)[count // 2]
    width = max(int(is_unusual.sum(axis=1).max()), 1)
    numbers = min(2 * width, cells)
    limits.check_work(tables * count**2 * numbers * _WORK_PER_NUMBER, "Comparing the outputs")
    own_cells = np.argsort(~is_unusual, axis=1, kind="stable")[:, :width]
    height = max(BLOCK_CELLS // (count * numbers), 1)
    for start in range(0, count, height):
        first, second = np.divmod(
            np.arange(start * count, min(start + height, count) * count), count
        )
        if numbers == cells:
            places = np.broadcast_to(np.arange(cells), (len(first), cells))
            yield places, rows[first], rows[second]
            continue
        places = np.sort(np.hstack([own_cells[first], own_cells[second]]), axis=1)
        before, after = rows[first[:, None], places], rows[second[:, None], places]
        is_repeated = np.diff(places, axis=1, prepend=-1) == 0
        yield places, before, np.where(is_repeated, before, after)
