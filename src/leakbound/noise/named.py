"""Noise that is known by a name. Its offsets k are the multiples of a step:

    uniform(D)     the same weight for every |k| <= D
    laplace(b)     the weight exp(-|k| / b)
    gaussian(s)    the weight exp(-k^2 / 2 s^2)

The offset 0 gets the whole weight 2^112, and the tails are cut where a weight would fall below
2^-64 of that: past 44.4 b, and past 9.42 s. Less than 1e-19 of the probability lies there. Every
weight that is kept has 48 bits or more, so even the rarest is right to 1e-14 of itself.

The parties of a secure run must agree on the weights, and floats differ between machines. So one
correctly rounded exponential comes from `decimal`, and all the rest is done in whole numbers.
"""

from __future__ import annotations

import decimal
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property, lru_cache
from itertools import chain

import numpy as np

from leakbound import limits
from leakbound.arrays import Floats
from leakbound.errors import InputError, LimitError, brief, did_you_mean
from leakbound.exact import Exact, as_exact, exact_number, exact_text, simplest, without_grouping

FAMILIES = ("uniform", "laplace", "gaussian")

_PEAK_BITS = 112
_CUT_BITS = 64
_GUARD_BITS = 80
"""Carried along and then dropped. They take up the rounding of millions of multiplications."""

_POINT = _PEAK_BITS + _GUARD_BITS
"""A number between 0 and 1 is held as that many units of 2^-_POINT."""

_DECIMAL_DIGITS = 80
_CUT_EXPONENT = Fraction(4437, 100)
"""A little more than ln(2^_CUT_BITS)."""

_CALL = re.compile(r"\s*([A-Za-z]+)\s*\(([^()]*)\)\s*")


@dataclass(frozen=True, eq=False)
class NamedWeights(Mapping[Exact, int]):
    """The whole weight of each offset of a named noise, in ascending order of offset.

    There may be millions, so only one side is stored, and the offsets are not stored at all.

    Attributes:
        name: Such as "laplace(2.5) in steps of 0.1". It is in the user's units, whatever `step` is.
        is_cut: Whether the noise that the name stands for has infinite tails.
        step: The gap between neighbouring offsets.
        one_side: The weights of the offsets 0, step, 2 step, and so on.
    """

    name: str
    is_cut: bool
    step: Exact
    one_side: Sequence[int] = field(repr=False)

    @property
    def reach(self) -> Exact:
        """The largest offset."""
        return simplest(self.step * (len(self.one_side) - 1))

    @cached_property
    def total(self) -> int:
        return 2 * sum(self.one_side) - self.one_side[0]

    @cached_property
    def chances(self) -> Floats:
        """The probability of every offset."""
        side = np.array(self.one_side, dtype=float) / float(self.total)
        chances = np.concatenate([side[:0:-1], side])
        chances.flags.writeable = False
        return chances

    def scaled(self, factor: Exact) -> NamedWeights:
        """The same weights, with every offset multiplied by a positive factor."""
        return self if factor == 1 else replace(self, step=simplest(self.step * factor))

    def offset_at(self, rank: int) -> Exact:
        """The offset that has so many below it."""
        return simplest(rank * self.step - self.reach)

    def in_order(self) -> Iterator[int]:
        """Every weight, far more quickly than `values` gives them."""
        return chain(self.one_side[:0:-1], self.one_side)

    def __getitem__(self, offset: Exact) -> int:
        number = offset if type(offset) is int else as_exact(offset)
        if number is not None:
            steps, rest = divmod(max(number, -number), self.step)
            if not rest and steps < len(self.one_side):
                return self.one_side[steps]
        raise KeyError(offset)

    def __iter__(self) -> Iterator[Exact]:
        steps = len(self.one_side) - 1
        if isinstance(self.step, int):
            return iter(range(-steps * self.step, steps * self.step + 1, self.step))
        return (simplest(count * self.step) for count in range(-steps, steps + 1))

    def __len__(self) -> int:
        return 2 * len(self.one_side) - 1


def looks_named(text: str) -> bool:
    """Whether the text has the form of "laplace(2)", or begins like it and was mistyped."""
    first_word = re.match(r"\s*([a-z]+)\s*(\(|$)", text.lower())
    return bool(_CALL.fullmatch(text) or (first_word and first_word[1] in FAMILIES))


def named_weights(text: str, step: Exact) -> NamedWeights:
    """The weights of a noise such as "laplace(2.5)", on the multiples of `step`."""
    family, width = _read_name(text)
    name = f"{family}({exact_text(width, grouped=True)})"
    step_text = exact_text(step, grouped=True)
    width_in_steps = Fraction(width) / step
    offsets = 2 * _most_steps(family, width_in_steps) + 1
    if offsets > limits.NAMED_NOISE_OFFSETS:
        raise LimitError(
            f"{name} in steps of {step_text} has about {limits.count_text(offsets)} offsets, "
            f"past the limit of {limits.NAMED_NOISE_OFFSETS:,}.",
            "Use narrower noise, or round the output to a larger step.",
        )
    one_side = _one_side(family, width_in_steps)
    if len(one_side) == 1 and width:
        raise InputError(
            f"{name} is narrower than the output's step, {step_text}, and would add nothing.",
            f"Give its width in the output's units, as in {family}({step_text}).",
        )
    if step != 1:
        name += f" in steps of {step_text}"
    return NamedWeights(name, family != "uniform", step, one_side)


def _read_name(text: str) -> tuple[str, Exact]:
    """The family, and its width: D, b or s."""
    call = _CALL.fullmatch(text)
    family = call[1].lower() if call else ""
    if call and family not in FAMILIES:
        family = {"normal": "gaussian"}.get(family, family)
        raise InputError(f"unknown noise {brief(call[1])}.", did_you_mean(family, FAMILIES))
    try:
        width = exact_number(without_grouping(call[2] if call else ""))
    except InputError:
        raise InputError(
            f"{brief(text)} is not a named noise with one number.",
            "Write uniform(D), laplace(b) or gaussian(s), as in 'laplace(2.5)' or "
            "'uniform(5,000)'.",
        ) from None
    if width < 0 or (width == 0 and family != "uniform"):
        raise InputError(f"the width of {brief(text)} is not positive.", "Give more than 0.")
    return family, width


def _most_steps(family: str, width: Fraction) -> int:
    """No offset is more steps from 0 than this. The width is in steps."""
    if family == "uniform":
        return math.floor(width)
    if family == "laplace":
        return math.floor(_CUT_EXPONENT * width)
    return math.isqrt(math.floor(2 * _CUT_EXPONENT * width**2))


@lru_cache(maxsize=2)
def _one_side(family: str, width: Fraction) -> Sequence[int]:
    """The weights w[0], w[1], ... up to the cut. Each is the one before it times a ratio:

    laplace:   w[k + 1] / w[k] = q             with q = exp(-1 / b)
    gaussian:  w[k + 1] / w[k] = q^(2 k + 1)   with q = exp(-1 / 2 s^2)
    """
    steps = _most_steps(family, width)
    if family == "uniform" or steps == 0:
        return [1] * (steps + 1)
    is_gaussian = family == "gaussian"
    ratio = _exp_of_minus(1 / (2 * width**2) if is_gaussian else 1 / width)
    q_squared = ratio * ratio >> _POINT
    weight, least = 1 << _POINT, 1 << (_POINT - _CUT_BITS)
    weights = []
    while weight >= least:
        weights.append(weight >> _GUARD_BITS)
        weight = weight * ratio >> _POINT
        if is_gaussian:
            ratio = ratio * q_squared >> _POINT
    return weights


def _exp_of_minus(number: Fraction) -> int:
    """exp(-number), in units of 2^-_POINT. The caller's decimal context plays no part."""
    context = decimal.Context(
        _DECIMAL_DIGITS, decimal.ROUND_HALF_EVEN, decimal.MIN_EMIN, decimal.MAX_EMAX, traps=[]
    )
    power = context.exp(context.divide(-number.numerator, number.denominator))
    return math.floor(Fraction(power) * (1 << _POINT))
