"""The frontier of a list, or of a number whose tables are out of reach.

Each point is a search among candidates. All their ranges hold together, so a noise that was found
at a smaller distortion keeps its range at a larger one, and a bound at a larger one holds below it.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

from leakbound import deadline, progress
from leakbound.assess.arguments import AllowedNoise
from leakbound.assess.candidates.search import SHARE_FOR_PREPARING, BestFound, CandidateSearch
from leakbound.assess.ranges.effort import Effort
from leakbound.assess.threat_model import ThreatModel
from leakbound.solvers.clock import Clock
from leakbound.studies.frontier.outcome import SolvedCurve, reaches
from leakbound.studies.frontier.points import point_of_candidate
from leakbound.studies.frontier.schedule import Spans, check_time_is_left
from leakbound.units import Bits

_POINTS = 6
_POINTS_WITH_TABLES = 11
_SHARE_FOR_A_LIAR = 0.05
_SHARES_FOR_THE_WIDEST = 2


class CandidateCurve:
    """The best noise found, as a function of the distortion."""

    def __init__(
        self,
        threat: ThreatModel,
        allowed: AllowedNoise,
        step: int,
        tolerance: Bits | None,
        effort: Effort,
    ) -> None:
        self._threat = threat
        self._constraints, self._scale = allowed.in_codes, allowed.scale
        self._effort = effort
        self._spans = Spans.of(allowed.in_codes, step)
        self._search = CandidateSearch(threat, step, tolerance, effort)
        self._found: dict[int, BestFound] = {}

    def solve(self, goal: float | None) -> SolvedCurve:
        """Search at evenly spread distortions, and bisect for the least that reaches the goal."""
        has_tables = self._search.without_noise.has_tables
        spread = self._spans.spread(_POINTS_WITH_TABLES if has_tables else _POINTS)
        # The shares of the time and of the failure are fixed before any search.
        spans = list(map(self._spans.span, spread))
        widest_gap = max((end - start for start, end in pairwise(spans)), default=1)
        bisections = 0 if goal is None else max(widest_gap - 1, 0).bit_length()
        share = (1 - SHARE_FOR_PREPARING - _SHARE_FOR_A_LIAR) / (len(spread) + bisections)

        def reaches_the_goal(distortion: int, _: int) -> bool:
            assert goal is not None
            if distortion not in self._found:
                check_time_is_left()
                self._solve(distortion, share)
            return reaches(self._found[distortion].score.entropy, goal)

        # Both ends are searched however late it is, so time is kept for the last.
        self._solve(0, share)
        inner, is_complete, liar_leakage = spread[1:-1], False, Bits(0.0)
        reserve = _SHARES_FOR_THE_WIDEST * share * self._effort.time_limit
        with suppress(deadline.PastDeadlineError), deadline.leaving(reserve):
            for distortion in progress.tracked(inner, "Distortions", len(inner)):
                check_time_is_left()
                self._solve(distortion, share)
        widest = self._solve(spread[-1], share) if spread[-1] else self._found[0]
        with suppress(deadline.PastDeadlineError):
            if goal is not None:
                self._spans.least_that(reaches_the_goal, sorted(self._found))
            is_complete = all(distortion in self._found for distortion in spread)
            liar_leakage = self._least_leakage_to_a_liar(widest)
        settled = self._settled()
        is_sampled = any(found.is_sampled for found in self._found.values())
        return SolvedCurve(
            points=tuple(point_of_candidate(one, at, self._scale) for at, one in settled.items()),
            liar_leakage=max(liar_leakage, widest.bound.least_leakage),
            gaps_are_closed=all(one.is_closed(self._search.tolerance) for one in settled.values()),
            is_complete=is_complete,
            confidence=1 - self._effort.failure if is_sampled else 1.0,
        )

    def _least_leakage_to_a_liar(self, widest: BestFound) -> Bits:
        """What a search of its own proves the worst input to leak; 0 if none is needed."""
        if self._threat.against == "worst" or not widest.score.worst_input:
            return Bits(0.0)
        check_time_is_left()
        effort = self._effort.part(0, _SHARE_FOR_A_LIAR, failure_share=0)
        liar = CandidateSearch(
            replace(self._threat, against="worst"), self._search.step, None, effort
        )
        bound, _ = liar.bound(self._constraints, effort.time_limit)
        return bound.least_leakage

    def _solve(self, distortion: int, share: float) -> BestFound:
        below = [each for each in self._found if each < distortion]
        starts = [self._found[max(below)].noise] if below else []
        effort = self._effort.part(1 + len(self._found), share, share)
        constraints = replace(self._constraints, distortion=distortion)
        found = self._search.run(constraints, effort, Clock(effort.time_limit), starts)
        self._found[distortion] = found
        return found

    def _settled(self) -> dict[int, BestFound]:
        """Each point with the best noise at or below it, and the best bound at or above it."""
        settled = {}
        for distortion, own in sorted(self._found.items()):
            below = [found for each, found in self._found.items() if each < distortion]
            above = [found.bound for each, found in self._found.items() if each >= distortion]
            best = min([own, *below], key=lambda found: found.score.leakage)
            bound = max(above, key=lambda one: one.least_leakage)
            settled[distortion] = replace(own, noise=best.noise, score=best.score, bound=bound)
        return settled
