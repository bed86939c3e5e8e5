"""An order and a gain: one way to measure what the attackers know."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from leakbound.arrays import Floats
from leakbound.errors import InputError
from leakbound.measure.gains import Gained
from leakbound.measure.norms import LN2, is_near_shannon, nats, slope, statistic
from leakbound.model.gains.gain import Gain
from leakbound.tables.table import BLOCK_CELLS, Matrix


def _not_unitary(totals: Floats) -> InputError:
    farthest = totals[np.abs(totals - 1).argmax()]
    return InputError(
        "alpha = 1 needs a unitary gain, in which the gains of all guesses sum to 1 for each "
        f"secret; here one such sum is {farthest:.12g}.",
        'Choose another alpha, such as 2 or "inf", or a unitary gain such as a property.',
        "measure",
    )


def vulnerability_of(entropy: float, alpha: float) -> float:
    exponent = -slope(alpha) * entropy
    return math.inf if exponent >= 1024 else float(2.0**exponent)


@dataclass(frozen=True, eq=False)
class Measure:
    alpha: float
    gain: Gain

    def __post_init__(self) -> None:
        if self.alpha == 1 and not self.gain.is_unitary():
            raise _not_unitary(self.gain.totals())

    @cached_property
    def gained(self) -> Gained:
        return Gained(self.gain)

    @cached_property
    def guessing(self) -> "Measure":
        """The measure whose vulnerability is the chance, or expected gain, of the best guess."""
        return self if math.isinf(self.alpha) else Measure(math.inf, self.gain)

    @cached_property
    def mass(self) -> float:
        """The sum of any gained table."""
        gain = self.gain
        return 1.0 if gain.is_unitary() else float(gain.secrets.chances @ gain.totals())

    @cached_property
    def prior_statistic(self) -> float:
        return self.statistic([self.gain.secrets.chances[None, :]])

    @property
    def prior_entropy(self) -> float:
        return self.bits(self.prior_statistic)

    @property
    def least_entropy(self) -> float:
        """What no entropy is below, but for rounding. Some gains allow a negative one."""
        return 0.0 if math.isinf(self.alpha) or self.gain.is_unitary() else -math.inf

    @property
    def work(self) -> float:
        """For each cell of a table."""
        own = 1.0 if math.isinf(self.alpha) else 20.0 if is_near_shannon(self.alpha) else 12.0
        return own + self.gained.work

    def statistic(self, blocks: Iterable[Matrix]) -> float:
        return statistic(self._gained_blocks(blocks), self.alpha)

    def bits(self, value: float) -> float:
        return nats(value, self.alpha, self.mass) / LN2 + 0.0

    def entropy(self, blocks: Iterable[Matrix]) -> float:
        return self.bits(self.statistic(blocks))

    def _gained_blocks(self, blocks: Iterable[Matrix]) -> Iterator[Matrix]:
        for block in blocks:
            if math.isinf(self.alpha) and not sparse.issparse(block):
                best = self.gained.best_window_sums(block)
                if best is not None:
                    yield best
                    continue
            # A gain can fill a sparse block, or widen a dense one.
            height = max(1, 16 * BLOCK_CELLS // self.gain.guess_count)
            if block.shape[0] <= height or self.gained.work <= 3:
                yield self.gained(block)
            else:
                yield from (
                    self.gained(block[i : i + height]) for i in range(0, block.shape[0], height)
                )
