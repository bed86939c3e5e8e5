"""The certified search for the least regret: each case's own optimum, and then the joint one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from leakbound.assess.design_problem import DesignProblem, Score
from leakbound.assess.regret.problem import as_worst_input_problem, most_leakage
from leakbound.assess.restrictions.output import RestrictedOutput
from leakbound.assess.restrictions.search import joint_search, restricted_search
from leakbound.assess.search import Found, check_is_possible, default_tolerance, search
from leakbound.noise.mechanisms import Mechanism, Noise
from leakbound.solvers.clock import Clock, StopReason
from leakbound.solvers.formulation.constraints import NoiseConstraints
from leakbound.solvers.joint.search import JointAnswer
from leakbound.solvers.search import Answer
from leakbound.units import Bits

_SHARE_OF_THE_TOLERANCE = 0.48
"""For the cases' own optima, and again for the joint search, since their gaps add up."""


@dataclass(frozen=True, eq=False)
class LeastRegret:
    """The outcome of a search over several cases.

    Attributes:
        noise: The noise of least regret, with whole weights.
        scores: Those of exactly these weights, in each case.
        optima: Each case's own.
        bound: No allowed noise has less regret.
        answer: What the solvers returned for the joint problem.
    """

    noise: Mechanism
    scores: Sequence[Score]
    optima: Sequence[Found]
    bound: Bits
    answer: Answer | JointAnswer

    @property
    def regrets(self) -> list[Bits]:
        """The most that the noise loses in each case."""
        pairs = zip(self.scores, self.optima, strict=True)
        return [Bits(max(most_leakage(score) - own.least_leakage, 0.0)) for score, own in pairs]

    @property
    def regret(self) -> Bits:
        return max(self.regrets)

    @property
    def stopped_by(self) -> StopReason | None:
        reasons = (one.stopped_by for one in (*self.optima, self.answer))
        return min(filter(None, reasons), key=lambda reason: reason != "interrupt", default=None)

    @property
    def as_stated(self) -> Found:
        """The first case's search, with this noise in place of its own."""
        own, score = self.optima[0], self.scores[0]
        bound = min(own.least_leakage, score.leakage)
        return replace(own, noise=self.noise, score=score, least_leakage=bound)

    def certificate(self) -> dict[str, Any]:
        return self.answer.certificate_as_json()

    def is_closed(self, tolerance: Bits) -> bool:
        errors = (score.error for score in (*self.scores, *(own.score for own in self.optima)))
        return self.regret - self.bound <= tolerance + 3 * max(errors)


def regret_tolerance(designs: Sequence[DesignProblem]) -> Bits:
    return max(map(default_tolerance, designs))


def least_regret(
    designs: Sequence[DesignProblem],
    output: RestrictedOutput,
    constraints: NoiseConstraints,
    tolerance: Bits,
    clock: Clock,
) -> LeastRegret:
    optima: list[Found] = []
    for design in designs:
        searches_left = len(designs) + 1 - len(optima)
        own_clock = replace(clock, seconds=clock.spent + clock.left / searches_left)
        own_tolerance = Bits(_SHARE_OF_THE_TOLERANCE * min(tolerance, default_tolerance(design)))
        plain = design.score(None)
        optima.append(
            restricted_search(design, output, constraints, own_tolerance, own_clock, plain)
        )
        if optima[-1].stopped_by == "interrupt":
            clock = replace(clock, seconds=0)

    allowances = [most_leakage(own.score) for own in optima]
    tolerance = Bits(_SHARE_OF_THE_TOLERANCE * tolerance)
    answer: Answer | JointAnswer
    if merged := as_worst_input_problem(designs, allowances, output):
        # The case that leaks most has most to lose, so its optimum is a good start.
        start = optima[allowances.index(max(allowances))].noise
        additive_start = start if isinstance(start, Noise) else None
        found = search(merged, constraints, tolerance, clock, merged.score(None), additive_start)
        noise, answer = found.noise, found.answer
        bound = Bits(max(found.least_leakage - max(allowances), 0.0))
    else:
        noise, answer = joint_search(designs, allowances, output, constraints, tolerance, clock)
        bound = min(design.safe_bound(answer.least_value) for design in designs)

    def outcome(one: Mechanism) -> LeastRegret:
        return LeastRegret(one, [design.score(one) for design in designs], optima, bound, answer)

    best = outcome(noise)
    if answer.stopped_by:
        best = min([best, *(outcome(own.noise) for own in optima)], key=lambda one: one.regret)
    check_is_possible(bound, replace(best.scores[0], leakage=best.regret))
    return replace(best, bound=min(bound, best.regret))
