"""Run an enumeration in bounded memory: in this thread, on several, or over a cluster.

The combinations form a matrix. Its columns are the rows of one large factor, the *inner* one. Its
rows are the combinations of the secret with all other factors, the *outer* ones. The matrix is cut
into *pieces*, each a job for one thread or worker. NumPy goes through a piece in *tiles* that fit
in the processor's cache. The pieces' results are added in order, so the number of threads or
workers cannot change the rounding.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from leakbound import cluster, deadline, limits, progress
from leakbound.arrays import Floats, Indices, Integers, unravel
from leakbound.engine.conditional import as_columns
from leakbound.engine.enumeration import kernel
from leakbound.engine.factors import Factor, product
from leakbound.engine.features import Features
from leakbound.engine.step import FeatureValues
from leakbound.expr.evaluate import evaluate
from leakbound.expr.ranges import Ranges
from leakbound.expr.tree import Node
from leakbound.tables.laws.law import Points
from leakbound.tables.table import ListedTable
from leakbound.threads import kernel_threads

R = TypeVar("R")

# The combinations in a tile and in a piece. A kernel is faster, so its pieces are larger.
ARRAY_TILE = 1 << 16
PIECE_TUPLES = 1 << 21
KERNEL_PIECE_TUPLES = 1 << 24

# A piece holds the features of all its rows and columns at once, which bounds both.
_MOST_PIECE_ROWS = 1 << 17
_MOST_PIECE_COLUMNS = 1 << 16

# A shorter innermost loop would spend its time on overhead.
_FEWEST_COLUMNS = 256

# Enough pieces wait to keep each thread busy, but few enough that results do not pile up.
_PIECES_AHEAD_PER_THREAD = 2

# The entries of a sparse table are merged when those of about so many pieces have gathered.
_MOST_UNMERGED_PIECES = 8
SPARSE_ENTRY_BYTES = 60


class Piece(NamedTuple):
    """A rectangle in the matrix of combinations."""

    rows: range
    columns: slice


class OuterRows(NamedTuple):
    """Some rows of the matrix: the secret, the outer features and the probability of each."""

    secrets: Indices
    features: dict[str, Integers]
    mass: Floats


class Tile(NamedTuple):
    """Evaluated combinations: the secret of each row, and each entry's outputs and probability."""

    secrets: Indices
    outputs: list[Integers]
    mass: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Tiling:
    """An enumeration, laid out as a matrix of outer combinations against one inner factor.

    Whatever depends on the row alone, or on the column alone, is a feature that is computed once
    for each, outside the innermost loop.
    """

    nodes: tuple[Node, ...]
    """The expressions, written in the outer and the inner features."""

    ranges: Ranges
    secrets: Factor

    possible_secrets: Indices
    """The secrets that the prior allows. No others are tried."""

    outer: tuple[Factor, ...]
    given: FeatureValues
    outer_features: Mapping[Node, str]

    inner: Factor
    """The inner factor, with the inner features as its variables."""

    is_compiled: bool

    @classmethod
    def of(
        cls,
        *,
        nodes: tuple[Node, ...],
        ranges: Ranges,
        secrets: Factor,
        factors: Sequence[Factor],
        given: FeatureValues,
        is_compiled: bool,
    ) -> Tiling:
        outer, inner = _outer_and_inner(factors)
        outer_names = {name for factor in (secrets, *outer) for name in factor.columns} | set(given)
        outer_features = Features("outer.")
        inner_features = Features("inner.")
        nodes = tuple(outer_features.extract(node, outer_names) for node in nodes)
        nodes = tuple(inner_features.extract(node, inner.columns.keys()) for node in nodes)
        inner_values = evaluate(list(inner_features.names), inner.columns, ranges)
        inner_columns = dict(zip(inner_features.names.values(), inner_values, strict=True))
        return cls(
            nodes=nodes,
            ranges=inner_features.ranges(outer_features.ranges(ranges)),
            secrets=secrets,
            possible_secrets=np.flatnonzero(secrets.mass),
            outer=tuple(outer),
            given=given,
            outer_features=outer_features.names,
            inner=Factor(inner_columns, inner.mass, kinds=inner.kinds),
            is_compiled=is_compiled,
        )

    @property
    def outer_shape(self) -> list[int]:
        """The rows are numbered through this shape, so each secret's rows stand together."""
        return [len(self.possible_secrets), *map(len, self.outer)]

    def secret_of(self, row: int) -> int:
        rows_per_secret = math.prod(map(len, self.outer))
        return int(self.possible_secrets[row // rows_per_secret])

    def pieces(self) -> list[Piece]:
        rows = math.prod(self.outer_shape)
        size = KERNEL_PIECE_TUPLES if self.is_compiled else PIECE_TUPLES
        width = min(len(self.inner), _MOST_PIECE_COLUMNS)
        height = max(1, min(size // width, _MOST_PIECE_ROWS))
        return [
            Piece(rows=range(top, min(top + height, rows)), columns=slice(left, left + width))
            for top in range(0, rows, height)
            for left in range(0, len(self.inner), width)
        ]

    def outer_rows(self, rows: range) -> OuterRows:
        among_possible, *places = unravel(np.arange(rows.start, rows.stop), self.outer_shape)
        secrets = self.possible_secrets[among_possible]
        values = as_columns(self.given)
        mass = np.ones(len(rows))
        for factor, place in zip((self.secrets, *self.outer), (secrets, *places), strict=True):
            values |= {name: column[place] for name, column in factor.columns.items()}
            mass *= factor.mass[place]
        results = evaluate(list(self.outer_features), values, self.ranges)
        features = {
            name: np.broadcast_to(result, len(rows))
            for name, result in zip(self.outer_features.values(), results, strict=True)
        }
        return OuterRows(secrets=secrets, features=features, mass=mass)

    def tiles(self, piece: Piece) -> Iterator[Tile]:
        """The piece, evaluated with NumPy a few rows at a time."""
        outer = self.outer_rows(piece.rows)
        inner = {name: column[None, piece.columns] for name, column in self.inner.columns.items()}
        inner_mass = self.inner.mass[..., piece.columns]
        kinds = self.inner.kinds
        height = max(1, ARRAY_TILE // inner_mass.shape[-1])
        for top in range(0, len(piece.rows), height):
            deadline.check()
            rows = slice(top, top + height)
            secrets = outer.secrets[rows]
            given_secret = inner_mass if kinds is None else inner_mass[kinds[secrets]]
            mass = outer.mass[rows, None] * given_secret
            values = {name: column[rows, None] for name, column in outer.features.items()} | inner
            results = evaluate(self.nodes, values, self.ranges)
            outputs = [np.broadcast_to(result, mass.shape) for result in results]
            yield Tile(secrets=secrets[:, None], outputs=outputs, mass=mass)


def _outer_and_inner(factors: Sequence[Factor]) -> tuple[list[Factor], Factor]:
    """The inner factor is the one that depends on the secret, or else the longest."""
    outer = sorted(factors, key=lambda factor: (factor.kinds is not None, len(factor)))
    inner = outer.pop() if outer else Factor.certain()
    while outer and inner.kinds is None and len(inner) < _FEWEST_COLUMNS:
        inner = product([outer.pop(), inner])
    return outer, inner


def dense_rows(tiling: Tiling, cells: range, *, is_window: bool) -> Floats:
    """P(secret, cell) for these cells, where the tiling's one node is the number of a cell.

    `is_window` says that other cells occur too, and are to be skipped.
    """
    joint = np.zeros((len(tiling.secrets), len(cells)))
    for first_secret, part in _map_pieces(partial(_count_piece, tiling, cells, is_window), tiling):
        joint[first_secret : first_secret + len(part)] += part
    return joint


def _count_piece(tiling: Tiling, cells: range, is_window: bool, piece: Piece) -> tuple[int, Floats]:
    """The piece's first secret, and what it adds to P(secret, cell) from that secret on."""
    first_secret = tiling.secret_of(piece.rows[0])
    last_secret = tiling.secret_of(piece.rows[-1])
    joint = np.zeros((last_secret - first_secret + 1, len(cells)))
    if tiling.is_compiled:
        outer = tiling.outer_rows(piece.rows)
        inner = {name: column[piece.columns] for name, column in tiling.inner.columns.items()}
        inner_mass = tiling.inner.mass[piece.columns]
        count = kernel.compile_kernel(
            tiling.nodes[0], tiling.ranges, list(outer.features), list(inner)
        )
        joint_rows = outer.secrets - first_secret
        count(joint, cells.start, joint_rows, outer.mass, inner_mass, outer.features, inner)
        return first_secret, joint
    for tile in tiling.tiles(piece):
        (cell,) = tile.outputs
        places = (tile.secrets - first_secret) * len(cells) + (cell - cells.start)
        mass = tile.mass
        if is_window:
            is_inside = (cell >= cells.start) & (cell < cells.stop)
            places = places[is_inside]
            mass = mass[is_inside]
        np.add.at(joint.ravel(), places.ravel(), mass.ravel())
    return first_secret, joint


def sparse_table(tiling: Tiling, truncated_mass: float) -> ListedTable:
    """The table, from a list of the outputs that occur with each secret."""
    parts: list[Points] = []
    for part in _map_pieces(partial(_list_piece, tiling), tiling):
        parts.append(part)
        entries = sum(one.size for one in parts)
        # Waiting until the entries have doubled keeps all merging within twice the last merge.
        if entries > max(_MOST_UNMERGED_PIECES * PIECE_TUPLES, 2 * parts[0].size):
            limits.check_memory(SPARSE_ENTRY_BYTES * entries, "The table")
            parts = [Points.pooled(parts)]
    *outputs, secrets = map(np.concatenate, zip(*(part.columns for part in parts), strict=True))
    mass = np.concatenate([part.mass for part in parts])
    return ListedTable.from_entries(outputs, secrets, mass, len(tiling.secrets), truncated_mass)


def _list_piece(tiling: Tiling, piece: Piece) -> Points:
    """The piece's distinct entries: a column for each output, and a last one for the secret."""
    parts = []
    for tile in tiling.tiles(piece):
        is_possible = tile.mass > 0
        columns = [*tile.outputs, np.broadcast_to(tile.secrets, tile.mass.shape)]
        parts.append(Points(tuple(each[is_possible] for each in columns), tile.mass[is_possible]))
    return Points.pooled(parts)


def _map_pieces(function: Callable[[Piece], R], tiling: Tiling) -> Iterator[R]:
    """The function's result for each piece, in order."""
    pieces = tiling.pieces()
    if len(pieces) == 1:
        return map(function, pieces)
    # A kernel releases the interpreter's lock for a whole piece, so threads help it.
    if tiling.is_compiled and not cluster.cores():
        results = _map_on_threads(function, pieces)
    else:
        results = cluster.spread(function, pieces)
    return progress.tracked(results, "Enumerating", len(pieces))


def _map_on_threads(function: Callable[[Piece], R], pieces: list[Piece]) -> Iterator[R]:
    ahead: deque[Future[R]] = deque()
    with ThreadPoolExecutor(kernel_threads()) as pool:
        for piece in pieces:
            ahead.append(pool.submit(function, piece))
            if len(ahead) > _PIECES_AHEAD_PER_THREAD * kernel_threads():
                yield ahead.popleft().result()
        yield from (future.result() for future in ahead)
