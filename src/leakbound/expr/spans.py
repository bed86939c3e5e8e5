"""Names for some of the members of a group, or some of the elements of an input that is a list.

A tree loops over `staff` as a whole, or over the span `staff[10:20]`. The variable of one member is
`staff[3]`. No party can have a name with brackets, so none of these clashes.
"""

import re
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

_NAME = re.compile(r"(.+)\[(\d+)(?::(\d+))?\]")


class MemberSpan(NamedTuple):
    """The members of `party` from number `start` up to, but without, number `stop`."""

    party: str
    start: int
    stop: int

    @property
    def size(self) -> int:
        return self.stop - self.start

    @property
    def name(self) -> str:
        """For one member, the name of its variable; for more, the name that a loop runs over."""
        places = self.start if self.size == 1 else f"{self.start}:{self.stop}"
        return f"{self.party}[{places}]"

    def holds(self, other: "MemberSpan") -> bool:
        return self.start <= other.start and other.stop <= self.stop


def span_named(name: str) -> MemberSpan | None:
    """The span with this `name`; None for the name of a party."""
    found = _NAME.fullmatch(name)
    if found is None:
        return None
    start = int(found[2])
    return MemberSpan(found[1], start, int(found[3]) if found[3] else start + 1)


def pieces(whole: MemberSpan, spans: Iterable[MemberSpan]) -> list[MemberSpan]:
    """The fewest pieces of `whole` such that each of these spans is made of some of them."""
    cuts = {end for span in (whole, *spans) for end in (span.start, span.stop)}
    return [MemberSpan(whole.party, start, stop) for start, stop in pairwise(sorted(cuts))]
