"""The distributions of a noisy cell at two neighbouring inputs, in floats and in whole numbers."""

from __future__ import annotations

import decimal
import math
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from leakbound.arrays import Floats, Integers, exact_sum
from leakbound.assess.guarantees.moves import Move, NoiseKind
from leakbound.exact import Exact
from leakbound.measure.privacy_loss import PrivacyLoss
from leakbound.noise.apply import offsets_and_chances
from leakbound.noise.mechanisms import Mechanism, Noise, named
from leakbound.noise.named import NamedWeights

_CUT_NOISE_ERROR = 2.0**-45
"""Laplace and Gaussian weights are within 2^-47 of log-concave ones. Four times that lets the
longest shift stand for every shorter one."""

_FORMULA_ERROR = 2.0**-43
"""An exponent of up to 45 that is off by a few roundings, and the weights' own 2^-48."""

_DIGITS = 50
_LARGEST_EXPONENT = 10_000


class RuleShift(NamedTuple):
    """One rule at 0 against another at `distance`. The rules are given by their numbers."""

    first: int
    second: int
    distance: int


def kind_of(noise: Mechanism, step: int) -> NoiseKind:
    """The kind of a noise on an output whose values are `step` apart."""
    if not isinstance(noise, Noise):
        return "per-output"
    if weights := named(noise):
        return "log-concave" if step % weights.step == 0 else "additive"
    gaps = {later - earlier for earlier, later in pairwise(noise)}
    w = list(noise.weights.values())
    is_log_concave = (
        len(gaps) == 1
        and step % gaps.pop() == 0
        and w == w[::-1]
        and all(w[k] ** 2 >= w[k - 1] * w[k + 1] for k in range(1, len(w) - 1))
    )
    return "log-concave" if is_log_concave else "additive"


class Rules:
    """The distinct distributions of some noises. Moves that meet the same two share their work.

    `error` is the share by which a chance may be off, if the weights are not the true ones.
    """

    def __init__(self, noises: Mapping[str, Mechanism], error: float, cells_in_a_move: int) -> None:
        self._noises = noises
        self._error = error
        self._cut_error = _CUT_NOISE_ERROR * cells_in_a_move
        self._rules: list[Noise] = []
        self._numbers: dict[int, int] = {}
        self._by_weights: dict[object, int] = {}
        self._arrays: dict[int, tuple[Integers, Floats]] = {}
        self._losses: dict[RuleShift, PrivacyLoss] = {}

    def shift(self, move: Move) -> RuleShift:
        noise = self._noises[move.output]
        first, second = (
            self._number(noise if isinstance(noise, Noise) else noise.rule(value))
            for value in (move.before, move.after)
        )
        return RuleShift(first, second, move.after - move.before)

    def _number(self, rule: Noise) -> int:
        if id(rule) not in self._numbers:
            weights = id(rule) if named(rule) else tuple(rule.weights.items())
            number = self._by_weights.setdefault(weights, len(self._rules))
            if number == len(self._rules):
                self._rules.append(rule)
            self._numbers[id(rule)] = number
        return self._numbers[id(rule)]

    def size(self, shift: RuleShift) -> int:
        """The number of values that can be opened at the first input."""
        return len(self._rules[shift.first])

    def loss(self, shift: RuleShift) -> PrivacyLoss:
        if shift not in self._losses:
            error = self._error + (self._cut_error if self._is_cut(shift) else 0.0)
            p, q, own_error = self._chances(shift)
            self._losses[shift] = PrivacyLoss.between(p, q, error + own_error)
        return self._losses[shift]

    def _chances(self, shift: RuleShift) -> tuple[Floats, Floats, float]:
        """P and Q on the values that P can give, and the error of computing them."""
        weights = named(self._rules[shift.first])
        if weights and shift.first == shift.second and shift.distance % weights.step == 0:
            steps = int(abs(shift.distance) // weights.step)
            if weights.name.startswith("laplace") and 0 < 2 * steps < len(weights.one_side):
                return *_laplace_chances(weights, steps), _FORMULA_ERROR
            p = weights.chances
            return (
                p,
                np.concatenate([np.zeros(min(steps, len(p))), p[: max(len(p) - steps, 0)]]),
                0.0,
            )
        offsets, p = self._as_arrays(shift.first)
        others, q = self._as_arrays(shift.second)
        wanted = exact_sum(offsets, -shift.distance)
        places = np.minimum(others.searchsorted(wanted), len(others) - 1)
        return p, np.where(others[places] == wanted, q[places], 0.0), 0.0

    def is_certain(self, shift: RuleShift) -> bool:
        """Whether no value can be opened at both inputs."""
        return not len(self.loss(shift).losses)

    def _as_arrays(self, number: int) -> tuple[Integers, Floats]:
        if number not in self._arrays:
            self._arrays[number] = offsets_and_chances(self._rules[number])
        return self._arrays[number]

    def _is_cut(self, shift: RuleShift) -> bool:
        rules = self._rules[shift.first], self._rules[shift.second]
        return any(weights.is_cut for weights in map(named, rules) if weights)

    def are_exact(self, shifts: Iterable[RuleShift]) -> bool:
        """Whether `exact_delta` is that of the pair, and of all that the pair stands for."""
        return not self._error and not any(map(self._is_cut, shifts))

    def exact_delta(self, shifts: Sequence[RuleShift], epsilon: Exact) -> Fraction:
        """delta in whole numbers. Only e^epsilon is rounded, and that down."""
        weights, p_total, q_total = [(1, 1)], 1, 1
        for first, second, distance in shifts:
            own, other = self._rules[first].weights, self._rules[second].weights
            cell = [(weight, other.get(offset - distance, 0)) for offset, weight in own.items()]
            weights = [(p * a, q * b) for p, q in weights for a, b in cell]
            p_total, q_total = p_total * sum(own.values()), q_total * sum(other.values())
        factor = _exp_at_most(epsilon)
        p_scale, q_scale = q_total * factor.denominator, p_total * factor.numerator
        excess = sum(max(p * p_scale - q * q_scale, 0) for p, q in weights)
        return Fraction(excess, p_total * p_scale)


def _laplace_chances(weights: NamedWeights, shift: int) -> tuple[Floats, Floats]:
    """P and Q of Laplace noise, with the values up to 0 as one, and those from `shift` on as one.

    Their ratio is constant there, so a geometric sum takes the place of millions of weights.
    """
    reach, (peak, second) = len(weights.one_side) - 1, weights.one_side[:2]
    rate = math.log1p((peak - second) / second)

    def total(first: int, last: int) -> float:
        return math.exp(-rate * first) * math.expm1(-rate * (last - first + 1)) / math.expm1(-rate)

    between = np.exp(-rate * np.arange(1, shift))
    p = [total(reach - shift + 1, reach), total(0, reach - shift)], between, [total(shift, reach)]
    q = [0.0, total(shift, reach)], between[::-1], [total(0, reach - shift)]
    everything = 1 + 2 * total(1, reach)
    return np.concatenate(p) / everything, np.concatenate(q) / everything


def _exp_at_most(exponent: Exact) -> Fraction:
    if not exponent:
        return Fraction(1)
    context = decimal.Context(_DIGITS, decimal.ROUND_FLOOR, decimal.MIN_EMIN, decimal.MAX_EMAX)
    exponent = min(exponent, _LARGEST_EXPONENT)
    # Whatever the context says, `exp` rounds to the nearest.
    power = context.exp(context.divide(exponent.numerator, exponent.denominator))
    return max(Fraction(context.next_minus(power)), Fraction(1))


def float_at_least(number: Exact | float) -> float:
    """The least float that is no smaller, both as it is and as it prints."""
    value = float(number)
    while math.isfinite(value) and min(Fraction(value), Fraction(repr(value))) < number:
        value = math.nextafter(value, math.inf)
    return value


def float_at_most(number: Exact) -> float:
    value = float(number)
    return value if value <= number else math.nextafter(value, -math.inf)
