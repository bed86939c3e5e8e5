"""From probabilities to integer weights that keep the constraints exactly."""

from collections.abc import Mapping
from fractions import Fraction
from itertools import accumulate, pairwise

from leakbound.noise.mechanisms import NO_NOISE, Noise

TOTAL = 1 << 32
"""One total for every rule, and a power of two, so that parties can draw from it with 32 bits."""


def rounded(chances: Mapping[int, float], unbiased: bool, max_variance: float | None) -> Noise:
    """Weights that sum to `TOTAL`. Under a constraint, what it costs goes to the offset 0."""
    if not unbiased and max_variance is None:
        # Rounding the running total keeps every weight within one unit, however many there are.
        ends = list(accumulate(chances.values(), initial=0.0))
        marks = pairwise(round(end / ends[-1] * TOTAL) for end in ends)
        return Noise(
            {k: end - start for k, (start, end) in zip(chances, marks, strict=True) if end > start}
        )
    moved = _balanced(chances) if unbiased else dict(chances)
    share = 1 / max(sum(chances.values()), sum(moved.values()))
    variance = share * sum(offset**2 * chance for offset, chance in moved.items())
    if max_variance is not None and variance > max_variance:
        share *= max_variance / variance
    for retreat in (0, *(2.0**-power for power in range(32, 0, -1))):
        scale = share * (1 - retreat) * TOTAL
        weights = {k: w for k, chance in moved.items() if k and (w := round(chance * scale))}
        if unbiased:
            _cancel_mean(weights)
        squares = sum(offset**2 * weight for offset, weight in weights.items())
        weights[0] = TOTAL - sum(weights.values())
        if weights[0] >= 0 and (max_variance is None or squares <= Fraction(max_variance) * TOTAL):
            return Noise({offset: weight for offset, weight in weights.items() if weight})
    return NO_NOISE


def _balanced(chances: Mapping[int, float]) -> dict[int, float]:
    """Lighten the heavier side until the mean is 0."""
    up = sum(offset * chance for offset, chance in chances.items() if offset > 0)
    down = -sum(offset * chance for offset, chance in chances.items() if offset < 0)
    return {
        offset: chance * (min(up, down) / (up if offset > 0 else down) if offset else 1)
        for offset, chance in chances.items()
        if chance
    }


def _cancel_mean(weights: dict[int, int]) -> None:
    """Make the integer mean exactly 0, if possible without a new offset."""
    excess = sum(offset * weight for offset, weight in weights.items())
    heavy = sorted(weights, key=weights.__getitem__, reverse=True)[:6]
    for change in (0, *(sign * size for size in range(1, 50) for sign in (1, -1))):
        for first in heavy:
            for second in heavy:
                times, rest = divmod(excess + change * first, second)
                if (
                    not rest
                    and min(
                        weights[first] + change,
                        weights[second] + change * (first == second) - times,
                    )
                    >= 0
                ):
                    weights[first] += change
                    weights[second] -= times
                    return
    if excess:
        # One unit at an offset no farther out than the rest cancels what remains.
        against = max(
            (k for k in weights if k * excess < 0), key=abs, default=-max(weights, key=abs)
        )
        against = against if against * excess < 0 else -against
        times, rest = divmod(abs(excess), abs(against))
        weights[against] = weights.get(against, 0) + times
        last = rest if excess < 0 else -rest
        if last:
            weights[last] = weights.get(last, 0) + 1
