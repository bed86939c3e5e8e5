"""Translate between the values of the engine's flat parties and the inputs that users know.

Users know a number or a word as itself, a record as a dictionary, and a list or a group as a tuple.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from leakbound.expr.shapes import Path, Record, Repeated, Shape, path_text, paths_in, scalar_at
from leakbound.model.flat.blocks import InputBlock
from leakbound.model.flat.units import Unit, whole_shape
from leakbound.model.party import Party

Input = Mapping[str, int | tuple[int, ...]]
"""A whole number for each of some plain parties; for a group, a tuple of them."""

UserInput = Mapping[str, Any]
"""The input of each of some parties, as users know it."""


@dataclass(frozen=True, eq=False)
class Packing:
    """The parties as a scenario declares them, and the block behind each flat party's name."""

    declared: Mapping[str, Party]
    blocks: Mapping[str, InputBlock]

    def unpacked(self, flat: Input, role: str) -> UserInput:
        """The inputs of all parties in this role. A part that no tree reads has its first value."""
        codes = self._codes(flat)
        return {
            name: _value(whole_shape(party), (), codes[name])
            for name, party in self.declared.items()
            if party.role == role
        }

    def packed(self, inputs: UserInput) -> Input:
        """The flat parties' values, for inputs that lie in their domains."""
        flat: dict[str, int | tuple[int, ...]] = {}
        for name, block in self.blocks.items():
            if block.unit.owner in inputs:
                whole = inputs[block.unit.owner]
                rows = [
                    block.row_of([_code_at(block, whole, start, path) for path in block.paths])
                    for start in _starts(block.unit)
                ]
                flat[name] = tuple(rows) if block.unit.count else rows[0]
        return flat

    def parts(self, flat: Input, only: Mapping[Unit, Collection[Path]] | None) -> dict[str, Any]:
        """What these values say of single members: a member's whole value, or else each part.

        If `only` is given, other parts are left out.
        """
        members: dict[Unit, dict[Path, int]] = defaultdict(dict)
        for name, value in flat.items():
            assert isinstance(value, int)
            members[self.blocks[name].unit] |= self.blocks[name].codes_at(value)
        values = {}
        for unit, codes in members.items():
            codes = {path: code for path, code in codes.items() if not only or path in only[unit]}
            if all(path in codes for path in paths_in(unit.shape)):
                values[unit.name] = _value(unit.shape, (), codes)
            else:
                for path, code in codes.items():
                    values[unit.name + path_text(path)] = scalar_at(unit.shape, path).value(code)
        return values

    def _codes(self, flat: Input) -> dict[str, dict[Path, int]]:
        """For each party, the codes that these values give, by their paths from its whole input."""
        codes: dict[str, dict[Path, int]] = defaultdict(dict)
        for name, value in flat.items():
            block = self.blocks[name]
            rows = value if isinstance(value, tuple) else (value,)
            for start, row in zip(_starts(block.unit), rows, strict=True):
                for path, code in block.codes_at(row).items():
                    codes[block.unit.owner][*start, *path] = code
        return codes


def _starts(unit: Unit) -> Iterator[Path]:
    """The path of each of the unit's members, from its party's whole input."""
    return iter([()]) if unit.places is None else ((place,) for place in unit.places)


def _code_at(block: InputBlock, whole: Any, start: Path, path: Path) -> int:
    for step in (*start, *path):
        whole = whole[step]
    code = block.scalar(path).code(whole)
    assert code is not None
    return code


def _value(shape: Shape, path: Path, codes: Mapping[Path, int]) -> Any:
    if isinstance(shape, Record):
        return {name: _value(field, (*path, name), codes) for name, field in shape.fields.items()}
    if isinstance(shape, Repeated):
        return tuple(_value(shape.element, (*path, place), codes) for place in range(shape.length))
    return shape.value(codes.get(path, shape.domain[0]))
