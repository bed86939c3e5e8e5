"""The entropy of a table as an interval that covers its cut tails and FFT rounding.

docs/method.md derives the bounds.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse

from leakbound import limits
from leakbound.measure import smooth
from leakbound.measure.exposure import exposed_mass, shift_exposure
from leakbound.measure.measure import Measure
from leakbound.measure.norms import LN2, combined, is_near_shannon, slope, statistic
from leakbound.measure.peaks import peak_statistic, peaks_work
from leakbound.measure.sums import power_statistic, power_work, property_columns, shannon_statistic
from leakbound.model.gains.gain import IdentityGain, PropertyGain
from leakbound.tables.laws.fourier import FFT_WORK
from leakbound.tables.shifted import ShiftMatrix, ShiftTable
from leakbound.tables.table import BlockTable, Table

WORTH_SMOOTHING = 5e8
WORTH_SKIPPING = 5_000
_FEW_GUESSES = 16
_GUESS_BITS = 3e-4


@dataclass(frozen=True)
class Interval:
    low: float
    high: float

    @property
    def middle(self) -> float:
        return (self.low + self.high) / 2

    @property
    def error(self) -> float:
        return (self.high - self.low) / 2


def tail_for(alpha: float) -> float:
    """A mass whose loss cannot show in the entropy of this order."""
    return 1e-20 if alpha >= 1 else 10 ** -min(18 / alpha + 4, 280)


def entropy_interval(table: Table | BlockTable, measure: Measure, tables: int = 1) -> Interval:
    """`tables` is how many such tables the caller will measure, for the limit on work."""
    if isinstance(table, ShiftTable):
        return _of_shifts(table, measure, limits.ERROR_BITS, tables)
    limits.check_work(tables * table.cells * measure.work, "Measuring the tables")
    value = measure.statistic(table.blocks())
    return widened(value, value, measure, table.truncated_mass)


def survey(
    table: Table | BlockTable, measure: Measure, tables: int = 1
) -> tuple[Interval, float, float]:
    """The entropy, the chance of the best guess, and the chance of exposure."""
    guessing = measure.guessing
    if isinstance(table, ShiftTable):
        entropy = entropy_interval(table, measure, tables)
        guess = entropy if guessing is measure else _of_shifts(table, guessing, _GUESS_BITS, tables)
        return entropy, min(2**-guess.middle, 1.0), shift_exposure(table)
    limits.check_work(tables * table.cells * (measure.work + 4), "Measuring the tables")
    # One pass serves all three, since a streamed table is made again for each pass.
    parts: dict[Measure, list[float]] = {measure: [], guessing: []}
    exposed = table.truncated_mass
    for block in table.blocks():
        exposed += exposed_mass(block)
        for each, values in parts.items():
            values.append(each.statistic([block]))
    value, chance = (
        combined(parts[measure], measure.alpha),
        math.exp(combined(parts[guessing], math.inf)),
    )
    return widened(value, value, measure, table.truncated_mass), min(chance, 1.0), min(exposed, 1.0)


def _of_shifts(table: ShiftTable, measure: Measure, tolerance: float, tables: int) -> Interval:
    band, gain = table.shift_matrix, measure.gain
    # Below alpha = 1 a doubt in each cell is too costly to treat as missing mass.
    is_raised = measure.alpha < 1 and band.cell_error > 0
    upper = replace(band, pmf=band.pmf + band.cell_error) if is_raised else band
    spread = 0.0 if is_raised else band.cell_error * band.height
    full_work = (band.cells + is_raised * upper.cells) * measure.work
    if isinstance(gain, IdentityGain) and measure.alpha == 1 and full_work > 1e6:
        return widened(*shannon_statistic(band), measure, table.truncated_mass, spread)
    if (
        isinstance(gain, PropertyGain)
        and measure.alpha >= 1
        and full_work > WORTH_SMOOTHING
        and gain.guess_count <= _FEW_GUESSES
    ):
        limits.check_work(
            tables * gain.guess_count * FFT_WORK * len(band.pmf), "Measuring the tables"
        )
        columns, lacking = property_columns(band, gain.right_guess, gain.guess_count)
        value = statistic([columns], measure.alpha)
        return widened(value, value, measure, table.truncated_mass + lacking, spread)
    work, whole = _quickest_whole(band, measure, tables)
    if tables * full_work > WORTH_SMOOTHING:
        bracket = _smoothed(
            band, upper, measure, tolerance, min(work, limits.allowed_work() / tables)
        )
        if bracket is not None:
            return widened(*bracket, measure, table.truncated_mass, spread)
    limits.check_work(tables * work, "Measuring the tables")
    values = [whole(one) for one in dict.fromkeys([band, upper])]
    return widened(values[0], values[-1], measure, table.truncated_mass, spread)


def _quickest_whole(
    band: ShiftMatrix, measure: Measure, tables: int
) -> tuple[float, Callable[[ShiftMatrix], float]]:
    """The quickest exact way to a band's statistic, and its work."""

    def check(work: float) -> None:
        limits.check_work(tables * work, "Measuring the tables")

    ways: list[tuple[float, Callable[[ShiftMatrix], float]]] = [
        (band.cells * measure.work, lambda one: measure.statistic(one.blocks()))
    ]
    if isinstance(measure.gain, IdentityGain):
        ways.append(
            (power_work(band, measure.alpha), partial(power_statistic, alpha=measure.alpha))
        )
        if math.isinf(measure.alpha) and band.span > WORTH_SKIPPING:
            ways.append((peaks_work(band), partial(peak_statistic, check=check)))
    return min(ways, key=lambda way: way[0])


def _smoothed(
    band: ShiftMatrix, upper: ShiftMatrix, measure: Measure, tolerance: float, most_work: float
) -> tuple[float, float] | None:
    """Statistics on both sides of the band's, from a few of its rows, if the kernel allows."""
    alpha = measure.alpha
    from_above = alpha > 1 and not is_near_shannon(alpha)
    # The envelope misses a share of the mass; this is what such a share costs in nats.
    price = (
        1 + math.log(measure.gain.guess_count) if is_near_shannon(alpha) else 1 / abs(slope(alpha))
    )
    bend = smooth.SecondDifferences(band)
    run = bend.run_for(1.2 * tolerance * LN2 / price)
    while run >= 4 and 2 * upper.cells * measure.work / run < most_work:
        envelope = measure.statistic(bend.envelope(run, from_above).blocks())
        merged = measure.statistic(smooth.merged(upper, run).blocks())
        gap = abs(measure.bits(merged) - measure.bits(envelope))
        if gap <= 1.7 * tolerance:
            return envelope, merged
        run = int(run * min(0.7, math.sqrt(1.3 * tolerance / gap)))
    return None


def widened(
    first: float, second: float, measure: Measure, missing: float, spread: float = 0.0
) -> Interval:
    """The entropies between two statistics, allowing for mass that the table lacks.

    `missing` may lie anywhere; `spread` is spread over the outputs alike for every secret.
    """
    values = [first, second]
    if missing or spread:
        values += [_with_mass(value, measure, missing, spread) for value in values]
    entropies = [measure.bits(value) for value in values]
    return Interval(min(entropies), max(entropies))


def _with_mass(value: float, measure: Measure, missing: float, spread: float) -> float:
    alpha, guesses = measure.alpha, measure.gain.guess_count
    most = float(measure.gain.totals().max())
    if is_near_shannon(alpha):
        if alpha < 1:
            return float(value - 13 * guesses**1.12 * missing**0.9)
        added = (missing + spread) * most
        return value - alpha * added * (math.log(guesses * (measure.mass + added) / added) + 1)
    if alpha < 1:
        return float(
            np.logaddexp(alpha * value, alpha * math.log(missing) + math.log(guesses)) / alpha
        )
    prior = 2 ** (-slope(alpha) * measure.prior_entropy)
    return math.log(math.exp(value) + missing * most ** (1 / alpha) + spread * prior)


def most_hidden_entropy(table: Table, measure: Measure) -> float:
    """Bits by which the true table's entropy can pass the stored one's, under any noise.

    Below alpha = 1, a sum's doubt is left out: solvers use `raised`.
    """
    alpha, missing = measure.alpha, table.truncated_mass
    if isinstance(table, ShiftTable) and alpha >= 1:
        missing = table.law.shortfall
    if not missing or (alpha > 1 and not is_near_shannon(alpha)):
        return 0.0
    # The loss counts most where V is least: at the prior above alpha = 1, and exposed below.
    value = measure.prior_statistic
    if alpha < 1:
        value = measure.statistic([sparse.diags_array(measure.gain.secrets.chances, format="csr")])
    return 2 * widened(value, value, measure, missing).error


def raised(table: Table, alpha: float) -> Table:
    """Below alpha = 1, a sum with its doubt added, so that it hides no less than the true one."""
    if alpha >= 1 or not isinstance(table, ShiftTable) or not table.law.cell_error:
        return table
    return replace(
        table, law=replace(table.law, mass=table.law.mass + table.law.cell_error, cell_error=0.0)
    )
