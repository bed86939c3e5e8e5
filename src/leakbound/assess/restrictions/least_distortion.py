"""The least distortion at which some noise has the guarantee.

More distortion allows more noises, so doubling and then bisection find it. For additive noise, one
target's largest shift s gives a limit at once. The offsets that are s apart form chains of at most
m, and along a chain each chance may be only exp(epsilon) times its neighbour, or adds to delta:

    delta >= 1 / sum_i exp(epsilon * min(i, m - 1 - i)).

A staircase, with s equal chances on each of those m steps, reaches that for every shift up to s.

A distortion is said to do once whole weights have passed the exact check, and to be too little only
with a proof. Where the solver's precision allows neither, the message says what was found.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from leakbound import limits
from leakbound.assess.restrictions.output import RestrictedOutput
from leakbound.assess.restrictions.whole_weights import as_whole_weights
from leakbound.errors import InputError, LimitError
from leakbound.exact import exact_text, in_units
from leakbound.noise.mechanisms import NO_NOISE, Noise
from leakbound.noise.rounding import FINE_TOTAL, rounded_towards
from leakbound.solvers.clock import Clock, OutOfTimeError
from leakbound.solvers.formulation.constraints import NoiseConstraints
from leakbound.solvers.formulation.joint_problem import JointProblem
from leakbound.solvers.joint.safest import NoNoiseError, safest_of

_SECONDS = 20
_MOST_DOUBLINGS = 12
_LONGEST_CHAIN = 10**15
_ROUNDING = 1e-9

Test = Callable[[int], bool]
"""Whether a distortion, in codes, is enough."""


class NoGuaranteeError(InputError):
    """No noise with the guarantee was found. `naming_the_least_distortion` words that for the user.

    `test` is for a search among candidates: whether any of them has it at a distortion.
    `is_proved` says that no allowed noise has it.
    """

    def __init__(
        self, least_delta: float | None, test: Test | None = None, *, is_proved: bool = False
    ) -> None:
        super().__init__("no allowed noise was found with this guarantee.")
        self.least_delta, self.test, self.is_proved = least_delta, test, is_proved


class _DistortionsTried(NamedTuple):
    """The largest distortion that failed, whether it must, and the least that is known to do."""

    too_little: int
    is_proved: bool
    enough: int | None


def chain_delta(epsilon: float, length: int) -> float:
    """The formula above, whose sum is two geometric series."""

    def series(terms: int) -> float:
        return math.expm1(min(epsilon * terms, 700)) / math.expm1(epsilon) if epsilon else terms

    return 1 / (series(length // 2) + series((length + 1) // 2))


def staircase(epsilon: float, shift: int, step: int, constraints: NoiseConstraints) -> Noise:
    """On the multiples of `step`, with as many steps as fit within the reach."""
    width = max(shift // step, 1)
    length = (2 * constraints.reach // step + 1) // width
    if not length:
        return NO_NOISE
    first = -((length * width - 1) * step // 2)
    top = (length - 1) // 2
    chances = {
        first + (stair * width + at) * step: math.exp(
            epsilon * (min(stair, length - 1 - stair) - top)
        )
        for stair in range(length)
        for at in range(width)
    }
    total = sum(chances.values())
    chances = {offset: chance / total for offset, chance in chances.items()}
    cap = constraints.max_variance
    return rounded_towards(NO_NOISE, chances, constraints.unbiased, cap, FINE_TOTAL)


def check_is_within_reach(output: RestrictedOutput, constraints: NoiseConstraints) -> None:
    """Raise `NoGuaranteeError` where that takes no search."""
    cap = output.cap
    assert cap is not None
    if cap.delta_of_the_other_outputs > cap.delta * (1 + _ROUNDING):
        raise InputError(
            f"the noise on the other outputs already has a delta of "
            f"{cap.delta_of_the_other_outputs:.3g} at epsilon {cap.epsilon:g}, whatever the "
            "distortion of this one.",
            "Give them wider noise, or raise `delta`.",
            "delta",
        )
    if cap.largest_shift and not output.is_per_output and not cap.delta:
        raise InputError(
            "additive noise never has a delta of 0, whatever the distortion: its farthest offset "
            "gives the input away.",
            "Give a small chance, such as `delta=1e-6`.",
            "delta",
        )
    if not output.is_a_list and constraints.reach <= _most_that_fails(output):
        raise NoGuaranteeError(None, is_proved=True)


@contextmanager
def naming_the_least_distortion(output: RestrictedOutput, place: str) -> Iterator[None]:
    """Turn a `NoGuaranteeError` into an error that says what it takes. `place` is the argument."""
    try:
        yield
    except NoGuaranteeError as error:
        raise _explained(error, output, place) from None


def _explained(error: NoGuaranteeError, output: RestrictedOutput, place: str) -> InputError:
    allowed = output.allowed
    noises = replace(allowed, restrictions=replace(allowed.restrictions, epsilon=None, delta=None))
    kind = noises.described("per-output" if output.is_per_output else "additive")
    assert output.cap is not None
    # A proof for moves that may not occur is none for the scenario.
    is_exact = output.cap.is_exact
    has = "has" if error.is_proved and is_exact else "was found with"
    problem = f"no {kind} {has} {allowed.restrictions.guarantee_text}."
    if error.least_delta is not None:
        least, _ = limits.told_apart(error.least_delta, output.cap.delta, digits=6)
        problem += f" The least delta found is {least}."
    too_little, is_proved, enough = _distortions_tried(output, error)
    does = "would do" if is_proved and is_exact else "was found to do"

    def text(code: int, grouped: bool = True) -> str:
        return exact_text(in_units(code, allowed.scale), grouped=grouped)

    if enough is None:
        ways = "`epsilon` or `delta`"
        if allowed.max_variance is not None:
            ways = f"`max_variance`, {ways}"
        remedy = f"No distortion up to {text(too_little)} {does}. Raise {ways}."
    else:
        does = does if enough == too_little + 1 else "was found to do"
        remedy = f"The least distortion that {does} is {text(enough)}: "
        remedy += f"use `{place}={text(enough, grouped=False)}`, or raise `epsilon` or `delta`."
    return InputError(problem, remedy, place)


def _most_that_fails(output: RestrictedOutput) -> int:
    """The largest reach that is ruled out without a solver; -1 if none is."""
    cap = output.cap
    assert cap is not None
    if output.is_per_output and not cap.delta:
        # Neighbours then publish the same values, and so do all outputs that they link. For a mean
        # of 0, the lowest output publishes one that is no higher.
        span = cap.widest_span
        return span - 1 if output.allowed.unbiased else (span - 1) // 2
    if output.is_per_output:
        # Two outputs that share no published value tell the inputs apart.
        return (cap.largest_shift - 1) // 2
    too_short, long_enough = 0, _LONGEST_CHAIN
    while long_enough - too_short > 1:
        middle = (too_short + long_enough) // 2
        if chain_delta(cap.epsilon, middle) > cap.delta * (1 + _ROUNDING):
            too_short = middle
        else:
            long_enough = middle
    return (cap.largest_shift * too_short - 1) // 2


def _distortions_tried(output: RestrictedOutput, error: NoGuaranteeError) -> _DistortionsTried:
    """As narrow as the time and the limits on size allow."""
    constraints, clock = output.allowed.in_codes, Clock(_SECONDS)
    ruled_out = [_most_that_fails(output), constraints.distortion if error.is_proved else -1]
    too_little = max(constraints.distortion, *ruled_out)
    enough = None if error.test else _enough_for_a_staircase(output, too_little)
    is_enough = error.test or _test_by_solver(output, clock, ruled_out)
    try:
        for doubling in range(_MOST_DOUBLINGS if enough is None else 0):
            # Where the limit of a chain is tight, the very next distortion does.
            tried = 2 * too_little + 1 if doubling else too_little + 1
            if is_enough(tried):
                enough = tried
                break
            too_little = tried
            clock.tick(None)
        while enough is not None and enough - too_little > 1:
            middle = (too_little + enough) // 2
            too_little, enough = (too_little, middle) if is_enough(middle) else (middle, enough)
            clock.tick(None)
    except (OutOfTimeError, LimitError):
        pass
    return _DistortionsTried(too_little, too_little in ruled_out, enough)


def _enough_for_a_staircase(output: RestrictedOutput, too_little: int) -> int | None:
    cap = output.cap
    assert cap is not None
    shift = cap.largest_shift
    if output.is_per_output or not shift:
        return None
    step = math.gcd(*(one.amount for one in cap.conditions.shifts))
    length = 2 * (too_little + 1) // shift + 1
    distortion = max((length * shift - step + 1) // 2, too_little + 1)
    if 2 * distortion // step >= limits.NOISE_OFFSETS:
        return None
    constraints = replace(output.allowed.in_codes, distortion=distortion)
    return distortion if cap.admits(staircase(cap.epsilon, shift, step, constraints)) else None


def _test_by_solver(output: RestrictedOutput, clock: Clock, ruled_out: list[int]) -> Test:
    """It adds to `ruled_out` each distortion that it proves too little."""
    constraints, cap = output.allowed.in_codes, output.cap
    assert cap is not None

    def problem_at(distortion: int) -> JointProblem:
        return output.problem([], replace(constraints, distortion=distortion), [])

    @cache
    def has_a_noise(distortion: int) -> bool | None:
        """None if neither is shown."""
        try:
            game, safest, _ = safest_of(problem_at(distortion), clock)
        except NoNoiseError as error:
            return False if error.is_proved else None
        return any(map(cap.admits, as_whole_weights(game, safest, NO_NOISE))) or None

    def is_enough(distortion: int) -> bool:
        alike = distortion
        if not (constraints.unbiased or constraints.max_variance is not None or output.values):
            # Only the number of offsets on the outputs' lattice counts.
            step = problem_at(distortion).feasible_set().lattice
            if step <= 2 * distortion:
                alike = (2 * distortion // step * step + 1) // 2
        if has_a_noise(alike) is False:
            ruled_out.append(distortion)
        return bool(has_a_noise(alike))

    return is_enough
