"""At fixed duals: the best shape on a remainder class, and a bound that covers all classes.

A class is named by its first offset, which lies in the lattice's first step from -reach. With l the
Lagrangian terms of its offsets, its own small problem is

    f(first) = the least of  u @ risks(q) + l @ q   over the noises q on the class.

The least f over all classes bounds every allowed noise. Between two solved classes, h apart and
with equally many offsets, f stays above their chord less b j (h - j), where b is the curvature of l
(`certificate.bound`). So a class between them is solved only if that parabola dips too low, as in
the method of Piyavskii and of Breiman and Cutler.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np

from leakbound.arrays import Floats, totals_by
from leakbound.solvers.certificate.attacks import AttackByClass, Certificate, side_by_side
from leakbound.solvers.certificate.bound import least_worth
from leakbound.solvers.convex.by_class.mixture import BestMixture, Shape
from leakbound.solvers.convex.state import Bound, ConvexProblem, State
from leakbound.solvers.formulation.feasible_set import FeasibleSet
from leakbound.solvers.formulation.game import Game
from leakbound.solvers.formulation.objective import WeightedSum
from leakbound.units import Nats

_MOST_CLASSES = 1000
_SPECK = 0.01
"""In tolerances. Smaller chances are dropped from a shape, or they would keep it from moving."""

_SHARE_FOR_A_CLASS = 0.1
"""Of the tolerance."""

_SHARE_OF_A_DIFFERENCE = 0.2
"""A class that is clearly better or worse than the mixture is solved to this share of that."""


class ClassMethod(Protocol):
    def solve(self, problem: ConvexProblem, start: Floats) -> Iterator[State]:
        """Ever better states in the game of one class, from a noise that is near the optimum."""


class SolvedClass(NamedTuple):
    """f lies between `least`, which the certificate's cut proves, and the `value` of the noise."""

    noise: Floats
    shape: Shape
    value: float
    least: float
    certificate: Certificate
    cut: Floats


class NoAttackError(Exception):
    """A method gave up on a class before it had any attack."""


class Pricing:
    """The classes that have been solved at the duals of one mixture.

    The generators yield nothing of note; they only let the caller look at the clock.

    Attributes:
        solved: By first offset.
    """

    def __init__(
        self,
        feasible_set: FeasibleSet,
        game: Game,
        method: ClassMethod,
        mixture: BestMixture,
        penalty: float,
        tolerance: float,
    ) -> None:
        """`penalty` is that of the mixture's program, and `tolerance` is a risk."""
        self.solved: dict[int, SolvedClass] = {}
        self._feasible_set = feasible_set
        self._game = game
        self._method = method
        self._mixture = mixture
        self._penalty = penalty
        self._tolerance = tolerance
        self._duals = np.array([[mixture.duals.of_mean, mixture.duals.of_square]])

    @property
    def gain(self) -> float:
        """How far the best solved class is below the mixture."""
        return max(self._mixture.value - min(one.value for one in self.solved.values()), 0.0)

    def solve_class_of(self, offset: int, start: Mapping[int, float]) -> Iterator[None]:
        """`start` is a noise on any offsets."""
        reach = self._feasible_set.constraints.reach
        first = (offset + reach) % self._feasible_set.lattice - reach
        if first not in self.solved:
            yield from self._solve(first, self._carried_over(start, first))

    def solve_edges(self) -> Iterator[None]:
        """The classes that every bound needs: those beside which the number of offsets changes."""
        start = self._mixture.chances()
        for remainder in sorted(self._feasible_set.remainders):
            yield from self.solve_class_of(remainder, start)

    def solve_between(self) -> Iterator[None]:
        """Until the bound closes the gap, or no class can gain much more than the best so far."""
        intervals = deque(pairwise(sorted(self.solved)))
        while intervals and len(self.solved) < _MOST_CLASSES:
            left, right = intervals.popleft()
            if (middle := self._split(left, right)) is not None:
                share = (middle - left) / (right - left)
                start = (1 - share) * self.solved[left].noise + share * self.solved[right].noise
                yield from self._solve(middle, start)
                intervals += [(left, middle), (middle, right)]

    def bound(self) -> Bound:
        """What the solved classes prove together. The edges must be among them."""
        by_remainder = {
            first % self._feasible_set.lattice: one for first, one in self.solved.items()
        }
        covered = self._feasible_set.with_remainders(by_remainder)
        cut = side_by_side(covered, {at: one.cut for at, one in by_remainder.items()})
        parts = {at: one.certificate for at, one in by_remainder.items()}
        weights = self._mixture.duals.channel_weights
        certificate = AttackByClass(self._game, self._duals, covered, parts, weights)
        return Bound(least_worth(covered, cut, self._duals).value, certificate)

    def _split(self, left: int, right: int) -> int | None:
        """The class to solve between two solved ones; None if the bound there is high enough."""
        gain = self.gain
        needed = self._mixture.value - max(self._tolerance, 1.5 * gain)
        # Where a method has stalled, no further class can raise the bound past its result.
        needed = min(needed, min(one.least for one in self.solved.values()) - self._tolerance / 10)
        left_room, right_room = (self.solved[end].least - needed for end in (left, right))
        curvature = (self._mixture.duals.of_square + self._penalty) / self._feasible_set.unit**2
        # The parabola stays above the needed value exactly if  h sqrt(b) <= the sum of these roots.
        roots = math.sqrt(left_room) + math.sqrt(right_room)
        pieces = math.ceil((right - left) * math.sqrt(curvature) / roots)
        if pieces <= 1 or right - left == 1:
            return None
        # Equal pieces are fewest if f is flat, and it is then that many are needed.
        return left + max(round((right - left) * (pieces // 2) / pieces), 1)

    def _carried_over(self, noise: Mapping[int, float], first: int) -> Floats:
        """Each chance is shared between the two nearest offsets of the class."""
        step, count = self._feasible_set.lattice, len(self._feasible_set.offsets_of(first))
        places = np.clip([(offset - first) / step for offset in noise], 0, count - 1)
        below = places.astype(np.intp)
        chances, size = np.array(list(noise.values())), self._game.feasible_set.size
        upper = chances * (places - below)
        shared = totals_by(below, chances - upper, size + 1) + totals_by(below + 1, upper, size + 1)
        return np.asarray(shared[:size] / shared.sum())

    def _solve(self, first: int, start: Floats) -> Iterator[None]:
        game, feasible_set, value = self._game, self._feasible_set, self._mixture.value
        offsets = feasible_set.offsets_of(first)
        (terms,) = feasible_set.lagrangian_terms(self._duals, offsets)
        terms += self._penalty * np.asarray(offsets / feasible_set.unit, dtype=float) ** 2
        # The methods need a penalty of at least 0. A class with one offset fewer than the fullest
        # must not use the last, which a prohibitive penalty sees to.
        shift = float(terms.min())
        penalty = np.full(game.feasible_set.size, 50 * (1 + value) + np.ptp(terms))
        penalty[: len(terms)] = terms - shift
        accuracy = _SHARE_FOR_A_CLASS * self._tolerance
        weights = self._mixture.duals.channel_weights
        in_nats = Nats(accuracy / game.risk_per_nat(value - shift))
        problem = ConvexProblem(game, WeightedSum(weights), in_nats, penalty)
        state = None
        for state in self._method.solve(problem, start):
            yield
            low, high = state.bound.value + shift, state.incumbent.value + shift
            difference = max(low - value, value - high)
            if high - low <= max(accuracy, _SHARE_OF_A_DIFFERENCE * difference):
                break
        if state is None or state.certificate is None or state.bound.cut is None:
            raise NoAttackError
        noise, risks, _ = state.incumbent
        speck = _SPECK * self._tolerance
        kept = np.where((noise > speck) & (np.arange(len(noise)) < len(terms)), noise, 0)
        kept /= kept.sum()
        if noise[len(terms) :].sum() > speck:
            risks = game.risks(kept)
        self.solved[first] = SolvedClass(
            noise=noise,
            shape=Shape.of(kept, risks, feasible_set.lattice),
            value=float(weights @ risks + terms @ kept[: len(terms)]),
            least=float((state.bound.cut[: len(terms)] + terms).min()),
            certificate=state.certificate,
            cut=state.bound.cut,
        )
