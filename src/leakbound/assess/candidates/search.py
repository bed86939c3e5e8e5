"""One search among candidates: a noise, its range, and a bound on every allowed noise.

Where ranges are sampled, the one that looks best is likely to have been lucky. So each candidate
gets its share of the failure in advance, which makes all their ranges hold together whichever is
chosen, and the winner is measured again on fresh samples.
"""

from __future__ import annotations

import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from leakbound import deadline
from leakbound.assess.candidates.bound import ProvedBound, Views, subdivided_bound
from leakbound.assess.candidates.guaranteed import guaranteed_shapes
from leakbound.assess.candidates.judge import Judge, RangedScore
from leakbound.assess.candidates.polish import polished
from leakbound.assess.candidates.ranking import is_tie, meets, narrowed, unless_cut_short
from leakbound.assess.candidates.relaxations import (
    most_gain_by_noise,
    score_of_other_outputs,
    telling_cells,
)
from leakbound.assess.candidates.shapes import CandidateNoise, comb, useful_offsets, usual_shapes
from leakbound.assess.ranges.effort import Effort
from leakbound.assess.restrictions.delta_cap import DeltaCap
from leakbound.assess.search import NO_HELP
from leakbound.assess.threat_model import ThreatModel
from leakbound.errors import LimitError
from leakbound.noise.mechanisms import NO_NOISE, Noise
from leakbound.solvers.clock import Clock, StopReason
from leakbound.solvers.formulation.constraints import NoiseConstraints
from leakbound.units import Bits

SHARE_FOR_PREPARING = 0.3
"""Of the time and of the failure: for what all the searches for one threat have in common."""

# The shares of the time for its parts. The exact output gets all of its failure.
_FOR_THE_EXACT_OUTPUT = 0.1
_FOR_THE_VIEWS = 0.15
_FOR_A_PROVED_RANGE = 0.05

# The shares of one search's time. The last two are also those of its failure.
_FOR_THE_BOUND = 0.4
_FOR_COMPARING = 0.35
_FOR_THE_WINNER = 0.25

# Of the time that is left, the most for a step that overruns its share, so the winner gets some.
_MOST_FOR_THE_EXACT_OUTPUT = 0.6
_MOST_FOR_THE_VIEWS = 0.3
_MOST_FOR_THE_BOUND = 0.5

_SECONDS_FOR_A_TABLE = 4.0
_SECONDS_FOR_MANY_SCALES = 20
_FEWEST_SCORES = 3
_SCALES = 3
_STARTS = 3
_TOLERANCE = Bits(1e-3)
"""The default, as for every problem that is not convex."""

_FINE_TOLERANCE = Bits(1e-6)
_EXACT = Effort(exact=True)


class Scored(NamedTuple):
    candidate: CandidateNoise
    score: RangedScore


@dataclass(frozen=True, eq=False, kw_only=True)
class BestFound:
    """The outcome of a search.

    Attributes:
        usual: The best score in each family of candidates, such as "uniform".
        is_sampled: Whether any of these scores is.
    """

    noise: Noise
    score: RangedScore
    bound: ProvedBound
    usual: Mapping[str, RangedScore]
    is_sampled: bool
    stopped_by: StopReason | None

    @property
    def gap(self) -> Bits:
        return Bits(max(self.score.leakage - self.bound.least_leakage, 0.0))

    def is_closed(self, tolerance: Bits) -> bool:
        """Whether the noise is proved best, which a sampled range cannot do."""
        return meets(self.score, self.bound, tolerance)


class CandidateSearch:
    """Searches for one threat, under any constraints.

    Args:
        threat: Whom the noise must stand against.
        step: Any two values of one cell differ by a multiple of this.
        tolerance: The gap that counts as closed, if the caller names one.
        effort: That of all the searches together. `SHARE_FOR_PREPARING` of it is spent here.
        cap: The guarantee that a candidate must have, if any. The bound takes no account of it.
    """

    def __init__(
        self,
        threat: ThreatModel,
        step: int,
        tolerance: Bits | None,
        effort: Effort,
        cap: DeltaCap | None = None,
    ) -> None:
        self.step = step
        self._cap = cap
        self._threat = threat
        self.judge = Judge(threat)
        self._cells = telling_cells(self.judge, threat.output)
        own = effort.part(0, _FOR_THE_EXACT_OUTPUT, SHARE_FOR_PREPARING)
        # No noise leaks more than this, so in a short time its table is worth more than its share.
        seconds = min(_MOST_FOR_THE_EXACT_OUTPUT * effort.time_limit, _SECONDS_FOR_A_TABLE)
        if seconds > own.time_limit:
            own = replace(own, engine_share=seconds / own.time_limit)
        start = time.monotonic()
        with deadline.share(_MOST_FOR_THE_EXACT_OUTPUT):
            self.without_noise = self.judge.score(None, own)
        self._seconds_for_a_score = time.monotonic() - start
        with deadline.share(_MOST_FOR_THE_VIEWS):
            self._views = Views(threat, self._cells, Clock(_FOR_THE_VIEWS * effort.time_limit))
        self._proving = effort.part(0, _FOR_A_PROVED_RANGE, failure_share=0)
        self.tolerance = tolerance or _TOLERANCE

    def bound(
        self, constraints: NoiseConstraints, seconds: float
    ) -> tuple[ProvedBound, list[Noise]]:
        """The best bound, and the optima of the single cells."""
        from_views, optima = self._views.solve(constraints, Clock(seconds))
        bounds = [from_views, self._bound_from_other_outputs]
        most_gain = most_gain_by_noise(len(self._cells), self.step, constraints)
        if self.without_noise.leakage - most_gain > max(one.least_leakage for one in bounds):
            origin = "from the exact output, and the most that the noise's own entropy can add"
            least = Bits(self._proved_without_noise.leakage_range.low - most_gain)
            bounds.append(ProvedBound(least, origin, {"exact_output": True}))
        return max(bounds, key=lambda one: one.least_leakage), optima

    @cached_property
    def _proved_without_noise(self) -> RangedScore:
        plain = self.without_noise
        return self.judge.score(None, self._proving) if plain.is_sampled else plain

    @cached_property
    def _bound_from_other_outputs(self) -> ProvedBound:
        least = Bits(score_of_other_outputs(self._threat, self._proving).leakage_range.low)
        return ProvedBound(least, "what the other outputs leave", {"other_outputs": True})

    def run(
        self,
        constraints: NoiseConstraints,
        effort: Effort,
        clock: Clock,
        starts: Sequence[Noise] = (),
    ) -> BestFound:
        """`starts` are further allowed noises to try. The clock has the effort's time."""
        scales = _SCALES if effort.time_limit >= _SECONDS_FOR_MANY_SCALES else 1
        if self.without_noise.has_tables:
            scales = _SCALES
        if self._cap:
            shapes = guaranteed_shapes(self._cap, constraints, self.step)
        else:
            shapes = list(usual_shapes(constraints, self.step, scales))
        with deadline.share(_MOST_FOR_THE_BOUND):
            bound, optima = self.bound(constraints, _FOR_THE_BOUND * effort.time_limit)
        others = [CandidateNoise("other", noise) for noise in (*optima, *starts)]
        candidates = [shapes[0], *others, *shapes[1:]]
        if scales > 1 and constraints.reach:
            candidates.append(comb(constraints, self.step))
        candidates = [one for one in candidates if self._admits(one.noise)]

        scored: list[Scored] = []
        stopped_by: StopReason | None = None
        # In a very short time, one noise with a useful range is better than several without.
        has_time = deadline.seconds_left() >= _FEWEST_SCORES * self._seconds_for_a_score
        try:
            if has_time:
                self._compare(candidates, scored, effort, clock)
            has_tables = scored and all(one.score.has_tables for one in scored)
            if constraints.reach and has_tables and not self._cap:
                bound = self._improve(scored, constraints, bound, clock)
            stopped_by = "time limit" if clock.left <= 0 or not has_time else None
        except KeyboardInterrupt:
            if not (clock.ends_on_interrupt and scored):
                raise
            stopped_by = "interrupt"

        winner = self._winner(scored, shapes[0], effort, measure_again=stopped_by != "interrupt")
        noise, score = winner.candidate.noise, narrowed(winner.score, self.without_noise, bound)
        # An equal noise of another family has the winner's range too, which is the narrower.
        usual = {
            one.candidate.family: score
            if one.candidate.noise == noise
            else narrowed(one.score, self.without_noise, bound)
            for one in sorted(scored or [winner], key=lambda one: -one.score.likely_leakage)
        }
        if (self._is_no_help(score) and self._admits(NO_NOISE)) or not noise.distortion:
            noise, score = NO_NOISE, self.without_noise
        return BestFound(
            noise=noise,
            score=score,
            bound=replace(bound, least_leakage=Bits(min(bound.least_leakage, score.leakage))),
            usual=usual,
            is_sampled=any(one.is_sampled for one in (score, self.without_noise, *usual.values())),
            stopped_by=stopped_by,
        )

    def _admits(self, noise: Noise) -> bool:
        return self._cap is None or self._cap.admits(noise)

    def _compare(
        self, candidates: list[CandidateNoise], scored: list[Scored], effort: Effort, clock: Clock
    ) -> None:
        """Add to `scored` each candidate that can be measured before the time is up."""
        distinct = {_key(one.noise) for one in candidates}
        share = _FOR_COMPARING / len(distinct)
        # With the same random numbers for all, much of the luck cancels.
        own = effort.part(0, share, share)
        known: dict[frozenset[tuple[int, int]], RangedScore] = {}
        for candidate in candidates:
            key = _key(candidate.noise)
            if len(key) == 1:
                known[key] = self.without_noise
            if key not in known:
                is_slow = any(not score.has_tables for score in known.values())
                if known and clock.left <= is_slow * _FOR_THE_WINNER * effort.time_limit:
                    continue
                clock.update(clock.spent, "")
                try:
                    known[key] = self.judge.score(candidate.noise, own)
                except LimitError:
                    # The others are as large. The winner's longer time may still do.
                    return
            scored.append(Scored(candidate, known[key]))

    def _improve(
        self, scored: list[Scored], constraints: NoiseConstraints, bound: ProvedBound, clock: Clock
    ) -> ProvedBound:
        """With exact tables: add better noises to `scored`, and narrow the gap from both sides."""

        def is_done(tolerance: Bits) -> bool:
            return clock.left <= 0 or any(meets(one.score, bound, tolerance) for one in scored)

        ranked = sorted(scored, key=lambda one: one.score.leakage)
        starts = {_key(one.candidate.noise): one.candidate.noise for one in ranked}
        with suppress(LimitError):
            for start in list(starts.values())[:_STARTS]:
                if not is_done(min(self.tolerance, _FINE_TOLERANCE)):
                    scored.append(self._polished(start, constraints, clock.share(0.4)))
            if not is_done(self.tolerance):
                subdivided, hint = subdivided_bound(
                    self._threat,
                    constraints,
                    self.step,
                    best_leakage=min(one.score.leakage for one in scored),
                    tolerance=self.tolerance,
                    clock=clock.share(0.7),
                )
                bound = max(bound, subdivided, key=lambda one: one.least_leakage)
                scored.append(Scored(CandidateNoise("other", hint), self.judge.score(hint, _EXACT)))
                scored.append(self._polished(hint, constraints, clock))
        return bound

    def _polished(self, start: Noise, constraints: NoiseConstraints, clock: Clock) -> Scored:
        offsets = useful_offsets(constraints, self.step)
        noise = polished(start, offsets, constraints, self.judge.leakage_by_tables, clock)
        return Scored(CandidateNoise("other", noise), self.judge.score(noise, _EXACT))

    def _winner(
        self, scored: list[Scored], fallback: CandidateNoise, effort: Effort, *, measure_again: bool
    ) -> Scored:
        fresh = effort.part(1, _FOR_THE_WINNER, _FOR_THE_WINNER)
        if not scored:
            alone = effort.part(1, _FOR_COMPARING + _FOR_THE_WINNER, _FOR_THE_WINNER)
            return Scored(fallback, self.judge.score(fallback.noise, alone))
        # Noise never hurts, so a wide range is no reason to add none.
        noisy = [one for one in scored if len(one.candidate.noise) > 1] or scored
        leader = min((one.score for one in noisy), key=lambda score: score.likely_leakage)
        tied = [one for one in noisy if is_tie(one.score, leader)]
        if all(one.score.is_exact for one in tied):
            return min(tied, key=lambda one: one.candidate.noise.mean_square)
        # The plainest candidates come first, and luck should not displace them.
        best = tied[0]
        if not measure_again or best.score is self.without_noise:
            return best
        try:
            again = self.judge.score(best.candidate.noise, fresh)
        except LimitError:
            return best
        return best._replace(score=unless_cut_short(again, best.score))

    def _is_no_help(self, score: RangedScore) -> bool:
        plain = self.without_noise
        return score.is_exact and plain.is_exact and plain.leakage <= score.leakage + NO_HELP


@contextmanager
def instead_of(refusal: LimitError) -> Iterator[None]:
    """Around a search that stands in for a solver. If it fails too, the solver's reason holds."""
    if refusal.place == "distortion":
        raise refusal
    try:
        yield
    except LimitError:
        raise refusal from None


def _key(noise: Noise) -> frozenset[tuple[int, int]]:
    return frozenset(noise.weights.items())
