"""What the attackers observe: the outputs after noise, perhaps opened several times.

The engine's table is P(o, t), for the exact outputs o and the secret t. Noise or a release is a
channel C(v | o). If the same inputs are opened n times, with fresh noise each time, then

    P(v_1, ..., v_n, t) = sum over o of P(o, t) C(v_1 | o) ... C(v_n | o)
"""

from __future__ import annotations

import math
from collections.abc import Mapping

from scipy import sparse

from leakbound import cluster, limits
from leakbound.engine.plan import Plan
from leakbound.engine.releases import Releaser
from leakbound.noise.apply import channel, with_noise
from leakbound.noise.mechanisms import Mechanism, PerOutputNoise
from leakbound.noise.repeats import repeated
from leakbound.tables.matrices import Matrix
from leakbound.tables.table import ListedTable, MeasurableTable, Table

Noises = Mapping[str, Mechanism]
"""The noise on each of some outputs, by the output's name."""


def noises_by_axis(plan: Plan, noises: Noises) -> dict[int, Mechanism]:
    """The noises on the outputs that the attackers see, by each output's place in the tables."""
    names = [output.noise_name for output in plan.computation.seen_by_attackers()]
    return {axis: noises[name] for axis, name in enumerate(names) if name in noises}


def shifts_matter(noises: Noises) -> bool:
    """Whether a noise depends on the output's value, so that attackers can gain by shifting it."""
    return any(isinstance(noise, PerOutputNoise) for noise in noises.values())


def tables_per_core(plan: Plan) -> int:
    """How many of the plan's tables one core must get through, which the limit on work counts."""
    return math.ceil(len(plan.attackers) / limits.counted_cores(cluster.cores()))


class Observation:
    """Turns each table of one plan into the table of all that the attackers see.

    It holds no plan, so it is small enough to be sent to a worker.
    """

    def __init__(self, plan: Plan, noises: Noises, repeats: int, releaser: Releaser | None) -> None:
        self.noises = noises_by_axis(plan, noises)
        self.precision = plan.precision
        self.repeats = repeats
        self.releaser = releaser
        self.tables = tables_per_core(plan)

    def table(self, exact: Table) -> MeasurableTable:
        # Without noise, a second opening shows nothing new.
        if self.repeats == 1 or not (self.noises or self.releaser):
            return with_noise(exact, self.noises, self.precision)
        listed = exact.listed()
        return repeated(listed, self._channel(listed), self.repeats, self.tables)

    def _channel(self, exact: ListedTable) -> Matrix:
        """C(v | o) of one opening, with a column for each of the table's outputs."""
        if self.releaser:
            return self.releaser.channel(exact.outputs)
        # The channel so far is itself a table, whose "secret" is the exact output.
        so_far = ListedTable(exact.outputs, sparse.eye_array(exact.joint.shape[0], format="csr"))
        for axis, noise in self.noises.items():
            outputs, matrix = channel(so_far, axis, noise)
            so_far = ListedTable(tuple(outputs), matrix @ so_far.joint)
        return so_far.joint
