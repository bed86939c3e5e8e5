"""Named and SciPy distributions, cut into one probability for each value of a domain.

The value v gets the mass of its cell [a, b), where a = v - step/2 and b = v + step/2:

    P(a <= X < b)  =  P(X < b) - P(X < a)  =  P(X >= a) - P(X >= b)

Far out in a tail, one of these differences is of two numbers near 1 and loses every digit. So a
distribution gives both of its tails, and each cell uses the smaller. The rare values matter, for
they are often the ones that an output gives away.
"""

import math
import numbers
from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from leakbound.arrays import Floats
from leakbound.errors import InputError, brief, did_you_mean

Tails = Callable[[Floats], tuple[Floats, Floats]]
"""For edges e: P(X < e) and P(X >= e), each accurate where it is small."""

_LEAST_MASS = 1e-280
"""A domain with less lies so far out that its cells underflow, and cannot be normalised."""


class _Requirement(NamedTuple):
    """What a parameter must be, in words and as a test."""

    words: str
    holds: Callable[[float], bool]


_FINITE = _Requirement("a finite number", math.isfinite)
_POSITIVE = _Requirement("a positive number", lambda value: value > 0)
_PROBABILITY = _Requirement("a probability from 0 to 1", lambda value: 0 <= value <= 1)
_COUNT = _Requirement("a positive whole number", lambda value: value > 0 and value.is_integer())


class _Family(NamedTuple):
    """A named distribution. `tails` takes the edges, and then the parameters in this order."""

    parameters: Mapping[str, _Requirement]
    tails: Callable[..., tuple[Floats, Floats]]


def _normal_tails(edges: Floats, mean: float, sd: float) -> tuple[Floats, Floats]:
    from scipy import special

    with np.errstate(over="ignore"):
        scores = (edges - mean) / sd
    return special.ndtr(scores), special.ndtr(-scores)


def _lognormal_tails(edges: Floats, median: float, sigma: float) -> tuple[Floats, Floats]:
    with np.errstate(divide="ignore", over="ignore"):
        logs = np.log(np.maximum(edges, 0) / median)
    return _normal_tails(logs, 0.0, sigma)


def _exponential_tails(edges: Floats, mean: float) -> tuple[Floats, Floats]:
    """P(X >= e) = exp(-e / mean) for e >= 0."""
    with np.errstate(over="ignore"):
        exponents = -np.maximum(edges, 0) / mean
    return -np.expm1(exponents), np.exp(exponents)


def _laplace_tails(edges: Floats, mean: float, scale: float) -> tuple[Floats, Floats]:
    """The tail that lies beyond e, as seen from the mean, is exp(-|e - mean| / scale) / 2."""
    with np.errstate(over="ignore"):
        beyond = np.exp(-np.abs(edges - mean) / scale) / 2
    is_left = edges < mean
    return np.where(is_left, beyond, 1 - beyond), np.where(is_left, 1 - beyond, beyond)


def _poisson_tails(edges: Floats, mean: float) -> tuple[Floats, Floats]:
    """For a whole k >= 1, P(X >= k) is the regularised incomplete gamma function P(k, mean)."""
    from scipy import special

    k = np.maximum(np.ceil(edges), 1)
    return _with_none_below_zero(edges, special.gammaincc(k, mean), special.gammainc(k, mean))


def _binomial_tails(edges: Floats, n: float, p: float) -> tuple[Floats, Floats]:
    """For 1 <= k <= n, P(X >= k) is the regularised incomplete beta function I_p(k, n - k + 1)."""
    from scipy import special

    k = np.maximum(np.ceil(edges), 1)
    rest = np.maximum(n - k + 1, 1)
    below = np.where(k > n, 1, special.betaincc(k, rest, p))
    above = np.where(k > n, 0, special.betainc(k, rest, p))
    return _with_none_below_zero(edges, below, above)


def _with_none_below_zero(edges: Floats, below: Floats, above: Floats) -> tuple[Floats, Floats]:
    return np.where(edges <= 0, 0, below), np.where(edges <= 0, 1, above)


_FAMILIES = {
    "lognormal": _Family({"median": _POSITIVE, "sigma": _POSITIVE}, _lognormal_tails),
    "normal": _Family({"mean": _FINITE, "sd": _POSITIVE}, _normal_tails),
    "poisson": _Family({"mean": _POSITIVE}, _poisson_tails),
    "binomial": _Family({"n": _COUNT, "p": _PROBABILITY}, _binomial_tails),
    "exponential": _Family({"mean": _POSITIVE}, _exponential_tails),
    "laplace": _Family({"mean": _FINITE, "scale": _POSITIVE}, _laplace_tails),
}

PARAMETERS = {name: tuple(family.parameters) for name, family in _FAMILIES.items()}
"""The keys that each named distribution needs."""


def named_tails(spec: Mapping[str, Any]) -> tuple[str, Tails]:
    """A description of the distribution that `spec` names, and its tails."""
    name = str(spec["distribution"]).strip().lower()
    if name not in PARAMETERS:
        raise InputError(f"unknown distribution '{name}'.", did_you_mean(name, PARAMETERS))
    wanted = PARAMETERS[name]
    for key in spec:
        if key not in ("distribution", *wanted):
            raise InputError(f"a {name} distribution has no '{key}'.", did_you_mean(key, wanted))
    values = [_read_parameter(name, key, spec) for key in wanted]
    text = ", ".join(
        f"{key} {value!r}".removesuffix(".0") for key, value in zip(wanted, values, strict=True)
    )
    return f"{name} ({text})", lambda edges: _FAMILIES[name].tails(edges, *values)


def _read_parameter(name: str, key: str, spec: Mapping[str, Any]) -> float:
    if key not in spec:
        raise InputError(
            f"the {name} distribution lacks '{key}'.", f"Give {' and '.join(PARAMETERS[name])}."
        )
    given = spec[key]
    if isinstance(given, Decimal):
        given = float(given)
    is_number = isinstance(given, numbers.Real) and not isinstance(given, bool)
    # NaN meets no requirement. It stands for all that a float cannot hold.
    value = float(given) if is_number and abs(given) < 1e308 else math.nan
    wanted = _FAMILIES[name].parameters[key]
    if not wanted.holds(value):
        raise InputError(f"{key} = {brief(given)} is not {wanted.words}.", f"Give {wanted.words}.")
    return value


def possible_values(
    spec: Mapping[str, Any], codes: Floats, step: int, scale: int = 1
) -> NDArray[np.bool_]:
    """Which values get any mass from a named distribution, be it too little for a float."""
    name = str(spec["distribution"]).strip().lower()
    starts, ends = _cells(codes, step, scale)
    if name in ("normal", "laplace"):
        return np.ones(len(codes), dtype=bool)
    if name in ("lognormal", "exponential"):
        return ends > 0
    fewest, most = 0.0, math.inf
    if name == "binomial":
        fewest = float(spec["n"]) if spec["p"] == 1 else 0
        most = 0 if spec["p"] == 0 else float(spec["n"])
    # A cell that is narrower than 1 may hold no whole number.
    first_count = np.maximum(np.ceil(starts), fewest)
    return np.asarray((first_count < ends) & (first_count <= most))


def _cells(codes: Floats, step: int, scale: int) -> tuple[Floats, Floats]:
    """The edges of each value's cell. Dividing last keeps an edge exact if it is whole."""
    return (codes - step / 2) / scale, (codes + step / 2) / scale


def scipy_tails(frozen: Any) -> tuple[str, Tails]:
    """A description of a frozen `scipy.stats` distribution, and its tails."""
    try:
        float(frozen.cdf(0.5))
    except (TypeError, ValueError):
        raise InputError(
            "this is not one frozen distribution.", "Give one such as stats.norm(50, 10)."
        ) from None

    def tails(edges: Floats) -> tuple[Floats, Floats]:
        # SciPy gives P(X <= x) and P(X > x), so a discrete X is asked just below each edge.
        points = np.ceil(edges) - 1 if hasattr(frozen, "pmf") else edges
        return frozen.cdf(points), frozen.sf(points)

    family = getattr(frozen, "dist", frozen)
    return f"scipy.stats {getattr(family, 'name', '')}".strip(), tails


def discretise(tails: Tails, codes: Floats, step: int, scale: int = 1) -> Floats:
    """The mass in [v - step/2, v + step/2) for each value v, renormalised. Both come as codes."""
    starts, ends = _cells(codes, step, scale)
    if np.array_equal(starts[1:], ends[:-1]):
        # The cells touch, so each edge is asked for once.
        below, above = tails(np.append(starts, ends[-1]))
        below_start, from_start, below_end, from_end = below[:-1], above[:-1], below[1:], above[1:]
    else:
        below_start, from_start = tails(starts)
        below_end, from_end = tails(ends)
    mass = np.maximum(np.where(below_end < 0.5, below_end - below_start, from_start - from_end), 0)
    if not mass.sum() > _LEAST_MASS:
        raise InputError(
            f"the distribution has no mass from {codes[0] / scale:g} to {codes[-1] / scale:g}.",
            "Check its parameters and their units against the range.",
        )
    return np.asarray(mass / mass.sum())
