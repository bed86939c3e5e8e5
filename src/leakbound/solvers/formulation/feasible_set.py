"""The allowed noises, as vectors that satisfy linear equations.

A *rule* is a distribution over offsets. Additive noise has one rule; per-output noise has one for
each output. A noise vector p lists the first rule's probabilities, then the second's, and so on.

Remainder classes
    If all outputs are g apart, the opened value shows the offset's remainder modulo g. So a noise
    is a mixture of noises on single classes, and the attackers know which one was used. Shifting a
    class's offsets all alike does not change what it leaks, and merging classes never leaks more.
    Without constraints, the class with the most offsets is therefore enough. With constraints, a
    few classes are included, and `certificate.bound` extends a bound to the classes between them.

Solver variables
    The solvers' variables v are the probabilities, followed by one slack for each rule if the
    variance is capped. They satisfy E v = e and v >= 0. With a `basis`, v holds mixing weights for
    a few fixed noises in place of the probabilities.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from leakbound import limits
from leakbound.arrays import Floats, Integers, integers
from leakbound.errors import LimitError
from leakbound.solvers.formulation.constraints import NoiseConstraints

FEW_REMAINDERS = 8
"""On a lattice with at most this step, a constrained search simply includes every class."""

MEAN, MEAN_SQUARE = 0, 1
"""The columns of an array of constraint duals, which has a row for each rule."""


class Equations(NamedTuple):
    """E and e of E v = e. The rows are each rule's sum, then its mean, then its mean square."""

    matrix: Any
    sides: Floats


def fullest_class(reach: int, lattice: int) -> range:
    """The most offsets that are `lattice` apart and within the reach, as central as can be."""
    span = 2 * reach // lattice * lattice
    return range(-(span // 2), span - span // 2 + 1, lattice)


@dataclass(frozen=True, eq=False)
class FeasibleSet:
    """The noises that a search considers.

    Attributes:
        constraints: What the user allows.
        lattice: The step g between the outputs.
        rules: How many rules a noise has.
        extra_remainders: Classes to include besides those that are always needed.
        basis: A sparse matrix whose columns are noises. If given, only their mixtures are searched,
            though bounds still cover every offset.
        is_symmetric: Whether each extra class brings its mirror image. A solver needs that for a
            first noise of mean 0; a bound does not.
    """

    constraints: NoiseConstraints
    lattice: int
    rules: int = 1
    extra_remainders: frozenset[int] = frozenset()
    basis: Any = None
    is_symmetric: bool = True

    @cached_property
    def remainders(self) -> frozenset[int]:
        """The classes that are included."""
        reach, step = self.constraints.reach, self.lattice
        fullest = fullest_class(reach, step).start
        members: Iterable[int]
        if not (self.constraints.is_constrained or self.extra_remainders):
            members = [fullest]
        elif step <= FEW_REMAINDERS:
            members = range(step)
        else:
            # A class loses an offset where it passes +-reach. With the classes on both sides of
            # those edges included, the ones between two included classes are all alike.
            edges = {0, reach, reach + 1, fullest}
            mirrored = edges | self.extra_remainders if self.is_symmetric else edges
            members = edges | self.extra_remainders | {-edge for edge in mirrored}
        return frozenset(k % step for k in members if (k + reach) % step <= 2 * reach)

    def offsets_of(self, remainder: int) -> Integers:
        reach, step = self.constraints.reach, self.lattice
        return integers(range((remainder + reach) % step - reach, reach + 1, step))

    @cached_property
    def offsets(self) -> Integers:
        """The offsets of all included classes, ascending."""
        count = len(self.remainders) * (2 * self.constraints.reach // self.lattice + 1)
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
        """The length of a noise vector."""
        return self.rules * len(self.offsets)

    @cached_property
    def relative_squares(self) -> Floats:
        """Each offset's square, as a share of the largest allowed."""
        shares = self.offsets / max(self.constraints.reach, 1)
        return np.asarray(shares * shares, dtype=float)

    def no_noise(self) -> Floats:
        """All mass on the most central offset, which tells as much as the exact output."""
        rule = np.zeros(len(self.offsets))
        rule[self.relative_squares.argmin()] = 1
        return np.tile(rule, self.rules)

    # Other feasible sets, and noises carried over to them.

    def with_remainders(self, more: Iterable[int]) -> FeasibleSet:
        return replace(self, extra_remainders=self.extra_remainders.union(more))

    def single_class(self) -> FeasibleSet:
        """The fullest class alone, without constraints. Every class is a shifted part of it."""
        return FeasibleSet(NoiseConstraints(self.constraints.reach), self.lattice, self.rules)

    def coarsened(self, runs: int) -> FeasibleSet:
        """Search only even spreads over about this many runs of offsets, and the runs' ends."""
        count = len(self.offsets)
        lower_half = np.unique(np.linspace(0, count // 2, runs // 2 + 1).astype(int))
        edges = np.unique([*lower_half, *(count - lower_half)])
        run_of = np.searchsorted(edges, np.arange(count), "right") - 1
        spreads = sparse.csr_array((1 / np.diff(edges)[run_of], (np.arange(count), run_of)))
        ends = np.unique([*lower_half, *(count - 1 - lower_half)])
        points = sparse.csr_array((np.ones(len(ends)), (ends, np.arange(len(ends)))))
        return replace(self, basis=sparse.hstack([spreads, points], format="csr"))

    def embed_vector(self, noise: Floats, narrower: FeasibleSet) -> Floats:
        """A noise vector of a set with fewer classes, as a vector of this one."""
        embedded = np.zeros((self.rules, len(self.offsets)))
        places = np.searchsorted(self.offsets, narrower.offsets)
        embedded[:, places] = noise.reshape(self.rules, -1)
        return embedded.ravel()

    # The solvers' variables.

    @property
    def width(self) -> int:
        """The number of variables, apart from the slacks."""
        return self.size if self.basis is None else int(self.basis.shape[1])

    def in_variables(self, by_offset: Any) -> Any:
        """Linear functions of a noise vector, as functions of the first `width` variables."""
        return by_offset if self.basis is None else by_offset @ self.basis

    def costs_in_variables(self, by_offset: Floats | None) -> Floats:
        """A linear cost of a noise vector, or none, as a cost for every variable."""
        costs = np.zeros(self.equations.matrix.shape[1])
        if by_offset is not None:
            costs[: self.width] = self.in_variables(by_offset)
        return costs

    def noise(self, variables: Floats) -> Floats:
        """The noise vector for a solver's variables, cleared of its tolerances."""
        chances = np.maximum(variables[: self.width], 0)
        if self.basis is not None:
            chances = self.basis @ chances
        by_rule = chances.reshape(self.rules, -1)
        return np.asarray(by_rule / by_rule.sum(axis=1, keepdims=True)).ravel()

    @cached_property
    def unit(self) -> float:
        """The length in which the equations measure offsets, chosen to keep their sides near 1."""
        if self.constraints.caps_variance:
            return math.sqrt(self.constraints.max_variance or 1)
        return max(self.constraints.reach, 1)

    @cached_property
    def _scaled_offsets(self) -> Floats:
        return np.asarray(self.offsets / self.unit, dtype=float)

    @cached_property
    def equations(self) -> Equations:
        """For each rule, with x = offset / unit:

        sum p = 1;   sum p x = 0 if unbiased;   sum p x^2 + slack = 1 if the variance is capped.
        """
        rows = [np.ones(len(self.offsets))]
        sides = [1.0]
        if self.constraints.fixes_mean:
            rows.append(self._scaled_offsets)
            sides.append(0.0)
        if self.constraints.caps_variance:
            rows.append(self._scaled_offsets**2)
            sides.append(1.0)
        slack_count = 1 if self.constraints.caps_variance else 0
        slack = np.eye(len(rows))[:, len(rows) - slack_count :]
        if self.rules == 1:
            return Equations(np.hstack([self.in_variables(np.array(rows)), slack]), np.array(sides))
        each_rule = sparse.eye_array(self.rules)
        body = sparse.vstack([sparse.kron(each_rule, row[None, :]) for row in rows])
        matrix = sparse.hstack([body, sparse.kron(slack, each_rule)], format="csr")
        return Equations(matrix, np.repeat(sides, self.rules))

    def interior_variables(self) -> Floats:
        """Variables that are all positive and satisfy the equations: a place to start."""
        squares = self.in_variables(self._scaled_offsets**2)
        if not self.constraints.caps_variance:
            return np.full(self.rules * len(squares), 1 / len(squares))
        # A symmetric bell with heavy tails, mixed with no noise until it uses half of the cap.
        bell = 1 / (1 + squares) ** 2
        bell /= bell.sum()
        share = min(1, 0.5 / (bell @ squares))
        rule = share * bell
        rule[squares.argmin()] += 1 - share
        return np.append(np.tile(rule, self.rules), np.full(self.rules, 1 - rule @ squares))

    # The constraints in the Lagrangian.

    def no_duals(self) -> Floats:
        return np.zeros((self.rules, 2))

    def constraint_duals(self, equation_duals: Floats) -> Floats:
        """For each rule, the duals of its mean and of its mean square, from a solver's duals."""
        duals = self.no_duals()
        by_kind = equation_duals.reshape(-1, self.rules)
        if self.constraints.fixes_mean:
            duals[:, MEAN] = by_kind[1]
        if self.constraints.caps_variance:
            duals[:, MEAN_SQUARE] = np.maximum(by_kind[-1], 0)
        return duals

    def lagrangian_terms(self, duals: Floats, offsets: Integers) -> Floats:
        """For each rule and offset, with x = offset / unit and the duals lambda and mu >= 0:

        lambda x + mu (x^2 - 1).   Its mean under an allowed rule is at most 0.
        """
        x = np.asarray(offsets / self.unit, dtype=float)
        return np.asarray(duals[:, [MEAN]] * x + duals[:, [MEAN_SQUARE]] * (x**2 - 1))
