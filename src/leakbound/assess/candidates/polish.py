"""Improve a noise locally, where exact tables say what each change gains.

The noise is a mixture of the start and of a few tents over the offsets. With few offsets, each tent
is a single one. The mean and the mean square are linear in the mixture's weights, and SLSQP moves
those. It proves nothing, and the result is kept only if it scores better.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from leakbound.arrays import Floats, Integers, integers
from leakbound.assess.candidates.shapes import allowed
from leakbound.noise.mechanisms import Noise
from leakbound.solvers.clock import Clock, OutOfTimeError
from leakbound.solvers.formulation.constraints import NoiseConstraints

_MOST_TENTS = 11
_ITERATIONS = 25
_DIFFERENCE = 1e-5
"""The step of the finite differences. Whole weights resolve 2e-10."""

_TOLERANCE = 1e-8

_SPECK = 1e-2
_LOSS_BY_SPECKS = 1e-7
"""Offsets with less than `_SPECK` of the largest chance are dropped, if that costs no more bits."""


def polished(
    start: Noise,
    useful: Integers,
    constraints: NoiseConstraints,
    leakage_of: Callable[[Noise], float],
    clock: Clock,
) -> Noise:
    """An allowed noise near the start, over its offsets and the `useful` ones."""
    from scipy.optimize import minimize

    offsets = integers(sorted({*start, *useful.tolist()}))
    parts = np.zeros((len(offsets), 1 + min(len(useful), _MOST_TENTS)))
    parts[np.searchsorted(offsets, integers(start)), 0] = list(start.values())
    parts[np.searchsorted(offsets, useful), 1:] = _tents(len(useful))
    latest = np.eye(parts.shape[1])[0]

    def chances(weights: Floats) -> Floats:
        mixture = parts @ np.maximum(weights, 0)
        return np.asarray(mixture / mixture.sum())

    def objective(weights: Floats) -> float:
        clock.tick(None)
        return leakage_of(allowed(offsets, chances(weights), NoiseConstraints(constraints.reach)))

    def remember(weights: Floats) -> None:
        latest[:] = weights

    with suppress(OutOfTimeError), warnings.catch_warnings():
        # SLSQP says so whenever it steps a rounding error past a bound.
        warnings.filterwarnings("ignore", "Values in x were outside bounds")
        found = minimize(
            objective,
            latest.copy(),
            method="SLSQP",
            bounds=[(0, 1)] * len(latest),
            constraints=_conditions(offsets, parts, constraints),
            callback=remember,
            options={"maxiter": _ITERATIONS, "eps": _DIFFERENCE, "ftol": _TOLERANCE},
        )
        remember(found.x)
    best = chances(latest)
    noise = allowed(offsets, best, constraints)
    without_specks = np.where(best < _SPECK * best.max(), 0, best)
    plainer = allowed(offsets, without_specks / without_specks.sum(), constraints)
    if plainer != noise and leakage_of(plainer) <= leakage_of(noise) + _LOSS_BY_SPECKS:
        return plainer
    return noise


def _tents(count: int) -> Floats:
    """A column for each tent: a distribution that rises to one knot and falls to the next."""
    knots = np.linspace(0, count - 1, min(count, _MOST_TENTS))
    tents = np.array([np.interp(np.arange(count), knots, peak) for peak in np.eye(len(knots))]).T
    return np.asarray(tents / tents.sum(axis=0))


def _conditions(offsets: Integers, parts: Floats, constraints: NoiseConstraints) -> list[Any]:
    from scipy.optimize import LinearConstraint

    conditions = [LinearConstraint(np.ones(parts.shape[1]), 1, 1)]
    shares = np.asarray(offsets / constraints.reach, dtype=float)
    if constraints.fixes_mean:
        conditions.append(LinearConstraint(shares @ parts, 0, 0))
    if constraints.caps_variance:
        cap = (constraints.max_variance or 0) / constraints.reach**2
        conditions.append(LinearConstraint(shares**2 @ parts / cap, -np.inf, 1))
    return conditions
