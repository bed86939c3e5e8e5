"""A sorted list to which the target and each member of one group add a single value."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from leakbound.arrays import Floats, Indices, Integers, totals_by
from leakbound.estimate.posteriors.cells import Cells
from leakbound.estimate.posteriors.crowd import Crowd, constants_in
from leakbound.estimate.posteriors.model import PosteriorModel, row_blocks
from leakbound.estimate.simulation.draws import Urn
from leakbound.expr.tree import Const

_MEMBER_WORK = 30.0
_BINOMIAL_WORK = 70.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Ranked:
    """The list. Its possible values are numbered in ascending order, and called *places*.

    Attributes:
        values: The value at each place.
        place_of_kind: The place of each kind of the crowd.
        constants: The places of the known elements, such as the attackers' inputs, in order.
        ranks: For the variable of each order statistic of this list, its position from 0.
    """

    crowd: Crowd
    values: Integers
    place_of_kind: Indices
    constants: Indices
    ranks: dict[str, int]

    @classmethod
    def of(cls, cells: Cells, crowd: Crowd) -> Ranked | None:
        """The first list of this form, with the statistics of fixed position that read it."""
        plain = {
            number: (parts[0].values, sorted(constants_in(cells, number)))
            for number, parts in crowd.elements.items()
            if len(parts) == 1 and (parts[0].times == 1).all()
        }
        if not plain or crowd.has_strangers:
            return None
        own, constants = next(iter(plain.values()))
        length = crowd.size + 1 + len(constants)
        same = {n for n, (v, c) in plain.items() if c == constants and np.array_equal(v, own)}
        statistics = zip(cells.tallies.statistic_names, cells.tallies.statistics, strict=True)
        ranks = {
            name: position.value % length
            for name, (number, position) in statistics
            if number in same and isinstance(position, Const) and -length <= position.value < length
        }
        values, places = np.unique(np.append(own, np.array(constants, int)), return_inverse=True)
        kinds, known = np.split(places, [len(own)])
        ranked = cls(crowd=crowd, values=values, place_of_kind=kinds, constants=known, ranks=ranks)
        return ranked if ranks else None

    @property
    def length(self) -> int:
        return self.crowd.size + 1 + len(self.constants)

    @cached_property
    def chances(self) -> Floats:
        """The probability of each place, for a member of the group."""
        return totals_by(self.place_of_kind, self.crowd.chances, len(self.values))

    @cached_property
    def target_places(self) -> Indices:
        """The places that the target may have, in order. They are the kinds of the models."""
        return np.unique(self.place_of_kind[self.crowd.target_kinds])

    @cached_property
    def kind_of_row(self) -> Indices:
        return self.target_places.searchsorted(self.place_of_kind[self.crowd.target_kinds])

    def most_ties(self, cut_mass: float) -> tuple[int, float]:
        """A number of the group's members that hardly ever share a place, and the chance of more.

        Each place holds a binomial count. Its upper tail over its chance p grows with p while the
        tail is far out, so the likeliest place, taken 1 / p times, bounds the sum over all.
        """
        size, peak = self.crowd.size, float(self.chances.max())
        ties = np.arange(math.ceil(size * peak) + 1, size)
        tails = scipy.special.bdtrc(ties, size, peak) / peak
        rare = np.flatnonzero(tails <= cut_mass)
        return (int(ties[rare[0]]), cut_mass) if len(rare) else (size, 0.0)

    @property
    def draw_work(self) -> float:
        return min(self.length * _MEMBER_WORK, len(self.values) * _BINOMIAL_WORK)

    def draw(
        self, rng: np.random.Generator, count: int, ranks: Indices
    ) -> tuple[Indices, Integers]:
        """The places at these ranks, and the sum of the random members' values, for fresh lists."""
        by_place = len(self.values) * _BINOMIAL_WORK < self.length * _MEMBER_WORK
        own = self.place_of_kind[self.crowd.target_kinds[self._target_urn.draw(rng, count)]]
        draw = self._draw_by_place if by_place else self._draw_by_member
        blocks = row_blocks(count, len(self.values) if by_place else self.length)
        places, totals = zip(*(draw(rng, own[rows], ranks) for rows in blocks), strict=True)
        return np.concatenate(places), np.concatenate(totals) + self.values[own]

    def _draw_by_member(
        self, rng: np.random.Generator, own: Indices, ranks: Indices
    ) -> tuple[Indices, Integers]:
        others = self._urn.draw(rng, (len(own), self.crowd.size))
        lists = np.column_stack([own, others, np.tile(self.constants, (len(own), 1))])
        return np.sort(lists, axis=1)[:, ranks], self.values[others].sum(axis=1)

    def _draw_by_place(
        self, rng: np.random.Generator, own: Indices, ranks: Indices
    ) -> tuple[Indices, Integers]:
        counts = rng.multinomial(self.crowd.size, self.chances / self.chances.sum(), len(own))
        totals = counts @ self.values
        counts[np.arange(len(own)), own] += 1
        counts += np.bincount(self.constants, minlength=len(self.values))
        return np.array([row.searchsorted(ranks, "right") for row in counts.cumsum(axis=1)]), totals

    @cached_property
    def _urn(self) -> Urn:
        return Urn(self.chances)

    @cached_property
    def _target_urn(self) -> Urn:
        return Urn(self.crowd.target_chances)


@dataclass(frozen=True, eq=False, kw_only=True)
class ListModel(PosteriorModel):
    """A model of some order statistics of one list. The target's kinds are its places."""

    ranked: Ranked

    @property
    def title(self) -> str:
        return "order statistics"

    @property
    def kind_of_row(self) -> Indices:
        return self.ranked.kind_of_row
