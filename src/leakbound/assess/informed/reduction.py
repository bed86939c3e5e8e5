"""Leave out the inputs of attackers that cannot help them, so that large groups cost nothing.

Every step keeps the set of tables that their inputs can bring about, up to a renaming of the opened
values. So the worst case stays the same, though the average does not.

    y + sum(g)              y                      what they add, they can subtract
    sorted([y, *g])[25]     sorted([y, a, b])[1]   only two members can be next to that rank
    (y + sum(g)) // 10      (y + s) // 10          s is their sum, and only ten values of it count
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Iterable

from leakbound.assess.informed.periods import period_of
from leakbound.assess.informed.sorted_lists import with_short_sorted_lists
from leakbound.assess.informed.totals import with_features_as_inputs
from leakbound.assess.informed.trees import trees_of, with_trees
from leakbound.assess.ranges.questions import without_unlinked_outputs
from leakbound.engine.algebra import items_of, total_of
from leakbound.engine.attackers.shifts import without_shift
from leakbound.engine.simplify import simplify
from leakbound.expr.domain import size_of
from leakbound.expr.tree import Node
from leakbound.model.computation import Computation
from leakbound.model.party import Party, ranges_of


def with_fewer_inputs(computation: Computation, per_output: Collection[str]) -> Computation:
    """A flat computation with the same worst case. The attackers must see all of its outputs.

    `per_output` names the outputs whose noise depends on their value, so that a shift matters.
    """
    computation = without_known_terms(without_unlinked_outputs(computation), per_output)
    computation = with_short_sorted_lists(computation)
    may_shift = [output.noise_name not in per_output for output in computation.outputs]
    computation = _within_periods(with_features_as_inputs(computation, "attacker"), may_shift)
    attackers = frozenset(computation.with_role("attacker"))
    pairs = zip(trees_of(computation), may_shift, strict=True)
    return with_trees(computation, [without_shift(t, attackers) if may else t for t, may in pairs])


def without_known_terms(computation: Computation, per_output: Collection[str]) -> Computation:
    """Simplified outputs, less what the attackers add to them. This keeps the average too."""
    ranges = ranges_of(computation.parties)
    attackers = frozenset(computation.with_role("attacker"))
    trees = []
    for output in computation.outputs:
        tree = simplify(output.tree, ranges)
        if output.noise_name not in per_output:
            tree = total_of([item for item in items_of(tree) if not item.names <= attackers])
        trees.append(tree)
    return with_trees(computation, trees)


def _within_periods(computation: Computation, may_shift: Iterable[bool]) -> Computation:
    """Each single attacker with only the values of one period, if the outputs have one."""
    users: dict[str, list[tuple[Node, bool]]] = defaultdict(list)
    for tree, may in zip(trees_of(computation), may_shift, strict=True):
        for name in tree.names:
            users[name].append((tree, may))
    shortened = {}
    for name, party in computation.with_role("attacker").items():
        domain = party.domain
        if party.count or not isinstance(domain, range):
            continue
        periods = [(period_of(tree, name, domain.step), may) for tree, may in users[name]]
        usable = [period.steps for period, may in periods if period and (may or not period.rise)]
        if len(usable) == len(periods) and math.lcm(*usable) < size_of(domain):
            shortened[name] = Party("attacker", values=domain[: math.lcm(*usable)])
    return with_trees(computation, trees_of(computation), shortened)
