"""The figures of differential privacy: those that were asked for, and the curve around them."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import TypedDict

from leakbound import limits
from leakbound.assess.guarantees import Guarantee, guarantee_of
from leakbound.errors import InputError, brief
from leakbound.estimate.bracket import ROUNDING, Bracket, Span
from leakbound.exact import Exact, exact_number
from leakbound.model.party import head_count
from leakbound.model.scenario import opened_outputs
from leakbound.studies.stress.result import PrivacyPoint
from leakbound.studies.stress.shared import StressTest

_LARGEST_EPSILON = 10**9
_MOST_STEPS = 50
_LEAST_DELTA_SHOWN = 1e-12
_TIME_SHARE = 0.5
_LEAST_SECONDS = 1.0


class PrivacyFields(TypedDict, total=False):
    delta: float | None
    epsilon: float | None
    least_delta: float | None
    privacy_curve: tuple[PrivacyPoint, ...] | None
    guarantee_is_tight: bool | None


def read_epsilon(given: object) -> Exact | None:
    return _read(given, "epsilon", _LARGEST_EPSILON, "Give a number of 0 or more, such as 1.")


def read_delta(given: object) -> Exact | None:
    return _read(given, "delta", 1, "Give a probability from 0 to 1, such as 1e-6.")


def _read(given: object, place: str, most: int, remedy: str) -> Exact | None:
    if given is None:
        return None
    try:
        number = exact_number(given, place)
    except InputError:
        raise InputError(f"{brief(given)} is not a finite number.", remedy, place) from None
    if not 0 <= number <= most:
        raise InputError(
            f"{float(min(max(number, -1e300), 1e300)):g} is out of range.", remedy, place
        )
    return number


def privacy_fields(test: StressTest, epsilon: Exact | None, delta: Exact | None) -> PrivacyFields:
    """The fields of the result. They are left out if the guarantee is out of reach."""
    seconds = max(_TIME_SHARE * test.effort.time_limit, _LEAST_SECONDS)
    with test.if_in_reach("Epsilon and delta are"):
        with limits.work_within(math.inf if test.effort.exact else seconds):
            guarantee = guarantee_of(test.scenario, test.noises, test.repeats)
        if not guarantee.is_exact:
            test.note(_loose_note(guarantee.reached, epsilon, delta))
        least_epsilon = None if delta is None else guarantee.epsilon(delta)
        epsilons = _epsilons(guarantee, [one for one in (epsilon, least_epsilon) if one])
        return PrivacyFields(
            delta=None if epsilon is None else guarantee.delta(epsilon),
            epsilon=least_epsilon,
            least_delta=guarantee.least_delta,
            privacy_curve=tuple(map(PrivacyPoint, epsilons, guarantee.deltas(epsilons).tolist())),
            guarantee_is_tight=guarantee.is_exact,
        )
    return PrivacyFields()


def within_guarantee(test: StressTest, found: Bracket, fields: PrivacyFields) -> Bracket:
    """A wide range of one target's attackers, narrowed by what differential privacy allows.

    Whatever they know of the others, V <= e^epsilon V_prior + delta.
    """
    targets = opened_outputs(test.scenario).computation.with_role("target")
    if head_count(targets) > 1 or found.guess_chance.width <= limits.ERROR_BITS:
        return found
    prior = 2**-test.measure.guessing.prior_entropy
    points = (one for one in fields.get("privacy_curve") or () if one.epsilon < -math.log(prior))
    most = min((math.exp(one.epsilon) * prior + one.delta for one in points), default=1.0)
    limit = Bracket(guess_chance=Span(0.0, most * (1 + ROUNDING))).completed(test.measure)
    return found & limit


def _loose_note(reached: Guarantee | None, epsilon: Exact | None, delta: Exact | None) -> str:
    text = (
        "Epsilon and delta hold, but may be too high: they also allow for some moves of the "
        "outputs that one target may not be able to cause."
    )
    figures = []
    if reached and epsilon is not None:
        figures.append(f"a delta of about {reached.delta(epsilon):.3g}")
    if reached and delta is not None:
        least = reached.epsilon(delta)
        figures.append(f"an epsilon of about {least:.3g}" if math.isfinite(least) else "no epsilon")
    return (
        f"{text} The worst inputs that were tried give {' and '.join(figures)}."
        if figures
        else text
    )


def _epsilons(guarantee: Guarantee, asked: list[Exact | float]) -> list[float]:
    """Round epsilons from 0 to where delta levels off or is negligible, and past those asked."""
    level = guarantee.epsilon(min(max(1.01 * guarantee.least_delta, _LEAST_DELTA_SHOWN), 1.0))
    ends = [float(one) for one in (level, *asked) if math.isfinite(one) and one > 1e-9]
    end = 1.1 * max(ends, default=1.0)
    power = Fraction(10) ** math.floor(math.log10(end / _MOST_STEPS))
    step = next(digit * power for digit in (1, 2, 5, 10) if digit * power * _MOST_STEPS >= end)
    return [float(step * number) for number in range(math.ceil(end / step) + 1)]
