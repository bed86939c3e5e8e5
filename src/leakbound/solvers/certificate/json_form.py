"""Certificates as a noise file stores them. docs/noise-files.md describes the keys.

The reader does not trust the file. Whatever it says, the result is a real attack with valid duals,
or an error is raised.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from leakbound.arrays import Floats
from leakbound.checks import whole_number
from leakbound.solvers.certificate.attacks import (
    AttackByClass,
    Certificate,
    GuessingStrategy,
    ListedGuesses,
    MixedReplies,
    Reply,
)
from leakbound.solvers.formulation.banded_game import BandedGame, GuessChances
from leakbound.solvers.formulation.convolved_game import ConvolvedGame
from leakbound.solvers.formulation.feasible_set import MEAN, MEAN_SQUARE, FeasibleSet
from leakbound.solvers.formulation.game import Game
from leakbound.solvers.formulation.problem import Problem
from leakbound.solvers.formulation.stored_game import StoredGame

_NEGLIGIBLE_GUESS = 1e-13
"""Guesses with a smaller chance are left out of the file, which only weakens the attack."""

_LEAST_MULTIPLIER = 1e-100
"""A smaller weight or price counts as 0. Its products would underflow, and its inverse overflow."""

_WEIGHTS_ROUNDING = 1e-12
"""The classes' channel weights are sums of floats, and need agree only to this share."""


def certificate_as_json(
    certificate: Certificate | None, searched: Game, is_convex: bool
) -> dict[str, Any]:
    """`searched` is the search's last game. Unless `is_convex`, it claims more than this."""
    content: dict[str, Any] = {
        "branched": not is_convex,
        "stored": isinstance(certificate.game if certificate else searched, StoredGame),
        "remainders": sorted(searched.feasible_set.extra_remainders),
    }
    if certificate is None:
        return content
    if isinstance(certificate.game, ConvolvedGame):
        content["shortcuts"] = certificate.game.takes_shortcuts
    is_constrained = searched.feasible_set.constraints.is_constrained
    content["prices"] = certificate.constraint_duals.tolist() if is_constrained else []
    return content | _attack_as_json(certificate)


def _attack_as_json(certificate: Certificate) -> dict[str, Any]:
    match certificate:
        case MixedReplies():
            replies = [
                {"noise": reply.noise.tolist(), "shares": reply.weights.tolist()}
                for reply in certificate.replies
            ]
            return {"replies": replies}
        case GuessingStrategy():
            chances = certificate.guess_chances
            return {"guesses": cells_as_json(certificate.game, chances, certificate.weights)}
        case ListedGuesses():
            return {"guesses": _listed_as_json(certificate.guesses, certificate.weights)}
        case AttackByClass():
            classes = {str(r): _attack_as_json(part) for r, part in certificate.parts.items()}
            return {"weights": certificate.weights.tolist(), "classes": classes}
    raise TypeError(f"{type(certificate).__name__} has no stored form")


def cells_as_json(game: StoredGame, chances: Floats, weights: Floats) -> list[dict[str, Any]]:
    """An attack that has a number for each cell, and a weight for each channel."""
    by_channel = np.split(chances, game.cells_by_channel.starts[1:])
    listed = []
    for keys, own, weight in zip(game.cell_keys, by_channel, weights, strict=True):
        kept = own > (_NEGLIGIBLE_GUESS if game.is_linear else 0)
        listed.append(
            {"share": float(weight), "cells": keys[kept].tolist(), "chances": own[kept].tolist()}
        )
    return listed


def _listed_as_json(guesses: GuessChances, weights: Floats) -> list[dict[str, Any]]:
    """As `cells_as_json`."""
    order = np.lexsort((guesses.cells, guesses.channels))
    starts = np.searchsorted(guesses.channels[order], np.arange(1, len(weights)))
    return [
        {
            "share": float(weight),
            "cells": guesses.cells[own].tolist(),
            "chances": guesses.chances[own].tolist(),
        }
        for own, weight in zip(np.split(order, starts), weights, strict=True)
    ]


def certificate_from_json(content: Mapping[str, Any], problem: Problem) -> Certificate | None:
    """None if the file holds no attack, as after a search that was stopped at once."""
    if "prices" not in content:
        return None
    feasible_set = problem.feasible_set(frozenset(map(whole_number, content["remainders"])))
    duals = read_constraint_duals(content["prices"], feasible_set)
    if "classes" not in content:
        return _read_attack(content, _read_game(content, problem, feasible_set), duals)

    game = _read_game(content, problem, feasible_set.single_class())
    weights = read_multipliers(content["weights"], (game.channel_count,))
    parts = {int(r): _read_attack(part, game, duals) for r, part in content["classes"].items()}
    # No risk is negative, so a class's attack may give a channel less than its weight.
    most_weights = weights + _WEIGHTS_ROUNDING * weights.max()
    are_within = all((part.channel_weights <= most_weights).all() for part in parts.values())
    if not (are_within and game.alpha >= 1 and feasible_set.rules == 1):
        raise ValueError("its classes do not add up")
    covered = replace(problem.feasible_set(frozenset(parts)), is_symmetric=False)
    return AttackByClass(game, duals, covered, parts, weights)


def _read_game(content: Mapping[str, Any], problem: Problem, feasible_set: FeasibleSet) -> Game:
    """The game that the attack was made in, since its replies are computed there again."""
    if content["stored"]:
        return problem.stored_game(feasible_set)
    if feasible_set.rules > 1:
        return problem.banded_game(feasible_set)
    game = problem.game(feasible_set)
    if isinstance(game, ConvolvedGame) and not content.get("shortcuts"):
        return game.without_shortcuts()
    return game


def read_constraint_duals(given: object, feasible_set: FeasibleSet) -> Floats:
    """A dual counts only for a constraint that is in force, and that of the cap is not negative."""
    duals, constraints = feasible_set.no_duals(), feasible_set.constraints
    if constraints.is_constrained:
        numbers = read_multipliers(given, duals.shape, may_be_negative=True)
        if constraints.fixes_mean:
            duals[:, MEAN] = numbers[:, MEAN]
        if constraints.caps_variance:
            duals[:, MEAN_SQUARE] = np.maximum(numbers[:, MEAN_SQUARE], 0)
    return duals


def _read_attack(content: Mapping[str, Any], game: Game, duals: Floats) -> Certificate:
    if "replies" not in content:
        return _read_guesses(content["guesses"], game, duals)
    replies = [
        Reply(
            _read_noise(reply["noise"], game.feasible_set),
            read_multipliers(reply["shares"], (game.channel_count,)),
        )
        for reply in content["replies"]
    ]
    if not replies:
        raise ValueError("it holds no attack")
    return MixedReplies(game, duals, replies)


def _read_guesses(listed: Any, game: Game, duals: Floats) -> Certificate:
    if game.is_linear and isinstance(game, StoredGame):
        return GuessingStrategy(game, duals, *read_cells(listed, game))
    if game.is_linear and isinstance(game, BandedGame):
        weights = read_multipliers([entry["share"] for entry in listed], (game.channel_count,))
        return ListedGuesses(game, duals, _read_listed(listed), weights)
    raise ValueError("it holds guesses, which do not fit this measure")


def _read_listed(listed: Any) -> GuessChances:
    """The game itself ignores cells that it lacks, and holds each output to one guess."""
    cells = [np.array(entry["cells"], dtype=np.int64) for entry in listed]
    chances = [read_numbers(entry["chances"], (len(entry["cells"]),)) for entry in listed]
    if any(own.ndim != 1 for own in cells):
        raise ValueError("its cells are not lists of numbers")
    channels = np.repeat(np.arange(len(cells)), list(map(len, cells)))
    return GuessChances(channels, np.concatenate(cells), np.concatenate(chances))


def read_cells(listed: Any, game: StoredGame) -> tuple[Floats, Floats]:
    """What `cells_as_json` wrote: the chances, and the channels' weights."""
    by_channel = []
    for keys, entry in zip(game.cell_keys, listed, strict=True):
        named = np.array(entry["cells"], dtype=np.int64)
        places = np.minimum(np.searchsorted(keys, named), len(keys) - 1)
        # A guess at a cell that cannot occur is worth nothing.
        exists = keys[places] == named
        chances = np.zeros(len(keys))
        chances[places[exists]] = read_numbers(entry["chances"], named.shape)[exists]
        by_channel.append(chances)
    chances = np.concatenate(by_channel)
    # The attackers have one guess for each output, not more.
    outputs = game.cells_by_output
    chances /= outputs.spread(np.maximum(outputs.total(chances), 1))
    return chances, read_multipliers([entry["share"] for entry in listed], (game.channel_count,))


def _read_noise(given: object, feasible_set: FeasibleSet) -> Floats:
    noise = read_numbers(given, (feasible_set.size,))
    if np.abs(noise.reshape(feasible_set.rules, -1).sum(axis=1) - 1).max() > 1e-9:
        raise ValueError("one of its noises is not a distribution")
    return noise


def read_numbers(given: object, shape: tuple[int, ...], may_be_negative: bool = False) -> Floats:
    array = np.array(given, dtype=float)
    least = -1e100 if may_be_negative else 0
    if array.shape != shape or not ((array >= least) & (array < 1e100)).all():
        raise ValueError("its numbers do not fit the scenario's tables")
    return array


def read_multipliers(
    given: object, shape: tuple[int, ...], may_be_negative: bool = False
) -> Floats:
    """Weights or prices. Any such numbers make a valid certificate, and so 0 does too."""
    array = read_numbers(given, shape, may_be_negative)
    return np.where(np.abs(array) < _LEAST_MULTIPLIER, 0.0, array)
