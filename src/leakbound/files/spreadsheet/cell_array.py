"""Many cells as stretches of one buffer of bytes, which become Python objects only on request.

A question about a million cells is answered in two steps. NumPy rules out most cells by a few of
their bytes, and a Python function then decides about each different one that remains.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from leakbound.arrays import Indices, Mask
from leakbound.files.spreadsheet.cells import SPACES, Cell, is_blank
from leakbound.model.priors.grouping import Grouping, group_objects, group_rows

Offsets = NDArray[np.signedinteger[Any]]
Bytes = NDArray[np.uint8]

CELL_TYPES: tuple[Callable[[str], Cell], ...] = (str, int, float, Decimal)
"""A cell that is stored as a number is held as its text, with the place of its type here."""

SHORT = 32
"""Cells of up to so many bytes are compared in arrays."""

PADDING = bytes(SHORT)
"""Ends each buffer, so that `SHORT` bytes can be read from the start of any cell."""

_TYPE_CODES = {kind: code for code, kind in enumerate(CELL_TYPES)}
_LEADING_BYTES = (np.tri(SHORT + 1, SHORT, -1, np.uint8) * np.uint8(255)).view("<u8")
"""Row n masks the first n bytes."""

_STARTS_SPACE = np.isin(np.arange(256), [space.encode()[0] for space in SPACES])
_ENDS_SPACE = np.isin(np.arange(256), [space.encode()[-1] for space in SPACES])


def encoded(text: str) -> bytes:
    return text.encode("utf-8", "surrogatepass")


def text_of(data: bytes) -> str:
    return data.decode("utf-8", "surrogatepass")


@dataclass(frozen=True, eq=False, repr=False)
class CellArray:
    """Cells in a buffer of UTF-8, in which no letter or digit touches a cell from outside.

    Attributes:
        starts: Where each cell starts.
        ends: Where the byte after it stands.
        types: For each cell, its place in `CELL_TYPES`. None if all are text.
    """

    data: bytes
    starts: Offsets
    ends: Offsets
    types: Bytes | None = None

    @classmethod
    def of(cls, cells: Sequence[Cell]) -> CellArray:
        types = np.fromiter(map(_TYPE_CODES.__getitem__, map(type, cells)), np.uint8, len(cells))
        texts = list(map(str, cells))
        data = encoded("\n".join([*texts, ""]))
        ends = np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n"))
        if len(ends) > len(cells):
            ends = np.cumsum([len(encoded(text)) + 1 for text in texts]) - 1
        starts = np.concatenate([[0], ends + 1])[:-1]
        return cls(data + PADDING, starts, ends, types if types.any() else None)

    @classmethod
    def joined(cls, arrays: Sequence[CellArray]) -> CellArray:
        """The cells of these arrays, one array after the other."""
        buffers = {id(array.data): array.data for array in arrays}
        offsets = dict(zip(buffers, np.cumsum([0, *map(len, buffers.values())]), strict=False))
        types = np.concatenate([array.type_codes() for array in arrays])
        return cls(
            b"".join(buffers.values()),
            np.concatenate([array.starts + offsets[id(array.data)] for array in arrays]),
            np.concatenate([array.ends + offsets[id(array.data)] for array in arrays]),
            types if types.any() else None,
        )

    def __len__(self) -> int:
        return len(self.starts)

    def at(self, place: int) -> Cell:
        text = text_of(self.data[self.starts[place] : self.ends[place]])
        return text if self.types is None else CELL_TYPES[self.types[place]](text)

    def tolist(self) -> list[Cell]:
        data = self.data
        edges = zip(self.starts.tolist(), self.ends.tolist(), strict=True)
        cells: list[Cell] = [data[at:end].decode("utf-8", "surrogatepass") for at, end in edges]
        if self.types is not None:
            for place, code in enumerate(self.types.tolist()):
                if code:
                    cells[place] = CELL_TYPES[code](str(cells[place]))
        return cells

    def text(self) -> str:
        """The text of all cells, each followed by a zero character."""
        content = np.frombuffer(self.data, np.uint8).take(spans(self.starts, self.lengths + 1))
        content[np.cumsum(self.lengths + 1) - 1] = 0
        return text_of(content.tobytes())

    def take(self, places: Indices | Mask | slice) -> CellArray:
        types = None if self.types is None else self.types[places]
        return CellArray(self.data, self.starts[places], self.ends[places], types)

    def emptied(self, is_emptied: Mask) -> CellArray:
        """These cells, with empty text in the place of some."""
        types = None if self.types is None else self.types * ~is_emptied
        return CellArray(
            self.data, self.starts, np.where(is_emptied, self.starts, self.ends), types
        )

    @cached_property
    def lengths(self) -> Offsets:
        return self.ends - self.starts

    def type_codes(self) -> Bytes:
        return np.zeros(len(self), np.uint8) if self.types is None else self.types

    def are_text(self) -> Mask:
        return np.asarray(self.type_codes() == _TYPE_CODES[str])

    def blocks(self) -> list[NDArray[np.uint64]]:
        """The first `SHORT` bytes of each cell in blocks of eight, with zeros past its end."""
        count = max(-(-min(int(self.lengths.max(initial=0)), SHORT) // 8), 1)
        windows = np.ndarray(
            (len(self.data) - SHORT + 1,), f"V{8 * count}", self.data, strides=(1,)
        )
        blocks = windows[self.starts].view("<u8").reshape(-1, count)
        blocks &= _LEADING_BYTES[:, :count].take(np.minimum(self.lengths, SHORT), axis=0)
        return list(np.ascontiguousarray(blocks.T))

    def grouped(self) -> Grouping:
        """The groups of equal cells."""
        rest = self.lengths.astype(np.int64)
        if len(long := np.flatnonzero(rest > SHORT)):
            slices = map(slice, self.starts[long].tolist(), self.ends[long].tolist())
            rest[long] = SHORT + 1 + group_objects(map(self.data.__getitem__, slices)).of_row
        if self.types is not None:
            rest = rest * len(CELL_TYPES) + self.types
        return group_rows([*self.blocks(), rest])

    def satisfy(self, test: Callable[[Any], object], among: Mask) -> Mask:
        """Which cells are among these and pass the test. It sees each different cell once."""
        passes = np.zeros(len(self), bool)
        if among.any():
            cells = self.take(among)
            first, groups = cells.grouped()
            passes[among] = mask_of(map(test, cells.take(first).tolist()))[groups]
        return passes

    @cached_property
    def first_bytes(self) -> Bytes:
        """For an empty cell, this is the byte after it."""
        return np.frombuffer(self.data, np.uint8).take(self.starts)

    def start_with(self, text: str) -> Mask:
        prefix = encoded(text)
        matches = self.lengths >= len(prefix)
        if prefix:
            matches &= self.first_bytes == prefix[0]
        places = np.flatnonzero(matches)
        for offset, byte in enumerate(prefix[1:], 1):
            fits = np.frombuffer(self.data, np.uint8)[self.starts[places] + offset] == byte
            matches[places[~fits]] = False
            if not len(places := places[fits]):
                break
        return matches

    def equal(self, cell: Cell) -> Mask:
        if isinstance(cell, str):
            is_as_long: Mask = self.lengths == len(encoded(cell))
            return self.start_with(cell) & is_as_long & self.are_text()
        # NaN does not equal itself.
        return self.satisfy(
            lambda other: other == cell or str(other) == str(cell), ~self.are_text()
        )

    def are_blank(self) -> Mask:
        is_empty = self.lengths == 0
        may_be_spaces = _STARTS_SPACE.take(self.first_bytes) & ~is_empty
        last_bytes = np.frombuffer(self.data, np.uint8)[self.ends[may_be_spaces] - 1]
        may_be_spaces[may_be_spaces] = _ENDS_SPACE[last_bytes]
        return np.asarray(is_empty | self.satisfy(is_blank, may_be_spaces))

    def cover(self, offsets: Indices) -> Mask:
        """Which cells hold one of these bytes of the buffer, which are in ascending order."""
        if (self.starts[:-1] <= self.starts[1:]).all():
            # Looking up the few bytes among the many cells is far quicker than the reverse.
            places = np.searchsorted(self.starts, offsets.astype(self.starts.dtype), "right") - 1
            covers = np.zeros(len(self), bool)
            covers[places[(places >= 0) & (offsets < self.ends[places])]] = True
            return covers
        following = np.append(offsets, len(self.data))[np.searchsorted(offsets, self.starts)]
        return np.asarray(following < self.ends)


def mask_of(truths: Iterable[object]) -> Mask:
    return np.fromiter(map(bool, truths), bool)


def spans(starts: Offsets, lengths: Offsets) -> Indices:
    """The numbers in range(start, start + length), for one pair after the other."""
    numbers = np.repeat(starts - (np.cumsum(lengths) - lengths), lengths).astype(
        np.intp, copy=False
    )
    numbers += np.arange(len(numbers))
    return numbers
