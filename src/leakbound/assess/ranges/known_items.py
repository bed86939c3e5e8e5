"""Take the attackers' own values out of a list that is opened in full and in order.

They can strike those values from what they see, and put them back. So the shorter list tells them
just as much, and it is the same whatever they submit.
"""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import replace

from leakbound.assess.observation import Noises
from leakbound.expr.tree import ONE, Const, Item, Select
from leakbound.model.computation import Computation, Output


def without_known_items(computation: Computation, noises: Noises) -> Computation:
    """A computation that leaks the same. It is the same object if there is nothing to take out."""
    attackers = computation.with_role("attacker").keys()
    seen = computation.seen_by_attackers()
    ranks: dict[tuple[Item, ...], dict[int, Output]] = defaultdict(dict)
    for output in seen:
        match output.tree:
            case Select(items, Const(rank)) if output.noise_name not in noises:
                ranks[items][rank] = output

    changed: dict[str, Output | None] = {}
    for items, outputs in ranks.items():
        unknown = tuple(item for item in items if not item.names <= attackers)
        if unknown in ((), items) or any(item.times != ONE for item in items):
            continue
        if outputs.keys() != set(range(len(outputs))) or len(outputs) != _size(items, computation):
            continue
        size = _size(unknown, computation)
        for rank, output in outputs.items():
            shorter = replace(output, tree=Select(unknown, Const(rank)))
            changed[output.name] = shorter if rank < size else None
    if not changed:
        return computation
    kept = (changed.get(output.name, output) for output in seen)
    return replace(computation, outputs=tuple(filter(None, kept)))


def _size(items: tuple[Item, ...], computation: Computation) -> int:
    parties = computation.parties
    return sum(math.prod(parties[group].count or 1 for _, group in item.loops) for item in items)
