"""The risks to second order around one noise, at a finite alpha, for either kind of game.

`formulation.stored_game.SecondOrder` gives the formula for the Hessian.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from leakbound.arrays import Floats
from leakbound.measure.norms import surprisals, vulnerability_exponent
from leakbound.solvers.convex.banded.system import BandedSystem, BlockHessian, HessianPart
from leakbound.solvers.convex.hessian import Hessian, hessian_for
from leakbound.solvers.convex.newton_system import LowRankTerm, NewtonSystem
from leakbound.solvers.formulation.banded_game import BY_ROW, BandedGame
from leakbound.solvers.formulation.feasible_set import FeasibleSet
from leakbound.solvers.formulation.stored_game import StoredGame

_LEAST_CELL = 1e-140
"""Smaller cells count as this much, so that the square of an inverse is still a float."""


class Expansion(NamedTuple):
    """Each channel's risk and cut, and a way to the Newton system.

    `system` takes the channels' weights, the barrier's diagonal and the low-rank term.
    """

    risks: Floats
    cuts: Floats
    system: Callable[[Floats, Floats, LowRankTerm], NewtonSystem | BandedSystem]


def expander_for(
    game: StoredGame | BandedGame, feasible_set: FeasibleSet
) -> Callable[[Floats, float], Expansion]:
    """A function of a noise and an order."""
    if isinstance(game, BandedGame):
        return partial(_expand_banded, game, BlockHessian(game))
    return partial(_expand_stored, game, feasible_set, hessian_for(game, feasible_set))


def _expand_stored(
    game: StoredGame, feasible_set: FeasibleSet, hessian: Hessian, noise: Floats, alpha: float
) -> Expansion:
    risks, cuts, cells, cell_weights = game.second_order(noise, alpha)

    def system(weights: Floats, diagonal: Floats, low_rank: LowRankTerm) -> NewtonSystem:
        weighted = cell_weights * game.cells_by_channel.spread(weights)
        matrix = hessian(weighted, 1 / np.maximum(cells, _LEAST_CELL))
        return NewtonSystem(matrix, diagonal, low_rank, feasible_set)

    return Expansion(risks, cuts, system)


def _expand_banded(
    game: BandedGame, hessian: BlockHessian, noise: Floats, alpha: float
) -> Expansion:
    risks, cuts = game.risks_and_cuts(noise, alpha)
    # alpha (1 + c r) / V is alpha / V_prior above 1. Below it, V = V_prior exp(s r).
    own_risks = risks - game.fines @ noise
    log_units = game.log_scales(alpha) + min(vulnerability_exponent(alpha), 0) * own_risks

    def parts(weights: Floats) -> Iterator[HessianPart]:
        by_block = game.blocks.split(noise)
        for batch in game.batches:
            cells = np.maximum(batch.cells(by_block), _LEAST_CELL)
            surprisal, log_norms = surprisals(cells, BY_ROW, alpha)
            own = batch.channels
            row_weights = alpha * weights[own] * np.exp(log_norms - log_units[own])
            by_cell = np.exp(np.maximum(-alpha * surprisal, -200)) / cells
            means = batch.worths(by_cell) * np.sqrt(row_weights)[:, :, None]
            yield HessianPart(by_cell / cells * BY_ROW.spread(row_weights), means)

    def system(weights: Floats, diagonal: Floats, low_rank: LowRankTerm) -> BandedSystem:
        return BandedSystem(game, hessian(parts(weights)), diagonal, low_rank)

    return Expansion(risks, cuts, system)
