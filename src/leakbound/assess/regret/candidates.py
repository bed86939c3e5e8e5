"""Little regret for a list, or for tables that are out of reach: the best among candidates.

Each case gets its own search, for its best noise found and its proved bound. Those noises, their
even mixture and the usual shapes are then measured in every case. The one that loses least against
the best found wins, and is measured again on fresh samples. Its regret is taken against the bounds,
so it is never too small. Nothing is proved of the least regret.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from leakbound import deadline
from leakbound.arrays import integers
from leakbound.assess.candidates.guaranteed import guaranteed_shapes
from leakbound.assess.candidates.judge import RangedScore
from leakbound.assess.candidates.polish import polished
from leakbound.assess.candidates.ranking import narrowed, unless_cut_short
from leakbound.assess.candidates.search import BestFound, CandidateSearch
from leakbound.assess.candidates.shapes import allowed, useful_offsets, usual_shapes
from leakbound.assess.ranges.effort import Effort
from leakbound.assess.regret.cases import Case
from leakbound.assess.restrictions.delta_cap import DeltaCap
from leakbound.errors import LimitError
from leakbound.noise.mechanisms import Noise
from leakbound.solvers.clock import Clock, StopReason
from leakbound.solvers.formulation.constraints import NoiseConstraints
from leakbound.units import Bits

# The shares of one search's time, and of its failure.
_FOR_THE_OPTIMA = 0.45
_FOR_COMPARING = 0.35
_FOR_THE_WINNER = 0.2

_SCALES = 2


@dataclass(frozen=True, eq=False)
class LeastRegretFound:
    """The winner, its score in each case, and each case's own search."""

    noise: Noise
    scores: Sequence[RangedScore]
    optima: Sequence[BestFound]
    stopped_by: StopReason | None

    @property
    def regrets(self) -> list[Bits]:
        """The most that the noise loses in each case."""
        pairs = zip(self.scores, self.optima, strict=True)
        return [
            Bits(max(one.leakage_range.high - own.bound.least_leakage, 0)) for one, own in pairs
        ]

    @property
    def regret(self) -> Bits:
        return max(self.regrets)

    @property
    def is_sampled(self) -> bool:
        pairs = zip(self.scores, self.optima, strict=True)
        return any(score.is_sampled or own.is_sampled for score, own in pairs)

    def is_closed(self, tolerance: Bits) -> bool:
        """Whether the noise is proved to be within the tolerance of the best in every case."""
        return not self.is_sampled and self.regret <= tolerance

    @property
    def as_stated(self) -> BestFound:
        """The first case's search, with the winner in place of its own."""
        own, score = self.optima[0], self.scores[0]
        bound = replace(own.bound, least_leakage=Bits(min(own.bound.least_leakage, score.leakage)))
        return replace(
            own,
            noise=self.noise,
            score=score,
            bound=bound,
            is_sampled=self.is_sampled,
            stopped_by=self.stopped_by,
        )


class RegretSearch:
    """Searches for some cases, under any constraints. The arguments are `CandidateSearch`'s."""

    def __init__(
        self,
        cases: Sequence[Case],
        step: int,
        tolerance: Bits | None,
        effort: Effort,
        cap: DeltaCap | None,
    ) -> None:
        self._step, self._cap, self._share = step, cap, 1 / len(cases)
        self.searches = [
            CandidateSearch(case.threat, step, tolerance, self._part(effort, 10 + at, 1), cap)
            for at, case in enumerate(cases)
        ]
        self.tolerance = self.searches[0].tolerance

    def run(self, constraints: NoiseConstraints, effort: Effort, clock: Clock) -> LeastRegretFound:
        """The effort is what `SHARE_FOR_PREPARING` leaves. The clock has its time."""
        optima = []
        for at, search in enumerate(self.searches):
            own = self._part(effort, at, _FOR_THE_OPTIMA)
            own_clock = replace(clock, seconds=clock.spent + own.time_limit)
            with deadline.share(1 / (len(self.searches) + 1 - at)):
                optima.append(search.run(constraints, own, own_clock))
            if optima[-1].stopped_by == "interrupt":
                raise KeyboardInterrupt
        best_found = np.array([own.score.likely_leakage for own in optima])

        def loss(scores: Sequence[RangedScore]) -> float:
            return float(max([score.likely_leakage for score in scores] - best_found))

        pool = self._pool([own.noise for own in optima], constraints)
        comparing = effort.part(len(optima), _FOR_COMPARING / len(pool), _FOR_COMPARING / len(pool))
        scored: list[tuple[Noise, list[RangedScore]]] = []
        for noise in pool:
            if not scored or clock.left > _FOR_THE_WINNER * effort.time_limit:
                clock.update(clock.spent, "")
                scored.append((noise, self._scores(noise, comparing)))
        stopped_by: StopReason | None = "time limit" if len(scored) < len(pool) else None
        noise, scores = min(scored, key=lambda one: loss(one[1]))

        fresh = effort.part(len(optima) + 1, _FOR_THE_WINNER, _FOR_THE_WINNER)
        if constraints.reach and all(score.has_tables for score in scores):
            with suppress(LimitError):
                better = self._polished(noise, best_found.tolist(), constraints, clock)
                if self._cap is None or self._cap.admits(better):
                    its_scores = self._scores(better, fresh)
                    if loss(its_scores) < loss(scores):
                        noise, scores = better, its_scores
        elif not all(score.is_exact for score in scores):
            with suppress(LimitError):
                scores = list(map(unless_cut_short, self._scores(noise, fresh), scores))
        scores = [
            narrowed(score, search.without_noise, own.bound)
            for score, search, own in zip(scores, self.searches, optima, strict=True)
        ]
        return LeastRegretFound(noise, scores, optima, stopped_by)

    def _part(self, effort: Effort, number: int, share: float) -> Effort:
        """One case's part of this share."""
        return effort.part(number, share * self._share, share * self._share)

    def _scores(self, noise: Noise, effort: Effort) -> list[RangedScore]:
        searches = enumerate(self.searches)
        return [search.judge.score(noise, self._part(effort, at, 1)) for at, search in searches]

    def _pool(self, optima: list[Noise], constraints: NoiseConstraints) -> list[Noise]:
        """Distinct allowed noises, the most promising first."""
        if self._cap:
            shapes = guaranteed_shapes(self._cap, constraints, self._step)
        else:
            shapes = list(usual_shapes(constraints, self._step, _SCALES))
        offsets = sorted({offset for noise in optima for offset in noise})
        chances = np.mean([[noise.get(k, 0.0) for k in offsets] for noise in optima], axis=0)
        mixture = allowed(integers(offsets), chances, constraints)
        mixtures = [mixture] if self._cap is None or self._cap.admits(mixture) else []
        noises = [shapes[0].noise, *optima[::-1], *mixtures, *(one.noise for one in shapes[1:])]
        return list({frozenset(noise.weights.items()): noise for noise in noises}.values())

    def _polished(
        self, start: Noise, best_found: list[float], constraints: NoiseConstraints, clock: Clock
    ) -> Noise:
        def loss(noise: Noise) -> float:
            pairs = zip(self.searches, best_found, strict=True)
            return max(search.judge.leakage_by_tables(noise) - least for search, least in pairs)

        return polished(start, useful_offsets(constraints, self._step), constraints, loss, clock)
