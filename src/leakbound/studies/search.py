"""One certified search, from a contest to a mechanism with its score and its bound."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass, replace

from leakbound.errors import InputError, LimitError, brief
from leakbound.measure.norms import LN2
from leakbound.model.domain import whole_number
from leakbound.noise.mechanisms import NO_NOISE, Mechanism, PerOutputNoise
from leakbound.solvers.certified import Answer, solve
from leakbound.solvers.finish import rules_of
from leakbound.solvers.record import Clock
from leakbound.solvers.space import Allowed
from leakbound.studies.contest import Contest, Score

NO_HELP = 1e-9
"""Bits below which a gain is not worth any noise."""

_ROUNDING_BITS = 1e-11
_LEAST_VARIANCE = 1e-9
_LEAST_TOLERANCE = 1e-9


def real_number(given: object, place: str, least: float = -math.inf) -> float:
    if (
        isinstance(given, bool)
        or not isinstance(given, numbers.Real)
        or not least <= float(given) < 1e300
    ):
        remedy = "Give a finite number" + (f", {least:g} or more." if least > -math.inf else ".")
        raise InputError(f"{brief(given)} is out of range.", remedy, place)
    return float(given)


def allowed_noise(
    distortion: int, unbiased: bool, max_variance: float | None, place: str = "distortion"
) -> Allowed:
    distortion = whole_number(distortion, place, least=0)
    if distortion > 10**100:
        raise LimitError(f"{brief(distortion)} is past the limit of 1e100.", "Use less.", place)
    if max_variance is not None:
        max_variance = real_number(max_variance, "max_variance", 0)
        if 0 < max_variance < _LEAST_VARIANCE:
            raise LimitError(
                f"{max_variance:g} is below the limit of {_LEAST_VARIANCE:g}.",
                "Use 0 or more.",
                "max_variance",
            )
    return Allowed(distortion, bool(unbiased), max_variance)


def checked_tolerance(given: float | None) -> float | None:
    return None if given is None else real_number(given, "tolerance", _LEAST_TOLERANCE)


def default_tolerance(contest: Contest) -> float:
    return 1e-6 if contest.problem(Allowed(0)).is_convex else 1e-3


def least_leakage(contest: Contest, nats: float) -> float:
    """A solver's bound in bits, less what inexact tables and rounding could hide."""
    return max(nats / LN2 * (1 - _ROUNDING_BITS) - contest.margin - _ROUNDING_BITS, 0.0)


@dataclass(frozen=True, eq=False)
class Found:
    noise: Mechanism
    score: Score
    least_leakage: float
    answer: Answer
    helps: bool

    def is_closed(self, tolerance: float) -> bool:
        return self.score.leakage - self.least_leakage <= tolerance + self.score.error


def search(
    contest: Contest,
    allowed: Allowed,
    tolerance: float,
    clock: Clock,
    plain: Score,
    start: Mapping[int, float] | None = None,
) -> Found:
    """`plain` is the score without noise; `start` is an allowed additive noise to begin from."""
    problem, allowance = contest.problem(allowed), min(tolerance * LN2 / 4, 2e-7)
    space, fallback, was_interrupted = problem.space(), NO_NOISE, False
    if space.rules > 1:
        # The best additive noise is where the search starts, and the rule for all other outputs.
        additive = replace(problem, is_per_output=False)
        brief_clock = replace(clock, seconds=clock.seconds - 0.75 * clock.left)
        first = solve(additive, tolerance, brief_clock, start, replace(space, rules=1))
        (fallback,) = rules_of(additive, first.game, first.noise, allowance)
        start = dict(zip(first.game.space.offsets.tolist(), first.noise, strict=True))
        space, was_interrupted = (
            replace(space, extra=first.game.space.extra),
            first.stopped_by == "interrupt",
        )
    answer = solve(
        problem, tolerance, replace(clock, seconds=0) if was_interrupted else clock, start, space
    )
    if was_interrupted:
        answer = replace(answer, stopped_by="interrupt")
    rules = rules_of(problem, answer.game, answer.noise, allowance)
    ruled = problem.ruled
    noise: Mechanism = rules[0]
    if ruled is not None:
        noise = PerOutputNoise(dict(zip(ruled.tolist(), rules, strict=True)), fallback)
    score = contest.score(noise)
    helps = score.leakage < plain.leakage - NO_HELP
    if not helps:
        noise, score = NO_NOISE if ruled is None else PerOutputNoise({}), plain
    bound = min(least_leakage(contest, answer.least_leakage), score.leakage)
    return Found(noise, score, bound, answer, helps)
