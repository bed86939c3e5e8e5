"""Shorten the sorted lists of which only some ranks are opened."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection

from leakbound.assess.informed.trees import plain_input, trees_of, with_trees
from leakbound.expr.rewrite import replace_subtree
from leakbound.expr.tree import ONE, Const, Item, Select, Var, names_in
from leakbound.model.computation import Computation
from leakbound.model.party import ranges_of, recast


def with_short_sorted_lists(computation: Computation) -> Computation:
    """A computation with fewer attackers, who can bring about the same tables."""
    by_list: dict[tuple[Item, ...], set[Select]] = defaultdict(set)
    for tree in trees_of(computation):
        for node in tree.walk():
            if isinstance(node, Select):
                by_list[node.items].add(node)
    for items, selections in by_list.items():
        computation = _with_short_list(computation, items, selections)
    return computation


def _with_short_list(
    computation: Computation, items: tuple[Item, ...], selections: Collection[Select]
) -> Computation:
    """Keep only those attackers in a sorted list who can stand at one of the selected ranks.

    With m other elements, the rank k is taken by one of those, or by an attacker whose rank among
    the attackers is from k - m to k.
    """
    parties = computation.parties
    indices = [one.index.value for one in selections if isinstance(one.index, Const)]
    has_fixed_ranks = len(indices) == len(selections) and all(item.times == ONE for item in items)
    if not has_fixed_ranks or not names_in(items) <= parties.keys():
        return computation
    size = ranges_of(parties).repeats
    theirs = {
        item: parties[name]
        for item in items
        if (name := plain_input(item)) and parties[name].role == "attacker"
    }
    if not theirs:
        return computation
    model = theirs[max(theirs, key=size)]
    pool = [item for item in items if item in theirs and theirs[item].domain == model.domain]
    rest = [item for item in items if item not in pool]
    length, pooled = sum(map(size, items)), sum(map(size, pool))
    ranks = [index % length for index in indices]
    first, last = max(min(ranks) - (length - pooled), 0), min(max(ranks), pooled - 1)
    pooled_names = names_in(tuple(pool))
    if last - first + 1 >= pooled or len(pooled_names) < len(pool):
        return computation

    name = f"near.{min(pooled_names)}"
    shorter = (*rest, Item(Var("member"), loops=(("member", name),)))
    trees = trees_of(computation)
    for selection, rank in zip(selections, ranks, strict=True):
        new = Select(shorter, Const(rank - first))
        trees = tuple(replace_subtree(tree, selection, new) for tree in trees)
    if not pooled_names.isdisjoint(names_in(trees)):
        return computation
    return with_trees(computation, trees, {name: recast(model, "attacker", last - first + 1)})
