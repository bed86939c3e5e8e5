"""The average leakage as a function of the risks, and the convex problems that approximate it.

    minimise  F(p) = sum_a w_a L(r_a(p)),        L(r) = log(1 + s r) / s.

Each r_a is convex in p, but L is concave. Replacing each L by a straight line leaves a weighted sum
of risks, which the convex methods solve. Tangents lie above L, so they lead to better noises.
Secants lie below it, so they give bounds.
"""

from __future__ import annotations

from collections.abc import Generator
from dataclasses import dataclass, replace

from leakbound.arrays import Floats
from leakbound.solvers.certificate.attacks import Certificate
from leakbound.solvers.certificate.secant import Box
from leakbound.solvers.convex.choice import ConvexSolver
from leakbound.solvers.convex.state import Candidate, ConvexProblem, State
from leakbound.solvers.formulation.game import Game
from leakbound.solvers.formulation.objective import WeightedSum
from leakbound.units import Nats

_MOST_DESCENTS = 30
_NO_BOUND = Nats(0.0)


@dataclass(frozen=True, eq=False)
class AverageState:
    """What a search for the least F has found so far.

    Attributes:
        game: Gives the risks.
        weights: The attackers' prior w over the channels.
        tolerance: The gap at which the search may end.
        incumbent: The best noise; its value is F, in nats.
        least_leakage: A lower bound on F.
        certificate: Proves the bound of the secant over all risks. Branching may pass that.
    """

    game: Game
    weights: Floats
    tolerance: Nats
    incumbent: Candidate
    least_leakage: Nats = _NO_BOUND
    certificate: Certificate | None = None

    @classmethod
    def start_at(cls, noise: Floats, game: Game, weights: Floats, tolerance: Nats) -> AverageState:
        return cls(game, weights, tolerance, _candidate(game, weights, noise, game.risks(noise)))

    def with_noise(self, noise: Floats, risks: Floats | None = None) -> AverageState:
        """The state after this noise was tried."""
        risks = self.game.risks(noise) if risks is None else risks
        candidate = _candidate(self.game, self.weights, noise, risks)
        return replace(self, incumbent=candidate) if candidate.value < self.leakage else self

    def with_bound(self, bound: float) -> AverageState:
        """The state after this lower bound on F was proved."""
        return replace(self, least_leakage=Nats(bound)) if bound > self.least_leakage else self

    @property
    def leakage(self) -> Nats:
        return Nats(self.incumbent.value)

    @property
    def gap(self) -> Nats:
        return Nats(self.leakage - self.least_leakage)

    def tangent_slopes(self) -> Floats:
        """The gradient of F by the risks at the incumbent: w_a / (1 + s r_a)."""
        return self.weights / (1 + self.game.concavity * self.incumbent.risks)

    def linearised(self, slopes: Floats, tolerance: Nats) -> State:
        """The start of a search for the least `slopes @ risks`, with the slopes scaled to sum 1."""
        problem = ConvexProblem(self.game, WeightedSum(slopes / slopes.sum()), tolerance)
        return problem.start_at(self.incumbent.noise, self.incumbent.risks, is_warm=True)


def _candidate(game: Game, weights: Floats, noise: Floats, risks: Floats) -> Candidate:
    return Candidate(noise, risks, float(weights @ game.leakages(risks)))


def minimise_linear(
    state: AverageState, solver: ConvexSolver, slopes: Floats, tolerance: Nats
) -> Generator[AverageState, None, tuple[AverageState, State]]:
    """Minimise `slopes @ risks`, and try each noise on the way for F too.

    Also returns the last state of the convex search.
    """
    convex = start = state.linearised(slopes, tolerance)
    for convex in solver.improve(start):
        state = state.with_noise(convex.latest.noise, convex.latest.risks)
        yield state
    return state, convex


def bound_by_whole_secant(
    state: AverageState, solver: ConvexSolver, tolerance: Nats
) -> Generator[AverageState, None, tuple[AverageState, State]]:
    """The first bound, and the only one with a certificate: F(p) >= secant slopes @ r(p)."""
    slopes = Box.of_all_risks(state.game).secant(state.game, state.weights).slopes
    convex = start = state.linearised(slopes, tolerance)
    for convex in solver.improve(start):
        state = replace(
            state.with_noise(convex.latest.noise, convex.latest.risks),
            least_leakage=Nats(float(slopes.sum()) * convex.bound.value),
            certificate=convex.certificate,
        )
        yield state
    return state, convex


def majorise_minimise(
    state: AverageState, solver: ConvexSolver, tolerance: Nats
) -> Generator[AverageState, None, AverageState]:
    """Minimise the tangent at the incumbent, again and again, until that gains under `tolerance`.

    The tangent is above F and touches it, so each round can only lower F. It ends at a local
    optimum.
    """
    for _ in range(_MOST_DESCENTS):
        before = state.leakage
        slopes = state.tangent_slopes()
        state, _ = yield from minimise_linear(state, solver, slopes, tolerance)
        if state.leakage > before - tolerance:
            break
    return state
