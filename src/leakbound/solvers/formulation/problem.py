"""What is to be optimised:

    minimise   objective(L_1(p), ..., L_n(p))   over the noises p that the constraints allow,

where L_a is the leakage of channel a. Each L_a is an increasing function of a convex risk.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from leakbound import limits
from leakbound.arrays import Floats, Integers, spacing
from leakbound.solvers.formulation.banded_game import BandedGame
from leakbound.solvers.formulation.banded_size import SMALLER_PER_OUTPUT, BandedSize
from leakbound.solvers.formulation.constraints import NoiseConstraints
from leakbound.solvers.formulation.convolved_game import ConvolvedGame
from leakbound.solvers.formulation.copies import shifted_copies
from leakbound.solvers.formulation.entries import Entries
from leakbound.solvers.formulation.feasible_set import FeasibleSet
from leakbound.solvers.formulation.game import AttackerChannel, Game
from leakbound.solvers.formulation.objective import Objective
from leakbound.solvers.formulation.published import PublishedValues
from leakbound.solvers.formulation.stored_game import StoredGame
from leakbound.units import Nats

MOST_STORED_ENTRIES = 1.5e7
_BYTES_PER_TABLE_CELL = 40
_BYTES_PER_STORED_ENTRY = 100


@dataclass(frozen=True, eq=False)
class Problem:
    """The channels to protect, how their leakages count, and the noises that are allowed.

    With per-output noise, `further_outputs` get a rule too, though no channel has them. Only
    a banded game keeps to `published`; smaller problems with it are joint ones.
    """

    channels: Sequence[AttackerChannel]
    objective: Objective
    constraints: NoiseConstraints
    is_per_output: bool = False
    further_outputs: Sequence[Integers] = ()
    published: PublishedValues | None = None

    @property
    def is_convex(self) -> bool:
        """Whether minimising the objective of the risks also minimises that of the leakages.

        It does unless logarithms of several risks are averaged, which is so above alpha = 1.
        """
        risks_are_leakages = self.channels[0].measure.alpha <= 1
        return risks_are_leakages or self.objective.commutes_with_increasing_maps()

    @cached_property
    def ruled_outputs(self) -> Integers | None:
        """The outputs that get a rule of their own, ascending; None for additive noise."""
        if not self.is_per_output:
            return None
        columns = [channel.table.listed().outputs[channel.axis] for channel in self.channels]
        return np.unique(np.concatenate([*columns, *self.further_outputs]))

    def feasible_set(self, extra_remainders: frozenset[int] = frozenset()) -> FeasibleSet:
        if self.ruled_outputs is None:
            rules = 1
            step = math.gcd(*(one.table.output_step(one.axis) for one in self.channels))
        else:
            rules = len(self.ruled_outputs)
            step = spacing(self.ruled_outputs)
        # An output with a single value is on every lattice; on this one, no noise can help.
        lattice = step or 2 * self.constraints.reach + 1
        if self.published and self.ruled_outputs is not None:
            extra_remainders |= self.published.remainders(int(self.ruled_outputs[0]), lattice)
        return FeasibleSet(self.constraints, lattice, rules, extra_remainders)

    def leakage(self, game: Game, noise: Floats) -> Nats:
        """The objective of a noise vector."""
        return Nats(self.objective(game.leakages(game.risks(noise))))

    def game(self, feasible_set: FeasibleSet) -> Game:
        """A stored game if that is small enough or the only choice, else a matrix-free one."""
        if feasible_set.rules > 1:
            is_banded = self.published or self.is_better_banded(feasible_set)
            return self.banded_game(feasible_set) if is_banded else self.stored_game(feasible_set)
        if self._table_cells > 2 * MOST_STORED_ENTRIES:
            return ConvolvedGame(self.channels, feasible_set)
        entries = self._entries(feasible_set)
        if self._is_worth_storing(entries, feasible_set):
            return self._stored_game(entries, feasible_set)
        return ConvolvedGame(self.channels, feasible_set)

    def is_better_banded(self, feasible_set: FeasibleSet) -> bool:
        if feasible_set.rules == 1:
            return False
        counted = ((one.first, len(one.channels)) for one in shifted_copies(self.channels))
        return not BandedSize.of(counted, feasible_set).is_better_stored

    def stored_game(self, feasible_set: FeasibleSet) -> StoredGame:
        return self._stored_game(self._entries(feasible_set), feasible_set)

    def banded_game(self, feasible_set: FeasibleSet) -> BandedGame:
        """Only for per-output noise."""
        outputs, published = self.ruled_outputs, self.published
        assert outputs is not None
        is_allowed = published.allowed_offsets(outputs, feasible_set) if published else None
        return BandedGame(self.channels, feasible_set, outputs, is_allowed)

    @property
    def _table_cells(self) -> float:
        return sum(channel.table.cells for channel in self.channels)

    def _entries(self, feasible_set: FeasibleSet) -> list[Entries]:
        limits.check_memory(
            _BYTES_PER_TABLE_CELL * self._table_cells, "The tables", SMALLER_PER_OUTPUT
        )
        return [Entries.of(channel, feasible_set) for channel in self.channels]

    def _is_worth_storing(self, entries: Sequence[Entries], feasible_set: FeasibleSet) -> bool:
        stored = _stored_entry_count(entries, feasible_set)
        if stored <= MOST_STORED_ENTRIES:
            return True
        if all(channel.table.is_convolution for channel in self.channels):
            return False
        # A sparse table would fill out if it were convolved column by column.
        filled_out = sum(
            int(one.positions.max()) // feasible_set.lattice * one.guess_count for one in entries
        )
        return stored < 2 * filled_out

    def _stored_game(self, entries: Sequence[Entries], feasible_set: FeasibleSet) -> StoredGame:
        check_stored_size(_stored_entry_count(entries, feasible_set))
        ruled_outputs = self.ruled_outputs if feasible_set.rules > 1 else None
        return StoredGame(self.channels, feasible_set, entries, ruled_outputs)


def check_stored_size(entry_count: float) -> None:
    limits.check_memory(
        _BYTES_PER_STORED_ENTRY * entry_count, "The noisy tables", SMALLER_PER_OUTPUT
    )


def _stored_entry_count(entries: Sequence[Entries], feasible_set: FeasibleSet) -> int:
    return sum(len(one.gains) for one in entries) * len(feasible_set.offsets)
