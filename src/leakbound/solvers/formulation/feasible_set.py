"""The noises that are allowed: their offsets, their rules and their constraints.

A noise is a vector with a probability for each rule and offset. Additive noise has one rule.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from leakbound import limits
from leakbound.arrays import Floats, Integers, integers
from leakbound.errors import LimitError
from leakbound.solvers.formulation.constraints import NoiseConstraints

_FEW_REMAINDERS = 8
_NEW_REMAINDERS = 3


def fullest_class(reach: int, lattice: int) -> range:
    """The most offsets that are `lattice` apart and within the reach, as central as can be."""
    span = 2 * reach // lattice * lattice
    return range(-(span // 2), span - span // 2 + 1, lattice)


@dataclass(frozen=True, eq=False)
class FeasibleSet:
    """Outputs `lattice` apart show the noise's remainder, so only some remainders need solving.

    Without constraints the fullest class is enough. With them, a bound for the solved classes
    extends to those between by mixing their attacks; `extra` are further remainders to solve.
    `basis` restricts the search, but not the bound, to mixtures of its columns.
    """

    allowed: NoiseConstraints
    lattice: int
    rules: int = 1
    extra: frozenset[int] = frozenset()
    basis: Any = None

    @cached_property
    def remainders(self) -> frozenset[int]:
        reach, step = self.allowed.reach, self.lattice
        starts: Iterable[int] = [fullest_class(reach, step).start]
        if self.allowed.is_constrained or self.extra:
            edges = {0, reach, reach + 1, fullest_class(reach, step).start, *self.extra}
            starts = range(step) if step <= _FEW_REMAINDERS else edges | {-edge for edge in edges}
        return frozenset(start % step for start in starts if (start + reach) % step <= 2 * reach)

    def with_classes_for_ties(self, deviation: float) -> FeasibleSet:
        """Enough remainder classes to come within 1% of any noise's mean square, at equal leakage.

        Noise on a class between two of these leaks the same when it is shifted onto both, in the
        shares that keep its mean. With the two classes h apart, that adds at most h^2 / 4 to its
        mean square. So h is a fifth of the noise's standard `deviation`, or of the class's
        distance from 0 where that is larger.
        """
        remainders = [0]
        while 2 * remainders[-1] < self.lattice:
            remainders.append(remainders[-1] + max(int(max(deviation, remainders[-1]) / 5), 1))
        return replace(self, extra=self.extra | {0, *remainders[:-1], self.lattice // 2})

    def spread_over(self, wider: FeasibleSet, noise: Floats) -> Floats:
        """The same noise in a space that has all of these offsets, and more."""
        spread = np.zeros((self.rules, len(wider.offsets)))
        spread[:, np.searchsorted(wider.offsets, self.offsets)] = noise.reshape(self.rules, -1)
        return spread.ravel()

    def offsets_of(self, remainder: int) -> Integers:
        reach, step = self.allowed.reach, self.lattice
        return integers(range((remainder + reach) % step - reach, reach + 1, step))

    @cached_property
    def offsets(self) -> Integers:
        count = len(self.remainders) * (2 * self.allowed.reach // self.lattice + 1)
        if count > limits.NOISE_OFFSETS:
            raise LimitError(
                f"it allows {limits.count_text(count)} offsets, past the limit of "
                f"{limits.NOISE_OFFSETS:,}.",
                "Use a smaller distortion or a larger step.",
                "distortion",
            )
        return np.sort(np.concatenate(list(map(self.offsets_of, self.remainders))))

    @property
    def size(self) -> int:
        return self.rules * len(self.offsets)

    @cached_property
    def _unit(self) -> float:
        allowed = self.allowed
        return (
            math.sqrt(allowed.max_variance or 1) if allowed.caps_variance else max(allowed.reach, 1)
        )

    @cached_property
    def _scaled(self) -> Floats:
        return np.asarray(self.offsets / self._unit, dtype=float)

    @cached_property
    def squares(self) -> Floats:
        """Each offset's square, as a share of the largest allowed."""
        shares = self.offsets / max(self.allowed.reach, 1)
        return np.asarray(shares * shares, dtype=float)

    def no_noise(self) -> Floats:
        """All mass on the most central offset, which tells as much as the exact output."""
        return np.tile(np.arange(len(self.offsets)) == self.squares.argmin(), self.rules).astype(
            float
        )

    def coarsened(self, runs: int) -> FeasibleSet:
        """Search only even spreads over runs of offsets, and single offsets between the runs."""
        count = len(self.offsets)
        half = np.unique(np.linspace(0, count // 2, runs // 2 + 1).astype(int))
        edges = np.unique([*half, *(count - half)])
        owners = np.searchsorted(edges, np.arange(count), "right") - 1
        boxes = sparse.csr_array((1 / np.diff(edges)[owners], (np.arange(count), owners)))
        places = np.unique([*half, *(count - 1 - half)])
        spikes = sparse.csr_array((np.ones(len(places)), (places, np.arange(len(places)))))
        return replace(self, basis=sparse.hstack([boxes, spikes], format="csr"))

    def reduced(self, by_offset: Any) -> Any:
        """Linear functions of a noise, as functions of the variables that solvers see."""
        return by_offset if self.basis is None else by_offset @ self.basis

    @property
    def width(self) -> int:
        """The solvers' variables, apart from one slack for each rule's variance."""
        return self.size if self.basis is None else int(self.basis.shape[1])

    def noise(self, variables: Floats) -> Floats:
        chances = np.maximum(variables[: self.width], 0)
        chances = (chances if self.basis is None else self.basis @ chances).reshape(self.rules, -1)
        return np.asarray(chances / chances.sum(axis=1, keepdims=True)).ravel()

    @cached_property
    def equations(self) -> tuple[Any, Floats]:
        """E and e of E v = e: each rule's sum, then its mean, then its mean square and slack."""
        allowed, rows, sides = self.allowed, [np.ones(len(self.offsets))], [1.0]
        if allowed.is_constrained and allowed.unbiased:
            rows, sides = [*rows, self._scaled], [*sides, 0.0]
        if allowed.caps_variance:
            rows, sides = [*rows, self._scaled**2], [*sides, 1.0]
        slack = np.eye(len(rows))[:, len(rows) - allowed.caps_variance :]
        if self.rules == 1:
            return np.hstack([self.reduced(np.array(rows)), slack]), np.array(sides)
        each = sparse.eye_array(self.rules)
        body = sparse.vstack([sparse.kron(each, row[None, :]) for row in rows])
        return sparse.hstack([body, sparse.kron(slack, each)], format="csr"), np.repeat(
            sides, self.rules
        )

    def centre(self) -> Floats:
        """Variables strictly inside the allowed set."""
        squares = self.reduced(self._scaled**2)
        one = np.full(len(squares), 1 / len(squares))
        if not self.allowed.caps_variance:
            return np.tile(one, self.rules)
        one = 1 / (1 + squares) ** 2
        one /= one.sum()
        share = min(1, 0.5 / (one @ squares))
        one = share * one + (1 - share) * (np.arange(len(one)) == squares.argmin())
        return np.append(np.tile(one, self.rules), np.full(self.rules, 1 - one @ squares))

    def multipliers(self, duals: Floats) -> Floats:
        """For each rule, the prices of its mean and its mean square, from the equations' duals."""
        prices, by_kind = np.zeros((self.rules, 2)), duals.reshape(-1, self.rules)
        if self.allowed.is_constrained and self.allowed.unbiased:
            prices[:, 0] = by_kind[1]
        if self.allowed.caps_variance:
            prices[:, 1] = np.maximum(by_kind[-1], 0)
        return prices

    def costs(self, prices: Floats, offsets: Integers) -> Floats:
        """What the constraints' prices add for each rule and offset."""
        scaled = np.asarray(offsets / self._unit, dtype=float)
        return np.asarray(prices[:, :1] * scaled + prices[:, 1:] * (scaled**2 - 1))

    def _priced(self, cut: Floats, prices: Floats) -> Floats:
        by_rule = cut.reshape(self.rules, -1)
        return (
            by_rule + self.costs(prices, self.offsets) if self.allowed.is_constrained else by_rule
        )

    def least_searched(self, cut: Floats, prices: Floats) -> float:
        """A lower bound on cut . noise over the noises that the solvers search."""
        return float(self.reduced(self._priced(cut, prices)).min(axis=1).sum())

    def least(self, cut: Floats, prices: Floats) -> tuple[float, frozenset[int]]:
        """A lower bound on cut . noise over all allowed noises, and the unsolved remainders
        that lower it most."""
        priced = self._priced(cut, prices)
        lowest = priced.min(axis=1)
        if not self.allowed.caps_variance or self.lattice <= _FEW_REMAINDERS:
            return float(lowest.sum()), frozenset()
        # Between two solved offsets the cut is linear and the price of variance is a parabola.
        gaps, bend = np.diff(self.offsets).astype(float), prices[:, 1:] / self._unit**2
        slopes = np.diff(priced, axis=1) / gaps - bend * gaps
        steps = np.clip(np.rint(-slopes / np.maximum(2 * bend, 1e-200)), 0, gaps)
        between = priced[:, :-1] + steps * (slopes + bend * steps)
        drops = lowest[:, None] - between
        rules = drops.argmax(axis=0)
        segments = [
            int(at)
            for at in np.argsort(-drops.max(axis=0))[:_NEW_REMAINDERS]
            if drops[rules[at], at] > 1e-12
        ]
        missed = frozenset(
            (int(self.offsets[at]) + int(steps[rules[at], at])) % self.lattice for at in segments
        )
        return float(np.minimum(lowest, between.min(axis=1)).sum()), missed
