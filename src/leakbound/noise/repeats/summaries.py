"""What several runs tell under additive noise, from the noise alone.

Attackers who keep only the mean, the median or an extreme of the opened values see the exact output
once, under a narrower noise. And the runs seldom point to another output than the true one, if
shifts of the noise are easy to tell apart.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import scipy

from leakbound.arrays import Floats, spacing, totals_by
from leakbound.noise.apply import offsets_and_chances
from leakbound.noise.mechanisms import Noise
from leakbound.noise.repeats.run import power
from leakbound.tables.laws.fft import convolve_with_error
from leakbound.tables.laws.law import Points
from leakbound.tables.laws.sums import Precision, sum_of

_EPS = float(np.finfo(float).eps)
_WEIGHT_BITS = 60

_MOST_CELLS = 4_000_000
"""A noise that spans more multiples of its step is left as it is."""

_MOST_OFFSETS = 200_000
"""No longer noise is made, and no mean is taken of a longer one."""

_MOST_RUNS = 10_000
_MOST_DEVIATION = 50_000
"""A summary takes no more runs than that, nor so many that their sum spreads over more steps."""

_MOST_RUNS_FOR_A_MEDIAN = 1999
_BETA_ERROR = 4e-12
"""Allowed for a value of SciPy's incomplete beta function, with parameters up to 1,000."""


class StandInNoise(NamedTuple):
    """A noise that stands for another, up to a constant, and their total variation."""

    noise: Noise
    error: float


def confusion(noise: Noise, repeats: int) -> float:
    """An upper bound on the sum, over all shifts d but 0, of the Bhattacharyya coefficient's power

    (sum over k of sqrt(p[k] p[k + d]))^repeats
    """
    if (on_lattice := _on_lattice(noise)) is None:
        return math.inf
    roots = np.sqrt(on_lattice[1])
    sums, error = convolve_with_error(roots, roots[::-1])
    coefficients = (sums[len(roots) :] + error) * (1 + _EPS * (len(roots) + 8))
    return 2 * float(power(coefficients, repeats).sum())


def best_summary(noise: Noise, repeats: int) -> StandInNoise:
    """The noise on the runs' mean, median, least or greatest value, whichever varies least."""
    if (on_lattice := _on_lattice(noise)) is None:
        return StandInNoise(noise, 0.0)
    step, chances = on_lattice
    runs = min(repeats, _MOST_RUNS)
    of_extremes = 4 * _EPS * len(chances) * (runs + 2)
    candidates = [
        (_law_of_greatest(chances, runs), of_extremes),
        (_law_of_greatest(chances[::-1], runs)[::-1], of_extremes),
    ]
    runs_for_a_mean = int(_MOST_DEVIATION**2 / max(_variance(chances), 1.0))
    has_mean = runs_for_a_mean > 1 and len(chances) <= _MOST_OFFSETS
    if has_mean:
        candidates.append(_law_of_mean(chances, min(runs, runs_for_a_mean)))
    if not has_mean or runs_for_a_mean < min(runs, _MOST_RUNS_FOR_A_MEDIAN):
        candidates.append(_law_of_median(chances, min(runs, _MOST_RUNS_FOR_A_MEDIAN)))
    law, error = min(candidates, key=lambda candidate: _variance(candidate[0]))
    weights = np.floor(law * 2.0**_WEIGHT_BITS).astype(np.int64)
    if np.count_nonzero(weights > 0) > _MOST_OFFSETS:
        return StandInNoise(noise, 0.0)
    places, mode = np.flatnonzero(weights > 0).tolist(), int(law.argmax())
    narrower = Noise({(place - mode) * step: int(weights[place]) for place in places})
    # Dividing the weights by their sum moves them by as much again.
    return StandInNoise(narrower, 2 * (error + len(law) * 2.0**-_WEIGHT_BITS))


def without_tails(noise: Noise, most_mass: float) -> StandInNoise:
    """The noise without the offsets at both its ends that have so much probability in all."""
    offsets, chances = offsets_and_chances(noise)
    is_kept = (chances.cumsum() > most_mass / 2) & (chances[::-1].cumsum()[::-1] > most_mass / 2)
    if is_kept.all() or not 0 < is_kept.sum() <= _MOST_OFFSETS:
        return StandInNoise(noise, 0.0)
    weights = noise.weights
    shorter = Noise({offset: weights[offset] for offset in offsets[is_kept].tolist()})
    return StandInNoise(shorter, float(chances[~is_kept].sum()) * (1 + _EPS * len(chances)))


def _on_lattice(noise: Noise) -> tuple[int, Floats] | None:
    """The step between offsets, and the chance of the least offset plus 0, 1, 2, ... steps."""
    offsets, chances = offsets_and_chances(noise)
    step = spacing(offsets) or 1
    if (int(offsets[-1]) - int(offsets[0])) // step >= _MOST_CELLS:
        return None
    return step, totals_by(((offsets - offsets[0]) // step).astype(np.intp), chances)


def _law_of_greatest(chances: Floats, runs: int) -> Floats:
    """P(greatest <= k) = P(one draw <= k)^runs"""
    at_most = chances.cumsum()
    return np.asarray(np.maximum(np.diff(power(at_most / at_most[-1], runs), prepend=0), 0))


def _law_of_median(chances: Floats, runs: int) -> tuple[Floats, float]:
    """That of the r-th least of the runs, with r = ceil(runs / 2), and a bound on its error.

    P(it <= k) = I(P(one draw <= k); r, runs - r + 1), with I the incomplete beta function
    """
    at_most = chances.cumsum()
    at_most /= at_most[-1]
    # By Hoeffding's inequality, the median lies outside with a chance of under 2 exp(-50).
    is_near = np.abs(at_most - 0.5) <= 5 / math.sqrt(runs) + 1 / runs
    rank = (runs + 1) // 2
    of_median = (at_most > 0.5).astype(float)
    of_median[is_near] = scipy.special.betainc(rank, runs - rank + 1, at_most[is_near])
    error = 4 * _EPS * len(chances) * (runs + 2) + _BETA_ERROR * (is_near.sum() + 1)
    return np.maximum(np.diff(of_median, prepend=0), 0), float(error)


def _law_of_mean(chances: Floats, runs: int) -> tuple[Floats, float]:
    """That of the mean, rounded to the lattice, and a bound on its error."""
    places = np.flatnonzero(chances)
    total = sum_of([(Points((places,), chances[places]), runs)], Precision())
    points = total.points()
    # With this remainder, the likeliest sums lie in the middle of a rounded mean's interval.
    centring = (runs // 2 - round(runs * float(chances @ np.arange(len(chances))))) % runs
    law = totals_by((points.columns[0] + centring) // runs, points.mass)
    return law, total.shortfall + 4 * _EPS * (runs + 1) * len(chances)


def _variance(chances: Floats) -> float:
    places = np.arange(len(chances))
    return float(chances @ np.square(places - chances @ places))
