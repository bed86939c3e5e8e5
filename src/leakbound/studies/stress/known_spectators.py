"""Which spectators the attackers know, and the computation in which they do."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping

from leakbound.assess.informed.computation import as_seen
from leakbound.model.computation import Computation
from leakbound.model.party import recast
from leakbound.model.scenario import Scenario, opened_computation, opened_outputs

Known = Mapping[str, int]
"""How many inputs of each party or group are known."""

_EVERY_COUNT_UP_TO = 16
_MOST_COUNTS = 12

_MOST_CHOICES = 64
"""Up to so many ways to choose some spectators, the worst choice of each size is found."""


def spectator_counts(scenario: Scenario) -> dict[str, int]:
    spectators = opened_outputs(scenario).computation.with_role("spectator")
    return {name: party.count or 1 for name, party in spectators.items()}


def counts_to_try(total: int) -> list[int]:
    """All counts if they are few. Else the first two, and those that leave a round number."""
    if total <= _EVERY_COUNT_UP_TO:
        return list(range(1, total + 1))
    for digits in ((1, 2, 5), (1, 3), (1,)):
        left = {digit * 10**power for digit in digits for power in range(len(str(total)))}
        counts = {1, 2, total, *(total - unknown for unknown in left if unknown < total)}
        if len(counts) <= _MOST_COUNTS:
            break
    return sorted(counts)


def has_few_choices(sizes: Known) -> bool:
    return math.prod(size + 1 for size in sizes.values()) <= _MOST_CHOICES


def tries_every_choice(sizes: Known) -> bool:
    """Whether a figure for some number of known spectators holds whichever of them are known."""
    return len(sizes) <= 1 or has_few_choices(sizes)


def choices_of(sizes: Known, count: int) -> list[Known]:
    if has_few_choices(sizes):
        every = itertools.product(*(range(size, -1, -1) for size in sizes.values()))
        rows = [row for row in every if sum(row) == count]
    else:
        rows = [tuple(_evenly(sizes, count))]
    return [{name: n for name, n in zip(sizes, row, strict=True) if n} for row in rows]


def _evenly(sizes: Known, count: int) -> Iterator[int]:
    """Each party in turn takes its share of what is left, so a larger count takes none back."""
    total = sum(sizes.values())
    for size in sizes.values():
        taken = -(-count * size // total)
        yield taken
        count, total = count - taken, total - size


def with_known(scenario: Scenario, known: Known) -> Computation:
    """The flat computation in which the first members of these spectators are attackers."""
    flat = opened_computation(scenario)
    parties = dict(flat.parties)
    divided = {}
    for name, party in flat.with_role("spectator").items():
        size = party.count or 1
        taken = known.get(name, 0)
        if flat.packing:
            unit = flat.packing.blocks[name].unit
            taken = known.get(unit.owner, 0)
            # The elements of one party's list are all known together.
            taken = taken - unit.places.start if unit.party.count and unit.places else taken * size
        if taken >= size:
            parties[name] = recast(party, "attacker", party.count)
        elif taken > 0:
            divided[name] = {
                f"{name}[known]": recast(party, "attacker", taken),
                name: recast(party, "spectator", size - taken),
            }
    computation = Computation(as_seen(flat).outputs, parties)
    for name, parts in divided.items():
        computation = computation.split(name, parts)
    return computation
