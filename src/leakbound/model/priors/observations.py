"""Observed values of an input, and the weight that they put on each value of a domain.

An observation is a number, which is rounded to the nearest value, or a band such as "20-29", which
is spread evenly over the values in it. All arithmetic is exact. Whatever is dropped, clipped or
cut off on the way is counted in a note that every result shows.
"""

import bisect
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from leakbound.errors import InputError, LimitError, brief, counted
from leakbound.exact import Exact
from leakbound.expr.domain import Domain, size_of
from leakbound.expr.shapes import Scalar
from leakbound.model.priors.provenance import Provenance

OUTSIDE_CHOICES = ("error", "drop", "clip")

# Exact weights of bands need a common denominator. These limits keep them within memory.
_MOST_BAND_VALUES = 1_000_000
_MOST_DENOMINATOR_BITS = 4_096
_MOST_WEIGHT_BITS = 200_000_000


@dataclass(frozen=True)
class Band:
    """An interval that stands for one observation, such as "20-29". An open end is None."""

    low: Exact | None
    high: Exact | None
    includes_low: bool = True
    includes_high: bool = True

    def __str__(self) -> str:
        if self.low is None:
            assert self.high is not None
            return f"{'up to' if self.includes_high else 'under'} {_show(self.high)}"
        low = f"{'' if self.includes_low else 'over '}{_show(self.low)}"
        if self.high is None:
            return f"{low} or more" if self.includes_low else low
        return f"{low} to {'' if self.includes_high else 'under '}{_show(self.high)}"


class Tally(NamedTuple):
    """Rows that hold the same value: their total weight, their number and the first of them."""

    value: Exact | Band
    weight: Exact
    rows: int
    first_row: int


@dataclass(frozen=True)
class Observations:
    """Numbers or bands from a file or a column, not yet fitted to a domain.

    Attributes:
        source: The file's name as the scenario writes it, or words for the column.
        tallies: The distinct observations.
        remarks: What the reader left out or assumed. They end up in the prior's note.
        outside: What to do with observations outside the domain: one of `OUTSIDE_CHOICES`.
        outside_hint: A sentence to add to the remedy, if such observations are an error.
        unit: What messages call one row of the source.
        provenance: For a file, the rows behind the tallies.
    """

    source: str
    tallies: Sequence[Tally] = field(repr=False)
    remarks: Sequence[str] = ()
    outside: str = "error"
    outside_hint: str = ""
    unit: str = "row"
    provenance: Provenance | None = field(default=None, repr=False, compare=False)


class FittedWeights(NamedTuple):
    """Weights by value of a domain, a few words on their origin, and a note on what was used."""

    weights: Mapping[int, Exact]
    description: str
    note: str


def _show(value: Exact | Band) -> str:
    """A number or band as a message quotes it."""
    if isinstance(value, Band):
        return str(value)
    if value.denominator == 1 or not -(10**300) <= value <= 10**300:
        return brief(int(value))
    return str(float(value))


def is_within(value: Exact | Band, bounds: tuple[Exact, Exact]) -> bool:
    """Whether a number, or any part of a band, lies within the bounds."""
    low, high = bounds
    if isinstance(value, Band):
        return not _is_below(value, low) and not _is_above(value, high)
    # Comparing whole numbers is several times quicker than comparing fractions.
    denominator = value.denominator
    return low * denominator <= value.numerator <= high * denominator


def histogram(data: Observations, scalar: Scalar) -> FittedWeights:
    """Round each number to the domain, and spread each band evenly over the values in it."""
    bounds = scalar.bounds
    weights, bands, outside = _classify(data.tallies, scalar)
    is_any_inside = bool(weights or bands)
    if outside and (data.outside == "error" or not is_any_inside):
        raise outside_error(data, outside, scalar, is_all=not is_any_inside)
    if not is_any_inside:
        raise InputError(f"{data.source} holds no observation.", "Check the column and weights.")

    rows_used = _rows_in(data.tallies)
    remarks = [*data.remarks, *band_remarks(bands, bounds)]
    if outside:
        if data.outside == "drop":
            rows_used -= _rows_in(outside)
            fate = "dropped"
        else:
            for tally in outside:
                weights[clipped_code(tally.value, scalar)] += tally.weight
            fate = "clipped to its ends"
        remarks.append(f"{_rows_in(outside):,} outside the domain {fate} ({extremes(outside)})")
    description = f"{counted(rows_used, data.unit)} of {data.source}"
    return FittedWeights(
        weights=_with_bands(weights, bands, scalar) if bands else weights,
        description=description,
        note="; ".join([f"{description} used", *remarks]) + ".",
    )


class _Classified(NamedTuple):
    """Observations by fate: numbers, already rounded to the domain; bands; and those outside."""

    weights: defaultdict[int, Exact]
    bands: list[tuple[Band, Tally]]
    outside: list[Tally]


def _classify(tallies: Sequence[Tally], scalar: Scalar) -> _Classified:
    bounds = scalar.bounds_for_floats
    result = _Classified(weights=defaultdict(int), bands=[], outside=[])
    for tally in tallies:
        if not tally.weight:
            continue
        if not is_within(tally.value, bounds):
            result.outside.append(tally)
        elif isinstance(tally.value, Band):
            result.bands.append((tally.value, tally))
        else:
            result.weights[nearest_code(tally.value * scalar.scale, scalar.domain)] += tally.weight
    return result


def codes_of(value: Exact | Band, scalar: Scalar) -> Sequence[int]:
    """The code of the value nearest to a number, or the codes of the values in a band."""
    if isinstance(value, Band):
        return scalar.domain[slice(*_positions(value, scalar))]
    return (nearest_code(value * scalar.scale, scalar.domain),)


def clipped_code(value: Exact | Band, scalar: Scalar) -> int:
    """The code of the end of the domain past which an observation lies."""
    return scalar.domain[0 if _is_below(value, scalar.bounds[0]) else -1]


def _rows_in(tallies: Sequence[Tally]) -> int:
    return sum(tally.rows for tally in tallies)


def _is_below(value: Exact | Band, bound: Exact) -> bool:
    if not isinstance(value, Band):
        return value < bound
    if value.high is None:
        return False
    return value.high < bound if value.includes_high else value.high <= bound


def _is_above(band: Band, bound: Exact) -> bool:
    if band.low is None:
        return False
    return band.low > bound if band.includes_low else band.low >= bound


def nearest_code(number: Exact, domain: Domain) -> int:
    """The nearest value of the domain, ties up."""
    if isinstance(domain, range):
        # floor((number - start) / step + 1/2) in whole numbers, which is far quicker.
        offset = number.numerator - domain.start * number.denominator
        step = domain.step * number.denominator
        return min(domain.start + (2 * offset + step) // (2 * step) * domain.step, domain[-1])
    index = bisect.bisect_left(domain, number)
    neighbours = domain[max(index - 1, 0) : index + 1]
    return min(reversed(neighbours), key=lambda value: abs(Fraction(value - number)))


def outside_error(
    data: Observations, outside: Sequence[Tally], scalar: Scalar, is_all: bool
) -> InputError:
    first = min(outside, key=lambda tally: tally.first_row)
    rows = _rows_in(outside)
    extent = f"{counted(rows, 'observation')} {'lies' if rows == 1 else 'lie'} outside it"
    remedy = f'Widen the domain, correct the {data.unit}, or set outside = "drop" or "clip".'
    if is_all:
        extent += " and none inside"
        remedy = "Check the column, its unit and the domain."
    return InputError(
        f"{data.unit} {first.first_row} of {data.source} holds {_show(first.value)}, which is "
        f"outside the domain {scalar.describe()}. In all, {extent} ({extremes(outside)}).",
        f"{remedy} {data.outside_hint}".strip(),
    )


def extremes(tallies: Sequence[Tally]) -> str:
    def lower_end(value: Exact | Band) -> Exact | float:
        if isinstance(value, Band):
            return -math.inf if value.low is None else value.low
        return value

    least = min((tally.value for tally in tallies), key=lower_end)
    greatest = max((tally.value for tally in tallies), key=lower_end)
    if least == greatest:
        return _show(least)
    return f"least {_show(least)}, greatest {_show(greatest)}"


def band_remarks(bands: Sequence[tuple[Band, Tally]], bounds: tuple[Exact, Exact]) -> list[str]:
    if not bands:
        return []
    rows = sum(tally.rows for _, tally in bands)
    remarks = [f"{counted(rows, 'band')} spread evenly over the domain's values"]
    cut = [
        tally
        for band, tally in bands
        if (band.low is not None and band.low < bounds[0])
        or (band.high is not None and band.high > bounds[1])
    ]
    if cut:
        remarks.append(f"{_rows_in(cut):,} of them cut off at the domain's ends ({extremes(cut)})")
    return remarks


class _Stretch(NamedTuple):
    """The positions from `start` up to `stop` of a domain, which all get the same weight."""

    start: int
    stop: int
    weight: int


def _with_bands(
    points: Mapping[int, Exact], bands: Sequence[tuple[Band, Tally]], scalar: Scalar
) -> dict[int, int]:
    """Whole weights, in proportion to those of the points and the bands together."""
    # Only the changes of weight along the domain are summed, so a wide band costs no more
    # than a narrow one until its values are listed.
    changes: dict[int, Exact] = defaultdict(int)
    denominator = math.lcm(*{weight.denominator for weight in points.values()})
    for band, tally in bands:
        start, stop = _positions(band, scalar)
        share = Fraction(tally.weight, stop - start)
        changes[start] += share
        changes[stop] -= share
        denominator = math.lcm(denominator, share.denominator)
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


def _positions(band: Band, scalar: Scalar) -> tuple[int, int]:
    """The slice of the domain that lies in the band; failing that, the value nearest its middle."""
    domain, scale = scalar.domain, scalar.scale
    least, greatest = domain[0], domain[-1]
    if band.low is not None:
        edge = band.low * scale
        least = math.ceil(edge) if band.includes_low else math.floor(edge) + 1
    if band.high is not None:
        edge = band.high * scale
        greatest = math.floor(edge) if band.includes_high else math.ceil(edge) - 1
    start = _values_below(least, domain)
    stop = _values_below(greatest + 1, domain)
    if start < stop:
        return start, stop
    low, high = scalar.bounds
    left = low if band.low is None else max(band.low, low)
    right = high if band.high is None else min(band.high, high)
    start = _values_below(nearest_code(Fraction(left + right, 2) * scale, domain), domain)
    return start, start + 1


def _values_below(number: int, domain: Domain) -> int:
    """How many of the domain's values are less than the number."""
    if isinstance(domain, range):
        return max(0, min(-((domain.start - number) // domain.step), size_of(domain)))
    return bisect.bisect_left(domain, number)
