"""What is computed, from whose inputs, and who sees it: all that the engine needs to know."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

from leakbound.expr.rewrite import member_names, unfold
from leakbound.expr.tree import Item, Node, Var
from leakbound.model.flat.packing import Input, Packing, UserInput
from leakbound.model.flat.units import in_pieces, pieces_by_owner, units_in
from leakbound.model.party import Party, recast


@dataclass(frozen=True)
class Output:
    """One number that the computation opens.

    Attributes:
        name: The name of the scenario's output, or of one cell of it, such as "pay[2]".
        tree: Its value, as a whole number.
        audience: The parties and groups that it is opened to; None means everyone.
        cell_of: For a number in a list, the name of the output that the list is.
    """

    name: str
    tree: Node
    audience: frozenset[str] | None = None
    cell_of: str | None = None

    @property
    def noise_name(self) -> str:
        """The name under which noise for this number is given. Each cell gets its own draw."""
        return self.cell_of or self.name


@dataclass(frozen=True, eq=False)
class Computation:
    """Outputs, and the parties whose inputs they are computed from.

    The engine takes only a computation that is flat, as `model.flat` explains. Where that took
    other parties than the declared ones, `packing` says what they stand for.
    """

    outputs: tuple[Output, ...]
    parties: Mapping[str, Party]
    packing: Packing | None = None

    def as_declared(self, attack: Input) -> UserInput:
        """An input of the attackers, as users know it."""
        return self.packing.unpacked(attack, "attacker") if self.packing else attack

    def as_flat(self, attack: UserInput) -> Input:
        return self.packing.packed(attack) if self.packing else attack

    def with_role(self, *roles: str) -> dict[str, Party]:
        return {name: party for name, party in self.parties.items() if party.role in roles}

    def seen_by_attackers(self) -> tuple[Output, ...]:
        """The outputs that any attacker sees. Without attackers, those that everyone sees."""
        attackers = self.with_role("attacker")
        return tuple(
            output
            for output in self.outputs
            if output.audience is None or not output.audience.isdisjoint(attackers)
        )

    def split(self, group: str, parts: Mapping[str, Party]) -> Computation:
        """The same computation with a group divided into single parties and smaller groups."""
        outputs = tuple(_split_output(output, group, parts) for output in self.outputs)
        parties: dict[str, Party] = {}
        for name, party in self.parties.items():
            parties |= parts if name == group else {name: party}
        return Computation(outputs, parties)

    def with_groups_cut(self) -> Computation:
        """The same computation, in which a tree treats all members of any one group alike."""
        trees = [output.tree for output in self.outputs]
        by_owner = pieces_by_owner(units_in(trees, self.parties).values())
        cut = {name: own for name, own in by_owner.items() if self.parties[name].count and own[1:]}
        # A group of one may be indexed too, and then has its member's name.
        cut |= {
            unit.owner: [unit]
            for name, unit in units_in(trees, self.parties).items()
            if unit.party.count == 1 and name != unit.owner
        }
        pairs = zip(self.outputs, in_pieces(trees, self.parties, cut), strict=True)
        computation = Computation(tuple(replace(o, tree=tree) for o, tree in pairs), self.parties)
        for name, own in cut.items():
            party = self.parties[name]
            parts = {piece.name: recast(party, party.role, piece.count) for piece in own}
            computation = computation.split(name, parts)
        return computation

    def single_out(self, *roles: str) -> Computation:
        """The same computation with a party for each member of the groups in these roles."""
        computation = self
        for name, party in self.with_role(*roles).items():
            if party.count:
                member = recast(party, party.role, None)
                members = dict.fromkeys(member_names(name, party.count), member)
                computation = computation.split(name, members)
        return computation


def _split_output(output: Output, group: str, parts: Mapping[str, Party]) -> Output:
    pieces = [name if party.count else Item(Var(name)) for name, party in parts.items()]
    audience = output.audience
    if audience is not None and group in audience:
        audience = (audience - {group}) | set(parts)
    return replace(output, tree=unfold(output.tree, group, pieces), audience=audience)
