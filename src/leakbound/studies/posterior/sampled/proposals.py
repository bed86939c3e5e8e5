"""Where inputs come from: the priors if those give the output often, and else a solving table."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import reduce

import numpy as np

from leakbound import limits
from leakbound.estimate.budget import Budget
from leakbound.estimate.question import Question
from leakbound.estimate.sampling import BATCH_WORK
from leakbound.estimate.simulation.by_tallies import TallySource
from leakbound.estimate.simulation.draws import DrawnGroup
from leakbound.estimate.simulation.source import SampleBatch, SampleSource
from leakbound.estimate.tallies.tallies import tallies_of
from leakbound.studies.posterior.sampled.left_over import LeftOver, left_over
from leakbound.studies.posterior.sampled.likelihood import Likelihood
from leakbound.studies.posterior.sampled.preimage import Preimage, preimage_of
from leakbound.studies.posterior.sampled.solving import Solver, SolvingTable
from leakbound.studies.posterior.sampled.tilt import tilted

# A cost model in nanoseconds.
_OPERATION_WORK = 5e3
_SAMPLE_WORK = 50.0
_WEIGHT_WORK = 10.0
_LOOKUP_WORK = 150.0
_ENTRY_WORK = 200.0
_OPERATIONS_OF_A_SUMMAND = 8

_FIRST_BATCH = 256
_MOST_BATCH_NUMBERS = 4_000_000
_BYTES_PER_NUMBER = 16

_OFTEN = 0.05
"""An output that the priors give at least this often needs no table."""

_SHARE_FOR_A_TABLE = 0.15
_MOST_ENTRIES = 8_000_000
_MOST_MEMBERS_IN_A_TABLE = 200


class Proposal(ABC):
    """Draws inputs. Each is then kept with the likelihood of the cells that are not solved.

    Attributes:
        solved_cells: The cells whose likelihood the draws allow for already.
        log_scale: The logarithm of the mean likelihood under the priors, over the share kept.
        setup_work: The estimated nanoseconds that it took to make.
        work: Those for each try.
    """

    solved_cells: Sequence[int] = ()
    log_scale = 0.0
    setup_work = 0.0
    work: float

    def __init__(self, source: SampleSource) -> None:
        weights = source.pool.numbers if source.pool else 1
        self._sample_work = _SAMPLE_WORK + source.work + _WEIGHT_WORK * weights
        self._numbers = source.size.numbers + 2 * weights
        self._batch_work = _OPERATION_WORK * (1 + source.size.operations)
        self._largest_batch = source.largest_batch
        limits.check_memory(_BYTES_PER_NUMBER * self._numbers, "One sample of the inputs")
        limits.check_work(self._sample_work, "One sample of the inputs")

    def batch_size(self, number: int) -> int:
        """The tries in the batch of this number. They start few, for an easy question."""
        paying = max(BATCH_WORK, 3 * self._batch_work) / self.work
        most = min(paying, _MOST_BATCH_NUMBERS / self._numbers, self._largest_batch)
        return max(1, int(min(most, _FIRST_BATCH << min(number, 20))))

    @abstractmethod
    def draw(self, rng: np.random.Generator, tries: int) -> SampleBatch:
        """The samples of so many tries. There may be fewer."""

    @abstractmethod
    def work_of(self, tries: int, samples: int) -> float:
        """The estimated nanoseconds of one batch."""


class FromPriors(Proposal):
    """Fits every function."""

    def __init__(self, source: SampleSource) -> None:
        super().__init__(source)
        self._source = source
        self.work = self._sample_work

    def draw(self, rng: np.random.Generator, tries: int) -> SampleBatch:
        return self._source.draw(rng, tries)

    def work_of(self, tries: int, samples: int) -> float:
        return self._batch_work + tries * self.work


class FromSolver(Proposal):
    """Inputs whose sums lie in a preimage."""

    def __init__(
        self, source: TallySource, parts: list[LeftOver], table: SolvingTable, cells: list[int]
    ) -> None:
        super().__init__(source)
        self._source, self._parts, self._solver = source, parts, Solver.of(table)
        self.solved_cells = cells
        self.setup_work = _ENTRY_WORK * table.entries
        self.work = _LOOKUP_WORK + sum(part.work for part in parts)
        self._sample_work += _LOOKUP_WORK * len(table.levels)
        self._numbers += sum(part.numbers for part in parts)
        operations = _OPERATIONS_OF_A_SUMMAND * (len(parts) + len(table.levels))
        self._batch_work += _OPERATION_WORK * operations

    @classmethod
    def of(cls, source: TallySource, preimage: Preimage, most_entries: float) -> FromSolver | None:
        """With as many members in the table as fit. None if no table can be had."""
        tilt, lattice = tilted(preimage), preimage.lattice
        table = SolvingTable.of(preimage.points, tilt.weights, lattice.longest)
        if table is None:
            return None
        pairs = zip(lattice.summands, tilt.chances, strict=True)
        parts = [left_over(summand, chances, preimage) for summand, chances in pairs]
        # The members whose inputs are the most spread out make the table flattest.
        for number in np.argsort([part.chances_in_table.max() for part in parts], kind="stable"):
            part = parts[number]
            while (
                part.summand.longest.any()
                and part.in_table < part.most_in_table
                and len(table.levels) < _MOST_MEMBERS_IN_A_TABLE
                and table.has_room_for(part.summand.steps, most_entries)
            ):
                if not table.take_in(int(number), part.summand.steps, part.chances_in_table):
                    return None
                part.in_table += 1
        proposal = cls(source, parts, table, preimage.cells)
        proposal.log_scale = tilt.log_scale + table.log_peak + sum(p.log_share for p in parts)
        return proposal

    def draw(self, rng: np.random.Generator, tries: int) -> SampleBatch:
        groups, sums = zip(*(part.draw(rng, tries) for part in self._parts), strict=True)
        samples, places = self._solver.keep(reduce(np.add, sums), rng)
        if not len(samples):
            return SampleBatch([], np.zeros((self._source.secrets_of_kind.shape[0], 0)))
        solved = self._solver.solve(places, rng)
        inputs = (
            part.whole(DrawnGroup(rows[:, samples], is_counted), solved.get(number, []), like, rng)
            for number, (part, (rows, is_counted), like) in enumerate(
                zip(self._parts, groups, self._source.groups, strict=True)
            )
        )
        return self._source.batch_of(inputs, len(samples))

    def work_of(self, tries: int, samples: int) -> float:
        return self._batch_work + tries * self.work + samples * self._sample_work


def best_proposal(
    question: Question, source: SampleSource, likelihood: Likelihood, budget: Budget
) -> Proposal:
    """The one that keeps the most samples for its work.

    Raises:
        NoPreimageError: The output is found to be impossible.
    """
    plain = FromPriors(source)
    tallies = tallies_of(question) if isinstance(source, TallySource) else None
    if not (tallies and isinstance(source, TallySource)):
        return plain
    trial = plain.draw(np.random.default_rng(budget.seed), plain.batch_size(2))
    if likelihood(trial.cells).mean() >= _OFTEN or budget.is_up():
        return plain
    most_entries = min(_SHARE_FOR_A_TABLE * budget.work / _ENTRY_WORK, _MOST_ENTRIES)
    preimage = preimage_of(tallies, likelihood)
    solved = FromSolver.of(source, preimage, most_entries) if preimage else None
    return solved if solved and _pays(solved, plain) else plain


def _pays(solved: FromSolver, plain: FromPriors) -> bool:
    """A solver keeps exp(-log_scale) times as many of its tries."""
    return solved.log_scale < math.log(plain.work / solved.work)
