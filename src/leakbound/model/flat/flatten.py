"""Rewrite trees over the declared parties as trees over blocks."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from leakbound.expr.rewrite import map_children
from leakbound.expr.shapes import Path, Record, Repeated, Scalar, Shape, is_plain, paths_in
from leakbound.expr.tree import Item, Node, Part, Var
from leakbound.model.flat.blocks import InputBlock, correlated_sets
from leakbound.model.flat.packing import Packing
from leakbound.model.flat.reading import merged, paths_read, readings_in, with_sums_apart
from leakbound.model.flat.units import (
    Unit,
    in_pieces,
    pieces_by_owner,
    units_in,
    with_elements_named,
)
from leakbound.model.party import Party, shape_of


class Flat(NamedTuple):
    """Trees over plain parties. `packing` is None if these are the declared ones."""

    trees: Sequence[Node]
    parties: Mapping[str, Party]
    packing: Packing | None


def is_flat(trees: Iterable[Node], parties: Mapping[str, Party]) -> bool:
    are_plain = all(is_plain(shape_of(party)) for party in parties.values())
    return are_plain and units_in(trees, parties).keys() <= parties.keys()


def flatten(
    trees: Sequence[Node],
    parties: Mapping[str, Party],
    secret: Sequence[InputBlock] = (),
    has_whole_domains: bool = False,
) -> Flat:
    """The trees over the blocks that they read. A name that belongs to no party stays as it is.

    Args:
        trees: Trees without checks.
        parties: As they are declared.
        secret: The blocks that are the targets, in their order. The attackers do not seek the other
            parts of a target, and so those become spectators.
        has_whole_domains: Whether every block is to have all values that may be submitted. That of
            an attacker always has, for attackers may lie.
    """
    lists = frozenset(n for n, party in parties.items() if isinstance(shape_of(party), Repeated))
    trees = [with_elements_named(tree, lists) for tree in trees]
    used = [*units_in(trees, parties).values(), *(block.unit for block in secret)]
    trees = in_pieces(trees, parties, pieces_by_owner(used))
    units = units_in(trees, parties)
    groups = {n: u for n, u in units.items() if u.count and not isinstance(u.shape, Scalar)}
    trees = [with_sums_apart(tree, groups) for tree in trees]

    blocks = list(secret)
    in_secret = {(block.unit.name, path) for block in secret for path in block.paths}
    readings = readings_in(trees)
    for name, unit in units.items():
        together = [{p for p in paths if (name, p) not in in_secret} for paths in readings[name]]
        if unit.count and not any(together):
            # A loop that only counts the members still needs some to run over.
            together = [{next(paths_in(unit.shape))}]
        is_whole = has_whole_domains or unit.party.role == "attacker"
        blocks += [InputBlock(unit, paths, is_whole) for paths in _independent_sets(unit, together)]

    packing = Packing(parties, {block.name: block for block in blocks})
    flat_parties = {block.name: block.party(_role(block, secret)) for block in blocks}
    rewriter = _Rewriter(blocks, units)
    return Flat([rewriter.rewritten(tree, {}) for tree in trees], flat_parties, packing)


def _role(block: InputBlock, secret: Collection[InputBlock]) -> str:
    role = block.unit.party.role
    return "spectator" if role == "target" and block not in secret else role


def _independent_sets(unit: Unit, together: Sequence[set[Path]]) -> list[tuple[Path, ...]]:
    sets = merged([*together, *correlated_sets(unit, {p for paths in together for p in paths})])
    in_order = [tuple(sorted(paths, key=lambda path: order_of(unit.shape, path))) for paths in sets]
    return sorted(in_order, key=lambda paths: order_of(unit.shape, paths[0]))


def order_of(shape: Shape, path: Path) -> list[int]:
    """A key that sorts paths as `paths_in` lists them."""
    key = []
    for step in path:
        if isinstance(shape, Record):
            key.append(list(shape.fields).index(str(step)))
            shape = shape.fields[str(step)]
        elif isinstance(shape, Repeated):
            key.append(int(step))
            shape = shape.element
    return key


class _Rewriter:
    """Puts each part's block in its place."""

    def __init__(self, blocks: Sequence[InputBlock], units: Mapping[str, Unit]) -> None:
        self.units = units
        self.block_of = {(b.unit.name, path): b for b in blocks for path in b.paths}
        self.some_block = {block.unit.name: block for block in blocks}
        self.done: dict[Node, Node] = {}

    def rewritten(self, node: Node, looped: Mapping[str, InputBlock]) -> Node:
        """`looped` has the block that each loop variable around the node runs over."""
        if not node.names.isdisjoint(looped):
            return self._rewrite(node, looped)
        if node not in self.done:
            self.done[node] = self._rewrite(node, {})
        return self.done[node]

    def _rewrite(self, node: Node, looped: Mapping[str, InputBlock]) -> Node:
        match node:
            case Part(Var(name), path):
                return self._part(name, path, looped)
            case Var(name) if name in looped or name in self.units:
                return self._part(name, (), looped)
            case Item(loops=loops) if loops:
                own = {variable: self._looped(node, variable, group) for variable, group in loops}
                inner = map_children(node, lambda child: self.rewritten(child, {**looped, **own}))
                assert isinstance(inner, Item)
                return replace(inner, loops=tuple((v, block.name) for v, block in own.items()))
        return map_children(node, lambda child: self.rewritten(child, looped))

    def _looped(self, item: Item, variable: str, group: str) -> InputBlock:
        path = next(iter(paths_read(item, variable)), None)
        return self.some_block[group] if path is None else self.block_of[group, path]

    def _part(self, name: str, path: Path, looped: Mapping[str, InputBlock]) -> Node:
        if name in looped:
            return looped[name].tree(path, Var(name))
        block = self.block_of[name, path]
        return block.tree(path, Var(block.name))
