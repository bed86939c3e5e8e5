"""From a solver's probabilities to integer weights that keep the constraints exactly.

A solver meets a zero mean or a cap on the variance only to its tolerance, and rounding moves both
again. The offset 0 adds to neither, so weight is moved there until they hold in integers.
"""

from collections.abc import Mapping
from fractions import Fraction
from itertools import accumulate, pairwise, product

from leakbound.noise.mechanisms import NO_NOISE, Noise

TOTAL = 1 << 32
"""One total for every rule, and a power of two, so that parties can draw from it with 32 bits."""

FINE_TOTAL = 1 << 52
"""For noise with a guarantee, whose rarest offsets have chances as small as its delta."""

_SHARES_MOVED_TO_ZERO = (0, *(2.0**-power for power in range(32, 0, -1)))
"""Tried in turn: nothing, one unit of weight, and then twice as much each time, up to a half."""

# The search for a small change that cancels the mean. If it fails, a new offset does that.
_HEAVIEST_OFFSETS = 6
_SMALL_CHANGES = (0, *(sign * size for size in range(1, 50) for sign in (1, -1)))


def rounded(chances: Mapping[int, float], unbiased: bool, max_variance: float | None) -> Noise:
    """The noise with about these chances, whose weights sum to `TOTAL`.

    If `unbiased`, its mean is exactly 0. Its mean square is at most `max_variance`.
    """
    if not unbiased and max_variance is None:
        return _round_freely(chances)
    wanted = _with_zero_mean(chances) if unbiased else dict(chances)
    scale = 1 / max(sum(chances.values()), sum(wanted.values()))
    mean_square = scale * sum(offset**2 * chance for offset, chance in wanted.items())
    if max_variance is not None and mean_square > max_variance:
        scale *= max_variance / mean_square
    for share in _SHARES_MOVED_TO_ZERO:
        weights = _round_around_zero(wanted, scale * (1 - share) * TOTAL, unbiased)
        squares = sum(offset**2 * weight for offset, weight in weights.items())
        if weights[0] >= 0 and (max_variance is None or squares <= Fraction(max_variance) * TOTAL):
            return Noise({offset: weight for offset, weight in weights.items() if weight})
    return NO_NOISE


def rounded_towards(
    gentlest: Noise,
    chances: Mapping[int, float],
    unbiased: bool,
    max_variance: float | None,
    total: int = TOTAL,
) -> Noise:
    """As `rounded`, but with no offset that neither `chances` nor `gentlest` has.

    `gentlest` keeps the constraints, and takes the part of the offset 0. The weights sum to a small
    multiple of `total`, or are those of `gentlest`: a mean of 0 on the offsets -1 and 2 takes
    thirds.
    """
    bits = total.bit_length() - 1
    for share in (0, *(2.0**-power for power in range(bits, 0, -1))):
        mixed = {offset: (1 - share) * chance for offset, chance in chances.items()}
        for offset, chance in gentlest.items():
            mixed[offset] = mixed.get(offset, 0) + share * chance
        weights = dict(_round_freely(mixed, total).weights)
        if unbiased:
            weights = _with_weight_moved_to_zero_mean(weights, list(gentlest))
        if weights and (max_variance is None or Noise(weights).mean_square <= max_variance):
            return Noise(weights)
    return gentlest


def _with_weight_moved_to_zero_mean(weights: dict[int, int], spare: list[int]) -> dict[int, int]:
    """Empty if no heavy offset has enough to give, to another one or else to a `spare` one.

    Moving m / (a - b) from the offset a to b cancels the moment m. All weights are first
    multiplied by the least factor that makes this a whole number.
    """
    moment = _first_moment(weights)
    if not moment:
        return weights
    heavy = sorted(weights, key=weights.__getitem__, reverse=True)[:_HEAVIEST_OFFSETS]
    for receivers in (heavy, spare):
        moves = [
            (Fraction(moment, a - b), a, b)
            for a, b in product(heavy, receivers)
            if a != b and 0 < Fraction(moment, a - b) <= weights[a]
        ]
        if moves:
            moved, a, b = min(moves, key=lambda move: move[0].denominator)
            scaled = {offset: weight * moved.denominator for offset, weight in weights.items()}
            scaled[a] -= moved.numerator
            scaled[b] = scaled.get(b, 0) + moved.numerator
            return {offset: weight for offset, weight in scaled.items() if weight}
    return {}


def _round_freely(chances: Mapping[int, float], total: int = TOTAL) -> Noise:
    """Rounding the running total keeps every weight within one unit, however many there are."""
    running = list(accumulate(chances.values(), initial=0.0))
    marks = [round(so_far / running[-1] * total) for so_far in running]
    weights = (end - start for start, end in pairwise(marks))
    pairs = zip(chances, weights, strict=True)
    return Noise({offset: weight for offset, weight in pairs if weight > 0})


def _round_around_zero(
    chances: Mapping[int, float], scale: float, unbiased: bool
) -> dict[int, int]:
    """The chances times `scale`, rounded. The offset 0 gets the rest, which may be negative."""
    weights = {offset: round(chance * scale) for offset, chance in chances.items() if offset}
    weights = {offset: weight for offset, weight in weights.items() if weight}
    if unbiased and not _cancel_mean_in_place(weights):
        _cancel_mean_by_adding(weights)
    weights[0] = TOTAL - sum(weights.values())
    return weights


def _with_zero_mean(chances: Mapping[int, float]) -> dict[int, float]:
    """The chances, with the side that pulls harder scaled down until the mean is 0."""
    up = sum(offset * chance for offset, chance in chances.items() if offset > 0)
    down = -sum(offset * chance for offset, chance in chances.items() if offset < 0)
    balanced = {offset: chance for offset, chance in chances.items() if chance}
    for offset in balanced.keys() - {0}:
        balanced[offset] *= min(up, down) / (up if offset > 0 else down)
    return balanced


def _first_moment(weights: Mapping[int, int]) -> int:
    return sum(offset * weight for offset, weight in weights.items())


def _cancel_mean_in_place(weights: dict[int, int]) -> bool:
    """Try to make the mean exactly 0 by changing two heavy weights. Says whether that worked.

    Adding `change` at the offset a and taking `taken` from the offset b does it if

        moment + change * a = taken * b
    """
    moment = _first_moment(weights)
    if not moment:
        return True
    heavy = sorted(weights, key=weights.__getitem__, reverse=True)[:_HEAVIEST_OFFSETS]
    for change, a, b in product(_SMALL_CHANGES, heavy, heavy):
        taken, rest = divmod(moment + change * a, b)
        available = weights[b] + change if a == b else weights[b]
        if not rest and weights[a] + change >= 0 and taken <= available:
            weights[a] += change
            weights[b] -= taken
            return True
    return False


def _cancel_mean_by_adding(weights: dict[int, int]) -> None:
    """Make a mean that is not 0 exactly 0, with weight at offsets no farther out than the rest."""
    moment = _first_moment(weights)
    direction = -1 if moment > 0 else 1
    opposing = [offset for offset in weights if offset * direction > 0]
    distance = max(map(abs, opposing or weights))
    units, rest = divmod(abs(moment), distance)
    weights[direction * distance] = weights.get(direction * distance, 0) + units
    if rest:
        weights[direction * rest] = weights.get(direction * rest, 0) + 1
