"""The pairs of exact outputs that one target's change can cause, at any inputs of the others.

They are listed if the others' inputs fall into few enough classes. Otherwise each cell is taken to
move as far as its sensitivity allows, all at once. That is safe, and exact if a trial reaches it.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from leakbound import limits
from leakbound.arrays import Integers
from leakbound.assess.guarantees.moves import (
    Change,
    Move,
    Neighbours,
    NoiseKind,
    Pair,
    check_pair_count,
    pairs_of,
)
from leakbound.assess.guarantees.one_target import independent_parts, with_one_target
from leakbound.assess.guarantees.pairs import (
    NoiseOnCell,
    cell_noise,
    is_exposed,
    pairs_in,
    without_outdone,
)
from leakbound.assess.guarantees.ranks import total_move_of_ranks
from leakbound.assess.informed.choices import each_class, each_input, outputs_at, some_inputs
from leakbound.assess.informed.sensitivity import sensitivity
from leakbound.assess.informed.trees import trees_of
from leakbound.engine.effort import size_of_all
from leakbound.errors import LimitError
from leakbound.expr.interval import Range, hull
from leakbound.files.noise_argument import refuse_release
from leakbound.model.computation import Computation
from leakbound.model.party import ranges_of
from leakbound.model.scenario import Scenario

_MOST_CLASSES = 200_000
_WORK_PER_NODE = 5.0
_BYTES_PER_NUMBER = 48

_TRIED_VALUES = 8
_MOST_TRIED_INPUTS = 1000
_TRIAL_WORK = 3e7
"""Nodes times inputs of the others times values of the target."""

_MOST_COMPARED_NUMBERS = 200


def neighbours_of(
    scenario: Scenario, kinds: Mapping[str, NoiseKind], reaches: Mapping[str, int] | None = None
) -> Neighbours:
    """The pairs in the outputs that the attackers see.

    Args:
        scenario: One without a release.
        kinds: The kind of noise on each output that gets one.
        reaches: The distortion of those noises, in codes, as far as it is known.

    Raises:
        LimitError: Not even a superset of the pairs can be listed.
    """
    refuse_release(scenario)
    return united(neighbours_in(one, kinds, reaches or {}) for one in with_one_target(scenario))


def neighbours_in(
    computation: Computation, kinds: Mapping[str, NoiseKind], reaches: Mapping[str, int]
) -> Neighbours:
    """The same for one computation of `with_one_target`."""
    per_output = [name for name, kind in kinds.items() if kind == "per-output"]
    parts = []
    for linked in independent_parts(computation, per_output):
        parts.append(_LinkedCells(linked, kinds, reaches).neighbours())
        if parts[-1].is_exposed and parts[-1].is_exact:
            return parts[-1]
    if len(parts) == 1:
        return parts[0]
    is_exact = all(part.is_exact for part in parts)
    found = [] if is_exact else pairs_of([_some_pairs(part)[:1] or [()] for part in parts])
    if any(part.is_exposed for part in parts):
        return Neighbours(is_exposed=True, is_exact=False, found=found)
    change: list[Sequence[Pair]] = []
    for part in parts:
        change += part.changes[0] if len(part.changes) == 1 else [part.pairs or [()]]
    cells = max((part.cells_in_a_move for part in parts), default=1)
    changes = [change] if change else []
    return Neighbours(changes, is_exact=is_exact, found=found, cells_in_a_move=cells)


def _some_pairs(neighbours: Neighbours) -> Sequence[Pair]:
    if not neighbours.is_exact:
        return neighbours.found
    return [pair for change in neighbours.changes for pair in pairs_of([c[:1] for c in change])]


def united(each: Iterable[Neighbours]) -> Neighbours:
    """The pairs of any one of several targets."""
    parts = []
    for one in each:
        if one.is_exposed and one.is_exact:
            return one
        parts.append(one)
    found = [pair for one in parts for pair in one.found]
    if any(one.is_exposed for one in parts):
        return Neighbours(is_exposed=True, is_exact=False, found=found)
    changes = [change for one in parts for change in one.changes]
    is_exact = all(one.is_exact for one in parts)
    cells = max((one.cells_in_a_move for one in parts), default=1)
    return Neighbours(changes, is_exact=is_exact, found=found, cells_in_a_move=cells)


class _LinkedCells:
    """Some cells that shared inputs link, and the noise on each."""

    def __init__(
        self, computation: Computation, kinds: Mapping[str, NoiseKind], reaches: Mapping[str, int]
    ) -> None:
        self.computation = computation
        self.kinds = kinds
        self.reaches = reaches
        self.noises = [cell_noise(one.noise_name, kinds, reaches) for one in computation.outputs]
        self.trees = trees_of(computation)
        self.ranges = ranges_of(computation.parties)
        self.target = computation.with_role("target")
        self.others = computation.with_role("attacker")

    def neighbours(self) -> Neighbours:
        tried = self._tried_outputs()
        if is_exposed(tried, self.noises):
            return Neighbours(is_exposed=True)
        longest = [sensitivity(tree, self.target.keys(), self.ranges) for tree in self.trees]
        moved = [(noise, most) for noise, most in zip(self.noises, longest, strict=True) if most]
        if not moved:
            return Neighbours()
        furthest = tuple(sorted(noise.move(0, most) for noise, most in moved))
        if all(noise.kind == "log-concave" for noise, _ in moved) and _reaches(tried, longest):
            return Neighbours([[[furthest]]])
        total = self._total_move()
        in_one_cell = () if total is None else (self.noises[0].move(0, total),)
        if total and _moves_one_cell(tried, total):
            return Neighbours([[[in_one_cell]]], cells_in_a_move=len(self.trees))
        with suppress(LimitError):
            if (listed := self._listed()) is not None:
                return listed
        found = without_outdone(pairs_in(_most_moving(tried), self.noises), self.kinds)
        if total:
            cells = len(self.trees)
            return Neighbours([[[in_one_cell]]], is_exact=False, found=found, cells_in_a_move=cells)
        return replace(self._superset(longest), is_exact=False, found=found)

    def _total_move(self) -> int | None:
        """The move of one cell that stands for all moves of these, if there is such a one."""
        if set(self.noises) != {self.noises[0]} or self.noises[0].kind != "log-concave":
            return None
        return total_move_of_ranks(self.trees, self.target.keys(), self.ranges)

    def _tried_outputs(self) -> Integers:
        affordable = 2 + _TRIAL_WORK / size_of_all(self.trees) / _TRIED_VALUES
        rows = int(min(_MOST_TRIED_INPUTS, affordable)) if self.others else 1
        theirs = some_inputs(self.trees, self.others, self.ranges, rows)
        own = some_inputs(theirs.trees, self.target, theirs.ranges, _TRIED_VALUES)
        return outputs_at(theirs, own)

    def _listed(self) -> Neighbours | None:
        theirs = each_class(self.trees, self.others, self.ranges, _MOST_CLASSES)
        if theirs is None:
            return None
        own = each_input(theirs.trees, self.target, theirs.ranges)
        inputs = theirs.rows * own.rows
        limits.check_work(inputs * size_of_all(own.trees) * _WORK_PER_NODE, "Listing the outputs")
        limits.check_memory(inputs * len(self.trees) * _BYTES_PER_NUMBER, "Listing the outputs")
        outputs = outputs_at(theirs, own)
        if is_exposed(outputs, self.noises):
            return Neighbours(is_exposed=True)
        pairs = without_outdone(pairs_in(outputs, self.noises), self.kinds)
        return Neighbours([[pairs]] if pairs else [])

    def _superset(self, longest: Sequence[int]) -> Neighbours:
        per_output = {noise.output for noise in self.noises if noise.kind == "per-output"}
        if per_output:
            return self._shifts_from_anywhere(per_output)
        change = []
        for noise, most, tree in zip(self.noises, longest, self.trees, strict=True):
            if most > 2 * noise.reach:
                return Neighbours(is_exposed=True)
            if most:
                change.append(_shifts_up_to(most, self.ranges(tree).step, noise))
        return Neighbours([change])

    def _shifts_from_anywhere(self, per_output: set[str]) -> Neighbours:
        """The shifts that additive noise would meet, each from any value of its output."""
        kinds: dict[str, NoiseKind] = {**self.kinds, **dict.fromkeys(per_output, "additive")}
        shifts = neighbours_in(self.computation, kinds, self.reaches)
        pairs = list(zip(self.noises, self.trees, strict=True))
        values = {
            name: hull(self.ranges(tree) for noise, tree in pairs if noise.output == name)
            for name in per_output
        }
        moves = {move for pair in shifts.pairs for move in pair}
        check_pair_count(sum(values[move.output].count for move in moves if move.output in values))
        options = {move: _from_any_value(move, values.get(move.output)) for move in moves}
        changes: list[Change] = [[options[move] for move in pair] for pair in shifts.pairs]
        return replace(shifts, changes=changes)


def _reaches(outputs: Integers, longest: Sequence[int]) -> bool:
    """Whether some pair of these outputs moves every cell so far."""
    for first in range(outputs.shape[1]):
        moves = abs(outputs - outputs[:, first : first + 1])
        if (moves == longest).all(axis=-1).any():
            return True
    return False


def _moves_one_cell(outputs: Integers, distance: int) -> bool:
    return bool((outputs.max(axis=1) - outputs.min(axis=1) == distance).any())


def _most_moving(outputs: Integers) -> Integers:
    """The outputs at the few inputs of the others at which the cells move furthest."""
    widths = (outputs.max(axis=1) - outputs.min(axis=1)).sum(axis=1)
    kept = max(_MOST_COMPARED_NUMBERS // outputs.shape[1] // outputs.shape[2], 1)
    return np.asarray(outputs[widths.argsort()[-kept:]])


def _shifts_up_to(most: int, step: int, noise: NoiseOnCell) -> list[Pair]:
    if noise.kind == "log-concave":
        return [(noise.move(0, most),)]
    check_pair_count(2 * most // step)
    return [(noise.move(0, shift),) for shift in range(-most, most + 1, step) if shift]


def _from_any_value(move: Move, values: Range | None) -> list[Pair]:
    if values is None:
        return [(move,)]
    starts = (value for value in values if value + move.after in values)
    return [(Move(move.output, start, start + move.after),) for start in starts] or [()]
