"""From a solver's vector to a mechanism with integer weights."""

import numpy as np

from leakbound.model.arrays import Floats, Integers
from leakbound.noise.mechanisms import Noise
from leakbound.noise.rounding import rounded
from leakbound.solvers.game import Game
from leakbound.solvers.problem import Problem
from leakbound.solvers.space import Space

_SPECKS = (1e-3, 1e-4, 1e-5, 1e-6, 1e-8)


def leakage_of(problem: Problem, game: Game, noise: Floats) -> float:
    leakages = game.leakage(game.values(noise))
    return float(leakages.max() if problem.weights is None else problem.weights @ leakages)


def rules_of(problem: Problem, game: Game, noise: Floats, allowance: float) -> list[Noise]:
    """One noise for each rule, less any specks of probability worth under `allowance` nats."""
    space, allowed = game.space, problem.allowed
    chances, reference = noise.reshape(space.rules, -1), None
    for speck in _SPECKS:
        is_speck = chances < speck * chances.max(axis=1, keepdims=True)
        if not chances[is_speck].any():
            break
        kept = space.noise(np.where(is_speck, 0, chances).ravel()).reshape(chances.shape)
        if allowed.is_constrained:
            # Rounding restores the constraints, and that has its own cost.
            rules = _rounded_rules(space, kept)
            kept = np.array([[rule.get(k, 0.0) for k in space.offsets.tolist()] for rule in rules])
        reference = leakage_of(problem, game, noise) if reference is None else reference
        if leakage_of(problem, game, space.noise(kept.ravel())) <= reference + allowance:
            return rules if allowed.is_constrained else _rounded_rules(space, kept)
    return _rounded_rules(space, chances)


def _rounded_rules(space: Space, chances: Floats) -> list[Noise]:
    offsets, allowed = _recentred(space, chances).tolist(), space.allowed
    cap = allowed.max_variance if allowed.caps_variance else None
    known: dict[bytes, Noise] = {}
    for row in chances:
        if row.tobytes() not in known:
            support = {k: chance for k, chance in zip(offsets, row.tolist(), strict=True) if chance}
            known[row.tobytes()] = rounded(
                support, allowed.unbiased and allowed.is_constrained, cap
            )
    return [known[row.tobytes()] for row in chances]


def _recentred(space: Space, chances: Floats) -> Integers:
    """Moving all offsets alike leaks the same. If they miss 0, a move may distort less."""
    offsets, used = space.offsets, chances.any(axis=0)
    if space.allowed.is_constrained or 0 in offsets:
        return offsets
    nearest = offsets[np.argsort(space.squares)[:2]]
    options = [offsets, *(offsets - shift for shift in nearest)]
    fitting = [moved for moved in options if np.abs(moved[used]).max() <= space.allowed.reach]
    weights = chances.sum(axis=0)
    return min(
        fitting, key=lambda moved: float(weights @ (moved / space.allowed.reach).astype(float) ** 2)
    )
