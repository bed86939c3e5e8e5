"""Changes of input that are likely to leave the cells as they are.

move            who and how                                          what it keeps
redraw          one person takes a new input from the prior          most order statistics
transfer        the same, and a second takes up the difference       the total
reflect         2, 3 or 4 people are mirrored about their mean       the total and the squares
linked shift    the owners of two order statistics move against      a weighted sum of the two; and
                each other, and a third may take up the rest         with the third, the total
nudge           one person moves by a step of any size               nothing: it is for annealing

Whether a move keeps the cells is tested each time. So the list affects only how well a chain mixes.
"""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from leakbound.estimate.chains.population import Population
from leakbound.estimate.posteriors.cells import linear_form
from leakbound.expr.tree import Const, Fold, Node

REDRAW, TRANSFER, REFLECT, LINKED_SHIFT, NUDGE = range(5)
"""Those of `kernel`, which cannot be imported without loading Numba."""

_ANYONE = -1
_LARGEST_FACTOR = 1000
_MOST_LINKS = 64


class ChainMove(NamedTuple):
    """A row of the kernel's table of moves.

    Attributes:
        people: How many it changes.
        first, second: The statistics whose owners are the first two. The others are drawn.
        first_rate, second_rate: In a linked shift, the rows by which these two move in one stride.
    """

    kind: int
    people: int
    first: int = _ANYONE
    second: int = _ANYONE
    first_rate: int = 0
    second_rate: int = 0


def keeping_moves(population: Population) -> list[ChainMove]:
    """The moves that may keep an output."""
    has_sums = population.tallies.sum_count > 0
    moves = [ChainMove(REDRAW, 1), ChainMove(REFLECT, 2)]
    if has_sums:
        moves += [ChainMove(TRANSFER, 2), ChainMove(REFLECT, 3), ChainMove(REFLECT, 4)]
    for link in itertools.islice(dict.fromkeys(_links(population)), _MOST_LINKS):
        moves.append(ChainMove(LINKED_SHIFT, 2, *link))
        if has_sums and link[2] + link[3]:
            moves.append(ChainMove(LINKED_SHIFT, 3, *link))
    return [move for move in moves if move.people <= population.size]


def nudges(population: Population) -> list[ChainMove]:
    """A nudge of anyone, and one of the owner of each order statistic."""
    statistics = range(len(population.list_of_statistic))
    return [ChainMove(NUDGE, 1, first) for first in (_ANYONE, *statistics)]


def _links(population: Population) -> Iterator[tuple[int, int, int, int]]:
    """Pairs of statistics that some cell adds up, with rates at which that sum stays as it is."""
    numbers = {name: number for number, name in enumerate(population.tallies.statistic_names)}
    for cell in population.tallies.cells:
        for factors in _sums_of_statistics(cell, numbers):
            for (first, own), (second, other) in itertools.pairwise(sorted(factors.items())):
                common = math.gcd(own, other) * (1 if other > 0 else -1)
                if max(abs(own), abs(other)) <= _LARGEST_FACTOR * abs(common):
                    yield first, second, other // common, -own // common


def _sums_of_statistics(cell: Node, numbers: dict[str, int]) -> Iterator[dict[int, int]]:
    """For each sum in the cell, the factors of the statistics among its linear terms."""
    for node in cell.walk():
        if isinstance(node, Fold) and node.op == "sum":
            factors: Counter[int] = Counter()
            for item in node.items:
                _, terms = linear_form(item.value) or (0, {})
                times = item.times.value if isinstance(item.times, Const) else 1
                factors.update({numbers[n]: times * f for n, f in terms.items() if n in numbers})
            yield {number: factor for number, factor in factors.items() if factor}
