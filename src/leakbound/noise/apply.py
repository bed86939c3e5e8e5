"""The table of the noisy output, from the table of the exact one.

A mechanism is described here as a channel, which the table then applies to itself.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from leakbound.arrays import Floats, Integers, integers
from leakbound.noise.mechanisms import Mechanism, Noise, PerOutputNoise, named
from leakbound.tables.channels import AdditiveChannel, OutputChannel, Transitions
from leakbound.tables.laws.sums import Precision
from leakbound.tables.matrices import Matrix
from leakbound.tables.table import ListedTable, Table


@dataclass(frozen=True, eq=False)
class _PerOutputChannel(OutputChannel):
    """Adds to each exact value a draw from that value's own rule."""

    noise: PerOutputNoise

    @property
    def reach(self) -> int:
        return self.noise.distortion

    @property
    def least_chance(self) -> float:
        rules = (self.noise.otherwise, *self.noise.rules.values())
        return min(min(_chances(rule)) for rule in rules)

    def transitions(self, values: Integers) -> Transitions:
        rules = [self.noise.rule(int(value)) for value in values]
        return Transitions(
            sources=np.repeat(np.arange(len(values)), list(map(len, rules))),
            offsets=integers(offset for rule in rules for offset in rule),
            chances=np.array([chance for rule in rules for chance in _chances(rule)]),
        )


def _chances(rule: Noise) -> list[float]:
    """As `rule.values()`, which is several times slower."""
    weights = rule.weights.values()
    total = sum(weights)
    return [weight / total for weight in weights]


def offsets_and_chances(noise: Noise) -> tuple[Integers, Floats]:
    """The noise as two arrays, in ascending order of offset."""
    if weights := named(noise):
        reach = noise.distortion
        return integers(range(-reach, reach + 1, int(weights.step))), weights.chances
    return integers(noise), np.array(list(noise.values()))


def most_offsets(noise: Mechanism) -> int:
    """The most offsets that any one exact output can get."""
    if isinstance(noise, Noise):
        return len(noise)
    return max(map(len, (noise.otherwise, *noise.rules.values())))


def channel_of(noise: Mechanism) -> OutputChannel:
    if isinstance(noise, Noise):
        return AdditiveChannel(*offsets_and_chances(noise))
    return _PerOutputChannel(noise) if noise.rules else channel_of(noise.otherwise)


def with_noise(table: Table, noises: Mapping[int, Mechanism], precision: Precision) -> Table:
    """The table after independent noise on some outputs. `noises` is keyed by their numbers."""
    for axis, noise in noises.items():
        noisy = channel_of(noise)
        if allowance := table.underflow_allowance(noisy.least_chance):
            table = table.with_truncated_mass(allowance)
        if isinstance(noisy, AdditiveChannel):
            table = table.with_additive_noise(axis, noisy, precision)
        else:
            table = table.through_channel(axis, noisy)
    return table


def channel(table: ListedTable, axis: int, noise: Mechanism) -> tuple[list[Integers], Matrix]:
    """The noisy outputs, and the chance of each (row) given each of the table's (column)."""
    return channel_of(noise).matrix(table.outputs, axis)
