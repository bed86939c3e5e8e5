"""Draw samples in rounds, and turn their counts into a bracket.

Each round is as long as all before it. Its samples score the rules that were made from the earlier
ones, and then join them. The plug-in limits use all samples so far, and hold at every sample size.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from leakbound import limits
from leakbound.arrays import Integers
from leakbound.estimate.bracket import Bracket, Span
from leakbound.estimate.question import Question
from leakbound.estimate.sampling import BATCH_WORK, Batches, Verdict, sample
from leakbound.estimate.simulation.by_members import MemberSource
from leakbound.estimate.simulation.by_tallies import TallySource
from leakbound.estimate.simulation.counts import Counts
from leakbound.estimate.simulation.held_out import BinnedView, GuessingRule, views_for
from leakbound.estimate.simulation.opening import NoiseAdder
from leakbound.estimate.simulation.plug_in import most_exposure, most_score
from leakbound.estimate.simulation.products import Product
from leakbound.estimate.simulation.scores import Scores
from leakbound.estimate.simulation.source import SampleSource
from leakbound.estimate.tallies.tallies import tallies_of

# A cost model in nanoseconds, fitted to benchmarks.
_OPERATION_WORK = 4e3
_BATCH_OVERHEAD = 1e6
_SAMPLE_WORK = 60.0
_OPENED_NUMBER_WORK = 15.0
_WEIGHT_WORK = 15.0
_TABLE_NUMBER_WORK = 100.0

_MOST_BATCH_NUMBERS = 8_000_000
_BYTES_PER_NUMBER = 16
_FIRST_BATCH = 256

_MOST_TABLE_NUMBERS = 6_000_000
_MOST_TABLE_WORK = 1e9
"""A table that is larger, or takes longer to read, ends the sampling: most outputs are then new."""

_ROUNDS = 32
_GROWTH_BETWEEN_LOOKS = 1.25

_SHARE_OF_EXPOSURE = 0.04
_SHARE_OF_WORDS = 0.16
"""The shares of the failure for exposure, and beside another entropy for the guess chance."""

_PLUG_IN = "the best guesses for the samples"
_HELD_OUT = "guesses scored on fresh samples"


class _OpenedCounts(NamedTuple):
    """The counts of what was opened, and under noise also those of the exact cells."""

    opened: Counts
    exact: Counts | None


class Simulation:
    """The route that fits every question. It can be pickled.

    Raises:
        LimitError: One sample alone would not fit in memory.
    """

    def __init__(self, question: Question) -> None:
        tallies = tallies_of(question)
        self._source: SampleSource = TallySource(tallies) if tallies else MemberSource(question)
        self._opening = NoiseAdder(question)
        self._has_noise = question.has_noise
        self.scores = Scores(question.measure, self._source.secrets_of_kind)
        self.guessing = self.scores
        if not math.isinf(question.measure.alpha):
            self.guessing = Scores(question.measure.guessing, self._source.secrets_of_kind)

        pool = self._source.pool
        gains = self.guessing.gains_of_kinds if pool and pool.is_dense else None
        self._gains = None if gains is None else Product(gains, fits_floats=True)
        weights = (pool.numbers if pool else 1) + (0 if gains is None else gains.shape[1])
        numbers = self._source.size.numbers + 4 * self._opening.numbers + 2 * weights
        limits.check_memory(_BYTES_PER_NUMBER * numbers, "One sample of the inputs")

        self._sample_work = (
            _SAMPLE_WORK
            + self._source.work
            + _OPENED_NUMBER_WORK * self._opening.numbers * (3 if self._has_noise else 1)
            + _WEIGHT_WORK * weights
        )
        operations = self._source.size.operations + 4 * len(question.cells)
        self._batch_work = _BATCH_OVERHEAD + _OPERATION_WORK * operations
        paying = max(BATCH_WORK, 3 * self._batch_work) / self._sample_work
        self._largest_batch = max(
            1, int(min(paying, _MOST_BATCH_NUMBERS / numbers, self._source.largest_batch))
        )
        self.memory = _BYTES_PER_NUMBER * numbers * self._largest_batch
        limits.check_work(self._sample_work, "One sample of the inputs")

    @property
    def title(self) -> str:
        pooled = ", with each member of a group as the target" if self._source.pool else ""
        return f"simulate the inputs{pooled}"

    def work_of(self, samples: int) -> float:
        """The estimated nanoseconds to draw one batch of so many samples."""
        return self._batch_work + samples * self._sample_work

    def run(
        self,
        *,
        failure: float,
        seed: int,
        deadline: float,
        judge: Callable[[Bracket, float], float],
        stream: tuple[int, ...] = (),
    ) -> Bracket:
        """Sample until `judge`, given the bracket and the estimated work, gives 1 or more."""
        rounds = _Rounds(self, failure)

        def absorb(batch: _OpenedCounts) -> Verdict:
            rounds.add(batch)
            done = 1.0 if rounds.is_over else judge(rounds.bracket, rounds.work)
            return Verdict(done, f"{rounds.samples:,} samples")

        batches = Batches(self._draw, seed, stream, self.work_of(self._largest_batch))
        sample(batches, absorb, deadline, "Simulating")
        rounds.look()
        return rounds.bracket

    def opened(self, rng: np.random.Generator, count: int) -> Integers:
        """The opened numbers of fresh samples, with a column for each sample."""
        return self._opening.noisy(self._source.draw(rng, count).cells, count, rng)

    def _draw(self, rng: np.random.Generator, number: int) -> _OpenedCounts:
        # Batches start small, so that an easy question is answered at once.
        count = min(_FIRST_BATCH << min(max(number - 1, 0), 20), self._largest_batch)
        cells, weights = self._source.draw(rng, count)
        squares = None
        if self._gains is not None and not sparse.issparse(weights):
            squares = np.square(self._gains(weights))
        exact = Counts.of(self._opening.exact(cells, count), weights, squares)
        if not self._has_noise:
            return _OpenedCounts(exact, None)
        return _OpenedCounts(
            Counts.of(self._opening.noisy(cells, count, rng), weights, squares), exact
        )


class _Rounds:
    """The samples so far, and the narrowest limits that they have given."""

    def __init__(self, simulation: Simulation, failure: float) -> None:
        self._simulation = simulation
        scores, guessing = simulation.scores, simulation.guessing
        self._exposure_failure = failure * _SHARE_OF_EXPOSURE
        rest = failure - self._exposure_failure
        self._failures = {guessing: rest}
        """The failure for both sides of each measure."""
        if scores is not guessing:
            self._failures = {
                guessing: rest * _SHARE_OF_WORDS,
                scores: rest * (1 - _SHARE_OF_WORDS),
            }

        self.bracket = Bracket(failure=failure)
        self.samples = 0
        self.work = 0.0
        self.is_over = False
        self._round = 0
        self._known: Counts | None = None
        self._fresh: list[Counts] = []
        self._exact: list[Counts] = []
        self._rules: list[tuple[BinnedView, dict[Scores, GuessingRule]]] = []
        self._unread_numbers = 0

    def add(self, batch: _OpenedCounts) -> None:
        self._fresh.append(batch.opened)
        if batch.exact is not None:
            self._exact.append(batch.exact)
        self.samples += batch.opened.samples
        self.work += self._simulation.work_of(batch.opened.samples)
        self._unread_numbers += batch.opened.numbers
        ends_round = self._known is None or self.samples >= 2 * self._known.samples
        has_grown = self.samples >= _GROWTH_BETWEEN_LOOKS * self.bracket.samples
        if ends_round or has_grown or self._unread_numbers > _MOST_TABLE_NUMBERS / 2:
            everything = self.look()
            if ends_round and everything is not None and not self.is_over:
                self._begin_round(everything)

    def look(self) -> Counts | None:
        """Bring the bracket up to date. Returns the counts of all samples, if any were new."""
        if self.samples == self.bracket.samples:
            return None
        fresh = Counts.merged(self._fresh)
        self._fresh, self._unread_numbers = [fresh], 0
        everything = fresh if self._known is None else Counts.merged([self._known, fresh])
        scores = self._simulation.scores
        reading_work = scores.work_of(everything.weights)
        self.work += reading_work + _TABLE_NUMBER_WORK * everything.numbers
        self.work += _TABLE_NUMBER_WORK * fresh.numbers * len(self._rules)
        self.is_over |= everything.numbers > _MOST_TABLE_NUMBERS or reading_work > _MOST_TABLE_WORK

        # Attackers who are told the exact cells learn more, but have fewer outputs to sample.
        tables = [everything]
        if self._exact:
            self._exact = [Counts.merged(self._exact)]
            tables += self._exact
        least = self._held_out_scores(fresh)
        most = {
            each: min(most_score(table, each, failure / 2 / len(tables)) for table in tables)
            for each, failure in self._failures.items()
        }
        guessing = self._simulation.guessing
        share = self._exposure_failure / len(tables)
        found = Bracket(
            entropy=Span(
                scores.entropy(most[scores]), scores.entropy(least[scores]), _PLUG_IN, _HELD_OUT
            ),
            guess_chance=Span(max(least[guessing], 0.0), most[guessing], _HELD_OUT, _PLUG_IN),
            exposure=Span(0.0, min(most_exposure(table, scores, share) for table in tables)),
        )
        self.bracket = replace(self.bracket & found, samples=self.samples)
        return everything

    def _held_out_scores(self, fresh: Counts) -> dict[Scores, float]:
        """The whole output has half of a round's failure, and any coarser views share the rest."""
        least = dict.fromkeys(self._failures, -math.inf)
        coarser = len(self._rules) - 1
        for number, (view, rules) in enumerate(self._rules):
            share = 1.0 if not coarser else 0.5 / coarser if number else 0.5
            seen = view.of(fresh)
            for scores, rule in rules.items():
                failure = self._failures[scores] / 2 / _ROUNDS * share
                least[scores] = max(least[scores], rule.least_score(seen, failure))
        return least

    def _begin_round(self, known: Counts) -> None:
        self._round += 1
        self.is_over |= self._round > _ROUNDS
        self._known, self._fresh, self._rules = known, [], []
        without_squares = replace(known, squares=None)
        for view in views_for(without_squares, self._simulation.guessing):
            seen = view.of(without_squares)
            self._rules.append(
                (view, {scores: GuessingRule(seen, scores) for scores in self._failures})
            )
            self.work += _TABLE_NUMBER_WORK * without_squares.numbers
