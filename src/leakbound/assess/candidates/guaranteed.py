"""Candidates that have a guarantee: the flattest bell of each family that does, and staircases."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from leakbound.assess.candidates.shapes import POWERS, CandidateNoise, bell, useful_offsets
from leakbound.assess.restrictions.delta_cap import DeltaCap
from leakbound.assess.restrictions.least_distortion import NoGuaranteeError, staircase
from leakbound.noise.mechanisms import NO_NOISE, Noise
from leakbound.noise.rounding import FINE_TOTAL, rounded_towards
from leakbound.solvers.formulation.constraints import NoiseConstraints

_STEEPNESSES = np.geomspace(0.25, 40, 20).tolist()
"""The ends of the steepest bell have exp(-40) of its peak, which is below any cap on delta."""

_BISECTIONS = 6
_MOVED_CELLS = (1, 2, 4)
"""If one target moves m cells, each may spend about epsilon / m."""


def guaranteed_shapes(
    cap: DeltaCap, constraints: NoiseConstraints, step: int
) -> list[CandidateNoise]:
    """At least one, or else `NoGuaranteeError`."""

    def is_enough(distortion: int) -> bool:
        return any(_admitted(cap, replace(constraints, distortion=distortion), step, bisections=0))

    shapes = list(_admitted(cap, constraints, step, _BISECTIONS))
    if not shapes:
        raise NoGuaranteeError(None, is_enough)
    return shapes


def _admitted(
    cap: DeltaCap, constraints: NoiseConstraints, step: int, bisections: int
) -> Iterator[CandidateNoise]:
    offsets = useful_offsets(constraints, step)
    distances = np.abs(offsets / max(constraints.reach, 1)).astype(float)

    def shape(power: int, steepness: float) -> Noise | None:
        chances = dict(zip(offsets.tolist(), bell(distances, power, steepness), strict=True))
        # A bell that passes the cap on variance is left out, not squeezed.
        noise = rounded_towards(NO_NOISE, chances, constraints.unbiased, None, FINE_TOTAL)
        return noise if constraints.admits(noise) and cap.admits(noise) else None

    if flat := shape(1, 0):
        yield CandidateNoise("uniform", flat)
    shift = max(cap.largest_shift, step)
    matched = [cap.epsilon * constraints.reach / (shift * cells) for cells in _MOVED_CELLS]
    for family, power in POWERS.items():
        too_flat = 0.0
        for steepness in sorted([*_STEEPNESSES, *matched]):
            if noise := shape(power, steepness):
                for _ in range(0 if flat else bisections):
                    middle = (too_flat + steepness) / 2
                    if flatter := shape(power, middle):
                        noise, steepness = flatter, middle
                    else:
                        too_flat = middle
                yield CandidateNoise(family, noise)
                break
            too_flat = steepness
    for cells in _MOVED_CELLS:
        stairs = staircase(cap.epsilon / cells, shift, step, constraints)
        if cap.admits(stairs):
            yield CandidateNoise("other", stairs)
            break
