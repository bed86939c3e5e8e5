"""Read and replace the trees of a flat computation."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from leakbound.engine.algebra import connected_components
from leakbound.expr.tree import Const, Item, Node, Var, names_in
from leakbound.model.computation import Computation
from leakbound.model.party import Party


def trees_of(computation: Computation) -> tuple[Node, ...]:
    return tuple(output.tree for output in computation.outputs)


def with_trees(
    computation: Computation, trees: Sequence[Node], added: Mapping[str, Party] | None = None
) -> Computation:
    """The same outputs with other trees, and of the parties only the targets and those in use."""
    used = names_in(tuple(trees))
    parties = {
        name: party
        for name, party in {**computation.parties, **(added or {})}.items()
        if name in used or party.role == "target"
    }
    pairs = zip(computation.outputs, trees, strict=True)
    return Computation(tuple(replace(output, tree=tree) for output, tree in pairs), parties)


def split_by_inputs(computation: Computation) -> list[Computation]:
    """The outputs in the smallest sets that share no input, less those that read no target."""
    targets = computation.with_role("target").keys()
    order = {name: place for place, name in enumerate(computation.parties)}
    by_tree = defaultdict(list)
    for output in computation.outputs:
        by_tree[output.tree].append(output)
    parts = []
    for trees in connected_components(by_tree):
        names = sorted(names_in(tuple(trees)), key=order.__getitem__)
        if not targets.isdisjoint(names):
            outputs = tuple(output for tree in trees for output in by_tree[tree])
            parts.append(Computation(outputs, {name: computation.parties[name] for name in names}))
    return parts


def plain_input(item: Item) -> str | None:
    """The party or group whose inputs the item lists as they are, if it does."""
    match item:
        case Item(Var(name), Const(1), ()):
            return name
        case Item(Var(name), Const(1), ((variable, group),)) if name == variable:
            return group
    return None
