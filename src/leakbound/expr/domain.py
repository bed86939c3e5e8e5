"""The domain of a party: the whole numbers that it may submit.

A domain can have more values than `len` can count or memory can hold, so use the functions here.
"""

import bisect
import math

from leakbound import limits
from leakbound.arrays import Integers, integers
from leakbound.errors import LimitError, brief
from leakbound.expr.interval import Range

Domain = range | tuple[int, ...]
"""Ascending values. A range is never listed unless the analysis needs each value."""

MOST_LISTED = 70
"""More values than fit in a message."""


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


def check_listable(domain: Domain, described: str = "") -> None:
    """Refuse a domain that is too large to hold as an array. It may be `described` in its units."""
    if size_of(domain) > limits.LISTED_VALUES:
        raise LimitError(
            f"the domain {described or describe(domain)} has "
            f"{limits.count_text(size_of(domain))} values, "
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
    return brief(list(domain[:MOST_LISTED]))
