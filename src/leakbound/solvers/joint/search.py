"""Solve a joint problem, with a bound that no allowed noise beats.

1. Descend: solve the program, add the cuts and pairs that its solution breaks, and move the
   tangents to the best noise so far. In a convex problem the last duals prove the optimum.
2. If remainder classes that were left out hold the bound back, add them and solve again.
3. An average above alpha = 1 is bounded by its secants: first over all growths, which a file can
   hold, and then by branch and bound, as in `nonconvex`.
4. Descend once more with a small penalty on distortion, to break ties.
"""

from __future__ import annotations

import heapq
import itertools
import math
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from leakbound.arrays import Floats
from leakbound.solvers.certificate.joint import JointCertificate, all_growths
from leakbound.solvers.certificate.secant import Box
from leakbound.solvers.clock import Clock, OutOfTimeError, StopReason
from leakbound.solvers.formulation.joint_problem import JointGame, JointProblem
from leakbound.solvers.joint.case_rows import CaseRows
from leakbound.solvers.joint.noise_program import NoiseProgram, StalledError
from leakbound.solvers.joint.safest import MARGIN, MOST_WIDENINGS, SAME_DELTA, safest_of
from leakbound.solvers.nonconvex.branch_and_bound import split
from leakbound.threads import one_blas_thread
from leakbound.units import Nats

_LEAST_SECONDS_FOR_A_START = 10
_DESCENT_TOLERANCE = 1e-7
_TIE_PENALTIES = (1e-3, 1e-5)
_SECONDS_FOR_TIES = 2
_LARGEST_PULL = 0.01


@dataclass(frozen=True, eq=False)
class JointAnswer:
    """What a search found.

    Attributes:
        game: The game that the noises are in.
        noise: The best noise.
        safest: One with room under the cap on delta, to mix in if rounding breaks that cap.
        least_value: A lower bound on the value. Unless the problem is convex, it may pass what the
            certificate proves.
    """

    game: JointGame
    noise: Floats
    safest: Floats
    least_value: Nats
    certificate: JointCertificate | None
    stopped_by: StopReason | None

    def certificate_as_json(self) -> dict[str, Any]:
        return self.certificate.as_json() if self.certificate else {}


def solve_jointly(problem: JointProblem, tolerance: Nats, clock: Clock) -> JointAnswer:
    """Search until the gap is within the tolerance, or the time is up.

    Raises `NoNoiseError`, or `OutOfTimeError` if not even an allowed noise was found in time.
    """
    stopped_by: StopReason | None = None
    with one_blas_thread():
        patient = Clock(max(clock.left, _LEAST_SECONDS_FOR_A_START))
        search = _JointSearch(*safest_of(problem, patient), tolerance, clock)
        try:
            with suppress(StalledError):
                search.run()
        except OutOfTimeError:
            stopped_by = "time limit"
            search.certify()
        except KeyboardInterrupt:
            if not clock.ends_on_interrupt:
                raise
            stopped_by = "interrupt"
    least = Nats(min(search.least_value, search.value))
    return JointAnswer(
        search.game, search.noise, search.safest, least, search.certificate, stopped_by
    )


class _JointSearch:
    """`noise` is the incumbent, and `certificate` the best that needs no branching."""

    def __init__(
        self, game: JointGame, safest: Floats, least_delta: float, tolerance: Nats, clock: Clock
    ) -> None:
        self.game, self.safest, self.noise = game, safest, safest
        self._least_delta, self._tolerance, self._clock = least_delta, tolerance, clock
        self._leakages = game.leakages(safest)
        self.value: float = game.value(self._leakages)
        self.least_value = self._certified_value = 0.0
        self.certificate: JointCertificate | None = None
        self._build()

    def run(self) -> None:
        for _ in range(MOST_WIDENINGS):
            self._descend()
            if not self.game.problem.is_convex:
                self._bound(self._whole_boxes(), math.inf)
            latest = self.certify()
            known = self.game.feasible_set.extra_remainders
            wanted = latest.worth().weakest_remainders if latest else known
            lag = self._modelled_value - self._certified_value
            if lag <= self._tolerance / 4 or wanted <= known:
                break
            self._widen(known | wanted)
        if not self.game.problem.is_convex:
            self._branch_and_bound()
            self._descend()
        self._break_ties()

    def certify(self) -> JointCertificate | None:
        """Make a certificate from the last duals, and keep it if it is the best so far."""
        if not len(self._program.duals):
            return None
        latest = self._latest_certificate()
        value = latest.proved_value()
        if value >= self._certified_value:
            self.certificate, self._certified_value = latest, value
        self.least_value = max(self.least_value, value)
        return latest

    def _build(self) -> None:
        game, guarantee = self.game, self.game.problem.guarantee
        epsilon = guarantee.epsilon * (1 - MARGIN * (not guarantee.delta)) if guarantee else 0
        self._program = NoiseProgram(game, epsilon)
        if guarantee:
            # Where the least delta is the cap itself, there is no margin to leave.
            cap = np.array([max(guarantee.delta * (1 - MARGIN), self._least_delta)])
            self._program.set_bounds(self._program.delta, cap, cap)
        self._top = self._program.add_columns(1, lower=-np.inf)
        self._program.set_costs(self._top)
        self._cases = [
            CaseRows(self._program, term, growth, self._top)
            for term, growth in zip(game.problem.terms, game.growths, strict=True)
        ]
        self._centre = np.full(game.feasible_set.size, 1 / len(game.feasible_set.offsets))
        for case in self._cases:
            case.add_cuts(self._centre, None, 0)

    def _widen(self, remainders: frozenset[int]) -> None:
        narrower = self.game.feasible_set
        wider = JointGame(self.game.problem, remainders)
        noises = [
            wider.feasible_set.embed_vector(one, narrower) for one in (self.noise, self.safest)
        ]
        self._leakages = wider.leakages(noises[0])
        self.game, self.noise, self.safest = wider, *noises
        self._build()

    @property
    def _modelled_value(self) -> float:
        return float(self._program.values[self._top][0])

    def _solution(self) -> tuple[Floats, list[Floats]]:
        """The program's next solution that has the guarantee, and its leakages."""
        while True:
            self._clock.tick(Nats(self.value - self.least_value))
            noise = self._program.solve(self._clock)
            for case in self._cases:
                case.drop_idle_cuts()
            leakages = self.game.leakages(noise)
            if not self._program.add_broken_pairs(noise):
                self._try(noise, leakages)
                return noise, leakages
            mixture = self._with_the_guarantee(noise)
            self._try(mixture, self.game.leakages(mixture))
            gap = self.game.value(leakages) - self._modelled_value
            self._add_cuts(noise, leakages, max(gap, self._tolerance))

    def _try(self, noise: Floats, leakages: list[Floats]) -> None:
        if (value := self.game.value(leakages)) < self.value:
            self.noise, self._leakages, self.value = noise, leakages, value

    def _with_the_guarantee(self, noise: Floats) -> Floats:
        """Delta is convex, so enough of the safest noise brings it down to the cap."""
        guarantee = self.game.problem.guarantee
        assert guarantee is not None
        delta = self.game.excesses.largest_delta(noise, guarantee.epsilon)
        excess = max(delta - guarantee.delta * (1 - MARGIN), 0)
        share = excess / max(delta - self._least_delta, excess, SAME_DELTA)
        return noise + share * (self.safest - noise)

    def _add_cuts(self, noise: Floats, leakages: list[Floats], gap: float) -> bool:
        """Cut the solution off, by enough to matter beside this gap. Says whether that worked."""
        added = 0
        for case, growth, own in zip(self._cases, self.game.growths, leakages, strict=True):
            # At a finite order, slopes are infinite where a probability is 0.
            pull = 0 if growth.game.is_linear else min(_LARGEST_PULL, gap / 20)
            depth = gap / 50 * min(math.exp(growth.s * float(own.max())), 1)
            added += case.add_cuts(noise + pull * (self._centre - noise), noise, depth)
            case.add_tangents(own)
        return added > 0

    def _use_tangents(self, *, only_if_convex: bool = False) -> None:
        for case, own in zip(self._cases, self._leakages, strict=True):
            if case.is_convex or not only_if_convex:
                case.use_tangents(own, self.value)

    def _descend(self) -> None:
        """To the optimum of a convex problem, and else to a local one."""
        tolerance = min(self._tolerance / 4, _DESCENT_TOLERANCE)
        last_gap = math.inf
        while True:
            before = self.value
            self._use_tangents()
            noise, leakages = self._solution()
            # The tangents are exact only at the noise that they were taken at.
            if before - self._modelled_value <= tolerance:
                return
            gap = max(self.value - self._modelled_value, tolerance)
            is_cut_off = self._add_cuts(noise, leakages, gap)
            if not is_cut_off and self.value == before and gap >= last_gap:
                return
            last_gap = gap

    def _break_ties(self) -> None:
        """Take a noise that distorts less, if its value is no higher but for a trifle."""
        costs = sum(growth.game.distortion_costs() for growth in self.game.growths)
        assert isinstance(costs, np.ndarray)
        tolerance = min(self._tolerance / 4, _DESCENT_TOLERANCE)
        self._clock = Clock(min(self._clock.left, _SECONDS_FOR_TIES + self._clock.spent))
        self._use_tangents()
        with suppress(OutOfTimeError):
            for penalty in _TIE_PENALTIES:
                self._program.set_costs(self._top, penalty * costs)
                while True:
                    noise, leakages = self._solution()
                    value = self.game.value(leakages)
                    gap = value - self._modelled_value
                    if self._modelled_value > self.value + tolerance:
                        break
                    if value <= self.value + tolerance:
                        self.noise = noise
                        return
                    if not self._add_cuts(noise, leakages, max(gap, tolerance)):
                        break

    def _latest_certificate(self) -> JointCertificate:
        attacks = [case.attack() for case in self._cases]
        program = self._program
        return JointCertificate(
            self.game, attacks, program.constraint_duals(), program.pair_duals()
        )

    def _whole_boxes(self) -> dict[int, Box]:
        growths = enumerate(self.game.growths)
        return {at: all_growths(growth) for at, growth in growths if not self._cases[at].is_convex}

    def _bound(self, boxes: dict[int, Box], cutoff: float) -> None:
        """Solve the program with the boxes' secants, until it reaches the cutoff or its optimum."""
        for at, box in boxes.items():
            self._cases[at].use_secant(box)
        while True:
            self._use_tangents(only_if_convex=True)
            noise, leakages = self._solution()
            lacking = min(cutoff, self.value) - self._modelled_value
            if lacking < -self._tolerance / 50:
                return
            depth = self._tolerance if math.isinf(cutoff) else max(self._tolerance, 5 * lacking)
            if not self._add_cuts(noise, leakages, depth):
                return

    def _branch_and_bound(self) -> None:
        ages = itertools.count()
        open_nodes = [(self.least_value, next(ages), self._whole_boxes())]
        least_settled = math.inf
        while open_nodes and self.value - self.least_value > self._tolerance:
            bound, _, boxes = heapq.heappop(open_nodes)
            cutoff = self.value - 0.9 * self._tolerance
            self._bound(boxes, cutoff)
            bound = max(bound, self._latest_certificate().proved_value(boxes))
            error, at, channel = max(self._secant_error(at, box) for at, box in boxes.items())
            if bound >= cutoff or error < self._tolerance / 1000:
                least_settled = min(least_settled, bound)
            else:
                for half in split(boxes[at], channel, self._cases[at].modelled_growths):
                    heapq.heappush(open_nodes, (bound, next(ages), boxes | {at: half}))
            least_open = open_nodes[0][0] if open_nodes else math.inf
            self.least_value = max(self.least_value, min(least_settled, least_open))

    def _secant_error(self, at: int, box: Box) -> tuple[float, int, int]:
        """The largest at the program's solution, with its case and channel."""
        case = self._cases[at]
        assert case.weights is not None
        errors = box.secant_errors(self.game.growths[at].game, case.weights, case.modelled_growths)
        return float(errors.max()), at, int(errors.argmax())
