"""The certificate of a joint problem, and what it proves. It takes arithmetic only.

It holds an attack on each case, with a weight u for each channel, and duals y for some pairs of
neighbours. With W the channels' growths, every allowed noise has

    sum over the cases of u @ W  >=  (the attacks' cuts + the pairs' cuts) @ p  >=  worth,

since a pair's cut, less max(y) * delta, is at most 0 where the guarantee holds. A case whose
objective is at most x has u @ W <= most(x), which grows with x. So the problem's value is at least
the t at which the most(allowance + t) add up to the worth.

For a maximum, most(x) = sum(u) * (the growth at the leakage x). An average lies above a line,
constant + slopes @ W, on a box of growths. With any price >= 0,

    most(x) = price * (x - constant) + the largest (u - price * slopes) @ W in the box.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from leakbound.arrays import Floats
from leakbound.checks import whole_number
from leakbound.solvers.certificate.bound import LeastWorth, lagrangian_sizes, least_worth
from leakbound.solvers.certificate.json_form import (
    cells_as_json,
    read_cells,
    read_constraint_duals,
    read_multipliers,
    read_numbers,
)
from leakbound.solvers.certificate.secant import Box, Secant
from leakbound.solvers.formulation.growth import Growth
from leakbound.solvers.formulation.guarantee import PairRank
from leakbound.solvers.formulation.joint_problem import JointGame, JointProblem, Term
from leakbound.solvers.formulation.objective import WeightedSum
from leakbound.units import Nats

_ROUNDING = 4e-15
"""The share of each term's size that is given up, since large terms cancel in the worth."""

_MOST_NATS = 300.0
_BISECTIONS = 80


class CaseAttack(NamedTuple):
    """An attack on one case.

    Attributes:
        cells: A number for each cell, as `Growth` takes them.
        weights: The u of each channel.
        price: For an average: that of the formula above.
        slopes: For an average below alpha = 1: the slope of a tangent to each channel's leakage.
    """

    cells: Floats
    weights: Floats
    price: float
    slopes: Floats


def average_weights(term: Term) -> Floats | None:
    """The weights of a case that is an average of several channels; None for a maximum."""
    objective = term.problem.objective
    is_average = isinstance(objective, WeightedSum) and len(objective.weights) > 1
    return objective.weights_at(np.zeros(0)) if is_average else None


def all_growths(growth: Growth) -> Box:
    """A box that holds the growths under every noise."""
    risks = Box.of_all_risks(growth.game)
    return risks if growth.s >= 0 else Box(risks.low, growth.of_leakages(risks.high))


def tangent_heights(s: float, slopes: Floats) -> Floats:
    """Where the tangents to L(W) = log(1 + s W) / s with these slopes meet W = 0."""
    return (slopes - 1 - np.log(slopes)) / s if s else np.zeros(len(slopes))


@dataclass(frozen=True, eq=False)
class JointCertificate:
    """An attack on each case, with the duals of the constraints and of the guarantee."""

    game: JointGame
    attacks: Sequence[CaseAttack]
    constraint_duals: Floats
    pair_duals: Mapping[PairRank, Floats]

    def worth(self) -> LeastWorth:
        game, guarantee = self.game, self.game.problem.guarantee
        cut, constant = np.zeros(game.feasible_set.size), 0.0
        for case, attack in enumerate(self.attacks):
            growth = game.growths[case]
            own = attack.weights @ growth.game.worths(growth.gradient(attack.cells))
            cut += own - _ROUNDING * np.abs(own)
            constants = growth.constants - _ROUNDING * np.abs(growth.constants)
            constant += float(attack.weights @ constants)
        for pair, duals in self.pair_duals.items():
            assert guarantee is not None
            excesses = game.excesses.matrix(pair, guarantee.epsilon)
            cut += duals @ excesses - _ROUNDING * (duals @ abs(excesses))
            constant -= float(duals.max()) * guarantee.delta * (1 + _ROUNDING)
        # Where forbidden values leave a rule no freedom, its terms cancel at any size of the duals.
        cut -= _ROUNDING * lagrangian_sizes(game.feasible_set, self.constraint_duals).ravel()
        least = least_worth(game.feasible_set, cut, self.constraint_duals, game.is_allowed)
        return least._replace(value=least.value + constant)

    def proved_value(self, boxes: Mapping[int, Box] | None = None) -> Nats:
        """The least value of any allowed noise; with `boxes`, of those with growths in them."""
        worth = self.worth().value
        limits = [self._most(case, (boxes or {}).get(case)) for case in range(len(self.attacks))]
        if not math.isfinite(worth) or sum(most(_MOST_NATS) for most in limits) < worth:
            return Nats(0.0)
        low, high = 0.0, _MOST_NATS
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            if sum(most(middle) for most in limits) < worth:
                low = middle
            else:
                high = middle
        return Nats(low)

    def _most(self, case: int, box: Box | None) -> Callable[[float], float]:
        """From the problem's value to the most that this case's u @ W can be."""
        term, growth = self.game.problem.terms[case], self.game.growths[case]
        attack, weights = self.attacks[case], average_weights(term)
        if weights is None:
            total = float(attack.weights.sum())
            return lambda t: total * float(growth.of_leakages(np.array(term.allowance + t)))
        box = box or all_growths(growth)
        if growth.s > 0:
            line = box.secant(growth.game, weights)
        else:
            slopes = attack.slopes if growth.s else np.ones(len(weights))
            line = Secant(weights * slopes, float(weights @ tangent_heights(growth.s, slopes)))
        rest = attack.weights - attack.price * line.slopes
        in_the_box = float(np.maximum(rest * box.low, rest * box.high).sum())
        in_the_box += (
            _ROUNDING * attack.price * (abs(line.constant) + float(line.slopes @ box.high))
        )
        return lambda t: attack.price * (term.allowance + t - line.constant) + in_the_box

    def as_json(self) -> dict[str, Any]:
        attacks = [
            {
                "guesses": cells_as_json(growth.game, attack.cells, attack.weights),
                "price": attack.price,
                "slopes": attack.slopes.tolist(),
            }
            for growth, attack in zip(self.game.growths, self.attacks, strict=True)
        ]
        return {
            "remainders": sorted(self.game.feasible_set.extra_remainders),
            "prices": self.constraint_duals.tolist(),
            "attacks": attacks,
            "neighbours": [
                {"shift": pair.shift, "start": pair.start, "prices": duals.tolist()}
                for pair, duals in self.pair_duals.items()
            ],
        }


def joint_certificate_from_json(
    content: Mapping[str, Any], problem: JointProblem
) -> JointCertificate | None:
    """None if there is no attack. Whatever the file says, the result is valid or an error."""
    if "attacks" not in content:
        return None
    game = JointGame(problem, frozenset(map(whole_number, content["remainders"])))
    attacks = []
    for growth, stored in zip(game.growths, content["attacks"], strict=True):
        cells, weights = read_cells(stored["guesses"], growth.game)
        slopes = read_numbers(stored["slopes"], weights.shape)
        if not slopes.all():
            raise ValueError("one of its slopes is 0")
        price = float(read_multipliers(stored["price"], ()))
        attacks.append(CaseAttack(cells, weights, price, slopes))
    pair_duals = {}
    for stored in content["neighbours"]:
        pair = PairRank(*(whole_number(stored[key], key, least=0) for key in PairRank._fields))
        if pair.shift >= len(problem.shifts) or pair.start >= len(
            problem.shifts[pair.shift].starts
        ):
            raise ValueError("it names neighbours that the scenario does not have")
        rows = len(problem.shifts[pair.shift].other_outputs) * len(game.feasible_set.offsets)
        pair_duals[pair] = read_multipliers(stored["prices"], (rows,))
    duals = read_constraint_duals(content["prices"], game.feasible_set)
    return JointCertificate(game, attacks, duals, pair_duals)
