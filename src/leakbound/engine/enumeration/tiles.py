"""Run an enumeration in tiles of bounded size: here, on threads, or over a cluster."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np

from leakbound import cluster, limits, progress
from leakbound.arrays import Floats, Indices, Integers, integers, unravel
from leakbound.engine.algebra import Features
from leakbound.engine.enumeration import kernel
from leakbound.engine.factors import Factor, product
from leakbound.expr.evaluate import evaluate
from leakbound.expr.ranges import Ranges
from leakbound.expr.tree import Node
from leakbound.tables.laws.law import Points
from leakbound.tables.table import ListedTable
from leakbound.threads import kernel_threads

R = TypeVar("R")

ARRAY_TILE = 1 << 16
PIECE_TUPLES = 1 << 21
KERNEL_PIECE_TUPLES = 1 << 24
_SHORTEST_INNER, _LONGEST_INNER = 256, 1 << 16

Piece = tuple[range, slice]
"""A range of the outer combinations, and a slice of the inner ones."""


@dataclass(frozen=True, eq=False)
class Tiling:
    """Outer combinations, led by the secret, against one inner factor.

    What depends on the outer or the inner variables alone is computed once for each, not in
    the innermost loop.
    """

    nodes: tuple[Node, ...]
    ranges: Ranges
    secrets: Factor
    possible: Indices
    outer: tuple[Factor, ...]
    given: Mapping[str, int]
    outer_features: Mapping[Node, str]
    inner: Factor
    is_compiled: bool

    @classmethod
    def of(
        cls,
        nodes: tuple[Node, ...],
        ranges: Ranges,
        secrets: Factor,
        factors: Sequence[Factor],
        given: Mapping[str, int],
        is_compiled: bool,
    ) -> Tiling:
        outer = sorted(factors, key=lambda factor: (factor.kinds is not None, len(factor)))
        inner = outer.pop() if outer else Factor({}, np.ones(1))
        while outer and inner.kinds is None and len(inner) < _SHORTEST_INNER:
            inner = product([outer.pop(), inner])
        slow = {name for factor in (secrets, *outer) for name in factor.columns} | set(given)
        outside, inside = Features("outer."), Features("inner.")
        nodes = tuple(inside.extract(outside.extract(n, slow), inner.columns.keys()) for n in nodes)
        values = evaluate(list(inside.names), inner.columns, ranges)
        columns = dict(zip(inside.names.values(), values, strict=True))
        return cls(
            nodes,
            inside.ranges(outside.ranges(ranges)),
            secrets,
            np.flatnonzero(secrets.mass),
            tuple(outer),
            given,
            outside.names,
            Factor(columns, inner.mass, kinds=inner.kinds),
            is_compiled,
        )

    @property
    def shape(self) -> list[int]:
        return [len(self.possible), *map(len, self.outer)]

    def pieces(self) -> list[Piece]:
        count, width = math.prod(self.shape), min(len(self.inner), _LONGEST_INNER)
        tuples = KERNEL_PIECE_TUPLES if self.is_compiled else PIECE_TUPLES
        height = max(1, min(tuples // width, 1 << 17))
        return [
            (range(start, min(start + height, count)), slice(left, left + width))
            for start in range(0, count, height)
            for left in range(0, len(self.inner), width)
        ]

    def outer_values(self, numbers: range) -> tuple[Indices, dict[str, Integers], Floats]:
        """For some outer combinations: their secrets, their features and their probabilities."""
        places = unravel(np.arange(numbers.start, numbers.stop), self.shape)
        places[0] = self.possible[places[0]]
        values = {name: integers([value]) for name, value in self.given.items()}
        mass = np.ones(len(numbers))
        for factor, place in zip((self.secrets, *self.outer), places, strict=True):
            values |= {name: column[place] for name, column in factor.columns.items()}
            mass *= factor.mass[place]
        results = evaluate(list(self.outer_features), values, self.ranges)
        features = (np.broadcast_to(result, len(numbers)) for result in results)
        return places[0], dict(zip(self.outer_features.values(), features, strict=True)), mass

    def tiles(self, piece: Piece) -> Iterator[tuple[Indices, list[Integers], Floats]]:
        """The secret, the outputs and the probability of each combination, as matrices."""
        numbers, part = piece
        secrets, features, mass = self.outer_values(numbers)
        inner = {name: column[None, part] for name, column in self.inner.columns.items()}
        weights, kinds = self.inner.mass[..., part], self.inner.kinds
        height = max(1, ARRAY_TILE // weights.shape[-1])
        for start in range(0, len(numbers), height):
            rows = slice(start, start + height)
            values = {name: column[rows, None] for name, column in features.items()} | inner
            chances = mass[rows, None] * (
                weights if kinds is None else weights[kinds[secrets[rows]]]
            )
            outputs = evaluate(self.nodes, values, self.ranges)
            yield secrets[rows, None], [np.broadcast_to(o, chances.shape) for o in outputs], chances


def _results(function: Callable[[Piece], R], tiling: Tiling) -> Iterator[R]:
    pieces = tiling.pieces()
    if len(pieces) == 1:
        return map(function, pieces)
    is_threaded = tiling.is_compiled and not cluster.cores()
    results = _on_threads(function, pieces) if is_threaded else cluster.spread(function, pieces)
    return progress.tracked(results, "Enumerating", len(pieces))


def _on_threads(function: Callable[[Piece], R], pieces: list[Piece]) -> Iterator[R]:
    ahead: deque[Future[R]] = deque()
    with ThreadPoolExecutor(kernel_threads()) as pool:
        for piece in pieces:
            ahead.append(pool.submit(function, piece))
            if len(ahead) > 2 * kernel_threads():
                yield ahead.popleft().result()
        yield from (future.result() for future in ahead)


def dense_rows(tiling: Tiling, codes: range, is_partial: bool) -> Floats:
    """The probability of each secret with each of these values of the one node."""
    joint = np.zeros((len(tiling.secrets), len(codes)))
    for first, counted in _results(partial(_counted, tiling, codes, is_partial), tiling):
        joint[first : first + len(counted)] += counted
    return joint


def _counted(tiling: Tiling, codes: range, is_partial: bool, piece: Piece) -> tuple[int, Floats]:
    numbers, part = piece
    each = math.prod(tiling.shape[1:])
    first, last = (int(tiling.possible[number // each]) for number in (numbers[0], numbers[-1]))
    counted = np.zeros((last - first + 1, len(codes)))
    if tiling.is_compiled:
        secrets, features, mass = tiling.outer_values(numbers)
        inner = {name: column[part] for name, column in tiling.inner.columns.items()}
        run = kernel.compiled(tiling.nodes[0], tiling.ranges, list(features), list(inner))
        run(counted, codes.start, secrets - first, mass, tiling.inner.mass[part], features, inner)
        return first, counted
    for secrets, (code,), chances in tiling.tiles(piece):
        cells = (secrets - first) * len(codes) + (code - codes.start)
        wanted = (code >= codes.start) & (code < codes.stop) if is_partial else ...
        np.add.at(counted.ravel(), cells[wanted].ravel(), chances[wanted].ravel())
    return first, counted


def _entries(tiling: Tiling, piece: Piece) -> Points:
    """Columns of outputs, with the secret last, and a probability for each row."""
    parts = []
    for secrets, outputs, chances in tiling.tiles(piece):
        possible = chances > 0
        columns = [*outputs, np.broadcast_to(secrets, chances.shape)]
        parts.append(Points(tuple(column[possible] for column in columns), chances[possible]))
    return Points.pooled(parts)


def sparse_table(tiling: Tiling, missing: float) -> ListedTable:
    parts: list[Points] = []
    for part in _results(partial(_entries, tiling), tiling):
        parts.append(part)
        count = sum(one.size for one in parts)
        if count > max(8 * PIECE_TUPLES, 2 * parts[0].size):
            limits.check_memory(60.0 * count, "The table")
            parts = [Points.pooled(parts)]
    *outputs, secrets = (np.concatenate(c) for c in zip(*(p.columns for p in parts), strict=True))
    mass = np.concatenate([part.mass for part in parts])
    return ListedTable.from_entries(outputs, secrets, mass, len(tiling.secrets), missing)
