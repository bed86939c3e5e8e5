"""From a solver's noise vector to rules with whole weights.

Interior methods leave specks of probability on every offset, which are dropped where that costs
nothing. The offsets are then shifted to distort least, and the probabilities are rounded.
"""

from collections.abc import Sequence

import numpy as np

from leakbound.arrays import Floats, Integers, exact_sum
from leakbound.noise.mechanisms import Noise
from leakbound.noise.rounding import rounded
from leakbound.solvers.formulation.constraints import NoiseConstraints
from leakbound.solvers.formulation.game import Game
from leakbound.solvers.formulation.problem import Problem
from leakbound.solvers.ties import NoiseVector
from leakbound.units import Nats

_SPECKS = (1e-3, 1e-4, 1e-5, 1e-6, 1e-8)
"""Shares of a rule's largest probability below which the others are dropped, to try in turn."""

_AS_GENTLE = 1.002


def least_distorting_rules(
    problem: Problem, noises: Sequence[NoiseVector], allowance: Nats
) -> list[Noise]:
    """The rules of one of several equally good noises: the first, unless another distorts less."""
    candidates = [whole_rules(problem, noise, allowance) for noise in noises]
    if len(candidates) == 1:
        return candidates[0]
    masses = noises[0].game.rule_masses
    squares = [masses @ [float(rule.mean_square) for rule in rules] for rules in candidates]
    pairs = zip(candidates, squares, strict=True)
    return next(rules for rules, square in pairs if square <= _AS_GENTLE * min(squares))


def whole_rules(problem: Problem, noise: NoiseVector, allowance: Nats) -> list[Noise]:
    """One `Noise` for each rule. Dropping specks may raise the leakage by the `allowance`."""
    by_rule = _without_specks(problem, noise, allowance)
    return _round_rules(by_rule, _centred_offsets(noise.game, by_rule), problem.constraints)


def _without_specks(problem: Problem, noise: NoiseVector, allowance: Nats) -> Floats:
    """The probabilities, with a row for each rule."""
    game, feasible_set = noise.game, noise.game.feasible_set
    by_rule = noise.chances.reshape(feasible_set.rules, -1)
    leakage = None
    for speck in _SPECKS:
        is_speck = by_rule < speck * by_rule.max(axis=1, keepdims=True)
        if not by_rule[is_speck].any():
            break
        kept = feasible_set.noise(np.where(is_speck, 0, by_rule).ravel()).reshape(by_rule.shape)
        as_used = kept
        if problem.constraints.is_constrained:
            # Rounding restores the constraints, and that has its own cost.
            offsets = feasible_set.offsets
            rules = _round_rules(kept, offsets, problem.constraints)
            as_used = np.array([[rule.get(k, 0.0) for k in offsets.tolist()] for rule in rules])
        if leakage is None:
            leakage = problem.leakage(game, noise.chances)
        if problem.leakage(game, feasible_set.noise(as_used.ravel())) <= leakage + allowance:
            return kept
    return by_rule


def _centred_offsets(game: Game, by_rule: Floats) -> Integers:
    """The offsets, all moved alike so that the mean square is least. That leaks the same."""
    feasible_set = game.feasible_set
    offsets, constraints = feasible_set.offsets, feasible_set.constraints
    # With several rules, a move that suits the whole could take one of them past the cap.
    if constraints.unbiased or (constraints.caps_variance and feasible_set.rules > 1):
        return offsets
    is_used = by_rule.any(axis=0)
    used = offsets[is_used].tolist()
    # The mean square of k + shift is a parabola in the shift, with its vertex at minus the mean.
    chances = (game.rule_masses @ by_rule)[is_used]
    mean = float(np.average(np.array(used, dtype=float), weights=chances))
    shift = min(max(-round(mean), -constraints.reach - used[0]), constraints.reach - used[-1])
    return exact_sum(offsets, shift)


def _round_rules(by_rule: Floats, offsets: Integers, constraints: NoiseConstraints) -> list[Noise]:
    cap = constraints.max_variance if constraints.caps_variance else None
    offset_list = offsets.tolist()
    # Many rules of a per-output noise are equal, and each is rounded once.
    known: dict[bytes, Noise] = {}
    for row in by_rule:
        if row.tobytes() not in known:
            pairs = zip(offset_list, row.tolist(), strict=True)
            chances = {offset: chance for offset, chance in pairs if chance}
            known[row.tobytes()] = rounded(chances, constraints.fixes_mean, cap)
    return [known[row.tobytes()] for row in by_rule]
