"""The entropy of a table, as an interval that covers its cut tails and its FFT's rounding.

Any table can be measured by reading its rows. One that is made of shifts of one distribution may
have far too many, and `shift_entropy` has quicker ways. The table says which it offers. Either
way, `shortfall` then widens the result by what the table may lack.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from scipy import sparse

from leakbound import limits
from leakbound.measure.measure import Measure
from leakbound.measure.norms import combine_statistics, is_near_shannon, vulnerability_exponent
from leakbound.measure.shift_entropy import check_measuring_work, entropy_of_shifts
from leakbound.measure.shortfall import Interval, covering_interval
from leakbound.tables.laws.sums import USUAL_TAIL
from leakbound.tables.matrices import exposed_mass
from leakbound.tables.shift_matrix import ShiftMatrix
from leakbound.tables.table import EXPOSURE_WORK, MeasurableTable, Table
from leakbound.units import Bits, Nats, to_bits, to_nats

GUESS_CHANCE_TOLERANCE = Bits(3e-4)
"""Beside an entropy of another order, the chance of a right guess is wanted to about 0.02%."""

# Below alpha = 1, a tail d counts as W d^alpha. These set the aim; what is cut is always counted.
_DIGITS_OF_A_TAILS_POWER = 18
_SPARE_DIGITS = 4
_MOST_DIGITS = 280
"""Ten digits above `limits.UNDERFLOW`, since a tail is shared out among many cuts."""


class Survey(NamedTuple):
    """What a table tells the attackers, in three ways."""

    entropy: Interval

    guess_chance: float
    """The chance, or expected gain, of the best guess."""

    exposure: float
    """The chance that the output leaves one possible secret; for an inexact table, at most."""

    guess_chance_error: float
    """The most by which `guess_chance` may be off."""


def tail_for(alpha: float) -> float:
    """A mass d whose loss should not show in the entropy of this order.

    Below alpha = 1 it is 10^-(18 / alpha + 4), so that d^alpha < 1e-18, while floats allow.
    """
    if alpha >= 1:
        return USUAL_TAIL
    return 10 ** -min(_DIGITS_OF_A_TAILS_POWER / alpha + _SPARE_DIGITS, _MOST_DIGITS)


def entropy_interval(table: MeasurableTable, measure: Measure, tables: int = 1) -> Interval:
    """Bounds on a table's entropy.

    `tables` is how many such tables the caller will measure, for the limit on work.
    """
    return table.summarise(_EntropySummary(measure, tables, Bits(limits.ERROR_BITS)))


def survey(table: MeasurableTable, measure: Measure, tables: int = 1) -> Survey:
    """`entropy_interval`, together with the chances of a right guess and of exposure."""
    return table.summarise(_SurveySummary(measure, tables))


@dataclass(frozen=True)
class _EntropySummary:
    """The ways to a table's entropy. One that is not exact aims at an error of `tolerance`."""

    measure: Measure
    tables: int
    tolerance: Bits

    def from_blocks(self, table: MeasurableTable) -> Interval:
        check_measuring_work(table.cells * self.measure.work, self.tables)
        value = self.measure.statistic(table.blocks())
        return covering_interval([value], self.measure, truncated_mass_for(table, self.measure))

    def from_shifts(self, table: MeasurableTable, matrix: ShiftMatrix) -> Interval:
        truncated_mass = truncated_mass_for(table, self.measure)
        return entropy_of_shifts(
            matrix, self.measure, truncated_mass, tolerance=self.tolerance, tables=self.tables
        )


@dataclass(frozen=True)
class _SurveySummary:
    """The ways to a table's `Survey`."""

    measure: Measure
    tables: int

    def from_blocks(self, table: MeasurableTable) -> Survey:
        measure = self.measure
        check_measuring_work(table.cells * (measure.work + EXPOSURE_WORK), self.tables)
        # One pass serves all three, since a streamed table is made again for each pass.
        # At alpha = inf the two measures are one, and so one key.
        statistics: dict[Measure, list[float]] = {measure: [], measure.guessing: []}
        exposure = table.truncated_mass
        for block in table.blocks():
            exposure += exposed_mass(measure.by_sought_value(block))
            for each, parts in statistics.items():
                parts.append(each.statistic([block]))
        value = combine_statistics(statistics[measure], measure.alpha)
        log_chance = combine_statistics(statistics[measure.guessing], math.inf)
        return Survey(
            entropy=covering_interval([value], measure, truncated_mass_for(table, measure)),
            guess_chance=min(math.exp(log_chance), 1.0),
            exposure=min(exposure, 1.0),
            guess_chance_error=table.truncated_mass,
        )

    def from_shifts(self, table: MeasurableTable, matrix: ShiftMatrix) -> Survey:
        entropy = entropy_interval(table, self.measure, self.tables)
        min_entropy = entropy
        if self.measure.guessing is not self.measure:
            rough = _EntropySummary(self.measure.guessing, self.tables, GUESS_CHANCE_TOLERANCE)
            min_entropy = rough.from_shifts(table, matrix)
        return Survey(
            entropy=entropy,
            guess_chance=min(2**-min_entropy.middle, 1.0),
            exposure=self.measure.exposure(table),
            guess_chance_error=2**-min_entropy.low - 2**-min_entropy.middle,
        )


def truncated_mass_for(table: MeasurableTable, measure: Measure) -> float:
    """The table's own, and what a small gain can lose to underflow, which shows only below 1."""
    if measure.alpha >= 1 or measure.gain_map.least_gain == 1:
        return table.truncated_mass
    return table.truncated_mass + table.underflow_allowance(measure.gain_map.least_gain)


def upper_table(table: Table, alpha: float) -> Table:
    """The table on which to prove that no noise leaves more than some entropy.

    Below alpha = 1, more mass means more entropy, and cell errors would cost too much as lacking
    mass. So they are added to the entries. `most_hidden_entropy` covers the rest.
    """
    return table.with_cell_errors_added() if alpha < 1 else table


def most_hidden_entropy(table: Table, measure: Measure) -> Bits:
    """By how much the true entropy can pass that of `upper_table`, under any noise.

    Noise keeps the lacking mass as it is, but moves V. A change in V counts most where V is least.
    """
    alpha = measure.alpha
    lacking = truncated_mass_for(table, measure) if alpha < 1 else table.shortfall
    more_mass_lowers_entropy = alpha > 1 and not is_near_shannon(alpha)
    if not lacking or more_mass_lowers_entropy:
        return Bits(0.0)
    if alpha >= 1:
        # V is least when the output tells nothing.
        return covering_interval([measure.prior_statistic], measure, lacking).width
    # The true V is least when the output is the secret itself. The stored V may be less still.
    least = measure.statistic([sparse.diags_array(measure.gain.secrets.chances, format="csr")])
    return _rise_that_ends_there(covering_interval([least], measure, lacking).width, alpha)


def _rise_that_ends_there(rise_from_there: Bits, alpha: float) -> Bits:
    """Below alpha = 1, the entropy that lacking mass adds on the way to a point, not from it.

    The entropy is log(Y) / k, where lacking mass adds at most x Y to Y = V^alpha, or to Y = V
    near alpha = 1. From Y that is a rise of log(1 + x) / k, and up to Y one of -log(1 - x) / k.
    """
    k = -vulnerability_exponent(alpha) if is_near_shannon(alpha) else 1 - alpha
    log_growth = k * to_nats(rise_from_there)
    if log_growth >= math.log(2):
        return Bits(math.inf)
    return to_bits(Nats(-math.log1p(-math.expm1(log_growth)) / k))
