"""A bound on the leakage of one noise p that is drawn anew for each of K cells.

The offsets of all cells have the joint law q = p x ... x p, and a cut is linear in q. If p lies in
a simplex with the corners v_1, ..., v_n, then q mixes the products v_i1 x ... x v_iK, each
averaged over the orders of its factors. So the cut is at least its least value at those: its least
Bernstein coefficient. Halving the simplex with the lowest bound, again and again, closes in on the
optimum. No solver takes part, so `verify` repeats it.
"""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np
from scipy import sparse

from leakbound.arrays import Floats, Integers
from leakbound.errors import LimitError
from leakbound.solvers.formulation.constraints import NoiseConstraints
from leakbound.solvers.formulation.entries import Entries
from leakbound.solvers.formulation.feasible_set import FeasibleSet, fullest_class
from leakbound.solvers.formulation.game import AttackerChannel
from leakbound.solvers.formulation.problem import Problem
from leakbound.solvers.formulation.stored_game import StoredGame
from leakbound.tables.table import ListedTable
from leakbound.units import Nats

_MOST_OFFSETS = 7
_MOST_JOINT_OFFSETS = 4096
_MOST_ENTRIES = 3e6
_LARGEST_CODE = 2**50

_MARGIN = 1e-9
"""A simplex is dropped only if it breaks a constraint by more than rounding could."""


class Subdivided(NamedTuple):
    """The bound after so many splits, and the chances of the most promising noise on the way."""

    least_leakage: Nats
    splits: int
    chances: Floats


@dataclass(frozen=True, eq=False)
class _JointOffsets(FeasibleSet):
    """All laws on the offsets of K cells, which are written as the digits of one number."""

    codes: Integers = field(default_factory=lambda: np.zeros(1, dtype=np.int64))

    @cached_property
    def offsets(self) -> Integers:
        return self.codes


def offsets_to_cover(constraints: NoiseConstraints, step: int, cells: int) -> range | None:
    """The offsets that a bound must allow for; None if they are too many to subdivide."""
    reach = constraints.reach
    offsets = fullest_class(reach, 1 if constraints.is_constrained else step)
    count = (offsets.stop - offsets.start - 1) // offsets.step + 1
    fits = 1 < count <= _MOST_OFFSETS and count**cells <= _MOST_JOINT_OFFSETS
    return offsets if fits else None


class Subdivision:
    """The problem with its noise on each of the tables' outputs at `axes`.

    Raises:
        LimitError: The noisy tables are too large to be read thousands of times.
    """

    def __init__(self, problem: Problem, axes: Sequence[int], offsets: range) -> None:
        self.offsets = np.array(offsets)
        self._problem = problem
        self._cells = len(axes)
        self._game = _joint_game(problem.channels, axes, offsets)
        # Joint offsets that differ only in their order are of one type, and are averaged.
        joint = np.sort(list(itertools.product(range(len(offsets)), repeat=len(axes))), axis=1)
        _, types, sizes = np.unique(joint, axis=0, return_inverse=True, return_counts=True)
        types = types.ravel()
        self._mean_by_type = sparse.csr_array((1 / sizes[types], (types, np.arange(len(types)))))

    @property
    def entry_count(self) -> int:
        return self._game.entry_count

    def run(self, most_splits: int, is_enough: Callable[[Nats, Nats], bool]) -> Subdivided:
        """`is_enough` gets the bound, and the least leakage of any allowed noise that was met."""
        is_free = not self._problem.constraints.is_constrained
        order = itertools.count()
        whole = np.eye(len(self.offsets))
        bound, best = self._bound_and_centre(whole)
        best_chances = whole.mean(axis=0)
        waiting = [(bound, next(order), whole)]
        splits = 0
        while splits < most_splits:
            if is_enough(Nats(waiting[0][0]), Nats(best if is_free else math.inf)):
                break
            parents_bound, _, corners = heapq.heappop(waiting)
            splits += 1
            for half in filter(self._may_hold_allowed_noise, _halves(corners)):
                bound, at_centre = self._bound_and_centre(half)
                heapq.heappush(waiting, (max(bound, parents_bound), next(order), half))
                if at_centre < best:
                    best, best_chances = at_centre, half.mean(axis=0)
        bound, _, corners = waiting[0]
        chances = best_chances if is_free else corners.mean(axis=0)
        return Subdivided(Nats(max(bound, 0.0)), splits, chances)

    def _bound_and_centre(self, corners: Floats) -> tuple[float, float]:
        """A bound within the simplex, from the best reply to its centre; and the centre's leakage.

        A leakage is a concave function of the risk, so a weighted sum of those of the cuts is least
        at one of the coefficients too.
        """
        game, objective = self._game, self._problem.objective
        joint = reduce(np.kron, [corners.mean(axis=0)] * self._cells)
        risks, cuts = game.risks_and_cuts(joint)
        for _ in range(self._cells):
            # Each pass takes one cell from offsets to corners, and moves it from first to last.
            cuts = cuts.reshape(len(risks), len(corners), -1).transpose(0, 2, 1) @ corners.T
        coefficients = (self._mean_by_type @ cuts.reshape(len(risks), -1).T).T
        if concavity := game.concavity:
            with np.errstate(divide="ignore"):
                coefficients = np.log1p(np.maximum(concavity * coefficients, -1)) / concavity
        each_alone = np.maximum(coefficients.min(axis=1), 0)
        weights = objective.weights_at(each_alone)
        together = (weights[weights > 0] @ coefficients[weights > 0]).min()
        return max(objective(each_alone), float(together)), objective(game.leakages(risks))

    def _may_hold_allowed_noise(self, corners: Floats) -> bool:
        constraints = self._problem.constraints
        offsets = self.offsets.astype(float)
        means, squares = corners @ offsets, corners @ offsets**2
        if constraints.fixes_mean and (means.min() > _MARGIN or means.max() < -_MARGIN):
            return False
        cap = constraints.max_variance or 0
        return not constraints.caps_variance or bool(squares.min() <= cap + _MARGIN)


def _halves(corners: Floats) -> list[Floats]:
    """The simplex, cut through the middle of its longest edge."""
    lengths = ((corners[:, None] - corners[None, :]) ** 2).sum(axis=2)
    ends = np.unravel_index(lengths.argmax(), lengths.shape)
    halves = [corners.copy(), corners.copy()]
    for half, end in zip(halves, ends, strict=True):
        half[end] = (corners[ends[0]] + corners[ends[1]]) / 2
    return halves


def _joint_game(
    channels: Sequence[AttackerChannel], axes: Sequence[int], offsets: range
) -> StoredGame:
    """The game over joint offsets. The digits are so wide that no offset carries over."""
    joint_offsets = len(offsets) ** len(axes)
    too_large = LimitError("the noisy tables are too large to subdivide the noises.", "")
    if sum(one.table.cells for one in channels) > _MOST_ENTRIES:
        raise too_large
    tables = [one.table.listed() for one in channels]
    columns = [table.outputs[axis] for table in tables for axis in axes]
    base = max(int(one.max()) - int(one.min()) for one in columns) + offsets[-1] - offsets[0] + 1
    if base ** len(axes) > _LARGEST_CODE:
        raise too_large

    def code_of(digits: Sequence[Integers]) -> Integers:
        shifted = [(digit - digit.min()).astype(np.int64) for digit in digits]
        return np.asarray(reduce(lambda code, digit: code * base + digit, shifted))

    grid = np.array(list(itertools.product(offsets, repeat=len(axes))))
    codes = code_of(list(grid.T))
    feasible_set = _JointOffsets(NoiseConstraints(int(codes[-1])), lattice=1, codes=codes)
    joined = []
    for channel, table in zip(channels, tables, strict=True):
        others = [column for axis, column in enumerate(table.outputs) if axis not in axes]
        outputs = (*others, code_of([table.outputs[axis] for axis in axes]))
        rows = np.lexsort(outputs[::-1])
        listed = ListedTable(tuple(column[rows] for column in outputs), table.joint[rows])
        joined.append(replace(channel, table=listed, axis=len(others)))
    entries = [Entries.of(channel, feasible_set) for channel in joined]
    if sum(len(one.gains) for one in entries) * joint_offsets > _MOST_ENTRIES:
        raise too_large
    return StoredGame(joined, feasible_set, entries)
