"""Find the distinct sums, minima and maxima of many attackers, each with an example input."""

from collections.abc import Mapping

import numpy as np

from leakbound import limits
from leakbound.arrays import Integers, distinct_rows, totals_by
from leakbound.engine.algebra import Features, has_loops, items_of
from leakbound.engine.factors import Factor
from leakbound.engine.step import Scope
from leakbound.engine.strategies.folds import blocks_of, operation
from leakbound.engine.strategies.laws import plan_law
from leakbound.errors import LimitError
from leakbound.expr.domain import values_of
from leakbound.expr.evaluate import evaluate
from leakbound.expr.ranges import Range, Ranges
from leakbound.expr.rewrite import member_names, rebuilt
from leakbound.expr.tree import Fold, Item, Node, Var, names_in
from leakbound.model.party import Party
from leakbound.tables.laws.sums import Precision

MOST_LISTED_INPUTS = 4_000_000
_MOST_MEMBERS = 300


def check_input_count(count: float) -> None:
    if count > MOST_LISTED_INPUTS:
        raise LimitError(
            f"the attackers have {limits.count_text(count)} inputs that may each act differently, "
            f"past the limit of {MOST_LISTED_INPUTS:,}.",
            "Narrow the attackers' domain, give it a larger step, or use fewer attackers.",
        )


def distinct_states(states: Factor, values: Mapping[str, Integers]) -> Factor:
    """The states with these columns added, one for each distinct row of them."""
    columns = {name: np.broadcast_to(column, len(states)) for name, column in values.items()}
    first, inverse = distinct_rows(list(columns.values()) or [np.zeros(len(states), dtype=int)])
    # In the order of their first examples, so that the least input stands for a tie.
    order = np.argsort(first)
    kept = {name: column[first[order]] for name, column in {**states.columns, **columns}.items()}
    return Factor(kept, totals_by(inverse, states.mass)[order])


def folded_inputs(
    nodes: tuple[Node, ...], parties: Mapping[str, Party], ranges: Ranges
) -> tuple[tuple[Node, ...], Ranges, Factor] | None:
    """Add the attackers one at a time, keeping one example of each partial result.

    Returns the nodes in terms of the folds, and the folds' values beside each member's input.
    """
    atoms = Features("fold.")

    def cut(node: Node) -> Node:
        is_plain = all(len(item.names) <= 1 for item in items_of(node, operation(node)))
        if isinstance(node, Fold | Var) and is_plain:
            return atoms.variable(node)
        return node if has_loops(node) else rebuilt(node, cut)

    outer = tuple(map(cut, nodes))
    if not atoms.names or not names_in(outer) <= set(atoms.names.values()):
        return None
    blocks = blocks_of(tuple(atoms.names), Scope(parties, ranges, Precision(), plan_law))
    if not blocks or sum(count for _, _, count in blocks) > _MOST_MEMBERS:
        return None
    if any(names_in(shares) & ranges.counts.keys() for shares, _, _ in blocks):
        return None
    new = [f"new.{number}" for number in range(len(atoms.names))]
    groups = {member_names(name, 1)[0]: name for name in parties if name in ranges.counts}
    states: Factor | None = None
    for shares, scope, count in blocks:
        name = next(iter(names_in(shares)), "")
        party = scope.parties.get(name) or Party("attacker", values=[0])
        own = Factor({name: values_of(party.domain)}, party.belief.chances())
        values = evaluate(shares, own.columns, scope.ranges)
        own = distinct_states(own, dict(zip(new, values, strict=True)))
        for member in member_names(groups[name], count) if name in groups else [name] * count:
            columns = {member if key == name else key: c for key, c in own.columns.items()}
            states = _joined(states, Factor(columns, own.mass), atoms.names, new)
    assert states is not None
    return outer, atoms.ranges(ranges), states


def _joined(
    states: Factor | None, step: Factor, atoms: Mapping[Node, str], new: list[str]
) -> Factor:
    names = list(atoms.values())
    if states is None:
        return distinct_states(
            step, {name: step.columns[own] for name, own in zip(names, new, strict=True)}
        )
    check_input_count(len(states) * len(step) / 4)
    left, right = np.divmod(np.arange(len(states) * len(step)), len(step))
    values = {n: states.columns[n][left] for n in names} | {n: step.columns[n][right] for n in new}
    nodes = [
        Fold(operation(atom), (Item(Var(name)), Item(Var(own))))
        for (atom, name), own in zip(atoms.items(), new, strict=True)
    ]
    totals = evaluate(nodes, values, Ranges({n: Range.of(c) for n, c in values.items()}, {}))
    pairs = Factor({"left": left, "right": right}, states.mass[left] * step.mass[right])
    kept = distinct_states(pairs, dict(zip(names, totals, strict=True)))
    columns = {name: column[kept.columns["left"]] for name, column in states.columns.items()}
    columns |= {name: column[kept.columns["right"]] for name, column in step.columns.items()}
    return Factor(columns | {name: kept.columns[name] for name in names}, kept.mass)
