"""Observed values of an input, and the weight that they put on each value of a domain.

An observation is a number, which is rounded to the nearest value, or a band such as "20-29", which
is spread evenly over the values in it. All arithmetic is exact. Whatever is dropped, clipped or
cut off on the way is counted in a note that every result shows.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from leakbound.arrays import Mask, exact_totals_by
from leakbound.errors import InputError, LimitError, counted
from leakbound.exact import Exact
from leakbound.expr.shapes import Scalar
from leakbound.model.priors.positions import band_positions, codes_at, ranked, rounded_positions
from leakbound.model.priors.provenance import Provenance
from leakbound.model.priors.tallies import RowTallies
from leakbound.model.priors.values import Band, Bounds, shown

OUTSIDE_CHOICES = ("error", "drop", "clip")

# Exact weights of bands need a common denominator. These limits keep them within memory.
_MOST_BAND_VALUES = 1_000_000
_MOST_DENOMINATOR_BITS = 4_096
_MOST_WEIGHT_BITS = 200_000_000


@dataclass(frozen=True)
class ObservedData:
    """What a file, a column or a data frame holds, not yet fitted to any domain.

    Attributes:
        source: The file's name as the scenario writes it, or words for the column.
        tallies: The observed rows.
        remarks: What the reader left out or assumed. They end up in the prior's note.
        outside: What to do with observations outside the domain: one of `OUTSIDE_CHOICES`.
        outside_hint: A sentence to add to the remedy, if such observations are an error.
        unit: What messages call one row of the source.
        provenance: For a file, the rows behind the tallies.
    """

    source: str
    tallies: RowTallies = field(repr=False)
    remarks: Sequence[str] = ()
    outside: str = "error"
    outside_hint: str = ""
    unit: str = "row"
    provenance: Provenance | None = field(default=None, repr=False, compare=False)


@dataclass(frozen=True)
class Observations(ObservedData):
    """Data of one field, which holds numbers or bands."""


class FittedWeights(NamedTuple):
    """Weights by value of a domain, a few words on their origin, and a note on what was used."""

    weights: Mapping[int, Exact]
    description: str
    note: str


def histogram(data: Observations, scalar: Scalar) -> FittedWeights:
    """Round each number to the domain, and spread each band evenly over the values in it."""
    tallies = data.tallies.with_weight()
    if not len(tallies):
        raise InputError(f"{data.source} holds no observation.", "Check the column and weights.")
    fit = fit_numbers(data, tallies, scalar)
    points = tallies.where(fit.is_kept & ~fit.is_spread)
    positions, ranks = ranked(rounded_positions(points.values, scalar))
    codes = codes_at(positions, scalar.domain).tolist()
    totals = points.weights.totals_by(ranks, len(codes)).tolist()
    weights: Mapping[int, Exact] = dict(zip(codes, totals, strict=True))
    if fit.is_spread.any():
        weights = _with_bands(weights, tallies.where(fit.is_spread), scalar)
    rows_used = data.tallies.row_count - tallies.where(~fit.is_kept).row_count
    description = f"{counted(rows_used, data.unit)} of {data.source}"
    note = "; ".join([f"{description} used", *data.remarks, *fit.remarks]) + "."
    return FittedWeights(weights, description, note)


class NumberFit(NamedTuple):
    """What becomes of each tally in a field of numbers. One that is kept but not spread is rounded.

    Attributes:
        is_kept: Whether it lies within the domain, or is clipped to it.
        is_spread: Whether it is a band that reaches into the domain.
        remarks: What was dropped, clipped or spread.
    """

    is_kept: Mask
    is_spread: Mask
    remarks: list[str]


def fit_numbers(data: Observations, tallies: RowTallies, scalar: Scalar) -> NumberFit:
    """The fate of these tallies of the data. Those outside the domain may be an error."""
    is_inside = tallies.values.are_within(scalar.bounds_for_floats)
    is_spread = is_inside & tallies.values.are_bands()
    remarks = _band_remarks(tallies.where(is_spread), scalar.bounds) if is_spread.any() else []
    if not is_inside.all():
        outside = tallies.where(~is_inside)
        if data.outside == "error" or not is_inside.any():
            raise _outside_error(data, outside, scalar, is_all=not is_inside.any())
        fate = "dropped" if data.outside == "drop" else "clipped to its ends"
        extremes = outside.values.extremes()
        remarks.append(f"{outside.row_count:,} outside the domain {fate} ({extremes})")
    return NumberFit(is_inside | (data.outside == "clip"), is_spread, remarks)


def _outside_error(
    data: Observations, outside: RowTallies, scalar: Scalar, is_all: bool
) -> InputError:
    first = int(outside.first_rows.argmin())
    rows = outside.row_count
    extent = f"{counted(rows, 'observation')} {'lies' if rows == 1 else 'lie'} outside it"
    remedy = f'Widen the domain, correct the {data.unit}, or set outside = "drop" or "clip".'
    if is_all:
        extent += " and none inside"
        remedy = "Check the column, its unit and the domain."
    return InputError(
        f"{data.unit} {outside.first_rows[first]} of {data.source} holds "
        f"{shown(outside.values.at(first))}, which is outside the domain {scalar.describe()}. "
        f"In all, {extent} ({outside.values.extremes()}).",
        f"{remedy} {data.outside_hint}".strip(),
    )


def _band_remarks(bands: RowTallies, bounds: Bounds) -> list[str]:
    def is_cut(band: Band) -> bool:
        starts_lower = band.low is not None and band.low < bounds[0]
        return starts_lower or (band.high is not None and band.high > bounds[1])

    remarks = [f"{counted(bands.row_count, 'band')} spread evenly over the domain's values"]
    if len(cut := bands.where(bands.values.are_bands(is_cut))):
        extremes = cut.values.extremes()
        remarks.append(f"{cut.row_count:,} of them cut off at the domain's ends ({extremes})")
    return remarks


class _Stretch(NamedTuple):
    """The positions from `start` up to `stop` of a domain, which all get the same weight."""

    start: int
    stop: int
    weight: int


def _with_bands(points: Mapping[int, Exact], tallies: RowTallies, scalar: Scalar) -> dict[int, int]:
    """Whole weights, in proportion to those of the points and the tallies of bands together."""
    bands, places = tallies.values.bands()
    amounts, scale = tallies.weights.on_one_scale
    totals = exact_totals_by(places, amounts, len(bands)).tolist()
    # The denominator makes the share of every tally whole, as it does that of their divisor.
    divisors = np.zeros(len(bands), amounts.dtype)
    np.gcd.at(divisors, places, amounts)
    # Only the changes of weight along the domain are summed, so a wide band costs no more
    # than a narrow one until its values are listed.
    changes: dict[int, Exact] = defaultdict(int)
    denominator = math.lcm(*{weight.denominator for weight in points.values()})
    for band, total, divisor in zip(bands, totals, divisors.tolist(), strict=True):
        start, stop = band_positions(band, scalar)
        share = Fraction(total, scale * (stop - start))
        changes[start] += share
        changes[stop] -= share
        denominator = math.lcm(denominator, Fraction(divisor, scale * (stop - start)).denominator)
        if denominator.bit_length() > _MOST_DENOMINATOR_BITS:
            raise _too_many_widths()

    stretches = _stretches(changes, denominator)
    _check_size(stretches, denominator)
    weights: dict[int, int] = {}
    for stretch in stretches:
        weights.update(dict.fromkeys(scalar.domain[stretch.start : stretch.stop], stretch.weight))
    for value, weight in points.items():
        weights[value] = weights.get(value, 0) + int(weight * denominator)
    return weights


def _stretches(changes: Mapping[int, Exact], denominator: int) -> list[_Stretch]:
    """The running sum of the changes, in units of 1 / denominator, wherever it is not 0."""
    stretches = []
    weight = 0
    for start, stop in pairwise(sorted(changes)):
        weight += int(changes[start] * denominator)
        if weight:
            stretches.append(_Stretch(start, stop, weight))
    return stretches


def _check_size(stretches: Sequence[_Stretch], denominator: int) -> None:
    covered = sum(stretch.stop - stretch.start for stretch in stretches)
    if covered > _MOST_BAND_VALUES:
        raise LimitError(
            f"the bands cover {covered:,} values of the domain, "
            f"past the limit of {_MOST_BAND_VALUES:,}.",
            "Use a larger step or a narrower range.",
        )
    if covered * denominator.bit_length() > _MOST_WEIGHT_BITS:
        raise _too_many_widths()


def _too_many_widths() -> LimitError:
    return LimitError(
        "the bands have so many different widths that their exact weights are past the limit of "
        f"{_MOST_DENOMINATOR_BITS:,} bits each, or {_MOST_WEIGHT_BITS:,} in all.",
        "Use a larger step.",
    )
