"""A bound on one channel's risk under any per-output noise, in one pass over its table.

The attack is the best reply A to uniform noise. Its worth at the exact output o and the offset k is

    G[o, k] = sum_w A[o + k, w] M[o, w],

and no rule for o gets below the least of those. Shifting the table changes nothing in this, so the
bound holds for every attacker input of a class. It uses no constraint but the reach.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from leakbound import deadline, limits
from leakbound.arrays import Floats
from leakbound.solvers.certificate.bound import least_worth
from leakbound.solvers.formulation.banded_size import SMALLER_PER_OUTPUT
from leakbound.solvers.formulation.constraints import NoiseConstraints
from leakbound.solvers.formulation.feasible_set import FeasibleSet
from leakbound.solvers.formulation.game import AttackerChannel, Game, RisksAndCuts, best_reply
from leakbound.solvers.formulation.objective import Maximum
from leakbound.solvers.formulation.problem import Problem
from leakbound.solvers.formulation.windows import noisy_rows_of
from leakbound.tables.matrices import RowLayout, as_dense
from leakbound.units import Nats

_ROWS_AT_ONCE = 128
_WORK_PER_CELL = 40
_WORK_PER_PRODUCT = 0.2
_BYTES_PER_RULE_AND_OFFSET = 100


def least_leakage_alone(channel: AttackerChannel, reach: int) -> Nats:
    """No per-output noise within this reach makes the channel leak less."""
    listed = AttackerChannel(channel.table.listed(), channel.measure, channel.axis)
    problem = Problem([listed], Maximum(), NoiseConstraints(reach), is_per_output=True)
    feasible_set = problem.feasible_set()
    game = _OneChannelGame(listed, feasible_set)
    uniform = np.full(feasible_set.size, 1 / len(feasible_set.offsets))
    (cut,) = game.risks_and_cuts(uniform).cuts
    return game.leakage(least_worth(feasible_set, cut, feasible_set.no_duals()).value)


class _OneChannelGame(Game):
    """Its offsets are one remainder class. It holds nothing but the table."""

    def __init__(self, channel: AttackerChannel, feasible_set: FeasibleSet) -> None:
        super().__init__([channel], feasible_set)
        table, width = channel.table.listed(), len(feasible_set.offsets)
        what = "The bound on per-output noise"
        limits.check_memory(
            _BYTES_PER_RULE_AND_OFFSET * table.joint.shape[0] * width, what, SMALLER_PER_OUTPUT
        )
        cell_work = _WORK_PER_CELL + _WORK_PER_PRODUCT * (_ROWS_AT_ONCE + width)
        limits.check_work(table.cells * cell_work, what, SMALLER_PER_OUTPUT)
        self._table, self._gain_map = table, channel.measure.gain_map
        self._sources, _ = noisy_rows_of(table, channel.axis, feasible_set)
        _, self._rule_of_row = np.unique(table.outputs[channel.axis], return_inverse=True)

    def risks_and_cuts(self, noise: Floats) -> RisksAndCuts:
        by_rule = noise.reshape(self.feasible_set.rules, -1)
        worths, log_scales = np.zeros(by_rule.shape), self.log_scales(self.alpha)
        for start in range(0, len(self._sources), _ROWS_AT_ONCE):
            deadline.check()
            sources = self._sources[start : start + _ROWS_AT_ONCE]
            noisy, slots = np.nonzero(sources < len(self._rule_of_row))
            exact_rows, exact = np.unique(sources[noisy, slots], return_inverse=True)
            rules = self._rule_of_row[exact_rows][exact]
            gains = self._gain_map(self._table.joint[exact_rows])
            gains = as_dense(
                gains[:, np.unique(gains.indices)] if sparse.issparse(gains) else gains
            )
            if not gains.size:
                continue
            moves = np.zeros((len(sources), len(exact_rows)))
            moves[noisy, exact] = by_rule[rules, slots]
            attack = best_reply(moves @ gains, RowLayout(), self.alpha, log_scales)
            np.add.at(worths, (rules, slots), (attack @ gains.T)[noisy, exact])
        return self._tangents(worths.reshape(1, -1), log_scales, noise, self.alpha)

    def largest_risks(self) -> Floats:
        return np.maximum(self.risks(self.feasible_set.no_noise()), 0)
