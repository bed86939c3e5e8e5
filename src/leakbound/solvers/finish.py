"""From a solver's vector to a mechanism with integer weights."""

from collections.abc import Sequence

import numpy as np

from leakbound.arrays import Floats, Integers, exact_sum
from leakbound.noise.mechanisms import Noise
from leakbound.noise.rounding import rounded
from leakbound.solvers.formulation.feasible_set import FeasibleSet
from leakbound.solvers.formulation.game import Game
from leakbound.solvers.formulation.problem import Problem

_SPECKS = (1e-3, 1e-4, 1e-5, 1e-6, 1e-8)


def leakage_of(problem: Problem, game: Game, noise: Floats) -> float:
    leakages = game.leakage(game.values(noise))
    return float(leakages.max() if problem.weights is None else problem.weights @ leakages)


def least_distorting_rules(
    problem: Problem, noises: Sequence[tuple[Game, Floats]], allowance: float
) -> list[Noise]:
    """The rules of one of several equally good noises: the first, unless another distorts less."""
    candidates = [rules_of(problem, game, noise, allowance) for game, noise in noises]
    if len(candidates) == 1:
        return candidates[0]
    masses = noises[0][0].rule_masses
    squares = [masses @ [float(rule.mean_square) for rule in rules] for rules in candidates]
    pairs = zip(candidates, squares, strict=True)
    return next(rules for rules, square in pairs if square <= 1.002 * min(squares))


def rules_of(problem: Problem, game: Game, noise: Floats, allowance: float) -> list[Noise]:
    """One noise for each rule, less any specks of probability worth under `allowance` nats."""
    space, allowed = game.space, problem.allowed
    chances, reference = noise.reshape(space.rules, -1), None
    for speck in _SPECKS:
        is_speck = chances < speck * chances.max(axis=1, keepdims=True)
        if not chances[is_speck].any():
            break
        kept = trimmed = space.noise(np.where(is_speck, 0, chances).ravel()).reshape(chances.shape)
        if allowed.is_constrained:
            # Rounding restores the constraints, and that has its own cost.
            rules = _rounded_rules(space, kept, space.offsets)
            kept = np.array([[rule.get(k, 0.0) for k in space.offsets.tolist()] for rule in rules])
        reference = leakage_of(problem, game, noise) if reference is None else reference
        if leakage_of(problem, game, space.noise(kept.ravel())) <= reference + allowance:
            chances = trimmed
            break
    return _rounded_rules(space, chances, _recentred(space, chances, game.rule_masses))


def _rounded_rules(space: FeasibleSet, chances: Floats, places: Integers) -> list[Noise]:
    offsets, allowed = places.tolist(), space.allowed
    cap = allowed.max_variance if allowed.caps_variance else None
    known: dict[bytes, Noise] = {}
    for row in chances:
        if row.tobytes() not in known:
            support = {k: chance for k, chance in zip(offsets, row.tolist(), strict=True) if chance}
            known[row.tobytes()] = rounded(
                support, allowed.unbiased and allowed.is_constrained, cap
            )
    return [known[row.tobytes()] for row in chances]


def _recentred(space: FeasibleSet, chances: Floats, rule_masses: Floats) -> Integers:
    """The offsets, all moved alike so that the mean square is least. That leaks the same."""
    offsets, reach = space.offsets, space.allowed.reach
    # With several rules, a move that suits the whole could take one of them past the cap.
    if space.allowed.unbiased or (space.allowed.caps_variance and space.rules > 1):
        return offsets
    used = offsets[chances.any(axis=0)].tolist()
    weights = (rule_masses @ chances)[chances.any(axis=0)]
    # The mean square of k + shift is a parabola in the shift, with its vertex at minus the mean.
    mean = float(np.average(np.array(used, dtype=float), weights=weights))
    shift = min(max(-round(mean), -reach - used[0]), reach - used[-1])
    return exact_sum(offsets, shift)
