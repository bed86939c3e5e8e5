"""One way to measure what the attackers know: an order alpha and a gain g.

A `Measure` takes the rows of a joint table to the (alpha, g)-entropy in three steps: `gains` makes
the gain table, `norms` adds up its rows' norms to a statistic, and `bits` gives the entropy.
"""

import math
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from leakbound.arrays import Floats
from leakbound.errors import InputError
from leakbound.measure.gains import GainMap
from leakbound.measure.norms import (
    entropy_from_statistic,
    is_near_shannon,
    statistic,
    vulnerability_exponent,
)
from leakbound.model.gains.gain import Gain
from leakbound.tables.matrices import BLOCK_CELLS, Matrix, exposed_mass
from leakbound.tables.table import MeasurableTable
from leakbound.units import Bits, to_bits

# A cost model in nanoseconds for each cell, fitted to benchmarks.
_MAXIMUM_WORK = 1.0
_POWER_WORK = 12.0
_SHANNON_WORK = 20.0

_MOST_GAIN_CELLS = 16 * BLOCK_CELLS
"""A gain can fill a sparse block, or widen a dense one. A block that would pass this is split."""
_WORK_OF_A_THIN_GAIN = 3
"""A gain that costs no more has about one entry for each secret, and cannot make a block grow."""


def vulnerability_of(entropy: float, alpha: float) -> float:
    """V = 2^(-s H), for an entropy H in bits. It is infinite where no float can hold it."""
    exponent = -vulnerability_exponent(alpha) * entropy
    return math.inf if exponent >= sys.float_info.max_exp else float(2.0**exponent)


@dataclass(frozen=True, eq=False)
class Measure:
    """The (alpha, g)-entropy. The gain also holds the secrets and their prior."""

    alpha: float
    gain: Gain

    def __post_init__(self) -> None:
        if self.alpha == 1 and not self.gain.is_unitary():
            raise _not_unitary(self.gain.totals())

    @cached_property
    def gain_map(self) -> GainMap:
        """From blocks of a joint table to blocks of the gain table."""
        return GainMap(self.gain)

    @cached_property
    def guessing(self) -> "Measure":
        """The measure whose vulnerability is the chance, or expected gain, of the best guess."""
        return self if math.isinf(self.alpha) else Measure(math.inf, self.gain)

    @cached_property
    def mass(self) -> float:
        """The sum of an exact gain table, which is the same whatever the outputs are."""
        gain = self.gain
        return 1.0 if gain.is_unitary() else float(gain.secrets.chances @ gain.totals())

    @cached_property
    def prior_statistic(self) -> float:
        """The statistic of an output that tells nothing."""
        return self.statistic([self.gain.secrets.chances[None, :]])

    @property
    def prior_entropy(self) -> Bits:
        return self.bits(self.prior_statistic)

    @property
    def least_entropy(self) -> Bits:
        """What no entropy is below, but for rounding. Some gains allow a negative one."""
        is_never_negative = math.isinf(self.alpha) or self.gain.is_unitary()
        return Bits(0.0 if is_never_negative else -math.inf)

    @property
    def work(self) -> float:
        """The estimated nanoseconds for each cell of a table."""
        if math.isinf(self.alpha):
            return _MAXIMUM_WORK + self.gain_map.work
        return (_SHANNON_WORK if is_near_shannon(self.alpha) else _POWER_WORK) + self.gain_map.work

    def by_sought_value(self, block: Matrix) -> Matrix:
        """Rows over the secrets, with the columns added up that differ only in unsought parts."""
        return block if self._merger is None else block @ self._merger

    def exposure(self, table: MeasurableTable) -> float:
        """The chance that the output leaves one value of what is sought, as `table.exposure`."""
        if self._merger is None:
            return table.exposure()
        exposed = sum(exposed_mass(self.by_sought_value(block)) for block in table.blocks())
        return min(1.0, exposed + table.shortfall)

    @cached_property
    def _merger(self) -> Matrix | None:
        values = self.gain.secrets.sought_value
        if values is None:
            return None
        return sparse.csr_array((np.ones(len(values)), values, np.arange(len(values) + 1)))

    def statistic(self, blocks: Iterable[Matrix]) -> float:
        """The vulnerability of a joint table's rows, in the safe form that `norms` defines."""
        return statistic((part for block in blocks for part in self._gain_rows(block)), self.alpha)

    def bits(self, value: float) -> Bits:
        """The entropy that a statistic stands for."""
        return to_bits(entropy_from_statistic(value, self.alpha, self.mass))

    def entropy(self, blocks: Iterable[Matrix]) -> Bits:
        """The entropy of an exact joint table."""
        return self.bits(self.statistic(blocks))

    def _gain_rows(self, block: Matrix) -> Iterator[Matrix]:
        """A block's gain table, in parts. At alpha = inf a row may keep only its largest entry."""
        if math.isinf(self.alpha) and not sparse.issparse(block):
            best = self.gain_map.best_window_sums(block)
            if best is not None:
                yield best
                return
        height = max(1, _MOST_GAIN_CELLS // self.gain.guess_count)
        if block.shape[0] <= height or self.gain_map.work <= _WORK_OF_A_THIN_GAIN:
            yield self.gain_map(block)
            return
        for start in range(0, block.shape[0], height):
            yield self.gain_map(block[start : start + height])


def _not_unitary(totals: Floats) -> InputError:
    farthest = totals[np.abs(totals - 1).argmax()]
    return InputError(
        "alpha = 1 needs a unitary gain, in which the gains of all guesses sum to 1 for each "
        f"secret; here one such sum is {farthest:.12g}.",
        'Choose another alpha, such as 2 or "inf", or a unitary gain such as a property.',
        "measure",
    )
