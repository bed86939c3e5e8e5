"""A solver's noise as whole weights, in ever safer forms, for an exact check to choose from."""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from leakbound.arrays import Floats
from leakbound.noise.mechanisms import NO_NOISE, Mechanism, Noise, PerOutputNoise
from leakbound.noise.rounding import FINE_TOTAL, TOTAL, rounded_towards
from leakbound.solvers.formulation.joint_problem import JointGame
from leakbound.solvers.joint.support import usable_offsets

_SHARES_OF_THE_SAFEST = tuple(4.0**-power for power in range(18, 0, -1))
"""Mixed in, in turn, until the whole weights have the guarantee."""

_SPECK = 2e-16
_LARGEST_TOTAL = 10**6


def ever_safer_noises(
    game: JointGame, noise: Floats, safest: Floats, otherwise: Noise
) -> Iterator[Mechanism]:
    """The noise as whole weights, and then with more and more of the safest one in it."""
    yield from as_whole_weights(game, noise, otherwise)
    for share in _SHARES_OF_THE_SAFEST:
        yield _mechanism(game, _rounded(game, noise + share * (safest - noise)), otherwise)
    yield from as_whole_weights(game, safest, otherwise)


def as_whole_weights(game: JointGame, noise: Floats, otherwise: Noise) -> Iterator[Mechanism]:
    """The noise rounded, and then as simple fractions if it has such."""
    yield _mechanism(game, _rounded(game, noise), otherwise)
    if simple := _as_simple_fractions(game, noise):
        yield _mechanism(game, simple, otherwise)


def _rounded(game: JointGame, noise: Floats) -> list[Noise]:
    total = FINE_TOTAL if game.problem.guarantee else TOTAL
    constraints = game.problem.constraints
    return [
        rounded_towards(
            gentlest or NO_NOISE, chances, constraints.unbiased, constraints.max_variance, total
        )
        for chances, gentlest in zip(
            _by_rule(game, noise), game.problem.gentlest_rules, strict=True
        )
    ]


def _as_simple_fractions(game: JointGame, noise: Floats) -> list[Noise] | None:
    """Where the cap is the least delta itself, only the exact chances, such as fifths, keep it."""
    rules = []
    for chances in _by_rule(game, noise):
        exact = {k: Fraction(p).limit_denominator(_LARGEST_TOTAL) for k, p in chances.items()}
        total = math.lcm(*(chance.denominator for chance in exact.values()))
        if total > _LARGEST_TOTAL or sum(exact.values()) != 1:
            return None
        rules.append(Noise({k: int(chance * total) for k, chance in exact.items() if chance}))
    return rules if all(map(game.problem.constraints.admits, rules)) else None


def _by_rule(game: JointGame, noise: Floats) -> Iterator[dict[int, float]]:
    offsets = game.feasible_set.offsets
    rows = noise.reshape(game.feasible_set.rules, -1)
    is_used = rows > _SPECK
    is_usable = usable_offsets(game, is_used)
    for row, own in zip(rows, is_usable if is_usable.any(axis=1).all() else is_used, strict=True):
        used = np.flatnonzero(own)
        yield dict(zip(offsets[used].tolist(), row[used].tolist(), strict=True))


def _mechanism(game: JointGame, rules: list[Noise], otherwise: Noise) -> Mechanism:
    outputs = game.problem.ruled_outputs
    if outputs is None:
        return rules[0]
    return PerOutputNoise(dict(zip(outputs.tolist(), rules, strict=True)), otherwise)
