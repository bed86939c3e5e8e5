"""The risks of a noise on several remainder classes, from the game of a single one."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from leakbound.arrays import Floats
from leakbound.solvers.formulation.feasible_set import FeasibleSet
from leakbound.solvers.formulation.game import AttackerChannel, Game, RisksAndCuts


class GameByClass(Game):
    """For additive noise at alpha >= 1. With w_c the mass of the class c, and q_c its own noise,

        risk(p) = sum_c w_c risk(q_c).

    `single` is the game of the fullest class, of which every class is a shifted part.
    """

    def __init__(
        self, channels: Sequence[AttackerChannel], feasible_set: FeasibleSet, single: Game
    ) -> None:
        super().__init__(channels, feasible_set)
        self._single = single

    def risks_and_cuts(self, noise: Floats) -> RisksAndCuts:
        feasible_set = self.feasible_set
        # No risk is negative, so 0 is a cut on the classes that the noise does not use.
        cuts = np.zeros((self.channel_count, feasible_set.size))
        for remainder in feasible_set.remainders:
            places = np.searchsorted(feasible_set.offsets, feasible_set.offsets_of(remainder))
            if mass := noise[places].sum():
                own = np.zeros(self._single.feasible_set.size)
                own[: len(places)] = noise[places] / mass
                cuts[:, places] = self._single.risks_and_cuts(own).cuts[:, : len(places)]
        return RisksAndCuts(cuts @ noise, cuts)

    def largest_risks(self) -> Floats:
        return self._single.largest_risks()
