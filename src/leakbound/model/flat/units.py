"""What the names in a tree stand for: one input, or a run of members of a group or a list.

To a tree, a party whose input is a list is just like a group, since its elements are independent.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from leakbound.expr.rewrite import map_children, unfold
from leakbound.expr.shapes import Path, Repeated, Shape
from leakbound.expr.spans import MemberSpan, pieces, span_named
from leakbound.expr.tree import Item, Node, Part, Var, names_in
from leakbound.model.party import Party, shape_of


def whole_shape(party: Party) -> Shape:
    """What the party's name stands for in an expression. A group is a list of its members."""
    return Repeated(shape_of(party), party.count) if party.count else shape_of(party)


def shapes_of(parties: Mapping[str, Party]) -> dict[str, Shape]:
    return {name: whole_shape(party) for name, party in parties.items()}


@dataclass(frozen=True)
class Unit:
    """The input of the party `owner`; or, if that is a list, the elements at `places` in it."""

    owner: str
    party: Party
    places: range | None = None

    @property
    def shape(self) -> Shape:
        """That of each of its members."""
        whole = whole_shape(self.party)
        return whole.element if isinstance(whole, Repeated) else whole

    @property
    def count(self) -> int | None:
        """Its number of members, if it has several."""
        return len(self.places) if self.places and len(self.places) > 1 else None

    @property
    def name(self) -> str:
        if self.places is None or (self.count and self == whole_unit(self.owner, self.party)):
            return self.owner
        return MemberSpan(self.owner, self.places.start, self.places.stop).name

    def members(self) -> list[Unit]:
        if self.places is None:
            return [self]
        return [Unit(self.owner, self.party, range(place, place + 1)) for place in self.places]

    def path_in_party(self, path: Path) -> Path:
        """The path of a member's part, from the input that the party's priors describe."""
        is_own_list = self.places is not None and self.party.count is None
        return (0, *path) if is_own_list else path


def whole_unit(owner: str, party: Party) -> Unit:
    shape = whole_shape(party)
    return Unit(owner, party, range(shape.length) if isinstance(shape, Repeated) else None)


def unit_named(name: str, parties: Mapping[str, Party]) -> Unit | None:
    """None if the name belongs to none of these parties."""
    if name in parties:
        return whole_unit(name, parties[name])
    span = span_named(name)
    if span is None or span.party not in parties:
        return None
    return Unit(span.party, parties[span.party], range(span.start, span.stop))


def units_in(trees: Iterable[Node], parties: Mapping[str, Party]) -> dict[str, Unit]:
    """The units that the trees use, by the names that they use, in the order of the parties."""
    order = {name: number for number, name in enumerate(parties)}
    found = {name: unit_named(name, parties) for name in names_in(tuple(trees))}
    units = [(name, unit) for name, unit in found.items() if unit]
    units.sort(key=lambda pair: (order[pair[1].owner], *_ends(pair[1])))
    return dict(units)


def _ends(unit: Unit) -> tuple[int, int]:
    return (unit.places.start, unit.places.stop) if unit.places else (0, 0)


def pieces_by_owner(units: Iterable[Unit]) -> dict[str, list[Unit]]:
    """Each list or group, cut into the fewest units of which each of these is made."""
    by_owner: dict[str, list[Unit]] = defaultdict(list)
    for unit in units:
        if unit.places is not None:
            by_owner[unit.owner].append(unit)
    result = {}
    for owner, own in by_owner.items():
        party = own[0].party
        whole = MemberSpan(owner, *_ends(whole_unit(owner, party)))
        spans = pieces(whole, (MemberSpan(owner, *_ends(unit)) for unit in own))
        result[owner] = [Unit(owner, party, range(span.start, span.stop)) for span in spans]
    return result


def in_pieces(
    trees: Sequence[Node], parties: Mapping[str, Party], cut: Mapping[str, Sequence[Unit]]
) -> list[Node]:
    """The trees with each loop replaced by one for each of the pieces that it runs over."""
    result = list(trees)
    for name, unit in units_in(trees, parties).items():
        is_member = name not in parties and unit.count is None
        if unit.places is None or is_member or unit.owner not in cut:
            continue
        inside = [piece for piece in cut[unit.owner] if _ends(piece)[0] in unit.places]
        if [piece.name for piece in inside] != [name]:
            parts = [piece.name if piece.count else Item(Var(piece.name)) for piece in inside]
            result = [unfold(tree, name, parts) for tree in result]
    return result


def with_elements_named(tree: Node, lists: frozenset[str]) -> Node:
    """The tree with the variable `x[3]` for the part at [3] of `x`, for each of these lists.

    The parser writes it so itself. But a member that is taken out of a group of lists has parts.
    """
    if tree.names.isdisjoint(lists):
        return tree
    match tree:
        case Part(Var(name), (int(place), *rest), codes):
            element = Var(MemberSpan(name, place, place + 1).name)
            return Part(element, tuple(rest), codes) if rest else element
    return map_children(tree, lambda child: with_elements_named(child, lists))
