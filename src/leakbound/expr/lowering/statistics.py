"""Sums, and the functions of Python's `statistics` module, as exact fractions.

Each is written in sums and order statistics of the list, so a group stays folded.
"""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

from leakbound.expr.lists import median_index
from leakbound.expr.lowering import rationals, sequences
from leakbound.expr.lowering.context import Site
from leakbound.expr.lowering.ordering import without_none
from leakbound.expr.lowering.rationals import CommonDenominator, product
from leakbound.expr.lowering.values import (
    List,
    Number,
    Value,
    after,
    failing_only_at,
    kind_of,
    list_of,
)
from leakbound.expr.tree import ONE, ZERO, Const, Fold, Item, Node, Select, add, negated, op


@dataclass(frozen=True)
class Sample:
    """A list of numbers, as numerators over one denominator."""

    source: List
    items: tuple[Item, ...]
    common: CommonDenominator
    site: Site

    @classmethod
    def of(cls, value: List, site: Site) -> Sample:
        value = without_none(value, site)
        numbers = []
        for entry in value.elements:
            if not isinstance(entry.value, Number):
                raise site.error(
                    f"needs numbers, but its list holds {kind_of(entry.value)}",
                    _REMEDIES[kind_of(entry.value)],
                )
            numbers.append(entry.value)
        common = rationals.over_common_denominator(numbers, site, value.loop_variables)
        pairs = zip(value.elements, common.numerators, strict=True)
        return cls(value, tuple(entry.item(numerator) for entry, numerator in pairs), common, site)

    @property
    def size(self) -> Node:
        return sequences.length_of(self.source, self.site)

    @property
    def total(self) -> Number:
        return self.common.over_it(Fold("sum", self.items))

    def at_rank(self, rank: Node) -> Node:
        return Select(self.items, rank)

    def needing(self, least: int, result: Value) -> Value:
        """The result, which fails where the list does, or has fewer elements than `least`."""
        size = self.size
        is_enough = ONE if self.site.range(size).low >= least else op(">=", size, Const(least))
        problem = "an empty list" if least == 1 else f"fewer than {least} values"
        remedy = f"Withhold it there, as in '... if len([...]) >= {least} else None'."
        check = self.site.check(self.source.probe, is_enough, f"is taken of {problem}", remedy)
        return failing_only_at(check, result)

    def divided(self, number: Number, by: Node) -> Number:
        return rationals.quotient_unless_zero(number, Number(by), self.site)


_REMEDIES = {
    "a word": "Count words, as in sum(v == 'yes' for v in votes).",
    "a record": "Name a field, as in sum(p.pay for p in staff).",
    "a list": "Loop over the inner lists too, as in sum(v for row in rows for v in row).",
}


def total(sample: Sample) -> Value:
    return after(sample.source.probe_of_unused, sample.total)


def mean(sample: Sample) -> Value:
    return sample.needing(1, sample.divided(sample.total, sample.size))


def median_low(sample: Sample) -> Value:
    return sample.needing(1, sample.common.over_it(sample.at_rank(median_index(sample.size, -1))))


def median_high(sample: Sample) -> Value:
    return sample.needing(1, sample.common.over_it(sample.at_rank(median_index(sample.size, 0))))


def median(sample: Sample) -> Value:
    """The mean of the low and the high median."""
    low, high = (sample.at_rank(median_index(sample.size, offset)) for offset in (-1, 0))
    if low == high:
        return median_low(sample)
    twice = sample.common.over_it(add(low, high))
    return sample.needing(1, rationals.times_constant(twice, Fraction(1, 2)))


def variance(sample: Sample) -> Value:
    return sample.needing(2, _squared_deviations_over(sample, add(sample.size, Const(-1))))


def pvariance(sample: Sample) -> Value:
    return sample.needing(1, _squared_deviations_over(sample, sample.size))


def _squared_deviations_over(sample: Sample, count: Node) -> Number:
    """sum (x - mean)^2 / count = (n sum x^2 - (sum x)^2) / (n count)."""
    squares = tuple(Item(_square(item.value), item.times, item.loops) for item in sample.items)
    total = sample.total
    spread = add(product(sample.size, Fold("sum", squares)), negated(_square(total.numerator)))
    divisor = ONE if total.divisor == ONE else _square(total.divisor)
    # A count below 0 belongs to a list that is too short, and would only cost a sign.
    at_least_zero = Fold("max", (Item(product(sample.size, count)), Item(ZERO)))
    return sample.divided(Number(spread, total.scale**2, divisor), at_least_zero)


def _square(node: Node) -> Node:
    return op("**", node, Const(2))


def quantiles(sample: Sample, parts: int, is_inclusive: bool) -> Value:
    """The cuts between so many parts, each interpolated between two neighbours of the sorted list.

    Of n values x, and with ranks from 0, cut i lies at the rank r = i (n - 1) / parts by the
    inclusive method, and at r = i (n + 1) / parts - 1 by the exclusive one. It is

        x[j] + (r - j) (x[j + 1] - x[j])       where j = floor(r), kept between 0 and n - 2
    """
    site = sample.site
    site.context.count_steps(parts * len(sample.items))

    def folded(node: Node) -> Node:
        return Const(site.range(node).low) if site.range(node).is_constant else node

    cuts = []
    for cut in range(1, parts):
        # `position` is r * parts, and `past` is (r - j) * parts.
        position = add(
            product(Const(cut), sample.size), Const(-cut if is_inclusive else cut - parts)
        )
        highest = Fold(
            "min", (Item(op("//", position, Const(parts))), Item(add(sample.size, Const(-2))))
        )
        lower = folded(Fold("max", (Item(highest), Item(ZERO))))
        past = folded(add(position, product(Const(-parts), lower)))
        if past == ZERO:
            cuts.append(sample.common.over_it(sample.at_rank(lower)))
            continue
        weighted = add(
            product(folded(add(Const(parts), negated(past))), sample.at_rank(lower)),
            product(past, sample.at_rank(folded(add(lower, ONE)))),
        )
        cuts.append(rationals.times_constant(sample.common.over_it(weighted), Fraction(1, parts)))
    return sample.needing(2, list_of(cuts))
