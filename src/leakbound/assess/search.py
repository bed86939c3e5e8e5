"""One certified search, from a design to a mechanism with its score and its bound."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from leakbound.assess.design_problem import DesignProblem, Score
from leakbound.measure.norms import LN2
from leakbound.noise.mechanisms import NO_NOISE, Mechanism, Noise, PerOutputNoise
from leakbound.solvers.certificate.json_form import certificate_as_json
from leakbound.solvers.certified import Answer, solve
from leakbound.solvers.clock import Clock
from leakbound.solvers.finish import least_distorting_rules
from leakbound.solvers.formulation.constraints import NoiseConstraints
from leakbound.solvers.formulation.feasible_set import fullest_class
from leakbound.solvers.formulation.stored_game import StoredGame

NO_HELP = 1e-9
"""Bits below which a gain is not worth any noise."""


def default_tolerance(design: DesignProblem) -> float:
    return 1e-6 if design.is_convex else 1e-3


@dataclass(frozen=True, eq=False)
class Found:
    noise: Mechanism
    score: Score
    least_leakage: float
    answer: Answer

    @property
    def stopped_by(self) -> str | None:
        return self.answer.stopped_by

    def certificate(self) -> dict[str, Any]:
        """The proof of `least_leakage`, as a noise file stores it."""
        return certificate_as_json(self.answer)

    def is_closed(self, tolerance: float) -> bool:
        return self.score.leakage - self.least_leakage <= tolerance + self.score.error


def search(
    design: DesignProblem,
    allowed: NoiseConstraints,
    tolerance: float,
    clock: Clock,
    plain: Score,
    start: Mapping[int, float] | None = None,
) -> Found:
    """`plain` is the score without noise; `start` is an allowed additive noise to begin from."""
    problem, allowance = design.problem(allowed), min(tolerance * LN2 / 4, 2e-7)
    space, first = problem.space(), None
    if design.additive:
        # The best additive noise is where the search starts, and the rule for all other outputs.
        brief_clock = replace(clock, seconds=clock.seconds - 0.5 * clock.left)
        first = search(
            design.additive,
            allowed,
            min(tolerance, default_tolerance(design.additive)),
            brief_clock,
            plain,
            start,
        )
        assert isinstance(first.noise, Noise)
        start, space = first.noise, replace(space, extra=first.answer.game.space.extra)
    was_interrupted = first is not None and first.answer.stopped_by == "interrupt"
    answer = solve(
        problem, tolerance, replace(clock, seconds=0) if was_interrupted else clock, start, space
    )
    if was_interrupted:
        answer = replace(answer, stopped_by="interrupt")
    rules = least_distorting_rules(problem, answer.noises, allowance)
    choices: list[tuple[Mechanism, Score]] = [(NO_NOISE, plain)]
    if first and isinstance(first.noise, Noise) and problem.ruled is not None:
        ruled = PerOutputNoise(dict(zip(problem.ruled.tolist(), rules, strict=True)), first.noise)
        choices = [
            (PerOutputNoise({}), plain),
            (ruled, design.score(ruled)),
            (PerOutputNoise({}, first.noise), first.score),
        ]
    else:
        choices.append((rules[0], design.score(rules[0])))
        is_rough = answer.stopped_by or not isinstance(answer.game, StoredGame)
        if is_rough and not allowed.is_constrained:
            choices.append((flat := uniform(design, allowed), design.score(flat)))
    least = min(score.leakage for _, score in choices)
    noise, score = next(
        pair for pair in choices if pair[1].leakage <= least + NO_HELP * (pair[1] is plain)
    )
    bound = min(design.least_leakage(answer.least_leakage), score.leakage)
    return Found(noise, score, bound, answer)


def uniform(design: DesignProblem, allowed: NoiseConstraints) -> Noise:
    """Uniform noise on the outputs' lattice, where it does most good."""
    lattice = (
        (design.additive or design).problem(NoiseConstraints(allowed.distortion)).space().lattice
    )
    return Noise(dict.fromkeys(fullest_class(allowed.distortion, lattice), 1))
