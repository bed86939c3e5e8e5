"""A cap on the delta of differential privacy, as linear conditions on the noise.

Two neighbouring inputs give the exact outputs a and a + shift. The other outputs, with their own
noise, then have the outcome j with the chances u[j] and v[j]. The attackers see a + k and j, so

    delta = sum over j and k of (excess[j, k])+,
    excess[j, k] = u[j] p[a, k] - exp(epsilon) v[j] p[a + shift, k - shift].

For any y >= 0, sum(y * excess) <= max(y) * delta. That is a cut, and its y are the duals.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from leakbound.arrays import Floats, Indices, Integers, exact_sum
from leakbound.solvers.formulation.feasible_set import FeasibleSet


class Shift(NamedTuple):
    """The neighbouring inputs that move the output by one amount, and the other outputs alike.

    Attributes:
        amount: How far the output moves.
        starts: The exact outputs that it moves from. For additive noise, any one.
        other_outputs: A row (u, v) for each outcome of the other outputs.
    """

    amount: int
    starts: Integers
    other_outputs: Floats


@dataclass(frozen=True, eq=False)
class DeltaConditions:
    """No pair of neighbouring inputs may have more than this delta at this epsilon."""

    epsilon: float
    delta: float
    shifts: Sequence[Shift]


class PairRank(NamedTuple):
    """Neighbouring inputs, by the rank of their shift, and of their start within it."""

    shift: int
    start: int


class Excesses:
    """Each pair's excesses, as linear functions of the noise vectors of one feasible set."""

    def __init__(
        self, shifts: Sequence[Shift], feasible_set: FeasibleSet, ruled_outputs: Integers | None
    ) -> None:
        self._shifts = shifts
        self._feasible_set = feasible_set
        offsets = feasible_set.offsets
        self._partners = [_places(offsets, exact_sum(offsets, -one.amount)) for one in shifts]
        self._rules: list[tuple[Indices, Indices]] = []
        for shift in shifts:
            if ruled_outputs is None:
                self._rules.append((np.zeros(1, np.intp), np.zeros(1, np.intp)))
            else:
                ends = exact_sum(shift.starts, shift.amount)
                self._rules.append(
                    (_places(ruled_outputs, shift.starts), _places(ruled_outputs, ends))
                )

    def deltas(self, noise: Floats, epsilon: float) -> list[Floats]:
        """For each shift, the delta from each of its starts."""
        # The place -1 stands for an offset that the noise lacks, and finds this 0.
        by_rule = np.pad(noise.reshape(self._feasible_set.rules, -1), ((0, 0), (0, 1)))
        deltas = []
        for shift, partners, (before, after) in zip(
            self._shifts, self._partners, self._rules, strict=True
        ):
            own, other = by_rule[before, :-1], math.exp(epsilon) * by_rule[after][:, partners]
            parts = (np.maximum(u * own - v * other, 0) for u, v in shift.other_outputs)
            deltas.append(sum(parts, np.zeros(own.shape)).sum(axis=1))
        return deltas

    def largest_delta(self, noise: Floats, epsilon: float) -> float:
        return max((float(deltas.max()) for deltas in self.deltas(noise, epsilon)), default=0.0)

    def matrix(self, pair: PairRank, epsilon: float) -> Any:
        """From a noise vector to the pair's excesses: those of the first outcome, and so on."""
        width, size = len(self._feasible_set.offsets), self._feasible_set.size
        before, after = (int(rules[pair.start]) * width for rules in self._rules[pair.shift])
        partners = self._partners[pair.shift]
        u, v = self._shifts[pair.shift].other_outputs.T
        rows = np.arange(len(u) * width).reshape(len(u), width)
        shared = np.flatnonzero(partners >= 0)
        values = [np.repeat(u, width), np.repeat(-math.exp(epsilon) * v, len(shared))]
        columns = [
            np.tile(before + np.arange(width), len(u)),
            np.tile(after + partners[shared], len(u)),
        ]
        places = np.append(rows, rows[:, shared]), np.concatenate(columns)
        return sparse.csr_array((np.concatenate(values), places), shape=(rows.size, size))


def _places(ascending: Integers, sought: Integers) -> Indices:
    """Where each sought number stands, or -1."""
    places = np.minimum(np.searchsorted(ascending, sought), len(ascending) - 1)
    return np.where(ascending[places] == sought, places, -1)
