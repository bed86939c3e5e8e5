"""The domain of a party: the whole numbers that it may submit.

A domain can have more values than `len` can count or memory can hold, so use the functions here.
"""

import bisect
import math
from collections import Counter
from collections.abc import Iterable

from leakbound import limits
from leakbound.arrays import Integers, integers
from leakbound.checks import whole_number
from leakbound.errors import InputError, LimitError, brief, located
from leakbound.expr.interval import Range

Domain = range | tuple[int, ...]
"""Ascending values. A range is never listed unless the analysis needs each value."""


def make_domain(bounds: Iterable[int] | None, step: int, values: Iterable[int] | None) -> Domain:
    """The domain that the keys `range`, `step` and `values` of a party describe."""
    step = whole_number(step, "step", least=1)
    if (bounds is None) == (values is None):
        raise InputError(
            "a party needs exactly one of 'range' and 'values'.",
            "Write range = [low, high], or values = [...].",
        )
    if values is None:
        return _domain_between(bounds, step)
    with located("values"):
        if step != 1:
            raise InputError(f"step = {step} has no meaning for listed values.", "Remove it.")
        return _domain_of_values(values)


def _domain_between(bounds: object, step: int) -> Domain:
    # A Python range is refused: it leaves out its end, where a party's `range` includes it.
    pair = list(bounds) if isinstance(bounds, Iterable) and not isinstance(bounds, range) else []
    if len(pair) != 2:
        raise InputError(f"{brief(bounds)} is not a pair.", "Write [low, high].", "range")
    low, high = (whole_number(end, "range") for end in pair)
    if low > high:
        raise InputError(f"[{low}, {high}] is empty.", f"Write [{high}, {low}].", "range")
    return range(low, high + 1, step)


def _domain_of_values(values: Iterable[int]) -> Domain:
    if isinstance(values, range) and values and values.step > 0:
        return values
    if not isinstance(values, Iterable):
        raise InputError(f"{brief(values)} is not a list.", "Write values = [1, 2, 5].")
    counts = Counter(whole_number(value) for value in values)
    if not counts:
        raise InputError("the list is empty.", "Give at least one value.")
    value, times = counts.most_common(1)[0]
    if times > 1:
        raise InputError(f"{value} is listed {times} times.", "List it once; weigh it in 'prior'.")
    return tuple(sorted(counts))


def size_of(domain: Domain) -> int:
    if isinstance(domain, range):
        return (domain[-1] - domain.start) // domain.step + 1
    return len(domain)


def range_of(domain: Domain) -> Range:
    step = domain.step if isinstance(domain, range) else math.gcd(*(v - domain[0] for v in domain))
    return Range.between(domain[0], domain[-1], step, domain[0])


def position(domain: Domain, value: int) -> int | None:
    """Where the value stands in the domain, from 0; None if it is not in it."""
    if isinstance(domain, range):
        return (value - domain.start) // domain.step if value in domain else None
    index = bisect.bisect_left(domain, value)
    return index if domain[index : index + 1] == (value,) else None


def check_listable(domain: Domain) -> None:
    """Refuse a domain that is too large to hold as an array."""
    if size_of(domain) > limits.LISTED_VALUES:
        raise LimitError(
            f"the domain {describe(domain)} has {limits.count_text(size_of(domain))} values, "
            f"past the limit of {limits.LISTED_VALUES:,} that can be weighed one by one.",
            "Use a larger step or a narrower range.",
        )


def values_of(domain: Domain) -> Integers:
    check_listable(domain)
    return integers(domain)


def describe(domain: Domain) -> str:
    """The domain in words, for messages."""
    if isinstance(domain, range):
        steps = f" in steps of {domain.step}" if domain.step > 1 else ""
        return f"{domain[0]} to {domain[-1]}{steps}"
    return brief(list(domain))
