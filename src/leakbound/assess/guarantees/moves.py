"""How the exact outputs can differ between neighbouring inputs."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

from leakbound import limits
from leakbound.errors import LimitError

NoiseKind = Literal["additive", "per-output", "log-concave"]
"""What is known of a noise. Log-concave noise is additive and symmetric, with no gap at the
output's step. A longer shift then always shows more, so only the longest need to be listed."""

MOST_PAIRS = 1_000_000


class Move(NamedTuple):
    """One cell of an output, at two neighbouring inputs. Under additive noise `before` is 0."""

    output: str
    before: int
    after: int


Pair = tuple[Move, ...]
"""The cells in which the outputs of two neighbouring inputs differ, in ascending order."""

Change = Sequence[Sequence[Pair]]
"""What one target can do to some independent sets of cells: any one pair for each set."""


@dataclass(frozen=True, eq=False)
class Neighbours:
    """The pairs of exact outputs that neighbouring inputs give, in both directions.

    Attributes:
        changes: Every pair is of one of these.
        is_exposed: Whether some pair is told apart for sure, as it is by a cell without noise.
            Then delta is 1, and `changes` is empty.
        is_exact: False if this also counts pairs, or an exposure, that may not occur.
        found: If it is not exact, some pairs that do occur.
        cells_in_a_move: The most cells for whose moves one longer move stands.
    """

    changes: Sequence[Change] = ()
    is_exposed: bool = False
    is_exact: bool = True
    found: Sequence[Pair] = ()
    cells_in_a_move: int = 1

    @cached_property
    def pairs(self) -> list[Pair]:
        """Every distinct pair. Too many are refused."""
        check_pair_count(sum(math.prod(map(len, change)) for change in self.changes))
        return list(dict.fromkeys(pair for change in self.changes for pair in pairs_of(change)))


def pairs_of(change: Change) -> list[Pair]:
    """Every combination of a pair from each set."""
    return [tuple(sorted(itertools.chain(*parts))) for parts in itertools.product(*change)]


def check_pair_count(count: int) -> None:
    if count > MOST_PAIRS:
        raise LimitError(
            f"one target can move the outputs in {limits.count_text(limits.capped(count))} ways, "
            f"past the limit of {MOST_PAIRS:,}.",
            "Use a larger step, or a named noise, for which only the longest move counts.",
        )
