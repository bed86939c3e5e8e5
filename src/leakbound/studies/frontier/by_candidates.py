"""The frontier of a list, or of a number whose tables are out of reach.

Each point is a search among candidates. All their ranges hold together, so a noise that was found
at a smaller distortion keeps its range at a larger one, and a bound at a larger one holds below it.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise

from leakbound import progress
from leakbound.assess.candidates.search import SHARE_FOR_PREPARING, BestFound, CandidateSearch
from leakbound.assess.ranges.effort import Effort
from leakbound.assess.search import NO_HELP
from leakbound.assess.threat_model import ThreatModel
from leakbound.solvers.clock import Clock
from leakbound.solvers.formulation.constraints import NoiseConstraints
from leakbound.studies.frontier.curve import Spans
from leakbound.studies.frontier.points import point_of_candidate
from leakbound.studies.frontier.result import FrontierPoint
from leakbound.units import Bits

_POINTS = 6
_POINTS_WITH_TABLES = 11
_SHARE_FOR_A_LIAR = 0.05


class CandidateCurve:
    """The best noise found, as a function of the distortion.

    Attributes:
        found: What each search gave, by distortion.
    """

    def __init__(
        self,
        threat: ThreatModel,
        constraints: NoiseConstraints,
        step: int,
        tolerance: Bits | None,
        effort: Effort,
    ) -> None:
        self._threat = threat
        self._constraints = constraints
        self._effort = effort
        self._spans = Spans.of(constraints, step)
        self.search = CandidateSearch(threat, step, tolerance, effort)
        self.found: dict[int, BestFound] = {}

    def solve(self, goal: float | None) -> int | None:
        """Search at evenly spread distortions. Returns the least that reaches the goal."""
        has_tables = self.search.without_noise.has_tables
        spread = self._spans.spread(_POINTS_WITH_TABLES if has_tables else _POINTS)
        # The shares of the time and of the failure are fixed before any search.
        spans = list(map(self._spans.span, spread))
        widest_gap = max((end - start for start, end in pairwise(spans)), default=1)
        bisections = 0 if goal is None else max(widest_gap - 1, 0).bit_length()
        share = (1 - SHARE_FOR_PREPARING - _SHARE_FOR_A_LIAR) / (len(spread) + bisections)
        for distortion in progress.tracked(spread, "Distortions", len(spread)):
            self._solve(distortion, share)
        if goal is None:
            return None

        def reaches(distortion: int, _: int) -> bool:
            found = self.found.get(distortion) or self._solve(distortion, share)
            return found.score.entropy >= goal - NO_HELP

        return self._spans.least_that(reaches, spread)

    @property
    def is_sampled(self) -> bool:
        return any(found.is_sampled for found in self.found.values())

    @property
    def gaps_are_closed(self) -> bool:
        return all(found.is_closed(self.search.tolerance) for found in self._settled().values())

    def least_leakage_to_a_liar(self) -> Bits:
        """What the worst input is proved to leak under every noise of the largest distortion."""
        widest = self.found[self._constraints.distortion]
        if self._threat.against == "worst" or not widest.score.worst_input:
            return widest.bound.least_leakage
        effort = self._effort.part(0, _SHARE_FOR_A_LIAR, failure_share=0)
        liar = CandidateSearch(
            replace(self._threat, against="worst"), self.search.step, None, effort
        )
        bound, _ = liar.bound(self._constraints, effort.time_limit)
        return max(bound.least_leakage, widest.bound.least_leakage)

    def points(self, scale: int) -> tuple[FrontierPoint, ...]:
        return tuple(
            point_of_candidate(found, each, scale) for each, found in self._settled().items()
        )

    def _solve(self, distortion: int, share: float) -> BestFound:
        below = [each for each in self.found if each < distortion]
        starts = [self.found[max(below)].noise] if below else []
        effort = self._effort.part(1 + len(self.found), share, share)
        constraints = replace(self._constraints, distortion=distortion)
        found = self.search.run(constraints, effort, Clock(effort.time_limit), starts)
        self.found[distortion] = found
        return found

    def _settled(self) -> dict[int, BestFound]:
        """Each point with the best noise at or below it, and the best bound at or above it."""
        settled = {}
        for distortion, own in sorted(self.found.items()):
            below = [found for each, found in self.found.items() if each < distortion]
            above = [found.bound for each, found in self.found.items() if each >= distortion]
            best = min([own, *below], key=lambda found: found.score.leakage)
            bound = max(above, key=lambda one: one.least_leakage)
            settled[distortion] = replace(own, noise=best.noise, score=best.score, bound=bound)
        return settled
