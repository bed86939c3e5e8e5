"""Stabilised cutting planes, for few offsets or for tables that are too large to store.

Each round asks for the attack on a noise between the best so far and the program's optimum
(the in-out rule of Ben-Ameur and Neto), which avoids the zigzag of plain cutting planes.
"""

import numpy as np

from leakbound.arrays import Floats, totals_by
from leakbound.solvers.convex.master_program import Master, Solution
from leakbound.solvers.formulation.feasible_set import FeasibleSet
from leakbound.solvers.formulation.game import Game
from leakbound.solvers.record import Certificate, Record

_MOST_NEW_CUTS = 30
_MOST_STALLS = 5
_SOLVER_TOLERANCE = 2e-9


class CuttingPlanes:
    """The cuts do not depend on weights or penalties, so one object serves many records."""

    def __init__(self, game: Game, space: FeasibleSet, is_max: bool) -> None:
        self.game, self.space = game, space
        self.master = Master(space, np.ones((game.count, 1)) if is_max else np.eye(game.count))
        self.centre = space.noise(space.centre())

    def ask(self, noise: Floats, record: Record) -> Floats:
        values, cuts = self.game.respond(noise)
        record.offer(noise, values)
        owners = (
            np.argsort(-values)[:_MOST_NEW_CUTS]
            if record.weights is None
            else np.arange(len(values))
        )
        self.master.add(cuts, owners, noise)
        return cuts

    def solve(self, record: Record) -> None:
        master, is_smooth = self.master, not self.game.is_linear
        master.set_costs(np.ones(1) if record.weights is None else record.weights, record.penalty)
        if not len(master.owners):
            self.ask(self.centre, record)
            if record.is_warm:
                self.ask(record.noise + is_smooth * 1e-3 * (self.centre - record.noise), record)
        boldness, stalls = 1.0 if self.space.width <= 3 else 0.3, 0
        while stalls < _MOST_STALLS:
            solution = master.solve(record)
            if solution is None:
                return
            before = record.value - record.searched
            self._prove(solution, record)
            if record.is_done():
                return
            master.forget(100 + 10 * min(self.space.width, 100) + 5 * self.game.count)
            noise = record.noise + boldness * (solution.noise - record.noise)
            if is_smooth:
                # Slopes are infinite where a probability is 0.
                noise += min(1e-3, before / 20) * (self.centre - noise)
            value = record.value
            cuts = self.ask(noise, record)
            excess = record.objective(cuts @ solution.noise) - record.objective(
                master.links @ solution.levels
            )
            if excess <= max(record.target / 4, _SOLVER_TOLERANCE):
                boldness = 1.0
            elif self.space.width > 3:
                boldness = (
                    min(1.0, 1.5 * boldness) if record.value < value else max(0.2, 0.6 * boldness)
                )
            stalls = (
                stalls + 1 if excess <= _SOLVER_TOLERANCE and record.value >= value - 1e-13 else 0
            )

    def _prove(self, solution: Solution, record: Record) -> None:
        master, active = self.master, np.flatnonzero(solution.shares)
        shares, owners = solution.shares[active], master.owners[active]
        # Scaling to the weights makes the bound hold whatever the solver's tolerance.
        if record.weights is None:
            shares = shares / max(shares.sum(), 1)
        else:
            totals = totals_by(owners, shares, self.game.count)
            shares = shares * record.weights[owners] / totals[owners]
        replies: dict[int, tuple[Floats, Floats]] = {}
        for cut, owner, share in zip(active, owners, shares, strict=True):
            source = master.sources[cut]
            replies.setdefault(id(source), (source, np.zeros(self.game.count)))[1][owner] += share
        if replies:
            certificate = Certificate(solution.prices, tuple(replies.values()))
            record.prove(shares @ master.cuts[active], certificate, self.space)
