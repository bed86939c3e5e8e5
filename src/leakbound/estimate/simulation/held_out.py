"""The least that the attackers can learn: make a rule from some samples, and score it on others.

No rule scores more on average than the best one, so it does not matter how a rule was found. Where
most outputs are new, a rule for exact outputs has nothing to go by. Then rules are also made for
attackers who see less: a few cells, each put into one of a few bins.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from leakbound.arrays import Floats, Indices, Integers
from leakbound.estimate.confidence import Moments, lower_limit
from leakbound.estimate.simulation.counts import Counts
from leakbound.estimate.simulation.plug_in import ROUNDING
from leakbound.estimate.simulation.scores import Scores
from leakbound.tables.matrices import BLOCK_CELLS, as_dense

_WELL_KNOWN = 2000
"""With so many samples for each output, coarser views have nothing to add."""

_SAMPLES_PER_BIN = (30, 300, 3000, 30_000)
_MOST_VIEWED_CELLS = 4
_MOST_RANKED_CELLS = 100
_MOST_RANKING_ROWS = 20_000
_RANKING_BINS = 8

_MOST_RULE_CELLS = 10_000_000
"""At a finite order a rule has a number for each guess, so only the commonest outputs get one."""

_PRIOR_SAMPLES = 2.0
"""At a finite order, each output counts as seen so many more times, spread as the prior is."""

_SMOOTHING = 1e-4


@dataclass(frozen=True, eq=False)
class BinnedView:
    """What is kept of an output: for some cells, the bin between these edges that it falls in."""

    edges: dict[int, Integers]

    def of(self, counts: Counts) -> Counts:
        if not self.edges:
            return counts
        bins = [edges.searchsorted(counts.outputs[cell]) for cell, edges in self.edges.items()]
        return counts.seen_as(np.array(bins))


def views_for(known: Counts, guessing: Scores) -> list[BinnedView]:
    """The whole output, and then coarser views of it if those may do better."""
    views = {(): BinnedView({})}
    if known.samples < _WELL_KNOWN * len(known):
        ranked = _most_telling_cells(known, guessing)
        for cell_count in range(1, len(ranked) + 1):
            for samples in _SAMPLES_PER_BIN:
                bins = int((known.samples / samples) ** (1 / cell_count))
                if bins > 1 and (bins**cell_count < len(known) or cell_count < len(known.outputs)):
                    edges = {cell: _edges(known, cell, bins) for cell in ranked[:cell_count]}
                    views[tuple(map(len, edges.values()))] = BinnedView(edges)  # type: ignore[index]
    return list(views.values())


def _edges(counts: Counts, cell: int, bins: int) -> Integers:
    """The upper ends of bins that hold about equally many of the distinct outputs."""
    values = np.sort(counts.outputs[cell, :: max(1, len(counts) // (20 * bins))])
    return np.unique(values[np.arange(1, bins) * len(values) // bins])


def _most_telling_cells(known: Counts, guessing: Scores) -> list[int]:
    """A few cells, by how well the secret can be guessed from each alone."""
    if len(known.outputs) == 1:
        return [0]
    rows = slice(None, None, 1 + len(known) // _MOST_RANKING_ROWS)
    some = Counts(known.samples, known.outputs[:, rows], known.weights[rows])
    cells = range(min(len(known.outputs), _MOST_RANKED_CELLS))
    views = {cell: BinnedView({cell: _edges(some, cell, _RANKING_BINS)}) for cell in cells}
    ranked = sorted(cells, key=lambda cell: -guessing.best_total(views[cell].of(some).weights))
    return ranked[:_MOST_VIEWED_CELLS]


class GuessingRule:
    """A guessing rule that was made from the counts `known`."""

    def __init__(self, known: Counts, scores: Scores) -> None:
        self._scores = scores
        self._prior = sparse.csr_array(known.weights.sum(axis=0)[None, :] / known.samples)
        if math.isinf(scores.measure.alpha):
            self._known = Counts(known.samples, known.outputs, known.weights[:, :0])
            # The last entry is the guess for an output that was never seen.
            table = sparse.vstack([known.weights, self._prior], format="csr")
            self._guesses = scores.best_guesses(table)[0]
        else:
            rows = np.argsort(-known.samples_by_output, kind="stable")
            rows = rows[: max(1, _MOST_RULE_CELLS // self._width)]
            self._known = Counts(known.samples, known.outputs[:, rows], known.weights[rows])

    def least_score(self, fresh: Counts, failure: float) -> float:
        """A lower limit on the rule's mean score, from samples that it was not made from."""
        scores = self._scores
        rows = self._known.rows_of(fresh)
        least = scores.least(_SMOOTHING / scores.measure.gain.guess_count)
        if not math.isfinite(least * least):
            return -math.inf
        if math.isinf(scores.measure.alpha):
            total, squares = self._totals_of_guesses(fresh, self._guesses[rows])
        else:
            total, squares = map(math.fsum, zip(*self._totals_by_block(fresh, rows), strict=True))
        count = fresh.samples
        moments = Moments(count, total / count, max(squares - total * total / count, 0.0))
        return lower_limit(moments, least, failure) - ROUNDING * (scores.most - least)

    @property
    def _width(self) -> int:
        return int(max(*self._scores.secrets_of_kind.shape, self._scores.measure.gain.guess_count))

    def _totals_of_guesses(self, fresh: Counts, guesses: Indices) -> tuple[float, float]:
        """The sum of the scores, and at least the sum of their squares."""
        total = float(self._scores.gains_of_guesses(fresh.weights, guesses).sum())
        if fresh.squares is None:
            return total, total
        return total, float(fresh.squares[np.arange(len(guesses)), guesses].sum())

    def _totals_by_block(self, fresh: Counts, rows: Indices) -> Iterator[tuple[float, float]]:
        """The same at a finite order. A sample that is spread over kinds has a smaller square."""
        unseen = fresh.weights[rows < 0].sum(axis=0)[None, :]
        yield self._totals(np.zeros(unseen.shape), unseen)
        seen = np.flatnonzero(rows >= 0)
        height = max(1, BLOCK_CELLS // self._width)
        for start in range(0, len(seen), height):
            block = seen[start : start + height]
            known = self._known.weights[rows[block]]
            yield self._totals(as_dense(known), as_dense(fresh.weights[block]))

    def _totals(self, known: Floats, fresh: Floats) -> tuple[float, float]:
        scores = self._scores
        beliefs = (known + _PRIOR_SAMPLES * self._prior.toarray()) @ scores.secrets_of_kind
        gains = as_dense(scores.measure.gain_map(beliefs)).clip(np.finfo(float).tiny)
        powers = (gains / gains.max(axis=1, keepdims=True)) ** scores.measure.alpha
        chances = powers / powers.sum(axis=1, keepdims=True)
        if scores.is_logarithmic:
            chances = (1 - _SMOOTHING) * chances + _SMOOTHING / chances.shape[1]
        by_kind = scores.by_kind(scores.of_chances(chances))
        return float((fresh * by_kind).sum()), float((fresh * by_kind * by_kind).sum())
