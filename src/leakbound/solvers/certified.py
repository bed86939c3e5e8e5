"""Find the best noise and a proof that no allowed noise does better."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from leakbound.arrays import Floats
from leakbound.measure.norms import LN2, slope
from leakbound.solvers.certificate.bound import whole_box
from leakbound.solvers.clock import Clock, OutOfTimeError
from leakbound.solvers.convex.by_class import ByClass
from leakbound.solvers.convex.choice import MOST_FINE_OFFSETS, MOST_SIMPLEX_ENTRIES, Convex
from leakbound.solvers.formulation.feasible_set import FeasibleSet
from leakbound.solvers.formulation.game import Game
from leakbound.solvers.formulation.problem import Problem
from leakbound.solvers.formulation.stored_game import StoredGame
from leakbound.solvers.nonconvex.branch_and_bound import (
    Average,
    WeightedSolves,
    branch_and_bound,
    climb,
)
from leakbound.solvers.nonconvex.cut_relaxation import CutRelaxation
from leakbound.solvers.record import Certificate, ClassCertificate, Record
from leakbound.threads import one_blas_thread

MOST_OFFSETS_FOR_BOXES = 64
_MOST_ENTRIES_FOR_TIES = 2e6


@dataclass(frozen=True, eq=False)
class Answer:
    """`noises` are equally good, each in its own game.

    `least_leakage` is in nats. If `is_branched`, the certificate proves only a weaker bound.
    """

    game: Game
    noises: Sequence[tuple[Game, Floats]]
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
    space: FeasibleSet | None = None,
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
        if not clock.ends_on_interrupt:
            raise
        stopped_by = "interrupt"
    return search.answer(stopped_by)


def embedded(noise: Mapping[int, float], space: FeasibleSet) -> Floats | None:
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
        space: FeasibleSet,
        start: Mapping[int, float] | None,
    ) -> None:
        self.problem, self.tolerance, self.clock = problem, tolerance, clock
        # A quarter of the tolerance each goes to the search, to ties, and to rounding.
        self.target = min(tolerance, 1e-6 if tolerance <= 1e-3 and not problem.is_convex else 1) / 4
        self.root = self._record(space)
        self.chosen: Floats | None = None
        self.on_more_classes: list[tuple[Game, Floats]] = []
        self.earlier: Answer | None = None
        self.by_class: ByClass | None = None
        vector = embedded(start, space) if start else None
        if vector is not None:
            self.root.offer(vector)
            self.root.is_warm = True

    def _record(self, space: FeasibleSet) -> Record:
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
        finer.offer(space.spread_over(finer.game.space, old.noise))
        finer.is_warm, self.root = True, finer

    def _branch(self, average: Average) -> None:
        climb(average, self.convex)
        space = average.game.space
        is_small = space.rules == 1 and space.size <= MOST_OFFSETS_FOR_BOXES
        relaxation = CutRelaxation(average) if is_small else WeightedSolves(average, self.convex)
        branch_and_bound(average, self.convex, relaxation, whole_box(average.game))
        climb(average, self.convex)

    def _break_ties(self) -> None:
        root = self.root
        if root.value >= self.plain_value:
            return
        clock = Clock(min(self.clock.left, 5 + 2 * self.clock.spent))
        if not root.is_unique:
            self.chosen = self._least_distorting(self.convex, root.noise, clock)
        if self._other_classes_may_distort_less():
            self._try_other_classes(clock)

    def _least_distorting(self, convex: Convex, start: Floats, clock: Clock) -> Floats | None:
        """Among the noises as good as it, the minimiser of f + price * variance distorts least."""
        root, game = self.root, convex.game
        squares = game.squares()
        tangent = root.tangent() if isinstance(root, Average) else root.weights
        weights = None if tangent is None else tangent / tangent.sum()
        scale = 1 + max(slope(game.alpha), 0) * root.value
        for price in convex.tie_prices:
            record = Record(
                game,
                weights,
                clock,
                max(1e-6 * price, 2e-10),
                price * scale * squares,
                is_warm=True,
            )
            record.offer(start)
            with suppress(OutOfTimeError):
                convex.solve(record, briefly=True)
            if game is root.game:
                root.offer(record.noise, record.values)
            loss = root.nats(root.objective(record.values)) - root.nats(root.value)
            if squares @ record.noise > 0.999 * (squares @ start):
                return None
            if loss <= min(self.target, 1e-7):
                return record.noise
        return None

    def _other_classes_may_distort_less(self) -> bool:
        """The search covers enough remainder classes for the optimum, but not for every tie."""
        root, space = self.root, self.root.game.space
        if not isinstance(root.game, StoredGame) or len(space.remainders) == space.lattice:
            return False
        # Where the cap on variance has a price, every best noise meets the cap exactly.
        if root.certificate and (root.certificate.prices[:, 1] > 1e-6).all():
            return False
        if not root.is_unique or space.rules > 1:
            return True
        if space.allowed.is_constrained:
            used = space.offsets[root.noise.reshape(space.rules, -1).max(axis=0) > 1e-5]
            return len({offset % space.lattice for offset in used.tolist()}) > 1
        # One contender's only optimum can merely be shifted, which `finish` does. For several, it
        # may fall into parts on different classes, if more than one class has room for it.
        return root.game.count > 1 and 2 * space.allowed.reach % space.lattice > 0

    def _try_other_classes(self, clock: Clock) -> None:
        """The classes that are needed depend on the answer, so they are refined with it."""
        first_game = self.root.game
        assert isinstance(first_game, StoredGame)
        game: Game = first_game
        first_noise = noise = self.root.noise if self.chosen is None else self.chosen
        deviation = math.inf
        while game.deviation(noise) < 0.95 * deviation and clock.left > 0:
            deviation = game.deviation(noise)
            space = first_game.space.with_classes_for_ties(deviation)
            growth = len(space.remainders) / len(first_game.space.remainders)
            most_entries = _MOST_ENTRIES_FOR_TIES if space.rules == 1 else MOST_SIMPLEX_ENTRIES
            is_affordable = (
                growth * first_game.entry_count <= most_entries
                and growth * len(first_game.space.offsets) <= MOST_FINE_OFFSETS
            )
            if space.remainders == game.space.remainders or not is_affordable:
                return
            game = self.problem.game(space, stored=True)
            convex = Convex(game, self.problem.weights is None)
            found = self._least_distorting(
                convex, first_game.space.spread_over(space, first_noise), clock
            )
            if found is None:
                return
            noise = found
            self.on_more_classes.append((game, noise))

    def answer(self, stopped_by: str | None) -> Answer:
        root = self.root
        noise = root.noise if self.chosen is None else self.chosen
        leakage, is_branched = root.nats(root.value), isinstance(root, Average)
        found = Answer(
            root.game,
            [(root.game, noise), *self.on_more_classes],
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
