"""Certificates as JSON, and back. docs/noise-files.md describes the fields."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from leakbound.arrays import Floats
from leakbound.checks import whole_number
from leakbound.solvers.certificate.bound import class_space
from leakbound.solvers.formulation.game import Game
from leakbound.solvers.formulation.problem import Problem
from leakbound.solvers.formulation.stored_game import StoredGame
from leakbound.solvers.record import Certificate, ClassCertificate

if TYPE_CHECKING:
    from leakbound.solvers.certified import Answer

_NEGLIGIBLE_GUESS = 1e-13


def certificate_as_json(answer: Answer) -> dict[str, Any]:
    certificate, space = answer.certificate, answer.game.space
    game = answer.class_game if isinstance(certificate, ClassCertificate) else answer.game
    assert game is not None
    content: dict[str, Any] = {
        "branched": answer.is_branched,
        "stored": isinstance(game, StoredGame),
        "remainders": sorted(space.extra),
    }
    if certificate is None:
        return content
    content["prices"] = certificate.prices.tolist() if space.allowed.is_constrained else []
    if isinstance(certificate, Certificate):
        return content | _attack_as_json(certificate, game)
    classes = {str(r): _attack_as_json(part, game) for r, part in certificate.parts.items()}
    return content | {"weights": certificate.weights.tolist(), "classes": classes}


def _attack_as_json(certificate: Certificate, game: Game) -> dict[str, Any]:
    if certificate.guesses is None:
        return {
            "replies": [{"noise": n.tolist(), "shares": s.tolist()} for n, s in certificate.replies]
        }
    assert isinstance(game, StoredGame)
    (chances, weights), guesses = certificate.guesses, []
    for keys, own, weight in zip(
        game.keys, np.split(chances, game.cell_owners.starts[1:]), weights, strict=True
    ):
        kept = own > _NEGLIGIBLE_GUESS
        guesses.append(
            {"share": float(weight), "cells": keys[kept].tolist(), "chances": own[kept].tolist()}
        )
    return {"guesses": guesses}


def certificate_from_json(
    content: Mapping[str, Any], problem: Problem
) -> tuple[Game, Certificate | ClassCertificate]:
    """Whatever the file says, the result is a real attack, or this raises."""
    space, allowed = (
        problem.space(frozenset(map(whole_number, content["remainders"]))),
        problem.allowed,
    )
    prices = np.zeros((space.rules, 2))
    if allowed.is_constrained:
        given = _numbers(content["prices"], prices.shape, signed=True)
        prices[:, 0], prices[:, 1] = (
            given[:, 0] * allowed.unbiased,
            np.maximum(given[:, 1], 0) * allowed.caps_variance,
        )
    game = problem.game(
        class_space(space) if "classes" in content else space, bool(content["stored"])
    )
    if "classes" not in content:
        return game, _attack_from_json(content, game, prices)
    weights = _numbers(content["weights"], (game.count,))
    parts = {
        int(r): _attack_from_json(part, game, prices) for r, part in content["classes"].items()
    }
    # Attacks on different classes add up only if they weigh the channels alike.
    if (
        game.alpha < 1
        or space.rules > 1
        or any(
            np.abs(part.weights - weights).max() > 1e-12 * weights.max() for part in parts.values()
        )
    ):
        raise ValueError("its classes do not add up")
    return game, ClassCertificate(prices, weights, parts)


def _attack_from_json(content: Mapping[str, Any], game: Game, prices: Floats) -> Certificate:
    if "replies" in content:
        replies = tuple(
            (
                _distribution(reply["noise"], game.space.rules, game.space.size),
                _numbers(reply["shares"], (game.count,)),
            )
            for reply in content["replies"]
        )
        if not replies:
            raise ValueError("it holds no attack")
        return Certificate(prices, replies)
    if not isinstance(game, StoredGame) or not game.is_linear:
        raise ValueError("it holds guesses, which do not fit this measure")
    parts = []
    for keys, entry in zip(game.keys, content["guesses"], strict=True):
        cells, own = np.array(entry["cells"], dtype=np.int64), np.zeros(len(keys))
        places = np.minimum(np.searchsorted(keys, cells), len(keys) - 1)
        known = keys[places] == cells
        own[places[known]] = _numbers(entry["chances"], cells.shape)[known]
        parts.append(own)
    chances = np.concatenate(parts)
    chances /= game.rows.spread(np.maximum(game.rows.total(chances), 1))
    shares = _numbers([entry["share"] for entry in content["guesses"]], (game.count,))
    return Certificate(prices, guesses=(chances, shares))


def _distribution(given: object, rules: int, size: int) -> Floats:
    noise = _numbers(given, (size,))
    if np.abs(noise.reshape(rules, -1).sum(axis=1) - 1).max() > 1e-9:
        raise ValueError("one of its noises is not a distribution")
    return noise


def _numbers(given: object, shape: tuple[int, ...], signed: bool = False) -> Floats:
    array = np.array(given, dtype=float)
    if (
        array.shape != shape
        or not (np.abs(array) < 1e100).all()
        or (not signed and (array < 0).any())
    ):
        raise ValueError("its numbers do not fit the scenario's tables")
    return array
