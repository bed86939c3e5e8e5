"""A primal-dual interior-point method for the linear program of alpha = inf.

Each noisy output has a level that lies above all of its cells. The levels are eliminated from
every Newton system, which leaves one row for each offset however large the table is.

Among many near ties, a few cells block every one of Mehrotra's steps. From then on the steps move
the noise alone and each level follows exactly, so that no cell can block them.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from leakbound.arrays import Floats
from leakbound.solvers.convex.newton_system import (
    Curvature,
    is_pinned,
    longest_step,
    newton_system,
    soft_max_weights,
)
from leakbound.solvers.formulation.feasible_set import FeasibleSet
from leakbound.solvers.formulation.stored_game import StoredGame
from leakbound.solvers.record import Certificate, Record

_PATIENCE = 300
_FEW_CELLS = 20_000
_BLOCKED = 0.3
_SHRINK = 0.15
_NEAR_CENTRE = 0.02
_DUAL_LEEWAY = 1000.0


@dataclass
class _Point:
    """`primal`: variables, cells' slacks, channels' slacks. `duals` are the equations'."""

    primal: Floats
    dual: Floats
    duals: Floats


class InteriorPoint:
    def __init__(self, game: StoredGame, space: FeasibleSet) -> None:
        self.game, self.space, self.curvature = game, space, Curvature(game, space)
        self.matrix, self.equations = self.curvature.matrix, space.equations[0]
        self.transposed = self.matrix.T
        count, cells = self.equations.shape[1], self.matrix.shape[0]
        self.variables, self.cells = slice(count), slice(count, count + cells)
        self.tops = slice(count + cells, None)
        # In these units a contender's f is the sum of its levels, less 1.
        self.scales = game.cell_owners.spread(np.exp(game.prior_nats))

    def solve(self, record: Record) -> None:
        point = self._start(record)
        self.path = point.primal * point.dual / (point.primal @ point.dual)
        self.costs = np.zeros(self.variables.stop)
        if record.penalty is not None:
            self.costs[: self.space.width] = self.space.reduced(record.penalty)
        with suppress(np.linalg.LinAlgError):
            if self._predict_and_correct(point, record):
                return
            self._follow_smoothly(point, record)

    def _predict_and_correct(self, point: _Point, record: Record) -> bool:
        """Mehrotra's steps for as long as they are long. True if they reach the target."""
        short = 0
        while short < (4 if len(self.scales) < _FEW_CELLS else 2):
            gap = float(point.primal @ point.dual)
            if gap < 3 * record.target * (1 + record.value):
                self._report(point, record)
            if record.is_done() or gap < 1e-3 * record.target:
                return True
            direction = _Directions(self, point, record)
            trial = direction(np.zeros(len(point.primal)))
            forward, back = (
                longest_step(point.primal, trial.primal),
                longest_step(point.dual, trial.dual),
            )
            reached = float(
                (point.primal + forward * trial.primal) @ (point.dual + back * trial.dual)
            )
            aim = min(max(reached / gap, 0.01), 1) ** 2 * gap
            move = direction(aim * self.path - min(forward, back) * trial.primal * trial.dual)
            forward, back = (
                longest_step(point.primal, move.primal),
                longest_step(point.dual, move.dual),
            )
            if gap < 100 * record.target * (1 + record.value):
                record.is_unique = is_pinned(
                    direction.step, self.space, point.primal[self.variables], gap
                )
            point.primal += 0.99 * forward * move.primal
            point.dual += 0.99 * back * move.dual
            point.duals += 0.99 * back * move.duals
            short = short + 1 if point.primal @ point.dual > (1 - _BLOCKED) * gap else 0
        return False

    def _follow_smoothly(self, point: _Point, record: Record) -> None:
        """Newton steps in the noise alone, with every level put at its best after each."""
        gap = float(point.primal @ point.dual)
        point.primal, merit = self._centred(
            point.primal[self.variables], gap, self._weights(point, record), record
        )
        patience = _PATIENCE
        while patience > 0:
            # Below the target, rounding is the likeliest cause of slow progress.
            patience -= 15 if gap < record.target / 2 else 1
            products = gap * self.path
            centred = products / point.primal
            point.dual = np.clip(point.dual, centred / _DUAL_LEEWAY, centred * _DUAL_LEEWAY)
            direction = _Directions(self, point, record)
            move = direction(products)
            ahead = _Point(
                point.primal,
                np.maximum(point.dual + move.dual, 1e-3 * point.dual),
                point.duals + move.duals,
            )
            self._report(ahead, record)
            variables, change = point.primal[self.variables], move.primal[self.variables]
            if record.is_done():
                record.is_unique = is_pinned(direction.step, self.space, variables, gap)
                return
            decrease = float(move.primal**2 @ direction.ratios)
            length, weights = 0.99 * longest_step(variables, change), self._weights(ahead, record)
            is_near = decrease < (_NEAR_CENTRE if gap > record.target / 2 else 1e-5) * gap
            for _ in range(30):
                primal, reached = self._centred(variables + length * change, gap, weights, record)
                if reached <= merit - 0.01 * length * decrease + 1e-13 * abs(merit):
                    break
                length *= 0.4
            point.primal, point.dual, point.duals, merit = primal, ahead.dual, ahead.duals, reached
            if is_near:
                gap *= _SHRINK
                if gap < 1e-3 * record.target:
                    return
                point.primal, merit = self._centred(primal[self.variables], gap, weights, record)

    def _centred(
        self, variables: Floats, gap: float, weights: Floats, record: Record
    ) -> tuple[Floats, float]:
        """The slacks that minimise the barrier function for this noise, and that minimum."""
        game, rows, products = self.game, self.game.rows, gap * self.path
        cells, own = self.cell_values(variables), products[self.cells]
        peaks = rows.peak(cells)
        below, least = rows.spread(peaks) - cells, rows.peak(own)
        rooms, tops = least / game.owners.spread(weights), np.zeros(0)
        for _ in range(30):
            shares = own / (below + rows.spread(rooms))
            totals = rows.total(shares)
            # 1 / totals is concave and nearly linear in the rooms, so Newton's method is quick.
            slopes = totals**2 / rows.total(shares * shares / own)
            bases = rooms - slopes / totals
            if record.weights is None:
                scales = game.owners.total(slopes) + products[self.tops]
                weights = soft_max_weights(game.owners.total(peaks + bases), scales)
                tops = products[self.tops] / weights
            wanted = game.owners.spread(weights)
            rooms = np.maximum(bases + slopes / wanted, least / wanted)
            if np.abs(totals / wanted - 1).max() < 1e-2:
                break
        levels = game.owners.total(peaks + rooms)
        if record.weights is None:
            tops = (levels + tops).max() - levels
        primal = np.concatenate([variables, below + rows.spread(rooms), tops])
        top = levels[0] + tops[0] if record.weights is None else weights @ levels
        return primal, float(top + self.costs @ variables - products @ np.log(primal))

    def cell_values(self, variables: Floats) -> Floats:
        return np.asarray(self.scales * (self.matrix @ variables[: self.space.width]))

    def _weights(self, point: _Point, record: Record) -> Floats:
        return point.dual[self.tops] if record.weights is None else record.weights

    def _start(self, record: Record) -> _Point:
        game, variables = self.game, self.space.centre()
        cells = self.cell_values(variables)
        peaks = game.rows.peak(cells)
        levels = 1.3 * peaks + 1e-6 * peaks.mean()
        slacks, totals = game.rows.spread(levels) - cells, game.owners.total(levels)
        tops = 1.3 * totals.max() - totals if record.weights is None else np.zeros(0)
        weights = 1 / tops / (1 / tops).sum() if record.weights is None else record.weights
        guesses = 1 / slacks
        guesses *= game.rows.spread(game.owners.spread(weights) / game.rows.total(guesses))
        partners = 0.1 * float(guesses @ slacks) / len(variables) / variables
        dual = np.concatenate([partners, guesses, weights[: len(tops)]])
        return _Point(
            np.concatenate([variables, slacks, tops]), dual, np.zeros(self.equations.shape[0])
        )

    def _report(self, point: _Point, record: Record) -> None:
        rows, weights = self.game.rows, self._weights(point, record)
        record.offer(self.space.noise(point.primal[self.variables]))
        guesses = point.dual[self.cells] / rows.spread(rows.total(point.dual[self.cells]))
        prices = self.space.multipliers(point.duals)
        certificate = Certificate(prices, guesses=(guesses, weights / weights.sum()))
        record.prove(certificate.cut(self.game), certificate, self.space)


class _Directions:
    """Newton directions from one point, for any products primal * dual that are aimed at."""

    def __init__(self, method: InteriorPoint, point: _Point, record: Record) -> None:
        self.method, self.point, self.weights = method, point, record.weights
        game, space = method.game, method.space
        self.ratios = point.dual / point.primal
        stiffness = self.ratios[method.cells]
        self.totals = game.rows.total(stiffness)
        self.mixes = stiffness / game.rows.spread(self.totals)
        self.border, self.softness = np.zeros((0, space.width)), np.zeros(0)
        if record.weights is None:
            slopes = space.reduced(game.worths(self.mixes * method.scales))
            self.softness = game.owners.total(1 / self.totals) + 1 / self.ratios[method.tops]
            self.border = slopes - np.average(slopes, axis=0, weights=1 / self.softness)
        hessian = method.curvature(stiffness, method.scales)
        diagonal = self.ratios[method.variables]
        self.step = newton_system(hessian, diagonal, method.equations, self.border, self.softness)
        self.costs = method.costs + method.equations.T @ point.duals
        self.unmet = space.equations[1] - method.equations @ point.primal[method.variables]

    def __call__(self, products: Floats) -> _Point:
        method, game, ratios, softness = self.method, self.method.game, self.ratios, self.softness
        rows, width, pulls = game.rows, method.space.width, products / self.point.primal
        pulled, weights = rows.total(pulls[method.cells]), self.weights
        if weights is None:
            # The channels' new weights sum to 1; this is their part that the noise does not move.
            drift = (
                game.owners.total(pulled / self.totals) + pulls[method.tops] / ratios[method.tops]
            )
            weights = (drift + (1 - (drift / softness).sum()) / (1 / softness).sum()) / softness
        guesses = pulls[method.cells] + self.mixes * rows.spread(
            game.owners.spread(weights) - pulled
        )
        top = pulls[method.variables] - self.costs
        top[:width] -= method.transposed @ (guesses * method.scales)
        change, duals = self.step(top, self.unmet)
        tops = np.zeros(0)
        if self.weights is None:
            weights = weights + self.border @ change[:width] / softness
            tops = (pulls[method.tops] - weights) / ratios[method.tops]
        moved = method.cell_values(change)
        levels = (
            rows.total(self.mixes * moved) + (pulled - game.owners.spread(weights)) / self.totals
        )
        changes = np.concatenate([change, rows.spread(levels) - moved, tops])
        return _Point(changes, pulls - self.point.dual - ratios * changes, duals)
