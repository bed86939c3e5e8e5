"""The privacy loss of one pair of output distributions P and Q, and the delta that follows from it.

The loss of an output o is L = ln(P(o) / Q(o)), with o drawn from P. Then

    delta(epsilon) = sum over o of (P(o) - e^epsilon Q(o))+ = E[(1 - e^(epsilon - L))+]

which only grows if a loss or a chance is raised. Every step here rounds that way, so the result is
an upper bound. Independent outputs add their losses. docs/method/guarantees.md has the details.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from leakbound import limits
from leakbound.arrays import Floats

ROUNDING = 2.0**-50
"""Eight times the relative error of one operation on floats, which also covers exp and log."""

_SAME_LOSS = 1e-12
"""Losses that are nearer than this are merged, at the larger one."""

_MOST_EXACT_SUMS = 50_000
"""With more pairs of losses, two distributions are added on a grid."""

_MOST_DIRECT_TERMS = 2000
"""Up to here, adding the terms of one delta afresh is quicker than keeping running sums."""

_GRID_POINTS = 2**13
_TAIL = 1e-30
"""So much chance at each end is left out of a grid, and counted at a larger loss."""


@dataclass(frozen=True, eq=False)
class PrivacyLoss:
    """A distribution of the privacy loss, in which no loss and no chance is too low.

    Attributes:
        losses: Finite losses, in ascending order.
        chances: The chance of each.
        infinite: The chance of an output that Q cannot give.
        largest: No finite loss is larger.
        tail: Some further chance of a finite loss, which counts as `largest`.
    """

    losses: Floats
    chances: Floats
    infinite: float
    largest: float
    tail: float = 0.0

    @classmethod
    def between(cls, p: Floats, q: Floats, error: float = 0.0) -> PrivacyLoss:
        """From P and Q on the outputs that P can give. A chance may be off by a share `error`."""
        error += ROUNDING
        p = np.maximum(p, limits.UNDERFLOW)
        is_shared = q > limits.UNDERFLOW
        infinite = float(p[~is_shared].sum()) * (1 + error + _sum_error(len(p)))
        losses = _raised(np.log(p[is_shared] / q[is_shared]), 3 * error)
        largest = float(losses.max(initial=0.0))
        return cls(*_merged(losses, p[is_shared] * (1 + error)), min(infinite, 1.0), largest)

    def __add__(self, other: PrivacyLoss) -> PrivacyLoss:
        """The loss of both outputs, if they are independent."""
        tail = self.tail + other.tail + limits.UNDERFLOW
        if len(self.losses) * len(other.losses) <= _MOST_EXACT_SUMS:
            sums = _raised(np.add.outer(self.losses, other.losses).ravel())
            losses, chances = _merged(sums, np.outer(self.chances, other.chances).ravel())
        else:
            losses, chances = _sum_on_a_grid(self._without_tails(), other._without_tails())
            tail += 2 * _TAIL
        return PrivacyLoss(
            losses,
            chances,
            _either(self.infinite, other.infinite),
            (self.largest + other.largest) * (1 + ROUNDING),
            tail * (1 + ROUNDING),
        )

    def __mul__(self, times: int) -> PrivacyLoss:
        """The loss of so many independent copies, at least one."""
        if times == 1:
            return self
        half = self * (times // 2)
        return half + half + self if times % 2 else half + half

    def _without_tails(self) -> tuple[Floats, Floats]:
        """The highest losses are dropped, and the lowest are raised to the first that is kept."""
        from_below, from_above = self.chances.cumsum(), self.chances[::-1].cumsum()
        end = max(len(self.chances) - int(from_above.searchsorted(_TAIL / 2)), 1)
        start = min(int(from_below.searchsorted(_TAIL / 2)), end - 1)
        chances = self.chances[start:end].copy()
        chances[0] += _TAIL
        return self.losses[start:end], chances

    def finite_deltas(self, epsilons: Floats) -> Floats:
        """The part of delta that `losses` give: P(L > epsilon) - e^epsilon Q(L > epsilon)."""
        above = self.losses.searchsorted(epsilons, "right")
        p_above, log_q_above = self._from_above
        lowered = epsilons - np.abs(epsilons) * ROUNDING
        return np.maximum(p_above[above] - np.exp(lowered + log_q_above[above]), 0.0)

    @cached_property
    def _from_above(self) -> tuple[Floats, Floats]:
        """P and ln Q of the losses from each one on, the first too high and the second too low."""
        count = len(self.losses)
        p_above = np.append(self.chances[::-1].cumsum()[::-1], 0.0) * (1 + _sum_error(count))
        with np.errstate(divide="ignore"):
            logs = np.log(self.chances) - self.losses
        log_q_above = np.append(np.logaddexp.accumulate(logs[::-1])[::-1], -np.inf)
        # Each step of the running sum is off by a rounding of the logarithm that it has reached.
        reached = np.abs(np.where(np.isfinite(log_q_above), log_q_above, 0.0))
        size = 1 + reached.max() + np.abs(self.losses).max(initial=0.0)
        return p_above, log_q_above - _sum_error(count) * size


NO_LOSS = PrivacyLoss(np.zeros(1), np.ones(1), 0.0, 0.0)


class PrivacyCurve:
    """delta as a function of epsilon, for several independent outputs together.

    The outputs are added up in two halves. The last sum is never formed, since
    delta(epsilon) = E[delta of the second half at (epsilon - the loss of the first)].
    """

    def __init__(self, copies: Sequence[tuple[PrivacyLoss, int]]) -> None:
        """`copies` has each distinct loss, with the number of outputs that have it."""
        halves: tuple[list[PrivacyLoss], list[PrivacyLoss]] = ([], [])
        for loss, times in copies:
            if times > 1:
                shared = loss * (times // 2)
                halves[0].append(shared)
                halves[1].append(shared)
            if times % 2:
                min(halves, key=len).append(loss)
        first, second = (sum(half[1:], half[0]) if half else NO_LOSS for half in halves)
        self._short, self._long = sorted((first, second), key=lambda loss: len(loss.losses))
        self._tail = first.tail + second.tail + limits.UNDERFLOW
        self.least_delta = _either(first.infinite, second.infinite)
        self.largest_loss = (first.largest + second.largest) * (1 + ROUNDING)

    def delta(self, epsilon: float) -> float:
        """An upper bound on delta, for an epsilon of 0 or more."""
        if epsilon >= self.largest_loss:
            return self.least_delta
        short, long = self._short, self._long
        epsilon *= 1 - ROUNDING
        if short is NO_LOSS and len(long.losses) <= _MOST_DIRECT_TERMS:
            start = long.losses.searchsorted(epsilon)
            chances, deltas = long.chances[start:], -np.expm1(epsilon - long.losses[start:])
        else:
            chances, deltas = short.chances, long.finite_deltas(-_raised(short.losses - epsilon))
        delta = self.least_delta + self._tail + float(chances @ deltas)
        return min(delta * (1 + _sum_error(len(chances) + 4)), 1.0)

    def epsilon(self, delta: float) -> float:
        """An epsilon at which delta is at most this, within 1e-10 of the least. It may be inf."""
        if self.least_delta > delta:
            return math.inf
        if self.delta(0.0) <= delta:
            return 0.0
        low, high = 0.0, self.largest_loss
        while high - low > 1e-10 * max(high, 1e-3):
            middle = (low + high) / 2
            low, high = (low, middle) if self.delta(middle) <= delta else (middle, high)
        return high


def envelope(losses: Sequence[PrivacyLoss]) -> PrivacyLoss:
    """One loss whose delta is at least that of each of these, also when others are added to it.

    It has the largest chance of exceeding any one value, and so is the largest in distribution.
    """
    points = np.unique(np.concatenate([one.losses for one in losses]))
    if len(points) > _GRID_POINTS:
        points = np.linspace(points[0], points[-1], _GRID_POINTS)
    below = np.append(-np.inf, points[:-1])
    infinite = max(one.infinite for one in losses)
    exceeds = np.full(len(points), infinite)
    for one in losses:
        above = one._from_above[0][one.losses.searchsorted(below, "right")]
        exceeds = np.maximum(exceeds, (one.infinite + above) * (1 + ROUNDING))
    chances = -np.diff(exceeds, append=infinite) * (1 + ROUNDING)
    largest, tail = max(one.largest for one in losses), max(one.tail for one in losses)
    return PrivacyLoss(points, chances, infinite, largest, tail)


def _sum_on_a_grid(*both: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
    """The distribution of a sum of two losses. A direct convolution keeps rare chances precise."""
    width = sum(float(losses[-1] - losses[0]) for losses, _ in both)
    gaps = np.concatenate([np.diff(losses) for losses, _ in both])
    # Laplace and Gaussian losses are evenly spaced, and on their own lattice the sum is exact.
    is_lattice = 0 < len(gaps) < _GRID_POINTS and np.ptp(gaps) <= 1e-6 * gaps[0]
    spacing = max(width / (len(gaps) if is_lattice else _GRID_POINTS), _SAME_LOSS)
    first, second = (_on_a_grid(losses, chances, spacing) for losses, chances in both)
    chances = np.convolve(first, second)
    starts = [float(losses[0]) for losses, _ in both]
    losses = sum(starts) + spacing * np.arange(len(chances))
    margin = 4 * ROUNDING * (width + sum(map(abs, starts)))
    return losses + margin, chances * (1 + _sum_error(len(chances)))


def _on_a_grid(losses: Floats, chances: Floats, spacing: float) -> Floats:
    """Split each output between the two grid points around its loss, keeping both P and Q.

    Merging the two again gives the output back, so the split tells at least as much. Its error is
    of the order of the square of the spacing. dp_accounting calls it "connect the dots".
    """
    places = (losses - losses[0]) / spacing
    below = places.astype(np.intp)
    upper_share = np.expm1((below - places) * spacing) / math.expm1(-spacing)
    upper_share = np.minimum(upper_share * (1 + ROUNDING), 1.0)
    size = int(below[-1]) + 2
    lower = np.bincount(below, chances * (1 - upper_share), size)
    upper = np.bincount(below + 1, chances * upper_share, size)
    return np.asarray((lower + upper) * (1 + _sum_error(len(losses))))


def _merged(losses: Floats, chances: Floats) -> tuple[Floats, Floats]:
    """In ascending order, with nearly equal losses as one."""
    if not len(losses):
        return losses, chances
    order = np.argsort(losses, kind="stable")
    losses = losses[order]
    ends = np.flatnonzero(np.diff(losses, append=np.inf) > _SAME_LOSS)
    totals = np.add.reduceat(chances[order], np.append(0, ends[:-1] + 1))
    return losses[ends], totals * (1 + _sum_error(len(losses) - len(ends)))


def _raised(values: Floats, margin: float = 0.0) -> Floats:
    return values + (np.abs(values) * ROUNDING + margin)


def _either(first: float, second: float) -> float:
    """The chance of at least one of two independent events, rounded up."""
    return min((first + second * (1 - first)) * (1 + ROUNDING), 1.0)


def _sum_error(terms: int) -> float:
    """The most relative error of a sum of so many positive terms, each of them a product."""
    return (1 + terms / 4) * ROUNDING
