"""The best noise of a joint problem, as whole weights that keep every restriction exactly."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from leakbound.arrays import Floats
from leakbound.assess.arguments import AllowedNoise
from leakbound.assess.design_problem import DesignProblem, Score
from leakbound.assess.restrictions.arguments import NO_RESTRICTIONS
from leakbound.assess.restrictions.least_distortion import NoGuaranteeError, check_is_within_reach
from leakbound.assess.restrictions.output import RestrictedOutput
from leakbound.assess.search import NO_HELP, Found, check_is_possible, default_tolerance, search
from leakbound.errors import InputError, LimitError
from leakbound.noise.mechanisms import NO_NOISE, Mechanism, Noise, PerOutputNoise
from leakbound.noise.rounding import FINE_TOTAL, TOTAL, rounded_towards
from leakbound.solvers.clock import Clock, OutOfTimeError
from leakbound.solvers.formulation.constraints import NoiseConstraints
from leakbound.solvers.formulation.joint_problem import JointGame
from leakbound.solvers.joint.search import JointAnswer, NoNoiseError, solve_jointly
from leakbound.units import Bits, to_nats

_SHARES_OF_THE_SAFEST = (0, *(4.0**-power for power in range(18, -1, -1)))
"""Mixed in, in turn, until the whole weights have the guarantee."""

_SPECK = 2e-16
_LARGEST_TOTAL = 10**6
_SHARE_FOR_OTHER_OUTPUTS = 0.2


class NoRuleError(InputError):
    """Some output cannot be kept from the forbidden values."""


def check_rules_fit(output: RestrictedOutput, constraints: NoiseConstraints) -> None:
    """Refuse at once what no search could meet."""
    if output.values and (run := output.values.unfit_outputs(constraints)) is not None:
        allowed = replace(output.allowed.at(constraints.distortion), restrictions=NO_RESTRICTIONS)
        needs = "to reach an allowed value"
        if allowed.unbiased:
            needs = "to reach an allowed value on each side, for a mean of 0"
        raise NoRuleError(
            f"no noise fits the rules for {output.outputs_text(run)}: every "
            f"{allowed.described('per-output')} can publish "
            f"{output.allowed.restrictions.forbidden_text} there.",
            f"A rule has {needs}. Allow more distortion{_other_ways(allowed)}, or more values.",
        )
    if output.cap:
        check_is_within_reach(output, constraints)


def _other_ways(allowed: AllowedNoise) -> str:
    ways = [", a bias"] if allowed.unbiased else []
    return "".join(ways if allowed.max_variance is None else [", more variance", *ways])


def restricted_search(
    design: DesignProblem,
    output: RestrictedOutput,
    constraints: NoiseConstraints,
    tolerance: Bits,
    clock: Clock,
    without_noise: Score,
) -> Found:
    """As `assess.search.search`, which it is if nothing is restricted."""
    if not output:
        return search(design, constraints, tolerance, clock, without_noise)
    noise, answer = joint_search([design], [Bits(0.0)], output, constraints, tolerance, clock)
    score = design.score(noise)
    nothing = PerOutputNoise({}) if output.is_per_output else NO_NOISE
    if without_noise.leakage <= score.leakage + NO_HELP and output.admits(nothing):
        noise, score = nothing, without_noise
    bound = design.safe_bound(answer.least_value)
    check_is_possible(bound, score)
    return Found(noise, score, min(bound, score.leakage), answer)


def joint_search(
    designs: Sequence[DesignProblem],
    allowances: Sequence[Bits],
    output: RestrictedOutput,
    constraints: NoiseConstraints,
    tolerance: Bits,
    clock: Clock,
) -> tuple[Mechanism, JointAnswer]:
    """Raises `NoGuaranteeError` if no noise has the guarantee."""
    otherwise = _rule_for_other_outputs(designs[0], constraints, clock)
    problem = output.problem(designs, constraints, allowances)
    try:
        answer = solve_jointly(problem, to_nats(tolerance), clock)
    except NoNoiseError as error:
        raise NoGuaranteeError(error.least_delta) from None
    except OutOfTimeError:
        raise LimitError(
            "no noise with this guarantee was found in time, at the precision of the solver.",
            "Raise `time_limit` or `delta`, or use a smaller distortion.",
        ) from None
    for rules in _ever_safer_rules(answer, is_fine=output.cap is not None):
        noise = _mechanism(answer.game, rules, otherwise)
        if output.values and isinstance(noise, PerOutputNoise):
            noise = output.values.completed(noise, constraints)
        if output.admits(noise):
            return noise, answer
    if output.cap is None:
        raise ArithmeticError("the noise that was found publishes a forbidden value")
    raise NoGuaranteeError(output.cap.delta_of(noise))


def _rule_for_other_outputs(
    design: DesignProblem, constraints: NoiseConstraints, clock: Clock
) -> Noise:
    """For per-output noise, the best additive one."""
    if design.additive is None:
        return NO_NOISE
    short = replace(clock, seconds=clock.spent + _SHARE_FOR_OTHER_OUTPUTS * clock.left)
    plain = design.additive.score(None)
    found = search(design.additive, constraints, default_tolerance(design.additive), short, plain)
    if found.stopped_by == "interrupt":
        raise KeyboardInterrupt
    assert isinstance(found.noise, Noise)
    return found.noise


def _ever_safer_rules(answer: JointAnswer, *, is_fine: bool) -> Iterator[list[Noise]]:
    """The answer as whole weights, and then with more and more of the safest noise in it."""
    total = FINE_TOTAL if is_fine else TOTAL
    for share in _SHARES_OF_THE_SAFEST:
        yield _rounded(answer.game, answer.noise + share * (answer.safest - answer.noise), total)
        if not share and (simple := _as_simple_fractions(answer.game, answer.noise)):
            yield simple


def _rounded(game: JointGame, noise: Floats, total: int) -> list[Noise]:
    constraints = game.problem.constraints
    return [
        rounded_towards(
            gentlest or NO_NOISE, chances, constraints.unbiased, constraints.max_variance, total
        )
        for chances, gentlest in zip(
            _by_rule(game, noise), game.problem.gentlest_rules, strict=True
        )
    ]


def _as_simple_fractions(game: JointGame, noise: Floats) -> list[Noise] | None:
    """Where the cap is the least delta itself, only the exact chances, such as fifths, keep it."""
    rules = []
    for chances in _by_rule(game, noise):
        exact = {k: Fraction(p).limit_denominator(_LARGEST_TOTAL) for k, p in chances.items()}
        total = math.lcm(*(chance.denominator for chance in exact.values()))
        if total > _LARGEST_TOTAL or sum(exact.values()) != 1:
            return None
        rules.append(Noise({k: int(chance * total) for k, chance in exact.items() if chance}))
    return rules if all(map(game.problem.constraints.admits, rules)) else None


def _by_rule(game: JointGame, noise: Floats) -> Iterator[dict[int, float]]:
    offsets = game.feasible_set.offsets
    for row in noise.reshape(game.feasible_set.rules, -1):
        used = np.flatnonzero(row > _SPECK)
        yield dict(zip(offsets[used].tolist(), row[used].tolist(), strict=True))


def _mechanism(game: JointGame, rules: list[Noise], otherwise: Noise) -> Mechanism:
    outputs = game.problem.ruled_outputs
    if outputs is None:
        return rules[0]
    return PerOutputNoise(dict(zip(outputs.tolist(), rules, strict=True)), otherwise)
