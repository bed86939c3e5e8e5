"""Named and SciPy distributions, cut into one mass for each value of a domain."""

import math
import numbers
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from leakbound.arrays import Floats
from leakbound.errors import InputError, brief, did_you_mean

PARAMETERS = {
    "lognormal": ("median", "sigma"),
    "normal": ("mean", "sd"),
    "poisson": ("mean",),
    "binomial": ("n", "p"),
}

Tails = Callable[[Floats], tuple[Floats, Floats]]
"""For edges e: P(X < e) and P(X >= e), each accurate where it is small."""


def named_tails(spec: Mapping[str, Any]) -> tuple[str, Tails]:
    """A description of the distribution that `spec` names, and its tails."""
    name = str(spec["distribution"]).strip().lower()
    if name not in PARAMETERS:
        raise InputError(f"unknown distribution '{name}'.", did_you_mean(name, PARAMETERS))
    wanted = PARAMETERS[name]
    for key in spec:
        if key not in ("distribution", *wanted):
            raise InputError(f"a {name} distribution has no '{key}'.", did_you_mean(key, wanted))
    values = [_parameter(name, key, spec) for key in wanted]
    text = ", ".join(
        f"{key} {value!r}".removesuffix(".0") for key, value in zip(wanted, values, strict=True)
    )
    return f"{name} ({text})", lambda edges: _tails(name, values, edges)


def _parameter(name: str, key: str, spec: Mapping[str, Any]) -> float:
    if key not in spec:
        raise InputError(
            f"the {name} distribution lacks '{key}'.", f"Give {' and '.join(PARAMETERS[name])}."
        )
    given = spec[key]
    is_number = isinstance(given, numbers.Real) and not isinstance(given, bool)
    value = float(given) if is_number and abs(given) < 1e308 else math.nan
    wanted, fits = "a positive number", value > 0
    if (name, key) == ("normal", "mean"):
        wanted, fits = "a finite number", math.isfinite(value)
    elif key == "p":
        wanted, fits = "a probability from 0 to 1", 0 <= value <= 1
    elif key == "n":
        wanted, fits = "a positive whole number", value > 0 and value.is_integer()
    if not fits:
        raise InputError(f"{key} = {brief(given)} is not {wanted}.", f"Give {wanted}.")
    return value


def _tails(name: str, parameters: list[float], edges: Floats) -> tuple[Floats, Floats]:
    from scipy import special

    if name in ("normal", "lognormal"):
        centre, spread = parameters
        with np.errstate(divide="ignore", over="ignore"):
            gap = np.log(np.maximum(edges, 0) / centre) if name == "lognormal" else edges - centre
            return special.ndtr(gap / spread), special.ndtr(-gap / spread)
    least = np.ceil(edges)
    k = np.maximum(least, 1)
    if name == "poisson":
        below, above = special.gammaincc(k, parameters[0]), special.gammainc(k, parameters[0])
    else:
        n, p = parameters
        rest = np.maximum(n - k + 1, 1)
        below = np.where(k > n, 1, special.betaincc(k, rest, p))
        above = np.where(k > n, 0, special.betainc(k, rest, p))
    return np.where(least < 1, 0, below), np.where(least < 1, 1, above)


def possible_values(spec: Mapping[str, Any], values: Floats, step: int) -> NDArray[np.bool_]:
    """Which values get any mass from a named distribution, be it too little for a float."""
    name = str(spec["distribution"]).strip().lower()
    starts, ends = values - step / 2, values + step / 2
    if name == "normal":
        return np.ones(len(values), dtype=bool)
    if name != "binomial":
        return ends > 0
    fewest = spec["n"] if spec["p"] == 1 else 0
    most = 0 if spec["p"] == 0 else spec["n"]
    return np.asarray((ends > fewest) & (starts <= most))


def scipy_tails(frozen: Any) -> tuple[str, Tails]:
    try:
        float(frozen.cdf(0.5))
    except (TypeError, ValueError):
        raise InputError(
            "this is not one frozen distribution.", "Give one such as stats.norm(50, 10)."
        ) from None

    def tails(edges: Floats) -> tuple[Floats, Floats]:
        points = np.ceil(edges) - 1 if hasattr(frozen, "pmf") else edges
        return frozen.cdf(points), frozen.sf(points)

    return f"scipy.stats {getattr(getattr(frozen, 'dist', frozen), 'name', '')}".strip(), tails


def discretised(tails: Tails, values: Floats, step: int) -> Floats:
    """The mass in [v - step/2, v + step/2) for each value v, renormalised."""
    (below_start, from_start), (below_end, from_end) = (
        tails(values + side * step / 2) for side in (-1, 1)
    )
    mass = np.maximum(np.where(below_end < 0.5, below_end - below_start, from_start - from_end), 0)
    if not mass.sum() > 1e-280:
        raise InputError(
            f"the distribution has no mass from {values[0]:g} to {values[-1]:g}.",
            "Check its parameters and their units against the range.",
        )
    return np.asarray(mass / mass.sum())
