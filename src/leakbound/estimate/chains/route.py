"""Limit the leakage from both sides, with two Markov chains for each drawn output.

The first chain starts at the true inputs and keeps their output. So each of its states has the
posterior as its law, and the share x of its time at each secret has the posterior as its mean:

    E |g x|_alpha  >=  V     above alpha = 1, by Jensen's inequality; and <= V below

The second chain knows only the output. It anneals towards it, and proposes a guess w. No rule beats
the best one, and the first chain scores this one without bias:

    E (g x)[w]  <=  V        at alpha = inf
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from leakbound.arrays import Floats, Integers
from leakbound.estimate.bracket import Bracket, Span
from leakbound.estimate.chains.population import Population
from leakbound.estimate.chains.walker import Walker
from leakbound.estimate.confidence import Moments, lower_limit, upper_limit
from leakbound.estimate.posteriors.cells import Cells
from leakbound.estimate.posteriors.figures import LEAST_ALPHA, EntropyFigure
from leakbound.estimate.posteriors.model import EPS, row_blocks
from leakbound.estimate.question import Question
from leakbound.estimate.sampling import BATCH_WORK, Batches, Verdict, sample
from leakbound.estimate.simulation.by_tallies import alike_kinds, secrets_of_kind
from leakbound.estimate.simulation.draws import Group, Urn
from leakbound.estimate.simulation.pool import MOST_TRIED_GROUPS, Pool
from leakbound.estimate.simulation.scores import Scores
from leakbound.tables.matrices import as_dense

# A cost model in nanoseconds, fitted to benchmarks.
_LOADING_WORK = 1e9
_ROW_WORK = 300.0
_STEP_WORK = 60.0
_TALLY_WORK = 5.0
_ELEMENT_WORK = 1.5
_NODE_WORK = 0.7
_CACHE_MISS_WORK = 80.0
_CACHED_ROWS = 30_000
_ENTRY_WORK = 200.0
_GAIN_WORK = 20.0

_STEPS_FOR_A_DRAW = 3.0
"""Longer chains and more of them both narrow the range. This ratio of the two does about best."""
_FEWEST_DRAWS = 300
_STEPS_FOR_AN_ENTRY = 6
"""A person's input is recorded once for so many steps: most of those change nothing."""

_SHARE_FOR_EXPOSURE = 0.1
_ROUNDING = 1e-9
_SPARE_ROUNDINGS = 4000

_FROM_THE_TRUTH = "chains that start at the true inputs"
_FROM_THE_OUTPUT = "the guesses of chains that know only the output"


@dataclass(frozen=True)
class _ChainMoments:
    """The moments of each figure, over the chains so far."""

    proposed_gain: Moments = field(default_factory=Moments)
    best_gain: Moments = field(default_factory=Moments)
    exposure: Moments = field(default_factory=Moments)
    low_figure: Moments = field(default_factory=Moments)
    high_figure: Moments = field(default_factory=Moments)

    def __add__(self, other: _ChainMoments) -> _ChainMoments:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return _ChainMoments(*(own + others for own, others in pairs))


class Chains:
    """The route for one question, with chains of `steps` steps. It can be pickled."""

    title = "Markov chains over the inputs that give each output"

    def __init__(self, cells: Cells, population: Population, steps: int) -> None:
        self._cells = cells
        self._population = population
        records = max(steps // (_STEPS_FOR_AN_ENTRY * population.size), 2)
        self._walker = Walker(cells, population, steps, records)

    @classmethod
    def within(cls, question: Question, work: float) -> Chains | None:
        """The route that makes the best use of so many nanoseconds. None if it does not fit."""
        cells = Cells.of(question)
        population = Population.of(cells.tallies) if cells else None
        if cells is None or population is None:
            return None
        all_steps = max(work - _setup_work(population), 0) / _step_work(population)
        chains = cls(cells, population, max(round(math.sqrt(all_steps * _STEPS_FOR_A_DRAW)), 4))
        return chains if chains.work_of(_FEWEST_DRAWS) <= work else None

    @property
    def memory(self) -> float:
        population = self._population
        return 8.0 * population.row_count * (population.sum_count + len(population.lists) + 10)

    def draws_within(self, work: float) -> int:
        return max(int((work - self.work_of(0)) / self._draw_work), 1)

    def likely_width(self, work: float, chance: float) -> float:
        """About how wide so much work leaves the range of a guess chance. It proves nothing."""
        draws = self.draws_within(work)
        return 12 / draws + 2.5 * math.sqrt(chance / draws)

    def work_of(self, draws: int) -> float:
        """The estimated nanoseconds for so many outputs."""
        return _setup_work(self._population) + draws * self._draw_work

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
        totals = _ChainMoments()

        def absorb(batch: _ChainMoments) -> Verdict:
            nonlocal totals
            totals += batch
            bracket = self._bracket(totals, failure)
            done = judge(bracket, self.work_of(bracket.samples))
            return Verdict(done, f"{bracket.samples:,} outputs")

        batches = Batches(self._batch, seed, stream, self._batch_size * self._draw_work)
        sample(batches, absorb, deadline, "Running chains")
        return self._bracket(totals, failure)

    def _batch(self, rng: np.random.Generator, number: int) -> _ChainMoments:
        walker, scores = self._walker, self._scores
        states, exact, opened = walker.draw(rng, self._batch_size)
        shares = self._time_at_kinds(walker.from_the_truth(rng, states, exact, opened))
        proposed, _ = scores.best_guesses(self._time_at_kinds(walker.from_the_output(rng, opened)))
        by_secret = sparse.csr_array(shares @ scores.secrets_of_kind)
        sought = sparse.csr_array(self._cells.measure.by_sought_value(by_secret))
        figures = [
            scores.gains_of_guesses(shares, proposed),
            scores.best_guesses(shares)[1],
            np.diff(sought.indptr) <= 1,
            *self._entropy_figures(by_secret),
        ]
        return _ChainMoments(*map(Moments.of, figures))

    def _time_at_kinds(self, records: Integers) -> sparse.csr_array:
        """For each chain (row), the share of its records in which the target is of each kind."""
        chains, count, _ = records.shape
        kinds = self._population.kind_of_row[records.reshape(chains * count, -1).T]
        if self._pool:
            people, pool = self._pool
            kinds, shares = pool.shares(kinds[0], kinds[people])
        else:
            kinds, shares = kinds[:1], np.ones((1, chains * count))
        rows = np.broadcast_to(np.arange(chains).repeat(count), kinds.shape)
        shape = chains, self._scores.secrets_of_kind.shape[0]
        table = sparse.csr_array((shares.ravel() / count, (rows.ravel(), kinds.ravel())), shape)
        table.eliminate_zeros()
        return table

    def _entropy_figures(self, by_secret: sparse.csr_array) -> list[Floats]:
        if not self._figure:
            return []
        measure = self._cells.measure
        limits = []
        for rows in row_blocks(by_secret.shape[0], self._gain_width):
            gains = as_dense(measure.gain_map(by_secret[rows].toarray()))
            distance = EPS * (2 * self._gain_width + self._walker.steps + _SPARE_ROUNDINGS)
            limits.append(self._figure.limits(gains, np.full(len(gains), distance)))
        return [np.concatenate(ends) for ends in zip(*limits, strict=True)]

    def _bracket(self, totals: _ChainMoments, failure: float) -> Bracket:
        figure, bias = self._figure, self._bias
        each = failure * (1 - _SHARE_FOR_EXPOSURE) / (4 if figure else 2)
        entropy = Span()
        if figure:
            least, most = figure.span
            margin = bias * (most - least)
            low = max(lower_limit(totals.low_figure, least, each) - margin, least)
            high = min(upper_limit(totals.high_figure, most, each) + margin, most)
            entropy = Span(min(map(figure.bits, (low, high))) - _ROUNDING, low_from=_FROM_THE_TRUTH)
        exposure = upper_limit(totals.exposure, 1.0, failure * _SHARE_FOR_EXPOSURE)
        chance = Span(
            max(lower_limit(totals.proposed_gain, 0.0, each) - bias, 0.0),
            min(upper_limit(totals.best_gain, 1.0, each) + bias, 1.0),
            _FROM_THE_OUTPUT,
            _FROM_THE_TRUTH,
        )
        return Bracket(
            entropy=entropy,
            guess_chance=chance,
            exposure=Span(0.0, min(exposure + bias, 1.0), high_from=_FROM_THE_TRUTH),
            failure=failure,
            samples=totals.exposure.count,
        )

    @cached_property
    def _scores(self) -> Scores:
        return Scores(self._cells.measure.guessing, secrets_of_kind(self._cells.tallies))

    @cached_property
    def _figure(self) -> EntropyFigure | None:
        measure = self._cells.measure
        return EntropyFigure(measure) if LEAST_ALPHA <= measure.alpha < math.inf else None

    @cached_property
    def _pool(self) -> tuple[slice, Pool] | None:
        """The people among whom the target hides best, and their pool."""
        target, *others = self._population.members
        pools = [
            Pool(
                target.kinds.chances,
                Group(Urn(member.kinds.chances), member.copies),
                alike_kinds(target, member),
            )
            for member in others[:MOST_TRIED_GROUPS]
        ]
        best = max(range(len(pools)), key=lambda number: pools[number].worth)
        return (self._population.people_of(1 + best), pools[best]) if pools[best].worth else None

    @property
    def _gain_width(self) -> int:
        gain = self._cells.measure.gain
        return max(len(gain.secrets), gain.guess_count)

    @cached_property
    def _draw_work(self) -> float:
        walker = self._walker
        work = walker.steps * _step_work(self._population)
        entries = sparse.csr_array(np.ones((1, 1)))
        work += 3 * self._scores.work_of(entries)
        return work + (_GAIN_WORK * self._gain_width if self._figure else 0)

    @property
    def _batch_size(self) -> int:
        return math.ceil(2 * BATCH_WORK / self._draw_work)

    @cached_property
    def _bias(self) -> float:
        """The chance of a faulty chain. A draw among K rows is off by under 2 K eps."""
        population, noises = self._population, self._cells.noises
        offsets = self._cells.repeats * sum(noise.size for noise in noises if noise)
        roundings = _SPARE_ROUNDINGS * (4 + self._cells.repeats * len(noises))
        each = 4 * population.row_count + roundings
        return EPS * (each * (self._walker.steps + population.size) + 2 * offsets) + _ROUNDING


def _setup_work(population: Population) -> float:
    return _LOADING_WORK + _ROW_WORK * population.row_count


def _step_work(population: Population) -> float:
    """The estimated nanoseconds for one step of both chains, with its share of the scoring."""
    tallies = population.tallies
    one_chain = (
        _STEP_WORK
        + _TALLY_WORK * (population.sum_count + len(tallies.statistics) + len(tallies.cells))
        + _ELEMENT_WORK * population.size * min(len(population.lists), 2)
        + _NODE_WORK * sum(cell.size for cell in tallies.cells)
        + _CACHE_MISS_WORK * (population.row_count > _CACHED_ROWS)
    )
    return 2 * one_chain + 1.5 * _ENTRY_WORK / _STEPS_FOR_AN_ENTRY
