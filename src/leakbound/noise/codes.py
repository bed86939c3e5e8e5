"""From noise in the output's units to noise in codes, and back.

Users speak of offsets such as 0.1. The engine, the solvers and secure runs add whole numbers to an
output's code, which is its value times its scale. Each study converts once, at its edge. The two
kinds are distinct types, `UserMechanism` and `Mechanism`, so mypy refuses one for the other.
"""

from collections.abc import Callable
from fractions import Fraction
from typing import Any, cast

from leakbound.errors import InputError
from leakbound.exact import Exact, exact_text, in_units, simplest
from leakbound.noise.mechanisms import Mechanism, Noise, PerOutputNoise, UserMechanism, named


def noise_in_codes(noise: UserMechanism, scale: int) -> Mechanism:
    """The noise as it acts on the codes of an output of this scale."""

    def code(number: Exact, what: str) -> int:
        scaled = simplest(number * scale)
        if not isinstance(scaled, int):
            raise _off_the_scale(number, what, scale)
        return scaled

    if scale == 1 and is_whole(noise):
        return cast(Mechanism, noise)
    return cast(Mechanism, _converted(noise, code))


def noise_in_units(noise: Mechanism, scale: int) -> UserMechanism:
    """The noise on the codes of an output of this scale, as the user knows it."""
    if scale == 1:
        return cast(UserMechanism, noise)
    return cast(UserMechanism, _converted(noise, lambda code, _: in_units(code, scale)))


def is_whole(noise: UserMechanism) -> bool:
    """Whether every offset, and every output that has a rule, is a whole number."""
    if isinstance(noise, PerOutputNoise):
        rules = (noise.otherwise, *noise.rules.values())
        return all(type(output) is int for output in noise.rules) and all(map(is_whole, rules))
    if weights := named(noise):
        return type(weights.step) is int
    return all(type(offset) is int for offset in noise)


def _converted(noise: Any, convert: Callable[[Any, str], Exact]) -> Any:
    """`convert` multiplies a number by one factor. It is also told what the number is."""
    if isinstance(noise, PerOutputNoise):
        rules = {
            convert(output, "output"): _converted(rule, convert)
            for output, rule in noise.rules.items()
        }
        return PerOutputNoise(rules, _converted(noise.otherwise, convert))
    if weights := named(noise):
        return Noise(weights.scaled(Fraction(convert(weights.step, "step")) / weights.step))
    return Noise({convert(offset, "offset"): weight for offset, weight in noise.weights.items()})


def _off_the_scale(number: Exact, what: str, scale: int) -> InputError:
    if scale == 1:
        problem, remedy = "a whole number, as the output is", "Use whole numbers."
    else:
        unit = exact_text(Fraction(1, scale))
        problem = f"a multiple of {unit}, as the output is"
        remedy = f"Use exact multiples of {unit}, such as {exact_text(in_units(2, scale))}."
    return InputError(f"the {what} {exact_text(number)} is not {problem}.", remedy)
