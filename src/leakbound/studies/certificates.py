"""Certificates as JSON, and back. docs/noise-files.md describes the fields."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from leakbound.model.arrays import Floats
from leakbound.solvers.certified import Answer
from leakbound.solvers.explicit import ExplicitGame
from leakbound.solvers.game import Game
from leakbound.solvers.record import Certificate

_NEGLIGIBLE_GUESS = 1e-13


def certificate_as_json(answer: Answer) -> dict[str, Any]:
    game, certificate = answer.game, answer.certificate
    content: dict[str, Any] = {
        "branched": answer.is_branched,
        "stored": isinstance(game, ExplicitGame),
        "remainders": sorted(game.space.extra),
    }
    if certificate is None:
        return content
    content["prices"] = certificate.prices.tolist() if game.space.allowed.is_constrained else []
    if certificate.guesses is None:
        replies = [{"noise": n.tolist(), "shares": s.tolist()} for n, s in certificate.replies]
        return content | {"replies": replies}
    assert isinstance(game, ExplicitGame)
    (chances, weights), guesses = certificate.guesses, []
    for keys, own, weight in zip(
        game.keys,
        np.split(chances, np.cumsum([len(keys) for keys in game.keys])[:-1]),
        weights,
        strict=True,
    ):
        kept = own > _NEGLIGIBLE_GUESS
        guesses.append(
            {"share": float(weight), "cells": keys[kept].tolist(), "chances": own[kept].tolist()}
        )
    return content | {"guesses": guesses}


def _numbers(given: object, shape: tuple[int, ...], signed: bool = False) -> Floats:
    array = np.array(given, dtype=float)
    if (
        array.shape != shape
        or not (np.abs(array) < 1e100).all()
        or (not signed and (array < 0).any())
    ):
        raise ValueError("its numbers do not fit the scenario's tables")
    return array


def certificate_from_json(content: Mapping[str, Any], game: Game) -> Certificate | None:
    """Whatever the file says, the result is a real attack, or this raises."""
    if "prices" not in content:
        return None
    space, allowed = game.space, game.space.allowed
    prices = np.zeros((space.rules, 2))
    if allowed.is_constrained:
        given = _numbers(content["prices"], prices.shape, signed=True)
        prices = np.column_stack(
            [given[:, 0] * allowed.unbiased, np.maximum(given[:, 1], 0) * allowed.caps_variance]
        )
    if "replies" in content:
        replies = tuple(
            (
                _distribution(reply["noise"], space.rules, space.size),
                _numbers(reply["shares"], (game.count,)),
            )
            for reply in content["replies"]
        )
        return Certificate(prices, replies) if replies else None
    if not isinstance(game, ExplicitGame) or not game.is_linear:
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
