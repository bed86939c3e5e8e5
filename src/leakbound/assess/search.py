"""One certified search: from a design problem to a noise, its score, and a bound.

The solvers return probabilities. What the user gets are whole weights, so those are scored afresh,
beside a few fallbacks, and the best is returned. The gap is between that score and the bound.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from leakbound import deadline
from leakbound.assess.design_problem import DesignProblem, Score
from leakbound.noise.mechanisms import NO_NOISE, Mechanism, Noise, PerOutputNoise
from leakbound.solvers.clock import Clock, StopReason
from leakbound.solvers.formulation.constraints import NoiseConstraints
from leakbound.solvers.formulation.problem import Problem
from leakbound.solvers.formulation.stored_game import StoredGame
from leakbound.solvers.joint.search import JointAnswer
from leakbound.solvers.search import Answer, solve
from leakbound.solvers.weights import least_distorting_rules
from leakbound.units import Bits, Nats, to_nats

NO_HELP = Bits(1e-9)
"""A smaller gain is not worth any noise."""

_CONVEX_TOLERANCE = Bits(1e-6)
_BRANCHING_TOLERANCE = Bits(1e-3)
_LARGEST_LOSS_BY_ROUNDING = Nats(2e-7)
_TIE = Bits(2e-7)
_MOST_ROUNDING = 1e-7


def default_tolerance(design: DesignProblem) -> Bits:
    return _CONVEX_TOLERANCE if design.is_convex else _BRANCHING_TOLERANCE


@dataclass(frozen=True, eq=False)
class Found:
    """The outcome of a search.

    Attributes:
        noise: The best noise, with whole weights.
        score: That of exactly these weights.
        least_leakage: No allowed noise leaks less.
        answer: What the solvers returned, which holds the certificate.
    """

    noise: Mechanism
    score: Score
    least_leakage: Bits
    answer: Answer | JointAnswer

    @property
    def stopped_by(self) -> StopReason | None:
        return self.answer.stopped_by

    def certificate(self) -> dict[str, Any]:
        """As a noise file stores it. In a convex problem, it proves all of `least_leakage`."""
        return self.answer.certificate_as_json()

    def is_closed(self, tolerance: Bits) -> bool:
        return self.score.leakage - self.least_leakage <= tolerance + self.score.error


class _ScoredNoise(NamedTuple):
    noise: Mechanism
    score: Score


def search(
    design: DesignProblem,
    constraints: NoiseConstraints,
    tolerance: Bits,
    clock: Clock,
    without_noise: Score,
    start: Mapping[int, float] | None = None,
) -> Found:
    """`start` is an allowed additive noise to begin from.

    If no noise helps, the score that is returned is the object `without_noise` itself.
    """
    problem = design.problem(constraints)
    if design.additive is None:
        with deadline.leaving(clock.reserve):
            answer = solve(problem, to_nats(tolerance), clock, start)
        nothing = _ScoredNoise(NO_NOISE, without_noise)
        choices = _additive_choices(design, problem, answer, tolerance)
    else:
        # The best additive noise is where the search starts, and the rule for all other outputs.
        half_of_the_time = clock.share(0.5)
        first_tolerance = min(tolerance, default_tolerance(design.additive))
        additive = search(
            design.additive, constraints, first_tolerance, half_of_the_time, without_noise, start
        )
        try:
            answer = _solve_from(additive, problem, tolerance, clock)
            choices = _per_output_choices(design, problem, answer, tolerance, additive)
        except deadline.PastDeadlineError:
            return _for_every_output(additive)
        nothing = _ScoredNoise(PerOutputNoise({}), without_noise)
    best = min(choices, key=lambda choice: choice.score.leakage)
    if without_noise.leakage <= best.score.leakage + NO_HELP:
        best = nothing
    bound = design.safe_bound(answer.least_leakage)
    check_is_possible(bound, best.score)
    return Found(best.noise, best.score, min(bound, best.score.leakage), answer)


def check_is_possible(bound: Bits, score: Score) -> None:
    """A bound that an allowed noise beats is a bug, which must not pass for a closed gap."""
    slack = score.error + _MOST_ROUNDING * (1 + abs(score.entropy) + score.leakage)
    if bound > score.leakage + slack:
        raise ArithmeticError(f"a noise leaks {score.leakage} bits, less than the bound {bound}")


def uniform(design: DesignProblem, constraints: NoiseConstraints) -> Noise:
    """Uniform noise on the outputs' lattice, where it does most good. It only keeps the reach."""
    free = (design.additive or design).problem(NoiseConstraints(constraints.distortion))
    # Without constraints the feasible set is the fullest class. It refuses too many offsets.
    return Noise(dict.fromkeys(map(int, free.feasible_set().offsets), 1))


def _whole_rules(problem: Problem, answer: Answer, tolerance: Bits) -> list[Noise]:
    allowance = min(Nats(to_nats(tolerance) / 4), _LARGEST_LOSS_BY_ROUNDING)
    return least_distorting_rules(problem, answer.noises, allowance)


def _additive_choices(
    design: DesignProblem, problem: Problem, answer: Answer, tolerance: Bits
) -> list[_ScoredNoise]:
    noises = _whole_rules(problem, answer, tolerance)
    # A search that was stopped, or that only estimates the risks, may lose to uniform noise.
    is_rough = answer.stopped_by or not isinstance(answer.game, StoredGame)
    if is_rough and problem.constraints.reach and not problem.constraints.is_constrained:
        noises.append(uniform(design, problem.constraints))
    return [_ScoredNoise(noise, design.score(noise)) for noise in noises]


def _solve_from(additive: Found, problem: Problem, tolerance: Bits, clock: Clock) -> Answer:
    assert isinstance(additive.noise, Noise) and isinstance(additive.answer, Answer)
    remainders = additive.answer.game.feasible_set.extra_remainders
    was_interrupted = additive.stopped_by == "interrupt"
    time_left = replace(clock, seconds=0) if was_interrupted else clock
    with deadline.leaving(clock.reserve):
        answer = solve(problem, to_nats(tolerance), time_left, additive.noise, remainders)
    return replace(answer, stopped_by="interrupt") if was_interrupted else answer


def _for_every_output(additive: Found) -> Found:
    """The best additive noise, if time ran out before any rules. Its bound does not cover rules."""
    assert isinstance(additive.noise, Noise) and isinstance(additive.answer, Answer)
    reason = additive.stopped_by or "time limit"
    answer = replace(additive.answer, certificate=None, least_leakage=Nats(0.0), stopped_by=reason)
    return Found(PerOutputNoise({}, otherwise=additive.noise), additive.score, Bits(0.0), answer)


def _per_output_choices(
    design: DesignProblem, problem: Problem, answer: Answer, tolerance: Bits, additive: Found
) -> list[_ScoredNoise]:
    assert isinstance(additive.noise, Noise) and problem.ruled_outputs is not None
    rules = _whole_rules(problem, answer, tolerance)
    by_output = dict(zip(problem.ruled_outputs.tolist(), rules, strict=True))
    noise = PerOutputNoise(by_output, otherwise=additive.noise)
    own = _ScoredNoise(noise, design.score(noise))
    # Dropping specks costs a little, which must not hand a tie to a noise that distorts more.
    masses = answer.game.rule_masses
    mean_square = np.average([float(rule.mean_square) for rule in rules], weights=masses)
    is_tie = own.score.leakage <= additive.score.leakage + min(tolerance / 4, _TIE)
    if is_tie and mean_square < additive.noise.mean_square:
        return [own]
    return [own, _ScoredNoise(PerOutputNoise({}, otherwise=additive.noise), additive.score)]
