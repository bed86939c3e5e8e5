"""The inputs that some parties can choose, as arrays: one of each class, or some to try."""

from __future__ import annotations

import math
import random
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from leakbound.arrays import Indices, Integers, distinct_rows, integers
from leakbound.engine.attackers.classes import Attackers
from leakbound.engine.attackers.listing import count_inputs, list_inputs
from leakbound.errors import LimitError
from leakbound.expr.domain import Domain, range_of, size_of
from leakbound.expr.evaluate import evaluate
from leakbound.expr.interval import Range
from leakbound.expr.ranges import Ranges
from leakbound.expr.rewrite import substitute, unfold
from leakbound.expr.tree import Const, Item, Node, Var
from leakbound.model.party import Party

_PARTS_OF_A_GROUP = 3
"""A group that is tried submits at most so many different values."""

_CHANCE_OF_AN_END = 0.7


class Choices(NamedTuple):
    """Some joint inputs: each variable's value in each, and the outputs in those variables."""

    trees: tuple[Node, ...]
    columns: Mapping[str, Integers]
    ranges: Ranges
    rows: int

    def trees_at(self, row: int) -> list[Node]:
        """The outputs at one of the inputs."""
        values = {name: Const(int(column[row])) for name, column in self.columns.items()}
        return [substitute(tree, values) for tree in self.trees]


def each_class(
    trees: Sequence[Node], parties: Mapping[str, Party], ranges: Ranges, most: float
) -> Choices | None:
    """One input of each class. None if there may be more than `most` classes."""
    try:
        classes = Attackers.of(tuple(trees), parties, ranges)
        by_features = math.prod(classes.ranges(Var(n)).count for n in classes.features.values())
        if min(count_inputs(parties), by_features) > most:
            return None
        rows = [classes.given(number) for number in range(len(classes))]
    except LimitError:
        return None
    columns = {name: integers(row[name] for row in rows) for name in classes.features.values()}
    return Choices(classes.nodes, columns, classes.ranges, len(rows))


def each_input(trees: Sequence[Node], parties: Mapping[str, Party], ranges: Ranges) -> Choices:
    """Every input, with a group's as multisets. Too many are refused."""
    listed = list_inputs(tuple(trees), parties, ranges)
    return Choices(listed.features, listed.inputs.columns, listed.ranges, len(listed.inputs))


def some_inputs(
    trees: Sequence[Node], parties: Mapping[str, Party], ranges: Ranges, rows: int
) -> Choices:
    """Inputs to try, always the same. In the first all submit their least, next their greatest.

    The others lean to the ends of each domain. A group splits into a few parts that each submit one
    value, and their sizes lean to those at which a rank or a threshold tips.
    """
    generator = random.Random(len(parties))
    constants = {abs(n.value) for tree in trees for n in tree.walk() if isinstance(n, Const)}
    columns: dict[str, Integers] = {}
    variables: dict[str, Range] = {}
    for name, party in parties.items():
        if not party.count:
            columns[name] = _some_values(party.domain, rows, generator)
            continue
        parts = []
        for part, sizes in enumerate(_some_sizes(party.count, constants, rows, generator)):
            value, times = f"{name}.value{part}", f"{name}.times{part}"
            columns |= {value: _some_values(party.domain, rows, generator), times: sizes}
            variables |= {value: range_of(party.domain), times: Range(0, party.count)}
            parts.append(Item(Var(value), Var(times)))
        trees = [unfold(tree, name, parts) for tree in trees]
    return Choices(tuple(trees), columns, ranges.extended(variables), rows)


def _some_values(domain: Domain, rows: int, generator: random.Random) -> Integers:
    size = size_of(domain)
    places = [0, size - 1]
    while len(places) < rows:
        is_at_an_end = generator.random() < _CHANCE_OF_AN_END
        places.append(generator.choice(places[:2]) if is_at_an_end else generator.randrange(size))
    return integers(domain[place] for place in places[:rows])


def _some_sizes(count: int, constants: set[int], rows: int, generator: random.Random) -> Integers:
    """For each part of a group, its size in each row."""
    tipping = sorted(constant for constant in constants if constant <= count) or [0]

    def cut() -> int:
        near = generator.choice(
            [0, 0, count // 2, generator.choice(tipping), generator.randint(0, count)]
        )
        return min(max(near + generator.choice([-1, 0, 0, 1]), 0), count)

    cuts = np.sort([[cut() for _ in range(_PARTS_OF_A_GROUP - 1)] for _ in range(rows)])
    return np.asarray(np.diff(cuts, prepend=0, append=count).T)


def outputs_at(outer: Choices, inner: Choices) -> Integers:
    """The outputs, indexed by a row of `outer`, a row of `inner` and the cell.

    `inner` must have been made from the trees and the ranges of `outer`.
    """
    values = {name: column[:, None] for name, column in outer.columns.items()}
    values |= {name: column[None, :] for name, column in inner.columns.items()}
    shape = outer.rows, inner.rows
    cells = evaluate(inner.trees, values, inner.ranges)
    return np.stack([np.broadcast_to(cell, shape) for cell in cells], axis=-1)


def first_of_each(rows: Integers) -> Indices:
    """Where each distinct row of a matrix first stands."""
    if rows.dtype == object or rows.shape[1] == 1:
        return distinct_rows(list(rows.T))[0]
    # Comparing whole rows as bytes is far quicker than column by column, if they are long.
    as_bytes = np.ascontiguousarray(rows).view(f"V{rows.itemsize * rows.shape[1]}")
    return np.unique(as_bytes.ravel(), return_index=True)[1]
