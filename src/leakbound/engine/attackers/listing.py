"""List the attackers' inputs, and merge those that agree in some values.

Inputs are listed in the order of the parties, the last one varying fastest, and each group as its
multisets. Merging keeps the order of first occurrence. That makes the order of the classes, on
which stored certificates depend.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from leakbound import limits
from leakbound.arrays import Integers, distinct_rows, totals_by
from leakbound.engine.factors import Factor, product
from leakbound.errors import LimitError
from leakbound.expr.domain import size_of, values_of
from leakbound.expr.evaluate import evaluate
from leakbound.expr.multisets import Multisets, multiset_count
from leakbound.expr.ranges import Ranges
from leakbound.expr.rewrite import unfold
from leakbound.expr.tree import Node
from leakbound.model.party import Party

MOST_LISTED_INPUTS = 4_000_000

# A multiset that is written with more numbers than this counts as several inputs.
_NUMBERS_PER_INPUT = 20


@dataclass(frozen=True, eq=False, kw_only=True)
class Candidates:
    """Attacker inputs among which every class occurs, with probabilities that add up to 1."""

    inputs: Factor

    features: tuple[Node, ...]
    """The features that tell the classes apart, rewritten in the variables of `inputs`."""

    ranges: Ranges

    multisets: Mapping[str, Multisets]
    """The groups that `inputs` holds as multisets. It holds other groups member by member."""

    def feature_values(self) -> list[Integers]:
        return evaluate(self.features, self.inputs.columns, self.ranges)


def count_inputs(parties: Mapping[str, Party]) -> float:
    """How many inputs `list_inputs` would give."""
    count = 1.0
    for party in parties.values():
        count = limits.capped(count * multiset_count(size_of(party.domain), party.count or 1))
    return count


def check_input_count(count: float) -> None:
    if count > MOST_LISTED_INPUTS:
        raise LimitError(
            f"the attackers have {limits.count_text(count)} inputs that may each act differently, "
            f"past the limit of {MOST_LISTED_INPUTS:,}.",
            "Narrow the attackers' domain, give it a larger step, or use fewer attackers.",
        )


def multisets_of(name: str, group: Party) -> Multisets:
    """The multisets over a group's whole domain, since attackers may leave their prior."""
    members = group.count or 1
    values = size_of(group.domain)
    count = multiset_count(values, members)
    check_input_count(max(count, count * min(members, values) / _NUMBERS_PER_INPUT))
    return Multisets(name, members, values_of(group.domain))


def list_inputs(
    features: tuple[Node, ...], parties: Mapping[str, Party], ranges: Ranges
) -> Candidates:
    """Every input of these parties."""
    check_input_count(count_inputs(parties))
    multisets = {name: multisets_of(name, party) for name, party in parties.items() if party.count}
    factors = [Factor.certain()]
    for name, party in parties.items():
        if name in multisets:
            group = multisets[name]
            features = tuple(unfold(node, name, group.parts()) for node in features)
            ranges = ranges.extended(group.ranges())
            columns, mass = group.listed(party.belief.chances())
            factors.append(Factor(columns, mass))
        else:
            factors.append(Factor({name: values_of(party.domain)}, party.belief.chances()))
    return Candidates(
        inputs=product(factors), features=features, ranges=ranges, multisets=multisets
    )


def merge_by(inputs: Factor, keys: Mapping[str, Integers]) -> Factor:
    """One row for each distinct row of the keys, which are added as columns.

    Of the inputs that share it, the first is kept as an example, with the probability of them all.
    """
    keys = {name: np.broadcast_to(column, len(inputs)) for name, column in keys.items()}
    first, merged_row = distinct_rows(list(keys.values()) or [np.zeros(len(inputs), dtype=int)])
    order = np.argsort(first)
    columns = {name: column[first[order]] for name, column in {**inputs.columns, **keys}.items()}
    return Factor(columns, totals_by(merged_row, inputs.mass)[order])
