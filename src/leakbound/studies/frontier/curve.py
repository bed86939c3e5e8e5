"""The frontier of one design problem, with a certified search at each distortion."""

import time
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from leakbound import deadline, progress
from leakbound.assess.arguments import AllowedNoise
from leakbound.assess.baselines import UsualMechanisms
from leakbound.assess.design_problem import Score
from leakbound.assess.restrictions.designs import building_tables, check_size
from leakbound.assess.search import default_tolerance, search, uniform
from leakbound.assess.threat_model import ThreatModel
from leakbound.exact import in_units
from leakbound.noise.mechanisms import NO_NOISE, Mechanism, Noise
from leakbound.solvers.formulation.constraints import NoiseConstraints
from leakbound.studies.frontier import schedule
from leakbound.studies.frontier.outcome import SolvedCurve, reaches, with_bounds_from_above
from leakbound.studies.frontier.points import point_by_solver, usual_beside, worst_entropy
from leakbound.studies.frontier.result import FrontierPoint
from leakbound.units import Bits

_LIAR_TOLERANCE = Bits(1e-6)
"""The problem against a liar is convex, so its gap closes this far."""

_SCORES_AFTER_A_SEARCH = 3


class _ScoredPoint(NamedTuple):
    noise: Mechanism
    score: Score
    point: FrontierPoint


class Curve:
    """The optimum as a function of the distortion.

    Making it builds the tables, and raises a `LimitError` if they are out of reach or of time.
    """

    def __init__(
        self,
        threat: ThreatModel,
        allowed: AllowedNoise,
        is_per_output: bool,
        tolerance: Bits | None,
        time_limit: float,
    ) -> None:
        constraints = allowed.in_codes
        self._threat, self._constraints, self._scale = threat, constraints, allowed.scale
        self._prior_entropy = threat.assessor.measure.prior_entropy
        with building_tables(time_limit):
            check_size([threat], allowed, is_per_output)
            self._design = design = threat.design_problem(is_per_output)
            self._usual = UsualMechanisms(threat, design, constraints.distortion)
            # Both ends have a point before any search, so that no time limit leaves none.
            self._solved = {0: self._exact_output()}
            start = time.monotonic()
            self._solved.setdefault(constraints.distortion, self._plainest_noise())
        self._reserve = _SCORES_AFTER_A_SEARCH * (time.monotonic() - start)
        self._tolerance = tolerance or default_tolerance(design)
        step = 1 if constraints.is_constrained else design.lattice(constraints)
        self._spans = schedule.Spans.of(constraints, step)
        self._point_count = schedule.point_count([design], self._spans.span(constraints.distortion))

    def solve(self, goal: float | None) -> SolvedCurve:
        """Search at evenly spread distortions, and bisect for the least that reaches the goal."""
        largest, is_complete = self._constraints.distortion, False
        order = [largest, *schedule.coarse_to_fine(self._spans.spread(self._point_count))]
        liar_leakage = Bits(0.0)

        def reaches_the_goal(distortion: int, searches_left: int) -> bool:
            assert goal is not None
            if distortion not in self._solved:
                self._solve(distortion, searches_left + 1)
            return reaches(self._solved[distortion].point.entropy, goal)

        with suppress(deadline.PastDeadlineError):
            for done, distortion in progress.tracked(enumerate(order), "Distortions", len(order)):
                # One more search may follow, against a liar.
                self._solve(distortion, searches_left=len(order) - done + 1)
            if goal is not None:
                self._spans.least_that(reaches_the_goal, sorted(self._solved))
            is_complete = True
            liar_leakage = self._least_leakage_to_a_liar()
        settled = self._settled()
        # The worst input leaks at least what the average one does.
        least_leakage = self._prior_entropy - settled[-1].point.upper_bound
        return SolvedCurve(
            points=tuple(one.point for one in settled),
            liar_leakage=Bits(max(liar_leakage, least_leakage, 0.0)),
            gaps_are_closed=all(
                one.point.upper_bound - one.point.entropy <= self._tolerance + one.score.error
                for one in settled
            ),
            is_complete=is_complete,
        )

    def _solve(self, distortion: int, searches_left: int) -> None:
        """The best noise at the next smaller distortion is allowed here too, and is the start."""
        is_widest = distortion == self._constraints.distortion
        if not distortion:
            return
        if not is_widest:
            schedule.check_time_is_left()
        smaller = self._solved[max(each for each in self._solved if each < distortion)].noise
        constraints = replace(self._constraints, distortion=distortion)
        # Equally good noises can differ in what they leave at the worst input, and in nothing else
        # that a point shows. Then it is to be the one that `optimize` gives.
        clock = schedule.clock_for(
            searches_left,
            self._reserve,
            is_widest=is_widest,
            seeks_gentlest=not self._is_against_the_worst,
        )
        start = smaller if isinstance(smaller, Noise) and smaller.distortion else None
        plain = self._design.score(None)
        found = search(self._design, constraints, self._tolerance, clock, plain, start)
        usual = usual_beside(found, self._usual, constraints)
        # A search that was stopped early may lose to a usual noise.
        for noise, score in usual.noises:
            if score.leakage < found.score.leakage - self._tolerance and constraints.admits(noise):
                found = replace(found, noise=noise, score=score)
        point = point_by_solver(self._threat, usual, found, distortion, self._scale)
        self._solved[distortion] = _ScoredPoint(found.noise, found.score, point)

    def _settled(self) -> list[_ScoredPoint]:
        """Each point with the best noise at or below it, and the best bound at or above it."""
        ascending = [one for _, one in sorted(self._solved.items())]
        bounded = with_bounds_from_above([one.point for one in ascending])
        settled, best = [], ascending[0]
        for own, found in zip(bounded, ascending, strict=True):
            best = max(found, best, key=lambda one: one.score.entropy)
            point = replace(
                own,
                entropy=best.point.entropy,
                worst_entropy=best.point.worst_entropy,
                upper_bound=max(own.upper_bound, best.point.entropy),
            )
            settled.append(best._replace(point=point))
        return settled

    def _exact_output(self) -> _ScoredPoint:
        """The point at distortion 0, where there is nothing to choose."""
        score = self._design.score(None)
        point = FrontierPoint(
            distortion=in_units(0, self._scale),
            entropy=score.entropy,
            upper_bound=min(score.entropy + score.error, self._prior_entropy),
            worst_entropy=worst_entropy(self._threat, NO_NOISE, score),
            **self._usual.measure(NoiseConstraints(0)).entropies,
            entropy_range=None,
        )
        return _ScoredPoint(NO_NOISE, score, point)

    def _plainest_noise(self) -> _ScoredPoint:
        """At the largest distortion: uniform noise if it is allowed, with nothing proved."""
        design, constraints = self._design.additive or self._design, self._constraints
        design.problem(constraints).feasible_set().offsets  # noqa: B018  (refuses too many)
        flat = uniform(design, constraints)
        is_allowed = constraints.admits(flat)
        noise = flat if is_allowed else NO_NOISE
        score = design.score(noise)
        point = FrontierPoint(
            distortion=in_units(constraints.distortion, self._scale),
            entropy=score.entropy,
            upper_bound=self._prior_entropy,
            worst_entropy=worst_entropy(self._threat, noise, score),
            uniform=score.entropy if is_allowed else None,
            laplace=None,
            gaussian=None,
            rounding=None,
        )
        return _ScoredPoint(noise, score, point)

    @property
    def _is_against_the_worst(self) -> bool:
        """Whether the searches are against the worst input, or all inputs leak alike."""
        merge_shifts = self._threat.merges_shifts(self._design.is_per_output)
        classes = self._threat.assessor.plan(merge_shifts=merge_shifts).attackers
        return self._threat.against == "worst" or len(classes) == 1

    def _least_leakage_to_a_liar(self) -> Bits:
        """What a search of its own proves the worst input to leak; 0 if none is needed."""
        if self._is_against_the_worst:
            return Bits(0.0)
        schedule.check_time_is_left()
        design = replace(self._threat, against="worst").design_problem(self._design.is_per_output)
        clock, plain = schedule.clock_for(1, self._reserve), design.score(None)
        found = search(design, self._constraints, _LIAR_TOLERANCE, clock, plain)
        return found.least_leakage
