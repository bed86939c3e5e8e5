"""The work and memory of a search in a banded game, known before the game is built."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from leakbound import limits
from leakbound.solvers.formulation.copies import Copies
from leakbound.solvers.formulation.feasible_set import FeasibleSet
from leakbound.solvers.formulation.game import AS_GOOD_AS_INFINITE, AttackerChannel

SMALLER_PER_OUTPUT = "Use a smaller distortion, a larger step, or additive noise"

_STEPS = 100
"""A search is refused if so many Newton steps would pass the limit on work."""

# Cost models fitted to benchmarks. Work is in nanoseconds.
_WORK_PER_HESSIAN_ENTRY = 7
_WORK_PER_SMOOTH_CELL = 60
_WORK_PER_PRODUCT = 0.1
_WORK_TO_SCORE_A_CELL = 10
_SCORES = 4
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
        rows, cells: Those of all channels' exact tables.
        distinct_cells: The cells of the tables that are not shifted copies.
    """

    feasible_set: FeasibleSet
    is_linear: bool
    channels: int
    rows: float
    cells: float
    distinct_cells: float

    @classmethod
    def of(cls, all_copies: Sequence[Copies], feasible_set: FeasibleSet) -> BandedSize:
        return cls.of_counts(((one.first, len(one.channels)) for one in all_copies), feasible_set)

    @classmethod
    def of_counts(
        cls, counted: Iterable[tuple[AttackerChannel, int]], feasible_set: FeasibleSet
    ) -> BandedSize:
        """From each distinct channel, with the number of its copies."""
        firsts, counts = zip(*counted, strict=True)
        pairs = list(zip(firsts, counts, strict=True))
        return cls(
            feasible_set,
            is_linear=firsts[0].measure.alpha >= AS_GOOD_AS_INFINITE,
            channels=sum(counts),
            rows=sum(count * row_count(first) for first, count in pairs),
            cells=sum(count * first.table.cells for first, count in pairs),
            distinct_cells=sum(first.table.cells for first in firsts),
        )

    @property
    def work(self) -> float:
        """Of the steps, and of scoring a few noises."""
        width, classes = self._width, len(self.feasible_set.remainders)
        cells = classes * self.cells * (_WINNING_SHARE if self.is_linear else 1)
        of_hessian = (_WORK_PER_HESSIAN_ENTRY * classes * self.rows) * width**2
        of_cells = cells * (_WORK_PER_SMOOTH_CELL + _WORK_PER_PRODUCT * width**2)
        of_channels = _WORK_PER_PRODUCT * self.channels**2 * self._variables
        of_a_score = self.cells * (_WORK_TO_SCORE_A_CELL + width)
        return _STEPS * (of_hessian + of_cells + of_channels) + _SCORES * of_a_score

    @property
    def memory(self) -> float:
        width, classes = self._width, len(self.feasible_set.remainders)
        share = _WINNING_SHARE if self.is_linear else 1
        windows = share * classes * self.distinct_cells * width
        vectors = classes * self.rows * width + (self.channels + width) * self._variables
        of_cells = _COPIES_OF_THE_LINEAR_CELLS * share * classes * self.cells * self.is_linear
        return 8 * (windows + _COPIES_OF_A_VECTOR * vectors + of_cells)

    def check(self) -> None:
        """Raises a `LimitError` if the search is past a limit."""
        what = "The search for per-output noise"
        limits.check_memory(self.memory, what, SMALLER_PER_OUTPUT)
        # A search can stop early, so the time that a caller has does not count here.
        with limits.work_within(float("inf")):
            limits.check_work(self.work, what, SMALLER_PER_OUTPUT)

    @property
    def _width(self) -> float:
        """The most offsets of one remainder class."""
        feasible_set = self.feasible_set
        return limits.capped(2 * feasible_set.constraints.reach // feasible_set.lattice + 1)

    @property
    def _variables(self) -> float:
        return self.feasible_set.rules * len(self.feasible_set.remainders) * self._width


def row_count(channel: AttackerChannel) -> float:
    """The number of exact outputs. A table in a compact form is not listed for that."""
    table = channel.table
    if table.is_convolution:
        return table.cells / len(channel.measure.gain.secrets)
    return float(table.listed().joint.shape[0])
