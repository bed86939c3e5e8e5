"""The work and memory of a search for per-output noise, known before its game is built."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from leakbound import limits
from leakbound.solvers.formulation.entries import line_positions
from leakbound.solvers.formulation.feasible_set import FeasibleSet
from leakbound.solvers.formulation.game import AS_GOOD_AS_INFINITE, AttackerChannel

SMALLER_PER_OUTPUT = "Use a smaller distortion, a larger step, or additive noise"

_SMALL_GAME = 5e5
_MOST_STORED_ENTRIES = 1.5e7

_STEPS = 300
"""A search is refused if so many Newton steps would pass the limit on work."""

# Cost models fitted to benchmarks. Work is in nanoseconds.
_WORK_PER_STORED_ENTRY = 100
_LINEAR_SLOWDOWN = 5
"""At alpha = inf, each entry of a stored game costs so many times as much."""
_WORK_PER_HESSIAN_ENTRY = 7
_WORK_PER_CELL = 60
_WORK_PER_PRODUCT = 0.1
_WORK_TO_SCORE_A_CELL = 10
_COPIES_OF_A_VECTOR = 5
_COPIES_OF_THE_LINEAR_CELLS = 20
_WINNING_SHARE = 0.1
"""At alpha = inf, about this share of a window's guesses can be the best."""


@dataclass(frozen=True)
class BandedSize:
    """The counts that a banded game's cost depends on.

    Attributes:
        feasible_set: The noises.
        is_linear: Whether alpha is infinite.
        channels: How many there are.
        cells: Those of all channels' exact tables.
        noisy_rows, noisy_cells: Those of all channels' noisy tables.
        distinct_cells: The noisy cells of the tables that are not shifted copies.
    """

    feasible_set: FeasibleSet
    is_linear: bool
    channels: int
    cells: float
    noisy_rows: float
    noisy_cells: float
    distinct_cells: float

    @classmethod
    def of(
        cls, counted: Iterable[tuple[AttackerChannel, int]], feasible_set: FeasibleSet
    ) -> BandedSize:
        """From each distinct channel, with the number of its copies."""
        firsts, counts = zip(*counted, strict=True)
        classes, width = len(feasible_set.remainders), _width(feasible_set)
        cells = np.array([first.table.cells for first in firsts], dtype=float)
        rows = np.array([_noisy_row_count(first, feasible_set) for first in firsts])
        guesses = np.array([first.measure.gain.guess_count for first in firsts])
        noisy_cells = classes * np.minimum(rows * guesses, cells * width)
        return cls(
            feasible_set,
            is_linear=firsts[0].measure.alpha >= AS_GOOD_AS_INFINITE,
            channels=sum(counts),
            cells=float(cells @ counts),
            noisy_rows=classes * float(rows @ counts),
            noisy_cells=float(noisy_cells @ counts),
            distinct_cells=float(noisy_cells.sum()),
        )

    @property
    def is_better_stored(self) -> bool:
        """A stored game is quicker if it is small, or if most blocks are wide and nearly empty."""
        entries = self.cells * len(self.feasible_set.remainders) * _width(self.feasible_set)
        weighted = entries * (_LINEAR_SLOWDOWN if self.is_linear else 1)
        is_quicker = _WORK_PER_STORED_ENTRY * weighted < self._step_work
        return weighted <= _SMALL_GAME or (is_quicker and entries <= _MOST_STORED_ENTRIES)

    @property
    def scoring_work(self) -> float:
        """Of scoring one noise on the exact tables."""
        return self.cells * (_WORK_TO_SCORE_A_CELL + _width(self.feasible_set))

    def check(self) -> None:
        """Raises a `LimitError` if a search in the banded game is past a limit."""
        what = "The search for per-output noise"
        # A search can stop early, so the time that a caller has does not count here.
        with limits.work_within(math.inf):
            limits.check_work(_STEPS * self._step_work, what, SMALLER_PER_OUTPUT)
        limits.check_memory(self._memory, what, SMALLER_PER_OUTPUT)

    @property
    def _step_work(self) -> float:
        squared_width = _width(self.feasible_set) ** 2
        of_hessian = _WORK_PER_HESSIAN_ENTRY * self.noisy_rows * squared_width
        of_a_cell = _WORK_PER_CELL + _WORK_PER_PRODUCT * squared_width
        of_channels = _WORK_PER_PRODUCT * self.channels**2 * self._variables
        return of_hessian + self._kept_share * self.noisy_cells * of_a_cell + of_channels

    @property
    def _memory(self) -> float:
        width = _width(self.feasible_set)
        windows = self._kept_share * self.distinct_cells * width
        vectors = self.noisy_rows * width + (self.channels + width) * self._variables
        linear_cells = self._kept_share * self.noisy_cells if self.is_linear else 0
        floats = _COPIES_OF_A_VECTOR * vectors + _COPIES_OF_THE_LINEAR_CELLS * linear_cells
        return 8 * (windows + floats)

    @property
    def _kept_share(self) -> float:
        return _WINNING_SHARE if self.is_linear else 1.0

    @property
    def _variables(self) -> float:
        feasible_set = self.feasible_set
        return feasible_set.rules * len(feasible_set.remainders) * _width(feasible_set)


def row_count(channel: AttackerChannel) -> float:
    """The number of exact outputs. A table in a compact form is not listed for that."""
    table = channel.table
    if table.is_convolution:
        return table.cells / len(channel.measure.gain.secrets)
    return float(table.listed().joint.shape[0])


def _noisy_row_count(channel: AttackerChannel, feasible_set: FeasibleSet) -> float:
    """Under noise on one remainder class."""
    width, lattice = _width(feasible_set), feasible_set.lattice
    if channel.table.is_convolution:
        return row_count(channel) + width
    reach = feasible_set.constraints.reach
    positions = line_positions(channel.table.listed(), channel.axis, reach, lattice)
    return limits.capped(int(positions.max()) // lattice) + width


def _width(feasible_set: FeasibleSet) -> float:
    """The most offsets of one remainder class."""
    return limits.capped(2 * feasible_set.constraints.reach // feasible_set.lattice + 1)
