"""A range for repeats from a listed exact table: a proved bound on the gap, and then samples.

A draw is an exact output and how often each value is opened for it. So its cost does not grow with
the number of runs. Outputs are drawn in proportion to their chance times their largest gap, and
none that has no rival.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from leakbound import limits
from leakbound.arrays import Floats, Indices
from leakbound.estimate.bracket import Bracket, Span
from leakbound.estimate.confidence import Moments, mean_range
from leakbound.estimate.repeats.gap import LEAST_DENSE_SHARE, MeasureGap
from leakbound.estimate.sampling import BATCH_WORK
from leakbound.estimate.structure.figures import ROUNDING_BITS, between, chance_between
from leakbound.measure.measure import Measure
from leakbound.noise.repeats.run import OneRun, power, rows_of_entries, with_entries
from leakbound.tables.matrices import Matrix, RowLayout, row_sums, stored_cells

BOUND_TITLE = "the exact output, and how seldom the runs confuse it with another"
SAMPLES_TITLE = "exact posteriors of the counts of the opened values"

_EPS = float(np.finfo(float).eps)
_MOST_ERROR = 1e-6
"""Nothing is drawn if so many runs could put a posterior further off than this."""

# A cost model fitted to benchmarks. Work is in nanoseconds.
_TABLE_WORK = 5e6
_BATCH_OVERHEAD = 1e6
_DRAW_WORK = 250.0
_FIGURE_WORK = 100.0
_VALUE_WORK = 25.0
_LIKELIHOOD_WORK = 5.0
_CANDIDATE_WORK = 30.0
_DENSE_PRODUCT_WORK = 0.6
_SPARSE_PRODUCT_WORK = 25.0
_BYTES_PER_ENTRY = 64.0
_BYTES_PER_CELL = 16.0

_FEWEST_DRAWS_IN_A_BATCH = 64


def setup_work(run: OneRun, measure: Measure) -> float:
    """The estimated nanoseconds of a `RepeatsRoute` and its proved bracket."""
    outputs, values = run.joint.shape[0], run.channel.shape[0]
    width = _mixed_width(run, measure)
    of_gains = stored_cells(run.joint) * measure.work + (outputs + values) * width * measure.work
    return float(_TABLE_WORK + 4 * run.pair_work + 2 * (of_gains + run.channel.nnz * width))


def _mixed_width(run: OneRun, measure: Measure) -> float:
    """About how many gains each output has."""
    secrets = stored_cells(run.joint) / run.joint.shape[0]
    gains_of_a_secret = max(float(measure.gain.totals().max()), measure.gain_map.work)
    return float(min(measure.gain.guess_count, secrets * gains_of_a_secret / LEAST_DENSE_SHARE))


class RepeatsRoute:
    """Limits on what `repeats` runs tell. With `in_words`, on the chances too."""

    def __init__(self, run: OneRun, repeats: int, measure: Measure, in_words: bool) -> None:
        self._run = run
        self._repeats = repeats
        self._measure = measure
        self._in_words = in_words
        self._output_chances = row_sums(run.joint)
        measures = dict.fromkeys([measure, measure.guessing] if in_words else [measure])
        self._gaps = [MeasureGap(run, self._output_chances, each) for each in measures]

    @property
    def memory(self) -> float:
        """The estimated bytes that it holds."""
        run = self._run
        cells = stored_cells(run.joint) + sum(stored_cells(gap.gains) for gap in self._gaps)
        return float(
            _BYTES_PER_ENTRY * (run.channel.nnz + run.overlaps.nnz) + _BYTES_PER_CELL * cells
        )

    @property
    def table_error(self) -> float:
        """The bits by which the mass that the table lacks widens any range."""
        return self._gaps[0].entropy(0, 0).error

    def proved(self) -> Bracket:
        spans = [
            (0.0, min(gap.chernoff_bound(self._repeats), gap.of_one_run())) for gap in self._gaps
        ]
        bracket = self._bracket(spans, BOUND_TITLE)
        if self._in_words:
            bracket = replace(bracket, exposure=Span(0.0, self._most_exposure()))
        return bracket.completed(self._measure)

    def sampled(self, totals: Sequence[Moments], failure: float) -> Bracket:
        """The bracket from the sum of some results of `draw`."""
        spans = []
        for moments, most in zip(totals, self._largest_draws, strict=True):
            low, high = mean_range(moments, 0.0, most, failure / len(totals))
            spans.append((max(low - self._error * most, 0.0), high + self._error * most))
        bracket = self._bracket(spans, SAMPLES_TITLE)
        return replace(bracket, failure=failure, samples=totals[0].count).completed(self._measure)

    @property
    def can_draw(self) -> bool:
        return self._error <= _MOST_ERROR and bool(self._weights.any())

    @cached_property
    def batch(self) -> int:
        """How many observations one call of `draw` takes."""
        return max(_FEWEST_DRAWS_IN_A_BATCH, round(BATCH_WORK / 2 / self._draw_work))

    @property
    def batch_work(self) -> float:
        return _BATCH_OVERHEAD + self.batch * self._draw_work

    def draw(self, rng: np.random.Generator, number: int) -> list[Moments]:
        """For each measure, the moments of a batch of draws whose mean is the mean gap."""
        chances = self._output_chances * self._weights
        outputs = rng.choice(len(chances), self.batch, p=chances / chances.sum())
        posteriors = self._posteriors(self._counts(rng, outputs))
        scales = chances.sum() / self._weights[outputs]
        return [
            Moments.of(np.minimum(gap.at(posteriors), gap.most[outputs]) * scales)
            for gap in self._gaps
        ]

    def _bracket(self, gap_spans: Sequence[tuple[float, float]], origin: str) -> Bracket:
        entropies = [gap.entropy(*span) for gap, span in zip(self._gaps, gap_spans, strict=True)]
        entropy = between(entropies[0].low, entropies[0].high, origin).widened(ROUNDING_BITS)
        if not self._in_words:
            return Bracket(entropy=entropy)
        guessing = entropies[-1]
        chance = chance_between(2**-guessing.high, 2**-guessing.low, origin)
        return Bracket(entropy=entropy, guess_chance=chance)

    def _most_exposure(self) -> float:
        """An output can expose only if it does without noise, and the runs rule out each rival
        that allows another value. They fail to with the chance overlap^repeats.
        """
        run = self._run
        possible = sparse.csr_array(self._measure.by_sought_value(run.joint) > 0)
        exposes = np.diff(possible.indptr) == 1
        exposed_values = np.where(exposes, possible.indices[possible.indptr[:-1]], -1)
        overlaps = run.overlaps
        differs = exposed_values[overlaps.indices] != exposed_values[rows_of_entries(overlaps)]
        closest = with_entries(overlaps, overlaps.data * differs).max(axis=1).toarray()
        ruled_out = 1 - power(closest * (1 - run.rounding), self._repeats)
        exposure = float(self._output_chances[exposes] @ ruled_out[exposes])
        return min(exposure * (1 + run.rounding) + run.truncated_mass, 1.0)

    @cached_property
    def _weights(self) -> Floats:
        """How much more often than by its chance each output is drawn, up to a factor."""
        shares = (gap.most / (self._output_chances @ gap.most or 1.0) for gap in self._gaps)
        return np.asarray(sum(shares))

    @cached_property
    def _largest_draws(self) -> list[float]:
        drawn = self._weights > 0
        total = float(self._output_chances @ self._weights)
        return [total * float((gap.most[drawn] / self._weights[drawn]).max()) for gap in self._gaps]

    @cached_property
    def _error(self) -> float:
        """The most by which rounding moves the mean of the draws, as a share of the largest.

        A log likelihood is a sum of up to K terms, of n |log C| in all, and the law of the counts
        is off by n K eps in total variation.
        """
        run = self._run
        largest_log = limits.capped(self._repeats) * (1 - math.log(run.channel.data.min()))
        of_outputs = len(self._output_chances) - math.log(self._output_chances.min())
        return 16 * (run.rounding * largest_log + _EPS * of_outputs)

    @cached_property
    def _padded(self) -> tuple[Floats, Indices]:
        """Each output's chances and values, as rows that begin with zeros where they are short."""
        by_output = self._run.by_output
        rows = rows_of_entries(by_output)
        places = np.arange(by_output.nnz) - by_output.indptr[rows + 1]
        chances = np.zeros((by_output.shape[0], self._run.most_values))
        values = np.zeros(chances.shape, np.intp)
        chances[rows, places], values[rows, places] = by_output.data, by_output.indices
        return chances / chances.sum(axis=1, keepdims=True), values

    def _counts(self, rng: np.random.Generator, outputs: Indices) -> Matrix:
        """A row for each of these outputs, with the number of runs that open each value."""
        chances, values = self._padded
        counts = rng.multinomial(self._repeats, chances[outputs])
        rows, places = np.nonzero(counts)
        row_ends = np.searchsorted(rows, np.arange(len(outputs) + 1))
        entries = (counts[rows, places].astype(complex), values[outputs[rows], places], row_ends)
        return sparse.csr_array(entries, shape=(len(outputs), self._run.channel.shape[0]))

    @cached_property
    def _log_channel(self) -> Matrix:
        """log C + i. A product with counts then also tells how many runs an output can explain."""
        channel = self._run.channel
        return with_entries(channel, np.log(channel.data) + 1j)

    def _posteriors(self, counts: Matrix) -> Matrix:
        """q[o] is in proportion to P(o) times the product over v of C[v, o]^counts[v]."""
        sums = counts @ self._log_channel
        candidates = np.flatnonzero(sums.data.imag == self._repeats)
        outputs, row_ends = sums.indices[candidates], np.searchsorted(candidates, sums.indptr)
        layout = RowLayout.in_runs(np.diff(row_ends))
        logs = sums.data.real[candidates] + np.log(self._output_chances)[outputs]
        weights = np.exp(logs - layout.spread(layout.peak(logs)))
        weights /= layout.spread(layout.total(weights))
        return sparse.csr_array((weights, outputs, row_ends), shape=sums.shape)

    @cached_property
    def _draw_work(self) -> float:
        run = self._run
        by_output, chances = run.by_output, self._output_chances * self._weights
        chances /= chances.sum()
        shares = chances[rows_of_entries(by_output)]
        is_opened = 1 - power(1 - by_output.data, self._repeats)
        sources = np.diff(run.channel.indptr)[by_output.indices]
        likelihoods = float(shares @ (is_opened * sources))
        reached = float(shares @ (by_output.data * sources))
        stays = power(run.overlaps.data, self._repeats)
        candidates = 1 + float(chances[rows_of_entries(run.overlaps)] @ stays)
        work = _DRAW_WORK + _VALUE_WORK * run.most_values + _LIKELIHOOD_WORK * likelihoods
        work += _CANDIDATE_WORK * (reached + candidates)
        for gap in self._gaps:
            work += _FIGURE_WORK
            width = stored_cells(gap.gains) / gap.gains.shape[0]
            reading = gap.measure.work - gap.measure.gain_map.work
            if sparse.issparse(gap.gains):
                work += candidates * width * (_SPARSE_PRODUCT_WORK + reading)
            else:
                work += width * (candidates * _DENSE_PRODUCT_WORK + reading)
        return float(work)
