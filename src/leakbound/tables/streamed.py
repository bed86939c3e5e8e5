"""The form of table that is too large to hold, and is made again for each pass over it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from leakbound import limits, progress
from leakbound.arrays import Floats
from leakbound.expr.interval import Range
from leakbound.tables.channels import OutputChannel
from leakbound.tables.laws.law import Grid
from leakbound.tables.matrices import Matrix
from leakbound.tables.sizes import BYTES_TO_LIST_A_CELL, ListedSize, TableSize
from leakbound.tables.table import ListedTable, Table


@dataclass(frozen=True, eq=False)
class StreamedTable(Table):
    """A table of one output that is too large to hold, made again window by window."""

    window: Callable[[int, int], ListedTable]
    """The rows whose output lies between two bounds, inclusive."""

    outputs: Range
    """The bounds of the output, and a step that serves for estimates only."""

    secrets: int
    window_length: int
    truncated_mass: float = 0.0

    entry_floor: float = limits.UNDERFLOW
    """Stands for `least_entry`, to save a pass. Below it, the engine counts underflow itself."""

    @property
    def cells(self) -> float:
        return limits.capped(self.outputs.count * self.secrets)

    @property
    def size(self) -> TableSize:
        return ListedSize.of(Grid((self.outputs,)), self.secrets, self.cells, is_held=False)

    def pieces(self) -> Iterator[ListedTable]:
        lows = range(self.outputs.low, self.outputs.high + 1, self.window_length)
        for low in progress.tracked(lows, "Windows of outputs", len(lows)):
            yield self.window(low, low + self.window_length - 1)

    def blocks(self) -> Iterator[Matrix]:
        return (block for piece in self.pieces() for block in piece.blocks())

    @cached_property
    def least_entry(self) -> float:
        return self.entry_floor

    def listed(self) -> ListedTable:
        limits.check_memory(BYTES_TO_LIST_A_CELL * self.cells, "The whole table")
        return self.window(self.outputs.low, self.outputs.high)

    def row(self, output: tuple[int, ...]) -> Floats | None:
        return self.window(output[0], output[0]).row(output)

    def with_truncated_mass(self, more: float) -> Table:
        return replace(self, truncated_mass=self.truncated_mass + more)

    def through_channel(self, axis: int, channel: OutputChannel) -> Table:
        exact = self.outputs
        noisy = replace(exact, low=exact.low - channel.reach, high=exact.high + channel.reach)
        return replace(
            self,
            window=partial(self._noisy_window, channel),
            outputs=noisy,
            entry_floor=self.entry_floor * channel.least_chance,
        )

    def _noisy_window(self, channel: OutputChannel, low: int, high: int) -> ListedTable:
        """The noisy rows from `low` to `high`, out of all the exact rows that can reach them."""
        exact = self.window(low - channel.reach, high + channel.reach)
        noisy = exact.through_channel(0, channel)
        (values,) = noisy.outputs
        inside = np.flatnonzero((values >= low) & (values <= high))
        return ListedTable((values[inside],), noisy.joint[inside], noisy.truncated_mass)
