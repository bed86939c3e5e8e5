"""One noise for several cases, under restrictions that tie its probabilities together:

    minimise    the largest, over the cases i, of  F_i(p) - allowance_i
    subject to  p keeps the constraints, has the guarantee, and publishes only allowed values.

F_i is the objective of a `Problem`, and each case has an order of its own. With each case's least
leakage as its allowance, the value is the regret. With one case and none, it is the leakage.

The argument for remainder classes carries over. A delta is the mixture of the classes' deltas, and
does not change when a class is shifted. Which values may be published does change, so the classes
on both sides of each such edge are always included.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from leakbound.arrays import Floats, Integers, exact_sum, spacing
from leakbound.noise.mechanisms import NO_NOISE, Noise
from leakbound.solvers.formulation.constraints import NoiseConstraints
from leakbound.solvers.formulation.feasible_set import FeasibleSet
from leakbound.solvers.formulation.growth import Growth
from leakbound.solvers.formulation.guarantee import DeltaConditions, Excesses, Shift
from leakbound.solvers.formulation.problem import Problem
from leakbound.solvers.formulation.published import PublishedValues
from leakbound.units import Nats


class Term(NamedTuple):
    """One case of the maximum."""

    problem: Problem
    allowance: Nats


@dataclass(frozen=True, eq=False)
class JointProblem:
    """The problem above. Without terms, it only describes the allowed noises."""

    terms: Sequence[Term]
    constraints: NoiseConstraints
    is_per_output: bool
    guarantee: DeltaConditions | None = None
    published: PublishedValues | None = None

    @property
    def is_convex(self) -> bool:
        return all(term.problem.is_convex for term in self.terms)

    @property
    def shifts(self) -> Sequence[Shift]:
        return self.guarantee.shifts if self.guarantee else ()

    @cached_property
    def ruled_outputs(self) -> Integers | None:
        """The outputs that any case or pair of neighbours has; None for additive noise."""
        if not self.is_per_output:
            return None
        columns = [np.asarray(term.problem.ruled_outputs) for term in self.terms]
        for shift in self.shifts:
            columns += [shift.starts, exact_sum(shift.starts, shift.amount)]
        return np.unique(np.concatenate(columns))

    @cached_property
    def gentlest_rules(self) -> list[Noise | None]:
        """For each rule, the allowed one of least mean square. None if no rule fits its output."""
        if self.ruled_outputs is None:
            return [NO_NOISE]
        published = self.published or PublishedValues()
        return [published.gentlest_rule(o, self.constraints) for o in self.ruled_outputs.tolist()]

    def feasible_set(self, extra_remainders: frozenset[int] = frozenset()) -> FeasibleSet:
        outputs = self.ruled_outputs
        if outputs is None:
            channels = (channel for term in self.terms for channel in term.problem.channels)
            steps = [channel.table.output_step(channel.axis) for channel in channels]
            step = math.gcd(*steps, *(shift.amount for shift in self.shifts))
        else:
            step = spacing(outputs)
        lattice = step or 2 * self.constraints.reach + 1
        if self.published and outputs is not None:
            extra_remainders |= self.published.remainders(int(outputs[0]), lattice)
        rules = 1 if outputs is None else len(outputs)
        return FeasibleSet(self.constraints, lattice, rules, extra_remainders)


class JointGame:
    """A joint problem on one feasible set.

    Attributes:
        excesses: Those of the guarantee.
        is_allowed: Which offsets each rule may use.
    """

    def __init__(
        self, problem: JointProblem, extra_remainders: frozenset[int] = frozenset()
    ) -> None:
        self.problem = problem
        self.feasible_set = feasible_set = problem.feasible_set(extra_remainders)
        outputs = problem.ruled_outputs
        self.excesses = Excesses(problem.shifts, feasible_set, outputs)
        self.is_allowed = np.ones((feasible_set.rules, len(feasible_set.offsets)), dtype=bool)
        if problem.published and outputs is not None:
            self.is_allowed = problem.published.allowed_offsets(outputs, feasible_set)

    @cached_property
    def growths(self) -> list[Growth]:
        """For each term, its channels."""
        outputs = self.problem.ruled_outputs
        further = () if outputs is None else (outputs,)
        return [
            Growth(replace(term.problem, further_outputs=further).stored_game(self.feasible_set))
            for term in self.problem.terms
        ]

    def value(self, leakages: Sequence[Floats]) -> Nats:
        """The objective, from the leakages of each term's channels."""
        pairs = zip(self.problem.terms, leakages, strict=True)
        return Nats(max(term.problem.objective(own) - term.allowance for term, own in pairs))

    def leakages(self, noise: Floats) -> list[Floats]:
        return [growth.leakages(noise) for growth in self.growths]

    def gentlest_noise(self) -> Floats:
        """It keeps to everything but the guarantee."""
        feasible_set = self.feasible_set
        if not (self.problem.published or feasible_set.constraints.is_constrained):
            return feasible_set.no_noise()
        offsets = feasible_set.offsets.tolist()
        rules = (rule or NO_NOISE for rule in self.problem.gentlest_rules)
        return np.array([rule.get(offset, 0.0) for rule in rules for offset in offsets])
