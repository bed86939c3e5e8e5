"""A convex problem, and how far a search has got with it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from leakbound.arrays import Floats
from leakbound.solvers.certificate.attacks import Certificate
from leakbound.solvers.certificate.bound import lagrangian, least_worth
from leakbound.solvers.formulation.feasible_set import FeasibleSet
from leakbound.solvers.formulation.game import Game
from leakbound.solvers.formulation.objective import Objective
from leakbound.units import Nats


class Candidate(NamedTuple):
    """A noise vector, its risk in each channel, and its value in the problem at hand."""

    noise: Floats
    risks: Floats
    value: float


class Bound(NamedTuple):
    """A lower bound on the value, with the certificate that it was computed from.

    `weakest_remainders` are classes outside the feasible set that hold the certificate back.
    `cut` is the certificate's own, if it was kept.
    """

    value: float = 0.0
    certificate: Certificate | None = None
    weakest_remainders: frozenset[int] = frozenset()
    cut: Floats | None = None


@dataclass(frozen=True, eq=False)
class ConvexProblem:
    """minimise  objective(risks(p)) + penalty @ p  over the game's feasible set.

    It is solved once the gap, as a leakage, is at most `tolerance`. `is_final` says that its answer
    goes to the user, so that a method may as well pick the least distorting optimum at once.
    """

    game: Game
    objective: Objective
    tolerance: Nats
    penalty: Floats | None = None
    is_final: bool = False

    def candidate(self, noise: Floats, risks: Floats | None = None) -> Candidate:
        if risks is None:
            risks = self.game.risks(noise)
        cost = 0.0 if self.penalty is None else float(self.penalty @ noise)
        return Candidate(noise, risks, self.objective(risks) + cost)

    def start_at(self, noise: Floats, risks: Floats | None = None, *, is_warm: bool) -> State:
        """`is_warm` says that the noise is probably near the optimum."""
        first = self.candidate(noise, risks)
        return State(self, incumbent=first, latest=first, is_warm=is_warm)


@dataclass(frozen=True, eq=False)
class State:
    """What a search has found so far.

    Attributes:
        problem: What it solves.
        incumbent: The best noise.
        latest: The noise that was tried last. A caller with another objective may like it better.
        bound: The best bound over all allowed noises.
        searched_bound: The best bound over the noises that the method can reach. It is higher than
            `bound` if the method keeps to a coarse basis, or if remainder classes are left out.
        is_warm: Whether the incumbent is worth starting from.
        is_unique: Whether the method has shown that no equally good noise distorts less.
    """

    problem: ConvexProblem
    incumbent: Candidate
    latest: Candidate
    is_warm: bool
    bound: Bound = Bound()  # noqa: RUF009  (a named tuple is immutable)
    searched_bound: Bound = Bound()  # noqa: RUF009
    is_unique: bool = False

    def with_noise(self, noise: Floats, risks: Floats | None = None) -> State:
        """The state after this noise was tried."""
        latest = self.problem.candidate(noise, risks)
        incumbent = latest if latest.value < self.incumbent.value else self.incumbent
        return replace(self, incumbent=incumbent, latest=latest)

    def without_bound(self) -> State:
        """A state that takes any certificate, also one that proves less than the trivial 0."""
        return replace(self, bound=Bound(-math.inf))

    def with_certificate(
        self, certificate: Certificate, searched: FeasibleSet, cut: Floats | None = None
    ) -> State:
        """The state after this certificate was proposed by a method that works on `searched`.

        A method that already holds the certificate's cut may pass it.
        """
        if cut is None:
            cut = certificate.cut()
        penalised = cut if self.problem.penalty is None else cut + self.problem.penalty
        duals = certificate.constraint_duals
        worth = least_worth(searched, penalised, duals)
        reachable = searched.in_variables(lagrangian(searched, penalised, duals))
        searched_value = float(reachable.min(axis=1).sum())
        bound, searched_bound = self.bound, self.searched_bound
        if worth.value > bound.value:
            bound = Bound(worth.value, certificate, cut=cut)
        if searched_value > searched_bound.value:
            searched_bound = Bound(searched_value, certificate, worth.weakest_remainders)
        return replace(self, bound=bound, searched_bound=searched_bound)

    @property
    def game(self) -> Game:
        return self.problem.game

    @property
    def certificate(self) -> Certificate | None:
        return self.bound.certificate

    @property
    def leakage(self) -> Nats:
        return self.game.leakage(self.incumbent.value)

    @property
    def least_leakage(self) -> Nats:
        """What no allowed noise gets below."""
        return self.game.leakage(self.bound.value)

    @property
    def least_searched_leakage(self) -> Nats:
        """What no noise that the method can reach gets below."""
        return self.game.leakage(self.searched_bound.value)

    @property
    def gap(self) -> Nats:
        return Nats(self.leakage - self.least_leakage)

    @property
    def is_solved(self) -> bool:
        """Whether the method has nothing more to gain."""
        return self.leakage - self.least_searched_leakage <= self.problem.tolerance
