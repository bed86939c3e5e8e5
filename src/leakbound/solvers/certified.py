"""Find the best noise and a proof that no allowed noise does better."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from leakbound.measure.norms import LN2, slope
from leakbound.model.arrays import Floats
from leakbound.solvers.bound import whole_box
from leakbound.solvers.boxes import CutRelaxation
from leakbound.solvers.branching import Average, WeightedSolves, branch_and_bound, climb
from leakbound.solvers.convex import Convex
from leakbound.solvers.game import Game
from leakbound.solvers.problem import Problem
from leakbound.solvers.record import Certificate, ClassCertificate, Clock, OutOfTimeError, Record
from leakbound.solvers.remainders import ByClass
from leakbound.solvers.space import Space
from leakbound.threads import one_blas_thread

MOST_OFFSETS_FOR_BOXES = 64


@dataclass(frozen=True, eq=False)
class Answer:
    """`least_leakage` is in nats. If `is_branched`, the certificate proves only a weaker bound."""

    game: Game
    noise: Floats
    leakage: float
    least_leakage: float
    certificate: Certificate | ClassCertificate | None
    is_branched: bool
    stopped_by: str | None
    class_game: Game | None = None


def solve(
    problem: Problem,
    tolerance: float,
    clock: Clock,
    start: Mapping[int, float] | None = None,
    space: Space | None = None,
) -> Answer:
    """`tolerance` is in bits. `start` is an allowed additive noise that is known to be good."""
    search = _Search(problem, tolerance * LN2, clock, space or problem.space(), start)
    stopped_by = None
    try:
        with one_blas_thread():
            search.run()
    except OutOfTimeError:
        stopped_by = "time limit"
    except KeyboardInterrupt:
        stopped_by = "interrupt"
    return search.answer(stopped_by)


def embedded(noise: Mapping[int, float], space: Space) -> Floats | None:
    """An additive noise on the space's offsets, moved over if that is allowed and needed."""
    places = {int(offset): place for place, offset in enumerate(space.offsets)}
    least = min(noise)
    nearest = sorted(places, key=lambda offset: abs(offset - least))[:2]
    for shift in [0] if space.allowed.is_constrained else (first - least for first in nearest):
        if all(offset + shift in places for offset in noise):
            vector = np.zeros(len(places))
            vector[[places[offset + shift] for offset in noise]] = list(noise.values())
            return np.tile(vector, space.rules)
    return None


class _Search:
    def __init__(
        self,
        problem: Problem,
        tolerance: float,
        clock: Clock,
        space: Space,
        start: Mapping[int, float] | None,
    ) -> None:
        self.problem, self.tolerance, self.clock = problem, tolerance, clock
        # A quarter of the tolerance each goes to the search, to ties, and to rounding.
        self.target = min(tolerance, 1e-6 if tolerance <= 1e-3 and not problem.is_convex else 1) / 4
        self.root = self._record(space)
        self.chosen: Floats | None = None
        self.earlier: Answer | None = None
        self.by_class: ByClass | None = None
        vector = embedded(start, space) if start else None
        if vector is not None:
            self.root.offer(vector)
            self.root.is_warm = True

    def _record(self, space: Space) -> Record:
        problem, game = self.problem, self.problem.game(space)
        self.convex = Convex(game, problem.weights is None)
        if problem.is_convex:
            record = Record(game, problem.weights, self.clock, self.target)
        else:
            record = Average(game, problem.weights, self.clock, 0.98 * self.tolerance)
        record.offer(space.no_noise())
        self.plain_value = record.value
        return record

    def run(self) -> None:
        while missed := self._first_solve() - self.root.game.space.extra:
            self._refine(missed)
        if isinstance(self.root, Average):
            self._branch(self.root)
        self._break_ties()

    def _first_solve(self) -> frozenset[int]:
        """Solve the problem, or its secant over the whole box. Returns remainders to add."""
        root = record = self.root
        if isinstance(root, Average):
            slopes = whole_box(root.game).secant(root.game, root.weights)[0]
            record = root.weighted(slopes, self.tolerance / 10)
            try:
                self.convex.solve(record)
            finally:
                root.bound, root.certificate = (
                    float(slopes.sum()) * record.bound,
                    record.certificate,
                )
        else:
            self.convex.solve(root)
        is_short = record.nats(record.searched) - record.nats(record.bound) > record.target
        if is_short and record is root and root.game.alpha >= 1 and root.game.space.rules == 1:
            self.by_class = self.by_class or ByClass(self.problem, root)
            return self.by_class.tighten(root)
        return record.missed_remainders if is_short else frozenset()

    def _refine(self, missed: frozenset[int]) -> None:
        old, space = self.root, self.root.game.space
        self.earlier = self.answer(None)
        finer = self._record(replace(space, extra=space.extra | missed))
        noise = np.zeros((space.rules, len(finer.game.space.offsets)))
        noise[:, np.searchsorted(finer.game.space.offsets, space.offsets)] = old.noise.reshape(
            space.rules, -1
        )
        finer.offer(noise.ravel())
        finer.is_warm, self.root = True, finer

    def _branch(self, average: Average) -> None:
        climb(average, self.convex)
        space = average.game.space
        is_small = space.rules == 1 and space.size <= MOST_OFFSETS_FOR_BOXES
        relaxation = CutRelaxation(average) if is_small else WeightedSolves(average, self.convex)
        branch_and_bound(average, self.convex, relaxation, whole_box(average.game))
        climb(average, self.convex)

    def _break_ties(self) -> None:
        """Among the noises as good as it, the minimiser of f + price * variance distorts least."""
        root, game = self.root, self.root.game
        if root.is_unique or root.value >= self.plain_value:
            return
        squares = game.squares()
        tangent = root.tangent() if isinstance(root, Average) else root.weights
        weights = None if tangent is None else tangent / tangent.sum()
        scale = 1 + max(slope(game.alpha), 0) * root.value
        clock = Clock(min(self.clock.left, 5 + 2 * self.clock.spent))
        for price in self.convex.tie_prices:
            record = Record(
                game,
                weights,
                clock,
                max(1e-6 * price, 2e-10),
                price * scale * squares,
                is_warm=True,
            )
            record.offer(root.noise, root.values)
            with suppress(OutOfTimeError):
                self.convex.solve(record, briefly=True)
            root.offer(record.noise, record.values)
            loss = root.nats(root.objective(record.values)) - root.nats(root.value)
            if squares @ record.noise > 0.999 * (squares @ root.noise):
                return
            if loss <= min(self.target, 1e-7):
                self.chosen = record.noise
                return

    def answer(self, stopped_by: str | None) -> Answer:
        root = self.root
        noise = root.noise if self.chosen is None else self.chosen
        leakage, is_branched = root.nats(root.value), isinstance(root, Average)
        found = Answer(
            root.game,
            noise,
            leakage,
            root.nats(min(root.bound, root.value)),
            root.certificate,
            is_branched,
            stopped_by,
            self.by_class.game if self.by_class else None,
        )
        if self.earlier and self.earlier.leakage - self.earlier.least_leakage < root.gap:
            return replace(self.earlier, stopped_by=stopped_by)
        return found
