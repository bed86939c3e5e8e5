"""Find the classes of many attackers without listing all their inputs.

Where the features see the attackers only through sums, minima and maxima, the attackers are added
one at a time. Inputs with the same partial results can never be told apart later, so only one
example of them is kept. Fifty attackers with ten values each have 10^50 inputs, but 451 sums.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from leakbound import deadline
from leakbound.engine.algebra import fold_operator, has_loops, items_of
from leakbound.engine.attackers.listing import Candidates, check_input_count, merge_by
from leakbound.engine.blocks import IndependentBlock, independent_blocks
from leakbound.engine.factors import Factor
from leakbound.engine.features import Features
from leakbound.engine.planner import plan_law
from leakbound.engine.scope import Scope
from leakbound.expr.domain import values_of
from leakbound.expr.evaluate import evaluate
from leakbound.expr.interval import Range
from leakbound.expr.ranges import Ranges
from leakbound.expr.rewrite import map_children, member_names
from leakbound.expr.tree import Fold, Item, Node, Var, names_in
from leakbound.model.party import Party
from leakbound.tables.laws.sums import Precision

# Each example has a column for every attacker, and all are copied whenever one is added.
_MOST_ATTACKERS = 300

# A pair is only two row numbers, so several of them count as one input against the limit.
_PAIRS_PER_INPUT = 4


def fold_inputs(
    features: tuple[Node, ...], parties: Mapping[str, Party], ranges: Ranges
) -> Candidates | None:
    """One input for each distinct value of the folds, or None if the features need more."""
    folds = Features("fold.")
    outer = tuple(_cut_folds(node, folds) for node in features)
    if not folds.names or not names_in(outer) <= set(folds.names.values()):
        return None
    blocks = independent_blocks(tuple(folds.names), Scope(parties, ranges, Precision(), plan_law))
    if not blocks or sum(block.copies for block in blocks) > _MOST_ATTACKERS:
        return None
    needs_whole_group = any(names_in(one.contributions) & ranges.counts.keys() for one in blocks)
    if needs_whole_group:
        return None
    attackers = (one for block in blocks for one in _attackers(block, list(folds.names.values())))
    inputs = next(attackers)
    for attacker in attackers:
        deadline.check()
        inputs = _add_attacker(inputs, attacker, folds.names)
    return Candidates(inputs=inputs, features=outer, ranges=folds.ranges(ranges), multisets={})


def _cut_folds(node: Node, folds: Features) -> Node:
    """The node with a variable for each largest fold whose every item uses one party or group."""
    items = items_of(node, fold_operator(node))
    if isinstance(node, Fold | Var) and all(len(item.names) <= 1 for item in items):
        return folds.variable(node)
    if has_loops(node):
        return node
    return map_children(node, lambda child: _cut_folds(child, folds))


def _attackers(block: IndependentBlock, fold_names: Sequence[str]) -> Iterator[Factor]:
    """For each attacker of the block: its distinct contributions to the folds, with examples."""
    names = names_in(block.contributions)
    if names:
        (name,) = names
        party = block.scope.parties[name]
        inputs = Factor({name: values_of(party.domain)}, party.belief.chances())
    else:
        inputs = Factor.certain()
    contributions = evaluate(block.contributions, inputs.columns, block.scope.ranges)
    distinct = merge_by(inputs, dict(zip(fold_names, contributions, strict=True)))
    if block.group is None or not names:
        yield from [distinct] * block.copies
        return
    by_fold = {fold: distinct.columns[fold] for fold in fold_names}
    for member in member_names(block.group, block.copies):
        yield Factor({member: distinct.columns[name], **by_fold}, distinct.mass)


def _add_attacker(inputs: Factor, attacker: Factor, folds: Mapping[Node, str]) -> Factor:
    """The distinct values of the folds with one more attacker, each with an example."""
    check_input_count(len(inputs) * len(attacker) / _PAIRS_PER_INPUT)
    old_rows, new_rows = np.divmod(np.arange(len(inputs) * len(attacker)), len(attacker))
    values = {}
    nodes = []
    for fold, name in folds.items():
        old, new = f"old.{name}", f"new.{name}"
        values[old] = inputs.columns[name][old_rows]
        values[new] = attacker.columns[name][new_rows]
        nodes.append(Fold(fold_operator(fold), (Item(Var(old)), Item(Var(new)))))
    ranges = Ranges({name: Range.of(column) for name, column in values.items()}, {})
    results = dict(zip(folds.values(), evaluate(nodes, values, ranges), strict=True))

    # The examples have many columns, so they are looked up only for the pairs that are kept.
    mass = inputs.mass[old_rows] * attacker.mass[new_rows]
    kept = merge_by(Factor({"old": old_rows, "new": new_rows}, mass), results)
    columns = {name: column[kept.columns["old"]] for name, column in inputs.columns.items()}
    columns |= {name: column[kept.columns["new"]] for name, column in attacker.columns.items()}
    columns |= {name: kept.columns[name] for name in folds.values()}
    return Factor(columns, kept.mass)
