"""Priors that lean towards an output, so that it is drawn often however rare it is.

Draw each member with the chances p(k) exp(t . a(k)) / m(t), where a(k) is what the kind k adds to
the sums. All inputs with the same sums s then have their chance changed by the same factor, which
the weight exp(-t . s) takes out again. Any t gives the same posterior. A good one minimises

    sum over the members of log m(t)  +  log sum over the preimage of likelihood(s) exp(-t . s)

That is convex, and least where the mean of the sums lies at the centre of the preimage.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from leakbound.arrays import Floats
from leakbound.studies.posterior.sampled.preimage import NoPreimageError, Preimage

_MOST_STEPS = 40
_MOST_HALVINGS = 70
_SMALL_GAIN = 0.01
"""In nats. A step that promises less would keep under 1% more of the samples."""

_RIDGE = 1e-9

_MOST_EXPONENT = 1e4
"""Past this, t . a loses digits. Only an output that cannot occur leads there."""


@dataclass(frozen=True, eq=False)
class Tilt:
    """The tilted problem: P(output) = exp(log_scale) times the mean weight of the tilted sums.

    Attributes:
        chances: For each summand, the tilted probability of each of its kinds.
        weights: For each point of the preimage. They sum to 1.
    """

    chances: list[Floats]
    weights: Floats
    log_scale: float


def tilted(preimage: Preimage) -> Tilt:
    """By Newton's method. The preimage enters as one more member, who takes its point away.

    Raises:
        NoPreimageError: The objective limits the logarithm of the output's likelihood from above,
            and has fallen below that of the rarest inputs.
    """
    summands = preimage.lattice.summands
    # Measured from one of its points, the preimage's exponents stay small.
    centre = preimage.points[:, :1]
    added = np.hstack([*(one.steps for one in summands), centre - preimage.points]).astype(float)
    with np.errstate(divide="ignore"):
        logs = np.log(np.concatenate([*(one.chances for one in summands), preimage.shares]))
    sizes = [*(len(one.chances) for one in summands), len(preimage.shares)]
    starts = np.cumsum([0, *sizes[:-1]])
    copies = np.array([*(one.copies for one in summands), 1], dtype=float)

    def at(slope: Floats) -> tuple[float, Floats]:
        """The objective, and the tilted chances of all kinds."""
        exponents = logs + slope @ added
        peaks = np.maximum.reduceat(exponents, starts)
        weights = np.exp(exponents - peaks.repeat(sizes))
        totals = np.add.reduceat(weights, starts)
        value = copies @ (peaks + np.log(totals)) - slope @ centre[:, 0]
        return float(value), weights / totals.repeat(sizes)

    slope = np.zeros(len(added))
    value, chances = at(slope)
    for _ in range(_MOST_STEPS):
        means = np.add.reduceat(added * chances, starts, axis=1)
        centred = added - means.repeat(sizes, axis=1)
        covariance = (centred * chances * copies.repeat(sizes)) @ centred.T
        gradient = means @ copies - centre[:, 0]
        step = _newton_step(covariance, gradient)
        if -gradient @ step < _SMALL_GAIN:
            break
        for nearer in (slope + step / 2**halving for halving in range(_MOST_HALVINGS)):
            if np.abs(nearer @ added).max() <= _MOST_EXPONENT and (new := at(nearer))[0] < value:
                slope, (value, chances) = nearer, new
                break
        else:
            break
    rarest = copies @ np.minimum.reduceat(np.where(np.isfinite(logs), logs, 0.0), starts)
    if value < rarest - 1:
        raise NoPreimageError
    *by_summand, weights = np.split(chances, starts[1:])
    return Tilt(by_summand, weights, value)


def _newton_step(covariance: Floats, gradient: Floats) -> Floats:
    """The axes differ in scale by many powers of ten, and some may be constant or dependent."""
    scales = np.sqrt(np.maximum(np.diag(covariance), _RIDGE))
    correlation = covariance / np.outer(scales, scales) + _RIDGE * np.eye(len(scales))
    return np.asarray(-np.linalg.solve(correlation, gradient / scales) / scales)
