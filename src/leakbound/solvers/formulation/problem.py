"""What is to be optimised, and the game that represents it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from leakbound import limits
from leakbound.arrays import Floats, Integers, spacing
from leakbound.solvers.formulation.constraints import NoiseConstraints
from leakbound.solvers.formulation.convolved_game import ConvolvedGame
from leakbound.solvers.formulation.feasible_set import FeasibleSet
from leakbound.solvers.formulation.game import AttackerChannel, Game
from leakbound.solvers.formulation.stored_game import Entries, StoredGame

MOST_STORED_ENTRIES = 1.5e7
_BYTES_AN_ENTRY = 100
_REMEDY = "Use a smaller distortion, a larger step, or additive noise"


@dataclass(frozen=True, eq=False)
class Problem:
    """`weights` are the attackers' prior over the channels; without them the worst one counts."""

    channels: Sequence[AttackerChannel]
    weights: Floats | None
    allowed: NoiseConstraints
    is_per_output: bool = False

    @property
    def is_convex(self) -> bool:
        is_single = self.weights is None or len(self.channels) == 1
        return is_single or self.channels[0].measure.alpha <= 1

    @cached_property
    def ruled(self) -> Integers | None:
        """The outputs that get a rule of their own."""
        if not self.is_per_output:
            return None
        return np.unique(np.concatenate([c.table.listed().outputs[c.axis] for c in self.channels]))

    def space(self, extra: frozenset[int] = frozenset()) -> FeasibleSet:
        ruled = self.ruled
        step = (
            math.gcd(*(one.table.output_step(one.axis) for one in self.channels))
            if ruled is None
            else spacing(ruled)
        )
        widest = 2 * self.allowed.reach + 1
        return FeasibleSet(self.allowed, step or widest, 1 if ruled is None else len(ruled), extra)

    def game(self, space: FeasibleSet, stored: bool = False) -> Game:
        return _make_game(self.channels, space, self.ruled if space.rules > 1 else None, stored)


def _make_game(
    channels: Sequence[AttackerChannel], space: FeasibleSet, ruled: Integers | None, stored: bool
) -> Game:
    """`ruled` lists the outputs with a rule of their own. `stored` insists on an explicit game."""
    stored = stored or ruled is not None
    cells = sum(one.table.cells for one in channels)
    if stored or cells <= 2 * MOST_STORED_ENTRIES:
        limits.check_memory(40 * cells, "The tables", _REMEDY)
        entries = [Entries(one, space) for one in channels]
        count = sum(len(one.mass) for one in entries) * len(space.offsets)
        # A sparse table would fill out if it were convolved densely.
        spread = sum(float(e.positions.max() / space.lattice) * e.guess_count for e in entries)
        is_sum = all(one.table.is_convolution for one in channels)
        if stored or count <= MOST_STORED_ENTRIES or (count < 2 * spread and not is_sum):
            limits.check_memory(_BYTES_AN_ENTRY * count, "The noisy tables", _REMEDY)
            return StoredGame(channels, space, entries, ruled)
    return ConvolvedGame(channels, space)
