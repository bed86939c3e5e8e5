"""The epsilon and delta of differential privacy that some noises give. Both are rounded up."""

from __future__ import annotations

import heapq
import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from leakbound import limits
from leakbound.arrays import Floats
from leakbound.assess.guarantees.distributions import (
    Rules,
    RuleShift,
    float_at_least,
    float_at_most,
)
from leakbound.assess.guarantees.moves import Change, Neighbours
from leakbound.assess.observation import Noises
from leakbound.exact import Exact, exact_number
from leakbound.measure.privacy_loss import NO_LOSS, PrivacyCurve, PrivacyLoss, envelope

_MOST_COMBINATIONS = 2000
"""With more ways to move independent cells together, each cell gets the envelope of its own."""

_PAIRS_TRIED_FIRST = 16

_MOST_EXACT_TERMS = 200_000
"""So many terms of one delta are added up in whole numbers. The rest is left to floats."""

# A cost model in nanoseconds, for a curve that is read at some dozens of points.
_WORK_PER_CURVE = 1.5e6
_WORK_PER_OFFSET = 150.0
_WORK_PER_SUM = 2e7
_BYTES_PER_OFFSET = 32
_REMEDY = "Use a larger step, or a named noise, for which only the longest move counts"

PairShifts = tuple[RuleShift, ...]
"""A pair of neighbours as the noise sees it: one shift for each cell that moves."""


class PairCurve(NamedTuple):
    """The curve of one pair of neighbours; if it can be had, the same in whole numbers too."""

    curve: PrivacyCurve
    exact_delta: Callable[[Exact], Fraction] | None = None
    exact_terms: float = math.inf


_NO_PRIVACY = PairCurve(PrivacyCurve([(PrivacyLoss.between(np.ones(1), np.zeros(1)), 1)]))


@dataclass(frozen=True, eq=False)
class Guarantee:
    """The worst of the curves of all neighbours.

    Attributes:
        is_exact: False if the figures also allow for pairs that may not occur. They still hold.
        reached: If so, the figures of some pairs that do occur.
    """

    curves: Sequence[PairCurve]
    is_exact: bool = True
    reached: Guarantee | None = None

    @classmethod
    def of(
        cls, neighbours: Neighbours, noises: Noises, repeats: int = 1, error: float = 0.0
    ) -> Guarantee:
        """The guarantee of `repeats` runs. A chance of a noise may be off by the share `error`.

        Raises:
            LimitError: The pairs are too many for noise of this width.
        """
        if neighbours.is_exposed:
            return cls([_NO_PRIVACY], neighbours.is_exact)
        rules = Rules(noises, error, neighbours.cells_in_a_move)
        listed: set[PairShifts] = set()
        enveloped = []
        for options in (_options(change, rules) for change in neighbours.changes):
            if math.prod(map(len, options)) <= max(_MOST_COMBINATIONS, *map(len, options), 1):
                listed |= {_joined(parts) for parts in itertools.product(*options)}
            else:
                enveloped.append(Counter(options))
        # Sparse noise mostly has a shift that it cannot hide, and then no other pair matters.
        for shifts in heapq.nsmallest(_PAIRS_TRIED_FIRST, listed, key=_length):
            if any(rules.is_certain(shift) for shift in shifts):
                return cls([_NO_PRIVACY], neighbours.is_exact)
        every = [*listed, *(one for counts in enveloped for options in counts for one in options)]
        _check_size(every, rules, repeats)
        curves = [_pair_curve(shifts, repeats, rules) for shifts in sorted(listed) if shifts]
        for counts in enveloped:
            copies = [(_envelope(options, rules), n * repeats) for options, n in counts.items()]
            curves.append(PairCurve(PrivacyCurve(copies)))
        return cls(curves, neighbours.is_exact and not enveloped)

    def delta(self, epsilon: Exact | float) -> float:
        """The least delta that holds at this epsilon, or a little more."""
        exact = exact_number(epsilon, "epsilon", least=0)
        lowered = float_at_most(exact)
        by_floats = [(pair.curve.delta(lowered), pair) for pair in self.curves]
        worst = Fraction(0)
        terms = 0.0
        for bound, pair in sorted(by_floats, key=lambda one: -one[0]):
            if bound <= worst:
                break
            terms += pair.exact_terms
            if pair.exact_delta and terms <= _MOST_EXACT_TERMS:
                worst = max(worst, min(pair.exact_delta(exact), Fraction(bound)))
            else:
                worst = Fraction(bound)
        return float_at_least(worst)

    def deltas(self, epsilons: Iterable[float]) -> Floats:
        """Upper bounds at many epsilons, by floats alone."""
        worst = (max((one.curve.delta(e) for one in self.curves), default=0.0) for e in epsilons)
        return np.array([float_at_least(delta) for delta in worst])

    def epsilon(self, delta: Exact | float) -> float:
        """The least epsilon that holds at this delta, or a little more. It is inf if none does."""
        exact = exact_number(delta, "delta", least=0)
        lowered = float_at_most(exact)
        worst = 0.0
        for pair in sorted(self.curves, key=lambda one: -one.curve.delta(0.0)):
            if math.isfinite(worst) and pair.curve.delta(worst) > lowered:
                worst = max(worst, _epsilon_of(pair, exact))
        return float_at_least(worst)

    @property
    def least_delta(self) -> float:
        """The delta that no epsilon gets below: the chance of an output that leaves no doubt."""
        return self.delta(float_at_least(self.largest_loss))

    @property
    def largest_loss(self) -> float:
        """The epsilon past which delta falls no further."""
        return max((pair.curve.largest_loss for pair in self.curves), default=0.0)


def _epsilon_of(pair: PairCurve, delta: Exact) -> float:
    """Floats cannot settle a tie with a level part of the curve, which whole numbers can."""
    curve = pair.curve
    epsilon = curve.epsilon(float_at_most(delta))
    if pair.exact_delta and pair.exact_terms <= _MOST_EXACT_TERMS:
        for corner in (0.0, curve.largest_loss):
            is_near = corner < epsilon and curve.delta(corner) <= delta + 1e-9
            if is_near and pair.exact_delta(Fraction(corner)) <= delta:
                return corner
    return epsilon


def _options(change: Change, rules: Rules) -> list[tuple[PairShifts, ...]]:
    """For each independent set of cells, the distinct ways in which it can move."""
    distinct = {id(pairs): pairs for pairs in change}
    options = {
        key: tuple(sorted({tuple(sorted(map(rules.shift, pair))) for pair in pairs}))
        for key, pairs in distinct.items()
    }
    return [options[id(pairs)] for pairs in change]


def _length(shifts: PairShifts) -> int:
    return sum(abs(shift.distance) for shift in shifts)


def _joined(parts: Iterable[PairShifts]) -> PairShifts:
    return tuple(sorted(itertools.chain(*parts)))


def _check_size(pairs: Sequence[PairShifts], rules: Rules, repeats: int) -> None:
    offsets = sum(map(rules.size, {shift for shifts in pairs for shift in shifts}))
    sums = sum(
        max(len(set(shifts)) * math.log2(2 * repeats * max(Counter(shifts).values())) - 2, 0)
        * min(math.prod(map(rules.size, shifts[:8])) ** min(repeats, 8), 10**6)
        / 10**6
        for shifts in pairs
        if shifts
    )
    work = _WORK_PER_CURVE * len(pairs) + _WORK_PER_OFFSET * offsets + _WORK_PER_SUM * sums
    what = f"Comparing {len(pairs):,} pairs of outputs under this noise"
    limits.check_work(work, what, _REMEDY)
    limits.check_memory(_BYTES_PER_OFFSET * offsets, what, _REMEDY)


def _pair_curve(shifts: PairShifts, repeats: int, rules: Rules) -> PairCurve:
    counts = {shift: times * repeats for shift, times in Counter(shifts).items()}
    curve = PrivacyCurve([(rules.loss(shift), times) for shift, times in counts.items()])
    log_terms = sum(times * math.log(rules.size(shift)) for shift, times in counts.items())
    is_long = max(log_terms, math.log(repeats)) > math.log(_MOST_EXACT_TERMS)
    if is_long or not rules.are_exact(counts):
        return PairCurve(curve)
    return PairCurve(curve, partial(rules.exact_delta, shifts * repeats), math.exp(log_terms))


def _envelope(options: Sequence[PairShifts], rules: Rules) -> PrivacyLoss:
    losses = [sum(map(rules.loss, shifts), NO_LOSS) for shifts in options]
    return losses[0] if len(losses) == 1 else envelope(losses)
