"""Mehrotra's interior-point method for the linear program of alpha = inf and additive noise.

Each noisy output has a level that lies above all of its cells. The levels are eliminated from
every Newton system, which leaves one row for each offset however large the table is.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from leakbound.model.arrays import Floats
from leakbound.solvers.curvature import Curvature, is_pinned, longest_step, newton_system
from leakbound.solvers.explicit import ExplicitGame
from leakbound.solvers.record import Certificate, Record
from leakbound.solvers.space import Space

_MOST_ROUNDS = 150


@dataclass
class _Point:
    """`primal`: variables, cells' slacks, contenders' slacks. `duals` are the equations'."""

    primal: Floats
    dual: Floats
    duals: Floats


class InteriorPoint:
    def __init__(self, game: ExplicitGame, space: Space) -> None:
        self.game, self.space, self.curvature = game, space, Curvature(game, space)
        self.matrix = self.curvature.matrix
        self.equations = space.equations[0]
        count, cells = self.equations.shape[1], self.matrix.shape[0]
        self.variables, self.cells = slice(count), slice(count, count + cells)
        self.tops = slice(count + cells, None)
        # In these units a contender's f is the sum of its levels, less 1.
        self.scales = game.cell_owners.spread(np.exp(game.prior_nats))

    def solve(self, record: Record) -> None:
        point = self._start(record)
        path = point.primal * point.dual
        path /= path.sum()
        with suppress(np.linalg.LinAlgError):
            for _ in range(_MOST_ROUNDS):
                gap = float(point.primal @ point.dual)
                if gap < 3 * record.target * (1 + record.value) or self.matrix.shape[0] > 50_000:
                    self._report(point, record)
                if record.is_done() or gap < 1e-3 * record.target:
                    return
                self._advance(point, path, gap, record)
        self._report(point, record)

    def _cells(self, variables: Floats) -> Floats:
        return np.asarray(self.scales * (self.matrix @ variables[: self.space.width]))

    def _start(self, record: Record) -> _Point:
        game, variables = self.game, self.space.centre()
        cells = self._cells(variables)
        peaks = game.rows.peak(cells)
        levels = 1.3 * peaks + 1e-6 * peaks.mean()
        slacks, totals = game.rows.spread(levels) - cells, game.owners.total(levels)
        tops = 1.3 * totals.max() - totals if record.weights is None else np.zeros(0)
        weights = 1 / tops / (1 / tops).sum() if record.weights is None else record.weights
        guesses = 1 / slacks
        guesses *= game.rows.spread(game.owners.spread(weights) / game.rows.total(guesses))
        partners = float(guesses @ slacks) / len(variables) / variables
        dual = np.concatenate([partners, guesses, weights[: len(tops)]])
        return _Point(
            np.concatenate([variables, slacks, tops]), dual, np.zeros(len(self.equations))
        )

    def _report(self, point: _Point, record: Record) -> None:
        game, noise = self.game, self.space.noise(point.primal[self.variables])
        record.offer(noise)
        guesses = point.dual[self.cells] / game.rows.spread(game.rows.total(point.dual[self.cells]))
        weights = (
            point.dual[self.tops] / point.dual[self.tops].sum()
            if record.weights is None
            else record.weights
        )
        certificate = Certificate(self.space.multipliers(point.duals), guesses=(guesses, weights))
        record.prove(certificate.cut(game), certificate, self.space)

    def _advance(self, point: _Point, path: Floats, gap: float, record: Record) -> None:
        game, rows, width = self.game, self.game.rows, self.space.width
        primal, dual, is_max = point.primal, point.dual, record.weights is None
        ratios = dual / primal
        stiffness = ratios[self.cells]
        totals = rows.total(stiffness)
        mixes = stiffness / rows.spread(totals)
        border, softness = np.zeros((0, width)), np.zeros(0)
        if is_max:
            slopes = self.space.reduced(game.worths(mixes * self.scales))
            softness = game.owners.total(1 / totals) + 1 / ratios[self.tops]
            blend = 1 / softness / (1 / softness).sum()
            border = slopes - blend @ slopes
        hessian = self.curvature(stiffness, 1 / self.scales)
        step = newton_system(hessian, ratios[self.variables], self.equations, border, softness)
        costs = np.zeros(self.variables.stop)
        if record.penalty is not None:
            costs[:width] = self.space.reduced(record.penalty)
        unmet = self.space.equations[1] - self.equations @ primal[self.variables]

        def direction(products: Floats) -> _Point:
            """Towards primal * dual = products. It solves for the new duals, not their change."""
            pulls = products / primal
            weights = pulls[self.tops] if is_max else record.weights
            assert weights is not None
            pulled = rows.total(pulls[self.cells])
            if is_max:
                # Each contender's new weight is (border . change + drift) / softness.
                drift = game.owners.total(pulled / totals) + weights / ratios[self.tops]
                drift += (1 - (drift / softness).sum()) / (1 / softness).sum()
                weights = drift / softness
            guesses = pulls[self.cells] + mixes * rows.spread(game.owners.spread(weights) - pulled)
            top = pulls[self.variables] - costs - self.equations.T @ point.duals
            top[:width] -= (guesses * self.scales) @ self.matrix
            change, duals = step(top, unmet)
            if is_max:
                weights = weights + border @ change[:width] / softness
            moved = self._cells(change)
            levels = rows.total(mixes * moved) + (pulled - game.owners.spread(weights)) / totals
            tops = (pulls[self.tops] - weights) / ratios[self.tops] if is_max else np.zeros(0)
            changes = np.concatenate([change, rows.spread(levels) - moved, tops])
            return _Point(changes, pulls - dual - ratios * changes, duals)

        trial = direction(np.zeros(len(primal)))
        forward, back = (
            min(1, longest_step(v, c)) for v, c in ((primal, trial.primal), (dual, trial.dual))
        )
        reached = float((primal + forward * trial.primal) @ (dual + back * trial.dual))
        move = direction(
            max(reached / gap, 1e-3) ** 2 * gap * path
            - min(forward, back) * trial.primal * trial.dual
        )
        forward, back = (
            0.99 * longest_step(v, c) for v, c in ((primal, move.primal), (dual, move.dual))
        )
        point.primal, point.dual = primal + forward * move.primal, dual + back * move.dual
        point.duals = point.duals + back * move.duals
        if gap < 1e-5:
            record.is_unique = is_pinned(step, self.space, primal[self.variables], gap)
