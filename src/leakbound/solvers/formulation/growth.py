"""A channel's leakage in a form that is a sum over its noisy outputs, at every order.

The *growth* of the vulnerability, W = (V / V_prior - 1) / s, is convex in the noise at every alpha,
and the leakage is L = log(1 + s W) / s. Above alpha = 1 it is the risk of `game`.

An attack has a number for each cell. At alpha = inf that is the chance of the guess. At a finite
order it is a table that the attackers believe in, and they play the best reply to it. Either way
the attack gives each cell a gradient, and whatever its numbers are,

    W >= constant + sum over the channel's cells of gradient * cell.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from leakbound.arrays import Floats
from leakbound.measure.norms import expm1_over, surprisals, vulnerability_exponent
from leakbound.solvers.formulation.game import best_guesses, norm_gradient
from leakbound.solvers.formulation.stored_game import StoredGame

_LEAST_BELIEF = 1e-300


class Growth:
    """The growths of a game's channels. `s` and `constants` are those of the formulas above."""

    def __init__(self, game: StoredGame) -> None:
        self.game = game
        self.s = vulnerability_exponent(game.alpha)
        factors, self.constants = game.growth_by_statistic()
        self._cell_factors = game.cells_by_channel.spread(factors)

    def best_attack(self, noise: Floats) -> Floats:
        cells = np.asarray(self.game.matrix @ noise)
        return best_guesses(cells, self.game.cells_by_output) if self.game.is_linear else cells

    def gradient(self, attack: Floats) -> Floats:
        if not self.game.is_linear:
            attack = norm_gradient(self._surprisals(attack), self.game.alpha, 0)
        return np.asarray(self._cell_factors * attack)

    def mixed(self, attacks: Iterable[tuple[Floats, Floats]]) -> Floats:
        """One attack that is worth at least a mixture. Each comes with its share in each cell.

        A gradient is linear in belief^(alpha - 1), so the beliefs' power mean has the mixed one.
        The best reply to that mean scales it up to the dual norm 1.
        """
        if self.game.is_linear:
            return np.asarray(sum(shares * attack for attack, shares in attacks))
        power = self.game.alpha - 1
        mean = np.asarray(
            sum(shares * expm1_over(power, -self._surprisals(attack)) for attack, shares in attacks)
        )
        with np.errstate(divide="ignore"):
            logs = np.log1p(np.maximum(power * mean, -1)) / power if power else mean
        return np.asarray(np.exp(logs))

    def of_leakages(self, leakages: Floats) -> Floats:
        return expm1_over(self.s, leakages)

    def leakages(self, noise: Floats) -> Floats:
        return self.game.leakages(self.game.risks(noise))

    def _surprisals(self, beliefs: Floats) -> Floats:
        floored = np.maximum(beliefs, _LEAST_BELIEF)
        return surprisals(floored, self.game.cells_by_output, self.game.alpha)[0]
