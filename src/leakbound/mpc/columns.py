"""The inputs of a secure computation, as vectors of codes, and where a tree's names lie in them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from leakbound.expr.interval import exactly
from leakbound.expr.ranges import Ranges
from leakbound.expr.shapes import Path, Record, Repeated, Scalar
from leakbound.expr.tree import Node
from leakbound.model.flat.units import unit_named, units_in
from leakbound.model.party import Party, input_of, shape_of
from leakbound.model.party_input import NO_FIELD, element_of


@dataclass(frozen=True)
class InputColumn:
    """One field of a party's input, or the whole input if that is no record, for every member.

    Its vector runs through the members; within each, through the party's list; and within each
    element of that, through the field's list.

    Attributes:
        party: The name of the party or group.
        field: The name of the field; empty if the input is no record.
        scalar: What each element may be.
        members: The size of the group; 1 for a single party.
        length: That of the party's list; 1 if it is none.
        field_length: That of the field's list; 1 if it is none.
        dimensions: Those of the three sizes that an expression can index.
    """

    party: str
    field: str
    scalar: Scalar
    members: int
    length: int
    field_length: int
    dimensions: tuple[int, ...]

    @property
    def name(self) -> str:
        return column_name(self.party, self.field)

    @property
    def size(self) -> int:
        return math.prod(self.dimensions)

    def place_of(self, path: Path) -> int:
        """Where a part lies in the vector. The path leads there from the party's name."""
        indices = (step for step in path if isinstance(step, int))
        place = 0
        for index, dimension in zip(indices, self.dimensions, strict=True):
            place = place * dimension + index
        return place


def column_name(party: str, field: str) -> str:
    return f"{party}.{field}" if field else party


def columns_of(name: str, party: Party) -> Iterator[InputColumn]:
    """A party's columns, in the order of its fields."""
    shape = shape_of(party)
    element = element_of(shape)
    length = shape.length if isinstance(shape, Repeated) else None
    for field, part in (
        element.fields if isinstance(element, Record) else {NO_FIELD: None}
    ).items():
        field_length = part.length if isinstance(part, Repeated) else None
        yield InputColumn(
            party=name,
            field=field,
            scalar=input_of(party).scalar_of(field),
            members=party.count or 1,
            length=length or 1,
            field_length=field_length or 1,
            dimensions=tuple(size for size in (party.count, length, field_length) if size),
        )


class ColumnIndex:
    """Finds the parts that trees read.

    Attributes:
        columns: Those of all parties, by their names.
        ranges: The range analysis of these trees, in which groups stay folded.
    """

    def __init__(self, parties: Mapping[str, Party], trees: Iterable[Node]) -> None:
        self._parties = dict(parties)
        self.columns = {
            column.name: column
            for name, party in parties.items()
            for column in columns_of(name, party)
        }
        units = units_in(trees, parties)
        self.ranges = Ranges(
            # A record or a list has no range of its own: each of its parts carries one.
            {
                name: unit.shape.codes if isinstance(unit.shape, Scalar) else exactly(0)
                for name, unit in units.items()
            },
            {name: len(unit.places) for name, unit in units.items() if unit.places},
        )

    def places(self, name: str, path: Path, is_looped: bool) -> tuple[InputColumn, range]:
        """Where the part at this path lies: for one input, or for each turn of a loop over some."""
        unit = unit_named(name, self._parties)
        assert unit is not None
        field = next((step for step in path if isinstance(step, str)), NO_FIELD)
        column = self.columns[column_name(unit.owner, field)]
        if unit.places is None or (name == unit.owner and not is_looped):
            place = column.place_of(path)
            return column, range(place, place + 1)
        first, last = (column.place_of((at, *path)) for at in (unit.places[0], unit.places[-1]))
        return column, range(first, last + 1, column.size // column.dimensions[0])
