"""The frontier for several cases, under a guarantee, or with values that may not be published.

Small distortions may allow no noise at all, and get no point. With several cases, each point has
the noise of least regret at its own distortion, so the entropy need not rise from point to point.
"""

from __future__ import annotations

import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from leakbound import deadline, progress
from leakbound.assess.baselines import UsualMechanisms
from leakbound.assess.candidates.search import SHARE_FOR_PREPARING, CandidateSearch
from leakbound.assess.ranges.effort import Effort
from leakbound.assess.regret.candidates import RegretSearch
from leakbound.assess.regret.cases import Case
from leakbound.assess.regret.search import least_regret, regret_tolerance
from leakbound.assess.restrictions.designs import building_tables, check_size
from leakbound.assess.restrictions.least_distortion import NoGuaranteeError
from leakbound.assess.restrictions.output import RestrictedOutput
from leakbound.assess.restrictions.search import NoRuleError, check_rules_fit, restricted_search
from leakbound.files.claim import INFORMED
from leakbound.solvers.clock import Clock
from leakbound.solvers.formulation.constraints import NoiseConstraints
from leakbound.studies.frontier import schedule
from leakbound.studies.frontier.outcome import SolvedCurve, reaches, with_bounds_from_above
from leakbound.studies.frontier.points import point_by_solver, point_of_candidate, usual_beside
from leakbound.studies.frontier.result import FrontierPoint
from leakbound.units import Bits

_POINTS, _POINTS_AMONG_CANDIDATES = 16, 5
_SCORES_AFTER_A_SEARCH = 5


class SolvedPoint(NamedTuple):
    point: FrontierPoint
    is_closed: bool
    confidence: float = 1.0


class RestrictedCurve(ABC):
    """`_solved` has, by distortion in codes, its point, or None if no noise is allowed there."""

    def __init__(self, cases: Sequence[Case], output: RestrictedOutput, points: int) -> None:
        self._cases, self._output, self._points = cases, output, points
        self._constraints = output.allowed.in_codes
        self._spans = schedule.Spans.of(self._constraints, 1 if output.values else output.step)
        self._solved: dict[int, SolvedPoint | None] = {}

    def solve(self, goal: float | None) -> SolvedCurve:
        """Search at evenly spread distortions, and bisect for the least that reaches the goal."""
        spread = self._spans.spread(self._points)
        # Up to two bisections follow: for the first allowed noise, and for the goal.
        depth = (self._spans.span(spread[-1]) // max(len(spread) - 1, 1)).bit_length()
        self._most_searches = len(spread) + (depth + 1) * (bool(self._output) + (goal is not None))

        def reaches_the_goal(distortion: int, _: int) -> bool:
            solved = self._point(distortion)
            return goal is not None and solved is not None and reaches(solved.point.entropy, goal)

        # If the largest distortion allows no noise, that is the user's answer.
        self._solved[spread[-1]] = self._solve(self._at(spread[-1]))
        order, is_complete = [0, *schedule.coarse_to_fine(spread)], False
        with suppress(deadline.PastDeadlineError):
            self._point(0, is_optional=False)
            for distortion in progress.tracked(order, "Distortions", len(order)):
                self._point(distortion)
            self._spans.least_that(lambda each, _: self._point(each) is not None, spread)
            if goal is not None:
                self._spans.least_that(reaches_the_goal, sorted(self._solved))
            is_complete = True
        solved = [one for _, one in sorted(self._solved.items()) if one]
        # The worst input leaks at least what the average one does.
        prior_entropy = self._cases[0].threat.assessor.measure.prior_entropy
        return SolvedCurve(
            points=with_bounds_from_above([one.point for one in solved]),
            liar_leakage=Bits(max(prior_entropy - solved[-1].point.upper_bound, 0.0)),
            gaps_are_closed=all(one.is_closed for one in solved),
            is_complete=is_complete,
            confidence=min(one.confidence for one in solved),
        )

    def _point(self, distortion: int, is_optional: bool = True) -> SolvedPoint | None:
        if distortion in self._solved:
            return self._solved[distortion]
        solved = None
        # What allows no noise at one distortion allows none at a smaller.
        if all(one for each, one in self._solved.items() if each > distortion):
            if is_optional:
                schedule.check_time_is_left()
            with suppress(NoGuaranteeError, NoRuleError):
                solved = self._solve(self._at(distortion))
        self._solved[distortion] = solved
        return solved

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
        time_limit: float,
    ) -> None:
        """Raises a `LimitError` if the tables are out of reach or of time."""
        super().__init__(cases, output, _POINTS)
        with building_tables(time_limit):
            threats = [case.threat for case in cases]
            check_size(threats, output.allowed, output.is_per_output)
            self._designs = [threat.design_problem(output.is_per_output) for threat in threats]
            start = time.monotonic()
            self._without_noise, *_ = [design.score(None) for design in self._designs]
        self._reserve = _SCORES_AFTER_A_SEARCH * (time.monotonic() - start)
        self._tolerance = tolerance or regret_tolerance(self._designs)
        largest = self._constraints.distortion
        self._points = min(_POINTS, schedule.point_count(self._designs, self._spans.span(largest)))
        self._usual = UsualMechanisms(cases[0].threat, self._designs[0], largest)

    def _solve(self, constraints: NoiseConstraints) -> SolvedPoint:
        output, tolerance, design = self._output, self._tolerance, self._designs[0]
        searches_left = self._most_searches - len(self._solved)
        clock = schedule.clock_for(searches_left, self._reserve, is_widest=not self._solved)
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
        threat, scale = self._cases[0].threat, output.allowed.scale
        usual = usual_beside(found, self._usual, constraints)
        point = point_by_solver(threat, usual, found, constraints.distortion, scale)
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
        effort = self._effort.part(100 + len(self._solved), share, share)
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
        return SolvedPoint(point, is_closed, 1 - self._effort.failure if found.is_sampled else 1.0)
