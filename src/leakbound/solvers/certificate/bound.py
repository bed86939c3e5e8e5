"""What a certificate proves. It takes arithmetic only, so any party can check it.

Let c be the certificate's cut and u its channel weights. For every allowed noise p,

    sum_a u_a r_a(p)  >=  c @ p                                    a cut is below the risks
                      >=  (c + l) @ p                              l: the Lagrangian terms
                      >=  sum over rules of min_k (c + l)[rule, k]   each rule is a distribution

The last line does not depend on p. `least_worth` computes it, and `proved_leakage` turns it from
a weighted sum of risks into the objective.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from leakbound.arrays import Floats
from leakbound.solvers.certificate.attacks import Certificate
from leakbound.solvers.certificate.secant import Box
from leakbound.solvers.formulation.feasible_set import (
    FEW_REMAINDERS,
    MEAN,
    MEAN_SQUARE,
    FeasibleSet,
)
from leakbound.solvers.formulation.objective import WeightedSum
from leakbound.solvers.formulation.problem import Problem
from leakbound.units import Nats

_WEAKEST_REMAINDERS = 3


class LeastWorth(NamedTuple):
    """A lower bound on a cut's worth, and the classes left out of the set that lower it most."""

    value: float
    weakest_remainders: frozenset[int] = frozenset()


def proved_leakage(problem: Problem, certificate: Certificate) -> Nats:
    """The least value of the problem's objective, over all allowed noises, that is proved."""
    weights, game = certificate.channel_weights, certificate.game
    if not weights.any():
        return Nats(0.0)
    worth = least_worth(certificate.feasible_set, certificate.cut(), certificate.constraint_duals)
    # Every risk is at least 0, which lets any weights stand in for the objective's own.
    weighted_risk = max(worth.value, 0.0)
    if problem.is_convex:
        return game.leakage(weighted_risk * problem.objective.largest_multiple(weights))
    # The average leakage is above its secant, which goes through the origin.
    assert isinstance(problem.objective, WeightedSum)
    secant = WeightedSum(Box.of_all_risks(game).secant(game, problem.objective.weights).slopes)
    return Nats(weighted_risk * secant.largest_multiple(weights))


def lagrangian(feasible_set: FeasibleSet, cut: Floats, constraint_duals: Floats) -> Floats:
    """c + l, with a row for each rule and a column for each offset."""
    by_rule = cut.reshape(feasible_set.rules, -1)
    if not feasible_set.constraints.is_constrained:
        return by_rule
    return by_rule + feasible_set.lagrangian_terms(constraint_duals, feasible_set.offsets)


def lagrangian_sizes(feasible_set: FeasibleSet, constraint_duals: Floats) -> Floats:
    """|lambda x| + mu (x^2 + 1), in the same shape. The rounding of l is a share of that."""
    x = np.asarray(feasible_set.offsets / feasible_set.unit, dtype=float)
    of_mean, of_square = constraint_duals[:, [MEAN]], constraint_duals[:, [MEAN_SQUARE]]
    return np.asarray(np.abs(of_mean * x) + of_square * (x**2 + 1))


def least_worth(
    feasible_set: FeasibleSet,
    cut: Floats,
    constraint_duals: Floats,
    is_allowed: NDArray[np.bool_] | None = None,
) -> LeastWorth:
    """A lower bound on what the attack is worth against any allowed noise, on any class.

    `is_allowed` says which offsets each rule may use. An offset that the set leaves out must be
    allowed only if both of its neighbours in the set are.
    """
    at_offsets = lagrangian(feasible_set, cut, constraint_duals)
    usable = at_offsets if is_allowed is None else np.where(is_allowed, at_offsets, np.inf)
    least_by_rule = usable.min(axis=1)
    if not feasible_set.constraints.caps_variance or feasible_set.lattice <= FEW_REMAINDERS:
        return LeastWorth(float(least_by_rule.sum()))

    steps, between = _least_between_offsets(feasible_set, at_offsets, constraint_duals)
    if is_allowed is not None:
        between = np.where(is_allowed[:, :-1] & is_allowed[:, 1:], between, np.inf)
    drops = least_by_rule[:, None] - between
    weakest = set()
    for gap in np.argsort(-drops.max(axis=0))[:_WEAKEST_REMAINDERS]:
        rule = drops[:, gap].argmax()
        if drops[rule, gap] > 1e-12:
            offset = int(feasible_set.offsets[gap]) + int(steps[rule, gap])
            weakest.add(offset % feasible_set.lattice)
    value = float(np.minimum(least_by_rule, between.min(axis=1)).sum())
    return LeastWorth(value, frozenset(weakest))


def _least_between_offsets(
    feasible_set: FeasibleSet, at_offsets: Floats, constraint_duals: Floats
) -> tuple[Floats, Floats]:
    """For each rule and gap between two offsets: the step j into it at which c + l is least, and
    that least value.

    A class that is left out lies between two included ones, and is a shifted copy of both. Mixing
    their attacks, in proportion to its distance from each, makes the cut linear across the gap. The
    term of the mean is linear too. That of the mean square is a parabola with the curvature
    b = mu / unit^2, which sags below its chord:

        (c + l)(k + j) = (c + l)(k) + j (chord's slope - b * gap) + b j^2,     0 <= j <= gap.

    Without a cap on variance b is 0, and the ends of each gap are the least.
    """
    gaps = np.diff(feasible_set.offsets).astype(float)
    curvatures = constraint_duals[:, [MEAN_SQUARE]] / feasible_set.unit**2
    slopes = np.diff(at_offsets, axis=1) / gaps - curvatures * gaps
    steps = np.clip(np.rint(-slopes / np.maximum(2 * curvatures, 1e-200)), 0, gaps)
    return steps, at_offsets[:, :-1] + steps * (slopes + curvatures * steps)
