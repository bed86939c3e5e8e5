"""Choose the methods for a game's convex problems."""

from __future__ import annotations

from functools import cached_property
from typing import Protocol

import numpy as np

from leakbound.solvers.convex.barrier import Newton
from leakbound.solvers.convex.cutting_planes import CuttingPlanes
from leakbound.solvers.convex.interior_point import InteriorPoint
from leakbound.solvers.convex.simplex import Simplex
from leakbound.solvers.formulation.game import Game
from leakbound.solvers.formulation.stored_game import StoredGame
from leakbound.solvers.record import Certificate, Record

MOST_FINE_OFFSETS = 700
MOST_SIMPLEX_ENTRIES = 60_000
_COARSE_RUNS, _COARSE_RUNS_FOR_CUTS = 150, 12


class Method(Protocol):
    def solve(self, record: Record) -> None: ...


class Convex:
    """Solves records of one game, keeping what each method learns for the next."""

    def __init__(self, game: Game, is_max: bool) -> None:
        self.game, self.is_max = game, is_max

    @cached_property
    def _cuts(self) -> CuttingPlanes:
        return CuttingPlanes(self.game, self.game.space, self.is_max)

    @cached_property
    def _first(self) -> Method:
        game, space = self.game, self.game.space
        if not isinstance(game, StoredGame):
            is_wide = space.size > 4 * _COARSE_RUNS_FOR_CUTS
            return (
                CuttingPlanes(game, space.coarsened(_COARSE_RUNS_FOR_CUTS), self.is_max)
                if is_wide
                else self._cuts
            )
        if space.rules > 1:
            if not game.is_linear:
                return Newton(game, space)
            # Size, and rows that tie many channels together, slow the simplex method badly.
            is_hard = game.entry_count > MOST_SIMPLEX_ENTRIES or (self.is_max and game.count > 4)
            return InteriorPoint(game, space) if is_hard else Simplex(game, space, self.is_max)
        if space.size > MOST_FINE_OFFSETS:
            space = space.coarsened(_COARSE_RUNS)
        if not game.is_linear:
            return Newton(game, space)
        return self._cuts if _cuts_are_quicker(game, self.is_max) else InteriorPoint(game, space)

    @property
    def tie_prices(self) -> tuple[float, ...]:
        """Prices on variance to try. Interior methods need a high one to resolve it."""
        return (1e-5,) if isinstance(self._first, CuttingPlanes) else (1e-3, 1e-5)

    def solve(self, record: Record, briefly: bool = False) -> None:
        """Unless `briefly`, cutting planes take over where a method is coarse or falls short."""
        game, space = self.game, self.game.space
        if space.size == space.rules:
            _prove_only_choice(record)
        if space.size == space.rules or record.is_done():
            return
        self._first.solve(record)
        if (
            briefly
            or space.rules > 1
            or (isinstance(self._first, CuttingPlanes) and self._first.space is space)
        ):
            return
        if space.size > MOST_FINE_OFFSETS or not isinstance(game, StoredGame):
            record.searched = record.bound
        if record.nats(record.value) - record.nats(record.searched) > 2 * record.target:
            record.is_warm, record.is_unique = True, False
            self._cuts.solve(record)


def _prove_only_choice(record: Record) -> None:
    space, (values, cuts) = record.game.space, record.game.respond(record.noise)
    weights = (
        (np.arange(len(values)) == values.argmax()) * 1.0
        if record.weights is None
        else record.weights
    )
    certificate = Certificate(np.zeros((space.rules, 2)), ((record.noise, weights),))
    record.prove(weights @ cuts, certificate, space)


def _cuts_are_quicker(game: StoredGame, is_max: bool) -> bool:
    """Rough models of both methods' nanoseconds, fitted to the benchmarks."""
    offsets, cells, entries = game.space.size, game.matrix.shape[0], game.entry_count
    rows = 1 if is_max else game.count
    cuts = (6 * offsets + offsets**2 / 4) * (
        2 * entries + 10 * cells + 2.5e5 + 2e3 * offsets * rows
    )
    products = min(0.15 * cells * offsets**2, entries**2 / cells)
    rounds = min(5 + 1.2 * offsets, 40)
    return bool(cuts < rounds * (products + 8 * entries + 90 * cells + 2e5))
