"""What the attackers observe: the outputs after noise, perhaps opened several times.

The engine's table is P(o, t), for the exact outputs o and the secret t. Noise or a release is a
channel C(v | o). If the same inputs are opened n times, with fresh noise each time, then

    P(v_1, ..., v_n, t) = sum over o of P(o, t) C(v_1 | o) ... C(v_n | o)
"""

from __future__ import annotations

import math
from collections.abc import Mapping

from leakbound import cluster, limits
from leakbound.engine.plan import Plan
from leakbound.engine.releases import Releaser
from leakbound.noise.apply import most_offsets, with_noise
from leakbound.noise.mechanisms import Mechanism, PerOutputNoise
from leakbound.noise.repeats.run import FEWER_REPEATS, OneRun, channel_of_noises
from leakbound.noise.repeats.table import is_uniform, repeated, repeated_uniform
from leakbound.tables.table import ListedTable, MeasurableTable, Table

Noises = Mapping[str, Mechanism]
"""The noise on each of some outputs, by the output's name."""

# The least nanoseconds that repeats take for each cell of an exact table.
_LISTING_WORK = 35.0
_MIXING_WORK = 2.0


def noises_by_axis(plan: Plan, noises: Noises) -> dict[int, Mechanism]:
    """The noises on the outputs that the attackers see, by each output's place in the tables."""
    names = [output.noise_name for output in plan.computation.seen_by_attackers()]
    return {axis: noises[name] for axis, name in enumerate(names) if name in noises}


def shifts_matter(noises: Noises) -> bool:
    """Whether a noise depends on the output's value, so that attackers can gain by shifting it."""
    return any(isinstance(noise, PerOutputNoise) and noise.rules for noise in noises.values())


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
        tail = self.precision.tail
        if not self.releaser and is_uniform(self.noises):
            listed = self._listed(exact)
            return repeated_uniform(listed, self.noises, self.repeats, tail, self.tables)
        return repeated(self.run(exact), self.repeats, tail, self.tables)

    def run(self, exact: Table) -> OneRun:
        """The table, listed, with the channel C(v | o) of one opening."""
        listed = self._listed(exact)
        if self.releaser:
            return OneRun.of(listed, self.releaser.channel(listed.outputs))
        return OneRun.of(listed, channel_of_noises(listed, self.noises, self.tables))

    def _listed(self, exact: Table) -> ListedTable:
        # The outputs of a sum lie side by side, so each is mixed with as many as there are offsets.
        offsets = sum(map(most_offsets, self.noises.values())) if exact.is_convolution else 0
        work = exact.cells * (_LISTING_WORK + _MIXING_WORK * offsets)
        limits.check_work(self.tables * work, f"{self.repeats:,} repeats", FEWER_REPEATS)
        return exact.listed()
