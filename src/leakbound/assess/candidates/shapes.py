"""The usual noises as candidates: uniform, and truncated Laplace and Gaussian at some scales."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from leakbound.arrays import Floats, Integers
from leakbound.noise.mechanisms import Noise
from leakbound.noise.rounding import rounded
from leakbound.solvers.formulation.constraints import NoiseConstraints
from leakbound.solvers.formulation.feasible_set import FeasibleSet

POWERS = {"gaussian": 2, "laplace": 1}
"""In the weights exp(-steepness |offset / reach| ** power)."""

_STEEPNESSES = (1.5, 0.6, 3.0)
"""The most promising first. The weight at the ends is then 22%, 55% and 5% of the peak's."""

_LOG_STEEPNESS = (-10.0, 60.0)
_BISECTIONS = 50


class CandidateNoise(NamedTuple):
    """An allowed noise with whole weights, and the family that it is from."""

    family: str
    noise: Noise


def useful_offsets(constraints: NoiseConstraints, step: int) -> Integers:
    """Offsets that are `step` apart, since the opened value shows the remainder anyway.

    They are as many as fit. Under a cap on the variance they include 0, so that any cap can be met.
    """
    reach = constraints.reach // step * step if constraints.caps_variance else 0
    return FeasibleSet(NoiseConstraints(reach or constraints.reach), step).offsets


def allowed(offsets: Integers, chances: Floats, constraints: NoiseConstraints) -> Noise:
    """About these chances, as whole weights that keep the constraints exactly."""
    cap = constraints.max_variance if constraints.caps_variance else None
    by_offset = dict(zip(offsets.tolist(), chances.tolist(), strict=True))
    return rounded(by_offset, constraints.fixes_mean, cap)


def usual_shapes(constraints: NoiseConstraints, step: int, scales: int) -> Iterator[CandidateNoise]:
    """Uniform noise unless it breaks the cap, and each bell at up to so many scales."""
    offsets = useful_offsets(constraints, step)
    distances = np.abs(offsets / max(constraints.reach, 1)).astype(float)
    flat = np.full(len(offsets), 1 / len(offsets))
    cap = np.inf
    if constraints.caps_variance:
        cap = float(Fraction(constraints.max_variance or 0) / constraints.reach**2)
    if flat @ distances**2 <= cap:
        yield CandidateNoise("uniform", allowed(offsets, flat, constraints))
    for family, power in POWERS.items():
        least = _least_steepness(distances, power, cap)
        steepnesses = [each for each in _STEEPNESSES if each > least]
        for steepness in [least, *steepnesses][:scales] if least else steepnesses[:scales]:
            chances = bell(distances, power, steepness)
            yield CandidateNoise(family, allowed(offsets, chances, constraints))


def comb(constraints: NoiseConstraints, step: int) -> CandidateNoise:
    """Even chances on every other offset, which does well on counts that are mostly small."""
    offsets = useful_offsets(constraints, step)[::2]
    return CandidateNoise(
        "other", allowed(offsets, np.full(len(offsets), 1 / len(offsets)), constraints)
    )


def bell(distances: Floats, power: int, steepness: float) -> Floats:
    # Relative to the nearest offset, so that a steep bell does not make every weight 0.
    weights = np.exp(-steepness * (distances**power - distances.min() ** power))
    return np.asarray(weights / weights.sum())


def _least_steepness(distances: Floats, power: int, cap: float) -> float:
    """That of the widest bell whose mean square is within the cap, by bisection."""
    if np.mean(distances**2) <= cap:
        return 0.0
    low, high = _LOG_STEEPNESS
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        if bell(distances, power, np.exp(middle)) @ distances**2 <= cap:
            high = middle
        else:
            low = middle
    return float(np.exp(high))
