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
from leakbound.solvers.convex.choice import MOST_SIMPLEX_ENTRIES
from leakbound.solvers.formulation.constraints import NoiseConstraints
from leakbound.solvers.formulation.stored_game import StoredGame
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
        answer: What the solvers returned for the joint problem; None if it needed no search.
    """

    noise: Mechanism
    scores: Sequence[Score]
    optima: Sequence[Found]
    bound: Bits
    answer: Answer | JointAnswer | None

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
        reasons = (one.stopped_by for one in (*self.optima, self.answer) if one)
        return min(filter(None, reasons), key=lambda reason: reason != "interrupt", default=None)

    @property
    def as_stated(self) -> Found:
        """The first case's search, with this noise in place of its own."""
        own, score = self.optima[0], self.scores[0]
        bound = min(own.least_leakage, score.leakage)
        return replace(own, noise=self.noise, score=score, least_leakage=bound)

    def certificate(self) -> dict[str, Any]:
        return self.answer.certificate_as_json() if self.answer else {}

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
    optima = _own_optima(designs, output, constraints, tolerance, clock)
    if any(own.stopped_by == "interrupt" for own in optima):
        clock = replace(clock, seconds=0)

    def outcome(noise: Mechanism, bound: float, answer: Answer | JointAnswer | None) -> LeastRegret:
        scores = [design.score(noise) for design in designs]
        found = LeastRegret(noise, scores, optima, Bits(max(bound, 0.0)), answer)
        check_is_possible(found.bound, replace(scores[0], leakage=found.regret))
        return replace(found, bound=min(found.bound, found.regret))

    # Noise never hurts, so where it cannot help, every noise is as good as the best.
    helped = [own for own in optima if own.noise.distortion] or optima[:1]
    if len(helped) == 1 and (best := outcome(helped[0].noise, 0, None)).is_closed(tolerance):
        return best

    allowances = [most_leakage(own.score) for own in optima]
    share = Bits(_SHARE_OF_THE_TOLERANCE * tolerance)
    outcomes = []
    if merged := as_worst_input_problem(designs, allowances, output):
        # The case that leaks most has most to lose, so its optimum is a good start.
        start = optima[allowances.index(max(allowances))].noise
        additive_start = start if isinstance(start, Noise) else None
        found = search(merged, constraints, share, clock, merged.score(None), additive_start)
        outcomes.append(outcome(found.noise, found.least_leakage - max(allowances), found.answer))
    if not outcomes or _has_stalled(outcomes[0], tolerance):
        noise, answer = joint_search(designs, allowances, output, constraints, share, clock)
        bound = min(design.safe_bound(answer.least_value) for design in designs)
        outcomes.append(outcome(noise, bound, answer))
    best = min(outcomes, key=lambda one: one.regret - one.bound)
    if best.answer and best.answer.stopped_by:
        rivals = (outcome(own.noise, best.bound, best.answer) for own in optima)
        best = min([best, *rivals], key=lambda one: one.regret)
    return best


def _own_optima(
    designs: Sequence[DesignProblem],
    output: RestrictedOutput,
    constraints: NoiseConstraints,
    tolerance: Bits,
    clock: Clock,
) -> list[Found]:
    """Each gets an even share of the time that is left. One share is kept for the joint search."""
    optima: list[Found] = []
    for design in designs:
        searches_left = len(designs) + 1 - len(optima)
        own_clock = clock.share(1 / searches_left)
        share = Bits(_SHARE_OF_THE_TOLERANCE * min(tolerance, default_tolerance(design)))
        plain = design.score(None)
        optima.append(restricted_search(design, output, constraints, share, own_clock, plain))
        if optima[-1].stopped_by == "interrupt":
            clock = replace(clock, seconds=0)
    return optima


def _has_stalled(found: LeastRegret, tolerance: Bits) -> bool:
    """Whether the joint program may close a gap that the worst-input search gave up on."""
    assert isinstance(found.answer, Answer)
    game = found.answer.game
    is_small = isinstance(game, StoredGame) and game.entry_count <= MOST_SIMPLEX_ENTRIES
    return is_small and not found.stopped_by and not found.is_closed(tolerance)
