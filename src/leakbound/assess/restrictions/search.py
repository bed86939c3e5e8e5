"""The best noise of a joint problem, as whole weights that keep every restriction exactly."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from leakbound import deadline
from leakbound.assess.arguments import AllowedNoise
from leakbound.assess.design_problem import DesignProblem, Score
from leakbound.assess.one_rule_design import OneRuleDesign
from leakbound.assess.one_rule_search import one_rule_search
from leakbound.assess.restrictions.arguments import NO_RESTRICTIONS
from leakbound.assess.restrictions.least_distortion import NoGuaranteeError, check_is_within_reach
from leakbound.assess.restrictions.output import RestrictedOutput
from leakbound.assess.restrictions.whole_weights import ever_safer_noises
from leakbound.assess.search import NO_HELP, Found, check_is_possible, default_tolerance, search
from leakbound.errors import InputError, LimitError
from leakbound.noise.mechanisms import NO_NOISE, Mechanism, Noise, PerOutputNoise
from leakbound.solvers.clock import Clock, OutOfTimeError
from leakbound.solvers.formulation.constraints import NoiseConstraints
from leakbound.solvers.formulation.joint_problem import JointGame
from leakbound.solvers.formulation.problem import Problem
from leakbound.solvers.joint.safest import NoNoiseError
from leakbound.solvers.joint.search import JointAnswer, solve_jointly
from leakbound.solvers.search import Answer, solve
from leakbound.units import Bits, to_nats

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
    if isinstance(design, OneRuleDesign):
        return one_rule_search(design, constraints, tolerance, clock, without_noise)
    if not output:
        return search(design, constraints, tolerance, clock, without_noise)
    answer: Answer | JointAnswer
    problem = output.plain_problem(design, constraints)
    if problem is not None and problem.is_better_banded(problem.feasible_set()):
        noise, answer = _banded_search(design, problem, output, tolerance, clock)
        least = answer.least_leakage
    else:
        noise, answer = joint_search([design], [Bits(0.0)], output, constraints, tolerance, clock)
        least = answer.least_value
    score = design.score(noise)
    nothing = PerOutputNoise({}) if output.is_per_output else NO_NOISE
    if without_noise.leakage <= score.leakage + NO_HELP and output.admits(nothing):
        noise, score = nothing, without_noise
    bound = design.safe_bound(least)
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
    """Raises `NoGuaranteeError` if no noise with the guarantee is found."""
    otherwise = _rule_for_other_outputs(designs[0], constraints, clock)
    problem = output.problem(designs, constraints, allowances)
    try:
        answer = solve_jointly(problem, to_nats(tolerance), clock)
    except NoNoiseError as error:
        raise NoGuaranteeError(error.least_delta, is_proved=error.is_proved) from None
    except OutOfTimeError:
        raise LimitError(
            "no noise with this guarantee was found in time, at the precision of the solver.",
            "Raise `time_limit` or `delta`, or use a smaller distortion.",
        ) from None
    noises = ever_safer_noises(answer.game, answer.noise, answer.safest, otherwise)
    return _first_admitted(noises, output, constraints), answer


def _banded_search(
    design: DesignProblem,
    problem: Problem,
    output: RestrictedOutput,
    tolerance: Bits,
    clock: Clock,
) -> tuple[Mechanism, Answer]:
    """For forbidden values on tables that are too large for the joint program."""
    constraints = problem.constraints
    otherwise = _rule_for_other_outputs(design, constraints, clock)
    with deadline.leaving(clock.reserve):
        answer = solve(problem, to_nats(tolerance), clock)
    searched, chances = answer.noises[0]
    remainders = searched.feasible_set.extra_remainders
    game = JointGame(output.problem([design], constraints), remainders)
    # What little chance the fines left on forbidden offsets goes to the gentlest rule.
    by_rule = chances.reshape(game.is_allowed.shape) * game.is_allowed
    gentlest = game.gentlest_noise()
    rest = np.maximum(1 - by_rule.sum(axis=1, keepdims=True), 0) * gentlest.reshape(by_rule.shape)
    noises = ever_safer_noises(game, (by_rule + rest).ravel(), gentlest, otherwise)
    return _first_admitted(noises, output, constraints), answer


def _first_admitted(
    noises: Iterable[Mechanism], output: RestrictedOutput, constraints: NoiseConstraints
) -> Mechanism:
    for noise in noises:
        if output.values and isinstance(noise, PerOutputNoise):
            noise = output.values.completed(noise, constraints)
        if output.admits(noise):
            return noise
    if output.cap is None:
        raise ArithmeticError("the noise that was found publishes a forbidden value")
    raise NoGuaranteeError(output.cap.delta_of(noise))


def _rule_for_other_outputs(
    design: DesignProblem, constraints: NoiseConstraints, clock: Clock
) -> Noise:
    """For per-output noise, the best additive one."""
    if design.additive is None:
        return NO_NOISE
    short = clock.share(_SHARE_FOR_OTHER_OUTPUTS)
    plain = design.additive.score(None)
    found = search(design.additive, constraints, default_tolerance(design.additive), short, plain)
    if found.stopped_by == "interrupt":
        raise KeyboardInterrupt
    assert isinstance(found.noise, Noise)
    return found.noise
