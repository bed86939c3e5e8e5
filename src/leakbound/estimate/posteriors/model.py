"""What a posterior model is: it draws outputs, and says how likely each is under each secret.

The target's possible inputs fall into *kinds* that the model's output cannot tell apart. By Bayes'
rule, the posterior of an input is proportional to its prior times P(output | its kind).
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple, Self

import numpy as np

from leakbound.arrays import Floats, Indices, Integers, totals_by
from leakbound.estimate.posteriors.cells import Cells
from leakbound.estimate.sampling import BATCH_WORK
from leakbound.tables.matrices import BLOCK_CELLS

ModelSides = Literal["exact", "told more", "seeing less"]

EPS = float(np.finfo(float).eps)

_LARGEST_BATCH = 4096

# A cost model in nanoseconds, for each secret.
_BEST_GUESS_WORK = 1.0
_NORM_WORK = 12.0


class Likelihoods(NamedTuple):
    """P(output | kind) for some outputs, each up to a factor of its own.

    Attributes:
        values: A row for each output, and a column for each kind from `first` on. The other kinds
            count as 0.
        errors: For each output, a bound on the sum over all kinds of prior * |value - true value|.
        log_factors: Gives the logarithms of the factors that make the rows probabilities.
    """

    values: Floats
    errors: Floats
    log_factors: Callable[[], Floats]
    first: int = 0


class Strata(NamedTuple):
    """Draws outputs by their quantiles.

    Attributes:
        draw: Gives an output for each number from 0 to 1. For uniform numbers it has the true law,
            but for `error`.
        error: A bound on the total variation from that law.
    """

    draw: Callable[[np.random.Generator, Floats], Integers]
    error: float


@dataclass(frozen=True, eq=False, kw_only=True)
class PosteriorModel(ABC):
    """An output whose posterior can be computed, though the table of all outputs cannot.

    Its tables are built when they are first needed.

    Attributes:
        cells: The question that it serves.
        sides: "exact" if its output tells just what the question's cells do. Otherwise it stands
            for attackers who are told more, or see less, and limits the answer from one side.
    """

    cells: Cells
    sides: ModelSides

    @property
    @abstractmethod
    def title(self) -> str:
        """Its output, in a few words."""

    @property
    @abstractmethod
    def kind_of_row(self) -> Indices:
        """The kind of each of the target's possible rows."""

    @property
    @abstractmethod
    def work(self) -> float:
        """The estimated nanoseconds for each draw."""

    @property
    def setup_work(self) -> float:
        """The estimated nanoseconds for its tables."""
        return 0.0

    @property
    def memory(self) -> float:
        """The estimated bytes of its tables."""
        return 0.0

    @property
    def batch(self) -> int:
        """How many outputs are best drawn at once."""
        return max(1, min(_LARGEST_BATCH, math.ceil(BATCH_WORK / self.work)))

    @property
    def cut_mass(self) -> float:
        """The chance of the inputs that its likelihoods leave out, beyond their stated errors."""
        return 0.0

    def uncut(self) -> Self:
        """The same model with next to nothing left out, however slow that makes it."""
        return self

    @abstractmethod
    def draw(self, rng: np.random.Generator, count: int) -> Integers:
        """Independent outputs, along the first axis."""

    def in_strata(self) -> Strata | None:
        """A way to draw outputs by their quantiles, if the model has one and it may pay."""
        return None

    @property
    def has_stand_ins(self) -> bool:
        """Whether its attackers are told more, and `stand_ins` limits the other side."""
        return False

    def stand_ins(self, rng: np.random.Generator, outputs: Integers) -> Floats:
        """Open the cells for these outputs, and estimate each output from those cells alone.

        The guess that would be best at a stand-in is one that the question's attackers can make.
        """
        raise NotImplementedError

    @abstractmethod
    def likelihoods(self, outputs: Integers) -> Iterator[Likelihoods]:
        """Those of all the outputs, in blocks and in order."""

    @abstractmethod
    def output_of(self, opened: Integers) -> tuple[Integers, float]:
        """For an exact model, its output when the cells are opened as `opened[cell, repeat]`.

        With it comes the logarithm of the chance of `opened`, given that output. It is minus
        infinity if the cells contradict each other.
        """

    @property
    def scoring_work(self) -> float:
        """The estimated nanoseconds from an output's likelihoods to its figures."""
        measure = self.cells.measure
        work = _BEST_GUESS_WORK * len(self.cells.target_rows)
        if math.isfinite(measure.alpha):
            work += _NORM_WORK * min(measure.gain.guess_count, 2 * len(self.cells.target_rows))
        return work

    @cached_property
    def kind_chances(self) -> Floats:
        """The prior probability of each of the target's kinds."""
        return totals_by(self.kind_of_row, self.cells.target_chances)


def row_blocks(rows: int, width: int) -> Iterator[slice]:
    """Runs of rows that stay in the processor's cache, if each has so many numbers."""
    height = max(1, BLOCK_CELLS // max(width, 1))
    return (slice(start, start + height) for start in range(0, rows, height))


def log_of(values: Floats) -> Floats:
    """The logarithm, with minus infinity for 0."""
    with np.errstate(divide="ignore"):
        return np.log(values)
