"""The frontier for several cases, under a guarantee, or with values that may not be published.

Small distortions may allow no noise at all, and get no point. With several cases, each point has
the noise of least regret at its own distortion, so the entropy need not rise from point to point.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from leakbound import progress
from leakbound.assess.candidates.search import SHARE_FOR_PREPARING, CandidateSearch
from leakbound.assess.ranges.effort import Effort
from leakbound.assess.regret.candidates import RegretSearch
from leakbound.assess.regret.cases import Case
from leakbound.assess.regret.search import least_regret, regret_tolerance
from leakbound.assess.restrictions.least_distortion import NoGuaranteeError
from leakbound.assess.restrictions.output import RestrictedOutput
from leakbound.assess.restrictions.search import NoRuleError, check_rules_fit, restricted_search
from leakbound.assess.search import NO_HELP
from leakbound.files.claim import INFORMED
from leakbound.solvers.clock import Clock
from leakbound.solvers.formulation.constraints import NoiseConstraints
from leakbound.studies.frontier.curve import Spans
from leakbound.studies.frontier.points import point_by_solver, point_of_candidate
from leakbound.studies.frontier.result import FrontierPoint
from leakbound.units import Bits

_POINTS, _POINTS_AMONG_CANDIDATES = 16, 5
_LARGEST_SHARE = 0.7
_LEAST_SECONDS = 0.2


class SolvedPoint(NamedTuple):
    point: FrontierPoint
    is_closed: bool
    is_sampled: bool = False


class RestrictedCurve(ABC):
    """`solved` has, by distortion in codes, its point, or None if no noise is allowed there."""

    def __init__(self, cases: Sequence[Case], output: RestrictedOutput, points: int) -> None:
        self._cases, self._output, self._points = cases, output, points
        self._constraints = output.allowed.in_codes
        self._spans = Spans.of(self._constraints, 1 if output.values else output.step)
        self.solved: dict[int, SolvedPoint | None] = {}

    def solve(self, goal: float | None) -> int | None:
        """Returns the least distortion found to reach the goal, in codes."""
        spread = self._spans.spread(self._points)
        # Up to two bisections follow: for the first allowed noise, and for the goal.
        depth = (self._spans.span(spread[-1]) // max(len(spread) - 1, 1)).bit_length()
        self._most_searches = len(spread) + (depth + 1) * (bool(self._output) + (goal is not None))
        # If the largest distortion allows no noise, that is the user's answer.
        self.solved[spread[-1]] = self._solve(self._at(spread[-1]))
        for distortion in progress.tracked(spread[-2::-1], "Distortions", len(spread) - 1):
            if self._point(distortion) is None:
                self.solved |= {each: None for each in spread if each < distortion}
                break
        self._spans.least_that(lambda each, _: self._point(each) is not None, spread)
        if goal is None:
            return None

        def reaches(distortion: int, _: int) -> bool:
            solved = self._point(distortion)
            return solved is not None and solved.point.entropy >= goal - NO_HELP

        return self._spans.least_that(reaches, sorted(self.solved))

    def points(self) -> list[SolvedPoint]:
        return [solved for _, solved in sorted(self.solved.items()) if solved]

    def _point(self, distortion: int) -> SolvedPoint | None:
        if distortion not in self.solved:
            self.solved[distortion] = None
            with suppress(NoGuaranteeError, NoRuleError):
                self.solved[distortion] = self._solve(self._at(distortion))
        return self.solved[distortion]

    def _at(self, distortion: int) -> NoiseConstraints:
        constraints = replace(self._constraints, distortion=distortion)
        check_rules_fit(self._output, constraints)
        return constraints

    def _informed(self, entropies: Sequence[float]) -> float | None:
        is_robust = self._cases[1].name == INFORMED and self._cases[1].scenario is None
        return entropies[1] if is_robust else None

    @abstractmethod
    def _solve(self, constraints: NoiseConstraints) -> SolvedPoint: ...


class CurveBySolver(RestrictedCurve):
    def __init__(
        self,
        cases: Sequence[Case],
        output: RestrictedOutput,
        tolerance: Bits | None,
        seconds: float,
    ) -> None:
        super().__init__(cases, output, _POINTS)
        for case in cases:
            case.threat.check_size(output.is_per_output)
        self._designs = [case.threat.design_problem(output.is_per_output) for case in cases]
        self._tolerance = tolerance or regret_tolerance(self._designs)
        self._without_noise = self._designs[0].score(None)
        self._seconds_left = seconds
        self._least_seconds = min(seconds, _LEAST_SECONDS * (len(cases) + 1))

    def _solve(self, constraints: NoiseConstraints) -> SolvedPoint:
        output, tolerance, design = self._output, self._tolerance, self._designs[0]
        share = min(2 / max(self._most_searches - len(self.solved), 1), _LARGEST_SHARE)
        clock = Clock(max(self._seconds_left, 0) * share + self._least_seconds)
        regret = informed = None
        if len(self._designs) == 1:
            found = restricted_search(
                design, output, constraints, tolerance, clock, self._without_noise
            )
            is_closed = found.is_closed(tolerance)
        else:
            least = least_regret(self._designs, output, constraints, tolerance, clock)
            found, is_closed = least.as_stated, least.is_closed(tolerance)
            regret, informed = least.regret, self._informed([one.entropy for one in least.scores])
        self._seconds_left -= clock.spent
        point = point_by_solver(
            self._cases[0].threat,
            design,
            found,
            constraints,
            self._without_noise,
            output.allowed.scale,
        )
        delta = output.delta_of(found.noise)
        point = replace(point, regret=regret, informed_entropy=informed, delta=delta)
        return SolvedPoint(point, is_closed)


class CurveByCandidates(RestrictedCurve):
    def __init__(
        self,
        cases: Sequence[Case],
        output: RestrictedOutput,
        tolerance: Bits | None,
        effort: Effort,
    ) -> None:
        super().__init__(cases, output, _POINTS_AMONG_CANDIDATES)
        self._effort = effort
        self._search: CandidateSearch | RegretSearch
        if len(cases) == 1:
            self._search = CandidateSearch(
                cases[0].threat, output.step, tolerance, effort, output.cap
            )
        else:
            self._search = RegretSearch(cases, output.step, tolerance, effort, output.cap)

    def _solve(self, constraints: NoiseConstraints) -> SolvedPoint:
        # The shares of the time and of the failure are fixed before any search.
        share = (1 - SHARE_FOR_PREPARING) / self._most_searches
        effort = self._effort.part(100 + len(self.solved), share, share)
        clock, regret, informed = Clock(effort.time_limit), None, None
        if isinstance(self._search, CandidateSearch):
            found = self._search.run(constraints, effort, clock)
            is_closed = found.is_closed(self._search.tolerance)
        else:
            least = self._search.run(constraints, effort, clock)
            found, is_closed = least.as_stated, least.is_closed(self._search.tolerance)
            regret, informed = least.regret, self._informed([one.entropy for one in least.scores])
        point = point_of_candidate(found, constraints.distortion, self._output.allowed.scale)
        delta = self._output.delta_of(found.noise)
        point = replace(point, regret=regret, informed_entropy=informed, delta=delta)
        return SolvedPoint(point, is_closed, found.is_sampled)
