"""The secrets: every joint input of the targets, numbered with the last target varying fastest."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from leakbound import limits
from leakbound.arrays import MOST_ARRAY_AXES, Floats, Integers
from leakbound.errors import LimitError
from leakbound.expr.domain import values_of
from leakbound.model.party import Party, head_count, members_of
from leakbound.model.tabulate import input_count


@dataclass(frozen=True, eq=False)
class Secrets:
    """Every joint input of the targets, with its prior probability, listed only on demand."""

    targets: Mapping[str, Party]

    def check_size(self) -> None:
        total = input_count(self.targets)
        if total > limits.LISTED_VALUES or head_count(self.targets) > MOST_ARRAY_AXES:
            raise LimitError(
                f"the targets have {limits.count_text(total)} joint inputs; the limit is "
                f"{limits.LISTED_VALUES:,} inputs of at most {MOST_ARRAY_AXES} targets.",
                "Make one party the target and its peers spectators, or use a larger step.",
            )

    @cached_property
    def members(self) -> dict[str, Party]:
        """The targets, with an entry for each member of a group."""
        self.check_size()
        return members_of(self.targets)

    @cached_property
    def columns(self) -> dict[str, Integers]:
        """Each member's input in every secret."""
        axes = np.meshgrid(*(values_of(p.domain) for p in self.members.values()), indexing="ij")
        return {name: axis.ravel() for name, axis in zip(self.members, axes, strict=True)}

    @cached_property
    def chances(self) -> Floats:
        """The prior probability of each secret. The members are independent."""
        chances = np.ones(1)
        for party in self.members.values():
            chances = np.outer(chances, party.belief.chances()).ravel()
        return chances

    def __len__(self) -> int:
        return math.prod(len(party.domain) for party in self.members.values())

    def label(self, index: int) -> int | tuple[int, ...]:
        """The secret of this number, as results show it."""
        return number_or_tuple([column[index] for column in self.columns.values()])


def number_or_tuple(values: Sequence[Any]) -> int | tuple[int, ...]:
    return int(values[0]) if len(values) == 1 else tuple(map(int, values))
