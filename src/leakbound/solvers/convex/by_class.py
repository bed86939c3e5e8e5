"""Tighten the bound under a cap on variance, where outputs lie on a wide lattice.

Closing it can take the attacks on a hundred remainder classes, too many for one game. But once the
constraints have prices, each class is a small problem of its own on the same tables. This holds
for additive noise and alpha >= 1, where f of a mixture of classes is the mixture of their f.
"""

from __future__ import annotations

import numpy as np

from leakbound.arrays import Floats
from leakbound.solvers.certificate.bound import class_space, joined_cut
from leakbound.solvers.clock import Clock
from leakbound.solvers.convex.choice import Convex
from leakbound.solvers.formulation.problem import Problem
from leakbound.solvers.record import Certificate, ClassCertificate, Record


class ByClass:
    def __init__(self, problem: Problem, root: Record) -> None:
        self.problem = problem
        self.game = problem.game(class_space(root.game.space))
        self.convex = Convex(self.game, is_max=False)

    def tighten(self, root: Record) -> frozenset[int]:
        """Raise the root's bound. Returns remainders that hold better noise than the root's."""
        if root.searched_by is None:
            return frozenset()
        prices, weights = root.searched_by.prices, root.searched_by.weights
        weights, space = weights / weights.sum(), root.game.space
        parts: dict[int, Certificate] = {}
        cuts: dict[int, Floats] = {}
        levels: dict[int, float] = {}
        while True:
            for remainder in space.remainders - parts.keys():
                record, base = self._solved(remainder, prices, weights, root)
                if not isinstance(record.certificate, Certificate):
                    return frozenset()
                parts[remainder], cuts[remainder] = (
                    record.certificate,
                    record.certificate.cut(self.game),
                )
                levels[remainder] = record.value + base
            bound, missed = space.least(joined_cut(space, cuts), prices)
            if bound > root.bound:
                root.bound, root.certificate = bound, ClassCertificate(prices, weights, dict(parts))
            better = [
                r
                for r in sorted(levels, key=levels.__getitem__)
                if root.nats(root.searched) - root.nats(levels[r]) > root.target
            ]
            better = [r for r in better if r not in root.game.space.remainders]
            # Classes are added only once no unsolved one could be much better still.
            lowest = min(root.searched, *levels.values())
            is_settled = (
                lowest - bound <= max(0.5 * (root.searched - lowest), 0)
                or root.gap <= 2 * root.target
            )
            if is_settled or not missed - space.remainders:
                return frozenset(better[:1]) if root.gap > 2 * root.target else frozenset()
            space = self.problem.space(space.extra | missed)

    def _solved(
        self, remainder: int, prices: Floats, weights: Floats, root: Record
    ) -> tuple[Record, float]:
        """The class's record, and the constant that was taken from its penalty."""
        space, width = root.game.space, len(self.game.space.offsets)
        costs = space.costs(prices, space.offsets_of(remainder))
        base = costs.min(axis=1, keepdims=True)
        # A class with one offset fewer must not use the last.
        penalty = np.full((space.rules, width), 10 * (1 + root.value) + np.ptp(costs))
        penalty[:, : costs.shape[1]] = costs - base
        record = Record(
            self.game, weights, Clock(root.clock.left), root.target / 4, penalty.ravel(), bound=-1.0
        )
        record.offer(self.game.space.no_noise())
        self.convex.solve(record)
        root.tick()
        return record, float(base.sum())
