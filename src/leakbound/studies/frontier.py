"""How much privacy does each amount of distortion buy?"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from leakbound import cluster, progress
from leakbound.assess.arguments import (
    MECHANISMS,
    allowed_noise,
    checked_tolerance,
    noisy_output,
    one_of,
)
from leakbound.assess.assessment import heading, measure_for
from leakbound.assess.baselines import usual_mechanisms
from leakbound.assess.design_problem import DesignProblem, Score
from leakbound.assess.search import NO_HELP, Found, default_tolerance, search
from leakbound.assess.threat_model import ThreatModel
from leakbound.assess.worst_case import worst_case
from leakbound.checks import real_number
from leakbound.errors import InputError, located
from leakbound.files.noise_argument import NoiseArgument, noise_by_output
from leakbound.model.scenario import Scenario
from leakbound.noise.mechanisms import Noise
from leakbound.solvers.clock import Clock
from leakbound.solvers.formulation.constraints import NoiseConstraints
from leakbound.studies.results import Frontier, FrontierPoint

_MOST_POINTS, _POINTS_FOR_MANY_OFFSETS = 31, 6


def frontier(
    scenario: Scenario,
    up_to: int,
    *,
    goal: float | None = None,
    against: str = "average",
    mechanism: str = "additive",
    unbiased: bool = False,
    max_variance: float | None = None,
    tolerance: float | None = None,
    time_limit: float = 60,
    alpha: float | str | None = None,
    output: str | None = None,
    noise: NoiseArgument = None,
    scheduler: object = None,
) -> Frontier:
    """The optimal entropy at distortions from 0 to `up_to`, beside the usual mechanisms.

    With a `goal` in bits, `distortion` is the least that reaches it. The other arguments are
    those of `optimize`; the time limit is shared among the searches.
    """
    allowed, tolerance = (
        allowed_noise(up_to, unbiased, max_variance, "up_to"),
        checked_tolerance(tolerance),
    )
    if against == "anyone":
        raise InputError(
            "a frontier is one target's entropy, so 'anyone' does not fit.",
            "Use 'worst', or optimize.",
            "against",
        )
    against, mechanism = (
        one_of(against, ("average", "worst"), "against"),
        one_of(mechanism, MECHANISMS, "mechanism"),
    )
    goal = None if goal is None else real_number(goal, "goal")
    seconds, held = real_number(time_limit, "time_limit", 0), noise_by_output(scenario, noise)
    with cluster.connected(scheduler), located(file=scenario.source):
        measure = measure_for(scenario, alpha)
        threat = ThreatModel.of(
            scenario, measure, against, 1, noisy_output(scenario, output, held), held
        )
        threat.check_size(mechanism == "per-output")
        design = threat.design_problem(mechanism == "per-output")
        curve = _Curve(
            design,
            allowed,
            tolerance or default_tolerance(design),
            Clock(seconds),
            design.score(None),
        )
        levels = curve.levels()
        for done, level in progress.tracked(enumerate(levels), "Distortions", len(levels)):
            curve.solve(level, len(levels) - done + 1)
        least = None if goal is None else curve.least_reaching(goal)
        liar = (
            curve.found[up_to]
            if against == "worst"
            or (len(threat.assessor.plan().attackers) == 1 and mechanism == "additive")
            else _against_liar(threat, curve)
        )
        prior = measure.prior_entropy
        points = tuple(
            FrontierPoint(
                level,
                found.score.entropy,
                prior - found.least_leakage,
                worst_case(threat, found.noise, found.score)[0],
                **usual_mechanisms(
                    threat,
                    design.additive or design,
                    replace(allowed, distortion=level),
                    curve.plain,
                ),
            )
            for level, found in progress.tracked(
                sorted(curve.found.items()), "Comparing", len(curve.found)
            )
        )
    below = [point for point in points if least is None or point.distortion < least]
    liar_bound = prior - liar.least_leakage
    return Frontier(
        **heading(scenario, measure),
        points=points,
        distortion=least,
        goal_bits=goal,
        goal_is_settled=goal is None or not below or below[-1].upper_bound < goal,
        prior_entropy=prior,
        liar_upper_bound=liar_bound,
        liar_cannot_be_stopped=liar.least_leakage > 1e-5
        and liar_bound < max(points[0].worst_entropy + 1e-5, -np.inf if goal is None else goal),
        gaps_are_closed=all(found.is_closed(curve.tolerance) for found in curve.found.values()),
        against=against,
        mechanism=mechanism,
        allowed_noise=allowed.described(mechanism),
    )


@dataclass
class _Curve:
    design: DesignProblem
    allowed: NoiseConstraints
    tolerance: float
    clock: Clock
    plain: Score
    found: dict[int, Found] = field(default_factory=dict)

    @cached_property
    def _half_steps(self) -> int:
        """Without constraints, only every half step of the lattice adds an offset."""
        return 2 if self.allowed.is_constrained else max(self.design.lattice(self.allowed), 2)

    def _level(self, number: int) -> int:
        return min(-(-number * self._half_steps // 2), self.allowed.distortion)

    def levels(self) -> list[int]:
        last = 2 * self.allowed.distortion // self._half_steps
        points = _MOST_POINTS if last < 1000 else _POINTS_FOR_MANY_OFFSETS
        numbers = {last * at // (points - 1) for at in range(points)}
        return sorted({*map(self._level, numbers), self.allowed.distortion})

    def share(self, searches_left: int) -> Clock:
        """Most searches end early, so each may take more than an even share of the time left."""
        return Clock(
            max(self.clock.left, 0) * min(2 / searches_left, 0.7) + min(self.clock.seconds, 0.2)
        )

    def solve(self, level: int, searches_left: int) -> Found:
        before = self.found.get(max((known for known in self.found if known < level), default=-1))
        start = before.noise if before and isinstance(before.noise, Noise) else None
        allowed = replace(self.allowed, distortion=level)
        found = search(
            self.design, allowed, self.tolerance, self.share(searches_left), self.plain, start
        )
        if before and before.score.leakage < found.score.leakage:
            bound = min(found.least_leakage, before.score.leakage)
            found = replace(found, noise=before.noise, score=before.score, least_leakage=bound)
        self.found[level] = found
        return found

    def least_reaching(self, goal: float) -> int | None:
        """More distortion never hurts the optimum, so bisection finds the least."""

        def reaches(found: Found) -> bool:
            return found.score.entropy >= goal - NO_HELP

        least = min((level for level, found in self.found.items() if reaches(found)), default=None)
        if not least:
            return least
        low, high = (
            2 * level // self._half_steps
            for level in (max(k for k in self.found if k < least), least)
        )
        while high - low > 1:
            middle = (low + high) // 2
            if reaches(self.solve(self._level(middle), (high - low).bit_length() + 1)):
                high, least = middle, self._level(middle)
            else:
                low = middle
        return least


def _against_liar(threat: ThreatModel, curve: _Curve) -> Found:
    design = replace(threat, against="worst").design_problem(curve.design.is_per_output)
    return search(design, curve.allowed, 1e-6, curve.share(1), design.score(None))
